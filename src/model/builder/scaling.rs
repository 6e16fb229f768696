//! From a model's drafts and decimal costs to a problem's functions and whole weights.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use hashbrown::HashSet;

use super::algebra::UNBOUNDED;
use super::draft::{Callback, Draft, Form};
use super::expressions::FIRST_DERIVED;
use super::extension::times;
use super::posting::Poster;
use super::{Model, integers};
use crate::model::{
    Body, Domain, FORBIDDEN, Function, Objective, Rule, RuleKind, Scale, Table, Transition, Val, Var, Weight,
};
use crate::{Cost, Error, Problem};

/// The greatest total, so that bounds have room to add and subtract.
const MAX_TOTAL: u64 = 1 << 61;

impl Model {
    /// The problem as it stands. The model can go on growing, and be built again.
    ///
    /// # Errors
    /// If a total could pass 2<sup>61</sup> in units of the last decimal, an exact cost has more decimals than
    /// [`decimals`](Self::decimals) gave, or a part of an expression could pass 2<sup>59</sup>.
    pub fn build(&self) -> Result<Problem, Error> {
        let movable = self.movable_variables();
        let mut built = self.build_within(&movable, Domain::REACHES[0]);
        for &reach in Domain::REACHES[1..].iter().filter(|_| !movable.is_empty()) {
            if matches!(built, Err(Error::TooLarge(_))) {
                built = self.build_within(&movable, reach);
            }
        }
        built
    }

    fn build_within(&self, movable: &[Var], reach: i64) -> Result<Problem, Error> {
        let empty = Problem { has_objective: false, ..Problem::new(Vec::new(), Vec::new()) };
        let base = self.base.as_deref().unwrap_or(&empty);
        let ((mut poster, far_bounds), visible) = (self.poster(movable, reach), self.algebra.variables.len());
        let mut objectives = self.inherit(base, &mut poster)?;
        let highest = objectives.keys().copied().max().unwrap_or(0);

        // The costs of the highest priority stay among the constraints, and the others are taken out as they come.
        let mut first = objectives.remove(&highest).unwrap_or_default();
        poster.composer.functions.splice(0..0, std::mem::take(&mut first.functions));
        for draft in &self.drafts {
            let (mark, start) = (poster.composer.mark(), poster.composer.functions.len());
            let later = objectives.get_mut(&draft.priority).filter(|_| draft.is_priced());
            self.post(draft, later.as_ref().map_or(first.scale, |later| later.scale), &mut poster)?;
            poster.composer.functions[start..].iter_mut().for_each(|function| function.name.clone_from(&draft.name));
            let (graded, run) = match later {
                Some(later) => {
                    let start = later.functions.len();
                    later.functions.extend(poster.composer.take_costs(mark)?);
                    (&mut later.graded, start..later.functions.len())
                }
                None => (&mut first.graded, start..poster.composer.functions.len()),
            };
            graded.extend(draft.form.is_graded().then_some(run));
            self.post_guard(draft, &mut poster)?;
        }

        far_bounds.iter().try_for_each(|bound| poster.composer.require(bound))?;
        check_wide_costs(&poster.composer.functions)?;
        objectives.values().try_for_each(|later| check_wide_costs(&later.functions))?;

        let adds_costs = self.drafts.iter().any(Draft::is_priced);
        let top = if adds_costs { FORBIDDEN } else { times(base.top, rescaling(base.scale, first.scale))? };
        let mut problem = Problem::new(poster.composer.variables, poster.composer.functions);
        (problem.origin.graded, problem.origin.remarks) = (first.graded, base.origin.remarks.clone());
        Ok(Problem {
            name: base.name.clone(),
            hidden: problem.variables.len() - visible,
            constant: first.constant,
            top,
            scale: first.scale,
            has_objective: base.has_objective || adds_costs,
            later: objectives.into_values().rev().collect(),
            constraint_arrays: self.constraint_arrays.clone(),
            ..problem
        })
    }

