//! Partition crossover (Tinós, Whitley and Chicano, 2015): takes the better parts of two assignments.
//!
//! The variables on which two assignments differ fall into groups that share no function. Each group's effect on the
//! total is independent of the others', so the best of all 2^groups mixtures is found in one pass.

use super::walker::Walker;
use crate::engine::{Shared, Ticks};
use crate::model::{Val, Var};

/// Moves the walker to the best mixture of its assignment and `other`, and remembers that.
pub(super) fn mix(shared: &Shared, walker: &mut Walker, other: &[Val]) {
    let (graph, incidence) = (shared.graph, shared.incidence());
    let mut differs: Vec<bool> = walker.values.iter().zip(other).map(|(own, other)| own != other).collect();
    let mut is_seen = vec![false; graph.function_ids().len()];
    let mut group = Vec::new();
    walker.remember();
    for start in 0..differs.len() {
        if !std::mem::take(&mut differs[start]) {
            continue;
        }
        let before = walker.total();
        group.push(start as Var);
        while let Some(var) = group.pop() {
            walker.assign::<false>(var, other[var as usize]);
            walker.ticks += 4 * incidence.of(var).len() as Ticks;
            for &index in incidence.of(var) {
                if !std::mem::replace(&mut is_seen[index as usize], true) {
                    let scope = graph.scope(index).iter();
                    group.extend(scope.filter(|&&var| std::mem::take(&mut differs[var as usize])));
                }
            }
        }
        if walker.total() < before { walker.remember() } else { walker.go_back() }
    }
}
