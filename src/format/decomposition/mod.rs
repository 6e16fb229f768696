//! Decomposes what a format can neither name nor list, over extra variables that come after the problem's own.
//!
//! This is the way back from lowering: the composer restates a rule as a formula, and lowers that as it does any other.
//! Every rule ends as tables and sums over 0/1 variables, which all versions of toulbar2 read. An assignment of the
//! problem costs what its best extension does. There is only one, unless an automaton has several paths for a word.

mod knapsacks;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::sync::Arc;

use hashbrown::HashMap;

use super::source::quoted;
use crate::model::Operator::{Iff, Lt, Mul, Or};
use crate::model::{
    Automaton, Body, Composer, Domain, FORBIDDEN, Formula, Function, Rule, RuleKind, Table, Val, Var, Variable, Weight,
    cell_count,
};
use crate::util::order::OrderBy;
use crate::{Error, Problem};

/// What is still a rule after so many decompositions has come back unchanged, and is left to be listed.
const MAX_DEPTH: usize = 12;

/// Whether a format has its own way to state a function over these variables.
pub(super) type IsNamed<'a> = &'a dyn Fn(&Function, &[Variable]) -> bool;

pub(super) fn decomposed<'p>(
    problem: &'p Problem,
    is_named: IsNamed,
    remarks: &mut Vec<String>,
) -> Result<Cow<'p, Problem>, Error> {
    let cells = |function: &Function| if is_named(function, &problem.variables) { 0 } else { cells(function) };
    let modest: usize = problem.functions.iter().map(cells).filter(|&cells| cells <= 1 << 18).sum();
    let max_cells = if modest <= 1 << 23 { [1 << 18, 1 << 14] } else { [1 << 14, 1 << 10] };
    let decomposed = decomposed_beyond(max_cells, problem, is_named)?;
    if let (own, extra @ 1..) = (problem.variable_count(), decomposed.hidden) {
        remarks
            .push(format!("after the problem's {own} variables come {extra} that stand for parts of its constraints"));
    }
    Ok(decomposed)
}

fn decomposed_beyond<'p>(
    max_cells: [usize; 2],
    problem: &'p Problem,
    is_named: IsNamed,
) -> Result<Cow<'p, Problem>, Error> {
    let mut decomposer =
        Decomposer { composer: Composer::default(), done: Vec::new(), flags: HashMap::new(), is_named, max_cells };
    let mut decomposed = Cow::Borrowed(problem);
    if !problem.is_quantified() && problem.functions.iter().any(|it| !decomposer.is_final(it, &problem.variables)) {
        (decomposer.composer.variables, decomposer.composer.constant) = (problem.variables.clone(), problem.constant);
        for (position, function) in problem.functions.iter().enumerate() {
            decomposer.add(function.clone(), 0).map_err(|error| {
                Error::Model(format!("{} cannot be decomposed: {error}", quoted(&problem.function_name(position))))
            })?;
        }
        let Decomposer { composer: Composer { variables, constant, .. }, done, .. } = decomposer;
        let hidden = variables.len() - problem.variable_count();
        decomposed = Cow::Owned(Problem { variables, hidden, functions: done, constant, ..problem.clone() });
    }
    Ok(decomposed)
}

/// The tuples that listing a rule would compute.
fn cells(function: &Function) -> usize {
    let Body::Rule(rule) = &function.body else { return 0 };
    cell_count(rule.domains.iter().map(|domain| domain.size() as Val))
}

struct Decomposer<'a> {
    composer: Composer,
    done: Vec<Function>,
    /// The 0/1 variables that say whether a variable takes one of some values.
    flags: HashMap<(Var, Vec<bool>), Var>,
    is_named: IsNamed<'a>,
    /// The largest rule to be listed: over two variables, and over more.
    max_cells: [usize; 2],
}

