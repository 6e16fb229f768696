//! Families with the structure of an application.

use clap::Args;
use softarc::{Error, Price};

use super::draw::{Draw, cost, pair_count, share, share_of, size};
use super::random::variables_with_costs;

#[derive(Debug, Args)]
pub struct Grid {
    /// The number of variables along each side
    #[arg(long, value_name = "N", default_value_t = 12, value_parser = size())]
    side: usize,
    /// The size of each domain
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = size())]
    values: usize,
    /// The greatest cost of two neighbours
    #[arg(long, value_name = "COST", default_value_t = 100, value_parser = cost())]
    max_cost: i64,
}

impl Grid {
    pub fn draw(&self, draw: &mut Draw) -> Result<(), Error> {
        let count = self.side * self.side;
        draw.reserve(2 * count, self.values * self.values)?;
        variables_with_costs(draw, count, self.values, self.max_cost / 4)?;
        for cell in 0..count {
            let right = Some(cell + 1).filter(|right| right % self.side > 0);
            for neighbour in right.into_iter().chain(Some(cell + self.side).filter(|&below| below < count)) {
                let (cost, repels) = (draw.number(1..=self.max_cost), draw.chance(0.5));
                draw.binary(cell, neighbour, |a, b| if (a == b) == repels { cost } else { 0 })?;
            }
        }
        Ok(())
    }
}

#[derive(Debug, Args)]
pub struct Clique {
    /// The number of vertices
    #[arg(long, value_name = "N", default_value_t = 80, value_parser = size())]
    vertices: usize,
    /// The share of the pairs of vertices that have an edge
    #[arg(long, value_name = "SHARE", default_value_t = 0.8, value_parser = share)]
    density: f64,
}

impl Clique {
    pub fn draw(&self, draw: &mut Draw) -> Result<(), Error> {
        let strangers = draw.pairs(self.vertices, 1.0 - self.density, 4)?;
        draw.reserve(self.vertices, 2)?;
        draw.variables("vertex", self.vertices, 2)?;
        (0..self.vertices).try_for_each(|vertex| draw.table(&[vertex], [1, 0]))?;
        strangers.into_iter().try_for_each(|(x, y)| draw.conflict((x, 1), (y, 1)))
    }
}

#[derive(Debug, Args)]
pub struct Auction {
    /// The number of bids
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = size())]
    bids: usize,
    /// The number of goods
    #[arg(long, value_name = "N", default_value_t = 80, value_parser = size())]
    goods: usize,
    /// The most goods in one bid
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = size())]
    bundle: usize,
}

impl Auction {
    pub fn draw(&self, draw: &mut Draw) -> Result<(), Error> {
        let largest = self.bundle.min(self.goods);
        draw.reserve(self.bids + self.goods, largest)?;
        draw.variables("bid", self.bids, 2)?;
        let worth = draw.numbers(self.goods, 20..=100);
        let mut bidders = vec![Vec::new(); self.goods];
        for bid in 0..self.bids {
            let size = draw.number(1..=largest as i64) as usize;
            let bundle = draw.subset(size, self.goods);
            let price = bundle.iter().map(|&good| worth[good]).sum::<i64>() * draw.number(90..=120) / 100;
            draw.table(&[bid], [price, 0])?;
            let mut rivals: Vec<usize> = bundle.iter().flat_map(|&good| &bidders[good]).copied().collect();
            draw.reserve(rivals.len(), 4)?;
            rivals.sort_unstable();
            rivals.dedup();
            rivals.into_iter().try_for_each(|rival| draw.conflict((rival, 1), (bid, 1)))?;
            bundle.into_iter().for_each(|good| bidders[good].push(bid));
        }
        Ok(())
    }
}

#[derive(Debug, Args)]
pub struct Qap {
    /// The number of facilities, and of sites
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = size())]
    size: usize,
    /// The share of the pairs of facilities that have a flow between them
    #[arg(long, value_name = "SHARE", default_value_t = 0.5, value_parser = share)]
    density: f64,
}

impl Qap {
    pub fn draw(&self, draw: &mut Draw) -> Result<(), Error> {
        let pairs = draw.pairs(self.size, 1.0, self.size * self.size)?;
        draw.variables("facility", self.size, self.size)?;
        let sites = draw.places(self.size);
        for (x, y) in pairs {
            let flow = if draw.chance(self.density) { draw.number(1..=9) } else { 0 };
            draw.binary(
                x,
                y,
                |a, b| if a == b { Price::FORBIDDEN } else { (flow * sites[a].distance(sites[b])).into() },
            )?;
        }
        Ok(())
    }
}

#[derive(Debug, Args)]
pub struct Warehouse {
    /// The number of places where a warehouse could open
    #[arg(long, value_name = "N", default_value_t = 15, value_parser = size())]
    warehouses: usize,
    /// The number of stores, each of which needs an open warehouse
    #[arg(long, value_name = "N", default_value_t = 30, value_parser = size())]
    stores: usize,
}

impl Warehouse {
    pub fn draw(&self, draw: &mut Draw) -> Result<(), Error> {
        draw.reserve(self.stores * self.warehouses, 4)?;
        draw.variables("open", self.warehouses, 2)?;
        draw.variables("store", self.stores, self.warehouses)?;
        for warehouse in 0..self.warehouses {
            let rent = draw.number(100..=300);
            draw.table(&[warehouse], [0, rent])?;
        }
        for store in self.warehouses..self.warehouses + self.stores {
            // Costs that follow no map make the problem much harder than distances would.
            let deliveries = draw.numbers(self.warehouses, 100..=200);
            draw.table(&[store], deliveries)?;
            (0..self.warehouses).try_for_each(|warehouse| draw.conflict((warehouse, 0), (store, warehouse)))?;
        }
        Ok(())
    }
}

#[derive(Debug, Args)]
pub struct Frequency {
    /// The number of radio links
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = size())]
    links: usize,
    /// The number of frequencies
    #[arg(long, value_name = "N", default_value_t = 12, value_parser = size())]
    frequencies: usize,
    /// The share of the pairs of links that interfere, nearest first
    #[arg(long, value_name = "SHARE", default_value_t = 0.4, value_parser = share)]
    density: f64,
}

impl Frequency {
    pub fn draw(&self, draw: &mut Draw) -> Result<(), Error> {
        let count = share_of(pair_count(self.links), self.density);
        draw.reserve(count, self.frequencies * self.frequencies)?;
        let mut pairs = draw.pairs(self.links, 1.0, 0)?;
        draw.variables("link", self.links, self.frequencies)?;
        let places = draw.places(self.links);
        pairs.sort_by_key(|&(x, y)| places[x].distance(places[y]));
        for (x, y) in pairs.into_iter().take(count) {
            let separation = draw.number(1..=self.frequencies.div_ceil(2) as i64) as usize;
            let penalty = 10i64.pow(draw.number(0..=3) as u32);
            draw.binary(x, y, |a, b| if a.abs_diff(b) < separation { penalty } else { 0 })?;
        }
        Ok(())
    }
}
