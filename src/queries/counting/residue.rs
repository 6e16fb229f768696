//! What is left of a graph under the present domains: its independent parts, and a key that identifies each.

use std::ops::Range;
use std::sync::Arc;

use crate::constraints::{CountingKey, kind};
use crate::engine::Meter;
use crate::graph::{Constraint, Cost, CostGraph};
use crate::learning::Store;
use crate::model::{Body, FORBIDDEN, Function, Table, Val, Var};
use crate::util::bits;

/// Open variables that are linked to each other and to no others.
pub(super) struct Part {
    /// Where they lie in [`Residue::vars`].
    pub range: Range<usize>,
    /// None of their assignments costs less.
    pub bound: Cost,
}

pub(super) struct Residue<'g> {
    graph: &'g CostGraph,
    /// The factors, then the constraints.
    functions: Vec<Constraint>,
    keys: Vec<CountingKey>,
    pub functions_on: Vec<Vec<usize>>,
    pub top_binds: bool,
    /// Whether costs matter. If not, allowed tuples count as weighing nothing.
    is_weighted: bool,
    /// Every variable, arranged so that each part is a range within the part that it came from.
    pub vars: Vec<Var>,
    /// The last walk that met each variable and each function.
    var_walks: Vec<u64>,
    function_walks: Vec<u64>,
    walk: u64,
    pub ticks: usize,
}

impl<'g> Residue<'g> {
    pub async fn new(graph: &'g CostGraph, is_priced: bool, meter: &Meter) -> Self {
        let mut functions = Vec::new();
        for factor in &graph.factors {
            let sizes = factor.scope.iter().map(|&var| graph.size(var) as Val).collect();
            let body = Body::Table(Arc::new(Table::dense(sizes, Arc::clone(&factor.costs))));
            functions.push(Constraint { function: Function::new(&factor.scope[..], body), floor: 0 });
        }
        functions.extend_from_slice(&graph.constraints);
        let mut functions_on = vec![Vec::new(); graph.variable_count()];
        for (index, Constraint { function, .. }) in functions.iter().enumerate() {
            function.scope.iter().for_each(|&var| functions_on[var as usize].push(index));
            meter.spend(200).await;
        }
        let (var_walks, function_walks) = (vec![0; graph.variable_count()], vec![0; functions.len()]);
        let (top_binds, vars) = (top_binds(graph), graph.variables().collect());
        let is_weighted = is_priced || top_binds;
        let key = |Constraint { function, .. }: &Constraint| match &function.body {
            Body::Rule(rule) => kind(rule).counting_key(function.penalty),
            Body::Table(_) => CountingKey::Values,
        };
        Self {
            graph,
            keys: functions.iter().map(key).collect(),
            functions,
            functions_on,
            top_binds,
            is_weighted,
            vars,
            var_walks,
            function_walks,
            walk: 0,
            ticks: 0,
        }
    }

    /// A cost as it counts toward the top.
    fn price(&self, cost: Cost) -> Cost {
        if cost >= self.graph.top - self.graph.constant { FORBIDDEN } else { cost * Cost::from(self.is_weighted) }
    }

    fn price_of(&self, index: usize, cost: Cost) -> Cost {
        self.price(if cost == FORBIDDEN { cost } else { cost.saturating_sub(self.functions[index].floor) })
    }

    fn scope(&self, index: usize) -> &[Var] {
        &self.functions[index].function.scope
    }

    fn open_count(&self, store: &Store, index: usize) -> usize {
        self.scope(index).iter().filter(|&&var| !store.is_fixed(var)).count()
    }

    /// Whether a function that has an open variable may still tell its values apart.
    fn is_active(&self, store: &Store, index: usize) -> bool {
        match self.open_count(store, index) {
            // Propagation is exact on a table's last variable.
            1 => self.is_weighted || index >= self.graph.factors.len(),
            2 if self.scope(index).len() == 2 => true,
            _ => !store.entails(&self.functions[index].function, None, |cost| self.price_of(index, cost) == 0),
        }
    }

    fn is_new_function(&mut self, index: usize) -> bool {
        self.ticks += 5;
        let is_new = std::mem::replace(&mut self.function_walks[index], self.walk) != self.walk;
        self.ticks += usize::from(is_new) * 20 * self.scope(index).len();
        is_new
    }

    /// The price of a function whose variables are fixed, or take `value` if not.
    fn evaluate(&self, store: &Store, index: usize, value: Val) -> Cost {
        let chosen = |&var: &Var| if store.is_fixed(var) { store.first(var) } else { value };
        let tuple: Vec<Val> = self.scope(index).iter().map(chosen).collect();
        self.price_of(index, self.functions[index].function.weight(&tuple))
    }

    /// What a decision on a part settled: the cost of its variables and functions that are now fixed.
    pub fn settled_cost(&mut self, store: &Store, range: Range<usize>) -> Cost {
        self.walk += 1;
        let mut cost: Cost = 0;
        for position in if self.is_weighted { range } else { 0..0 } {
            let var = self.vars[position];
            if store.is_fixed(var) {
                cost = cost.saturating_add(self.graph.unary[var as usize][store.first(var) as usize]);
                for slot in 0..self.functions_on[var as usize].len() {
                    let index = self.functions_on[var as usize][slot];
                    if self.is_new_function(index) && self.open_count(store, index) == 0 {
                        cost = cost.saturating_add(self.evaluate(store, index, 0));
                    }
                }
            }
        }
        cost
    }

