//! The arguments of constraints, and the literals and sums that speak of them.

use super::conditions::{Cases, Condition};
use super::{Encoding, Sum};
use crate::model::{Comparison, Domain, Rule, Term, Val, Var};
use crate::sat::{Int, Lit};

/// Conditions are walked by recursion, so a deeper one is given a literal.
const MAX_DEPTH: usize = 8;

/// A rule, and the variables that it is applied to.
#[derive(Clone, Copy)]
pub struct Applied<'r> {
    pub rule: &'r Rule,
    pub scope: &'r [Var],
}

impl Applied<'_> {
    pub fn operand(self, term: Term) -> Operand {
        match term {
            Term::Position(at) => Operand::Variable(self.scope[at as usize], self.rule.domains[at as usize].clone()),
            Term::Constant(constant) => Operand::Constant(constant),
        }
    }

    pub fn operands(self, terms: &[Term]) -> Vec<Operand> {
        terms.iter().map(|&term| self.operand(term)).collect()
    }
}

#[derive(Clone)]
pub enum Operand {
    Constant(i64),
    Variable(Var, Domain),
    /// A number for each value of a narrow variable.
    Image(Var, Vec<i64>),
    Sum(Sum),
    Condition(Condition),
}

impl Operand {
    pub fn variable(&self) -> Option<Var> {
        match *self {
            Self::Variable(var, _) | Self::Image(var, _) => Some(var),
            _ => None,
        }
    }

    /// For a constant, or a function of one variable.
    pub fn at(&self, value: Val) -> i64 {
        match self {
            Self::Constant(constant) => *constant,
            Self::Variable(_, domain) => domain.integer(value),
            Self::Image(_, numbers) => numbers[value as usize],
            Self::Sum(_) | Self::Condition(_) => unreachable!("it depends on several variables"),
        }
    }
}

impl Encoding<'_> {
    pub fn term(&mut self, applied: Applied, term: Term) -> Sum {
        self.sum(&applied.operand(term))
    }

    pub fn sum(&mut self, operand: &Operand) -> Sum {
        match operand {
            Operand::Constant(constant) => Sum::constant(*constant),
            Operand::Variable(var, domain) => self.number(*var, domain),
            Operand::Image(var, numbers) => self.function_of(*var, &|value| numbers[value as usize]),
            Operand::Sum(sum) => sum.clone(),
            Operand::Condition(condition) => self.reify(condition.clone()).into(),
        }
    }

    pub fn int(&mut self, operand: &Operand) -> Int {
        let sum = self.sum(operand);
        self.integer(sum)
    }

    /// For a constant, or a function of one variable: the literal that says that its number is wanted.
    pub fn member(&mut self, operand: &Operand, is_wanted: &dyn Fn(i64) -> bool) -> Lit {
        match operand.variable() {
            Some(var) => self.within(var, &|value| is_wanted(operand.at(value))),
            None => Lit::constant(is_wanted(operand.at(0))),
        }
    }

    /// For a constant, or a function of one variable.
    pub fn cases(&mut self, operand: &Operand) -> Cases {
        let Some(var) = operand.variable() else { return vec![(operand.at(0), Lit::TRUE)] };
        let values = self.values(var);
        let mut cases: Cases = self.live(var).map(|value| (operand.at(value), values[value as usize])).collect();
        cases.sort_unstable();
        let case = |same: &[(i64, Lit)]| match *same {
            [only] => only,
            _ => (same[0].0, self.member(operand, &|number| number == same[0].0)),
        };
        cases.chunk_by(|a, b| a.0 == b.0).map(case).collect()
    }

    /// Whether it must be spoken of by its bounds alone: [`Self::member`] and [`Self::cases`] walk its values.
    pub fn is_wide(&self, operand: &Operand) -> bool {
        matches!(operand, Operand::Variable(var, domain) if domain.is_wide() && !self.is_narrow(*var))
    }

    /// For a constant, or a function of one variable of any width: the literal that says that it is this number.
    pub fn is_number(&mut self, operand: &Operand, number: i64) -> Lit {
        if !self.is_wide(operand) {
            return self.member(operand, &|own| own == number);
        }
        let is_equal = self.equal(operand, &Operand::Constant(number));
        self.reify(is_equal)
    }

    /// The same for any of these ascending numbers.
    pub fn is_among(&mut self, operand: &Operand, numbers: &[i64]) -> Lit {
        if !self.is_wide(operand) {
            return self.member(operand, &|own| numbers.binary_search(&own).is_ok());
        }
        let cases: Vec<Lit> = numbers.iter().map(|&number| self.is_number(operand, number)).collect();
        self.any(cases)
    }

    /// Requires an operand to be one of these ascending numbers, and returns the cases that are left.
    pub fn restrict(&mut self, operand: &Operand, numbers: &[i64]) -> Cases {
        // Literals for the other values of a long range would all be false.
        let is_sparse = matches!(operand, Operand::Variable(var, domain)
            if domain.is_range() && !self.is_narrow(*var) && self.live_count(*var) > 2 * numbers.len() as Val);
        if is_sparse || self.is_wide(operand) {
            let int = self.int(operand);
            let (low, high) = (self.solver.trail.low(int), self.solver.trail.high(int));
            let numbers: Vec<i64> = numbers.iter().copied().filter(|number| (low..=high).contains(number)).collect();
            let cases: Cases = numbers.iter().map(|&number| (number, self.equals(int, number))).collect();
            self.solver.add_clause(cases.iter().map(|case| case.1));
            // Its bounds skip the gaps.
            let belows = std::iter::once(low - 1).chain(numbers.iter().copied());
            for (below, above) in belows.zip(numbers.iter().copied().chain([high + 1])) {
                let sides = [int.at_most(below), int.at_least(above)].map(|side| self.solver.lit(side));
                self.solver.add_clause(sides);
            }
            return cases;
        }
        let (kept, others): (Cases, Cases) =
            self.cases(operand).into_iter().partition(|case| numbers.binary_search(&case.0).is_ok());
        others.into_iter().for_each(|(_, lit)| self.solver.add_clause([!lit]));
        kept
    }

    pub fn has_few_cases(&self, operand: &Operand) -> bool {
        operand.variable().map_or(matches!(operand, Operand::Constant(_)), |var| self.is_narrow(var))
    }

    pub fn truth(&mut self, operand: Operand) -> Condition {
        match operand {
            Operand::Condition(condition) if condition.depth() < MAX_DEPTH => condition,
            Operand::Condition(condition) => Condition::Lit(self.reify(condition)),
            operand => !self.equal(&operand, &Operand::Constant(0)),
        }
    }

    pub fn equal(&mut self, left: &Operand, right: &Operand) -> Condition {
        if self.has_few_cases(left) && self.has_few_cases(right) {
            return match (left, right) {
                (&Operand::Constant(constant), other) | (other, &Operand::Constant(constant)) => {
                    Condition::Lit(self.member(other, &|number| number == constant))
                }
                _ => Condition::Same(self.cases(left), self.cases(right), true),
            };
        }
        let (left, right) = (self.sum(left), self.sum(right));
        self.compare(left, Comparison::Eq, right)
    }
}
