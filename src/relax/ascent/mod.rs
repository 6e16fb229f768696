//! Sequential reweighted message passing (Kolmogorov, "A new look at reweighted message passing", 2015): block-coordinate
//! ascent on the dual of the linear relaxation, whose fixed points are virtually arc consistent. On binary tables it is
//! TRW-S.
//!
//! A sweep visits the variables forward and then backward. Each takes the minima out of the tables that lead to it,
//! gives its least cost to the bound, and shares the rest among the tables that lead on. Costs are integers, in a
//! fraction of the graph's unit if they are too small to share. None is left negative, so after every update each
//! assignment keeps its total and the bound is exact.

mod costs;
mod lane;
mod layout;
mod minima;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashMap;

use self::costs::{Costs, Pass, Step, initial_costs};
use self::lane::Lane;
use self::layout::{Blocks, Kernel, Layout};
use self::minima::sum_over_tuples;
use crate::engine::{Limits, Meter, Reservation};
use crate::graph::{Cost, CostGraph, Factor, Lit, Relaxation, Subproblem};
use crate::model::{FORBIDDEN, Val, Var};

/// All that ascent has changed.
pub(crate) struct Moves {
    bound: Cost,
    costs: Vec<Cost>,
}

/// Upper bounds are given in the graph's unit. Every other cost is *scaled*: [`Self::unit`] of them make one of those.
pub(crate) struct Ascent<'g> {
    pub graph: Cow<'g, CostGraph>,
    /// The constant, after the moves.
    pub bound: Cost,
    layout: Layout,
    costs: Box<dyn Costs>,
    memory: Reservation,
}

impl<'g> Ascent<'g> {
    /// An upper bound that removes nothing.
    pub const NO_UPPER: Cost = <Cost as Lane>::HUGE;

    /// With fractional costs where the graph's are small. `None` if there is no memory for it.
    pub fn new(graph: &'g CostGraph, limits: &Limits) -> Option<Self> {
        Self::over(Layout::fitted(graph), Cow::Borrowed(graph), limits)
    }

    /// Moves only whole costs, so its unit is 1.
    pub fn whole(graph: Cow<'g, CostGraph>, limits: &Limits) -> Option<Self> {
        Self::over(Layout::new(&graph, Blocks::None, 0), graph, limits)
    }

    fn over(layout: Layout, graph: Cow<'g, CostGraph>, limits: &Limits) -> Option<Self> {
        let bytes = (layout.value_count() + layout.added_count()) * layout.blocks.bytes_per_cost();
        let memory = Reservation::new(limits, bytes + size_of_val(&layout.axes[..]))?;
        let (bound, costs) = (graph.constant << layout.shift, initial_costs(&graph, &layout));
        Some(Self { graph, bound, layout, costs, memory })
    }

    pub fn unit(&self) -> Cost {
        1 << self.layout.shift
    }

    /// The least scaled total that is no better than `upper`, since totals are multiples of the unit.
    pub fn cutoff(&self, upper: Cost) -> Cost {
        (upper - 1).saturating_mul(self.unit()).min(Self::NO_UPPER) + 1
    }

    /// A scaled lower bound in the graph's unit.
    pub fn unscaled(&self, bound: Cost) -> Cost {
        (bound + self.unit() - 1) >> self.layout.shift
    }

    pub fn lower(&self) -> Cost {
        self.unscaled(self.bound)
    }

    /// Copies the binary tables that `min_uses` factors share into a form that is quicker to sweep, while memory lasts.
    pub async fn prepare(&mut self, min_uses: usize, meter: &Meter) {
        if self.layout.blocks == Blocks::None {
            return;
        }
        let (graph, mut known) = (&*self.graph, HashMap::new());
        for var in graph.variables() {
            let mut ticks = 0;
            for index in self.layout.axis_range(var) {
                let axis = &mut self.layout.axes[index];
                let factor = &graph.factors[axis.factor as usize];
                let is_wanted = factor.scope.len() == 2 && Arc::strong_count(&factor.costs) >= min_uses;
                if is_wanted && axis.kernel == Kernel::InPlace {
                    let key = (factor.costs.as_ptr() as usize, graph.size(var), axis.place);
                    if !known.contains_key(&key) {
                        if !self.memory.grow(2 * factor.costs.len() * self.layout.blocks.bytes_per_cost()) {
                            return;
                        }
                        known.insert(key, self.costs.prepare(graph, factor, axis.place.into(), self.layout.shift));
                        ticks += 100 + 3 * factor.costs.len();
                    }
                    axis.kernel = known[&key];
                    ticks += 15;
                }
            }
            meter.spend(ticks).await;
        }
    }

