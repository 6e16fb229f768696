//! Readies for elimination the variables that only name a priced function of two others, such as a distance.
//!
//! Such a variable may also be in constraints that its modeller added as redundant. One that holds wherever the
//! definitions do is dropped, and the definition becomes a table. Every assignment keeps its cost, and elimination then
//! leaves a table over the pair, which the bounds and local search can see.

use hashbrown::HashMap;

use crate::engine::Ticks;
use crate::graph::{CostGraph, Factor, FunctionId, Incidence, Tabulator, cells_along, stride};
use crate::model::{FORBIDDEN, Val, Var, cell_count};

/// The most cells in a definition, or tuples in the check of one constraint.
const MAX_CELLS: usize = 1 << 18;
/// The most cells that are tabulated, and the most that are read.
const MAX_TABULATED: usize = 1 << 21;
const MAX_READ: usize = 1 << 23;
const TICKS_A_CELL: Ticks = 10;

struct Definition {
    id: FunctionId,
    table: Factor,
    masters: Vec<Var>,
    /// For each pair of the masters' values, the only one that the variable may take.
    values: Vec<Option<Val>>,
}

struct Finder<'g> {
    graph: &'g CostGraph,
    tables: Tabulator<'g>,
    cells_left: usize,
    definitions: HashMap<Var, Definition>,
}

/// Returns the work done.
pub(super) fn free_defined_variables(graph: &mut CostGraph) -> Ticks {
    let (definitions, redundant, cells) = find(graph);
    let tabled = graph.factors.len() as FunctionId;
    let restated: Vec<Definition> = definitions.into_iter().filter(|definition| definition.id >= tabled).collect();
    let mut stays = vec![true; graph.function_ids().len()];
    restated.iter().map(|definition| definition.id).chain(redundant).for_each(|id| stays[id as usize] = false);
    let mut stays = stays.into_iter();
    graph.factors.retain(|_| stays.next() == Some(true));
    graph.constraints.retain(|_| stays.next() == Some(true));
    graph.factors.extend(restated.into_iter().map(|definition| definition.table));
    TICKS_A_CELL * cells as Ticks
}

/// The definitions of the variables that can go, all the other functions of those, and the cells that were read.
fn find(graph: &CostGraph) -> (Vec<Definition>, Vec<FunctionId>, usize) {
    let is_priced =
        |&var: &Var| graph.size(var) > 2 && graph.unary[var as usize].iter().any(|&cost| cost % FORBIDDEN > 0);
    if graph.scopes().all(|scope| scope.len() != 3) {
        return Default::default();
    }
    let (incidence, tables) = (Incidence::of_graph(graph), Tabulator::new(graph, MAX_TABULATED));
    let mut finder = Finder { graph, tables, cells_left: MAX_READ, definitions: HashMap::new() };
    let (mut defined, mut is_master) = (Vec::new(), vec![false; graph.variable_count()]);
    for var in graph.variables().filter(is_priced) {
        let functions = incidence.of(var);
        if !is_master[var as usize]
            && functions.iter().all(|&id| graph.scope(id).len() <= 3)
            && let Some(definition) = functions.iter().find_map(|&id| finder.definition(var, id))
        {
            definition.masters.iter().for_each(|&master| is_master[master as usize] = true);
            finder.definitions.insert(var, definition);
            defined.push(var);
        }
    }
    let others = |var: Var, own: FunctionId| incidence.of(var).iter().copied().filter(move |&id| id != own);
    let (mut verdicts, mut needed) = (HashMap::new(), Vec::new());
    for &var in &defined {
        let own = finder.definitions[&var].id;
        if !others(var, own).all(|id| *verdicts.entry(id).or_insert_with(|| finder.is_redundant(id) == Some(true))) {
            needed.push(var);
        }
    }
    // The constraints on a variable that stays help to propagate it, so they stay too, with all their variables.
    while let Some(var) = needed.pop() {
        if let Some(definition) = finder.definitions.remove(&var) {
            needed.extend(others(var, definition.id).flat_map(|id| graph.scope(id)));
        }
    }
    let freed = defined.into_iter().filter_map(|var| Some((var, finder.definitions.remove(&var)?)));
    let mut redundant = Vec::new();
    let definitions = freed.map(|(var, definition)| {
        redundant.extend(others(var, definition.id));
        definition
    });
    (definitions.collect(), redundant, MAX_READ - finder.cells_left)
}

