//! Real files repeat a few tables many times. Each is stored once.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::model::Table;

#[derive(Default)]
pub(crate) struct TablePool {
    /// Each with its hash, so that growing never reads a table again.
    tables: HashTable<(u64, Arc<Table>)>,
    hasher: DefaultHashBuilder,
}

impl TablePool {
    pub fn share(&mut self, table: Table) -> Arc<Table> {
        let hash = self.hasher.hash_one(&table);
        let entry = self.tables.entry(hash, |known| known.0 == hash && *known.1 == table, |known| known.0);
        entry.or_insert_with(|| (hash, Arc::new(table))).get().1.clone()
    }
}
