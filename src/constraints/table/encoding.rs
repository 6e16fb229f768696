//! Tables, each in the form that propagates best: clauses, a difference, a matrix of supports or a list of tuples.

use std::sync::Arc;

use hashbrown::HashMap;

use super::cubes::{Cube, cover};
use super::propagator::{TablePropagator, Tuples};
use crate::constraints::automaton::EDGE_BYTES;
use crate::constraints::{Structure, structure};
use crate::encoding::{Condition, Encoding, Relation, Sum, Ways};
use crate::graph::{Constraint, Cost, Factor};
use crate::model::{Cells, FORBIDDEN, Rule, Table, Val, Var, next_tuple};
use crate::sat::Lit;
use crate::sat::matrix::Matrix;
use crate::util::{bits, drop_aside};

/// A table that takes no more clauses than this is not worth a propagator.
const FEW_CUBES: usize = 24;
/// An automaton is a table if its paths have at most so many cells for each of its transitions.
const CELLS_A_TRANSITION: usize = 8;
/// Two variables look like times if they have more values than this, and like tasks if they must stay this far apart.
const MANY_TIMES: Val = 24;
const WIDE_GAP: i64 = 4;

/// What a dense table becomes: clauses, and perhaps something else for its costliest cells.
struct Form {
    /// The costs that its parts have, ascending.
    levels: Vec<Cost>,
    cubes: Vec<Cube>,
    costliest: Option<Costliest>,
    /// A binary table's hard part.
    ways: Option<Ways>,
}

enum Costliest {
    /// The second position less the first stays out of this range, whose ends may be open.
    Gap(Option<i64>, Option<i64>),
    /// The few pairs that conflict.
    Pairs(Vec<[Val; 2]>),
    Matrix(Ways),
    Tuples(Arc<Tuples>),
}

/// Tables that share their storage share their form.
#[derive(Default)]
pub struct Forms {
    dense: HashMap<(usize, Vec<Val>), Arc<Form>>,
    listed: HashMap<(usize, Cost, Cost), Arc<Tuples>>,
    paths: HashMap<usize, Option<Arc<Tuples>>>,
}

impl Drop for Forms {
    fn drop(&mut self) {
        let forms = self.dense.len();
        drop_aside(std::mem::take(&mut self.dense), forms);
    }
}

