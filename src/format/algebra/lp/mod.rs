//! CPLEX's LP format: from the program as written to a problem over integers.

mod continuous;
mod implied;
mod parser;
mod sections;
#[cfg(test)]
mod tests;

use continuous::Grid;
use sections::{Place, Section, heading};

use super::Polynomial;
use super::lexer::{Dialect, Lexer};
use super::row::Row;
use crate::format::limits::ValueBudget;
use crate::format::source::{Source, quoted};
use crate::model::{Comparison, Composer, Decimal, Domain, Formula, Operator, Scale, Var};
use crate::{Cost, Error, Problem};

/// By how much a row or a bound with a rounded number may miss, as in HiGHS and SCIP.
const TOLERANCE: f64 = 1e-6;
/// The same for a row with a continuous variable, which would take all of it off the objective.
const CONTINUOUS_TOLERANCE: f64 = 1e-9;
/// What a variable with no bound is taken to reach, when choosing how many decimals to keep.
const ASSUMED_MAGNITUDE: f64 = 1e6;
/// A variable that overflows a sum within this distance of 0 is refused.
const MIN_REACH: i64 = 1 << 12;

/// A file as it is written.
struct Program<'a> {
    variables: Vec<Declared<'a>>,
    /// Whether it is maximised, if there is a heading to say.
    maximise: Option<bool>,
    objective: Polynomial,
    /// Linear objectives that break its ties, in order.
    later: Vec<Polynomial>,
    /// Each row compares a sum with 0.
    constraints: Vec<Constraint<'a, (Polynomial, Comparison)>>,
}

struct Declared<'a> {
    name: &'a str,
    /// Where it is first named.
    offset: usize,
    low: Option<Decimal>,
    high: Option<Decimal>,
    is_integer: bool,
    is_binary: bool,
    is_semi_continuous: bool,
}

struct Constraint<'a, R> {
    name: Option<&'a str>,
    offset: usize,
    rows: Vec<R>,
    logic: Logic,
}

/// What a constraint makes of its rows.
enum Logic {
    All,
    Any,
    Equivalent,
    /// The rows only tell which variables this formula ties together.
    Formula(Formula),
}

/// Whether a text opens as only this format does.
pub(in crate::format) fn is_lp(text: &str) -> bool {
    let source = Source::new("", text);
    let first = heading(Lexer::new(&source, Dialect::Lp), Place::Statement, |_| false);
    text.starts_with('\\') || matches!(first, Some((Section::Objective { .. } | Section::Constraints, _)))
}

pub(in crate::format) fn read(source: &Source) -> Result<Problem, Error> {
    let mut program = parser::parse(source)?;
    let mut remarks = Vec::new();
    let rounded_count = program.count_rounded();
    if rounded_count > 0 {
        remarks.push(format!(
            "numbers of 12 or more digits are taken for rounded floats, and hold within a tolerance of {TOLERANCE:e}; \
             rows and bounds with one: {rounded_count}"
        ));
    }
    program.substitute_fixed();
    let Program { variables, maximise, mut objective, mut later, constraints } = program;
    let whole = |constraint| in_whole_numbers(constraint, &variables, source);
    let mut constraints = constraints.into_iter().map(whole).collect::<Result<Vec<_>, _>>()?;
    let mut grids = continuous::put_on_grids(&variables, &mut constraints, &mut objective, &mut later, source)?;
    implied::fill_in_bounds(&mut grids, &constraints);

    for objective in [&mut objective].into_iter().chain(&mut later) {
        remarks
            .extend(round_costs(objective, &grids).map(|decimals| format!("costs are rounded to {decimals} decimals")));
    }

    let (mut composer, mut budget) = (Composer::default(), ValueBudget::default());
    for ((variable, grid), reach) in variables.iter().zip(&grids).zip(reaches(&grids, &constraints, &objective)) {
        let too_wide = |cause| format!("the variable {} is too wide: {cause}", quoted(variable.name));
        let domain =
            domain(grid, reach, &mut budget).map_err(|cause| source.unsupported(variable.offset, too_wide(cause)))?;
        composer.variable(Some(variable.name.into()), domain);
    }
    if grids.iter().any(|grid| grid.low.zip(grid.high).is_some_and(|(low, high)| low > high)) {
        composer.require(&0.into())?;
    }
    for constraint in constraints {
        let offset = constraint.offset;
        require(constraint, &mut composer).map_err(|error| source.place(offset, error))?;
    }
    let scale_of = |sum: &Polynomial| Scale { decimals: sum.decimals(), maximise: maximise == Some(true) };
    let (scale, start) = (scale_of(&objective), Lexer::new(source, Dialect::Lp).start);
    objective.charge(scale, &mut composer).map_err(|error| source.place(start, error))?;
    for objective in later {
        let scale = scale_of(&objective);
        let charged = composer.later_objective(scale, |composer| objective.charge(scale, composer));
        charged.map_err(|error| source.place(start, error))?;
    }
    let mut problem = Problem { scale, has_objective: maximise.is_some(), ..composer.into_problem() };
    problem.origin.remarks = remarks;
    Ok(problem)
}

