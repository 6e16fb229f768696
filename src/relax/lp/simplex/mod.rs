//! The revised dual simplex method with bounded variables, as in Koberstein's thesis (2005): dual steepest edge pricing,
//! and a ratio test with Harris's tolerance that flips bounds.
//!
//! Every column has two finite bounds, so any change of bounds or rows leaves the basis dual feasible, and each solve
//! starts from the last. The results are only proposals: `relaxation` turns them into exact bounds.

mod ratio_test;

use self::ratio_test::Candidate;
use super::factor::{Factors, dot};
use super::sparse::{Entry, Packed, Sparse, TINY};
use crate::engine::Ticks;
use crate::util::bits::refill;

const PRIMAL_TOLERANCE: f64 = 1e-7;
const DUAL_TOLERANCE: f64 = 1e-7;
const NONBASIC: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Optimal,
    /// [`Simplex::ray`] shows why.
    Infeasible,
    /// The objective has passed the cutoff.
    CutOff,
    Unfinished,
}

/// A column or a row's slack, which is minus the row's sum.
#[derive(Clone, Copy)]
struct Variable {
    value: f64,
    low: f64,
    high: f64,
    position: u32,
    /// Its steepest-edge weight while it is basic, kept here when positions change.
    weight: f32,
}

/// All that a pivot or a change of bounds alters, apart from the factors.
#[derive(Clone, Default)]
struct State {
    /// The columns, then the slacks.
    variables: Vec<Variable>,
    /// Those of fixed columns are not kept up to date.
    reduced_costs: Vec<f64>,
    /// The way that each variable may move: 1 from its low bound, -1 from its high one, 0 if basic or fixed.
    directions: Vec<f32>,
    /// By position: the variable, the square of its distance from its range, and its weight.
    basis: Vec<u32>,
    infeasibilities: Vec<f64>,
    weights: Vec<f64>,
    objective: f64,
}

#[derive(Clone, Default)]
pub(super) struct Simplex {
    costs: Vec<f64>,
    rows: Vec<Vec<Entry>>,
    columns: Sparse,
    state: State,
    factors: Factors,
    /// Whether the columns and the factors are those of the present rows.
    is_current: bool,
    /// The state to return to in strong branching, and the number of updates then.
    saved: State,
    saved_updates: Option<usize>,
    /// By row, the effect of nonbasic moves that the basic values have yet to follow.
    moves: Vec<f64>,
    has_moves: bool,
    /// The columns that are not fixed and their number of entries, unless bounds have changed.
    free: Vec<u32>,
    free_entries: Option<usize>,
    /// The leaving row of the inverse, dense and packed, and that of the tableau.
    inverse_row: Vec<f64>,
    packed: Packed<Entry>,
    pivot_row: Packed<Entry>,
    sums: Vec<f64>,
    /// The entering column, and beside it the leaving row of the inverse, which the steepest-edge weights need solved too.
    entering: Vec<[f64; 2]>,
    candidates: Packed<Candidate>,
    pub pivots: u64,
    ticks: usize,
}

impl State {
    fn copy_from(&mut self, other: &Self) {
        self.variables.clone_from(&other.variables);
        self.reduced_costs.clone_from(&other.reduced_costs);
        self.directions.clone_from(&other.directions);
        self.basis.clone_from(&other.basis);
        self.infeasibilities.clone_from(&other.infeasibilities);
        self.weights.clone_from(&other.weights);
        self.objective = other.objective;
    }

    #[inline(always)]
    fn shift_basic(&mut self, position: usize, step: f64) {
        let variable = &mut self.variables[self.basis[position] as usize];
        variable.value += step;
        let excess = (variable.low - variable.value).max(variable.value - variable.high);
        self.infeasibilities[position] = if excess > PRIMAL_TOLERANCE { excess * excess } else { 0.0 };
    }
}

impl Simplex {
    /// Minimises over columns that each have a cost, and a range from zero.
    pub fn new(columns: impl Iterator<Item = (f64, f64)>) -> Self {
        let mut simplex = Self::default();
        for (cost, high) in columns {
            simplex.costs.push(cost);
            simplex.push_variable(0.0, high, NONBASIC);
        }
        simplex.sums = vec![0.0; simplex.costs.len()];
        simplex
    }

