//! Global constraints by names. Each prunes during search, at any arity.

use std::sync::Arc;

use hashbrown::HashMap;

use super::{Added, Form, Model};
use crate::model::{Comparison, Domain, Global, Rule, Span, Task, Term, Var};
use crate::{Error, Value};

/// An argument of a global constraint: a name converts to a variable, and an integer to a constant.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operand {
    /// The variable of this name.
    Variable(String),
    /// A fixed number.
    Constant(i64),
}

impl From<i64> for Operand {
    fn from(constant: i64) -> Self {
        Self::Constant(constant)
    }
}

impl From<String> for Operand {
    fn from(name: String) -> Self {
        Self::Variable(name)
    }
}

impl From<&String> for Operand {
    fn from(name: &String) -> Self {
        Self::Variable(name.clone())
    }
}

impl From<&str> for Operand {
    fn from(name: &str) -> Self {
        Self::Variable(name.into())
    }
}

/// How a global constraint compares two quantities.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Relation {
    /// `==`
    Equal,
    /// `!=`
    Different,
    /// `<`
    Less,
    /// `<=`
    AtMost,
    /// `>`
    Greater,
    /// `>=`
    AtLeast,
}

impl Relation {
    fn comparison(self) -> Comparison {
        match self {
            Self::Equal => Comparison::Eq,
            Self::Different => Comparison::Ne,
            Self::Less => Comparison::Lt,
            Self::AtMost => Comparison::Le,
            Self::Greater => Comparison::Gt,
            Self::AtLeast => Comparison::Ge,
        }
    }
}

impl Model {
    /// No two variables take the same value. Symbolic variables must all have the same domain, here and in
    /// [`occurrences`](Self::occurrences) and [`distinct_values`](Self::distinct_values).
    pub fn all_different(&mut self, scope: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Added<'_>, Error> {
        self.global(|arguments| Ok(Global::AllDifferent(arguments.alike(scope)?)))
    }

    /// The sum of coefficient times variable compares so with `limit`.
    ///
    /// ```
    /// use softarc::{Model, Relation};
    ///
    /// let mut model = Model::maximise();
    /// for (item, worth) in [("tent", 8), ("stove", 5)] {
    ///     model.variable(item, 0..2)?;
    ///     model.table([item], [0, worth])?;
    /// }
    /// model.weighted_sum([(4, "tent"), (3, "stove")], Relation::AtMost, 6)?.named("weight");
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn weighted_sum(
        &mut self,
        products: impl IntoIterator<Item = (i64, impl AsRef<str>)>,
        relation: Relation,
        limit: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let products = products.into_iter().map(|(factor, name)| Ok((factor, arguments.number(name.as_ref())?)));
            let products = products.collect::<Result<_, Error>>()?;
            Ok(Global::WeightedSum { products, comparison: relation.comparison(), limit: arguments.number(limit)? })
        })
    }

    /// `table`, counted from 1 as in XCSP, has `value` at `index`.
    ///
    /// # Errors
    /// If `index` can be 0, which is more likely a slip than a wish to rule that value out.
    pub fn element(
        &mut self,
        index: &str,
        table: impl IntoIterator<Item = impl Into<Operand>>,
        value: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        if self.domain(self.position(index)?).position(&0.into()).is_some() {
            return Err(Error::Model(format!("an element's index counts from 1, but `{index}` can be 0")));
        }
        self.global(|arguments| {
            let (index, table) = (arguments.number(index)?, arguments.numbers(table)?);
            Ok(Global::Element { index, table, value: arguments.number(value)? })
        })
    }

    /// Each task is a start, a duration and a demand. The tasks under way never demand more than `capacity`.
    pub fn cumulative(
        &mut self,
        tasks: impl IntoIterator<Item = (impl Into<Operand>, impl Into<Operand>, impl Into<Operand>)>,
        capacity: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let tasks = tasks.into_iter().map(|(start, duration, demand)| {
                let (origin, size) = (Some(arguments.number(start)?), Some(arguments.number(duration)?));
                Ok(Task { span: Span { origin, size, end: None }, height: arguments.number(demand)? })
            });
            let tasks = tasks.collect::<Result<_, Error>>()?;
            Ok(Global::Cumulative { tasks, limit: arguments.number(capacity)? })
        })
    }

    /// Each task is a start and a duration. No two are under way at once.
    pub fn disjunctive(
        &mut self,
        tasks: impl IntoIterator<Item = (impl Into<Operand>, impl Into<Operand>)>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let tasks =
                tasks.into_iter().map(|(start, length)| Ok((arguments.number(start)?, arguments.number(length)?)));
            Ok(Global::Disjunctive(tasks.collect::<Result<_, Error>>()?))
        })
    }

    /// The number of variables that take `value` compares so with `count`.
    ///
    /// # Errors
    /// Only `Equal`, `AtMost` and `AtLeast` apply.
    pub fn occurrences(
        &mut self,
        scope: impl IntoIterator<Item = impl AsRef<str>>,
        value: impl Into<Value>,
        relation: Relation,
        count: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let terms = arguments.alike(scope)?;
            let (value, count) = (arguments.code(&value.into())?, arguments.number(count)?);
            match relation {
                Relation::Equal => Ok(Global::Among { count, terms, values: vec![value] }),
                Relation::AtMost => Ok(Global::AtMost { count, terms, value }),
                Relation::AtLeast => Ok(Global::AtLeast { count, terms, value }),
                _ => Err(Error::Model("occurrences can only be equal to, at most or at least a count".into())),
            }
        })
    }

    /// The number of distinct values that the variables take compares so with `count`.
    pub fn distinct_values(
        &mut self,
        scope: impl IntoIterator<Item = impl AsRef<str>>,
        relation: Relation,
        count: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            Ok(Global::NValues {
                terms: arguments.alike(scope)?,
                comparison: relation.comparison(),
                limit: arguments.number(count)?,
            })
        })
    }

    /// Each variable gives the position, counted from 0, of the one after it, and they form a single loop.
    pub fn circuit(&mut self, successors: impl IntoIterator<Item = impl Into<Operand>>) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            Ok(Global::Cycle { count: Term::Constant(1), nodes: (0..).zip(arguments.numbers(successors)?).collect() })
        })
    }

    /// Read as words in a dictionary, `left` compares so with `right`, which has the same length.
    ///
    /// # Errors
    /// Only `Less`, `AtMost`, `Greater` and `AtLeast` apply.
    pub fn lexicographic(
        &mut self,
        left: impl IntoIterator<Item = impl Into<Operand>>,
        relation: Relation,
        right: impl IntoIterator<Item = impl Into<Operand>>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let (left, right) = (arguments.numbers(left)?, arguments.numbers(right)?);
            let strict = matches!(relation, Relation::Less | Relation::Greater);
            match relation {
                _ if left.len() != right.len() => Err(Error::Model("the two lists differ in length".into())),
                Relation::Less | Relation::AtMost => Ok(Global::Lex { left, right, strict }),
                Relation::Greater | Relation::AtLeast => Ok(Global::Lex { left: right, right: left, strict }),
                _ => Err(Error::Model("a lexicographic constraint needs an order, not an equality".into())),
            }
        })
    }

    fn global(&mut self, define: impl FnOnce(&mut Arguments) -> Result<Global, Error>) -> Result<Added<'_>, Error> {
        let mut arguments = Arguments { model: self, scope: Vec::new(), places: HashMap::new(), symbols: None };
        let global = define(&mut arguments)?;
        let scope = arguments.scope;
        let rule = Rule::global(self.domains(&scope), global)?;
        Ok(self.add(scope.into(), Form::Rule(Arc::new(rule))))
    }
}

