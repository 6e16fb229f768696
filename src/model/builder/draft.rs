//! What a model keeps of each function until it is built.

use std::fmt;
use std::sync::Arc;

use super::{Price, Sum};
use crate::model::{Cost, Global, Rule, Val, Var};

/// A function whose costs wait for the number of decimals to be settled. A cost of `None` forbids.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Draft {
    pub name: Option<Box<str>>,
    pub scope: Box<[Var]>,
    pub form: Form,
    pub penalty: Option<Cost>,
    /// It applies only where this is true.
    pub condition: Sum,
    /// What must be true for its arguments to be defined.
    pub guard: Vec<Sum>,
    /// Whether it was given as a cost rather than a constraint.
    pub is_cost: bool,
    pub priority: i32,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum Form {
    Dense(Vec<Option<Cost>>),
    Listed {
        default: Option<Cost>,
        tuples: Vec<Val>,
        costs: Vec<Option<Cost>>,
    },
    #[cfg_attr(feature = "serde", serde(with = "crate::model::serialisation::refused"))]
    OnDemand(Callback),
    /// An automaton, or a global constraint in a model that 0.2.0 stored.
    Rule(Arc<Rule>),
    Truth(Sum),
    Inverse([Vec<Sum>; 2]),
    /// A part of the total, with this many decimals.
    Total(Sum, u32),
    /// The price of a constraint's violation, with this many decimals.
    Graded(Sum, u32),
    /// An automaton, and the price of each value that would have to change.
    Mended(Arc<Rule>, Cost),
    /// The scope is many scopes of `arity` variables. Each has the one of the dense `tables` that is `chosen` for it.
    Tables {
        arity: usize,
        tables: Vec<Vec<Option<Cost>>>,
        chosen: Vec<usize>,
    },
    /// Its terms are positions in the scope.
    Global(Global),
}

pub(super) type PriceFn = dyn Fn(&[i64]) -> Price + Send + Sync;

#[derive(Clone)]
pub(super) struct Callback(pub Arc<PriceFn>);

impl fmt::Debug for Callback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("closure")
    }
}
