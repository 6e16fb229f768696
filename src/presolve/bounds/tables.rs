//! Sparse tables over wide variables, and lookups in lists of constants.

use std::sync::Arc;

use crate::model::Operator::{And, Eq, Not};
use crate::model::{
    Body, Cells, Domain, Expression, FORBIDDEN, Function, Global, Problem, Rule, RuleKind, Step, Term, Val, Var, Weight,
};
use crate::util::order::ascending;

/// Past so many tuples, a table is only spelt out if its variables are too wide to be listed.
const MAX_SPELT_TUPLES: usize = 1 << 10;

/// For each wide variable, the few values that it needs, if its tables name them.
///
/// A table of allowed tuples rules out the values that it does not list, and so does a lookup. And if a variable is only in sparse tables, the
/// values that none of them lists cost the same in every assignment, so for one optimum the first can stand for all.
pub(super) fn needed_values(problem: &Problem, keeps_all_solutions: bool) -> Vec<Option<Vec<Val>>> {
    let is_wide = |var: Var| problem.variables[var as usize].domain.is_wide();
    let count = problem.variables.len();
    let mut allowed: Vec<Option<Vec<Val>>> = vec![None; count];
    let mut named: Vec<Option<Vec<Val>>> = vec![(!keeps_all_solutions).then(Vec::new); count];
    for function in &problem.functions {
        for (column, &var) in function.scope.iter().enumerate().filter(|&(_, &var)| is_wide(var)) {
            let listed = listing(function).map(|(default, tuples, _)| {
                (Vec::from_iter(tuples.iter().copied().skip(column).step_by(function.scope.len())), default)
            });
            match (&mut named[var as usize], &listed) {
                (Some(named), Some((values, _))) => named.extend(values),
                (named, _) => *named = None,
            }
            let only = listed.and_then(|(values, default)| (default == FORBIDDEN).then_some(values));
            // A result beyond an invented bound has no position, and is not ruled out.
            let is_closed = problem.variables[var as usize].domain.open_ends() == [false; 2];
            if let Some(mut values) = only.or_else(|| results(function, column).filter(|_| is_closed)).map(ascending) {
                allowed[var as usize].iter().for_each(|earlier| values.retain(|it| earlier.binary_search(it).is_ok()));
                allowed[var as usize] = Some(values);
            }
        }
    }
    let representatives = |var: Var, named: Vec<Val>| {
        let mut named = ascending(named);
        let unnamed = named.iter().zip(0..).take_while(|&(&value, rank)| value == rank).count();
        named.insert(unnamed, unnamed as Val);
        (is_wide(var) && 2 * named.len() <= problem.variables[var as usize].domain.size()).then_some(named)
    };
    let lists = (0..).zip(allowed.into_iter().zip(named));
    lists.map(|(var, (allowed, named))| allowed.or_else(|| representatives(var, named?))).collect()
}

/// The values that a hard lookup in a list of constants can give the variable at `column`, if that is its result.
fn results(function: &Function, column: usize) -> Option<Vec<Val>> {
    let (Body::Rule(rule), FORBIDDEN) = (&function.body, function.penalty) else { return None };
    let RuleKind::Global(Global::Element { table, value, .. }) = &rule.kind else { return None };
    let domain = Some(&rule.domains[column]).filter(|domain| domain.is_range())?;
    (*value == Term::Position(column as u32)).then_some(())?;
    let constant = |entry: &Term| if let Term::Constant(constant) = *entry { Some(constant) } else { None };
    let constants: Vec<i64> = table.iter().map(constant).collect::<Option<_>>()?;
    Some(constants.into_iter().filter_map(|constant| domain.position(&constant.into())).collect())
}

/// Turns each sparse table over a variable that stays wide into a comparison for each tuple, which needs only bounds.
pub(super) fn spell_out_tables(problem: &mut Problem) {
    for function in std::mem::take(&mut problem.functions) {
        let domains = || function.scope.iter().map(|&var| &problem.variables[var as usize].domain);
        let is_worth = |&(default, _, weights): &(Weight, &[Val], &[Weight])| {
            let widest = domains().filter(|it| it.is_wide()).map(Domain::size).max();
            default < FORBIDDEN
                && widest.is_some_and(|size| size > Domain::MAX_SIZE || weights.len() <= MAX_SPELT_TUPLES)
        };
        let sizes: Vec<Val> = domains().map(|domain| domain.size() as Val).collect();
        match listing(&function).filter(is_worth).and_then(|listing| comparisons(&function, &sizes, listing)) {
            Some(parts) => problem.functions.extend(parts),
            None => problem.functions.push(function),
        }
    }
}

/// `None` if the weights are too far apart for 64 bits.
fn comparisons(
    function: &Function,
    sizes: &[Val],
    (default, tuples, weights): (Weight, &[Val], &[Weight]),
) -> Option<Vec<Function>> {
    let mut scope = function.scope.to_vec();
    scope.sort_unstable();
    scope.dedup();
    let position = |var: Var| scope.partition_point(|&other| other < var);
    let mut domains = vec![Domain::of_size(0); scope.len()];
    function.scope.iter().zip(sizes).for_each(|(&var, &size)| domains[position(var)] = Domain::of_size(size));

    // The parameters are each variable and then its value.
    let mut steps = Vec::new();
    for column in 0..sizes.len() as u32 {
        steps.extend([Step::Parameter(2 * column), Step::Parameter(2 * column + 1), Step::Apply(Eq)]);
        steps.extend((column > 0).then_some(Step::Apply(And)));
    }
    let differs = Arc::new(Expression::new([&steps[..], &[Step::Apply(Not)]].concat()).ok()?);
    let matches = Arc::new(Expression::new(steps).ok()?);

    let mut parts = vec![Function::constant(default)];
    for (tuple, &weight) in tuples.chunks(sizes.len()).zip(weights) {
        let pair = |(&var, &value)| [Term::Position(position(var) as u32), Term::Constant(value as i64)];
        let (domains, arguments) = (domains.clone().into(), function.scope.iter().zip(tuple).flat_map(pair).collect());
        let rule = match if weight == FORBIDDEN { function.penalty } else { weight } {
            FORBIDDEN => Rule::predicate(domains, differs.clone(), arguments),
            weight => Rule::cost_function(domains, matches.clone(), arguments, weight.checked_sub(default)?, FORBIDDEN),
        };
        parts.push(Function::new(&scope[..], Body::Rule(rule.ok()?.into())));
    }
    Some(parts)
}

/// For a sparse table: what an unlisted tuple weighs, the tuples and their weights.
fn listing(function: &Function) -> Option<(Weight, &[Val], &[Weight])> {
    let Body::Table(table) = &function.body else { return None };
    let Cells::Sparse { default, tuples, weights } = &table.cells else { return None };
    Some((if *default == FORBIDDEN { function.penalty } else { *default }, tuples, weights))
}
