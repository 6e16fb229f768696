//! The parts that many constraints have: lists, matrices and conditions.

use super::constraints::Outcome;
use super::element::Element;
use super::syntax::{Item, parse};
use super::{Reader, fault};
use crate::Error;
use crate::format::source::quoted;
use crate::format::xcsp::functional_operator;
use crate::model::Formula;
use crate::model::Operator::{self, *};

impl Reader {
    pub(super) fn list(&mut self, element: Element) -> Result<Vec<Formula>, Error> {
        let text = self.text(element)?;
        parse(&text).and_then(|items| self.variables.formulas(&items, &mut self.composer))
    }

    /// The terms of the constraint's `<list>`.
    pub(super) fn terms(&mut self, constraint: Element) -> Result<Vec<Formula>, Error> {
        self.list(constraint.main("list")?)
    }

    /// A list with `length` terms.
    pub(super) fn matching(&mut self, element: Element, length: usize) -> Result<Vec<Formula>, Error> {
        match self.list(element)? {
            list if list.len() == length => Ok(list),
            list => fault(format!("<{}> has {} terms, not {length}", element.name(), list.len())),
        }
    }

    pub(super) fn one(&mut self, element: Element) -> Result<Formula, Error> {
        Ok(self.matching(element, 1)?.remove(0))
    }

    /// The integers of an element that may be missing.
    pub(super) fn integers(&mut self, element: Option<Element>) -> Result<Vec<i64>, Error> {
        let Some(element) = element else { return Ok(Vec::new()) };
        let integers: Option<_> = self.list(element)?.iter().map(Formula::as_constant).collect();
        integers.map_or_else(|| fault(format!("<{}> takes only integers", element.name())), Ok)
    }

    /// The terms of `<list>`, each times its term in `<coeffs>` if there is one.
    pub(super) fn weighted(&mut self, element: Element) -> Result<Vec<Formula>, Error> {
        let terms = self.terms(element)?;
        element.find("coeffs").map_or(Ok(terms.clone()), |coefficients| self.products(&terms, coefficients))
    }

    pub(super) fn products(&mut self, terms: &[Formula], factors: Element) -> Result<Vec<Formula>, Error> {
        let factors = self.matching(factors, terms.len())?;
        Ok(factors.into_iter().zip(terms).map(|(factor, term)| factor.with(Mul, term.clone())).collect())
    }

    /// Rows of one length: tuples, or a slice of an array with two open dimensions.
    pub(super) fn matrix(&mut self, element: Element) -> Result<Vec<Vec<Formula>>, Error> {
        let text = self.text(element)?;
        let rows: Vec<Vec<Formula>> = match &parse(&text)?[..] {
            [Item::Word(word)] => match self.variables.resolve(word, &mut self.composer)? {
                (vars, lengths) if lengths.len() == 2 && vars.len() == lengths[0] * lengths[1] && !vars.is_empty() => {
                    self.variables.numbers(vars, &mut self.composer)?.chunks(lengths[1]).map(Vec::from).collect()
                }
                _ => return fault(format!("{} is not a matrix", quoted(word))),
            },
            rows => {
                let row = |row: &Item| self.variables.formulas(row.tuple()?, &mut self.composer);
                rows.iter().map(row).collect::<Result<_, _>>()?
            }
        };
        same_lengths(rows)
    }

    pub(super) fn lists(&mut self, element: Element) -> Result<Vec<Vec<Formula>>, Error> {
        same_lengths(element.all("list").map(|list| self.list(list)).collect::<Result<_, _>>()?)
    }

    /// Requires a number to meet the constraint's `<condition>`.
    pub(super) fn conclude(&mut self, constraint: Element, number: Formula) -> Outcome {
        self.meet(constraint.child("condition")?, number)
    }

    pub(super) fn meet(&mut self, condition: Element, number: Formula) -> Outcome {
        let text = self.text(condition)?;
        let [item] = &parse(&text)?[..] else { return fault("expected one condition, such as `(le,10)`") };
        let holds = self.condition(item, number)?;
        self.composer.require(&holds)
    }

    pub(super) fn condition(&mut self, condition: &Item, number: Formula) -> Result<Formula, Error> {
        match condition.tuple()? {
            [Item::Word("in"), set] => self.variables.membership(number, set, &mut self.composer),
            [Item::Word("notin"), set] => Ok(self.variables.membership(number, set, &mut self.composer)?.negated()),
            [Item::Word(name), operand @ ..] => {
                Ok(number.with(comparison(name)?, self.variables.formula(operand, &mut self.composer)?))
            }
            _ => condition.unexpected("a condition such as `(le,10)`"),
        }
    }
}

pub(super) fn comparison(name: &str) -> Result<Operator, Error> {
    match functional_operator(name) {
        Some(operator @ (Eq | Ne | Ge | Gt | Le | Lt)) => Ok(operator),
        _ => fault(format!("expected a comparison such as `le`, found {}", quoted(name))),
    }
}

pub(super) fn same_lengths(rows: Vec<Vec<Formula>>) -> Result<Vec<Vec<Formula>>, Error> {
    if rows.is_sorted_by(|a, b| a.len() == b.len()) { Ok(rows) } else { fault("the lists differ in length") }
}
