//! The tasks under way never take more of a resource than its limit.

mod cliques;
mod encoding;
mod extent;
mod filter;
mod propagator;
mod rows;
mod violation;

use std::borrow::Cow;

use super::hard;
use super::prelude::*;
use crate::model::{Rule, Task, Term};
pub(super) use extent::Extent;
pub(super) use propagator::Job;

pub(super) struct Cumulative<'r> {
    rule: &'r Rule,
    tasks: Cow<'r, [Task]>,
    limit: Term,
    /// Whether the limit and every height is 1.
    is_machine: bool,
}

impl<'r> Cumulative<'r> {
    pub fn resource(rule: &'r Rule, tasks: &'r [Task], limit: Term) -> Self {
        Self { rule, tasks: tasks.into(), limit, is_machine: false }
    }

    pub fn machine(rule: &'r Rule, tasks: &[(Term, Term)]) -> Self {
        Self {
            rule,
            tasks: tasks.iter().copied().map(Task::exclusive).collect(),
            limit: Term::Constant(1),
            is_machine: true,
        }
    }
}

impl<'r> Kind<'r> for Cumulative<'r> {
    fn profile(&self) -> Profile<'r> {
        Profile { structure: Structure::Tasks { share: !self.is_machine }, reading: Reading::Bounds }
    }

    fn filter(&self) -> Box<dyn Filter> {
        let mut resource = filter::Resource::new(self.tasks.to_vec(), self.limit);
        hard(move |view| resource.enforce(view))
    }

    fn impose(&self, encoding: &mut Encoding, applied: Applied) -> Option<()> {
        encoding.add_tasks(applied, &self.tasks, self.limit);
        Some(())
    }

    fn condition(&self, encoding: &mut Encoding, applied: Applied, _: Polarity) -> Option<Condition> {
        if !self.is_machine {
            return encoding.loads_fit(applied, &self.tasks, self.limit);
        }
        encoding.all_apart(applied, &self.tasks.iter().map(|task| vec![task.span]).collect::<Vec<_>>(), true)
    }

    fn cost(&self, _: &mut Encoding, _: Applied, _: bool) -> Option<CostSum> {
        None
    }

    fn sums(&self) -> Option<Vec<Sum>> {
        None
    }

    fn rows(&self) -> Rows<'r> {
        // The orders of pairs say more of a machine than its loads do.
        if self.is_machine {
            Rows::NONE
        } else {
            Rows::Sums(rows::loads(self.rule, &self.tasks, self.limit).unwrap_or_default())
        }
    }

    fn cost_moves(&self, _: Cost) -> Vec<Relaxation> {
        Vec::new()
    }

    fn measure(&self) -> Option<Measure<'r>> {
        Some(violation::measure(&self.tasks, self.limit))
    }

    fn counting_key(&self, _: Cost) -> CountingKey {
        CountingKey::Values
    }
}
