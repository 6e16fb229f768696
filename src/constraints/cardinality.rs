//! Constraints on how often values occur.
//!
//! Limits from above and from below can be checked apart, each by a matching (Quimper and others, 2004): every term
//! needs a place within the upper limits, and every place under the lower limits needs a term.

use hashbrown::HashMap;

use super::assignment::{Prices, least_assignment};
use super::matching::Matching;
use super::{Conflict, View, require};
use crate::model::{Comparison, Term};

/// The number of terms that take one of `values`, which are ascending, compares so with `count`.
pub(super) fn among(
    view: &mut View,
    terms: &[Term],
    values: &[i64],
    comparison: Comparison,
    count: Term,
) -> Result<(), Conflict> {
    let (mut certain, mut undecided) = (0, Vec::new());
    for &term in terms {
        match values.iter().filter(|&&value| view.contains(term, value)).count() {
            0 => {}
            inside if inside == view.size(term) => certain += 1,
            _ => undecided.push(term),
        }
    }
    let possible = certain + undecided.len() as i64;
    let (low, high) = view.limit_count((certain, possible), comparison, count)?;
    if low == possible || high == certain {
        for term in undecided {
            view.retain(term, |_, value| values.binary_search(&value).is_ok() == (low == possible))?;
        }
    }
    Ok(())
}

pub(super) struct Cardinality {
    terms: Vec<Term>,
    counts: Vec<(i64, Term)>,
    /// The listed values, numbered in order. The next number stands for all the others.
    numbers: HashMap<i64, u32>,
    matching: Matching,
}

impl Cardinality {
    pub fn new(terms: Vec<Term>, counts: Vec<(i64, Term)>) -> Self {
        let mut numbers = HashMap::new();
        for &(value, _) in &counts {
            let next = numbers.len() as u32;
            numbers.entry(value).or_insert(next);
        }
        Self { terms, counts, numbers, matching: Matching::default() }
    }

    pub fn enforce(&mut self, view: &mut View) -> Result<(), Conflict> {
        let (terms, other) = (self.terms.len(), self.numbers.len());
        let mut ranges = self.load(view);
        for &(value, count) in &self.counts {
            let range = &mut ranges[self.numbers[&value] as usize];
            view.narrow(count, range.0, range.1)?;
            *range = view.range(count);
        }
        let (least, most) = ranges.iter().fold((0, 0), |sum, range| (sum.0 + range.0, sum.1 + range.1));
        for &(value, count) in &self.counts {
            let (low, high) = ranges[self.numbers[&value] as usize];
            view.narrow(count, terms as i64 - (most - high), terms as i64 - (least - low))?;
        }
        self.matching.capacities = ranges.iter().map(|range| range.1 as u32).collect();
        require(self.matching.maximise() == terms)?;
        self.keep_matchable(view, other as u32)?;
        self.matching.capacities = ranges.iter().map(|range| range.0 as u32).collect();
        require(self.matching.maximise() as i64 == least)?;
        self.keep_matchable(view, other as u32)
    }

    /// Builds the graph, and returns how many terms must, and how many can, take each value.
    fn load(&mut self, view: &View) -> Vec<(i64, i64)> {
        let other = self.numbers.len() as u32;
        let mut ranges = vec![(0, 0); other as usize + 1];
        let mut values = Vec::new();
        self.matching.edges.clear();
        for &term in &self.terms {
            values.clear();
            values.extend(self.counts.iter().filter(|c| view.contains(term, c.0)).map(|c| self.numbers[&c.0]));
            values.sort_unstable();
            values.dedup();
            if values.len() < view.size(term) {
                values.push(other);
            }
            for &value in &values {
                ranges[value as usize].0 += i64::from(values.len() == 1);
                ranges[value as usize].1 += 1;
            }
            self.matching.edges.add_node(values.iter().copied());
        }
        ranges
    }

    fn keep_matchable(&mut self, view: &mut View, other: u32) -> Result<(), Conflict> {
        self.matching.analyse();
        for (index, &term) in self.terms.iter().enumerate() {
            let may_take = |number| self.matching.may_pair(index, number);
            let edges = self.matching.edges.successors(index);
            if self.matching.is_always_matched(index) && !edges.iter().all(|&number| may_take(number)) {
                view.retain(term, |_, value| may_take(*self.numbers.get(&value).unwrap_or(&other)))?;
            }
        }
        Ok(())
    }

    /// Only listed values are allowed, none is listed twice, and `cost` is the sum of the chosen cells of `matrix`.
    /// The cheapest and the dearest assignments bound the cost, and their reduced costs remove values.
    pub fn enforce_with_costs(&mut self, view: &mut View, matrix: &[Vec<i64>], cost: Term) -> Result<(), Conflict> {
        self.terms.iter().try_for_each(|&term| view.retain(term, |_, value| self.numbers.contains_key(&value)))?;
        self.enforce(view)?;
        let capacities: Vec<usize> = self.counts.iter().map(|&(_, count)| view.max(count) as usize).collect();
        for sign in [1, -1] {
            let price = |row: usize, column: usize| i128::from(sign * matrix[row][column]);
            let is_open = |row: usize, column: usize| view.contains(self.terms[row], self.counts[column].0);
            let cell = |row, column| is_open(row, column).then(|| price(row, column));
            let Prices { total, rows, columns } = least_assignment(self.terms.len(), &capacities, cell)?;
            let (comparison, limit) =
                if sign > 0 { (Comparison::Ge, view.max(cost)) } else { (Comparison::Le, view.min(cost)) };
            view.compare(cost, comparison, (sign * total as i64, sign * total as i64))?;
            let slack = i128::from(sign) * i128::from(limit) - total;
            for (row, &term) in self.terms.iter().enumerate() {
                view.retain(term, |_, value| {
                    let column = self.numbers[&value] as usize;
                    price(row, column) - rows[row] - columns[column] <= slack
                })?;
            }
        }
        Ok(())
    }
}
