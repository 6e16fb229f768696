//! From the normal form of expressions to the composer's formulas, and so to typed functions.
//!
//! Formulas have no look-ups, so one with few tuples is tabulated here: soft arc consistency can then move its costs.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::algebra::{Algebra, Node, Operation, UNBOUNDED};
use super::sum::{Atom, Sum};
use crate::Error;
use crate::model::{
    Body, Comparison, Composer, Domain, FORBIDDEN, Formula, Function, Mark, Operator, Separable, Table, Val, Var,
    Variable, Weight, cell_count, next_tuple,
};
use crate::util::order::OrderBy;

/// The most tuples in a table of look-ups over two variables, and over more.
const MAX_BINARY_CELLS: usize = 1 << 18;
const MAX_WIDER_CELLS: usize = 1 << 12;
/// A formula that is used again is repeated up to this size, and otherwise named by a hidden variable.
const MAX_REPEATED: usize = 64;

pub(super) struct Poster {
    pub algebra: Algebra,
    pub composer: Composer,
    formulas: HashMap<u32, Formula>,
    tables: HashSet<Arc<Table>>,
}

impl Poster {
    /// `variables` are those of the algebra, of which the vast ones may be narrower, and then any hidden ones.
    pub fn new(algebra: &Algebra, variables: impl IntoIterator<Item = Variable>) -> Self {
        let mut composer = Composer::default();
        variables.into_iter().for_each(|Variable { name, domain }| _ = composer.variable(name, domain));
        Self { algebra: algebra.anonymous(), composer, formulas: HashMap::new(), tables: HashSet::new() }
    }

    /// States that a truth value is 1, or else costs `penalty`.
    pub fn require(&mut self, truth: &Sum, penalty: Weight) -> Result<(), Error> {
        self.non_negative(&truth.clone().plus(-1), penalty)
    }

    fn non_negative(&mut self, sum: &Sum, penalty: Weight) -> Result<(), Error> {
        let (low, high) = self.algebra.range(sum)?;
        if low >= 0 {
            return Ok(());
        }
        let lone =
            if let [(atom, factor)] = sum.terms[..] { self.algebra.node(atom).zip(Some(factor > 0)) } else { None };
        let (sum, comparison) = match lone.filter(|_| high >= 0).map(|(node, is_true)| (node.operation, is_true, node))
        {
            Some((Operation::NonNegative, true, node)) => return self.non_negative(&node.operands[0].clone(), penalty),
            Some((Operation::NonNegative, false, node)) => {
                return self.non_negative(&node.operands[0].negated().plus(-1), penalty);
            }
            Some((Operation::Zero, true, node)) => (node.operands[0].clone(), Comparison::Eq),
            Some((Operation::Zero, false, node)) => (node.operands[0].clone(), Comparison::Ne),
            _ => match self.conjuncts(sum)?.filter(|_| penalty == FORBIDDEN) {
                Some(parts) => return parts.iter().try_for_each(|part| self.non_negative(part, penalty)),
                None => (sum.clone(), Comparison::Ge),
            },
        };
        if let Some(scope) = self.look_up_scope(&sum) {
            self.add_table(scope, &sum, penalty, |value| if comparison.holds(value, 0) { 0 } else { FORBIDDEN });
            return Ok(());
        }
        let mark = self.composer.mark();
        match self.separated(&sum).filter(|_| comparison == Comparison::Ge) {
            Some(groups) => self.require_row(&groups, sum.constant)?,
            None => self.comparison(&sum, comparison).and_then(|formula| self.composer.require(&formula))?,
        }
        if penalty == FORBIDDEN { Ok(()) } else { self.composer.soften(mark, penalty) }
    }

    /// Each term with its variable, ascending, if the sum is linear in variables or in the values of narrow ones.
    fn separated(&self, sum: &Sum) -> Option<Vec<(Var, (Atom, i64))>> {
        let own = |&(atom, factor): &(Atom, i64)| match (atom, self.algebra.atom_scope(&atom)?) {
            (Atom::Variable(var), _) => Some((var, (atom, factor))),
            (_, &[var]) if !self.algebra.domain(var).is_wide() => Some((var, (atom, factor))),
            _ => None,
        };
        let mut terms = sum.terms.iter().map(own).collect::<Option<Vec<_>>>()?;
        terms.order_by(|&(var, _)| var);
        Some(terms)
    }

