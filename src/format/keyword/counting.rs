//! The keywords that put a price on how often values occur, or on a sum.

use super::{Builder, Parameters};
use crate::Error;
use crate::format::source::quoted;
use crate::model::Operator::{Add, And, Le, Max, Mul, Ne, Sub};
use crate::model::{Domain, FORBIDDEN, Formula, Rule, Violation, Weight};

/// A sum with fewer values than this is priced by a table of them, and a wider one by arithmetic.
const MAX_TABULATED_SUMS: u64 = 1 << 16;

/// A value, and the least and the most times that it should occur.
type Bounds = (i64, i64, i64);

/// What a gap costs: `unit` times its power, where the power 0 is a flat charge.
#[derive(Clone, Copy)]
struct Measure {
    unit: Weight,
    power: u32,
}

impl Measure {
    fn linear(unit: Weight) -> Self {
        Self { unit, power: 1 }
    }

    fn of(self, gap: i64) -> Weight {
        if gap > 0 { self.unit.saturating_mul(gap.saturating_pow(self.power)) } else { 0 }
    }
}

fn outside(number: i64, low: i64, high: i64) -> i64 {
    low.saturating_sub(number).max(number.saturating_sub(high)).max(0)
}

fn bounds<'a>(from: &mut impl Parameters<'a>) -> Result<Bounds, Error> {
    Ok((from.integer("value")?, from.integer("min")?, from.integer("max")?))
}

