//! A model's variables, constraints and objective as expressions.

use super::expr::Kind;
use super::lowering::{Leaf, Lowering, Number};
use super::sum::{Atom, Sum};
use super::{Added, Expr, Form, Model};
use crate::model::{Domain, Val, Var, Variable};
use crate::{Error, Value};

/// Scopes number the expressions that they use from here on. Building gives each a hidden variable.
pub(super) const FIRST_DERIVED: Var = 1 << 31;

/// A member of a scope: a variable's name, or an [`Expr`] with whole values.
pub trait Argument: sealed::Argument {}

impl<T: sealed::Argument> Argument for T {}

pub(super) mod sealed {
    use super::Expr;

    pub trait Argument {
        fn as_name_or_expr(&self) -> Result<&str, &Expr>;
    }

    impl<T: AsRef<str>> Argument for T {
        fn as_name_or_expr(&self) -> Result<&str, &Expr> {
            Ok(self.as_ref())
        }
    }

    impl Argument for Expr {
        fn as_name_or_expr(&self) -> Result<&str, &Expr> {
            self.name().ok_or(self)
        }
    }

    impl Argument for &Expr {
        fn as_name_or_expr(&self) -> Result<&str, &Expr> {
            self.name().ok_or(self)
        }
    }
}

impl Model {
    /// Adds a variable, as [`variable`](Self::variable) does, and returns it as an expression.
    pub fn var(&mut self, name: &str, values: impl IntoIterator<Item = impl Into<Value>>) -> Result<Expr, Error> {
        self.variable(name, values).map(|position| Expr::leaf(Kind::Variable(name.into(), position)))
    }

    /// Adds `count` variables with the same values, named `name[0]`, `name[1]` and so on.
    pub fn vars(
        &mut self,
        name: &str,
        count: usize,
        values: impl IntoIterator<Item = impl Into<Value>> + Clone,
    ) -> Result<Vec<Expr>, Error> {
        (0..count).map(|index| self.var(&format!("{name}[{index}]"), values.clone())).collect()
    }

    /// Adds rows of variables with the same values, named `name[0][0]`, `name[0][1]` and so on.
    pub fn grid(
        &mut self,
        name: &str,
        (rows, columns): (usize, usize),
        values: impl IntoIterator<Item = impl Into<Value>> + Clone,
    ) -> Result<Vec<Vec<Expr>>, Error> {
        (0..rows).map(|row| self.vars(&format!("{name}[{row}]"), columns, values.clone())).collect()
    }

    /// The variable of this name, as an expression.
    pub fn get(&self, name: &str) -> Result<Expr, Error> {
        self.position(name).map(|var| Expr::leaf(Kind::Variable(name.into(), var as usize)))
    }

    /// The values of the variable of this name: integers ascending, or symbols as they were given.
    pub fn values(&self, name: &str) -> Result<impl ExactSizeIterator<Item = Value> + use<'_>, Error> {
        let domain = self.domain(self.position(name)?);
        Ok((0..domain.size()).map(|position| domain.value(position as Val)))
    }

    /// The values of the variable of this name, if there are symbols among them.
    pub fn symbols(&self, name: &str) -> Result<Option<&[Value]>, Error> {
        Ok(if let Domain::Named(values) = self.domain(self.position(name)?) { Some(values) } else { None })
    }

    /// Requires an expression to be true.
    pub fn add(&mut self, constraint: impl Into<Expr>) -> Result<Added<'_>, Error> {
        let constraint = constraint.into();
        let truth = self.lower(|lowering| lowering.truth(&constraint))?;
        self.guard.clear();
        let added = self.push([].into(), Form::Truth(truth)).named(&constraint.text());
        Ok(Added { source: Some(constraint), ..added })
    }

    pub(super) fn lower<T>(&mut self, work: impl Fn(&mut Lowering) -> Result<T, Error>) -> Result<T, Error> {
        let resolve = |variables: &[Variable], name: &str, place: usize| match variables.get(place) {
            Some(variable) if variable.name.as_deref() == Some(name) => Ok(Leaf::Variable(place as Var)),
            _ => super::position(&self.positions, name).map(Leaf::Variable),
        };
        Lowering::run(&mut self.algebra, &resolve, work)
    }

    /// The number by which a scope refers to an argument.
    pub(super) fn argument(&mut self, argument: &impl Argument) -> Result<Var, Error> {
        let expr = match argument.as_name_or_expr() {
            Ok(name) => return self.position(name),
            Err(expr) => expr,
        };
        let Number { sum, needs, .. } = self.lower(|lowering| lowering.whole(expr))?;
        self.guard.extend(needs);
        if let Some(Atom::Variable(var)) = sum.as_atom() {
            return Ok(var);
        } else if let Some(&var) = self.derived_numbers.get(&sum) {
            return Ok(var);
        }
        let variable = Variable { name: Some(expr.to_string().into()), domain: self.algebra.domain_of(&sum)? };
        let var = FIRST_DERIVED + self.derived.len() as Var;
        self.derived_numbers.insert(sum.clone(), var);
        self.derived.push((sum, variable));
        Ok(var)
    }

    /// An argument as an expression.
    pub(super) fn expr(&self, argument: &impl Argument) -> Result<Expr, Error> {
        argument.as_name_or_expr().map_or_else(|expr| Ok(expr.clone()), |name| self.get(name))
    }

    pub(super) fn exprs(&self, scope: impl IntoIterator<Item = impl Argument>) -> Result<Vec<Expr>, Error> {
        scope.into_iter().map(|argument| self.expr(&argument)).collect()
    }

    /// What a member of a scope stands for.
    pub(super) fn sum_of(&self, var: Var) -> Sum {
        let derived = var.checked_sub(FIRST_DERIVED).map(|index| self.derived[index as usize].0.clone());
        derived.unwrap_or_else(|| Atom::Variable(var).into())
    }

    pub(super) fn member(&self, var: Var) -> &Variable {
        let derived = var.checked_sub(FIRST_DERIVED).map(|index| &self.derived[index as usize].1);
        derived.unwrap_or_else(|| &self.algebra.variables[var as usize])
    }
}
