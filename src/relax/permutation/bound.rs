//! The assignment bound under search. Each placement makes a node that inherits its parent's moved costs, and ascends
//! from there.

use std::sync::Arc;

use super::dual::{Dual, MAX_COST, Pairs};
use super::members;
use super::symmetry::{Symmetry, symmetries};
use crate::engine::{Bound, Branch, Propagation, Reservation, Shared, Ticks};
use crate::graph::{Cost, Lit};
use crate::model::{Val, Var};
use crate::presolve::detect::Labelling;
use crate::util::assignment::Reduced;
use crate::util::instructions::{InstructionSet, dispatch};

/// Whether a word has a bit for each label.
pub(crate) fn assignment_bound_fits(labelling: &Labelling) -> bool {
    labelling.size <= u32::BITS as usize
}

/// The bound with the fewest lanes that hold the labels, if any does and there is memory for it.
pub(crate) fn assignment_bound(labelling: Arc<Labelling>, shared: &Shared) -> Option<Box<dyn Bound>> {
    let memory = Reservation::new(shared.limits, 24 * labelling.size.next_multiple_of(8).pow(4))?;
    match labelling.size {
        ..=16 => Some(Box::new(AssignmentBound::<16>::new(labelling, shared, memory))),
        17..=24 => Some(Box::new(AssignmentBound::<24>::new(labelling, shared, memory))),
        25..=32 => Some(Box::new(AssignmentBound::<32>::new(labelling, shared, memory))),
        _ => None,
    }
}

/// Placements of which every permutation has exactly one.
#[derive(Clone, Copy)]
enum Line {
    Variable(usize),
    Label(usize),
}

/// What a node has reached.
#[derive(Clone, Copy)]
enum Stage {
    New,
    Ascending,
    Branching(Line),
}

/// A dummy variable's values are the labels.
struct AssignmentBound<const W: usize> {
    labelling: Arc<Labelling>,
    constant: Cost,
    /// The cost that [`MAX_COST`] stands for. Costs are rounded down, which only weakens the bound.
    span: Cost,
    pairs: Pairs<W>,
    symmetries: Vec<Symmetry>,
    /// One for each number of placements made, reused. Once a node is saved, only its domains change.
    duals: Vec<Dual<W>>,
    depth: usize,
    stage: Stage,
    saved: Vec<(usize, Stage, [u32; W])>,
    assumed: Vec<Lit>,
    /// A node whose scaled bound reaches this holds nothing under the upper bound.
    cutoff: Cost,
    permutation: Vec<usize>,
    reduced: Reduced,
    instructions: InstructionSet,
    _memory: Reservation,
}

/// Costs are scaled by a power of two, which keeps them exact unless they are large.
fn scaled(cost: Cost, span: Cost) -> Cost {
    ((i128::from(cost) * i128::from(MAX_COST)) >> span.ilog2()) as Cost
}

impl<const W: usize> AssignmentBound<W> {
    fn new(labelling: Arc<Labelling>, shared: &Shared, _memory: Reservation) -> Self {
        let (size, constant) = (labelling.size, shared.graph.constant);
        let span = ((shared.upper() - constant).max(1) as u64).next_power_of_two() as Cost;
        let (linear, pairs) = (labelling.linear_costs(shared.graph, span), labelling.pair_costs(shared.graph, span));
        let mut root = Dual::new(size, |placement| scaled(linear[placement], span) as i32);
        for (domain, labels) in root.domains.iter_mut().zip(&labelling.labels) {
            *domain = labels.iter().fold(0, |domain, label| domain | 1 << label);
        }
        // The other functions need not share a symmetry, and a checked solution need not be the leftmost.
        let may_break_symmetry = labelling.residual.is_empty() && shared.parameters().dominance;
        Self {
            symmetries: if may_break_symmetry { symmetries(size, &linear, &pairs) } else { Vec::new() },
            constant,
            span,
            pairs: Pairs::new(size, |first, second| scaled(pairs[first * size * size + second], span) as i32),
            duals: vec![root; size],
            depth: 0,
            stage: Stage::New,
            saved: Vec::new(),
            assumed: Vec::new(),
            cutoff: MAX_COST.into(),
            permutation: vec![0; size],
            reduced: Reduced::default(),
            instructions: InstructionSet::best(),
            labelling,
            _memory,
        }
    }

