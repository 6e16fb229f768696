//! Networks of pairs whose costs also depend on a few shared Boolean variables, the switches. Block models have this
//! form: a switch says whether two clusters are linked.

use crate::graph::{Cost, CostGraph};
use crate::model::Var;
use crate::util::order::OrderBy;

/// The most switches, and the most cells that the pairs' costs may take.
const MAX_SWITCHES: usize = 64;
const MAX_CELLS: usize = 1 << 19;
/// The most that all costs may come to. They are held in 32 bits, times [`Switches::SCALE`].
const MAX_TOTAL: Cost = 1 << 22;

/// A *line* is a cost for each switch, paid if it is on, and last a cost that is always paid. A *slot* is a value of a
/// member, a variable that is not a switch.
pub(crate) struct Switches {
    pub switches: Vec<Var>,
    pub members: Vec<Var>,
    /// Each member's first slot, and the number of slots.
    pub starts: Vec<usize>,
    /// The length of a line, padded to whole vectors.
    pub width: usize,
    /// One line; a line for each slot; and a line for each slot with each slot of a later member.
    pub constant: Vec<i32>,
    pub singles: Vec<i32>,
    pub pairs: Vec<i32>,
}

impl Switches {
    /// Lets a cost be shared out in whole parts.
    pub const SCALE: i32 = 64;

    /// For the pairs, the copies made to compare them, and a search's frames.
    pub const MAX_BYTES: usize = 16 * MAX_CELLS;

    pub fn of(graph: &CostGraph) -> Option<Self> {
        let mut is_switch = vec![false; graph.variable_count()];
        for scope in graph.scopes().filter(|scope| scope.len() == 3) {
            let mut booleans = scope.iter().filter(|&&var| graph.size(var) == 2);
            if let (Some(&var), None) = (booleans.next(), booleans.next()) {
                is_switch[var as usize] = true;
            }
        }
        is_switch.contains(&true).then_some(())?;
        let (switches, mut members): (Vec<Var>, Vec<Var>) = graph.variables().partition(|&var| is_switch[var as usize]);
        let (slots, width) =
            (members.iter().map(|&var| graph.size(var)).sum::<usize>(), (switches.len() + 1).next_multiple_of(8));
        let fits = |scope: &[Var]| {
            let count = scope.iter().filter(|&&var| is_switch[var as usize]).count();
            count <= 1 && scope.len() - count <= 2
        };
        let tables =
            graph.unary.iter().map(|costs| &costs[..]).chain(graph.factors.iter().map(|factor| &factor.costs[..]));
        let dearest = tables.map(|costs| costs.iter().map(|&cost| cost.min(graph.top)).max().unwrap_or(0));
        let suits = switches.len() <= MAX_SWITCHES
            && graph.constraints.is_empty()
            && slots.saturating_pow(2).saturating_mul(width) <= MAX_CELLS
            && graph.scopes().all(fits)
            && dearest.fold(graph.constant, Cost::saturating_add) <= MAX_TOTAL;
        suits.then_some(())?;
        members.order_by(|&var| graph.size(var));
        let mut found = Self::with_order(graph, switches, members, width);
        let ranks = found.ranks();
        let mut order: Vec<usize> = (0..ranks.len()).collect();
        order.order_by(|&member| (found.size(member), std::cmp::Reverse(ranks[member])));
        let members = order.iter().map(|&member| found.members[member]).collect();
        Some(Self::with_order(graph, std::mem::take(&mut found.switches), members, width))
    }

