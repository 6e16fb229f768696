//! From the normal form of expressions to typed functions.
//!
//! What is linear in single variables, or in functions of single variables, becomes a linear constraint or unary costs.
//! What else has few tuples becomes one small function, whose costs soft arc consistency can move. The rest is named by
//! hidden variables. Each of those is defined in both directions, so counts and costs stay exact.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::algebra::{Algebra, Atom, Node, Operation, Sum};
use crate::Error;
use crate::model::{
    Body, Comparison, Domain, Expression, FORBIDDEN, Function, Global, Operator, Rule, Step, Table, Term, Val, Var,
    Variable, Weight, cell_count, next_tuple,
};

/// The most tuples of a small function over two variables, and over more.
const MAX_BINARY_CELLS: usize = 1 << 16;
const MAX_WIDER_CELLS: usize = 1 << 12;
/// A linear constraint lists no coefficient for each value of a wider domain.
const MAX_ROW: usize = 1 << 10;

/// What the functions that state a constraint are to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// With this penalty, which is [`FORBIDDEN`] for a hard one. At most one function of a soft one is ever violated.
    Constraint(Weight),
    /// Of the newest variable.
    Definition,
}

pub(super) const HARD: Role = Role::Constraint(FORBIDDEN);

pub(super) struct Poster {
    pub algebra: Algebra,
    pub functions: Vec<Function>,
    pub definitions: Vec<Function>,
    named: HashMap<Sum, Var>,
    expressions: HashSet<Arc<Expression>>,
    tables: HashSet<Arc<Table>>,
}

/// The terms of a sum of unary atoms, for each variable.
type Groups = Vec<(Var, Vec<(Atom, i64)>)>;

impl Poster {
    pub fn new(algebra: Algebra) -> Self {
        let (named, expressions, tables) = Default::default();
        Self { algebra, functions: Vec::new(), definitions: Vec::new(), named, expressions, tables }
    }

    /// States that a truth value is 1.
    pub fn require(&mut self, truth: &Sum, role: Role) -> Result<(), Error> {
        self.non_negative(&truth.clone().plus(-1), role)
    }

    fn non_negative(&mut self, sum: &Sum, role: Role) -> Result<(), Error> {
        match self.algebra.range(sum)? {
            (0.., _) => return Ok(()),
            (_, ..0) if role != Role::Definition => {
                let scope = self.algebra.scope([sum]).unwrap_or_default();
                let table = Table::listed(self.sizes(&scope), FORBIDDEN, &[], &[]);
                return self.emit_table(scope, table, role);
            }
            _ => {}
        }
        if let [(atom, factor)] = sum.terms[..]
            && let Some(Node { operation, operands, .. }) = self.algebra.node(atom)
        {
            let operand = operands[0].clone();
            match (operation, factor > 0) {
                _ if sum.constant + factor.max(0) < 0 => {}
                (Operation::NonNegative, true) => return self.non_negative(&operand, role),
                (Operation::NonNegative, false) => return self.non_negative(&operand.negated().plus(-1), role),
                (Operation::Zero, true) => return self.equation(&operand, Comparison::Eq, role),
                (Operation::Zero, false) => return self.equation(&operand, Comparison::Ne, role),
                _ => {}
            }
        }
        let small = self.small_scope(sum);
        if role == HARD
            && let Some(parts) = self.conjuncts(sum, small.is_some())?
        {
            return parts.iter().try_for_each(|part| self.non_negative(part, role));
        }
        match small.filter(|_| !self.is_flat(sum)) {
            Some(scope) => self.predicate(scope, sum, Operator::Ge, role),
            None => self.linear(sum, Comparison::Ge, role),
        }
    }

