//! Functions that are too large to tabulate: their propagators prune, and their bounds add to the network's.
//!
//! A kind with a linear relaxation also moves costs, as tables do (Montalbano, de Givry and Katsirelos 2022). The unary
//! costs are extended into the constraint, the relaxation's bound is projected out, and the reduced costs go back.

use super::block::{Block, cost_at, set_cost_at, vectorized};
use super::layout::{Layout, Place};
use super::state::State;
use super::trail::Trailed;
use crate::constraints::{Conflict, Domains, Propagator, Relaxation, propagator};
use crate::graph::{Constraint, Cost};
use crate::model::{FORBIDDEN, Function, Val, Var};
use crate::util::bits::{has_bit, members, refill};

pub(super) struct Propagators {
    propagators: Vec<(Function, Box<dyn Propagator>)>,
    /// How much of each function's cost the lower bound already holds; [`SPENT`] once the unary costs hold the rest.
    /// After those come the accounts.
    pub counted: Trailed<Cost>,
    /// Where each function's account starts: what it has projected onto the lower bound, and then what it holds of each
    /// value's cost. A tuple that satisfies the function costs what its values hold, less what was projected.
    accounts: Vec<usize>,
    narrowed: Vec<Var>,
    tuple: Vec<Val>,
    /// The unary costs over a scope.
    costs: Vec<Vec<Cost>>,
}

pub(super) const SPENT: Cost = FORBIDDEN;
/// Costs stop moving beyond this size, so that accounts cannot overflow.
const MAX_MOVED: Cost = 1 << 44;

impl Propagators {
    pub fn new(functions: &[Constraint], relaxations: &[Vec<Relaxation>], places: &[Place]) -> Self {
        let (mut counted, mut accounts) =
            (Vec::from_iter(functions.iter().map(|constraint| constraint.floor)), Vec::new());
        for (constraint, relaxations) in functions.iter().zip(relaxations) {
            accounts.push(counted.len());
            let values = constraint.function.scope.iter().map(|&var| places[var as usize].size as usize);
            counted.resize(counted.len() + 1 + if relaxations.is_empty() { 0 } else { values.sum() }, 0);
        }
        Self::over(functions.iter().map(|constraint| &constraint.function), Trailed::new(counted), accounts)
    }

    fn over<'f>(functions: impl Iterator<Item = &'f Function>, counted: Trailed<Cost>, accounts: Vec<usize>) -> Self {
        let propagators = functions.map(|function| (function.clone(), propagator(function))).collect();
        Self { propagators, counted, accounts, narrowed: Vec::new(), tuple: Vec::new(), costs: Vec::new() }
    }
}

impl Clone for Propagators {
    fn clone(&self) -> Self {
        Self::over(self.propagators.iter().map(|(function, _)| function), self.counted.clone(), self.accounts.clone())
    }
}

/// Lets a propagator clear bits. The unary costs catch up afterwards.
struct LiveValues<'s> {
    places: &'s [Place],
    live: &'s mut Trailed<u64>,
    narrowed: &'s mut Vec<Var>,
}

