//! Each index implies an equality, and the result stays within the entries that are left.

use std::collections::BTreeMap;

use crate::encoding::{Encoding, Operand};
use crate::sat::Lit;

impl Encoding<'_> {
    pub(super) fn add_element(&mut self, index: &Operand, table: &[Operand], value: &Operand) {
        let indices = self.restrict(index, &Vec::from_iter(1..=table.len() as i64));
        let options: Vec<_> = indices.into_iter().map(|(at, lit)| (lit, &table[at as usize - 1])).collect();
        if table.iter().all(|entry| matches!(entry, Operand::Constant(_))) {
            return self.add_lookup(&options, value);
        }
        for &(lit, entry) in &options {
            let is_equal = self.equal(entry, value);
            self.require(is_equal, lit);
        }
        let is_narrow = self.has_few_cases(value) && options.iter().all(|option| self.has_few_cases(option.1));
        // Narrow operands are tied value by value, and bounds on them would cost more than they prune.
        if !is_narrow && !matches!(value, Operand::Constant(_)) {
            let options = options.iter().map(|&(lit, entry)| (lit, self.int(entry))).collect();
            let target = self.int(value);
            self.add_hull(options, target);
        }
    }

    /// For a table of constants: the value is one of them, just when one of that constant's indices is chosen.
    fn add_lookup(&mut self, options: &[(Lit, &Operand)], value: &Operand) {
        let mut supports = BTreeMap::<i64, Vec<Lit>>::new();
        options.iter().for_each(|&(lit, entry)| supports.entry(entry.at(0)).or_default().push(lit));
        let numbers: Vec<i64> = supports.keys().copied().collect();
        for (number, is_taken) in self.restrict(value, &numbers) {
            let indices = supports.remove(&number).unwrap_or_default();
            indices.iter().for_each(|&index| self.solver.add_clause([!index, is_taken]));
            self.solver.add_clause(indices.into_iter().chain([!is_taken]));
        }
        supports.into_values().flatten().for_each(|index| self.solver.add_clause([!index]));
    }
}
