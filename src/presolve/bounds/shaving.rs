//! Bounds from constraints that are not linear, by box consistency (Benhamou, McAllester and Van Hentenryck,
//! "CLP(intervals) revisited", 1994).
//!
//! Interval arithmetic can show that a constraint fails throughout a box. Bisection then finds the longest stretch at
//! each end of a variable's range on which it does, in a number of steps that grows with the logarithm of the width.

use super::ranges::{INFINITE, Infeasible, Range, Ranges};
use super::unbounded::close_ends;
use crate::constraints::{Structure, kind};
use crate::model::{Domain, Rule, Val, Var};

/// An infinite end is searched up to this position, which leaves interval arithmetic room in 64 bits.
pub(super) const HORIZON: i128 = 1 << 61;

/// Returns the work done, in evaluations of one term.
pub(super) fn shave(rule: &Rule, scope: &[Var], ranges: &mut Ranges) -> Result<usize, Infeasible> {
    let mut evaluations = 0;
    if scope.iter().any(|&var| !ranges.of(var).is_finite())
        && let Structure::Predicate(call) = kind(rule).profile().structure
    {
        evaluations += close_ends(call, &rule.domains, scope, ranges)?;
    }
    let infinite: Vec<usize> = (0..scope.len()).filter(|&at| !ranges.of(scope[at]).is_finite()).collect();
    // A verdict on a box that was cut off at the horizon would not hold beyond it.
    let targets = match infinite[..] {
        [] => (0..scope.len()).filter(|&at| rule.domains[at].size() > 2).collect(),
        [only] => vec![only],
        _ => Vec::new(),
    };
    let mut numbers: Vec<(i64, i64)> =
        scope.iter().zip(&rule.domains).map(|(&var, domain)| numbers_of(domain, ranges.of(var))).collect();
    for target in targets {
        let (var, domain) = (scope[target], &rule.domains[target]);
        let Range { low, high } = ranges.of(var);
        let mut fails = |low, high| {
            evaluations += scope.len();
            numbers[target] = numbers_of(domain, Range { low, high });
            rule.fails_throughout(&numbers)
        };
        let (first, last) = (low.max(-HORIZON), high.min(HORIZON));
        if first >= last {
            continue;
        }
        let below = longest_failing(last - first, |length| fails(first, first + length - 1));
        let above = longest_failing(last - first - below, |length| fails(last - length + 1, last));
        // Past the horizon only a constraint that defines its variable is sure to go on failing.
        let is_sure = |end: i128| end.abs() < INFINITE || rule.defines(target);
        if below > 0 && is_sure(low) {
            ranges.at_least(var, first + below)?;
        }
        if above > 0 && is_sure(high) {
            ranges.at_most(var, last - above)?;
        }
        numbers[target] = numbers_of(domain, ranges.of(var));
    }
    Ok(evaluations)
}

/// The numbers at the ends of a range. Outside what it stores, only a domain without gaps has any.
fn numbers_of(domain: &Domain, range: Range) -> (i64, i64) {
    let number = |position: i128| match domain.is_range() {
        true => domain.integer(0).saturating_add(position.clamp(-HORIZON, HORIZON) as i64),
        false => domain.integer(position.clamp(0, domain.size() as i128 - 1) as Val),
    };
    (number(range.low), number(range.high))
}

/// The greatest length up to `most` that is seen to fail. Most ends do not move, so a length of 1 is tried first.
pub(super) fn longest_failing(most: i128, mut fails: impl FnMut(i128) -> bool) -> i128 {
    if most == 0 || !fails(1) {
        return 0;
    }
    let (mut failing, mut unknown) = (1, most + 1);
    while unknown - failing > 1 {
        let length = failing.midpoint(unknown);
        if fails(length) { failing = length } else { unknown = length }
    }
    failing
}