    fn equation(&mut self, sum: &Sum, comparison: Comparison, role: Role) -> Result<(), Error> {
        let is_equal = comparison == Comparison::Eq;
        match self.small_scope(sum).filter(|_| !sum.is_linear()) {
            Some(scope) => self.predicate(scope, sum, if is_equal { Operator::Eq } else { Operator::Ne }, role),
            None => self.linear(sum, comparison, role),
        }
    }

    /// Simpler sums that are all non-negative exactly when this one is, and need fewer hidden variables.
    fn conjuncts(&self, sum: &Sum, is_small: bool) -> Result<Option<Vec<Sum>>, Error> {
        let best = |&(atom, factor): &(Atom, i64)| {
            let (low, high) = self.algebra.atom_range(atom);
            if factor > 0 { high } else { low }
        };
        let most = sum.terms.iter().map(|term| i128::from(best(term)) * i128::from(term.1)).sum::<i128>();
        if sum.terms.len() > 1 && most + i128::from(sum.constant) == 0 {
            let at_best = |term: &(Atom, i64)| Sum::combine([(term.1.signum(), &Sum::from(term.0).plus(-best(term)))], 0);
            return sum.terms.iter().map(at_best).collect::<Result<_, _>>().map(Some);
        }
        let mut compound = sum.terms.iter().filter(|term| self.single(term.0).is_none());
        let (Some(&(atom, factor)), None, false) = (compound.next(), compound.next(), is_small) else { return Ok(None) };
        let Some(Node { operation, operands, .. }) = self.algebra.node(atom) else { return Ok(None) };
        let rest = Sum::combine([(1, sum), (-factor, &atom.into())], 0)?;
        let (first, mirrored) = (operands[0].clone(), operands[0].negated());
        let (sides, escape) = match (operation, factor) {
            (Operation::Max | Operation::Abs, ..0) => {
                let sides = operands.iter().chain((*operation == Operation::Abs).then_some(&mirrored));
                let parts = sides.map(|side| Sum::combine([(1, &rest), (factor, side)], 0));
                return parts.collect::<Result<_, _>>().map(Some);
            }
            (Operation::NonNegative, 1) => (vec![first], rest.plus(1)),
            (Operation::NonNegative, -1) => (vec![mirrored.plus(-1)], rest),
            (Operation::Zero, 1) => (vec![first, mirrored], rest.plus(1)),
            _ => return Ok(None),
        };
        // A clause with one comparison in it: any other literal makes up the most that the comparison can lack.
        if self.algebra.range(&escape)?.0 < 0 {
            return Ok(None);
        }
        let relaxed = |side: &Sum| {
            let row = Sum::combine([(1, side), (-self.algebra.range(side)?.0.min(0), &escape)], 0)?;
            self.algebra.range(&row).map(|_| row)
        };
        Ok(sides.iter().map(relaxed).collect::<Result<_, _>>().ok())
    }

    /// States that a sum compares so with zero: `Ge`, `Eq` or `Ne`.
    fn linear(&mut self, sum: &Sum, comparison: Comparison, role: Role) -> Result<(), Error> {
        let mut sum = self.flatten(sum)?;
        let is_wide = |(var, _): &(Var, _)| self.algebra.domain(*var).size() > MAX_ROW;
        if !sum.is_linear() && comparison == Comparison::Ne {
            sum = Atom::Variable(self.variable(&sum)?).into();
        } else if role != Role::Definition && !sum.is_linear() && self.groups(&sum).iter().any(is_wide) {
            sum = self.linearise(&sum)?;
        }
        let is_named = |&(atom, _): &(Atom, i64)| {
            matches!(atom, Atom::Variable(var) if self.algebra.is_symbolic(var))
        };
        if sum.terms.iter().any(is_named)
            && let Some(scope) = self.small_scope(&sum)
        {
            let operator = [(Comparison::Eq, Operator::Eq), (Comparison::Ne, Operator::Ne)];
            let operator = operator.iter().find(|pair| pair.0 == comparison).map_or(Operator::Ge, |pair| pair.1);
            return self.predicate(scope, &sum, operator, role);
        }
        let is_count = |&(atom, factor): &(Atom, i64)| factor.abs() == 1 && self.algebra.atom_range(atom) == (0, 1);
        if sum.is_linear() && (comparison != Comparison::Ge || !sum.terms.iter().all(is_count)) {
            let scope: Vec<Var> = sum.terms.iter().filter_map(|term| self.single(term.0)).collect();
            let products = sum.terms.iter().zip(0..).map(|(term, place)| (term.1, Term::Position(place))).collect();
            let global = Global::WeightedSum { products, comparison, limit: Term::Constant(-sum.constant) };
            return self.emit_rule(Rule::global(self.domains(&scope), global)?, scope, role);
        }
        self.rows(&sum, role)?;
        if comparison == Comparison::Eq { self.rows(&sum.negated(), role) } else { Ok(()) }
    }

