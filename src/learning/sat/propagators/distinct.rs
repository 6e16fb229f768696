//! All-different by matching (Régin 1994), explained by Hall sets (Downing, Feydy and Stuckey 2012).
//!
//! Pigeons that can reach only as many holes as they number need them all, and cannot do with fewer. The reason is
//! that they have lost every other hole. Other constraints keep two pigeons out of one hole, so this one only counts.

use super::super::trail::NONE;
use super::super::{Fact, Lit, Reason, Trail};
use super::{Domains, Propagator, Trigger};
use crate::constraints::Conflict;

pub struct Matching {
    /// For each pigeon, its holes, and the literal that puts it in each.
    options: Vec<Vec<(u32, Lit)>>,
    /// The option that each pigeon is matched by, and each hole's pigeon. Backtracking leaves a matching valid.
    matched: Vec<u32>,
    owners: Vec<u32>,
    /// For each pigeon that a search has met, the pigeon and the option that led to it.
    parents: Vec<(u32, u32)>,
    met: Vec<u32>,
    reach: Vec<u128>,
}

impl Matching {
    pub fn new(options: Vec<Vec<(u32, Lit)>>, holes: usize) -> Self {
        let (matched, parents) = (vec![NONE; options.len()], vec![(NONE, 0); options.len()]);
        Self { options, matched, owners: vec![NONE; holes], parents, met: Vec::new(), reach: Vec::new() }
    }

    /// Looks for an augmenting path. If there is none, the pigeons that it met have too few holes.
    fn augment(&mut self, trail: &mut Trail, root: u32) -> bool {
        self.met.drain(..).for_each(|pigeon| self.parents[pigeon as usize].0 = NONE);
        self.met.push(root);
        self.parents[root as usize].0 = root;
        let mut next = 0;
        while let Some(&pigeon) = self.met.get(next) {
            next += 1;
            trail.ticks += 3 * self.options[pigeon as usize].len() as u64;
            for (&(hole, _), option) in self.options[pigeon as usize].iter().zip(0..).filter(|o| !trail.is_false(o.0.1))
            {
                let owner = self.owners[hole as usize];
                if owner == NONE {
                    let (mut pigeon, mut option) = (pigeon, option);
                    loop {
                        self.matched[pigeon as usize] = option;
                        self.owners[self.options[pigeon as usize][option as usize].0 as usize] = pigeon;
                        if pigeon == root {
                            return true;
                        }
                        (pigeon, option) = self.parents[pigeon as usize];
                    }
                }
                if self.parents[owner as usize].0 == NONE {
                    self.parents[owner as usize] = (pigeon, option);
                    self.met.push(owner);
                }
            }
        }
        false
    }

    /// Why some pigeons are confined to the holes that they own.
    fn confinement(&self, trail: &mut Trail, is_member: impl Fn(u32) -> bool) -> Reason {
        let is_outside = |&&(hole, _): &&(u32, Lit)| {
            let owner = self.owners[hole as usize];
            owner == NONE || !is_member(owner)
        };
        let members = self.options.iter().zip(0..).filter(|&(_, pigeon)| is_member(pigeon));
        trail.because(members.flat_map(|(options, _)| options).filter(is_outside).map(|&(_, lit)| Fact::Lit(!lit)))
    }

    fn prune(&mut self, trail: &mut Trail) -> Result<(), Conflict> {
        const FREE: u128 = 1 << 127;
        // Whom each pigeon could displace, in any number of steps, and whether it could reach a free hole.
        let mut reach = std::mem::take(&mut self.reach);
        reach.clear();
        let mut unplaced = Vec::with_capacity(self.options.len());
        for (pigeon, options) in self.options.iter().enumerate() {
            let live = options.iter().filter(|&&(_, lit)| !trail.is_false(lit));
            reach.push(live.fold(0, |set, &(hole, _)| set | 1 << self.owners[hole as usize].min(127)));
            unplaced.extend((reach[pigeon] != 1 << pigeon).then_some(pigeon));
            trail.ticks += 2 * options.len() as u64;
        }
        for &middle in &unplaced {
            for &pigeon in &unplaced {
                reach[pigeon] |= reach[middle] & (reach[pigeon] >> middle & 1).wrapping_neg();
            }
        }
        trail.ticks += 2 * unplaced.len().pow(2) as u64;
        for &owner in &unplaced {
            let set = reach[owner];
            // One pigeon speaks for those that reach each other.
            if set & FREE != 0 || unplaced.iter().any(|&other| other < owner && reach[other] == set) {
                continue;
            }
            let mut reason = None;
            for &pigeon in unplaced.iter().filter(|&&pigeon| set >> pigeon & 1 == 0 && reach[pigeon] & set != 0) {
                for &(hole, lit) in &self.options[pigeon] {
                    if set >> self.owners[hole as usize].min(127) & 1 == 1 && !trail.is_false(lit) {
                        let reason = reason.get_or_insert_with(|| self.confinement(trail, |p| set >> p & 1 == 1));
                        trail.set(!lit, *reason)?;
                    }
                }
            }
        }
        self.reach = reach;
        Ok(())
    }
}

impl Propagator for Matching {
    fn triggers(&self) -> Vec<Trigger> {
        self.options.iter().flatten().map(|&(_, lit)| Trigger::Lit(!lit)).collect()
    }

    fn propagate(&mut self, trail: &mut Trail, _: &Domains, _: u32) -> Result<(), Conflict> {
        trail.ticks += 4 * self.options.len() as u64;
        for (options, matched) in self.options.iter().zip(&mut self.matched) {
            if let Some(&(hole, _)) = options.get(*matched as usize).filter(|&&(_, lit)| trail.is_false(lit)) {
                (self.owners[hole as usize], *matched) = (NONE, NONE);
            }
        }
        for pigeon in 0..self.options.len() {
            if self.matched[pigeon] == NONE && !self.augment(trail, pigeon as u32) {
                let reason = self.confinement(trail, |pigeon| self.parents[pigeon as usize].0 != NONE);
                return trail.set(Fact::FALSE, reason);
            }
        }
        if self.options.len() < 128 { self.prune(trail) } else { Ok(()) }
    }

    fn is_redundant(&self) -> bool {
        true
    }
}
