//! Why values were removed: always because some other values were already gone.

use super::constraints::{Constraints, Direction};
use super::store::{Reason, Store};
use crate::model::Var;
use crate::util::bits;

/// The absent values of a variable, among those that `mask` gives for each of its words in the store.
pub(super) struct Cause<'m> {
    pub var: Var,
    mask: &'m dyn Fn(u32) -> u64,
}

impl Cause<'_> {
    fn whole(var: Var) -> Self {
        Self { var, mask: &|_| u64::MAX }
    }

    /// Whether `test` passes for each event behind the cause, with a word and the bits in it. It leaves out the events
    /// from `before` on, and those that came before any decision.
    #[inline]
    pub fn all(&self, store: &Store, before: usize, mut test: impl FnMut(usize, usize, u64) -> bool) -> bool {
        let earlier = store.history(self.var).skip_while(|&event| event >= before);
        earlier.take_while(|&event| store.events[event].level > 0).all(|event| {
            let mut parts = store.removed_by(event).iter().map(|&(word, lost)| (word, lost & (self.mask)(word)));
            parts.all(|(word, lost)| lost == 0 || test(event, word as usize, lost))
        })
    }
}

/// Each method shows `test` some causes that are together enough, and tells whether they all pass.
#[derive(Default)]
pub(super) struct Causes {
    /// The values whose removal is to be explained.
    pub values: Vec<u64>,
    unsupported: Vec<u64>,
}

impl Causes {
    pub fn of_failure(&mut self, constraints: &Constraints, mut test: impl FnMut(Cause) -> bool) -> bool {
        let ((reason, emptied), now) = (constraints.store.failure, constraints.store.events.len());
        if let Reason::Arc(arc) = reason {
            return guard_passes(constraints, arc, &mut test) && self.of_clash(constraints, arc, now, test);
        }
        emptied.is_none_or(|var| test(Cause::whole(var))) && of_blame(constraints, reason, emptied, test)
    }

    pub fn of_event(&mut self, constraints: &Constraints, event: usize, mut test: impl FnMut(Cause) -> bool) -> bool {
        let var = constraints.store.events[event].var;
        match constraints.store.events[event].reason {
            Reason::Arc(arc) => guard_passes(constraints, arc, &mut test) && self.of_arc(constraints, arc, test),
            Reason::Clash(arc) => self.of_clash(constraints, arc, event, test),
            reason => of_blame(constraints, reason, Some(var), test),
        }
    }

    /// The source has lost every support of `values`.
    fn of_arc(&mut self, constraints: &Constraints, arc: u32, test: impl FnMut(Cause) -> bool) -> bool {
        strike_from_all(constraints, arc ^ 1, &self.values, &mut self.unsupported);
        test_outside(&constraints.store, constraints.arcs[arc as usize].source, &self.unsupported, test)
    }

    /// The source has lost every support of the target's values, and the target every support of the source's others.
    fn of_clash(
        &mut self,
        constraints: &Constraints,
        arc: u32,
        before: usize,
        mut test: impl FnMut(Cause) -> bool,
    ) -> bool {
        let target = constraints.arcs[arc as usize].target;
        constraints.store.recall(target, before, &mut self.values);
        self.of_arc(constraints, arc, &mut test) && {
            strike_from_all(constraints, arc, &self.unsupported, &mut self.values);
            test_outside(&constraints.store, target, &self.values, test)
        }
    }
}

/// Sets `targets` to all the values that an arc's target ever had, less those that go with one of `sources`.
fn strike_from_all(constraints: &Constraints, arc: u32, sources: &[u64], targets: &mut Vec<u64>) {
    let [Direction { target_size, supports, .. }, back] = [arc, arc ^ 1].map(|arc| &constraints.arcs[arc as usize]);
    bits::refill(targets, target_size.div_ceil(64) as usize, 0);
    bits::insert_range(targets, 0..*target_size);
    if sources.iter().any(|&word| word != 0) {
        supports.strike(&back.supports, sources, targets);
    }
}

fn test_outside(store: &Store, var: Var, values: &[u64], mut test: impl FnMut(Cause) -> bool) -> bool {
    let start = store.span(var).start;
    test(Cause { var, mask: &|word| !values[word as usize - start] })
}

fn guard_passes(constraints: &Constraints, arc: u32, mut test: impl FnMut(Cause) -> bool) -> bool {
    constraints.arcs[arc as usize].guard.is_none_or(|(var, _)| test(Cause::whole(var)))
}

/// For a clause or a propagator. A value with no support has none whatever else its own variable may take, so the
/// variable that was `pruned` is never to blame.
fn of_blame(
    constraints: &Constraints,
    reason: Reason,
    pruned: Option<Var>,
    mut test: impl FnMut(Cause) -> bool,
) -> bool {
    let blamed = match reason {
        Reason::Clause(index) => {
            let sets = constraints.clauses.clauses[index as usize].pieces.chunk_by(|a, b| a.var == b.var);
            return sets.filter(|set| Some(set[0].var) != pruned).all(|set| {
                let mask = |word| set.binary_search_by_key(&word, |piece| piece.word).map_or(0, |at| set[at].mask);
                test(Cause { var: set[0].var, mask: &mask })
            });
        }
        Reason::Scope(index) => &constraints.wide[index as usize].scope[..],
        Reason::Blame(start, end) => &constraints.store.blamed[start as usize..end as usize],
        _ => &[],
    };
    blamed.iter().filter(|&&var| Some(var) != pruned).all(|&var| test(Cause::whole(var)))
}
