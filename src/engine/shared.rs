//! What all the methods working on one graph share: the best solution, the bounds, facts and the limits.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use smallvec::SmallVec;

use super::pool::Pool;
use super::{Archive, Limits, Parameters};
use crate::graph::{Cost, CostGraph, Incidence, Lit};
use crate::model::{Stage, Val};
use crate::util::lock;

/// So many clauses take about 3 MB.
const MAX_CLAUSES: usize = 20_000;

/// A few literals, one of which must hold.
pub(crate) type Clause = SmallVec<[Lit; 3]>;

/// What a [`Shared`] tells its owner.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Update<'a> {
    Solution(&'a [Val], Cost),
    LowerBound(Cost),
    Note(&'a str),
}

/// The incumbent and the bounds for one graph. Costs here include the graph's constant.
pub(crate) struct Shared<'a> {
    pub graph: &'a CostGraph,
    pub limits: &'a Limits,
    /// How the modeller would have the graph searched.
    pub strategy: Vec<Stage>,
    upper: AtomicI64,
    lower: AtomicI64,
    /// The best solutions, best first, and how many are wanted.
    best: Mutex<Vec<(Cost, Vec<Val>)>>,
    wanted: usize,
    facts: Pool<Lit>,
    clauses: Pool<Clause>,
    /// A solution known beforehand, and its cost. No method sees it, but each conclusion is checked against it.
    debug_solution: Option<(Cost, Vec<Val>)>,
    incidence: OnceLock<Incidence>,
    /// Set if a checkpoint wants the learners' states.
    pub archive: OnceLock<Arc<Archive>>,
    listener: Box<dyn Fn(Update) + Send + Sync + 'a>,
}

impl<'a> Shared<'a> {
    pub fn new(graph: &'a CostGraph, limits: &'a Limits, listener: impl Fn(Update) + Send + Sync + 'a) -> Self {
        let (upper, lower) = (graph.top.into(), graph.constant.min(graph.top).into());
        let (best, debug_solution, incidence, archive) = Default::default();
        let (facts, clauses) = (Pool::new(usize::MAX), Pool::new(MAX_CLAUSES));
        let listener = Box::new(listener);
        Self {
            graph,
            limits,
            strategy: Vec::new(),
            upper,
            lower,
            best,
            wanted: 1,
            facts,
            clauses,
            debug_solution,
            incidence,
            archive,
            listener,
        }
    }

    /// Has every conclusion checked against a known solution, so that a false one fails where it is made.
    pub fn debugging(self, solution: Option<Vec<Val>>) -> Self {
        Self { debug_solution: solution.map(|values| (self.graph.total(&values), values)), ..self }
    }

    pub fn advised(self, strategy: Vec<Stage>) -> Self {
        Self { strategy, ..self }
    }