    /// States that a sum of unary atoms is not negative, with a coefficient for each value.
    fn rows(&mut self, sum: &Sum, role: Role) -> Result<(), Error> {
        let groups = self.groups(sum);
        let rows: Vec<Vec<i64>> = groups.iter().map(|(var, terms)| self.algebra.row(*var, terms)).collect();
        let scope: Vec<Var> = groups.iter().map(|group| group.0).collect();
        let least = |row: &[i64]| row.iter().copied().min().unwrap_or(0);
        let lack = -sum.constant - rows.iter().map(|row| least(row)).sum::<i64>();
        let lone_failure = |row: &Vec<i64>| {
            let floor = least(row);
            let mut failing = row.iter().zip(0..).filter(|&(&cell, _)| cell - floor < lack).map(|(_, at)| at);
            failing.next().filter(|_| failing.next().is_none())
        };
        match rows.iter().map(lone_failure).collect::<Option<Vec<Val>>>().filter(|_| lack > 0) {
            Some(tuple) => {
                let clause = Table::listed(self.sizes(&scope), 0, &tuple, &[FORBIDDEN]);
                self.emit_table(scope, clause, role)
            }
            None => self.emit_rule(Rule::linear(self.domains(&scope), rows, -sum.constant)?, scope, role),
        }
    }

    /// Adds a sum to the total weight.
    pub fn price(&mut self, sum: &Sum) -> Result<(), Error> {
        let (mut pending, mut unary, mut constant) = (vec![sum.clone()], Vec::new(), 0);
        while let Some(sum) = pending.pop() {
            constant += i128::from(sum.constant);
            for &(atom, factor) in &sum.terms {
                if self.single(atom).is_some() {
                    unary.push((atom, factor.into()));
                } else if let Some(scope) = self.small_scope(&atom.into()) {
                    self.small_cost(scope, atom, factor)?;
                } else if let Some(terms) = self.distributed(atom)? {
                    pending.push(terms.times(factor)?);
                } else {
                    pending.push(self.flatten(&atom.into())?.times(factor)?);
                }
            }
        }
        let sum = Sum::of(unary, constant)?;
        self.algebra.range(&sum)?;
        let mut constant = sum.constant;
        for (var, terms) in self.groups(&sum) {
            let (row, shift) = (self.algebra.row(var, &terms), std::mem::take(&mut constant));
            let table = Table::dense([row.len() as u32].into(), row.iter().map(|cell| cell + shift).collect::<Arc<_>>());
            self.functions.push(Function::new([var], Body::Table(Arc::new(table))));
        }
        if constant == 0 { Ok(()) } else { self.emit_table(Vec::new(), Table::dense([].into(), [constant]), HARD) }
    }

