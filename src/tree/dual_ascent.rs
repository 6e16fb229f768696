//! Dual ascent, and the exact searches that it makes easy.
//!
//! The ascent runs until it slows down, and its costs are decoded to solutions on the way. Where it is nearly tight,
//! `combilp` searches only the variables that it leaves undecided. Otherwise tree search takes the whole graph, with the
//! costs as the ascent leaves them.

use std::borrow::Cow;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::combilp::{CombiLp, Ending, offer_fused};
use super::tree_search::{self, exact_ticks, is_too_wide};
use crate::engine::{Limits, Meter, Paced, Reservation, Shared, Ticks, Update};
use crate::graph::{Cost, CostGraph};
use crate::model::{FORBIDDEN, Var};
use crate::relax::ascent::Ascent;
use crate::relax::buckets::OrderFinder;
use crate::softac::Settings;

/// Where plain elimination would take longer than the first, tree search stops once it has run for the second and
/// another method has the better bound.
const HOPELESS: Ticks = 20_000_000_000;
const TRIAL: Ticks = 50_000_000;
/// Runs of sweeps between two solutions grow until they take this long.
const LONG_RUN: Ticks = 250_000_000;
/// It never sweeps more often than this without looking at the core.
const MAX_SWEEPS: usize = 1000;
/// More removals than this would cost the other methods more to read than they save.
const MAX_FACTS: usize = 1 << 16;
/// A table that so many factors share is copied for speed from the start.
const SHARED: usize = 8;

/// Works on the tables. It declines a graph with more than a few other functions, and has a proof if the tables' optimum
/// pays nothing in those.
pub(crate) fn dual_ascent<'b>(shared: &'b Shared<'b>, settings: Settings, seed: u64) -> Option<Paced<'b>> {
    let start = move |meter: Arc<Meter>| async move {
        if let Some(ascent) = Ascent::new(shared.graph, shared.limits) {
            Solve { ascent, shared, settings, seed, meter: &meter, sweeps: 0, run: 1 }.solve().await;
        }
    };
    shared.graph.are_few(shared.graph.constraints.len()).then(|| Paced::new("dual ascent and tree search", start))
}

/// A graph in which every allowed assignment has the same total, and whose constant is as high as dual ascent gets it.
pub(crate) fn virtually_arc_consistent(graph: &CostGraph, limits: &Limits) -> Option<CostGraph> {
    let mut ascent = Ascent::whole(Cow::Borrowed(graph), limits)?;
    Meter::finish(async |meter| {
        let mut bounds = vec![graph.constant];
        for sweeps in (1..=MAX_SWEEPS).take_while(|_| !limits.are_reached()) {
            ascent.sweep(graph.top, meter).await;
            bounds.push(ascent.bound);
            // It has converged when the later half of the sweeps has added next to nothing.
            if sweeps >= 8 && ascent.bound - bounds[sweeps / 2] <= (ascent.bound - graph.constant) / 1000 {
                break;
            }
        }
        Some(ascent.equivalent(meter).await)
    })
}

struct Solve<'a, 'b> {
    ascent: Ascent<'b>,
    shared: &'b Shared<'b>,
    settings: Settings,
    seed: u64,
    meter: &'a Meter,
    /// The sweeps so far, and those of the next run.
    sweeps: usize,
    run: usize,
}

impl Solve<'_, '_> {
    async fn solve(mut self) {
        let Self { shared, settings, seed, meter, .. } = self;
        self.ascent.prepare(SHARED, meter).await;
        // On a large graph the core can be far too hard, and more sweeps are the way to shrink it. So the two take turns,
        // for as long as the sweeps gain something.
        let mut patience = 8;
        let mut is_large = self.ascend(patience).await && self.run <= self.sweeps.min(64);
        loop {
            for _ in 0..4 {
                self.ascent.even_out(shared.upper(), meter).await;
            }
            shared.raise_lower(self.ascent.lower());
            if shared.is_closed() {
                return;
            }
            shared.post_facts(self.ascent.removed_values().take(MAX_FACTS));
            let budget = if is_large { meter.spent() / 2 } else { Ticks::MAX };
            let ending = CombiLp { ascent: &self.ascent, shared, settings, seed, meter }.solve(budget).await;
            if ending == Ending::Final || !is_large {
                break;
            }
            patience = patience.saturating_mul(8);
            is_large = self.ascend(patience).await;
        }
        if !shared.is_closed() && shared.parameters().tree_search {
            self.search_tree().await;
        }
    }