    fn push_variable(&mut self, low: f64, high: f64, position: u32) {
        self.state.variables.push(Variable { value: 0.0, low, high, position, weight: 1.0 });
        self.state.reduced_costs.push(0.0);
        self.state.directions.push(0.0);
    }

    pub fn ticks(&self) -> Ticks {
        self.ticks as Ticks + self.factors.ticks
    }

    pub fn objective(&self) -> f64 {
        self.state.objective
    }

    pub fn value(&self, column: usize) -> f64 {
        self.state.variables[column].value
    }

    /// The row's multiplier: positive if its low side binds, negative if its high side does.
    pub fn dual(&self, row: usize) -> f64 {
        -self.state.reduced_costs[self.costs.len() + row]
    }

    pub fn is_tight(&self, row: usize) -> bool {
        self.state.variables[self.costs.len() + row].position == NONBASIC
    }

    /// After [`Status::Infeasible`]: multipliers, signed like the duals, under which the rows contradict the bounds.
    pub fn ray(&self) -> &[Entry] {
        &self.packed
    }

    /// The squared length of a basic column's row of the inverse, roughly.
    pub fn weight(&self, column: usize) -> Option<f64> {
        self.state.weights.get(self.state.variables[column].position as usize).copied()
    }

    /// The multipliers of the rows whose sum has this basic column and no other.
    pub fn tableau_multipliers(&mut self, column: usize) -> &[Entry] {
        self.invert_row(self.state.variables[column].position as usize);
        &self.packed
    }

    pub fn add_row(&mut self, entries: Vec<Entry>, low: f64, high: f64) {
        self.invalidate();
        self.push_variable(-high, -low, 0);
        self.rows.push(entries);
    }

    /// Only rows that are not tight may go.
    pub fn retain_rows(&mut self, is_kept: &[bool]) {
        fn retain<T>(items: &mut Vec<T>, first: usize, is_kept: &[bool]) {
            let mut flags = std::iter::repeat_n(&true, first).chain(is_kept);
            items.retain(|_| flags.next() == Some(&true));
        }
        self.invalidate();
        retain(&mut self.rows, 0, is_kept);
        retain(&mut self.state.variables, self.costs.len(), is_kept);
        retain(&mut self.state.reduced_costs, self.costs.len(), is_kept);
        retain(&mut self.state.directions, self.costs.len(), is_kept);
    }

    fn invalidate(&mut self) {
        self.store_weights();
        (self.is_current, self.free_entries) = (false, None);
    }

    fn store_weights(&mut self) {
        let State { variables, basis, weights, .. } = &mut self.state;
        basis.drain(..).zip(weights).for_each(|(basic, weight)| variables[basic as usize].weight = *weight as f32);
    }

    pub fn set_bounds(&mut self, column: usize, low: f64, high: f64) {
        let variable = &mut self.state.variables[column];
        if (variable.low, variable.high) == (low, high) {
            return;
        }
        let (was_fixed, position) = (variable.low == variable.high, variable.position);
        (variable.low, variable.high) = (low, high);
        if was_fixed || self.saved_updates.is_none() {
            self.free_entries = None;
        }
        if !self.is_current {
            return;
        }
        if position != NONBASIC {
            return self.state.shift_basic(position as usize, 0.0);
        }
        if was_fixed || low != high {
            let slack_costs = &self.state.reduced_costs[self.costs.len()..];
            self.state.reduced_costs[column] = self.costs[column] + dot(self.columns.line(column), slack_costs);
            self.ticks += 20 + self.columns.line(column).len();
        }
        let value = self.settle(column);
        self.move_nonbasic(column, value);
    }

    /// Chooses the bound that a nonbasic variable's reduced cost favours, and returns it.
    fn settle(&mut self, index: usize) -> f64 {
        let (Variable { value, low, high, .. }, cost) =
            (self.state.variables[index], &mut self.state.reduced_costs[index]);
        let is_tie = cost.abs() <= 10.0 * DUAL_TOLERANCE;
        let is_high = low.is_infinite() || (high.is_finite() && if is_tie { value >= high } else { *cost < 0.0 });
        let direction = if is_high { -1.0 } else { 1.0 };
        self.state.directions[index] = if low == high { 0.0 } else { direction };
        if low != high && *cost * f64::from(direction) < 0.0 {
            *cost = 0.0;
        }
        if is_high { high } else { low }
    }