impl Decomposer<'_> {
    fn is_final(&self, function: &Function, variables: &[Variable]) -> bool {
        let arity = function.scope.len();
        arity < 2 || cells(function) <= self.max_cells[usize::from(arity > 2)] || (self.is_named)(function, variables)
    }

    fn add(&mut self, function: Function, depth: usize) -> Result<(), Error> {
        let first = self.done.len();
        match &function.body {
            Body::Rule(rule)
                if depth < MAX_DEPTH
                    && !self.is_final(&function, &self.composer.variables)
                    && self.decompose(&function, rule, depth)? =>
            {
                std::mem::take(&mut self.composer.functions).into_iter().try_for_each(|it| self.add(it, depth + 1))?;
                self.done[first..].iter_mut().for_each(|part| part.name.clone_from(&function.name));
            }
            _ => self.done.push(function),
        }
        Ok(())
    }

    /// Returns false if the function can only be listed.
    fn decompose(&mut self, function: &Function, rule: &Arc<Rule>, depth: usize) -> Result<bool, Error> {
        let scope = &function.scope[..];
        if function.penalty < FORBIDDEN {
            if rule.is_hard() {
                let holds = self.composer.switch(scope.into(), rule.clone())?;
                self.composer.charge(&holds.negated(), function.penalty)?;
            }
            return Ok(rule.is_hard());
        }
        if self.knapsacks(scope, rule)? {
            return Ok(true);
        }
        let (inner, switch) = match &rule.kind {
            RuleKind::Automaton(automaton) => return self.chain(scope, automaton).map(|()| true),
            RuleKind::Reified { rule, is_equivalence } => (rule, scope.last().map(|&var| (var, *is_equivalence))),
            _ => (rule, None),
        };
        if function.is_definition {
            self.composer.forget();
        }
        let Some(formula) = self.composer.formula_of(inner, scope, depth > 0)? else { return Ok(false) };
        let is_on = |switch| Formula::Variable(switch).equals(self.composer.domain(switch).integer(1));
        let holds = match (switch, &rule.kind) {
            (Some((switch, true)), _) => is_on(switch).with(Iff, formula),
            (Some((switch, false)), _) => is_on(switch).negated().with(Or, formula),
            (None, &RuleKind::Cost { multiplier, cap, .. }) => {
                self.composer.charge(&formula, multiplier)?;
                formula.with(Mul, multiplier).with(Lt, cap)
            }
            (None, _) => formula,
        };
        self.composer.require(&holds).map(|()| true)
    }

    /// A variable for the state before each value and after the last, and a table for each step.
    fn chain(&mut self, scope: &[Var], automaton: &Automaton) -> Result<(), Error> {
        let count = automaton.state_count() as Val;
        let mut states: Vec<Val> = (0..count).filter(|&state| automaton.starts[state as usize] < FORBIDDEN).collect();
        let mut state = self.state(&states, &automaton.starts)?;
        for (place, (layer, &var)) in automaton.layers.iter().zip(scope).enumerate() {
            let mut steps: Vec<_> =
                layer.iter().filter(|step| states.binary_search(&step.from.into()).is_ok()).collect();
            // A table keeps the last weight of a repeated tuple.
            steps.order_by(|step| std::cmp::Reverse(step.weight));
            let mut targets: Vec<Val> = steps.iter().map(|step| step.to.into()).collect();
            targets.sort_unstable();
            targets.dedup();
            let next = self.state(&targets, if place + 1 == scope.len() { &automaton.ends } else { &[] })?;
            let rank = |states: &[Val], state: u32| states.partition_point(|&other| other < state.into()) as Val;
            let tuples: Vec<Val> =
                steps.iter().flat_map(|it| [rank(&states, it.from), it.value, rank(&targets, it.to)]).collect();
            let weights: Vec<Weight> = steps.iter().map(|step| step.weight).collect();
            let sizes = [state, var, next].map(|var| self.composer.domain(var).size() as Val);
            let table = Table::listed(sizes.into(), FORBIDDEN, &tuples, &weights);
            self.done.push(Function::new([state, var, next], Body::Table(table.into())));
            (states, state) = (targets, next);
        }
        Ok(())
    }

    /// A variable that is one of some states, each at its weight if there are `weights`.
    fn state(&mut self, states: &[Val], weights: &[Weight]) -> Result<Var, Error> {
        let var = self.composer.hidden(Domain::of_size(states.len().max(1) as Val))?;
        let own: Vec<Weight> = states.iter().filter_map(|&state| weights.get(state as usize).copied()).collect();
        if own.iter().any(|&weight| weight != 0) {
            self.done.push(Function::new([var], Body::Table(Table::dense([own.len() as Val].into(), own).into())));
        }
        Ok(var)
    }
}
