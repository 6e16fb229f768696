//! A variable of the graph has a literal for each value, or an integer, or both, as its functions need.

use super::{Encoding, Sum};
use crate::engine::Meter;
use crate::graph::Cost;
use crate::model::{Domain, Val, Var};
use crate::sat::propagators::DirectEncoding;
use crate::sat::{Handle, Int, IntLit, Lit, View};
use crate::util::bits;

/// A variable with more values than this gets a literal for each only if some function needs them all.
pub(super) const NARROW: Val = 64;
/// A function of a wide variable is split into straight pieces, if it has no more than this.
const MAX_PIECES: usize = 16;
const VALUE_BYTES: usize = 450;

#[derive(Clone, Copy)]
pub(super) struct Variable {
    /// The ends of the values that are not forbidden, and their number.
    pub first: Val,
    pub last: Val,
    count: Val,
    /// Where its values' literals start.
    pub lits: Option<u32>,
    /// The position of its value.
    pub position: Option<View>,
    direct: Option<DirectEncoding>,
}

impl<'g> Encoding<'g> {
    pub(super) fn add_variable(&mut self, var: Var) {
        if let Some(interval) = self.graph.interval(var) {
            let (first, last) = interval.ends_under(self.costs.ceiling.max(1));
            let count = last - first + 1;
            self.variables.push(Variable { first, last, count, lits: None, position: None, direct: None });
            self.position(var);
            return;
        }
        let costs = &self.graph.unary[var as usize];
        let is_live = |&cost: &Cost| cost < self.costs.ceiling;
        let count = costs.iter().filter(|cost| is_live(cost)).count() as Val;
        let [first, last] =
            [costs.iter().position(is_live), costs.iter().rposition(is_live)].map(|end| end.unwrap_or(0) as Val);
        self.variables.push(Variable { first, last, count, lits: None, position: None, direct: None });
        self.solver.trail.ticks += 30 + costs.len() as u64 / 4;
        match count {
            0 => self.solver.add_clause([]),
            1 if costs.len() <= NARROW as usize => _ = self.enumerate(var),
            _ => {}
        }
    }

    /// Whether a variable has two values, and nothing that stands for them yet.
    pub fn is_undefined_boolean(&self, var: Var) -> bool {
        let is_undefined =
            matches!(self.variables[var as usize], Variable { count: 2, lits: None, position: None, .. });
        is_undefined && self.graph.size(var) <= NARROW as usize
    }

    /// Makes a variable with two values take the later one just when `lit` holds. If it has no literal of its own yet, it
    /// needs none.
    pub fn define_boolean(&mut self, var: Var, lit: Lit) {
        let Variable { first, last, .. } = self.variables[var as usize];
        if !self.is_undefined_boolean(var) {
            let own = self.is(var, last);
            return self.define_all(own, &[lit]);
        }
        let start = self.value_lits.len();
        self.value_lits.resize(start + self.graph.size(var), Lit::FALSE);
        (self.value_lits[start + first as usize], self.value_lits[start + last as usize]) = (!lit, lit);
        self.variables[var as usize].lits = Some(start as u32);
    }

    /// Gives a literal of its own to each variable with two values that no definition has given one.
    pub async fn add_booleans(&mut self, meter: &Meter) -> Option<()> {
        for var in self.graph.variables() {
            if self.is_undefined_boolean(var) {
                self.enumerate(var);
                self.step(meter).await?;
            }
        }
        Some(())
    }

