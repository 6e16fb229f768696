//! Whether a function has nothing more to say.

use super::store::Store;
use crate::graph::Cost;
use crate::model::{Body, Cells, FORBIDDEN, Function, Val, Var};
use crate::util::bits;

/// The most tuples, live or listed, that are worth looking at.
const MAX_TUPLES: usize = 128;

impl Store {
    /// Whether every live tuple surely has a cost that `is_free`, if the variable that is `pinned` takes that value.
    pub fn entails(&self, function: &Function, pinned: Option<(Var, Val)>, is_free: impl Fn(Cost) -> bool) -> bool {
        let scope = &function.scope;
        let pin = |var| pinned.filter(|&(pinned, _)| pinned == var).map(|(_, value)| value);
        let is_free_cell = |cost| is_free(if cost == FORBIDDEN { function.penalty } else { cost });
        if let Body::Table(table) = &function.body
            && let Cells::Sparse { default, tuples, weights: costs } = &table.cells
            && is_free_cell(*default)
            && costs.len() <= MAX_TUPLES
        {
            let is_live = |(&var, &value)| pin(var).map_or(bits::contains(self.live(var), value), |pin| pin == value);
            let row = |row: usize| scope.iter().zip(&tuples[row * scope.len()..]);
            return costs.iter().enumerate().all(|(index, &cost)| is_free_cell(cost) || !row(index).all(is_live));
        }
        let sizes = scope.iter().filter(|&&var| pin(var).is_none()).map(|&var| self.size(var));
        if crate::model::cell_count(sizes) > MAX_TUPLES {
            return false;
        }
        let mut tuple: Vec<Val> = scope.iter().map(|&var| pin(var).unwrap_or_else(|| self.first(var))).collect();
        while is_free(function.weight(&tuple)) {
            let has_next = scope.iter().zip(&mut tuple).filter(|&(&var, _)| pin(var).is_none()).any(|(&var, value)| {
                let next = bits::first_from(self.live(var), *value + 1);
                *value = next.unwrap_or_else(|| self.first(var));
                next.is_some()
            });
            if !has_next {
                return true;
            }
        }
        false
    }
}
