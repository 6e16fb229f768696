//! Real files repeat a few tables many times. Each is stored once, and a repeat allocates nothing.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::model::{Cells, Table, Val, Weight, cell_count};

/// A table with no more cells than this is small.
const MAX_SMALL_CELLS: usize = 16;
/// Small tables are forgotten once there are this many, since looking up more would cost more than their copies do.
const FEW_SMALL_TABLES: usize = 1750;
/// Where one in so many is a repeat, as with small whole costs, a larger pool would find most. It then keeps more.
const RARE_REPEATS: usize = 64;
const MAX_SMALL_TABLES: usize = RARE_REPEATS * FEW_SMALL_TABLES;

#[derive(Default)]
pub(crate) struct TablePool {
    /// Each with its hash, so that growing never reads a table again.
    large: HashTable<(u64, Arc<Table>)>,
    small: HashTable<(u64, Arc<Table>)>,
    /// The tables found since the small ones were last forgotten.
    repeats: usize,
    hasher: DefaultHashBuilder,
}

impl TablePool {
    pub fn share(&mut self, table: Table) -> Arc<Table> {
        self.find(&Parts::of(&table)).unwrap_or_else(|hash| self.insert(hash, table))
    }

    /// The shared [`Table::dense`].
    pub fn dense(&mut self, sizes: &[Val], weights: &[Weight]) -> Arc<Table> {
        let found = self.find(&Parts { sizes, default: None, tuples: &[], weights });
        found.unwrap_or_else(|hash| self.insert(hash, Table::dense(sizes.into(), weights)))
    }

    /// The shared [`Table::listed`].
    pub fn listed(&mut self, sizes: &[Val], default: Weight, tuples: &[Val], weights: &[Weight]) -> Arc<Table> {
        let found = self.find(&Parts { sizes, default: Some(default), tuples, weights });
        found.unwrap_or_else(|_| self.share(Table::listed(sizes.into(), default, tuples, weights)))
    }

    /// The table made of these parts, or else their hash.
    fn find(&mut self, parts: &Parts) -> Result<Arc<Table>, u64> {
        let hash = self.hasher.hash_one(parts);
        let found = self.shelf(parts.sizes).find(hash, |known| known.0 == hash && Parts::of(&known.1) == *parts);
        let found = found.map(|known| known.1.clone());
        self.repeats += usize::from(found.is_some());
        found.ok_or(hash)
    }

    fn insert(&mut self, hash: u64, table: Table) -> Arc<Table> {
        if self.small.len() >= (RARE_REPEATS * self.repeats).clamp(FEW_SMALL_TABLES, MAX_SMALL_TABLES) {
            self.small.clear();
            self.repeats = 0;
        }
        let table = Arc::new(table);
        self.shelf(&table.sizes).insert_unique(hash, (hash, table.clone()), |known| known.0);
        table
    }

    fn shelf(&mut self, sizes: &[Val]) -> &mut HashTable<(u64, Arc<Table>)> {
        if cell_count(sizes.iter().copied()) <= MAX_SMALL_CELLS { &mut self.small } else { &mut self.large }
    }
}

/// A table that is only borrowed. A dense one has no default and no tuples.
#[derive(PartialEq, Eq, Hash)]
struct Parts<'a> {
    sizes: &'a [Val],
    default: Option<Weight>,
    tuples: &'a [Val],
    weights: &'a [Weight],
}

impl<'a> Parts<'a> {
    fn of(Table { sizes, cells }: &'a Table) -> Self {
        match cells {
            Cells::Dense(weights) => Self { sizes, default: None, tuples: &[], weights },
            Cells::Sparse { default, tuples, weights } => Self { sizes, default: Some(*default), tuples, weights },
        }
    }
}