    /// A product of sums as a sum of small products, if that is not much longer.
    fn distributed(&mut self, atom: Atom) -> Result<Option<Sum>, Error> {
        let Some(Node { operation: Operation::Binary(Operator::Mul), operands, .. }) = self.algebra.node(atom) else {
            return Ok(None);
        };
        let [a, b] = [operands[0].clone(), operands[1].clone()];
        let (few, many) = if a.terms.len() <= b.terms.len() { (a, b) } else { (b, a) };
        let is_small = |term: &(Atom, i64)| self.algebra.scope([&few, &term.0.into()]).is_some_and(|s| self.is_small(&s));
        if many.terms.len() < 2 || !many.terms.iter().all(is_small) {
            return Ok(None);
        }
        let mut parts = vec![few.times(many.constant)?];
        for &(atom, factor) in &many.terms {
            parts.push(self.algebra.product(few.clone(), atom.into())?.times(factor)?);
        }
        Sum::total(&parts).map(Some)
    }

    /// The same sum with every atom over one variable, which may be hidden.
    fn flatten(&mut self, sum: &Sum) -> Result<Sum, Error> {
        if self.is_flat(sum) {
            return Ok(sum.clone());
        }
        let parts = sum.terms.iter().map(|&(atom, _)| self.flatten_atom(atom)).collect::<Result<Vec<_>, _>>()?;
        Sum::combine(sum.terms.iter().map(|term| term.1).zip(&parts), sum.constant)
    }

    fn flatten_atom(&mut self, atom: Atom) -> Result<Sum, Error> {
        let Some(node) = self.algebra.node(atom).filter(|_| self.single(atom).is_none()) else { return Ok(atom.into()) };
        let (operation, mut operands) = (node.operation, node.operands.clone());
        let mut open = operands.iter_mut().filter(|operand| !operand.terms.is_empty());
        match (open.next(), open.next(), operation) {
            (_, _, Operation::NonNegative | Operation::Zero) => {}
            // A function of one sum is a function of the variable that names it.
            (Some(operand), None, _) if !matches!(operand.as_atom(), Some(Atom::Variable(_))) => {
                *operand = Atom::Variable(self.variable(operand)?).into();
                let rebuilt = self.algebra.apply(operation, operands)?;
                return self.flatten(&rebuilt);
            }
            _ => {}
        }
        Ok(Atom::Variable(self.variable(&atom.into())?).into())
    }

    /// The same sum over variables alone.
    fn linearise(&mut self, sum: &Sum) -> Result<Sum, Error> {
        let (flat, mut terms) = (self.flatten(sum)?, Vec::new());
        for (_, mut own) in self.groups(&flat) {
            terms.extend(own.extract_if(.., |term| matches!(term.0, Atom::Variable(_))).map(|(x, k)| (x, k.into())));
            let (part, factor) = match own[..] {
                [] => continue,
                [(atom, factor)] => (atom.into(), factor),
                _ => (Sum { terms: own, constant: 0 }, 1),
            };
            terms.push((Atom::Variable(self.variable(&part)?), factor.into()));
        }
        Sum::of(terms, flat.constant.into())
    }

    /// The variable that equals a sum. Different sums get different variables.
    pub fn variable(&mut self, sum: &Sum) -> Result<Var, Error> {
        if let Some(Atom::Variable(var)) = sum.as_atom() {
            return Ok(var);
        } else if let Some(&var) = self.named.get(sum) {
            return Ok(var);
        }
        let var = self.define(sum, self.algebra.domain_of(sum)?)?;
        self.named.insert(sum.clone(), var);
        Ok(var)
    }

