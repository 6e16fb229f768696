//! Mini-buckets (Dechter and Rish, "Mini-buckets: a general scheme for bounded inference", 2003): variable elimination,
//! exact where the tables fit and a lower bound where they do not.
//!
//! A variable's bucket holds the tables in which it comes first. Their sum, minimised over the variable, is a message
//! that replaces them. A bucket too large for that is split, and each part minimised alone, which can only lower the
//! total. Less is lost if the parts first shift cost among themselves until they agree on their
//! minima over the variables that they share (Ihler, Flerova, Dechter and Otten, 2012).

use super::join::{Choices, Join};
use super::partition::{Bucket, MiniBucket, Partition};
use super::table::{Lane, Table, cell_under};
use super::tree::BucketTree;
use crate::engine::Meter;
use crate::graph::{Cost, CostGraph};
use crate::model::{Val, Var};

pub(crate) struct MiniBuckets<'t, L> {
    pub tree: &'t BucketTree,
    pub buckets: Vec<Bucket>,
    pub tables: Vec<Table<L>>,
    /// For the buckets that forget their messages.
    choices: Vec<Option<Choices>>,
}

impl<'t, L: Lane> MiniBuckets<'t, L> {
    pub async fn new(graph: &CostGraph, tree: &'t BucketTree, partition: Partition, meter: &Meter) -> Self {
        let Partition { buckets, scopes, .. } = partition;
        let mut tables = tree.tables(graph, meter).await;
        tables.extend(scopes.into_iter().skip(tables.len()).map(|scope| Table { scope, cells: Vec::new() }));
        let mut all_choices = Vec::with_capacity(tree.root());
        for bucket in &buckets[..tree.root()] {
            let shifts = matching_shifts(&bucket.parts, &tables, &tree.sizes, meter).await;
            let mut choices = bucket.forgets_messages(tree).then(Choices::default);
            for (index, part) in bucket.parts.iter().enumerate() {
                let mut message = std::mem::take(&mut tables[part.message].cells);
                let inputs = part.inputs.iter().map(|&input| &tables[input]).chain(shifts.get(index));
                let join = Join::new(&part.scope, inputs, &tree.sizes);
                join.eliminate(&mut message, choices.as_mut(), meter).await;
                tables[part.message].cells = message;
                meter.spend(600 + 400 * part.inputs.len()).await;
            }
            if choices.is_some() {
                bucket.messages(tree).for_each(|message| tables[message].cells = Vec::new());
            }
            all_choices.push(choices);
        }
        Self { tree, buckets, tables, choices: all_choices }
    }

    /// No assignment costs less, the graph's constant apart.
    pub fn bound(&self) -> Cost {
        self.bucket_cost(self.tree.root(), &vec![0; self.tree.sizes.len()])
    }

    /// Gives each variable without a value the one that looks best, from the root down. In an exact subtree it is best.
    /// The result is by the graph's numbering.
    pub fn complete(&self, partial: &[Option<Val>]) -> Vec<Val> {
        let sizes = &self.tree.sizes;
        let mut assignment = vec![0; sizes.len()];
        for var in (0..self.tree.root()).rev() {
            assignment[var] = match (partial.get(var), &self.choices[var]) {
                (Some(&Some(value)), _) => value,
                (_, Some(choices)) => {
                    choices.best(cell_under(&self.buckets[var].parts[0].scope[1..], sizes, &assignment))
                }
                (_, None) => {
                    let cost = |&value: &Val| {
                        assignment[var] = value;
                        self.bucket_cost(var, &assignment)
                    };
                    (0..sizes[var] as Val).min_by_key(cost).unwrap_or(0)
                }
            };
        }
        self.tree.in_graph(&assignment)
    }

    fn bucket_cost(&self, var: usize, assignment: &[Val]) -> Cost {
        let tables = self.buckets[var].tables.iter().map(|&table| &self.tables[table]);
        let cells = tables.map(|table| table.cells[cell_under(&table.scope, &self.tree.sizes, assignment)].into());
        cells.fold(0, Cost::saturating_add)
    }
}

/// For each part of a split bucket, a table that brings its minima to the average. They sum to zero on allowed tuples.
async fn matching_shifts<L: Lane>(
    parts: &[MiniBucket],
    tables: &[Table<L>],
    sizes: &[usize],
    meter: &Meter,
) -> Vec<Table<L>> {
    if parts.len() < 2 {
        return Vec::new();
    }
    let is_shared = |var: &Var| parts.iter().all(|part| part.scope.contains(var));
    let shared: Vec<Var> = parts[0].scope.iter().copied().filter(is_shared).collect();
    let mut shifts = Vec::new();
    for part in parts {
        let join = Join::new(&part.scope, part.inputs.iter().map(|&input| &tables[input]), sizes);
        shifts.push(Table { scope: shared.clone(), cells: join.marginal(&shared, meter).await });
        meter.spend(1000 + 400 * part.inputs.len()).await;
    }
    let count = parts.len() as Cost;
    for cell in 0..shifts[0].cells.len() {
        let total = shifts.iter().fold(L::default(), |total, shift| total.plus(shift.cells[cell]));
        let (share, extra) = (total.into() / count, total.into() % count);
        for (shift, index) in shifts.iter_mut().zip(0..) {
            let cell = &mut shift.cells[cell];
            *cell = if total == L::CAP { total } else { L::capped(share + Cost::from(index < extra) - (*cell).into()) };
        }
        if cell % 256 == 255 {
            meter.spend(256 * 3 * parts.len()).await;
        }
    }
    shifts
}