    /// An objective for each priority in use, with what it has from `base`. That of the highest priority is a prefix of
    /// the problem's functions. Unless that is priority 0, the constraints of `base` go to `poster`.
    fn inherit(&self, base: &Problem, poster: &mut Poster) -> Result<BTreeMap<i32, Objective>, Error> {
        let own = self.drafts.iter().filter(|draft| draft.is_priced()).map(|draft| draft.priority);
        let mut priorities: BTreeSet<i32> = own.chain(1 - base.objective_count() as i32..=0).collect();
        let highest = priorities.last().copied().unwrap_or(0);
        priorities.insert(highest);

        let added = self.algebra.variables.len() - base.variable_count();
        let (functions, graded) = (base.functions.clone(), base.origin.graded.clone());
        let mut inherited = vec![Objective { functions, constant: base.constant, scale: base.scale, graded }];
        if highest != 0 {
            let mark = poster.composer.mark();
            poster.composer.functions = base.carried_over(&base.functions, added, 1)?;
            poster.composer.take_costs(mark)?;
            inherited[0] = base.first_objective();
        }
        inherited.extend_from_slice(&base.later);

        let objective = |priority: i32| {
            let old = usize::try_from(-i64::from(priority)).ok().and_then(|rank| inherited.get_mut(rank));
            let old = old.map(std::mem::take).unwrap_or_default();
            let scale = self.scale(priority, old.scale.decimals)?;
            let factor = rescaling(old.scale, scale);
            let (functions, constant) =
                (base.carried_over(&old.functions, added, factor)?, times(old.constant, factor)?);
            Ok((priority, Objective { functions, constant, scale, graded: old.graded }))
        };
        priorities.into_iter().map(objective).collect()
    }

    fn post_guard(&self, draft: &Draft, poster: &mut Poster) -> Result<(), Error> {
        let start = poster.composer.functions.len();
        draft.guard.iter().try_for_each(|need| poster.require(&need.minus(&draft.condition)?.plus(1), FORBIDDEN))?;
        poster.composer.functions[start..].iter_mut().for_each(|function| function.name.clone_from(&draft.name));
        Ok(())
    }

