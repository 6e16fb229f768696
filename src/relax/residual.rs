//! A specialist's bound, on a graph that is only mostly of its kind.
//!
//! The specialist bounds the functions that it covers, and soft arc consistency bounds the others, the *residual*. No
//! function is in both, so the two bounds add. A leaf of the specialist is a leaf of the whole only if it pays no more
//! in the residual than every assignment of the node must; otherwise the search goes on, on the residual's variables.

use crate::engine::{Bound, Branch, Propagation, Shared, Ticks};
use crate::graph::{Cost, CostGraph, Form, FunctionId, Incidence, Lit, Relaxation, Subproblem};
use crate::model::{FORBIDDEN, Val, Var};
use crate::softac::{Network, Settings, network};
use crate::util::bits;
use crate::util::order::OrderBy;

/// So many costly tuples are remembered, each of so many variables at most.
const MAX_SUSPECTS: usize = 32;
const MAX_SUSPECT_ARITY: usize = 12;

/// `part`, which covers all of the graph's functions but `residual`, as a bound on the whole.
pub(crate) fn with_residual<'b>(
    part: Box<dyn Bound + 'b>,
    graph: &CostGraph,
    residual: &[FunctionId],
    upper: Cost,
) -> Box<dyn Bound + 'b> {
    if residual.is_empty() {
        return part;
    }
    let is_touched = graph.touched_by(residual);
    let variables = graph.variables().filter(|&var| is_touched[var as usize]).collect();
    let allowed =
        |var: Var| graph.unary[var as usize].iter().map(|&cost| if cost == FORBIDDEN { cost } else { 0 }).collect();
    let mut rest = Subproblem::over(variables, allowed, 0, graph.top);
    residual.iter().for_each(|&id| rest.add(graph, id));
    let settings = Settings { keeps_all_solutions: true, ..Settings::default() };
    Box::new(WithResidual {
        part,
        network: network(&rest.graph, settings, upper),
        told: rest.graph.unary.iter().map(|costs| bits::full(costs.len())).collect(),
        incidence: Incidence::of_graph(&rest.graph),
        rest,
        trail: Vec::new(),
        levels: Vec::new(),
        is_stale: true,
        suspects: Vec::new(),
        ticks: 0,
    })
}

struct WithResidual<'b> {
    part: Box<dyn Bound + 'b>,
    rest: Subproblem<Relaxation>,
    incidence: Incidence,
    network: Box<dyn Network>,
    /// Whether the network has decisions to propagate.
    is_stale: bool,
    /// The residual's domains as the specialist last heard them, and what they were before.
    told: Vec<Vec<u64>>,
    trail: Vec<(Var, Vec<u64>)>,
    levels: Vec<Level>,
    /// Costly tuples of the residual that the specialist has been drawn to. It would be again and again, so they are
    /// branched on first.
    suspects: Vec<Vec<(Var, Val)>>,
    ticks: Ticks,
}

struct Level {
    trail: usize,
    /// Most decisions miss a small residual, so its network is saved only when one is about to change it.
    is_saved: bool,
}

impl WithResidual<'_> {
    fn tell_removals(&mut self) {
        for (var, &name) in (0..).zip(&self.rest.variables) {
            let (now, told) = (self.network.domain(var), &mut self.told[var as usize]);
            if now != &told[..] {
                let lits: Vec<Lit> = match bits::only(now) {
                    Some(value) => vec![Lit::equal(name, value)],
                    None => bits::members(told)
                        .filter(|&value| !bits::contains(now, value))
                        .map(|value| !Lit::equal(name, value))
                        .collect(),
                };
                self.part.assume(&lits);
                self.trail.push((var, std::mem::replace(told, now.to_vec())));
            }
        }
        self.ticks += 5 * self.told.len() as Ticks;
    }

    fn is_free(&self, var: Var) -> bool {
        bits::only(self.network.domain(var)).is_none()
    }

    fn has(&self, (var, value): (Var, Val)) -> bool {
        bits::contains(self.network.domain(var), value)
    }

    /// A free variable of a function that costs something under `values`, which are all still possible.
    fn blame(&mut self, values: &[Val]) -> Option<Var> {
        let (graph, mut scratch, mut blamed) = (&self.rest.graph, Vec::new(), None);
        self.ticks += graph.scopes().map(|scope| 10 + 4 * scope.len() as Ticks).sum::<Ticks>();
        for id in graph.function_ids().filter(|&id| graph.cost_of(id, values, &mut scratch) > 0) {
            let mut scope = graph.scope(id).to_vec();
            scope.order_by(|&var| std::cmp::Reverse(self.incidence.of(var).len()));
            let Some(&free) = scope.iter().find(|&&var| self.is_free(var)) else { continue };
            blamed = blamed.or(Some(free));
            // A sum or a global constraint fails on too many tuples for one to be worth remembering.
            let is_listed = matches!(graph.function(id), Form::Table(_)) || graph.clause(id).is_some();
            let tuple = scope.iter().map(|&var| (var, values[var as usize])).collect();
            if is_listed
                && scope.len() <= MAX_SUSPECT_ARITY
                && self.suspects.len() < MAX_SUSPECTS
                && !self.suspects.contains(&tuple)
            {
                self.suspects.push(tuple);
            }
        }
        blamed
    }

    /// A decision that avoids a suspect tuple that is still possible.
    fn avoid_suspect(&self) -> Option<Lit> {
        let possible = self.suspects.iter().filter(|tuple| tuple.iter().all(|&member| self.has(member)));
        let &(var, value) = possible.flatten().find(|&&(var, _)| self.is_free(var))?;
        Some(!Lit::equal(self.rest.variables[var as usize], value))
    }
}