    /// Most constraints are such sums, and need no detour through a formula.
    fn require_row(&mut self, terms: &[(Var, (Atom, i64))], constant: i64) -> Result<(), Error> {
        let mut row = Separable::default().plus(constant)?;
        for own in terms.chunk_by(|a, b| a.0 == b.0) {
            if let [(var, (Atom::Variable(_), factor))] = *own {
                self.composer.add(&mut row, factor, &Formula::Variable(var))?;
            } else {
                let amounts = self.algebra.row(own[0].0, own.iter().map(|term| term.1));
                self.composer.add_listed(&mut row, own[0].0, amounts)?;
            }
        }
        self.composer.require_not_negative(row)
    }

    /// Simpler sums that are all non-negative exactly when this one is, and need fewer hidden variables.
    fn conjuncts(&self, sum: &Sum) -> Result<Option<Vec<Sum>>, Error> {
        let best = |&(atom, factor): &(Atom, i64)| {
            let (low, high) = self.algebra.atom_range(atom);
            if factor > 0 { high } else { low }
        };
        let most =
            |term| Some(best(term)).filter(|end| end.abs() < UNBOUNDED).map(|end| i128::from(end) * i128::from(term.1));
        if sum.terms.len() > 1 && sum.terms.iter().map(most).sum::<Option<i128>>() == Some((-sum.constant).into()) {
            let at_best = |term: &(Atom, i64)| Sum::from(term.0).plus(-best(term)).times(term.1.signum());
            return sum.terms.iter().map(at_best).collect::<Result<_, _>>().map(Some);
        }
        let mut compound = sum.terms.iter().filter(|term| !matches!(self.algebra.atom_scope(&term.0), Some([_])));
        let (Some(&(atom, factor @ ..0)), None) = (compound.next(), compound.next()) else { return Ok(None) };
        let sides = match self.algebra.node(atom) {
            Some(Node { operation: Operation::Max, operands, .. }) => operands.clone(),
            Some(Node { operation: Operation::Abs, operands, .. }) => vec![operands[0].clone(), operands[0].negated()],
            _ => return Ok(None),
        };
        let replaced = |side: &Sum| Sum::combine([(1, sum), (-factor, &atom.into()), (factor, side)], 0);
        sides.iter().map(replaced).collect::<Result<_, _>>().map(Some)
    }

    /// Makes the functions added since `mark` apply only where `condition` is true.
    pub fn enforce(&mut self, mark: Mark, condition: &Sum) -> Result<(), Error> {
        if *condition == 1.into() {
            return Ok(());
        }
        let condition = self.formula(condition)?;
        self.composer.enforce(mark, &condition)
    }

    /// Adds a sum to the total weight, as functions alone.
    pub fn price(&mut self, sum: &Sum) -> Result<(), Error> {
        self.algebra.range(sum)?;
        let before = std::mem::replace(&mut self.composer.constant, sum.constant);
        self.price_terms(&sum.terms)?;
        let constant = std::mem::replace(&mut self.composer.constant, before);
        if constant != 0 {
            self.add_table(Vec::new(), &constant.into(), FORBIDDEN, |weight| weight);
        }
        Ok(())
    }

