//! AND/OR branch-and-bound (Marinescu and Dechter, "Memory intensive AND/OR search for combinatorial optimization in
//! graphical models", 2009), over a bucket tree and with mini-bucket messages as its bound.
//!
//! Once a variable and its ancestors have values, the subtrees of its children are independent, and each depends only
//! on its context. So they are solved one by one, and what is learnt about each is cached under the values of that
//! context. The messages that leave a subtree add up to a lower bound on its optimum.

use hashbrown::HashMap;

use crate::engine::{Limits, Meter, Reservation};
use crate::graph::Cost;
use crate::model::{FORBIDDEN, Val, Var};
use crate::relax::buckets::{Lane, MiniBuckets};
use crate::util::order::OrderBy;

/// What a cached answer takes, with the slack of its hash table.
const ENTRY_BYTES: usize = 56;

/// A place in [`AndOrSearch::links`].
type Link = u32;
const NO_LINK: Link = Link::MAX;

/// What is known of a subtree: its optimum if there is a solution, and otherwise a lower bound.
#[derive(Clone, Copy)]
struct Answer {
    cost: Cost,
    solution: Link,
}

/// Numbers the tuples of some variables.
struct Radix(Vec<(Var, u64)>);

impl Radix {
    fn new(scope: &[Var], sizes: &[usize]) -> Option<Self> {
        let mut stride = 1u64;
        let digits = scope.iter().rev().map(|&var| {
            let next = stride.checked_mul(sizes[var as usize] as u64)?;
            Some((var, std::mem::replace(&mut stride, next)))
        });
        digits.collect::<Option<_>>().map(Self)
    }

    #[inline]
    fn number(&self, assignment: &[Val]) -> u64 {
        self.0.iter().map(|&(var, stride)| assignment[var as usize] * stride).sum()
    }
}

/// A table of a bucket, read along the bucket's variable.
struct Term<'m, L> {
    cells: &'m [L],
    ancestors: Radix,
    /// Where its costs for each value go in [`AndOrSearch::readings`].
    readings: usize,
    /// The child whose subtree it bounds, unless it is a true cost.
    child: Option<usize>,
}

/// A message to an ancestor, which has already read it.
#[derive(Clone, Copy)]
struct Message {
    readings: usize,
    receiver: usize,
}

struct Child {
    var: usize,
    /// The messages from its subtree that pass over its parent. The last child's are found by subtraction.
    passing: Vec<Message>,
}

/// A variable whose subtree is not exact.
#[derive(Default)]
struct Node<'m, L> {
    terms: Vec<Term<'m, L>>,
    sent: Vec<Message>,
    /// Smallest subtree first.
    children: Vec<Child>,
    /// Absent if the context is too large, or if it could not recur without the parent's.
    context: Option<Radix>,
    cache: HashMap<u64, Answer>,
    visit: Visit,
}

/// The state of a node on the current path.
#[derive(Default)]
struct Visit {
    key: u64,
    /// Only solutions of the subtree that cost less are of interest.
    budget: Cost,
    best: Link,
    /// The least bound of the values that have failed.
    floor: Cost,
    /// The untried values under their bounds, best last.
    options: Vec<(Cost, Val)>,
    /// For each child, its bound under each value.
    estimates: Vec<Cost>,
    /// The bound of the current value, how many children it has solved, and the list of their solutions.
    total: Cost,
    solved: usize,
    solutions: Link,
}

pub(super) enum Verdict {
    /// The best assignment, by the graph's numbering, and its cost.
    Optimum(Vec<Val>, Cost),
    /// Nothing costs less than this, which is at least the budget.
    AtLeast(Cost),
    OutOfMemory,
}

pub(super) struct AndOrSearch<'m, L> {
    bounds: &'m MiniBuckets<'m, L>,
    nodes: Vec<Node<'m, L>>,
    assignment: Vec<Val>,
    readings: Vec<Cost>,
    /// Solutions, which share their parts. One is a value and a list; a list is a solution and the rest of the list.
    links: Vec<(u32, Link)>,
    entries: usize,
    limits: &'m Limits,
    memory: Reservation,
    ticks: usize,
}

