//! The costs that ascent moves, and the update of one variable.
//!
//! Tables never change. A cell costs what the graph says plus, for each of its values, what was *added* to the table
//! from that value. Vectors are padded to whole blocks with forbidden values.
//!
//! No allowed cost may be taken for a forbidden one, which is any from half of [`Lane::HUGE`] up. So a cost of the graph
//! counts for an eighth of that at most, the amounts added to a cell for another eighth, and a unary cost stays within a
//! quarter. A move that would pass these limits is cut short, which can only weaken the bound.

use super::lane::{Divisor, Lane, combine, combine_both, least};
use super::layout::{Axis, Blocks, Kernel, Layout};
use super::minima::{Prepared, added_to_tuples, least_boolean_cells, least_cells};
use crate::graph::{Cost, CostGraph, Factor};
use crate::model::{FORBIDDEN, Val, Var};
use crate::util::instructions::{InstructionSet, dispatch};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pass {
    Forward,
    Backward,
    /// Leaves a variable and each of its tables an equal share.
    Even,
    /// Leaves the variable all that it can take.
    Gather,
}

/// What an update works on, and in which direction.
#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub graph: &'a CostGraph,
    pub layout: &'a Layout,
    pub pass: Pass,
}

/// Hides the type of the lanes. Costs are scaled, and a forbidden one is [`FORBIDDEN`].
pub(super) trait Costs: Send + Sync {
    /// Takes the minima out of the tables that lead to `var`, and shares its costs among those that lead on. Values that
    /// come to `room` are removed. Returns what it gives to the bound, and the ticks taken.
    fn update(&mut self, step: &Step, var: Var, room: Cost) -> (Cost, usize);

    /// The best value of `var` beside those of the `earlier` variables, and the ticks taken.
    fn decode(&mut self, graph: &CostGraph, layout: &Layout, var: Var, earlier: &[Val]) -> (Val, usize);

    /// Copies a binary table as its variable at `place` sees it.
    fn prepare(&mut self, graph: &CostGraph, factor: &Factor, place: usize, shift: u32) -> Kernel;

    /// What has moved onto the value in `slot`, whose cost in the graph is `original`.
    fn moved_onto(&self, slot: usize, original: Cost, shift: u32) -> Cost;

    fn added(&self, index: usize) -> Cost;

    fn cheapest(&self, layout: &Layout, var: Var) -> Val;

    fn remove(&mut self, layout: &Layout, var: Var, value: Val);

    fn save(&self) -> Vec<Cost>;

    fn restore(&mut self, saved: &[Cost]);
}

pub(super) fn initial_costs(graph: &CostGraph, layout: &Layout) -> Box<dyn Costs> {
    match layout.blocks {
        Blocks::None => Box::new(InLanes::<i64, 1>::new(graph, layout)),
        Blocks::Wide => Box::new(InLanes::<i64, 8>::new(graph, layout)),
        Blocks::Narrow => Box::new(InLanes::<i32, 16>::new(graph, layout)),
    }
}

struct InLanes<L, const W: usize> {
    unary: Vec<L>,
    /// For each factor, variable of its scope and value.
    added: Vec<L>,
    /// An entry of `added` stays between minus four times this, and this, unless its value is forbidden.
    max_added: L,
    tables: Vec<Prepared<L>>,
    instructions: InstructionSet,
    /// As long as the longest vector.
    minima: Vec<L>,
    sums: Vec<L>,
    scratch: [Vec<L>; 3],
}

impl<L: Lane, const W: usize> InLanes<L, W> {
    fn new(graph: &CostGraph, layout: &Layout) -> Self {
        let mut unary = Vec::with_capacity(layout.value_count());
        for costs in &graph.unary {
            unary.extend(costs.iter().map(|&cost| L::scaled(cost, layout.shift)));
            unary.resize(unary.len().next_multiple_of(W), L::HUGE);
        }
        let mut added = Vec::with_capacity(layout.added_count());
        for &var in graph.factors.iter().flat_map(|factor| &factor.scope) {
            added.extend(
                unary[layout.values(var)].iter().map(|cost| if cost.is_forbidden() { L::HUGE } else { L::ZERO }),
            );
        }
        let longest = graph.variables().map(|var| layout.values(var).len()).max().unwrap_or(0);
        Self {
            unary,
            added,
            max_added: L::narrow((L::HUGE >> 3).into() / layout.max_arity as Cost),
            tables: Vec::new(),
            instructions: InstructionSet::best(),
            minima: vec![L::HUGE; longest],
            sums: Vec::new(),
            scratch: Default::default(),
        }
    }

