//! A mass that also knows how it is shared among the values of its variables, so that one search gives every marginal.
//!
//! Parts with no variable in common multiply, and keep their shares. Branches add, and their shares mix by their masses.

use super::tally::{LogMass, Mass};
use crate::graph::{Cost, CostGraph};
use crate::model::{Val, Var};
use crate::util::order::OrderBy;

#[derive(Clone, Debug, Default, PartialEq, PartialOrd)]
pub(in crate::queries) struct Shares {
    mass: LogMass,
    /// The part of the mass that has each value, in any order. Those of one variable add up to 1.
    shares: Vec<((Var, Val), f64)>,
}

impl Shares {
    pub fn log_mass(&self) -> f64 {
        self.mass.0
    }

    pub fn distributions(&self, graph: &CostGraph) -> Vec<Vec<f64>> {
        let mut distributions: Vec<Vec<f64>> = graph.variables().map(|var| vec![0.0; graph.size(var)]).collect();
        self.shares.iter().for_each(|&((var, value), share)| distributions[var as usize][value as usize] += share);
        distributions
    }
}

impl Mass for Shares {
    const IS_PRICED: bool = true;

    fn of(costs: &[Cost], unit: f64) -> Self {
        Self { mass: LogMass::of(costs, unit), shares: Vec::new() }
    }

    fn of_values(var: Var, values: &[(Cost, Val)], unit: f64) -> Self {
        let mass = LogMass::of_values(var, values, unit);
        let share = |&(cost, value): &(Cost, Val)| ((var, value), (-unit * cost as f64 - mass.0).exp());
        Self { mass, shares: values.iter().map(share).collect() }
    }

    fn holding(mut self, values: impl Iterator<Item = (Var, Val)>) -> Self {
        self.shares.extend(values.map(|value| (value, 1.0)));
        self
    }

    fn add(&mut self, other: &Self) {
        if other.mass == LogMass::default() {
            return;
        }
        let own = self.mass;
        self.mass.add(&other.mass);
        let [own_part, other_part] = [own, other.mass].map(|part| (part.0 - self.mass.0).exp());
        self.shares.iter_mut().for_each(|(_, share)| *share *= own_part);
        self.shares.extend(other.shares.iter().map(|&(value, share)| (value, share * other_part)));
        self.shares.order_by(|&(value, _)| value);
        self.shares.dedup_by(|(value, share), (kept, sum)| {
            if value == kept {
                *sum += *share;
            }
            value == kept
        });
    }

    fn times(mut self, other: &Self) -> Self {
        self.shares.extend_from_slice(&other.shares);
        Self { mass: self.mass.times(&other.mass), shares: self.shares }
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.shares[..])
    }
}
