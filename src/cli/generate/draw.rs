//! A model under construction, with numbered variables, a source of chance and a limit on its size.

use std::ops::RangeInclusive;

use clap::builder::{RangedU64ValueParser, TypedValueParser};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::index;
use rand::{RngExt, SeedableRng};
use softarc::{Error, Model, Price, Problem};

/// Keeps a generator within about 2 GB of memory.
const MAX_CELLS: usize = 1 << 25;
/// What a variable or a table costs besides its cells.
const OVERHEAD_CELLS: usize = 8;

pub struct Draw {
    model: Model,
    names: Vec<String>,
    sizes: Vec<usize>,
    random: Xoshiro256PlusPlus,
    cells: usize,
}

impl Draw {
    pub fn new(seed: u64) -> Self {
        let random = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self { model: Model::minimise(), names: Vec::new(), sizes: Vec::new(), random, cells: 0 }
    }

    /// Claims room for `count` tables or domains of `cells` each. A family does this before it draws them.
    pub fn reserve(&mut self, count: usize, cells: usize) -> Result<(), Error> {
        self.cells = self.cells.saturating_add(count.saturating_mul(cells.saturating_add(OVERHEAD_CELLS)));
        if self.cells > MAX_CELLS {
            return Err(Error::Model(format!("these sizes pass the generator's limit of {MAX_CELLS} table cells")));
        }
        Ok(())
    }

    /// Adds `count` variables of `size` values. They are numbered on from the last one.
    pub fn variables(&mut self, prefix: &str, count: usize, size: usize) -> Result<(), Error> {
        self.reserve(count, size)?;
        for number in 0..count {
            let name = format!("{prefix}{number}");
            self.model.variable(&name, 0..size as i64)?;
            self.names.push(name);
            self.sizes.push(size);
        }
        Ok(())
    }

    pub fn table(&mut self, scope: &[usize], costs: impl IntoIterator<Item = impl Into<Price>>) -> Result<(), Error> {
        self.model.table(scope.iter().map(|&variable| &self.names[variable]), costs).map(drop)
    }

    pub fn binary<P: Into<Price>>(
        &mut self,
        x: usize,
        y: usize,
        cost: impl Fn(usize, usize) -> P,
    ) -> Result<(), Error> {
        let columns = self.sizes[y];
        self.table(&[x, y], (0..self.sizes[x] * columns).map(|cell| cost(cell / columns, cell % columns)))
    }

    /// Forbids one value of `x` together with one of `y`.
    pub fn conflict(&mut self, (x, a): (usize, usize), (y, b): (usize, usize)) -> Result<(), Error> {
        self.model.forbid([&self.names[x], &self.names[y]], [[a as i64, b as i64]]).map(drop)
    }

    pub fn number(&mut self, range: RangeInclusive<i64>) -> i64 {
        self.random.random_range(range)
    }

    pub fn numbers(&mut self, count: usize, range: RangeInclusive<i64>) -> Vec<i64> {
        (0..count).map(|_| self.number(range.clone())).collect()
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.random.random_bool(probability)
    }

    /// `count` distinct numbers below `limit`, in ascending order.
    pub fn subset(&mut self, count: usize, limit: usize) -> Vec<usize> {
        let mut subset = index::sample(&mut self.random, limit, count).into_vec();
        subset.sort_unstable();
        subset
    }

    /// That share of the pairs of `count` variables, with room for a table of `cells` on each.
    pub fn pairs(&mut self, count: usize, share: f64, cells: usize) -> Result<Vec<(usize, usize)>, Error> {
        let chosen = share_of(pair_count(count), share);
        self.reserve(chosen, cells)?;
        let pair = |rank: usize| {
            let second = (8 * rank + 1).isqrt().div_ceil(2);
            (rank - pair_count(second), second)
        };
        Ok(self.subset(chosen, pair_count(count)).into_iter().map(pair).collect())
    }

    /// Points of a square of side 100.
    pub fn places(&mut self, count: usize) -> Vec<Place> {
        (0..count).map(|_| Place(self.number(0..=100), self.number(0..=100))).collect()
    }

    pub fn finish(self) -> Result<Problem, Error> {
        self.model.build()
    }
}

#[derive(Clone, Copy)]
pub struct Place(i64, i64);

impl Place {
    pub fn distance(self, other: Self) -> i64 {
        ((self.0 - other.0).pow(2) + (self.1 - other.1).pow(2)).isqrt()
    }
}

pub fn pair_count(count: usize) -> usize {
    count * (count - 1) / 2
}

pub fn share_of(count: usize, share: f64) -> usize {
    (count as f64 * share).round() as usize
}

/// Reads a size. It is small enough for the product of two to be safe.
pub fn size() -> impl TypedValueParser<Value = usize> {
    RangedU64ValueParser::new().range(1..=10_000_000)
}

pub fn cost() -> impl TypedValueParser<Value = i64> {
    clap::value_parser!(i64).range(1..=1_000_000_000_000)
}

pub fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("expected a number from 0 to 1")
}