impl Builder<'_> {
    pub(super) fn hard_all_different<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        let exceptions = if from.has("exceptedvalues") { from.integers("exceptedvalues")? } else { Vec::new() };
        self.composer.all_different(&self.terms, &exceptions)?;
        let arity = self.terms.len() as i64;
        self.deltas(from, exceptions.is_empty(), |value| if exceptions.contains(&value) { arity } else { 1 })
    }

    pub(super) fn hard_cardinality<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        let all = from.groups("bounds", bounds)?;
        self.cardinality(&all, Measure::linear(FORBIDDEN), &self.terms.clone())?;
        let spare = all.iter().fold(self.terms.len() as i64, |spare, bounds| spare.saturating_sub(bounds.1));
        let room = |value| all.iter().find(|it| it.0 == value).map_or(spare, |it| it.2.min(spare.saturating_add(it.1)));
        self.deltas(from, false, room)
    }

    /// Costs that toulbar2 has moved into a hard constraint: so much for each use of a value that is left unused.
    fn deltas<'a>(
        &mut self,
        from: &mut impl Parameters<'a>,
        is_sure: bool,
        room: impl Fn(i64) -> i64,
    ) -> Result<(), Error> {
        if !from.has("deltacosts") {
            return Ok(());
        }
        for (value, unit) in
            from.groups("deltacosts", |from| Ok((from.integer("value")?, self.price(from, "delta")?)))?
        {
            if unit > 0 && !is_sure {
                self.warn("each delta cost is charged for every unused place of its value; toulbar2 may differ");
            }
            let (count, room) = (self.count(&self.terms.clone(), &[value])?, room(value));
            self.composer.price(&count, &|count| Measure::linear(unit).of(room.saturating_sub(count)))?;
        }
        Ok(())
    }

    pub(super) fn soft_all_different<'a>(
        &mut self,
        from: &mut impl Parameters<'a>,
        keyword: &str,
    ) -> Result<(), Error> {
        let (metric, unit) = (from.word("metric")?, self.price(from, "cost")?);
        match (keyword, metric) {
            ("salldiffkp", "hard" | "hardeq" | "hardge") => self.repeats(Violation::Variables, FORBIDDEN),
            ("salldiffdp", _) | ("salldiff", "var") => self.repeats(Violation::Variables, unit),
            ("salldiff", "dec" | "decbi") => self.repeats(Violation::Pairs, unit),
            _ => self.unknown_metric(metric),
        }
    }

    fn repeats(&mut self, violation: Violation, unit: Weight) -> Result<(), Error> {
        if unit == FORBIDDEN {
            return self.composer.all_different(&self.terms, &[]);
        }
        let scope = self.composer.distinct_variables(&self.terms)?;
        let rule = Rule::soft_all_different(self.composer.domains(&scope), violation, unit)?;
        self.composer.post(scope, rule);
        Ok(())
    }

    pub(super) fn soft_cardinality<'a>(&mut self, from: &mut impl Parameters<'a>, keyword: &str) -> Result<(), Error> {
        let (metric, unit, terms) = (from.word("metric")?, self.price(from, "cost")?, self.terms.clone());
        let (unit, is_by_variable) = match (keyword, metric) {
            ("sgcckp", "hard" | "hardeq" | "hardge") => (FORBIDDEN, false),
            ("sgccdp", _) | ("sgcc", "dec") => (unit, false),
            ("sgcc", "var") => (unit, true),
            ("sgcc", "wdec") => {
                let all = from.groups("bounds", |from| {
                    Ok((bounds(from)?, self.price(from, "under")?, self.price(from, "over")?))
                })?;
                return all.into_iter().try_for_each(|(bounds, under, over)| self.two_sided(bounds, under, over));
            }
            _ => return self.unknown_metric(metric),
        };
        let all = from.groups("bounds", bounds)?;
        if unit == FORBIDDEN {
            self.cardinality(&all, Measure::linear(unit), &terms)
        } else if is_by_variable {
            self.changes(&all, unit)
        } else {
            all.into_iter().try_for_each(|bounds| self.two_sided(bounds, unit, unit))
        }
    }

    fn two_sided(&mut self, (value, low, high): Bounds, under: Weight, over: Weight) -> Result<(), Error> {
        let count = self.count(&self.terms.clone(), &[value])?;
        self.composer.price(&count, &|count| {
            let short = Measure::linear(under).of(low.saturating_sub(count));
            short.saturating_add(Measure::linear(over).of(count.saturating_sub(high)))
        })
    }

    /// Charges for the fewest variables that would have to change.
    fn changes(&mut self, all: &[Bounds], unit: Weight) -> Result<(), Error> {
        let (arity, terms) = (self.terms.len() as i64, self.terms.clone());
        let (least, most) =
            all.iter().fold((0i64, 0i64), |(a, b), it| (a.saturating_add(it.1), b.saturating_add(it.2)));
        let listed: hashbrown::HashSet<i64> = all.iter().map(|bounds| bounds.0).collect();
        let is_closed = (0..self.width() as i64).all(|value| listed.contains(&value));
        if least > arity || is_closed && most < arity {
            return self.composer.require(&0.into());
        }
        let (mut shortages, mut excesses) = (Vec::new(), Vec::new());
        for &(value, low, high) in all {
            let count = self.count(&terms, &[value]).and_then(|count| self.composer.atom(&count))?;
            shortages.push(Formula::from(low).with(Sub, count.clone()).with(Max, 0));
            excesses.push(count.with(Sub, high.min(arity)).with(Max, 0));
        }
        let changes =
            self.composer.atom(&Formula::sum(shortages))?.with(Max, self.composer.atom(&Formula::sum(excesses))?);
        self.composer.price(&changes, &|changes| Measure::linear(unit).of(changes))
    }

    pub(super) fn soft_same<'a, P: Parameters<'a>>(&mut self, from: &mut P) -> Result<(), Error> {
        let unit = self.price(from, "cost")?;
        let mut length = || (!P::IS_CFN).then(|| from.integer("length").map(|length| length as usize)).transpose();
        let lengths = [length()?, length()?];
        let mut list =
            |label, length| from.list(label, length, |from: &mut P| from.variable(label).map(Formula::Variable));
        let (first, second) = (list("vars1", lengths[0])?, list("vars2", lengths[1])?);
        if first.len() != second.len() {
            return self.invalid("needs two lists of one length");
        }
        self.differences(&first, &second, &|difference| Measure::linear(unit).of(difference))
    }

    pub(super) fn soft_among<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        let (metric, measure) = (from.word("metric")?, Measure::linear(self.price(from, "cost")?));
        if metric != "var" {
            return self.unknown_metric(metric);
        }
        let (low, high) = (from.integer("min")?, from.integer("max")?);
        let count = self.count(&self.terms.clone(), &from.integers("values")?)?;
        self.composer.price(&count, &|count| measure.of(outside(count, low, high)))
    }

    /// The `w` family, whose metric says what a gap costs.
    pub(super) fn weighted<'a>(&mut self, from: &mut impl Parameters<'a>, keyword: &str) -> Result<(), Error> {
        let (metric, unit, terms) = (from.word("metric")?, self.price(from, "cost")?, self.terms.clone());
        let measure = match (keyword, metric) {
            ("wvaramong", _) | (_, "hard") => Measure { unit, power: 0 },
            ("wsamegcc", "var") => {
                self.warn("`wsamegcc var` costs nothing, as in toulbar2; `lin` charges for each step");
                Measure::linear(0)
            }
            ("wsamegcc", "dec") | (_, "lin" | "var") => Measure::linear(unit),
            (_, "quad") => Measure { unit, power: 2 },
            _ => return self.unknown_metric(metric),
        };
        let (first, second) = terms.split_at(terms.len() / 2);
        match (keyword, terms.split_last()) {
            ("wamong", _) => {
                let count = self.count(&terms, &from.integers("values")?)?;
                let (low, high) = (from.integer("min")?, from.integer("max")?);
                self.composer.price(&count, &|count| measure.of(outside(count, low, high)))
            }
            ("wvaramong", Some((last, others))) => {
                let difference = self.count(others, &from.integers("values")?)?.with(Sub, last.clone());
                self.composer.price(&difference, &|difference| measure.of(difference.abs()))
            }
            ("walldiff" | "walldifferent", _) if measure.power == 1 || unit == FORBIDDEN => {
                self.repeats(Violation::Variables, unit)
            }
            ("walldiff" | "walldifferent", _) => self.cardinality(
                &(0..self.width() as i64).map(|value| (value, 0, 1)).collect::<Vec<_>>(),
                measure,
                &terms,
            ),
            ("wgcc", _) => self.cardinality(&from.groups("bounds", bounds)?, measure, &terms),
            ("wsame" | "wsamegcc", _) if first.len() == second.len() => {
                let all = if keyword == "wsame" { Vec::new() } else { from.groups("bounds", bounds)? };
                [first, second].into_iter().try_for_each(|half| self.cardinality(&all, measure, half))?;
                self.differences(first, second, &|difference| measure.of(difference.abs()))
            }
            ("wsame" | "wsamegcc", _) => self.invalid("needs an even number of variables"),
            ("wsum", _) => self.compare(from, Formula::sum(terms), None, measure),
            ("wvarsum", Some((last, others))) => self.compare(from, Formula::sum(others.to_vec()), Some(last), measure),
            ("woverlap", _) => {
                let shared =
                    first.iter().zip(second).map(|(a, b)| a.equals(b.clone()).with(And, a.clone().with(Ne, 0)));
                self.compare(from, Formula::sum(shared), None, measure)
            }
            _ => self.invalid("needs a variable"),
        }
    }

    /// Charges for the gap between a sum and `limit`, which is the next parameter if it is not given.
    fn compare<'a>(
        &mut self,
        from: &mut impl Parameters<'a>,
        sum: Formula,
        limit: Option<&Formula>,
        measure: Measure,
    ) -> Result<(), Error> {
        // Each side of the comparison has a gap: the excess of the sum times a sign, plus 1 if the side is strict.
        let sides: &[(i64, i64)] = match from.word("comparator")? {
            "==" | "=" => &[(1, 0), (-1, 0)],
            "<=" => &[(1, 0)],
            "<" => &[(1, 1)],
            ">=" => &[(-1, 0)],
            ">" => &[(-1, 1)],
            "!=" => &[],
            other => return self.invalid(&format!("has no comparator {}", quoted(other))),
        };
        let limit = limit.map_or_else(|| from.integer("to").map(Formula::from), |limit| Ok(limit.clone()))?;
        let excess = sum.with(Sub, limit);
        let weight = |excess: i64| {
            let gaps = sides.iter().map(|&(sign, strict)| excess.saturating_mul(sign).saturating_add(strict));
            measure.of(gaps.max().unwrap_or((excess == 0).into()))
        };
        let (low, high) = self.composer.range(&excess)?;
        let is_flat = measure.power == 0 || measure.unit == FORBIDDEN || sides.is_empty();
        // Only a table can forbid the weights that overflow.
        let fits = is_flat || weight(low).max(weight(high)) <= Domain::MAX_MAGNITUDE;
        if high.abs_diff(low) < MAX_TABULATED_SUMS || !fits {
            return self.composer.price(&excess, &weight);
        }
        let gaps = sides.iter().map(|&(sign, strict)| excess.clone().with(Mul, sign).with(Add, strict));
        for gap in gaps.chain(sides.is_empty().then(|| excess.equals(0))) {
            if is_flat {
                let mark = self.composer.mark();
                self.composer.require(&gap.with(Le, 0))?;
                self.composer.soften(mark, measure.unit)?;
            } else {
                let gap = self.composer.atom(&gap.with(Max, 0))?;
                self.composer.charge(&Formula::apply(Mul, vec![gap; measure.power as usize]), measure.unit)?;
            }
        }
        Ok(())
    }

    fn cardinality(&mut self, all: &[Bounds], measure: Measure, terms: &[Formula]) -> Result<(), Error> {
        if measure.unit == FORBIDDEN {
            let limits = all.iter().map(|&(value, low, high)| [value, low, high].map(Formula::from));
            return self.composer.cardinality(terms, limits.collect());
        }
        all.iter().try_for_each(|&(value, low, high)| {
            let count = self.count(terms, &[value])?;
            self.composer.price(&count, &|count| measure.of(outside(count, low, high)))
        })
    }

    /// Charges, for each value, for how much more often it occurs in the first list than in the second.
    fn differences(
        &mut self,
        first: &[Formula],
        second: &[Formula],
        weight: &dyn Fn(i64) -> Weight,
    ) -> Result<(), Error> {
        self.composer.values(&[first, second].concat())?.into_iter().try_for_each(|value| {
            let difference = self.count(first, &[value])?.with(Sub, self.count(second, &[value])?);
            self.composer.price(&difference, weight)
        })
    }

    fn count(&mut self, terms: &[Formula], values: &[i64]) -> Result<Formula, Error> {
        self.composer.count(terms, &values.iter().copied().map(Formula::from).collect::<Vec<_>>())
    }
}
