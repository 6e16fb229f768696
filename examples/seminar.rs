//! Schedules a day of talks in one room, and lists the three best programmes.
//!
//!     cargo run --example seminar

use softarc::{Error, Model, Options, Solver};

/// Each talk, and the hours that it lasts.
const TALKS: [(&str, i64); 5] = [("keynote", 1), ("tutorial", 2), ("lunch", 1), ("workshop", 3), ("panel", 1)];
const OPENING: i64 = 9;
const CLOSING: i64 = 18;

fn main() -> Result<(), Error> {
    let mut model = Model::minimise();
    let [keynote, tutorial, lunch, workshop, panel] =
        TALKS.map(|(talk, hours)| model.var(talk, OPENING..=CLOSING - hours));
    let (keynote, tutorial, lunch, workshop, panel) = (keynote?, tutorial?, lunch?, workshop?, panel?);
    model.disjunctive(TALKS)?;
    model.add(tutorial.lt(&workshop))?;

    // Wishes, each with the cost of letting it down.
    model.tuples([lunch], [([12], 0), ([13], 1)], 20)?;
    model.add(keynote.eq(OPENING))?.penalty_per_unit(3)?;
    model.add(workshop.lt(&panel))?.penalty(5)?;
    model.add_objective((panel - keynote).abs())?;

    let (problem, mut options) = (model.build()?, Options::default());
    options.solutions = 3;
    for solution in Solver::new(&problem).options(options).solve()?.solutions {
        let mut programme: Vec<_> = solution.values.iter().zip(problem.variable_names()).collect();
        programme.sort();
        let entries: Vec<_> = programme.iter().map(|(hour, talk)| format!("{hour}:00 {talk}")).collect();
        println!("cost {}: {}", solution.cost, entries.join(", "));
    }
    Ok(())
}
