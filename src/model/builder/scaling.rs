//! From a model's drafts and decimal costs to a problem's functions and whole weights.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use hashbrown::HashSet;

use super::algebra::Sum;
use super::expressions::FIRST_DERIVED;
use super::extension::times;
use super::posting::Poster;
use super::{Callback, Draft, Form, MAX_TABULATED, Model, integers};
use crate::model::{
    Body, Cells, Domain, FORBIDDEN, Function, Meaning, Rule, Scale, Table, Transition, Val, Weight, cell_count,
    next_tuple,
};
use crate::{Cost, Error, Problem};

/// The greatest total, so that bounds have room to add and subtract.
const MAX_TOTAL: u64 = 1 << 61;

impl Model {
    /// The problem as it stands. The model can go on growing, and be built again.
    ///
    /// # Errors
    /// If a total could pass 2<sup>61</sup> in units of the last decimal, an exact cost has more decimals than
    /// [`decimals`](Self::decimals) gave, or a part of an expression needs a variable of over 2<sup>24</sup> values.
    pub fn build(&self) -> Result<Problem, Error> {
        let scale = self.scale()?;
        let mut problem = self.base.as_deref().cloned().unwrap_or_else(|| Problem::new(Vec::new(), Vec::new()));
        let (mut poster, visible) = (Poster::new(&self.algebra), self.algebra.variables.len());
        let factor = 10i64.pow(scale.decimals - problem.scale.decimals);
        let composer = &mut poster.composer;
        composer.functions = problem.carried_over(visible - problem.variable_count(), factor)?;
        composer.variables.extend_from_slice(&problem.variables[problem.variable_count()..]);
        for draft in &self.drafts {
            let first = poster.composer.functions.len();
            self.post(draft, scale, &mut poster)?;
            if draft.form.is_graded() {
                problem.origin.graded.push(first..poster.composer.functions.len());
            }
            draft
                .guard
                .iter()
                .try_for_each(|need| poster.require(&need.minus(&draft.condition)?.plus(1), FORBIDDEN))?;
            poster.composer.functions[first..].iter_mut().for_each(|function| function.name.clone_from(&draft.name));
        }
        let (variables, functions) = (poster.composer.variables, poster.composer.functions);
        let is_soft = |draft: &Draft| draft.penalty.is_some() || draft.form.is_graded();
        let adds_costs = self.has_costs || self.drafts.iter().any(is_soft);
        (problem.constant, problem.top) =
            (times(problem.constant, factor)?, if adds_costs { FORBIDDEN } else { times(problem.top, factor)? });
        (problem.hidden, problem.variables) = (variables.len() - visible, variables);
        (problem.functions, problem.scale, problem.has_objective) =
            (functions, scale, problem.has_objective && self.base.is_some() || adds_costs);
        (problem.origin.format, problem.origin.warnings) = (None, Vec::new());
        Ok(problem)
    }

    fn scale(&self) -> Result<Scale, Error> {
        let needed = || self.drafts.iter().flat_map(|draft| self.costs(draft)).map(|cost| cost.decimals).max();
        let inherited = self.base.as_ref().map_or(0, |base| base.scale.decimals);
        let decimals = self.decimals.or_else(needed).unwrap_or(0).max(inherited);
        if decimals > Cost::MAX_DECIMALS {
            return Err(Error::Model(format!("costs have at most {} decimals", Cost::MAX_DECIMALS)));
        }
        let (scale, mut worst_total) = (Scale { decimals, maximise: self.maximise }, 0u64);
        for draft in &self.drafts {
            if let Some(cost) = self.costs(draft).find(|cost| cost.decimals > Cost::MAX_DECIMALS) {
                return Err(Error::Model(format!("a cost has {} decimals, which is too many", cost.decimals)));
            }
            let extremes = [self.costs(draft).min(), self.costs(draft).max()].into_iter().flatten();
            let size = extremes.map(|cost| scale.threshold(cost).unsigned_abs()).max().unwrap_or(0);
            worst_total = worst_total.saturating_add(size);
        }
        if worst_total > MAX_TOTAL {
            return Err(Error::Model(format!("with {decimals} decimals, a total could overflow 64 bits")));
        }
        Ok(scale)
    }

