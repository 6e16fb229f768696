//! Weighted automata, unrolled over a scope. Decision diagrams and starred tables are automata too.

use std::sync::Arc;

use super::{FORBIDDEN, Val, Weight};

pub(crate) type State = u32;

/// Reading the value at this position of the domain leads from one state to another, at a price.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Transition {
    pub from: State,
    pub value: Val,
    pub to: State,
    pub weight: Weight,
}

/// A tuple weighs what its lightest path does, and is forbidden if it has none. No weight is negative.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Automaton {
    /// The weight of starting in each state, or [`FORBIDDEN`].
    pub starts: Vec<Weight>,
    /// The transitions that read each variable. Layers are often all the same. A rule keeps each sorted.
    pub layers: Vec<Arc<[Transition]>>,
    /// The weight of ending in each state, or [`FORBIDDEN`].
    pub ends: Vec<Weight>,
}

impl Automaton {
    pub fn state_count(&self) -> usize {
        self.starts.len()
    }

    pub fn weight(&self, tuple: &[Val]) -> Weight {
        let starts = (0..).zip(self.starts.iter().copied());
        let (mut reached, mut next): (Vec<(State, Weight)>, _) =
            (starts.filter(|it| it.1 < FORBIDDEN).collect(), Vec::new());
        for (layer, &value) in self.layers.iter().zip(tuple) {
            for (state, path) in reached.drain(..) {
                let later = &layer[layer.partition_point(|step| (step.from, step.value) < (state, value))..];
                let steps = later.iter().take_while(|step| (step.from, step.value) == (state, value));
                next.extend(steps.map(|step| (step.to, path.saturating_add(step.weight))));
            }
            next.sort_unstable();
            next.dedup_by_key(|&mut (state, _)| state);
            std::mem::swap(&mut reached, &mut next);
        }
        reached.iter().map(|&(state, path)| path.saturating_add(self.ends[state as usize])).min().unwrap_or(FORBIDDEN)
    }

    pub(super) fn sorted(mut self) -> Self {
        self.layers
            .iter_mut()
            .filter(|layer| !layer.is_sorted())
            .for_each(|layer| Arc::make_mut(layer).sort_unstable());
        self
    }

    /// No path weighs more.
    pub fn ceiling(&self) -> Weight {
        let heaviest = |weights: &mut dyn Iterator<Item = Weight>| weights.filter(|&w| w < FORBIDDEN).max();
        let layers = self.layers.iter().map(|layer| heaviest(&mut layer.iter().map(|step| step.weight)));
        let ends = [&self.starts, &self.ends].map(|weights| heaviest(&mut weights.iter().copied()));
        layers.chain(ends).flatten().fold(0, Weight::saturating_add)
    }

    /// Says what is wrong for domains of these sizes, if anything.
    pub(super) fn check(&self, sizes: impl ExactSizeIterator<Item = usize>) -> Result<(), &'static str> {
        let (count, steps) = (self.state_count(), || self.layers.iter().flat_map(|layer| layer.iter()));
        let weights = steps().map(|step| step.weight).chain(self.starts.iter().chain(&self.ends).copied());
        if self.ends.len() != count || steps().any(|step| step.from.max(step.to) as usize >= count) {
            Err("it uses a state that it does not have")
        } else if sizes.len() != self.layers.len()
            || self.layers.iter().zip(sizes).any(|(layer, size)| layer.iter().any(|step| step.value as usize >= size))
        {
            Err("it reads a value that its variable does not have")
        } else if weights.min().is_some_and(|least| least < 0) {
            Err("it has a negative cost")
        } else if self.ceiling() == FORBIDDEN {
            Err("its cost could overflow 64 bits")
        } else {
            Ok(())
        }
    }
}
