//! Going on from a problem that was read or built.

use std::sync::Arc;

use super::Model;
use crate::model::{Body, Cells, FORBIDDEN, Function, Rule, RuleKind, Table, Var, Weight};
use crate::{Error, Problem};

impl Problem {
    /// A model that holds this problem, and can be given more variables, constraints and costs.
    ///
    /// A limit that a file set on the total was chosen for the file's own costs, so it goes if costs are added.
    /// The problem's objectives have the [priorities](crate::Added::priority) 0, -1, -2 and so on.
    ///
    /// ```
    /// let mut model = softarc::Problem::read("wcsp-instances/warehouse.wcsp")?.to_model()?;
    /// let (first, second) = (model.get("x0")?, model.get("x1")?);
    /// model.add(first.ne(second))?;
    /// let problem = model.build()?;
    /// # Ok::<(), softarc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the problem is quantified, or two variables have one name.
    pub fn to_model(&self) -> Result<Model, Error> {
        if self.is_quantified() {
            return Err(Error::Model("a quantified problem cannot be extended".into()));
        }
        let mut model = Model { maximise: self.scale.maximise, ..Model::default() };
        model.algebra.variables = self.variables[..self.variable_count()].to_vec();
        for (name, var) in self.variable_names().zip(0..) {
            if model.positions.insert(name.as_ref().into(), var).is_some() {
                return Err(Error::Model(format!("two variables are called `{name}`")));
            }
        }
        model.directions = self.later.iter().zip(1..).map(|(later, rank)| (-rank, later.scale.maximise)).collect();
        model.constraint_arrays.clone_from(&self.constraint_arrays);
        model.base = Some(Arc::new(self.clone()));
        Ok(model)
    }

    /// Some of its functions, with `added` more variables before the hidden ones and every weight times `factor`.
    pub(crate) fn carried_over(
        &self,
        functions: &[Function],
        added: usize,
        factor: Weight,
    ) -> Result<Vec<Function>, Error> {
        let visible = self.variable_count() as Var;
        let carry = |function: &Function| {
            let mut function = function.clone();
            function.scope.iter_mut().filter(|var| **var >= visible).for_each(|var| *var += added as Var);
            if factor > 1 {
                (function.body, function.penalty) = (scaled(&function.body, factor)?, times(function.penalty, factor)?);
            }
            Ok(function)
        };
        functions.iter().map(carry).collect()
    }
}

fn misfit() -> Error {
    Error::Model("the new costs have more decimals than the problem's own can take".into())
}

pub(super) fn times(weight: Weight, factor: Weight) -> Result<Weight, Error> {
    if weight == FORBIDDEN { Ok(weight) } else { weight.checked_mul(factor).ok_or_else(misfit) }
}

fn scaled(body: &Body, factor: Weight) -> Result<Body, Error> {
    let all = |weights: &[Weight]| weights.iter().map(|&weight| times(weight, factor)).collect::<Result<Vec<_>, _>>();
    let rule = match body {
        Body::Table(table) => {
            let cells = match &table.cells {
                Cells::Dense(weights) => Cells::Dense(all(weights)?.into()),
                Cells::Sparse { default, tuples, weights } => Cells::Sparse {
                    default: times(*default, factor)?,
                    tuples: tuples.clone(),
                    weights: all(weights)?.into(),
                },
            };
            return Ok(Body::Table(Arc::new(Table { sizes: table.sizes.clone(), cells })));
        }
        Body::Rule(rule) if rule.is_hard() => return Ok(body.clone()),
        Body::Rule(rule) => rule,
    };
    let domains = rule.domains.clone();
    let rule = match &rule.kind {
        RuleKind::Cost { call, multiplier, cap } => {
            let (multiplier, cap) = (times(*multiplier, factor)?, times(*cap, factor)?);
            Rule::cost_function(domains, call.expression.clone(), call.arguments.clone(), multiplier, cap)?
        }
        &RuleKind::SoftAllDifferent { violation, unit } => {
            Rule::soft_all_different(domains, violation, times(unit, factor)?)?
        }
        RuleKind::Automaton(automaton) if times(automaton.ceiling(), factor).is_ok() => {
            Rule::automaton(domains, automaton.reweighed(|weight| weight.saturating_mul(factor)))?
        }
        RuleKind::Automaton(_) | RuleKind::Grammar(_) | RuleKind::Closure(_) => return Err(misfit()),
        RuleKind::Predicate(_) | RuleKind::Global(_) | RuleKind::Linear { .. } | RuleKind::Reified { .. } => {
            unreachable!("it is hard")
        }
    };
    Ok(Body::Rule(Arc::new(rule)))
}
