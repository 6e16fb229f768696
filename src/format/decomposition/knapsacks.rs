//! Sums as chains of partial sums, or as inequalities over 0/1 variables.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::Decomposer;
use crate::Error;
use crate::model::{
    Automaton, Body, Comparison, Domain, FORBIDDEN, Function, Global, Rule, RuleKind, Table, Term, Transition, Val, Var,
};
use crate::util::gcd;

const MAX_STATES: i64 = 64;

/// A coefficient for each value of each variable, and what they must add up to at least.
type Inequality = (Vec<Vec<i64>>, i64);

impl Decomposer<'_> {
    /// Returns false if the rule is neither some inequalities nor one behind a switch.
    pub(super) fn knapsacks(&mut self, scope: &[Var], rule: &Rule) -> Result<bool, Error> {
        let all = match &rule.kind {
            RuleKind::Reified { rule, is_equivalence } => {
                let Some(Ok([inequality])) = inequalities(rule).map(<[_; 1]>::try_from) else { return Ok(false) };
                let opposite = is_equivalence.then(|| switched((negated(&inequality.0), 1 - inequality.1), 0));
                opposite.into_iter().chain([switched(inequality, 1)]).collect()
            }
            _ => inequalities(rule).unwrap_or_default(),
        };
        let is_sum = !all.is_empty();
        all.into_iter().try_for_each(|inequality| self.knapsack(scope, inequality)).map(|()| is_sum)
    }

    fn knapsack(&mut self, scope: &[Var], (rows, mut at_least): Inequality) -> Result<(), Error> {
        // A chain of small tables needs no flags, which toulbar2 1.1 is slow to preprocess.
        if let Some(counter) = counter(&rows, at_least) {
            return self.chain(scope, &counter);
        }
        let mut weights = BTreeMap::<Var, i64>::new();
        for (&var, row) in scope.iter().zip(rows) {
            if let [off, on] = row[..]
                && self.composer.variables[var as usize].domain == Domain::of_size(2)
            {
                weights.extend((on != off).then_some((var, on - off)));
                at_least -= off;
                continue;
            }
            let mut levels = row.clone();
            levels.sort_unstable();
            levels.dedup();
            let Some((&least, above)) = levels.split_first() else { continue };
            at_least -= least;
            // A flag for each level propagates better, and one for each binary digit is shorter.
            let step = above.iter().fold(0, |step, level| gcd(step, level - least));
            let digit_count = above.last().map_or(0, |greatest| ((greatest - least) / step).ilog2() + 1);
            let parts: Vec<(i64, Vec<bool>)> = if above.len() <= 2 * digit_count as usize {
                above.iter().map(|&level| (level - least, row.iter().map(|&it| it == level).collect())).collect()
            } else {
                let digits = |digit| row.iter().map(|it| ((it - least) / step) >> digit & 1 == 1).collect();
                (0..digit_count).map(|digit| (step << digit, digits(digit))).collect()
            };
            for (weight, values) in parts {
                // Two digits may be 1 for the same values.
                let flag = self.flag(var, values)?;
                *weights.entry(flag).or_default() += weight;
            }
        }
        let (flags, rows): (Vec<Var>, _) = weights.into_iter().map(|(flag, weight)| (flag, vec![0, weight])).unzip();
        let rule = Rule::linear(self.composer.domains(&flags), rows, at_least)?;
        self.done.push(Function::new(flags, Body::Rule(rule.into())));
        Ok(())
    }

    /// A 0/1 variable that says whether `var` takes one of `values`.
    fn flag(&mut self, var: Var, values: Vec<bool>) -> Result<Var, Error> {
        let key = (var, values);
        if let Some(&flag) = self.flags.get(&key) {
            return Ok(flag);
        }
        self.composer.spend(key.1.len())?;
        let flag = self.composer.hidden(Domain::of_size(2))?;
        let weights: Vec<_> =
            key.1.iter().flat_map(|&is_on| if is_on { [FORBIDDEN, 0] } else { [0, FORBIDDEN] }).collect();
        let table = Table::dense([key.1.len() as Val, 2].into(), weights);
        self.done.push(Function::new([var, flag], Body::Table(table.into())));
        self.flags.insert(key, flag);
        Ok(flag)
    }
}

