//! Local search with constraint weighting, for clauses, tables and sums (Morris 1993; Chu, Cai and Luo 2023, NuWLS).
//!
//! It moves one variable to its best value, as Feasibility Jump does (Luteberget and Sartor 2023), while that lowers
//! the weighted violation plus the weighted cost. Where no move does, each violated constraint gains weight, and so
//! does the cost if it is no better than the best solution's (Zheng and others 2024). So it crosses the forbidden
//! ground that stops annealing.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::engine::{Meter, Paced, Random, Reservation, Shared};
use crate::graph::{self, Constraint, Cost, CostGraph, Form, stride};
use crate::model::{Body, Domain, FORBIDDEN, Val, Var};

/// A move is the best of so many that are drawn.
const SAMPLE: usize = 40;
/// A violation of weight 1 by one whole step of a sum counts this much, so that parts of a step count too.
const UNIT: i64 = 16;
/// It starts again from the best solution after so many moves for each variable without a better one.
const PATIENCE: u64 = 300;
/// A move scores every value of every neighbour again. With more than these, the local search in `local` is far quicker.
const MAX_VALUES: usize = 256;
const MAX_MEAN_VALUES: usize = 48;
/// Under this top, the costs around a variable add up in 64 bits.
const MAX_TOP: Cost = 1 << 44;
const NONE: u32 = u32::MAX;

enum Kind<'g> {
    /// It costs something when every variable has its listed value. The state counts those that do not, and
    /// `leavers` is the exclusive or of their positions.
    Clause {
        values: Box<[Val]>,
        cost: Cost,
        leavers: u32,
    },
    /// The state is the present cell.
    Table {
        costs: &'g [Cost],
        strides: Box<[i64]>,
    },
    Sum(Box<Sum>),
}

/// The state is by how much it falls short.
struct Sum {
    rows: Vec<Vec<i64>>,
    at_least: i64,
    /// The most that one variable can change it, and the average of that.
    swing: i64,
    step: i64,
    cost: Cost,
}

struct Function<'g> {
    scope: &'g [Var],
    kind: Kind<'g>,
    state: i64,
    weight: i64,
    /// Its place among the functions that are paid for, or among those that are violated.
    place: u32,
}

impl Function<'_> {
    fn cost(&self) -> Cost {
        match &self.kind {
            Kind::Clause { cost, .. } => cost * Cost::from(self.state == 0),
            Kind::Table { costs, .. } => costs[self.state as usize],
            Kind::Sum(sum) => sum.cost * Cost::from(self.state > 0),
        }
    }
}

/// For each variable and value, the weighted violation and the cost of its functions if it took that value.
struct Scores {
    entries: Vec<(i64, Cost)>,
    starts: Vec<usize>,
    /// The variables whose scores have changed since they were found to have no good move.
    candidates: Vec<Var>,
    is_candidate: Vec<bool>,
}

impl Scores {
    #[inline]
    fn nominate(&mut self, var: Var) {
        if !std::mem::replace(&mut self.is_candidate[var as usize], true) {
            self.candidates.push(var);
        }
    }