impl Encoding<'_> {
    pub fn add_factor(&mut self, factor: &Factor, forms: &mut Forms) {
        self.add_dense(
            &factor.scope,
            &factor.costs,
            &|cost| cost,
            Some(forms).filter(|_| Arc::strong_count(&factor.costs) > 1),
        );
    }

    fn add_dense(&mut self, scope: &[Var], costs: &[Cost], shifted: &dyn Fn(Cost) -> Cost, forms: Option<&mut Forms>) {
        let counted = self.costs;
        let cost = |cost: Cost| counted.of(shifted(cost));
        if costs.len() <= 256
            && let mut costly = costs.iter().enumerate().filter(|&(_, &cell)| cost(cell) > 0)
            && let (Some((mut cell, &costliest)), None) = (costly.next(), costly.next())
        {
            let mut clause = self.soft_lits(&[cost(costliest)]);
            for &var in scope.iter().rev() {
                clause.push(!self.is(var, (cell % self.graph.size(var)) as Val));
                cell /= self.graph.size(var);
            }
            return self.solver.add_clause(clause);
        }
        let key = (costs.as_ptr().addr(), scope.iter().map(|&var| self.graph.size(var) as Val).collect::<Vec<_>>());
        let form = forms.as_ref().and_then(|forms| forms.dense.get(&key)).cloned().unwrap_or_else(|| {
            let costs: Vec<Cost> = costs.iter().copied().map(cost).collect();
            let form = Arc::new(Form::of(&key.1, &costs, &mut self.solver.trail.ticks));
            // A form of many clauses takes more memory than it saves time.
            forms.filter(|_| form.cubes.len() < 1000).map(|forms| forms.dense.insert(key, Arc::clone(&form)));
            form
        });
        if self.affords(100 * form.cubes.len()) {
            self.add_form(scope, &form);
        }
    }

    fn add_form(&mut self, scope: &[Var], form: &Form) {
        let softs = self.soft_lits(&form.levels);
        for cube in &form.cubes {
            let mut clause = vec![softs[form.levels.partition_point(|&level| level < cube.cost)]];
            for (column, values) in &cube.sides {
                clause.push(!match values[..] {
                    [only] => self.is(scope[*column], only),
                    _ => self.within(scope[*column], &|value| values.binary_search(&value).is_ok()),
                });
            }
            self.solver.add_clause(clause);
        }
        if let Some(ways) = &form.ways {
            self.relations.push(Relation { scope: [scope[0], scope[1]], ways: ways.clone() });
        }
        let (Some(costliest), Some(guard)) = (&form.costliest, softs.last().map(|&soft| !soft)) else { return };
        match costliest {
            &Costliest::Gap(first, last) => {
                let difference = Sum::from(self.position(scope[1])).minus(self.position(scope[0]).into());
                let below = first.map(|first| self.at_most(difference.clone(), Sum::constant(first - 1)));
                let above = last.map(|last| self.at_most(Sum::constant(last + 1), difference));
                self.require(Condition::Any(below.into_iter().chain(above).collect()), guard);
            }
            Costliest::Pairs(pairs) => {
                let [rows, columns] = [scope[0], scope[1]].map(|var| self.values(var));
                for &[row, column] in pairs {
                    self.solver.add_clause([!guard, !rows[row as usize], !columns[column as usize]]);
                }
            }
            Costliest::Matrix(ways) => {
                let encodings = [scope[0], scope[1]].map(|var| self.direct_encoding(var));
                self.solver.add_matrix(encodings, ways, guard);
            }
            Costliest::Tuples(tuples) => self.add_tuples(scope, tuples, guard),
        }
    }

    fn add_tuples(&mut self, scope: &[Var], tuples: &Arc<Tuples>, guard: Lit) {
        let encodings = scope.iter().map(|&var| self.direct_encoding(var)).collect();
        let bytes = tuples.bytes_for_one_more(Arc::strong_count(tuples) <= 2);
        self.solver.add_propagator(TablePropagator::new(encodings, Arc::clone(tuples), guard), bytes);
    }

    /// A hard automaton as the list of its paths, if it has few more of those than transitions, as a starred table has.
    pub fn add_paths(&mut self, constraint: &Constraint, rule: &Arc<Rule>, forms: &mut Forms) -> Option<()> {
        let (Structure::Paths(automaton), true, 0) =
            (structure(&constraint.function), rule.is_hard(), constraint.shifted(0))
        else {
            return None;
        };
        let violated = Some(self.costs.of(constraint.shifted(FORBIDDEN))).filter(|&cost| cost > 0)?;
        let tuples = forms.paths.entry(Arc::as_ptr(rule).addr()).or_insert_with(|| {
            let sizes: Vec<Val> = rule.domains.iter().map(|domain| domain.size() as Val).collect();
            let transitions: usize = automaton.layers.iter().map(|layer| layer.len()).sum();
            self.solver.trail.ticks += 100 * transitions as u64;
            let rows = automaton.starred_rows(&sizes, CELLS_A_TRANSITION * transitions / sizes.len().max(1))?;
            let bytes = Tuples::bytes(&sizes, rows.len().checked_div(sizes.len()).filter(|&count| count > 0)?);
            (bytes <= EDGE_BYTES * transitions && self.affords(bytes)).then(|| Arc::new(Tuples::new(&sizes, &rows)))
        });
        let (tuples, guard) = (tuples.as_ref()?, !self.soft_lit(violated));
        self.add_tuples(&constraint.function.scope, tuples, guard);
        Some(())
    }

    pub fn add_table(&mut self, constraint: &Constraint, table: &Arc<Table>, forms: &mut Forms) {
        let (scope, counted) = (&constraint.function.scope[..], self.costs);
        let (default, tuples, costs) = match &table.cells {
            Cells::Dense(costs) => return self.add_dense(scope, costs, &|cost| constraint.shifted(cost), None),
            Cells::Sparse { default, tuples, weights } => (default, tuples, weights),
        };
        let cost = |&cost: &Cost| counted.of(constraint.shifted(cost));
        let (default, rows) = (cost(default), || tuples.chunks(scope.len()).zip(costs.iter().map(cost)));
        let mut levels: Vec<Cost> = rows().map(|row| row.1).chain([default]).collect();
        levels.sort_unstable();
        levels.dedup();
        let softs = self.soft_lits(&levels);
        let soft = |cost: Cost| softs[levels.partition_point(|&level| level < cost)];
        let is_clause = |row: &(&[Val], Cost)| row.1 > levels[0] && row.1 != default;
        if !self.affords(rows().filter(is_clause).count() * (50 + 4 * scope.len())) {
            return;
        }
        self.solver.add_clause([softs[0]]);
        for (tuple, cost) in rows().filter(is_clause) {
            let lits = scope.iter().zip(tuple).map(|(&var, &value)| !self.is(var, value));
            let clause: Vec<Lit> = lits.chain([soft(cost)]).collect();
            self.solver.add_clause(clause);
        }
        let cheaper = || rows().filter(|row| row.1 < default).map(|row| row.0);
        let count = cheaper().count();
        self.solver.trail.ticks += 10 * costs.len() as u64;
        if count <= 1 {
            for (&var, &value) in cheaper().flat_map(|tuple| scope.iter().zip(tuple)) {
                let lit = self.is(var, value);
                self.solver.add_clause([soft(default), lit]);
            }
            return;
        }
        let key = (Arc::as_ptr(table).addr(), constraint.function.penalty, constraint.floor);
        if !forms.listed.contains_key(&key) && self.affords(Tuples::bytes(&table.sizes, count)) {
            self.solver.trail.ticks += 5 * tuples.len() as u64;
            forms
                .listed
                .insert(key, Arc::new(Tuples::new(&table.sizes, &cheaper().flatten().copied().collect::<Vec<_>>())));
        }
        if let Some(tuples) = forms.listed.get(&key) {
            self.add_tuples(scope, tuples, !soft(default));
        }
    }
}