    /// Returns false if the literal leaves its variable no label.
    #[inline(always)]
    fn apply(&mut self, lit: Lit) -> bool {
        let (var, labels) = (lit.var as usize, self.labelling.labels.get(lit.var as usize));
        let kept = (0..labels.map_or(self.labelling.size, Vec::len)).filter(|&value| lit.keeps(value as Val));
        let kept = kept.fold(0u32, |kept, value| kept | 1 << labels.map_or(value, |labels| labels[value]));
        if let Some(label) = self.sole_exclusion(lit) {
            self.exclude_images((var, label));
        }
        let (above, below) = self.duals.split_at_mut(self.depth + 1);
        let dual = &mut above[self.depth];
        if dual.vars >> var & 1 == 0 {
            return kept >> self.permutation[var] & 1 == 1;
        }
        dual.domains[var] &= kept;
        if kept.is_power_of_two() && dual.domains[var] != 0 && !dual.vars.is_power_of_two() {
            self.permutation[var] = kept.ilog2() as usize;
            below[0].restrict(dual, &mut self.pairs, var, self.permutation[var]);
            (self.depth, self.stage) = (self.depth + 1, Stage::New);
        }
        dual.domains[var] != 0
    }

    /// The label that a literal denies its variable, if it is the second branch of a split.
    fn sole_exclusion(&self, lit: Lit) -> Option<usize> {
        let label = |value: usize| self.labelling.labels.get(lit.var as usize).map_or(value, |labels| labels[value]);
        (lit == !Lit::equal(lit.var, lit.first)).then(|| label(lit.first as usize))
    }

    fn exclude_images(&mut self, placement: (usize, usize)) {
        let dual = &mut self.duals[self.depth];
        let placed = members(!dual.vars & (u32::MAX >> (32 - self.labelling.size)));
        let made = placed.map(|var| (var, self.permutation[var]));
        for symmetry in self.symmetries.iter().filter(|it| made.clone().all(|made| it.image(made) == made)) {
            let (var, label) = symmetry.image(placement);
            dual.domains[var] &= !(1 << label);
        }
    }

    #[inline(always)]
    fn solve(&mut self, until: Ticks) -> Propagation {
        self.pairs.ticks += 50;
        // The order matters: a placement's images go only under the symmetries that keep the placements before it.
        for index in 0..self.assumed.len() {
            if !self.apply(self.assumed[index]) {
                return Propagation::Pruned;
            }
        }
        self.assumed.clear();
        while self.duals[self.depth].bound < self.cutoff {
            let dual = &self.duals[self.depth];
            match self.stage {
                Stage::Branching(line) if self.placements(line).next().is_some() => return Propagation::Open,
                Stage::Branching(_) => break,
                _ if dual.vars.is_power_of_two() => {
                    self.stage = Stage::Branching(Line::Variable(dual.vars.ilog2() as usize))
                }
                Stage::New => {
                    self.duals[self.depth].collect(self.cutoff, &mut self.reduced, &mut self.pairs.ticks);
                    self.stage = Stage::Ascending;
                }
                Stage::Ascending => {
                    self.ascend();
                    if self.pairs.ticks >= until {
                        return Propagation::Paused;
                    }
                }
            }
        }
        Propagation::Pruned
    }

    /// Goes on ascending while that closes a fair share of the gap.
    #[inline(always)]
    fn ascend(&mut self) {
        let (dual, cutoff) = (&mut self.duals[self.depth], self.cutoff);
        let before = dual.bound;
        for backward in [false, true] {
            dual.sweep(&mut self.pairs, cutoff, backward);
        }
        if dual.bound < cutoff {
            dual.collect(cutoff, &mut self.reduced, &mut self.pairs.ticks);
        }
        let (rise, gap) = (dual.bound - before, cutoff - dual.bound);
        if gap > 0 && rise <= gap / if self.depth == 0 { 150 } else { 5 } {
            self.stage = Stage::Branching(self.choose_line());
        }
    }

