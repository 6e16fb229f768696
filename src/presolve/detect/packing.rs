//! Recognising a graph as a choice of items that exclude each other.
//!
//! Give each variable a *drop* value, and call its other values items. A table's cost on a tuple is then its cost
//! with everything dropped, plus a term for each item, plus an *excess*. If every excess is at least what is lost by
//! dropping one of its items instead, some optimum has no excess at all, and the graph asks for the most gainful set of
//! items without a conflict. Excesses do not change when costs move between tables and values.
//!
//! The functions that do not fit are the *residual*. Dropping an item could cost something there, so that argument is
//! made only for the variables that the residual does not touch.

use std::ops::Range;

use hashbrown::HashMap;

use super::Budget;
use crate::graph::{Cost, CostGraph, Factor, FunctionId, Lit, stride};
use crate::model::{FORBIDDEN, Val, Var, cell_count, cell_index, next_tuple};
use crate::util::bits::refill;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Item {
    pub var: Var,
    pub value: Val,
    /// What taking it saves against the drop value: positive, unless the residual touches its variable.
    pub gain: Cost,
}

#[derive(Clone, Debug)]
pub(crate) struct Packing {
    /// The total with every variable dropped.
    pub base: Cost,
    pub drops: Vec<Val>,
    /// By ascending variable.
    pub items: Vec<Item>,
    first_items: Vec<u32>,
    /// For each item, those that cannot be taken with it, its own variable's included.
    pub neighbours: Vec<Vec<u32>>,
    /// Sets of three or more items that cannot all be taken.
    pub hyperedges: Vec<Box<[u32]>>,
    pub residual: Vec<FunctionId>,
    pub budgets: Vec<Budget>,
}

impl Packing {
    pub fn of(graph: &CostGraph) -> Option<Self> {
        // A variable's items all exclude each other, and those pairs must not dwarf the tables.
        let siblings: usize = graph.unary.iter().map(|costs| costs.len().pow(2)).sum();
        let cells: usize = graph.factors.iter().map(|factor| factor.costs.len()).sum();
        let is_affordable = siblings <= (1 << 20) + 16 * cells && graph.unary.iter().all(|costs| !costs.is_empty());
        if !is_affordable || graph.factors.is_empty() || !graph.are_few(graph.constraints.len()) {
            return None;
        }
        // Most graphs are turned down on three of a dozen tables, for which their neighbours are enough.
        let is_misfit = |sample: &&Factor| {
            let nearby =
                graph.factors.iter().filter(|factor| factor.scope.iter().any(|var| sample.scope.contains(var)));
            Pattern::of(graph, sample, &drop_values(graph, nearby, |var| sample.scope.contains(&var))).is_none()
        };
        if graph.factors.iter().step_by(graph.factors.len().div_ceil(12)).filter(is_misfit).nth(2).is_some() {
            return None;
        }

        let drops = drop_values(graph, graph.factors.iter(), |_| true);
        let (patterns, kinds) = patterns(graph, &drops)?;
        let mut tables: Vec<Option<&Pattern>> = kinds.iter().map(|&kind| patterns[kind].as_ref()).collect();
        // A table that joins the residual may take others with it. If that goes on for long, little would be left.
        for _ in 0..4 {
            let misfits = (0..).zip(&tables).filter(|(_, pattern)| pattern.is_none()).map(|(id, _)| id);
            let residual: Vec<FunctionId> = misfits.chain(graph.constraint_ids()).collect();
            if !graph.are_few(residual.len()) {
                return None;
            }
            let (is_touched, (base, gains)) = (graph.touched_by(&residual), gains(graph, &drops, &tables)?);
            let mut is_settled = true;
            for (factor, table) in graph.factors.iter().zip(&mut tables) {
                let is_worth_dropping = |&((at, value), relief): &(Member, i128)| {
                    let var = factor.scope[at] as usize;
                    !is_touched[var] && relief >= gains[var][value]
                };
                let has_excess =
                    |pattern: &mut &Pattern| !pattern.reliefs.iter().all(|all| all.iter().any(is_worth_dropping));
                is_settled &= table.take_if(has_excess).is_none();
            }
            if is_settled {
                let (items, first_items, neighbours, hyperedges) = (vec![], vec![0], vec![], vec![]);
                let mut packing =
                    Self { base, drops, items, first_items, neighbours, hyperedges, residual, budgets: Vec::new() };
                packing.fill(graph, &gains, &is_touched, &tables);
                packing.budgets = Budget::all_of(&packing, graph);
                return Some(packing);
            }
        }
        None
    }

