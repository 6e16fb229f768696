//! The parts of serialisation that cannot be derived. The layout is that of the types, so only one version reads it.

use std::sync::Arc;

use hashbrown::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use super::{Body, Function, Var, Weight};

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
    type Row = (Option<Box<str>>, Box<[Var]>, usize, Weight, bool);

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
