//! The fields of an object: in any order if each has a name and a colon, and else in the usual one.

use super::lexer::Lexer;
use super::lexer::Token::{Close, Word};
use crate::Error;
use crate::format::source::quoted;

/// No object has more.
const MAX_FIELDS: usize = 16;

pub(super) struct Fields<'a> {
    /// The fields not yet read, each from its name on, and the closing bracket. `None` if they come in order.
    named: Option<(Vec<Lexer<'a>>, Lexer<'a>)>,
}

impl<'a> Fields<'a> {
    /// Looks ahead from just inside the opening bracket.
    pub fn scan(mut lexer: Lexer<'a>) -> Self {
        let mut fields = Vec::new();
        while lexer.next != Close {
            fields.push(lexer);
            let is_named = matches!(lexer.take(), Ok(Word(_))) && lexer.was_label();
            if !is_named || fields.len() > MAX_FIELDS || !lexer.skip_value() {
                return Self { named: None };
            }
        }
        Self { named: Some((fields, lexer)) }
    }

    pub fn are_named(&self) -> bool {
        self.named.is_some()
    }

    pub fn has(&self, label: &str) -> bool {
        self.named.as_ref().is_some_and(|(fields, _)| fields.iter().any(|field| field.is_at(label)))
    }

    /// Moves to the value of a field, and says whether its name was found.
    pub fn seek(&mut self, lexer: &mut Lexer<'a>, label: &str) -> Result<bool, Error> {
        if let Some((fields, _)) = &mut self.named {
            let Some(position) = fields.iter().position(|field| field.is_at(label)) else { return Ok(false) };
            *lexer = fields.remove(position);
        }
        Ok(lexer.is_at(label) && lexer.take().map(|_| true)?)
    }

    /// Moves to the value of a field that must be there.
    pub fn require(&mut self, lexer: &mut Lexer<'a>, label: &str) -> Result<(), Error> {
        match (self.seek(lexer, label)?, &mut self.named) {
            (false, Some((_, end))) => {
                Err(end.take().map_or_else(|it| it, |_| end.invalid(format!("the field `{label}` is missing"))))
            }
            _ => Ok(()),
        }
    }

    /// Moves to the closing bracket.
    pub fn finish(self, lexer: &mut Lexer<'a>) -> Result<(), Error> {
        let Some((fields, end)) = self.named else { return Ok(()) };
        *lexer = fields.first().copied().unwrap_or(end);
        if !fields.is_empty() {
            let name = lexer.word("a field")?;
            return Err(lexer.invalid(format!("the field {} is unknown here, or repeated", quoted(name))));
        }
        Ok(())
    }
}
