//! Quantified problems, as a game: one player picks the `exists` variables and wants the constraints to hold, the
//! other picks the `forall` variables.
//!
//! A restricted `forall` block can leave its player with no move, which wins the game whatever follows. So propagation
//! looks ahead only as far as the next such block. Up to there every constraint must hold in the end, so a value
//! removed from an `exists` variable is a losing move, and one removed from a `forall` variable is a winning reply.
//! A value that satisfies all its constraints outright is the only move that `exists` need try, and one that `forall`
//! need not. The result from a block on depends only on the earlier values that later constraints read, and is cached.

use std::ops::Range;

use hashbrown::HashMap;

use crate::constraints::propagator;
use crate::engine::{Limits, Meter};
use crate::learning::Constraints;
use crate::model::{Block, Body, FORBIDDEN, Function, Problem, Quantifier, Val, Var};
use crate::util::bits;

/// The most earlier values that a cached result may depend on.
const MAX_CONTEXT: usize = 64;
/// How many of a block's variables compete to be the next.
const WINDOW: usize = 128;
/// A larger cache would take too long to free when a signal comes.
const MAX_CACHE_BYTES: usize = 128 << 20;

/// A block, ready for search. The goal is the restriction of a last, empty `exists` block.
struct Round {
    is_forall: bool,
    /// Whether it is a `forall` block with restrictions.
    is_guarded: bool,
    /// Where its variables lie in [`Game::vars`].
    positions: Range<usize>,
    /// How many constraints are in force while it is played.
    horizon: usize,
    /// The earlier variables that matter from here on, if a cache on them can pay.
    context: Option<Vec<Var>>,
}

enum Frame {
    /// A round has begun, and its result goes in the cache under this key.
    Entry(Box<[Val]>),
    Choice {
        round: usize,
        position: usize,
        level: u32,
        untried: Vec<Val>,
    },
}

struct Game<'a> {
    rounds: Vec<Round>,
    vars: Vec<Var>,
    round_of: Vec<usize>,
    functions_on: Vec<Vec<&'a Function>>,
    /// Whether a variable occurs in the restrictions of a `forall` block.
    is_guard: Vec<bool>,
    failures: Vec<u64>,
    constraints: Constraints,
    frames: Vec<Frame>,
    cache: HashMap<Box<[Val]>, bool>,
    cache_bytes: usize,
    limits: &'a Limits,
    meter: &'a Meter,
}

/// If the problem is true when some variables have only one value, winning values for its leading `exists` blocks.
pub(crate) async fn play(
    problem: &Problem,
    fixed: &[(Var, Val)],
    limits: &Limits,
    meter: &Meter,
) -> Option<Vec<(Var, Val)>> {
    // The game ends at the first block with no move at all.
    let size = |var: Var| problem.variables[var as usize].domain.size() as Val;
    let stuck = problem.blocks.iter().position(|block| block.variables.iter().any(|&var| size(var) == 0));
    let blocks = &problem.blocks[..stuck.unwrap_or(problem.blocks.len())];
    let never = [Function::constant(FORBIDDEN)];
    let goal = match stuck.map(|stuck| problem.blocks[stuck].quantifier) {
        None => &problem.functions[..],
        Some(Quantifier::Exists) => &never,
        Some(Quantifier::Forall) => &[],
    };
    let sizes = (0..problem.variables.len() as Var).map(|var| size(var).max(1));
    let mut game = Game::new(blocks, goal, Constraints::new(sizes), limits, meter).await;
    fixed.iter().try_for_each(|&(var, value)| game.constraints.store.restrict(var, value..value + 1)).ok()?;
    game.solve().await.then(|| {
        let leading = blocks.iter().take_while(|block| block.quantifier == Quantifier::Exists);
        leading.flat_map(|block| &block.variables).map(|&var| (var, game.constraints.store.first(var))).collect()
    })
}