    /// A new hidden variable that equals a sum. Whatever its definitions use is named before it is.
    pub fn define(&mut self, sum: &Sum, domain: Domain) -> Result<Var, Error> {
        if let Some(Atom::Variable(original)) = sum.as_atom()
            && self.algebra.is_symbolic(original)
        {
            let (size, var) = (domain.size() as Val, self.hide(domain));
            let diagonal: Vec<Val> = (0..size).flat_map(|value| [value; 2]).collect();
            let table = Table::listed([size; 2].into(), FORBIDDEN, &diagonal, &vec![0; size as usize]);
            return self.emit_table(vec![original, var], table, Role::Definition).map(|()| var);
        }
        let (node, size) = (sum.as_atom().and_then(|atom| self.algebra.node(atom)).cloned(), domain.size());
        let cells = |scope: &[Var]| cell_count(self.sizes(scope));
        let is_threshold = node.as_ref().is_some_and(|node| node.operation == Operation::NonNegative);
        let is_listed = |scope: &Vec<Var>| match scope.len() {
            0 => true,
            _ if sum.is_linear() => false,
            _ if is_threshold && cells(scope) > 256 => false,
            1 => true,
            _ => cells(scope).saturating_mul(size) <= 4 * MAX_WIDER_CELLS,
        };
        if let Some(scope) = self.algebra.scope([sum]).filter(is_listed) {
            return self.define_by_table(scope, sum, domain);
        }
        let Some(Node { operation, operands, .. }) = node else { return self.define_by_sum(sum, domain) };
        match (operation, &operands[..]) {
            (Operation::NonNegative, [operand]) => {
                let (operand, (low, high)) = (self.for_rows(operand)?, self.algebra.range(operand)?);
                let var = self.hide(domain);
                let holds = &Sum::from(Atom::Variable(var));
                self.define_rows(&[
                    Sum::combine([(1, &operand), (-low, &holds.not())], 0)?,
                    Sum::combine([(-1, &operand), (high + 1, holds)], -1)?,
                ])?;
                Ok(var)
            }
            (Operation::Zero, [operand]) => {
                let sides = [self.algebra.non_negative(operand.clone())?, self.algebra.non_negative(operand.negated())?];
                self.define_by_sum(&Sum::total(&sides)?.plus(-1), domain)
            }
            (Operation::Element, [switch, off, on]) => self.define_choice(switch, off, on, domain),
            (Operation::Binary(Operator::Mul), [switch, on] | [on, switch]) if self.algebra.range(switch)? == (0, 1) => {
                self.define_choice(switch, &0.into(), on, domain)
            }
            (Operation::Element, [index, entries @ ..]) => self.define_element(index, entries, domain),
            _ => self.define_by_formula(operation, &operands, domain),
        }
    }

    fn hide(&mut self, domain: Domain) -> Var {
        self.algebra.variables.push(Variable { name: None, domain });
        self.algebra.variables.len() as Var - 1
    }

    /// The same sum in a form that linear constraints take as it is.
    fn for_rows(&mut self, sum: &Sum) -> Result<Sum, Error> {
        let flat = self.flatten(sum)?;
        let is_wide = self.groups(&flat).iter().any(|group| self.algebra.domain(group.0).size() > MAX_ROW);
        if is_wide { self.linearise(&flat) } else { Ok(flat) }
    }

    fn define_rows(&mut self, rows: &[Sum]) -> Result<(), Error> {
        let newest = Atom::Variable(self.algebra.variables.len() as Var - 1);
        for row in rows.iter().filter(|row| row.terms.iter().any(|term| term.0 == newest)) {
            self.linear(row, Comparison::Ge, Role::Definition)?;
        }
        Ok(())
    }

    fn define_by_sum(&mut self, sum: &Sum, domain: Domain) -> Result<Var, Error> {
        let sum = if domain.size() > MAX_ROW { self.linearise(sum)? } else { self.for_rows(sum)? };
        let var = self.hide(domain);
        self.linear(&sum.minus(&Atom::Variable(var).into())?, Comparison::Eq, Role::Definition)?;
        Ok(var)
    }

