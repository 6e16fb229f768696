//! `.cnf` and `.wcnf`. A clause is a table that charges for the one tuple which makes every literal false.

use super::limits::{boolean_count, numbered_variables};
use super::pool::TablePool;
use super::source::Source;
use super::tokens::Tokens;
use crate::model::{Body, Decimal, Domain, FORBIDDEN, Function, SATURATED, Scale, Val, Var, Weight, fitting_decimals};
use crate::{Error, Problem};

/// The `p` line.
#[derive(Clone, Copy)]
struct Header {
    has_weights: bool,
    variable_count: usize,
    clause_count: u64,
    /// A clause that weighs this much is hard.
    top: Option<Decimal>,
}

/// `has_weights` matters only if there is no `p` line to say.
pub(super) fn read(source: &Source, has_weights: bool) -> Result<Problem, Error> {
    let mut tokens = Tokens::new(source);
    let header = match tokens.skip_comments(b"c").peek() {
        Some(b'p') => Some(header(tokens.line())?),
        _ => None,
    };
    let (has_weights, top) = header.map_or((has_weights, None), |header| (header.has_weights, header.top));
    let decimals = if has_weights { decimals(tokens, top) } else { 0 };
    let top = top.map(|top| top.units(decimals).0);
    let mut variable_count = header.map_or(0, |header| header.variable_count);
    let (mut functions, mut pool, mut literals) = (Vec::new(), TablePool::default(), Vec::<(Var, Val)>::new());
    // The files of SATLIB end with `%` and a stray 0.
    while tokens.skip_comments(b"c").peek().is_some_and(|first| first != b'%') {
        let weight = if has_weights { weight(&mut tokens, top, decimals)? } else { 1 };
        literals.clear();
        while let literal @ (..=-1 | 1..) = tokens.integer("a literal or the 0 that ends the clause")? {
            let number = literal.unsigned_abs();
            if number > variable_count as u64 {
                if header.is_some_and(|header| header.variable_count == variable_count) {
                    source.warn(tokens.start, format!("the `p` line declares only {variable_count} variables"));
                }
                variable_count = boolean_count(source, number).map_err(|cause| tokens.invalid(cause))?;
            }
            literals.push((number as Var - 1, (literal < 0).into()));
        }
        if header.is_some_and(|header| header.clause_count == functions.len() as u64) {
            // It could be the stray 0 of SATLIB, or a clause that nothing satisfies.
            if literals.is_empty() {
                return Err(tokens.invalid("an empty clause follows those that the `p` line declares"));
            }
            source.warn(tokens.start, format!("the `p` line declares only {} clauses; all are read", functions.len()));
        }
        literals.sort_unstable();
        literals.dedup();
        let is_tautology = literals.windows(2).any(|pair| pair[0].0 == pair[1].0);
        let (scope, falsifying): (Vec<Var>, Vec<Val>) = literals.iter().copied().unzip();
        let table = pool.listed(&vec![2; scope.len()], 0, &falsifying, &[if is_tautology { 0 } else { weight }]);
        functions.push(Function::new(scope, Body::Table(table)));
    }
    let (count, end) = (functions.len() as u64, source.text.len());
    match header.map(|header| header.clause_count) {
        Some(declared) if declared > count => {
            let advice = "it may have been cut short; if it was edited, correct the `p` line";
            return Err(source.invalid(end, format!("the file ends after {count} of {declared} clauses: {advice}")));
        }
        None if count == 0 && has_weights => source.warn(end, "the file has no clause"),
        None if count == 0 => return Err(source.invalid(end, "the file has neither a `p` line nor a clause")),
        _ => {}
    }
    if tokens.skip(b"%") && tokens.peek().is_some() {
        tokens.skip(b"0");
    }
    tokens.finish("the last clause")?;
    let variables = numbered_variables(variable_count, &Domain::of_size(2));
    Ok(Problem { scale: Scale { decimals, maximise: false }, ..Problem::new(variables, functions) })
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
    let has_top = has_weights && line.peek().is_some();
    let top = has_top.then(|| amount(&mut line, "the weight of a hard clause")).transpose()?;
    line.finish("the counts of the `p` line")?;
    Ok(Header { has_weights, variable_count, clause_count, top })
}

/// A number that is not negative.
fn amount(tokens: &mut Tokens, what: &str) -> Result<Decimal, Error> {
    let word = tokens.word(what)?;
    let amount = if word == "inf" { Some(Decimal::INFINITY) } else { Decimal::parse(word) };
    amount.filter(|_| !word.starts_with('-')).ok_or_else(|| tokens.unexpected(what, word))
}

/// How many decimals the weights keep. Only a weight can have any.
fn decimals(mut tokens: Tokens, top: Option<Decimal>) -> u32 {
    if !b".eE".iter().any(|mark| tokens.rest().contains(mark)) {
        return 0;
    }
    let (mut written, mut total) = (0, 0.0);
    while tokens.skip_comments(b"c").peek().is_some() {
        let weight = tokens.word("").ok().and_then(Decimal::parse).map(Decimal::trimmed);
        if let Some(weight) = weight.filter(|weight| top.is_none_or(|top| weight.to_f64() < top.to_f64())) {
            (written, total) = (written.max(weight.decimals()), total + weight.to_f64());
        }
        while tokens.word("").is_ok_and(|literal| literal != "0") && tokens.peek().is_some() {}
    }
    // With fewer decimals than the top, a soft weight could seem to reach it.
    fitting_decimals(written.max(top.map_or(0, |top| top.trimmed().decimals())), total)
}

fn weight(tokens: &mut Tokens, top: Option<i128>, decimals: u32) -> Result<Weight, Error> {
    if tokens.skip(b"h") {
        return Ok(FORBIDDEN);
    }
    let amount = amount(tokens, "a clause's weight or `h`")?;
    let (units, is_rounded) = amount.units(decimals);
    if top.is_some_and(|top| units >= top) {
        return Ok(FORBIDDEN);
    }
    if is_rounded {
        tokens.source.warn(tokens.start, format!("weights are rounded to {decimals} decimals"));
    }
    Ok(if amount == Decimal::INFINITY { FORBIDDEN } else { units.min(SATURATED.into()) as Weight })
}
