//! Integer and Boolean expressions over numbered parameters.
//!
//! An expression is a flat list of steps in postfix order, so nothing that handles one recurses. Evaluation
//! computes every operand but treats a fault as a value, which `if`, `and` and `or` drop when it lies on the side
//! not taken. That gives the results of lazy evaluation without jumps.

mod batch;
mod bounds;
#[cfg(test)]
mod tests;

use crate::Error;

/// The operators of XCSP 2.1. As in C, a Boolean is 0 or 1, and any other integer is true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Operator {
    Neg,
    Abs,
    Add,
    Sub,
    Mul,
    Div,
    Mod,
    Pow,
    Min,
    Max,
    Eq,
    Ne,
    Ge,
    Gt,
    Le,
    Lt,
    Not,
    And,
    Or,
    Xor,
    Iff,
    If,
}

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    ZeroDivisor,
    Overflow,
}

pub(crate) fn overflow() -> Error {
    Error::TooLarge("the expression could overflow 64 bits".into())
}

type Evaluation = Result<i64, Fault>;

impl Operator {
    pub fn arity(self) -> usize {
        match self {
            Self::Neg | Self::Abs | Self::Not => 1,
            Self::If => 3,
            _ => 2,
        }
    }

    pub fn is_boolean(self) -> bool {
        use Operator::*;
        matches!(self, Eq | Ne | Ge | Gt | Le | Lt | Not | And | Or | Xor | Iff)
    }

    /// Takes the operands off the top of a stack whose last entry is kept apart, in `last`.
    #[inline(always)]
    fn apply(self, last: Evaluation, mut pop: impl FnMut() -> Evaluation) -> Evaluation {
        let exact = |result: Option<i64>| result.ok_or(Fault::Overflow);
        let divisor = || last.and_then(|divisor| if divisor == 0 { Err(Fault::ZeroDivisor) } else { Ok(divisor) });
        match self {
            Self::Neg => exact(last?.checked_neg()),
            Self::Abs => exact(last?.checked_abs()),
            Self::Add => exact(pop()?.checked_add(last?)),
            Self::Sub => exact(pop()?.checked_sub(last?)),
            Self::Mul => exact(pop()?.checked_mul(last?)),
            Self::Div => exact(pop()?.checked_div(divisor()?)),
            // The one case that wraps, `i64::MIN % -1`, gives the true remainder of 0.
            Self::Mod => Ok(pop()?.wrapping_rem(divisor()?)),
            Self::Pow => power(pop()?, last?),
            Self::Min => Ok(pop()?.min(last?)),
            Self::Max => Ok(pop()?.max(last?)),
            Self::Eq => Ok((pop()? == last?).into()),
            Self::Ne => Ok((pop()? != last?).into()),
            Self::Ge => Ok((pop()? >= last?).into()),
            Self::Gt => Ok((pop()? > last?).into()),
            Self::Le => Ok((pop()? <= last?).into()),
            Self::Lt => Ok((pop()? < last?).into()),
            Self::Not => Ok((last? == 0).into()),
            Self::And => Ok((pop()? != 0 && last? != 0).into()),
            Self::Or => Ok((pop()? != 0 || last? != 0).into()),
            Self::Xor => Ok(((pop()? == 0) != (last? == 0)).into()),
            Self::Iff => Ok(((pop()? == 0) == (last? == 0)).into()),
            Self::If => {
                let then = pop();
                if pop()? != 0 { then } else { last }
            }
        }
    }
}

/// A negative exponent divides 1 by the power, truncating toward zero.
fn power(base: i64, exponent: i64) -> Evaluation {
    match base {
        0 if exponent < 0 => Err(Fault::ZeroDivisor),
        0 => Ok((exponent == 0).into()),
        1 | -1 => Ok(if exponent % 2 == 0 { 1 } else { base }),
        _ if exponent < 0 => Ok(0),
        _ => base.checked_pow(exponent.min(64) as u32).ok_or(Fault::Overflow),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Step {
    Integer(i64),
    Boolean(bool),
    Parameter(u32),
    Apply(Operator),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Expression {
    steps: Box<[Step]>,
    /// The most operands that wait at once.
    height: usize,
    is_boolean: bool,
}

impl Expression {
    pub const MAX_DEPTH: usize = 10_000;

    /// The expression with these steps in postfix order, or what is wrong with them.
    pub fn new(steps: impl Into<Box<[Step]>>) -> Result<Self, String> {
        let steps = steps.into();
        // For each waiting operand, its depth and whether it is Boolean.
        let mut waiting: Vec<(usize, bool)> = Vec::new();
        let mut height = 0;
        for &step in &steps {
            let operand = match step {
                Step::Integer(_) | Step::Parameter(_) => (0, false),
                Step::Boolean(_) => (0, true),
                Step::Apply(operator) => {
                    let first = waiting.len().checked_sub(operator.arity()).ok_or("an operator lacks an operand")?;
                    let is_boolean = match waiting[first..] {
                        [_, then, otherwise] => then.1 && otherwise.1,
                        _ => operator.is_boolean(),
                    };
                    (waiting.drain(first..).fold(0, |depth, operand| depth.max(operand.0 + 1)), is_boolean)
                }
            };
            if operand.0 > Self::MAX_DEPTH {
                return Err(Self::too_deep());
            }
            waiting.push(operand);
            height = height.max(waiting.len());
        }
        match waiting[..] {
            [(_, is_boolean)] => Ok(Self { steps, height, is_boolean }),
            [] => Err("the expression is empty".into()),
            _ => Err("an operand lacks an operator".into()),
        }
    }

    pub fn too_deep() -> String {
        format!("the expression is nested deeper than the limit of {}", Self::MAX_DEPTH)
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// Whether the result is a truth value by its form, as that of `lt(X,Y)` is and that of `X` is not.
    pub fn is_boolean(&self) -> bool {
        self.is_boolean
    }

    /// The value when each parameter has the given one.
    #[inline]
    pub fn evaluate(&self, parameter: impl Fn(u32) -> i64) -> Result<i64, Fault> {
        match self.height {
            ..=6 => self.run(&mut [Ok(0); 6], parameter),
            7..=48 => self.run(&mut [Ok(0); 48], parameter),
            height => self.run(&mut vec![Ok(0); height], parameter),
        }
    }

    fn run(&self, stack: &mut [Evaluation], parameter: impl Fn(u32) -> i64) -> Evaluation {
        let (mut last, mut size) = (Ok(0), 0);
        for &step in &self.steps {
            let operand = match step {
                Step::Integer(integer) => integer,
                Step::Boolean(boolean) => boolean.into(),
                Step::Parameter(number) => parameter(number),
                Step::Apply(operator) => {
                    last = operator.apply(last, || {
                        size -= 1;
                        stack[size]
                    });
                    continue;
                }
            };
            stack[size] = std::mem::replace(&mut last, Ok(operand));
            size += 1;
        }
        last
    }
}
