//! Rules that can only be evaluated: predicates, cost functions and closures.
//!
//! While many tuples are live, interval arithmetic shaves off the ends of each domain. Once few are, each value
//! looks for a tuple that supports it. An equation has few solutions however many tuples, so those are listed.

use crate::constraints::{Conflict, Filter, View, require};
use crate::engine::Ticks;
use crate::graph::Cost;
use crate::model::{FORBIDDEN, Operator, Rule, RuleKind, Step, Table, Term, Val, cell_count};
use crate::util::bits;

/// The most live tuples to search for supports, unless they differ in one variable only.
const MAX_TUPLES: usize = 1024;
/// The most boxes of tuples to examine in listing the solutions of an equation.
const MAX_BOXES: usize = 1 << 15;

pub(super) struct Evaluation {
    rule: Rule,
    /// The least and the greatest number at each position.
    ranges: Vec<(i64, i64)>,
    tuple: Vec<Val>,
    supported: Vec<Vec<u64>>,
    boxes_examined: Ticks,
}

impl Evaluation {
    pub fn new(rule: Rule) -> Self {
        let arity = rule.domains.len();
        let (ranges, tuple, supported) = (vec![(0, 0); arity], vec![0; arity], vec![Vec::new(); arity]);
        Self { rule, ranges, tuple, supported, boxes_examined: 0 }
    }

    /// The rule as a table, if it is an equation whose solutions can be found by halving the domains, widest last.
    pub fn list_solutions(&mut self) -> Option<Table> {
        let RuleKind::Predicate(call) = &self.rule.kind else { return None };
        let sizes: Box<[Val]> = self.rule.domains.iter().map(|domain| domain.size() as Val).collect();
        let is_equation = call.expression.steps().last() == Some(&Step::Apply(Operator::Eq));
        if !is_equation || cell_count(sizes.iter().copied()) / *sizes.iter().max()? as usize > MAX_BOXES / 16 {
            return None;
        }
        let (mut boxes, mut tuples) = (vec![sizes.iter().map(|size| (0, size - 1)).collect::<Vec<_>>()], Vec::new());
        for _ in 0..MAX_BOXES {
            self.boxes_examined += 1;
            let Some(mut ends) = boxes.pop() else {
                let costs = vec![0; tuples.len() / sizes.len()];
                return Some(Table::listed(sizes, FORBIDDEN, &tuples, &costs));
            };
            for (position, (&(first, last), domain)) in ends.iter().zip(&self.rule.domains).enumerate() {
                (self.ranges[position], self.tuple[position]) = ((domain.integer(first), domain.integer(last)), first);
            }
            match (0..sizes.len()).filter(|&at| ends[at].0 < ends[at].1).min_by_key(|&at| sizes[at]) {
                None if self.rule.weight(&self.tuple) == 0 => tuples.extend(&self.tuple),
                Some(position) if costs_within(&self.rule, &self.ranges).0 == 0 => {
                    let (mut upper, middle) = (ends.clone(), ends[position].0.midpoint(ends[position].1));
                    (ends[position].1, upper[position].0) = (middle, middle + 1);
                    boxes.extend([upper, ends]);
                }
                _ => {}
            }
        }
        None
    }

    /// Whether every tuple with a value from `first..=last` at `position` surely reaches the budget.
    fn is_hopeless(&mut self, position: usize, first: Val, last: Val, budget: Cost) -> bool {
        let domain = &self.rule.domains[position];
        self.ranges[position] = (domain.integer(first), domain.integer(last));
        costs_within(&self.rule, &self.ranges).0 >= budget
    }

    /// Cuts hopeless stretches off both ends of a domain, doubling their length while that works.
    fn shave(&mut self, view: &mut View, position: usize, budget: Cost) -> Result<(), Conflict> {
        for from_below in [true, false] {
            let mut extra = 0;
            loop {
                let (first, last) = (bits::first(view.live(position)), bits::last(view.live(position)));
                view.spend(120);
                extra = extra.min(last - first);
                let (first, last) = if from_below { (first, first + extra) } else { (last - extra, last) };
                if self.is_hopeless(position, first, last, budget) {
                    view.remove_positions(position, first..last + 1)?;
                    extra = extra * 2 + 1;
                } else if extra > 0 {
                    extra /= 4;
                } else {
                    break;
                }
            }
        }
        self.ranges[position] = view.range(Term::Position(position as u32));
        Ok(())
    }

