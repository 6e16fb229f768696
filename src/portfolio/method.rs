//! An engine in the schedule, and how much of the time it deserves.

use crate::engine::{Engine, Parameters, Ticks};
use crate::tree::Tree;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// Looks for solutions, and proves nothing.
    Heuristic,
    /// Can prove any graph, given time.
    General,
    /// Applies only to a structure that it is known to prove faster than the general methods.
    Specialist,
}

/// How a method has fared.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Standing {
    /// That of its graph: the values, and an eighth of the tables.
    pub size: usize,
    pub spent: Ticks,
    /// What it had spent when it last found a better solution.
    pub last_success: Ticks,
    /// The same for a better bound.
    pub last_rise: Ticks,
    pub remaining: Option<Ticks>,
}

impl Standing {
    /// Grows with how long a search has gone on finding better solutions, and much more while the last is recent.
    fn persistence(&self) -> f64 {
        let (last_success, recency) = (self.last_success as f64, self.last_success as f64 / self.spent as f64);
        (last_success / 5e7).min(5.0).max((last_success / 1.5e7).min(30.0) * recency.powi(4))
    }
}

type Builder<'b> = Box<dyn FnOnce() -> Option<Box<dyn Engine + 'b>> + Send + 'b>;

/// An engine that is not built until its first turn.
pub(super) struct Method<'b> {
    pub role: Role,
    /// The search that it is one worker of, if workers on other ranks can join it.
    pub tree: Option<Tree>,
    /// Whether each rank runs it, with a seed of its own.
    pub is_everywhere: bool,
    build: Option<Builder<'b>>,
    engine: Option<Box<dyn Engine + 'b>>,
    /// How long the others run before its first turn.
    pub delay: Ticks,
    /// How long they must also have run since the last better solution.
    pub lull: Ticks,
    /// The most that it may spend.
    pub allowance: Ticks,
    /// The bytes that it takes at its first turn without reserving them.
    pub footprint: usize,
    /// What its share of the time is multiplied by.
    pub weight: f64,
    /// Whether that grows when it still finds better solutions late, which shows that a proof is far off.
    pub is_rising: bool,
    /// The least of its weight that a heuristic keeps, however long it finds nothing.
    pub least_credit: f64,
}

impl<'b> Method<'b> {
    pub fn new<E: Engine + 'b>(role: Role, build: impl FnOnce() -> Option<E> + Send + 'b) -> Self {
        let build = move || build().map(|engine| Box::new(engine) as Box<dyn Engine + 'b>);
        Self {
            role,
            tree: None,
            is_everywhere: false,
            build: Some(Box::new(build)),
            engine: None,
            delay: 0,
            lull: 0,
            allowance: Ticks::MAX,
            footprint: 0,
            weight: 1.0,
            is_rising: false,
            least_credit: 0.03,
        }
    }

    /// A worker that searches `tree` with others.
    pub fn on_tree(role: Role, tree: Tree, worker: impl Engine + 'b) -> Self {
        Self { tree: Some(tree), ..Self::new(role, || Some(worker)) }
    }

    /// Keeps its tree to one rank.
    pub fn alone(self) -> Self {
        Self { tree: None, ..self }
    }

    pub fn everywhere(self) -> Self {
        Self { is_everywhere: true, ..self }
    }

    pub fn after(self, delay: Ticks) -> Self {
        Self { delay, ..self }
    }

    pub fn in_a_lull(self, lull: Ticks) -> Self {
        Self { lull, ..self }
    }

    pub fn taking(self, footprint: usize) -> Self {
        Self { footprint, ..self }
    }

    pub fn weighted(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    pub fn rising(self) -> Self {
        Self { is_rising: true, ..self }
    }

    /// For a search among constraints, where better solutions come far apart, and often before any proof could.
    pub fn patient(self) -> Self {
        Self { least_credit: 0.15, ..self }
    }

    pub fn at_most(self, allowance: Ticks) -> Self {
        Self { allowance, ..self }
    }

    /// Whether it is switched on, and meant to run before the others have given up.
    pub fn is_due(&self) -> bool {
        self.build.is_some() && self.delay < Ticks::MAX / 2
    }

    /// `None` if the graph does not suit the engine, or if `is_pointless`.
    pub fn engine_unless(&mut self, is_pointless: bool) -> Option<&mut (dyn Engine + 'b)> {
        if is_pointless {
            return None;
        }
        if let Some(build) = self.build.take() {
            self.engine = build();
        }
        self.engine.as_deref_mut()
    }

    /// Its part of the time, where 1 is that of an exact method whose proof seems some twenty times as far off as
    /// it has run.
    pub fn share(&self, standing: &Standing, parameters: &Parameters) -> f64 {
        // How many more times its effort must double before a proof.
        let doublings = standing.remaining.map(|remaining| (1.0 + remaining as f64 / standing.spent as f64).log2());
        // A method that cannot tell starts level with the others, and loses credit as it runs: slowly, while it is
        // the one that raises the bound.
        let decline = if 2 * standing.last_rise > standing.spent { 0.5 } else { 2.0 };
        let doublings = doublings.unwrap_or_else(|| 4.5 + decline * (1.0 + standing.spent as f64 / 1e8).log2());
        let promise = (16.0 / (1.0 + doublings).powf(1.6)).max(0.02);
        // A search for solutions loses credit once it has run for longer than it took to find its last one.
        let grace = (standing.last_success + 5000 * standing.size as Ticks) as f64;
        let freshness = (grace / standing.spent as f64).min(1.0);
        match self.role {
            Role::Heuristic => {
                // Recent success outweighs a poor guess from the graph's shape.
                let weight =
                    if 2 * standing.last_success > standing.spent { self.weight.max(1.0) } else { self.weight };
                let rise = if self.is_rising { 1.0 + standing.persistence() } else { 1.0 };
                weight * (rise * parameters.heuristic_share * freshness * freshness).max(self.least_credit)
            }
            Role::General => self.weight * promise,
            Role::Specialist => self.weight * parameters.specialist_share * promise,
        }
    }
}
