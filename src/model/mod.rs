//! What a problem means: variables, cost functions and exact evaluation. Nothing here changes during search.

mod automaton;
mod boxes;
mod builder;
mod call;
mod compose;
mod cost;
mod domain;
mod evaluation;
mod expression;
mod function;
mod global;
mod grammar;
mod hidden;
mod inspect;
mod narrowing;
mod objective;
mod problem;
mod restriction;
mod rule;
#[cfg(feature = "serde")]
pub(crate) mod serialisation;
mod strategy;
mod table;
mod what_if;

pub(crate) use automaton::{ANY, Automaton, Transition};
pub(crate) use builder::catching_bad_costs;
pub use builder::{Added, Argument, Expr, Model, Operand, Price, Relation, Routes};
pub(crate) use call::Call;
pub(crate) use compose::{Composer, Edge, Formula, Mark, Sum, Tuples};
pub use cost::Cost;
pub(crate) use cost::{FORBIDDEN, SATURATED, Scale, Weight};
pub use domain::Value;
pub(crate) use domain::{Domain, Val};
pub use evaluation::Evaluation;
pub(crate) use expression::{Expression, Fault, Operator, Step};
pub(crate) use function::{Body, Function, Var};
pub(crate) use global::{Comparison, Global, Span, Task, Term};
pub(crate) use grammar::{Chart, Grammar};
pub(crate) use narrowing::Narrowing;
pub(crate) use objective::Objective;
pub use problem::Problem;
pub(crate) use problem::{Block, Quantifier, Variable};
pub(crate) use restriction::Kept;
pub(crate) use rule::{Meaning, Rule, Violation};
pub(crate) use strategy::{Selection, Stage, ValueChoice, project_strategy};
pub(crate) use table::{Cells, Table, cell_count, cell_index, next_tuple};
