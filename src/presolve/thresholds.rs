//! Substitutes out a total that is only compared with constants, as in `n = count(...)` and `b = (n = 0)`, or that
//! nothing reads at all.
//!
//! Each comparison becomes a reified sum, which the learner often states as clauses, and the total's range becomes limits
//! on that sum. Each solution of what is left then has exactly one extension, which costs the same.

use std::sync::Arc;

use super::reduction::Step;
use super::sums::{has_sums, only_sum};
use crate::graph::{Constraint, CostGraph, FunctionId, Incidence, Tabulator, stride};
use crate::model::{Body, Domain, FORBIDDEN, Function, Rule, Scope, Val, Var};

/// Each comparison takes a copy of the sum.
const MAX_COMPARISONS: usize = 2;
const MAX_TABULATED: usize = 1 << 20;

/// A total as the other variables of its equation give it.
#[derive(Debug)]
pub(super) struct Total {
    pub var: Var,
    terms: Vec<Var>,
    /// What each value of each term adds.
    addends: Vec<Vec<i64>>,
    constant: i64,
}

/// The switch is on just when the total is at least `bound`, or just when it is below.
struct Threshold {
    switch: Var,
    bound: i64,
    is_on_above: bool,
}

/// A total that goes keeps one value, and no function. Returns the steps that bring them back.
pub(super) fn substitute_thresholds(graph: &mut CostGraph) -> Vec<Step> {
    if !has_sums(graph) {
        return Vec::new();
    }
    let (incidence, mut tables) = (Incidence::of_graph(graph), Tabulator::new(graph, MAX_TABULATED));
    let (mut stays, mut added, mut totals) = (vec![true; graph.function_ids().len()], Vec::new(), Vec::new());
    for (equation, id) in graph.constraints.iter().zip(graph.factors.len() as FunctionId..) {
        let comparisons = |var: Var| incidence.of(var).iter().copied().filter(move |&other| other != id);
        let is_candidate = |&var: &Var| {
            incidence.of(var).len() <= 1 + MAX_COMPARISONS
                && graph.size(var) > 2
                && comparisons(var).all(|other| graph.scope(other).len() == 2 && stays[other as usize])
        };
        let widest = equation.function.scope.iter().copied().max_by_key(|&var| graph.size(var));
        let replacement = widest.filter(is_candidate).and_then(|var| {
            let total = Total::of(graph, equation, var).filter(|_| stays[id as usize])?;
            let mut parts = total.limits(graph)?;
            for other in comparisons(var) {
                parts.push(total.reified(Threshold::of(graph, &mut tables, other, var)?)?);
            }
            Some((total, parts))
        });
        if let Some((total, parts)) = replacement {
            incidence.of(total.var).iter().for_each(|&gone| stays[gone as usize] = false);
            added.extend(parts);
            totals.push(total);
        }
    }
    drop(tables);
    let mut stays = stays.into_iter();
    graph.factors.retain(|_| stays.next() == Some(true));
    graph.constraints.retain(|_| stays.next() == Some(true));
    graph.constraints.extend(added.into_iter().map(|function| Constraint { function, floor: 0 }));
    totals.iter().for_each(|total| graph.unary[total.var as usize] = vec![0]);
    totals.into_iter().map(Step::Summed).collect()
}

impl Total {
    fn of(graph: &CostGraph, equation: &Constraint, var: Var) -> Option<Self> {
        let Function { scope, penalty, .. } = &equation.function;
        let sum =
            only_sum(graph, equation).filter(|sum| sum.is_equation && *penalty == FORBIDDEN && scope.len() > 1)?;
        let (mut terms, mut addends) = (scope.to_vec(), sum.addends(scope.iter().map(|&var| graph.size(var))));
        let position = terms.iter().position(|&term| term == var)?;
        terms.remove(position);
        let own = addends.remove(position);
        let slope = own[1] - own[0];
        (slope.abs() == 1 && own.windows(2).all(|pair| pair[1] - pair[0] == slope)).then_some(())?;
        addends.iter_mut().flatten().for_each(|addend| *addend *= -slope);
        Some(Self { var, terms, addends, constant: slope * (sum.limit - own[0]) })
    }

    pub fn value(&self, assignment: &[Val]) -> Val {
        let addends = self.terms.iter().zip(&self.addends).map(|(&var, row)| row[assignment[var as usize] as usize]);
        (self.constant + addends.sum::<i64>()) as Val
    }

    /// That the total is at least `bound`, or that it is below.
    fn compared(&self, bound: i64, is_above: bool) -> Option<Arc<Rule>> {
        let domains = self.addends.iter().map(|row| Domain::of_size(row.len() as Val)).collect();
        let above = Rule::linear(domains, self.addends.clone(), bound - self.constant).ok()?;
        Some(if is_above { above } else { above.negation()? }.into())
    }

