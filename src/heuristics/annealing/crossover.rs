//! Taking the better parts of two assignments.
//!
//! The variables on which two assignments differ fall into groups that share no function. Each group's effect on the
//! total is independent of the others', so the best of all 2^groups mixtures is found in one pass.

use super::walker::Walker;
use crate::engine::Ticks;
use crate::graph::CostGraph;
use crate::model::{Val, Var};

pub(super) struct Crossover<'a> {
    scopes: Vec<&'a [Var]>,
    /// By variable, positions in `scopes`.
    incident: Vec<Vec<u32>>,
}

impl<'a> Crossover<'a> {
    pub fn new(graph: &'a CostGraph) -> Self {
        let scopes: Vec<_> = graph.scopes().collect();
        let mut incident = vec![Vec::new(); graph.variable_count()];
        for (index, scope) in scopes.iter().enumerate() {
            scope.iter().for_each(|&var| incident[var as usize].push(index as u32));
        }
        Self { scopes, incident }
    }

    /// Moves the walker to the best mixture of its assignment and `other`, and remembers that.
    pub fn mix(&self, walker: &mut Walker, other: &[Val]) {
        let mut differs: Vec<bool> = walker.values.iter().zip(other).map(|(own, other)| own != other).collect();
        let mut is_seen = vec![false; self.scopes.len()];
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
                walker.ticks += 4 * self.incident[var as usize].len() as Ticks;
                for &index in &self.incident[var as usize] {
                    if !std::mem::replace(&mut is_seen[index as usize], true) {
                        let scope = self.scopes[index as usize].iter();
                        group.extend(scope.filter(|&&var| std::mem::take(&mut differs[var as usize])));
                    }
                }
            }
            if walker.total() < before { walker.remember() } else { walker.go_back() }
        }
    }
}
