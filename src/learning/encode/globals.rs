//! Global constraints: as conditions, which may be soft or reified, and with more propagation where they must hold.

use std::collections::BTreeMap;

use super::conditions::Condition;
use super::expressions::Operand;
use super::rules::Applied;
use super::{Encoding, Sum};
use crate::learning::sat::Lit;
use crate::learning::sat::propagators::{Circuit, Matching};
use crate::model::Comparison::{Eq, Ge, Le};
use crate::model::{Global, Term};

/// With so many values for each variable, pairs that differ are cheaper than a literal for each value.
const SPARSE: usize = 128;

impl Encoding<'_> {
    pub(super) fn term(&mut self, applied: Applied, term: Term) -> Sum {
        self.sum(&applied.operand(term))
    }

    pub(super) fn impose_global(&mut self, applied: Applied, global: &Global) -> Option<()> {
        match global {
            Global::AllDifferent(terms) => self.add_all_different(&applied.operands(terms))?,
            Global::Element { index, table, value } => {
                self.add_element(&applied.operand(*index), &applied.operands(table), &applied.operand(*value));
            }
            Global::Extremum { terms, result, is_maximum } => {
                let mut int = |&term: &Term| {
                    let int = self.int(&applied.operand(term));
                    if *is_maximum { int } else { -int }
                };
                let (target, ints) = (int(result), terms.iter().map(int).collect::<Vec<_>>());
                self.add_maximum(&ints, target);
            }
            Global::Cycle { count: Term::Constant(1), nodes } if nodes.len() > 1 => self.add_circuit(applied, nodes),
            Global::MinimumWeightAllDifferent { terms, .. } => {
                self.add_all_different(&applied.operands(terms));
                return None;
            }
            _ => self.impose_tasks(applied, global)?,
        }
        Some(())
    }

    pub(super) fn global_condition(&mut self, applied: Applied, global: &Global) -> Option<Condition> {
        let count = |this: &mut Self, terms: &[Term], is_wanted: &dyn Fn(i64) -> bool, comparison, limit: Term| {
            let sum = terms.iter().map(|&term| this.member(&applied.operand(term), is_wanted)).collect();
            let limit = this.term(applied, limit);
            this.compare(sum, comparison, limit)
        };
        let distinct = |this: &mut Self, terms: &[Term], comparison, limit: Term| {
            let (count, limit) = (this.distinct_count(&applied.operands(terms)), this.term(applied, limit));
            this.compare(count, comparison, limit)
        };
        let are_met = |this: &mut Self, terms: &[Term], counts: &[(i64, Term)]| {
            Condition::All(counts.iter().map(|&(listed, n)| count(this, terms, &|v| v == listed, Eq, n)).collect())
        };
        Some(match global {
            Global::WeightedSum { products, comparison, limit } => {
                let mut sum = Sum::default();
                for &(factor, term) in products {
                    sum.add(self.term(applied, term).times(factor.into()));
                }
                let limit = self.term(applied, *limit);
                self.compare(sum, *comparison, limit)
            }
            Global::AllDifferent(terms) => self.all_different(&applied.operands(terms))?,
            Global::Among { count: n, terms, values } => count(self, terms, &|v| values.contains(&v), Eq, *n),
            Global::AtLeast { count: n, terms, value } => count(self, terms, &|v| v == *value, Ge, *n),
            Global::AtMost { count: n, terms, value } => count(self, terms, &|v| v == *value, Le, *n),
            Global::Cardinality { terms, counts } => are_met(self, terms, counts),
            Global::CardinalityWithCosts { terms, counts, matrix, cost } => {
                let column = |number| counts.iter().position(|&(listed, _)| listed == number);
                Condition::All(vec![are_met(self, terms, counts), self.priced(applied, terms, matrix, *cost, &column)])
            }
            Global::MinimumWeightAllDifferent { terms, matrix, cost } => {
                let column = |number: i64| usize::try_from(number - 1).ok().filter(|&column| column < terms.len());
                let differ = self.all_different(&applied.operands(terms))?;
                Condition::All(vec![differ, self.priced(applied, terms, matrix, *cost, &column)])
            }
            Global::NValue { count, terms } => distinct(self, terms, Eq, *count),
            Global::NValues { terms, comparison, limit } => distinct(self, terms, *comparison, *limit),
            Global::NotAllEqual(terms) => {
                Condition::Any(applied.operands(terms).windows(2).map(|pair| !self.equal(&pair[0], &pair[1])).collect())
            }
            Global::Element { index, table, value } => {
                let (index, value) = (applied.operand(*index), applied.operand(*value));
                let option = |(&entry, at): (&Term, i64)| {
                    Condition::All(vec![
                        self.equal(&index, &Operand::Constant(at)),
                        self.equal(&applied.operand(entry), &value),
                    ])
                };
                Condition::Any(table.iter().zip(1..).map(option).collect())
            }
            Global::Extremum { terms, result, is_maximum } => {
                let sign = if *is_maximum { 1 } else { -1 };
                let sums = terms.iter().map(|&term| self.term(applied, term).times(sign)).collect();
                let (greatest, result) = (self.greatest(sums), self.term(applied, *result).times(sign));
                self.compare(greatest, Eq, result)
            }
            Global::Lex { left, right, strict } => {
                // From the back: whether the rest is in order.
                let mut rest = Lit::constant(left.len() < right.len() || (!strict && left.len() == right.len()));
                for (&left, &right) in left.iter().zip(right).rev() {
                    let (left, right) = (self.term(applied, left), self.term(applied, right));
                    let is_ordered = self.at_most(left.shifted(1).minus(rest.into()), right);
                    rest = self.reify(is_ordered);
                }
                Condition::Lit(rest)
            }
            _ => self.tasks_condition(applied, global)?,
        })
    }

    /// Each term has a column, and their entries sum to `cost`.
    fn priced(
        &mut self,
        applied: Applied,
        terms: &[Term],
        matrix: &[Vec<i64>],
        cost: Term,
        column: &dyn Fn(i64) -> Option<usize>,
    ) -> Condition {
        let (mut parts, mut sum) = (Vec::new(), Sum::default());
        for (operand, row) in applied.operands(terms).into_iter().zip(matrix) {
            parts.push(Condition::Lit(self.member(&operand, &|number| column(number).is_some())));
            let entry = |number| column(number).map_or(0, |column| row[column]);
            sum.add(match operand {
                Operand::Variable(var, domain) => self.function_of(var, &|value| entry(domain.integer(value))),
                _ => Sum::constant(entry(self.cases(&operand)[0].0)),
            });
        }
        let cost = self.term(applied, cost);
        parts.push(self.compare(sum, Eq, cost));
        Condition::All(parts)
    }

    /// For each number, the operands that can take it, and the literal for each.
    fn takers(&mut self, operands: &[Operand]) -> Vec<Vec<(usize, Lit)>> {
        let mut takers = BTreeMap::<i64, Vec<(usize, Lit)>>::new();
        for (index, operand) in operands.iter().enumerate() {
            for (number, lit) in self.cases(operand).into_iter().filter(|case| !self.solver.trail.is_false(case.1)) {
                takers.entry(number).or_default().push((index, lit));
            }
        }
        takers.into_values().collect()
    }

    pub(super) fn distinct_count(&mut self, operands: &[Operand]) -> Sum {
        self.takers(operands).into_iter().map(|takers| self.any(takers.into_iter().map(|taker| taker.1))).collect()
    }

    fn is_sparse(&self, operands: &[Operand]) -> bool {
        let size = |operand: &Operand| match *operand {
            Operand::Variable(var, _) if !self.is_narrow(var) => self.live_count(var) as usize,
            _ => 0,
        };
        operands.iter().map(size).sum::<usize>() > SPARSE / 4 * operands.len() * operands.len().max(SPARSE / 4)
    }

    fn all_different(&mut self, operands: &[Operand]) -> Option<Condition> {
        if self.is_sparse(operands) {
            let pairs = operands.iter().enumerate().flat_map(|(at, a)| operands[..at].iter().map(move |b| (a, b)));
            self.affords(1000 * operands.len().pow(2)).then_some(())?;
            return Some(Condition::All(pairs.map(|(first, second)| !self.equal(first, second)).collect()));
        }
        let takers = self.takers(operands).into_iter();
        let once = takers.map(|takers| self.at_most(takers.iter().map(|taker| taker.1).collect(), Sum::constant(1)));
        Some(Condition::All(once.collect()))
    }

    pub(super) fn add_all_different(&mut self, operands: &[Operand]) -> Option<()> {
        if self.is_sparse(operands) {
            return self.all_different(operands).map(|condition| self.require(condition, Lit::TRUE));
        }
        let holes = self.takers(operands);
        self.add_holes(operands.len(), &holes, true);
        Some(())
    }

    /// Each pigeon is in one of its holes, and no hole has two.
    pub(super) fn add_holes(&mut self, pigeons: usize, holes: &[Vec<(usize, Lit)>], must_exclude: bool) {
        let mut options = vec![Vec::new(); pigeons];
        for (takers, hole) in holes.iter().zip(0..) {
            takers.iter().for_each(|&(pigeon, lit)| options[pigeon].push((hole, lit)));
            let lits = takers.iter().map(|taker| taker.1);
            if must_exclude {
                self.limit(lits.clone().collect::<Sum>().shifted(-1), Lit::TRUE);
            }
            if holes.len() == pigeons {
                self.solver.add_clause(lits);
            }
        }
        if pigeons > 3 && holes.len() <= 2 * pigeons {
            let bytes = 16 * options.iter().map(Vec::len).sum::<usize>();
            self.solver.add_propagator(Matching::new(options, holes.len()), bytes);
        }
    }

    fn add_element(&mut self, index: &Operand, table: &[Operand], value: &Operand) {
        let mut options = Vec::new();
        for (at, lit) in self.cases(index) {
            match usize::try_from(at - 1).ok().and_then(|at| table.get(at)) {
                Some(entry) => options.push((lit, entry)),
                None => self.solver.add_clause([!lit]),
            }
        }
        let mut supports = BTreeMap::<i64, Vec<Lit>>::new();
        for &(lit, entry) in &options {
            let is_equal = self.equal(entry, value);
            self.require(is_equal, lit);
            if let &Operand::Constant(number) = entry {
                supports.entry(number).or_default().push(lit);
            }
        }
        if options.iter().all(|option| matches!(option.1, Operand::Constant(_))) && self.has_few_cases(value) {
            for (number, lit) in self.cases(value) {
                self.solver.add_clause(supports.remove(&number).into_iter().flatten().chain([!lit]));
            }
        } else {
            let (options, target) =
                (options.iter().map(|&(lit, entry)| (lit, self.int(entry))).collect(), self.int(value));
            self.add_hull(options, target);
        }
    }

    fn add_circuit(&mut self, applied: Applied, nodes: &[(i64, Term)]) {
        let places: BTreeMap<i64, u32> = nodes.iter().map(|node| node.0).zip(0..).collect();
        let (mut arcs, mut holes) = (vec![Vec::new(); nodes.len()], vec![Vec::new(); nodes.len()]);
        for (from, &(index, successor)) in nodes.iter().enumerate() {
            for (number, lit) in self.cases(&applied.operand(successor)) {
                match places.get(&number).filter(|_| number != index) {
                    Some(&to) => {
                        arcs[from].push((to, lit));
                        holes[to as usize].push((from, lit));
                    }
                    None => self.solver.add_clause([!lit]),
                }
            }
            arcs[from].sort_unstable();
        }
        self.add_holes(nodes.len(), &holes, true);
        self.solver.add_propagator(Circuit::new(arcs), 8 * nodes.len().pow(2));
    }
}