    /// Counts a function `sign` times, and its violation `weight` times. Returns the work done.
    #[inline]
    fn count(&mut self, function: &Function, values: &[Val], sign: i64, weight: i64) -> usize {
        let mut work = 6;
        let mut add = |var: Var, value: usize, cost: Cost, degree: i64| {
            let entry = &mut self.entries[self.starts[var as usize] + value];
            *entry =
                if cost == FORBIDDEN { (entry.0 + weight * degree, entry.1) } else { (entry.0, entry.1 + sign * cost) };
            self.nominate(var);
            work += 5;
        };
        let members = || function.scope.iter().copied().enumerate();
        match (&function.kind, function.state) {
            (Kind::Clause { values, cost, .. }, 0) => {
                members().for_each(|(at, var)| add(var, values[at] as usize, *cost, UNIT))
            }
            (&Kind::Clause { ref values, cost, leavers }, 1) => {
                add(function.scope[leavers as usize], values[leavers as usize] as usize, cost, UNIT);
            }
            (Kind::Table { costs, strides }, cell) => {
                for (at, var) in members() {
                    let end = if at == 0 { costs.len() as i64 } else { strides[at - 1] };
                    let first = cell - values[var as usize] as i64 * strides[at];
                    let line = (0..end / strides[at])
                        .map(|value| (value as usize, costs[(first + value * strides[at]) as usize]));
                    line.filter(|&(_, cost)| cost > 0).for_each(|(value, cost)| add(var, value, cost, UNIT));
                }
            }
            (Kind::Sum(sum), short) if short + sum.swing > 0 => {
                for (row, &var) in sum.rows.iter().zip(function.scope) {
                    let without = short + row[values[var as usize] as usize];
                    for (value, &term) in row.iter().enumerate().filter(|&(_, &term)| term < without) {
                        let steps = (without - term) as f32 / sum.step as f32;
                        add(var, value, sum.cost, UNIT / 2 + (steps.min(1e6) * (UNIT / 2) as f32) as i64);
                    }
                }
                work += 4 * sum.rows.len();
            }
            _ => {}
        }
        work
    }
}

struct Search<'g> {
    functions: Vec<Function<'g>>,
    /// For each variable, its functions and its position in each.
    uses: Vec<Vec<(u32, u32)>>,
    values: Vec<Val>,
    moved_at: Vec<u64>,
    scores: Scores,
    /// The functions that are paid for, and those that are violated.
    faulty: [Vec<u32>; 2],
    cost: Cost,
    /// What one unit of cost counts for, and by how much that grows.
    cost_weight: f64,
    cost_step: f64,
    moves: u64,
    random: Random,
    ticks: usize,
}

/// It stands down at once unless every function is a clause, a table or a sum.
pub(crate) fn constraint_weighting<'b>(shared: &'b Shared<'b>, seed: u64) -> Paced<'b> {
    Paced::new("constraint weighting", move |meter| async move {
        let graph = shared.graph;
        let entries: usize = graph.scopes().flatten().map(|&var| 20 + 8 * graph.size(var)).sum();
        let values: usize = graph.unary.iter().map(Vec::len).sum();
        let bytes = 200 * graph.variable_count() + 16 * values + 130 * graph.function_ids().len() + entries;
        let terms = graph.constraints.iter().flat_map(|constraint| &constraint.function.scope);
        if terms.clone().map(|&var| graph.size(var)).sum::<usize>() > MAX_MEAN_VALUES * terms.count() {
            return;
        }
        let variables: Vec<Var> = graph.variables().collect();
        if let Some(_memory) = Reservation::new(shared.limits, bytes)
            && let Some(search) = Search::new(graph, &variables, seed, &meter).await
        {
            search.run(shared, &meter).await;
        }
    })
}

