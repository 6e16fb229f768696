//! What makes two solutions differ, and the constraint that keeps one away from another.

use std::collections::BTreeMap;

use crate::model::{Body, Domain, FORBIDDEN, Function, Rule, Table, Val, Var, Variable};
use crate::{Error, Problem};

/// Domains up to this size on average suit the linear program, which takes the constraint as a row.
const MAX_NARROW_SIZE: usize = 8;
/// The most cells in one link of a chain of counters.
const MAX_LINK_CELLS: usize = 1 << 14;

/// The Hamming distance over some variables, between classes of values.
#[derive(Clone, Debug, Default)]
pub(in crate::solver) struct Distance {
    /// Distinct; all the visible ones if `None`.
    pub variables: Option<Vec<Var>>,
    /// For a value that is in a class, the value that stands for the class.
    classes: BTreeMap<(Var, Val), Val>,
}

impl Distance {
    pub fn is_plain(&self) -> bool {
        self.variables.is_none() && self.classes.is_empty()
    }

    /// Merges the classes of these values.
    pub fn unite(&mut self, var: Var, values: &[Val]) {
        let merged: Vec<Val> = values.iter().map(|&value| self.class(var, value)).collect();
        let Some(&kept) = merged.first() else { return };
        let own = self.classes.range_mut((var, 0)..=(var, Val::MAX)).map(|(_, class)| class);
        own.filter(|class| merged.contains(class)).for_each(|class| *class = kept);
        self.classes.extend(values.iter().map(|&value| ((var, value), kept)));
    }

    fn class(&self, var: Var, value: Val) -> Val {
        self.classes.get(&(var, value)).copied().unwrap_or(value)
    }

    /// Whether a change of one value brings an assignment no nearer to any of the `solutions`.
    pub fn keeps_apart(&self, solutions: &[Vec<Val>], var: Var, from: Val, to: Val) -> bool {
        let is_counted = self.variables.as_ref().is_none_or(|counted| counted.binary_search(&var).is_ok());
        let taken = solutions.iter().filter_map(|solution| solution.get(var as usize));
        let class = self.class(var, to);
        !is_counted || class == self.class(var, from) || taken.into_iter().all(|&value| self.class(var, value) != class)
    }

    /// Allows only what is at `least` so far from `solution`. If there are `live` values, no others will be taken.
    pub fn keep_away(
        &self,
        problem: &mut Problem,
        solution: &[Val],
        least: usize,
        live: Option<&[Vec<Val>]>,
    ) -> Result<(), Error> {
        let all = || (0..solution.len() as Var).collect();
        let (mut scope, mut rows, mut least, mut choices) = (Vec::new(), Vec::new(), least, 0);
        for var in self.variables.clone().unwrap_or_else(all) {
            let (size, taken) =
                (problem.variables[var as usize].domain.size(), self.class(var, solution[var as usize]));
            let row: Vec<i64> = (0..size as Val).map(|value| (self.class(var, value) != taken).into()).collect();
            let steps: Vec<i64> = match live {
                Some(live) => live[var as usize].iter().map(|&value| row[value as usize]).collect(),
                None => row.clone(),
            };
            if steps.contains(&0) && steps.contains(&1) {
                choices += steps.len();
                scope.push(var);
                rows.push(row);
            } else if steps.contains(&1) {
                least = least.saturating_sub(1);
            }
        }
        let has_small_links = || rows.iter().all(|row| row.len() * (least + 1).pow(2) <= MAX_LINK_CELLS);
        if least > scope.len() {
            problem.functions.push(Function::constant(FORBIDDEN));
        } else if least > 0 && choices > MAX_NARROW_SIZE * scope.len() && has_small_links() {
            chain_counters(problem, &scope, &rows, least);
        } else if least > 0 {
            let domains = scope.iter().map(|&var| problem.variables[var as usize].domain.clone()).collect();
            problem.functions.push(Function::new(scope, Body::Rule(Rule::linear(domains, rows, least as i64)?.into())));
        }
        Ok(())
    }
}

/// States that the chosen values' steps add up to `least` or more, by a chain of tables over hidden counters. The network
/// then stays one of tables, which soft arc consistency and elimination bound far better than they do a sum.
fn chain_counters(problem: &mut Problem, scope: &[Var], rows: &[Vec<i64>], least: usize) {
    let mut before: Option<Var> = None;
    for (place, (&var, row)) in scope.iter().zip(rows).enumerate() {
        // A counter stops at `least`, and has only the values from which that can still be reached.
        let counts = |read: usize| least.saturating_sub(scope.len() - read)..=least.min(read);
        let (from, to) = (counts(place), counts(place + 1));
        let weight = |(count, step): (usize, i64)| {
            to.clone().map(move |next| if next == least.min(count + step as usize) { 0 } else { FORBIDDEN })
        };
        let cells: Vec<_> =
            from.flat_map(|count| row.iter().map(move |&step| (count, step))).flat_map(weight).collect();
        let (after, size) = (problem.variables.len() as Var, to.clone().count() as Val);
        problem.variables.push(Variable { name: None, domain: Domain::of_size(size) });
        problem.hidden += 1;
        let link: Vec<Var> = before.replace(after).into_iter().chain([var, after]).collect();
        let sizes = link.iter().map(|&var| problem.variables[var as usize].domain.size() as Val).collect();
        problem.functions.push(Function::definition(link, Body::Table(Table::dense(sizes, cells).into())));
    }
}
