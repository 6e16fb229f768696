//! A semidefinite bound for Boolean networks of binary tables, such as max-cut and QUBO.
//!
//! The network is a quadratic form in signs. Each sign is relaxed to a unit vector of low rank (Burer and Monteiro
//! 2003), and triangle inequalities are added as in Biq Mac (Rendl, Rinaldi and Wiegele 2010). The vectors only
//! propose multipliers: `certificate` makes an exact bound of them.

use ordered_float::OrderedFloat;

mod certificate;
mod descent;
mod form;
#[cfg(test)]
mod tests;
mod triangles;

use rand::{RngExt, SeedableRng};

use self::descent::{Descent, Vector, dot, normalised};
use self::form::Form;
use self::triangles::Triangle;
use crate::engine::{Bound, Branch, Propagation, Random, Reservation, Shared, Ticks};
use crate::graph::{Cost, CostGraph, FunctionId, Lit};
use crate::model::{FORBIDDEN, Val, Var};

/// All that a node hands to its children.
#[derive(Clone)]
struct Node {
    form: Form,
    /// By row of the form.
    vectors: Vec<Vector>,
    triangles: Vec<Triangle>,
    values: Vec<Option<Val>>,
    lower: Cost,
}

pub(crate) struct SemidefiniteBound {
    node: Node,
    stack: Vec<Node>,
    is_dead: bool,
    /// The bound that each round at this node seemed to reach.
    estimates: Vec<f64>,
    descent: Descent,
    random: Random,
    /// How far the root seemed from the upper bound, beside how far that is from an average assignment.
    root_gap: Option<f64>,
    memory: Reservation,
}

impl SemidefiniteBound {
    /// The functions that the quadratic form leaves out, if they are few and the graph is Boolean.
    pub fn residual(graph: &CostGraph) -> Option<Vec<FunctionId>> {
        if graph.unary.iter().any(|costs| costs.len() != 2) {
            return None;
        }
        let tables = (0..).zip(&graph.factors).filter(|(_, factor)| !Form::covers(factor)).map(|(id, _)| id);
        let residual: Vec<FunctionId> = tables.chain(graph.constraint_ids()).collect();
        graph.are_few(residual.len()).then_some(residual)
    }

    /// About the longest step that cannot be paused, which is a Cholesky factorisation.
    pub fn longest_step(graph: &CostGraph) -> Ticks {
        (graph.variable_count() as Ticks).saturating_pow(3) / 4
    }

    /// The root for a graph that has a [`Self::residual`], if there is memory for it.
    pub fn new(shared: &Shared) -> Option<Self> {
        let (graph, mut random) = (shared.graph, Random::seed_from_u64(0));
        let size = graph.variable_count() + 1;
        let memory = Reservation::new(shared.limits, 6 * Self::node_bytes(size))?;
        let vector = |_| normalised(&std::array::from_fn(|_| random.random_range(-1.0..1.0)));
        let (vectors, values) = ((0..size).map(vector).collect(), vec![None; size - 1]);
        let node = Node { form: Form::new(graph), vectors, triangles: Vec::new(), values, lower: 0 };
        let mut root = Self {
            node,
            stack: Vec::new(),
            is_dead: false,
            estimates: Vec::new(),
            descent: Descent::default(),
            random,
            root_gap: None,
            memory,
        };
        for (var, costs) in graph.variables().zip(&graph.unary) {
            (0..2).filter(|&value| costs[value as usize] == FORBIDDEN).for_each(|value| root.fix(var, 1 - value));
        }
        Some(root)
    }

    fn node_bytes(size: usize) -> usize {
        size * (8 * size + 2000)
    }

    fn fix(&mut self, var: Var, value: Val) {
        let Node { form, vectors, triangles, values, .. } = &mut self.node;
        match values[var as usize].replace(value) {
            Some(known) => self.is_dead |= known != value,
            None => {
                let row = form.fix(var, value);
                vectors.remove(row);
                triangles::fix(triangles, row, value);
                self.descent.ticks += (form.size().pow(2) + 30 * triangles.len()) as Ticks;
            }
        }
    }

    /// Each free variable on the side that its vector leans to.
    fn rounded(&self) -> Vec<Val> {
        let Node { form, vectors, values, .. } = &self.node;
        let mut assignment: Vec<Val> = values.iter().map(|value| value.unwrap_or(0)).collect();
        for (&var, vector) in form.variables.iter().zip(&vectors[1..]) {
            assignment[var as usize] = (dot(vector, &vectors[0]) < 0.0).into();
        }
        assignment
    }

