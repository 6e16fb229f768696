//! Logic over sums and values. A condition that is only required gets clauses in one direction (Plaisted and
//! Greenbaum 1986), and one whose truth is read gets a literal that equals it (Tseitin 1968).

use std::ops::Not;

use super::{Disjunction, Encoding, Sum};
use crate::model::Comparison;
use crate::sat::Lit;

/// The numbers that something can take, ascending, each with the literal that says that it does.
pub type Cases = Vec<(i64, Lit)>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Condition {
    Lit(Lit),
    /// A sum is not positive.
    Limit(Sum),
    /// Whether two things take the same number.
    Same(Cases, Cases, bool),
    Any(Vec<Condition>),
    All(Vec<Condition>),
}

impl Not for Condition {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::Lit(lit) => Self::Lit(!lit),
            Self::Limit(sum) => Self::Limit(sum.times(-1).shifted(1)),
            Self::Same(left, right, is_same) => Self::Same(left, right, !is_same),
            Self::Any(parts) => Self::All(parts.into_iter().map(Self::not).collect()),
            Self::All(parts) => Self::Any(parts.into_iter().map(Self::not).collect()),
        }
    }
}

impl Condition {
    pub fn depth(&self) -> usize {
        match self {
            Self::Any(parts) | Self::All(parts) => 1 + parts.iter().map(Self::depth).max().unwrap_or(0),
            _ => 0,
        }
    }

    pub fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Any(mut parts), part) | (part, Self::Any(mut parts)) => {
                match part {
                    Self::Any(more) => parts.extend(more),
                    part => parts.push(part),
                }
                Self::Any(parts)
            }
            (first, second) => Self::Any(vec![first, second]),
        }
    }
}

impl Disjunction {
    /// What it means that one of two normal sums is not positive, if they are the two differences of one pair.
    fn of(first: &Sum, second: &Sum) -> Option<Self> {
        let difference = |sum: &Sum| match (&sum.lits[..], &sum.ints[..]) {
            ([], &[(1, a), (1, b)]) if a.is_positive() != b.is_positive() => {
                Some((if a.is_positive() { [a, -b] } else { [b, -a] }, i64::try_from(sum.constant).ok()?))
            }
            _ => None,
        };
        let ((starts, forward), ([later, earlier], backward)) = (difference(first)?, difference(second)?);
        (starts == [earlier, later]).then_some(Self { starts, gaps: [forward, backward] })
    }
}

