//! Real files repeat a few tables many times. Each is stored once.

use std::sync::Arc;

use hashbrown::HashSet;

use crate::model::Table;

#[derive(Default)]
pub(crate) struct TablePool {
    tables: HashSet<Arc<Table>>,
}

impl TablePool {
    pub fn share(&mut self, table: Table) -> Arc<Table> {
        if let Some(known) = self.tables.get(&table) {
            return known.clone();
        }
        let table = Arc::new(table);
        self.tables.insert(table.clone());
        table
    }
}
