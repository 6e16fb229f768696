//! Cost functions as the terms of a sum, so that their total can be constrained, and as objectives of their own.

use std::sync::Arc;

use super::conditions::Mark;
use super::{Composer, Formula, MAX_LISTED_VALUES, Separable, interval, plus, times};
use crate::Error;
use crate::model::{
    Body, Cells, Domain, FORBIDDEN, Function, Objective, Rule, RuleKind, Scale, Table, Val, Var, Weight, cell_count,
    next_tuple,
};

/// A sparse table of up to this many tuples gets a literal for each, as a clause should.
const MAX_TESTED_TUPLES: usize = 4;

impl Composer {
    /// Makes what `charge` adds to the total an objective of its own, which only breaks the ties of those before it.
    pub fn later_objective(
        &mut self,
        scale: Scale,
        charge: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (mark, before) = (self.mark(), std::mem::take(&mut self.constant));
        charge(self)?;
        let (functions, constant) = (self.take_costs(mark)?, std::mem::replace(&mut self.constant, before));
        self.later.push(Objective { functions, constant, scale, graded: Vec::new() });
        Ok(())
    }

    /// Takes back the cost functions added since `mark`. What they forbid stays forbidden.
    pub fn take_costs(&mut self, mark: Mark) -> Result<Vec<Function>, Error> {
        let costs: Vec<Function> = self.functions.extract_if(mark.0.., |function| !function.is_hard()).collect();
        for function in &costs {
            self.functions.extend(function.hard_part()?);
        }
        Ok(costs)
    }

    /// Forbids what `functions` forbid, and a total above `limit`.
    pub fn require_total_at_most(&mut self, functions: &[Function], limit: Weight) -> Result<(), Error> {
        let floor = |function: &Function| match &function.body {
            Body::Table(table) => table.weights().fold(function.penalty, Weight::min),
            Body::Rule(rule) => rule.floor().min(function.penalty),
        };
        let slack = functions.iter().map(floor).fold(limit, Weight::saturating_sub).max(0);
        let mut total = Separable::default();
        for function in functions {
            // A weight that passes the limit by itself is better forbidden where it stands, and then needs no term.
            let most = floor(function).saturating_add(slack);
            let cap = |weight| if weight > most { FORBIDDEN } else { weight };
            let body = match &function.body {
                Body::Table(table) => {
                    let weigh = |weight| cap(if weight == FORBIDDEN { function.penalty } else { weight });
                    Body::Table(if function.is_hard() { table.clone() } else { table.reweighed(weigh).into() })
                }
                Body::Rule(rule) => match &rule.kind {
                    RuleKind::Automaton(automaton) if function.penalty > most => {
                        Body::Rule(Rule::automaton(rule.domains.clone(), automaton.reweighed(cap))?.into())
                    }
                    _ => function.body.clone(),
                },
            };
            let penalty = if matches!(body, Body::Table(_)) { FORBIDDEN } else { cap(function.penalty) };
            self.add_weight(&mut total, &Function { body, penalty, ..function.clone() }, most)?;
        }
        let (least, greatest) = self.sum_range(&total)?;
        self.require_not_negative(total.negated()?.plus(limit.clamp(least.saturating_sub(1), greatest))?)
    }

    /// Adds a function's weight to `total`, and forbids what it forbids. Weights above `most` may be forbidden too.
    pub fn add_weight(&mut self, total: &mut Separable, function: &Function, most: Weight) -> Result<(), Error> {
        let scope = &function.scope[..];
        self.functions.extend(function.hard_part()?);
        let rule = match &function.body {
            _ if function.is_hard() => return Ok(()),
            Body::Table(table) => {
                let penalty = if function.penalty == FORBIDDEN { None } else { Some(function.penalty) };
                let stand_in = penalty.or_else(|| table.weights().filter(|&it| it < FORBIDDEN).min()).unwrap_or(0);
                return self.add_table(
                    total,
                    scope,
                    &table.reweighed(|it| if it == FORBIDDEN { stand_in } else { it }),
                );
            }
            Body::Rule(rule) => rule,
        };
        if rule.is_hard() {
            let holds = self.switch(scope.into(), Arc::clone(rule))?;
            return self.add(total, function.penalty, &holds.negated());
        }
        if let RuleKind::Cost { multiplier, .. } = rule.kind
            && function.penalty == FORBIDDEN
            && let Some(amount) = self.formula_of(rule, scope, false)?
        {
            return self.add(total, multiplier, &amount);
        }
        let ceiling =
            rule.ceiling().map(|own| if function.penalty < FORBIDDEN { own.max(function.penalty) } else { own });
        let least = rule.floor().min(function.penalty);
        let amounts = interval(least, ceiling.map_or(most, |ceiling| ceiling.min(most)).max(least))?;
        let (amount, priced) = (self.hidden(amounts.clone())?, function.clone());
        let domains = rule.domains.iter().cloned().chain([amounts.clone()]).collect();
        let weigh = move |tuple: &[Val]| {
            let (&position, others) = tuple.split_last().expect("the amount is in the scope");
            if priced.weight(others) == amounts.integer(position) { 0 } else { FORBIDDEN }
        };
        self.define([scope, &[amount]].concat(), Rule::closure(domains, weigh));
        self.add(total, 1, &Formula::Variable(amount))
    }

    /// The table must forbid nothing.
    fn add_table(&mut self, total: &mut Separable, scope: &[Var], table: &Table) -> Result<(), Error> {
        let (weights, cells) =
            (Domain::of_integers(table.weights().collect()), cell_count(table.sizes.iter().copied()));
        match (scope, &table.cells) {
            _ if weights.size() <= 1 => self.add(total, 1, &weights.ends().0.into()),
            (_, Cells::Sparse { default, tuples, weights })
                if weights.len() <= MAX_TESTED_TUPLES || cells > MAX_LISTED_VALUES * weights.len() =>
            {
                for (tuple, &weight) in tuples.chunks(scope.len()).zip(weights) {
                    self.add(total, plus(weight, times(*default, -1)?)?, &self.differs(scope, tuple).negated())?;
                }
                self.add(total, 1, &(*default).into())
            }
            (&[var], _) => {
                self.add_listed(total, var, (0..table.sizes[0]).map(|value| table.weight(&[value])).collect())
            }
            _ => {
                self.spend(cells.saturating_mul(scope.len() + 3))?;
                let (mut tuple, mut rows) = (vec![0; scope.len()], Vec::new());
                for _ in 0..cells {
                    rows.extend(tuple.iter().copied().chain(weights.position(&table.weight(&tuple).into())));
                    next_tuple(&table.sizes, &mut tuple);
                }
                let sizes = table.sizes.iter().copied().chain([weights.size() as Val]).collect();
                let amount = self.hidden(weights)?;
                let definition = Table::listed(sizes, FORBIDDEN, &rows, &vec![0; cells]);
                self.functions.push(Function::definition([scope, &[amount]].concat(), Body::Table(definition.into())));
                self.add(total, 1, &Formula::Variable(amount))
            }
        }
    }
}