    fn define_by_table(&mut self, mut scope: Vec<Var>, sum: &Sum, domain: Domain) -> Result<Var, Error> {
        let (sizes, mut tuple, mut tuples) = (self.sizes(&scope), vec![0; scope.len()], Vec::new());
        for value in self.tabulate(&scope, sum) {
            if let Some(position) = domain.position(&value.into()) {
                tuples.extend(tuple.iter().copied().chain([position]));
            }
            next_tuple(&sizes, &mut tuple);
        }
        let var = self.hide(domain);
        scope.push(var);
        let table = Table::listed(self.sizes(&scope), FORBIDDEN, &tuples, &vec![0; tuples.len() / scope.len()]);
        self.emit_table(scope, table, Role::Definition).map(|()| var)
    }

    fn define_choice(&mut self, switch: &Sum, off: &Sum, on: &Sum, domain: Domain) -> Result<Var, Error> {
        let (low, high) = self.algebra.range(&on.minus(off)?)?;
        let [switch, off, on] = [self.linearise(switch)?, self.linearise(off)?, self.linearise(on)?];
        let var = self.hide(domain);
        let (chosen, other) = (&Sum::from(Atom::Variable(var)), &switch.not());
        self.define_rows(&[
            Sum::combine([(1, chosen), (-1, &off), (-low, &switch)], 0)?,
            Sum::combine([(-1, chosen), (1, &off), (high, &switch)], 0)?,
            Sum::combine([(1, chosen), (-1, &on), (high, other)], 0)?,
            Sum::combine([(-1, chosen), (1, &on), (-low, other)], 0)?,
        ])?;
        Ok(var)
    }

    fn define_element(&mut self, index: &Sum, entries: &[Sum], domain: Domain) -> Result<Var, Error> {
        let (mut scope, mut places) = (Vec::new(), HashMap::new());
        let mut term = |poster: &mut Self, sum: &Sum| {
            let Some(var) = sum.as_constant().is_none().then(|| poster.variable(sum)).transpose()? else {
                return Ok::<_, Error>(Term::Constant(sum.constant));
            };
            Ok(Term::Position(*places.entry(var).or_insert_with(|| {
                scope.push(var);
                scope.len() as u32 - 1
            })))
        };
        let index = term(self, &index.clone().plus(1))?;
        let table = entries.iter().map(|entry| term(self, entry)).collect::<Result<_, _>>()?;
        let var = self.hide(domain);
        let value = term(self, &Atom::Variable(var).into())?;
        let rule = Rule::global(self.domains(&scope), Global::Element { index, table, value })?;
        self.emit_rule(rule, scope, Role::Definition).map(|()| var)
    }

    /// For a maximum, an absolute value, or arithmetic.
    fn define_by_formula(&mut self, operation: Operation, operands: &[Sum], domain: Domain) -> Result<Var, Error> {
        let mut simple = Vec::new();
        for operand in operands {
            let is_simple = operand.is_linear() && operand.terms.len() < 2;
            simple.push(if is_simple { operand.clone() } else { Atom::Variable(self.variable(operand)?).into() });
        }
        let var = self.hide(domain);
        let mut scope: Vec<Var> = simple.iter().flat_map(|sum| &sum.terms).filter_map(|t| self.single(t.0)).collect();
        scope.push(var);
        scope.sort_unstable();
        scope.dedup();
        let mut steps = vec![Step::Parameter(scope.len() as u32 - 1)];
        self.write_operation(operation, &simple, &scope, &mut steps).expect("the operands are numeric variables");
        if operation == Operation::Max {
            let rows = simple.iter().map(|operand| Sum::from(Atom::Variable(var)).minus(operand));
            self.define_rows(&rows.collect::<Result<Vec<_>, _>>()?)?;
        }
        steps.push(Step::Apply(if operation == Operation::Max { Operator::Le } else { Operator::Eq }));
        let (expression, arguments) = self.call(steps, &scope)?;
        let rule = Rule::predicate(self.domains(&scope), expression, arguments)?;
        self.emit_rule(rule, scope, Role::Definition).map(|()| var)
    }

