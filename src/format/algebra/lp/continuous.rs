//! Continuous variables that some optimum is sure to have on a grid: constants, slacks and maxima of integer sums.
//!
//! Once the integers are chosen, what is left is a linear program, with an optimum at a vertex. Divide each row by the
//! size of its continuous coefficients, which must all be the same. If the matrix is then totally unimodular, each
//! vertex is a whole combination of the rows' other numbers and the bounds (Hoffman and Kruskal, 1956), so it lies on
//! any grid that holds those. A matrix whose rows are all differences is totally unimodular, and stays so when it gets
//! a row or a column with a single entry.

use hashbrown::HashMap;

use super::{Constraint, Declared, Logic, Polynomial, Program, Row, TOLERANCE, variables_in};
use crate::Error;
use crate::format::algebra::too_large;
use crate::format::source::{Source, quoted};
use crate::model::{Decimal, Formula};
use crate::util::union_find::UnionFind;
use crate::util::{gcd, lcm};

/// The most steps in one unit.
const MAX_STEPS: i128 = 10i128.pow(15);
/// How many layers of single entries are peeled off the matrix.
const MAX_LAYERS: usize = 32;

/// The values of a variable, as whole numbers of steps.
pub(super) struct Grid {
    /// In one unit. An integer has 1.
    pub steps: i128,
    pub low: Option<i128>,
    pub high: Option<i128>,
}

impl Grid {
    fn new(variable: &Declared, steps: i128) -> Self {
        let floor = |bound: Decimal| match bound.fraction() {
            _ if variable.is_integer && bound.is_rounded() => (bound.to_f64() + TOLERANCE).floor() as i128,
            Some((above, below)) if !variable.is_integer => above.saturating_mul(steps / below),
            _ if variable.is_integer => bound.floor(),
            _ => (bound.to_f64() * steps as f64).round() as i128,
        };
        Self { steps, low: variable.low.map(|low| -floor(-low)), high: variable.high.map(floor) }
    }
}

impl Program<'_> {
    /// Writers state a constant as a continuous variable that is fixed.
    pub(super) fn substitute_fixed(&mut self) {
        let constant = |variable: &Declared| {
            let same = |low: &Decimal| !variable.is_integer && variable.high.map(Decimal::to_f64) == Some(low.to_f64());
            variable.low.filter(same)
        };
        let constants: Vec<Option<Decimal>> = self.variables.iter().map(constant).collect();
        let rows = self.constraints.iter_mut().flat_map(|constraint| &mut constraint.rows).map(|row| &mut row.0);
        for (coefficient, factors) in
            rows.chain([&mut self.objective]).chain(&mut self.later).flat_map(|sum| &mut sum.terms)
        {
            factors.retain(|factor| {
                let value = variables_in(std::slice::from_ref(factor)).find_map(|var| constants[var]);
                *coefficient = value.map_or(*coefficient, |value| coefficient.times(value));
                value.is_none()
            });
        }
    }
}

/// Finds each variable's grid, and restates the rows and the objective in its steps.
pub(super) fn put_on_grids(
    variables: &[Declared],
    constraints: &mut [Constraint<Row>],
    objective: &mut Polynomial,
    later: &mut [Polynomial],
    source: &Source,
) -> Result<Vec<Grid>, Error> {
    let steps = steps(variables, constraints, objective).map_err(|var| {
        let name = quoted(variables[var].name);
        let why = "and need not lie on a grid; list it under `general` or `binary` if it is an integer";
        source.unsupported(variables[var].offset, format!("the variable {name} is continuous, {why}"))
    })?;
    let steps_of = |factors: &[Formula]| variables_in(factors).map(|var| steps[var]).max().unwrap_or(1);
    for constraint in constraints {
        for row in &mut constraint.rows {
            let finest = row.terms.iter().map(|term| steps_of(&term.1)).max().unwrap_or(1);
            let others = row.terms.iter_mut().filter(|term| steps_of(&term.1) < finest).map(|term| &mut term.0);
            for number in others.chain(&mut row.low).chain(&mut row.high) {
                *number = number.checked_mul(finest).ok_or_else(|| source.place(constraint.offset, too_large()))?;
            }
        }
    }
    let terms = later.iter_mut().chain([objective]).flat_map(|sum| &mut sum.terms);
    terms.for_each(|(cost, factors)| *cost = cost.divided_by(steps_of(factors)));
    Ok(variables.iter().zip(steps).map(|(variable, steps)| Grid::new(variable, steps)).collect())
}

