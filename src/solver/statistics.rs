//! The size and shape of a problem. It sits beside the solver because the treewidth takes a search of its own.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashSet;

use crate::model::{Body, FORBIDDEN};
use crate::relax::buckets::estimate_treewidth;
use crate::{Cost, Problem};

/// What [`Problem::statistics`] finds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// The most values that a variable has.
    pub largest_domain: usize,
    /// The number of assignments, as a power of ten.
    pub log10_assignments: f64,
    /// How many functions have each number of variables.
    pub arities: BTreeMap<usize, usize>,
    /// How many functions are given by an expression, a global constraint or a closure, rather than a table.
    pub computed_functions: usize,
    /// The least and the greatest finite cost in the tables and penalties.
    pub cost_range: Option<(Cost, Cost)>,
    /// The total that every solution must be strictly better than, if the problem sets one.
    pub cost_limit: Option<Cost>,
    /// The width of the best elimination order that a brief search finds, so at least the treewidth.
    pub treewidth: usize,
}

impl Problem {
    /// Measures the problem as it was given, before any presolve.
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// for name in ["a", "b", "c"] {
    ///     model.variable(name, 0..10)?;
    /// }
    /// model.function(["a", "b"], |values| values[0] - values[1])?;
    /// model.add(model.get("b")?.ne(model.get("c")?))?;
    ///
    /// let statistics = model.build()?.statistics();
    /// assert_eq!(statistics.cost_range, Some(((-9).into(), 9.into())));
    /// assert_eq!((statistics.arities[&2], statistics.treewidth), (2, 1));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn statistics(&self) -> Statistics {
        let sizes: Vec<usize> = self.variables.iter().map(|variable| variable.domain.size()).collect();
        let mut arities = BTreeMap::new();
        for function in &self.functions {
            *arities.entry(function.scope.len()).or_default() += 1;
        }
        Statistics {
            largest_domain: sizes.iter().copied().max().unwrap_or(0),
            log10_assignments: sizes.iter().fold(0.0, |sum, &size| sum + (size as f64).log10()),
            arities,
            computed_functions: self.functions.iter().filter(|function| matches!(function.body, Body::Rule(_))).count(),
            cost_range: self.cost_range(),
            cost_limit: (self.has_objective && self.top < FORBIDDEN).then(|| self.scale.cost(self.top)),
            treewidth: estimate_treewidth(&sizes, self.functions.iter().map(|function| &function.scope[..])),
        }
    }

    fn cost_range(&self) -> Option<(Cost, Cost)> {
        let mut seen = HashSet::new();
        let tables = self.functions.iter().filter_map(|function| match &function.body {
            Body::Table(table) if seen.insert(Arc::as_ptr(table)) => Some(table),
            _ => None,
        });
        let penalties = self.functions.iter().map(|function| function.penalty);
        let finite = tables.flat_map(|table| table.weights()).chain(penalties).filter(|&weight| weight < FORBIDDEN);
        let (least, greatest) = finite.map(|weight| (weight, weight)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        let (a, b) = (self.scale.cost(least), self.scale.cost(greatest));
        Some((a.min(b), a.max(b)))
    }
}
