//! Regions that grow along the constraint graph.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{Generator, Region};
use crate::engine::{Random, Shared};
use crate::graph::{CostGraph, Incidence};
use crate::model::{Val, Var};

/// A longer scope leads to so many of its variables only.
const FAN_OUT: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Centre {
    Any,
    /// A variable of a function that the solution pays for, such as a broken soft constraint.
    Costly,
}

pub(super) struct Connected<'g> {
    graph: &'g CostGraph,
    incidence: &'g Incidence,
    centre: Centre,
    is_chosen: Vec<bool>,
}

impl<'g> Connected<'g> {
    pub fn new(shared: &'g Shared<'g>, centre: Centre) -> Self {
        let is_chosen = vec![false; shared.graph.variable_count()];
        Self { graph: shared.graph, incidence: shared.incidence(), centre, is_chosen }
    }

    /// The dearest of a few draws, or of many.
    fn draw_centre(&self, solution: &[Val], random: &mut Random, ticks: &mut usize) -> Var {
        let (graph, mut tuple) = (self.graph, Vec::new());
        let mut best = (0, random.random_range(graph.variables()));
        for _ in 0..if self.centre == Centre::Costly { 2 << random.random_range(0..6) } else { 0 } {
            let var = random.random_range(graph.variables());
            let function = self.incidence.of(var).choose(random).filter(|&&id| graph.scope(id).len() <= 4 * FAN_OUT);
            let mut cost = function.map_or(0, |&id| graph.cost_of(id, solution, &mut tuple));
            // Beside rules, the price of a soft constraint is often that of a variable that measures it.
            if !graph.constraints.is_empty() {
                cost = cost.max(graph.unary_cost(var, solution[var as usize]));
            }
            *ticks += 30 + 10 * tuple.len();
            best = if cost > best.0 { (cost, var) } else { best };
        }
        best.1
    }
}

impl Generator for Connected<'_> {
    fn draw(&mut self, solution: &[Val], size: usize, random: &mut Random) -> Region {
        let (mut region, mut waiting) = (Region::default(), Vec::<Var>::new());
        // A variable waits once for each neighbour in the region, so the close-knit ones come first.
        let (is_compact, mut next) = (random.random(), 0);
        while region.free.len() < size {
            let var = if next == waiting.len() {
                let centre = self.draw_centre(solution, random, &mut region.ticks);
                // Nearly all of a graph that is in many pieces may be taken already.
                let others = (centre..self.graph.variables().end).chain(0..centre);
                others.into_iter().find(|&var| !self.is_chosen[var as usize]).expect("the region is not the whole")
            } else {
                let reach = if is_compact { (waiting.len() - next).div_ceil(4) } else { waiting.len() - next };
                waiting.swap(next, next + random.random_range(0..reach));
                next += 1;
                waiting[next - 1]
            };
            if std::mem::replace(&mut self.is_chosen[var as usize], true) {
                continue;
            }
            region.free.push(var);
            // A large region has enough to choose from long before it has seen every neighbour.
            for &id in
                self.incidence.of(var).iter().take(if waiting.len() - next < 8 * size + 1000 { usize::MAX } else { 0 })
            {
                let (scope, is_new) = (self.graph.scope(id), |other: &Var| !self.is_chosen[*other as usize]);
                match scope.len() {
                    ..=FAN_OUT => waiting.extend(scope.iter().copied().filter(is_new)),
                    _ => waiting.extend(scope.sample(random, FAN_OUT).copied().filter(is_new)),
                }
                region.ticks += 20 + 6 * scope.len().min(FAN_OUT);
            }
        }
        region.free.iter().for_each(|&var| self.is_chosen[var as usize] = false);
        region
    }
}
