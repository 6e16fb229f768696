//! Learns a clause from a conflict.
//!
//! A conflict rests on the absence of some values, so one of them must be taken: that is a clause. Any of them can be
//! exchanged for the values whose absence removed it. Exchanging the latest, until those of the last decision level
//! all belong to one variable, gives a clause that prunes that variable at an earlier level. This is the first unique
//! implication point of SAT solvers, over sets of values (Veksler and Strichman, 2010), so it serves bounds as well.

use super::causes::{Cause, Causes};
use super::clauses::Piece;
use super::constraints::Constraints;
use super::store::{Reason, Store};
use crate::model::Var;
use crate::util::bits;

pub(super) struct Lesson {
    pub pieces: Vec<Piece>,
    /// Values of the variable to prune, and values that went last among the others'.
    pub watched: [Piece; 2],
    pub level: u32,
    pub glue: u32,
}

pub(super) struct Analysis {
    clause: Draft,
    /// The variables that took part in the last conflict.
    pub involved: Vec<Var>,
    is_involved: Vec<bool>,
    causes: Causes,
}

/// The clause so far.
struct Draft {
    /// Its values, laid out as in the store.
    wanted: Vec<u64>,
    /// For each event, whether it removed a wanted value.
    is_marked: Vec<bool>,
    marked: Vec<usize>,
    /// The last decision level that the conflict rests on. A propagator may notice a conflict late.
    level: u32,
    /// For each variable, its marked events of that level.
    recent: Vec<u32>,
    /// The variables that have any.
    open: usize,
}

impl Draft {
    fn add(&mut self, store: &Store, cause: Cause, before: usize) -> bool {
        cause.all(store, before, |event, word, lost| {
            self.wanted[word] |= lost;
            if !std::mem::replace(&mut self.is_marked[event], true) {
                self.marked.push(event);
                if store.events[event].level == self.level {
                    self.open += usize::from(self.recent[cause.var as usize] == 0);
                    self.recent[cause.var as usize] += 1;
                }
            }
            true
        })
    }

    fn remove(&mut self, store: &Store, event: usize) {
        store.removed_by(event).iter().for_each(|&(word, lost)| self.wanted[word as usize] &= !lost);
        self.is_marked[event] = false;
        if store.events[event].level == self.level {
            let recent = &mut self.recent[store.events[event].var as usize];
            *recent -= 1;
            self.open -= usize::from(*recent == 0);
        }
    }

    fn clear(&mut self, store: &Store) {
        while let Some(event) = self.marked.pop() {
            self.remove(store, event);
        }
    }

    /// Sets `values` to the wanted values that an event removed.
    fn share_of(&self, store: &Store, event: usize, values: &mut Vec<u64>) {
        let span = store.span(store.events[event].var);
        bits::refill(values, span.len(), 0);
        for &(word, lost) in store.removed_by(event) {
            values[word as usize - span.start] |= lost & self.wanted[word as usize];
        }
    }
}

impl Analysis {
    pub fn new(store: &Store) -> Self {
        let (count, (is_marked, marked, involved, causes)) = (store.variables().len(), Default::default());
        let clause =
            Draft { wanted: vec![0; store.words.len()], is_marked, marked, level: 0, recent: vec![0; count], open: 0 };
        Self { clause, involved, is_involved: vec![false; count], causes }
    }

    /// Analyses the store's last failure. There is no lesson if it rests on no decision.
    pub fn learn(&mut self, constraints: &mut Constraints) -> Option<Lesson> {
        self.clause.is_marked.resize(constraints.store.events.len(), false);
        self.clause.level = constraints.store.level();
        self.start(constraints);
        if self.clause.open == 0 {
            let level = constraints.store.events[*self.clause.marked.iter().max()?].level;
            self.clause.clear(&constraints.store);
            self.clause.level = level;
            self.start(constraints);
        }
        let mut event = constraints.store.events.len();
        while self.clause.open > 1 {
            event -= 1;
            if self.clause.is_marked[event] {
                self.exchange(constraints, event);
            }
        }
        constraints.ticks += 500 + 80 * self.clause.marked.len();
        self.list_involved(&constraints.store);
        self.clause.marked.retain(|&event| self.clause.is_marked[event]);
        self.clause.marked.sort_unstable_by(|a, b| b.cmp(a));
        self.minimise(constraints);
        let lesson = self.lesson(&constraints.store);
        self.clause.clear(&constraints.store);
        Some(lesson)
    }

    fn start(&mut self, constraints: &Constraints) {
        let (store, Self { clause, causes, .. }) = (&constraints.store, self);
        causes.of_failure(constraints, |cause| clause.add(store, cause, store.events.len()));
    }

    /// Replaces the values that an event removed by the causes of their removal.
    fn exchange(&mut self, constraints: &mut Constraints, event: usize) {
        let (store, Self { clause, causes, .. }) = (&constraints.store, self);
        clause.share_of(store, event, &mut causes.values);
        clause.remove(store, event);
        causes.of_event(constraints, event, |cause| clause.add(store, cause, event));
        if let Reason::Clause(index) = store.events[event].reason {
            constraints.clauses.clauses[index as usize].is_used = true;
        }
    }

    fn list_involved(&mut self, store: &Store) {
        self.involved.drain(..).for_each(|var| self.is_involved[var as usize] = false);
        let vars = self.clause.marked.iter().map(|&event| store.events[event].var);
        self.involved.extend(vars.filter(|&var| !std::mem::replace(&mut self.is_involved[var as usize], true)));
    }

    /// Drops the values whose causes are all in the clause. Causes come earlier, so the latest are tried first.
    fn minimise(&mut self, constraints: &Constraints) {
        let (store, Self { clause, causes, .. }) = (&constraints.store, self);
        for position in 0..clause.marked.len() {
            let event = clause.marked[position];
            if store.events[event].reason != Reason::Given && store.events[event].level < clause.level {
                clause.share_of(store, event, &mut causes.values);
                let is_named = |cause: Cause| cause.all(store, event, |_, word, lost| lost & !clause.wanted[word] == 0);
                if causes.of_event(constraints, event, is_named) {
                    clause.remove(store, event);
                }
            }
        }
        clause.marked.retain(|&event| clause.is_marked[event]);
    }

    fn lesson(&self, store: &Store) -> Lesson {
        let Draft { wanted, marked, .. } = &self.clause;
        let parts = |event: usize| {
            let var = store.events[event].var;
            let part = move |&(word, lost): &(u32, u64)| Piece { var, word, mask: lost & wanted[word as usize] };
            store.removed_by(event).iter().map(part).filter(|part| part.mask != 0)
        };
        let mut pieces: Vec<Piece> = marked.iter().flat_map(|&event| parts(event)).collect();
        pieces.iter_mut().for_each(|piece| piece.mask = wanted[piece.word as usize]);
        pieces.sort_unstable_by_key(|piece| piece.word);
        pieces.dedup_by_key(|piece| piece.word);
        let runner_up = marked.iter().copied().find(|&event| store.events[event].var != store.events[marked[0]].var);
        let watched = [marked[0], runner_up.unwrap_or(marked[0])];
        Lesson {
            pieces,
            watched: watched.map(|event| parts(event).next().expect("a marked event removed a wanted value")),
            level: runner_up.map_or(0, |event| store.events[event].level),
            glue: marked.chunk_by(|&a, &b| store.events[a].level == store.events[b].level).count() as u32,
        }
    }
}
