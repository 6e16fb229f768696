//! What a depth-first search has logged along its path.
//!
//! Only first branches are decisions. Once one is refuted, a clause says so, and that clause implies the second branch.
//! With no decision left, the clause is the contradiction.

use crate::graph::Lit;
use crate::model::Val;
use crate::proof::{Id, Literal, Log, Term};

#[derive(Default)]
struct Level {
    /// `None` until the first branch is known.
    decision: Option<Vec<Literal>>,
    /// For a decision that keeps several values, the row that allows its variable only one.
    at_most_one: Option<Id>,
    lemmas: Vec<Id>,
}

pub(super) struct Path(Vec<Level>);

impl Path {
    pub fn new() -> Self {
        Self(vec![Level { decision: Some(Vec::new()), ..Level::default() }])
    }

    pub fn is_at_root(&self) -> bool {
        self.0.len() == 1
    }

    pub fn save(&mut self) {
        self.0.push(Level::default());
    }

    pub fn restore(&mut self) {
        self.0.pop();
    }

    pub fn assume(&mut self, log: &Log, lits: &[Lit]) {
        let Some(level @ Level { decision: None, .. }) = self.0.last_mut() else { return };
        let (encoding, decision) = (log.encoding, level.decision.insert(Vec::new()));
        let &[lit] = lits else { return assert!(lits.is_empty(), "a depth-first search decides one thing at a time") };
        let (kept, dropped): (Vec<Val>, _) =
            (0..encoding.graph.size(lit.var) as Val).partition(|&value| lit.keeps(value));
        if let [value] = kept[..] {
            decision.push(encoding.literal(lit.var, value));
        } else {
            decision.extend(dropped.into_iter().map(|value| !encoding.literal(lit.var, value)));
            level.at_most_one = encoding.one_value(lit.var).map(|[_, at_most]| at_most);
        }
    }

    fn escapes(&self) -> impl Iterator<Item = Literal> {
        self.0.iter().flat_map(|level| level.decision.iter().flatten()).map(|&literal| !literal)
    }

    /// The lemmas, and then `more`.
    fn hints(&self, more: Option<&[Id]>) -> Option<Vec<Id>> {
        Some(self.0.iter().flat_map(|level| &level.lemmas).chain(more?).copied().collect())
    }

    /// Logs that the node has none of these values.
    pub fn remove(&mut self, log: &mut Log, values: &[Literal], hints: &[Id]) {
        let count = values.len() as i128;
        let terms: Vec<Term> =
            self.escapes().map(|escape| (count, escape)).chain(values.iter().map(|&value| (1, !value))).collect();
        let lemma = log.propagated(&terms, count, self.hints(Some(hints)).as_deref());
        self.0.last_mut().expect("the root stays").lemmas.push(lemma);
    }

    /// Logs that the node fails. Without hints, the checker propagates everything.
    pub fn refute(&mut self, log: &mut Log, hints: Option<&[Id]>) {
        let mut lemma = log.clause(self.escapes(), self.hints(hints).as_deref());
        if self.escapes().next().is_none() {
            return log.refuted();
        }
        let [.., parent, level] = &mut self.0[..] else { unreachable!("the root has no decision") };
        if let Some(at_most_one) = level.at_most_one {
            level.lemmas.push(lemma);
            lemma = log.sum(&[(lemma, 1), (at_most_one, 1)]);
        }
        log.delete(&std::mem::take(&mut level.lemmas));
        parent.lemmas.push(lemma);
    }
}