impl<'g> Search<'g> {
    async fn new(graph: &'g CostGraph, variables: &'g [Var], seed: u64, meter: &Meter) -> Option<Self> {
        let count = graph.variable_count();
        if count == 0 || graph.top > MAX_TOP || graph.unary.iter().any(|costs| costs.len() > MAX_VALUES) {
            return None;
        }
        let (mut functions, mut uses) = (Vec::new(), vec![Vec::new(); count]);
        let mut add = |scope: &'g [Var], kind| {
            scope.iter().zip(0..).for_each(|(&var, at)| uses[var as usize].push((functions.len() as u32, at)));
            functions.push(Function { scope, kind, state: 0, weight: 1, place: NONE });
        };
        let capped = |cost: Cost| if cost < graph.top { cost } else { FORBIDDEN };
        for id in graph.function_ids().rev() {
            let scope = graph.scope(id);
            match (graph.clause(id), graph.function(id)) {
                (Some(clause), _) => {
                    let values = clause.tuple.iter().map(|&(_, value)| value).collect();
                    add(scope, Kind::Clause { values, cost: capped(clause.cost), leavers: 0 });
                }
                (_, Form::Table(factor)) => {
                    let strides = scope.iter().map(|&var| stride(scope, var, |var| graph.size(var)) as i64).collect();
                    add(scope, Kind::Table { costs: &factor.costs, strides });
                }
                (_, Form::Constraint(constraint)) => {
                    let sums = sums(constraint, capped(constraint.shifted(FORBIDDEN)))?;
                    sums.into_iter().for_each(|sum| add(scope, Kind::Sum(Box::new(sum))));
                }
            }
            meter.spend(200 + 40 * scope.len()).await;
        }
        let mut starts = vec![0];
        for (costs, scope) in graph.unary.iter().zip(variables.chunks(1)) {
            starts.push(starts[starts.len() - 1] + costs.len());
            if costs.iter().any(|&cost| cost > 0) {
                add(scope, Kind::Table { costs, strides: [1].into() });
            }
        }
        let entries = vec![(0, 0); starts[count]];
        Some(Self {
            functions,
            uses,
            values: vec![0; count],
            moved_at: vec![0; count],
            scores: Scores { entries, starts, candidates: Vec::new(), is_candidate: vec![false; count] },
            faulty: Default::default(),
            cost: 0,
            cost_weight: 0.0,
            cost_step: 0.0,
            moves: 0,
            random: Random::seed_from_u64(seed),
            ticks: 0,
        })
    }

    async fn run(mut self, shared: &Shared<'_>, meter: &Meter) {
        let (graph, mut give_up_at, mut known) = (shared.graph, 0, shared.upper());
        let patience = PATIENCE * self.values.len() as u64;
        while !shared.is_closed() {
            // Another method's solution is worth moving to, but not at every step of its progress.
            let is_behind = shared.upper() < known && self.moves + patience > give_up_at + patience / 32;
            if self.moves >= give_up_at || is_behind {
                let cheapest = |costs: &Vec<Cost>| (0..costs.len() as Val).min_by_key(|&value| costs[value as usize]);
                self.start(shared.best().unwrap_or_else(|| graph.unary.iter().filter_map(cheapest).collect()));
                (give_up_at, known) = (self.moves + patience, shared.upper());
            }
            let goal = shared.upper() - graph.constant;
            if let Some((var, value)) = self.good_move() {
                self.assign(var, value);
            } else if self.faulty[1].is_empty() && self.cost < goal {
                assert!(shared.offer(&self.values) || shared.upper() - graph.constant <= self.cost, "a score is wrong");
                self.ticks += 15 * self.functions.len();
                (give_up_at, known) = (self.moves + patience, shared.upper());
            } else {
                self.escape(self.cost >= goal);
            }
            if self.ticks > 20_000 {
                meter.spend(std::mem::take(&mut self.ticks)).await;
            }
        }
    }

    fn start(&mut self, values: Vec<Val>) {
        self.values = values;
        self.scores.entries.fill((0, 0));
        self.faulty.iter_mut().for_each(Vec::clear);
        self.cost = 0;
        for index in 0..self.functions.len() {
            let function = &mut self.functions[index];
            let own = function.scope.iter().map(|&var| self.values[var as usize]);
            function.state = match &mut function.kind {
                Kind::Clause { values, leavers, .. } => {
                    let left = own.zip(&*values).zip(0..).filter(|&((own, &listed), _)| own != listed);
                    *leavers = left.clone().fold(0, |all, (_, at)| all ^ at);
                    left.count() as i64
                }
                Kind::Table { strides, .. } => own.zip(&*strides).map(|(value, step)| value as i64 * step).sum(),
                Kind::Sum(sum) => {
                    sum.at_least - own.zip(&sum.rows).map(|(value, row)| row[value as usize]).sum::<i64>()
                }
            };
            function.weight = 1;
            self.ticks += 30 + self.scores.count(function, &self.values, 1, 1);
            self.record(index as u32, 0);
        }
        // A typical payment starts level with a violation. How fast it gains on them is drawn anew each time.
        let typical = (self.cost as f64 + 1.0) / (self.faulty[0].len() + 1) as f64;
        self.cost_weight = UNIT as f64 / typical;
        self.cost_step = self.cost_weight * 10f64.powf(self.random.random_range(-3.0..0.0));
    }

    /// Brings the lists and the total up to date with a function that cost `before`.
    #[inline]
    fn record(&mut self, index: u32, before: Cost) {
        let now = self.functions[index as usize].cost();
        if now == before {
            return;
        }
        self.cost += now % FORBIDDEN - before % FORBIDDEN;
        if before > 0 {
            let (list, place) =
                (&mut self.faulty[usize::from(before == FORBIDDEN)], self.functions[index as usize].place);
            list.swap_remove(place as usize);
            list.get(place as usize).inspect(|&&moved| self.functions[moved as usize].place = place);
        }
        if now > 0 {
            let list = &mut self.faulty[usize::from(now == FORBIDDEN)];
            self.functions[index as usize].place = list.len() as u32;
            list.push(index);
        }
    }

    fn assign(&mut self, var: Var, new: Val) {
        let old = self.values[var as usize];
        self.moves += 1;
        self.moved_at[var as usize] = self.moves;
        for slot in 0..self.uses[var as usize].len() {
            let (index, at) = self.uses[var as usize][slot];
            let function = &mut self.functions[index as usize];
            let before = function.cost();
            self.values[var as usize] = old;
            self.ticks += 10 + self.scores.count(function, &self.values, -1, -function.weight);
            function.state += match &mut function.kind {
                Kind::Clause { values, leavers, .. } => {
                    let change = i64::from(old == values[at as usize]) - i64::from(new == values[at as usize]);
                    *leavers ^= at * u32::from(change != 0);
                    change
                }
                Kind::Table { strides, .. } => (new as i64 - old as i64) * strides[at as usize],
                Kind::Sum(sum) => sum.rows[at as usize][old as usize] - sum.rows[at as usize][new as usize],
            };
            self.values[var as usize] = new;
            self.ticks += self.scores.count(function, &self.values, 1, function.weight);
            self.record(index, before);
        }
        self.values[var as usize] = new;
    }

    /// A variable's best other value, and what moving there gains. The longest unmoved wins a tie.
    #[inline]
    fn jump(&mut self, var: Var) -> Option<(f64, u64, Var, Val)> {
        let entries = &self.scores.entries[self.scores.starts[var as usize]..self.scores.starts[var as usize + 1]];
        let own = self.values[var as usize];
        let now = entries[own as usize];
        self.ticks += 15 + 3 * entries.len();
        let gain = |entry: &(i64, Cost)| (now.0 - entry.0) as f64 + self.cost_weight * (now.1 - entry.1) as f64;
        let others = entries.iter().map(gain).zip(0..).filter(|&(_, value)| value != own);
        let (gain, value) = others.reduce(|best, other| if other.0 > best.0 { other } else { best })?;
        Some((gain, self.moves - self.moved_at[var as usize], var, value))
    }

    fn good_move(&mut self) -> Option<(Var, Val)> {
        let (mut best, mut drawn) = (None, 0);
        while drawn < SAMPLE.min(self.scores.candidates.len()) {
            let pick = self.random.random_range(drawn..self.scores.candidates.len());
            self.scores.candidates.swap(drawn, pick);
            let jump = self.jump(self.scores.candidates[drawn]).filter(|jump| jump.0 > 1e-9);
            if jump.is_none() {
                self.scores.is_candidate[self.scores.candidates.swap_remove(drawn) as usize] = false;
            } else {
                best = if jump > best { jump } else { best };
                drawn += 1;
            }
        }
        best.map(|(_, _, var, value)| (var, value))
    }

    /// Raises the weights, and makes the least bad move in one faulty function.
    fn escape(&mut self, is_too_dear: bool) {
        for &index in &self.faulty[1] {
            self.functions[index as usize].weight += 1;
            self.ticks += self.scores.count(&self.functions[index as usize], &self.values, 0, 1);
        }
        if is_too_dear {
            self.cost_weight += self.cost_step;
            for _ in 0..SAMPLE.min(self.faulty[0].len()) / 4 {
                let paid = self.faulty[0].choose(&mut self.random).map(|&index| self.functions[index as usize].scope);
                paid.and_then(|scope| scope.choose(&mut self.random)).inspect(|&&var| self.scores.nominate(var));
            }
        }
        self.moves += 1;
        self.ticks += 100;
        // A payment is best undone where it does least harm, so several are tried.
        let is_feasible = self.faulty[1].is_empty();
        let (list, mut best) = (usize::from(!is_feasible), None);
        for _ in 0..if is_feasible { SAMPLE / 2 } else { 1 } {
            let Some(&index) = self.faulty[list].choose(&mut self.random) else { return };
            let scope = self.functions[index as usize].scope;
            let first = self.random.random_range(0..scope.len());
            for &var in scope.iter().cycle().skip(first).take(scope.len().min(SAMPLE)) {
                let jump = self.jump(var).filter(|jump| jump.1 > 3);
                best = if jump > best { jump } else { best };
            }
        }
        best.inspect(|&(_, _, var, value)| self.assign(var, value));
    }
}