impl Domains for LiveValues<'_> {
    fn live(&self, var: Var) -> &[u64] {
        let place = self.places[var as usize];
        &self.live[place.live as usize..][..place.size.div_ceil(64) as usize]
    }

    fn remove(&mut self, var: Var, value: Val) -> Result<(), Conflict> {
        if !has_bit(self.live(var), value as usize) {
            return Ok(());
        }
        let word = self.places[var as usize].live as usize + value as usize / 64;
        self.live.set(word, self.live[word] & !(1 << (value % 64)));
        if self.narrowed.last() != Some(&var) {
            self.narrowed.push(var);
        }
        if self.live[word] == 0 && self.live(var).iter().all(|&word| word == 0) { Err(Conflict) } else { Ok(()) }
    }
}

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    #[inline(always)]
    pub fn revise_constraint(&mut self, layout: &Layout<B>, index: usize) -> Result<(), Conflict> {
        vectorized!(self, {
            let (function, counted) = (&layout.constraints[index].function, self.propagators.counted[index]);
            if counted == SPENT {
                return Ok(());
            }
            self.degrees.revise_wide(layout.tuple_tables.len() + layout.clauses.len() + index);
            self.ticks += 100 + function.scope.iter().map(|&var| 20 + 2 * self.size(var as usize) as u64).sum::<u64>();
            let mut undecided =
                (0..function.scope.len()).filter(|&position| self.size(function.scope[position] as usize) > 1);
            if let (last, None) = (undecided.next(), undecided.next()) {
                self.propagators.counted.set(index, SPENT);
                return self.project_on_last(function, self.propagators.accounts[index], last.unwrap_or(0), counted);
            }

            let budget = self.gap().saturating_add(counted);
            let Propagators { propagators, narrowed, .. } = &mut self.propagators;
            narrowed.clear();
            let mut domains = LiveValues { places: &layout.places, live: &mut self.live, narrowed };
            let bound = propagators[index].1.propagate(&mut domains, budget);
            self.ticks += propagators[index].1.take_ticks();
            let bound = bound?;
            if bound >= budget {
                return Err(Conflict);
            }
            // Only now are the domains and the unary costs out of step, and only until this loop ends.
            while let Some(var) = self.propagators.narrowed.pop() {
                let var = var as usize;
                self.copy_unary(var);
                for value in 0..self.place(var).size as usize {
                    if !has_bit(self.values(var), value) {
                        set_cost_at(&mut self.fresh, value, B::DEAD);
                    }
                }
                self.store_unary(var)?;
            }
            if bound > counted {
                self.lower += bound - counted;
                self.propagators.counted.set(index, bound);
            }
            if self.gap() <= 0 {
                return Err(Conflict);
            }
            for relaxation in &layout.relaxations[index] {
                if relaxation.price >= budget && self.strength.arc {
                    self.relax(relaxation, &function.scope, self.propagators.accounts[index])?;
                }
            }
            Ok(())
        })
    }

    /// Moves costs if that raises the lower bound, and otherwise only removes the values that are too dear.
    #[inline(always)]
    fn relax(&mut self, relaxation: &Relaxation, scope: &[Var], account: usize) -> Result<(), Conflict> {
        let mut costs = std::mem::take(&mut self.propagators.costs);
        let (mut dearest, mut largest, mut start) = (0 as Cost, self.gap(), account + 1);
        costs.resize_with(costs.len().max(scope.len()), Vec::new);
        for (row, &var) in costs.iter_mut().zip(scope) {
            refill(row, self.place(var as usize).size as usize, FORBIDDEN);
            let mut own = Cost::MIN;
            for value in members(self.values(var as usize)).map(|value| value as usize) {
                row[value] = cost_at(self.unary(var as usize), value) + self.propagators.counted[start + value];
                (own, largest) = (own.max(row[value]), largest.max(row[value].abs()));
            }
            (dearest, start) = (dearest.saturating_add(own), start + row.len());
        }
        let (projected, may_move) =
            (self.propagators.counted[account], largest < MAX_MOVED && self.queues.moves_left > 0);
        let mut outcome = Ok(());
        if dearest - projected >= if may_move { 1 } else { self.gap() } {
            outcome = relaxation.bound(&mut costs[..scope.len()], &mut self.ticks).and_then(|bound| {
                match bound - projected {
                    gain if gain > 0 && may_move => self.move_costs(gain, scope, account, &costs),
                    gain => self.prune_beyond(gain, scope, &costs),
                }
            });
        }
        self.propagators.costs = costs;
        outcome
    }

    /// Projects `gain`, and leaves each value its reduced cost. The function holds the difference.
    #[inline(always)]
    fn move_costs(&mut self, gain: Cost, scope: &[Var], account: usize, reduced: &[Vec<Cost>]) -> Result<(), Conflict> {
        if gain >= self.gap() {
            return Err(Conflict);
        }
        self.queues.moves_left -= 1;
        self.lower += gain;
        self.propagators.counted.set(account, self.propagators.counted[account] + gain);
        let mut start = account + 1;
        for (row, &var) in reduced.iter().zip(scope) {
            self.copy_unary(var as usize);
            for (value, &cost) in row.iter().enumerate().filter(|(_, cost)| **cost != FORBIDDEN) {
                let extended = cost_at(&self.fresh, value) - cost;
                if extended != 0 {
                    self.propagators.counted.set(start + value, self.propagators.counted[start + value] + extended);
                    set_cost_at(&mut self.fresh, value, cost.min(B::DEAD));
                }
            }
            self.store_unary(var as usize)?;
            start += row.len();
        }
        Ok(())
    }

    #[inline(always)]
    fn prune_beyond(&mut self, bound: Cost, scope: &[Var], surcharges: &[Vec<Cost>]) -> Result<(), Conflict> {
        let slack = self.gap() - bound;
        if slack <= 0 {
            return Err(Conflict);
        }
        self.relaxed_bound = self.relaxed_bound.max(self.lower + bound);
        for (row, &var) in surcharges.iter().zip(scope) {
            let mut doomed = (0..row.len()).filter(|&value| (slack..FORBIDDEN).contains(&row[value])).peekable();
            if doomed.peek().is_some() {
                self.copy_unary(var as usize);
                doomed.for_each(|value| set_cost_at(&mut self.fresh, value, B::DEAD));
                self.store_unary(var as usize)?;
            }
        }
        Ok(())
    }

    /// With every other variable assigned, the function is a unary one.
    #[inline(always)]
    fn project_on_last(
        &mut self,
        function: &Function,
        account: usize,
        position: usize,
        counted: Cost,
    ) -> Result<(), Conflict> {
        let var = function.scope[position] as usize;
        let mut tuple = std::mem::take(&mut self.propagators.tuple);
        tuple.clear();
        tuple.extend(function.scope.iter().map(|&other| self.cheapest_value(other as usize)));
        let (projected, mut others, mut own, mut start) = (self.propagators.counted[account], 0, 0, account + 1);
        for (at, &other) in function.scope.iter().enumerate().filter(|_| projected > 0) {
            if at == position {
                own = start
            } else {
                others += self.propagators.counted[start + tuple[at] as usize]
            }
            start += self.place(other as usize).size as usize;
        }
        self.copy_unary(var);
        for value in members(&self.live[self.live_words(var)]).map(|value| value as usize) {
            tuple[position] = value as Val;
            let gain = match function.weight(&tuple) {
                0 if projected > 0 => others + self.propagators.counted[own + value] - projected,
                // Costs move only once a violation is out of reach.
                _ if projected > 0 => FORBIDDEN,
                FORBIDDEN => FORBIDDEN,
                cost => cost.saturating_sub(counted),
            };
            let unary = cost_at(&self.fresh, value).saturating_add(gain);
            set_cost_at(&mut self.fresh, value, unary.min(B::DEAD));
            self.ticks += 10 * tuple.len() as u64;
        }
        self.propagators.tuple = tuple;
        self.store_unary(var)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::RngExt;
    use rand::seq::{IndexedRandom, index};

    use crate::engine::{Limits, Shared, Ticks};
    use crate::graph::{Constraint, CostGraph};
    use crate::model::{Body, Domain, FORBIDDEN, Function, Rule, Var, Violation};
    use crate::softac::{Settings, soft_arc_consistency};
    use crate::testing::{Recipe, cases, depth_first_optimum, optimum, seeded};

    fn require(graph: &mut CostGraph, scope: Vec<Var>, rule: Rule, penalty: i64) {
        let function = Function { penalty, ..Function::new(scope, Body::Rule(Arc::new(rule))) };
        graph.constraints.push(Constraint { function, floor: 0 });
    }

    #[test]
    fn the_bounds_of_sums_and_all_different_add_up() {
        let unary = vec![vec![0, 5, 7]; 9];
        let mut graph = CostGraph::new(0, 1000, unary);
        let domains = || vec![Domain::of_size(3); 3].into();
        for scope in [vec![0, 1, 2], vec![3, 4, 5]] {
            require(&mut graph, scope, Rule::linear(domains(), vec![vec![0, 1, 1]; 3], 2).unwrap(), FORBIDDEN);
        }
        let distinct = Rule::soft_all_different(domains(), Violation::Pairs, FORBIDDEN).unwrap();
        require(&mut graph, vec![6, 7, 8], distinct, FORBIDDEN);
        let limits = Limits::default();
        let shared = Shared::new(&graph, &limits, |_| {});
        let mut root = soft_arc_consistency(&graph, Settings::default(), 1)(&shared).unwrap();
        root.propagate(&shared, graph.top, Ticks::MAX);
        assert_eq!(root.lower(), 10 + 10 + 12);
    }

    #[test]
    fn moves_among_overlapping_constraints_and_tables_keep_the_optimum() {
        for seed in cases(1500) {
            let random = &mut seeded(seed);
            let (size, max_cost) = (random.random_range(2..5), *[4, 60, 100_000, 1 << 50].choose(random).unwrap());
            let arities =
                [vec![1; 12], vec![2; random.random_range(0..6)], vec![3; random.random_range(0..2)]].concat();
            let mut graph = Recipe { sizes: vec![size; 6], arities, max_cost, free: 0.2, hard: 0.0 }.graph(random);
            for _ in 0..random.random_range(1..5) {
                let arity = random.random_range(3..6);
                let scope = index::sample(random, 6, arity).iter().map(|var| var as Var).collect();
                let domains = vec![Domain::of_size(size); arity].into();
                let price = if random.random_ratio(2, 3) { FORBIDDEN } else { random.random_range(1..=3 * max_cost) };
                if arity <= size as usize && random.random() {
                    require(
                        &mut graph,
                        scope,
                        Rule::soft_all_different(domains, Violation::Pairs, price).unwrap(),
                        FORBIDDEN,
                    );
                } else {
                    let rows = (0..arity).map(|_| (0..size).map(|_| random.random_range(0..9)).collect()).collect();
                    require(&mut graph, scope, Rule::linear(domains, rows, 4 * arity as i64).unwrap(), price);
                }
            }
            assert_eq!(depth_first_optimum(&graph), optimum(&graph), "seed {seed}");
        }
    }
}
