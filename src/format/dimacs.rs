//! `.cnf` and `.wcnf`. A clause is a table that charges for the one tuple which makes every literal false.

use super::limits::{boolean_count, numbered_variables};
use super::pool::TablePool;
use super::source::Source;
use super::tokens::Tokens;
use crate::model::{Body, Domain, FORBIDDEN, Function, Val, Var, Weight};
use crate::{Error, Problem};

/// The `p` line.
#[derive(Clone, Copy)]
struct Header {
    has_weights: bool,
    variable_count: usize,
    clause_count: u64,
    /// A clause that weighs this much is hard.
    top: u64,
}

/// `has_weights` matters only if there is no `p` line to say.
pub(super) fn read(source: &Source, has_weights: bool) -> Result<Problem, Error> {
    let mut tokens = Tokens::new(source);
    let header = match skip_comments(&mut tokens) {
        Some(b'p') => Some(header(tokens.line())?),
        _ => None,
    };
    let (has_weights, top) = header.map_or((has_weights, u64::MAX), |header| (header.has_weights, header.top));
    let mut variable_count = header.map_or(0, |header| header.variable_count);
    let (mut functions, mut pool, mut literals) = (Vec::new(), TablePool::default(), Vec::<(Var, Val)>::new());
    let (mut clause_count, mut soft_total) = (0, 0);
    // The files of SATLIB end with `%` and a stray 0.
    while skip_comments(&mut tokens).is_some_and(|first| first != b'%') {
        if header.is_some_and(|header| header.clause_count == clause_count) {
            tokens.finish(&format!("the {clause_count} clauses that the `p` line declares"))?;
        }
        clause_count += 1;
        let weight = if has_weights { weight(&mut tokens, top, &mut soft_total)? } else { 1 };
        literals.clear();
        while let literal @ (..=-1 | 1..) = tokens.integer("a literal or the 0 that ends the clause")? {
            let number = literal.unsigned_abs();
            if number > variable_count as u64 {
                if header.is_some() {
                    return Err(tokens.invalid(format!("the `p` line declares only {variable_count} variables")));
                }
                variable_count = boolean_count(source, number).map_err(|cause| tokens.invalid(cause))?;
            }
            literals.push((number as Var - 1, (literal < 0).into()));
        }
        literals.sort_unstable();
        literals.dedup();
        let is_tautology = literals.windows(2).any(|pair| pair[0].0 == pair[1].0);
        let (scope, falsifying): (Vec<Var>, Vec<Val>) = literals.iter().copied().unzip();
        let table = pool.listed(&vec![2; scope.len()], 0, &falsifying, &[if is_tautology { 0 } else { weight }]);
        functions.push(Function::new(scope, Body::Table(table)));
    }
    if let Some(Header { clause_count: declared, .. }) = header.filter(|header| header.clause_count > clause_count) {
        return Err(
            source.invalid(source.text.len(), format!("the file ends after {clause_count} of {declared} clauses"))
        );
    }
    if header.is_none() && clause_count == 0 {
        return Err(source.invalid(source.text.len(), "the file has neither a `p` line nor a clause"));
    }
    if tokens.skip(b"%") && tokens.peek().is_some() {
        tokens.skip(b"0");
    }
    tokens.finish("the last clause")?;
    Ok(Problem::new(numbered_variables(variable_count, &Domain::of_size(2)), functions))
}

/// Returns the first byte of the next word.
fn skip_comments(tokens: &mut Tokens) -> Option<u8> {
    while tokens.peek()? == b'c' {
        tokens.line();
    }
    tokens.peek()
}

fn header(mut line: Tokens) -> Result<Header, Error> {
    let has_weights = match (line.word("`p`")?, line.word("`cnf` or `wcnf`")?) {
        ("p", "cnf") => false,
        ("p", "wcnf") => true,
        _ => return Err(line.invalid("expected `p cnf` or `p wcnf`")),
    };
    let variable_count = line.natural("the number of variables")?;
    let variable_count = boolean_count(line.source, variable_count).map_err(|cause| line.invalid(cause))?;
    let clause_count = line.natural("the number of clauses")?;
    let top =
        if has_weights && line.peek().is_some() { line.natural("the weight of a hard clause")? } else { u64::MAX };
    line.finish("the counts of the `p` line")?;
    Ok(Header { has_weights, variable_count, clause_count, top })
}

fn weight(tokens: &mut Tokens, top: u64, soft_total: &mut u64) -> Result<Weight, Error> {
    if tokens.skip(b"h") {
        return Ok(FORBIDDEN);
    }
    let weight = tokens.natural("a clause's weight or `h`")?;
    if weight >= top && top < u64::MAX {
        return Ok(FORBIDDEN);
    }
    *soft_total = soft_total.saturating_add(weight);
    if *soft_total >= FORBIDDEN as u64 {
        return Err(tokens.invalid("the weights of the soft clauses add up to more than 63 bits hold"));
    }
    Ok(weight as Weight)
}
