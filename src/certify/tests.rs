//! Certificates for seeded random problems. The ignored tests need `veripb` on the path.

use std::fs;
use std::process::Command;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use approx::abs_diff_eq;
use rand::RngExt;

use super::*;
use crate::engine::{Limits, Parameters};
use crate::graph::{Cost, CostGraph, Factor};
use crate::learning::tests::{random_function, random_variables};
use crate::model::{FORBIDDEN, Problem, Var};
use crate::proof::encodable;
use crate::relax::trial::{best_solution, with_side_constraints};
use crate::testing::{Recipe, cases, clause_problem, compile, seeded, small_graph};

/// Items that exclude each other in pairs.
fn packing(seed: u64) -> CostGraph {
    let random = &mut seeded(seed);
    let (count, widest): (Var, _) = (random.random_range(8..22), random.random_range(2..=3));
    let unary =
        (0..count).map(|_| [9].into_iter().chain((1..widest).map(|_| random.random_range(0..12))).collect()).collect();
    let mut factors = Vec::new();
    for scope in (0..count).flat_map(|y| (0..y).map(move |x| [x, y])) {
        let costs = (0..widest * widest)
            .map(|cell| if cell > widest && cell % widest > 0 && random.random() { FORBIDDEN } else { 0 });
        factors.push(Factor { scope: scope.into(), costs: costs.collect() });
    }
    CostGraph { factors, ..CostGraph::new(2, 1000, unary) }
}

/// Sums, global constraints and expressions, hard and soft, none of them tabulated beforehand.
fn rules(seed: u64) -> CostGraph {
    let random = &mut seeded(seed);
    let (variables, among) = (random_variables(random, 7), (0..7).collect::<Vec<Var>>());
    let mut functions: Vec<_> = (0..4).map(|_| random_function(random, &variables, &among)).collect();
    functions.iter_mut().skip(1).for_each(|function| function.penalty = random.random_range(1..9));
    crate::presolve::compile(&Problem::new(variables, functions), &|| true).graph
}

fn graph(seed: u64) -> CostGraph {
    let random = &mut seeded(seed);
    let graph = match seed % 7 {
        0 => small_graph(seed),
        1 => with_side_constraints(compile(&clause_problem(random)).graph, seed),
        2 => {
            Recipe { sizes: vec![2; 30], arities: [2, 3].repeat(50), max_cost: 9, free: 0.6, hard: 0.02 }.graph(random)
        }
        3 => Recipe { sizes: vec![4; 10], arities: [2, 2, 3].repeat(8), ..Recipe::small(random) }.graph(random),
        4 => Recipe { sizes: vec![13; 6], arities: vec![2; 16], max_cost: 500, free: 0.1, hard: 0.1 }.graph(random),
        5 => packing(seed),
        _ => rules(seed),
    };
    encodable(graph).unwrap()
}

/// Certifies with one search alone, for at most so many slices. Returns the bounds on the objective, `None` for infinity.
fn certify(graph: &CostGraph, search: usize, slices: u32, name: &Path) -> [Option<Cost>; 2] {
    let [learning, dual_ascent, clique_cover] = [0, 1, 2].map(|own| own == search);
    let limits = Limits {
        parameters: Parameters { learning, dual_ascent, clique_cover, ..Parameters::default() },
        ..Limits::default()
    };
    let shared = Shared::new(graph, &limits, |_| {}).debugging(best_solution(graph));
    let (encoding, count) = (Encoding::new(graph, &mut |_, _| {}), AtomicU32::new(0));
    Certificate::begin(&encoding, "0 + 1", name)
        .unwrap()
        .finish(&shared, &|| count.fetch_add(1, Relaxed) >= 3 * slices)
        .unwrap();
    [shared.lower(), shared.upper()].map(|total| (total < graph.top).then(|| total - graph.constant))
}

/// What VeriPB has verified, if anything.
fn verdict(name: &Path) -> Result<String, String> {
    let output = Command::new("veripb")
        .args(["opb", "pbp"].map(|end| name.with_extension(end)))
        .output()
        .expect("veripb is installed");
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    let verified =
        stdout.lines().find_map(|line| line.strip_prefix("s VERIFIED BOUNDS ")).filter(|_| output.status.success());
    verified.map(String::from).ok_or(stderr)
}

