//! Bounded variable elimination with subsumption and strengthening (Eén and Biere 2005).
//!
//! A variable's clauses are replaced by their resolvents when those are no more. The resolvents allow exactly the
//! assignments of the other variables that the clauses did, and the clauses, kept aside, give the variable its value.

use super::trail::NONE;
use super::{IntLit, Lit, Model, Solver, Status};
use crate::util::order::OrderBy;

const MAX_OCCURRENCES: usize = 60;
const MAX_RESOLVENT: usize = 24;
/// Subsumption skips a clause whose rarest variable is in more clauses than this.
const MAX_CANDIDATES: usize = 200;
/// One round cannot be paused, so it stops after this many ticks.
const MAX_TICKS: u64 = 120_000_000;

/// The clauses that were set aside, each with the eliminated literal first.
#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Eliminated {
    lits: Vec<Lit>,
    starts: Vec<u32>,
}

impl Eliminated {
    pub fn bytes(&self) -> usize {
        4 * (self.lits.len() + self.starts.len())
    }

    fn push(&mut self, pivot: Lit, clause: &[Lit]) {
        self.starts.push(self.lits.len() as u32);
        self.lits.push(pivot);
        self.lits.extend(clause.iter().filter(|&&lit| lit != pivot));
    }

    pub fn extend(&self, model: &mut Model) {
        let mut end = self.lits.len();
        for &start in self.starts.iter().rev() {
            let clause = &self.lits[start as usize..std::mem::replace(&mut end, start as usize)];
            if !clause.iter().any(|&lit| model.is_true(lit)) {
                model.values[clause[0].var()] = clause[0].is_positive();
            }
        }
    }
}

/// The clauses that were not learnt, and the binary ones, with a list for each literal.
#[derive(Default)]
struct Formula {
    lits: Vec<Lit>,
    /// Each clause's start and length, which is 0 once it is gone.
    spans: Vec<(u32, u32)>,
    occurrences: Vec<Vec<u32>>,
    marks: Vec<bool>,
    /// The variables whose clauses changed since they were last tried.
    is_touched: Vec<bool>,
    ticks: u64,
}

impl Formula {
    fn clause(&self, index: u32) -> &[Lit] {
        let (start, length) = self.spans[index as usize];
        &self.lits[start as usize..][..length as usize]
    }

    fn add(&mut self, clause: &[Lit]) -> u32 {
        self.ticks += 30 * clause.len() as u64;
        clause.iter().for_each(|lit| self.occurrences[lit.index()].push(self.spans.len() as u32));
        self.spans.push((self.lits.len() as u32, clause.len() as u32));
        self.lits.extend(clause);
        self.spans.len() as u32 - 1
    }

    fn remove(&mut self, index: u32) {
        let (start, length) = &mut self.spans[index as usize];
        let lits = &self.lits[*start as usize..][..std::mem::take(length) as usize];
        lits.iter().for_each(|lit| self.is_touched[lit.var()] = true);
    }

    fn mark(&mut self, index: u32, mark: bool) {
        let (start, length) = self.spans[index as usize];
        self.lits[start as usize..][..length as usize].iter().for_each(|lit| self.marks[lit.index()] = mark);
    }

    fn live(&mut self, lit: Lit) -> Vec<u32> {
        self.ticks += 30 + 4 * self.occurrences[lit.index()].len() as u64;
        self.occurrences[lit.index()].retain(|&index| self.spans[index as usize].1 > 0);
        self.occurrences[lit.index()].clone()
    }

    /// Removes the clauses that this one subsumes, and shortens those that it nearly does.
    fn subsume_with(&mut self, index: u32) {
        let count = |lit: &Lit| self.occurrences[lit.index()].len() + self.occurrences[(!*lit).index()].len();
        let rarest = self.clause(index).iter().copied().min_by_key(count);
        let Some(rarest) = rarest.filter(|lit| count(lit) <= MAX_CANDIDATES) else { return };
        let length = self.clause(index).len();
        self.mark(index, true);
        for lit in [rarest, !rarest] {
            for slot in 0..self.occurrences[lit.index()].len() {
                let other = self.occurrences[lit.index()][slot];
                let clause = self.clause(other);
                if other == index || clause.len() < length || clause.len() > 8 * MAX_RESOLVENT {
                    self.ticks += 4;
                    continue;
                }
                let shared = clause.iter().filter(|lit| self.marks[lit.index()]).count();
                let ticks = 10 + clause.len() as u64;
                if shared == length {
                    self.remove(other);
                } else if shared + 1 == length
                    && clause.len() > 1
                    && let Some(&spare) = clause.iter().find(|&&lit| self.marks[(!lit).index()])
                {
                    let shorter: Vec<Lit> = clause.iter().copied().filter(|&lit| lit != spare).collect();
                    self.remove(other);
                    self.add(&shorter);
                }
                self.ticks += ticks;
            }
        }
        self.mark(index, false);
    }

    /// If some of the clauses say that `pivot` is a conjunction, moves those to the front of each list and counts them.
    fn find_gate(&mut self, pivot: Lit, with: &mut [u32], against: &mut [u32]) -> Option<(usize, usize)> {
        let partner = |formula: &Self, index: u32| match *formula.clause(index) {
            [a, b] => Some(if a == !pivot { b } else { a }),
            _ => None,
        };
        let inputs: Vec<Lit> = against.iter().filter_map(|&index| partner(self, index)).collect();
        let is_gate = |&index: &u32| self.clause(index).iter().all(|&lit| lit == pivot || inputs.contains(&!lit));
        with.swap(0, with.iter().position(is_gate)?);
        let is_input = |&index: &u32| partner(self, index).is_some_and(|input| self.clause(with[0]).contains(&!input));
        against.order_by(|index| !is_input(index));
        Some((1, against.partition_point(is_input)))
    }

