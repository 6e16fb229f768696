//! Branch-and-cut for sparse Boolean networks, such as spin glasses.
//!
//! Arc consistency cannot see a frustrated cycle: it gives every variable half of each value, and every table its
//! wish. With the inequalities that forbid this, the linear relaxation of a mesh is nearly always exact.

mod parities;
mod program;
mod separation;

use rand::SeedableRng;
use rand::seq::SliceRandom;

use crate::engine::{Meter, Paced, Random, Reservation, Shared, Ticks};
use crate::graph::Cost;
use crate::model::Val;
use parities::Parities;
use program::Program;
use separation::Separator;

/// The sweeps of the linear program between two searches for cuts.
const SWEEPS: usize = 10;
/// The most rounds of sweeps and cuts between two chances to branch.
const MAX_ROUNDS: usize = 12;
/// With more branches than this open at once, the relaxation is of little use.
const MAX_PENDING: usize = 14;
/// With up to this many variables, branching is tried whatever the gap.
const SMALL: usize = 30;
/// The bytes for each cell of the graph, and for each term of an inequality.
const CELL_BYTES: usize = 150;
const TERM_BYTES: usize = 20;

/// Declines networks that are not Boolean, are dense, or have large tables.
pub(crate) fn cycle_cuts<'b>(shared: &'b Shared<'b>, seed: u64) -> Option<Paced<'b>> {
    let graph = Some(shared.graph).filter(|graph| Parities::suit(graph))?;
    let cells = 2 * graph.variable_count() + graph.factors.iter().map(|factor| factor.costs.len()).sum::<usize>();
    let memory = Reservation::new(shared.limits, CELL_BYTES * cells)?;
    Some(Paced::new("cycle inequalities", move |meter| async move {
        let (_memory, meter) = (memory, &*meter);
        let parities = Parities::new(graph, shared.upper(), meter).await;
        let (program, separator) = (Program::new(&parities), Separator::new(&parities));
        let (random, memory) = (Random::seed_from_u64(seed), Reservation::empty(shared.limits));
        BranchAndCut { shared, meter, parities: &parities, program, separator, random, memory }.run().await;
    }))
}

struct BranchAndCut<'s> {
    shared: &'s Shared<'s>,
    meter: &'s Meter,
    parities: &'s Parities,
    program: Program<'s>,
    separator: Separator<'s>,
    random: Random,
    memory: Reservation,
}

/// A fixed parity on the current path.
struct Decision {
    parity: usize,
    sign: i8,
    /// The bound before it, while the other sign is still to be tried.
    pending: Option<Cost>,
}