    /// States that a small sum compares so with zero.
    fn predicate(&mut self, scope: Vec<Var>, sum: &Sum, comparison: Operator, role: Role) -> Result<(), Error> {
        let mut steps = Vec::new();
        if self.write(sum, &scope, &mut steps).is_some() {
            steps.extend([Step::Integer(0), Step::Apply(comparison)]);
            let (expression, arguments) = self.call(steps, &scope)?;
            return self.emit_rule(Rule::predicate(self.domains(&scope), expression, arguments)?, scope, role);
        }
        let holds = |value: i64| if comparison == Operator::Ge { value >= 0 } else { (value == 0) == (comparison == Operator::Eq) };
        let weights = self.tabulate(&scope, sum).into_iter().map(|value| if holds(value) { 0 } else { FORBIDDEN });
        let table = Table::dense(self.sizes(&scope), weights.collect::<Arc<_>>());
        self.emit_table(scope, table, role)
    }

    fn small_cost(&mut self, scope: Vec<Var>, atom: Atom, factor: i64) -> Result<(), Error> {
        let mut steps = Vec::new();
        if self.write(&atom.into(), &scope, &mut steps).is_some() {
            let (expression, arguments) = self.call(steps, &scope)?;
            let rule = Rule::cost_function(self.domains(&scope), expression, arguments, factor, FORBIDDEN)?;
            return self.emit_rule(rule, scope, HARD);
        }
        let table = Table::dense(self.sizes(&scope), self.tabulate(&scope, &Sum::from(atom).times(factor)?));
        self.emit_table(scope, table, HARD)
    }

    fn tabulate(&self, scope: &[Var], sum: &Sum) -> Vec<i64> {
        if let [var] = *scope {
            return self.algebra.row(var, &sum.terms).iter().map(|cell| cell + sum.constant).collect();
        }
        let (sizes, mut tuple) = (self.sizes(scope), vec![0; scope.len()]);
        let cell = |_| {
            let value = self.algebra.evaluate(sum, &|var| tuple[scope.partition_point(|&other| other < var)]);
            next_tuple(&sizes, &mut tuple);
            value
        };
        (0..cell_count(sizes.iter().copied())).map(cell).collect()
    }

    /// Writes a sum in postfix form. Formulas have no symbols and no look-ups, which leave it to a table.
    fn write(&self, sum: &Sum, scope: &[Var], steps: &mut Vec<Step>) -> Option<()> {
        let parameter = |var: Var| {
            let place = scope.partition_point(|&other| other < var) as u32;
            (!self.algebra.is_symbolic(var)).then_some(Step::Parameter(place))
        };
        for (place, &(atom, factor)) in sum.terms.iter().enumerate().take(Expression::MAX_DEPTH / 100) {
            match atom {
                Atom::Variable(var) => steps.push(parameter(var)?),
                Atom::Is(var, value) => {
                    let value = Step::Integer(self.algebra.domain(var).integer(value));
                    steps.extend([parameter(var)?, value, Step::Apply(Operator::Eq)]);
                }
                Atom::Node(index) => {
                    let Node { operation, operands, .. } = &self.algebra.nodes[index as usize];
                    self.write_operation(*operation, operands, scope, steps)?;
                }
            }
            let size = if place == 0 { factor } else { factor.abs() };
            steps.extend([Step::Integer(size), Step::Apply(Operator::Mul)].into_iter().filter(|_| size != 1));
            steps.extend((place > 0).then_some(Step::Apply(if factor > 0 { Operator::Add } else { Operator::Sub })));
        }
        match (sum.terms.len(), sum.constant) {
            (0, constant) => steps.push(Step::Integer(constant)),
            (_, 0) => {}
            (_, constant) => steps.extend([Step::Integer(constant), Step::Apply(Operator::Add)]),
        }
        (sum.terms.len() <= Expression::MAX_DEPTH / 100).then_some(())
    }

