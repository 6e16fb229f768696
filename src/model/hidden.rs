//! Hidden variables, which name the parts of a decomposed constraint.
//!
//! Each has one or more *definitions*: hard functions in whose scope it is the newest variable. Whatever the older
//! variables take, the definitions together allow it one value at most. So the visible variables decide the hidden
//! ones, and counts and costs are those of the problem that the user wrote.

use super::{Body, Domain, FORBIDDEN, Function, Global, Problem, RuleKind, Scope, Term, Val, Value, Var};
use crate::util::order::OrderBy;

impl Function {
    /// A hard function that gives the newest variable of its scope its value.
    pub fn definition(scope: impl Into<Scope>, body: Body) -> Self {
        Self { is_definition: true, ..Self::new(scope, body) }
    }

    /// The hidden variable that this is a definition of.
    pub fn defined(&self) -> Option<Var> {
        self.is_definition.then(|| self.scope.iter().copied().max()).flatten()
    }
}

impl Problem {
    /// Hides the variables that have definitions, and moves them after the others. Each kind keeps its order.
    pub(crate) fn move_hidden_last(&mut self) {
        let mut is_hidden = vec![false; self.variables.len()];
        self.functions.iter().filter_map(Function::defined).for_each(|var| is_hidden[var as usize] = true);
        self.hidden = is_hidden.iter().filter(|&&is_hidden| is_hidden).count();
        if is_hidden.is_sorted() {
            return;
        }
        let mut order: Vec<usize> = (0..is_hidden.len()).collect();
        order.order_by(|&var| is_hidden[var]);
        let mut renamed = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&old, new)| renamed[old] = new);
        self.variables = order.iter().map(|&old| self.variables[old].clone()).collect();
        let later = self.later.iter_mut().flat_map(|objective| &mut objective.functions);
        for var in self.functions.iter_mut().chain(later).flat_map(|function| &mut function.scope) {
            *var = renamed[*var as usize];
        }
    }

    /// Extends values for the visible variables to the hidden ones. One that its definitions leave no value takes its
    /// first, which they then forbid.
    pub(crate) fn complete(&self, assignment: &mut Vec<Val>) {
        assignment.resize(self.variables.len(), 0);
        let mut definitions: Vec<(Var, &Function)> =
            self.functions.iter().filter_map(|function| Some((function.defined()?, function))).collect();
        definitions.order_by(|&(var, _)| var);
        let mut tuple = Vec::new();
        for own in definitions.chunk_by(|a, b| a.0 == b.0) {
            let var = own[0].0;
            let (domain, definitions) = (&self.variables[var as usize].domain, own.iter().map(|own| own.1));
            let guess = |function: &Function| {
                let balancing = function.balancing_value(var, assignment);
                balancing.or_else(|| domain.is_wide().then(|| function.bisected_value(var, assignment))?)
            };
            let guesses: Vec<Val> = definitions.filter_map(guess).collect();
            let is_allowed = |&value: &Val| {
                assignment[var as usize] = value;
                own.iter().all(|(_, function)| function.weight_under(assignment, &mut tuple) < FORBIDDEN)
            };
            let values = 0..domain.size().min(Domain::MAX_SIZE) as Val;
            assignment[var as usize] = guesses.into_iter().chain(values).find(is_allowed).unwrap_or(0);
        }
    }
}

impl Function {
    /// The value of `var` that balances a sum, rounded down. Sums have the longest scopes, so trying each value is slow.
    pub fn balancing_value(&self, var: Var, assignment: &[Val]) -> Option<Val> {
        let Body::Rule(rule) = &self.body else { return None };
        let RuleKind::Global(Global::WeightedSum { products, limit, .. }) = &rule.kind else { return None };
        let own = self.scope.iter().position(|&other| other == var)?;
        let (mut factor, mut rest) = (0, 0);
        for &(coefficient, term) in products.iter().chain(&[(-1, *limit)]) {
            match term {
                Term::Position(at) if at as usize == own => factor += coefficient,
                Term::Position(at) => {
                    let value = assignment[self.scope[at as usize] as usize];
                    rest += coefficient * rule.domains[at as usize].integer(value);
                }
                Term::Constant(constant) => rest += coefficient * constant,
            }
        }
        rule.domains[own].position(&Value::Integer((-rest * factor.signum()).checked_div_euclid(factor.abs())?))
    }

    /// The first value of `var` that interval arithmetic does not rule out, together with all those before it.
    fn bisected_value(&self, var: Var, assignment: &[Val]) -> Option<Val> {
        let Body::Rule(rule) = &self.body else { return None };
        let own = self.scope.iter().position(|&other| other == var)?;
        let numbers = self.scope.iter().zip(&rule.domains).map(|(&it, domain)| domain.integer(assignment[it as usize]));
        let (mut numbers, domain) = (numbers.map(|number| (number, number)).collect::<Vec<_>>(), &rule.domains[own]);
        let (mut first, mut last) = (0, domain.size() as Val - 1);
        while first < last {
            let middle = first.midpoint(last);
            numbers[own] = (domain.integer(first), domain.integer(middle));
            if rule.fails_throughout(&numbers) { first = middle + 1 } else { last = middle }
        }
        Some(first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Solver;
    use crate::model::{Comparison, Rule, Table, Variable};

    #[test]
    fn a_hidden_variable_is_neither_shown_nor_counted() {
        let sizes = [3, 3, 5, 2];
        let variables = sizes.map(|size| Variable { name: None, domain: Domain::of_size(size) });
        let products = vec![(1, Term::Position(0)), (1, Term::Position(1))];
        let sum = Global::WeightedSum { products, comparison: Comparison::Eq, limit: Term::Position(2) };
        let sum = Rule::global([3, 3, 5].map(Domain::of_size).into(), sum).unwrap();
        let prices = Table::dense([5, 2].into(), [9, 8, 7, 6, 5, 4, 3, 2, FORBIDDEN, FORBIDDEN]);
        let functions = vec![
            Function::definition([0, 1, 2], Body::Rule(sum.into())),
            Function::new([2, 3], Body::Table(prices.into())),
        ];
        let mut problem = Problem::new(variables.into(), functions);
        problem.move_hidden_last();
        assert_eq!(problem.variable_count(), 3);
        assert_eq!(problem.evaluate([1, 1, 0]).unwrap().cost, Some(5.into()));
        assert_eq!(Solver::new(&problem).count().unwrap().to_u128(), Some(16));
        let best = Solver::new(&problem).solve().unwrap().solutions.remove(0);
        assert_eq!((best.cost, best.values.len()), (2.into(), 3));
    }
}
