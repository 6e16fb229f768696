//! The formats that write sums of terms: OPB and WBO over 0/1 variables, and CPLEX's LP over integers.

mod lexer;
pub(super) mod lp;
pub(super) mod opb;

use super::decimal::Decimal;
use crate::model::{Comparison, Composer, Formula, Operator, Scale};
use crate::{Cost, Error};

/// A sum of products, each with its coefficient. A constant is an empty product.
#[derive(Default)]
struct Polynomial {
    terms: Vec<(Decimal, Vec<Formula>)>,
}

impl Polynomial {
    /// The fewest decimals that make every coefficient whole.
    fn decimals(&self) -> u32 {
        self.terms.iter().map(|term| term.0.trimmed().decimals()).max().unwrap_or(0)
    }

    fn subtract(&mut self, other: Self) {
        self.terms.extend(other.terms.into_iter().map(|(coefficient, factors)| (-coefficient, factors)));
    }

    /// The sum in units with that many `decimals`.
    fn formula(self, decimals: u32, composer: &Composer) -> Result<Formula, Error> {
        let term = |(coefficient, factors): (Decimal, Vec<Formula>)| {
            let units = i64::try_from(coefficient.units(decimals).0)
                .map_err(|_| Error::Model(format!("a coefficient does not fit in 64 bits with {decimals} decimals")))?;
            let is_conjunction = factors.len() > 1 && factors.iter().all(|it| matches!(composer.range(it), Ok((0, 1))));
            let product = Formula::apply(if is_conjunction { Operator::And } else { Operator::Mul }, factors);
            Ok(product.with(Operator::Mul, units))
        };
        Ok(Formula::sum(self.terms.into_iter().map(term).collect::<Result<Vec<_>, Error>>()?))
    }

    /// The condition that the sum compares so with 0.
    fn compared(self, comparison: Comparison, composer: &Composer) -> Result<Formula, Error> {
        let decimals = self.decimals();
        Ok(self.formula(decimals, composer)?.compare(comparison, 0))
    }

    /// Adds the sum to the objective.
    fn charge(self, scale: Scale, composer: &mut Composer) -> Result<(), Error> {
        if scale.decimals > Cost::MAX_DECIMALS {
            return Err(Error::Model(format!("costs can have at most {} decimals", Cost::MAX_DECIMALS)));
        }
        composer.charge(&self.formula(scale.decimals, composer)?, if scale.maximise { -1 } else { 1 })
    }
}
