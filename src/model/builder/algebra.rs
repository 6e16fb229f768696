//! The normal form of expressions: whole sums of atoms, where equal atoms are one.
//!
//! Logic is threshold logic: a conjunction of `n` says that their sum is at least `n`, and a negation is one less its
//! operand. So few operators remain, and whatever is linear stays visibly so.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::HashMap;

use super::sum::{Atom, MAX_MAGNITUDE, Sum};
use crate::model::{Domain, Expression, Operator, Step, Val, Var, Variable, overflow};
use crate::{Error, Value};

/// The end of a range that is not known. A range has it where a variable's bound is invented, so that nothing is
/// concluded from that bound, and where it is so far out that building may have to bring it in.
pub(super) const UNBOUNDED: i64 = i64::MAX;
/// An atom with more variables, or more steps to evaluate, is never tabulated.
const MAX_SCOPE: usize = 8;
const MAX_WORK: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum Operation {
    NonNegative,
    Zero,
    Abs,
    Max,
    /// The first operand picks one of the others, counted from 0. It is never out of range.
    Element,
    /// `Mul`, or `Div`, `Mod` or `Pow` with a second operand that never makes them fail.
    Binary(Operator),
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Node {
    pub operation: Operation,
    pub operands: Vec<Sum>,
    range: (i64, i64),
    /// Ascending; `None` unless the atom is simple enough to evaluate for every tuple.
    scope: Option<Vec<Var>>,
    work: usize,
    has_look_up: bool,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Algebra {
    pub variables: Vec<Variable>,
    pub nodes: Vec<Arc<Node>>,
    /// The last node with each hash. One that is missed is only stated twice.
    #[cfg_attr(feature = "serde", serde(skip))]
    known: HashMap<u64, u32>,
}

/// Whether a domain is too wide to list, so that nothing depends on the positions of its values.
pub(super) fn is_vast(domain: &Domain) -> bool {
    domain.size() > Domain::MAX_SIZE
}

impl Algebra {
    /// A copy without the names, which would take longest to copy.
    pub fn anonymous(&self) -> Self {
        let variables = self.variables.iter().map(|variable| Variable { name: None, domain: variable.domain.clone() });
        Self { variables: variables.collect(), nodes: self.nodes.clone(), known: self.known.clone() }
    }

    pub fn domain(&self, var: Var) -> &Domain {
        &self.variables[var as usize].domain
    }

    pub fn is_open(&self, var: Var) -> bool {
        self.domain(var).open_ends() != [false; 2]
    }

    /// Whether its values can only be tested for equality. Rules see a file's fractions as counts of steps.
    pub fn is_symbolic(&self, var: Var) -> bool {
        matches!(self.domain(var), Domain::Named(_) | Domain::Grid { .. })
    }

    pub fn node(&self, atom: Atom) -> Option<&Node> {
        if let Atom::Node(index) = atom { Some(&self.nodes[index as usize]) } else { None }
    }

    pub fn atom_range(&self, atom: Atom) -> (i64, i64) {
        match atom {
            Atom::Variable(var) => {
                let domain = self.domain(var);
                let ((low, high), [is_low_open, is_high_open]) = (domain.ends(), domain.open_ends());
                let known = |end: i64, is_open: bool| {
                    if is_open || is_vast(domain) && end > Domain::MAX_SIZE as i64 { UNBOUNDED } else { end }
                };
                (-known(low.saturating_neg(), is_low_open), known(high, is_high_open))
            }
            Atom::Is(..) => (0, 1),
            Atom::Node(index) => self.nodes[index as usize].range,
        }
    }

    /// Bounds on a sum, which allow for a variable's taking one value at a time.
    pub fn range(&self, sum: &Sum) -> Result<(i64, i64), Error> {
        let (mut low, mut high) = (i128::from(sum.constant), i128::from(sum.constant));
        let (mut magnitude, mut is_bounded) = (low.abs(), [true; 2]);
        for group in sum.terms.chunk_by(|a, b| matches!((a.0, b.0), (Atom::Is(x, _), Atom::Is(y, _)) if x == y)) {
            let (a, b) = match group[0] {
                (Atom::Is(var, _), first) => {
                    let start = if group.len() < self.domain(var).size() { 0 } else { first };
                    let (a, b) = group.iter().fold((start, start), |(a, b), term| (a.min(term.1), b.max(term.1)));
                    (a.into(), b.into())
                }
                (atom, factor) => {
                    let (a, b) = self.atom_range(atom);
                    let mut scaled = |end: i64, side: usize| {
                        is_bounded[side] &= end.abs() < UNBOUNDED;
                        if end.abs() < UNBOUNDED { i128::from(end) * i128::from(factor) } else { 0 }
                    };
                    if factor > 0 { (scaled(a, 0), scaled(b, 1)) } else { (scaled(b, 0), scaled(a, 1)) }
                }
            };
            (low, high, magnitude) = (low + a, high + b, magnitude + a.abs().max(b.abs()));
            if magnitude > MAX_MAGNITUDE {
                return Err(overflow());
            }
        }
        Ok((if is_bounded[0] { low as i64 } else { -UNBOUNDED }, if is_bounded[1] { high as i64 } else { UNBOUNDED }))
    }

    pub fn atom_scope<'a>(&'a self, atom: &'a Atom) -> Option<&'a [Var]> {
        match atom {
            Atom::Variable(var) | Atom::Is(var, _) => Some(std::slice::from_ref(var)),
            Atom::Node(index) => self.nodes[*index as usize].scope.as_deref(),
        }
    }

    /// The variables of some sums, ascending, if they are few and every atom is simple.
    pub fn scope<'s>(&self, sums: impl IntoIterator<Item = &'s Sum>) -> Option<Vec<Var>> {
        let mut scope = Vec::new();
        for (atom, _) in sums.into_iter().flat_map(|sum| &sum.terms) {
            for var in self.atom_scope(atom)? {
                if let Err(place) = scope.binary_search(var) {
                    scope.insert(place, *var);
                }
            }
            if scope.len() > MAX_SCOPE {
                return None;
            }
        }
        Some(scope)
    }

    pub fn has_look_up(&self, sum: &Sum) -> bool {
        sum.terms.iter().any(|term| self.node(term.0).is_some_and(|node| node.has_look_up))
    }

    /// Whether `var` takes `value`. Its bounds must not be invented.
    pub fn is(&self, var: Var, value: &Value) -> Sum {
        let domain = self.domain(var);
        match domain.position(value) {
            None => 0.into(),
            Some(_) if domain.size() == 1 => 1.into(),
            Some(0) if *domain == Domain::of_size(2) => Sum::from(Atom::Variable(var)).not(),
            Some(_) if *domain == Domain::of_size(2) => Atom::Variable(var).into(),
            Some(position) => Atom::Is(var, position).into(),
        }
    }

    pub fn non_negative(&mut self, sum: Sum) -> Result<Sum, Error> {
        match self.range(&sum)? {
            (0.., _) => Ok(1.into()),
            (_, ..0) => Ok(0.into()),
            (-1, 0) => Ok(sum.plus(1)),
            // A comparison and its opposite share one atom.
            _ if sum.terms[0].1 < 0 => Ok(self.apply(Operation::NonNegative, vec![sum.negated().plus(-1)])?.not()),
            _ => self.apply(Operation::NonNegative, vec![sum]),
        }
    }

    pub fn zero(&mut self, sum: Sum) -> Result<Sum, Error> {
        match (self.range(&sum)?, &sum.terms[..]) {
            ((1.., _) | (_, ..0), _) => Ok(0.into()),
            (_, &[(Atom::Variable(var), factor)]) if !self.is_symbolic(var) && !self.is_open(var) => {
                Ok(if sum.constant % factor == 0 { self.is(var, &(-sum.constant / factor).into()) } else { 0.into() })
            }
            ((0, _), _) => self.non_negative(sum.negated()),
            ((_, 0), _) => self.non_negative(sum),
            _ => self.apply(Operation::Zero, vec![if sum.terms[0].1 < 0 { sum.negated() } else { sum }]),
        }
    }

    pub fn all(&mut self, truths: &[Sum]) -> Result<Sum, Error> {
        self.non_negative(Sum::total(truths)?.plus(-(truths.len() as i64)))
    }

    pub fn any(&mut self, truths: &[Sum]) -> Result<Sum, Error> {
        self.non_negative(Sum::total(truths)?.plus(-1))
    }

    pub fn abs(&mut self, sum: Sum) -> Result<Sum, Error> {
        match self.range(&sum)? {
            (0.., _) => Ok(sum),
            (_, ..=0) => Ok(sum.negated()),
            _ => self.apply(Operation::Abs, vec![sum]),
        }
    }

    /// There must be an operand.
    pub fn max(&mut self, operands: Vec<Sum>) -> Result<Sum, Error> {
        let ranges = operands.iter().map(|operand| self.range(operand)).collect::<Result<Vec<_>, _>>()?;
        let surest = (0..ranges.len()).max_by_key(|&place| ranges[place]).expect("there is an operand");
        let matters = |place: usize| place == surest || ranges[place].1 > ranges[surest].0;
        let mut kept: Vec<Sum> =
            operands.into_iter().enumerate().filter_map(|(place, operand)| matters(place).then_some(operand)).collect();
        if kept.len() == 1 { Ok(kept.remove(0)) } else { self.apply(Operation::Max, kept) }
    }

    pub fn min(&mut self, operands: &[Sum]) -> Result<Sum, Error> {
        Ok(self.max(operands.iter().map(Sum::negated).collect())?.negated())
    }

    pub fn product(&mut self, a: Sum, b: Sum) -> Result<Sum, Error> {
        match (a.as_constant(), b.as_constant()) {
            (Some(factor), _) => b.times(factor),
            (_, Some(factor)) => a.times(factor),
            _ if self.range(&a)? == (0, 1) && self.range(&b)? == (0, 1) => self.all(&[a, b]),
            _ => self.apply(Operation::Binary(Operator::Mul), vec![a, b]),
        }
    }

    /// The index must be in range.
    pub fn element(&mut self, index: Sum, mut entries: Vec<Sum>) -> Result<Sum, Error> {
        let scope = self.scope([&index]).unwrap_or_default();
        let is_narrow = matches!(scope[..], [var] if self.domain(var).size() <= entries.len());
        match (index.as_constant(), &entries[..]) {
            (Some(index), _) => Ok(entries.swap_remove(index as usize)),
            (_, [off, on]) if off.terms == on.terms => {
                Sum::combine([(1, off), (on.constant - off.constant, &index)], 0)
            }
            // A list of numbers that one variable indexes is linear in that variable's values.
            _ if entries.iter().all(|entry| entry.terms.is_empty()) && is_narrow => {
                let var = scope[0];
                let entry = |(at, value): (i64, Val)| {
                    (Atom::Is(var, value), entries[(at + index.constant) as usize].constant.into())
                };
                Sum::of(self.row(var, index.terms.iter().copied()).into_iter().zip(0..).map(entry).collect(), 0)
            }
            _ => self.apply(Operation::Element, [index].into_iter().chain(entries).collect()),
        }
    }

    pub fn apply(&mut self, operation: Operation, operands: Vec<Sum>) -> Result<Sum, Error> {
        let key = self.known.hasher().hash_one((operation, &operands));
        let is_same = |node: &Node| node.operation == operation && node.operands == operands;
        if let Some(&index) = self.known.get(&key).filter(|&&index| is_same(&self.nodes[index as usize])) {
            return Ok(Atom::Node(index).into());
        }
        let range = self.range_of(operation, &operands)?;
        if operands.iter().all(|operand| operand.terms.is_empty()) {
            return Ok(operation.evaluate(operands.len(), |place| operands[place].constant).into());
        } else if range.0 == range.1 {
            return Ok(range.0.into());
        }
        let work = |sum: &Sum| 1 + sum.terms.iter().map(|term| self.node(term.0).map_or(1, |n| n.work)).sum::<usize>();
        let work = match operation {
            Operation::Element => work(&operands[0]) + operands[1..].iter().map(work).max().unwrap_or(0),
            _ => operands.iter().map(work).sum(),
        };
        let has_look_up =
            operation == Operation::Element && operands.len() > 3 || operands.iter().any(|sum| self.has_look_up(sum));
        let is_narrow = |scope: &Vec<Var>| scope.iter().all(|&var| !self.domain(var).is_wide());
        let scope = self.scope(&operands).filter(|scope| work <= MAX_WORK && is_narrow(scope));
        let index = self.nodes.len() as u32;
        self.nodes.push(Arc::new(Node { operation, operands, range, scope, work: work.min(MAX_WORK), has_look_up }));
        self.known.insert(key, index);
        Ok(Atom::Node(index).into())
    }

    fn range_of(&self, operation: Operation, operands: &[Sum]) -> Result<(i64, i64), Error> {
        let ranges = operands.iter().map(|operand| self.range(operand)).collect::<Result<Vec<_>, _>>()?;
        let (low, high) = ranges[0];
        Ok(match operation {
            Operation::NonNegative | Operation::Zero => (0, 1),
            Operation::Abs => (0, high.max(-low)),
            Operation::Max => ranges.iter().fold((low, high), |a, b| (a.0.max(b.0), a.1.max(b.1))),
            Operation::Element => ranges[1..].iter().fold(ranges[1], |a, b| (a.0.min(b.0), a.1.max(b.1))),
            Operation::Binary(operator) => {
                let steps = [Step::Parameter(0), Step::Parameter(1), Step::Apply(operator)];
                let bounds = Expression::new(steps).map_err(Error::Model)?.bounds(|number| ranges[number as usize]);
                if ranges.iter().any(|&(low, high)| high.max(-low) == UNBOUNDED) {
                    // Interval arithmetic took that end for a number, so only its signs and a remainder's size hold.
                    let is_known = |end: i64| end <= 0 || operator == Operator::Mod && i128::from(end) <= MAX_MAGNITUDE;
                    let end = |end: i64| if is_known(end) { end.max(0) } else { UNBOUNDED };
                    let is_square = operator == Operator::Mul && operands[0] == operands[1];
                    return Ok((if is_square { 0 } else { -end(bounds.low.saturating_neg()) }, end(bounds.high)));
                }
                if bounds.may_overflow || i128::from(bounds.low).abs().max(bounds.high.into()) > MAX_MAGNITUDE {
                    return Err(overflow());
                }
                let is_square = operator == Operator::Mul && operands[0] == operands[1];
                (if is_square { bounds.low.max(0) } else { bounds.low }, bounds.high)
            }
        })
    }

    /// The value of a sum, given the position of each variable's value.
    pub fn evaluate(&self, sum: &Sum, position: &impl Fn(Var) -> Val) -> i64 {
        let term = |&(atom, factor): &(Atom, i64)| factor * self.evaluate_atom(atom, position);
        sum.constant + sum.terms.iter().map(term).sum::<i64>()
    }

    pub fn evaluate_atom(&self, atom: Atom, position: &impl Fn(Var) -> Val) -> i64 {
        match atom {
            Atom::Variable(var) => self.domain(var).integer(position(var)),
            Atom::Is(var, value) => (position(var) == value).into(),
            Atom::Node(index) => {
                let Node { operation, operands, .. } = &*self.nodes[index as usize];
                operation.evaluate(operands.len(), |place| self.evaluate(&operands[place], position))
            }
        }
    }

    /// The value of terms over one variable, for each of its values.
    pub fn row(&self, var: Var, terms: impl IntoIterator<Item = (Atom, i64)>) -> Vec<i64> {
        let mut row = vec![0; self.domain(var).size()];
        for (atom, factor) in terms {
            match atom {
                Atom::Is(_, value) => row[value as usize] += factor,
                _ => row.iter_mut().zip(0..).for_each(|(cell, at)| *cell += factor * self.evaluate_atom(atom, &|_| at)),
            }
        }
        row
    }

    /// The domain of a variable that stands for a sum. It is open if the sum is too wide to say.
    pub fn domain_of(&self, sum: &Sum) -> Result<Domain, Error> {
        let (low, high) = self.range(sum)?;
        if let Some(&[var]) = self.scope([sum]).as_deref()
            && !self.domain(var).is_wide()
            && high - low > 1
        {
            let row = self.row(var, sum.terms.iter().copied());
            return Ok(Domain::of_integers(row.iter().map(|value| value + sum.constant).collect()));
        }
        let everything = || Domain::open(None, None, Domain::REACHES[0]).expect("every reach fits");
        Ok(Domain::between(low, high).unwrap_or_else(everything))
    }
}

impl Operation {
    fn evaluate(self, count: usize, operand: impl Fn(usize) -> i64) -> i64 {
        let first = operand(0);
        match self {
            Self::NonNegative => (first >= 0).into(),
            Self::Zero => (first == 0).into(),
            Self::Abs => first.abs(),
            Self::Max => (1..count).map(operand).fold(first, i64::max),
            Self::Element => operand(first as usize + 1),
            Self::Binary(Operator::Div) => first / operand(1),
            Self::Binary(Operator::Mod) => first % operand(1),
            Self::Binary(Operator::Pow) => {
                // Only a base of -1, 0 or 1 gets a large exponent, and then only its parity matters.
                let exponent = operand(1);
                first.pow(exponent.min(64 + exponent % 2) as u32)
            }
            Self::Binary(_) => first * operand(1),
        }
    }
}
