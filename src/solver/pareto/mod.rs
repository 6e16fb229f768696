//! The Pareto front of two objectives, by the two-phase method (Ulungu and Teghem, "The two phases method: an efficient
//! procedure to solve bi-objective combinatorial optimization problems", 1995).
//!
//! The ends of the front are the two lexicographic optima. Between two of its points lies a *gap*: the box of the totals
//! that beat each on one objective. The least of a sum with positive weights over a box is on the front, since whatever
//! dominated it would be in the box and have a smaller sum. That point splits the gap, and a gap with none is closed.
//!
//! The first phase leaves the box's two constraints out, so its solves are as easy as the problems themselves. It finds
//! the points on the convex hull. The second searches the boxes between those.

mod pair;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BinaryHeap};

use super::budget::Budget;
use super::{Event, Listener, Options, Solver, Status};
use crate::model::{FORBIDDEN, Val, Weight};
use crate::util::order::OrderBy;
use crate::{Cost, Error, Problem, Value};
use pair::{Both, Pair};

/// The smaller weight of a sum is at most this, since large costs slow search. Rounding the weights loses no point.
const MAX_SMALLER_FACTOR: u64 = 64;
/// Under a time limit, a solve first gets one of so many shares of what is left.
const SHARES: u32 = 3;
/// If that is not enough, so many short solves sketch the front before it gets the rest.
const SKETCHES: u32 = 7;

/// A trade-off between two objectives.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Point {
    /// Its total in the first problem, and in the second.
    pub costs: [Cost; 2],
    /// One value for each variable, as the first problem names it.
    pub values: Vec<Value>,
    /// Whether it is proved that nothing is better on one objective and as good on the other.
    pub is_proved: bool,
}

/// What [`Solver::pareto`] finds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Front {
    /// [`Status::Optimal`] if the front is whole.
    pub status: Status,
    /// By rising first cost. None dominates another.
    pub points: Vec<Point>,
    /// The number of search nodes.
    pub nodes: u64,
}

impl Solver<'_> {
    /// The best trade-offs between the problem's total and that of `second`, whose variables and values are matched by
    /// position. What either forbids is forbidden. [`Options::upper_bound`] applies to the first.
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// let speed = model.var("speed", 1..4)?;
    /// let (mut fuel, mut hours) = (model.clone(), model);
    /// fuel.add_objective(&speed * &speed)?;
    /// hours.add_objective(7 - &speed)?;
    /// let front = softarc::Solver::new(&fuel.build()?).pareto(&hours.build()?)?;
    /// assert_eq!(front.points[1].costs, [4.into(), 5.into()]);
    /// # Ok::<(), softarc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the problems differ in the number of their variables or values, or one is quantified or has priorities.
    pub fn pareto(&self, second: &Problem) -> Result<Front, Error> {
        self.pareto_with(second, |_| {})
    }

    /// The same, and hands `listener` each [`Event::Point`] as it is found.
    pub fn pareto_with(&self, second: &Problem, mut listener: impl FnMut(Event) + Send) -> Result<Front, Error> {
        crate::model::catching_bad_costs(|| {
            let pair = Pair::new([self.restricted_problem(), second.clone()])?;
            let (gap, absolute_gap, target, upper_bound) = Default::default();
            let options = Options { solutions: 1, gap, absolute_gap, target, upper_bound, ..self.options.clone() };
            let solver = Solver { options, fixed: Vec::new(), excluded: Vec::new(), ..self.clone() };
            let points = Points { pair: &pair, known: BTreeMap::new(), listener: &mut listener };
            let mut search = Search {
                solver,
                pair: &pair,
                points,
                budget: Budget::new(),
                top_binds: [false; 2],
                has_sketched: false,
            };
            let status = match (search.run(), search.points.known.is_empty()) {
                (Err(Halt::Failed(error)), _) => return Err(error),
                (Ok(()), false) => Status::Optimal,
                (Ok(()), true) => Status::Unsatisfiable,
                (Err(Halt::Stopped), false) => Status::Satisfiable,
                (Err(Halt::Stopped), true) => Status::Unknown,
            };
            let mut points: Vec<Point> = search.points.known.into_values().map(|(_, point)| point).collect();
            points.order_by(|point| point.costs[0]);
            Ok(Front { status, points, nodes: search.budget.nodes() })
        })
    }
}