    /// What keeps it among its allowed values, if those are a range and cost nothing.
    fn limits(&self, graph: &CostGraph) -> Option<Vec<Function>> {
        let costs = &graph.unary[self.var as usize];
        let is_allowed = |cost: &_| *cost != FORBIDDEN;
        let (first, last) = (costs.iter().position(is_allowed)?, costs.iter().rposition(is_allowed)?);
        costs[first..=last].iter().all(|&cost| cost == 0).then_some(())?;
        let least = self.constant + self.addends.iter().flat_map(|row| row.iter().min()).sum::<i64>();
        let most = self.constant + self.addends.iter().flat_map(|row| row.iter().max()).sum::<i64>();
        let (first, end) = (first as i64, last as i64 + 1);
        let sides = [(least < first).then_some((first, true)), (most >= end).then_some((end, false))];
        let limit =
            |(bound, is_above)| Some(Function::new(&self.terms[..], Body::Rule(self.compared(bound, is_above)?)));
        sides.into_iter().flatten().map(limit).collect()
    }

    fn reified(&self, Threshold { switch, bound, is_on_above }: Threshold) -> Option<Function> {
        let rule = self.compared(bound, is_on_above).filter(|_| !self.terms.contains(&switch))?;
        let scope: Scope = self.terms.iter().copied().chain([switch]).collect();
        Some(Function::new(scope, Body::Rule(Rule::reified(rule, true).into())))
    }
}

impl Threshold {
    /// The function must be over `total` and one other variable.
    fn of(graph: &CostGraph, tables: &mut Tabulator, id: FunctionId, total: Var) -> Option<Self> {
        let switch = graph.scope(id).iter().copied().find(|&var| var != total && graph.size(var) == 2)?;
        let table = tables.factor(id)?;
        let [step, switch_step] = [total, switch].map(|var| stride(&table.scope, var, |var| graph.size(var)));
        let is_on = |value: usize| match [0, switch_step].map(|on| table.costs[value * step + on]) {
            [0, FORBIDDEN] => Some(false),
            [FORBIDDEN, 0] => Some(true),
            _ => None,
        };
        let states: Vec<bool> = (0..graph.size(total)).map(is_on).collect::<Option<_>>()?;
        let bound = states.iter().position(|&state| state != states[0])?;
        let threshold = Self { switch, bound: bound as i64, is_on_above: states[bound] };
        (!states[bound..].contains(&states[0])).then_some(threshold)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::{IndexedRandom, SliceRandom};

    use super::*;
    use crate::model::{Comparison, Global, Problem, Table, Term, Variable};
    use crate::presolve::{Tabulation, compile_with, reduce};
    use crate::testing::{cases, for_each_assignment, optimum, seeded, sizes};

    #[test]
    fn the_optimum_is_kept_and_solutions_get_their_totals_back() {
        let mut substituted = 0;
        for seed in cases(400) {
            let random = &mut seeded(seed);
            let mut vars: [Var; 6] = [0, 1, 2, 3, 4, 5];
            vars.shuffle(random);
            let [x, y, z, total, on, other] = vars;
            let size = |var: Var| if var == total { 7 } else { 2 + Val::from(var == x) };
            let first = random.random_range(-2..2);
            let domain = |var: Var| Domain::Range { first: if var == total { first } else { 0 }, size: size(var) };
            let table = |scope: &[Var], costs: Vec<_>| {
                Function::new(
                    scope,
                    Body::Table(Table::dense(scope.iter().map(|&var| size(var)).collect(), costs).into()),
                )
            };
            let mut functions = Vec::new();
            for var in vars {
                let prices: &[_] =
                    if var == total { &[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, FORBIDDEN] } else { &[0, 2, 5] };
                functions.push(table(&[var], (0..size(var)).map(|_| *prices.choose(random).unwrap()).collect()));
            }
            for switch in [on, *[other, other, on, y].choose(random).unwrap()] {
                let (low, high, flip) =
                    (random.random_range(1..6), *[5, 7, 7, 7].choose(random).unwrap(), random.random());
                let row = |value| if (low..high).contains(&value) == flip { [0, FORBIDDEN] } else { [FORBIDDEN, 0] };
                functions.push(table(&[total, switch], (0..7).flat_map(row).collect()));
            }
            let factor = |at| (*[-1, 1, 1, 1, 2].choose(random).unwrap(), Term::Position(at));
            let (products, limit) = ((0..4).map(factor).collect(), Term::Constant(random.random_range(0..5)));
            let sum = Global::WeightedSum { products, comparison: Comparison::Eq, limit };
            let sum = Rule::global([x, y, z, total].map(domain).into(), sum).unwrap();
            functions.push(Function::new([x, y, z, total], Body::Rule(sum.into())));
            let variables = (0..6).map(|var| Variable { name: None, domain: domain(var) }).collect();
            let tabulation = if seed % 2 == 0 { Tabulation::None } else { Tabulation::Deferred };
            let before = compile_with(&Problem::new(variables, functions), tabulation, &[], &|| false).graph;
            substituted += substitute_thresholds(&mut before.clone()).len();
            let (after, reduction) = reduce(before.clone(), &|| false);
            assert_eq!(optimum(&after), optimum(&before), "seed {seed}");
            for_each_assignment(&sizes(&after), |values| {
                if after.total(values) < FORBIDDEN {
                    assert_eq!(before.total(&reduction.expand(values)), after.total(values), "seed {seed}");
                }
            });
        }
        assert!(substituted > 25, "{substituted}");
    }
}