    fn with_order(graph: &CostGraph, switches: Vec<Var>, members: Vec<Var>, width: usize) -> Self {
        let mut starts = vec![0];
        members.iter().for_each(|&var| starts.push(starts[starts.len() - 1] + graph.size(var)));
        let slots = starts[members.len()];
        // A switch's place in a line, or a member's first slot.
        let mut places = vec![Ok(0); graph.variable_count()];
        switches.iter().enumerate().for_each(|(place, &var)| places[var as usize] = Err(place));
        members.iter().zip(&starts).for_each(|(&var, &start)| places[var as usize] = Ok(start));
        let [mut constant, mut singles, mut pairs] = [1, slots, slots * slots].map(|lines| vec![0; lines * width]);
        constant[width - 1] = Self::SCALE * graph.constant as i32;
        let mut add = |scope: &[Var], costs: &[Cost]| {
            for (mut cell, &cost) in costs.iter().enumerate().filter(|(_, cost)| **cost != 0) {
                let (mut own, mut switch) = (Vec::new(), None);
                for &var in scope.iter().rev() {
                    let value = cell % graph.size(var);
                    cell /= graph.size(var);
                    match places[var as usize] {
                        Ok(start) => own.push(start + value),
                        Err(place) => switch = Some((place, value == 1)),
                    }
                }
                let line = match own[..] {
                    [] => &mut constant[..],
                    [slot] => &mut singles[slot * width..],
                    _ => &mut pairs[(own[0].min(own[1]) * slots + own[0].max(own[1])) * width..],
                };
                let cost = Self::SCALE * cost.min(graph.top) as i32;
                line[width - 1] += if matches!(switch, Some((_, true))) { 0 } else { cost };
                switch.into_iter().for_each(|(place, is_on)| line[place] += if is_on { cost } else { -cost });
            }
        };
        graph.variables().zip(&graph.unary).for_each(|(var, costs)| add(&[var], costs));
        graph.factors.iter().for_each(|factor| add(&factor.scope, &factor.costs));
        Self { switches, members, starts, width, constant, singles, pairs }
    }

    pub fn size(&self, member: usize) -> usize {
        self.starts[member + 1] - self.starts[member]
    }

    pub fn slots(&self) -> usize {
        self.starts[self.members.len()]
    }

    /// The line of two slots, given in order.
    pub fn pair(&self, first: usize, second: usize) -> &[i32] {
        &self.pairs[(first * self.slots() + second) * self.width..][..self.width]
    }

    /// For each member, how much its pairs pull the switches both ways, and so how much it tells about them.
    fn ranks(&self) -> Vec<i64> {
        let rank = |member: usize| {
            let own = self.starts[member]..self.starts[member + 1];
            let lines =
                own.flat_map(|slot| (0..self.slots()).map(move |other| self.pair(slot.min(other), slot.max(other))));
            let pulls = lines.flat_map(|line| &line[..self.width - 1]).map(|&pull| i64::from(pull));
            let (up, down) = pulls.fold((0, 0), |(up, down), pull| (up + pull.max(0), down - pull.min(0)));
            up.min(down)
        };
        (0..self.members.len()).map(rank).collect()
    }

    /// The first member from which on all values are interchangeable among the pairs, once the switches are renamed to
    /// match. It is the number of members if there is none.
    pub fn first_symmetric(&self) -> usize {
        let count = self.members.len();
        let size = self.size(count - 1);
        let first = (0..count).find(|&member| self.size(member) == size).unwrap_or(count);
        // For each place in a line, its costs over all pairs, with value 0 and another swapped.
        let columns = |swapped: usize| {
            let slot = |member: usize, value| {
                self.starts[member]
                    + if value == 0 {
                        swapped
                    } else if value == swapped {
                        0
                    } else {
                        value
                    }
            };
            let mut columns = vec![Vec::new(); self.width];
            for (one, other) in (first..count).flat_map(|one| (one + 1..count).map(move |other| (one, other))) {
                for line in (0..size * size).map(|cell| self.pair(slot(one, cell / size), slot(other, cell % size))) {
                    columns.iter_mut().zip(line).for_each(|(column, &cost)| column.push(cost));
                }
            }
            columns[..self.width - 1].sort_unstable();
            columns
        };
        let plain = columns(0);
        if (1..size).all(|swapped| columns(swapped) == plain) { first } else { count }
    }
}
