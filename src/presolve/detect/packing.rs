//! Recognising a graph as a choice of items that exclude each other.
//!
//! Give each variable a *drop* value, and call its other values items. A table's cost on a tuple is then its cost
//! with everything dropped, plus a term for each item, plus an *excess*. If every excess is at least what is lost by
//! dropping one of its items instead, some optimum has no excess at all, and the graph asks for the most gainful set of
//! items without a conflict. Excesses do not change when costs move between tables and values.

use hashbrown::HashMap;

use crate::graph::{Cost, CostGraph, Factor};
use crate::model::{FORBIDDEN, Val, Var, cell_count, cell_index, next_tuple};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Item {
    pub var: Var,
    pub value: Val,
    /// What taking it saves against the drop value: always positive.
    pub gain: Cost,
}

#[derive(Clone, Debug)]
pub(crate) struct Packing {
    /// The total with every variable dropped.
    pub base: Cost,
    pub drops: Vec<Val>,
    pub items: Vec<Item>,
    /// For each item, those that cannot be taken with it, its own variable's included.
    pub neighbours: Vec<Vec<u32>>,
    /// Sets of three or more items that cannot all be taken.
    pub hyperedges: Vec<Box<[u32]>>,
}

impl Packing {
    /// A variable's items all exclude each other, which takes quadratic room.
    const MAX_VALUES: usize = 128;

    pub fn of(graph: &CostGraph) -> Option<Self> {
        let has_odd_size = graph.unary.iter().any(|costs| !(1..=Self::MAX_VALUES).contains(&costs.len()));
        if has_odd_size || graph.factors.is_empty() || !graph.implicit.is_empty() {
            return None;
        }
        // Most graphs are turned down on one of a few tables, for which its neighbours are enough.
        for sample in graph.factors.iter().step_by(graph.factors.len().div_ceil(3)) {
            let nearby =
                graph.factors.iter().filter(|factor| factor.scope.iter().any(|var| sample.scope.contains(var)));
            Pattern::of(graph, sample, &drop_values(graph, nearby))?;
        }

        let drops = drop_values(graph, graph.factors.iter());
        let (patterns, kinds) = patterns(graph, &drops)?;
        let tables = graph.factors.iter().zip(kinds.iter().map(|&kind| &patterns[kind]));
        let mut base = i128::from(graph.constant);
        let mut gains: Vec<Vec<i128>> = Vec::new();
        for (costs, &drop) in graph.unary.iter().zip(&drops) {
            let dropped = i128::from(costs[drop as usize]);
            base += dropped;
            gains.push(costs.iter().map(|&cost| dropped - exact(cost)).collect());
        }
        for (factor, pattern) in tables.clone() {
            base += pattern.dropped;
            pattern.terms.iter().for_each(|&((at, value), term)| gains[factor.scope[at] as usize][value] -= term);
        }
        // Sums of gains must not overflow.
        if base.max(gains.iter().flatten().map(|&gain| gain.max(0)).sum()) >= 1 << 61 {
            return None;
        }

        let mut packing = Self { base: base as Cost, drops, items: vec![], neighbours: vec![], hyperedges: vec![] };
        let ids: Vec<_> = graph.variables().zip(&gains).map(|(var, gains)| packing.add_items(var, gains)).collect();
        for (factor, pattern) in tables {
            let is_worth_dropping =
                |&((at, value), relief): &(Member, i128)| relief >= gains[factor.scope[at] as usize][value].max(0);
            if !pattern.reliefs.iter().all(|reliefs| reliefs.iter().any(is_worth_dropping)) {
                return None;
            }
            for members in &pattern.conflicts {
                packing.forbid(members.iter().map(|&(at, value)| ids[factor.scope[at] as usize][value]));
            }
        }
        Some(packing)
    }

    /// Returns the item of each value, if it gains anything.
    fn add_items(&mut self, var: Var, gains: &[i128]) -> Vec<Option<u32>> {
        let first = self.items.len() as u32;
        let mut ids = vec![None; gains.len()];
        for (value, &gain) in gains.iter().enumerate().filter(|&(_, &gain)| gain > 0) {
            ids[value] = Some(self.items.len() as u32);
            self.items.push(Item { var, value: value as Val, gain: gain as Cost });
        }
        let siblings = first..self.items.len() as u32;
        self.neighbours.extend(siblings.clone().map(|item| siblings.clone().filter(|&other| other != item).collect()));
        ids
    }

    fn forbid(&mut self, mut items: impl ExactSizeIterator<Item = Option<u32>>) {
        if items.len() > 2 {
            self.hyperedges.extend(items.collect::<Option<Box<[u32]>>>());
        } else if let (Some(Some(first)), Some(Some(second))) = (items.next(), items.next()) {
            self.neighbours[first as usize].push(second);
            self.neighbours[second as usize].push(first);
        }
    }

    /// The assignment that takes these items and drops the rest.
    pub fn assignment(&self, taken: impl IntoIterator<Item = u32>) -> Vec<Val> {
        let mut values = self.drops.clone();
        for item in taken {
            let Item { var, value, .. } = self.items[item as usize];
            values[var as usize] = value;
        }
        values
    }

    pub fn has_equal_gains(&self) -> bool {
        self.items.windows(2).all(|pair| pair[0].gain == pair[1].gain)
    }

    /// For each item, the positions of the hyperedges it is in.
    pub fn hyperedges_by_item(&self) -> Vec<Vec<u32>> {
        let mut lists = vec![Vec::new(); self.items.len()];
        for (index, hyperedge) in (0..).zip(&self.hyperedges) {
            hyperedge.iter().for_each(|&item| lists[item as usize].push(index));
        }
        lists
    }
}

