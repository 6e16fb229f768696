//! The parts of serialisation that cannot be derived, and the layouts of earlier releases.
//!
//! The layout is that of the types. A new variant at the end of an enum leaves it as it is, and so does a wider integer.
//! Any other change needs a new [`Layout`], and a copy of the old type to read the one before.

use std::sync::Arc;

use hashbrown::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use super::problem::Origin;
use super::{Block, Body, Function, Problem, Scale, Scope, Variable, Weight};

/// A version of the way in which models, problems and expressions are serialised. Store it beside them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// That of release 0.2.0.
    First,
    /// With priorities and arrays of constraints.
    Second,
}

impl Layout {
    /// What `Serialize` writes and `Deserialize` reads in this release.
    pub const CURRENT: Self = Self::Second;
}

/// What can be read back by any later release.
pub trait Stored: Serialize + Sized {
    /// Deserialises what was serialised in `layout`.
    fn restore<'de, D: Deserializer<'de>>(layout: Layout, deserializer: D) -> Result<Self, D::Error>;
}

impl Stored for Problem {
    fn restore<'de, D: Deserializer<'de>>(layout: Layout, deserializer: D) -> Result<Self, D::Error> {
        match layout {
            Layout::First => FirstProblem::deserialize(deserializer).map(Self::from),
            Layout::Second => Self::deserialize(deserializer),
        }
    }
}

#[derive(Deserialize)]
pub(super) struct FirstProblem {
    name: String,
    variables: Vec<Variable>,
    hidden: usize,
    #[serde(with = "sharing_bodies")]
    functions: Vec<Function>,
    constant: Weight,
    top: Weight,
    scale: Scale,
    has_objective: bool,
    blocks: Vec<Block>,
    origin: Origin,
}

impl From<FirstProblem> for Problem {
    fn from(old: FirstProblem) -> Self {
        let FirstProblem { name, variables, hidden, functions, constant, top, scale, has_objective, blocks, origin } =
            old;
        Self { name, hidden, constant, top, scale, has_objective, blocks, origin, ..Self::new(variables, functions) }
    }
}

/// For the variants that hold closures.
pub(super) mod refused {
    use super::*;

    pub fn serialize<T, S: Serializer>(_: &T, _: S) -> Result<S::Ok, S::Error> {
        Err(ser::Error::custom("a closure that is too large to tabulate cannot be serialised"))
    }

    pub fn deserialize<'de, T, D: Deserializer<'de>>(_: D) -> Result<T, D::Error> {
        Err(de::Error::custom("a closure cannot be deserialised"))
    }
}

/// Functions, with each body that several share written once.
pub(crate) mod sharing_bodies {
    use super::*;

    /// The name, the scope, the number of the body, the penalty, and whether it is a definition.
    type Row = (Option<Box<str>>, Scope, usize, Weight, bool);

    pub fn serialize<S: Serializer>(functions: &[Function], serializer: S) -> Result<S::Ok, S::Error> {
        let (mut bodies, mut numbers, mut rows) = (Vec::new(), HashMap::<*const (), usize>::new(), Vec::<Row>::new());
        for Function { name, scope, body, penalty, is_definition } in functions {
            let address = match body {
                Body::Table(table) => Arc::as_ptr(table).cast(),
                Body::Rule(rule) => Arc::as_ptr(rule).cast(),
            };
            let number = *numbers.entry(address).or_insert(bodies.len());
            bodies.extend((number == bodies.len()).then_some(body));
            rows.push((name.clone(), scope.clone(), number, *penalty, *is_definition));
        }
        (bodies, rows).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Function>, D::Error> {
        let (bodies, rows) = <(Vec<Body>, Vec<Row>)>::deserialize(deserializer)?;
        let function = |(name, scope, number, penalty, is_definition): Row| {
            let body = bodies.get(number).ok_or_else(|| de::Error::custom("a function has no body"))?.clone();
            Ok(Function { name, scope, body, penalty, is_definition })
        };
        rows.into_iter().map(function).collect()
    }
}