/// The solutions that none found so far dominates.
struct Points<'a> {
    pair: &'a Pair,
    /// From the first total to the second, which falls as that rises.
    known: BTreeMap<Weight, (Weight, Point)>,
    listener: &'a mut Listener<'a>,
}

impl Points<'_> {
    fn offer(&mut self, positions: &[Val]) {
        let [Some(a), Some(b)] = self.pair.totals(positions) else { return };
        if self.known.range(..=a).next_back().is_some_and(|(_, &(other, _))| other <= b) {
            return;
        }
        self.known.retain(|&first, (second, point)| {
            let is_kept = first < a || *second < b;
            assert!(is_kept || !point.is_proved, "a solution dominates a point that was proved");
            is_kept
        });
        let [first, second] = &self.pair.0;
        let values = first.variables.iter().zip(positions).map(|(variable, &at)| variable.domain.value(at)).collect();
        let point = Point { costs: [first.scale.cost(a), second.scale.cost(b)], values, is_proved: false };
        (self.listener)(Event::Point(&point));
        self.known.insert(a, (b, point));
    }

    fn prove(&mut self, [a, b]: Both<Weight>) {
        let (_, point) = self.known.get_mut(&a).filter(|(own, _)| *own == b).expect("a proved point is not dominated");
        if !std::mem::replace(&mut point.is_proved, true) {
            (self.listener)(Event::Point(point));
        }
    }
}

/// Why the front is not whole.
enum Halt {
    Stopped,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// One solve: the least weighted sum under `below`, with each total within its limit.
#[derive(Clone, Copy)]
struct Query {
    factors: Both<Weight>,
    limits: Both<Option<Weight>>,
    below: Option<Weight>,
}

/// The first phase goes first, and larger gaps before smaller, so that a run that is stopped has points all along the front.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Gap {
    is_on_hull: bool,
    area: u128,
    /// The points that are better on the first objective, and on the second.
    ends: Both<Both<Weight>>,
}

impl Gap {
    /// `None` if no whole totals lie between the ends.
    fn between(left: Both<Weight>, right: Both<Weight>, is_on_hull: bool) -> Option<Self> {
        let [width, height] = [0, 1].map(|side| u128::from(left[side].abs_diff(right[side]).saturating_sub(1)));
        (width * height > 0).then_some(Self { is_on_hull, area: width * height, ends: [left, right] })
    }
}

struct Search<'a> {
    solver: Solver<'a>,
    pair: &'a Pair,
    points: Points<'a>,
    budget: Budget,
    /// A problem's own limit on its total is seldom near, so it is only stated once a solution has passed it.
    top_binds: Both<bool>,
    has_sketched: bool,
}

