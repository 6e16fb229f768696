//! How a graph's costs map to 16-bit lanes. Those under the upper bound fit, in as fine a unit as that allows.

use super::lanes::MAX_CELL;
use crate::graph::{Cost, CostGraph};
use crate::model::FORBIDDEN;
use crate::util::gcd;

/// Finer units than this gain nothing, and would have a message outgrow its lane while the gap is small.
const MAX_PARTS: Cost = 1024;

/// So many `parts` stand for so many `steps` of cost. One of the two is 1, and costs are rounded down.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    constant: Cost,
    upper: Cost,
    /// Every cost is a multiple of this.
    step: Cost,
    steps: Cost,
    parts: Cost,
}

impl Scale {
    pub fn new(graph: &CostGraph, upper: Cost) -> Self {
        let tables = graph.factors.iter().map(|factor| &factor.costs[..]);
        let mut step = 0;
        for costs in tables.chain(graph.unary.iter().map(Vec::as_slice)) {
            if step != 1 {
                step = costs.iter().copied().filter(|&cost| cost != FORBIDDEN).fold(step, gcd);
            }
        }
        Self { constant: graph.constant, upper, step: step.max(1), steps: 1, parts: 1 }.fitted_to(upper)
    }

    pub fn fitted_to(self, upper: Cost) -> Self {
        let (gap, room) = (((upper - self.constant - 1) / self.step + 1).max(1), Cost::from(MAX_CELL));
        Self { upper, steps: (gap - 1) / room + 1, parts: (room / gap).clamp(1, MAX_PARTS), ..self }
    }

    /// The parts in a step.
    pub fn fineness(self) -> f64 {
        self.parts as f64 / self.steps as f64
    }

    /// `None` for a cost that no assignment under the upper bound has.
    #[inline]
    pub fn scaled(self, cost: Cost) -> Option<i16> {
        (cost < self.upper - self.constant).then(|| self.in_parts(cost) as i16)
    }

    #[inline]
    fn in_parts(self, cost: Cost) -> Cost {
        if self.step * self.steps == 1 { cost * self.parts } else { cost / self.step * self.parts / self.steps }
    }

    /// The least scaled bound that leaves nothing under `upper`.
    pub fn cutoff(self, upper: Cost) -> i32 {
        if upper <= self.constant { 0 } else { self.in_parts(upper.min(self.upper) - 1 - self.constant) as i32 + 1 }
    }

    /// The total that a scaled bound stands for. Totals go by whole steps, so it rounds up.
    pub fn lower(self, bound: i32) -> Cost {
        self.constant + self.step * ((Cost::from(bound) * self.steps + self.parts - 1) / self.parts)
    }
}
