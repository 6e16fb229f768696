//! How a graph's decisions are arranged, as far as its constraints show.
//!
//! The scope of a long constraint is a *line*. Lines that share no variable make an *axis*, as the rows of an array do,
//! and its columns another. Decisions that together define one of several distinct terms make a *record*.

use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};

use super::network::Network;
use crate::engine::Meter;
use crate::model::{Body, Domain, Val, Var};
use crate::util::lists::Lists;
use crate::util::order::OrderBy;

const MIN_LINE: usize = 4;
const MAX_AXES: usize = 3;
const MAX_FIELDS: usize = 4;
const NONE: u32 = u32::MAX;

/// Where a variable lies along an axis.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Place {
    pub line: u32,
    pub index: u32,
}

pub(crate) struct Layout<'g> {
    /// The variables that no function defines, and that have a choice.
    pub decisions: Vec<Var>,
    /// Their decisions, ascending. None lies within a line of an axis, but for that line itself.
    pub lines: Vec<Vec<Var>>,
    pub lines_of: Lists<u32>,
    /// For each axis, the place of each variable.
    axes: Vec<Vec<Place>>,
    /// Records with equally many fields, which can trade all of them and keep their terms distinct.
    pub families: Vec<Vec<Vec<Var>>>,
    /// Each variable's family and its record there.
    records: HashMap<Var, (u32, u32)>,
    /// The numbers of each variable's values, if a rule tells, as an index into `domains`.
    domain_of: Vec<u32>,
    domains: Vec<&'g Domain>,
}

impl<'g> Layout<'g> {
    pub(super) async fn new(network: &Network<'g>, meter: &Meter) -> Self {
        let graph = network.graph;
        let mut layout = Self {
            decisions: graph.variables().filter(|&var| network.is_decision(var)).collect(),
            lines: Vec::new(),
            lines_of: Lists::collect(0, |_| {}),
            axes: Vec::new(),
            families: Vec::new(),
            records: HashMap::new(),
            domain_of: vec![NONE; graph.variable_count()],
            domains: Vec::new(),
        };
        let (mut seen, mut scopes) = (HashSet::new(), Vec::new());
        for id in network.constraint_ids() {
            let scope = network.scope(id);
            if scope.len() >= MIN_LINE {
                let mut line: Vec<Var> = scope.iter().copied().filter(|&var| network.is_decision(var)).collect();
                line.sort_unstable();
                scopes.extend((line.len() >= MIN_LINE && seen.insert(line.clone())).then_some(line));
            }
            if network.is_symmetric(id) {
                layout.add_family(network, scope);
            }
            meter.spend(10 + 20 * scope.len()).await;
        }
        drop(seen);
        scopes.order_by(|line| Reverse(line.len()));
        for line in scopes {
            meter.spend(20 * line.len()).await;
            layout.add_line(line);
        }
        layout.lines_of = Lists::collect(graph.variable_count(), |add| {
            layout.lines.iter().zip(0..).for_each(|(line, id)| line.iter().for_each(|&var| add(var as usize, id)));
        });
        let mut numbers = HashMap::new();
        for constraint in &graph.constraints {
            let Body::Rule(rule) = &constraint.function.body else { continue };
            for (&var, domain) in constraint.function.scope.iter().zip(&rule.domains) {
                if layout.domain_of[var as usize] == NONE {
                    layout.domain_of[var as usize] = *numbers.entry(domain).or_insert_with(|| {
                        layout.domains.push(domain);
                        layout.domains.len() as u32 - 1
                    });
                }
            }
            meter.spend(10 * rule.domains.len()).await;
        }
        layout
    }

    /// Lines must come longest first.
    fn add_line(&mut self, line: Vec<Var>) {
        let lines_along = |axis: &Vec<Place>| line.iter().map(|&var| axis[var as usize].line).collect::<HashSet<_>>();
        let met: Vec<HashSet<u32>> = self.axes.iter().map(lines_along).collect();
        let is_parallel = |met: &HashSet<u32>| met.len() == 1 && met.contains(&NONE);
        if met.iter().any(|met| met.len() == 1 && !is_parallel(met)) {
            return;
        }
        // A line over all the decisions, such as a budget, says nothing of rows and columns.
        let is_partial = 2 * line.len() <= self.decisions.len();
        let axis = met.iter().position(is_parallel).unwrap_or(self.axes.len());
        if is_partial && axis < MAX_AXES {
            let nowhere = Place { line: NONE, index: 0 };
            self.axes.resize_with(self.axes.len().max(axis + 1), || vec![nowhere; self.domain_of.len()]);
            for (&var, index) in line.iter().zip(0..) {
                self.axes[axis][var as usize] = Place { line: self.lines.len() as u32, index };
            }
        }
        self.lines.push(line);
    }

    fn add_family(&mut self, network: &Network, scope: &[Var]) {
        let fields = |&var: &Var| network.inputs(var).filter(|&input| network.is_decision(input)).collect::<Vec<_>>();
        let mut family: Vec<Vec<Var>> = scope.iter().map(fields).collect();
        let width = family.iter().map(Vec::len).max().unwrap_or(0);
        family.retain(|record| record.len() == width);
        if (1..=MAX_FIELDS).contains(&width) && family.len() > 1 {
            for (record, index) in family.iter().zip(0..) {
                self.records.extend(record.iter().map(|&var| (var, (self.families.len() as u32, index))));
            }
            self.families.push(family);
        }
    }

    /// The lines of each axis that has several.
    pub fn into_axes(self) -> Vec<Vec<Vec<Var>>> {
        let lines = |axis: &Vec<Place>| {
            let firsts = axis.iter().filter(|place| place.line != NONE && place.index == 0);
            firsts.map(|place| self.lines[place.line as usize].clone()).collect::<Vec<_>>()
        };
        self.axes.iter().map(lines).filter(|lines| lines.len() > 1).collect()
    }

    pub fn axis_count(&self) -> usize {
        self.axes.len()
    }

    #[inline]
    pub fn place(&self, var: Var, axis: usize) -> Option<Place> {
        Some(self.axes[axis][var as usize]).filter(|place| place.line != NONE)
    }

    /// The line through a variable along an axis, and where on it the variable lies.
    #[inline]
    pub fn line(&self, var: Var, axis: usize) -> Option<(&[Var], usize)> {
        self.place(var, axis).map(|place| (&self.lines[place.line as usize][..], place.index as usize))
    }

    pub fn record(&self, var: Var) -> Option<&[Var]> {
        self.records.get(&var).map(|&(family, record)| &self.families[family as usize][record as usize][..])
    }

    /// Whether equal values of the two have equal numbers.
    #[inline]
    pub fn are_alike(&self, first: Var, second: Var) -> bool {
        self.domain_of[first as usize] == self.domain_of[second as usize]
    }

    /// The value of `to` that has the same number as `value` of `from`.
    #[inline]
    pub fn translate(&self, value: Val, from: Var, to: Var) -> Option<Val> {
        let (from, to) = (self.domain_of[from as usize], self.domain_of[to as usize]);
        if from == to || from == NONE || to == NONE {
            return Some(value);
        }
        match self.domains[to as usize] {
            Domain::Named(_) => Some(self.domains[from as usize].integer(value) as Val),
            domain => domain.position(&self.domains[from as usize].integer(value).into()),
        }
    }
}