    #[inline(always)]
    fn update_inline(&mut self, step: &Step, var: Var, room: Cost) -> (Cost, usize) {
        let leads_in = |axis: &Axis| match step.pass {
            Pass::Forward => axis.place > 0,
            Pass::Backward => !axis.is_last,
            Pass::Even | Pass::Gather => true,
        };
        let leads_on = |axis: &Axis| match step.pass {
            Pass::Forward => !axis.is_last,
            Pass::Backward => axis.place > 0,
            Pass::Even => true,
            Pass::Gather => false,
        };
        let (values, axes) = (step.layout.values(var), step.layout.axes_of(var));
        let (length, max_added, max_unary) = (values.len(), self.max_added, L::HUGE >> 2);
        let max_taken = (max_added + max_added) + (max_added + max_added);
        let (mut inward, mut onward) = (0, 0);
        let mut ticks = if W == 1 { 40 + length * (4 + axes.len()) } else { 20 + 5 * length / W * (1 + axes.len()) };
        ticks += axes.len() * if W == 1 { 10 } else { 3 };
        for axis in axes {
            onward += u32::from(leads_on(axis));
            if !leads_in(axis) {
                continue;
            }
            inward += 1;
            ticks += self.find_minima(step, axis, length, None);
            let (unary, added) = (&mut self.unary[values.clone()], &mut self.added[axis.start..][..length]);
            combine_both::<L, W>(unary, added, &self.minima, |cost, added, least| {
                let least = least + added;
                let taken = least.min(max_unary - cost).min(added + max_taken);
                if least.max(cost).is_forbidden() { (L::HUGE, L::HUGE) } else { (cost + taken, added - taken) }
            });
        }

        let (unary, portions) = (&mut self.unary[values], &mut self.minima[..length]);
        let (least, room) = (least::<L, W>(unary), L::narrow(room.min((L::HUGE >> 1).into())));
        if least >= room {
            return (FORBIDDEN, ticks);
        }
        debug_assert!(least >= L::ZERO, "a cost has turned negative");
        let shares = Divisor::new((inward.max(onward) + u32::from(step.pass == Pass::Even)).max(1));
        let costs_and_portions = (unary.as_chunks_mut::<W>().0.iter_mut()).zip(portions.as_chunks_mut::<W>().0);
        for (costs, portions) in costs_and_portions {
            let source = *costs;
            combine::<L, W>(costs, &source, |_, cost| if cost < room { cost - least } else { L::HUGE });
            match shares.as_shift() {
                Some(shift) => combine::<L, W>(portions, costs, |_, cost| cost >> shift),
                None => combine::<L, W>(portions, costs, |_, cost| cost.part(shares)),
            }
        }
        for axis in axes.iter().filter(|axis| leads_on(axis)) {
            combine_both::<L, W>(unary, &mut self.added[axis.start..][..length], portions, |cost, added, portion| {
                let given = portion.min(cost).min(max_added - added);
                if cost.is_forbidden() { (L::HUGE, L::HUGE) } else { (cost - given, added + given) }
            });
        }
        (least.into(), ticks)
    }

    /// Sets the first `length` of `minima` to a factor's least cell for each value of the axis, without what that value
    /// has added itself. With `earlier`, only the cells that agree with it on the variables before the axis count.
    /// Returns the ticks taken.
    #[inline(always)]
    fn find_minima(&mut self, step: &Step, axis: &Axis, length: usize, earlier: Option<&[Val]>) -> usize {
        let (graph, shift, place) = (step.graph, step.layout.shift, usize::from(axis.place));
        let (minima, [before, after, margins]) = (&mut self.minima[..length], &mut self.scratch);
        let factor_start = || step.layout.factor_starts[axis.factor as usize];
        match (axis.kernel, earlier) {
            (Kernel::Prepared(table), None) if W > 1 => {
                let far = match axis.is_last {
                    true => factor_start()..axis.start,
                    false => axis.start + length..step.layout.factor_starts[axis.factor as usize + 1],
                };
                let table = &self.tables[table as usize];
                let vectors = table.minima::<W>(&self.added[far], minima, margins);
                10 + vectors * (1 + length / W)
            }
            (Kernel::Boolean(arity), None) if W == 1 => {
                let (costs, added) = (&graph.factors[axis.factor as usize].costs, &self.added[factor_start()..]);
                [minima[0], minima[1]] = match arity {
                    2 => least_boolean_cells::<L, 4>(costs, shift, added, place),
                    3 => least_boolean_cells::<L, 8>(costs, shift, added, place),
                    _ => least_boolean_cells::<L, 16>(costs, shift, added, place),
                };
                10 + 2 * costs.len()
            }
            _ => {
                let Factor { scope, costs } = &graph.factors[axis.factor as usize];
                let (head, size, tail) = (&scope[..place], graph.size(scope[place]), &scope[place + 1..]);
                let mut before = added_to_tuples::<L, W>(graph, head, &self.added[factor_start()..], before);
                let after = added_to_tuples::<L, W>(graph, tail, &self.added[axis.start + length..], after);
                let mut costs = &costs[..];
                if let Some(earlier) = earlier {
                    let slab =
                        head.iter().fold(0, |slab, &var| slab * graph.size(var) + earlier[var as usize] as usize);
                    (before, costs) = (&before[slab..=slab], &costs[slab * size * after.len()..]);
                }
                minima.fill(L::HUGE);
                let cells = least_cells(costs, shift, [before, &self.added[axis.start..][..size], after], minima);
                50 + if size.max(after.len()) < 12 { 2 * cells } else { cells / 2 + 4 * size }
            }
        }
    }

