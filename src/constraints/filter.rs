//! One wrapper makes a [`Propagator`] of any kind's [`Filter`], which only needs to be sound. It evaluates the function
//! once its variables are fixed, and handles constraints that may be violated.

use std::ops::Range;

use super::{Conflict, Domains, Propagator, View, kind, require, table};
use crate::engine::Ticks;
use crate::graph::Cost;
use crate::model::{Body, Domain, FORBIDDEN, Function, Val, Var};
use crate::util::bits;

/// The best propagator that we have for a rule or a table over distinct variables.
pub(crate) fn propagator(function: &Function) -> Box<dyn Propagator> {
    let values = match &function.body {
        Body::Table(table) => table.sizes.iter().map(|&size| Domain::of_size(size)).collect(),
        Body::Rule(rule) => rule.domains.clone(),
    };
    let function = function.clone();
    Box::new(Filtered { function, values, filter: None, tuple: Vec::new(), trial: Trial::default(), ticks: 0 })
}

fn filter_of(body: &Body) -> Box<dyn Filter> {
    match body {
        Body::Table(table) => Box::new(table::TableFilter::new(table)),
        Body::Rule(rule) => kind(rule).filter(),
    }
}

/// Sound reasoning about a function's body, with the contract of [`Propagator`] except that it need never be exact.
pub(crate) trait Filter: Send {
    fn filter(&mut self, view: &mut View, budget: Cost) -> Result<Cost, Conflict>;

    fn setup_ticks(&self) -> Ticks {
        0
    }
}

impl<F: FnMut(&mut View, Cost) -> Result<Cost, Conflict> + Send> Filter for F {
    fn filter(&mut self, view: &mut View, budget: Cost) -> Result<Cost, Conflict> {
        self(view, budget)
    }
}

pub(super) fn hard(mut enforce: impl FnMut(&mut View) -> Result<(), Conflict> + Send + 'static) -> Box<dyn Filter> {
    Box::new(move |view: &mut View, _: Cost| enforce(view).map(|()| 0))
}

struct Filtered {
    function: Function,
    /// What the value positions stand for, at each position of the scope.
    values: Box<[Domain]>,
    /// It is set up at its first use, since search can pause between two filters, and not while it builds a network.
    filter: Option<Box<dyn Filter>>,
    tuple: Vec<Val>,
    trial: Trial,
    ticks: Ticks,
}

impl Propagator for Filtered {
    fn propagate(&mut self, domains: &mut dyn Domains, budget: Cost) -> Result<Cost, Conflict> {
        let Function { scope, penalty, body, .. } = &self.function;
        let mut filter = |domains: &mut dyn Domains, scope: &[Var]| {
            let mut view = View::new(domains, scope, &self.values);
            let filter = self.filter.get_or_insert_with(|| {
                let filter = filter_of(body);
                self.ticks += filter.setup_ticks();
                filter
            });
            let bound = filter.filter(&mut view, budget);
            self.ticks += view.ticks.get();
            bound
        };
        self.tuple.clear();
        self.tuple.extend(scope.iter().map_while(|&var| bits::only(domains.live(var))));
        let bound = if self.tuple.len() == scope.len() {
            self.function.weight(&self.tuple)
        } else if *penalty >= budget {
            filter(domains, scope)?
        } else {
            // Any value can stay at the price of the penalty, so the filter works on a copy.
            let Trial { positions, copy } = self.trial.reset(domains, scope);
            filter(copy, positions).unwrap_or(FORBIDDEN).min(*penalty)
        };
        require(bound < budget).map(|()| bound)
    }

    fn take_ticks(&mut self) -> Ticks {
        std::mem::take(&mut self.ticks)
    }
}

/// A copy of a scope's domains, whose variables are the positions of the scope.
#[derive(Default)]
struct Trial {
    positions: Vec<Var>,
    copy: Vec<Vec<u64>>,
}

impl Trial {
    fn reset(&mut self, domains: &dyn Domains, scope: &[Var]) -> &mut Self {
        self.positions.extend(self.positions.len() as Var..scope.len() as Var);
        self.copy.resize(scope.len(), Vec::new());
        for (words, &var) in self.copy.iter_mut().zip(scope) {
            domains.live(var).clone_into(words);
        }
        self
    }
}

impl Domains for Vec<Vec<u64>> {
    fn live(&self, var: Var) -> &[u64] {
        &self[var as usize]
    }

    fn remove(&mut self, var: Var, value: Val) -> Result<(), Conflict> {
        self.remove_range(var, value..value + 1)
    }

    fn remove_range(&mut self, var: Var, values: Range<Val>) -> Result<(), Conflict> {
        let words = &mut self[var as usize];
        bits::clear_range(words, values);
        require(words.iter().any(|&word| word != 0))
    }
}