    /// The variable, or the label, whose placements leave the least of the gap open.
    fn choose_line(&self) -> Line {
        let dual = &self.duals[self.depth];
        let (mut by_var, mut by_label) = ([0; W], [0; W]);
        for (var, label) in members(dual.vars).flat_map(|var| members(dual.domains[var]).map(move |label| (var, label)))
        {
            let gap = (self.cutoff - Cost::from(dual.bounds_with[var][label])).max(0);
            by_var[var] += gap;
            by_label[label] += gap;
        }
        let labels = members(dual.labels).map(|label| (by_label[label], Line::Label(label)));
        let lines = labels.chain(members(dual.vars).map(|var| (by_var[var], Line::Variable(var))));
        lines.min_by_key(|&(gap, _)| gap).map_or(Line::Variable(0), |(_, line)| line)
    }

    /// Those still to be tried, each as its bound, its variable and its label.
    fn placements(&self, line: Line) -> impl Iterator<Item = (Cost, usize, usize)> {
        let dual = &self.duals[self.depth];
        let (vars, labels) = match line {
            Line::Variable(var) => (1 << var, dual.labels),
            Line::Label(label) => (dual.vars, 1 << label),
        };
        let of = move |var: usize| {
            members(dual.domains[var] & labels).map(move |label| (dual.bounds_with[var][label].into(), var, label))
        };
        members(vars).flat_map(of).filter(|&(bound, ..)| bound < self.cutoff)
    }
}

impl<const W: usize> Bound for AssignmentBound<W> {
    fn assume(&mut self, lits: &[Lit]) {
        self.assumed.extend_from_slice(lits);
    }

    fn propagate(&mut self, _: &Shared, upper: Cost, until: Ticks) -> Propagation {
        self.cutoff = scaled(upper - self.constant - 1, self.span) + 1;
        dispatch!(self.instructions, self.solve(until))
    }

    fn lower(&self) -> Cost {
        let bound = i128::from(self.duals[self.depth].bound.min(self.cutoff));
        self.constant + (bound * i128::from(self.span) / i128::from(MAX_COST)) as Cost
    }

    fn branch(&mut self, _: Option<Lit>) -> Branch {
        let Stage::Branching(line) = self.stage else { unreachable!("only an open node branches") };
        let (_, var, label) = self.placements(line).min().expect("an open node has a placement");
        if self.duals[self.depth].vars.is_power_of_two() {
            self.permutation[var] = label;
            self.pairs.ticks += 5 * self.permutation.len().pow(2) as Ticks;
            return Branch::Leaf(
                self.labelling.values(&self.permutation).expect("domains hold only a variable's own labels"),
            );
        }
        let value = self.labelling.labels.get(var).and_then(|labels| labels.iter().position(|&own| own == label));
        let lit = Lit::equal(var as Var, value.unwrap_or(label) as Val);
        Branch::Split { lit, share: 1.0 / self.placements(line).count() as f32 }
    }

    fn save(&mut self) {
        self.saved.push((self.depth, self.stage, self.duals[self.depth].domains));
    }

    fn restore(&mut self) {
        self.assumed.clear();
        if let Some((depth, stage, domains)) = self.saved.pop() {
            (self.depth, self.stage, self.duals[depth].domains) = (depth, stage, domains);
        }
    }

    fn ticks(&self) -> Ticks {
        self.pairs.ticks
    }

    fn is_outdated(&self, upper: Cost) -> bool {
        upper - self.constant < self.span / 4
    }

    fn covers(&self, assignment: &[Val], path: &[Lit]) -> bool {
        self.symmetries.is_empty()
            && path.iter().all(|lit| (lit.var as usize) < assignment.len() && lit.holds_in(assignment))
    }
}
