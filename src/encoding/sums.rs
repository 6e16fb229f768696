//! Linear expressions, and the cheapest constraint that bounds each: a clause, an at-most-one, a difference or a sum.

use super::Encoding;
use crate::sat::{Int, IntLit, Lit, Model, View};
use crate::util::gcd;
use crate::util::order::OrderBy;

/// Leaves the propagators room to add a limit and a slack in 64 bits.
pub const MAX_MAGNITUDE: i128 = 3 << 60;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sum {
    pub constant: i128,
    pub lits: Vec<(i128, Lit)>,
    pub ints: Vec<(i128, View)>,
}

impl From<Lit> for Sum {
    fn from(lit: Lit) -> Self {
        Self { lits: vec![(1, lit)], ..Self::default() }
    }
}

impl From<Int> for Sum {
    fn from(int: Int) -> Self {
        Self { constant: int.offset.into(), lits: Vec::new(), ints: vec![(1, int.view)] }
    }
}

impl FromIterator<Lit> for Sum {
    fn from_iter<I: IntoIterator<Item = Lit>>(lits: I) -> Self {
        Self { lits: lits.into_iter().map(|lit| (1, lit)).collect(), ..Self::default() }
    }
}

impl Sum {
    pub fn constant(constant: impl Into<i128>) -> Self {
        Self { constant: constant.into(), ..Self::default() }
    }

    pub fn add(&mut self, mut other: Self) {
        self.constant += other.constant;
        self.lits.append(&mut other.lits);
        self.ints.append(&mut other.ints);
    }

    pub fn plus(mut self, other: Self) -> Self {
        self.add(other);
        self
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(other.times(-1))
    }

    pub fn shifted(self, amount: impl Into<i128>) -> Self {
        Self { constant: self.constant + amount.into(), ..self }
    }

    pub fn times(mut self, factor: i128) -> Self {
        let lits = self.lits.iter_mut().map(|term| &mut term.0);
        let numbers = lits.chain(self.ints.iter_mut().map(|term| &mut term.0)).chain([&mut self.constant]);
        numbers.for_each(|number| *number *= factor);
        self
    }

    pub fn is_constant(&self) -> bool {
        self.lits.is_empty() && self.ints.is_empty()
    }

    pub fn value(&self, model: &Model) -> i128 {
        let lits = self.lits.iter().map(|&(factor, lit)| factor * i128::from(model.is_true(lit)));
        let ints = self.ints.iter().map(|&(factor, view)| factor * i128::from(model.value(view)));
        self.constant + lits.chain(ints).sum::<i128>()
    }
}

