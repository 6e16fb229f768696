//! Plans an elimination whose tables stay under a size, so that its memory is known before it starts.

use super::table::{cells_over, union};
use super::tree::BucketTree;
use crate::engine::Meter;
use crate::model::Var;
use crate::util::order::OrderBy;

/// Tables that are summed, and their minimum over the bucket's variable. Tables go by number, the graph's first.
pub(crate) struct MiniBucket {
    pub scope: Vec<Var>,
    pub inputs: Vec<usize>,
    pub message: usize,
}

#[derive(Default)]
pub(crate) struct Bucket {
    /// Those whose scope starts with this variable.
    pub tables: Vec<usize>,
    pub parts: Vec<MiniBucket>,
    /// Whether this bucket and all beneath it are in one part, so that its message is its subtree's optimum.
    pub is_exact: bool,
}

pub(crate) struct Partition {
    pub buckets: Vec<Bucket>,
    /// The scope of every table, messages included.
    pub scopes: Vec<Vec<Var>>,
    peak_cells: usize,
    choice_bits: usize,
}

impl Partition {
    pub async fn new(tree: &BucketTree, max_cells: usize, meter: &Meter) -> Self {
        let (sizes, root) = (&tree.sizes, tree.root());
        let mut buckets: Vec<Bucket> = (0..=root).map(|_| Bucket { is_exact: true, ..Bucket::default() }).collect();
        let mut scopes = tree.scopes.clone();
        scopes.iter().enumerate().for_each(|(table, scope)| buckets[scope[0] as usize].tables.push(table));
        let mut live_cells: usize = scopes.iter().map(|scope| cells_over(scope, sizes)).sum();
        let (mut peak_cells, mut choice_bits) = (live_cells, 0);
        let mut exact_messages = hashbrown::HashMap::new();
        for var in 0..root {
            let mut parts = split(&buckets[var].tables, &scopes, sizes, max_cells);
            let (is_exact, is_split) = (buckets[var].is_exact && parts.len() == 1, parts.len() > 1);
            buckets[tree.parent(var)].is_exact &= is_exact;
            let mut scratch_cells = 0;
            for part in &mut parts {
                let cells = cells_over(&part.scope, sizes);
                scratch_cells += if is_split { 2 * cells } else { 0 };
                let scope = if part.scope.len() > 1 { part.scope[1..].to_vec() } else { vec![root as Var] };
                // Exact messages over one scope are added up as they come.
                part.message =
                    if is_exact { *exact_messages.entry(scope.clone()).or_insert(scopes.len()) } else { scopes.len() };
                if part.message == scopes.len() {
                    live_cells += cells / sizes[var];
                    buckets[scope[0] as usize].tables.push(part.message);
                    scopes.push(scope);
                }
            }
            peak_cells = peak_cells.max(live_cells + scratch_cells);
            let bucket = &mut buckets[var];
            meter.spend(300 + 80 * bucket.tables.len() * (1 + parts.len())).await;
            (bucket.is_exact, bucket.parts) = (is_exact, parts);
            if bucket.forgets_messages(tree) {
                live_cells -= bucket.messages(tree).map(|table| cells_over(&scopes[table], sizes)).sum::<usize>();
                choice_bits += cells_over(&bucket.parts[0].scope, sizes) / sizes[var] * (sizes[var] - 1);
            }
        }
        Self { buckets, scopes, peak_cells, choice_bits }
    }

    pub fn bytes<L>(&self) -> usize {
        self.peak_cells * size_of::<L>() + self.choice_bits / 8 + 300 * self.scopes.len()
    }
}

impl Bucket {
    pub fn messages(&self, tree: &BucketTree) -> impl Iterator<Item = usize> {
        self.tables.iter().copied().filter(|&table| table >= tree.scopes.len())
    }

    /// Search never enters an exact subtree, so there it is enough to remember each best value.
    pub fn forgets_messages(&self, tree: &BucketTree) -> bool {
        self.is_exact && self.messages(tree).next().is_some()
    }
}

/// Puts each table, largest first, in the part that it enlarges least.
fn split(tables: &[usize], scopes: &[Vec<Var>], sizes: &[usize], max_cells: usize) -> Vec<MiniBucket> {
    let mut tables = tables.to_vec();
    tables.order_by(|&table| std::cmp::Reverse(cells_over(&scopes[table], sizes)));
    let mut parts: Vec<(usize, MiniBucket)> = Vec::new();
    for table in tables {
        let scope = &scopes[table];
        let growth = |part: &MiniBucket| {
            let new = scope.iter().filter(|var| part.scope.binary_search(var).is_err());
            new.fold(1, |growth: usize, &var| growth.saturating_mul(sizes[var as usize]))
        };
        let options = parts.iter_mut().map(|(cells, part)| (growth(part), cells, part));
        let fitting = options.filter(|(growth, cells, _)| *growth == 1 || growth.saturating_mul(**cells) <= max_cells);
        match fitting.min_by_key(|option| option.0) {
            Some((growth, cells, part)) => {
                *cells *= growth;
                part.scope = union(&part.scope, scope);
                part.inputs.push(table);
            }
            None => parts
                .push((cells_over(scope, sizes), MiniBucket { scope: scope.clone(), inputs: vec![table], message: 0 })),
        }
    }
    parts.into_iter().map(|(_, part)| part).collect()
}
