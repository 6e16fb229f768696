//! `.qpbo`: the upper triangle of a symmetric matrix W, for the quadratic form x'Wx over {0, 1} or {-1, 1}.

use super::limits::{boolean_count, numbered_variables};
use super::pool::TablePool;
use super::source::Source;
use super::tokens::Tokens;
use crate::model::{Body, Decimal, Domain, FORBIDDEN, Function, Scale, Var, Weight};
use crate::{Error, Problem};

const MAX_DECIMALS: u32 = 9;

struct Term {
    row: Var,
    column: Var,
    coefficient: Decimal,
    offset: usize,
}

pub(super) fn read(source: &Source) -> Result<Problem, Error> {
    let mut tokens = Tokens::new(source);
    let signed_count = tokens.integer("the number of variables")?;
    let count = boolean_count(source, signed_count.unsigned_abs()).map_err(|cause| tokens.invalid(cause))?;
    let term_count = tokens.integer("the number of terms")?;
    let terms = (0..term_count.unsigned_abs()).map(|_| term(&mut tokens, count)).collect::<Result<Vec<_>, _>>()?;
    tokens.finish(&format!("the {} terms that the first line declares", terms.len()))?;

    let values = if signed_count < 0 { [-1, 1] } else { [0, 1] };
    let decimals = terms.iter().map(|term| term.coefficient.decimals()).max().unwrap_or(0).min(MAX_DECIMALS);
    let scale = Scale { decimals, maximise: term_count < 0 };
    let (mut functions, mut pool, mut total) = (Vec::new(), TablePool::default(), 0i128);
    for Term { row, column, coefficient, offset } in terms {
        let (units, is_rounded) = coefficient.units(decimals);
        if is_rounded {
            source.warn(offset, format!("coefficients are rounded to {decimals} decimals"));
        }
        total = total.saturating_add(units.saturating_abs().saturating_mul(2));
        if total >= FORBIDDEN.into() {
            return Err(source.unsupported(offset, "the coefficients add up to more than 64 bits hold"));
        }
        let weight = if scale.maximise { -units } else { units } as Weight;
        if row == column && signed_count < 0 && weight != 0 {
            source.warn(
                offset,
                "over {1, -1} a diagonal term is read as a constant, since x * x = 1; toulbar2 reads it as linear",
            );
        }
        let (scope, table) = if row == column {
            (vec![row], pool.dense(&[2], &values.map(|x| weight * x * x)))
        } else {
            let weights = values.map(|x| values.map(|y| 2 * weight * x * y));
            (vec![row, column], pool.dense(&[2, 2], weights.as_flattened()))
        };
        functions.push(Function::new(scope, Body::Table(table)));
    }
    let domain = if signed_count < 0 { Domain::Integers(values.into()) } else { Domain::of_size(2) };
    Ok(Problem { scale, ..Problem::new(numbered_variables(count, &domain), functions) })
}

fn term(tokens: &mut Tokens, count: usize) -> Result<Term, Error> {
    let mut variable = || match tokens.natural("a variable")? {
        number if (1..=count as u64).contains(&number) => Ok(number as Var - 1),
        number => Err(tokens.invalid(format!("there is no variable {number}: there are {count}, numbered from 1"))),
    };
    let (row, column) = (variable()?, variable()?);
    if row > column {
        tokens.source.warn(tokens.start, "a term below the diagonal counts twice, like one above it");
    }
    let word = tokens.word("a coefficient")?;
    let coefficient = Decimal::parse(word).ok_or_else(|| tokens.unexpected("a coefficient", word))?;
    Ok(Term { row, column, coefficient, offset: tokens.start })
}
