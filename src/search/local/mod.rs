//! Local search: good solutions early, for any graph.
//!
//! Annealing runs in ever longer rounds, at temperatures read from the cost of moves around the best solution. Each
//! round's result is crossed with that solution, so a round that wins only in one region of a large graph still counts.

mod crossover;
mod links;
mod round;
#[cfg(test)]
mod tests;
mod walker;

use rand::{RngExt, SeedableRng};

use self::crossover::Crossover;
use self::links::Links;
use self::round::{Moves, Round};
use self::walker::Walker;
use super::{Board, Engine, Progress, Random, Ticks};
use crate::model::{FORBIDDEN, Val, Var, Weight};
use crate::presolve::CostGraph;

pub(crate) struct LocalSearch<'a> {
    graph: &'a CostGraph,
    start: Vec<Option<Val>>,
    seed: u64,
    links: Option<Links>,
    annealer: Option<Annealer<'a>>,
}

impl<'a> LocalSearch<'a> {
    /// `start` gives values to some variables, by position, and may be empty. The first solution is built around them.
    pub fn new(graph: &'a CostGraph, seed: u64, start: &[Option<Val>]) -> Self {
        Self { graph, start: start.to_vec(), seed, links: None, annealer: None }
    }

    fn first_values(&self) -> Vec<Val> {
        let value = |var: Var| {
            let weights = &self.graph.unary[var as usize];
            let cheapest = || (0..weights.len() as Val).min_by_key(|&value| weights[value as usize]);
            self.start.get(var as usize).copied().flatten().or_else(cheapest).unwrap_or(0)
        };
        self.graph.variables().map(value).collect()
    }
}

impl Engine for LocalSearch<'_> {
    fn name(&self) -> &'static str {
        "local search"
    }

    fn run(&mut self, board: &Board, mut ticks: Ticks) -> Progress {
        if self.annealer.is_none() {
            if self.graph.unary.iter().any(Vec::is_empty) {
                return Progress::Exhausted;
            }
            if self.graph.variable_count() == 0 {
                board.offer(&[]);
                return Progress::Exhausted;
            }
            let mut links = self.links.take().unwrap_or_else(|| Links::new(self.graph));
            match links.link_factors(self.graph, board.limits, ticks) {
                Some(left) => {
                    ticks = left;
                    let walker = Walker::new(self.graph, links, self.first_values());
                    self.annealer =
                        Some(Annealer::new(walker, self.start.iter().map(Option::is_some).collect(), self.seed));
                }
                None => self.links = Some(links),
            }
        }
        if let Some(annealer) = &mut self.annealer {
            annealer.run(self.graph, board, ticks);
        }
        Progress::Paused { remaining: None }
    }
}

struct Annealer<'a> {
    walker: Walker<'a>,
    random: Random,
    /// The variables that the first descent leaves alone.
    is_given: Vec<bool>,
    /// None while descending to a local optimum.
    round: Option<Round>,
    rounds: u32,
    best: Vec<Val>,
    best_total: Weight,
    crossover: Option<Crossover<'a>>,
    kick_rises: Vec<Weight>,
    last_moves: Moves,
    /// The kind of move that last improved on the best solution. It gets most rounds.
    favourite: Moves,
}

impl<'a> Annealer<'a> {
    fn new(mut walker: Walker<'a>, is_given: Vec<bool>, seed: u64) -> Self {
        walker.unsettle_all();
        Self {
            walker,
            random: Random::seed_from_u64(seed),
            is_given,
            round: None,
            rounds: 0,
            best: Vec::new(),
            best_total: FORBIDDEN,
            crossover: None,
            kick_rises: Vec::new(),
            last_moves: Moves::Flips,
            favourite: Moves::Flips,
        }
    }

