//! One term of the objective.

use std::sync::Arc;

use super::{FORBIDDEN, Rule, RuleKind, Scope, Step, Table, Term, Val, Weight};

/// A variable's position in its problem.
pub(crate) type Var = u32;

/// A cost function or a constraint, applied to some variables.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Function {
    pub name: Option<Box<str>>,
    /// A table's scope may repeat a variable, which selects the diagonal. A rule's may not.
    pub scope: Scope,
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
    pub fn new(scope: impl Into<Scope>, body: Body) -> Self {
        Self { name: None, scope: scope.into(), body, penalty: FORBIDDEN, is_definition: false }
    }

    /// The function of no variable that weighs so much.
    pub fn constant(weight: Weight) -> Self {
        Self::new([], Body::Table(Table::dense([].into(), [weight]).into()))
    }

    /// For a [`Rule::linear_cost`] over a range: what each step along the domain weighs, and what its first value does.
    pub fn as_linear_cost(&self) -> Option<(i64, i128)> {
        let Body::Rule(rule) = &self.body else { return None };
        let (RuleKind::Cost { call, multiplier, cap: FORBIDDEN }, [domain]) = (&rule.kind, &rule.domains[..]) else {
            return None;
        };
        let is_itself = call.expression.steps() == [Step::Parameter(0)] && call.arguments[0] == Term::Position(0);
        (is_itself && domain.is_range()).then(|| (*multiplier, i128::from(*multiplier) * i128::from(domain.integer(0))))
    }

    /// Whether its last variable says if a rule holds.
    pub fn ends_with_switch(&self) -> bool {
        matches!(&self.body, Body::Rule(rule) if matches!(rule.kind, RuleKind::Reified { .. }))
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
