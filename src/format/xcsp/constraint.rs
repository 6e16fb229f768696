//! Constraints: each applies a relation, a formula or a global to a scope.

use std::sync::Arc;

use hashbrown::HashMap;

use super::arguments::{self, Arguments};
use super::costs::Valuation;
use super::formula::Template;
use super::global;
use super::outline::{Outline, skip_unknown};
use super::relation::{Codes, Relation};
use super::variables::{DomainId, Variables};
use super::xml::{Cursor, Document, Tag};
use crate::Error;
use crate::format::pool::TablePool;
use crate::format::source::quoted;
use crate::model::{Body, Domain, Function, Rule, Term, Var};

/// The relations, predicates and functions of a file.
#[derive(Default)]
pub(super) struct Definitions {
    list: Vec<Definition>,
    by_name: HashMap<Box<str>, usize>,
    codes: Codes,
    /// The most decimals in any cost.
    pub decimals: u32,
    /// The greatest size of a cost.
    pub magnitude: f64,
}

enum Definition {
    Relation(Relation),
    Formula(Template),
}

impl Definitions {
    pub fn read(document: &Document, outline: &Outline) -> Result<Self, Error> {
        let mut definitions = Self::default();
        for &at in outline.relations.iter().chain(&outline.formulas) {
            let (tag, mut cursor) = document.element(at)?;
            let name = tag.require("name")?;
            if definitions.by_name.insert(name.into(), definitions.list.len()).is_some() {
                document.source.warn(at, format!("{} is defined more than once; using this one", quoted(name)));
            }
            definitions.list.push(if tag.name == "relation" {
                let relation = Relation::read(&tag, &mut cursor, &mut definitions.codes)?;
                definitions.decimals = definitions.decimals.max(relation.decimals());
                definitions.magnitude = definitions.magnitude.max(relation.magnitude());
                Definition::Relation(relation)
            } else {
                Definition::Formula(Template::read(&tag, &mut cursor)?)
            });
        }
        Ok(definitions)
    }
}

/// A definition's number, with the domains and arguments that it is given.
type Use = (usize, Box<[DomainId]>, Box<[Term]>);

pub(super) struct ConstraintReader<'a> {
    variables: &'a Variables,
    definitions: &'a Definitions,
    valuation: Valuation,
    /// Constraints that use a definition alike share one body.
    bodies: HashMap<Use, Body>,
    tables: TablePool,
    /// The values of relations and the steps of expressions that new bodies may still take.
    allowance: usize,
    /// Where each variable is in the scope at hand. An entry counts only if that scope agrees, so none is ever reset.
    positions: Vec<u32>,
}

impl<'a> ConstraintReader<'a> {
    /// Each distinct use copies a relation, or checks an expression for overflow, so a short file could take any
    /// amount of memory or time.
    const MAX_COPIED_ITEMS: usize = 1 << 26;

    pub fn new(variables: &'a Variables, definitions: &'a Definitions, valuation: Valuation, file_size: usize) -> Self {
        Self {
            variables,
            definitions,
            valuation,
            bodies: HashMap::new(),
            tables: TablePool::default(),
            allowance: Self::MAX_COPIED_ITEMS + file_size,
            positions: vec![0; variables.list.len()],
        }
    }

    /// Reads the `<constraint>` that the cursor has entered, and says whether it is soft.
    pub fn read(&mut self, tag: &Tag, cursor: &mut Cursor) -> Result<(Function, bool), Error> {
        let (scope, reference) = (self.variables.scope(tag)?, tag.require("reference")?);
        cursor.document.check_count(tag, "arity", scope.len());
        let global = reference.split_once(':').filter(|(prefix, _)| prefix.eq_ignore_ascii_case("global"));
        let (function, is_soft) = match (global, self.definitions.by_name.get(reference)) {
            (Some((_, name)), _) => (self.global(tag, cursor, &scope, name)?, false),
            (None, Some(&number)) => match &self.definitions.list[number] {
                Definition::Relation(it) => (self.extension(tag, cursor, scope, number, it)?, it.is_soft),
                Definition::Formula(it) => (self.intension(tag, cursor, &scope, number, it)?, it.is_function),
            },
            (None, None) => {
                return Err(tag.invalid(format!("no relation, predicate or function is called {}", quoted(reference))));
            }
        };
        Ok((Function { name: tag.get("name").map(Into::into), ..function }, is_soft))
    }

    fn extension(
        &mut self,
        tag: &Tag,
        cursor: &mut Cursor,
        scope: Vec<Var>,
        number: usize,
        relation: &Relation,
    ) -> Result<Function, Error> {
        cursor.skip()?;
        if let Some(arity) = relation.arity.filter(|&arity| arity != scope.len()) {
            let cause = format!("the scope has {} variables, but the relation's tuples have {arity}", scope.len());
            return Err(tag.invalid(cause));
        }
        let key = (number, self.domain_ids(&scope), Box::default());
        if let Some(body) = self.bodies.get(&key) {
            return Ok(Function::new(scope, body.clone()));
        }
        self.spend(tag, relation.cells.len())?;
        let domains: Vec<_> = key.1.iter().map(|&id| self.variables.domain(id)).collect();
        let table = relation.table(&domains, &self.definitions.codes, self.valuation, cursor.document.source)?;
        let body = Body::Table(self.tables.share(table));
        self.bodies.insert(key, body.clone());
        Ok(Function::new(scope, body))
    }

