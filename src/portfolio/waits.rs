//! How long each kind of method waits for its first turn, so that an easy problem is over before the slow ones are set up.

use super::builders::propagators_bytes;
use super::shape::Shape;
use super::survey::{Lead, NEVER, Survey, message_count};
use crate::constraints::Structure;
use crate::engine::Ticks;
use crate::relax::messages::dive_bytes;
use crate::relax::semidefinite::SemidefiniteBound;

/// Methods that would take more memory than this wait for it, at so many ticks a byte.
const FREE_BYTES: usize = 400 << 20;
const TICKS_A_BYTE: Ticks = 10;

impl Survey<'_> {
    pub fn head_starts(&self, count: Ticks) -> Ticks {
        count * self.on.head_start
    }

    /// Setting up a huge network cannot be paused, and must not hold up the first solution.
    pub fn network_setup(&self) -> Ticks {
        (500 * self.graph.factors.len() as Ticks).saturating_sub(self.head_starts(2))
    }

    /// About what a learner takes to encode the graph.
    pub fn encoding_setup(&self) -> Ticks {
        100 * self.graph.function_ids().len() as Ticks
    }

    /// Each method keeps a copy of the problem. Where a learner's is huge, the `nth` waits until a long run is likely.
    pub fn wait_for_copy(&self, nth: usize) -> Ticks {
        if matches!(self.shape, Shape::Intervals(_)) {
            return 0;
        }
        let literals: usize = self.graph.unary.iter().map(|costs| costs.len().saturating_sub(1)).sum();
        let bytes = 300 * literals + 30 * message_count(self.graph);
        TICKS_A_BYTE * (nth * bytes).saturating_sub(FREE_BYTES) as Ticks
    }

    /// Where constraints dominate, the network of soft arc consistency comes beside a learner's copy, and seldom pays.
    pub fn wait_for_propagators(&self) -> Ticks {
        if !self.shape.has_constraints() {
            return 0;
        }
        let wide = self.graph.factors.iter().filter(|factor| factor.scope.len() > 2);
        let tuples: usize = wide.map(|factor| factor.costs.len() * (16 + 4 * factor.scope.len())).sum();
        let bytes = tuples + propagators_bytes(self.graph);
        TICKS_A_BYTE * (2 * bytes).saturating_sub(FREE_BYTES) as Ticks
    }

    /// On a huge problem local search gains far more than a learner would in the seconds that it takes to set up. So that
    /// waits until no better solution has come for so long.
    pub fn lull(&self) -> Ticks {
        if self.wait_for_copy(2) > 0 { 6 * self.encoding_setup() } else { 0 }
    }

    pub fn wait_for_weighting(&self) -> Ticks {
        if self.is_plain() {
            self.head_starts(5)
        } else {
            self.head_starts(2) + if self.lull() > 0 { 0 } else { 3 * self.encoding_setup() }
        }
    }

    /// On a large graph the semidefinite bound waits until a step that cannot be paused is a small part of the time spent.
    pub fn semidefinite_wait(&self) -> Ticks {
        let excess = SemidefiniteBound::longest_step(self.graph).saturating_sub(4 * self.on.longest_slice);
        excess.saturating_mul(30).min(NEVER / 2)
    }

    /// Each of its nodes has all the messages, so on a large graph it waits until a dive is a small part of the work done.
    pub fn wait_for_messages(&self) -> Ticks {
        (20 * dive_bytes(self.graph) as Ticks).saturating_sub(self.head_starts(8)).min(NEVER / 2)
    }

    pub fn wait_for_ascent(&self) -> Ticks {
        if let Lead::Ascent(lead) = self.lead { lead } else { 0 }
    }

    /// For the general methods that are made for tables of costs.
    pub fn wait_for_tables(&self) -> Ticks {
        match self.lead {
            Lead::Named | Lead::Intervals => 0,
            Lead::Facility => self.head_starts(100),
            Lead::Ascent(lead) => lead,
            Lead::Specialist => self.wait_for_learning + self.head_starts(1),
            Lead::General => self.wait_for_learning + self.ascent_head_start,
        }
    }

    /// A relaxation says little of a schedule, but much of an integer program, however wide its variables.
    pub fn wait_for_relaxations(&self) -> Ticks {
        let is_integer_program = || {
            2 * self.sum_count() > self.graph.constraints.len()
                && !self.structures().any(|structure| matches!(structure, Structure::Tasks { .. }))
        };
        if matches!(self.shape, Shape::Intervals(_)) && !is_integer_program() { self.wait_for_learning } else { 0 }
    }

    pub fn wait_for_linear_program(&self) -> Ticks {
        let tables = self.graph.factors.len() as Ticks;
        match self.lead {
            Lead::General if self.graph.constraints.is_empty() => self.head_starts(2) + 2000 * tables,
            Lead::General if self.shape == Shape::Tables => self.head_starts(25) + 2000 * tables,
            Lead::General => self.wait_for_relaxations() + 100 * tables,
            _ => self.wait_for_learning,
        }
    }

    /// For the learners that ignore costs. Beside constraints, those that count them find a first solution too.
    pub fn wait_for_satisfaction(&self) -> Ticks {
        if self.shape.has_constraints() {
            self.head_starts(5) + 10 * self.encoding_setup()
        } else {
            self.head_starts(1) + self.wait_for_ascent()
        }
    }
}
