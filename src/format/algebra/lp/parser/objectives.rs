//! `multi-objectives`, as Gurobi and CPLEX write them. Higher priorities come first, and equal ones add up by weight.

use std::cmp::Reverse;

use ordered_float::OrderedFloat;

use super::{Parser, Place, Polynomial};
use crate::Error;
use crate::format::algebra::lexer::Token;
use crate::model::{Comparison, Decimal};
use crate::util::order::OrderBy;

/// Gurobi's default for how much an objective may worsen for the sake of later ones, which only absorbs rounding.
const NO_TOLERANCE: f64 = 1e-6;

impl Parser<'_> {
    pub(super) fn several_objectives(&mut self) -> Result<(), Error> {
        self.lexer.pass(self.lexer.rest().find(char::is_whitespace).unwrap_or(self.lexer.rest().len()));
        let mut levels: Vec<(f64, Polynomial)> = Vec::new();
        while self.lexer.row_label().is_some() {
            let (priority, weight) = self.attributes()?;
            let (start, mut sum) = (self.lexer.start, self.polynomial(Place::Objective)?);
            if sum.terms.iter().any(|(_, factors)| factors.len() > 1) {
                return Err(self.lexer.source.unsupported(start, "each of several objectives must be linear"));
            }
            sum.terms.iter_mut().for_each(|(coefficient, _)| *coefficient = coefficient.times(weight));
            match levels.iter_mut().find(|level| level.0 == priority) {
                Some((_, blend)) => blend.terms.extend(sum.terms),
                None => levels.push((priority, sum)),
            }
        }
        levels.order_by(|it| Reverse(OrderedFloat(it.0)));
        let mut sums = levels.into_iter().map(|(_, sum)| sum);
        (self.program.objective, self.program.later) = (sums.next().unwrap_or_default(), sums.collect());
        Ok(())
    }

    /// An objective's priority and weight.
    fn attributes(&mut self) -> Result<(f64, Decimal), Error> {
        let (mut priority, mut weight) = (0.0, Decimal::ONE);
        while let (Token::Name(name), Token::Compare(Comparison::Eq)) = (self.lexer.next, self.lexer.second()) {
            let start = self.lexer.start;
            self.lexer.take();
            self.lexer.take();
            let is_negative = self.lexer.signs() == Some(true);
            let number = self.lexer.number().ok_or_else(|| self.lexer.unexpected("a number"))?.negated_if(is_negative);
            match name.to_ascii_lowercase().as_str() {
                "priority" => priority = number.to_f64(),
                "weight" => weight = number,
                "abstol" if number.to_f64() <= NO_TOLERANCE => {}
                "reltol" if number.to_f64() == 0.0 => {}
                "abstol" | "reltol" => {
                    return Err(self
                        .lexer
                        .source
                        .unsupported(start, "objectives are optimised in strict order, with no tolerance"));
                }
                _ => {
                    return Err(self
                        .lexer
                        .source
                        .invalid(start, "expected `Priority`, `Weight`, `AbsTol` or `RelTol`"));
                }
            }
        }
        Ok((priority, weight))
    }
}
