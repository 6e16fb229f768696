//! The formats that write sums of terms: OPB and WBO over 0/1 variables, and CPLEX's LP over integers.

mod lexer;
pub(super) mod lp;
pub(super) mod opb;
mod row;

use crate::model::{Composer, Decimal, Formula, Operator, Scale};
use crate::{Cost, Error};

/// A sum of products, each with its coefficient. A constant is an empty product.
#[derive(Clone, Default)]
struct Polynomial {
    terms: Vec<(Decimal, Vec<Formula>)>,
}

impl Polynomial {
    /// The fewest decimals that make every coefficient whole.
    fn decimals(&self) -> u32 {
        self.terms.iter().map(|term| term.0.trimmed().decimals()).max().unwrap_or(0)
    }

    fn has_variables(&self) -> bool {
        self.terms.iter().any(|term| !term.1.is_empty())
    }

    fn subtract(&mut self, other: Self) {
        self.terms.extend(other.terms.into_iter().map(|(coefficient, factors)| (-coefficient, factors)));
    }

    /// Adds the sum to the objective.
    fn charge(self, scale: Scale, composer: &mut Composer) -> Result<(), Error> {
        if scale.decimals > Cost::MAX_DECIMALS {
            return Err(Error::TooLarge(format!("costs can have at most {} decimals", Cost::MAX_DECIMALS)));
        }
        let terms = self.terms.into_iter().map(|(coefficient, factors)| (coefficient.units(scale.decimals).0, factors));
        composer.charge(&sum_of_products(terms, composer)?, if scale.maximise { -1 } else { 1 })
    }
}

fn sum_of_products(terms: impl Iterator<Item = (i128, Vec<Formula>)>, composer: &Composer) -> Result<Formula, Error> {
    let term = |(coefficient, factors): (i128, Vec<Formula>)| {
        let is_conjunction = factors.len() > 1 && factors.iter().all(|it| matches!(composer.range(it), Ok((0, 1))));
        let product = Formula::apply(if is_conjunction { Operator::And } else { Operator::Mul }, factors);
        Ok(product.with(Operator::Mul, i64::try_from(coefficient).map_err(|_| too_large())?))
    };
    Ok(Formula::sum(terms.map(term).collect::<Result<Vec<_>, Error>>()?))
}

fn too_large() -> Error {
    Error::TooLarge("a coefficient does not fit in 64 bits, once all are made whole".into())
}