impl Encoding<'_> {
    /// Makes `lit` equal to the conjunction of `parts`.
    pub fn define_all(&mut self, lit: Lit, parts: &[Lit]) {
        parts.iter().for_each(|&part| self.solver.add_clause([!lit, part]));
        self.solver.add_clause(parts.iter().map(|&part| !part).chain([lit]));
    }

    /// The literal for a conjunction.
    pub fn all(&mut self, parts: &[Lit]) -> Lit {
        let trail = &self.solver.trail;
        match parts.iter().copied().filter(|&part| !trail.is_true(part)).collect::<Vec<_>>()[..] {
            _ if parts.iter().any(|&part| trail.is_false(part)) => Lit::FALSE,
            [] => Lit::TRUE,
            [only] => only,
            _ => {
                let lit = self.solver.add_variable();
                self.define_all(lit, parts);
                lit
            }
        }
    }

    pub fn any(&mut self, parts: impl IntoIterator<Item = Lit>) -> Lit {
        !self.all(&parts.into_iter().map(Lit::not).collect::<Vec<_>>())
    }

    pub fn at_most(&mut self, left: Sum, right: Sum) -> Condition {
        let sum = self.normal(left.minus(right));
        self.simple_limit(&sum).map_or(Condition::Limit(sum), Condition::Lit)
    }

    pub fn compare(&mut self, left: Sum, comparison: Comparison, right: Sum) -> Condition {
        match comparison {
            Comparison::Le => self.at_most(left, right),
            Comparison::Lt => self.at_most(left.shifted(1), right),
            Comparison::Ge => self.at_most(right, left),
            Comparison::Gt => self.at_most(right.shifted(1), left),
            Comparison::Ne => !self.compare(left, Comparison::Eq, right),
            Comparison::Eq => {
                let sum = self.normal(left.minus(right));
                if let ([], &[(1, view)], Ok(constant)) = (&sum.lits[..], &sum.ints[..], i32::try_from(sum.constant)) {
                    return Condition::Lit(self.equals(view.into(), -i64::from(constant)));
                }
                Condition::All(vec![self.at_most(sum.clone(), Sum::default()), self.at_most(Sum::default(), sum)])
            }
        }
    }

    /// The condition holds if the guard does.
    pub fn require(&mut self, condition: Condition, guard: Lit) {
        if self.solver.trail.is_false(guard) {
            return;
        }
        let guard = if self.solver.trail.is_true(guard) { Lit::TRUE } else { guard };
        match condition {
            Condition::Lit(lit) => self.solver.add_clause([!guard, lit]),
            Condition::Limit(sum) => _ = self.limit(sum, guard),
            Condition::All(parts) => parts.into_iter().for_each(|part| self.require(part, guard)),
            Condition::Any(parts) => self.require_any(parts, guard),
            Condition::Same(left, right, is_same) => {
                for (ours, theirs) in [(&left, &right), (&right, &left)].into_iter().take(1 + usize::from(is_same)) {
                    for &(number, lit) in ours {
                        let twin = theirs.binary_search_by_key(&number, |case| case.0);
                        self.solver.add_clause([!guard, !lit, twin.map_or(Lit::FALSE, |at| theirs[at].1).is(is_same)]);
                    }
                }
            }
        }
    }

    fn require_any(&mut self, parts: Vec<Condition>, guard: Lit) {
        let (mut clause, mut others) = (vec![!guard], Vec::new());
        for part in parts {
            match part {
                Condition::Lit(lit) => clause.push(lit),
                part => others.push(part),
            }
        }
        clause.retain(|&lit| !self.solver.trail.is_false(lit));
        let guards = match (&clause[..], &others[..]) {
            _ if clause.iter().any(|&lit| self.solver.trail.is_true(lit)) => return,
            ([], [_]) => vec![Lit::TRUE],
            (&[lit], [_]) => vec![!lit],
            // One variable chooses between two, as it does between the orders of two tasks.
            ([], [first, second]) => {
                let lit = self.solver.add_variable();
                if let (Condition::Limit(first), Condition::Limit(second)) = (first, second) {
                    self.disjunctions.extend(Disjunction::of(first, second));
                    let [first, second] = [first, second].map(|sum| self.range(sum)).map(|(a, b)| a + b);
                    self.solver.set_phase(lit.is(first < second));
                }
                vec![lit, !lit]
            }
            _ => {
                let guards: Vec<Lit> = others.iter().map(|_| self.solver.add_variable()).collect();
                self.solver.add_clause(clause.into_iter().chain(guards.iter().copied()));
                guards
            }
        };
        others.into_iter().zip(guards).for_each(|(part, guard)| self.require(part, guard));
    }

    /// The literal that equals a condition.
    pub fn reify(&mut self, condition: Condition) -> Lit {
        match condition {
            Condition::Lit(lit) => lit,
            Condition::Any(_) => !self.reify(!condition),
            Condition::All(parts) => {
                let parts: Vec<Lit> = parts.into_iter().map(|part| self.reify(part)).collect();
                self.all(&parts)
            }
            _ => self.known.conditions.get(&condition).copied().unwrap_or_else(|| {
                let lit = self.solver.add_variable();
                self.equate(condition.clone(), lit);
                *self.known.conditions.entry(condition).or_insert(lit)
            }),
        }
    }

    /// The condition holds exactly when the literal does.
    pub fn equate(&mut self, condition: Condition, lit: Lit) {
        match condition {
            Condition::Any(_) => self.equate(!condition, !lit),
            Condition::All(parts) => {
                let parts: Vec<Lit> = parts.into_iter().map(|part| self.reify(part)).collect();
                self.define_all(lit, &parts);
            }
            _ => {
                self.require(condition.clone(), lit);
                self.require(!condition, !lit);
            }
        }
    }
}
