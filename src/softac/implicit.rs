//! Functions that are too large to tabulate: their propagators prune, and their bounds add to the network's.

use super::block::{Block, cost_at, set_cost_at, vectorized};
use super::layout::{Layout, Place};
use super::state::State;
use super::trail::Trailed;
use crate::constraints::{Conflict, Domains, Propagator, Relaxation, propagator};
use crate::graph::{Cost, Implicit};
use crate::model::{FORBIDDEN, Function, Val, Var};
use crate::util::bits::{has_bit, members, refill};

pub(super) struct Propagators {
    propagators: Vec<(Function, Box<dyn Propagator>)>,
    /// How much of each function's cost the lower bound already holds; [`SPENT`] once the unary costs hold the rest.
    pub counted: Trailed<Cost>,
    narrowed: Vec<Var>,
    tuple: Vec<Val>,
    /// The unary costs over a scope.
    costs: Vec<Vec<Cost>>,
}

pub(super) const SPENT: Cost = FORBIDDEN;

impl Propagators {
    pub fn new(functions: &[Implicit]) -> Self {
        let counted = Trailed::new(functions.iter().map(|implicit| implicit.floor).collect());
        Self::over(functions.iter().map(|implicit| &implicit.function), counted)
    }

    fn over<'f>(functions: impl Iterator<Item = &'f Function>, counted: Trailed<Cost>) -> Self {
        let propagators = functions.map(|function| (function.clone(), propagator(function))).collect();
        Self { propagators, counted, narrowed: Vec::new(), tuple: Vec::new(), costs: Vec::new() }
    }
}

impl Clone for Propagators {
    fn clone(&self) -> Self {
        Self::over(self.propagators.iter().map(|(function, _)| function), self.counted.clone())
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
        let word = (self.places[var as usize].live + value / 64) as usize;
        self.live.set(word, self.live[word] & !(1 << (value % 64)));
        if self.narrowed.last() != Some(&var) {
            self.narrowed.push(var);
        }
        if self.live[word] == 0 && self.live(var).iter().all(|&word| word == 0) { Err(Conflict) } else { Ok(()) }
    }
}

impl<B: Block, const NARROW: bool> State<B, NARROW> {
    #[inline(always)]
    pub fn revise_implicit(&mut self, layout: &Layout<B>, index: usize) -> Result<(), Conflict> {
        vectorized!(self, {
            let (function, counted) = (&layout.implicit[index].function, self.propagators.counted[index]);
            if counted == SPENT {
                return Ok(());
            }
            self.degrees.revise_wide(layout.tuple_tables.len() + layout.clauses.len() + index);
            self.ticks += 100 + function.scope.iter().map(|&var| 10 + 2 * self.size(var as usize) as u64).sum::<u64>();
            let mut undecided =
                (0..function.scope.len()).filter(|&position| self.size(function.scope[position] as usize) > 1);
            if let (last, None) = (undecided.next(), undecided.next()) {
                self.propagators.counted.set(index, SPENT);
                return self.project_on_last(function, last.unwrap_or(0), counted);
            }

            let budget = self.gap().saturating_add(counted);
            let Propagators { propagators, narrowed, .. } = &mut self.propagators;
            narrowed.clear();
            let mut domains = LiveValues { places: &layout.places, live: &mut self.live, narrowed };
            let bound = propagators[index].1.propagate(&mut domains, budget)?;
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
                    self.relax(relaxation, &function.scope)?;
                }
            }
            Ok(())
        })
    }

    /// Removes the values that are too heavy once a constraint's bound on the unary costs is counted.
    #[inline(always)]
    fn relax(&mut self, relaxation: &Relaxation, scope: &[Var]) -> Result<(), Conflict> {
        let (mut costs, mut dearest) = (std::mem::take(&mut self.propagators.costs), 0);
        costs.resize_with(costs.len().max(scope.len()), Vec::new);
        for (row, &var) in costs.iter_mut().zip(scope) {
            refill(row, self.place(var as usize).size as usize, FORBIDDEN);
            let mut own = 0;
            for value in members(self.values(var as usize)).map(|value| value as usize) {
                row[value] = cost_at(self.unary(var as usize), value);
                own = own.max(row[value]);
            }
            dearest = own.saturating_add(dearest);
        }
        let mut outcome = Ok(());
        if dearest >= self.gap() {
            let bound = relaxation.bound(&mut costs[..scope.len()], &mut self.ticks);
            outcome = bound.and_then(|bound| self.prune_beyond(bound, scope, &costs));
        }
        self.propagators.costs = costs;
        outcome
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
    fn project_on_last(&mut self, function: &Function, position: usize, counted: Cost) -> Result<(), Conflict> {
        let var = function.scope[position] as usize;
        let mut tuple = std::mem::take(&mut self.propagators.tuple);
        tuple.clear();
        tuple.extend(function.scope.iter().map(|&other| self.cheapest_value(other as usize)));
        self.copy_unary(var);
        for value in members(&self.live[self.live_words(var)]).map(|value| value as usize) {
            tuple[position] = value as Val;
            let gain = match function.weight(&tuple) {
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
