//! Pruning by the slack of a sum.

use std::cmp::Reverse;

use crate::constraints::{Conflict, View, require};
use crate::model::{Comparison, Term, Val};
use crate::util::bits::has_bit;
use crate::util::order::OrderBy;

/// A sum compared with zero. A term can rise above its least contribution by no more than the slack left when all
/// the terms are at their least, and likewise downward.
pub(super) struct Slack {
    /// Distinct variables, then constants; no factor is zero.
    products: Vec<(i64, Term)>,
    comparison: Comparison,
}

impl Slack {
    pub fn new(mut products: Vec<(i64, Term)>, comparison: Comparison, limit: Term) -> Self {
        products.push((-1, limit));
        products.order_by(|&(_, term)| if let Term::Position(position) = term { position } else { u32::MAX });
        let merged = products.chunk_by(|a, b| a.1 == b.1).map(|same| (same.iter().map(|p| p.0).sum(), same[0].1));
        Self { products: merged.filter(|&(factor, _)| factor != 0).collect(), comparison }
    }

    pub fn enforce(&self, view: &mut View) -> Result<(), Conflict> {
        match self.comparison {
            Comparison::Le => self.at_most(view, 1, 0),
            Comparison::Lt => self.at_most(view, 1, -1),
            Comparison::Ge => self.at_most(view, -1, 0),
            Comparison::Gt => self.at_most(view, -1, -1),
            Comparison::Eq => {
                self.at_most(view, 1, 0)?;
                self.at_most(view, -1, 0)?;
                self.divides(view)
            }
            Comparison::Ne => self.differs(view),
        }
    }

    fn at_most(&self, view: &mut View, sign: i64, limit: i64) -> Result<(), Conflict> {
        let least = |view: &View, factor: i64, term| factor * if factor > 0 { view.min(term) } else { view.max(term) };
        let slack = limit - self.products.iter().map(|&(factor, term)| least(view, sign * factor, term)).sum::<i64>();
        require(slack >= 0)?;
        for &(factor, term) in &self.products {
            let ((low, high), room) = (view.range(term), slack / factor.abs());
            if high - low > room {
                let (low, high) = if sign * factor > 0 { (low, low + room) } else { (high - room, high) };
                view.narrow(term, low, high)?;
            }
        }
        Ok(())
    }

    /// The open terms can only make up a multiple of their factors' greatest common divisor.
    fn divides(&self, view: &View) -> Result<(), Conflict> {
        let (mut fixed, mut divisor) = (0, 0);
        for &(mut factor, term) in &self.products {
            match view.fixed(term) {
                Some(value) => fixed += factor * value,
                None => {
                    while factor != 0 {
                        (divisor, factor) = (factor, divisor % factor);
                    }
                }
            }
        }
        require(divisor == 0 || fixed % divisor == 0)
    }

    fn differs(&self, view: &mut View) -> Result<(), Conflict> {
        let (mut fixed, mut open) = (0, None);
        for &(factor, term) in &self.products {
            match view.fixed(term) {
                Some(value) => fixed += factor * value,
                None if open.is_some() => return Ok(()),
                None => open = Some((factor, term)),
            }
        }
        match open {
            Some((factor, term)) if fixed % factor == 0 => view.remove(term, -fixed / factor),
            Some(_) => Ok(()),
            None => require(fixed != 0),
        }
    }
}

/// A value goes if it falls short of its variable's best coefficient by more than the best sum can spare.
pub(super) struct Shortfall {
    /// For each variable, its coefficients and their values, from the greatest.
    rows: Vec<Vec<(i64, Val)>>,
    at_least: i64,
}

impl Shortfall {
    pub fn new(coefficients: &[Vec<i64>], at_least: i64) -> Self {
        let descending = |row: &Vec<i64>| {
            let mut row: Vec<(i64, Val)> = row.iter().copied().zip(0..).collect();
            row.order_by(|&(coefficient, _)| Reverse(coefficient));
            row
        };
        Self { rows: coefficients.iter().map(descending).collect(), at_least }
    }

    pub fn enforce(&self, view: &mut View) -> Result<(), Conflict> {
        let best = |view: &View, position: usize| {
            let live = view.live(position);
            self.rows[position].iter().find(|entry| has_bit(live, entry.1 as usize)).map_or(0, |entry| entry.0)
        };
        let slack = (0..view.arity()).map(|position| best(view, position)).sum::<i64>() - self.at_least;
        require(slack >= 0)?;
        for (position, row) in self.rows.iter().enumerate() {
            // Most rows are too flat to lose a value, which is quicker to see than what is left of their domains.
            if row[0].0.saturating_sub(row[row.len() - 1].0) > slack {
                let least = best(view, position) - slack;
                for &(_, value) in row.iter().rev().take_while(|entry| entry.0 < least) {
                    view.remove_positions(position, value..value + 1)?;
                }
            }
        }
        Ok(())
    }
}