/// The values of a variable, or why it can have none. A bound that is missing, or is past `reach`, is left open.
fn domain(grid: &Grid, reach: i64, budget: &mut ValueBudget) -> Result<Domain, String> {
    let (low, high) = (grid.low, grid.high.map(|high| high.max(grid.low.unwrap_or(high))));
    // The solver checks that no proof rests on an open end, so it cannot rest on a bound beyond that either.
    let near_low = low.filter(|&low| low >= high.unwrap_or(0).min(0) - i128::from(reach));
    let near_high = high.filter(|&high| high <= low.unwrap_or(0).max(0) + i128::from(reach));
    let fit = |bound: Option<i128>| bound.map(i64::try_from).transpose().ok();
    let counts = fit(near_low).zip(fit(near_high)).and_then(|(low, high)| Domain::open(low, high, reach));
    let counts = counts.ok_or("it has a bound past 2^59")?;
    budget.admit(&counts)?;
    Ok(if grid.steps == 1 { counts } else { Domain::Grid { counts: counts.into(), steps_in_unit: grid.steps as i64 } })
}

/// How far each variable may go, if the wide terms of each sum share the room that 64 bits have.
fn reaches(grids: &[Grid], constraints: &[Constraint<Row>], objective: &Polynomial) -> Vec<i64> {
    // A double must tell the points of a grid apart.
    let farthest = |grid: &Grid| Domain::REACHES[usize::from(grid.steps > 1)];
    let mut reaches: Vec<i64> = grids.iter().map(farthest).collect();
    let is_wide = |var: usize| {
        grids[var].low.zip(grids[var].high).is_none_or(|(low, high)| high.saturating_sub(low) > MIN_REACH.into())
    };
    let mut share = |terms: &mut dyn Iterator<Item = (i128, &[Formula])>| {
        let wide: Vec<_> = terms.filter(|term| variables_in(term.1).any(is_wide)).collect();
        for &(coefficient, factors) in &wide {
            let room = Domain::MAX_MAGNITUDE as f64 / (wide.len() as f64 * coefficient.unsigned_abs() as f64);
            let reach = (room.powf(1.0 / factors.len() as f64) as i64).max(MIN_REACH);
            variables_in(factors).filter(|&var| is_wide(var)).for_each(|var| reaches[var] = reaches[var].min(reach));
        }
    };
    for row in constraints.iter().flat_map(|constraint| &constraint.rows) {
        let divisor = row.divisor();
        share(&mut row.terms.iter().map(|(coefficient, factors)| (coefficient / divisor, &factors[..])));
    }
    let decimals = objective.decimals();
    share(&mut objective.terms.iter().map(|(cost, factors)| (cost.units(decimals).0, &factors[..])));
    reaches
}

impl Program<'_> {
    fn count_rounded(&self) -> usize {
        let bounds = self.variables.iter().flat_map(|variable| [variable.low, variable.high]).flatten();
        let rows = self.constraints.iter().filter(|it| it.rows.iter().any(|(sum, _)| is_rounded(sum)));
        bounds.filter(|bound| bound.is_rounded()).count() + rows.count()
    }
}

