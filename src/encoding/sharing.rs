//! Translates between the solver's clauses and the graph's, which other methods understand.
//!
//! Every assignment under the upper bound extends to a solution of the solver, so it satisfies each learnt clause that
//! speaks of values alone. That stops being true once a symmetry is broken.

use super::Encoding;
use super::variables::Variable;
use crate::engine::Clause;
use crate::graph;
use crate::model::{Val, Var};
use crate::sat::{Int, IntLit, Lit};

/// What the solver's variables stand for.
#[derive(Default)]
pub(super) struct Meanings {
    /// For a Boolean variable, a value, and whether the variable is true or false when that is taken.
    values: Vec<Option<(Var, Val, bool)>>,
    /// For an integer, the variable whose position it is.
    positions: Vec<Option<Var>>,
}

impl Encoding<'_> {
    /// Makes the solver keep its short clauses for [`Self::export`].
    pub fn start_sharing(&mut self) {
        let trail = &self.solver.trail;
        let mut meanings =
            Meanings { values: vec![None; trail.variable_count()], positions: vec![None; trail.integer_count()] };
        for var in self.graph.variables() {
            for (value, lit) in (0..).zip(self.known_values(var)).filter(|(_, lit)| lit.var() != Lit::TRUE.var()) {
                meanings.values[lit.var()] = Some((var, value, lit.is_positive()));
            }
            if let Some(view) = self.variables[var as usize].position.filter(|view| view.is_positive()) {
                meanings.positions[view.var()] = Some(var);
            }
        }
        (self.meanings, self.solver.short_nogoods) = (meanings, Some(Vec::new()));
    }

    /// The short clauses about values that it has learnt since the last call.
    pub fn export(&mut self) -> Vec<Clause> {
        let nogoods = self.solver.short_nogoods.as_mut().map(std::mem::take).unwrap_or_default();
        let clauses = nogoods.iter().filter_map(|facts| facts.iter().map(|&fact| self.meaning(!fact)).collect());
        let mut clauses: Vec<Clause> = clauses.collect();
        clauses.iter_mut().for_each(|clause| clause.sort_unstable());
        clauses
    }

    fn meaning(&self, fact: IntLit) -> Option<graph::Lit> {
        match fact {
            IntLit::Lit(lit) => {
                let (var, value, sign) = (*self.meanings.values.get(lit.var())?)?;
                Some(graph::Lit { is_inside: sign == lit.is_positive(), ..graph::Lit::equal(var, value) })
            }
            IntLit::Bound(view, bound) => {
                let var = (*self.meanings.positions.get(view.var())?)?;
                let last = Val::try_from(if view.is_positive() { bound - 1 } else { -bound }).ok()?;
                Some(graph::Lit { is_inside: !view.is_positive(), ..graph::Lit::at_most(var, last) })
            }
        }
    }

    /// Takes in a clause that another solver exported, if there are literals for it.
    pub fn import(&mut self, clause: &[graph::Lit]) {
        self.solver.backtrack(0);
        let lits: Option<Vec<Lit>> = clause.iter().map(|&lit| self.translation(lit)).collect();
        lits.into_iter().for_each(|lits| self.solver.add_clause(lits));
    }

    fn translation(&mut self, lit: graph::Lit) -> Option<Lit> {
        let inside = match self.variables[lit.var as usize] {
            Variable { lits: Some(_), .. } if lit.first == lit.last => self.known_values(lit.var)[lit.first as usize],
            Variable { position: Some(view), .. } if lit.first == 0 => {
                self.solver.lit(Int::from(view).at_most(lit.last as i64))
            }
            _ => return None,
        };
        (!self.solver.is_eliminated(inside)).then_some(inside.is(lit.is_inside))
    }

    /// Takes in a fact that another method found, as far as there are literals for it.
    pub fn impose(&mut self, fact: graph::Lit) {
        let (var, mut facts) = (fact.var, Vec::new());
        match self.variables[var as usize] {
            Variable { lits: Some(_), .. } => {
                self.live(var)
                    .filter(|&value| !fact.keeps(value))
                    .for_each(|value| self.fixing(var, value, &mut facts));
                facts.iter_mut().for_each(|fact| *fact = !*fact);
            }
            Variable { position: Some(view), first, last, .. } => {
                let ends = [Int::from(view).at_least(fact.first as i64), Int::from(view).at_most(fact.last as i64)];
                match fact.is_inside {
                    true => facts.extend(ends),
                    false if fact.first <= first => facts.push(!ends[1]),
                    false if fact.last >= last => facts.push(!ends[0]),
                    false => {}
                }
            }
            _ => {}
        }
        facts.into_iter().for_each(|fact| self.solver.add_fact(fact));
    }
}
