use std::sync::Arc;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;
use crate::testing::{cases, for_each_assignment, optimum, seeded, sizes, small_graph};

/// A few variables of many values, with tables that are shared: Potts, truncated distances, or anything at all.
fn labelling(seed: u64) -> CostGraph {
    let random = &mut seeded(seed);
    let (size, max) = (*[8, 9, 17].choose(random).unwrap(), *[1, 9, 1 << 24, 1 << 54].choose(random).unwrap());
    let (reach, slope, ceiling) =
        (random.random_range(0..4), random.random_range(0..3), *[max, FORBIDDEN].choose(random).unwrap());
    let cell = |cell: Cost| match cell / size - cell % size {
        difference if (-reach..=reach / 2).contains(&difference) => (slope * difference.abs()).min(max),
        _ => ceiling,
    };
    let band: Arc<[Cost]> = (0..size * size).map(cell).collect();
    let mut cost = |_| if random.random_ratio(1, 12) { FORBIDDEN } else { random.random_range(0..=max) };
    let dense: Arc<[Cost]> = (0..size * size).map(&mut cost).collect();
    let unary = (0..3).map(|_| (0..size).map(&mut cost).collect()).collect();
    let factor =
        |scope: [Var; 2]| Factor { scope: scope.into(), costs: Arc::clone([&band, &dense].choose(random).unwrap()) };
    let factors = [[0, 1], [0, 2], [1, 2]].map(factor).into();
    CostGraph { factors, ..CostGraph::new(3, 4 + 6 * max, unary) }
}

/// Moves costs in every way that there is, and checks that each total stays and that no cost turns negative.
fn check(graph: &CostGraph, layout: Layout) -> Cost {
    let limits = Limits::default();
    let mut ascent = Ascent::over(layout, Cow::Borrowed(graph), &limits).unwrap();
    let moved = Meter::finish(async |meter| {
        ascent.prepare(0, meter).await;
        for _ in 0..3 {
            ascent.sweep(graph.top, meter).await;
        }
        ascent.even_out(graph.top, meter).await;
        ascent.equivalent(meter).await
    });
    let costs = moved.unary.iter().flatten().chain(moved.factors.iter().flat_map(|factor| &factor.costs[..]));
    assert!(costs.copied().all(|cost| cost >= 0));
    for_each_assignment(&sizes(graph), |values| {
        assert_eq!(moved.total(values), graph.total(values).saturating_mul(ascent.unit()));
    });
    ascent.lower()
}

#[test]
fn moves_keep_every_total_in_any_lanes() {
    let mut raised = 0;
    for seed in cases(120) {
        let graph = small_graph(seed);
        let shift = if graph.top < 1 << 40 { seed as u32 % 7 } else { 0 };
        let blocks = [Blocks::None, Blocks::Wide, Blocks::Narrow][seed as usize % 3];
        if graph.constraints.is_empty() && graph.constant < graph.top {
            raised += usize::from(check(&graph, Layout::new(&graph, blocks, shift)) > graph.unary_bound());
        }
    }
    assert!(raised > 20, "{raised}");
}

#[test]
fn shared_and_banded_tables_give_the_bound_of_plain_ones() {
    let mut exact = 0;
    for seed in cases(60) {
        let graph = labelling(seed);
        let layout = Layout::fitted(&graph);
        assert_ne!(layout.blocks, Blocks::None);
        let plain = check(&graph, Layout::new(&graph, Blocks::None, layout.shift));
        let lower = check(&graph, layout);
        assert!((lower - plain).abs() <= 1, "seed {seed}: {lower} for {plain}");
        exact += usize::from(Some(lower) == optimum(&graph));
    }
    assert!(exact > 20, "{exact}");
}
