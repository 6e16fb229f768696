//! Mends a start that a change has made infeasible, near itself.
//!
//! Where [replanning](super::replanning) finds nothing, the learner assumes the start's values, and gives up those in
//! each core until the rest extend to a solution. It then lowers the cost among the variables that it gave up, and along
//! the model's lines through them. It only offers solutions, so no choice here can be unsound.

use super::improvement::Improvement;
use super::learner::OutOfMemory;
use super::replanning::replan;
use crate::engine::{Paced, Shared};
use crate::local::Anatomy;
use crate::model::{Val, Var};
use crate::neighbourhoods::{Region, regions_around};
use crate::sat::Outcome;

/// The conflicts for one attempt at first. With most variables held, one that takes more than the most is not near the start.
const CONFLICTS: u64 = 1000;
const MOST_CONFLICTS: u64 = 32_000;
const MAX_CORES: usize = 1000;

pub(crate) fn repair<'b>(shared: &'b Shared<'b>, start: Vec<Option<Val>>) -> Paced<'b> {
    Paced::new("repair", move |meter| async move {
        let mut anatomy = Anatomy::of(shared, &meter).await;
        if let Some(anatomy) = anatomy.as_mut().filter(|_| shared.graph.is_dense())
            && replan(shared, &start, anatomy, &meter).await
        {
            return;
        }
        let Some(mut learner) = super::optimiser(shared, shared.graph.top, &meter).await else { return };
        learner.keep_as_it_is();
        let mut search = Improvement::new(learner, shared);
        let Ok(Some(changed)) = search.mend(&start, anatomy.as_mut()).await else { return };
        for region in regions_around(anatomy.as_mut(), &changed) {
            if search.descend_within(&region, CONFLICTS).await.is_err() {
                return;
            }
        }
    })
}

impl Improvement<'_> {
    /// Finds a solution that keeps most of the start, and returns the variables that differ from it.
    async fn mend(
        &mut self,
        start: &[Option<Val>],
        mut anatomy: Option<&mut Anatomy>,
    ) -> Result<Option<Vec<Var>>, OutOfMemory> {
        let (mut held, mut conflicts) = (start.to_vec(), CONFLICTS);
        for _ in 0..MAX_CORES {
            let (mut facts, mut owners) = (Vec::new(), Vec::new());
            for (var, value) in (0..).zip(&held) {
                value.iter().for_each(|&value| self.learner.encoding.fixing(var, value, &mut facts));
                owners.resize(facts.len(), var);
            }
            self.learner.suggest(start.iter().copied());
            self.learner.encoding.force_soft_phases();
            match self.attempt(&facts, conflicts).await? {
                Outcome::Core(core) if !core.is_empty() => core.iter().for_each(|&at| held[owners[at] as usize] = None),
                // To refute a part of a line can be far harder than to fill all of it.
                Outcome::Paused if conflicts < MOST_CONFLICTS => {
                    conflicts *= 2;
                    release_lines(start, &mut held, anatomy.as_deref_mut());
                }
                Outcome::Core(_) | Outcome::Paused => break,
                Outcome::Solution => {
                    let values = self.learner.encoding.assignment();
                    let differs = |&var: &Var| start[var as usize] != Some(values[var as usize]);
                    return Ok(Some((0..start.len() as Var).filter(differs).collect()));
                }
            }
        }
        Ok(None)
    }
}

/// Gives up the rest of the shortest lines through the variables given up so far, unless that is much of the start.
fn release_lines(start: &[Option<Val>], held: &mut [Option<Val>], anatomy: Option<&mut Anatomy>) {
    let is_released = |&var: &Var| held[var as usize] != start[var as usize];
    let released: Vec<Var> = (0..start.len() as Var).filter(is_released).collect();
    let count_held = |region: &Region| region.free.iter().filter(|&&var| held[var as usize].is_some()).count();
    let few = 1..held.iter().flatten().count() / 4;
    if let Some(region) = regions_around(anatomy, &released).iter().find(|region| few.contains(&count_held(region))) {
        region.free.iter().for_each(|&var| held[var as usize] = None);
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::engine::{Engine, Limits, Ticks};
    use crate::model::FORBIDDEN;
    use crate::testing::{Recipe, cases, seeded};

    #[test]
    fn a_start_that_breaks_one_table_is_mended_nearby() {
        let (mut mended, mut changes, mut changes_in_tables) = (0, 0, 0);
        for seed in cases(30) {
            let (random, limits) = (&mut seeded(seed), Limits::default());
            let recipe = Recipe { sizes: vec![4; 80], arities: vec![2; 100], max_cost: 9, free: 0.2, hard: 0.0 };
            let mut graph = recipe.graph(random);
            let start: Vec<Val> = graph.variables().map(|_| random.random_range(0..4)).collect();
            let broken = &mut graph.factors[0];
            let cell = broken.scope.iter().fold(0, |cell, &var| 4 * cell + start[var as usize] as usize);
            std::sync::Arc::make_mut(&mut broken.costs)[cell] = FORBIDDEN;
            let shared = Shared::new(&graph, &limits, |_| {});
            repair(&shared, start.iter().copied().map(Some).collect()).run(&shared, Ticks::MAX / 2);
            let Some(best) = shared.best() else { continue };
            mended += 1;
            changes += best.iter().zip(&start).filter(|(new, old)| new != old).count();
            let is_in_a_table = |var: &Var| graph.factors.iter().any(|factor| factor.scope.contains(var));
            let is_changed = |&var: &Var| best[var as usize] != start[var as usize];
            changes_in_tables += graph.variables().filter(is_in_a_table).filter(is_changed).count();
        }
        // The optimum would differ from a random start in 60 of the 80.
        assert!(mended == cases(30).end as usize && changes <= 10 * mended, "{mended}, {changes}");
        assert!(changes_in_tables <= 2 * mended, "{changes_in_tables}");
    }
}