    /// The finite costs of a draft, or at least the extreme ones.
    fn costs<'d>(&self, draft: &'d Draft) -> impl Iterator<Item = Cost> + use<'d> {
        let (listed, others) = match &draft.form {
            Form::Dense(costs) => (&costs[..], [None; 2]),
            Form::Listed { default, costs, .. } => (&costs[..], [*default, None]),
            Form::Total(sum, decimals) | Form::Graded(sum, decimals) => {
                let ends = self.algebra.range(sum).map_or([i64::MAX; 2], <[i64; 2]>::from);
                (&[][..], ends.map(|units| Some(Cost { units, decimals: *decimals })))
            }
            Form::Mended(_, unit) => (&[][..], [Some(*unit), None]),
            Form::OnDemand(_) | Form::Rule(_) | Form::Truth(_) | Form::Inverse(_) => (&[][..], [None; 2]),
        };
        listed.iter().copied().chain(others).chain([draft.penalty]).flatten()
    }

    fn post(&self, draft: &Draft, scale: Scale, poster: &mut Poster) -> Result<(), Error> {
        // A penalty makes the total worse, whichever way is better.
        let worsening = Scale { maximise: false, ..scale };
        let (penalty, condition) = (weight(draft.penalty, worsening)?, &draft.condition);
        let weights =
            |costs: &[Option<Cost>]| costs.iter().map(|&cost| weight(cost, scale)).collect::<Result<Vec<_>, _>>();
        let sizes = self.sizes(&draft.scope);
        let body = match &draft.form {
            _ if *condition == 0.into() => return Ok(()),
            Form::Truth(truth) => return poster.require(&truth.minus(condition)?.plus(1), penalty),
            Form::Inverse(lists) => return poster.inverse(lists, condition, penalty),
            Form::Total(sum, decimals) | Form::Graded(sum, decimals) => {
                let scale = if matches!(draft.form, Form::Total(..)) { scale } else { worsening };
                let sum = poster.algebra.product(condition.clone(), sum.clone())?;
                return poster.price(&sum.times(weight(Some(Cost { units: 1, decimals: *decimals }), scale)?)?);
            }
            Form::Dense(costs) => Body::Table(Arc::new(Table::dense(sizes, weights(costs)?))),
            Form::Listed { default, tuples, costs } => {
                Body::Table(Arc::new(Table::listed(sizes, weight(*default, scale)?, tuples, &weights(costs)?)))
            }
            Form::OnDemand(callback) => Body::Rule(Arc::new(self.on_demand(draft, callback.clone(), scale))),
            Form::Rule(rule) => Body::Rule(Arc::clone(rule)),
            Form::Mended(rule, unit) => Body::Rule(Arc::new(mended(rule, weight(Some(*unit), worsening)?)?)),
        };
        let (mut scope, mut taken) = (draft.scope.clone(), HashSet::new());
        for var in &mut scope {
            // Only a table may read a variable twice.
            if *var >= FIRST_DERIVED || matches!(body, Body::Rule(_)) && taken.contains(var) {
                *var = poster.member(&self.sum_of(*var), self.domain(*var), &taken)?;
            }
            taken.insert(*var);
        }
        let function = Function { penalty, ..Function::new(scope, body) };
        let function = if *condition == 1.into() { function } else { poster.switched(function, condition)? };
        poster.composer.functions.push(function);
        Ok(())
    }

    fn on_demand(&self, draft: &Draft, Callback(price): Callback, scale: Scale) -> Rule {
        let (domains, decimals, names) = (self.domains(&draft.scope), self.decimals, self.list(&draft.scope));
        Rule::closure(domains.clone(), move |tuple: &[Val]| {
            let values: Vec<i64> = integers(&domains, tuple).collect();
            let fault = match price(&values).resolve(decimals).and_then(|cost| weight(cost, scale)) {
                Ok(weight) if weight >= 0 => return weight,
                Ok(_) => format!("the closure on {names} is too large to tabulate, so no cost may be better than zero"),
                Err(error) => format!("the closure on {names}: {error}"),
            };
            panic::resume_unwind(Box::new(Error::Model(fault)))
        })
    }
}

