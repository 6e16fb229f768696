//! Recognising a graph as a choice of items that exclude each other.
//!
//! Give each variable a *drop* value, and call its other values items. A table's weight on a tuple is then its weight
//! with everything dropped, plus a term for each item, plus an *excess*. If every excess is at least what is lost by
//! dropping one of its items instead, some optimum has no excess at all, and the graph asks for the most gainful set of
//! items without a conflict. Excesses do not change when weights move between tables and values.

use super::{CostGraph, Factor};
use crate::model::{FORBIDDEN, Val, Var, Weight, next_tuple};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Item {
    pub var: Var,
    pub value: Val,
    /// What taking it saves against the drop value: always positive.
    pub gain: Weight,
}

#[derive(Clone, Debug)]
pub(crate) struct Packing {
    /// The total with every variable dropped.
    pub base: Weight,
    pub drops: Vec<Val>,
    pub items: Vec<Item>,
    /// For each item, those that cannot be taken with it, its own variable's included.
    pub rivals: Vec<Vec<u32>>,
    /// Sets of three or more items that cannot all be taken.
    pub crowds: Vec<Box<[u32]>>,
}

impl Packing {
    /// A variable's items all exclude each other, which takes quadratic room.
    const MAX_VALUES: usize = 128;

    /// Declines at the first table that does not fit.
    pub fn of(graph: &CostGraph) -> Option<Self> {
        let has_odd_size = graph.unary.iter().any(|weights| !(1..=Self::MAX_VALUES).contains(&weights.len()));
        if graph.factors.is_empty() || !graph.implicit.is_empty() || has_odd_size {
            return None;
        }
        let mut reader = Reader::new(graph);
        graph.factors.iter().try_for_each(|factor| reader.absorb(factor))?;
        let drops = graph.variables().map(|var| reader.drop_value(var)).collect::<Option<Vec<_>>>()?;
        let mut packing = Self { base: 0, drops, items: Vec::new(), rivals: Vec::new(), crowds: Vec::new() };
        let ids = packing.list_items(&reader)?;
        for factor in &graph.factors {
            reader.find_conflicts(factor, |slots| packing.forbid(slots.iter().map(|&slot| ids[slot])))?;
        }
        Some(packing)
    }

    /// Returns each slot's item, if it gains anything. Fails if sums of gains could overflow.
    fn list_items(&mut self, reader: &Reader) -> Option<Vec<Option<u32>>> {
        let mut ids = vec![None; reader.gains.len()];
        let (mut base, mut all_gains) = (reader.base, 0);
        for var in reader.graph.variables() {
            let (first_slot, first_item) = (reader.first_slots[var as usize], self.items.len() as u32);
            base += i128::from(reader.graph.unary[var as usize][self.drops[var as usize] as usize]);
            for value in 0..reader.graph.size(var) {
                if let Some(gain @ 1..) = reader.gains[first_slot + value] {
                    all_gains += gain;
                    ids[first_slot + value] = Some(self.items.len() as u32);
                    self.items.push(Item { var, value: value as Val, gain: gain.try_into().ok()? });
                }
            }
            let siblings = first_item..self.items.len() as u32;
            self.rivals.extend(siblings.clone().map(|item| siblings.clone().filter(|&other| other != item).collect()));
        }
        self.base = base.try_into().ok()?;
        (base.max(all_gains) < 1 << 61).then_some(ids)
    }

    fn forbid(&mut self, mut items: impl ExactSizeIterator<Item = Option<u32>>) {
        if items.len() > 2 {
            self.crowds.extend(items.collect::<Option<Box<[u32]>>>());
        } else if let (Some(Some(first)), Some(Some(second))) = (items.next(), items.next()) {
            self.rivals[first as usize].push(second);
            self.rivals[second as usize].push(first);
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

    /// For each item, the positions of the crowds it is in.
    pub fn crowds_by_item(&self) -> Vec<Vec<u32>> {
        let mut lists = vec![Vec::new(); self.items.len()];
        for (index, crowd) in (0..).zip(&self.crowds) {
            crowd.iter().for_each(|&item| lists[item as usize].push(index));
        }
        lists
    }
}

/// A *slot* numbers a value among the values of all variables.
struct Reader<'a> {
    graph: &'a CostGraph,
    incident: Vec<Vec<&'a Factor>>,
    first_slots: Vec<usize>,
    drops: Vec<Option<Val>>,
    /// By slot; none for a forbidden value.
    gains: Vec<Option<i128>>,
    /// The constant, and the tables with everything dropped.
    base: i128,
    table: TableView,
}

/// Scratch space for one table.
#[derive(Default)]
struct TableView {
    sizes: Vec<u32>,
    strides: Vec<usize>,
    /// The cell with everything dropped.
    origin: usize,
    tuple: Vec<Val>,
    /// For each item in `tuple`, its slot, and how far along the table it moves from the drop value.
    slots: Vec<usize>,
    offsets: Vec<isize>,
}

impl<'a> Reader<'a> {
    fn new(graph: &'a CostGraph) -> Self {
        let mut incident = vec![Vec::new(); graph.variable_count()];
        for factor in &graph.factors {
            factor.scope.iter().for_each(|&var| incident[var as usize].push(factor));
        }
        let mut first_slots = vec![0];
        graph.unary.iter().for_each(|weights| first_slots.push(first_slots[first_slots.len() - 1] + weights.len()));
        Self {
            graph,
            incident,
            drops: vec![None; graph.variable_count()],
            gains: vec![None; first_slots[graph.variable_count()]],
            first_slots,
            base: graph.constant.into(),
            table: TableView::default(),
        }
    }

