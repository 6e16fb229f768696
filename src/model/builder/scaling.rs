//! From a model's decimal costs to a problem's whole weights.

use std::sync::Arc;

use super::{Callback, Draft, Form, Model, integers};
use crate::model::{Body, FORBIDDEN, Function, Rule, Scale, Table, Val, Weight};
use crate::{Cost, Error, Problem};

/// The greatest total, so that bounds have room to add and subtract.
const MAX_TOTAL: u64 = 1 << 61;

impl Model {
    /// The problem as it stands. The model can go on growing, and be built again.
    ///
    /// # Errors
    /// If a total could pass 2<sup>61</sup> in units of the last decimal, or an exact cost has more decimals than
    /// [`decimals`](Self::decimals) gave.
    pub fn build(&self) -> Result<Problem, Error> {
        let needed = || self.drafts.iter().flat_map(Draft::costs).map(|cost| cost.decimals).max().unwrap_or(0);
        let scale = Scale { decimals: self.decimals.unwrap_or_else(needed), maximise: self.maximise };
        if scale.decimals > Cost::MAX_DECIMALS {
            return Err(Error::Model(format!("costs have at most {} decimals", Cost::MAX_DECIMALS)));
        }
        let mut worst_total = 0u64;
        for draft in &self.drafts {
            let extremes = [draft.costs().min(), draft.costs().max()].into_iter().flatten();
            let size = extremes.map(|cost| scale.threshold(cost).unsigned_abs()).max().unwrap_or(0);
            worst_total = worst_total.saturating_add(size);
        }
        if worst_total > MAX_TOTAL {
            return Err(Error::Model(format!("with {} decimals, a total could overflow 64 bits", scale.decimals)));
        }
        let functions = self.drafts.iter().map(|draft| self.weigh(draft, scale)).collect::<Result<_, _>>()?;
        let has_objective = self.has_costs || self.drafts.iter().any(|draft| draft.penalty.is_some());
        Ok(Problem { scale, has_objective, ..Problem::new(self.variables.clone(), functions) })
    }

    fn weigh(&self, draft: &Draft, scale: Scale) -> Result<Function, Error> {
        let weights =
            |costs: &[Option<Cost>]| costs.iter().map(|&cost| weight(cost, scale)).collect::<Result<Vec<_>, _>>();
        let sizes = self.sizes(&draft.scope);
        let body = match &draft.form {
            Form::Dense(costs) => Body::Table(Arc::new(Table::dense(sizes, weights(costs)?))),
            Form::Listed { default, tuples, costs } => {
                Body::Table(Arc::new(Table::listed(sizes, weight(*default, scale)?, tuples, &weights(costs)?)))
            }
            Form::OnDemand(callback) => Body::Rule(Arc::new(self.on_demand(draft, callback.clone(), scale))),
            Form::Rule(rule) => Body::Rule(Arc::clone(rule)),
        };
        // A penalty makes the total worse, whichever way is better.
        let penalty = weight(draft.penalty, Scale { maximise: false, ..scale })?;
        Ok(Function { name: draft.name.clone(), penalty, ..Function::new(draft.scope.clone(), body) })
    }

    fn on_demand(&self, draft: &Draft, Callback(price): Callback, scale: Scale) -> Rule {
        let (domains, decimals, names) = (self.domains(&draft.scope), self.decimals, self.list(&draft.scope));
        Rule::closure(domains.clone(), move |tuple: &[Val]| {
            let values: Vec<i64> = integers(&domains, tuple).collect();
            match price(&values).resolve(decimals).and_then(|cost| weight(cost, scale)) {
                Ok(weight) if weight >= 0 => weight,
                Ok(_) => panic!("the closure on {names} is too large to tabulate, so no cost may be better than zero"),
                Err(error) => panic!("the closure on {names}: {error}"),
            }
        })
    }
}

impl Draft {
    fn costs(&self) -> impl Iterator<Item = Cost> {
        let (listed, default) = match &self.form {
            Form::Dense(costs) => (&costs[..], None),
            Form::Listed { default, costs, .. } => (&costs[..], *default),
            Form::OnDemand(_) | Form::Rule(_) => (&[][..], None),
        };
        listed.iter().copied().chain([default, self.penalty]).flatten()
    }
}

fn weight(cost: Option<Cost>, scale: Scale) -> Result<Weight, Error> {
    let Some(cost) = cost else { return Ok(FORBIDDEN) };
    let misfit = || Error::Model(format!("the cost {cost} does not fit a problem with {} decimals", scale.decimals));
    scale.weight(cost).ok_or_else(misfit)
}