    fn move_nonbasic(&mut self, index: usize, value: f64) {
        let step = value - std::mem::replace(&mut self.state.variables[index].value, value);
        if step != 0.0 {
            self.state.objective += step * self.state.reduced_costs[index];
            self.ticks += add_column::<1>(&self.columns, self.costs.len(), index, step, self.moves.as_chunks_mut().0);
            self.has_moves = true;
        }
    }

    fn follow_moves(&mut self) {
        if std::mem::take(&mut self.has_moves) {
            self.factors.solve(&mut self.moves);
            for (position, step) in self.moves.iter_mut().enumerate().filter(|(_, step)| **step != 0.0) {
                self.state.shift_basic(position, -std::mem::take(step));
            }
            self.ticks += 2 * self.moves.len();
        }
    }

    /// Factorises afresh, and recomputes every value from the basis.
    fn refresh(&mut self) {
        let (count, height) = (self.costs.len(), self.rows.len());
        if !std::mem::replace(&mut self.is_current, true) {
            let entries = self.rows.iter().zip(0..).flat_map(|(row, i)| row.iter().map(move |&(j, a)| (j, i, a)));
            self.columns.gather(count, entries);
            self.ticks += 5 * self.columns.entry_count();
        }
        self.store_weights();
        while !self.factorise() {
            // The basis of all slacks is never singular.
            for (index, variable) in self.state.variables.iter_mut().enumerate() {
                (variable.position, variable.weight) = (if index < count { NONBASIC } else { 0 }, 1.0);
            }
        }
        let mut duals = std::mem::take(&mut self.inverse_row);
        duals.clear();
        duals.extend(self.state.basis.iter().map(|&basic| self.costs.get(basic as usize).map_or(0.0, |cost| -cost)));
        self.factors.solve_transposed(&mut duals, false);
        refill(&mut self.moves, height, 0.0);
        for index in 0..count + height {
            let Variable { position, low, high, .. } = self.state.variables[index];
            if position != NONBASIC {
                self.state.variables[index].value = 0.0;
                (self.state.reduced_costs[index], self.state.directions[index]) = (0.0, 0.0);
                continue;
            }
            if index >= count {
                self.state.reduced_costs[index] = duals[index - count];
            } else if low != high {
                self.state.reduced_costs[index] = self.costs[index] + dot(self.columns.line(index), &duals);
                self.ticks += self.columns.line(index).len();
            }
            let value = self.settle(index);
            self.state.variables[index].value = 0.0;
            self.move_nonbasic(index, value);
        }
        self.inverse_row = duals;
        refill(&mut self.state.infeasibilities, height, 0.0);
        self.follow_moves();
        (0..height).for_each(|position| self.state.shift_basic(position, 0.0));
        self.recompute_objective();
        self.ticks += 12 * (count + height);
    }

    fn recompute_objective(&mut self) {
        self.state.objective = self.costs.iter().zip(&self.state.variables).map(|(cost, v)| cost * v.value).sum();
    }

    fn factorise(&mut self) -> bool {
        let (count, State { variables, basis, weights, .. }) = (self.costs.len(), &mut self.state);
        let is_tight: Vec<bool> = variables[count..].iter().map(|slack| slack.position == NONBASIC).collect();
        let basics: Vec<usize> = (0..count).filter(|&column| variables[column].position != NONBASIC).collect();
        let columns = basics.iter().map(|&column| self.columns.line(column));
        let Some(positions) = self.factors.factorise(&is_tight, columns) else { return false };
        basis.clear();
        basis.extend(count as u32..variables.len() as u32);
        basics.iter().zip(positions).for_each(|(&column, position)| basis[position as usize] = column as u32);
        basis.iter().zip(0..).for_each(|(&basic, position)| variables[basic as usize].position = position);
        weights.clear();
        weights.extend(basis.iter().map(|&basic| f64::from(variables[basic as usize].weight)));
        true
    }