impl Encoding<'_> {
    /// The same sum with each open variable once, and positive coefficients.
    pub fn normal(&mut self, mut sum: Sum) -> Sum {
        self.solver.backtrack(0);
        self.solver.trail.ticks += 60 + 30 * (sum.lits.len() + sum.ints.len()) as u64;
        let (Sum { constant, lits, ints }, trail) = (&mut sum, &self.solver.trail);
        for (factor, lit) in lits.iter_mut().filter(|term| !term.1.is_positive()) {
            (*constant, *factor, *lit) = (*constant + *factor, -*factor, !*lit);
        }
        merge(lits);
        lits.retain_mut(|(factor, lit)| {
            if *factor < 0 {
                (*constant, *factor, *lit) = (*constant + *factor, -*factor, !*lit);
            }
            *constant += if trail.is_true(*lit) { *factor } else { 0 };
            *factor > 0 && trail.is_open(*lit)
        });
        ints.iter_mut().filter(|term| !term.1.is_positive()).for_each(|term| *term = (-term.0, -term.1));
        merge(ints);
        ints.retain_mut(|(factor, view)| {
            if *factor < 0 {
                (*factor, *view) = (-*factor, -*view);
            }
            let is_fixed = trail.low(*view) == trail.high(*view);
            *constant += if is_fixed { *factor * i128::from(trail.low(*view)) } else { 0 };
            *factor > 0 && !is_fixed
        });
        sum
    }

    /// The least and the greatest value of a normal sum.
    pub fn range(&self, sum: &Sum) -> (i128, i128) {
        let trail = &self.solver.trail;
        let start = (sum.constant, sum.constant + sum.lits.iter().map(|term| term.0).sum::<i128>());
        sum.ints.iter().fold(start, |(least, greatest), &(factor, view)| {
            (least + factor * i128::from(trail.low(view)), greatest + factor * i128::from(trail.high(view)))
        })
    }

    pub fn fits(&self, sum: &Sum) -> bool {
        self.magnitude_of(sum) <= MAX_MAGNITUDE
    }

    pub fn magnitude_of(&self, sum: &Sum) -> i128 {
        let trail = &self.solver.trail;
        let magnitude = |view: View| i128::from(trail.low(view).abs().max(trail.high(view).abs()));
        let ints = sum.ints.iter().map(|term| term.0.saturating_mul(magnitude(term.1)));
        sum.lits.iter().map(|term| term.0).chain(ints).map(i128::saturating_abs).fold(0, i128::saturating_add)
    }

    pub fn add_integer(&mut self, least: i128, greatest: i128) -> Int {
        if least.abs().max(greatest.abs()) > MAX_MAGNITUDE / 2 {
            self.is_unfit = true;
            return Int::constant(0);
        }
        Int::from(self.solver.add_integer(0, (greatest - least) as i64)) + least as i64
    }

    pub fn integer(&mut self, sum: Sum) -> Int {
        let sum = self.normal(sum);
        match (&sum.lits[..], &sum.ints[..], i64::try_from(sum.constant)) {
            _ if sum.constant.abs() > MAX_MAGNITUDE / 2 => return self.add_integer(sum.constant, sum.constant),
            ([], [], Ok(constant)) => return Int::constant(constant),
            ([], &[(1, view)], Ok(offset)) => return Int { view, offset },
            _ => {}
        }
        if let Some(&int) = self.known.sums.get(&sum) {
            return int;
        }
        let (least, greatest) = self.range(&sum);
        let int = self.add_integer(least, greatest);
        let excess = sum.clone().minus(int.into());
        self.limit(excess.clone(), Lit::TRUE);
        self.limit(excess.times(-1), Lit::TRUE);
        *self.known.sums.entry(sum).or_insert(int)
    }

    /// The literal that says that a normal sum is not positive, if that needs no constraint.
    pub fn simple_limit(&mut self, sum: &Sum) -> Option<Lit> {
        let (least, greatest) = self.range(sum);
        match (&sum.lits[..], &sum.ints[..]) {
            _ if least > 0 || greatest <= 0 => Some(Lit::constant(greatest <= 0)),
            (&[(_, lit)], []) => Some(!lit),
            ([], &[(factor, view)]) => {
                Some(self.solver.lit(IntLit::Bound(-view, -(-sum.constant).div_euclid(factor) as i64)))
            }
            _ => None,
        }
    }

    /// Adds a limit that is redundant, unless it is too large for 64 bits.
    pub fn try_limit(&mut self, sum: Sum) -> Option<u32> {
        self.fits(&sum).then(|| self.limit(sum, Lit::TRUE))?
    }

    /// Keeps a sum from being positive, if the guard holds. Returns the handle if that takes a linear constraint.
    pub fn limit(&mut self, sum: Sum, guard: Lit) -> Option<u32> {
        let mut sum = self.normal(sum);
        if self.solver.trail.is_false(guard) {
            return None;
        }
        if let Some(lit) = self.simple_limit(&sum) {
            self.solver.add_clause([!guard, lit]);
            return None;
        }
        let divisor = sum.lits.iter().map(|term| term.0).chain(sum.ints.iter().map(|term| term.0)).fold(0, gcd);
        sum.lits.iter_mut().for_each(|term| term.0 /= divisor);
        sum.ints.iter_mut().for_each(|term| term.0 /= divisor);
        sum.constant = -(-sum.constant).div_euclid(divisor);
        let (limit, greatest) = (-sum.constant, self.range(&sum).1);
        let lits = || sum.lits.iter().map(|term| term.1);
        // A literal with so large a coefficient satisfies the constraint by being false.
        let is_decisive = |term: &(i128, Lit)| term.0 >= greatest;
        match (&sum.lits[..], &sum.ints[..]) {
            (terms, []) if terms.iter().all(is_decisive) => {
                self.solver.add_clause(lits().chain([guard]).map(|lit| !lit))
            }
            (terms, []) if guard == Lit::TRUE && terms.iter().all(|term| term.0 <= limit && 2 * term.0 > limit) => {
                self.solver.add_at_most_one(&lits().collect::<Vec<_>>());
            }
            (&[(factor, lit)], [_]) => {
                for (paid, condition) in [(0, Lit::TRUE), (factor, lit)] {
                    let bound = self.simple_limit(&Sum { lits: Vec::new(), ..sum.clone() }.shifted(paid));
                    self.solver.add_clause([!guard, !condition].into_iter().chain(bound));
                }
            }
            // A big-M row is a guarded one.
            (&[term], [_, _, ..]) if guard == Lit::TRUE && is_decisive(&term) => {
                return self.limit(Sum { lits: Vec::new(), ..sum }.shifted(term.0), term.1);
            }
            _ if !self.fits(&sum) => self.is_unfit = true,
            ([], &[(1, earlier), (1, later)]) => {
                self.has_orders |= guard != Lit::TRUE;
                self.solver.add_difference(Int { view: earlier, offset: sum.constant as i64 }, (-later).into(), guard);
            }
            (lits, ints) => {
                // Nothing is gained by more than satisfies the constraint, and reasons are shorter without it.
                let spare: i128 = lits.iter().map(|term| (term.0 - greatest).max(0)).sum();
                let lits = lits.iter().map(|&(factor, lit)| (factor.min(greatest) as i64, lit)).collect();
                let ints = ints.iter().map(|&(factor, view)| (factor as i64, view)).collect();
                return Some(self.solver.add_linear(lits, ints, (limit - spare) as i64, guard));
            }
        }
        None
    }
}

fn merge<T: Copy + Ord>(terms: &mut Vec<(i128, T)>) {
    terms.order_by(|term| term.1);
    terms.dedup_by(|later, kept| {
        kept.0 += if later.1 == kept.1 { later.0 } else { 0 };
        later.1 == kept.1
    });
}