/// Runs work that may call a model's closures. Evaluation cannot fail, so a bad cost unwinds, silently, to here.
pub(crate) fn catching_bad_costs<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    panic::catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|payload| Err(*payload.downcast().unwrap_or_else(|other| panic::resume_unwind(other))))
}

impl Form {
    fn is_graded(&self) -> bool {
        matches!(self, Self::Graded(..) | Self::Mended(..))
    }
}

impl Poster {
    /// The function with one more variable, which makes it weigh nothing unless `condition` is true.
    fn switched(&mut self, function: Function, condition: &Sum) -> Result<Function, Error> {
        let switch = self.member(condition, &Domain::of_size(2), &function.scope.iter().copied().collect())?;
        let scope = [&function.scope[..], &[switch]].concat();
        let (sizes, inner) = (self.sizes(&scope), Function { penalty: FORBIDDEN, ..function.clone() });
        let weigh = move |tuple: &[Val]| if let Some((1, rest)) = tuple.split_last() { inner.weight(rest) } else { 0 };
        let (count, mut tuple) = (cell_count(sizes.iter().copied()), vec![0; scope.len()]);
        let body = match &function.body {
            Body::Rule(rule) if rule.is_hard() => Body::Rule(Arc::new(Rule::reified(rule.clone(), false))),
            Body::Table(table) if matches!(table.cells, Cells::Sparse { default: 0, .. }) => {
                let Cells::Sparse { tuples, weights, .. } = &table.cells else { unreachable!("it just matched") };
                let tuples: Vec<Val> = tuples.chunks(sizes.len() - 1).flat_map(|row| [row, &[1]].concat()).collect();
                Body::Table(Arc::new(Table::listed(sizes, 0, &tuples, weights)))
            }
            Body::Table(_) if count <= 4 * MAX_TABULATED => {
                let cell = |_| (weigh(&tuple), next_tuple(&sizes, &mut tuple)).0;
                let weights: Arc<[Weight]> = (0..count).map(cell).collect();
                Body::Table(Arc::new(Table::dense(sizes, weights)))
            }
            Body::Table(table) if table.weights().any(|weight| weight < 0) => {
                return Err(Error::Model("a table this large cannot have both a condition and gains".into()));
            }
            _ => Body::Rule(Arc::new(Rule::closure(self.composer.domains(&scope), weigh))),
        };
        Ok(Function { scope: scope.into(), body, ..function })
    }
}

/// The automaton that may also read any value in place of the one that a transition wants, for `unit`.
fn mended(rule: &Rule, unit: Weight) -> Result<Rule, Error> {
    let Meaning::Automaton(automaton) = &rule.meaning else { unreachable!("only automata are mended") };
    let mut automaton = automaton.clone();
    for (layer, domain) in automaton.layers.iter_mut().zip(&rule.domains) {
        let any = |&step: &Transition| {
            let weight = move |value| if value == step.value { 0 } else { unit };
            (0..domain.size() as Val).map(move |value| Transition { value, weight: weight(value), ..step })
        };
        let mut steps: Vec<Transition> = layer.iter().flat_map(any).collect();
        steps.sort_unstable();
        steps.dedup_by_key(|step| (step.from, step.value, step.to));
        *layer = steps.into();
    }
    Rule::automaton(rule.domains.clone(), automaton)
}

fn weight(cost: Option<Cost>, scale: Scale) -> Result<Weight, Error> {
    let Some(cost) = cost else { return Ok(FORBIDDEN) };
    let misfit = || Error::Model(format!("the cost {cost} does not fit a problem with {} decimals", scale.decimals));
    scale.weight(cost).ok_or_else(misfit)
}
