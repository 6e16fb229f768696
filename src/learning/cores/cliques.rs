//! Soft literals of which at most one can be false, as RC2 finds its intrinsic at-most-ones (Ignatiev, Morgado and
//! Marques-Silva 2019). All but one of such a clique go to the bound at once, where cores would take one each.

use std::cmp::Reverse;

use hashbrown::HashSet;

use super::{Cores, Oracle, OutOfMemory, Soft};
use crate::sat::IntLit;
use crate::util::order::OrderBy;

const MAX_PAIRS: usize = 200_000;

impl<O: Oracle> Cores<O> {
    /// Probes each soft literal as false, and covers the pairs that this finds by greedy cliques.
    pub(super) async fn merge_cliques(&mut self) -> Result<(), OutOfMemory> {
        let (count, deadline) = (self.softs.len(), 2 * self.ticks() + 5_000_000);
        let pair = |a: usize, b: usize| (a.min(b) as u32, a.max(b) as u32);
        let (mut pairs, mut neighbours) = (HashSet::new(), vec![Vec::new(); count]);
        for place in 0..count {
            let (solver, lit) = (self.oracle.solver(), self.softs[place].lit);
            if !solver.settle() || solver.trail.ticks > deadline || pairs.len() > MAX_PAIRS {
                break;
            }
            if solver.trail.is_open(lit) && !solver.probe(IntLit::Lit(!lit)) {
                solver.add_clause([lit]);
            }
            for &other in solver.trail.lits_above(0).iter().filter_map(|implied| self.places.get(implied)) {
                if pairs.insert(pair(place, other)) {
                    neighbours[place].push(other);
                    neighbours[other].push(place);
                }
            }
            solver.trail.ticks += 20 * solver.trail.lits_above(0).len() as u64;
            solver.retract(0);
            self.oracle.account().await?;
        }
        self.oracle.solver().settle();
        let mut founders: Vec<usize> = (0..count).filter(|&place| !neighbours[place].is_empty()).collect();
        founders.order_by(|&place| neighbours[place].len());
        for founder in founders {
            while self.is_live(founder) {
                neighbours[founder].order_by(|&place| Reverse(self.softs[place].weight));
                let mut clique = vec![founder];
                for &other in &neighbours[founder] {
                    if self.is_live(other) && clique.iter().all(|&member| pairs.contains(&pair(member, other))) {
                        clique.push(other);
                    }
                }
                self.oracle.solver().trail.ticks += 20 * clique.len().pow(2) as u64;
                self.oracle.account().await?;
                if clique.len() < 2 {
                    break;
                } else if O::ALLOWS_DEFINITIONS {
                    self.merge(clique);
                    break;
                }
                // As a core, a clique gives up only its least weight, so the rest of it takes another turn.
                self.oracle.note_clique(&self.lits(&clique));
                self.take(&clique, clique.len() - 1);
            }
        }
        Ok(())
    }

    fn is_live(&mut self, place: usize) -> bool {
        self.softs[place].weight > 0 && self.oracle.solver().trail.is_open(self.softs[place].lit)
    }

    /// All of a clique is true, or all but one. Each weight in turn becomes one soft literal for all that weigh as much.
    fn merge(&mut self, mut clique: Vec<usize>) {
        clique.order_by(|&place| Reverse(self.softs[place].weight));
        let (mut all, mut merged) = (self.softs[clique[0]].lit, Vec::new());
        for (others, &place) in clique.iter().enumerate().skip(1) {
            let below = clique.get(others + 1).map_or(0, |&next| self.softs[next].weight);
            let (Soft { lit, weight, .. }, solver) = (&self.softs[place], self.oracle.solver());
            let longer = solver.add_variable();
            solver.add_clause([!all, !*lit, longer]);
            all = longer;
            self.bound += (weight - below) * others as i128;
            merged.extend((*weight > below).then_some((all, weight - below)));
        }
        let second = self.softs[clique[1]].weight;
        clique.iter().for_each(|&place| self.charge(place, self.softs[place].weight.min(second)));
        merged.into_iter().for_each(|(lit, weight)| self.add_soft(lit, weight, None));
    }
}