/// Gathers the distinct variables that a constraint's arguments name.
struct Arguments<'m> {
    model: &'m Model,
    scope: Vec<Var>,
    places: HashMap<Var, u32>,
    /// The domain that the symbolic arguments share.
    symbols: Option<&'m Domain>,
}

impl Arguments<'_> {
    fn term(&mut self, var: Var) -> Term {
        Term::Position(*self.places.entry(var).or_insert_with(|| {
            self.scope.push(var);
            self.scope.len() as u32 - 1
        }))
    }

    fn number(&mut self, operand: impl Into<Operand>) -> Result<Term, Error> {
        let name = match operand.into() {
            Operand::Constant(constant) => return Ok(Term::Constant(constant)),
            Operand::Variable(name) => name,
        };
        let var = self.model.position(&name)?;
        match self.model.domain(var) {
            Domain::Named(_) => Err(Error::Model(format!("this constraint needs numbers, and `{name}` has symbols"))),
            _ => Ok(self.term(var)),
        }
    }

    fn numbers(&mut self, operands: impl IntoIterator<Item = impl Into<Operand>>) -> Result<Vec<Term>, Error> {
        operands.into_iter().map(|operand| self.number(operand)).collect()
    }

    /// Variables that are only tested for equality. A symbol stands for its position, so theirs must agree.
    fn alike(&mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Vec<Term>, Error> {
        let scope = self.model.scope(names)?;
        let mut domains = scope.iter().map(|&var| self.model.domain(var));
        self.symbols = domains.clone().find(|domain| matches!(domain, Domain::Named(_)));
        if self.symbols.is_some_and(|symbols| domains.any(|domain| domain != symbols)) {
            let names = self.model.list(&scope);
            return Err(Error::Model(format!("{names} have symbols, so they need the same values in the same order")));
        }
        Ok(scope.iter().map(|&var| self.term(var)).collect())
    }

    /// The number that stands for a value of the variables given to [`alike`](Self::alike).
    fn code(&self, value: &Value) -> Result<i64, Error> {
        let code = self.symbols.map_or(value.as_integer(), |symbols| symbols.position(value).map(i64::from));
        code.ok_or_else(|| Error::Model(format!("none of the variables can take `{value}`")))
    }
}