    fn write_operation(&self, operation: Operation, sums: &[Sum], scope: &[Var], steps: &mut Vec<Step>) -> Option<()> {
        let last = match (operation, sums) {
            (Operation::Max, [only]) => return self.write(only, scope, steps),
            // Halving keeps a long maximum shallow.
            (Operation::Max, _) => {
                sums.chunks(sums.len().div_ceil(2)).try_for_each(|half| self.write_operation(operation, half, scope, steps))?;
                Operator::Max
            }
            (Operation::Element, [switch, off, on]) => {
                [switch, on, off].into_iter().try_for_each(|sum| self.write(sum, scope, steps))?;
                Operator::If
            }
            (Operation::Element, _) => return None,
            (Operation::NonNegative | Operation::Zero, _) => {
                self.write(&sums[0].clone().plus(-sums[0].constant), scope, steps)?;
                steps.push(Step::Integer(-sums[0].constant));
                if operation == Operation::Zero { Operator::Eq } else { Operator::Ge }
            }
            (Operation::Abs, _) => self.write(&sums[0], scope, steps).map(|()| Operator::Abs)?,
            (Operation::Binary(operator), _) => {
                sums.iter().try_for_each(|sum| self.write(sum, scope, steps)).map(|()| operator)?
            }
        };
        steps.push(Step::Apply(last));
        Some(())
    }

    /// Equal formulas are shared, so that each is tabulated once.
    fn call(&mut self, steps: Vec<Step>, scope: &[Var]) -> Result<(Arc<Expression>, Vec<Term>), Error> {
        let expression = Arc::new(Expression::new(steps).map_err(Error::Model)?);
        Ok((self.expressions.get_or_insert(expression).clone(), (0..scope.len() as u32).map(Term::Position).collect()))
    }

    fn emit_rule(&mut self, rule: Rule, scope: Vec<Var>, role: Role) -> Result<(), Error> {
        self.emit(scope, Body::Rule(Arc::new(rule)), role)
    }

    fn emit_table(&mut self, scope: Vec<Var>, table: Table, role: Role) -> Result<(), Error> {
        let table = self.tables.get_or_insert(Arc::new(table)).clone();
        self.emit(scope, Body::Table(table), role)
    }

    fn emit(&mut self, scope: Vec<Var>, body: Body, role: Role) -> Result<(), Error> {
        match role {
            Role::Constraint(penalty) => self.functions.push(Function { penalty, ..Function::new(scope, body) }),
            Role::Definition => self.definitions.push(Function::definition(scope, body)),
        }
        Ok(())
    }

    /// The variable of an atom that has just one.
    fn single(&self, atom: Atom) -> Option<Var> {
        if let Some(&[var]) = self.algebra.atom_scope(&atom) { Some(var) } else { None }
    }

    fn is_flat(&self, sum: &Sum) -> bool {
        sum.terms.iter().all(|term| self.single(term.0).is_some())
    }

    fn groups(&self, flat: &Sum) -> Groups {
        let mut terms: Vec<_> = flat.terms.iter().filter_map(|&term| Some((self.single(term.0)?, term))).collect();
        terms.sort_by_key(|&(var, _)| var);
        terms.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|own| own.1).collect())).collect()
    }

    fn is_small(&self, scope: &[Var]) -> bool {
        scope.len() < 2 || cell_count(self.sizes(scope)) <= if scope.len() == 2 { MAX_BINARY_CELLS } else { MAX_WIDER_CELLS }
    }

    fn small_scope(&self, sum: &Sum) -> Option<Vec<Var>> {
        self.algebra.scope([sum]).filter(|scope| self.is_small(scope))
    }

    pub fn sizes(&self, scope: &[Var]) -> Box<[u32]> {
        scope.iter().map(|&var| self.algebra.domain(var).size() as u32).collect()
    }

    pub fn domains(&self, scope: &[Var]) -> Box<[Domain]> {
        scope.iter().map(|&var| self.algebra.domain(var).clone()).collect()
    }
}
