//! Restates sums as people write them. Every assignment keeps its cost.
//!
//! - A variable that a table ties to another, as a 0/1 indicator is tied to a value, gives way to that other. It is then
//!   free to be substituted out of the graph.
//! - A variable that an equation defines, with a cost linear in its value, hands that cost to the equation's terms,
//!   where every bound and local search can see it.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::graph::{Constraint, Cost, CostGraph, Sum};
use crate::model::{Body, Domain, FORBIDDEN, Function, Rule, Val, Var};

/// The most values in the scope of a sum that is restated.
const MAX_VALUES: usize = 1 << 18;
/// The most values of a variable that takes another's place.
const MAX_MASTER_SIZE: usize = 256;

/// Another variable, and the value that each of its values forces.
type Tie = (Var, Vec<Val>);

pub(super) fn restate_sums(graph: &mut CostGraph) {
    if !has_sums(graph) {
        return;
    }
    let ties = ties(graph);
    for constraint in std::mem::take(&mut graph.constraints) {
        let Function { scope, penalty, .. } = &constraint.function;
        let Some(sum) = only_sum(graph, &constraint) else {
            graph.constraints.push(constraint);
            continue;
        };
        if sum.is_unsolvable() && *penalty == FORBIDDEN {
            graph.constant = graph.top;
        } else if sum.is_equation && *penalty == FORBIDDEN {
            spread_cost(graph, scope, &sum);
        }
        let is_tied = scope.iter().any(|&var| ties[var as usize].is_some());
        // The two sides of a soft equation cannot both be broken, but they would look dearer than they are.
        let may_split = !sum.is_equation || *penalty == FORBIDDEN;
        let sides =
            (is_tied && may_split).then(|| sum.sides().map(|side| over_masters(graph, &constraint, &side, &ties)));
        match sides.and_then(Iterator::collect::<Option<Vec<_>>>) {
            Some(sides) => graph.constraints.extend(sides),
            None => graph.constraints.push(constraint),
        }
    }
}

pub(super) fn has_sums(graph: &CostGraph) -> bool {
    graph.constraints.iter().any(|it| matches!(&it.function.body, Body::Rule(rule) if Sum::suits(rule)))
}

/// The one sum that a constraint is, if its values are few enough to list.
pub(super) fn only_sum(graph: &CostGraph, constraint: &Constraint) -> Option<Sum> {
    let Body::Rule(rule) = &constraint.function.body else { return None };
    let scope = constraint.function.scope.iter();
    let values = scope.clone().map(|&var| graph.size(var)).fold(0, usize::saturating_add);
    let is_listed = values <= MAX_VALUES && scope.clone().all(|&var| graph.interval(var).is_none());
    let [sum] = is_listed.then(|| Sum::all_of(rule))??.try_into().ok()?;
    Some(sum)
}

/// For each variable, a larger or earlier one that determines it.
fn ties(graph: &CostGraph) -> Vec<Option<Tie>> {
    let mut ties = vec![None; graph.variable_count()];
    for factor in &graph.factors {
        let [first, second] = *factor.scope else { continue };
        let (master, var, [master_step, step]) = match graph.size(second) {
            size if size <= graph.size(first) => (first, second, [size, 1]),
            size => (second, first, [1, size]),
        };
        let forced = |choice: usize| {
            let mut allowed =
                (0..graph.size(var)).filter(|value| factor.costs[choice * master_step + value * step] != FORBIDDEN);
            let value = allowed.next().unwrap_or(0) as Val;
            allowed.next().is_none().then_some(value)
        };
        if ties[var as usize].is_none() && graph.size(master) <= MAX_MASTER_SIZE {
            ties[var as usize] =
                (0..graph.size(master)).map(forced).collect::<Option<_>>().map(|forced| (master, forced));
        }
    }
    ties
}

fn over_masters(graph: &CostGraph, constraint: &Constraint, sum: &Sum, ties: &[Option<Tie>]) -> Option<Constraint> {
    let scope = &constraint.function.scope;
    let mut rows: BTreeMap<Var, Vec<i64>> = BTreeMap::new();
    for (&var, addends) in scope.iter().zip(sum.addends(scope.iter().map(|&var| graph.size(var)))) {
        let (master, addends) = match &ties[var as usize] {
            Some((master, forced)) => (*master, forced.iter().map(|&value| addends[value as usize]).collect()),
            None => (var, addends),
        };
        let row = rows.entry(master).or_insert_with(|| vec![0; addends.len()]);
        row.iter_mut().zip(addends).for_each(|(coefficient, addend)| *coefficient = coefficient.saturating_sub(addend));
    }
    linear_constraint(constraint, rows, -sum.limit)
}

