//! The part of presolve that comes before anything is stored for each value. It narrows wide domains to what the
//! constraints and the best solution leave of them, and its work does not depend on their widths.

mod enclosure;
mod propagation;
mod ranges;
mod rows;
mod shaving;
mod singletons;
mod tables;
#[cfg(test)]
mod tests;
mod unbounded;

use crate::model::{Domain, Function, Kept, Problem, Val, Var, Variable, Weight};
use propagation::Propagation;
use ranges::{Infeasible, Range, Ranges};
use rows::Rounding;

/// Dual tightening and propagation feed each other, but seldom for long.
const ROUNDS: usize = 8;

/// A problem with the same variables and fewer values. A solution of it and its expansion cost the same.
pub(crate) struct Tightened {
    pub problem: Problem,
    /// A variable whose invented bounds may hide a better solution. No bound on the cost holds while there is one.
    pub unbounded: Option<Var>,
    kept: Vec<Kept>,
    substituted: Vec<(Var, Function)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keep<'a> {
    /// Every solution, with its values.
    All,
    /// One optimum. A solution under the top may be known.
    Optimum(Option<&'a [Val]>),
}

/// Narrows the domains until nothing more follows, a budget is spent or `hurry` says so.
pub(crate) fn tighten(problem: &Problem, keep: Keep, hurry: &dyn Fn() -> bool) -> Tightened {
    let mut ranges = Ranges::declared(problem);
    let propagation = Propagation::new(problem, &ranges, hurry);
    let needed = tables::needed_values(problem, keep == Keep::All);
    let narrow = |ranges: &mut Ranges| {
        for (var, values) in (0..).zip(&needed).filter_map(|(var, values)| Some((var, values.as_ref()?))) {
            let (&low, &high) = values.first().zip(values.last()).ok_or(Infeasible)?;
            ranges.narrow(var, Range { low: low.into(), high: high.into() })?;
        }
        for _ in 0..ROUNDS {
            propagation.propagate(ranges, Rounding::Inward)?;
            if keep == Keep::All || !propagation.tighten_dually(ranges)? {
                break;
            }
        }
        Ok(())
    };
    if let Err(Infeasible) = narrow(&mut ranges) {
        return Tightened::infeasible(problem, None);
    }
    let solution = if let Keep::Optimum(solution) = keep { solution } else { None };
    let unbounded = enclosure::unbounded_variable(problem, &propagation, &ranges, solution);

    // From here on the invented bounds count.
    let mut stored = (0..).zip(problem.variables.iter().map(|variable| Range::stored(&variable.domain)));
    let kept = stored.try_for_each(|(var, stored)| ranges.narrow(var, stored)).and_then(|()| {
        if !ranges.changed.is_empty() {
            narrow(&mut ranges)?;
        }
        kept_values(problem, &ranges, needed.clone())
    });
    let Ok(kept) = kept else { return Tightened::infeasible(problem, unbounded) };

    let ends =
        |kept: &Kept| Range { low: kept.old_position(0).into(), high: kept.old_position(kept.size() - 1).into() };
    let ends = Ranges::new(kept.iter().map(ends).collect());
    let functions = problem.functions.iter().enumerate().filter(|&(index, _)| !propagation.is_entailed(index, &ends));
    let mut narrow = restricted(problem, functions.map(|(_, function)| function), &kept);
    tables::spell_out_tables(&mut narrow);
    let substituted = if keep == Keep::All { Vec::new() } else { singletons::substitute_singletons(&mut narrow) };
    Tightened { problem: narrow, unbounded, kept, substituted }
}

fn kept_values(problem: &Problem, ranges: &Ranges, needed: Vec<Option<Vec<Val>>>) -> Result<Vec<Kept>, Infeasible> {
    // Two values may be those of a switch, and are not worth the copies of tables that renumbering makes.
    let mut is_pinned: Vec<bool> = problem.variables.iter().map(|variable| variable.domain.size() <= 2).collect();
    for function in problem.functions.iter().filter(|function| !function.can_be_restricted()) {
        function.scope.iter().for_each(|&var| is_pinned[var as usize] = true);
    }
    let kept = |(var, needed): (Var, Option<Vec<Val>>)| {
        let window = ranges.of(var).low as Val..ranges.of(var).high as Val + 1;
        match needed {
            _ if is_pinned[var as usize] => Ok(Kept::Window(0..problem.variables[var as usize].domain.size() as Val)),
            None => Ok(Kept::Window(window)),
            Some(mut values) => {
                values.retain(|value| window.contains(value));
                if values.is_empty() { Err(Infeasible) } else { Ok(Kept::Listed(values)) }
            }
        }
    };
    (0..).zip(needed).map(kept).collect()
}

/// No variable of the result is hidden, so that its solutions give every value.
fn restricted<'p>(problem: &Problem, functions: impl Iterator<Item = &'p Function>, kept: &[Kept]) -> Problem {
    let is_whole = |var: Var| {
        let domain = &problem.variables[var as usize].domain;
        kept[var as usize].size() == domain.size() as Val && domain.open_ends() == [false; 2]
    };
    let variable = |(var, Variable { name, domain }): (Var, &Variable)| Variable {
        name: name.clone(),
        domain: if is_whole(var) { domain.clone() } else { domain.restricted(&kept[var as usize]) },
    };
    let function = |function: &Function| {
        let own = || function.scope.iter().map(|&var| kept[var as usize].clone()).collect::<Vec<_>>();
        let is_same = function.scope.iter().all(|&var| is_whole(var));
        if is_same { function.clone() } else { function.restricted(&own()) }
    };
    let Problem { constant, top, scale, has_objective, .. } = *problem;
    let variables = (0..).zip(&problem.variables).map(variable).collect();
    let mut narrow = Problem::new(variables, functions.map(function).collect());
    narrow.origin.strategy.clone_from(&problem.origin.strategy);
    Problem { constant, top, scale, has_objective, ..narrow }
}

impl Tightened {
    fn infeasible(problem: &Problem, unbounded: Option<Var>) -> Self {
        let count = problem.variables.len();
        let empty = Problem::new(vec![Variable { name: None, domain: Domain::of_size(1) }; count], Vec::new());
        let problem = Problem { top: Weight::MIN, scale: problem.scale, has_objective: problem.has_objective, ..empty };
        Self { problem, unbounded, kept: vec![Kept::Window(0..1); count], substituted: Vec::new() }
    }

    /// The assignment of the original problem that one of the tightened problem stands for.
    pub fn expand(&self, mut assignment: Vec<Val>) -> Vec<Val> {
        for (var, equation) in self.substituted.iter().rev() {
            let value = equation.balancing_value(*var, &assignment);
            assignment[*var as usize] = value.expect("the limits on a sum keep its variable in its domain");
        }
        assignment.iter_mut().zip(&self.kept).for_each(|(value, kept)| *value = kept.old_position(*value));
        assignment
    }

    /// The value here that is nearest to one of the original problem.
    pub fn project(&self, var: Var, value: Val) -> Val {
        self.kept[var as usize]
            .nearest_position(value)
            .min(self.problem.variables[var as usize].domain.size() as Val - 1)
    }

    /// The bits that it takes to name a value of each wide variable.
    pub fn wide_bits(&self) -> u64 {
        let wide = self.problem.variables.iter().filter(|variable| variable.domain.is_wide());
        wide.map(|variable| u64::from(variable.domain.size().ilog2())).sum()
    }
}
