//! The names that XCSP gives to operators and to the keys of dictionaries.

use crate::model::{Comparison, Operator};

/// Each operator, with its name in functional form and in MathML.
pub(super) const OPERATORS: [(Operator, &str, &str); 22] = [
    (Operator::Sub, "sub", "minus"),
    (Operator::Neg, "neg", "minus"),
    (Operator::Abs, "abs", "abs"),
    (Operator::Add, "add", "plus"),
    (Operator::Mul, "mul", "times"),
    (Operator::Div, "div", "quotient"),
    (Operator::Mod, "mod", "rem"),
    (Operator::Pow, "pow", "power"),
    (Operator::Min, "min", "min"),
    (Operator::Max, "max", "max"),
    (Operator::Eq, "eq", "eq"),
    (Operator::Ne, "ne", "neq"),
    (Operator::Ge, "ge", "geq"),
    (Operator::Gt, "gt", "gt"),
    (Operator::Le, "le", "leq"),
    (Operator::Lt, "lt", "lt"),
    (Operator::Not, "not", "not"),
    (Operator::And, "and", "and"),
    (Operator::Or, "or", "or"),
    (Operator::Xor, "xor", "xor"),
    (Operator::Iff, "iff", "equivalent"),
    (Operator::If, "if", "if"),
];

pub(in crate::format) fn functional_operator(name: &str) -> Option<Operator> {
    OPERATORS.iter().find(|known| known.1 == name).map(|known| known.0)
}

pub(super) fn functional_name(operator: Operator) -> &'static str {
    OPERATORS.iter().find(|known| known.0 == operator).expect("every operator is listed").1
}

pub(super) const COMPARISONS: [(&str, Comparison); 6] = [
    ("eq", Comparison::Eq),
    ("ne", Comparison::Ne),
    ("ge", Comparison::Ge),
    ("gt", Comparison::Gt),
    ("le", Comparison::Le),
    ("lt", Comparison::Lt),
];

/// The keys of each kind of dictionary, in conventional order.
pub(super) mod keys {
    pub const PRODUCT: [&str; 2] = ["coef", "var"];
    pub const TASK: [&str; 4] = ["origin", "duration", "end", "height"];
    pub const EXCLUSIVE_TASK: [&str; 2] = ["origin", "duration"];
    pub const NODE: [&str; 2] = ["index", "succ"];
    pub const SIDE: [&str; 3] = ["origin", "size", "end"];
    pub const COUNT: [&str; 2] = ["val", "noccurrence"];
    pub const CELL: [&str; 3] = ["i", "j", "c"];
}
