//! Vivification (Luo, Li, Xiao, Manyà and Lü 2017): shortens the best learnt clauses.
//!
//! The literals of a clause are made false one at a time. If propagation fails, those so far are a clause already. If
//! it makes another literal false, that one adds nothing. If it makes one true, the clause can end with it.

use super::clauses::SECOND_TIER;
use super::{Lit, Reason, Solver};
use crate::util::order::OrderBy;

impl Solver {
    /// Works for about `ticks`, from the propagated root.
    pub(super) fn vivify(&mut self, ticks: u64) {
        let deadline = self.trail.ticks + ticks;
        let is_wanted = |&clause: &u32| {
            let header = self.clauses.header(clause);
            (1..=SECOND_TIER).contains(&header.glue()) && !header.is_garbage() && !header.is_vivified()
        };
        let mut wanted: Vec<u32> = self.clauses.all().filter(is_wanted).collect();
        wanted.order_by(|&clause| (self.clauses.header(clause).glue(), std::cmp::Reverse(clause)));
        let mut counts = vec![0u32; self.trail.values.len()];
        wanted.iter().flat_map(|&clause| self.clauses.lits(clause)).for_each(|lit| counts[lit.index()] += 1);
        let (mut lits, mut kept) = (Vec::new(), Vec::<Lit>::new());
        for clause in wanted {
            if self.trail.ticks > deadline {
                break;
            }
            self.clauses.mark_vivified(clause);
            self.clauses.lits(clause).clone_into(&mut lits);
            if lits.iter().any(|&lit| self.trail.is_true(lit)) {
                continue;
            }
            lits.order_by(|&lit| (std::cmp::Reverse(counts[lit.index()]), lit));
            kept.clear();
            for &lit in &lits {
                if !self.trail.is_false(lit) {
                    kept.push(lit);
                    if self.trail.is_true(lit) || !self.probe((!lit).into()) {
                        break;
                    }
                }
            }
            self.retract(0);
            if kept.len() == lits.len() {
                continue;
            }
            self.clauses.discard(clause);
            if kept.len() < 2 {
                self.add_clause(kept.iter().copied());
                if !self.settle() {
                    return;
                }
            } else if let glue = self.clauses.header(clause).glue().min(kept.len() as u32 - 1)
                && let Reason::Clause(shorter) = self.clauses.add(&kept, glue)
            {
                self.clauses.mark_vivified(shorter);
            }
        }
    }
}