    fn price_terms(&mut self, terms: &[(Atom, i64)]) -> Result<(), Error> {
        let mut unary = Vec::new();
        for &(atom, factor) in terms {
            if let Some(&[var]) = self.algebra.atom_scope(&atom)
                && !self.algebra.domain(var).is_wide()
            {
                unary.push((var, (atom, factor)));
            } else if let Some(scope) = self.look_up_scope(&atom.into()) {
                self.add_table(scope, &atom.into(), FORBIDDEN, |value| factor * value);
            } else if let Some(products) = self.distributed(atom)? {
                let products = products.times(factor)?;
                self.composer.charge(&products.constant.into(), 1)?;
                self.price_terms(&products.terms)?;
            } else {
                let formula = self.atom(atom)?;
                self.composer.charge(&formula, factor)?;
            }
        }
        unary.order_by(|&(var, _)| var);
        for own in unary.chunk_by(|a, b| a.0 == b.0) {
            let row = self.algebra.row(own[0].0, own.iter().map(|term| term.1));
            let table = Table::dense([row.len() as Val].into(), row);
            self.composer.functions.push(Function::new([own[0].0], Body::Table(table.into())));
        }
        Ok(())
    }

    /// A product of sums as a sum of binary products, if one of them is over a single variable.
    fn distributed(&mut self, atom: Atom) -> Result<Option<Sum>, Error> {
        let Some(Node { operation: Operation::Binary(Operator::Mul), operands, .. }) = self.algebra.node(atom) else {
            return Ok(None);
        };
        let [a, b] = [operands[0].clone(), operands[1].clone()];
        let (few, many) = if a.terms.len() <= b.terms.len() { (a, b) } else { (b, a) };
        let is_small = |term: &(Atom, i64)| {
            self.algebra
                .scope([&few, &term.0.into()])
                .is_some_and(|scope| scope.len() <= 2 && self.cells(&scope) <= 1 << 12)
        };
        if many.terms.len() < 3 || !many.terms.iter().all(is_small) {
            return Ok(None);
        }
        let mut parts = vec![few.times(many.constant)?];
        for &(atom, factor) in &many.terms {
            parts.push(self.algebra.product(few.clone(), atom.into())?.times(factor)?);
        }
        Sum::total(&parts).map(Some)
    }

    /// A variable outside `taken` whose positions are those of a sum's value in `domain`.
    pub fn member(&mut self, sum: &Sum, domain: &Domain, taken: &HashSet<Var>) -> Result<Var, Error> {
        let formula = self.formula(sum)?;
        let numbers = if let Domain::Named(symbols) = domain { &Domain::of_size(symbols.len() as Val) } else { domain };
        if numbers.is_wide() {
            return self.composer.name_within(&formula, numbers.clone());
        }
        let (var, values) = match sum.terms[..] {
            [(Atom::Variable(var), factor)] => {
                let numbers = self.composer.domain(var);
                (var, numbers.integers().map(|number| factor * number + sum.constant).collect::<Vec<_>>())
            }
            _ => {
                let var = self.composer.distinct_variables(std::slice::from_ref(&formula))?[0];
                if self.composer.domain(var).is_wide() {
                    return self.composer.name_within(&formula, numbers.clone());
                }
                (var, self.composer.domain(var).integers().collect())
            }
        };
        if !taken.contains(&var) && numbers.integers().eq(values.iter().copied()) {
            return Ok(var);
        }
        let pair = |(&value, at): (&i64, Val)| Some([at, numbers.position(&value.into())?]);
        let pairs: Vec<[Val; 2]> = values.iter().zip(0..).filter_map(pair).collect();
        let copy = self.composer.variable(None, domain.clone());
        let table = Table::listed(self.sizes(&[var, copy]), FORBIDDEN, pairs.as_flattened(), &vec![0; pairs.len()]);
        self.composer.functions.push(Function::definition([var, copy], Body::Table(table.into())));
        Ok(copy)
    }

    pub fn formulas(&mut self, sums: &[Sum]) -> Result<Vec<Formula>, Error> {
        sums.iter().map(|sum| self.formula(sum)).collect()
    }

    fn formula(&mut self, sum: &Sum) -> Result<Formula, Error> {
        let mut addends = Vec::with_capacity(sum.terms.len() + 1);
        for &(atom, factor) in &sum.terms {
            let atom = self.atom(atom)?;
            addends.push(if factor == 1 { atom } else { atom.with(Operator::Mul, factor) });
        }
        addends.extend((sum.constant != 0).then(|| sum.constant.into()));
        Ok(Formula::sum(addends))
    }

