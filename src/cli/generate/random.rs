//! Families whose tables are noise.

use clap::Args;
use softarc::{Error, Price};

use super::draw::{Draw, cost, share, share_of, size};

#[derive(Debug, Args)]
pub struct MaxCsp {
    /// The number of variables
    #[arg(long, value_name = "N", default_value_t = 25, value_parser = size())]
    variables: usize,
    /// The size of each domain
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = size())]
    values: usize,
    /// The share of the pairs of variables that have a constraint
    #[arg(long, value_name = "SHARE", default_value_t = 0.3, value_parser = share)]
    density: f64,
    /// The share of its tuples that violate a constraint
    #[arg(long, value_name = "SHARE", default_value_t = 0.8, value_parser = share)]
    tightness: f64,
}

impl MaxCsp {
    pub fn draw(&self, draw: &mut Draw) -> Result<(), Error> {
        draw.variables("x", self.variables, self.values)?;
        let cells = self.values * self.values;
        for (x, y) in draw.pairs(self.variables, self.density, cells)? {
            let mut costs = vec![0; cells];
            draw.subset(share_of(cells, self.tightness), cells).into_iter().for_each(|cell| costs[cell] = 1);
            draw.table(&[x, y], costs)?;
        }
        Ok(())
    }
}

#[derive(Debug, Args)]
pub struct Wcsp {
    /// The number of variables, each of which has a unary table
    #[arg(long, value_name = "N", default_value_t = 30, value_parser = size())]
    variables: usize,
    /// The size of each domain
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = size())]
    values: usize,
    /// The number of other tables [default: three for each variable]
    #[arg(long, value_name = "N", value_parser = size())]
    functions: Option<usize>,
    /// The number of variables in each of them
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = size())]
    arity: usize,
    /// The share of their tuples that cost something
    #[arg(long, value_name = "SHARE", default_value_t = 0.7, value_parser = share)]
    tightness: f64,
    /// The share of their tuples that are forbidden
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = share)]
    hard: f64,
    /// The greatest cost of a tuple
    #[arg(long, value_name = "COST", default_value_t = 100, value_parser = cost())]
    max_cost: i64,
}

impl Wcsp {
    pub fn draw(&self, draw: &mut Draw) -> Result<(), Error> {
        if self.arity > self.variables {
            return Err(Error::Model("the arity cannot be more than the number of variables".into()));
        }
        let (count, cells) =
            (self.functions.unwrap_or(3 * self.variables), self.values.saturating_pow(self.arity as u32));
        draw.reserve(count, cells.max(self.arity))?;
        variables_with_costs(draw, self.variables, self.values, self.max_cost)?;
        for _ in 0..count {
            let scope = draw.subset(self.arity, self.variables);
            let costs: Vec<_> = (0..cells).map(|_| self.price(draw)).collect();
            draw.table(&scope, costs)?;
        }
        Ok(())
    }

    fn price(&self, draw: &mut Draw) -> Price {
        if draw.chance(self.hard) {
            Price::FORBIDDEN
        } else if draw.chance(self.tightness) {
            draw.number(1..=self.max_cost).into()
        } else {
            0.into()
        }
    }
}

#[derive(Debug, Args)]
pub struct Chain {
    /// The number of variables
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = size())]
    variables: usize,
    /// The size of each domain
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = size())]
    values: usize,
    /// The greatest cost of a tuple
    #[arg(long, value_name = "COST", default_value_t = 9, value_parser = cost())]
    max_cost: i64,
}

impl Chain {
    pub fn draw(&self, draw: &mut Draw) -> Result<(), Error> {
        draw.reserve(self.variables - 1, self.values * self.values)?;
        draw.variables("x", self.variables, self.values)?;
        for variable in 1..self.variables {
            let costs = draw.numbers(self.values * self.values, 0..=self.max_cost);
            draw.table(&[variable - 1, variable], costs)?;
        }
        Ok(())
    }
}

/// The first variables of a model, each with a random unary table.
pub fn variables_with_costs(draw: &mut Draw, count: usize, size: usize, max_cost: i64) -> Result<(), Error> {
    draw.reserve(count, size)?;
    draw.variables("x", count, size)?;
    (0..count).try_for_each(|variable| {
        let costs = draw.numbers(size, 0..=max_cost);
        draw.table(&[variable], costs)
    })
}