    /// Marks a solved state. Until [`Self::release_checkpoint`], rows must not change.
    pub fn checkpoint(&mut self) {
        if !self.is_current || self.factors.update_count() > 15 {
            self.refresh();
        }
        self.follow_moves();
        self.list_free_columns();
        self.saved.copy_from(&self.state);
        self.saved_updates = Some(self.factors.update_count());
    }

    /// Returns to the marked state, bounds included.
    pub fn roll_back(&mut self) {
        self.state.copy_from(&self.saved);
        self.factors.truncate(self.saved_updates.expect("there is a checkpoint"));
        self.moves.fill(0.0);
        self.has_moves = false;
        self.ticks += 2 * self.state.variables.len();
    }

    pub fn release_checkpoint(&mut self) {
        self.saved_updates = None;
    }

    fn list_free_columns(&mut self) -> usize {
        *self.free_entries.get_or_insert_with(|| {
            let columns = self.state.variables[..self.costs.len()].iter().zip(0..);
            self.free.clear();
            self.free.extend(columns.filter(|(variable, _)| variable.low != variable.high).map(|(_, column)| column));
            self.ticks += 2 * self.costs.len();
            self.free.iter().map(|&column| 4 + self.columns.line(column as usize).len()).sum()
        })
    }

    /// Pivots until the objective passes `cutoff`, at most `max_pivots` times, and not long after `until`.
    pub fn solve(&mut self, cutoff: f64, max_pivots: u64, until: Ticks) -> Status {
        if !self.is_current {
            self.refresh();
        }
        self.follow_moves();
        if self.saved_updates.is_none() {
            self.recompute_objective();
        }
        for _ in 0..max_pivots {
            if self.state.objective > cutoff {
                return Status::CutOff;
            }
            if self.factors.is_stale() && self.saved_updates.is_none() {
                self.refresh();
            }
            let Some(position) = self.leaving_position() else { return Status::Optimal };
            if let Some(status) = self.pivot(position) {
                return status;
            }
            if self.ticks() >= until {
                break;
            }
        }
        Status::Unfinished
    }

    fn leaving_position(&mut self) -> Option<usize> {
        let (mut best, mut score) = (None, 0.0);
        for (position, (excess, weight)) in self.state.infeasibilities.iter().zip(&self.state.weights).enumerate() {
            if *excess > score * weight {
                (best, score) = (Some(position), excess / weight);
            }
        }
        self.ticks += self.rows.len();
        best
    }

    fn invert_row(&mut self, position: usize) {
        refill(&mut self.inverse_row, self.rows.len(), 0.0);
        self.inverse_row[position] = 1.0;
        self.factors.solve_transposed(&mut self.inverse_row, true);
        self.packed.pack(self.inverse_row.iter().copied());
        self.ticks += 2 * self.rows.len();
    }

    /// Computes the tableau's row over the variables that can move, by rows or by columns as is cheaper.
    fn price(&mut self) {
        let (count, by_columns) = (self.costs.len(), self.list_free_columns());
        let by_rows: usize = self.packed.iter().map(|&(row, _)| 4 + self.rows[row as usize].len()).sum();
        let (directions, pivot_row) = (&self.state.directions, &mut self.pivot_row);
        pivot_row.clear();
        if by_columns < by_rows + count / 2 && by_columns < 2 * by_rows {
            let movable = self.free.iter().filter(|&&column| directions[column as usize] != 0.0);
            let entries = movable.map(|&column| (column, dot(self.columns.line(column as usize), &self.inverse_row)));
            pivot_row.append(self.free.len(), entries.map(|entry| (entry, entry.1.abs() > TINY)));
            self.ticks += 3 * by_columns / 2;
        } else {
            for &(row, factor) in self.packed.iter() {
                self.rows[row as usize].iter().for_each(|&(column, a)| self.sums[column as usize] += factor * a);
            }
            let collect = |column: u32| {
                let sum = std::mem::take(&mut self.sums[column as usize]);
                ((column, sum), (sum * f64::from(directions[column as usize])).abs() > TINY)
            };
            if by_rows < count {
                let entries = self.packed.iter().flat_map(|&(row, _)| &self.rows[row as usize]);
                pivot_row.append(by_rows, entries.map(|entry| entry.0).map(collect));
            } else {
                pivot_row.append(count, (0..count as u32).map(collect));
            }
            self.ticks += by_rows + 2 * by_rows.min(count);
        }
        let slacks = self.packed.iter().map(|&(row, entry)| ((count as u32 + row, entry), true));
        pivot_row.append(self.packed.len(), slacks);
        self.ticks += 10 * pivot_row.len();
    }

