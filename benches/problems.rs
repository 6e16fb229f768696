//! Reading, propagating and solving problems, drawn by `softarc generate`.

use std::process::Command;

use divan::Bencher;
use divan::counter::{BytesCount, ItemsCount};
use softarc::{Consistency, Options, Problem, ReadOptions, Search, Solver, Status};

fn main() {
    divan::main();
}

fn generate(arguments: &str) -> Vec<u8> {
    let output = Command::new(env!("CARGO_BIN_EXE_softarc")).arg("generate").args(arguments.split(' ')).output();
    let output = output.expect("cargo builds the command for benchmarks");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

fn read(bytes: &[u8]) -> Problem {
    Problem::from_bytes(bytes, "generated", &ReadOptions::default()).unwrap()
}

#[divan::bench_group(sample_count = 10)]
mod reading {
    use super::*;

    const FORMATS: [&str; 4] = ["wcsp", "cfn", "xcsp", "xcsp-tagged"];

    fn bench(bencher: Bencher, family: &str, format: &str) {
        let bytes = generate(&format!("{family} --format {format}"));
        bencher.counter(BytesCount::of_slice(&bytes)).bench(|| read(&bytes));
    }

    #[divan::bench(args = FORMATS)]
    fn large_tables(bencher: Bencher, format: &str) {
        bench(bencher, "wcsp --variables 100 --values 50", format);
    }

    #[divan::bench(args = FORMATS)]
    fn small_tables(bencher: Bencher, format: &str) {
        bench(bencher, "wcsp --variables 10000 --values 3", format);
    }
}

/// The items counted are search nodes.
#[divan::bench(args = [Consistency::Nc, Consistency::Ac, Consistency::Fdac, Consistency::Edac], sample_count = 5, sample_size = 1)]
fn propagation(bencher: Bencher, consistency: Consistency) {
    const NODES: u64 = 50_000;
    let (problem, mut options) = (read(&generate("max-csp --variables 60")), Options::default());
    (options.search, options.consistency, options.node_limit) = (Search::DepthFirst, Some(consistency), Some(NODES));
    let solver = Solver::new(&problem).options(options);
    bencher.counter(ItemsCount::new(NODES)).bench(|| assert!(solver.solve().unwrap().nodes >= NODES));
}

#[divan::bench_group(sample_count = 5, sample_size = 1)]
mod solving {
    use super::*;

    const FAMILIES: [&str; 9] =
        ["auction", "chain", "clique", "frequency", "grid", "max-csp", "qap", "warehouse", "wcsp"];

    fn bench(bencher: Bencher, family: &str, search: Search) {
        let (problem, mut options) = (read(&generate(family)), Options::default());
        options.search = search;
        let solver = Solver::new(&problem).options(options);
        bencher.bench(|| assert_eq!(solver.solve().unwrap().status, Status::Optimal));
    }

    #[divan::bench(args = FAMILIES)]
    fn auto(bencher: Bencher, family: &str) {
        bench(bencher, family, Search::Auto);
    }

    #[divan::bench(args = FAMILIES)]
    fn best_first(bencher: Bencher, family: &str) {
        bench(bencher, family, Search::BestFirst);
    }
}
