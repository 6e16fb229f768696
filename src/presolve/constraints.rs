//! Presolve of the functions that are not tabulated.
//!
//! Each kind's own filter passes on the values that are known to be forbidden. A constraint that then holds for all
//! that is left goes, a reified one whose switch is known becomes plain, and a variable that all its sums want at one end
//! is put there (dual fixing). So a model that states a restriction as a constraint ends as one that has it in a domain.

use std::collections::VecDeque;
use std::ops::Range;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::presolver::{Presolver, Role};
use crate::constraints::{Conflict, Domains, propagator};
use crate::engine::Ticks;
use crate::graph::{Constraint, CostGraph, Factor, Form, Sum};
use crate::model::{Body, FORBIDDEN, Function, Kept, Rule, RuleKind, Val, Var, next_tuple};
use crate::util::bits;

/// The work that filters may do: so much, and so much for each variable of each function.
const BUDGET: Ticks = 2_000_000;
const BUDGET_A_TERM: Ticks = 200;
/// What setting up a filter takes for each value in its scope, about.
const TICKS_A_VALUE: Ticks = 10;
/// A larger table would take much of the budget at once.
const MAX_REVISED_CELLS: usize = 1 << 14;

/// The values that are not forbidden, of the variables in rules.
struct Live {
    words: Vec<Vec<u64>>,
    changed: Vec<Var>,
}

impl Domains for Live {
    fn live(&self, var: Var) -> &[u64] {
        &self.words[var as usize]
    }

    fn remove(&mut self, var: Var, value: Val) -> Result<(), Conflict> {
        self.remove_range(var, value..value + 1)
    }

    fn remove_range(&mut self, var: Var, values: Range<Val>) -> Result<(), Conflict> {
        if bits::meets_range(self.live(var), values.clone()) {
            self.changed.push(var);
            self.words.remove_range(var, values)?;
        }
        Ok(())
    }
}

/// Returns the work done.
pub(super) fn simplify_constraints(graph: &mut CostGraph, hurry: &dyn Fn() -> bool) -> Ticks {
    if graph.constraints.iter().all(|constraint| rule_over_lists(graph, constraint).is_none()) || hurry() {
        return 0;
    }
    fix_dually(graph);
    let mut ticks = 0;
    let Ok(touched) = propagate(graph, hurry, &mut ticks) else {
        graph.constant = graph.top;
        return ticks;
    };
    for (constraint, is_touched) in std::mem::take(&mut graph.constraints).into_iter().zip(touched) {
        let simpler = if is_touched { simplified(graph, constraint) } else { Some(constraint) };
        graph.constraints.extend(simpler);
    }
    ticks
}

/// The function's rule, if that only allows or forbids and has no interval in its scope.
fn rule_over_lists<'i>(graph: &CostGraph, constraint: &'i Constraint) -> Option<&'i Rule> {
    let Body::Rule(rule) = &constraint.function.body else { return None };
    let is_listed = graph.is_dense() || constraint.function.scope.iter().all(|&var| graph.interval(var).is_none());
    (is_listed && rule.is_hard() && constraint.floor == 0).then_some(rule)
}

/// Puts a variable at the end that is its cheapest and that no sum minds, if it is in nothing but sums.
fn fix_dually(graph: &mut CostGraph) {
    // For each variable, whether some function may cost more if it is lowered, and if it is raised.
    let mut locks = vec![[false; 2]; graph.variable_count()];
    graph.factors.iter().flat_map(|factor| &factor.scope).for_each(|&var| locks[var as usize] = [true; 2]);
    for constraint in &graph.constraints {
        let scope = &constraint.function.scope;
        if scope.iter().all(|&var| locks[var as usize] == [true; 2]) {
            continue;
        }
        let Some(sums) = rule_over_lists(graph, constraint).and_then(Sum::all_of) else {
            scope.iter().for_each(|&var| locks[var as usize] = [true; 2]);
            continue;
        };
        for sum in sums {
            sum.values.iter().for_each(|&(position, ..)| locks[scope[position as usize] as usize] = [true; 2]);
            for &(position, slope) in &sum.slopes {
                let [lowering, raising] = &mut locks[scope[position as usize] as usize];
                *lowering |= slope < 0 || sum.is_equation;
                *raising |= slope > 0 || sum.is_equation;
            }
        }
    }
    for (costs, [minds_lowering, minds_raising]) in graph.unary.iter_mut().zip(locks) {
        if minds_lowering && minds_raising {
            continue;
        }
        let (least, is_allowed) = (costs.iter().copied().min(), |cost: &_| *cost < FORBIDDEN);
        let first = costs.iter().position(is_allowed).filter(|_| !minds_lowering);
        let last = costs.iter().rposition(is_allowed).filter(|_| !minds_raising);
        if let Some(end) = first.into_iter().chain(last).find(|&end| Some(costs[end]) == least) {
            (0..costs.len()).filter(|&value| value != end).for_each(|value| costs[value] = FORBIDDEN);
        }
    }
}