    /// The allowed value whose worst tuple is mildest. The first call for a variable also starts its gains.
    fn drop_value(&mut self, var: Var) -> Option<Val> {
        if let Some(value) = self.drops[var as usize] {
            return Some(value);
        }
        let unary = &self.graph.unary[var as usize];
        let mut worst = vec![0; unary.len()];
        for factor in &self.incident[var as usize] {
            let later = factor.scope.iter().filter(|&&other| other > var);
            let runs = factor.weights.chunks(later.map(|&other| self.graph.size(other)).product());
            for (run, value) in runs.zip((0..unary.len()).cycle()) {
                worst[value] = run.iter().copied().fold(worst[value], Weight::max);
            }
        }
        let allowed = (0..unary.len()).filter(|&value| unary[value] != FORBIDDEN);
        let drop = allowed.clone().min_by_key(|&value| (worst[value], unary[value]))?;
        for value in allowed {
            self.gains[self.first_slots[var as usize] + value] = Some((unary[drop] - unary[value]).into());
        }
        self.drops[var as usize] = Some(drop as Val);
        self.drops[var as usize]
    }

    fn open(&mut self, factor: &Factor) -> Option<()> {
        self.table.sizes.clear();
        self.table.sizes.extend(factor.scope.iter().map(|&var| self.graph.size(var) as u32));
        self.table.strides.clear();
        self.table.tuple.clear();
        self.table.origin = 0;
        let mut stride = factor.weights.len();
        for &var in &factor.scope {
            stride /= self.graph.size(var);
            self.table.strides.push(stride);
            self.table.tuple.push(0);
            self.table.origin += stride * self.drop_value(var)? as usize;
        }
        Some(())
    }

    /// Lists the items of the current tuple. Returns false if one of its values is forbidden.
    fn read_items(&mut self, factor: &Factor) -> bool {
        let table = &mut self.table;
        table.slots.clear();
        table.offsets.clear();
        for ((&var, &value), &stride) in factor.scope.iter().zip(&table.tuple).zip(&table.strides) {
            if let Some(drop) = self.drops[var as usize].filter(|&drop| drop != value) {
                table.slots.push(self.first_slots[var as usize] + value as usize);
                table.offsets.push((value as isize - drop as isize) * stride as isize);
            }
        }
        table.slots.iter().all(|&slot| self.gains[slot].is_some())
    }

    /// Moves a table's terms for no item and for one item into the base and the gains.
    fn absorb(&mut self, factor: &Factor) -> Option<()> {
        self.open(factor)?;
        let dropped = i128::from(factor.weights[self.table.origin]);
        self.base += dropped;
        for &weight in factor.weights.iter() {
            if self.read_items(factor) {
                match self.table.slots[..] {
                    [] | [_] if weight == FORBIDDEN => return None,
                    [slot] => self.gains[slot] = self.gains[slot].map(|gain| gain + dropped - i128::from(weight)),
                    _ if self.table.excess(factor, None) < 0 => return None,
                    _ => {}
                }
            }
            next_tuple(&self.table.sizes, &mut self.table.tuple);
        }
        Some(())
    }

    /// Reports each minimal set of slots with an excess, and checks that paying an excess never beats dropping.
    fn find_conflicts(&mut self, factor: &Factor, mut report: impl FnMut(&[usize])) -> Option<()> {
        self.open(factor)?;
        for &weight in factor.weights.iter() {
            if self.read_items(factor) && self.table.slots.len() >= 2 {
                let table = &self.table;
                let excess = table.excess(factor, None);
                let mut without_one = (0..table.slots.len()).map(|position| table.excess(factor, Some(position)));
                let is_minimal = without_one.clone().all(|rest| rest == 0);
                let mut losses = table.slots.iter().map(|&slot| self.gains[slot].unwrap_or(0).max(0));
                let fits = match excess {
                    0 => is_minimal,
                    _ => weight == FORBIDDEN || without_one.any(|rest| Some(excess - rest) >= losses.next()),
                };
                if !fits {
                    return None;
                }
                if excess > 0 && is_minimal {
                    report(&table.slots);
                }
            }
            next_tuple(&self.table.sizes, &mut self.table.tuple);
        }
        Some(())
    }
}

impl TableView {
    /// The excess of the listed items, or of all but one. That of a forbidden tuple is above any other.
    fn excess(&self, factor: &Factor, left_out: Option<usize>) -> i128 {
        let weight = |offset: isize| i128::from(factor.weights[self.origin.wrapping_add_signed(offset)]);
        let (mut cell, mut expected) = (0, weight(0));
        for (_, &offset) in self.offsets.iter().enumerate().filter(|&(position, _)| Some(position) != left_out) {
            cell += offset;
            expected += weight(offset) - weight(0);
        }
        if weight(cell) == FORBIDDEN.into() { 1 << 100 } else { weight(cell) - expected }
    }
}
