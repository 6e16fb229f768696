//! Solves a file, and gives up once a whole second brings no better solution.
//!
//!     cargo run --release --example patience FILE

use std::error::Error;
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{env, thread};

use softarc::{Event, Problem, Solver, Stopper};

const PATIENCE: Duration = Duration::from_secs(1);

fn main() -> Result<(), Box<dyn Error>> {
    let problem = Problem::read(env::args_os().nth(1).ok_or("usage: patience FILE")?)?;
    let (stopper, (improved, improvements)) = (Stopper::new(), mpsc::channel());
    let solver = Solver::new(&problem).stopper(stopper.clone());
    thread::spawn(move || {
        while improvements.recv_timeout(PATIENCE).is_ok() {}
        stopper.stop();
    });

    let started = Instant::now();
    let outcome = solver.solve_with(|event| {
        if let Event::Solution(solution) = event {
            println!("{:8.3} s  cost {}", started.elapsed().as_secs_f64(), solution.cost);
            _ = improved.send(());
        }
    })?;

    println!("{:?} after {} nodes", outcome.status, outcome.nodes);
    if let Some(best) = outcome.best() {
        for (name, value) in problem.variable_names().zip(&best.values) {
            println!("  {name} = {value}");
        }
    }
    Ok(())
}