impl<'a> Game<'a> {
    async fn new(
        blocks: &'a [Block],
        goal: &'a [Function],
        mut constraints: Constraints,
        limits: &'a Limits,
        meter: &'a Meter,
    ) -> Self {
        let count = constraints.store.variables().len();
        let (mut rounds, mut vars, mut round_of) = (Vec::<Round>::new(), Vec::new(), vec![0; count]);
        let (mut functions_on, mut is_guard, mut last_use) =
            (vec![Vec::new(); count], vec![false; count], vec![0; count]);
        let parts = blocks.iter().map(|b| (b.quantifier == Quantifier::Forall, &b.variables[..], &b.restrictions[..]));
        // The first round that can see the constraints being added.
        let (mut added, mut first_to_see) = (0, 0);
        for (index, (is_forall, variables, restrictions)) in parts.chain([(false, &[][..], goal)]).enumerate() {
            let is_guarded = is_forall && !restrictions.is_empty();
            if is_guarded || rounds.last().is_some_and(|round| round.is_guarded) {
                first_to_see = index;
            }
            variables.iter().for_each(|&var| round_of[var as usize] = index);
            for function in restrictions {
                let last = function.scope.iter().map(|&var| round_of[var as usize]).fold(first_to_see, usize::max);
                for var in function.scope.iter().map(|&var| var as usize) {
                    functions_on[var].push(function);
                    is_guard[var] |= is_guarded;
                    last_use[var] = last.max(last_use[var]);
                }
                constraints.add_wide(&function.scope, propagator(function), FORBIDDEN);
                let rows = if let Body::Table(table) = &function.body { table.weights().count() } else { 0 };
                meter.spend(500 + 30 * rows * function.scope.len()).await;
            }
            added += restrictions.len();
            let positions = vars.len()..vars.len() + variables.len();
            vars.extend(variables);
            rounds.push(Round { is_forall, is_guarded, positions, horizon: added, context: None });
        }
        for index in (1..rounds.len()).rev() {
            if !rounds[index].is_guarded && !rounds[index - 1].is_guarded {
                rounds[index - 1].horizon = rounds[index].horizon;
            }
        }
        let (mut context, mut leaving) = (std::collections::BTreeSet::new(), vec![Vec::new(); rounds.len()]);
        for (index, round) in rounds.iter_mut().enumerate() {
            let is_useful = context.len() <= MAX_CONTEXT && context.len() < round.positions.start;
            round.context = is_useful.then(|| context.iter().copied().collect());
            for &var in vars[round.positions.clone()].iter().filter(|&&var| last_use[var as usize] > index) {
                context.insert(var);
                leaving[last_use[var as usize]].push(var);
            }
            leaving[index].iter().for_each(|var| _ = context.remove(var));
        }
        let (failures, (frames, cache, cache_bytes)) = (vec![0; count], Default::default());
        Self {
            rounds,
            vars,
            round_of,
            functions_on,
            is_guard,
            failures,
            constraints,
            frames,
            cache,
            cache_bytes,
            limits,
            meter,
        }
    }

    /// Whether `exists` wins. If so, the store is left with its opening.
    async fn solve(&mut self) -> bool {
        let mut result = self.enter(0).await;
        let (mut round, mut position) = (0, 0);
        loop {
            if result.is_none() {
                result = self.advance(round, position).await;
            }
            // With no result, the last frame is a fresh choice. With one, the player who lost tries another move.
            match self.frames.last_mut() {
                None => return result == Some(true),
                Some(Frame::Choice { round: own, position: at, level, untried })
                    if result.is_none_or(|won| won == self.rounds[*own].is_forall) && !untried.is_empty() =>
                {
                    let (value, level) = (untried.pop().unwrap_or_default(), *level);
                    (round, position) = (*own, *at);
                    result = self.choose(round, self.vars[position], value, level).await;
                }
                Some(_) => {
                    if let (Some(Frame::Entry(key)), Some(won)) = (self.frames.pop(), result) {
                        self.remember(key, won);
                    }
                }
            }
        }
    }

