//! One folder for each kind of constraint, with all that the engines need of it. They see only [`Kind`].
//!
//! | in a folder | for |
//! | --- | --- |
//! | `mod.rs` | the kind's arguments, and its answer to each question of `Kind` |
//! | `filter.rs` | pruning sets of values, under soft arc consistency and in counting |
//! | `encoding.rs`, `propagator.rs` | the clause learner: clauses and sums, and pruning with reasons |
//! | `rows.rs` | the linear program and certificates |
//! | `violation.rs` | how far it is from holding, for local search |
//! | `cost_moves.rs` | what it adds to its variables' unary costs |

mod all_different;
mod automaton;
mod cardinality;
mod circuit;
mod count;
mod cumulative;
mod element;
mod expression;
mod extremum;
mod fallback;
mod filter;
mod grammar;
mod kind;
mod lex;
mod linear;
mod loading;
mod n_values;
mod no_overlap;
mod reified;
mod relaxation;
mod table;
#[cfg(test)]
pub(crate) mod tests;
mod value_graph;
mod view;
pub(crate) mod violation;

/// What an implementation of `Kind` has to name.
mod prelude {
    pub(super) use super::kind::{CountingKey, Kind, Polarity, Profile, Reading, Rows, Structure};
    pub(super) use super::violation::Measure;
    pub(super) use super::{Filter, Relaxation};
    pub(super) use crate::encoding::{Applied, Condition, Encoding, Sum as CostSum};
    pub(super) use crate::graph::{Cost, Sum};
}

use std::ops::Range;

use crate::engine::Ticks;
use crate::graph::Cost;
use crate::model::{Comparison, Global, Rule, RuleKind, Term, Val, Var};
pub(crate) use crate::util::Conflict;
use crate::util::bits;
use all_different::{AllDifferent, AllDifferentExcept, SoftAllDifferent};
use automaton::Regular;
use cardinality::Cardinality;
use circuit::Circuit;
use count::Count;
use cumulative::Cumulative;
use element::Element;
use expression::{Computed, Intension};
use extremum::Extremum;
pub(crate) use filter::propagator;
use filter::{Filter, hard};
use grammar::ContextFree;
use kind::Kind;
pub(crate) use kind::{CountingKey, Reading, Rows, Structure, structure};
use lex::Lex;
use linear::{Knapsack, WeightedSum};
use n_values::NValues;
use no_overlap::NoOverlap;
use reified::Reified;
pub(crate) use relaxation::Relaxation;
pub(crate) use table::Triples;
use value_graph::ValueGraph;
use view::View;

