//! The queue of variables or functions that propagation has yet to visit.

use crate::util::bits::{Ones, has_bit};

/// A set that gives up its highest member first.
#[derive(Clone, Debug)]
pub(super) struct Queue {
    /// The members under 64, which in a small network are all of them.
    low: u64,
    /// The others, from the second word on.
    words: Vec<u64>,
    /// One bit for each word that is not zero.
    summary: Vec<u64>,
    /// The summary is zero from here on.
    end: usize,
}

impl Queue {
    /// A queue that holds all of `0..count`.
    pub fn full(count: usize) -> Self {
        let mut queue =
            Self { low: 0, words: vec![0; count.div_ceil(64)], summary: vec![0; count.div_ceil(4096)], end: 0 };
        (0..count).for_each(|member| queue.push(member));
        queue
    }

    #[inline(always)]
    pub fn push(&mut self, member: usize) {
        if member < 64 {
            self.low |= 1 << member;
        } else {
            self.words[member / 64] |= 1 << (member % 64);
            self.summary[member / 4096] |= 1 << (member / 64 % 64);
            self.end = self.end.max(member / 4096 + 1);
        }
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<usize> {
        while let Some(summary) = self.summary[..self.end].last_mut() {
            let Some(high) = summary.checked_ilog2() else {
                self.end -= 1;
                continue;
            };
            let index = (self.end - 1) * 64 + high as usize;
            let word = &mut self.words[index];
            let bit = 63 - word.leading_zeros();
            *word ^= 1 << bit;
            *summary ^= u64::from(*word == 0) << high;
            return Some(index * 64 + bit as usize);
        }
        let bit = self.low.checked_ilog2()?;
        self.low ^= 1 << bit;
        Some(bit as usize)
    }

    #[inline(always)]
    pub fn contains(&self, member: usize) -> bool {
        if member < 64 { self.low >> member & 1 == 1 } else { has_bit(&self.words, member) }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        for (index, summary) in self.summary[..self.end].iter_mut().enumerate() {
            for word in (Ones { word: std::mem::take(summary), first: index * 64 }) {
                self.words[word] = 0;
            }
        }
        (self.low, self.end) = (0, 0);
    }
}
