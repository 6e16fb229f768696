//! The one table of method switches and tuning parameters.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::Error;

/// Declares each parameter once: what it does, its type, its default, and its range unless it is a switch.
macro_rules! parameters {
    ($(#[doc = $about:literal] $name:ident: $type:ty = $default:expr $(, $range:expr)?;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[cfg_attr(feature = "mpi", derive(serde::Serialize, serde::Deserialize))]
        pub(crate) struct Parameters {
            $(#[doc = $about] pub $name: $type,)*
        }

        impl Default for Parameters {
            fn default() -> Self {
                Self { $($name: $default,)* }
            }
        }

        impl Parameters {
            pub fn set(&mut self, name: &str, value: &str) -> Result<(), Error> {
                match name.replace('-', "_").as_str() {
                    $(stringify!($name) => self.$name = parse(name, value, range!($($range)?))?,)*
                    _ => return Err(Error::Model(format!("there is no parameter `{name}`"))),
                }
                Ok(())
            }

            /// Each one's name, value and purpose.
            pub fn list(&self) -> Vec<(&'static str, String, &'static str)> {
                vec![$((stringify!($name), self.$name.to_string(), $about.trim()),)*]
            }

            /// Each at its default, at an end of its range or somewhere in between.
            #[cfg(test)]
            pub fn draw(random: &mut super::Random) -> Self {
                Self { $($name: crate::testing::Draw::draw($default, range!($($range)?), random),)* }
            }
        }
    };
}

macro_rules! range {
    () => {
        false..=true
    };
    ($range:expr) => {
        $range
    };
}

parameters! {
    /// Simplify the problem before search.
    presolve: bool = true;
    /// Turn constraints with few tuples into tables. Without it, each keeps its own propagator.
    tabulation: bool = true;
    /// Turn weighted automata into chains of tables.
    unrolling: bool = true;
    /// Solve independent parts apart.
    components: bool = true;
    /// Remove dominated and interchangeable values during search.
    dominance: bool = true;
    /// Take the start as a known solution, and check every bound, removal and proof against it.
    debug_solution: bool = false;
    /// Count the growth of the whole process against the memory limit. The command does when it is given a limit.
    measure_memory: bool = false;
    /// Search as so many ranks would, in this process, and tell how many ticks they take.
    simulated_ranks: usize = 0, 0..=1024;
    /// The ticks that a message between simulated ranks takes at least. It takes up to five times as many.
    simulated_latency: u64 = 200_000, 1000..=100_000_000;

    /// Branch-and-bound with soft arc consistency.
    soft_arc_consistency: bool = true;
    /// Simulated annealing.
    annealing: bool = true;
    /// Large-neighbourhood search.
    neighbourhoods: bool = true;
    /// Clause learning.
    learning: bool = true;
    /// Core-guided search.
    cores: bool = true;
    /// Neighbourhood search inside the clause learner.
    improvement: bool = true;
    /// Branch-and-bound by clause learning, which branches on the model's own variables.
    branching: bool = true;
    /// Let that follow a model's search annotations.
    annotations: bool = true;
    /// Let clause learners tell the other methods their short clauses.
    clause_sharing: bool = true;
    /// Local search with constraint weighting.
    weighting: bool = true;
    /// Constraint-based local search, over every kind of function.
    local_search: bool = true;
    /// Dual ascent, then exact search of what it leaves undecided.
    dual_ascent: bool = true;
    /// AND/OR search over mini-buckets, after dual ascent.
    tree_search: bool = true;
    /// Branch-and-bound with message passing at every node, for binary tables over small domains.
    message_passing: bool = true;
    /// Cycle inequalities, for sparse Boolean networks.
    cycles: bool = true;
    /// The Lagrangian bound of facility location.
    facility: bool = true;
    /// Clique covers, for values that exclude each other.
    clique_cover: bool = true;
    /// Branch-and-cut, for values that exclude each other.
    packing_cuts: bool = true;
    /// The assignment bound, for variables that all differ.
    assignment: bool = true;
    /// Branch-and-cut over a linear program, for sums, clauses and global constraints.
    lp: bool = true;
    /// Clause learning with the linear program as a propagator.
    lp_learning: bool = false;
    /// Cuts in the linear program.
    lp_cuts: bool = true;
    /// The semidefinite bound, for dense Boolean networks.
    semidefinite: bool = true;
    /// Russian doll search, for pairs that share a few Boolean switches.
    russian_dolls: bool = true;
    /// Tabu search over packings, permutations and conflicts, and local search with penalties.
    tabu: bool = true;
    /// A genetic algorithm that fuses pairs of local optima.
    evolution: bool = true;

    /// Wide variables are intervals, with no cost for each value, once they have more values than this in all.
    listed_values: usize = 1 << 20, 0..=1 << 28;
    /// A problem whose functions have more variables than this in all gets a first solution before it is compiled.
    slow_to_compile: usize = 400_000, 0..=1 << 30;
    /// The ticks for which specialists run alone. They often finish before a general method could be set up.
    head_start: u64 = 4_000_000, 0..=1_000_000_000;
    /// The ticks in a method's first slice.
    first_slice: u64 = 100_000, 1000..=4_000_000;
    /// Slices start short, so that easy problems end early, and grow to this, where switching costs nothing.
    longest_slice: u64 = 4_000_000, 10_000..=100_000_000;
    /// The ticks of local search that come with a named branch-and-bound.
    first_solution: u64 = 3_000_000, 0..=1_000_000_000;
    /// The share of the time that a specialist gets, beside a general method as near to its proof.
    specialist_share: f64 = 4.0, 0.1..=100.0;
    /// The share of the time that a heuristic gets while it keeps finding better solutions.
    heuristic_share: f64 = 0.7, 0.03..=100.0;
    /// How often a column is tried out before its pseudo-costs are trusted.
    lp_reliability: u64 = 4, 0..=100;
    /// The time for dives and neighbourhoods, beside that of branch-and-cut, while they find better solutions.
    lp_heuristic_share: f64 = 0.5, 0.0..=10.0;
    /// The ticks in the first round of local search.
    local_first_round: u64 = 10_000_000, 100_000..=10_000_000_000;
    /// How much longer each round of local search is than the last.
    local_growth: f64 = 1.6, 1.0..=10.0;
    /// The first temperature of a hot round, beside a large change of the cost by one move.
    local_hot: f64 = 0.12, 0.001..=10.0;
    /// The last temperature of a round, beside a small change of the cost by one move.
    local_cold: f64 = 0.2, 0.001..=10.0;
    /// Where between the last temperature and the first a round from the best solution starts.
    local_warmth: f64 = 0.65, 0.0..=1.0;
    /// The length of a round from the best solution, beside that of a hot one.
    local_warm_share: f64 = 0.6, 0.0..=10.0;
    /// The first weight of a constraint, beside a large change of the cost by one move.
    local_weight: f64 = 1.0, 0.01..=1000.0;
    /// The least weight of a constraint, beside the temperature.
    local_least_weight: f64 = 3.0, 0.01..=1000.0;
    /// The part by which a violated constraint's weight rises, ten times for each temperature.
    local_raise: f64 = 0.03, 0.001..=10.0;
    /// The part by which every weight falls for each temperature.
    local_decay: f64 = 0.02, 0.0..=0.9;
    /// How far past what it may cost a move can break constraints and still be priced, beside a large change of the cost.
    local_margin: f64 = 1.0, 0.0..=100.0;
    /// The least number of iterations for which two tasks that a move has swapped on a machine stay so.
    local_tenure: u64 = 7, 1..=1000;
    /// The iterations without a shorter schedule after which tabu search goes back to its best.
    local_patience: u64 = 100_000, 10..=1_000_000_000;
    /// The credit that a kind of move earns for lowering violations, beside that for lowering the cost as much.
    local_mending_credit: f64 = 0.3, 0.0..=1.0;
    /// The credit that a kind of move earns for being taken, where lowering the cost by the temperature earns 1.
    local_stir: f64 = 0.1, 0.0..=100.0;
    /// Best-first search spends about this share of its time replaying decisions.
    replay_share: f64 = 0.02, 0.001..=1.0;
}

fn parse<T: FromStr + PartialOrd + Display>(name: &str, value: &str, range: RangeInclusive<T>) -> Result<T, Error> {
    let (least, most) = (range.start(), range.end());
    let fault = || Error::Model(format!("`{name}` takes values from {least} to {most}, and not `{value}`"));
    let as_switch = || match value {
        "on" | "1" => "true".parse().ok(),
        "off" | "0" => "false".parse().ok(),
        _ => None,
    };
    value.parse().ok().or_else(as_switch).filter(|value| range.contains(value)).ok_or_else(fault)
}
