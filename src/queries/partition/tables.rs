//! A graph's tables as logarithms, ready for elimination.

use super::elimination::Factor;
use crate::engine::{Limits, Meter, Shared, Ticks};
use crate::graph::{Cost, CostGraph, stride};
use crate::model::{FORBIDDEN, Val, Var};
use crate::queries::enumeration::{lossless_network, settle};
use crate::relax::buckets::{OrderFinder, positions};
use crate::util::bits;
use crate::util::order::OrderBy;

/// The tables over the live values, with the variables numbered in a good order of elimination.
pub(in crate::queries) struct Tables {
    pub factors: Vec<Factor>,
    pub sizes: Vec<usize>,
    /// The cells that the order takes.
    pub cells: f64,
    /// For each variable of the graph: its number here, its live values, and how many values it has in all.
    origins: Vec<(usize, Vec<Val>, usize)>,
}

/// The values that arc consistency leaves to each variable, or `None` if it finds that nothing is allowed.
pub(in crate::queries) fn live_values(graph: &CostGraph, limits: &Limits) -> Option<Vec<Vec<Val>>> {
    let mut root = lossless_network(graph);
    let is_open = settle(&mut *root, &Shared::new(graph, limits, |_| {})).unwrap_or(true);
    is_open.then(|| graph.variables().map(|var| bits::members(root.domain(var)).collect()).collect())
}

impl Tables {
    pub async fn new(graph: &CostGraph, live: Vec<Vec<Val>>, unit: f64, meter: &Meter) -> Self {
        let open =
            |scope: &[Var]| scope.iter().copied().filter(|&var| live[var as usize].len() > 1).collect::<Vec<_>>();
        let scopes: Vec<Vec<Var>> = graph.factors.iter().map(|factor| open(&factor.scope)).collect();
        let sizes = live.iter().map(Vec::len).collect();
        let mut finder = OrderFinder::new(sizes, scopes.iter().map(Vec::as_slice).collect(), 0, meter).await;
        if finder.best.cells > 1e5 {
            finder.improve(finder.best.cells.min(3e7) as Ticks, meter).await;
        }
        let (order, mut factors) = (finder.best, Vec::new());
        let numbers = positions(&order.sequence);
        let variables: Vec<Var> = graph.variables().collect();
        let unary = variables.iter().map(|var| (std::slice::from_ref(var), &graph.unary[*var as usize][..]));
        for (scope, costs) in unary.chain(graph.factors.iter().map(|factor| (&factor.scope[..], &factor.costs[..]))) {
            let mut walked = scope.to_vec();
            walked.order_by(|&var| numbers[var as usize]);
            let cells = walked.iter().fold(vec![0], |cells, &var| {
                let (step, values) = (stride(scope, var, |var| graph.size(var)), &live[var as usize]);
                cells.iter().flat_map(|cell| values.iter().map(move |&value| cell + value as usize * step)).collect()
            });
            let log = |cost: Cost| if cost == FORBIDDEN { f64::NEG_INFINITY } else { -unit * cost as f64 };
            let scope = open(&walked).iter().map(|&var| numbers[var as usize]).collect();
            factors.push(Factor { scope, logs: cells.iter().map(|&cell| log(costs[cell])).collect() });
            meter.spend(200 + 5 * cells.len()).await;
        }
        let sizes = order.sequence.iter().map(|&var| live[var as usize].len()).collect();
        let origins =
            graph.variables().zip(live).map(|(var, own)| (numbers[var as usize] as usize, own, graph.size(var)));
        Self { factors, sizes, cells: order.cells, origins: origins.collect() }
    }

    /// From a number for each value here to one for each value of the graph, with 0 for those that are not live.
    pub fn in_graph(&self, numbers: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let spread = |(var, live, size): &(usize, Vec<Val>, usize)| {
            let mut all = vec![0.0; *size];
            live.iter().zip(&numbers[*var]).for_each(|(&value, &number)| all[value as usize] = number);
            all
        };
        self.origins.iter().map(spread).collect()
    }
}