    /// Whether a few more rounds like the last would not reach `target`.
    fn has_stalled(&self, target: f64) -> bool {
        let (span, horizon) = if self.stack.is_empty() { (4, 8.0) } else { (2, 4.0) };
        let Some(earlier) = self.estimates.len().checked_sub(span + 1) else { return false };
        let last = self.estimates[earlier + span];
        self.estimates.len() > 3 * span * span || horizon * (last - self.estimates[earlier]).abs() < target - last
    }
}

impl Bound for SemidefiniteBound {
    fn assume(&mut self, lits: &[Lit]) {
        for &lit in lits {
            match (lit.keeps(0), lit.keeps(1)) {
                (false, false) => self.is_dead = true,
                (true, true) => {}
                (_, is_second) => self.fix(lit.var, is_second.into()),
            }
            self.estimates.clear();
        }
    }

    fn propagate(&mut self, shared: &Shared, upper: Cost, until: Ticks) -> Propagation {
        if !self.memory.cover((6 + self.stack.len()) * Self::node_bytes(self.node.values.len() + 1)) {
            return Propagation::Abandoned;
        }
        // It is enough to pass the total below the upper bound.
        let target = self.node.form.below(upper) as f64;
        while !self.is_dead && self.node.lower < upper {
            let Node { form, vectors, triangles, lower, .. } = &mut self.node;
            if form.size() == 1 {
                *lower = form.cost_of(form.constant.into(), 0).max(*lower);
                return if *lower < upper { Propagation::Open } else { Propagation::Pruned };
            }
            if self.descent.ticks >= until {
                return Propagation::Paused;
            }
            let estimate = self.descent.round(form, vectors, triangles);
            self.estimates.push(estimate);
            let has_stalled = self.has_stalled(target);
            let Node { form, vectors, triangles, lower, .. } = &mut self.node;
            if (estimate > target && self.estimates.len().is_multiple_of(4)) || has_stalled {
                let estimate = self.descent.settle(form, vectors, triangles, &mut self.random);
                let margins = (estimate - target, has_stalled);
                let bound =
                    certificate::bound(form, triangles, &self.descent.diagonal, margins, &mut self.descent.ticks);
                *lower = bound.unwrap_or(0).max(*lower);
            }
            if has_stalled && *lower < upper {
                let depth = ((form.constant / Form::SCALE) as f64 - target).max(1.0);
                self.root_gap.get_or_insert((target - estimate).max(0.0) / depth);
                self.descent.ticks += 10 * shared.graph.factors.len() as Ticks;
                shared.offer(&self.rounded());
                return Propagation::Open;
            }
            if *lower < upper {
                self.descent.ticks += triangles::separate(triangles, &self.descent.gram, vectors.len());
            }
        }
        Propagation::Pruned
    }

    fn lower(&self) -> Cost {
        self.node.lower
    }

    fn branch(&mut self, _: Option<Lit>) -> Branch {
        let Node { form, vectors, .. } = &self.node;
        let lean = |row: usize| dot(&vectors[row], &vectors[0]);
        let doubt = |row: usize| f64::from(1.1 - lean(row).abs()) * form.weight(row);
        match (1..form.size()).max_by_key(|&it| OrderedFloat(doubt(it))) {
            Some(row) => Branch::on(Lit::equal(form.variables[row - 1], (lean(row) < 0.0).into())),
            None => Branch::Leaf(self.rounded()),
        }
    }

    fn save(&mut self) {
        self.stack.push(self.node.clone());
        self.descent.ticks += self.node.form.size().pow(2) as Ticks;
    }

    fn restore(&mut self) {
        self.node = self.stack.pop().expect("a node was saved");
        self.is_dead = false;
        self.estimates.clear();
    }

    fn guess(&self) -> Option<Vec<Val>> {
        Some(self.rounded())
    }

    /// The tree doubles with each third of a percent of gap, for every hundred variables.
    fn forecast(&self) -> Option<Ticks> {
        let doublings = 3.0 * self.root_gap? * self.node.values.len() as f64;
        Some((self.descent.ticks as f64 * doublings.exp2()) as Ticks)
    }

    fn ticks(&self) -> Ticks {
        self.descent.ticks
    }
}
