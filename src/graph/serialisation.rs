//! A graph as it travels between ranks, with each table that several functions share written once.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Constraint, Cost, CostGraph, Factor, Interval};
use crate::model::{Function, Scope, Var};

#[derive(Serialize, Deserialize)]
struct Layout {
    constant: Cost,
    top: Cost,
    unary: Vec<Vec<Cost>>,
    intervals: BTreeMap<Var, Interval>,
    tables: Vec<Arc<[Cost]>>,
    /// Each factor's scope, and the number of its table.
    factors: Vec<(Scope, usize)>,
    #[serde(with = "crate::model::serialisation::sharing_bodies")]
    functions: Vec<Function>,
    floors: Vec<Cost>,
}

impl Serialize for CostGraph {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut tables, mut numbers, mut factors) = (Vec::new(), HashMap::new(), Vec::new());
        for Factor { scope, costs } in &self.factors {
            let number = *numbers.entry(costs.as_ptr()).or_insert(tables.len());
            tables.extend((number == tables.len()).then(|| Arc::clone(costs)));
            factors.push((scope.clone(), number));
        }
        let (functions, floors) =
            self.constraints.iter().map(|constraint| (constraint.function.clone(), constraint.floor)).unzip();
        let (constant, top, unary) = (self.constant, self.top, self.unary.clone());
        Layout { constant, top, unary, intervals: self.intervals.clone(), tables, factors, functions, floors }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for CostGraph {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Layout { constant, top, unary, intervals, tables, factors, functions, floors } =
            Layout::deserialize(deserializer)?;
        let factor = |(scope, number): (_, usize)| Factor { scope, costs: Arc::clone(&tables[number]) };
        let constraints =
            functions.into_iter().zip(floors).map(|(function, floor)| Constraint { function, floor }).collect();
        Ok(Self { constant, top, unary, intervals, factors: factors.into_iter().map(factor).collect(), constraints })
    }
}