    fn intension(
        &mut self,
        tag: &Tag,
        cursor: &mut Cursor,
        written: &[Var],
        number: usize,
        formula: &Template,
    ) -> Result<Function, Error> {
        let (scope, implied) = self.distinct(written);
        let terms = match self.arguments(cursor, &scope)? {
            Some(arguments) => arguments.iter().map(|argument| argument.term()).collect::<Result<_, _>>()?,
            None => implied,
        };
        if terms.len() != formula.parameter_count {
            let (name, wanted, given) = (quoted(tag.require("reference")?), formula.parameter_count, terms.len());
            return Err(tag.invalid(format!("{name} takes {wanted} parameters, but is given {given}")));
        }
        let key = (number, self.domain_ids(&scope), terms.into_boxed_slice());
        if let Some(body) = self.bodies.get(&key) {
            return Ok(Function::new(scope, body.clone()));
        }
        self.spend(tag, formula.expression.steps().len())?;
        let (domains, expression) = (self.integer_domains(tag, &scope)?, formula.expression.clone());
        let rule = if formula.is_function {
            let multiplier = self.valuation.unit() * if self.valuation.scale.maximise { -1 } else { 1 };
            Rule::cost_function(domains, expression, key.2.to_vec(), multiplier, self.valuation.cap)
        } else {
            Rule::predicate(domains, expression, key.2.to_vec())
        };
        let body = Body::Rule(Arc::new(rule.map_err(|fault| tag.place(fault))?));
        self.bodies.insert(key, body.clone());
        Ok(Function::new(scope, body))
    }

    fn global(&mut self, tag: &Tag, cursor: &mut Cursor, written: &[Var], name: &str) -> Result<Function, Error> {
        let (scope, implied) = self.distinct(written);
        let global = global::read(tag, name, implied, || self.arguments(cursor, &scope))?;
        let rule = Rule::global(self.integer_domains(tag, &scope)?, global);
        Ok(Function::new(scope, Body::Rule(Arc::new(rule.map_err(|fault| tag.place(fault))?))))
    }

    fn spend(&mut self, tag: &Tag, items: usize) -> Result<(), Error> {
        let limit = Self::MAX_COPIED_ITEMS;
        let refuse = || tag.invalid(format!("the distinct uses of definitions pass the limit of {limit} values"));
        self.allowance = self.allowance.checked_sub(items).ok_or_else(refuse)?;
        Ok(())
    }

    /// The scope without repeats, as a rule needs it, and the written scope in terms of that one.
    fn distinct(&mut self, written: &[Var]) -> (Vec<Var>, Vec<Term>) {
        let (mut scope, mut terms) = (Vec::with_capacity(written.len()), Vec::with_capacity(written.len()));
        for &var in written {
            if self.position(var, &scope).is_none() {
                self.positions[var as usize] = scope.len() as u32;
                scope.push(var);
            }
            terms.push(Term::Position(self.positions[var as usize]));
        }
        (scope, terms)
    }

    fn position(&self, var: Var, scope: &[Var]) -> Option<u32> {
        Some(self.positions[var as usize]).filter(|&position| scope.get(position as usize) == Some(&var))
    }

    /// Leaves the constraint, and returns what its `<parameters>` hold.
    fn arguments<'d>(&self, cursor: &mut Cursor<'d>, scope: &[Var]) -> Result<Option<Arguments<'d>>, Error> {
        let mut found = None;
        while let Some(child) = cursor.child()? {
            match child.name {
                "parameters" if found.is_some() => return Err(child.invalid("a second <parameters>")),
                "parameters" => {
                    found = Some(arguments::read(cursor, |name| self.position(self.variables.find(name)?, scope))?);
                }
                _ => skip_unknown(&child, cursor)?,
            }
        }
        Ok(found)
    }

    fn domain_ids(&self, scope: &[Var]) -> Box<[DomainId]> {
        scope.iter().map(|&var| self.variables.domain_ids[var as usize]).collect()
    }

    fn integer_domains(&self, tag: &Tag, scope: &[Var]) -> Result<Box<[Domain]>, Error> {
        let domain = |&var: &Var| &self.variables.list[var as usize].domain;
        match scope.iter().find(|var| matches!(domain(var), Domain::Named(_))) {
            Some(&var) => {
                let name = quoted(self.variables.name(var));
                Err(tag.invalid(format!("{name} has values that are not integers, so only a relation applies to it")))
            }
            None => Ok(scope.iter().map(domain).cloned().collect()),
        }
    }
}