/// A forbidden cost is further above the others than any sum of them.
fn exact(cost: Cost) -> i128 {
    if cost == FORBIDDEN { 1 << 100 } else { cost.into() }
}

/// For each variable, the allowed value whose worst tuple in these tables is mildest.
fn drop_values<'a>(graph: &CostGraph, factors: impl Iterator<Item = &'a Factor>) -> Vec<Val> {
    let mut worst: Vec<Vec<Cost>> = vec![Vec::new(); graph.variable_count()];
    for factor in factors {
        let mut run = 1;
        for &var in factor.scope.iter().rev() {
            let worst = &mut worst[var as usize];
            worst.resize(graph.size(var), 0);
            for slab in factor.costs.chunks_exact(run * worst.len()) {
                for (worst, cells) in worst.iter_mut().zip(slab.chunks_exact(run)) {
                    *worst = cells.iter().copied().fold(*worst, Cost::max);
                }
            }
            run *= worst.len();
        }
    }
    let mildest = |(unary, worst): (&Vec<Cost>, &Vec<Cost>)| {
        (0..unary.len()).min_by_key(|&value| (unary[value] == FORBIDDEN, worst.get(value), unary[value])).unwrap_or(0)
    };
    graph.unary.iter().zip(&worst).map(|costs| mildest(costs) as Val).collect()
}

/// The distinct patterns, and the position among them of each factor's.
fn patterns(graph: &CostGraph, drops: &[Val]) -> Option<(Vec<Pattern>, Vec<usize>)> {
    let (mut patterns, mut kinds) = (Vec::new(), Vec::with_capacity(graph.factors.len()));
    let (mut known, mut key) = (HashMap::<Vec<usize>, usize>::new(), Vec::new());
    // Loose soft tables pass for patterns, with a relief for every costly tuple, and fail only when all are known.
    let mut reliefs_left = 4096 + 32 * graph.factors.len();
    for factor in &graph.factors {
        key.clear();
        key.push(factor.costs.as_ptr() as usize);
        key.extend(
            factor.scope.iter().map(|&var| graph.size(var) * Packing::MAX_VALUES + drops[var as usize] as usize),
        );
        let kind = *known.entry_ref(&key[..]).or_insert(patterns.len());
        if kind == patterns.len() {
            let pattern = Pattern::of(graph, factor, drops)?;
            reliefs_left = reliefs_left.checked_sub(pattern.reliefs.len())?;
            patterns.push(pattern);
        }
        kinds.push(kind);
    }
    Some((patterns, kinds))
}

/// A position in a scope, and a value there other than the drop value.
type Member = (usize, usize);

/// A table as seen from the drop values.
#[derive(Default)]
struct Pattern {
    /// Its cost with everything dropped, and what each item alone adds.
    dropped: i128,
    terms: Vec<(Member, i128)>,
    /// The minimal sets of items with an excess.
    conflicts: Vec<Vec<Member>>,
    /// For each allowed tuple with an excess, how much of that goes with each of its items.
    reliefs: Vec<Vec<(Member, i128)>>,
}

impl Pattern {
    fn of(graph: &CostGraph, factor: &Factor, drops: &[Val]) -> Option<Self> {
        let sizes: Vec<u32> = factor.scope.iter().map(|&var| graph.size(var) as u32).collect();
        let strides: Vec<usize> = (1..=sizes.len()).map(|next| cell_count(sizes[next..].iter().copied())).collect();
        let drops: Vec<Val> = factor.scope.iter().map(|&var| drops[var as usize]).collect();
        let origin = cell_index(&sizes, &drops);
        let moved = |cell: usize, (at, value): Member| cell + value * strides[at] - drops[at] as usize * strides[at];
        let dropped = exact(factor.costs[origin]);
        let excess = |members: &[Member], left_out: Option<Member>| {
            let members = members.iter().copied().filter(|&member| Some(member) != left_out);
            let terms: i128 = members.clone().map(|member| exact(factor.costs[moved(origin, member)]) - dropped).sum();
            exact(factor.costs[members.fold(origin, moved)]) - dropped - terms
        };

        let mut pattern = Self { dropped, ..Self::default() };
        let (mut tuple, mut members) = (vec![0; sizes.len()], Vec::new());
        for &cost in factor.costs.iter() {
            members.clear();
            members.extend((0..tuple.len()).filter(|&at| tuple[at] != drops[at]).map(|at| (at, tuple[at] as usize)));
            next_tuple(&sizes, &mut tuple);
            match members[..] {
                [] | [_] if cost == FORBIDDEN => return None,
                [] => {}
                [member] => pattern.terms.extend((exact(cost) != dropped).then_some((member, exact(cost) - dropped))),
                _ => {
                    let whole = excess(&members, None);
                    let rests = members.iter().map(|&member| (member, excess(&members, Some(member))));
                    let is_minimal = rests.clone().all(|(_, rest)| rest == 0);
                    if whole < 0 || (whole == 0 && !is_minimal) {
                        return None;
                    }
                    if whole > 0 && cost != FORBIDDEN {
                        pattern.reliefs.push(rests.map(|(member, rest)| (member, whole - rest)).collect());
                    }
                    if whole > 0 && is_minimal {
                        pattern.conflicts.push(members.clone());
                    }
                }
            }
        }
        Some(pattern)
    }
}
