//! The state of a solve's searches, kept so that another run can go on from it.
//!
//! A solve may search several graphs, one after another. Each has a record under its graph's fingerprint, and only a
//! search of that same graph ever reads it. A record's bound, facts, clauses and open nodes hold for the assignments
//! under its upper bound. So the solutions behind that bound are read last when it is written, and restored first.

#![cfg_attr(not(feature = "serde"), allow(dead_code, reason = "only a checkpoint makes a journal"))]

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::engine::{Archive, Shared, States};
use crate::graph::{Cost, CostGraph, Lit};
use crate::model::Val;
use crate::tree::{SavedTree, Tree};
use crate::util::lock;

/// Records are brought up to date after the first of these, and then at twice the interval each time, up to the second.
const INTERVALS: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(60)];

#[derive(Debug)]
pub(crate) struct Journal {
    /// `None` for a graph that cannot be told from others.
    fingerprint: fn(&CostGraph) -> Option<u64>,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    /// Those of this run's searches, and those of earlier runs that no search has claimed yet.
    records: Vec<Arc<Record>>,
    unclaimed: Vec<Arc<Record>>,
    interval: Duration,
    due: Instant,
    has_news: bool,
}

/// The search of one graph.
#[derive(Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Record {
    fingerprint: u64,
    /// One for each independent part, or one for the whole.
    parts: Vec<Part>,
}

#[derive(Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Part {
    solutions: Vec<Vec<Val>>,
    upper: Cost,
    lower: Cost,
    facts: Vec<Lit>,
    short_clauses: Vec<Vec<Lit>>,
    learners: States,
    trees: Vec<SavedTree>,
}

/// A search's hold on its record.
pub(super) struct Recorder<'b> {
    journal: &'b Journal,
    place: usize,
    /// The record as the search found it.
    inherited: Arc<Record>,
    /// Each part, and its trees once it has methods.
    parts: Vec<(&'b Shared<'b>, Vec<Tree>)>,
    /// An older state must not be written over a newer one.
    writing: Mutex<()>,
}

impl Journal {
    pub fn new(unclaimed: Vec<Arc<Record>>, fingerprint: fn(&CostGraph) -> Option<u64>) -> Self {
        let (interval, due) = (INTERVALS[0], Instant::now() + INTERVALS[0]);
        Self {
            fingerprint,
            state: Mutex::new(State { records: Vec::new(), unclaimed, interval, due, has_news: false }),
        }
    }

    pub fn records(&self) -> Vec<Arc<Record>> {
        let state = lock(&self.state);
        [&state.records[..], &state.unclaimed].concat()
    }

    /// Whether the records have been brought up to date, at one of the intervals, since the last call.
    pub fn take_news(&self) -> bool {
        std::mem::take(&mut lock(&self.state).has_news)
    }

    /// Restores what an earlier search of `whole` knew of its `parts`, but for the open nodes.
    pub(super) fn open<'b>(&'b self, whole: &CostGraph, parts: &[&'b Shared<'b>]) -> Option<Recorder<'b>> {
        // Presolve may have been cut short, and the search of a graph that it left would displace the real record.
        if parts.first().is_none_or(|part| part.limits.are_reached()) {
            return None;
        }
        let (fingerprint, mut state) = ((self.fingerprint)(whole)?, lock(&self.state));
        let is_its_own = |record: &Arc<Record>| record.fingerprint == fingerprint && record.parts.len() == parts.len();
        let inherited = match state.unclaimed.iter().position(is_its_own) {
            Some(place) => state.unclaimed.remove(place),
            None => {
                // This run has taken another turn than the last, whose later searches will not come again.
                state.unclaimed.clear();
                Arc::new(Record { fingerprint, parts: Vec::new() })
            }
        };
        let place = state.records.len();
        state.records.push(Arc::clone(&inherited));
        drop(state);
        for (number, shared) in parts.iter().enumerate() {
            let learners = inherited.parts.get(number).map(|part| part.restore(shared)).unwrap_or_default();
            shared.archive.get_or_init(|| Arc::new(Archive::new(learners)));
        }
        let parts = parts.iter().map(|&shared| (shared, Vec::new())).collect();
        Some(Recorder { journal: self, place, inherited, parts, writing: Mutex::default() })
    }
}

impl Recorder<'_> {
    /// Starts a part's trees from their saved nodes.
    pub fn resume(&mut self, part: usize, trees: Vec<Tree>) {
        let saved = self.inherited.parts.get(part).map_or(&[][..], |part| &part.trees);
        for tree in &trees {
            // Nodes must never go to another method's tree, so two trees of one name are not saved.
            if trees.iter().filter(|other| other.name == tree.name).count() == 1 {
                tree.resume(saved.iter().find(|saved| saved.name == tree.name));
                self.parts[part].1.push(tree.clone());
            }
        }
    }

    pub fn write_if_due(&self) {
        let mut state = lock(&self.journal.state);
        if Instant::now() >= state.due {
            state.interval = INTERVALS[1].min(2 * state.interval);
            state.due = Instant::now() + state.interval;
            drop(state);
            self.write();
            lock(&self.journal.state).has_news = true;
        }
    }

    pub fn write(&self) {
        let _writing = lock(&self.writing);
        let parts = self.parts.iter().map(|(shared, trees)| Part::of(shared, trees)).collect();
        lock(&self.journal.state).records[self.place] =
            Arc::new(Record { fingerprint: self.inherited.fingerprint, parts });
    }
}

impl Part {
    fn of(shared: &Shared, trees: &[Tree]) -> Self {
        let mut part = Self { lower: shared.lower(), ..Self::default() };
        if part.lower < shared.upper() {
            part.trees = trees.iter().map(|tree| tree.save(shared.upper())).collect();
            part.facts = shared.facts_after(0);
            part.short_clauses =
                shared.trade_clauses(&mut 0, Vec::new()).iter().map(|clause| clause.to_vec()).collect();
            part.learners = shared.archive.get().map(|archive| archive.states()).unwrap_or_default();
        }
        part.upper = shared.upper();
        part.solutions = shared.solutions().into_iter().map(|(_, values)| values).collect();
        part
    }

    /// Returns the learners' states.
    fn restore(&self, shared: &Shared) -> States {
        self.solutions.iter().for_each(|solution| _ = shared.offer(solution));
        assert!(shared.upper() <= self.upper, "a checkpoint lacks the solution that its conclusions rest on");
        shared.raise_lower(self.lower);
        shared.post_facts(self.facts.iter().copied());
        shared.post_clauses(self.short_clauses.iter().map(|clause| clause[..].into()).collect());
        self.learners.clone()
    }
}