impl<'m, L: Lane> AndOrSearch<'m, L> {
    pub fn new(bounds: &'m MiniBuckets<'m, L>, limits: &'m Limits) -> Self {
        let MiniBuckets { tree, buckets, tables, .. } = bounds;
        let (root, sizes) = (tree.root(), &tree.sizes);
        let searched = || (0..root).filter(|&var| !buckets[var].is_exact);
        let mut nodes: Vec<Node<L>> = (0..=root).map(|_| Node::default()).collect();
        let mut descendants = vec![1; root + 1];
        for var in searched() {
            let parent = tree.parent(var);
            descendants[parent] += descendants[var];
            nodes[parent].children.push(Child { var, passing: Vec::new() });
            if tree.contexts[var].len() <= tree.contexts[parent].len() {
                nodes[var].context = Radix::new(&tree.contexts[var], sizes);
            }
        }
        let (mut ranks, mut term_of, mut readings) = (vec![0; root], vec![0; tables.len()], 0);
        for var in searched().chain([root]) {
            let node = &mut nodes[var];
            node.children.order_by(|child| descendants[child.var]);
            node.children.iter().enumerate().for_each(|(rank, child)| ranks[child.var] = rank);
            for &table in &buckets[var].tables {
                let ancestors = Radix::new(&tables[table].scope[1..], sizes).expect("the table is in memory");
                term_of[table] = node.terms.len();
                node.terms.push(Term { cells: &tables[table].cells, ancestors, readings, child: None });
                readings += sizes[var];
            }
        }
        for (sender, part) in searched().flat_map(|var| buckets[var].parts.iter().map(move |part| (var, part))) {
            let (receiver, term) = (tables[part.message].scope[0] as usize, term_of[part.message]);
            let message = Message { readings: nodes[receiver].terms[term].readings, receiver };
            nodes[sender].sent.push(message);
            let mut var = sender;
            while tree.parent(var) != receiver {
                let siblings = &mut nodes[tree.parent(var)].children;
                if ranks[var] + 1 < siblings.len() {
                    siblings[ranks[var]].passing.push(message);
                }
                var = tree.parent(var);
            }
            nodes[receiver].terms[term].child = Some(ranks[var]);
        }
        let (assignment, readings) = (vec![0; root + 1], vec![0; readings]);
        Self {
            bounds,
            nodes,
            assignment,
            readings,
            links: Vec::new(),
            entries: 0,
            limits,
            memory: Reservation::empty(limits),
            ticks: 0,
        }
    }

    /// Looks for the best assignment that costs less than `budget`. It may be abandoned, and called again.
    pub async fn solve(&mut self, budget: Cost, meter: &Meter) -> Verdict {
        let (tree, limits) = (self.bounds.tree, self.limits);
        let (mut var, mut visits) = (tree.root(), 0);
        self.expand(var, 0, budget);
        let mut is_trying = false;
        let answer = loop {
            if self.ticks > 20_000 || visits >= limits.nodes_left().max(1) {
                limits.count_nodes(std::mem::take(&mut visits));
                let used = ENTRY_BYTES * self.entries + 2 * size_of_val(&self.links[..]);
                if self.links.len() > Link::MAX as usize / 2 || !self.memory.cover(used) {
                    return Verdict::OutOfMemory;
                }
                meter.spend(std::mem::take(&mut self.ticks)).await;
            }
            let answer = if is_trying || self.try_next_value(var) {
                let Node { children, visit, .. } = &mut self.nodes[var];
                let Some(&Child { var: child, .. }) = children.get(visit.solved) else {
                    (visit.budget, visit.best) = (visit.total, self.links.len() as Link);
                    self.links.push((self.assignment[var] as u32, visit.solutions));
                    is_trying = false;
                    continue;
                };
                let estimate = visit.estimates[visit.solved * tree.sizes[var] + self.assignment[var] as usize];
                let budget = visit.budget - visit.total + estimate;
                let Some(known) = self.recall(child, budget) else {
                    self.expand(child, estimate, budget);
                    (var, visits, is_trying) = (child, visits + 1, false);
                    continue;
                };
                known
            } else {
                let answer = self.conclude(var);
                if var == tree.root() {
                    break answer;
                }
                var = tree.parent(var);
                answer
            };
            is_trying = self.accept(var, answer);
        };
        limits.count_nodes(visits);
        meter.spend(std::mem::take(&mut self.ticks)).await;
        match answer.solution {
            NO_LINK => Verdict::AtLeast(answer.cost),
            solution => Verdict::Optimum(self.unfold(solution), answer.cost),
        }
    }

