//! Evaluates an expression for many values of one variable at once, so that each step is decoded once for all of them.

use super::{Expression, Operator, Step};

impl Expression {
    /// The value for each of `values`, which the parameters take for which `parameter` has nothing. Faults are ignored,
    /// so a result is right wherever [`Self::evaluate`] has one. `stack` is room for the work.
    pub fn evaluate_batch<'s>(
        &self,
        values: &[i64],
        parameter: impl Fn(u32) -> Option<i64>,
        stack: &'s mut Vec<Vec<i64>>,
    ) -> &'s [i64] {
        // An operand that is the same for all the values has one entry.
        stack.resize(self.height, Vec::new());
        let mut size = 0;
        for &step in &self.steps {
            match step {
                Step::Integer(integer) => [integer][..].clone_into(&mut stack[size]),
                Step::Boolean(boolean) => [boolean.into()][..].clone_into(&mut stack[size]),
                Step::Parameter(number) => match parameter(number) {
                    Some(value) => [value][..].clone_into(&mut stack[size]),
                    None => values.clone_into(&mut stack[size]),
                },
                Step::Apply(operator) => {
                    size -= operator.arity();
                    apply(operator, &mut stack[size..size + operator.arity()]);
                }
            }
            size += 1;
        }
        widen(&mut stack[0], values.len());
        &stack[0]
    }
}

fn widen(operand: &mut Vec<i64>, length: usize) {
    operand.resize(length, operand[0]);
}

/// Leaves the results in the first operand.
fn apply(operator: Operator, operands: &mut [Vec<i64>]) {
    let length = operands.iter().map(Vec::len).max().unwrap_or(1);
    operands.iter_mut().for_each(|operand| widen(operand, length));
    // A loop for each common operator, in which it is a constant.
    macro_rules! pairwise {
        ($firsts:ident, $lasts:ident: $($name:ident)*) => {
            match operator {
                $(Operator::$name => combine($firsts, $lasts, |a, b| Operator::$name.apply(Ok(b), || Ok(a)).unwrap_or(0)),)*
                _ => combine($firsts, $lasts, |a, b| operator.apply(Ok(b), || Ok(a)).unwrap_or(0)),
            }
        };
    }
    match operands {
        [only] if operator == Operator::Abs => only.iter_mut().for_each(|a| *a = a.wrapping_abs()),
        [only] => only.iter_mut().for_each(|a| *a = operator.apply(Ok(*a), || Ok(0)).unwrap_or(0)),
        [firsts, lasts] => pairwise!(firsts, lasts: Add Sub Mul Div Mod Eq Ne Ge Gt Le Lt And Or),
        [conditions, then, otherwise] => {
            for ((condition, &then), &otherwise) in conditions.iter_mut().zip(&*then).zip(&*otherwise) {
                *condition = if *condition != 0 { then } else { otherwise };
            }
        }
        _ => unreachable!("an operator has up to three operands"),
    }
}

#[inline(always)]
fn combine(firsts: &mut [i64], lasts: &[i64], function: impl Fn(i64, i64) -> i64) {
    firsts.iter_mut().zip(lasts).for_each(|(first, &last)| *first = function(*first, last));
}
