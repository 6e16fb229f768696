//! Clauses over sets of values: some variable must take a value from its set.
//!
//! While two different variables each have a live value in their set, a clause can remove nothing. So it watches two
//! such values, sleeps until one goes, and needs no undoing.

use std::ops::Range;

use super::store::{Reason, Store};
use crate::constraints::Conflict;
use crate::model::{Val, Var};
use crate::util::bits;

/// The part of a variable's set that lies in one of the store's words.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    pub var: Var,
    pub word: u32,
    pub mask: u64,
}

impl Piece {
    #[inline]
    fn live(self, store: &Store) -> u64 {
        store.words[self.word as usize] & self.mask
    }

    #[inline]
    fn holds(self, store: &Store) -> bool {
        self.live(store).count_ones() == store.size(self.var)
    }
}

pub(super) struct Clause {
    /// Those of one variable are neighbours, in the order of their words.
    pub pieces: Box<[Piece]>,
    /// Which pieces hold the watched values.
    watched: [u32; 2],
    /// How many decision levels it joined when it was learnt; 0 if it is part of the problem.
    pub glue: u32,
    /// Whether it has explained a conflict since the last cull.
    pub is_used: bool,
}

#[derive(Clone, Copy)]
struct Watcher {
    clause: u32,
    word: u32,
    /// Another piece of the clause. While it holds, the clause need not be read.
    blocker: Piece,
}

#[derive(Default)]
pub(super) struct Clauses {
    pub clauses: Vec<Clause>,
    /// Each variable has one list for each bit of a word, or as many as it has values.
    watchers: Vec<Vec<Watcher>>,
    first_lists: Vec<usize>,
    pub learnt: usize,
    pub bytes: usize,
}

impl Clauses {
    pub fn add_variable(&mut self, size: u32) {
        self.first_lists.push(self.watchers.len());
        self.watchers.resize(self.watchers.len() + size.min(64) as usize, Vec::new());
    }

    /// Forbids a tuple, before any decision.
    pub fn forbid(&mut self, store: &mut Store, scope: &[Var], tuple: &[Val]) -> Result<(), Conflict> {
        let others =
            |(&var, &value): (&Var, &Val)| pieces(store, var, value..value + 1).map(|p| Piece { mask: !p.mask, ..p });
        let pieces = scope.iter().zip(tuple).flat_map(others).collect();
        self.add_at_root(store, pieces, 0)
    }

    /// Requires one of some distinct variables to lie in its range, before any decision.
    pub fn require_any(
        &mut self,
        store: &mut Store,
        ranges: impl Iterator<Item = (Var, Range<Val>)>,
    ) -> Result<(), Conflict> {
        let pieces = ranges.flat_map(|(var, values)| pieces(store, var, values)).collect();
        self.add_at_root(store, pieces, 0)
    }

    fn add_at_root(&mut self, store: &mut Store, mut pieces: Vec<Piece>, glue: u32) -> Result<(), Conflict> {
        pieces.iter_mut().for_each(|piece| piece.mask = piece.live(store));
        pieces.retain(|piece| piece.mask != 0);
        if pieces.iter().any(|piece| piece.holds(store)) {
            return Ok(());
        }
        let (first, last) = (*pieces.first().ok_or(Conflict)?, pieces[pieces.len() - 1]);
        if first.var == last.var {
            return enforce(store, &pieces, first.var, Reason::Given);
        }
        self.add(pieces, [first, last], glue);
        Ok(())
    }

    /// Adds a clause in which only the variable of `watched[0]` has live values, and keeps it to them. `watched[1]`,
    /// if the clause has other variables, holds values that went as late as any of theirs.
    pub fn learn(&mut self, store: &mut Store, pieces: Vec<Piece>, watched: [Piece; 2], glue: u32) {
        let is_unit = watched[0].var == watched[1].var;
        let reason = if is_unit { Reason::Given } else { Reason::Clause(self.clauses.len() as u32) };
        enforce(store, &pieces, watched[0].var, reason).expect("backjumping restored a value of the set");
        if !is_unit {
            self.add(pieces, watched, glue);
        }
    }