/// The one dispatch from a rule to its kind.
pub(crate) fn kind<'r>(rule: &'r Rule) -> Box<dyn Kind<'r> + 'r> {
    use Comparison::{Eq, Ge, Gt, Le};
    use std::slice::from_ref;
    match rule.kind {
        RuleKind::Predicate(ref call) => Box::new(Intension::predicate(rule, call)),
        RuleKind::Cost { ref call, multiplier, cap } => Box::new(Intension::priced(rule, call, multiplier, cap)),
        RuleKind::Closure(_) => Box::new(Computed { rule }),
        RuleKind::SoftAllDifferent { violation, unit } => Box::new(SoftAllDifferent { rule, violation, unit }),
        RuleKind::Linear { ref coefficients, at_least } => Box::new(Knapsack { rule, coefficients, at_least }),
        RuleKind::Automaton(ref automaton) => Box::new(Regular { automaton }),
        RuleKind::Grammar(ref grammar) => Box::new(ContextFree { grammar }),
        RuleKind::Reified { ref rule, is_equivalence } => Box::new(Reified { inner: rule, is_equivalence }),
        RuleKind::Global(ref global) => match *global {
            Global::AllDifferent(ref terms) => Box::new(AllDifferent { rule, terms }),
            Global::AllDifferentExcept { ref terms, ref exceptions } => {
                Box::new(AllDifferentExcept { rule, terms, exceptions })
            }
            Global::WeightedSum { ref products, comparison, limit } => {
                Box::new(WeightedSum { rule, products, comparison, limit })
            }
            Global::Element { index, ref table, value } => Box::new(Element { rule, index, table, value }),
            Global::Lex { ref left, ref right, strict } => Box::new(Lex { left, right, is_strict: strict }),
            Global::Extremum { ref terms, result, is_maximum } => {
                Box::new(Extremum { rule, terms, result, is_maximum })
            }
            Global::Among { count, ref terms, ref values } => {
                Box::new(Count { rule, terms, values, comparison: Eq, count })
            }
            Global::AtLeast { count, ref terms, ref value } => {
                Box::new(Count { rule, terms, values: from_ref(value), comparison: Ge, count })
            }
            Global::AtMost { count, ref terms, ref value } => {
                Box::new(Count { rule, terms, values: from_ref(value), comparison: Le, count })
            }
            Global::Cardinality { ref terms, ref counts } => {
                Box::new(Cardinality { rule, terms, counts: counts.into(), costs: None })
            }
            Global::CardinalityWithCosts { ref terms, ref counts, ref matrix, cost } => {
                Box::new(Cardinality { rule, terms, counts: counts.into(), costs: Some((matrix, cost)) })
            }
            Global::MinimumWeightAllDifferent { ref terms, ref matrix, cost } => {
                Box::new(Cardinality::permutation(rule, terms, matrix, cost))
            }
            Global::NotAllEqual(ref terms) => {
                Box::new(NValues { rule, terms, comparison: Gt, limit: Term::Constant(1) })
            }
            Global::NValue { count, ref terms } => Box::new(NValues { rule, terms, comparison: Eq, limit: count }),
            Global::NValues { ref terms, comparison, limit } => Box::new(NValues { rule, terms, comparison, limit }),
            Global::Cycle { count, ref nodes } => Box::new(Circuit { rule, count, nodes }),
            Global::Cumulative { ref tasks, limit } => Box::new(Cumulative::resource(rule, tasks, limit)),
            Global::Disjunctive(ref tasks) => Box::new(Cumulative::machine(rule, tasks)),
            Global::Diffn(ref boxes) => Box::new(NoOverlap { boxes }),
        },
    }
}

/// That some of a rule's terms differ, for the kinds that imply it.
fn distinct<'r>(rule: &'r Rule, terms: &'r [Term]) -> impl Kind<'r> {
    AllDifferent { rule, terms }
}

/// The values still open to each variable.
pub(crate) trait Domains {
    /// One bit for each value position, lowest first. Never all zero.
    fn live(&self, var: Var) -> &[u64];

    /// Removes a value, if it is still there.
    fn remove(&mut self, var: Var, value: Val) -> Result<(), Conflict>;

    /// Removes what is left of a range of values.
    fn remove_range(&mut self, var: Var, mut values: Range<Val>) -> Result<(), Conflict> {
        while let Some(value) = bits::first_from(self.live(var), values.start).filter(|&value| value < values.end) {
            self.remove(var, value)?;
            values.start = value + 1;
        }
        Ok(())
    }
}

/// Reasoning about one function. It keeps nothing that backtracking would have to undo.
pub(crate) trait Propagator: Send {
    /// Removes values whose every live tuple costs `budget` or more, as far as it can tell, and returns a lower bound
    /// on the cost of the live tuples that stay under the budget. If it is called with every variable fixed, the
    /// bound is exact. It need not reach a fixpoint: the caller runs it again after any removal, its own included.
    fn propagate(&mut self, domains: &mut dyn Domains, budget: Cost) -> Result<Cost, Conflict>;

    /// Its work since the last call, or since it was set up.
    fn take_ticks(&mut self) -> Ticks;
}

fn require(condition: bool) -> Result<(), Conflict> {
    if condition { Ok(()) } else { Err(Conflict) }
}