    fn fill(&mut self, graph: &CostGraph, gains: &[Vec<i128>], is_touched: &[bool], tables: &[Option<&Pattern>]) {
        let add = |var: Var| self.add_items(var, &gains[var as usize], is_touched[var as usize]);
        let ids: Vec<_> = graph.variables().map(add).collect();
        for (factor, pattern) in graph.factors.iter().zip(tables) {
            for members in pattern.iter().flat_map(|pattern| &pattern.conflicts) {
                self.forbid(members.iter().map(|&(at, value)| ids[factor.scope[at] as usize][value]));
            }
        }
    }

    /// Returns the item of each value, if it may be worth taking.
    fn add_items(&mut self, var: Var, gains: &[i128], is_touched: bool) -> Vec<Option<u32>> {
        let mut ids = vec![None; gains.len()];
        for (value, &gain) in (0..).zip(gains) {
            if gain > 0 || (is_touched && value != self.drops[var as usize] && gain > -MAX_SUM) {
                ids[value as usize] = Some(self.items.len() as u32);
                self.items.push(Item { var, value, gain: gain as Cost });
            }
        }
        self.first_items.push(self.items.len() as u32);
        let siblings = self.items_of(var);
        self.neighbours.extend(siblings.clone().map(|item| siblings.clone().filter(|&other| other != item).collect()));
        ids
    }

    #[inline]
    pub fn items_of(&self, var: Var) -> Range<u32> {
        self.first_items[var as usize]..self.first_items[var as usize + 1]
    }

    #[inline]
    pub fn taking(&self, item: u32) -> Lit {
        let Item { var, value, .. } = self.items[item as usize];
        Lit::equal(var, value)
    }

    /// Calls `fix` with each item that a literal decides, and whether it is taken. False if that fails, or if the literal
    /// leaves its variable nothing.
    #[inline]
    pub fn apply(&self, lit: Lit, mut fix: impl FnMut(u32, bool) -> bool) -> bool {
        let (mut kept, mut last) = (0, 0);
        for item in self.items_of(lit.var) {
            if lit.keeps(self.items[item as usize].value) {
                (kept, last) = (kept + 1, item);
            } else if !fix(item, false) {
                return false;
            }
        }
        lit.keeps(self.drops[lit.var as usize]) || kept > 1 || (kept == 1 && fix(last, true))
    }

    /// Whether an assignment takes only items, and has no conflict.
    pub fn describes(&self, assignment: &[Val]) -> bool {
        let is_taken = |item: &u32| self.taking(*item).holds_in(assignment);
        let taken = || (0..self.items.len() as u32).filter(is_taken);
        self.assignment(taken()) == assignment
            && taken().all(|item| !self.neighbours[item as usize].iter().any(is_taken))
            && self.hyperedges.iter().all(|hyperedge| !hyperedge.iter().all(is_taken))
    }

    fn forbid(&mut self, mut items: impl ExactSizeIterator<Item = Option<u32>>) {
        if items.len() > 2 {
            self.hyperedges.extend(items.collect::<Option<Box<[u32]>>>());
        } else if let (Some(Some(first)), Some(Some(second))) = (items.next(), items.next()) {
            self.neighbours[first as usize].push(second);
            self.neighbours[second as usize].push(first);
        }
    }

    /// The assignment that takes these items and drops the rest.
    pub fn assignment(&self, taken: impl IntoIterator<Item = u32>) -> Vec<Val> {
        let mut values = self.drops.clone();
        for item in taken {
            let Item { var, value, .. } = self.items[item as usize];
            values[var as usize] = value;
        }
        values
    }