/// Runs each search on each graph, to the end and for one slice, and counts each one's proofs.
fn for_each_certificate(count: u64, check: impl Fn(&Path, [Option<Cost>; 2], u64)) {
    let (folder, mut proofs) = (tempfile::tempdir().unwrap(), [0; 3]);
    let name = folder.path().join("a");
    for (seed, graph) in cases(count).map(|seed| (seed, graph(seed))) {
        for (search, slices) in [(0, 60), (1, 60), (2, 60), (seed as usize % 2, 1)] {
            let bounds = certify(&graph, search, slices, &name);
            check(&name, bounds, seed);
            proofs[search] += u64::from(bounds[0] == bounds[1] && slices > 1);
        }
    }
    assert!(proofs[0] > count / 2 && proofs[1] > count / 2 && proofs[2] >= count / 7, "{proofs:?}");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2, "drafts are left behind");
}

#[test]
fn no_certified_search_cuts_off_an_optimum() {
    for_each_certificate(28, |name, _, _| {
        assert!(fs::read_to_string(name.with_extension("pbp")).unwrap().ends_with("proof;\n"))
    });
}

#[test]
#[ignore = "needs veripb"]
fn veripb_accepts_every_certificate() {
    for_each_certificate(28, |name, bounds, seed| {
        let [lower, upper] = bounds.map(|bound| bound.map_or("INF".into(), |bound| bound.to_string()));
        assert_eq!(verdict(name), Ok(format!("{lower} <= obj <= {upper}")), "seed {seed}");
    });
}

#[test]
#[ignore = "needs veripb"]
fn veripb_rejects_a_tampered_proof_and_a_tampered_cost() {
    let folder = tempfile::tempdir().unwrap();
    let name = folder.path().join("a");
    let without_sums = |text: String| {
        text.lines().map(|line| if line.starts_with("pol") { "pol 1;\n".into() } else { format!("{line}\n") }).collect()
    };
    let cheaper = |text: String| text.replace(" 9 ~x", " 1 ~x").replace(" 9 x", " 1 x");
    for (extension, tamper) in [("pbp", without_sums as fn(String) -> String), ("opb", cheaper)] {
        certify(&packing(5), 2, 1000, &name);
        assert!(verdict(&name).is_ok());
        let path = name.with_extension(extension);
        fs::write(&path, tamper(fs::read_to_string(&path).unwrap())).unwrap();
        assert!(verdict(&name).is_err(), "{extension}");
    }
}

#[test]
fn a_failed_write_is_an_error() {
    let graph = packing(0);
    let (encoding, mut room) = (Encoding::new(&graph, &mut |_, _| {}), [0; 20]);
    assert!(write_model(&encoding, "0 + 1", &mut &mut room[..]).is_err());
    assert!(Log::new(&encoding, &mut room[..]).conclude().is_err());
}

#[test]
#[ignore = "needs veripb"]
fn veripb_accepts_decimal_and_maximised_costs() {
    let mut model = crate::Model::maximise();
    ["a", "b", "c"].into_iter().for_each(|name| _ = model.variable(name, 0..4).unwrap());
    model.function(["a", "b"], |values| (values[0] - 2 * values[1]) as f64 / 4.0).unwrap();
    model.function(["c"], |values| values[0] as f64 - 0.5).unwrap();
    model.all_different(["a", "b", "c"]).unwrap();
    let (problem, folder) = (model.build().unwrap(), tempfile::tempdir().unwrap());
    let name = folder.path().join("a");
    let options = crate::Options { proof: Some(name.clone()), ..Default::default() };
    assert_eq!(crate::Solver::new(&problem).options(options).solve().unwrap().bound.unwrap().to_f64(), 3.0);
    let (model, bounds) = (fs::read_to_string(name.with_extension("opb")).unwrap(), verdict(&name).unwrap());
    let numbers = |text: &str| text.split(' ').filter_map(|word| word.parse().ok()).collect::<Vec<f64>>();
    let (units, bounds) = (numbers(model.lines().nth(1).unwrap()), numbers(&bounds));
    assert!(
        units[1] < 0.0 && bounds.iter().all(|bound| abs_diff_eq!(units[0] + units[1] * bound, 3.0, epsilon = 1e-9)),
        "{units:?} {bounds:?}"
    );
}

#[test]
fn a_constraint_with_no_encoding_is_refused_before_any_file_is_written() {
    let (mut model, names) = (crate::Model::minimise(), ["a", "b", "c", "d", "e"]);
    names.into_iter().for_each(|name| _ = model.variable(name, 0..40).unwrap());
    model.function(names, |values| values[0] * values[4]).unwrap();
    let (problem, folder) = (model.build().unwrap(), tempfile::tempdir().unwrap());
    let options = crate::Options { proof: Some(folder.path().join("a")), ..Default::default() };
    let refusal = crate::Solver::new(&problem).options(options).solve().unwrap_err().to_string();
    assert!(refusal.starts_with(&format!("`{}` has no encoding", problem.function_name(0))), "{refusal}");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}
