//! Propagation against its definitions.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::block::{Block, cost_at};
use super::clauses::SETTLED;
use super::state::State;
use super::*;
use crate::engine::{Branch, Limits, Propagation, Random};
use crate::graph::{Clause, Cost, Lit};
use crate::model::Val;
use crate::testing::{Recipe, cases, clause_problem, compile, for_each_assignment, seeded, sizes, small_graph};
use crate::util::bits::{has_bit, members};

const CONSISTENCIES: [Consistency; 5] =
    [Consistency::Nc, Consistency::Ac, Consistency::Dac, Consistency::Fdac, Consistency::Edac];

type Row = (Vec<Val>, Cost);

/// A network's present costs, spelt out, in its own numbering.
#[derive(Debug)]
pub(crate) struct Snapshot {
    names: Vec<Var>,
    lower: Cost,
    upper: Cost,
    /// `None` for a removed value.
    unary: Vec<Vec<Option<Cost>>>,
    /// Each open binary table, once from each side.
    tables: Vec<(usize, usize, Vec<Vec<Cost>>)>,
    tuple_tables: Vec<(Box<[Var]>, Vec<Row>)>,
    /// Those that are not settled, each with its extension.
    clauses: Vec<(Clause, Cost)>,
}

impl Snapshot {
    pub(super) fn of<B: Block, const NARROW: bool>(state: &State<B, NARROW>) -> Self {
        let layout = &state.layout;
        let size = |var: usize| layout.places[var].size as usize;
        let mut unary: Vec<_> = (0..layout.places.len()).map(|var| vec![None; size(var)]).collect();
        let mut tables = Vec::new();
        for (var, place) in layout.places.iter().enumerate() {
            for value in members(state.values(var)).map(|value| value as usize) {
                unary[var][value] = Some(cost_at(state.unary(var), value));
            }
            for link in &layout.links[place.first_link as usize..][..place.link_count as usize] {
                let far = link.far as usize;
                let pair = |a: usize, b: usize| {
                    cost_at(&layout.cells[link.near_rows as usize + a * state.width(far)..], b)
                        .wrapping_sub(cost_at(&state.costs[link.near_moved as usize..], a))
                        .wrapping_sub(cost_at(&state.costs[link.far_moved as usize..], b))
                };
                if has_bit(&state.free, var) && has_bit(&state.free, far) {
                    tables.push((
                        var,
                        far,
                        (0..size(var)).map(|a| (0..size(far)).map(|b| pair(a, b)).collect()).collect(),
                    ));
                }
            }
        }
        let tuple_tables = layout.tuple_tables.iter().enumerate().map(|(index, table)| {
            let tuple = |slots: usize| {
                table
                    .columns
                    .iter()
                    .map(move |column| table.tuples.slots[slots + column.position] - column.first_slot as u32)
            };
            (
                table.scope(),
                state.rows.of(index).iter().map(|row| (tuple(row.slots).map(u64::from).collect(), row.cost)).collect(),
            )
        });
        let (names, tuple_tables) = (layout.names.clone(), tuple_tables.collect());
        let clauses = layout.clauses.iter().cloned().zip(state.extensions.iter().copied());
        let clauses = clauses.filter(|&(_, extension)| extension != SETTLED).collect();
        Self { names, lower: state.lower, upper: state.upper, unary, tables, tuple_tables, clauses }
    }

    /// `None` if the assignment is pruned or reaches the upper bound.
    fn total(&self, values: &[Val]) -> Option<Cost> {
        let mut terms = vec![self.lower];
        for (costs, &value) in self.unary.iter().zip(values) {
            terms.push(costs[value as usize]?);
        }
        let tables = self.tables.iter().filter(|(x, y, _)| x < y);
        terms.extend(tables.map(|(x, y, pairs)| pairs[values[*x] as usize][values[*y] as usize]));
        for (scope, rows) in &self.tuple_tables {
            terms.push(
                rows.iter().find(|(tuple, _)| scope.iter().zip(tuple).all(|(&var, &a)| values[var as usize] == a))?.1,
            );
        }
        for (Clause { tuple, cost }, extension) in &self.clauses {
            terms.push(match tuple.iter().filter(|&&(var, value)| values[var as usize] != value).count() as Cost {
                0 => cost - extension,
                avoiding => extension * (avoiding - 1),
            });
        }
        assert!(terms.iter().all(|&term| term >= 0), "a negative cost in {self:?}");
        Some(terms.into_iter().fold(0, Cost::saturating_add)).filter(|&total| total < self.upper)
    }

    fn live(&self, var: usize) -> impl Iterator<Item = (usize, Cost)> {
        self.unary[var].iter().enumerate().filter_map(|(value, cost)| Some((value, (*cost)?)))
    }

    fn assert_consistent(&self, strength: Strength) {
        let has_support = |(_, y, pairs): &(usize, usize, Vec<Vec<Cost>>), a: usize, is_full: bool| {
            self.live(*y).any(|(b, cost)| pairs[a][b] == 0 && (!is_full || cost == 0))
        };
        for x in 0..self.unary.len() {
            assert!(self.live(x).all(|(_, cost)| self.lower + cost < self.upper), "NC");
            let tables = || self.tables.iter().filter(|table| table.0 == x);
            for table in tables() {
                assert!(!strength.arc || self.live(x).all(|(a, _)| has_support(table, a, false)), "AC");
                assert!(
                    !strength.directional || x > table.1 || self.live(x).all(|(a, _)| has_support(table, a, true)),
                    "DAC"
                );
            }
            let mut zeros = self.live(x).filter(|&(_, cost)| cost == 0);
            assert!(
                zeros.any(|(a, _)| !strength.existential || tables().all(|table| has_support(table, a, true))),
                "EAC"
            );
        }
    }
}

