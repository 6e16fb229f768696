//! Searches for solutions near that of the relaxation: dives, and neighbourhoods that keep what the relaxation and the
//! best solution agree on (RINS: Danna, Rothberg and Le Pape 2005).
//!
//! These searches leave parts of the problem out, so only their solutions may be used.

use std::cmp::Reverse;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};

use ordered_float::OrderedFloat;
use rand::RngExt;

use super::bound::{Dive, LinearBound, Purpose};
use super::branching::PseudoCosts;
use super::relaxation::{Relaxation, is_fractional};
use crate::engine::{Bound, Random, Ticks};
use crate::graph::Cost;
use crate::model::Val;
use crate::util::lock;
use crate::util::order::OrderBy;

/// What a proof has seen so far.
#[derive(Default)]
pub(crate) struct Outlook {
    view: Mutex<Option<View>>,
    root_bound: AtomicI64,
}

struct View {
    root: Relaxation,
    costs: PseudoCosts,
    /// The solution at some recent node.
    recent: Vec<f64>,
}

impl Outlook {
    fn lock(&self) -> MutexGuard<'_, Option<View>> {
        lock(&self.view)
    }

    pub(super) fn raise(&self, bound: Cost) {
        self.root_bound.fetch_max(bound, Relaxed);
    }

    pub fn root_bound(&self) -> Cost {
        self.root_bound.load(Relaxed)
    }

    pub(super) fn show(&self, root: &Relaxation, costs: &PseudoCosts) {
        let mut view = self.lock();
        *view = None;
        *view = Some(View { root: root.clone(), costs: costs.clone(), recent: root.values.clone() });
    }

    pub(super) fn update(&self, values: &[f64], costs: &PseudoCosts) {
        if let Some(view) = self.lock().as_mut().filter(|view| view.recent.len() == values.len()) {
            view.recent.copy_from_slice(values);
            view.costs.clone_from(costs);
        }
    }

    /// The work that the root has taken, once it is solved.
    pub fn root_ticks(&self) -> Option<Ticks> {
        self.lock().as_ref().map(|view| view.root.ticks())
    }

    /// The dives take turns by `number`.
    pub fn dive(&self, number: usize, best: Option<&[Val]>) -> Option<LinearBound> {
        let view = self.lock();
        let View { root, costs, .. } = view.as_ref()?;
        let dive = [Dive::Upward, Dive::Guided, Dive::PseudoCost][number % 3];
        let mut bound = LinearBound::new(root.copy(), Purpose::Dive(dive));
        bound.costs.clone_from(costs);
        bound.prefer(best.unwrap_or_default());
        Some(bound)
    }

    /// A part of the program in which about `freedom` of the columns are open.
    pub fn neighbourhood(&self, best: Option<&[Val]>, freedom: f64, random: &mut Random) -> Option<LinearBound> {
        let view = self.lock();
        let View { root, costs, recent } = view.as_ref()?;
        let (program, mut ranges) = (&root.program, root.ranges.clone());
        let values = if random.random() { recent } else { &root.values };
        let reduced_costs = Vec::from_iter(root.certificate.ranks());
        // Columns are fixed in order of how sure the relaxation is of them.
        let mut order = Vec::new();
        for column in program.decisions().filter(|&column| !ranges.is_fixed(column)) {
            let own = best.and_then(|best| program.value_under(column, best));
            let target = own.unwrap_or((values[column] + 0.5) as i64);
            let is_agreed = !is_fractional(values[column]) && (values[column] - target as f64).abs() < 0.5;
            if is_agreed || own.is_some() {
                let sureness = random.random::<f64>() * (0.2 + reduced_costs[column]);
                order.push((sureness + if is_agreed { 2.0 } else { 0.0 }, column, target));
            }
        }
        order.order_by(|it| Reverse(OrderedFloat(it.0)));
        let open = program.decisions().filter(|&column| !ranges.is_fixed(column)).count();
        let wanted = ((1.0 - freedom) * open as f64) as usize;
        let mut fixed = 0;
        for (_, column, target) in order {
            let mark = ranges.mark();
            if fixed >= wanted {
                break;
            } else if ranges.narrow(column, target, target).and_then(|()| ranges.propagate()).is_err() {
                ranges.undo(mark);
            }
            fixed += ranges.moved_since(mark).filter(|&end| program.meanings[end as usize / 2].var().is_some()).count();
        }
        let mut lp = Relaxation::new(Arc::new(program.restricted(&ranges.ranges, root.held_cuts())));
        lp.ticks += ranges.ticks - root.ranges.ticks + (30 * program.entry_count() + 200 * program.width()) as Ticks;
        let mut bound = LinearBound::new(lp, Purpose::Neighbourhood);
        bound.costs.clone_from(costs);
        bound.costs.retain((0..program.width()).map(|column| !ranges.is_fixed(column)));
        Some(bound)
    }
}
