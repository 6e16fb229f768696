//! A solve that goes on from a checkpoint, and keeps it up to date.
//!
//! The best solution and the bound are in the problem's own terms, and are tied to it by a fingerprint. They are reported
//! first, but no search relies on them. What search relies on is in the journal's records, each of which is tied to the
//! very graph that it was made for and is sound by itself. So the worst that a change of options or of release can do is to
//! have work done again.

mod file;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use super::reporter::describe;
use super::{Event, Listener, Options, Outcome, Solution, Solver, Status};
use crate::model::Val;
use crate::portfolio::Journal;
use crate::{Error, Problem};
use file::{Contents, fingerprint, refusal};

/// The parameters that have no bearing on what a tree's nodes mean.
const OF_THE_MACHINE: [&str; 3] = ["measure_memory", "simulated_ranks", "simulated_latency"];

impl Solver<'_> {
    pub(super) fn solve_with_checkpoint(&self, path: &Path, listener: &mut Listener) -> Result<Outcome, Error> {
        if self.options.proof.is_some() || self.problem.is_quantified() {
            return Err(Error::Model("a checkpoint does not go with a certificate, or with quantifiers".into()));
        }
        let mut saved = self.read_checkpoint(path)?;
        let unfit = || refusal(path, "the solution in this checkpoint is not one of the problem's");
        let mut best = saved.best.clone().map(|values| self.solution_at(values).ok_or_else(unfit)).transpose()?;
        if saved.runs > 0 {
            listener(Event::Note(&format!("resuming from {}", path.display())));
        }
        best.iter().for_each(|best| listener(Event::Solution(best)));
        saved.bound.iter().for_each(|&bound| listener(Event::Bound(self.problem.scale.cost(bound))));

        let records = if saved.setup == self.setup() { saved.take_records() } else { Vec::new() };
        if records.is_empty() {
            let from_best = saved.best.as_ref().map(|values| (0..).zip(values.iter().copied()).collect());
            saved.start = from_best.unwrap_or_else(|| self.start.clone());
        }
        // Another seed keeps the heuristics from repeating themselves.
        let options = Options {
            checkpoint: None,
            seed: self.options.seed.wrapping_add(saved.runs << 16),
            ..self.options.clone()
        };
        let (journal, mut solver) = (Arc::new(Journal::new(records, fingerprint)), self.clone().options(options));
        (solver.start, solver.ranks.journal) = (saved.start.clone(), Some(Arc::clone(&journal)));
        (saved.setup, saved.runs) = (self.setup(), saved.runs + 1);
        let save = |saved: &mut Contents, best: &Option<Solution>| {
            saved.best = best.as_ref().map(|best| self.positions(best));
            saved.write(&journal.records(), path)
        };

        let mut outcome = solver.solve_afresh(&mut |event| {
            match event {
                Event::Solution(found)
                    if best.as_ref().is_some_and(|best| self.problem.compare(best, found).is_le()) =>
                {
                    return;
                }
                Event::Solution(found) => best = Some(found.clone()),
                Event::Bound(bound) if Some(self.problem.scale.threshold(bound)) <= saved.bound => return,
                Event::Bound(bound) => saved.bound = Some(self.problem.scale.threshold(bound)),
                _ => {}
            }
            listener(event);
            // A disk that is full now may not be later, and the search is worth more than one save.
            if journal.take_news()
                && let Err(error) = save(&mut saved, &best)
            {
                listener(Event::Note(&format!("the checkpoint was not saved: {error}")));
            }
        })?;
        save(&mut saved, &best)?;

        let is_better = |best: &Solution| outcome.best().is_none_or(|found| self.problem.compare(best, found).is_lt());
        if let Some(best) = best.filter(is_better) {
            assert!(
                matches!(outcome.status, Status::Satisfiable | Status::Unknown),
                "a proof contradicts a saved solution"
            );
            (outcome.status, outcome.solutions) = (Status::Satisfiable, vec![best]);
        }
        outcome.bound = outcome.bound.map(|own| saved.bound.map_or(own, |bound| self.problem.scale.cost(bound)));
        Ok(outcome)
    }

    /// The checkpoint, which is blank if there is no file yet.
    fn read_checkpoint(&self, path: &Path) -> Result<Contents, Error> {
        let nameless = Problem { name: String::new(), origin: Default::default(), ..self.restricted_problem() };
        let opaque =
            || Error::Model("a problem with a closure that is too large to tabulate cannot have a checkpoint".into());
        let problem = fingerprint(&nameless).ok_or_else(opaque)?;
        match Contents::read(path)? {
            Some(saved) if saved.problem == problem => Ok(saved),
            Some(_) => Err(refusal(
                path,
                "this checkpoint is of another problem, or of other fixed values or another upper bound",
            )),
            None => {
                // A path that cannot be written fails now, and not after the search.
                let mut blank = Contents::default();
                blank.problem = problem;
                blank.write(&[], path).map(|()| blank)
            }
        }
    }

    /// The fingerprint of all that the meaning of a record depends on, beside its graph.
    fn setup(&self) -> u64 {
        let Options { solutions, consistency, search, .. } = self.options;
        let parameters = self.options.parameters().into_iter().filter(|(name, ..)| !OF_THE_MACHINE.contains(name));
        let parameters: Vec<_> = parameters.map(|(name, value, _)| (name, value)).collect();
        let choices = format!("{solutions} {consistency:?} {search:?}");
        fingerprint(&(env!("CARGO_PKG_VERSION"), choices, parameters)).expect("these are plain data")
    }

    /// The solution that has these values for the visible variables, if they are allowed.
    fn solution_at(&self, mut values: Vec<Val>) -> Option<Solution> {
        let sizes = self.problem.variables.iter().map(|variable| variable.domain.size() as Val);
        if values.len() != self.problem.variable_count() || values.iter().zip(sizes).any(|(&value, size)| value >= size)
        {
            return None;
        }
        self.problem.complete(&mut values);
        Some(describe(self.problem, &values, self.problem.total(&values)?))
    }
}
