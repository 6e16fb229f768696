//! Finite bounds for the infinite ends of a predicate's variables, such as `x <= 3` from `x * x = y` and `y <= 9`.
//!
//! This interval arithmetic is over all the integers, with infinite ends and no overflow. So where it shows that a
//! predicate fails from some value outward, that holds however far out a variable goes.

use super::ranges::{INFINITE, Infeasible, Range, Ranges};
use super::shaving::{HORIZON, longest_failing};
use crate::model::{Call, Domain, Operator, Step, Term, Var};

/// Returns the work done, in steps of the expression.
pub(super) fn close_ends(
    call: &Call,
    domains: &[Domain],
    scope: &[Var],
    ranges: &mut Ranges,
) -> Result<usize, Infeasible> {
    let mut work = 0;
    for (target, &var) in scope.iter().enumerate().filter(|&(at, _)| domains[at].is_range()) {
        // The upper end is searched as it is, and the lower one in a mirror.
        for sign in [1, -1] {
            let mirrored = |range: Range| if sign > 0 { range } else { range.negated() };
            let Range { low, high } = mirrored(ranges.of(var));
            if high < INFINITE || low >= HORIZON {
                continue;
            }
            let length = longest_failing(HORIZON - low.max(-HORIZON), |length| {
                work += call.expression.steps().len();
                let tail = mirrored(Range { low: HORIZON + 1 - length, high });
                let positions = |at: usize| if at == target { tail } else { ranges.of(scope[at]) };
                value(call, &|at| numbers(&domains[at], positions(at))) == Range::only(0)
            });
            if length > 0 {
                ranges.narrow(var, mirrored(Range { low: -INFINITE, high: HORIZON - length }))?;
            }
        }
    }
    Ok(work)
}

fn numbers(domain: &Domain, positions: Range) -> Range {
    let (first, last) = domain.ends();
    match (domain.is_range(), positions.is_finite()) {
        (true, _) => positions.plus(Range::only(first)),
        (false, true) => Range::widened(first.into(), last.into()),
        (false, false) => Range::EVERYTHING,
    }
}

/// What the call can come to, given the numbers at each position of its scope.
fn value(call: &Call, numbers: &dyn Fn(usize) -> Range) -> Range {
    let (steps, mut stack) = (call.expression.steps(), Vec::new());
    for (at, &step) in steps.iter().enumerate() {
        let range = match step {
            Step::Integer(integer) => Range::only(integer),
            Step::Boolean(boolean) => Range::only(boolean.into()),
            Step::Parameter(number) => match call.arguments[number as usize] {
                Term::Position(position) => numbers(position as usize),
                Term::Constant(constant) => Range::only(constant),
            },
            Step::Apply(operator) => {
                let first = stack.len() - operator.arity();
                let (x, y): (Range, Range) = (stack[first], stack[stack.len() - 1]);
                stack.truncate(first);
                match (operator, &steps[..at]) {
                    (Operator::Mul, [.., Step::Parameter(a), Step::Parameter(b)]) if a == b => x.power(2),
                    (Operator::Pow, [.., Step::Integer(exponent @ 1..64)]) => x.power(*exponent),
                    _ => apply(operator, x, y),
                }
            }
        };
        stack.push(range);
    }
    stack[0]
}

fn apply(operator: Operator, x: Range, y: Range) -> Range {
    let difference = x.plus(y.negated());
    let truth = |may_hold: bool| Range { low: 0, high: may_hold.into() };
    match operator {
        Operator::Neg => x.negated(),
        Operator::Abs => x.abs(),
        Operator::Add => x.plus(y),
        Operator::Sub => difference,
        Operator::Mul => x.times(y),
        Operator::Min => Range { low: x.low.min(y.low), high: x.high.min(y.high) },
        Operator::Max => Range { low: x.low.max(y.low), high: x.high.max(y.high) },
        Operator::Eq => truth(difference.contains(Range::only(0))),
        Operator::Ge => truth(difference.high >= 0),
        Operator::Gt => truth(difference.high > 0),
        Operator::Le => truth(difference.low <= 0),
        Operator::Lt => truth(difference.low < 0),
        Operator::And => truth(x != Range::only(0) && y != Range::only(0)),
        Operator::Or => truth(x != Range::only(0) || y != Range::only(0)),
        Operator::Ne | Operator::Not | Operator::Xor | Operator::Iff => truth(true),
        Operator::Div | Operator::Mod | Operator::Pow | Operator::If => Range::EVERYTHING,
    }
}