/// The steps in a unit of each variable, or else a continuous variable that has no grid.
fn steps(variables: &[Declared], constraints: &[Constraint<Row>], objective: &Polynomial) -> Result<Vec<i128>, usize> {
    let continuous_in = |factors: &[Formula]| variables_in(factors).find(|&var| !variables[var].is_integer);
    if let Some(var) = objective.terms.iter().filter(|term| term.1.len() > 1).find_map(|term| continuous_in(&term.1)) {
        return Err(var);
    }
    let (mut matrix, mut needs, mut whole) = (Vec::new(), Vec::new(), Vec::new());
    let mut groups = UnionFind::new(variables.len());
    for (logic, row) in constraints.iter().flat_map(|it| it.rows.iter().map(move |row| (&it.logic, row))) {
        let (mut merged, mut divisor) =
            (HashMap::<usize, i128>::new(), gcd(row.low.unwrap_or(0), row.high.unwrap_or(0)));
        for (coefficient, factors) in &row.terms {
            match continuous_in(factors) {
                // The opposite of a row is an open set, which has no vertices.
                Some(var) if factors.len() > 1 || row.is_negated || matches!(logic, Logic::Equivalent) => {
                    return Err(var);
                }
                Some(var) => *merged.entry(var).or_default() += coefficient,
                None => divisor = gcd(divisor, *coefficient),
            }
        }
        let mut entries: Vec<(usize, i128)> = merged.into_iter().collect();
        entries.sort_unstable();
        for pair in entries.windows(2) {
            groups.join(pair[0].0, pair[1].0, false);
        }
        entries.retain(|entry| entry.1 != 0);
        let Some(&(first, size)) = entries.first() else { continue };
        if entries.iter().any(|entry| entry.1.abs() != size.abs()) {
            return Err(first);
        }
        needs.push((first, size.abs() / gcd(size, divisor)));
        whole.extend(matches!(logic, Logic::Formula(_)).then_some(first));
        matrix.push(entries);
    }
    check_unimodular(matrix, variables.len())?;
    for (var, variable) in variables.iter().enumerate().filter(|(_, variable)| !variable.is_integer) {
        let denominator = |bound: Decimal| bound.fraction().map_or(1_000_000_000, |(_, below)| below);
        needs.extend([variable.low, variable.high].into_iter().flatten().map(|bound| (var, denominator(bound))));
    }
    let mut steps = vec![1; variables.len()];
    for (var, need) in needs {
        let shared = &mut steps[groups.find(var).0];
        *shared = lcm(*shared, need).filter(|&steps| steps <= MAX_STEPS).ok_or(var)?;
    }
    let steps: Vec<i128> = (0..variables.len()).map(|var| steps[groups.find(var).0]).collect();
    // A formula is not restated in steps.
    whole.into_iter().find(|&var| steps[var] > 1).map_or(Ok(steps), Err)
}

/// Peels off rows and columns with a single entry until only differences are left, or else names a variable.
fn check_unimodular(mut matrix: Vec<Vec<(usize, i128)>>, column_count: usize) -> Result<(), usize> {
    let is_difference = |row: &[(usize, i128)]| row.len() < 2 || matches!(row, [a, b] if a.1 == -b.1);
    let mut layers = 0..MAX_LAYERS;
    while let Some(var) = matrix.iter().find(|row| !is_difference(row)).map(|row| row[0].0) {
        layers.next().ok_or(var)?;
        matrix.retain(|row| row.len() > 1);
        let mut counts = vec![0; column_count];
        matrix.iter().flatten().for_each(|&(column, _)| counts[column] += 1);
        matrix.iter_mut().for_each(|row| row.retain(|&(column, _)| counts[column] > 1));
    }
    Ok(())
}