impl Finder<'_> {
    /// The function as a table, if it and the tuples of `walked` are few enough to read.
    fn table(&mut self, id: FunctionId, walked: &[Var]) -> Option<Factor> {
        let cells = |scope: &[Var]| cell_count(scope.iter().map(|&var| self.graph.size(var) as Val));
        let work = Some(cells(walked).max(cells(self.graph.scope(id)))).filter(|&work| work <= MAX_CELLS)?;
        self.cells_left = self.cells_left.checked_sub(work)?;
        self.tables.factor(id)
    }

    fn definition(&mut self, var: Var, id: FunctionId) -> Option<Definition> {
        let (graph, size) = (self.graph, |var| self.graph.size(var));
        let masters: Vec<Var> = graph.scope(id).iter().copied().filter(|&other| other != var).collect();
        if masters.len() != 2 || masters.iter().any(|master| self.definitions.contains_key(master)) {
            return None;
        }
        let (count, table) = (size(var), self.table(id, &masters)?);
        let step = stride(&table.scope, var, |var| graph.size(var));
        let only_value = |cell: usize| {
            let mut allowed = (0..count).filter(|value| table.costs[cell + value * step] != FORBIDDEN);
            let value = allowed.next().map(|value| value as Val);
            allowed.next().is_none().then_some(value)
        };
        let cells = cells_along(&masters, &table.scope, |var| graph.size(var));
        let values = cells.into_iter().map(only_value).collect::<Option<_>>()?;
        Some(Definition { id, table, masters, values })
    }

    /// Whether a function costs nothing wherever the definitions of its variables allow.
    fn is_redundant(&mut self, id: FunctionId) -> Option<bool> {
        let graph = self.graph;
        let size = |var| graph.size(var);
        let sources = |&var: &Var| self.definitions.get(&var).map_or(vec![var], |own| own.masters.clone());
        let mut walked: Vec<Var> = graph.scope(id).iter().flat_map(sources).collect();
        walked.sort_unstable();
        walked.dedup();
        let table = self.table(id, &walked)?;
        let mut cells: Vec<Option<usize>> = cells_along(&walked, &table.scope, size).into_iter().map(Some).collect();
        for (var, definition) in table.scope.iter().filter_map(|&var| Some((var, self.definitions.get(&var)?))) {
            let step = stride(&table.scope, var, size);
            for (cell, pair) in cells.iter_mut().zip(cells_along(&walked, &definition.masters, size)) {
                *cell = cell.zip(definition.values[pair]).map(|(cell, value)| cell + value as usize * step);
            }
        }
        Some(cells.into_iter().flatten().all(|cell| table.costs[cell] == 0))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::RngExt;
    use rand::seq::SliceRandom;

    use super::*;
    use crate::graph::Constraint;
    use crate::model::{Body, Domain, Function, Problem, Table, Variable};
    use crate::testing::{cases, compile, for_each_assignment, seeded};

    #[test]
    fn every_assignment_keeps_its_cost() {
        let (mut freed, mut kept) = (0, 0);
        for seed in cases(200) {
            let random = &mut seeded(seed);
            // Three places and their priced distances, under any numbering.
            let mut vars: [Var; 6] = [0, 1, 2, 3, 4, 5];
            vars.shuffle(random);
            let [x, y, z, xy, yz, xz] = vars;
            let relation = |scope: [Var; 3], holds: &dyn Fn(Val, Val, Val) -> bool| {
                let mut costs = Vec::new();
                for_each_assignment(&[4; 3], |t| costs.push(if holds(t[0], t[1], t[2]) { 0 } else { FORBIDDEN }));
                Function::new(scope, Body::Table(Arc::new(Table::dense([4; 3].into(), costs))))
            };
            let (slack, least, is_loose) =
                (random.random_range(0..3), random.random_range(0..2), random.random_ratio(1, 6));
            let distance = |a: Val, b: Val, d: Val| d >= least && (d == a.abs_diff(b) || is_loose && d == 3);
            let mut constraints = [[x, y, xy], [y, z, yz], [x, z, xz]].map(|scope| relation(scope, &distance)).to_vec();
            constraints.push(relation([xy, yz, xz], &|a, b, c| c < a + b + slack));
            constraints.push(relation([x, yz, xy], &|a, b, c| a + b + c <= 7 + slack));
            let constraint = constraints.split_off(random.random_range(0..=5));
            let price =
                |var: Var| Function::new([var], Body::Table(Arc::new(Table::dense([4].into(), vec![0, 1, 4, 9]))));
            constraints.extend([xy, yz, xz].map(price));
            let variables = vec![Variable { name: None, domain: Domain::of_size(4) }; 6];
            let mut before = compile(&Problem::new(variables, constraints)).graph;
            before.constraints.extend(constraint.into_iter().map(|function| Constraint { function, floor: 0 }));
            let mut after = before.clone();
            free_defined_variables(&mut after);
            for_each_assignment(&[4; 6], |values| assert_eq!(after.total(values), before.total(values), "seed {seed}"));
            let is_freed = after.constraints.is_empty() && after.factors.len() == 3;
            (freed, kept) = (freed + usize::from(is_freed), kept + usize::from(!is_freed));
        }
        assert!(freed > 50 && kept > 50, "{freed} and {kept}");
    }
}