/// Forbids what the hard rules rule out, and the tables on their variables, starting from the variables that have lost a
/// value. Tells for each constraint whether one of its variables has.
fn propagate(graph: &mut CostGraph, hurry: &dyn Fn() -> bool, ticks: &mut Ticks) -> Result<Vec<bool>, Conflict> {
    let mut watchers = vec![Vec::new(); graph.variable_count()];
    let (mut budget, mut queue, tables) = (BUDGET, VecDeque::new(), graph.factors.len());
    // The rules come first, since they decide which tables matter.
    for id in graph.function_ids().rev() {
        let is_watched = match graph.function(id) {
            Form::Constraint(constraint) => rule_over_lists(graph, constraint).is_some(),
            Form::Table(Factor { scope, costs }) => {
                let is_in_rule = |&var: &Var| watchers[var as usize].first().is_some_and(|&id| id as usize >= tables);
                scope.iter().any(is_in_rule) && costs.len() <= MAX_REVISED_CELLS && costs.contains(&FORBIDDEN)
            }
        };
        if is_watched {
            graph.scope(id).iter().for_each(|&var| watchers[var as usize].push(id));
            budget += BUDGET_A_TERM * graph.scope(id).len() as Ticks;
            queue.extend(((id as usize) < tables).then_some(id));
        }
    }
    let mut live = Live { words: vec![Vec::new(); watchers.len()], changed: Vec::new() };
    for var in graph.variables().filter(|&var| !watchers[var as usize].is_empty()) {
        let costs = &graph.unary[var as usize];
        live.words[var as usize] = bits::full(costs.len());
        live.changed.extend((costs.len() == 1).then_some(var));
        (0..).zip(costs).filter(|&(_, &cost)| cost == FORBIDDEN).try_for_each(|(value, _)| live.remove(var, value))?;
    }

    let count = graph.function_ids().len();
    let (mut is_queued, mut is_touched) = (vec![false; count], vec![false; count]);
    queue.iter().for_each(|&id| is_queued[id as usize] = true);
    let mut filters = HashMap::new();
    for turn in 1usize.. {
        live.changed.dedup();
        for &id in live.changed.drain(..).flat_map(|var| &watchers[var as usize]) {
            (is_touched[id as usize], *ticks) = (true, *ticks + 1);
            if !std::mem::replace(&mut is_queued[id as usize], true) {
                queue.push_back(id);
            }
        }
        let Some(id) = queue.pop_front().filter(|_| *ticks < budget && (turn % 64 != 0 || !hurry())) else { break };
        is_queued[id as usize] = false;
        let function = match graph.function(id) {
            Form::Table(factor) => {
                *ticks += 50 + factor.costs.len() as Ticks;
                revise(graph, factor, &mut live)?;
                continue;
            }
            Form::Constraint(constraint) => &constraint.function,
        };
        let setup = TICKS_A_VALUE * function.scope.iter().map(|&var| graph.size(var) as Ticks).sum::<Ticks>();
        if function.penalty == FORBIDDEN && (filters.contains_key(&id) || *ticks + setup < budget) {
            let filter = filters.entry(id).or_insert_with(|| {
                *ticks += 500 + setup;
                propagator(function)
            });
            filter.propagate(&mut live, 1)?;
            *ticks += filter.take_ticks();
        }
    }
    for (costs, words) in graph.unary.iter_mut().zip(&live.words).filter(|(_, words)| !words.is_empty()) {
        (0..costs.len()).filter(|&value| !bits::has_bit(words, value)).for_each(|value| costs[value] = FORBIDDEN);
    }
    Ok(is_touched.split_off(tables))
}

