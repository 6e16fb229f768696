//! What a rule does throughout a box: a range of numbers for each of its variables.

use super::{Global, Operator, Rule, RuleKind, Step, Term};

impl Rule {
    /// Whether [`Self::fails_throughout`] can ever say so.
    pub fn is_judged_on_boxes(&self) -> bool {
        matches!(self.kind, RuleKind::Predicate(_) | RuleKind::Global(Global::Element { .. } | Global::Extremum { .. }))
    }

    /// True only if the rule forbids every tuple whose numbers lie in `numbers`.
    pub fn fails_throughout(&self, numbers: &[(i64, i64)]) -> bool {
        let range = |term: &Term| match *term {
            Term::Position(position) => numbers[position as usize],
            Term::Constant(constant) => (constant, constant),
        };
        let are_apart = |a: (i64, i64), b: (i64, i64)| a.1 < b.0 || b.1 < a.0;
        if let RuleKind::Predicate(call) = &self.kind {
            let bounds = call.expression.bounds(|number| range(&call.arguments[number as usize]));
            !bounds.may_overflow && (bounds.low, bounds.high) == (0, 0)
        } else if let RuleKind::Global(Global::Element { index, table, value }) = &self.kind {
            let (first, last) = range(index);
            let entries = table.iter().take(last.max(0) as usize).skip(first.max(1) as usize - 1);
            entries.map(range).all(|entry| are_apart(entry, range(value)))
        } else if let RuleKind::Global(Global::Extremum { terms, result, is_maximum }) = &self.kind {
            let better = if *is_maximum { i64::max } else { i64::min };
            let extremum = terms.iter().map(range).reduce(|a, b| (better(a.0, b.0), better(a.1, b.1)));
            extremum.is_some_and(|extremum| are_apart(extremum, range(result)))
        } else {
            false
        }
    }

    /// Whether the rule says that the variable at `position` equals something that does not depend on it.
    pub fn defines(&self, position: usize) -> bool {
        let own = Term::Position(position as u32);
        if let RuleKind::Predicate(call) = &self.kind {
            let is_own = |step: &Step| matches!(*step, Step::Parameter(at) if call.arguments[at as usize] == own);
            matches!(call.expression.steps(), [rest @ .., last, Step::Apply(Operator::Eq)]
                if is_own(last) && !rest.iter().any(is_own))
        } else if let RuleKind::Global(Global::Element { index, table, value }) = &self.kind {
            *value == own && *index != own && !table.contains(&own)
        } else if let RuleKind::Global(Global::Extremum { terms, result, .. }) = &self.kind {
            *result == own && !terms.contains(&own)
        } else {
            false
        }
    }
}