/// That the coefficients of the variables' values sum to `at_least` or more, at the price of `constraint`.
pub(super) fn linear_constraint(
    constraint: &Constraint,
    rows: BTreeMap<Var, Vec<i64>>,
    at_least: i64,
) -> Option<Constraint> {
    let domains = rows.values().map(|row| Domain::of_size(row.len() as Val)).collect();
    let scope = rows.keys().copied().collect();
    let rule = Rule::linear(domains, rows.into_values().collect(), at_least).ok()?;
    let function = Function { scope, body: Body::Rule(Arc::new(rule)), ..constraint.function.clone() };
    Some(Constraint { function, floor: constraint.floor })
}

/// Adds the multiple of an equation that cancels the costs of its widest variable, if that leaves no cost negative.
fn spread_cost(graph: &mut CostGraph, scope: &[Var], sum: &Sum) -> Option<()> {
    let &(position, slope) = sum.slopes.iter().max_by_key(|slope| graph.size(scope[slope.0 as usize]))?;
    let costs = &graph.unary[scope[position as usize] as usize];
    let allowed = || costs.iter().copied().zip(0..).filter(|&(cost, _): &(Cost, i64)| cost != FORBIDDEN);
    let (first, last) = (allowed().next()?, allowed().last()?);
    let step = (last.0 - first.0).checked_div(last.1 - first.1).filter(|&step| step != 0)?;
    let is_linear = allowed().all(|(cost, value)| cost == first.0 + step * (value - first.1));
    (is_linear && costs.len() > 2 && step.checked_rem(slope)? == 0).then_some(())?;
    let times = i128::from(-step / slope);
    let (mut constant, mut unary) = (i128::from(graph.constant) - times * i128::from(sum.limit), Vec::new());
    for (&var, addends) in scope.iter().zip(sum.addends(scope.iter().map(|&var| graph.size(var)))) {
        let moved =
            |(&cost, addend): (&Cost, i64)| (cost != FORBIDDEN).then(|| i128::from(cost) + times * i128::from(addend));
        let moved: Vec<Option<i128>> = graph.unary[var as usize].iter().zip(addends).map(moved).collect();
        let least = moved.iter().flatten().copied().min()?;
        constant += least;
        let capped = |cost: &Option<i128>| {
            cost.filter(|cost| cost - least < graph.top.into()).map_or(FORBIDDEN, |cost| (cost - least) as Cost)
        };
        unary.push(moved.iter().map(capped).collect());
    }
    (constant >= 0).then_some(())?;
    graph.constant = constant.min(graph.top.into()) as Cost;
    scope.iter().zip(unary).for_each(|(&var, costs)| graph.unary[var as usize] = costs);
    Some(())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::IndexedRandom;

    use super::*;
    use crate::model::{Comparison, Global, Problem, Table, Term, Variable};
    use crate::testing::{cases, compile, for_each_assignment, seeded};

    #[test]
    fn every_assignment_keeps_its_cost() {
        let (mut freed, mut spread) = (0, 0);
        for seed in cases(300) {
            let random = &mut seeded(seed);
            // Two choices, an indicator for each, and a priced total.
            let sizes = [3, 4, 2, 2, 12];
            let domains = sizes.map(Domain::of_size);
            let table = |scope: &[Var], costs: Vec<Cost>| {
                let sizes = scope.iter().map(|&var| sizes[var as usize]).collect();
                Function::new(scope, Body::Table(Arc::new(Table::dense(sizes, costs))))
            };
            let price = random.random_range(-3..4);
            let mut functions = vec![table(&[4], (0..12).map(|total| price * total).collect())];
            for var in 0..2 {
                let cells =
                    (0..sizes[var as usize]).flat_map(|_| *[[0, FORBIDDEN], [FORBIDDEN, 1]].choose(random).unwrap());
                functions.push(table(&[var, var + 2], cells.collect()));
            }
            let products = (0..4).map(|position| (random.random_range(-1..3), Term::Position(position))).collect();
            let comparison = *[Comparison::Eq, Comparison::Eq, Comparison::Le, Comparison::Gt].choose(random).unwrap();
            let rule = Rule::global(
                domains.clone().into(),
                Global::WeightedSum { products, comparison, limit: Term::Position(4) },
            );
            let penalty = *[FORBIDDEN, FORBIDDEN, 5].choose(random).unwrap();
            functions.push(Function { penalty, ..Function::new([0, 1, 2, 3, 4], Body::Rule(Arc::new(rule.unwrap()))) });
            let variables = domains.map(|domain| Variable { name: None, domain }).into();
            let before = compile(&Problem::new(variables, functions)).graph;
            let mut after = before.clone();
            restate_sums(&mut after);
            for_each_assignment(&sizes, |values| assert_eq!(after.total(values), before.total(values), "seed {seed}"));
            freed += usize::from(after.constraints.iter().all(|constraint| !constraint.function.scope.contains(&2)));
            spread += usize::from(after.unary[4] != before.unary[4]);
        }
        assert!(freed > 200 && spread > 10, "{freed} and {spread}");
    }
}