    /// With no negative factor on either side, so that `z = max(x, y)` is seen for what it is.
    fn comparison(&mut self, sum: &Sum, comparison: Comparison) -> Result<Formula, Error> {
        let (left, right) = sum.terms.iter().partition(|term| term.1 > 0);
        let (left, right) = (Sum { terms: left, constant: 0 }, Sum { terms: right, constant: sum.constant }.negated());
        Ok(self.formula(&left)?.compare(comparison, self.formula(&right)?))
    }

    fn atom(&mut self, atom: Atom) -> Result<Formula, Error> {
        let index = match atom {
            Atom::Variable(var) => return Ok(Formula::Variable(var)),
            Atom::Is(var, value) => return Ok(Formula::Variable(var).equals(self.algebra.domain(var).integer(value))),
            Atom::Node(index) => index,
        };
        let formula = match self.formulas.get(&index) {
            Some(known) if known.size() <= MAX_REPEATED => return Ok(known.clone()),
            Some(known) => self.composer.atom(known)?,
            None => self.node(&self.algebra.nodes[index as usize].clone())?,
        };
        self.formulas.insert(index, formula.clone());
        Ok(formula)
    }

    fn node(&mut self, Node { operation, operands, .. }: &Node) -> Result<Formula, Error> {
        let operator = match *operation {
            Operation::NonNegative => return self.comparison(&operands[0], Comparison::Ge),
            Operation::Zero => return self.comparison(&operands[0], Comparison::Eq),
            Operation::Element => {
                let (index, entries) = (self.formula(&operands[0])?, self.formulas(&operands[1..])?);
                return match <[Formula; 2]>::try_from(entries) {
                    Ok([off, on]) => Ok(Formula::apply(Operator::If, [index, on, off])),
                    Err(entries) => self.composer.entry(&entries, &index),
                };
            }
            Operation::Abs => Operator::Abs,
            Operation::Max => Operator::Max,
            Operation::Binary(operator) => operator,
        };
        let formulas = self.formulas(operands)?;
        if matches!(operator, Operator::Div | Operator::Mod)
            && matches!(self.composer.range(&formulas[1])?, (..=0, 0..))
        {
            // The divisor is never 0, but only a name keeps the composer from suspecting all that contains it.
            let atoms = formulas.iter().map(|formula| self.composer.atom(formula)).collect::<Result<Vec<_>, _>>()?;
            return self.composer.atom(&Formula::apply(operator, atoms));
        }
        Ok(Formula::apply(operator, formulas))
    }

    /// The variables of a sum that has a look-up and few tuples.
    fn look_up_scope(&self, sum: &Sum) -> Option<Vec<Var>> {
        let is_small = |scope: &Vec<Var>| {
            scope.iter().all(|&var| !self.algebra.domain(var).is_wide())
                && self.cells(scope) <= if scope.len() <= 2 { MAX_BINARY_CELLS } else { MAX_WIDER_CELLS }
        };
        self.algebra.has_look_up(sum).then(|| self.algebra.scope([sum]).filter(is_small)).flatten()
    }

    fn add_table(&mut self, scope: Vec<Var>, sum: &Sum, penalty: Weight, weigh: impl Fn(i64) -> Weight) {
        let (sizes, mut tuple) = (self.sizes(&scope), vec![0; scope.len()]);
        let cell = |_| {
            let value = self.algebra.evaluate(sum, &|var| tuple[scope.partition_point(|&other| other < var)]);
            next_tuple(&sizes, &mut tuple);
            weigh(value)
        };
        let weights: Arc<[Weight]> = (0..self.cells(&scope)).map(cell).collect();
        let table = self.tables.get_or_insert(Arc::new(Table::dense(sizes, weights))).clone();
        self.composer.functions.push(Function { penalty, ..Function::new(scope, Body::Table(table)) });
    }

    fn cells(&self, scope: &[Var]) -> usize {
        cell_count(self.sizes(scope))
    }

    fn sizes(&self, scope: &[Var]) -> Box<[Val]> {
        scope.iter().map(|&var| self.composer.variables[var as usize].domain.size() as Val).collect()
    }
}