    /// Eliminates a variable if that adds no more than `growth` clauses.
    fn eliminate(&mut self, var: usize, growth: usize, eliminated: &mut Eliminated) -> bool {
        let pivot = Lit::positive(var);
        let (mut with, mut against) = (self.live(pivot), self.live(!pivot));
        if with.len().max(against.len()) > MAX_OCCURRENCES && with.len().min(against.len()) > 1 {
            return false;
        }
        // With a definition, only its clauses need be resolved, and only with the others.
        let is_small = with.len().max(against.len()) <= MAX_OCCURRENCES;
        let gate = is_small.then(|| {
            let gate = self.find_gate(pivot, &mut with, &mut against);
            gate.or_else(|| self.find_gate(!pivot, &mut against, &mut with).map(|(a, b)| (b, a)))
        });
        let (mut resolvents, mut ends) = (Vec::new(), vec![0]);
        for (row, &first) in with.iter().enumerate() {
            self.mark(first, true);
            let mut is_cheap = true;
            for (column, &second) in against.iter().enumerate() {
                if gate.flatten().is_some_and(|(rows, columns)| (row < rows) == (column < columns)) {
                    continue;
                }
                self.ticks += 25;
                let others = self.clause(second).iter().filter(|&&lit| lit != !pivot);
                if others.clone().any(|&lit| self.marks[(!lit).index()]) {
                    continue;
                }
                let start = resolvents.len();
                resolvents.extend(others.filter(|lit| !self.marks[lit.index()]));
                resolvents.extend(self.clause(first).iter().filter(|&&lit| lit != pivot));
                ends.push(resolvents.len());
                let fits = (1..=MAX_RESOLVENT).contains(&(resolvents.len() - start));
                is_cheap = fits && ends.len() - 1 <= with.len() + against.len() + growth;
                if !is_cheap {
                    break;
                }
            }
            self.mark(first, false);
            if !is_cheap {
                return false;
            }
        }
        let (kept, lit) = if with.len() < against.len() { (&with, pivot) } else { (&against, !pivot) };
        kept.iter().for_each(|&index| eliminated.push(lit, self.clause(index)));
        eliminated.push(!lit, &[]);
        with.iter().chain(&against).for_each(|&index| self.remove(index));
        let added: Vec<u32> = ends.windows(2).map(|ends| self.add(&resolvents[ends[0]..ends[1]])).collect();
        added.into_iter().for_each(|index| self.subsume_with(index));
        true
    }
}

impl Solver {
    /// The clauses must have just been collected.
    pub(super) fn eliminate(&mut self, assumptions: &[IntLit]) {
        let count = self.statuses.len();
        let is_free = |var: usize| self.statuses[var] == Status::Eliminable && self.trail.is_open(Lit::positive(var));
        let mut is_free: Vec<bool> = (0..count).map(is_free).collect();
        for fact in assumptions {
            if let IntLit::Lit(lit) = fact {
                is_free[lit.var()] = false;
            }
        }
        // The copy of the clauses takes about as much as the solver does.
        if self.is_refuted || !is_free.contains(&true) || self.bytes() > self.spare_bytes {
            return;
        }
        let mut formula = Formula {
            occurrences: vec![Vec::new(); 2 * count],
            marks: vec![false; 2 * count],
            is_touched: vec![true; count],
            ..Formula::default()
        };
        let mut learnt = Vec::new();
        for (watches, lit) in self.clauses.watches.iter().zip((0..).map(Lit)) {
            let binary = watches.iter().filter(|watch| watch.clause == NONE && watch.blocker > lit);
            binary.for_each(|watch| _ = formula.add(&[lit, watch.blocker]));
        }
        for clause in self.clauses.all() {
            match self.clauses.header(clause).glue() {
                0 => _ = formula.add(self.clauses.lits(clause)),
                glue => learnt.push((glue, self.clauses.lits(clause).to_vec())),
            }
        }
        self.clauses.clear();
        for index in 0..formula.spans.len() as u32 {
            if formula.ticks < MAX_TICKS / 3 {
                formula.subsume_with(index);
            }
        }
        let growth = if self.eliminated.starts.is_empty() { 0 } else { 4 };
        loop {
            let is_wanted = |&var: &usize| std::mem::take(&mut formula.is_touched[var]) && is_free[var];
            let mut round: Vec<usize> = (0..count).filter(is_wanted).collect();
            formula.ticks += count as u64;
            if round.is_empty() || formula.ticks > MAX_TICKS {
                break;
            }
            round.order_by(|&var| formula.occurrences[2 * var].len() * formula.occurrences[2 * var + 1].len());
            for var in round {
                if formula.ticks < MAX_TICKS && formula.eliminate(var, growth, &mut self.eliminated) {
                    (self.statuses[var], is_free[var]) = (Status::Eliminated, false);
                }
            }
        }
        self.trail.ticks += formula.ticks;
        for (glue, clause) in learnt {
            if !clause.iter().any(|&lit| self.is_eliminated(lit)) {
                self.clauses.add(&clause, glue);
            }
        }
        for clause in (0..formula.spans.len() as u32).map(|index| formula.clause(index)) {
            if !clause.is_empty() {
                self.add_clause(clause.iter().copied());
            }
        }
    }
}