/// The automaton that adds the sum up, if it needs few states. It counts what is gained over the least sum, or what is
/// lost from the greatest.
fn counter(rows: &[Vec<i64>], at_least: i64) -> Option<Automaton> {
    let ends = rows.iter().map(|row| Some((*row.iter().min()?, *row.iter().max()?))).collect::<Option<Vec<_>>>()?;
    let need = (at_least - ends.iter().map(|ends| ends.0).sum::<i64>()).max(0);
    let slack = ends.iter().map(|ends| ends.1).sum::<i64>() - at_least;
    let (last, counts_gains) = (need.min(slack), need <= slack);
    let widest = rows.iter().map(Vec::len).max()?;
    if !(0..MAX_STATES).contains(&last) || !(3..=MAX_STATES as usize).contains(&widest) {
        return None;
    }
    let layer = |(row, (least, greatest)): (&Vec<i64>, (i64, i64))| {
        let step = |(from, (value, amount)): (i64, (Val, &i64))| {
            let to = if counts_gains { last.min(from + amount - least) } else { from + greatest - amount };
            (to <= last).then_some(Transition { from: from as u32, value, to: to as u32, weight: 0 })
        };
        (0..=last).flat_map(|from| (0..).zip(row).map(move |entry| (from, entry))).filter_map(step).collect()
    };
    let weights =
        |open: RangeInclusive<i64>| (0..=last).map(|it| if open.contains(&it) { 0 } else { FORBIDDEN }).collect();
    let layers = rows.iter().zip(ends).map(layer).collect();
    Some(Automaton { starts: weights(0..=0), layers, ends: weights(if counts_gains { last..=last } else { 0..=last }) })
}

fn inequalities(rule: &Rule) -> Option<Vec<Inequality>> {
    rule.domains.iter().all(|domain| domain.size() <= Domain::MAX_SIZE).then_some(())?;
    let (products, comparison, limit) = match &rule.kind {
        RuleKind::Linear { coefficients, at_least } => return Some(vec![(coefficients.clone(), *at_least)]),
        RuleKind::Global(Global::WeightedSum { products, comparison, limit }) => (products, comparison, limit),
        _ => return None,
    };
    let (mut factors, mut limit_left) = (vec![0; rule.domains.len()], 0);
    for &(factor, term) in products.iter().chain(&[(-1, *limit)]) {
        match term {
            Term::Position(position) => factors[position as usize] += factor,
            Term::Constant(constant) => limit_left -= factor * constant,
        }
    }
    let row = |(domain, factor): (&Domain, i64)| domain.integers().map(|number| number * factor).collect();
    let rows: Vec<Vec<i64>> = rule.domains.iter().zip(factors).map(row).collect();
    Some(match comparison {
        Comparison::Ge => vec![(rows, limit_left)],
        Comparison::Gt => vec![(rows, limit_left + 1)],
        Comparison::Le => vec![(negated(&rows), -limit_left)],
        Comparison::Lt => vec![(negated(&rows), 1 - limit_left)],
        Comparison::Eq => vec![(negated(&rows), -limit_left), (rows, limit_left)],
        Comparison::Ne => return None,
    })
}

fn negated(rows: &[Vec<i64>]) -> Vec<Vec<i64>> {
    rows.iter().map(|row| row.iter().map(|amount| -amount).collect()).collect()
}

/// Adds a last variable, whose other value than `when` makes up for any shortfall.
fn switched((mut rows, at_least): Inequality, when: usize) -> Inequality {
    let least: i64 = rows.iter().filter_map(|row| row.iter().min()).sum();
    rows.push((0..2).map(|value| if value == when { 0 } else { (at_least - least).max(0) }).collect());
    (rows, at_least)
}
