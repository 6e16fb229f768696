//! The inside of a predicate or a function, in functional form: the one that every reader knows.

use super::Notation;
use crate::format::writing::Draft;
use crate::format::xcsp::vocabulary::functional_name;
use crate::model::{Expression, Step};

pub(super) fn write(draft: &mut Draft, expression: &Expression, parameter_count: usize, notation: Notation) {
    let declare = |number| match notation {
        Notation::Abridged => format!("int X{number}"),
        Notation::Tagged => format!(r#"<parameter name="X{number}" type="int"/>"#),
    };
    let parameters: Vec<String> = (0..parameter_count).map(declare).collect();
    write!(draft, "      <parameters>{}</parameters>\n      <expression><functional>", parameters.join(" "));
    write_calls(draft, expression.steps());
    writeln!(draft, "</functional></expression>");
}

/// A call closes where its operator stands in postfix order, and opens just before its first leaf.
fn write_calls(draft: &mut Draft, steps: &[Step]) {
    let mut opening = vec![Vec::new(); steps.len()];
    let mut first_leaves: Vec<usize> = Vec::new();
    for (index, &step) in steps.iter().enumerate() {
        if let Step::Apply(operator) = step {
            first_leaves.truncate(first_leaves.len() + 1 - operator.arity());
            opening[first_leaves[first_leaves.len() - 1]].push(operator);
        } else {
            first_leaves.push(index);
        }
    }
    for (index, (&step, operators)) in steps.iter().zip(opening).enumerate() {
        if index > 0 && !matches!(step, Step::Apply(_)) {
            write!(draft, ",");
        }
        operators.into_iter().rev().for_each(|operator| write!(draft, "{}(", functional_name(operator)));
        match step {
            Step::Integer(integer) => write!(draft, "{integer}"),
            Step::Boolean(boolean) => write!(draft, "{boolean}"),
            Step::Parameter(number) => write!(draft, "X{number}"),
            Step::Apply(_) => write!(draft, ")"),
        }
    }
}