/// Here a range holds numbers, not positions.
impl Range {
    /// An end that is too far out becomes infinite. One that is too far in stops at the last finite number.
    fn widened(low: i128, high: i128) -> Self {
        Self { low: low.clamp(-INFINITE, INFINITE - 1), high: high.clamp(1 - INFINITE, INFINITE) }
    }

    fn only(number: i64) -> Self {
        Self::widened(number.into(), number.into())
    }

    fn negated(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }

    fn abs(self) -> Self {
        Self { low: self.low.max(-self.high).max(0), high: self.high.max(-self.low) }
    }

    fn plus(self, other: Self) -> Self {
        let low = if self.low.min(other.low) == -INFINITE { -INFINITE } else { self.low + other.low };
        let high = if self.high.max(other.high) == INFINITE { INFINITE } else { self.high + other.high };
        Self::widened(low, high)
    }

    /// An infinite end times anything but zero is at least as far out, so it stays infinite.
    fn times(self, other: Self) -> Self {
        let corners = [self.low * other.low, self.low * other.high, self.high * other.low, self.high * other.high];
        Self::widened(corners.into_iter().fold(i128::MAX, i128::min), corners.into_iter().fold(i128::MIN, i128::max))
    }

    fn power(self, exponent: i64) -> Self {
        let base = if exponent % 2 == 0 { self.abs() } else { self };
        (1..exponent).fold(base, |power, _| power.times(base))
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::IndexedRandom;

    use super::*;
    use crate::engine::Random;
    use crate::model::Expression;
    use crate::testing::{cases, seeded};

    fn random_steps(random: &mut Random, depth: usize, steps: &mut Vec<Step>) {
        use Operator::*;
        if depth == 0 || random.random_ratio(1, 4) {
            let leaves = [Step::Parameter(0), Step::Parameter(1), Step::Integer(random.random_range(-3..4))];
            return steps.push(*leaves.choose(random).unwrap());
        }
        let operators = [Neg, Abs, Add, Sub, Mul, Mul, Pow, Min, Max, Eq, Ne, Ge, Gt, Le, Lt, Not, And, Or, Div, If];
        let operator = *operators.choose(random).unwrap();
        (0..operator.arity()).for_each(|_| random_steps(random, depth - 1, steps));
        steps.push(Step::Apply(operator));
    }

    #[test]
    fn no_solution_is_cut_off() {
        let numbers = || (-9..10).chain([-1 << 61, -1 << 20, 1 << 20, 1 << 62]);
        let mut closed = 0;
        for seed in cases(3000) {
            let (random, mut steps) = (&mut seeded(seed), Vec::new());
            random_steps(random, 3, &mut steps);
            let arguments = vec![Term::Position(0), Term::Position(1)];
            let call = Call { expression: Expression::new(steps).unwrap().into(), arguments };
            let given = [(); 2].map(|()| Range {
                low: *[-INFINITE, -4, 0, 2].choose(random).unwrap(),
                high: *[INFINITE, 2, 6].choose(random).unwrap(),
            });
            let (domains, mut ranges) =
                ([-2, 1].map(|first| Domain::Range { first, size: 9 }), Ranges::new(given.into()));
            close_ends(&call, &domains, &[0, 1], &mut ranges).unwrap();
            closed += usize::from(!ranges.changed.is_empty());
            for pair in numbers().flat_map(|x| numbers().map(move |y| [x, y])) {
                let is_within =
                    |range: Range, at: usize| range.contains(Range::only(pair[at] - domains[at].integer(0)));
                if is_within(given[0], 0) && is_within(given[1], 1) {
                    let holds = call.expression.evaluate(|at| pair[at as usize]).is_ok_and(|truth| truth != 0);
                    assert!(
                        !holds || is_within(ranges.of(0), 0) && is_within(ranges.of(1), 1),
                        "seed {seed}: {pair:?}"
                    );
                }
            }
        }
        assert!(closed > 200, "{closed}");
    }
}