    pub fn has_equal_gains(&self) -> bool {
        let mut gains = self.items.iter().map(|item| item.gain).filter(|&gain| gain > 0);
        gains.next().is_none_or(|first| gains.all(|gain| gain == first))
    }

    /// For each item, the positions of the hyperedges it is in.
    pub fn hyperedges_by_item(&self) -> Vec<Vec<u32>> {
        let mut lists = vec![Vec::new(); self.items.len()];
        for (index, hyperedge) in (0..).zip(&self.hyperedges) {
            hyperedge.iter().for_each(|&item| lists[item as usize].push(index));
        }
        lists
    }
}

/// Sums of gains stay under this.
const MAX_SUM: i128 = 1 << 61;

/// The total of the covered tables with everything dropped, and the gain of each value.
fn gains(graph: &CostGraph, drops: &[Val], tables: &[Option<&Pattern>]) -> Option<(Cost, Vec<Vec<i128>>)> {
    let mut base = i128::from(graph.constant);
    let mut gains: Vec<Vec<i128>> = Vec::new();
    for (costs, &drop) in graph.unary.iter().zip(drops) {
        let dropped = i128::from(costs[drop as usize]);
        base += dropped;
        gains.push(costs.iter().map(|&cost| dropped - exact(cost)).collect());
    }
    for (factor, pattern) in graph.factors.iter().zip(tables).filter_map(|(factor, &pattern)| Some((factor, pattern?)))
    {
        base += pattern.dropped;
        pattern.terms.iter().for_each(|&((at, value), term)| gains[factor.scope[at] as usize][value] -= term);
    }
    let sum: i128 = gains.iter().flatten().map(|gain| gain.abs()).filter(|&size| size < exact(FORBIDDEN) / 2).sum();
    (base.max(sum) < MAX_SUM).then_some((base as Cost, gains))
}

/// A forbidden cost is further above the others than any sum of them.
fn exact(cost: Cost) -> i128 {
    if cost == FORBIDDEN { 1 << 100 } else { cost.into() }
}

/// For each variable that `is_wanted`, the allowed value whose worst tuple is the mildest in most of these tables.
fn drop_values<'a>(
    graph: &CostGraph,
    factors: impl Iterator<Item = &'a Factor>,
    is_wanted: impl Fn(Var) -> bool,
) -> Vec<Val> {
    let (mut objections, mut worst) = (vec![Vec::<u32>::new(); graph.variable_count()], Vec::new());
    for factor in factors {
        for &var in factor.scope.iter().filter(|&&var| is_wanted(var)) {
            let run = stride(&factor.scope, var, |var| graph.size(var));
            refill(&mut worst, graph.size(var), 0);
            for slab in factor.costs.chunks_exact(run * worst.len()) {
                match run {
                    1 => worst.iter_mut().zip(slab).for_each(|(worst, &cost)| *worst = cost.max(*worst)),
                    _ => (worst.iter_mut().zip(slab.chunks_exact(run)))
                        .for_each(|(worst, cells)| *worst = cells.iter().copied().fold(*worst, Cost::max)),
                }
            }
            let (objections, mildest) =
                (&mut objections[var as usize], worst.iter().copied().fold(FORBIDDEN, Cost::min));
            objections.resize(worst.len(), 0);
            objections.iter_mut().zip(&worst).for_each(|(count, &worst)| *count += u32::from(worst > mildest));
        }
    }
    let mildest = |var: Var| {
        let (unary, objections) = (&graph.unary[var as usize], &objections[var as usize]);
        let key = |&value: &usize| (unary[value] == FORBIDDEN, objections.get(value), unary[value]);
        (0..unary.len()).min_by_key(key).unwrap_or(0) as Val
    };
    graph.variables().map(|var| if is_wanted(var) { mildest(var) } else { 0 }).collect()
}

