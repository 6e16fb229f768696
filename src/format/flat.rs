//! A problem in the terms that `.wcsp` and `.cfn` have: tables and keywords.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::keyword::{Dialect, Spelling};
use super::listing::Tabulator;
use super::source::quoted;
use crate::model::{Body, Domain, FORBIDDEN, Function, Global, Rule, RuleKind, Scope, Table, Term, Val, Weight};
use crate::util::order::OrderBy;
use crate::{Error, Problem};

/// A table with fewer tuples is quicker to repeat than to refer to.
const MIN_SHARED_WEIGHTS: usize = 9;

pub(super) struct Item {
    /// The position of the function that this is, or is a part of.
    pub function: usize,
    pub scope: Scope,
    pub form: Form,
    /// The first and the last item that have this table, if it is worth sharing.
    pub sharers: Option<(usize, usize)>,
    /// The least weight of an allowed tuple; 0 if there is none.
    pub floor: Weight,
    /// No allowed tuple weighs more.
    pub ceiling: Weight,
}

pub(super) enum Form {
    Table(Arc<Table>),
    Keyword(Spelling),
}

/// Whether [`flatten`] can state a function of any size.
pub(super) fn is_named(function: &Function, dialect: Dialect) -> bool {
    let Body::Rule(rule) = &function.body else { return true };
    is_plain_all_different(function, rule) || Spelling::of(rule, function.penalty, dialect).is_some()
}

/// The functions of `problem`, less its constant.
pub(super) fn flatten(problem: &Problem, dialect: Dialect) -> Result<Vec<Item>, Error> {
    if problem.is_quantified() {
        return Err(Error::Model("only XCSP can express quantifiers".into()));
    }
    if let Some(var) = problem.variables.iter().position(|variable| variable.domain.size() == 0) {
        let name = quoted(&problem.variable_name(var));
        return Err(Error::Model(format!("this format cannot express the empty domain of {name}")));
    }
    let (mut parts, mut tabulator) = (Vec::new(), Tabulator::default());
    for (position, function) in problem.functions.iter().enumerate() {
        let mut add = |scope, form| parts.push((position, scope, form));
        let (name, mut scope) = (problem.function_name(position), function.scope.clone());
        if let Body::Rule(rule) = &function.body {
            if let Some(spelling) = Spelling::of(rule, function.penalty, dialect) {
                if spelling.is_reversed {
                    scope.reverse();
                }
                add(scope, Form::Keyword(spelling));
                continue;
            }
            if is_plain_all_different(function, rule) {
                let mut tables = HashMap::new();
                for (second, y) in rule.domains.iter().enumerate() {
                    for (first, x) in rule.domains[..second].iter().enumerate() {
                        let is_new = !tables.contains_key(&(x, y));
                        tabulator.spend(MIN_SHARED_WEIGHTS + if is_new { x.size() } else { 0 }, &name)?;
                        let table = tables.entry((x, y)).or_insert_with(|| tabulator.pool.share(unequal(x, y)));
                        add([scope[first], scope[second]].into(), Form::Table(table.clone()));
                    }
                }
                continue;
            }
        }
        add(scope, Form::Table(tabulator.table(function, &name)?));
    }
    if problem.hidden > 0 {
        // toulbar2 propagates as it reads, and can crash if a table then fixes variables of an earlier knapsack.
        parts.order_by(|(_, _, form)| matches!(form, Form::Keyword(_)));
    }
    Ok(measured(parts))
}

/// Whether the rule just says that every two of its variables differ.
fn is_plain_all_different(function: &Function, rule: &Rule) -> bool {
    let RuleKind::Global(Global::AllDifferent(terms)) = &rule.kind else { return false };
    let positions: HashSet<&Term> = terms.iter().filter(|term| matches!(term, Term::Position(_))).collect();
    function.penalty == FORBIDDEN && positions.len() == terms.len() && terms.len() == rule.domains.len()
}

fn unequal(x: &Domain, y: &Domain) -> Table {
    let positions: HashMap<i64, Val> = (0..y.size() as Val).map(|value| (y.integer(value), value)).collect();
    let equal = (0..x.size() as Val).filter_map(|value| Some([value, *positions.get(&x.integer(value))?]));
    let tuples: Vec<Val> = equal.flatten().collect();
    Table::listed([x.size() as Val, y.size() as Val].into(), 0, &tuples, &vec![FORBIDDEN; tuples.len() / 2])
}

fn measured(parts: Vec<(usize, Scope, Form)>) -> Vec<Item> {
    let mut tables = HashMap::new();
    for (position, (_, _, form)) in parts.iter().enumerate() {
        if let Form::Table(table) = form {
            tables.entry(Arc::as_ptr(table)).or_insert_with(|| (position, position, allowed_range(table))).1 = position;
        }
    }
    let item = |(function, scope, form)| {
        let (sharers, (floor, ceiling)) = match &form {
            Form::Keyword(spelling) => (None, (0, spelling.ceiling)),
            Form::Table(table) => {
                let (first, last, range) = tables[&Arc::as_ptr(table)];
                let is_large = table.sizes.len() > 1 && table.weights().nth(MIN_SHARED_WEIGHTS - 1).is_some();
                ((is_large && first < last).then_some((first, last)), range)
            }
        };
        Item { function, scope, form, sharers, floor, ceiling }
    };
    parts.into_iter().map(item).collect()
}

fn allowed_range(table: &Table) -> (Weight, Weight) {
    let allowed = table.weights().filter(|&weight| weight != FORBIDDEN);
    (allowed.clone().min().unwrap_or(0), allowed.max().unwrap_or(0))
}
