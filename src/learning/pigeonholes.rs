//! Finds all-different constraints that are spelt out as binary ones.
//!
//! Neither arc consistency nor clause learning can count, so both take exponential time to see that eleven pigeons do
//! not fit in ten holes. A matching sees it at once. The holes are found from the tables alone: a hole is a class of
//! values, from different variables, that all exclude each other.

use hashbrown::{HashMap, HashSet};

use super::constraints::{Constraints, Direction};
use super::supports::Supports;
use crate::constraints::DistinctClasses;
use crate::engine::{Meter, Ticks};
use crate::model::{FORBIDDEN, Val, Var};
use crate::util::bits;

/// A binary constraint looks like a disequality if no value has more conflicts than this.
const MAX_CONFLICTS: u32 = 3;
const MIN_PIGEONS: usize = 4;
const PATIENCE: Ticks = 100_000_000;

/// Each arc, by its source and its target.
type Arcs = HashMap<(Var, Var), usize>;

#[derive(Default)]
struct Flock {
    /// Each variable, with the hole of each of its live values.
    pigeons: Vec<(Var, Vec<u32>)>,
    holes: usize,
}

impl Constraints {
    /// Adds a matching for each clique that leaves few holes to spare. There must be no decision in force.
    pub(super) async fn add_pigeonholes(&mut self, meter: &Meter) {
        let end = meter.spent().saturating_add(PATIENCE);
        let (mut arcs, mut neighbours) = (Arcs::new(), Vec::new());
        for var in self.store.variables() {
            let is_open = |&(arc, _): &(u32, u32)| {
                let Direction { target, guard, .. } = self.arcs[arc as usize];
                let sizes = [var, target].map(|var| self.store.size(var));
                guard.is_none() && !sizes.contains(&1) && sizes != [2, 2]
            };
            // Disequalities go first, since they show which values belong together.
            let mut own: Vec<(u32, u32)> = self.arcs_from[var as usize].iter().copied().filter(is_open).collect();
            own.sort_by_key(|&(_, conflicts)| conflicts);
            let targets: Vec<Var> = own.iter().map(|&(arc, _)| self.arcs[arc as usize].target).collect();
            arcs.extend(own.iter().zip(&targets).map(|(&(arc, _), &target)| ((var, target), arc as usize)));
            neighbours.push((targets, own.partition_point(|&(_, conflicts)| conflicts <= MAX_CONFLICTS)));
            meter.spend(20 + 50 * own.len()).await;
        }
        let mut founders: Vec<Var> = self.store.variables().collect();
        founders.sort_by_key(|&var| std::cmp::Reverse(self.store.size(var)));
        let mut covered = HashSet::new();
        for founder in founders {
            let (others, disequalities) = &neighbours[founder as usize];
            if others.len() + 1 < MIN_PIGEONS.max(self.store.size(founder) as usize * 3 / 4) {
                continue;
            }
            for &second in &others[..*disequalities] {
                if meter.spent() < end && !covered.contains(&(founder, second)) {
                    let mut flock = Flock::default();
                    for &var in [founder, second].iter().chain(others.iter().filter(|&&var| var != second)) {
                        let ticks = flock.admit(self, &arcs, var);
                        meter.spend(ticks).await;
                    }
                    let scope: Vec<Var> = flock.pigeons.iter().map(|&(var, _)| var).collect();
                    covered.extend(scope.iter().flat_map(|&a| scope.iter().map(move |&b| (a, b))));
                    if scope.len() >= MIN_PIGEONS && flock.holes <= scope.len() + scope.len() / 8 {
                        self.add_wide(&scope, Box::new(DistinctClasses::new(flock.pigeons, flock.holes)), FORBIDDEN);
                    }
                }
            }
        }
        self.enable(self.wide.len());
    }
}

impl Flock {
    /// Takes a variable in if most of its values fit the holes that there are, and returns the work done.
    fn admit(&mut self, constraints: &Constraints, arcs: &Arcs, var: Var) -> usize {
        // Two pigeons whose holes do not overlap need no constraint, but most pairs have one.
        let linked: Vec<Option<&usize>> = self.pigeons.iter().map(|&(pigeon, _)| arcs.get(&(pigeon, var))).collect();
        if 4 * linked.iter().flatten().count() < 3 * linked.len() {
            return 30 + 15 * linked.len();
        }
        let (store, live) = (&constraints.store, constraints.store.live(var));
        // For each hole, the variable's values that conflict with everything in it.
        let mut fitting = live.repeat(self.holes);
        for ((pigeon, holes), arc) in self.pigeons.iter().zip(&linked) {
            let supports = arc.map(|&arc| &*constraints.arcs[arc].supports);
            for value in bits::members(store.live(*pigeon)) {
                let allowed = if let Some(Supports::Matrix(matrix)) = supports { matrix.row(value) } else { live };
                bits::subtract(&mut fitting[holes[value as usize] as usize * live.len()..], allowed);
            }
        }
        let (mut homeless, mut holes) = (live.to_vec(), vec![0; bits::last(live) as usize + 1]);
        for (values, hole) in fitting.chunks(live.len()).zip(0..) {
            if let Some(value) = bits::members(values).find(|&value| bits::contains(&homeless, value)) {
                bits::clear_range(&mut homeless, value..value + 1);
                holes[value as usize] = hole;
            }
        }
        let homeless: Vec<Val> = bits::members(&homeless).collect();
        if self.pigeons.is_empty() || 2 * homeless.len() <= store.size(var) as usize {
            for value in homeless {
                holes[value as usize] = self.holes as u32;
                self.holes += 1;
            }
            self.pigeons.push((var, holes));
        }
        200 + 3 * fitting.len() * (1 + linked.len())
    }
}
