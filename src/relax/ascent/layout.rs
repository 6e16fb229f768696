//! Where ascent keeps each vector of costs, and how wide and how fine its integers are.

use std::ops::Range;

use crate::graph::{Cost, CostGraph, Factor};
use crate::model::{FORBIDDEN, Var};

/// A typical cost is scaled to about so many bits, so that sharing it among tables loses next to nothing.
const TYPICAL_BITS: u32 = 9;
/// Costs that fit so many bits leave a narrow lane room for the moves.
const NARROW_BITS: u32 = 23;
/// So many tables and variables are looked at to choose the scale.
const SAMPLE: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Blocks {
    /// Single 64-bit costs, for small domains.
    None,
    Wide,
    Narrow,
}

impl Blocks {
    pub fn lanes(self) -> usize {
        match self {
            Self::None => 1,
            Self::Wide => 8,
            Self::Narrow => 16,
        }
    }

    pub fn bytes_per_cost(self) -> usize {
        if self == Self::Narrow { 4 } else { 8 }
    }
}

/// How the least cells of a table are found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kernel {
    /// Unrolled, for so many Boolean variables.
    Boolean(u8),
    /// From the graph's own cells.
    InPlace,
    /// From the copy with this number.
    Prepared(u32),
}

/// A variable's place in a factor.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub factor: u32,
    pub place: u16,
    pub is_last: bool,
    pub kernel: Kernel,
    /// Where its values start among the added costs.
    pub start: usize,
}

pub(super) struct Layout {
    pub blocks: Blocks,
    /// Costs are in units of `2^-shift`.
    pub shift: u32,
    /// By variable, and one past the last.
    first_values: Vec<usize>,
    first_axes: Vec<usize>,
    pub axes: Vec<Axis>,
    /// By factor, and one past the last.
    pub factor_starts: Vec<usize>,
    pub max_arity: usize,
}

impl Layout {
    pub fn new(graph: &CostGraph, blocks: Blocks, shift: u32) -> Self {
        let padded = |var: Var| graph.size(var).next_multiple_of(blocks.lanes());
        let mut degrees = vec![0; graph.variable_count()];
        graph.factors.iter().flat_map(|factor| &factor.scope).for_each(|&var| degrees[var as usize] += 1);
        let (first_values, first_axes) = (starts(graph.variables().map(padded)), starts(degrees.into_iter()));
        let factor_starts = starts(graph.factors.iter().map(|factor| factor.scope.iter().copied().map(padded).sum()));

        let blank = Axis { factor: 0, place: 0, is_last: false, kernel: Kernel::InPlace, start: 0 };
        let (mut axes, mut next_axes) = (vec![blank; first_axes[graph.variable_count()]], first_axes.clone());
        for ((Factor { scope, .. }, factor), &factor_start) in graph.factors.iter().zip(0..).zip(&factor_starts) {
            let is_boolean =
                blocks == Blocks::None && scope.len() <= 4 && scope.iter().all(|&var| graph.size(var) == 2);
            let kernel = if is_boolean { Kernel::Boolean(scope.len() as u8) } else { Kernel::InPlace };
            let mut start = factor_start;
            for (place, &var) in scope.iter().enumerate() {
                let is_last = place + 1 == scope.len();
                let place = place as u16;
                axes[next_axes[var as usize]] = Axis { factor, place, is_last, kernel, start };
                next_axes[var as usize] += 1;
                start += padded(var);
            }
        }
        let max_arity = graph.factors.iter().map(|factor| factor.scope.len()).max().unwrap_or(1);
        Self { blocks, shift, first_values, first_axes, axes, factor_starts, max_arity }
    }

    /// With the blocks and the scale that suit the graph's domains and costs.
    pub fn fitted(graph: &CostGraph) -> Self {
        let tables = graph.factors.iter().step_by(graph.factors.len() / SAMPLE + 1).map(|factor| &factor.costs[..]);
        let unary = graph.unary.iter().step_by(graph.variable_count() / SAMPLE + 1).map(|costs| &costs[..]);
        let (mut steps, mut highest) = (Vec::new(), 1);
        for costs in tables.chain(unary) {
            let positive = costs.iter().take(1024).copied().filter(|&cost| cost != 0 && cost != FORBIDDEN);
            highest = positive.clone().fold(highest, Cost::max);
            steps.extend(positive.min());
        }
        steps.sort_unstable();
        let typical = steps.get(steps.len() / 4).map_or(TYPICAL_BITS, |step| step.ilog2());
        let headroom = (CostGraph::MAX_TOP / 4 / graph.top.max(1)).checked_ilog2().unwrap_or(0);
        let shift = TYPICAL_BITS.saturating_sub(typical).min(headroom);

        let pairs = graph.factors.iter().filter(|factor| factor.scope.len() == 2);
        let pair_values: usize = pairs.flat_map(|factor| &factor.scope).map(|&var| graph.size(var)).sum();
        let axis_count: usize = graph.factors.iter().map(|factor| factor.scope.len()).sum();
        // Half the bits of precision are a fair price for twice the lanes.
        match NARROW_BITS.checked_sub(highest.ilog2() + 1).filter(|&spare| spare >= shift / 2) {
            _ if pair_values < 7 * axis_count.max(1) => Self::new(graph, Blocks::None, shift),
            Some(spare) => Self::new(graph, Blocks::Narrow, shift.min(spare)),
            None => Self::new(graph, Blocks::Wide, shift),
        }
    }

    /// A variable's place among the unary costs, with its padding.
    #[inline(always)]
    pub fn values(&self, var: Var) -> Range<usize> {
        self.first_values[var as usize]..self.first_values[var as usize + 1]
    }

    #[inline(always)]
    pub fn axis_range(&self, var: Var) -> Range<usize> {
        self.first_axes[var as usize]..self.first_axes[var as usize + 1]
    }

    #[inline(always)]
    pub fn axes_of(&self, var: Var) -> &[Axis] {
        &self.axes[self.axis_range(var)]
    }

    pub fn value_count(&self) -> usize {
        self.first_values[self.first_values.len() - 1]
    }

    pub fn added_count(&self) -> usize {
        self.factor_starts[self.factor_starts.len() - 1]
    }
}

/// Where each of some runs starts when they are laid end to end, and where the last ends.
fn starts(lengths: impl Iterator<Item = usize>) -> Vec<usize> {
    let ends = lengths.scan(0, |end, length| {
        *end += length;
        Some(*end)
    });
    [0].into_iter().chain(ends).collect()
}
