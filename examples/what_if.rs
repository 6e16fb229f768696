//! Chooses which depots to open, then asks what the loss of each would cost: one problem, many solvers at once.
//!
//!     cargo run --example what_if

use std::thread;

use softarc::{Error, Model, Problem, Solver};

/// Each depot and its rent.
const DEPOTS: [(&str, f64); 3] = [("north", 30.0), ("centre", 45.5), ("south", 25.0)];
/// Each shop, and the cost of supplying it from each depot.
const SHOPS: [(&str, [f64; 3]); 4] = [
    ("harbour", [8.0, 24.5, f64::INFINITY]),
    ("market", [28.0, 6.5, 21.0]),
    ("station", [12.5, 11.0, 40.0]),
    ("airport", [55.0, 31.0, 7.5]),
];

fn network() -> Result<Problem, Error> {
    let mut model = Model::minimise();
    for (depot, rent) in DEPOTS {
        model.variable(depot, ["closed", "open"])?;
        model.table([depot], [0.0, rent])?;
    }
    for (shop, delivery) in SHOPS {
        model.variable(shop, DEPOTS.map(|(depot, _)| depot))?;
        model.table([shop], delivery)?;
        for (depot, _) in DEPOTS {
            model.forbid([shop, depot], [[depot, "closed"]])?;
        }
    }
    model.build()
}

fn main() -> Result<(), Error> {
    let problem = network()?;
    let plan = Solver::new(&problem).solve()?.solutions.remove(0);
    println!("the best plan costs {}", plan.cost);

    let solver = Solver::new(&problem).start_from(plan.values.into_iter().enumerate());
    let without = |depot| solver.clone().fix(depot, "closed")?.solve();
    thread::scope(|scope| {
        let studies: Vec<_> = (0..DEPOTS.len()).map(|depot| scope.spawn(move || without(depot))).collect();
        for ((depot, _), study) in DEPOTS.into_iter().zip(studies) {
            match study.join().expect("solving does not panic")?.best() {
                Some(best) => println!("without {depot}, {}", best.cost),
                None => println!("without {depot}, some shop goes unsupplied"),
            }
        }
        Ok(())
    })
}