    /// Rearranges a range so that its open variables form parts, and returns those.
    pub async fn split(&mut self, store: &Store, range: Range<usize>, meter: &Meter) -> Vec<Part> {
        self.walk += 1;
        let (mut parts, mut end) = (Vec::new(), range.start);
        let (fixed, open): (Vec<Var>, Vec<Var>) =
            self.vars[range.clone()].iter().partition(|&&var| store.is_fixed(var));
        self.vars[range.end - fixed.len()..range.end].copy_from_slice(&fixed);
        for seed in open {
            let (start, mut next) = (end, end);
            self.reach(seed, &mut end);
            while next < end {
                let var = self.vars[next] as usize;
                next += 1;
                for slot in 0..self.functions_on[var].len() {
                    let index = self.functions_on[var][slot];
                    if self.is_new_function(index) && self.is_active(store, index) {
                        for column in 0..self.scope(index).len() {
                            if !store.is_fixed(self.scope(index)[column]) {
                                self.reach(self.scope(index)[column], &mut end);
                            }
                        }
                    }
                }
                meter.spend(30 + std::mem::take(&mut self.ticks)).await;
            }
            parts.extend((start < end).then_some(Part { range: start..end, bound: 0 }));
        }
        for part in parts.iter_mut().filter(|_| self.top_binds) {
            for &var in &self.vars[part.range.clone()] {
                let cheapest = self.value_costs(store, var, meter).await.into_iter().map(|(cost, _)| cost).min();
                part.bound = part.bound.saturating_add(cheapest.unwrap_or(FORBIDDEN));
            }
        }
        parts
    }

    fn reach(&mut self, var: Var, end: &mut usize) {
        if std::mem::replace(&mut self.var_walks[var as usize], self.walk) != self.walk {
            self.vars[*end] = var;
            *end += 1;
        }
    }

    /// The cost of each allowed value of an open variable, with the functions in which no other is open.
    pub async fn value_costs(&self, store: &Store, var: Var, meter: &Meter) -> Vec<(Cost, Val)> {
        let functions = self.functions_on[var as usize].iter().copied();
        let own: Vec<usize> =
            functions.filter(|&f| self.open_count(store, f) == 1 && self.is_active(store, f)).collect();
        let ticks = 10 + own.iter().map(|&index| 40 * self.scope(index).len()).sum::<usize>();
        let mut costs = Vec::new();
        for value in bits::members(store.live(var)) {
            let unary = self.price(self.graph.unary[var as usize][value as usize]);
            let cost = own.iter().map(|&index| self.evaluate(store, index, value)).fold(unary, Cost::saturating_add);
            costs.extend((cost < self.graph.top).then_some((cost, value)));
            meter.spend(ticks).await;
        }
        costs
    }

    /// Parts with equal keys have equal tallies. A key holds the domains, and what the fixed variables mean to them.
    pub fn key(&mut self, store: &Store, range: Range<usize>) -> Box<[u64]> {
        self.walk += 1;
        self.vars[range.clone()].sort_unstable();
        let mut key = vec![range.len() as u64];
        for &var in &self.vars[range.clone()] {
            key.push(var.into());
            key.extend(store.live(var));
        }
        for position in range {
            let var = self.vars[position] as usize;
            for slot in 0..self.functions_on[var].len() {
                let index = self.functions_on[var][slot];
                let is_begun = self.is_new_function(index) && self.open_count(store, index) < self.scope(index).len();
                if is_begun && self.is_active(store, index) {
                    key.push(index as u64);
                    describe_fixed(&self.functions[index].function, &self.keys[index], store, &mut key);
                }
            }
        }
        self.ticks += 200 + 5 * key.len();
        key.into()
    }
}

/// Whether allowed tuples can add up to the top.
pub(in crate::queries) fn top_binds(graph: &CostGraph) -> bool {
    let dense = graph.unary.iter().map(Vec::as_slice).chain(graph.factors.iter().map(|factor| &factor.costs[..]));
    let constraint = graph.constraints.iter().map(|Constraint { function, floor }| {
        let ceiling = match &function.body {
            Body::Table(table) => dearest(table.weights()),
            // As in compiling, a closure is trusted to stay under the greatest top.
            Body::Rule(rule) => rule.ceiling().unwrap_or(graph.top % CostGraph::MAX_TOP),
        };
        dearest([ceiling, function.penalty]).saturating_sub(*floor).max(0)
    });
    let most = dense.map(|costs| dearest(costs.iter().copied())).chain(constraint);
    most.fold(graph.constant, Cost::saturating_add) >= graph.top
}

fn dearest(costs: impl IntoIterator<Item = Cost>) -> Cost {
    costs.into_iter().filter(|&cost| cost < FORBIDDEN).max().unwrap_or(0)
}

/// Adds to a key what a function needs to know of its fixed variables.
fn describe_fixed(function: &Function, need: &CountingKey, store: &Store, key: &mut Vec<u64>) {
    let fixed = function.scope.iter().enumerate().filter_map(|(at, &var)| Some((at, bits::only(store.live(var))?)));
    match need {
        CountingKey::Values => key.extend(fixed.map(|(_, value)| value)),
        CountingKey::Nothing => {}
        CountingKey::Total(addend) => key.push(fixed.map(|(at, value)| addend(at, value)).sum::<i64>().cast_unsigned()),
    }
}