/// Removes the values that are in no allowed tuple of live values.
fn revise(graph: &CostGraph, Factor { scope, costs }: &Factor, live: &mut Live) -> Result<(), Conflict> {
    let sizes: SmallVec<[Val; 4]> = scope.iter().map(|&var| graph.size(var) as Val).collect();
    let mut unsupported: SmallVec<[Vec<u64>; 4]> = scope.iter().map(|&var| live.live(var).to_vec()).collect();
    let mut tuple: SmallVec<[Val; 4]> = sizes.iter().map(|_| 0).collect();
    for &cost in costs.iter() {
        if cost != FORBIDDEN && scope.iter().zip(&tuple).all(|(&var, &value)| bits::contains(live.live(var), value)) {
            for (words, &value) in unsupported.iter_mut().zip(&tuple) {
                words[value as usize / 64] &= !(1 << (value % 64));
            }
        }
        next_tuple(&sizes, &mut tuple);
    }
    for (&var, words) in scope.iter().zip(&unsupported) {
        bits::members(words).try_for_each(|value| live.remove(var, value))?;
    }
    Ok(())
}

/// A variable's value, if all its others are forbidden.
pub(super) fn only_allowed(graph: &CostGraph, var: Var) -> Option<Val> {
    let mut allowed = (0..).zip(&graph.unary[var as usize]).filter(|&(_, &cost)| cost != FORBIDDEN);
    allowed.next().filter(|_| allowed.next().is_none()).map(|(value, _)| value)
}

/// What is left to say of a hard rule, given the values that are forbidden.
fn simplified(graph: &CostGraph, constraint: Constraint) -> Option<Constraint> {
    let (Function { scope, .. }, Body::Rule(rule)) = (&constraint.function, &constraint.function.body) else {
        return Some(constraint);
    };
    let allowed = |var: Var| (0..).zip(&graph.unary[var as usize]).filter(|it| *it.1 < FORBIDDEN).map(|it| it.0);
    if let Some(tuple) = scope.iter().map(|&var| only_allowed(graph, var)).collect::<Option<Vec<Val>>>() {
        return (constraint.function.weight(&tuple) != 0).then_some(constraint);
    }
    if let RuleKind::Reified { rule, is_equivalence } = &rule.kind
        && let [others @ .., switch] = &scope[..]
        && let Some(is_on) = only_allowed(graph, *switch).map(|value| value == 1)
    {
        let plain = match (is_on, is_equivalence) {
            (true, _) => Some(rule.clone()),
            (false, true) => rule.negation().map(Into::into),
            (false, false) => return None,
        };
        if let Some(plain) = plain {
            let function = Function { scope: others.into(), body: Body::Rule(plain), ..constraint.function.clone() };
            return Some(Constraint { function, ..constraint });
        }
    }
    let always_holds = |sum: Sum| {
        let addends = sum.addends(scope.iter().map(|&var| graph.size(var)));
        let most = |(&var, addends): (&Var, Vec<i64>)| allowed(var).map(|value| addends[value as usize]).max();
        scope.iter().zip(addends).filter_map(most).map(i128::from).sum::<i128>() <= sum.limit.into()
    };
    let is_entailed = Sum::all_of(rule).is_some_and(|sums| sums.into_iter().flat_map(Sum::sides).all(always_holds));
    (!is_entailed).then_some(constraint)
}

