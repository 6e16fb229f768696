//! Filtering for weighted automata (Demassey, Pesant and Rousseau 2006) and grammars (Katsirelos, Narodytska and
//! Walsh 2011).
//!
//! One pass finds the lightest way to reach each state, or to derive each stretch, and a second the lightest way to
//! finish from there. Together they give the lightest tuple with each value, exactly.

use super::{Conflict, View, require};
use crate::graph::Cost;
use crate::model::{Automaton, Chart, FORBIDDEN, Grammar};
use crate::util::bits;

/// Scratch space, kept between calls.
#[derive(Default)]
pub(super) struct Paths {
    /// For each place and state, the lightest path that arrives there.
    arriving: Vec<Cost>,
    leaving: Vec<Cost>,
    earlier: Vec<Cost>,
    supported: Vec<u64>,
}

impl Paths {
    pub fn filter(&mut self, view: &mut View, automaton: &Automaton, budget: Cost) -> Result<Cost, Conflict> {
        let states = automaton.state_count();
        view.spend(automaton.layers.iter().map(|layer| states + 4 * layer.len()).sum());
        self.arriving.clone_from(&automaton.starts);
        self.arriving.resize(states * (view.arity() + 1), FORBIDDEN);
        for (place, layer) in automaton.layers.iter().enumerate() {
            let (live, (here, next)) = (view.live(place), self.arriving[place * states..].split_at_mut(states));
            for step in layer.iter().filter(|step| bits::contains(live, step.value)) {
                let slot = &mut next[step.to as usize];
                *slot = here[step.from as usize].saturating_add(step.weight).min(*slot);
            }
        }
        let whole = self.arriving[view.arity() * states..].iter().zip(&automaton.ends);
        let least = whole.map(|(&path, &end)| path.saturating_add(end)).fold(FORBIDDEN, Cost::min);
        require(least < budget)?;

        self.leaving.clone_from(&automaton.ends);
        for (place, layer) in automaton.layers.iter().enumerate().rev() {
            let live = view.live(place);
            bits::refill(&mut self.supported, live.len(), 0);
            self.earlier.clear();
            self.earlier.resize(states, FORBIDDEN);
            for step in layer.iter().filter(|step| bits::contains(live, step.value)) {
                let (from, rest) = (step.from as usize, self.leaving[step.to as usize].saturating_add(step.weight));
                if self.arriving[place * states + from].saturating_add(rest) < budget {
                    bits::insert(&mut self.supported, step.value);
                    self.earlier[from] = self.earlier[from].min(rest);
                }
            }
            view.retain_positions(place, |_, value| bits::contains(&self.supported, value))?;
            std::mem::swap(&mut self.leaving, &mut self.earlier);
        }
        Ok(least)
    }
}

/// Scratch space, kept between calls.
#[derive(Default)]
pub(super) struct Derivations {
    inside: Chart,
    /// The lightest derivation of everything around each stretch.
    outside: Chart,
}

impl Derivations {
    pub fn filter(&mut self, view: &mut View, grammar: &Grammar, budget: Cost) -> Result<Cost, Conflict> {
        let (length, Self { inside, outside }) = (view.arity(), self);
        let is_open = |place, value| bits::first_from(view.live(place), value) == Some(value);
        let least = grammar.parse(length, is_open, inside);
        require(least < budget)?;
        outside.reset(length, grammar.symbol_count);
        outside.lower(0, length - 1, grammar.start, 0);
        for (first, last) in (0..length).flat_map(|first| (first + 1..length).rev().map(move |last| (first, last))) {
            for &([symbol, left, right], weight) in &grammar.forks {
                let around = outside.get(first, last, symbol).saturating_add(weight);
                for end in (first..last).take_while(|_| around < budget) {
                    outside.lower(first, end, left, around.saturating_add(inside.get(end + 1, last, right)));
                    outside.lower(end + 1, last, right, around.saturating_add(inside.get(first, end, left)));
                }
            }
        }
        for place in 0..length {
            view.retain_positions(place, |_, value| {
                let mut leaves = grammar.leaves.iter().filter(|leaf| leaf.1 == value);
                leaves.any(|&(symbol, _, weight)| outside.get(place, place, symbol).saturating_add(weight) < budget)
            })?;
        }
        Ok(least)
    }
}