    /// Watches the lowest value in each of `watched`, which are parts of the clause's pieces.
    fn add(&mut self, pieces: Vec<Piece>, watched: [Piece; 2], glue: u32) {
        let clause = self.clauses.len() as u32;
        let positions = watched.map(|part| pieces.iter().take_while(|piece| piece.word != part.word).count());
        for (side, part) in watched.into_iter().enumerate() {
            self.watch(part, Watcher { clause, word: part.word, blocker: pieces[positions[1 - side]] });
        }
        self.learnt += usize::from(glue > 0);
        self.bytes += size_of::<Clause>() + size_of_val(&pieces[..]) + 4 * size_of::<Watcher>();
        let watched = positions.map(|position| position as u32);
        self.clauses.push(Clause { pieces: pieces.into(), watched, glue, is_used: false });
    }

    #[inline]
    fn watch(&mut self, part: Piece, watcher: Watcher) {
        self.watchers[self.first_lists[part.var as usize] + part.mask.trailing_zeros() as usize].push(watcher);
    }

    /// Visits the clauses that watch a value which `event` removed.
    pub fn hear(&mut self, store: &mut Store, event: usize, ticks: &mut usize) -> Result<(), Conflict> {
        let first_list = self.first_lists[store.events[event].var as usize];
        let mut lost = store.removed_by(event).iter().fold(0, |all, &(_, mask)| all | mask);
        while lost != 0 {
            let bit = lost.trailing_zeros();
            lost &= lost - 1;
            let (list, mut next) = (first_list + bit as usize, 0);
            *ticks += 2 + 4 * self.watchers[list].len();
            while let Some(&watcher) = self.watchers[list].get(next) {
                let is_live = store.words[watcher.word as usize] >> bit & 1 == 1;
                if is_live || watcher.blocker.holds(store) || !self.move_watch(store, watcher, ticks)? {
                    next += 1;
                } else {
                    self.watchers[list].swap_remove(next);
                }
            }
        }
        Ok(())
    }

    /// Watches another value if that is possible and needed. If there is none, one variable is left to satisfy the clause.
    fn move_watch(&mut self, store: &mut Store, watcher: Watcher, ticks: &mut usize) -> Result<bool, Conflict> {
        let Clause { pieces, watched, .. } = &mut self.clauses[watcher.clause as usize];
        let side = usize::from(pieces[watched[0] as usize].word != watcher.word);
        let (start, other) = (watched[side] as usize, pieces[watched[1 - side] as usize]);
        *ticks += 30 + pieces.len();
        if other.holds(store) {
            return Ok(false);
        }
        let is_open = |piece: &Piece| piece.live(store) != 0 && piece.var != other.var;
        let later = pieces[start..].iter().position(is_open).map(|offset| start + offset);
        if let Some(position) = later.or_else(|| pieces[..start].iter().position(is_open)) {
            watched[side] = position as u32;
            let part = Piece { mask: pieces[position].live(store), ..pieces[position] };
            self.watch(part, Watcher { word: part.word, blocker: other, ..watcher });
            return Ok(true);
        }
        let reason = Reason::Clause(watcher.clause);
        enforce(store, pieces, other.var, reason).inspect_err(|_| store.failure = (reason, None))?;
        Ok(false)
    }

    /// Forgets the less useful half of the learnt clauses, before any decision.
    pub fn cull(&mut self, store: &mut Store) -> Result<(), Conflict> {
        let mut clauses = std::mem::take(&mut self.clauses);
        clauses.reverse();
        clauses.sort_by_key(|clause| (clause.glue > 2 && !clause.is_used, clause.glue));
        clauses.truncate(clauses.len() - self.learnt / 2);
        self.watchers.iter_mut().for_each(Vec::clear);
        (self.learnt, self.bytes) = (0, 0);
        clauses.into_iter().rev().try_for_each(|clause| self.add_at_root(store, clause.pieces.into(), clause.glue))
    }
}

/// A range of values, as one piece for each word of the variable.
fn pieces(store: &Store, var: Var, values: Range<Val>) -> impl Iterator<Item = Piece> + use<> {
    let piece = move |(index, word)| Piece { var, word: word as u32, mask: bits::range_in_word(index, &values) };
    store.span(var).enumerate().map(piece)
}

/// Keeps a variable to its set.
fn enforce(store: &mut Store, pieces: &[Piece], var: Var, reason: Reason) -> Result<(), Conflict> {
    let mut own = pieces.iter().skip_while(|piece| piece.var != var).peekable();
    let outside = |word| !own.next_if(|piece| piece.word as usize == word).map_or(0, |piece| piece.mask);
    store.remove(var, store.span(var).map(outside).enumerate(), reason)
}
