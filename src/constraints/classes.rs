//! An all-different over classes of values, for variables whose values do not share a numbering.

use super::matching::Matching;
use super::{Conflict, Domains, Propagator, require};
use crate::graph::Cost;
use crate::model::{Val, Var};
use crate::util::bits;

/// No two variables take values of one class.
pub(crate) struct DistinctClasses {
    /// Each variable, with the class of each of its values.
    members: Vec<(Var, Vec<u32>)>,
    matching: Matching,
    doomed: Vec<(Var, Val)>,
}

impl DistinctClasses {
    pub fn new(members: Vec<(Var, Vec<u32>)>, class_count: usize) -> Self {
        let mut matching = Matching::default();
        matching.capacities = vec![1; class_count];
        Self { members, matching, doomed: Vec::new() }
    }
}

impl Propagator for DistinctClasses {
    fn propagate(&mut self, domains: &mut dyn Domains, _: Cost) -> Result<Cost, Conflict> {
        let Self { members, matching, doomed } = self;
        matching.edges.clear();
        for (var, classes) in members.iter() {
            matching.edges.add_node(bits::members(domains.live(*var)).map(|value| classes[value as usize]));
        }
        require(matching.maximise() == members.len())?;
        matching.analyse();
        doomed.clear();
        for (index, (var, classes)) in members.iter().enumerate() {
            let live = bits::members(domains.live(*var));
            doomed.extend(live.filter(|&value| !matching.may_pair(index, classes[value as usize])).map(|v| (*var, v)));
        }
        doomed.iter().try_for_each(|&(var, value)| domains.remove(var, value)).map(|()| 0)
    }
}
