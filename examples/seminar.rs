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
    for (talk, hours) in TALKS {
        model.variable(talk, OPENING..=CLOSING - hours)?;
    }
    model.disjunctive(TALKS)?;
    model.constraint(["tutorial", "workshop"], |start| start[0] < start[1])?;

    // Wishes, each with the cost of letting it down.
    model.tuples(["lunch"], [([12], 0), ([13], 1)], 20)?;
    model.function(["keynote"], |start| 3 * (start[0] - OPENING))?;
    model.function(["keynote", "panel"], |start| (start[1] - start[0]).abs())?;
    model.constraint(["workshop", "panel"], |start| start[0] < start[1])?.penalty(5)?;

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