impl Presolver {
    /// Cuts the forbidden ends off the variables of rules, where that is most of a domain. Holes stay, as forbidden
    /// values, since a range is what bounds and rows read best.
    pub(super) fn trim_constrained_variables(&mut self) {
        // A table would lose the storage that it shares, and a switch is read by its position.
        let mut is_pinned: Vec<bool> = self.graph.unary.iter().map(|costs| costs.len() <= 2).collect();
        for Constraint { function, .. } in &self.graph.constraints {
            if matches!(function.body, Body::Table(_)) || !function.can_be_restricted() {
                function.scope.iter().for_each(|&var| is_pinned[var as usize] = true);
            }
        }
        let mut windows = HashMap::new();
        for var in self.graph.variables().filter(|&var| !is_pinned[var as usize]) {
            let (costs, is_allowed) = (&self.graph.unary[var as usize], |cost: &_| *cost < FORBIDDEN);
            if self.roles[var as usize] == Role::InConstraint
                && let (Some(first), Some(last)) =
                    (costs.iter().position(is_allowed), costs.iter().rposition(is_allowed))
                && 2 * (last + 1 - first) <= costs.len()
            {
                windows.insert(var, first as Val..last as Val + 1);
                self.keep_values(var, windows[&var].clone().collect());
            }
        }
        for index in (0..self.graph.constraints.len()).filter(|_| !windows.is_empty()) {
            let function = &self.graph.constraints[index].function;
            if function.scope.iter().any(|var| windows.contains_key(var)) {
                let window = |var: &Var| windows.get(var).cloned().unwrap_or(0..self.graph.size(*var) as Val);
                let kept: Vec<Kept> = function.scope.iter().map(window).map(Kept::Window).collect();
                self.graph.constraints[index].function = function.restricted(&kept);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::IndexedRandom;

    use crate::constraints::tests::random_body;
    use crate::model::{Body, Comparison, Domain, FORBIDDEN, Function, Global, Problem, Rule, Table, Term, Variable};
    use crate::presolve::{Tabulation, compile_with, reduce_with};
    use crate::testing::{cases, for_each_assignment, optimum, seeded, sizes};

    #[test]
    fn constraints_are_simplified_and_the_optimum_is_kept() {
        let mut simplified = 0;
        for seed in cases(1500) {
            let random = &mut seeded(seed);
            let domains = [(-1, 4), (0, 3), (1, 4), (0, 2)].map(|(first, size)| Domain::Range { first, size });
            let mut functions = Vec::new();
            for (var, domain) in (0..).zip(&domains) {
                let costs: Vec<_> = domain.integers().map(|_| *[0, 1, 3, FORBIDDEN].choose(random).unwrap()).collect();
                functions
                    .push(Function::new([var], Body::Table(Table::dense([costs.len() as _].into(), costs).into())));
            }
            let products = (0..3).map(|at| (random.random_range(-2..3), Term::Position(at))).collect();
            let comparison = *[Comparison::Le, Comparison::Eq, Comparison::Gt].choose(random).unwrap();
            let sum = Global::WeightedSum { products, comparison, limit: Term::Constant(random.random_range(-2..5)) };
            let sum = Rule::global(domains[..3].into(), sum).unwrap().into();
            let penalty = *[FORBIDDEN, FORBIDDEN, 2].choose(random).unwrap();
            functions.push(match seed % 3 {
                0 => Function { penalty, ..Function::new([0, 1, 2], Body::Rule(sum)) },
                _ => Function::new([0, 1, 2, 3], Body::Rule(Rule::reified(sum, random.random()).into())),
            });
            functions.extend((seed % 2 == 0).then(|| Function::new([0, 1, 2], random_body(random, &domains[..3]))));
            let variables = domains.map(|domain| Variable { name: None, domain }).into();
            let before = compile_with(&Problem::new(variables, functions), Tabulation::None, &[], &|| false).graph;
            let (after, reduction) = reduce_with(before.clone(), seed % 4 < 2, &|| false);
            assert_eq!(optimum(&after), optimum(&before), "seed {seed}");
            for_each_assignment(&sizes(&after), |values| {
                if after.total(values) < FORBIDDEN {
                    assert_eq!(before.total(&reduction.expand(values)), after.total(values), "seed {seed}");
                }
            });
            simplified += usize::from(after.constraints.len() < before.constraints.len() && optimum(&after).is_some());
        }
        assert!(simplified > 100, "{simplified}");
    }
}
