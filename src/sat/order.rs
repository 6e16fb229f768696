//! Which variable to decide next: the one that was most recently in a conflict (VMTF), or most often lately (EVSIDS).
//! See Biere and Fröhlich, "Evaluating CDCL variable scoring schemes", 2015.

use super::trail::NONE;
use crate::util::order::OrderBy;

const DECAY: f64 = 0.95;

#[derive(Clone, Copy)]
struct Link {
    older: u32,
    newer: u32,
    time: u64,
}

pub(super) struct Order {
    uses_scores: bool,
    links: Vec<Link>,
    newest: u32,
    /// Every variable that is newer than this one is assigned.
    cursor: u32,
    time: u64,
    scores: Vec<f64>,
    increment: f64,
    heap: Vec<u32>,
    slots: Vec<u32>,
}

impl Order {
    /// An order of the one variable that is always true.
    pub fn new() -> Self {
        Self {
            uses_scores: false,
            links: vec![Link { older: NONE, newer: NONE, time: 0 }],
            newest: 0,
            cursor: 0,
            time: 0,
            scores: vec![0.0],
            increment: 1.0,
            heap: Vec::new(),
            slots: vec![NONE],
        }
    }

    pub fn uses_scores(&self) -> bool {
        self.uses_scores
    }

    /// A number that ranks the variable in the order that is in use.
    pub fn activity(&self, var: usize) -> f64 {
        if self.uses_scores { self.scores[var] } else { self.links[var].time as f64 }
    }

    pub fn add_variable(&mut self) {
        let var = self.links.len();
        self.links.push(Link { older: NONE, newer: NONE, time: 0 });
        self.scores.push(0.0);
        self.slots.push(NONE);
        self.append(var as u32);
        self.release(var);
    }

    pub fn use_scores(&mut self, uses_scores: bool) {
        if std::mem::replace(&mut self.uses_scores, uses_scores) != uses_scores {
            (1..self.links.len()).for_each(|var| self.release(var));
        }
    }

    /// The variable is open again.
    #[inline]
    pub fn release(&mut self, var: usize) {
        if !self.uses_scores {
            if self.links[var].time > self.links[self.cursor as usize].time {
                self.cursor = var as u32;
            }
        } else if self.slots[var] == NONE {
            self.heap.push(var as u32);
            self.sift_up(self.heap.len() - 1);
        }
    }

    /// Moves the variables of a conflict forward.
    pub fn bump(&mut self, vars: &mut [u32], is_open: impl Fn(usize) -> bool) {
        if self.uses_scores {
            vars.iter().for_each(|&var| self.add_score(var as usize, self.increment));
            self.increment /= DECAY;
            if self.increment > 1e100 {
                self.scores.iter_mut().chain([&mut self.increment]).for_each(|score| *score *= 1e-100);
            }
            return;
        }
        vars.order_by(|&var| self.links[var as usize].time);
        for &var in &*vars {
            self.move_to_front(var);
            if is_open(var as usize) {
                self.cursor = var;
            }
        }
    }

    /// Puts a variable before the others, in both orders, without counting for much once conflicts come.
    pub fn prefer(&mut self, var: usize, score: f64) {
        self.move_to_front(var as u32);
        self.cursor = self.newest;
        self.add_score(var, score * self.increment);
    }

    #[inline]
    pub fn next(&mut self, is_open: impl Fn(usize) -> bool, ticks: &mut u64) -> Option<usize> {
        if self.uses_scores {
            while let Some(&var) = self.heap.first() {
                if is_open(var as usize) {
                    return Some(var as usize);
                }
                *ticks += 70;
                self.pop();
            }
            return None;
        }
        while !is_open(self.cursor as usize) {
            *ticks += 4;
            self.cursor = Some(self.links[self.cursor as usize].older).filter(|&older| older != NONE)?;
        }
        Some(self.cursor as usize)
    }

    fn move_to_front(&mut self, var: u32) {
        let Link { older, newer, .. } = self.links[var as usize];
        if newer == NONE {
            return;
        }
        // The variable that is always true is never moved, so every other has an older one.
        self.links[older as usize].newer = newer;
        self.links[newer as usize].older = older;
        if self.cursor == var {
            self.cursor = newer;
        }
        self.append(var);
    }

    fn append(&mut self, var: u32) {
        self.time += 1;
        self.links[var as usize] = Link { older: self.newest, newer: NONE, time: self.time };
        self.links[self.newest as usize].newer = var;
        self.newest = var;
    }

    fn add_score(&mut self, var: usize, amount: f64) {
        self.scores[var] += amount;
        if self.slots[var] != NONE {
            self.sift_up(self.slots[var] as usize);
        }
    }

    fn sift_up(&mut self, mut slot: usize) {
        let var = self.heap[slot];
        while slot > 0 && self.scores[self.heap[(slot - 1) / 2] as usize] < self.scores[var as usize] {
            self.place(self.heap[(slot - 1) / 2], slot);
            slot = (slot - 1) / 2;
        }
        self.place(var, slot);
    }

    fn pop(&mut self) {
        self.slots[self.heap.swap_remove(0) as usize] = NONE;
        let (Some(&var), mut slot) = (self.heap.first(), 0) else { return };
        while 2 * slot + 1 < self.heap.len() {
            let score = |slot: usize| self.scores[self.heap[slot] as usize];
            let left = 2 * slot + 1;
            let child = left + usize::from(left + 1 < self.heap.len() && score(left + 1) > score(left));
            if score(child) <= self.scores[var as usize] {
                break;
            }
            self.place(self.heap[child], slot);
            slot = child;
        }
        self.place(var, slot);
    }

    #[inline]
    fn place(&mut self, var: u32, slot: usize) {
        self.heap[slot] = var;
        self.slots[var as usize] = slot as u32;
    }
}
