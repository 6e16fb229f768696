//! Weighted degrees (Boussemart, Hemery, Lecoutre and Saïs, 2004): which functions are still in play, and how often each
//! has led to a conflict.

use super::block::Block;
use super::layout::{Layout, Link, Place};
use super::order::AVERAGE;
use super::trail::Trailed;
use crate::util::bits::{Ones, has_bit};

/// A function is open while it joins two free variables. A variable's weighted degree sums the conflicts of its open
/// functions, counting from their tightness. Backtracking reopens functions but keeps their conflicts.
#[derive(Clone, Debug)]
pub(super) struct Degrees {
    pub weighted: Vec<u64>,
    /// One bit for each link whose far variable is free.
    open: Vec<u64>,
    link_conflicts: Vec<u32>,
    /// How many variables of each open wide function are free; 1 once it is closed.
    free_counts: Trailed<u32>,
    wide_conflicts: Vec<u32>,
    closed: Vec<Member>,
    last_revised: Option<Member>,
    /// What a conflict adds: little among binary tables, whose tightness says more.
    step: u32,
}

#[derive(Clone, Copy, Debug)]
enum Member {
    Link(u32),
    Wide(u32),
}

impl Place {
    #[inline(always)]
    pub fn open_words(&self) -> usize {
        self.link_count.div_ceil(64) as usize
    }
}

impl Degrees {
    pub fn new<B: Block>(layout: &Layout<B>) -> Self {
        let degree = |(place, var): (&Place, u32)| {
            let links = &layout.links[place.first_link as usize..][..place.link_count as usize];
            let binary: u64 = links.iter().map(|link| u64::from(layout.tightness[link.edge as usize].mean)).sum();
            binary + u64::from(AVERAGE) * layout.wide_of.of(var).len() as u64
        };
        Self {
            weighted: layout.places.iter().zip(0..).map(degree).collect(),
            open: layout.all_links(),
            link_conflicts: layout.tightness.iter().map(|tightness| tightness.mean).collect(),
            free_counts: Trailed::new(layout.wide_scopes.iter().map(|scope| scope.len() as u32).collect()),
            wide_conflicts: vec![AVERAGE; layout.wide_scopes.len()],
            closed: Vec::new(),
            last_revised: None,
            step: if layout.is_mostly_binary { 1 } else { AVERAGE },
        }
    }

    /// The open links among the `word`th 64 of a variable's.
    #[inline(always)]
    pub fn open_links(&self, place: Place, word: usize) -> Ones {
        Ones { word: self.open[place.open as usize + word], first: place.first_link as usize + 64 * word }
    }

    /// Those of [`Self::open_links`] that lead to lower variables.
    #[inline(always)]
    pub fn lower_links(&self, place: Place, word: usize) -> Ones {
        let (links, count) = (self.open_links(place, word), place.lower_links.saturating_sub(64 * word as u32));
        Ones { word: links.word & !u64::MAX.checked_shl(count).unwrap_or(0), ..links }
    }

    /// Hides `link`, the one at `index`, from its far variable.
    #[inline(always)]
    pub fn close_twin(&mut self, link: &Link, index: usize) {
        self.open[link.twin_bit as usize / 64] ^= 1 << (link.twin_bit % 64);
        self.weighted[link.far as usize] -= u64::from(self.link_conflicts[link.edge as usize]);
        self.closed.push(Member::Link(index as u32));
    }

    /// Records that a variable of a wide function is no longer free, and tells whether that closes it.
    pub fn leave_wide<B>(&mut self, layout: &Layout<B>, wide: usize) -> bool {
        let count = self.free_counts[wide];
        if count > 2 {
            self.free_counts.set(wide, count - 1);
        }
        count == 2 && self.close_wide(layout, wide)
    }

    /// Takes a wide function out of its variables' degrees, and tells whether it was still in them.
    pub fn close_wide<B>(&mut self, layout: &Layout<B>, wide: usize) -> bool {
        let is_open = self.free_counts[wide] > 1;
        if is_open {
            self.free_counts.set(wide, 1);
            let conflicts = u64::from(self.wide_conflicts[wide]);
            layout.wide_scopes[wide].iter().for_each(|&var| self.weighted[var as usize] -= conflicts);
            self.closed.push(Member::Wide(wide as u32));
        }
        is_open
    }

    #[inline(always)]
    pub fn revise_link(&mut self, index: usize) {
        self.last_revised = Some(Member::Link(index as u32));
    }

    pub fn revise_wide(&mut self, wide: usize) {
        self.last_revised = Some(Member::Wide(wide as u32));
    }

    pub fn blame_last_revised<B>(&mut self, layout: &Layout<B>) {
        match self.last_revised.take() {
            Some(Member::Link(index)) => {
                let link = &layout.links[index as usize];
                if !layout.tightness[link.edge as usize].is_decisive {
                    return;
                }
                let Some(conflicts) = self.link_conflicts[link.edge as usize].checked_add(self.step) else { return };
                self.link_conflicts[link.edge as usize] = conflicts;
                for link in [link, &layout.links[link.twin as usize]] {
                    self.weighted[link.far as usize] +=
                        u64::from(self.step) * u64::from(has_bit(&self.open, link.twin_bit as usize));
                }
            }
            Some(Member::Wide(wide)) => {
                let Some(conflicts) = self.wide_conflicts[wide as usize].checked_add(self.step) else { return };
                self.wide_conflicts[wide as usize] = conflicts;
                if self.free_counts[wide as usize] > 1 {
                    layout.wide_scopes[wide as usize]
                        .iter()
                        .for_each(|&var| self.weighted[var as usize] += u64::from(self.step));
                }
            }
            None => {}
        }
    }

    pub fn mark(&mut self) -> [usize; 2] {
        [self.closed.len(), self.free_counts.mark()]
    }

    #[inline(always)]
    pub fn undo<B>(&mut self, layout: &Layout<B>, [closed, free_counts]: [usize; 2]) {
        self.free_counts.undo(free_counts);
        for &member in &self.closed[closed..] {
            match member {
                Member::Link(index) => {
                    let link = &layout.links[index as usize];
                    self.open[link.twin_bit as usize / 64] ^= 1 << (link.twin_bit % 64);
                    self.weighted[link.far as usize] += u64::from(self.link_conflicts[link.edge as usize]);
                }
                Member::Wide(wide) => {
                    let conflicts = u64::from(self.wide_conflicts[wide as usize]);
                    layout.wide_scopes[wide as usize].iter().for_each(|&var| self.weighted[var as usize] += conflicts);
                }
            }
        }
        self.closed.truncate(closed);
    }
}