impl Form {
    fn of(sizes: &[Val], costs: &[Cost], ticks: &mut u64) -> Self {
        let most = costs.iter().copied().max().unwrap_or(0);
        let allowed = costs.iter().filter(|&&cost| cost < most).count();
        *ticks += 3 * costs.len() as u64;
        let (mut costliest, mut ways) = (None, None);
        let is_flat = costs.iter().all(|&cost| cost == 0 || cost == most);
        if allowed > 0 && sizes.len() == 2 && sizes[0].min(sizes[1]) > 2 && (is_flat || most == FORBIDDEN) {
            (costliest, ways) = binary(sizes, &|row, column| costs[row * sizes[1] as usize + column] < most);
        }
        let is_wide = allowed > 0 && sizes.len() > 2 && (is_flat || most == FORBIDDEN);
        if is_wide && cover(sizes, costs, |cost| cost == most, FEW_CUBES.max(allowed / 8), ticks).is_none() {
            let (mut tuple, mut tuples) = (vec![0; sizes.len()], Vec::new());
            for &cost in costs {
                tuples.extend(tuple.iter().filter(|_| cost < most));
                next_tuple(sizes, &mut tuple);
            }
            costliest = Some(Costliest::Tuples(Arc::new(Tuples::new(sizes, &tuples))));
        }
        let is_wanted = |cost| cost > 0 && (cost < most || costliest.is_none());
        let cubes =
            if is_flat && costliest.is_some() { None } else { cover(sizes, costs, is_wanted, usize::MAX, ticks) };
        let cubes = cubes.unwrap_or_default();
        let mut levels: Vec<Cost> = cubes.iter().rev().map(|cube| cube.cost).chain([most]).collect();
        levels.dedup();
        Self { levels, cubes, costliest, ways: ways.filter(|_| most == FORBIDDEN) }
    }
}

/// The form of a binary constraint, unless it is best as cubes; and its matrices, unless it is about times.
fn binary(sizes: &[Val], is_allowed: &impl Fn(usize, usize) -> bool) -> (Option<Costliest>, Option<Ways>) {
    let (rows, columns) = (sizes[0] as usize, sizes[1] as usize);
    if let Some(gap) = (sizes[0].min(sizes[1]) > MANY_TIMES).then(|| gap(rows, columns, is_allowed)).flatten() {
        return (Some(gap), None);
    }
    let ways = Matrix::both_ways(rows, columns, is_allowed).map(|(matrix, conflicts)| (Arc::new(matrix), conflicts));
    let has_groups = |matrix: &Matrix, size: usize| {
        let mut rows: Vec<&[u64]> = matrix.rows().collect();
        rows.sort_unstable();
        rows.dedup();
        2 * rows.len() <= size
    };
    let costliest = if ways[0].1.max(ways[1].1) <= 1 {
        let conflicts = ways[0].0.rows().zip(0..).flat_map(|(allowed, row)| {
            (0..columns as Val).filter(move |&column| !bits::contains(allowed, column)).map(move |column| [row, column])
        });
        Some(Costliest::Pairs(conflicts.collect()))
    } else if rows.max(columns) <= 128 && has_groups(&ways[0].0, rows) && has_groups(&ways[1].0, columns) {
        None
    } else {
        Some(Costliest::Matrix(ways.clone()))
    };
    (costliest, Some(ways))
}

/// If the forbidden cells are one wide band of diagonals, which ones.
fn gap(rows: usize, columns: usize, is_allowed: &impl Fn(usize, usize) -> bool) -> Option<Costliest> {
    let diagonals = 1 - rows as i64..columns as i64;
    let is_barred = |&offset: &i64| !is_allowed((-offset).max(0) as usize, offset.max(0) as usize);
    let (first, last) = (diagonals.clone().find(is_barred)?, diagonals.clone().rfind(is_barred)?);
    let is_band = (0..rows).all(|row| {
        (0..columns).all(|column| is_allowed(row, column) != (first..=last).contains(&(column as i64 - row as i64)))
    });
    let ends = ((first > diagonals.start).then_some(first), (last + 1 < diagonals.end).then_some(last));
    (is_band && last - first >= WIDE_GAP).then_some(Costliest::Gap(ends.0, ends.1))
}
