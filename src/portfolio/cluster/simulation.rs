//! A cluster in one process, with ticks for its clock, to test the protocol and to forecast how a search scales.
//!
//! Each rank is a thread, but only the one whose clock is furthest behind may trade messages, so one seed gives one run.
//! Each message is delayed at random.

use std::ops::Range;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use rand::{RngExt, SeedableRng};

use super::{Brief, Journal, LEADER, Message, Plan, Transport, search};
use crate::engine::{Random, Shared, Ticks};
use crate::model::Val;
use crate::util::lock;
use crate::util::order::OrderBy;

/// What it costs a rank to read a message and to answer it, as a share of the shortest delay.
const HANDLING: Ticks = 20;
const FINISHED: Ticks = Ticks::MAX;

struct Network {
    state: Mutex<State>,
    turns: Vec<Condvar>,
    delays: Range<Ticks>,
}

struct State {
    clocks: Vec<Ticks>,
    /// For each rank, its messages with their times of arrival and their senders.
    post: Vec<Vec<(Ticks, usize, Message)>>,
    random: Random,
}

struct Rank<'n> {
    network: &'n Network,
    rank: usize,
}

/// [`search`] on `ranks` ranks of one thread each. Returns the leader's clock at the end.
pub(super) fn simulate<'b>(
    shared: &'b Shared<'b>,
    plan: Plan,
    start: Vec<Option<Val>>,
    ranks: usize,
    journal: Option<&Journal>,
    should_stop: &(dyn Fn() -> bool + Sync),
) -> Ticks {
    let (plan, latency) = (Plan { threads: 1, ..plan }, shared.parameters().simulated_latency);
    let (clocks, post) = (vec![0; ranks], (0..ranks).map(|_| Vec::new()).collect());
    let state = Mutex::new(State { clocks, post, random: Random::seed_from_u64(plan.seed) });
    let turns = (0..ranks).map(|_| Condvar::new()).collect();
    let network = &Network { state, turns, delays: latency..5 * latency };
    let (brief, graph) = (&Brief::new(shared, plan, &start), shared.graph);
    std::thread::scope(|scope| {
        for rank in 1..ranks {
            scope.spawn(move || brief.follow(graph, &mut Rank { network, rank }));
        }
        let mut leader = Rank { network, rank: LEADER };
        search(shared, plan, start, Some(&mut leader), journal, should_stop);
        network.lock().clocks[LEADER]
    })
}

impl Network {
    fn lock(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }
}

impl State {
    fn furthest_behind(&self) -> usize {
        (0..self.clocks.len()).min_by_key(|&rank| self.clocks[rank]).unwrap_or(LEADER)
    }
}

impl Transport for Rank<'_> {
    fn rank(&self) -> usize {
        self.rank
    }

    fn ranks(&self) -> usize {
        self.network.turns.len()
    }

    fn send(&mut self, to: usize, message: Message) {
        let mut state = self.network.lock();
        let arrival = state.clocks[self.rank] + state.random.random_range(self.network.delays.clone());
        state.post[to].push((arrival, self.rank, message));
    }

    fn receive(&mut self, worked: Ticks) -> Vec<(usize, Message)> {
        let (Network { turns, delays, .. }, rank) = (self.network, self.rank);
        let mut state = self.network.lock();
        let now = state.clocks[rank];
        let handled = state.post[rank].iter().filter(|message| message.0 <= now + worked).count() as Ticks;
        state.clocks[rank] += worked.max(delays.start / 2) + handled * delays.start / HANDLING;
        turns[state.furthest_behind()].notify_one();
        let waiting = turns[rank].wait_while(state, |state| state.furthest_behind() != rank);
        let State { clocks, post, .. } = &mut *waiting.unwrap_or_else(PoisonError::into_inner);
        post[rank].order_by(|message| message.0);
        post[rank]
            .extract_if(.., |message| message.0 <= clocks[rank])
            .map(|(_, from, message)| (from, message))
            .collect()
    }
}

impl Drop for Rank<'_> {
    fn drop(&mut self) {
        // The others would wait for ever for the nodes that this rank held.
        if std::thread::panicking() {
            (0..self.ranks()).for_each(|rank| self.send(rank, Message::last()));
        }
        let mut state = self.network.lock();
        state.clocks[self.rank] = FINISHED;
        self.network.turns[state.furthest_behind()].notify_one();
    }
}