    pub fn parameters(&self) -> &'a Parameters {
        &self.limits.parameters
    }

    pub fn incidence(&self) -> &Incidence {
        self.incidence.get_or_init(|| Incidence::of_graph(self.graph))
    }

    /// Keeps this many solutions: the upper bound is then the cost of the last of them.
    pub fn wanting(self, solutions: usize) -> Self {
        Self { wanted: solutions.max(1), ..self }
    }

    /// Only assignments that cost less than this are of interest. It can be finite before any solution is posted.
    #[inline]
    pub fn upper(&self) -> Cost {
        self.upper.load(Relaxed)
    }

    #[inline]
    pub fn lower(&self) -> Cost {
        self.lower.load(Relaxed)
    }

    pub fn is_closed(&self) -> bool {
        self.lower() >= self.upper()
    }

    pub fn best(&self) -> Option<Vec<Val>> {
        self.lock_best().first().map(|(_, assignment)| assignment.clone())
    }

    /// The solutions kept and their costs, best first.
    pub fn solutions(&self) -> Vec<(Cost, Vec<Val>)> {
        self.lock_best().clone()
    }

    /// Whether it holds as many solutions as are wanted.
    pub fn is_full(&self) -> bool {
        self.lock_best().len() == self.wanted
    }

    /// Evaluates an assignment of every variable, and keeps it if it beats the upper bound.
    pub fn offer(&self, assignment: &[Val]) -> bool {
        let cost = self.graph.total(assignment);
        let mut best = self.lock_best();
        let rank = best.partition_point(|(known, values)| (*known, &values[..]) < (cost, assignment));
        if cost >= self.upper() || best.get(rank).is_some_and(|(_, known)| known == assignment) {
            return false;
        }
        // Going on would end in a false proof.
        assert!(cost >= self.lower(), "a solution costs less than the proven bound");
        let is_record = best.first().is_none_or(|&(record, _)| cost < record);
        best.insert(rank, (cost, assignment.to_vec()));
        best.truncate(self.wanted);
        if let Some(&(last, _)) = best.get(self.wanted - 1) {
            self.upper.store(last, Relaxed);
        }
        if is_record {
            (self.listener)(Update::Solution(assignment, cost));
        }
        true
    }

    /// Records that no assignment costs less than `bound`, other than the solutions held. A method that has pruned with
    /// the upper bound knows nothing beyond it, and must claim no more.
    ///
    /// # Panics
    /// If a known solution costs less. The bound is then false, and so may any proof be.
    pub fn raise_lower(&self, bound: Cost) {
        if bound <= self.lower() {
            return;
        }
        let best = self.lock_best();
        if let Some((cost, _)) =
            best.get(self.wanted - 1).into_iter().chain(self.debug_solution()).find(|known| known.0 < bound)
        {
            panic!("a bound of {bound} contradicts a solution that costs {cost}");
        }
        // What is left above the upper bound is the top, or a solution known elsewhere.
        let bound = bound.min(self.upper());
        let is_news = bound > self.lower.fetch_max(bound, Relaxed);
        drop(best);
        if is_news {
            (self.listener)(Update::LowerBound(bound));
        }
    }

    /// Records a proof that nothing is under the upper bound.
    pub fn close(&self) {
        self.raise_lower(self.upper());
    }

    /// Shares literals that hold in every assignment under the upper bound. What dominance or symmetry concluded must
    /// not come here: two methods may each keep a different optimum.
    pub fn post_facts(&self, lits: impl IntoIterator<Item = Lit>) {
        self.facts.post(lits.into_iter().inspect(|&lit| self.check_clause(&[lit])));
    }

    /// The facts that were posted after the first `seen`.
    pub fn facts_after(&self, seen: usize) -> Vec<Lit> {
        self.facts.after(seen)
    }

    /// Shares clauses on the same terms as facts.
    pub fn post_clauses(&self, clauses: Vec<Clause>) {
        self.trade_clauses(&mut { usize::MAX }, clauses);
    }

    /// The same, and returns those that others have posted since the caller had `seen` them all.
    pub fn trade_clauses(&self, seen: &mut usize, clauses: Vec<Clause>) -> Vec<Clause> {
        self.clauses.trade(seen, clauses.into_iter().inspect(|clause| self.check_clause(clause)))
    }

    /// The debug solution and its cost, while it is under the upper bound and so must survive every conclusion.
    #[inline]
    pub fn debug_solution(&self) -> Option<&(Cost, Vec<Val>)> {
        self.debug_solution.as_ref().filter(|(cost, _)| *cost < self.upper())
    }

    /// Checks a claim that one of these literals holds in every assignment under the upper bound.
    pub fn check_clause(&self, lits: &[Lit]) {
        if let Some((_, values)) = self.debug_solution() {
            assert!(lits.iter().any(|lit| lit.holds_in(values)), "{lits:?} cuts off the debug solution");
        }
    }

    /// Records that a solution of this cost is known elsewhere, so that only cheaper ones are of interest.
    pub fn lower_upper(&self, cost: Cost) {
        self.upper.fetch_min(cost, Relaxed);
    }

    /// Tells the user, briefly, what was found or chosen.
    pub fn note(&self, text: &str) {
        (self.listener)(Update::Note(text));
    }

    fn lock_best(&self) -> MutexGuard<'_, Vec<(Cost, Vec<Val>)>> {
        lock(&self.best)
    }
}
