//! Adaptive large-neighbourhood search (Shaw 1998; Ropke and Pisinger 2006): frees a part of a solution, and has an
//! exact method solve that part within a budget.
//!
//! This is the one loop. A [`Generator`] says what to free, and a [`Subsolver`] solves it. A kind of neighbourhood grows
//! while it is solved to the end and shrinks when it is not, and a bandit gives more time to those that gain. Nothing
//! here bounds the whole problem, so no choice can be unsound.

mod connected;
mod lines;
mod routes;
mod windows;

use rand::SeedableRng;
use rand::seq::IndexedRandom;

use crate::engine::{Bandit, Meter, Random, Shared};
use crate::graph::Cost;
use crate::local::Anatomy;
use crate::model::{Val, Var};
use crate::util::order::OrderBy;
use connected::{Centre, Connected};

/// The variables of a solution that may change.
#[derive(Default)]
pub(crate) struct Region {
    pub free: Vec<Var>,
    /// Other variables, that are held to these values and not to the solution's.
    pub moved: Vec<(Var, Val)>,
    /// The work that drawing it took.
    pub ticks: usize,
}

impl From<Vec<Var>> for Region {
    fn from(free: Vec<Var>) -> Self {
        Self { ticks: 20 * free.len(), free, moved: Vec::new() }
    }
}

/// Regions about some ascending variables: they alone, and with the lines through them along each axis. The smallest
/// come first.
pub(crate) fn regions_around(anatomy: Option<&mut Anatomy>, variables: &[Var]) -> Vec<Region> {
    let Some(anatomy) = anatomy else { return vec![variables.to_vec().into()] };
    let with_lines = |lines: &Vec<Vec<Var>>| {
        let crossed = lines.iter().filter(|line| line.iter().any(|var| variables.binary_search(var).is_ok()));
        crossed.flatten().chain(variables).copied().collect()
    };
    let mut regions: Vec<Vec<Var>> = anatomy.axes.iter().map(with_lines).collect();
    regions.push(variables.to_vec());
    regions.order_by(Vec::len);
    regions.iter_mut().for_each(|free| _ = anatomy.add_followers(free, std::iter::empty()));
    regions.into_iter().map(Region::from).collect()
}

pub(crate) trait Generator: Send {
    /// A region of about `size` of the graph's variables. Those that follow from them are added afterwards.
    fn draw(&mut self, solution: &[Val], size: usize, random: &mut Random) -> Region;
}

pub(crate) enum Neighbourhood<'n> {
    Region(&'n Region),
    /// One of those that only the subsolver can state, which leaves about a share `freedom` of the problem open.
    Own {
        kind: usize,
        freedom: f64,
    },
}

/// How the search of a neighbourhood ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// It holds nothing better than what is now known.
    Exhausted,
    OutOfBudget,
    /// Nothing was learnt about its size.
    Inconclusive,
}

/// An exact method that keeps a present solution, and offers the better ones that it finds. It returns `None` when it
/// must stop for good.
pub(crate) trait Subsolver: Send {
    /// How many kinds of neighbourhood it has of its own.
    const OWN_KINDS: usize;
    /// What the odds of being free are multiplied by when a neighbourhood is exhausted, and when it is not.
    const RESIZING: (f64, f64);

    fn first_freedom(&self) -> f64;

    /// Takes up the best solution if another method found it, and tells whether it is ready for a neighbourhood.
    fn catch_up(&mut self) -> impl Future<Output = Option<bool>> + Send;

    /// The present solution and its cost.
    fn solution(&self) -> (&[Val], Cost);

    fn solve(
        &mut self,
        neighbourhood: Neighbourhood<'_>,
        random: &mut Random,
    ) -> impl Future<Output = Option<Ending>> + Send;
}

/// What a loop draws its regions from.
#[derive(Default)]
pub(crate) struct Generators<'g> {
    pub list: Vec<Box<dyn Generator + 'g>>,
    anatomy: Option<Anatomy>,
}

impl<'g> Generators<'g> {
    /// Those that suit any subsolver: around any variable, around what is paid for, and along the graph's lines.
    pub async fn local(shared: &'g Shared<'g>, meter: &Meter) -> Self {
        let mut generators = Self { list: Vec::new(), anatomy: Anatomy::of(shared, meter).await };
        for centre in [Centre::Costly, Centre::Any] {
            generators.list.push(Box::new(Connected::new(shared, centre)));
        }
        let axes = generators.anatomy.as_mut().map(|anatomy| std::mem::take(&mut anatomy.axes)).unwrap_or_default();
        for lines in axes {
            generators.list.push(Box::new(lines::Lines::new(lines, shared.graph.variable_count())));
        }
        generators
    }

    /// Adds those that need a subsolver that propagates well: anywhere, in a window of time, and along routes.
    pub fn and_spread(mut self, shared: &'g Shared<'g>) -> Self {
        let graph = shared.graph;
        self.list.push(Box::new(Scattered(graph.variables().collect())));
        self.list.extend(windows::Windows::new(graph).map(|windows| Box::new(windows) as Box<dyn Generator>));
        self.list.extend(routes::Stretches::new(graph).map(|routes| Box::new(routes) as Box<dyn Generator + 'g>));
        self
    }
}

struct Scattered(Vec<Var>);

impl Generator for Scattered {
    fn draw(&mut self, _: &[Val], size: usize, random: &mut Random) -> Region {
        self.0.sample(random, size).copied().collect::<Vec<_>>().into()
    }
}

/// It returns when the bounds meet, or when the subsolver stops.
pub(crate) async fn search<S: Subsolver>(
    shared: &Shared<'_>,
    mut subsolver: S,
    mut generators: Generators<'_>,
    seed: u64,
    meter: &Meter,
) -> Option<()> {
    let (count, kinds) = (shared.graph.variable_count(), S::OWN_KINDS + generators.list.len());
    let (mut bandit, random) = (Bandit::new(kinds), &mut Random::seed_from_u64(seed));
    let mut freedoms = vec![subsolver.first_freedom(); kinds];
    while !shared.is_closed() {
        if !subsolver.catch_up().await? {
            continue;
        }
        let kind = bandit.choose();
        let (start, cost, freedom) = (meter.spent(), subsolver.solution().1, freedoms[kind]);
        // A first solution is no gain on the top, beside which every later one would look like nothing.
        let cost = if subsolver.solution().0.is_empty() { 0 } else { cost };
        let ending = match kind.checked_sub(S::OWN_KINDS) {
            None => subsolver.solve(Neighbourhood::Own { kind, freedom }, random).await?,
            Some(generator) => {
                let size = ((freedom * count as f64) as usize + 2).min(count);
                let mut region = generators.list[generator].draw(subsolver.solution().0, size, random);
                if let Some(anatomy) = &mut generators.anatomy {
                    region.ticks += anatomy.add_followers(&mut region.free, region.moved.iter().map(|moved| moved.0));
                }
                meter.spend(region.ticks).await;
                subsolver.solve(Neighbourhood::Region(&region), random).await?
            }
        };
        meter.spend(1000).await;
        let factor = match ending {
            Ending::Exhausted => S::RESIZING.0,
            Ending::OutOfBudget => S::RESIZING.1,
            Ending::Inconclusive => 1.0,
        };
        let odds = (freedom / (1.0 - freedom) * factor).clamp((0.5 / count as f64).min(1e-3), 1e2);
        freedoms[kind] = odds / (1.0 + odds);
        bandit.record(kind, (cost - subsolver.solution().1).max(0) as f64, meter.spent() - start);
    }
    Some(())
}
