//! Checks each solution against the problem as it was given, and tells the caller in the problem's own terms.

use super::{Event, Listener, Options, Solution};
use crate::model::{Val, Weight};
use crate::{Cost, Problem};

pub(super) struct Reporter<'p> {
    problem: &'p Problem,
    listener: &'p mut Listener<'p>,
    /// The best solution announced, and its weight in the problem.
    pub best: Option<(Weight, Vec<Val>)>,
    pub bound: Weight,
}

impl<'p> Reporter<'p> {
    pub fn new(problem: &'p Problem, listener: &'p mut Listener<'p>) -> Self {
        Self { problem, listener, best: None, bound: Weight::MIN }
    }

    pub fn tell(&mut self, event: Event) {
        (self.listener)(event);
    }

    /// Announces an assignment that search believes to weigh `claimed`.
    pub fn solution(&mut self, assignment: Vec<Val>, claimed: Weight) {
        if self.best.as_ref().is_some_and(|(weight, best)| (*weight, best) == (claimed, &assignment)) {
            return;
        }
        // Going on from a disagreement could end in a false proof, which is worse than a crash.
        assert_eq!(self.problem.total(&assignment), Some(claimed), "search and the evaluator disagree on a solution");
        if self.best.as_ref().is_none_or(|&(best, _)| claimed < best) {
            self.tell(Event::Solution(&describe(self.problem, &assignment, claimed)));
            self.best = Some((claimed, assignment));
        }
    }

    /// Announces that no solution still to be found weighs less than `bound`.
    pub fn raise_bound(&mut self, bound: Weight) {
        let bound = self.best.as_ref().map_or(bound, |&(best, _)| best.min(bound));
        if bound > self.bound {
            self.bound = bound;
            self.tell(Event::Bound(self.problem.scale.cost(bound)));
        }
    }

    /// Whether the best solution meets the target, or is proved to be as near the optimum as either gap asks.
    pub fn is_within(&self, options: &Options) -> bool {
        self.best.as_ref().is_some_and(|&(best, _)| {
            let gap = Cost { units: best.saturating_sub(self.bound), decimals: self.problem.scale.decimals };
            options.gap.is_some_and(|percent| 100.0 * gap.units as f64 <= percent * (best as f64).abs())
                || options.absolute_gap.is_some_and(|most| gap <= most)
                || options.target.is_some_and(|target| self.problem.scale.is_as_good(best, target))
        })
    }
}

/// An assignment of this weight, in the problem's own terms.
pub(super) fn describe(problem: &Problem, assignment: &[Val], weight: Weight) -> Solution {
    let visible = &assignment[..problem.variable_count()];
    let values = problem.variables.iter().zip(visible).map(|(variable, &value)| variable.domain.value(value));
    let later_costs = problem.later.iter().map(|objective| objective.cost(assignment)).collect();
    Solution { cost: problem.scale.cost(weight), later_costs, values: values.collect() }
}
