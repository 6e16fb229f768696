//! Interval arithmetic: what an expression can do while its parameters stay within ranges.

use super::{Expression, Operator, Step, power};

/// Every value lies in `low..=high`, and a fault that is not flagged cannot happen. The converse need not hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bounds {
    pub low: i64,
    pub high: i64,
    pub may_overflow: bool,
    pub may_divide_by_zero: bool,
}

impl Expression {
    /// Bounds on the value, given the least and the greatest value of each parameter.
    pub fn bounds(&self, parameter: impl Fn(u32) -> (i64, i64)) -> Bounds {
        let mut stack: Vec<Bounds> = Vec::with_capacity(self.height);
        for &step in &self.steps {
            let bounds = match step {
                Step::Integer(integer) => Bounds::spanning([integer]),
                Step::Boolean(boolean) => Bounds::spanning([boolean]),
                Step::Parameter(number) => Bounds::spanning(<[i64; 2]>::from(parameter(number))),
                Step::Apply(operator) => {
                    let first = stack.len() - operator.arity();
                    let bounds = apply(operator, &stack[first..]);
                    stack.truncate(first);
                    bounds
                }
            };
            stack.push(bounds);
        }
        stack[0]
    }
}

impl Bounds {
    /// The narrowest bounds around `values`, or around 0 if there are none.
    fn spanning(values: impl IntoIterator<Item: Into<i128>>) -> Self {
        let points = values.into_iter().map(Into::into).map(|value| (value, value));
        let (low, high) = points.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let fit = |value: i128| value.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        let may_overflow = low < i64::MIN.into() || high > i64::MAX.into();
        Self { low: fit(low), high: fit(high), may_overflow, may_divide_by_zero: false }
    }

    fn truth(may_be_false: bool, may_be_true: bool) -> Self {
        Self::spanning([!may_be_false, may_be_true])
    }

    fn may_be_false(self) -> bool {
        self.contains(0)
    }

    fn may_be_true(self) -> bool {
        (self.low, self.high) != (0, 0)
    }

    fn contains(self, value: i64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    fn ends(self) -> [i128; 2] {
        [self.low.into(), self.high.into()]
    }

    /// The ends, and those of `inner` that lie between them.
    fn ends_and(self, inner: impl IntoIterator<Item = i64> + Clone) -> impl Iterator<Item = i64> {
        [self.low, self.high].into_iter().chain(inner.into_iter().filter(move |&value| self.contains(value)))
    }

    fn with_faults_of(mut self, operand: Self) -> Self {
        self.may_overflow |= operand.may_overflow;
        self.may_divide_by_zero |= operand.may_divide_by_zero;
        self
    }
}

fn apply(operator: Operator, operands: &[Bounds]) -> Bounds {
    let (x, y) = (operands[0], operands[operands.len() - 1]);
    let ([x_low, x_high], [y_low, y_high]) = (x.ends(), y.ends());
    let (may_equal, may_differ) = (x_low <= y_high && y_low <= x_high, x_low < y_high || y_low < x_high);
    let (x_false, x_true, y_false, y_true) = (x.may_be_false(), x.may_be_true(), y.may_be_false(), y.may_be_true());
    let (may_agree, may_disagree) = (x_false && y_false || x_true && y_true, x_false && y_true || x_true && y_false);
    let bounds = match operator {
        Operator::And if !x_true => return Bounds::spanning([false]).with_faults_of(x),
        Operator::Or if !x_false => return Bounds::spanning([true]).with_faults_of(x),
        Operator::If => {
            let taken = [(x_true, operands[1]), (x_false, y)].into_iter().filter_map(|(on, side)| on.then_some(side));
            let bounds = Bounds::spanning(taken.clone().flat_map(Bounds::ends));
            return taken.fold(bounds.with_faults_of(x), Bounds::with_faults_of);
        }
        Operator::Neg => Bounds::spanning([-x_low, -x_high]),
        Operator::Abs => Bounds::spanning(x.ends_and([0]).map(i64::unsigned_abs)),
        Operator::Add => Bounds::spanning([x_low + y_low, x_high + y_high]),
        Operator::Sub => Bounds::spanning([x_low - y_high, x_high - y_low]),
        Operator::Mul => Bounds::spanning([x_low * y_low, x_low * y_high, x_high * y_low, x_high * y_high]),
        Operator::Div => {
            let divisors = y.ends_and([-1, 1]).filter(|&divisor| divisor != 0).map(i128::from);
            let quotients = divisors.flat_map(|divisor| [x_low / divisor, x_high / divisor]);
            Bounds { may_divide_by_zero: y_false, ..Bounds::spanning(quotients) }
        }
        Operator::Mod => {
            let largest = (y_low.abs().max(y_high.abs()) - 1).max(0);
            let remainders = if x_low == x_high && y_low == y_high {
                [x_low.checked_rem(y_low).unwrap_or(0); 2]
            } else {
                [x_low.clamp(-largest, 0), x_high.clamp(0, largest)]
            };
            Bounds { may_divide_by_zero: y_false, ..Bounds::spanning(remainders) }
        }
        Operator::Pow => powers(x, y),
        Operator::Min => Bounds::spanning([x_low.min(y_low), x_high.min(y_high)]),
        Operator::Max => Bounds::spanning([x_low.max(y_low), x_high.max(y_high)]),
        Operator::Eq => Bounds::truth(may_differ, may_equal),
        Operator::Ne => Bounds::truth(may_equal, may_differ),
        Operator::Ge => Bounds::truth(x_low < y_high, x_high >= y_low),
        Operator::Gt => Bounds::truth(x_low <= y_high, x_high > y_low),
        Operator::Le => Bounds::truth(x_high > y_low, x_low <= y_high),
        Operator::Lt => Bounds::truth(x_high >= y_low, x_low < y_high),
        Operator::Not => Bounds::truth(x_true, x_false),
        Operator::And => Bounds::truth(x_false || y_false, y_true),
        Operator::Or => Bounds::truth(y_false, x_true || y_true),
        Operator::Xor => Bounds::truth(may_agree, may_disagree),
        Operator::Iff => Bounds::truth(may_disagree, may_agree),
    };
    bounds.with_faults_of(x).with_faults_of(y)
}

/// A power is extreme where the base is at an end or within 1 of zero, and the exponent within 1 of an end or is 0.
fn powers(base: Bounds, exponent: Bounds) -> Bounds {
    let inner = [exponent.low.saturating_add(1), exponent.high.saturating_sub(1), 0];
    let results = || base.ends_and([-1, 0, 1]).flat_map(|x| exponent.ends_and(inner).map(move |y| power(x, y)));
    let may_overflow = results().any(|result| result == Err(super::Fault::Overflow));
    let bounds =
        if may_overflow { Bounds::spanning([i64::MIN, i64::MAX]) } else { Bounds::spanning(results().flatten()) };
    Bounds { may_overflow, may_divide_by_zero: base.contains(0) && exponent.low < 0, ..bounds }
}
