//! Guessing how much of a search tree is left.

use super::Ticks;

/// The ticks still needed, if siblings take equally long. `levels` gives, from the root down, how many children are
/// finished and how many there are.
pub(crate) fn remaining_ticks(spent: Ticks, levels: impl IntoIterator<Item = (usize, usize)>) -> Option<Ticks> {
    let (mut done, mut share) = (0.0, 1.0);
    for (finished, children) in levels {
        share /= children.max(1) as f64;
        done += share * finished as f64;
    }
    (done > 0.0).then(|| (spent as f64 * (1.0 - done) / done) as Ticks)
}