fn is_rounded(sum: &Polynomial) -> bool {
    sum.terms.iter().any(|term| term.0.is_rounded())
}

/// The variables among some factors. The parser makes no other factors.
fn variables_in(factors: &[Formula]) -> impl Iterator<Item = usize> {
    factors.iter().filter_map(|factor| if let Formula::Variable(var) = factor { Some(*var as usize) } else { None })
}

fn magnitude(low: Option<f64>, high: Option<f64>) -> f64 {
    // A bound such as 2^53 only stands for none.
    let size = |bound: Option<f64>| bound.map(f64::abs).filter(|&size| size < 1e9).unwrap_or(ASSUMED_MAGNITUDE);
    size(low).max(size(high))
}

fn in_whole_numbers<'a>(
    Constraint { name, offset, rows, logic }: Constraint<'a, (Polynomial, Comparison)>,
    variables: &[Declared],
    source: &Source,
) -> Result<Constraint<'a, Row>, Error> {
    let bound = |bound: Option<Decimal>| bound.map(Decimal::to_f64);
    let magnitude = |factors: &[Formula]| {
        variables_in(factors).map(|var| magnitude(bound(variables[var].low), bound(variables[var].high))).product()
    };
    let whole = |(sum, comparison): (Polynomial, Comparison)| {
        if !is_rounded(&sum) {
            return Row::exact(sum, comparison);
        }
        let is_integer = sum.terms.iter().flat_map(|term| variables_in(&term.1)).all(|var| variables[var].is_integer);
        Row::tolerant(sum, comparison, if is_integer { TOLERANCE } else { CONTINUOUS_TOLERANCE }, magnitude)
    };
    let rows = rows.into_iter().map(whole).collect::<Result<_, _>>().map_err(|error| source.place(offset, error))?;
    Ok(Constraint { name, offset, rows, logic })
}

fn require(constraint: Constraint<Row>, composer: &mut Composer) -> Result<(), Error> {
    let conditions = constraint.rows.into_iter().map(|row| row.condition(composer));
    let parts = match constraint.logic {
        Logic::All => conditions.collect::<Result<_, _>>()?,
        Logic::Any => vec![Formula::any(conditions.collect::<Result<Vec<_>, _>>()?)],
        Logic::Equivalent => vec![Formula::apply(Operator::Iff, conditions.collect::<Result<Vec<_>, _>>()?)],
        Logic::Formula(formula) => vec![formula],
    };
    let mark = composer.mark();
    parts.iter().try_for_each(|part| composer.require(part))?;
    composer.added(mark).for_each(|function| function.name = constraint.name.map(Box::from));
    Ok(())
}

/// Drops the last digits of costs that are floats at full precision, and returns how many decimals are left if it did.
fn round_costs(objective: &mut Polynomial, grids: &[Grid]) -> Option<u32> {
    let (mut largest, mut values, mut total) = (0f64, 1.0, 0.0);
    for (cost, factors) in &objective.terms {
        let in_steps = |grid: &Grid| {
            let end = |bound: Option<i128>| bound.map(|bound| bound as f64 / grid.steps as f64);
            magnitude(end(grid.low), end(grid.high)) * grid.steps as f64
        };
        let size: f64 = variables_in(factors).map(|var| in_steps(&grids[var])).product();
        let cost = cost.to_f64().abs();
        (largest, values, total) = (largest.max(cost), values + size, total + cost * size);
    }
    // A total is then right to 7 decimals, and the largest cost to 9 digits.
    let wanted = (7.0 + values.log10()).max(9.0 - largest.log10()).max(9.0).ceil() as u32;
    let fitting = ((1e18 / total).log10().floor() as u32).min(Cost::MAX_DECIMALS);
    if !is_rounded(objective) || objective.decimals() <= fitting.min(wanted.max(12)) {
        return None;
    }
    let decimals = wanted.min(fitting);
    objective.terms.iter_mut().for_each(|term| term.0 = term.0.rounded_to(decimals));
    Some(decimals)
}

fn variable(var: usize) -> Formula {
    Formula::Variable(var as Var)
}
