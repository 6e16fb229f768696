//! The parameters of a keyword function in `.cfn`.

use super::fields::Fields;
use super::lexer::Token::{Close, Open, Word};
use super::reader::{Input, Names, read_problem};
use crate::format::keyword::{Item, MAX_NESTING, Parameters};
use crate::model::{Decimal, Var, Weight};
use crate::{Error, Problem};

pub(super) struct Params<'r, 'a> {
    pub input: &'r mut Input<'a>,
    pub names: &'r Names<'a>,
    pub fields: Fields<'a>,
    /// The items of a list have no names.
    pub open_lists: usize,
}

impl Params<'_, '_> {
    fn enter(&mut self, label: &str) -> Result<(), Error> {
        if self.open_lists == 0 { self.fields.require(&mut self.input.lexer, label) } else { Ok(()) }
    }
}

impl<'a> Parameters<'a> for Params<'_, 'a> {
    const IS_CFN: bool = true;

    fn word(&mut self, label: &str) -> Result<&'a str, Error> {
        self.enter(label)?;
        self.input.lexer.word(&format!("the parameter `{label}`"))
    }

    fn integer(&mut self, label: &str) -> Result<i64, Error> {
        let word = self.word(label)?;
        let whole = Decimal::parse(word).map(|decimal| decimal.units(0)).filter(|(_, is_rounded)| !is_rounded);
        let integer = whole.and_then(|(units, _)| units.try_into().ok());
        integer.ok_or_else(|| self.input.lexer.unexpected(&format!("an integer for `{label}`"), Word(word)))
    }

    fn weight(&mut self, label: &str) -> Result<Weight, Error> {
        let what = format!("a cost for `{label}`");
        // The bounds on an inner problem have nothing to do with the outer one's.
        if matches!(label, "lb" | "ub") {
            let word = self.word(label)?;
            let is_below_all = word.starts_with('-') && !self.input.scale.maximise;
            let weight = self.input.weight_of(word, &what)?;
            return Ok(if is_below_all && weight == Weight::MAX { -weight } else { weight });
        }
        self.enter(label)?;
        self.input.cost(&what)
    }

    fn variable(&mut self, label: &str) -> Result<Var, Error> {
        self.enter(label)?;
        self.names.variable(&mut self.input.lexer)
    }

    fn problem(&mut self, label: &str) -> Result<Problem, Error> {
        self.enter(label)?;
        if self.input.depth == MAX_NESTING {
            return Err(self.input.lexer.invalid(format!("problems nest deeper than the limit of {MAX_NESTING}")));
        }
        read_problem(&mut self.input.lexer, self.input.depth + 1)
    }

    fn has(&mut self, label: &str) -> bool {
        if self.fields.are_named() { self.fields.has(label) } else { self.input.lexer.next != Close }
    }

    fn each(&mut self, label: &str, length: Option<usize>, item: &mut dyn Item<Self, ()>) -> Result<(), Error> {
        self.enter(label)?;
        self.input.lexer.expect(Open, &format!("a list for `{label}`"))?;
        self.open_lists += 1;
        let mut count = 0;
        while !self.input.lexer.skip(Close)? {
            item(self)?;
            count += 1;
        }
        self.open_lists -= 1;
        match length.filter(|&length| length != count) {
            Some(length) => Err(self.input.lexer.invalid(format!("`{label}` has {count} items, not {length}"))),
            None => Ok(()),
        }
    }

    fn group<T>(&mut self, mut item: impl Item<Self, T>) -> Result<T, Error> {
        let (has_brackets, group) = (self.input.lexer.skip(Open)?, item(self)?);
        if has_brackets {
            self.input.lexer.expect(Close, "the end of this group")?;
        }
        Ok(group)
    }
}