impl Search<'_> {
    fn run(&mut self) -> Result<(), Halt> {
        let Some(left) = self.end(0)? else { return Ok(()) };
        let right = self.end(1)?.expect("the other end's solution is allowed");
        let mut gaps = BinaryHeap::from_iter(Gap::between(left, right, true));
        while let Some(Gap { is_on_hull, ends: [left, right], .. }) = gaps.pop() {
            let factors = self.normal(left, right);
            let sum = |[a, b]: Both<Weight>| factors[0].saturating_mul(a).saturating_add(factors[1].saturating_mul(b));
            let corner = [right[0] - 1, left[1] - 1];
            let query = match is_on_hull {
                true => Query { factors, limits: [None; 2], below: Some(sum(left).min(sum(right))) },
                false => Query { factors, limits: corner.map(Some), below: Some(sum(corner).saturating_add(1)) },
            };
            let found = self.solve(query)?;
            found.iter().for_each(|&point| self.points.prove(point));
            // With rounded weights, the first phase may find a point of another gap.
            match found.filter(|point| point[0] <= corner[0] && point[1] <= corner[1]) {
                Some(point) => gaps.extend(
                    [(left, point), (point, right)].into_iter().filter_map(|(a, b)| Gap::between(a, b, is_on_hull)),
                ),
                None if is_on_hull => gaps.extend(Gap::between(left, right, false)),
                None => {}
            }
        }
        Ok(())
    }

    /// The point that is best on one objective, if anything is allowed.
    fn end(&mut self, side: usize) -> Result<Option<Both<Weight>>, Halt> {
        let only = |side: usize| [0, 1].map(|own| Weight::from(own == side));
        let Some(best) = self.solve(Query { factors: only(side), limits: [None; 2], below: None })? else {
            return Ok(None);
        };
        let limits = [0, 1].map(|own| (own == side).then_some(best[own]));
        // Among the ties, adding the objective that is held changes no order, and gives search its bounds.
        let below = best[0].checked_add(best[1]);
        let point = self.solve(Query { factors: [1, 1], limits, below })?.unwrap_or(best);
        self.points.prove(point);
        Ok(Some(point))
    }

    /// Positive weights under which two points are about equal, if the problems can be scaled by them.
    fn normal(&self, left: Both<Weight>, right: Both<Weight>) -> Both<Weight> {
        let mut factors = [left[1].abs_diff(right[1]), left[0].abs_diff(right[0])];
        let sizes = [0, 1].map(|side| left[side].unsigned_abs().max(right[side].unsigned_abs()));
        let is_large = |factors: Both<u64>| {
            factors[0].min(factors[1]) > MAX_SMALLER_FACTOR
                || (0..2).any(|side| factors[side].saturating_mul(sizes[side]) > 1 << 52)
        };
        while is_large(factors) && factors[0].max(factors[1]) > 1 {
            factors = factors.map(|factor| factor.div_ceil(2));
        }
        let factors = factors.map(|factor| factor.max(1) as Weight);
        if self.pair.combined(factors, [None; 2]).is_ok() { factors } else { [1, 1] }
    }

    /// The totals of a query's optimum, or `None` if it has no solution.
    fn solve(&mut self, query: Query) -> Result<Option<Both<Weight>>, Halt> {
        if self.solver.options.time_limit.is_none() || self.has_sketched {
            return self.solve_within(query, 1);
        }
        match self.solve_within(query, SHARES) {
            Err(Halt::Stopped) => self.sketch().and_then(|()| self.solve_within(query, 1)),
            answer => answer,
        }
    }

    /// Looks briefly for solutions all along the front: at its ends, and then in the largest gaps between those known.
    fn sketch(&mut self) -> Result<(), Halt> {
        self.has_sketched = true;
        for turn in 0..SKETCHES {
            let known: Vec<Both<Weight>> = self.points.known.iter().map(|(&a, &(b, _))| [a, b]).collect();
            let largest = known.windows(2).filter_map(|pair| Gap::between(pair[0], pair[1], true)).max();
            let factors = match largest {
                _ if turn == 0 => [0, 1],
                Some(Gap { ends: [left, right], .. }) => self.normal(left, right),
                None => break,
            };
            if let Err(Halt::Failed(error)) =
                self.solve_within(Query { factors, limits: [None; 2], below: None }, SKETCHES + 3 - turn)
            {
                return Err(error.into());
            }
        }
        Ok(())
    }

    fn solve_within(&mut self, query: Query, shares: u32) -> Result<Option<Both<Weight>>, Halt> {
        loop {
            if self.solver.clone().options(self.budget.left(&self.solver.options)).limits().are_reached() {
                return Err(Halt::Stopped);
            }
            let limits = [0, 1].map(|side| query.limits[side].or(self.top_binds[side].then_some(FORBIDDEN - 1)));
            let problem =
                Problem { top: query.below.unwrap_or(FORBIDDEN), ..self.pair.combined(query.factors, limits)? };
            let solver = Solver { problem: &problem, ..self.solver.clone() };
            let outcome = self.budget.optimise(&solver, shares, &mut |event| match event {
                Event::Solution(found) => self.points.offer(&solver.positions(found)),
                Event::Nodes(_) => (self.points.listener)(event),
                _ => {}
            })?;
            let totals = match (outcome.status, outcome.best()) {
                (Status::Unsatisfiable, _) => return Ok(None),
                (Status::Optimal, Some(best)) => self.pair.totals(&solver.positions(best)),
                _ => return Err(Halt::Stopped),
            };
            if let [Some(a), Some(b)] = totals {
                return Ok(Some([a, b]));
            }
            for side in (0..2).filter(|&side| totals[side].is_none()) {
                assert!(limits[side].is_none(), "search and the evaluator disagree on a solution");
                self.top_binds[side] = true;
            }
        }
    }
}
