//! From the arguments of a global constraint to its scope and its terms.

use hashbrown::HashMap;

use super::{Added, Argument, Expr, Form, Model, Operand};
use crate::model::{Domain, Global, Span, Term, Var};
use crate::{Error, Value};

impl Model {
    pub(super) fn operand(&self, operand: Operand) -> Result<Expr, Error> {
        match operand {
            Operand::Variable(name) => self.get(&name),
            Operand::Constant(constant) => Ok(constant.into()),
            Operand::Expression(expr) => Ok(expr),
        }
    }

    pub(super) fn global(
        &mut self,
        define: impl FnOnce(&mut Arguments) -> Result<Global, Error>,
    ) -> Result<Added<'_>, Error> {
        self.guard.clear();
        let mut arguments = Arguments { model: self, scope: Vec::new(), places: HashMap::new(), symbols: None };
        let global = define(&mut arguments)?;
        let scope = arguments.scope;
        self.push_global(scope, global)
    }

    fn push_global(&mut self, scope: Vec<Var>, global: Global) -> Result<Added<'_>, Error> {
        if let Some(&var) = scope.iter().find(|&&var| matches!(self.domain(var), Domain::Grid { .. })) {
            return Err(Error::Model(format!(
                "this constraint needs integers, and {} has fractions",
                self.list(&[var])
            )));
        }
        Ok(self.push(scope.into(), Form::Global(global)))
    }
}

/// Gathers the distinct variables that a constraint's arguments name.
pub(super) struct Arguments<'m> {
    pub model: &'m mut Model,
    scope: Vec<Var>,
    places: HashMap<Var, u32>,
    /// The domain that the symbolic arguments share.
    symbols: Option<Domain>,
}

impl Arguments<'_> {
    fn term(&mut self, var: Var) -> Term {
        if let Some(constant) = self.model.sum_of(var).as_constant() {
            return Term::Constant(constant);
        }
        Term::Position(*self.places.entry(var).or_insert_with(|| {
            self.scope.push(var);
            self.scope.len() as u32 - 1
        }))
    }

    pub(super) fn number(&mut self, operand: impl Into<Operand>) -> Result<Term, Error> {
        match operand.into() {
            Operand::Constant(constant) => Ok(Term::Constant(constant)),
            Operand::Variable(name) => self.numeric(&name),
            Operand::Expression(expr) => self.numeric(&expr),
        }
    }

    pub(super) fn numeric(&mut self, argument: &impl Argument) -> Result<Term, Error> {
        let var = self.model.argument(argument)?;
        if let Domain::Named(_) = self.model.domain(var) {
            let name = self.model.expr(argument)?;
            return Err(Error::Model(format!("this constraint needs numbers, and `{name}` has symbols")));
        }
        Ok(self.term(var))
    }

    pub(super) fn span(&mut self, origin: impl Into<Operand>, size: impl Into<Operand>) -> Result<Span, Error> {
        Ok(Span { origin: Some(self.number(origin)?), size: Some(self.number(size)?), end: None })
    }

    pub(super) fn numbers(
        &mut self,
        operands: impl IntoIterator<Item = impl Into<Operand>>,
    ) -> Result<Vec<Term>, Error> {
        operands.into_iter().map(|operand| self.number(operand)).collect()
    }

    /// Variables that are only tested for equality. A symbol stands for its position, so theirs must agree.
    pub(super) fn alike(&mut self, names: impl IntoIterator<Item = impl Argument>) -> Result<Vec<Term>, Error> {
        let scope = names.into_iter().map(|name| self.model.argument(&name)).collect::<Result<Vec<_>, _>>()?;
        let mut domains = scope.iter().map(|&var| self.model.domain(var));
        self.symbols = domains.clone().find(|domain| matches!(domain, Domain::Named(_))).cloned();
        if self.symbols.as_ref().is_some_and(|symbols| domains.any(|domain| domain != symbols)) {
            let names = self.model.list(&scope);
            return Err(Error::Model(format!("{names} have symbols, so they need the same values in the same order")));
        }
        Ok(scope.iter().map(|&var| self.term(var)).collect())
    }

    /// The number that stands for a value of the variables given to [`alike`](Self::alike).
    pub(super) fn code(&self, value: &Value) -> Result<i64, Error> {
        let code =
            self.symbols.as_ref().map_or(value.as_integer(), |symbols| symbols.position(value).map(|at| at as i64));
        code.ok_or_else(|| Error::Model(format!("none of the variables can take `{value}`")))
    }
}