    /// Takes the variable at `position` out of the basis. Returns a status if the solve cannot go on.
    fn pivot(&mut self, position: usize) -> Option<Status> {
        let leaving = self.state.basis[position] as usize;
        let Variable { value, low, high, .. } = self.state.variables[leaving];
        let (sign, bound) = if value > high { (1.0, high) } else { (-1.0, low) };
        self.invert_row(position);
        self.price();
        self.pivots += 1;
        let Some((chosen, flips)) = self.choose_entering(sign, (value - bound).abs()) else {
            self.packed.iter_mut().for_each(|entry| entry.1 *= sign);
            return Some(Status::Infeasible);
        };
        let Candidate { variable, size, room } = self.candidates[chosen];
        let entering = variable as usize;
        let entry = size * sign * f64::from(self.state.directions[entering]);
        self.entering.clear();
        self.entering.extend(self.inverse_row.iter().map(|&entry| [0.0, entry]));
        add_column(&self.columns, self.costs.len(), entering, 1.0, &mut self.entering);
        self.factors.solve_entering(&mut self.entering);
        let pivot = self.entering[position][0];
        if (pivot - entry).abs() > 1e-6 * size && self.factors.update_count() > 0 || pivot * entry <= 0.0 {
            if self.saved_updates.is_some() || self.factors.update_count() == 0 {
                return Some(Status::Unfinished);
            }
            self.refresh();
            return None;
        }

        for index in 0..flips {
            let flipped = self.candidates[index].variable as usize;
            let Variable { low, high, .. } = self.state.variables[flipped];
            self.state.directions[flipped] *= -1.0;
            self.move_nonbasic(flipped, if self.state.directions[flipped] > 0.0 { low } else { high });
        }
        self.follow_moves();
        let step = (self.state.variables[leaving].value - bound) / pivot;
        let dual_step = sign * room.max(0.0) / size;
        let weight: f64 = self.packed.iter().map(|entry| entry.1 * entry.1).sum();
        self.packed.pack(self.entering.iter().map(|lanes| lanes[0]));

        let state = &mut self.state;
        state.objective += step * state.reduced_costs[entering];
        for &(variable, entry) in self.pivot_row.iter() {
            state.reduced_costs[variable as usize] -= dual_step * entry;
        }
        for &(other, entry) in self.packed.iter() {
            let (other, ratio) = (other as usize, entry / pivot);
            state.shift_basic(other, -step * entry);
            state.weights[other] =
                (state.weights[other] + ratio * (ratio * weight - 2.0 * self.entering[other][1])).max(1e-4);
        }
        state.weights[position] = (weight / (pivot * pivot)).max(1e-4);
        state.variables[leaving] = Variable { value: bound, position: NONBASIC, ..state.variables[leaving] };
        state.directions[leaving] = if low == high { 0.0 } else { -sign as f32 };
        state.reduced_costs[leaving] = -dual_step;
        state.variables[entering].position = position as u32;
        (state.directions[entering], state.reduced_costs[entering]) = (0.0, 0.0);
        state.basis[position] = variable;
        state.shift_basic(position, step);
        self.factors.update(position, pivot);
        self.ticks += 300 + 3 * self.rows.len() + 8 * self.packed.len();
        None
    }
}

/// Adds a multiple of a column or a slack to the first lane of a vector over the rows, and returns the work.
fn add_column<const N: usize>(
    columns: &Sparse,
    count: usize,
    index: usize,
    factor: f64,
    vector: &mut [[f64; N]],
) -> usize {
    if let Some(row) = index.checked_sub(count) {
        vector[row][0] += factor;
        return 1;
    }
    columns.line(index).iter().for_each(|&(row, entry)| vector[row as usize][0] += factor * entry);
    10 + columns.line(index).len()
}
