//! By how much a global constraint is violated, which is what a penalty per unit charges for.

use super::algebra::Algebra;
use super::sum::{Atom, Sum};
use super::{Draft, Form, Model, Relation};
use crate::Error;
use crate::model::{Comparison, Global, Span, Task, Term, Val};

/// An overload is summed time by time for up to this many pairs of a task and a time, and otherwise event by event.
const MAX_LOADS: i64 = 1 << 18;

impl Model {
    /// By how much the last constraint is violated, if it is a global one that has a measure.
    pub(super) fn violation_of_last(&mut self) -> Result<Option<Sum>, Error> {
        let Some(Draft { form: Form::Global(global), scope, .. }) = self.drafts.last() else { return Ok(None) };
        let sums: Vec<Sum> = scope.iter().map(|&var| self.sum_of(var)).collect();
        let sum = |term: &Term| match *term {
            Term::Position(position) => sums[position as usize].clone(),
            Term::Constant(constant) => constant.into(),
        };
        self.algebra.violation(global, &sum)
    }
}

impl Algebra {
    fn violation(&mut self, global: &Global, sum: &dyn Fn(&Term) -> Sum) -> Result<Option<Sum>, Error> {
        let mut miscount = |terms: &[Term], value: i64, comparison, count: &Term| {
            let matches = terms.iter().map(|term| self.equals(sum(term), value)).collect::<Result<Vec<_>, _>>()?;
            self.distance(Sum::total(&matches)?.minus(&sum(count))?, comparison)
        };
        let parts = match global {
            Global::AtMost { count, terms, value } => vec![miscount(terms, *value, Comparison::Le, count)?],
            Global::AtLeast { count, terms, value } => vec![miscount(terms, *value, Comparison::Ge, count)?],
            Global::Among { count, terms, values } => vec![miscount(terms, values[0], Comparison::Eq, count)?],
            Global::Cardinality { terms, counts } => {
                let parts = counts.iter().map(|(value, count)| miscount(terms, *value, Comparison::Eq, count));
                parts.collect::<Result<_, _>>()?
            }
            Global::WeightedSum { products, comparison, limit } => {
                let sums: Vec<Sum> = products.iter().map(|(_, term)| sum(term)).collect();
                let total = Sum::combine(products.iter().map(|product| product.0).zip(&sums), 0)?;
                vec![self.distance(total.minus(&sum(limit))?, *comparison)?]
            }
            Global::AllDifferent(terms) => self.equal_pairs(&terms.iter().map(sum).collect::<Vec<_>>(), &[])?,
            Global::AllDifferentExcept { terms, exceptions } => {
                self.equal_pairs(&terms.iter().map(sum).collect::<Vec<_>>(), exceptions)?
            }
            Global::NValues { terms, comparison, limit } => {
                let mut firsts = Vec::new();
                for (place, term) in terms.iter().enumerate() {
                    let repeats = terms[..place].iter().map(|other| self.zero(sum(term).minus(&sum(other))?));
                    let repeats = repeats.collect::<Result<Vec<_>, _>>()?;
                    firsts.push(self.any(&repeats)?.not());
                }
                vec![self.distance(Sum::total(&firsts)?.minus(&sum(limit))?, *comparison)?]
            }
            Global::Cumulative { tasks, limit } => self.overloads(tasks, &sum(limit), sum)?,
            Global::Disjunctive(tasks) => {
                self.overloads(&tasks.iter().copied().map(Task::exclusive).collect::<Vec<_>>(), &1.into(), sum)?
            }
            Global::Element { .. }
            | Global::Extremum { .. }
            | Global::Cycle { .. }
            | Global::Diffn(_)
            | Global::Lex { .. }
            | Global::NotAllEqual(_)
            | Global::NValue { .. }
            | Global::CardinalityWithCosts { .. }
            | Global::MinimumWeightAllDifferent { .. } => return Ok(None),
        };
        Sum::total(&parts).map(Some)
    }

    /// Whether each two are equal, and not to one of the `exceptions`.
    fn equal_pairs(&mut self, sums: &[Sum], exceptions: &[i64]) -> Result<Vec<Sum>, Error> {
        let mut pairs = Vec::new();
        for (place, first) in sums.iter().enumerate() {
            let excepted = exceptions.iter().map(|&value| self.equals(first.clone(), value));
            let excepted = excepted.collect::<Result<Vec<_>, _>>()?;
            let counts = self.any(&excepted)?.not();
            for second in &sums[..place] {
                let is_equal = self.zero(first.minus(second)?)?;
                pairs.push(self.product(is_equal, counts.clone())?);
            }
        }
        Ok(pairs)
    }