    /// Shows `visit` the cost of each live tuple, or of those with one value `pinned`, until it returns true.
    fn any_tuple(&mut self, view: &View, pinned: Option<(usize, Val)>, mut visit: impl FnMut(Cost) -> bool) -> bool {
        let free = (0..view.arity()).filter(|&position| pinned.is_none_or(|(pin, _)| pin != position));
        free.clone().for_each(|position| self.tuple[position] = bits::first(view.live(position)));
        if let Some((position, value)) = pinned {
            self.tuple[position] = value;
        }
        while !visit(self.rule.weight(&self.tuple)) {
            view.spend(40);
            let has_next = free.clone().any(|position| {
                let next = bits::first_from(view.live(position), self.tuple[position] + 1);
                self.tuple[position] = next.unwrap_or_else(|| bits::first(view.live(position)));
                next.is_some()
            });
            if !has_next {
                return false;
            }
        }
        true
    }

    fn keep_supported(&mut self, view: &mut View, budget: Cost) -> Result<(), Conflict> {
        for (position, supported) in self.supported.iter_mut().enumerate() {
            bits::refill(supported, view.live(position).len(), 0);
        }
        for position in 0..view.arity() {
            view.retain_positions(position, |view, value| {
                if bits::contains(&self.supported[position], value) {
                    return true;
                }
                let is_supported = self.any_tuple(view, Some((position, value)), |cost| cost < budget);
                if is_supported {
                    self.supported.iter_mut().zip(&self.tuple).for_each(|(set, &value)| bits::insert(set, value));
                }
                is_supported
            })?;
        }
        Ok(())
    }
}

/// The least and the greatest cost of a rule while each position stays within its range.
pub fn costs_within(rule: &Rule, ranges: &[(i64, i64)]) -> (Cost, Cost) {
    let (RuleKind::Predicate(call) | RuleKind::Cost { call, .. }) = &rule.kind else {
        return (rule.floor(), FORBIDDEN);
    };
    let bounds = call.expression.bounds(|number| match call.arguments[number as usize] {
        Term::Position(position) => ranges[position as usize],
        Term::Constant(constant) => (constant, constant),
    });
    let (least, most) = if let RuleKind::Cost { multiplier, cap, .. } = rule.kind {
        let cost = |cost: i64| Some(cost.saturating_mul(multiplier)).filter(|&w| w < cap).unwrap_or(FORBIDDEN);
        let (a, b) = (cost(bounds.low), cost(bounds.high));
        (a.min(b), a.max(b))
    } else {
        let cost = |is_false| if is_false { FORBIDDEN } else { 0 };
        (cost((bounds.low, bounds.high) == (0, 0)), cost(bounds.low <= 0 && 0 <= bounds.high))
    };
    (least, if bounds.may_divide_by_zero { FORBIDDEN } else { most })
}

impl Filter for Evaluation {
    fn setup_ticks(&self) -> Ticks {
        120 * self.boxes_examined
    }

    fn filter(&mut self, view: &mut View, budget: Cost) -> Result<Cost, Conflict> {
        for (position, range) in self.ranges.iter_mut().enumerate() {
            *range = view.range(Term::Position(position as u32));
        }
        let (mut least, most) = costs_within(&self.rule, &self.ranges);
        require(least < budget)?;
        if most >= budget && !matches!(self.rule.kind, RuleKind::Closure(_)) {
            for position in 0..view.arity() {
                if self.ranges[position].0 < self.ranges[position].1 {
                    self.shave(view, position, budget)?;
                }
            }
        }
        let sizes = (0..view.arity()).map(|position| bits::count(view.live(position)));
        let (tuples, widest) = sizes.fold((1, 1), |(all, widest), size| (size.saturating_mul(all), size.max(widest)));
        if tuples <= MAX_TUPLES.max(widest) {
            if most >= budget {
                self.keep_supported(view, budget)?;
            }
            if !self.rule.is_hard() && least < most {
                let floor = std::mem::replace(&mut least, FORBIDDEN);
                self.any_tuple(view, None, |cost| {
                    least = least.min(cost);
                    least <= floor
                });
            }
        }
        Ok(least)
    }
}