    /// The values that are not forbidden.
    pub fn live(&self, var: Var) -> impl Iterator<Item = Val> + Clone + use<'g> {
        let (Variable { first, last, .. }, ceiling) = (self.variables[var as usize], self.costs.ceiling);
        let costs = &self.graph.unary[var as usize];
        (first..=last).filter(move |&value| costs.get(value as usize).is_none_or(|&cost| cost < ceiling))
    }

    pub fn live_count(&self, var: Var) -> Val {
        self.variables[var as usize].count
    }

    /// Whether a literal for each value is the cheap way to speak of it.
    pub fn is_narrow(&self, var: Var) -> bool {
        let is_listable = self.graph.size(var) <= Domain::MAX_NARROW || self.graph.interval(var).is_none();
        self.variables[var as usize].lits.is_some() || (self.live_count(var) <= NARROW && is_listable)
    }

    fn enumerate(&mut self, var: Var) -> usize {
        let Variable { count, lits, position, last, .. } = self.variables[var as usize];
        if let Some(start) = lits {
            return start as usize;
        }
        let start = self.value_lits.len();
        self.value_lits.resize(start + self.graph.size(var), Lit::FALSE);
        self.variables[var as usize].lits = Some(start as u32);
        if count == 0 || !self.affords(VALUE_BYTES * count as usize) {
            return start;
        }
        let mut lits: Vec<Lit> = Vec::new();
        for value in self.live(var) {
            lits.push(match position {
                Some(view) => self.equals(view.into(), value as i64),
                None if count <= 2 && value == last => lits.first().map_or(Lit::TRUE, |&other| !other),
                None => self.solver.add_variable().is(count > 2),
            });
            self.value_lits[start + value as usize] = lits[lits.len() - 1];
        }
        if count > 2 {
            self.solver.add_clause(lits.iter().copied());
            if position.is_none() {
                self.solver.add_at_most_one(&lits);
            }
        }
        start
    }

    pub fn values(&mut self, var: Var) -> Vec<Lit> {
        let start = self.enumerate(var);
        self.value_lits[start..start + self.graph.size(var)].to_vec()
    }

    /// The literals of its values, or none if it has not needed them.
    pub fn known_values(&self, var: Var) -> &[Lit] {
        self.variables[var as usize]
            .lits
            .map_or(&[], |start| &self.value_lits[start as usize..][..self.graph.size(var)])
    }

    /// The position of its value, if it has needed that.
    pub fn known_position(&self, var: Var) -> Option<Int> {
        self.variables[var as usize].position.map(Int::from)
    }

    /// How to decide a variable, unless no function reads it. A wide one is decided by its bounds, if it has them.
    pub fn handle(&self, var: Var, numbers: Option<&Domain>) -> Option<Handle> {
        let number = |value: Val| numbers.map_or(value as i64, |domain| domain.integer(value));
        let lits = self.known_values(var);
        match self.known_position(var) {
            Some(position) if lits.is_empty() || lits.len() > NARROW as usize => {
                Some(Handle::Integer(position + number(0)))
            }
            _ if lits.is_empty() => None,
            _ => Some(Handle::Values(lits.iter().zip(0..).map(|(&lit, value)| (number(value), lit)).collect())),
        }
    }

    /// The literal for a value.
    #[inline]
    pub fn is(&mut self, var: Var, value: Val) -> Lit {
        if self.is_narrow(var) {
            let start = self.enumerate(var);
            return self.value_lits[start + value as usize];
        }
        let position = self.position(var);
        self.equals(position, value as i64)
    }

    pub fn direct_encoding(&mut self, var: Var) -> DirectEncoding {
        self.variables[var as usize].direct.unwrap_or_else(|| {
            let lits = self.values(var);
            *self.variables[var as usize].direct.insert(self.solver.add_direct_encoding(&lits))
        })
    }

    /// The one literal that stands for a variable with two values.
    pub fn only_lit(&self, var: Var) -> Option<Lit> {
        let Variable { count, lits, first, .. } = self.variables[var as usize];
        lits.filter(|_| count == 2).map(|start| self.value_lits[start as usize + first as usize])
    }

    pub(super) fn equals(&mut self, int: Int, value: i64) -> Lit {
        let (view, value) = (int.view, value - int.offset);
        let (view, value) = if view.is_positive() { (view, value) } else { (-view, -value) };
        if let Some(&lit) = self.known.equalities.get(&(view, value)) {
            return lit;
        }
        let lit = match self.ends(view, value) {
            [Lit::FALSE, _] | [_, Lit::FALSE] => return Lit::FALSE,
            [Lit::TRUE, end] | [end, Lit::TRUE] => end,
            ends => {
                let lit = self.solver.add_variable();
                self.define_all(lit, &ends);
                lit
            }
        };
        *self.known.equalities.entry((view, value)).or_insert(lit)
    }

    fn ends(&mut self, view: View, value: i64) -> [Lit; 2] {
        let int = Int::from(view);
        [self.solver.lit(int.at_least(value)), self.solver.lit(int.at_most(value))]
    }

    /// An integer that takes the number of the variable's value.
    fn add_number(&mut self, var: Var, number: impl Fn(Val) -> i64) -> View {
        let Variable { first, last, count, lits, .. } = self.variables[var as usize];
        let view = self.solver.add_integer(number(first), number(last));
        if count as i64 <= number(last) - number(first) {
            for (below, above) in self.live(var).map(&number).zip(self.live(var).skip(1).map(&number)) {
                if above > below + 1 && self.affords(VALUE_BYTES) {
                    let sides = [Int::from(view).at_most(below), Int::from(view).at_least(above)];
                    let sides = sides.map(|side| self.solver.lit(side));
                    self.solver.add_clause(sides);
                }
            }
        }
        if let Some(start) = lits.filter(|_| self.affords(VALUE_BYTES * count as usize)) {
            for value in self.live(var) {
                let (lit, ends) = (self.value_lits[start as usize + value as usize], self.ends(view, number(value)));
                self.define_all(lit, &ends);
                self.known.equalities.insert((view, number(value)), lit);
            }
        }
        view
    }

    pub fn position(&mut self, var: Var) -> Int {
        let view = self.variables[var as usize].position.unwrap_or_else(|| self.add_number(var, |value| value as i64));
        self.variables[var as usize].position = Some(view);
        view.into()
    }

    /// The variable as a rule with this domain reads it.
    pub(super) fn number(&mut self, var: Var, domain: &Domain) -> Sum {
        let (offset, size) = (domain.integer(0), domain.size() as Val);
        let is_range = domain.integer(size - 1) - offset == size as i64 - 1;
        if (self.live_count(var) <= 2 && self.is_narrow(var))
            || (!is_range && self.variables[var as usize].position.is_some())
        {
            return self.function_of(var, &|value| domain.integer(value));
        }
        if is_range {
            return (self.position(var) + offset).into();
        }
        let numbers: Vec<i64> = (0..size).map(|value| domain.integer(value) - offset).collect();
        let known = self.numberings.get(&var).and_then(|known| known.iter().find(|known| known.0 == numbers));
        let view = known.map(|known| known.1).unwrap_or_else(|| {
            self.enumerate(var);
            let view = self.add_number(var, |value| numbers[value as usize]);
            self.numberings.entry(var).or_default().push((numbers, view));
            view
        });
        Int { view, offset }.into()
    }

    /// The literal that says that the variable takes one of some values.
    pub fn within(&mut self, var: Var, is_member: &dyn Fn(Val) -> bool) -> Lit {
        let mut set = vec![0; self.graph.size(var).div_ceil(64)];
        // The stretches of members, which may pass over forbidden values.
        let (mut runs, mut last_other, mut was_member) = (Vec::<(Val, Val)>::new(), 0, false);
        for value in self.live(var) {
            let is_member = is_member(value);
            match runs.last_mut() {
                _ if !is_member => last_other = value,
                Some(run) if was_member => run.1 = value,
                _ => runs.push((value, value)),
            }
            set[value as usize / 64] |= u64::from(is_member) << (value % 64);
            was_member = is_member;
        }
        let (members, count) = (bits::count(&set) as Val, self.live_count(var));
        self.solver.trail.ticks += 50 + 4 * count;
        match members {
            0 => return Lit::FALSE,
            _ if members == count => return Lit::TRUE,
            1 => return self.is(var, runs[0].0),
            _ if members + 1 == count => return !self.is(var, last_other),
            _ => {}
        }
        let key = (var, set);
        if let Some(&lit) = self.known.subsets.get(&key) {
            return lit;
        }
        let Variable { lits, position, .. } = self.variables[var as usize];
        let lit = if runs.len() <= 4 && lits.is_none() && (position.is_some() || count > NARROW) {
            let position = self.position(var);
            let outside = |(first, last): (Val, Val)| {
                let ends = [position.at_least(first as i64), position.at_most(last as i64)];
                let ends = ends.map(|end| self.solver.lit(end));
                !self.all(&ends)
            };
            let outside: Vec<Lit> = runs.into_iter().map(outside).collect();
            !self.all(&outside)
        } else {
            let (lit, values) = (self.solver.add_variable(), self.values(var));
            for side in [true, false] {
                let others = self.live(var).filter(|&value| bits::contains(&key.1, value) != side);
                self.define_all(lit.is(side), &others.map(|value| !values[value as usize]).collect::<Vec<_>>());
            }
            lit
        };
        *self.known.subsets.entry(key).or_insert(lit)
    }

    /// A sum that equals a function of the variable's value.
    pub fn function_of(&mut self, var: Var, function: &dyn Fn(Val) -> i64) -> Sum {
        let Variable { first, last, count, position, .. } = self.variables[var as usize];
        let start = function(first);
        if count <= 2 {
            let lit = if start == function(last) { Lit::FALSE } else { self.is(var, last) };
            return Sum::from(lit).times(i128::from(function(last)) - i128::from(start)).plus(Sum::constant(start));
        }
        self.solver.trail.ticks += 50 + 2 * count;
        let Some(other) = self.live(var).map(function).find(|&number| number != start) else {
            return Sum::constant(start);
        };
        if self.live(var).all(|value| [start, other].contains(&function(value))) {
            let lit = self.within(var, &|value| function(value) == start.max(other));
            return Sum::from(lit).times(start.abs_diff(other).into()).plus(Sum::constant(start.min(other)));
        }
        let by_position = self.pieces(var, &|value| value as i64, function);
        if by_position.len() == 1 && (position.is_some() || count > 4) {
            return by_position[0].line(self.position(var));
        }
        for (numbers, view) in self.numberings.get(&var).into_iter().flatten() {
            if let [piece] = self.pieces(var, &|value| numbers[value as usize], function)[..] {
                return piece.line((*view).into());
            }
        }
        if by_position.len() <= MAX_PIECES.min(count as usize / 8) && self.variables[var as usize].lits.is_none() {
            return self.add_pieces(var, &by_position).into();
        }
        self.add_steps(var, function)
    }

    /// The straight pieces of a function, or more than [`MAX_PIECES`] of them.
    fn pieces(&self, var: Var, number: &dyn Fn(Val) -> i64, function: &dyn Fn(Val) -> i64) -> Vec<Piece> {
        let mut pieces: Vec<Piece> = Vec::new();
        for (x, y) in self.live(var).map(|value| (number(value), i128::from(function(value)))) {
            let count = pieces.len();
            match pieces.last_mut() {
                Some(piece) if piece.first == piece.last && (y - piece.start) % i128::from(x - piece.first) == 0 => {
                    (piece.slope, piece.last) = ((y - piece.start) / i128::from(x - piece.first), x);
                }
                Some(piece) if piece.at(x) == y => piece.last = x,
                _ if count > MAX_PIECES => break,
                _ => pieces.push(Piece { first: x, last: x, start: y, slope: 0 }),
            }
        }
        pieces
    }

    fn add_pieces(&mut self, var: Var, pieces: &[Piece]) -> Int {
        let corners = || pieces.iter().flat_map(|piece| [piece.first, piece.last].map(|x| (x, piece.at(x))));
        let (least, greatest) = corners().fold((i128::MAX, i128::MIN), |(a, b), (_, y)| (a.min(y), b.max(y)));
        let (position, result) = (self.position(var), self.add_integer(least, greatest));
        for piece in pieces {
            let ends = [position.at_least(piece.first), position.at_most(piece.last)].map(|end| self.solver.lit(end));
            let (inside, excess) = (self.all(&ends), piece.line(position).minus(result.into()));
            // A line that is nowhere above the function bounds it everywhere, as each line of a convex one does.
            let is_below = corners().all(|(x, y)| piece.at(x) <= y);
            let is_above = corners().all(|(x, y)| piece.at(x) >= y);
            self.limit(excess.clone(), if is_below { Lit::TRUE } else { inside });
            self.limit(excess.times(-1), if is_above { Lit::TRUE } else { inside });
        }
        result
    }

    /// A literal for each step up in the function: it is at least this much.
    fn add_steps(&mut self, var: Var, function: &dyn Fn(Val) -> i64) -> Sum {
        let values = self.values(var);
        if !self.affords(VALUE_BYTES * values.len()) {
            return Sum::default();
        }
        let mut cases: Vec<(i64, Lit)> =
            self.live(var).map(|value| (function(value), values[value as usize])).collect();
        cases.sort_unstable();
        let levels: Vec<&[(i64, Lit)]> = cases.chunk_by(|a, b| a.0 == b.0).collect();
        let (mut sum, mut reached) = (Sum::constant(cases[0].0), Lit::TRUE);
        for (index, level) in levels.iter().enumerate() {
            let passed = match (level, &levels[index + 1..]) {
                (_, []) => Lit::FALSE,
                (_, [[(_, only)]]) => *only,
                ([(_, only)], _) if index == 0 => !*only,
                _ => self.solver.add_variable(),
            };
            self.solver.add_clause([reached, !passed]);
            self.solver.add_clause(level.iter().map(|case| case.1).chain([!reached, passed]));
            for &(_, lit) in *level {
                self.solver.add_clause([!lit, reached]);
                self.solver.add_clause([!lit, !passed]);
            }
            sum.lits.extend(levels.get(index + 1).map(|next| (next[0].0.abs_diff(level[0].0).into(), passed)));
            reached = passed;
        }
        sum
    }

    pub(super) fn add_unary_costs(&mut self, var: Var) {
        let costs = &self.graph.unary[var as usize];
        if let Some(interval) = self.graph.interval(var).filter(|_| self.costs.are_counted) {
            let steps = self.position(var) + -(interval.cheapest() as i64);
            self.objective.add(Sum::from(steps).times(interval.slope.into()));
        } else if self.costs.are_counted && self.live_count(var) > 0 {
            let sum = self.function_of(var, &|value| costs[value as usize]);
            self.objective.add(sum);
        }
    }

    /// The assignment in the solver's model.
    pub fn assignment(&self) -> Vec<Val> {
        let model = &self.solver.model;
        let value = |variable: &Variable| match (variable.position, variable.lits) {
            (Some(view), _) => model.value(view) as Val,
            (_, Some(start)) => (variable.first..variable.last)
                .find(|&value| model.is_true(self.value_lits[start as usize + value as usize]))
                .unwrap_or(variable.last),
            _ => variable.first,
        };
        self.variables.iter().map(value).collect()
    }

    /// Adds facts that give a variable a value, unless it was eliminated or nothing depends on it.
    pub fn fixing(&self, var: Var, value: Val, facts: &mut Vec<IntLit>) {
        match self.variables[var as usize] {
            Variable { lits: Some(start), .. } => {
                let lit = self.value_lits[start as usize + value as usize];
                facts.extend((!self.solver.is_eliminated(lit)).then_some(IntLit::Lit(lit)));
            }
            Variable { position: Some(view), .. } => {
                facts.extend([Int::from(view).at_most(value as i64), Int::from(view).at_least(value as i64)]);
            }
            _ => {}
        }
    }

    /// Has a value tried first.
    pub fn suggest(&mut self, var: Var, value: Val) {
        if let Some(start) = self.variables[var as usize].lits {
            let lit = self.value_lits[start as usize + value as usize];
            self.solver.set_phase(lit);
            if self.live_count(var) > 2 {
                self.solver.prefer(lit, 1e-3);
            }
        }
    }

    /// Has each literal of a value, and each bound, tried first as an assignment has it.
    pub fn follow(&mut self, assignment: &[Val]) {
        for (var, &taken) in (0..).zip(assignment) {
            if let Some(view) = self.variables[var as usize].position {
                self.solver.force_value(view, taken as i64);
            }
            let Some(start) = self.variables[var as usize].lits else { continue };
            for value in self.live(var) {
                self.solver.force_phase(self.value_lits[start as usize + value as usize].is(value == taken));
            }
        }
        self.solver.trail.ticks += 5 * self.value_lits.len() as u64;
    }
}

/// Where a function is a straight line.
#[derive(Clone, Copy)]
struct Piece {
    first: i64,
    last: i64,
    start: i128,
    slope: i128,
}

impl Piece {
    fn at(self, x: i64) -> i128 {
        self.start + self.slope * i128::from(x - self.first)
    }

    fn line(self, x: Int) -> Sum {
        Sum::from(x + -self.first).times(self.slope).plus(Sum::constant(self.start))
    }
}