    /// Raises the bound, at most to `upper`.
    pub async fn sweep(&mut self, upper: Cost, meter: &Meter) {
        self.pass(Pass::Forward, upper, meter).await;
        self.pass(Pass::Backward, upper, meter).await;
    }

    /// Spreads the costs, so that a value which is worse anywhere comes to look worse everywhere.
    pub async fn even_out(&mut self, upper: Cost, meter: &Meter) {
        self.pass(Pass::Even, upper, meter).await;
    }

    /// Projects all that it can onto the values, one variable after another.
    pub async fn gather(&mut self, meter: &Meter) {
        self.pass(Pass::Gather, Self::NO_UPPER, meter).await;
    }

    async fn pass(&mut self, pass: Pass, upper: Cost, meter: &Meter) {
        let (count, cutoff) = (self.graph.variable_count() as Var, self.cutoff(upper));
        let step = Step { graph: &self.graph, layout: &self.layout, pass };
        for turn in 0..count {
            if self.bound >= cutoff {
                return meter.spend(1).await;
            }
            let var = if pass == Pass::Backward { count - 1 - turn } else { turn };
            let (gain, ticks) = self.costs.update(&step, var, cutoff - self.bound);
            self.bound = if gain == FORBIDDEN { cutoff } else { self.bound + gain };
            meter.spend(ticks).await;
        }
    }

    pub fn remove(&mut self, var: Var, value: Val) {
        self.costs.remove(&self.layout, var, value);
    }

    pub fn save(&self) -> Moves {
        Moves { bound: self.bound, costs: self.costs.save() }
    }

    pub fn restore(&mut self, moves: &Moves) {
        self.bound = moves.bound;
        self.costs.restore(&moves.costs);
    }

    pub fn bytes_of_moves(&self) -> usize {
        (self.layout.value_count() + self.layout.added_count()) * size_of::<Cost>()
    }

    /// A value's cost after the moves. It is forbidden if it cannot beat the upper bounds given so far.
    pub fn unary_cost(&self, var: Var, value: Val) -> Cost {
        let (original, shift) = (self.graph.unary[var as usize][value as usize], self.layout.shift);
        match self.costs.moved_onto(self.layout.values(var).start + value as usize, original, shift) {
            FORBIDDEN => FORBIDDEN,
            moved => (original << shift) + moved,
        }
    }

    /// [`Self::unary_cost`] for each value.
    pub fn unary(&self, var: Var) -> impl Iterator<Item = Cost> + Clone {
        (0..self.graph.size(var) as Val).map(move |value| self.unary_cost(var, value))
    }

    /// For each variable, its first value of least cost.
    pub fn cheapest_values(&self) -> Vec<Val> {
        self.graph.variables().map(|var| self.costs.cheapest(&self.layout, var)).collect()
    }

    /// The factors that a variable is in.
    pub fn factors_of(&self, var: Var) -> impl Iterator<Item = usize> {
        self.layout.axes_of(var).iter().map(|axis| axis.factor as usize)
    }

    /// For each variable of a factor and each value that it has left, what has moved from the factor onto that value.
    pub fn projected(&self, factor: usize) -> Vec<Vec<Option<Cost>>> {
        let of_variable = |(var, start): (Var, usize)| {
            let costs = self.unary(var).zip(start..);
            costs.map(|(cost, index)| (cost != FORBIDDEN).then(|| -self.costs.added(index))).collect()
        };
        self.axis_starts(factor).map(of_variable).collect()
    }

    /// After a sweep: gives each variable the value that looks best beside those of the variables before it.
    pub async fn decode(&mut self, meter: &Meter) -> Vec<Val> {
        let mut assignment = Vec::with_capacity(self.graph.variable_count());
        for var in self.graph.variables() {
            let (value, ticks) = self.costs.decode(&self.graph, &self.layout, var, &assignment);
            assignment.push(value);
            meter.spend(ticks).await;
        }
        assignment
    }

    /// The values that cannot beat the upper bounds given so far.
    pub fn removed_values(&self) -> impl Iterator<Item = Lit> {
        let removed = |var: Var| {
            let costs = (0..).zip(self.unary(var).zip(&self.graph.unary[var as usize]));
            costs
                .filter(|&(_, (now, &before))| now == FORBIDDEN && before != FORBIDDEN)
                .map(move |(value, _)| !Lit::equal(var, value))
        };
        self.graph.variables().flat_map(removed)
    }