impl BranchAndCut<'_> {
    /// Gives up if memory runs out, the relaxation is loose, or the search goes too deep.
    async fn run(&mut self) -> Option<()> {
        let (mut path, mut bound) = (Vec::<Decision>::new(), 0);
        loop {
            self.shared.limits.count_nodes(1);
            let elsewhere = path.iter().find_map(|decision| decision.pending);
            bound = self.tighten(bound, elsewhere, if path.is_empty() { 8 } else { 3 }).await?;
            if path.is_empty() && !self.is_promising(bound) && self.parities.apex > SMALL {
                return None;
            }
            // With every edge fixed, the one assignment that is left has been offered.
            if let Some((parity, sign)) = (bound < self.shared.upper()).then(|| self.most_doubtful_edge()).flatten() {
                if path.iter().filter(|decision| decision.pending.is_some()).count() == MAX_PENDING {
                    return None;
                }
                self.program.fix(parity, sign);
                path.push(Decision { parity, sign, pending: Some(bound) });
                continue;
            }
            while let Some(done) = path.pop_if(|last| last.pending.is_none_or(|bound| bound >= self.shared.upper())) {
                self.program.fix(done.parity, 0);
            }
            let Some(last) = path.last_mut() else {
                self.shared.raise_lower(self.shared.upper());
                return Some(());
            };
            bound = last.pending.take()?;
            self.program.fix(last.parity, -last.sign);
        }
    }

    /// Whether the gap is small beside what the relaxation has gained.
    fn is_promising(&self, bound: Cost) -> bool {
        self.shared.upper() - bound <= (bound - self.shared.graph.constant) / 20
    }

    /// Raises the bound of the current node in ever longer runs, while a run closes a good part of the gap.
    /// `elsewhere` bounds the other open nodes.
    async fn tighten(&mut self, inherited: Cost, elsewhere: Option<Cost>, first_rounds: usize) -> Option<Cost> {
        let (shared, meter) = (self.shared, self.meter);
        // A decision upsets the multipliers, so progress is measured from nothing and not from the inherited bound.
        let (mut rounds, mut bound) = (first_rounds, 0);
        loop {
            let before = bound;
            for _ in 0..rounds {
                let start = meter.spent();
                for _ in 0..SWEEPS {
                    self.program.sweep(meter).await;
                }
                let patience = (meter.spent() - start) / 2;
                let means = self.program.means();
                let assignment = self.parities.round(&means);
                shared.offer(&assignment);
                meter.spend(50 * self.parities.edges.len()).await;
                bound = bound.max(self.program.bound());
                shared.raise_lower(elsewhere.unwrap_or(Cost::MAX).min(bound.max(inherited)));
                if bound.max(inherited) >= shared.upper() {
                    return Some(shared.upper());
                }
                self.program.forget_idle();
                meter.spend(4 * self.program.term_count()).await;
                self.separate(&means, &assignment, patience).await;
                self.memory.cover(TERM_BYTES * self.program.term_count()).then_some(())?;
            }
            meter.forecast(self.is_promising(bound.max(inherited)).then(|| 2 * meter.spent()));
            if bound - before < (shared.upper() - bound) / 3 + 1 {
                return Some(bound.max(inherited));
            }
            rounds = MAX_ROUNDS.min(rounds + rounds / 2);
        }
    }

    /// Adds cuts. A violated cycle has an edge that goes against the rounded assignment, so those edges are where the
    /// searches start, for as long as `patience` lasts.
    async fn separate(&mut self, means: &[f64], assignment: &[Val], patience: Ticks) {
        let (meter, apex) = (self.meter, self.parities.apex);
        meter.spend(self.separator.separate_clusters(means, &mut self.program)).await;
        let end = meter.spent() + patience;
        let mut is_source = vec![false; apex];
        for edge in &self.parities.edges[apex..] {
            let sign = if assignment[edge.ends[0]] == assignment[edge.ends[1]] { 1.0 } else { -1.0 };
            is_source[edge.ends[0]] |= sign * means[edge.parity] < 0.5;
        }
        meter.spend(self.separator.measure(means)).await;
        let mut sources: Vec<usize> = (0..apex).filter(|&node| is_source[node]).collect();
        sources.shuffle(&mut self.random);
        for source in [apex].into_iter().chain(sources) {
            meter.spend(self.separator.separate_cycles(source, means, &mut self.program)).await;
            if source != apex && meter.spent() > end {
                break;
            }
        }
    }

    /// A free edge that is undecided where rounding loses cost, and the sign that it leans to. Most undecided edges
    /// are mere ties, on which branching gains nothing.
    fn most_doubtful_edge(&self) -> Option<(usize, i8)> {
        let means = self.program.means();
        let blame = self.program.blame(&self.parities.signs(&self.parities.round(&means)));
        let doubt = |&parity: &usize| (1.001 - means[parity].abs()) * (1e-9 + blame[parity]);
        let free = self.parities.edges.iter().map(|edge| edge.parity).filter(|&parity| !self.program.is_fixed(parity));
        free.max_by(|a, b| doubt(a).total_cmp(&doubt(b)))
            .map(|parity| (parity, if means[parity] < 0.0 { -1 } else { 1 }))
    }
}
