//! Subtour elimination (Dantzig, Fulkerson and Johnson 1954): a tour uses fewer arcs within a proper subset of the
//! nodes than the subset has nodes. The subsets tried are those of Stoer and Wagner's minimum cut algorithm (1997).

use super::super::program::Circuit;
use super::super::row::Row;
use crate::engine::Ticks;

pub(super) fn cuts(circuit: &Circuit, values: &[f64], ticks: &mut Ticks) -> Vec<Row> {
    let count = circuit.nodes;
    let mut flows = vec![vec![0.0; count]; count];
    for &(tail, head, column) in &circuit.arcs {
        let value = column.map_or(1.0, |column| values[column as usize]);
        flows[tail as usize][head as usize] += value;
        flows[head as usize][tail as usize] += value;
    }
    *ticks += 5 * circuit.arcs.len() as Ticks;
    let (mut groups, mut alive): (Vec<usize>, Vec<usize>) = ((0..count).collect(), (0..count).collect());
    let mut cuts = Vec::new();
    while alive.len() > 1 {
        // Groups that a whole unit joins can be merged at once.
        let joined = |&a: &usize| alive.iter().find(|&&b| a != b && flows[a][b] > 1.0 - 1e-6).map(|&b| (a, b));
        let (kept, merged) = alive.iter().find_map(joined).unwrap_or_else(|| last_pair(&flows, &alive));
        *ticks += (alive.len().pow(2) / 2 + 4 * count) as Ticks;
        alive.retain(|&node| node != merged);
        for &other in &alive {
            flows[kept][other] += flows[merged][other];
            flows[other][kept] = flows[kept][other];
        }
        groups.iter_mut().filter(|group| **group == merged).for_each(|group| *group = kept);
        let leaving: f64 = alive.iter().filter(|&&other| other != kept).map(|&other| flows[kept][other]).sum();
        if alive.len() > 1 && leaving < 2.0 - 1e-3 {
            cuts.push(cut(circuit, |node| groups[node] == kept));
            *ticks += 3 * circuit.arcs.len() as Ticks;
        }
    }
    cuts
}

/// The last two nodes in an order that always takes the one most tightly joined to those before it.
fn last_pair(flows: &[Vec<f64>], alive: &[usize]) -> (usize, usize) {
    let (mut rest, mut pair) = (alive[1..].iter().map(|&node| (0.0, node)).collect::<Vec<_>>(), (alive[0], alive[0]));
    loop {
        rest.iter_mut().for_each(|(tie, node)| *tie += flows[pair.1][*node]);
        let Some(next) = (0..rest.len()).max_by(|&a, &b| f64::total_cmp(&rest[a].0, &rest[b].0)) else { return pair };
        pair = (pair.1, rest.swap_remove(next).1);
    }
}

/// Over the subset or its complement, whichever is smaller.
fn cut(circuit: &Circuit, is_member: impl Fn(usize) -> bool) -> Row {
    let members = (0..circuit.nodes).filter(|&node| is_member(node)).count();
    let (side, size) = if 2 * members <= circuit.nodes { (true, members) } else { (false, circuit.nodes - members) };
    let inner =
        circuit.arcs.iter().filter(|arc| is_member(arc.0 as usize) == side && is_member(arc.1 as usize) == side);
    let certain = inner.clone().filter(|arc| arc.2.is_none()).count();
    Row::at_most(inner.filter_map(|arc| Some((arc.2?, 1))).collect(), size as i64 - 1 - certain as i64)
}