    fn run(&mut self, graph: &'a CostGraph, board: &Board, ticks: Ticks) {
        let until = self.walker.ticks.saturating_add(ticks);
        while !board.is_closed() {
            if let Some(round) = &mut self.round {
                if !round.advance(&mut self.walker, &mut self.random, until) {
                    return;
                }
                if round.rises.len() >= self.kick_rises.len() / 2 && round.moves == Moves::Kicks {
                    self.kick_rises = std::mem::take(&mut round.rises);
                }
                self.round = None;
                self.walker.unsettle_all();
            }
            if !self.walker.descend(until, |var| self.is_given.get(var as usize) == Some(&true)) {
                return;
            }
            self.is_given.clear();
            self.keep_best(graph, board);
            self.round = Some(self.plan_round());
        }
    }

    /// Leaves the walker on the best solution that it or the board knows.
    fn keep_best(&mut self, graph: &'a CostGraph, board: &Board) {
        if !self.best.is_empty() {
            let crossover = self.crossover.get_or_insert_with(|| Crossover::new(graph));
            crossover.mix(&mut self.walker, &self.best);
            if self.walker.total() < self.best_total {
                self.favourite = self.last_moves;
            }
        }
        if board.upper() < self.walker.total()
            && let Some(incumbent) = board.best()
        {
            self.crossover.get_or_insert_with(|| Crossover::new(graph)).mix(&mut self.walker, &incumbent);
        }
        self.best.clone_from(&self.walker.values);
        self.best_total = self.walker.total();
        self.walker.ticks += 200 + 4 * self.best.len() as Ticks;
        if self.best_total < board.upper() {
            board.offer(&self.best);
            self.walker.ticks += 4 * graph.factors.len() as Ticks;
        }
    }

    fn plan_round(&mut self) -> Round {
        self.rounds += 1;
        let moves = match (self.rounds % 4, self.favourite) {
            (1, _) => Moves::Flips,
            (2, _) => Moves::Kicks,
            (_, favourite) => favourite,
        };
        self.last_moves = moves;
        let (mut hot, cold) = match moves {
            Moves::Flips => {
                let rises = self.flip_rises();
                self.temperatures(rises, 1.0, 0.15)
            }
            Moves::Kicks => self.temperatures(self.kick_rises.clone(), 0.3, 0.1),
        };
        // A milder start keeps the best solution's outline, and spends the round on its details.
        if self.random.random_bool(0.5) {
            hot *= (cold / hot).powf(self.random.random_range(0.0..0.7));
        }
        let walker = &mut self.walker;
        walker.remember();
        Round {
            moves,
            hot,
            cold,
            start: walker.ticks,
            length: (walker.ticks / 6).max(20 * walker.links.unary.len() as Ticks),
            has_record: false,
            to_beat: self.best_total,
            kick_record: Vec::new(),
            cursor: 0,
            kicked: None,
            rises: Vec::new(),
        }
    }

    /// The cheapest way up for each of a sample of variables.
    fn flip_rises(&mut self) -> Vec<Weight> {
        let count = self.best.len();
        let deadline = self.walker.ticks + 200_000;
        let mut rises = Vec::new();
        for _ in 0..count.clamp(16, 256) {
            let var = self.random.random_range(0..count);
            let scores = self.walker.scores(var as Var);
            let current = scores[self.best[var] as usize];
            rises.extend(scores.iter().map(|score| score - current).filter(|&rise| rise > 0).min());
            if self.walker.ticks > deadline {
                break;
            }
        }
        rises
    }

    /// From a large rise and a small one. Once the best solution is allowed, rises that break a constraint do not count.
    fn temperatures(&self, mut rises: Vec<Weight>, heat: f64, chill: f64) -> (f64, f64) {
        let penalty = self.walker.links.penalty;
        if self.best_total < penalty {
            rises.retain(|&rise| rise < penalty - self.best_total);
        } else {
            rises.extend(vec![penalty; rises.len() + 1]);
        }
        rises.sort_unstable();
        let quantile =
            |share: f64| rises.get((rises.len() as f64 * share) as usize).map_or(1.0, |&rise| rise.min(penalty) as f64);
        let cold = chill * quantile(0.1);
        ((heat * quantile(0.75)).max(cold), cold)
    }
}