impl Bound for WithResidual<'_> {
    fn assume(&mut self, lits: &[Lit]) {
        self.part.assume(lits);
        for &lit in lits {
            let Some(var) = self.rest.number(lit.var) else { continue };
            if self.levels.last_mut().is_some_and(|level| !std::mem::replace(&mut level.is_saved, true)) {
                self.network.save();
            }
            self.network.assume(&[Lit { var, ..lit }]);
            self.is_stale = true;
        }
    }

    fn propagate(&mut self, shared: &Shared, upper: Cost, until: Ticks) -> Propagation {
        let left = until.saturating_sub(self.ticks());
        if self.is_stale {
            // The specialist's bound may be from before the decisions, and still holds.
            match self.network.propagate(shared, upper - self.part.lower(), self.network.ticks().saturating_add(left)) {
                Propagation::Open => self.is_stale = false,
                outcome => return outcome,
            }
            self.tell_removals();
        }
        let upper = upper - self.rest.lift(self.network.lower());
        if self.part.lower() >= upper {
            return Propagation::Pruned;
        }
        self.part.propagate(shared, upper, self.part.ticks().saturating_add(left))
    }

    fn lower(&self) -> Cost {
        self.part.lower().saturating_add(self.rest.lift(self.network.lower()))
    }

    fn branch(&mut self, last_failed: Option<Lit>) -> Branch {
        if let Some(guess) = self.part.guess().filter(|_| self.suspects.len() < MAX_SUSPECTS) {
            self.blame(&self.rest.project(&guess));
        }
        if let Some(lit) = self.avoid_suspect() {
            return Branch::on(lit);
        }
        let leaf = match self.part.branch(last_failed) {
            Branch::Leaf(leaf) => leaf,
            split => return split,
        };
        let values = self.rest.project(&leaf);
        // The specialist may have ignored a removal, but it honours an assignment.
        let (var, value) = match (0..).zip(values.iter().copied()).find(|&member| !self.has(member)) {
            Some((var, _)) => {
                assert!(self.is_free(var), "a bound has ignored an assignment");
                (var, bits::first(self.network.domain(var)))
            }
            None => match self.blame(&values) {
                Some(var) => (var, values[var as usize]),
                None => return Branch::Leaf(leaf),
            },
        };
        Branch::on(Lit::equal(self.rest.variables[var as usize], value))
    }

    fn save(&mut self) {
        self.part.save();
        self.levels.push(Level { trail: self.trail.len(), is_saved: false });
    }

    fn restore(&mut self) {
        self.part.restore();
        let Some(level) = self.levels.pop() else { return };
        self.trail.drain(level.trail..).rev().for_each(|(var, domain)| self.told[var as usize] = domain);
        if level.is_saved {
            self.network.restore();
        }
        self.is_stale = false;
    }

    fn ticks(&self) -> Ticks {
        self.ticks + self.part.ticks() + self.network.ticks()
    }

    fn prefer(&mut self, assignment: &[Val]) {
        self.part.prefer(assignment);
    }

    fn forecast(&self) -> Option<Ticks> {
        self.part.forecast()
    }

    fn is_outdated(&self, upper: Cost) -> bool {
        self.part.is_outdated(upper)
    }

    fn covers(&self, assignment: &[Val], path: &[Lit]) -> bool {
        self.part.covers(assignment, path)
    }
}
