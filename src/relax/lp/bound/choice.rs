//! The column to branch on: by pseudo-costs and strong branching for a proof, and by its own rule for each dive.

use std::cmp::Reverse;

use ordered_float::OrderedFloat;

use super::{Dive, LinearBound, Purpose, Split};
use crate::constraints::Conflict;
use crate::engine::{Bound, Shared, Ticks};
use crate::graph::Cost;
use crate::relax::lp::branching::{side_of, try_side};
use crate::relax::lp::program::Meaning;
use crate::relax::lp::simplex::Status;
use crate::util::order::OrderBy;

/// The most pivots for one side in strong branching.
const STRONG_PIVOTS: u64 = 25;

impl LinearBound {
    pub(super) fn learn_from_split(&mut self, status: Status) {
        if let Some(Split { column, value, is_up, objective, .. }) = self.visit.split.take()
            && status != Status::Infeasible
        {
            self.costs.learn(column, value, is_up, self.lp.objective() - objective);
        }
    }

    /// Strong branching. True if a column was narrowed, or the time ran out first.
    pub(super) fn branch_strongly(&mut self, upper: Cost, until: Ticks, reliability: f64) -> Result<bool, Conflict> {
        let is_lavish = self.purpose == Purpose::Proof && 4 * self.strong_ticks < self.ticks();
        let (reliability, most) = if is_lavish { (reliability, 15) } else { (reliability.min(1.0), 5) };
        let score = |column| (self.costs.score(self.gains(column)), column);
        let mut candidates: Vec<(f64, usize)> = self.lp.fractional().map(score).collect();
        self.lp.ticks += 2 * self.lp.values.len() as Ticks + 50 * candidates.len() as Ticks;
        candidates.order_by(|it| (Reverse(OrderedFloat(it.0)), it.1));
        candidates.truncate(most);
        candidates.retain(|&(_, column)| {
            self.costs.experience(column) < reliability && self.visit.strong_gains.iter().all(|tried| tried.0 != column)
        });
        candidates.truncate(most.saturating_sub(self.visit.strong_count));
        if candidates.is_empty() {
            return Ok(false);
        }
        self.lp.follow_ranges();
        self.lp.simplex.checkpoint();
        let mut narrowing = None;
        for &(_, column) in &candidates {
            let value = self.lp.values[column];
            let outcomes = [false, true].map(|is_up| try_side(&mut self.lp, column, is_up, upper, STRONG_PIVOTS));
            for (outcome, is_up) in outcomes.into_iter().zip([false, true]) {
                outcome.into_iter().for_each(|gain| self.costs.learn(column, value, is_up, gain));
            }
            self.visit.strong_count += 1;
            match outcomes {
                [Ok(down), Ok(up)] => self.visit.strong_gains.push((column, [down.max(0.0), up.max(0.0)])),
                _ => narrowing = Some((column, outcomes)),
            }
            if narrowing.is_some() || self.ticks() >= until {
                break;
            }
        }
        self.lp.simplex.release_checkpoint();
        let Some((column, outcomes)) = narrowing else { return Ok(self.ticks() >= until) };
        outcomes[0].or(outcomes[1])?;
        let (low, high) = side_of(self.lp.values[column], outcomes[1].is_ok());
        self.lp.ranges.narrow(column, low, high)?;
        self.visit.strong_gains.clear();
        Ok(true)
    }

    fn gains(&self, column: usize) -> [f64; 2] {
        let tried = self.visit.strong_gains.iter().find(|tried| tried.0 == column);
        tried.map_or_else(|| self.costs.gains(column, self.lp.values[column]), |tried| tried.1)
    }

    /// A fractional column, and whether to round it up first.
    pub(super) fn choose_fractional(&self) -> Option<(usize, bool)> {
        let judge = |column: usize| {
            let (value, gains) = (self.lp.values[column], self.gains(column));
            let fraction = value.fract();
            let preferred = (!self.preferred.is_empty()).then(|| self.lp.program.value_under(column, &self.preferred));
            match (self.purpose, preferred.flatten()) {
                (Purpose::Dive(Dive::Guided), Some(target)) => (-(target as f64 - value).abs(), target as f64 > value),
                (Purpose::Dive(Dive::PseudoCost), _) => {
                    let is_up = fraction > 0.7 || (fraction > 0.3 && gains[1] < gains[0]);
                    let (own, other) = (gains[usize::from(is_up)], gains[usize::from(!is_up)]);
                    ((if is_up { fraction } else { 1.0 - fraction }).sqrt() * (1.0 + other) / (1.0 + own), is_up)
                }
                (Purpose::Dive(_), _) => (fraction, true),
                _ => (self.costs.score(gains), fraction > 0.3),
            }
        };
        let judged = self.lp.fractional().map(|column| (column, judge(column)));
        judged.max_by_key(|it| OrderedFloat(it.1.0)).map(|(column, (_, is_up))| (column, is_up))
    }

    /// At an integer point that is costlier than it looks: a column of a function that it pays for or breaks.
    pub(super) fn choose_whole(&self, shared: &Shared) -> Option<usize> {
        let (graph, assignment, mut tuple) = (shared.graph, self.rounded_assignment(), Vec::new());
        let factors = graph.factors.iter().map(|factor| graph.factor_cost(factor, &assignment));
        let costs =
            factors.chain(graph.constraints.iter().map(|constraint| constraint.cost_under(&assignment, &mut tuple)));
        let open = |scope: &[u32]| {
            let mut columns = scope.iter().flat_map(|&var| self.lp.program.columns_of(var));
            columns.find(|&column| self.is_splittable(column))
        };
        let costly = costs.zip(graph.scopes()).filter(|&(cost, _)| cost > 0);
        costly.filter_map(|(cost, scope)| Some((cost, open(scope)?))).max().map(|(_, column)| column)
    }

    fn is_splittable(&self, column: usize) -> bool {
        let is_taken = matches!(self.lp.program.meanings[column], Meaning::Offset(..)) || self.lp.values[column] > 0.5;
        is_taken && !self.lp.ranges.is_fixed(column)
    }
}