/// The distinct patterns, with `None` for a table that has none, and the position among them of each factor's.
fn patterns(graph: &CostGraph, drops: &[Val]) -> Option<(Vec<Option<Pattern>>, Vec<usize>)> {
    let (mut patterns, mut kinds) = (Vec::new(), Vec::with_capacity(graph.factors.len()));
    let (mut known, mut key, mut misfits) = (HashMap::<Vec<u64>, usize>::new(), Vec::new(), 0);
    // Loose soft tables pass for patterns, with a relief for every costly tuple, and fail only when all are known.
    let mut reliefs_left = 4096 + 32 * graph.factors.len();
    for factor in &graph.factors {
        key.clear();
        let column = |&var: &Var| ((graph.size(var) as u64) << 32) + drops[var as usize];
        key.extend(factor.scope.iter().map(column).chain([0]));
        // Small tables are not stored once, so they go by their cells.
        match factor.costs.len() {
            ..=16 => key.extend(factor.costs.iter().map(|&cost| cost as u64)),
            _ => key.push(factor.costs.as_ptr() as u64),
        }
        let kind = *known.entry_ref(&key[..]).or_insert(patterns.len());
        if kind == patterns.len() {
            let pattern = Pattern::of(graph, factor, drops);
            reliefs_left = reliefs_left.checked_sub(pattern.as_ref().map_or(0, |pattern| pattern.reliefs.len()))?;
            patterns.push(pattern);
        }
        misfits += usize::from(patterns[kind].is_none());
        kinds.push(Some(kind).filter(|_| graph.are_few(misfits))?);
    }
    Some((patterns, kinds))
}

/// A position in a scope, and a value there other than the drop value.
type Member = (usize, usize);

/// A table as seen from the drop values.
#[derive(Default)]
struct Pattern {
    /// Its cost with everything dropped, and what each item alone adds.
    dropped: i128,
    terms: Vec<(Member, i128)>,
    /// The minimal sets of items with an excess.
    conflicts: Vec<Vec<Member>>,
    /// For each allowed tuple with an excess, how much of that goes with each of its items.
    reliefs: Vec<Vec<(Member, i128)>>,
}

impl Pattern {
    fn of(graph: &CostGraph, factor: &Factor, drops: &[Val]) -> Option<Self> {
        let sizes: Vec<Val> = factor.scope.iter().map(|&var| graph.size(var) as Val).collect();
        let strides: Vec<usize> = (1..=sizes.len()).map(|next| cell_count(sizes[next..].iter().copied())).collect();
        let drops: Vec<Val> = factor.scope.iter().map(|&var| drops[var as usize]).collect();
        let origin = cell_index(&sizes, &drops);
        let moved = |cell: usize, (at, value): Member| cell + value * strides[at] - drops[at] as usize * strides[at];
        let dropped = exact(factor.costs[origin]);
        let excess = |members: &[Member], left_out: Option<Member>| {
            let members = members.iter().copied().filter(|&member| Some(member) != left_out);
            let terms: i128 = members.clone().map(|member| exact(factor.costs[moved(origin, member)]) - dropped).sum();
            exact(factor.costs[members.fold(origin, moved)]) - dropped - terms
        };

        let mut pattern = Self { dropped, ..Self::default() };
        let (mut tuple, mut members) = (vec![0; sizes.len()], Vec::new());
        for &cost in factor.costs.iter() {
            members.clear();
            members.extend((0..tuple.len()).filter(|&at| tuple[at] != drops[at]).map(|at| (at, tuple[at] as usize)));
            next_tuple(&sizes, &mut tuple);
            match members[..] {
                [] | [_] if cost == FORBIDDEN => return None,
                [] => {}
                [member] => pattern.terms.extend((exact(cost) != dropped).then_some((member, exact(cost) - dropped))),
                _ => {
                    let whole = excess(&members, None);
                    let rests = members.iter().map(|&member| (member, excess(&members, Some(member))));
                    let is_minimal = rests.clone().all(|(_, rest)| rest == 0);
                    // Dropping an item for the sake of one table must not add to the excess in another.
                    if whole < 0 || (cost != FORBIDDEN && rests.clone().any(|(_, rest)| rest > whole)) {
                        return None;
                    }
                    if whole > 0 && cost != FORBIDDEN {
                        pattern.reliefs.push(rests.map(|(member, rest)| (member, whole - rest)).collect());
                    }
                    if whole > 0 && is_minimal {
                        pattern.conflicts.push(members.clone());
                    }
                }
            }
        }
        Some(pattern)
    }
}