    /// The scale of the total at one priority, with at least the `inherited` decimals.
    fn scale(&self, priority: i32, inherited: u32) -> Result<Scale, Error> {
        let drafts = || self.drafts.iter().filter(|draft| draft.priority == priority);
        let needed = || drafts().flat_map(|draft| self.costs(draft)).map(|cost| cost.decimals).max();
        let decimals = self.decimals.or_else(needed).unwrap_or(0).max(inherited);
        if decimals > Cost::MAX_DECIMALS {
            return Err(Error::Model(format!("costs have at most {} decimals", Cost::MAX_DECIMALS)));
        }
        let (scale, mut worst_total) = (Scale { decimals, maximise: self.maximises_at(priority) }, 0u64);
        for draft in drafts() {
            if let Some(cost) = self.costs(draft).find(|cost| cost.decimals > Cost::MAX_DECIMALS) {
                return Err(Error::Model(format!("a cost has {} decimals, which is too many", cost.decimals)));
            }
            let extremes = [self.costs(draft).min(), self.costs(draft).max()].into_iter().flatten();
            let size = extremes.map(|cost| scale.threshold(cost).unsigned_abs()).max().unwrap_or(0);
            let count = if let Form::Tables { chosen, .. } = &draft.form { chosen.len() as u64 } else { 1 };
            worst_total = worst_total.saturating_add(size.saturating_mul(count));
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
                let ends = self.algebra.range(sum).map_or([i64::MAX - 1; 2], <[i64; 2]>::from);
                // How large a cost on a vast variable is, is known only once that has its bounds.
                let known = |units: i64| if units.abs() == UNBOUNDED { 0 } else { units };
                (&[][..], ends.map(|units| Some(Cost { units: known(units), decimals: *decimals })))
            }
            Form::Mended(_, unit) => (&[][..], [Some(*unit), None]),
            Form::OnDemand(_)
            | Form::Rule(_)
            | Form::Global(_)
            | Form::Truth(_)
            | Form::Inverse(_)
            | Form::Tables { .. } => (&[][..], [None; 2]),
        };
        let tables = if let Form::Tables { tables, .. } = &draft.form { &tables[..] } else { &[] };
        listed.iter().chain(tables.iter().flatten()).copied().chain(others).chain([draft.penalty]).flatten()
    }

    fn post(&self, draft: &Draft, scale: Scale, poster: &mut Poster) -> Result<(), Error> {
        // A penalty makes the total worse, whichever way is better.
        let worsening = Scale { maximise: false, ..scale };
        let (penalty, condition) = (weight(draft.penalty, worsening)?, &draft.condition);
        let weights =
            |costs: &[Option<Cost>]| costs.iter().map(|&cost| weight(cost, scale)).collect::<Result<Vec<_>, _>>();
        let (sizes, mark) = (|| self.sizes(&draft.scope), poster.composer.mark());
        let body = match &draft.form {
            _ if *condition == 0.into() => return Ok(()),
            Form::Truth(truth) => return poster.require(&truth.minus(condition)?.plus(1), penalty),
            Form::Inverse(lists) => {
                let (forward, backward) = (poster.formulas(&lists[0])?, poster.formulas(&lists[1])?);
                poster.composer.inverse(&forward, &backward)?;
                if *condition != 1.into() && penalty < FORBIDDEN {
                    // Softening reifies each part, which is cheaper for a literal than for a part that has one.
                    poster.composer.reify(mark).and_then(|holds| poster.composer.require(&holds))?;
                }
                poster.enforce(mark, condition)?;
                return if penalty == FORBIDDEN { Ok(()) } else { poster.composer.soften(mark, penalty) };
            }
            Form::Global(global) => {
                let members = poster.formulas(&draft.scope.iter().map(|&var| self.sum_of(var)).collect::<Vec<_>>())?;
                poster.composer.global_over(&members, global.clone())?;
                poster.composer.added(mark).for_each(|function| function.penalty = penalty);
                return poster.enforce(mark, condition);
            }
            Form::Total(sum, decimals) | Form::Graded(sum, decimals) => {
                let scale = if matches!(draft.form, Form::Total(..)) { scale } else { worsening };
                let sum = poster.algebra.product(condition.clone(), sum.clone())?;
                return poster.price(&sum.times(weight(Some(Cost { units: 1, decimals: *decimals }), scale)?)?);
            }
            Form::Tables { arity, tables, chosen } => {
                let table =
                    |costs: &Vec<_>| Ok(Arc::new(Table::dense(self.sizes(&draft.scope[..*arity]), weights(costs)?)));
                let tables = tables.iter().map(table).collect::<Result<Vec<_>, Error>>()?;
                for (scope, &at) in draft.scope.chunks(*arity).zip(chosen) {
                    let body = Body::Table(tables[at].clone());
                    poster.composer.functions.push(Function { penalty, ..Function::new(scope, body) });
                }
                return poster.enforce(mark, condition);
            }
            Form::Dense(costs) => Body::Table(Arc::new(Table::dense(sizes(), weights(costs)?))),
            Form::Listed { default, tuples, costs } => {
                Body::Table(Arc::new(Table::listed(sizes(), weight(*default, scale)?, tuples, &weights(costs)?)))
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
        poster.composer.functions.push(Function { penalty, ..Function::new(scope, body) });
        poster.enforce(mark, condition)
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
    pub(super) fn is_graded(&self) -> bool {
        matches!(self, Self::Graded(..) | Self::Mended(..))
    }
}

/// Refuses costs on wide variables whose total search could not hold.
fn check_wide_costs(functions: &[Function]) -> Result<(), Error> {
    let size = |function: &Function| match &function.body {
        Body::Rule(rule) if matches!(&rule.domains[..], [only] if only.size() > Domain::MAX_SIZE) => {
            rule.floor().unsigned_abs() + rule.ceiling().unwrap_or(0).unsigned_abs()
        }
        _ => 0,
    };
    let fits = functions.iter().map(size).fold(0, u64::saturating_add) <= Domain::MAX_MAGNITUDE as u64;
    if fits { Ok(()) } else { Err(Error::TooLarge("a total could overflow 64 bits".into())) }
}

/// The automaton that may also read any value in place of the one that a transition wants, for `unit`.
fn mended(rule: &Rule, unit: Weight) -> Result<Rule, Error> {
    let RuleKind::Automaton(automaton) = &rule.kind else { unreachable!("only automata are mended") };
    if rule.domains.iter().any(Domain::is_wide) {
        return Err(Error::Model(format!(
            "an automaton with a penalty per unit reads up to {} values",
            Domain::MAX_NARROW
        )));
    }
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

/// What turns a weight of one scale into a weight of another, which has as many decimals or more.
fn rescaling(from: Scale, to: Scale) -> Weight {
    10i64.pow(to.decimals.saturating_sub(from.decimals))
}

fn weight(cost: Option<Cost>, scale: Scale) -> Result<Weight, Error> {
    let Some(cost) = cost else { return Ok(FORBIDDEN) };
    let misfit = || Error::Model(format!("the cost {cost} does not fit a problem with {} decimals", scale.decimals));
    scale.weight(cost).ok_or_else(misfit)
}
