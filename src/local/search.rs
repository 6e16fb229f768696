//! The state that the phases of local search share, and their order.

use rand::{RngExt, SeedableRng};

use super::layout::Layout;
use super::moves::{Move, Mover};
use super::network::{Exemptions, Network};
use super::structures::Structure;
use crate::engine::{Bandit, Meter, Random, Shared, Ticks};
use crate::graph::Cost;
use crate::model::{Val, Var};

/// The most repairs that follow the first change of an ejection chain.
const LONGEST_CHAIN: usize = 5;
/// With structures, it gives up after so many rounds that end with violated constraints and no solution.
const FAILED_ROUNDS: usize = 4;

/// A round is stale if it closes no more than one part in this many of the gap.
const STALE: Cost = 50;

/// A kind of move.
#[derive(Clone, Copy, Debug)]
pub(super) enum Arm {
    Single(Move),
    Chain(Move),
    /// One of a structure's kinds of move.
    Structured {
        structure: usize,
        kind: usize,
    },
}

/// What a move must do to be taken.
#[derive(Clone, Copy)]
pub(super) struct Criterion {
    /// The most by which it may raise the weighted violations plus the weighted cost.
    pub threshold: f64,
    pub cost_weight: f64,
    /// It is refused at once if the constraints over decisions alone pass the threshold by this much.
    pub margin: f64,
}

impl Criterion {
    #[inline]
    pub fn rise(self, network: &Network) -> f64 {
        self.cost_weight * network.added_cost() + network.added_penalty()
    }
}

/// The best solution that is not offered yet. Offering takes a pass over the whole problem, and so is done seldom.
#[derive(Default)]
struct Record {
    values: Vec<Val>,
    cost: Option<Cost>,
    save_after: Ticks,
    offer_after: Ticks,
}

pub(super) struct Search<'s> {
    pub shared: &'s Shared<'s>,
    pub meter: &'s Meter,
    pub network: Network<'s>,
    pub layout: Layout<'s>,
    pub structures: Vec<Structure>,
    pub arms: Vec<Arm>,
    pub bandit: Bandit,
    pub random: Random,
    /// The graph's variables and the entries of its scopes.
    pub size: Ticks,
    /// What the first weights of a round are multiplied by.
    pub caution: f64,
    record: Record,
    has_been_feasible: bool,
    /// Whether a structure has taken an assignment for a solution that was none.
    is_misled: bool,
}

impl<'s> Search<'s> {
    pub async fn new(
        shared: &'s Shared<'s>,
        names: &'s [Var],
        mut structures: Vec<Structure>,
        seed: u64,
        meter: &'s Meter,
    ) -> Self {
        let (graph, mut exemptions) = (shared.graph, Exemptions::default());
        structures.iter().for_each(|structure| structure.claim(&mut exemptions));
        let mut network = Network::new(graph, names, &exemptions, meter).await;
        let layout = Layout::new(&network, meter).await;
        let moves = Move::all(&layout).into_iter();
        let mut arms: Vec<Arm> = moves.flat_map(|kind| [Arm::Single(kind), Arm::Chain(kind)]).collect();
        for (index, structure) in structures.iter_mut().enumerate() {
            structure.attach(&mut network, meter).await;
            arms.extend((0..structure.kinds_of_move()).map(|kind| Arm::Structured { structure: index, kind }));
        }
        let size = (graph.variable_count() + graph.scopes().map(<[Var]>::len).sum::<usize>()) as Ticks;
        let (bandit, random, record) = (Bandit::new(arms.len()), Random::seed_from_u64(seed), Record::default());
        Self {
            shared,
            meter,
            network,
            layout,
            structures,
            arms,
            bandit,
            random,
            size,
            record,
            caution: 4.0,
            has_been_feasible: false,
            is_misled: false,
        }
    }

    pub async fn run(mut self, start: &[Option<Val>]) {
        let (shared, on) = (self.shared, self.shared.parameters());
        let is_repair = 2 * start.iter().flatten().count() > start.len();
        match shared.best() {
            Some(best) => self.move_to(|var| Some(best[var as usize])).await,
            None => self.move_to(|var| start.get(var as usize).copied().flatten()).await,
        }
        if self.arms.is_empty() {
            return;
        }
        let mut length = on.local_first_round.max(100 * self.size);
        if is_repair {
            self.anneal(length, 0.0).await;
        }
        let mut is_stale = true;
        for round in 0.. {
            let has_failed = self.is_misled || (round == FAILED_ROUNDS && !self.has_been_feasible);
            if shared.is_closed() || (has_failed && !self.structures.is_empty()) {
                return;
            }
            if !shared.is_full() {
                self.satisfy((length / 4).max(2000 * self.size)).await;
            }
            if let Some(best) = shared.best().filter(|_| self.structures.is_empty())
                && let Some(bottleneck) = self.bottleneck(&best)
            {
                self.move_to(|var| Some(best[var as usize])).await;
                self.squeeze(bottleneck, length).await;
            }
            // A hot round forgets where it began. A warm one works on the best solution, whoever found it, and on a large
            // problem gains far more for its time. So the hot ones wait until the warm ones gain little.
            if is_stale {
                self.anneal(length, if is_repair && round < 3 { on.local_warmth } else { 1.0 }).await;
            }
            if let Some(best) = shared.best() {
                self.move_to(|var| Some(best[var as usize])).await;
                let before = shared.upper();
                self.anneal((length as f64 * on.local_warm_share) as Ticks, on.local_warmth).await;
                is_stale = before - shared.upper() <= (before - shared.lower()) / STALE;
            }
            length = (length as f64 * on.local_growth) as Ticks;
        }
    }

