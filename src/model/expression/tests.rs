use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::Operator::*;
use super::Step::{Apply, Boolean, Integer, Parameter};
use super::*;

const OPERATORS: [Operator; 22] =
    [Neg, Abs, Add, Sub, Mul, Div, Mod, Pow, Min, Max, Eq, Ne, Ge, Gt, Le, Lt, Not, And, Or, Xor, Iff, If];

fn value(steps: &[Step]) -> Evaluation {
    Expression::new(steps).unwrap().evaluate(|_| unreachable!())
}

#[test]
fn arithmetic_truncates_and_never_wraps() {
    for (x, operator, y, expected) in [
        (-7, Div, 2, Ok(-3)),
        (-7, Mod, 2, Ok(-1)),
        (7, Mod, -2, Ok(1)),
        (1, Div, 0, Err(Fault::ZeroDivisor)),
        (1, Mod, 0, Err(Fault::ZeroDivisor)),
        (i64::MIN, Div, -1, Err(Fault::Overflow)),
        (i64::MIN, Mod, -1, Ok(0)),
        (i64::MAX, Add, 1, Err(Fault::Overflow)),
        (2, Pow, -1, Ok(0)),
        (-1, Pow, -3, Ok(-1)),
        (0, Pow, 0, Ok(1)),
        (0, Pow, -1, Err(Fault::ZeroDivisor)),
        (-2, Pow, 63, Ok(i64::MIN)),
        (2, Pow, 1 << 32, Err(Fault::Overflow)),
    ] {
        assert_eq!(value(&[Integer(x), Integer(y), Apply(operator)]), expected, "{operator:?}({x},{y})");
    }
}

#[test]
fn a_fault_on_the_side_not_taken_is_dropped() {
    let fault = &[Integer(1), Integer(0), Apply(Div)][..];
    assert_eq!(value(&[&[Boolean(false)], fault, &[Apply(And)]].concat()), Ok(0));
    assert_eq!(value(&[&[Boolean(true)], fault, &[Apply(Or)]].concat()), Ok(1));
    assert_eq!(value(&[&[Boolean(true), Integer(5)], fault, &[Apply(If)]].concat()), Ok(5));
    assert_eq!(value(&[&[Boolean(false)], fault, &[Integer(6), Apply(If)]].concat()), Ok(6));
    assert_eq!(value(&[fault, &[Boolean(false), Apply(And)]].concat()), Err(Fault::ZeroDivisor));
}

#[test]
fn nesting_is_limited_and_needs_no_recursion() {
    let sum = |depth| [vec![Integer(1); depth + 1], vec![Apply(Add); depth]].concat();
    assert_eq!(value(&sum(Expression::MAX_DEPTH)), Ok(Expression::MAX_DEPTH as i64 + 1));
    assert!(Expression::new(sum(Expression::MAX_DEPTH + 1)).is_err());
}

fn grow(steps: &mut Vec<Step>, depth: u32, rng: &mut SmallRng) {
    if depth == 0 {
        let constant = *[-2, -1, 0, 1, 2, 3, 63, i64::MIN, i64::MAX].choose(rng).unwrap();
        return steps.push(if rng.random_bool(0.7) { Parameter(rng.random_range(0..2)) } else { Integer(constant) });
    }
    let operator = *OPERATORS.choose(rng).unwrap();
    for _ in 0..operator.arity() {
        grow(steps, rng.random_range(0..depth), rng);
    }
    steps.push(Apply(operator));
}

#[test]
fn bounds_hold_every_value_and_flag_every_fault() {
    let mut rng = SmallRng::seed_from_u64(1);
    for _ in 0..30_000 {
        let mut steps = Vec::new();
        grow(&mut steps, 4, &mut rng);
        let expression = Expression::new(steps).unwrap();
        let ranges = [(); 2].map(|()| rng.random_range(-6..5)).map(|low| (low, low + rng.random_range(0..8)));
        let bounds = expression.bounds(|number| ranges[number as usize]);
        for x in ranges[0].0..=ranges[0].1 {
            for y in ranges[1].0..=ranges[1].1 {
                let is_covered = match expression.evaluate(|number| [x, y][number as usize]) {
                    Ok(value) => (bounds.low..=bounds.high).contains(&value),
                    Err(Fault::Overflow) => bounds.may_overflow,
                    Err(Fault::ZeroDivisor) => bounds.may_divide_by_zero,
                };
                assert!(is_covered, "{expression:?} at ({x}, {y}) escapes {bounds:?}");
            }
        }
    }
}

#[test]
fn a_batch_agrees_wherever_there_is_a_value() {
    let (mut rng, mut stack, ys) = (SmallRng::seed_from_u64(2), Vec::new(), [-3, -1, 0, 1, 2, 7]);
    for _ in 0..30_000 {
        let mut steps = Vec::new();
        grow(&mut steps, 4, &mut rng);
        let (expression, x) = (Expression::new(steps).unwrap(), rng.random_range(-3..4));
        let batch = expression.evaluate_batch(&ys, |number| (number == 0).then_some(x), &mut stack);
        assert_eq!(batch.len(), ys.len());
        for (&y, &result) in ys.iter().zip(batch) {
            let value = expression.evaluate(|number| [x, y][number as usize]);
            assert!(value.is_err() || value == Ok(result), "{expression:?} at ({x}, {y})");
        }
    }
}