    #[inline(always)]
    fn decode_inline(&mut self, step: &Step, var: Var, earlier: &[Val], sums: &mut Vec<L>) -> usize {
        let mut ticks = 20;
        sums.clear();
        sums.extend_from_slice(&self.unary[step.layout.values(var)]);
        for axis in step.layout.axes_of(var).iter().filter(|axis| axis.place > 0) {
            ticks += self.find_minima(step, axis, sums.len(), Some(earlier));
            combine::<L, W>(&mut self.minima, &self.added[axis.start..][..sums.len()], |least, added| least + added);
            combine::<L, W>(sums, &self.minima, |sum, least| (sum + least).min(L::HUGE));
        }
        ticks
    }
}

impl<L: Lane, const W: usize> Costs for InLanes<L, W> {
    fn update(&mut self, step: &Step, var: Var, room: Cost) -> (Cost, usize) {
        dispatch!(self.instructions, self.update_inline(step, var, room))
    }

    fn decode(&mut self, graph: &CostGraph, layout: &Layout, var: Var, earlier: &[Val]) -> (Val, usize) {
        let step = Step { graph, layout, pass: Pass::Forward };
        let mut sums = std::mem::take(&mut self.sums);
        let chosen = dispatch!(self.instructions, {
            let ticks = self.decode_inline(&step, var, earlier, &mut sums);
            (first_least::<L, W>(&sums), ticks)
        });
        self.sums = sums;
        chosen
    }

    fn prepare(&mut self, graph: &CostGraph, factor: &Factor, place: usize, shift: u32) -> Kernel {
        let sizes = [place, 1 - place].map(|place| graph.size(factor.scope[place]));
        let (near_step, far_step) = if place == 0 { (sizes[1], 1) } else { (1, sizes[0]) };
        let cell = |near: usize, far: usize| L::scaled(factor.costs[near * near_step + far * far_step], shift);
        self.tables.push(Prepared::new(sizes, sizes[0].next_multiple_of(W), cell));
        Kernel::Prepared(self.tables.len() as u32 - 1)
    }

    fn moved_onto(&self, slot: usize, original: Cost, shift: u32) -> Cost {
        let cost = self.unary[slot];
        if cost.is_forbidden() { FORBIDDEN } else { (cost - L::scaled(original, shift)).into() }
    }

    fn added(&self, index: usize) -> Cost {
        let added = self.added[index];
        if added.is_forbidden() { FORBIDDEN } else { added.into() }
    }

    fn cheapest(&self, layout: &Layout, var: Var) -> Val {
        first_least::<L, W>(&self.unary[layout.values(var)])
    }

    fn remove(&mut self, layout: &Layout, var: Var, value: Val) {
        self.unary[layout.values(var).start + value as usize] = L::HUGE;
        layout.axes_of(var).iter().for_each(|axis| self.added[axis.start + value as usize] = L::HUGE);
    }

    fn save(&self) -> Vec<Cost> {
        self.unary.iter().chain(&self.added).map(|&cost| cost.into()).collect()
    }

    fn restore(&mut self, saved: &[Cost]) {
        let (unary, added) = saved.split_at(self.unary.len());
        for (own, saved) in [(&mut self.unary, unary), (&mut self.added, added)] {
            own.iter_mut().zip(saved).for_each(|(cost, &saved)| *cost = L::narrow(saved));
        }
    }
}

#[inline(always)]
fn first_least<L: Lane, const W: usize>(costs: &[L]) -> Val {
    let least = least::<L, W>(costs);
    costs.iter().position(|&cost| cost == least).unwrap_or(0) as Val
}
