//! `.uai` and `.LG`: Bayesian networks and Markov random fields. The most probable explanation has the least energy,
//! which is minus the logarithm of the product of the factors.

use std::f64::consts::LN_10;
use std::sync::Arc;

use super::detection::is_network_kind;
use super::limits::ValueBudget;
use super::pool::TablePool;
use super::source::Source;
use super::tokens::Tokens;
use crate::model::{Body, FORBIDDEN, Function, Table, Var, Variable, Weight, cell_count};
use crate::{Error, Problem};

pub(super) fn read(source: &Source, has_logarithms: bool) -> Result<Problem, Error> {
    let mut tokens = Tokens::new(source);
    let kind = tokens.word("`MARKOV` or `BAYES`")?;
    if !is_network_kind(kind) {
        return Err(tokens.unexpected("`MARKOV` or `BAYES`", kind));
    }
    let (mut problem, mut budget) = (Problem::new(Vec::new(), Vec::new()), ValueBudget::default());
    for _ in 0..tokens.natural("the number of variables")? {
        let domain = budget.domain(tokens.natural("a domain size")?).map_err(|cause| tokens.invalid(cause))?;
        problem.variables.push(Variable { name: None, domain });
    }
    let mut scopes: Vec<Box<[Var]>> = Vec::new();
    for _ in 0..tokens.natural("the number of factors")? {
        let arity = tokens.natural("a factor's arity")?;
        scopes.push((0..arity).map(|_| tokens.variable(problem.variables.len())).collect::<Result<_, _>>()?);
    }

    problem.scale.decimals = decimals_for(scopes.len());
    let unit = 10f64.powi(problem.scale.decimals as i32);
    let (mut pool, mut weights) = (TablePool::default(), Vec::new());
    for scope in scopes {
        let sizes: Box<[u32]> = scope.iter().map(|&var| problem.variables[var as usize].domain.size() as u32).collect();
        let (count, cells) = (tokens.natural("a factor's number of entries")?, cell_count(sizes.iter().copied()));
        if count != cells as u64 {
            return Err(tokens.invalid(format!("this factor's scope has {cells} tuples, not {count}")));
        }
        weights.clear();
        for _ in 0..count {
            weights.push(entry(&mut tokens, has_logarithms, unit)?);
        }
        problem.functions.push(Function::new(scope, Body::Table(pool.dense(&sizes, &weights))));
    }
    tokens.finish("the last factor")?;
    Ok(problem)
}

/// The fewest decimals, from 6 to 9, at which rounding moves a total by 0.0005 at most. Small weights search faster.
fn decimals_for(factor_count: usize) -> u32 {
    (factor_count.saturating_sub(1).max(1).ilog10() + 4).clamp(6, 9)
}

fn entry(tokens: &mut Tokens, is_logarithm: bool, unit: f64) -> Result<Weight, Error> {
    let what = if is_logarithm { "a logarithm" } else { "a probability or potential, which cannot be negative" };
    let word = tokens.word("a factor's entry")?;
    let logarithm = if is_logarithm { word.parse().ok() } else { logarithm_of(word) };
    match logarithm.map(|logarithm: f64| (-logarithm * unit).round()) {
        Some(weight) if weight >= FORBIDDEN as f64 => Ok(FORBIDDEN),
        Some(weight) if weight > -(FORBIDDEN as f64) => Ok(weight as Weight),
        Some(weight) if weight < 0.0 => Err(tokens.invalid("this entry is too large for 64-bit costs")),
        _ => Err(tokens.unexpected(what, word)),
    }
}

fn logarithm_of(word: &str) -> Option<f64> {
    let number: f64 = word.parse().ok()?;
    if !number.is_normal()
        && let Some((mantissa, exponent)) = word.split_once(['e', 'E'])
    {
        // `1e-400` is not zero.
        return Some(mantissa.parse::<f64>().ok()?.ln() + exponent.parse::<f64>().ok()? * LN_10);
    }
    Some(number.ln())
}

/// Fixes the observed variables, and returns how many there are.
pub(super) fn apply_evidence(source: &Source, problem: &mut Problem) -> Result<u64, Error> {
    let mut tokens = Tokens::new(source);
    if tokens.peek().is_none() {
        return Ok(0);
    }
    // Since 2010 a file may start with a number of samples, which makes the number of words even.
    if source.text.split_ascii_whitespace().count().is_multiple_of(2) && tokens.natural("a count")? != 1 {
        return Err(tokens.invalid("expected one sample: a count, then that many pairs of a variable and a value"));
    }
    let count = tokens.natural("the number of observed variables")?;
    for _ in 0..count {
        let var = tokens.variable(problem.variables.len())?;
        let size = problem.variables[var as usize].domain.size() as u32;
        let table = Arc::new(Table::listed([size].into(), FORBIDDEN, &[tokens.value(size)?], &[0]));
        problem.functions.push(Function { name: Some("evidence".into()), ..Function::new([var], Body::Table(table)) });
    }
    tokens.finish(&format!("the {count} observations declared"))?;
    Ok(count)
}