    /// The graph after the moves. Assignments under the upper bounds given so far keep their totals, scaled.
    pub async fn equivalent(&self, meter: &Meter) -> CostGraph {
        debug_assert!(self.unit() == 1 || self.graph.constraints.is_empty(), "constraints cannot be scaled");
        let (mut factors, mut costs) = (Vec::new(), Vec::new());
        for (factor, Factor { scope, .. }) in self.graph.factors.iter().enumerate() {
            self.costs_of(factor, &mut costs);
            factors.push(Factor { scope: scope.clone(), costs: costs[..].into() });
            meter.spend(100 + 4 * costs.len()).await;
        }
        let unary = self.graph.variables().map(|var| self.unary(var).collect()).collect();
        let (top, constraints) = (self.cutoff(self.graph.top), self.graph.constraints.clone());
        let mut graph = CostGraph { factors, constraints, ..CostGraph::new(self.bound, top, unary) };
        graph.lower_top(top);
        graph
    }

    /// The graph after the moves, over some of its variables and their values that cost less than `room`. Its constant
    /// and its top are the ends of `totals`. The other variables are free to suit each table, and the constraints are
    /// left out.
    pub async fn excerpt(
        &self,
        variables: Vec<Var>,
        room: Cost,
        totals: Range<Cost>,
        meter: &Meter,
    ) -> Subproblem<Relaxation> {
        let factors = self.factors_around(&variables);
        let unary = |var| self.unary(var).map(|cost| if cost < room { cost } else { FORBIDDEN }).collect();
        let excerpt = Subproblem::over(variables, unary, totals.start, totals.end);
        let (mut excerpt, mut costs) = (excerpt.without_forbidden_values(), Vec::new());
        for factor in factors {
            self.costs_of(factor, &mut costs);
            excerpt.add_minimised(&self.graph, &self.graph.factors[factor].scope, &costs);
            meter.spend(500 + 4 * costs.len()).await;
        }
        excerpt.finish()
    }

    /// About the cells of the tables in an excerpt over these variables, which ascend, where their values must cost less
    /// than `room`.
    pub fn excerpt_cells(&self, variables: &[Var], room: Cost) -> usize {
        let sizes: Vec<usize> =
            variables.iter().map(|&var| self.unary(var).filter(|&cost| cost < room).count()).collect();
        let size = |var: &Var| variables.binary_search(var).map_or(1, |number| sizes[number]);
        let cells = |factor: usize| self.graph.factors[factor].scope.iter().map(size).product::<usize>();
        self.factors_around(variables).into_iter().map(cells).sum()
    }

    /// The factors that have any of these variables, ascending.
    pub fn factors_around(&self, variables: &[Var]) -> Vec<usize> {
        let mut factors: Vec<usize> = variables.iter().flat_map(|&var| self.factors_of(var)).collect();
        factors.sort_unstable();
        factors.dedup();
        factors
    }

    /// One cell of a factor after the moves.
    pub fn cost_under(&self, factor: usize, assignment: &[Val]) -> Cost {
        let original = self.graph.factor_cost(&self.graph.factors[factor], assignment);
        let scaled = if original == FORBIDDEN { FORBIDDEN } else { original << self.layout.shift };
        let added =
            self.axis_starts(factor).map(|(var, start)| self.costs.added(start + assignment[var as usize] as usize));
        added.fold(scaled, |sum, added| if sum.max(added) == FORBIDDEN { FORBIDDEN } else { sum + added })
    }

    /// The cells of a factor after the moves.
    fn costs_of(&self, factor: usize, costs: &mut Vec<Cost>) {
        let (Factor { scope, costs: original }, huge) = (&self.graph.factors[factor], <Cost as Lane>::HUGE);
        let indices = self.layout.factor_starts[factor]..self.layout.factor_starts[factor + 1];
        let added: Vec<Cost> = indices.map(|index| self.costs.added(index).min(huge)).collect();
        sum_over_tuples(&self.graph, scope, &added, self.layout.blocks.lanes(), costs);
        for (cost, &original) in costs.iter_mut().zip(original.iter()) {
            let is_allowed = original != FORBIDDEN && !cost.is_forbidden();
            *cost = if is_allowed { *cost + (original << self.layout.shift) } else { FORBIDDEN };
        }
    }

    /// Each variable of a factor, and where its added costs start.
    fn axis_starts(&self, factor: usize) -> impl Iterator<Item = (Var, usize)> {
        self.graph.factors[factor].scope.iter().scan(self.layout.factor_starts[factor], |next, &var| {
            Some((var, std::mem::replace(next, *next + self.layout.values(var).len())))
        })
    }
}