    /// Moves on to the next open variable and pushes its choice, unless the result becomes clear on the way.
    async fn advance(&mut self, mut round: usize, mut position: usize) -> Option<bool> {
        loop {
            let (store, end) = (&self.constraints.store, self.rounds[round].positions.end);
            let rank = |&at: &usize| (store.size(self.vars[at]) << 32) / (1 + self.failures[self.vars[at] as usize]);
            let is_open = |at: &usize| !store.is_fixed(self.vars[*at]);
            position = (position..end).find(is_open).unwrap_or(end);
            if let Some(best) = (position..end.min(position + WINDOW)).filter(is_open).min_by_key(rank) {
                self.vars.swap(position, best);
                let (level, untried) = (store.level(), self.moves(round, self.vars[position]).await);
                self.frames.push(Frame::Choice { round, position, level, untried });
                return None;
            }
            round += 1;
            if round == self.rounds.len() {
                return Some(true);
            }
            if let Some(won) = self.enter(round).await {
                return Some(won);
            }
        }
    }

    async fn enter(&mut self, round: usize) -> Option<bool> {
        if let Some(context) = &self.rounds[round].context {
            let values = context.iter().map(|&var| self.constraints.store.first(var));
            let key: Box<[Val]> = values.chain([round as Val]).collect();
            self.constraints.ticks += 100 + 10 * key.len();
            if let Some(&won) = self.cache.get(&key) {
                return Some(won);
            }
            self.frames.push(Frame::Entry(key));
        }
        self.propagate(round).await
    }

    /// The values that are worth trying, the first last.
    async fn moves(&self, round: usize, var: Var) -> Vec<Val> {
        let (store, functions) = (&self.constraints.store, &self.functions_on[var as usize]);
        let mut moves = Vec::new();
        for value in bits::members(store.live(var)) {
            let is_entailed = |function: &&Function| store.entails(function, Some((var, value)), |w| w < FORBIDDEN);
            let entailed = if self.is_guard[var as usize] { None } else { Some(functions.iter().copied()) };
            let entailed = entailed.map(|functions| functions.take_while(is_entailed).count());
            self.meter.spend(300 + 1000 * entailed.unwrap_or(0)).await;
            if entailed != Some(functions.len()) {
                moves.push(value);
            } else if !self.rounds[round].is_forall {
                return vec![value];
            }
        }
        moves.reverse();
        if moves.is_empty() { vec![store.first(var)] } else { moves }
    }

    async fn choose(&mut self, round: usize, var: Var, value: Val, level: u32) -> Option<bool> {
        self.limits.count_nodes(1);
        self.constraints.store.backtrack(level, |_, _| {});
        self.constraints.store.decide(var, value..value + 1);
        let result = self.propagate(round).await;
        self.failures[var as usize] += u64::from(result.is_some());
        result
    }

    /// The result, if propagation shows it.
    async fn propagate(&mut self, round: usize) -> Option<bool> {
        let first = self.constraints.store.events.len();
        self.constraints.enable(self.rounds[round].horizon);
        self.constraints.ticks += 300;
        if self.constraints.propagate(self.meter).await.is_err() {
            return Some(self.rounds[round].is_guarded);
        }
        let mut owners =
            self.constraints.store.events[first..].iter().map(|event| &self.rounds[self.round_of[event.var as usize]]);
        owners.any(|owner| owner.is_forall && !owner.is_guarded).then_some(false)
    }

    fn remember(&mut self, key: Box<[Val]>, won: bool) {
        self.cache_bytes += 80 + size_of_val(&*key);
        self.cache.insert(key, won);
        if self.cache_bytes > self.limits.free_memory().min(MAX_CACHE_BYTES) {
            self.cache.clear();
            self.cache_bytes = 0;
        }
    }
}
