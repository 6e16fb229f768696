//! What a problem means: variables, cost functions and exact evaluation. Nothing here changes during search.

mod builder;
mod cost;
mod domain;
mod evaluation;
mod expression;
mod function;
mod global;
mod inspect;
mod problem;
mod rule;
mod table;

pub use builder::{Added, Model, Operand, Price, Relation};
pub use cost::Cost;
pub(crate) use cost::{FORBIDDEN, Scale, Weight};
pub use domain::Value;
pub(crate) use domain::{Domain, Val};
pub use evaluation::Evaluation;
pub(crate) use expression::{Expression, Fault, Operator, Step};
pub(crate) use function::{Body, Function, Var};
pub(crate) use global::{Comparison, Global, Span, Task, Term};
pub use problem::Problem;
pub(crate) use problem::{Block, Quantifier, Variable};
pub(crate) use rule::{Call, Meaning, Rule, Violation};
pub(crate) use table::{Cells, Table, cell_count, cell_index, next_tuple};