    /// Whether a sum has a value, where a symbol stands for its position.
    fn equals(&mut self, sum: Sum, value: i64) -> Result<Sum, Error> {
        match sum.as_atom() {
            Some(Atom::Variable(var)) if self.is_symbolic(var) => {
                Ok(self.is(var, &self.domain(var).value(value as Val)))
            }
            _ => self.zero(sum.minus(&value.into())?),
        }
    }

    /// How far a sum is from comparing so with zero.
    fn distance(&mut self, sum: Sum, comparison: Comparison) -> Result<Sum, Error> {
        let excess = match comparison {
            Comparison::Eq => return self.abs(sum),
            Comparison::Ne => return self.zero(sum),
            Comparison::Le => sum,
            Comparison::Lt => sum.plus(1),
            Comparison::Ge => sum.negated(),
            Comparison::Gt => sum.negated().plus(1),
        };
        self.max(vec![0.into(), excess])
    }

    /// The load above the limit at each time, or in each period during which the load stays the same.
    fn overloads(&mut self, tasks: &[Task], limit: &Sum, sum: &dyn Fn(&Term) -> Sum) -> Result<Vec<Sum>, Error> {
        let (mut jobs, mut count) = (Vec::new(), 0i64);
        for Task { span: Span { origin, size, .. }, height } in tasks {
            let [start, length] = [origin, size].map(|term| term.as_ref().map(sum).unwrap_or_default());
            let end = Sum::total(&[start.clone(), length])?;
            let times = self.range(&start)?.0..self.range(&end)?.1;
            count = count.saturating_add(times.end.saturating_sub(times.start).max(0));
            jobs.push(Job { start, end, height: sum(height), times });
        }
        if count > MAX_LOADS {
            return self.overloads_between_events(&jobs, limit);
        }
        let mut loads = std::collections::BTreeMap::<i64, Vec<Sum>>::new();
        for job in &jobs {
            for time in job.times.clone() {
                loads.entry(time).or_default().push(self.load(job, &time.into())?);
            }
        }
        loads.values().map(|load| self.distance(Sum::total(load)?.minus(limit)?, Comparison::Le)).collect()
    }

    /// The load changes only where a task starts or ends. Of events at one time, only the last listed has a period.
    fn overloads_between_events(&mut self, jobs: &[Job], limit: &Sum) -> Result<Vec<Sum>, Error> {
        let events: Vec<Sum> = jobs.iter().flat_map(|job| [job.start.clone(), job.end.clone()]).collect();
        let (last, mut overloads) = (self.max(events.clone())?, Vec::new());
        for (place, time) in events.iter().enumerate() {
            let mut later = Vec::new();
            for (other, event) in events.iter().enumerate().filter(|&(other, _)| other != place) {
                let relation = if other > place { Relation::AtLeast } else { Relation::Greater };
                let is_later = self.compare(event.minus(time)?, relation)?;
                later.push(self.element(is_later, vec![last.clone(), event.clone()])?);
            }
            let gap = self.min(&later)?.minus(time)?;
            let period = self.max(vec![0.into(), gap])?;
            let loads = jobs.iter().map(|job| self.load(job, time)).collect::<Result<Vec<_>, _>>()?;
            let excess = self.distance(Sum::total(&loads)?.minus(limit)?, Comparison::Le)?;
            overloads.push(self.product(excess, period)?);
        }
        Ok(overloads)
    }

    fn load(&mut self, job: &Job, time: &Sum) -> Result<Sum, Error> {
        let has_begun = self.compare(job.start.minus(time)?, Relation::AtMost)?;
        let is_unfinished = self.compare(job.end.minus(time)?, Relation::Greater)?;
        let is_under_way = self.all(&[has_begun, is_unfinished])?;
        self.product(is_under_way, job.height.clone())
    }
}

struct Job {
    start: Sum,
    end: Sum,
    height: Sum,
    /// When it may be under way.
    times: std::ops::Range<i64>,
}