/// Tells whether the node is still open.
fn decide(graph: &CostGraph, network: &mut dyn Network, lits: &[Lit]) -> bool {
    network.assume(lits);
    network.propagate(&Shared::new(graph, &Limits::default(), |_| {}), graph.top, u64::MAX) == Propagation::Open
}

fn split(network: &mut dyn Network) -> Option<Lit> {
    if let Branch::Split { lit, .. } = network.branch(None) { Some(lit) } else { None }
}

/// Takes random decisions, backing up now and then, and checks each state that it reaches; `None` is a conflict.
fn wander(
    graph: &CostGraph,
    settings: Settings,
    random: &mut Random,
    check: impl Fn(Option<Snapshot>, &[Lit], &[Var]),
) {
    let mut network = network(graph, Settings { keeps_all_solutions: true, ..settings }, graph.top);
    let (names, mut path) = (network.snapshot().names, Vec::new());
    let mut is_open = decide(graph, &mut *network, &[]);
    for _ in 0..10 {
        check(is_open.then(|| network.snapshot()), &path, &names);
        if let Some(decision) = is_open.then(|| split(&mut *network)).flatten() {
            path.push(if random.random() { decision } else { !decision });
            network.save();
            is_open = decide(graph, &mut *network, &path[path.len() - 1..]);
        } else if path.pop().is_some() {
            network.restore();
            is_open = true;
        } else {
            return;
        }
    }
}

fn any_settings(random: &mut Random) -> Settings {
    let instructions = *InstructionSet::available().collect::<Vec<_>>().choose(random).unwrap();
    Settings { consistency: *CONSISTENCIES.choose(random).unwrap(), instructions, ..Settings::default() }
}

#[test]
fn propagation_keeps_every_total() {
    let tables = cases(700).map(|seed| (seed, small_graph(seed))).filter(|(_, graph)| graph.constraints.is_empty());
    let clauses = cases(200).map(|seed| (seed, compile(&clause_problem(&mut seeded(seed))).graph));
    for (seed, graph) in tables.chain(clauses) {
        let random = &mut seeded(seed);
        wander(&graph, any_settings(random), random, |snapshot, path, names| {
            assert!(snapshot.as_ref().is_none_or(|snapshot| snapshot.names == names));
            for_each_assignment(&sizes(&graph), |assignment| {
                let values: Vec<Val> = names.iter().map(|&name| assignment[name as usize]).collect();
                let is_kept = path.iter().all(|decision| decision.holds_in(assignment));
                let expected = Some(graph.total(assignment)).filter(|&total| is_kept && total < graph.top);
                assert_eq!(snapshot.as_ref().and_then(|snapshot| snapshot.total(&values)), expected, "seed {seed}");
            });
        });
    }
}

/// Domain sizes on either side of each vector width, and of a word of bits.
fn binary_graph(random: &mut Random) -> CostGraph {
    let widest = *[2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 33, 63, 64, 65, 81].choose(random).unwrap();
    let count = random.random_range(2..=if widest < 10 { 40 } else { 6 });
    Recipe {
        sizes: (0..count).map(|_| random.random_range(1..=2 * widest).min(widest)).collect(),
        arities: vec![2; random.random_range(1..=3 * count)],
        ..Recipe::small(random)
    }
    .graph(random)
}

#[test]
fn the_consistency_holds_at_every_fixpoint() {
    for seed in cases(700) {
        let random = &mut seeded(seed);
        let (graph, settings) = (binary_graph(random), any_settings(random));
        wander(&graph, settings, random, |snapshot, _, _| {
            snapshot.inspect(|snapshot| snapshot.assert_consistent(settings.consistency.into()));
        });
    }
}

#[test]
fn a_layout_is_given_up_at_whichever_step_it_becomes_too_late() {
    let graph = (0..).map(|seed| binary_graph(&mut seeded(seed))).find(|graph| !graph.factors.is_empty()).unwrap();
    let is_built = |late_from: usize| {
        let asked = std::cell::Cell::new(0);
        let is_too_late = || asked.replace(asked.get() + 1) >= late_from;
        network_in_time(&graph, Settings::default(), graph.top, &[], &is_too_late).is_some()
    };
    assert_eq!([0, 1, 2, 3, 4].map(is_built), [false, false, false, false, true]);
}

#[test]
fn vectors_agree_with_the_scalar_reference() {
    for seed in cases(300) {
        let mut graph = binary_graph(&mut seeded(seed));
        // Forbidden cells differ between widths, which could change the order of removals.
        graph.factors.retain(|factor| factor.costs.iter().all(|&cost| cost < graph.top - graph.constant));
        // Branching and dominance go by the work done, which does differ, so the reference leads.
        let build = |instructions| {
            network(&graph, Settings { instructions, keeps_all_solutions: true, ..Settings::default() }, graph.top)
        };
        let (mut reference, mut next) = (build(InstructionSet::Scalar), None);
        let mut followers: Vec<_> = InstructionSet::available().map(build).collect();
        loop {
            let step = |network: &mut Box<dyn Network>| {
                decide(&graph, &mut **network, Option::as_slice(&next))
                    .then(|| (network.lower(), network.snapshot().unary))
            };
            let expected = step(&mut reference);
            followers.iter_mut().for_each(|follower| assert_eq!(step(follower), expected, "seed {seed}"));
            next = expected.and_then(|_| split(&mut *reference));
            if next.is_none() {
                break;
            }
        }
    }
}