    /// The cached answer for a subtree, if it settles the question.
    #[inline]
    fn recall(&mut self, var: usize, budget: Cost) -> Option<Answer> {
        let node = &mut self.nodes[var];
        node.visit.key = node.context.as_ref()?.number(&self.assignment);
        self.ticks += 120;
        node.cache.get(&node.visit.key).copied().filter(|known| known.solution != NO_LINK || known.cost >= budget)
    }

    /// Bounds each value of `var`. `estimate` is the sum of the messages that leave its subtree.
    fn expand(&mut self, var: usize, estimate: Cost, budget: Cost) {
        let Node { terms, sent, children, visit, .. } = &mut self.nodes[var];
        let size = self.bounds.tree.sizes[var];
        let read = |message: &Message| self.readings[message.readings + self.assignment[message.receiver] as usize];
        let passing = estimate - sent.iter().map(read).sum::<Cost>();
        let mut unclaimed = passing;
        visit.estimates.clear();
        for (rank, child) in children.iter().enumerate() {
            let share = if rank + 1 < children.len() { child.passing.iter().map(read).sum() } else { unclaimed };
            unclaimed -= share;
            visit.estimates.extend(std::iter::repeat_n(share, size));
        }
        visit.options.clear();
        visit.options.extend((0..size as Val).map(|value| (passing, value)));
        for term in terms.iter() {
            let (start, step) = (term.ancestors.number(&self.assignment) as usize, term.cells.len() / size);
            for (value, (bound, _)) in visit.options.iter_mut().enumerate() {
                let cost = term.cells[start + value * step].into();
                *bound = bound.saturating_add(cost);
                if let Some(child) = term.child {
                    self.readings[term.readings + value] = cost;
                    let estimate = &mut visit.estimates[child * size + value];
                    *estimate = estimate.saturating_add(cost);
                }
            }
        }
        visit.options.sort_unstable_by(|a, b| b.cmp(a));
        (visit.budget, visit.best, visit.floor) = (budget, NO_LINK, FORBIDDEN);
        self.ticks += 50 + terms.len() * (20 + 3 * size);
    }

    #[inline]
    fn try_next_value(&mut self, var: usize) -> bool {
        let visit = &mut self.nodes[var].visit;
        let Some((bound, value)) = visit.options.pop_if(|option| option.0 < visit.budget) else { return false };
        (visit.total, visit.solved, visit.solutions) = (bound, 0, NO_LINK);
        self.assignment[var] = value;
        true
    }

    /// Replaces the estimate of the current child by its answer, and tells whether the current value survives.
    #[inline]
    fn accept(&mut self, var: usize, answer: Answer) -> bool {
        let visit = &mut self.nodes[var].visit;
        let estimate = visit.estimates[visit.solved * self.bounds.tree.sizes[var] + self.assignment[var] as usize];
        visit.total = (visit.total - estimate).saturating_add(answer.cost);
        if visit.total >= visit.budget {
            visit.floor = visit.floor.min(visit.total);
            return false;
        }
        self.links.push((answer.solution, visit.solutions));
        (visit.solved, visit.solutions) = (visit.solved + 1, self.links.len() as Link - 1);
        true
    }

    #[inline]
    fn conclude(&mut self, var: usize) -> Answer {
        let Node { context, cache, visit, .. } = &mut self.nodes[var];
        let untried = visit.options.last().map_or(FORBIDDEN, |option| option.0);
        let cost = if visit.best == NO_LINK { visit.floor.min(untried) } else { visit.budget };
        let answer = Answer { cost, solution: visit.best };
        if context.is_some() {
            self.entries += usize::from(cache.insert(visit.key, answer).is_none());
        }
        answer
    }

    fn unfold(&self, solution: Link) -> Vec<Val> {
        let mut partial = vec![None; self.nodes.len()];
        let mut pending = vec![(self.bounds.tree.root(), solution)];
        while let Some((var, solution)) = pending.pop() {
            let (value, mut list) = self.links[solution as usize];
            partial[var] = Some(value.into());
            for child in self.nodes[var].children.iter().rev() {
                let (solution, rest) = self.links[list as usize];
                pending.push((child.var, solution));
                list = rest;
            }
        }
        self.bounds.complete(&partial)
    }
}
