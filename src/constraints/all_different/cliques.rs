//! Finds all-different constraints that are spelt out as binary ones.
//!
//! Neither arc consistency nor clause learning can count, so both take exponential time to see that eleven pigeons do
//! not fit in ten holes. A matching sees it at once. The holes are found from the tables alone: a hole is a class of
//! values, from different variables, that all exclude each other.

use hashbrown::{HashMap, HashSet};

use crate::encoding::{Encoding, Relation};
use crate::engine::{Meter, Ticks};
use crate::model::{Val, Var};
use crate::sat::matrix::Matrix;
use crate::util::bits;
use crate::util::order::OrderBy;

/// A binary constraint looks like a disequality if no value has more conflicts than this.
const MAX_CONFLICTS: u32 = 3;
const MIN_PIGEONS: usize = 4;
const PATIENCE: Ticks = 100_000_000;

#[derive(Default)]
struct Clique {
    pigeons: Vec<Var>,
    /// For each hole, its pigeons and their values.
    holes: Vec<Vec<(usize, Val)>>,
}

impl Encoding<'_> {
    /// Adds a matching for each clique that leaves few holes to spare.
    pub async fn add_pigeonholes(&mut self, meter: &Meter) {
        let (end, relations) = (meter.spent().saturating_add(PATIENCE), std::mem::take(&mut self.relations));
        if relations.is_empty() || !self.solver.settle() {
            return;
        }
        let (mut arcs, mut neighbours) = (HashMap::new(), vec![Vec::new(); self.graph.variable_count()]);
        let mut live = vec![Vec::new(); self.graph.variable_count()];
        for var in relations.iter().flat_map(|relation| relation.scope) {
            if live[var as usize].is_empty() {
                let word = |lits: &[_]| {
                    lits.iter().rfold(0, |word, &lit| word << 1 | u64::from(!self.solver.trail.is_false(lit)))
                };
                live[var as usize] = self.known_values(var).chunks(64).map(word).collect();
            }
        }
        let size = |var: Var| bits::count(&live[var as usize]);
        for Relation { scope, ways } in
            relations.iter().filter(|relation| relation.scope.iter().all(|&var| size(var) > 1))
        {
            for (side, (matrix, conflicts)) in ways.iter().enumerate() {
                arcs.insert((scope[side], scope[1 - side]), &**matrix);
                neighbours[scope[side] as usize].push((*conflicts, scope[1 - side]));
            }
            meter.spend(100).await;
        }
        // Disequalities go first, since they show which values belong together. So do large domains, which overlap.
        let sizes: Vec<usize> = self.graph.variables().map(size).collect();
        let rank = |&(conflicts, other): &(u32, Var)| (conflicts, std::cmp::Reverse(sizes[other as usize]));
        neighbours.iter_mut().for_each(|others| others.order_by(rank));
        let mut founders: Vec<Var> = self.graph.variables().collect();
        founders.order_by(|&var| std::cmp::Reverse(size(var)));
        let mut covered = HashSet::new();
        for founder in founders {
            let others = &neighbours[founder as usize];
            if others.len() + 1 < MIN_PIGEONS.max(size(founder) * 3 / 4) {
                continue;
            }
            for &(_, second) in others.iter().take_while(|&&(conflicts, _)| conflicts <= MAX_CONFLICTS) {
                if meter.spent() >= end || covered.contains(&(founder, second)) {
                    continue;
                }
                let mut clique = Clique::default();
                for var in [founder, second].into_iter().chain(others.iter().map(|o| o.1).filter(|&var| var != second))
                {
                    let ticks = clique.admit(&arcs, var, &live[var as usize]);
                    meter.spend(ticks).await;
                }
                let Clique { pigeons, holes } = clique;
                covered.extend(pigeons.iter().flat_map(|&a| pigeons.iter().map(move |&b| (a, b))));
                let is_tight = pigeons.len() >= MIN_PIGEONS && holes.len() <= pigeons.len() + pigeons.len() / 8;
                if is_tight && self.covers(100 * pigeons.len() * holes.len()) {
                    let lit =
                        |(pigeon, value): (usize, Val)| (pigeon, self.known_values(pigeons[pigeon])[value as usize]);
                    let holes: Vec<Vec<_>> =
                        holes.into_iter().map(|hole| hole.into_iter().map(lit).collect()).collect();
                    self.add_holes(pigeons.len(), &holes, false);
                }
            }
        }
    }
}

impl Clique {
    /// Takes a variable in if most of its values fit the holes that there are, and returns the work done.
    fn admit(&mut self, arcs: &HashMap<(Var, Var), &Matrix>, var: Var, live: &[u64]) -> usize {
        // Two pigeons whose holes do not overlap need no constraint, but most pairs have one.
        let linked: Vec<Option<&&Matrix>> = self.pigeons.iter().map(|&pigeon| arcs.get(&(pigeon, var))).collect();
        if 4 * linked.iter().flatten().count() < 3 * linked.len() {
            return 30 + 15 * linked.len();
        }
        let (mut homeless, mut homes, mut fitting) = (live.to_vec(), Vec::new(), Vec::new());
        for (index, hole) in self.holes.iter().enumerate() {
            // The values that conflict with everything in the hole.
            fitting.clone_from(&homeless);
            for &(pigeon, value) in hole {
                bits::subtract(&mut fitting, linked[pigeon].map_or(live, |matrix| matrix.row(value)));
            }
            if let Some(value) = bits::first_from(&fitting, 0) {
                bits::clear_range(&mut homeless, value..value + 1);
                homes.push((index, value));
            }
        }
        if self.pigeons.is_empty() || 2 * bits::count(&homeless) <= bits::count(live) {
            homes.into_iter().for_each(|(hole, value)| self.holes[hole].push((self.pigeons.len(), value)));
            self.holes.extend(bits::members(&homeless).map(|value| vec![(self.pigeons.len(), value)]));
            self.pigeons.push(var);
        }
        200 + 3 * self.holes.len() * live.len() * (1 + linked.len())
    }
}
