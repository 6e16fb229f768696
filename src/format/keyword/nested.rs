//! A whole problem as a constraint: its total must lie between two bounds.

use super::{Builder, Parameters};
use crate::Error;
use crate::format::listing::Tabulator;
use crate::model::{Body, FORBIDDEN, Function, Separable, Var, Weight};

impl Builder<'_> {
    pub(super) fn nested<'a, P: Parameters<'a>>(&mut self, from: &mut P) -> Result<(), Error> {
        let first = P::IS_CFN.then(|| from.problem("cfn")).transpose()?;
        let (low, high) = (from.weight("lb")?, from.weight("ub")?);
        // These only promise the solver something.
        from.integer("duplicatehard").and_then(|_| from.integer("strongduality"))?;
        let inner = first.map_or_else(|| from.problem("cfn"), Ok)?;
        let mut vars = self.composer.distinct_variables(&self.terms)?;
        if inner.scale != self.scale {
            return self.invalid("needs the precision and the direction of the outer problem");
        }
        let sizes = inner.variables[..inner.variable_count()].iter().map(|variable| variable.domain.size());
        if !sizes.eq(vars.iter().map(|&var| self.size(var))) {
            return Err(self.unsupported(" with other variables or domains than its scope"));
        }
        for variable in &inner.variables[inner.variable_count()..] {
            vars.push(self.composer.hidden(variable.domain.clone())?);
        }
        let (mut total, mut tabulator) = (Separable::default().plus(inner.constant)?, Tabulator::default());
        for function in &inner.functions {
            let scope: Vec<Var> = function.scope.iter().map(|&var| vars[var as usize]).collect();
            let is_hard = matches!(&function.body, Body::Rule(rule) if rule.is_hard() && function.penalty == FORBIDDEN);
            if is_hard || function.is_definition {
                self.composer.functions.push(Function { scope: scope.into(), ..function.clone() });
            } else {
                let table = Body::Table(tabulator.table(function, self.call.keyword)?);
                self.composer.add_weight(&mut total, &Function::new(scope, table), FORBIDDEN)?;
            }
        }
        // When maximising, `lb <= cost < ub` is `-ub < weight <= -lb`.
        let (low, high) = match self.scale.maximise {
            true => (if high == FORBIDDEN { -FORBIDDEN } else { high + 1 }, low.saturating_add(1)),
            false => (low, high),
        };
        let (least, greatest) = self.composer.sum_range(&total)?;
        let within = |bound: Weight| bound.clamp(least, greatest.saturating_add(1));
        self.composer.require_not_negative(total.clone().plus(within(low).saturating_neg())?)?;
        self.composer.require_not_negative(total.negated()?.plus(within(high.min(inner.top)).saturating_sub(1))?)
    }
}
