//! How much work is left before a proof.

use crate::engine::Ticks;
use crate::graph::Cost;

/// From the weight of the finished nodes, if the rest take as long (Kilby, Slaney, Thiébaux and Walsh, 2006).
pub(super) fn by_weight(spent: Ticks, finished: f64) -> Option<Ticks> {
    (finished > 0.0).then(|| (spent as f64 * (1.0 - finished) / finished) as Ticks)
}

/// From the best-first bound, which rises by about the same step each time that the work doubles. `outset` is the work
/// done and the bound reached by the end of the first probe.
pub(super) fn by_gap(outset: (Ticks, Cost), spent: Ticks, lower: Cost, upper: Cost) -> Option<Ticks> {
    let doublings = (spent as f64 / outset.0 as f64).log2();
    let step = (lower - outset.1 + 1) as f64 / doublings;
    // A bound that moves by whole units says little until it has moved a few times.
    let steps_left = (upper - lower - 1) as f64 / step.max(0.6);
    // The steps lengthen as the upper bound comes near enough to prune.
    let doublings_left = steps_left * (0.4 + steps_left / 100.0).min(1.0);
    // Where the first step is also the last, as in a plain CSP, nothing shows how far off it is.
    let is_blind = upper - outset.1 <= 1;
    (doublings >= 2.0 && !is_blind).then(|| (spent as f64 * doublings_left.exp2()) as Ticks)
}