    /// A variable with no value given keeps its own, or leaves the choice to its structure.
    async fn move_to(&mut self, value: impl Fn(Var) -> Option<Val> + Sync) {
        self.network.load(&value, self.meter).await;
        for structure in &mut self.structures {
            structure.adopt(&value, &mut self.network, &mut self.random, self.meter).await;
            self.network.settle();
            self.network.commit();
        }
        self.note_solution();
        self.offer();
    }

    pub fn mover(&mut self) -> Mover<'_, 's> {
        Mover { network: &mut self.network, layout: &self.layout, random: &mut self.random }
    }

    /// Settles a move that has been started, and goes on with it as a chain. It tells whether that meets the criterion.
    #[inline]
    pub fn finish_move(&mut self, is_chain: bool, criterion: Criterion) -> bool {
        let mut links = if is_chain { self.random.random_range(1..=LONGEST_CHAIN) } else { 0 };
        loop {
            self.network.screen();
            if self.network.added_penalty() <= criterion.threshold + criterion.margin {
                self.network.settle();
                if criterion.rise(&self.network) <= criterion.threshold {
                    return true;
                }
            }
            if links == 0 || !self.mover().extend() {
                return false;
            }
            links -= 1;
        }
    }

    /// Makes a move, and tells whether it changes something and meets the criterion. [`Self::conclude`] must follow.
    #[inline]
    pub async fn attempt(&mut self, arm: Arm, criterion: Criterion) -> bool {
        match arm {
            Arm::Single(kind) | Arm::Chain(kind) => {
                let is_started = self.mover().start(kind).is_some() && !self.network.changes().is_empty();
                is_started && self.finish_move(matches!(arm, Arm::Chain(_)), criterion)
            }
            Arm::Structured { structure, kind } => {
                self.structures[structure].propose(kind, &mut self.network, &mut self.random, self.meter).await;
                self.finish_move(!self.layout.decisions.is_empty(), criterion)
            }
        }
    }

    #[inline]
    pub fn conclude(&mut self, arm: Arm, is_accepted: bool) {
        if let Arm::Structured { structure, .. } = arm {
            let is_better = self.network.added_cost() + self.network.added_penalty() < 0.0;
            self.structures[structure].conclude(is_accepted, is_better);
        }
        if is_accepted {
            self.network.commit();
            self.note_solution();
        } else {
            self.network.undo();
        }
    }

    pub fn now(&self) -> Ticks {
        self.meter.spent() + self.network.ticks as Ticks
    }

    /// Keeps the present assignment if it is the best solution so far.
    #[inline]
    pub fn note_solution(&mut self) {
        if !self.network.violated.is_empty() {
            return;
        }
        self.has_been_feasible = true;
        let to_beat = self.record.cost.unwrap_or(Cost::MAX).min(self.shared.upper());
        if self.network.cost < i128::from(to_beat) && self.now() >= self.record.save_after {
            self.record.values.clone_from(&self.network.values);
            self.network.ticks += self.network.values.len() / 2;
            self.record.cost = Some(self.network.cost as Cost);
            self.record.save_after = self.now() + self.network.values.len() as Ticks;
        }
    }

    pub fn offer(&mut self) {
        self.record.save_after = 0;
        self.note_solution();
        let Some(cost) = self.record.cost.take() else { return };
        let (graph, values) = (self.shared.graph, &mut self.record.values);
        self.structures.iter().for_each(|structure| structure.complete(graph, values));
        // Where several solutions are wanted, one that is kept already is refused too.
        self.is_misled |= !self.shared.offer(values) && self.shared.upper() > cost && graph.total(values) != cost;
        debug_assert!(!self.is_misled || !self.structures.is_empty(), "local search has mispriced a solution");
        self.network.ticks += 20 * self.size as usize;
        self.record.offer_after = self.now() + 400 * self.size;
    }

    /// Offers what is due, and pauses if the slice is over.
    pub async fn breathe(&mut self) {
        if self.record.cost.is_some() && self.now() >= self.record.offer_after {
            self.offer();
        }
        self.network.pay(self.meter).await;
    }
}
