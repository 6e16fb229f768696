//! At most one variable takes each value, and a matching counts them. Few variables with many values differ in pairs.

use std::collections::BTreeMap;

use super::by_bounds::DistinctBounds;
use super::propagator::HallSets;
use crate::constraints::cumulative::Job;
use crate::encoding::{Condition, Encoding, Operand, Sum};
use crate::model::Violation;
use crate::sat::{Int, Lit};

/// With so many values for each variable, pairs that differ are cheaper than a literal for each value.
const SPARSE: usize = 128;
/// With more variables than this, or more values in all, a propagator over bounds stands in for pairs or literals.
const MAX_PAIRED: usize = 100;
const MAX_LITERALS: usize = 1 << 18;

impl Encoding<'_> {
    /// For each number, the operands that can take it, and the literal for each.
    pub fn takers(&mut self, operands: &[Operand]) -> Vec<Vec<(usize, Lit)>> {
        let mut takers = BTreeMap::<i64, Vec<(usize, Lit)>>::new();
        for (index, operand) in operands.iter().enumerate() {
            for (number, lit) in self.cases(operand).into_iter().filter(|case| !self.solver.trail.is_false(case.1)) {
                takers.entry(number).or_default().push((index, lit));
            }
        }
        takers.into_values().collect()
    }

    /// The literals that it would take to have one for each value.
    fn missing_literals(&self, operands: &[Operand]) -> usize {
        let size = |operand: &Operand| match *operand {
            Operand::Variable(var, _) if !self.is_narrow(var) => self.live_count(var) as usize,
            _ => 0,
        };
        operands.iter().map(size).fold(0, usize::saturating_add)
    }

    fn is_sparse(&self, operands: &[Operand]) -> bool {
        operands.iter().any(|operand| self.is_wide(operand))
            || self.missing_literals(operands) > SPARSE / 4 * operands.len() * operands.len().max(SPARSE / 4)
    }

    pub(super) fn all_different(&mut self, operands: &[Operand]) -> Option<Condition> {
        if self.is_sparse(operands) {
            let pairs = operands.iter().enumerate().flat_map(|(at, a)| operands[..at].iter().map(move |b| (a, b)));
            self.affords(1000 * operands.len().pow(2)).then_some(())?;
            return Some(Condition::All(pairs.map(|(first, second)| !self.equal(first, second)).collect()));
        }
        let takers = self.takers(operands).into_iter();
        let once = takers.map(|takers| self.at_most(takers.iter().map(|taker| taker.1).collect(), Sum::constant(1)));
        Some(Condition::All(once.collect()))
    }

    pub(super) fn add_all_different(&mut self, operands: &[Operand]) -> Option<()> {
        let is_sparse = self.is_sparse(operands);
        if is_sparse || self.missing_literals(operands) > MAX_LITERALS {
            let ints: Vec<Int> = operands.iter().map(|operand| self.int(operand)).collect();
            if is_sparse && operands.len() <= MAX_PAIRED {
                self.all_different(operands).map(|condition| self.require(condition, Lit::TRUE))?;
            } else {
                self.solver.add_propagator(DistinctBounds::new(&ints), 100 * ints.len());
            }
            // A Hall interval is a window that tasks of length 1 fill.
            let one = Int::constant(1);
            let jobs: Vec<Job> =
                ints.iter().map(|&start| Job { start, size: one, end: start + 1, height: one }).collect();
            self.add_edge_finding(&jobs, one);
            return Some(());
        }
        let holes = self.takers(operands);
        self.add_holes(operands.len(), &holes, true);
        Some(())
    }

    /// Each pigeon is in one of its holes, and no hole has two.
    pub fn add_holes(&mut self, pigeons: usize, holes: &[Vec<(usize, Lit)>], must_exclude: bool) {
        let mut options = vec![Vec::new(); pigeons];
        for (takers, hole) in holes.iter().zip(0..) {
            takers.iter().for_each(|&(pigeon, lit)| options[pigeon].push((hole, lit)));
            let lits = takers.iter().map(|taker| taker.1);
            if must_exclude {
                self.limit(lits.clone().collect::<Sum>().shifted(-1), Lit::TRUE);
            }
            if holes.len() == pigeons {
                self.solver.add_clause(lits);
            }
        }
        if pigeons > 3 && holes.len() <= 2 * pigeons {
            let bytes = 16 * options.iter().map(Vec::len).sum::<usize>();
            self.solver.add_propagator(HallSets::new(options, holes.len()), bytes);
        }
    }

    /// How far the operands are from being all different.
    pub(super) fn violations(&mut self, operands: &[Operand], violation: Violation) -> Option<Sum> {
        match violation {
            Violation::Variables => Some(Sum::constant(operands.len() as i64).minus(self.distinct_count(operands))),
            Violation::Pairs if operands.len() > 64 => None,
            Violation::Pairs => {
                let pairs = operands.iter().enumerate().flat_map(|(at, a)| operands[..at].iter().map(move |b| (a, b)));
                let is_same = |(first, second)| {
                    let same = self.equal(first, second);
                    self.reify(same)
                };
                Some(pairs.map(is_same).collect())
            }
        }
    }
}
