//! Regions of a schedule: the tasks in a window of time. The later ones keep their precedences rather than their starts,
//! by all moving a step earlier, which is what shortens the schedule.

use rand::RngExt;

use super::{Generator, Region};
use crate::engine::Random;
use crate::graph::CostGraph;
use crate::local::{Timing, timings};
use crate::model::{Val, Var};
use crate::util::order::OrderBy;

pub(super) struct Windows {
    tasks: Vec<Timing>,
    /// The variables that start no task, which are always free.
    others: Vec<Var>,
}

impl Windows {
    pub fn new(graph: &CostGraph) -> Option<Self> {
        let tasks = Some(timings(graph)).filter(|tasks| tasks.len() > 2)?;
        let others =
            graph.variables().filter(|var| tasks.binary_search_by_key(var, |task| task.var).is_err()).collect();
        Some(Self { tasks, others })
    }
}

impl Generator for Windows {
    fn draw(&mut self, solution: &[Val], size: usize, random: &mut Random) -> Region {
        let start = |task: &Timing| solution[task.var as usize] as i64 + task.offset;
        self.tasks.order_by(start);
        let count = self.tasks.len();
        let length = (size * count / solution.len()).clamp(2, count);
        let first = random.random_range(0..count + length / 2).saturating_sub(length / 2).min(count - length);
        let (opening, close) = (start(&self.tasks[first]), start(&self.tasks[first + length - 1]));
        let (mut region, step) = (Region::from(self.others.clone()), Val::from(random.random_ratio(3, 4)));
        for task in &self.tasks {
            if start(task) > close {
                region.moved.push((task.var, solution[task.var as usize].saturating_sub(step)));
            } else if start(task) + task.length >= opening {
                region.free.push(task.var);
            }
        }
        region.ticks += 30 * count;
        region
    }
}
