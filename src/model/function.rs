//! One term of the objective.

use std::sync::Arc;

use super::{FORBIDDEN, Rule, Table, Val, Weight};

/// A variable's position in its problem.
pub(crate) type Var = u32;

/// A cost function or a constraint, applied to some variables.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Function {
    pub name: Option<Box<str>>,
    /// A table's scope may repeat a variable, which selects the diagonal. A rule's may not.
    pub scope: Box<[Var]>,
    pub body: Body,
    /// What a tuple that the body forbids weighs: [`FORBIDDEN`], unless the constraint may be violated at a price.
    pub penalty: Weight,
    /// Whether it gives a hidden variable its value; see [`Self::definition`].
    pub is_definition: bool,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Body {
    Table(Arc<Table>),
    Rule(Arc<Rule>),
}

impl Function {
    pub fn new(scope: impl Into<Box<[Var]>>, body: Body) -> Self {
        Self { name: None, scope: scope.into(), body, penalty: FORBIDDEN, is_definition: false }
    }

    /// The weight of a tuple over the scope.
    pub fn weight(&self, tuple: &[Val]) -> Weight {
        let weight = match &self.body {
            Body::Table(table) => table.weight(tuple),
            Body::Rule(rule) => rule.weight(tuple),
        };
        if weight == FORBIDDEN { self.penalty } else { weight }
    }

    /// The weight under an assignment of every variable. `tuple` is scratch space.
    pub fn weight_under(&self, assignment: &[Val], tuple: &mut Vec<Val>) -> Weight {
        tuple.clear();
        tuple.extend(self.scope.iter().map(|&var| assignment[var as usize]));
        self.weight(tuple)
    }
}
