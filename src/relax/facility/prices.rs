//! The Lagrangian bound of facility location.
//!
//! Let each client pay a price, and no longer insist that it be served once. A site then earns what the prices exceed
//! its serving costs by, and opens if that covers its opening cost. For any prices, their sum less the sites'
//! profits is a lower bound. The volume algorithm (Barahona and Anbil, 2000) moves the prices toward the best such bound.

use crate::engine::Ticks;
use crate::graph::Cost;
use crate::model::{FORBIDDEN, Val};
use crate::presolve::detect::Sites;
use crate::util::instructions::{InstructionSet, dispatch};

/// The part of the latest subgradient in the running averages.
const NOVELTY: f32 = 0.15;

/// Costs are scaled by a power of two, and rounded down, so that the sum of all prices fits 30 bits.
pub(super) struct Pricing {
    constant: Cost,
    shift: i32,
    opening: Vec<i64>,
    serving: Vec<i32>,
    max_prices: Vec<i32>,
    instructions: InstructionSet,
}

/// A set of solutions: those that open all of some sites, and any of some others.
#[derive(Clone)]
pub(super) struct Node {
    pub open: Vec<usize>,
    pub free: Vec<usize>,
    pub pins: Vec<Pin>,
    prices: Vec<i32>,
}

/// A client whose value is decided, so that it needs no price.
#[derive(Clone, Copy)]
pub(super) struct Pin {
    pub client: usize,
    pub value: Val,
    pub cost: Cost,
}

/// What the best prices found say about a node.
pub(super) struct DualSolution {
    /// Scaled, like the margins.
    pub bound: i64,
    /// For each free site, its opening cost less its earnings.
    pub margins: Vec<i64>,
    /// For each free site, how often it has lately been opened.
    pub usage: Vec<f32>,
}

impl Pricing {
    pub fn new(sites: &Sites, upper: Cost) -> Self {
        let mut dearest = vec![1; sites.client_count()];
        for (row, &opening) in sites.serving.chunks_exact(dearest.len()).zip(&sites.opening) {
            for (dearest, &cost) in dearest.iter_mut().zip(row).filter(|&(_, &cost)| cost != FORBIDDEN) {
                *dearest = (4 * (cost + opening)).min(upper).max(*dearest);
            }
        }
        let subsidies = sites.opening.iter().map(|&cost| -cost.min(0));
        let total: u128 = dearest.iter().copied().chain(subsidies).map(|cost| cost as u128).sum();
        let shift = 29 - total.ilog2() as i32;
        let narrow = |cost| scale(cost, shift).min(1 << 30) as i32;
        let serving =
            sites.serving.iter().map(|&cost| if cost == FORBIDDEN { 1 << 30 } else { narrow(cost) }).collect();
        let opening = sites.opening.iter().map(|&cost| narrow(cost).into()).collect();
        Self {
            constant: sites.constant,
            shift,
            opening,
            serving,
            max_prices: dearest.into_iter().map(narrow).collect(),
            instructions: InstructionSet::best(),
        }
    }

    pub fn root(&self, open: Vec<usize>, free: Vec<usize>) -> Node {
        let nearest = |client| {
            self.serving[client..].iter().step_by(self.max_prices.len()).fold(self.max_prices[client], |a, &b| a.min(b))
        };
        Node { open, free, pins: Vec::new(), prices: (0..self.max_prices.len()).map(nearest).collect() }
    }

    /// The least scaled bound that rules out all costs under `upper`.
    pub fn target(&self, upper: Cost) -> i64 {
        scale(upper - 1 - self.constant, self.shift) + 1
    }

    /// The cost that a scaled bound stands for.
    pub fn unscaled(&self, bound: i64) -> Cost {
        self.constant - scale(-bound, -self.shift)
    }