/// The function as one or two sums, each of which costs `cost` when it falls short.
fn sums(constraint: &Constraint, cost: Cost) -> Option<Vec<Sum>> {
    let (Body::Rule(rule), 0) = (&constraint.function.body, constraint.shifted(0)) else { return None };
    let [sum] = graph::Sum::all_of(rule)?.try_into().ok()?;
    let sizes = || rule.domains.iter().map(Domain::size);
    Some(sum.sides().map(graph::Sum::negated).map(|side| Sum::new(side.addends(sizes()), side.limit, cost)).collect())
}

impl Sum {
    fn new(rows: Vec<Vec<i64>>, at_least: i64, cost: Cost) -> Self {
        let swings = || rows.iter().filter_map(|row| Some(row.iter().max()? - row.iter().min()?));
        let (swing, step) = (swings().max().unwrap_or(0), (swings().sum::<i64>() / rows.len().max(1) as i64).max(1));
        Self { rows, at_least, swing, step, cost }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::engine::{Engine, Limits};
    use crate::model::{self, Comparison, Global, Rule, Term};
    use crate::testing::{cases, clause_problem, compile, optimum, seeded};

    #[test]
    fn it_finds_the_optimum_of_small_problems_with_clauses_tables_and_sums() {
        let (mut tried, mut found) = (0, 0);
        for seed in cases(150) {
            let random = &mut seeded(seed);
            let mut problem = clause_problem(random);
            let domains: Box<[_]> = problem.variables.iter().map(|variable| variable.domain.clone()).collect();
            let products =
                (0..domains.len() as u32).map(|at| (random.random_range(-3..6), Term::Position(at))).collect();
            let comparison = [Comparison::Le, Comparison::Eq, Comparison::Gt][seed as usize % 3];
            let rule = Rule::global(domains, Global::WeightedSum { products, comparison, limit: Term::Constant(4) });
            let scope: Vec<Var> = (0..problem.variables.len() as Var).collect();
            let function = model::Function::new(scope, Body::Rule(Arc::new(rule.unwrap())));
            problem.top = MAX_TOP / 2;
            let mut graph = compile(&problem).graph;
            graph.constraints.push(Constraint { function, floor: 0 });
            let (Some(optimum), limits) = (optimum(&graph).filter(|_| graph.top <= MAX_TOP), Limits::default()) else {
                continue;
            };
            let shared = Shared::new(&graph, &limits, |_| {});
            constraint_weighting(&shared, seed).run(&shared, 1_000_000);
            (tried, found) = (tried + 1, found + usize::from(shared.upper() == optimum));
        }
        assert!(tried > 50 && 20 * found > 19 * tried, "{found} of {tried}");
    }
}