    /// Sweeps in ever longer runs, and decodes a solution after each. It stops when as many sweeps again would close less
    /// than one part in `patience` of the gap. Tells whether the bound rose.
    async fn ascend(&mut self, patience: Cost) -> bool {
        let Self { shared, meter, .. } = *self;
        let (first_bound, first_sweep) = (self.ascent.bound, self.sweeps);
        while self.sweeps < first_sweep + MAX_SWEEPS {
            let (before, start, run) = (self.ascent.bound, meter.spent(), self.run);
            if self.sweeps == 7 {
                // Copying the other tables takes about as long as three sweeps, and makes the rest several times quicker.
                self.ascent.prepare(0, meter).await;
            }
            for _ in 0..run {
                self.ascent.sweep(shared.upper(), meter).await;
                shared.raise_lower(self.ascent.lower());
                if shared.is_closed() {
                    return true;
                }
            }
            self.sweeps += run;
            if meter.spent() - start < LONG_RUN || run < 8 {
                self.run = (2 * run).min(MAX_SWEEPS);
            }
            offer_fused(shared, &self.ascent.decode(meter).await, meter).await;
            // For want of a good solution, a small part of what has been gained stands for the gap.
            let gained = self.ascent.bound - shared.graph.constant * self.ascent.unit();
            let gap = (self.ascent.cutoff(shared.upper()) - self.ascent.bound).min(gained / 16);
            let outlook = (self.ascent.bound - before).saturating_mul((self.sweeps / run) as Cost);
            if shared.is_closed() || (run > 1 && outlook <= gap / patience) {
                break;
            }
        }
        self.ascent.bound > first_bound
    }

    /// Tree search over the values that are left, where the moved costs make mini-buckets much more accurate.
    async fn search_tree(self) {
        let Self { ascent, shared, seed, meter, .. } = self;
        let size = |&var: &Var| ascent.unary(var).filter(|&cost| cost != FORBIDDEN).count();
        let variables: Vec<Var> = shared.graph.variables().filter(|var| size(var) > 1).collect();
        let rename =
            |scope: &[Var]| scope.iter().filter_map(|var| Some(variables.binary_search(var).ok()? as Var)).collect();
        let scopes: Vec<Vec<Var>> = shared.graph.factors.iter().map(|factor| rename(&factor.scope)).collect();
        let sizes = variables.iter().map(size).collect();
        let mut orders = OrderFinder::new(sizes, scopes.iter().map(Vec::as_slice).collect(), seed, meter).await;
        orders.improve(0, meter).await;
        let top = ascent.cutoff(shared.upper());
        if is_too_wide(&orders.best) || ascent.bound >= top {
            return;
        }
        let bytes = ascent.excerpt_cells(&variables, FORBIDDEN) * size_of::<Cost>();
        let Some(_memory) = Reservation::new(shared.limits, bytes) else { return };
        let (is_wide, start, first_bound) = (exact_ticks(&orders.best) > HOPELESS, meter.spent(), shared.lower());
        let (fixed, whole) =
            (ascent.cheapest_values(), ascent.excerpt(variables, FORBIDDEN, ascent.bound..top, meter).await);
        let inner = Shared::new(&whole.graph, shared.limits, |update| match update {
            Update::Solution(solution, _) => {
                let mut assignment = fixed.clone();
                whole.paste(solution, &mut assignment);
                shared.offer(&assignment);
            }
            Update::LowerBound(bound) => shared.raise_lower(ascent.unscaled(whole.lift(bound))),
            Update::Note(text) => shared.note(text),
        });
        shared.raise_lower(ascent.unscaled(inner.lower()));
        let mut search = pin!(tree_search::solve(&inner, orders, ascent.unit(), meter));
        let resume = |context: &mut Context| {
            inner.lower_upper(ascent.cutoff(shared.upper()));
            let is_outdone =
                meter.spent() > start + TRIAL && shared.lower() > ascent.unscaled(inner.lower()).max(first_bound);
            if is_wide && is_outdone { Poll::Ready(()) } else { search.as_mut().poll(context) }
        };
        poll_fn(resume).await;
    }
}