    /// Improves the node's prices for at most `steps`, or until its bound reaches `target`.
    pub fn ascend(&self, node: &mut Node, target: i64, steps: usize, ticks: &mut Ticks) -> DualSolution {
        let clients = node.prices.len();
        // A client never pays more than an open site asks, so the open sites earn nothing and need no more attention.
        let mut caps = self.max_prices.clone();
        for &site in &node.open {
            caps.iter_mut().zip(self.row(site)).for_each(|(cap, &cost)| *cap = cost.min(*cap));
        }
        node.pins.iter().for_each(|pin| caps[pin.client] = 0);
        let pinned = node.pins.iter().map(|pin| scale(pin.cost, self.shift).min(1 << 30));
        let committed: i64 = node.open.iter().map(|&site| self.opening[site]).chain(pinned).sum();
        let mut best = DualSolution { bound: i64::MIN, margins: Vec::new(), usage: vec![0.0; node.free.len()] };
        let (mut prices, mut margins) = (node.prices.clone(), vec![0; node.free.len()]);
        let (mut servers, mut direction) = (vec![0; clients], vec![0.0; clients]);
        let (mut boldness, mut length) = (0.3f32, 0.0);
        for step in 0..steps {
            let novelty = NOVELTY.max(1.0 / (step + 1) as f32);
            let (bound, norm) = dispatch!(self.instructions, {
                for (((trial, &price), &cap), slope) in prices.iter_mut().zip(&node.prices).zip(&caps).zip(&direction) {
                    *trial = (price as f32 + length * slope).max(0.0).min(cap as f32) as i32;
                    *trial = (*trial).min(cap);
                }
                let bound = committed + self.evaluate(&node.free, &prices, &mut margins, &mut servers);
                let mut norm = 0.0;
                for (((slope, &servers), price), cap) in direction.iter_mut().zip(&servers).zip(&prices).zip(&caps) {
                    let lack = if servers == 0 && price == cap { 0 } else { 1 - servers };
                    *slope += novelty * (lack as f32 - *slope);
                    norm += *slope * *slope;
                }
                (bound, norm)
            });
            for (usage, &margin) in best.usage.iter_mut().zip(&margins) {
                *usage += novelty / 2.0 * (f32::from(margin < 0) - *usage);
            }
            if bound > best.bound {
                best.bound = bound;
                best.margins.clone_from(&margins);
                node.prices.clone_from(&prices);
                boldness = (boldness * 1.2).min(2.0);
            } else {
                boldness *= 0.9;
            }
            *ticks += (100 + 3 * clients + node.free.len() * (8 + clients / 16)) as Ticks;
            if best.bound >= target || norm < 1e-6 || boldness < 1e-4 {
                break;
            }
            // Aiming a little past the target keeps the steps from vanishing just short of it.
            let aim = target.min(2 * best.bound.max(1 << 20));
            length = boldness * (aim - best.bound + aim / 200) as f32 / norm;
        }
        best
    }

    /// The prices less the profits of `sites`. `servers` counts the profitable sites that would serve each client.
    #[inline(always)]
    fn evaluate(&self, sites: &[usize], prices: &[i32], margins: &mut [i64], servers: &mut [i32]) -> i64 {
        let mut bound = prices.iter().sum::<i32>().into();
        servers.fill(0);
        for (&site, margin) in sites.iter().zip(margins) {
            let offers = prices.iter().zip(self.row(site));
            *margin =
                self.opening[site] - i64::from(offers.clone().map(|(price, cost)| (price - cost).max(0)).sum::<i32>());
            if *margin < 0 {
                bound += *margin;
                servers.iter_mut().zip(offers).for_each(|(servers, (price, cost))| *servers += i32::from(price > cost));
            }
        }
        bound
    }

    #[inline(always)]
    fn row(&self, site: usize) -> &[i32] {
        &self.serving[site * self.max_prices.len()..][..self.max_prices.len()]
    }
}

/// `cost * 2^shift`, rounded down, and kept far from overflow.
fn scale(cost: i64, shift: i32) -> i64 {
    let scaled = if shift < 0 { i128::from(cost) >> -shift } else { i128::from(cost) << shift };
    scaled.clamp(-1 << 61, 1 << 61) as i64
}
