//! Predicates and functions, in each of the four forms of expression.

mod infix;
mod mathml;

use std::sync::Arc;

use hashbrown::HashMap;

use super::costs::is_infinity;
use super::notation::{Token, integer, is_integer, scan};
use super::vocabulary::functional_operator;
use super::xml::{Cursor, Tag};
use crate::Error;
use crate::format::source::quoted;
use crate::model::{Expression, Operator, Step};

/// An expression over formal parameters, which each constraint that refers to it fills in.
pub(super) struct Template {
    pub expression: Arc<Expression>,
    pub parameter_count: usize,
    /// A function gives a cost, and a predicate a truth value.
    pub is_function: bool,
}

impl Template {
    pub fn read<'a>(tag: &Tag, cursor: &mut Cursor<'a>) -> Result<Self, Error> {
        let (mut parameters, mut forms) = (Parameters::default(), Vec::new());
        while let Some(child) = cursor.child()? {
            match child.name {
                "parameters" => parameters.read(&child, cursor)?,
                "expression" => {
                    while let Some(form) = cursor.child()? {
                        forms.push(form);
                        cursor.skip()?;
                    }
                }
                _ => cursor.skip()?,
            }
        }
        // All the forms say the same; take the one that the specification defines best.
        let in_c = |form: &Tag| form.get("syntax").is_none_or(|syntax| syntax.eq_ignore_ascii_case("C"));
        let find = |name| forms.iter().find(|form| form.name == name && in_c(form));
        let Some(form) = ["functional", "math", "postfix", "infix"].into_iter().find_map(find) else {
            return Err(match forms.first() {
                Some(form) => form.unsupported("an expression that is not functional, MathML, postfix or C"),
                None => tag.invalid(format!("the {} has no <expression> in any form", tag.name)),
            });
        };
        let (_, mut inside) = cursor.document.element(form.at)?;
        let steps = match form.name {
            "math" => mathml::read(&mut inside, &parameters)?,
            "postfix" => read_postfix(&mut inside, &parameters)?,
            _ => infix::read(form, &mut inside, &parameters)?,
        };
        let expression = Expression::new(steps).map_err(|cause| form.invalid(cause))?;
        let is_function = tag.name == "function";
        if !is_function && !expression.is_boolean() {
            return Err(form.invalid("a predicate must be true or false, but this expression is an integer"));
        }
        Ok(Self { expression: Arc::new(expression), parameter_count: parameters.numbers.len(), is_function })
    }
}

/// The formal parameters.
#[derive(Default)]
struct Parameters {
    numbers: HashMap<Box<str>, u32>,
}

impl Parameters {
    fn read(&mut self, tag: &Tag, cursor: &mut Cursor) -> Result<(), Error> {
        let source = cursor.document.source;
        let mut has_type = false;
        let declare = |token: Token, at| {
            has_type = !has_type;
            match token {
                Token::Word("int") if has_type => Ok(()),
                Token::Word(name) | Token::Name(name) if !has_type => {
                    match self.numbers.insert(name.into(), self.numbers.len() as u32) {
                        Some(_) => Err(source.invalid(at, format!("the parameter {} is declared twice", quoted(name)))),
                        None => Ok(()),
                    }
                }
                _ => Err(source.invalid(at, format!("expected `int` and a name, found {}", token.shown()))),
            }
        };
        scan(cursor, |_| false, declare)?;
        if has_type { Err(tag.invalid("the last parameter has no name")) } else { Ok(()) }
    }

    /// Appends the steps of a parameter or a constant.
    fn push_operand(&self, token: Token, steps: &mut Vec<Step>) -> Result<(), String> {
        match token {
            Token::Word(name) | Token::Name(name) if self.numbers.contains_key(name) => {
                steps.push(Step::Parameter(self.numbers[name]));
            }
            Token::Word("true") | Token::Atom("true") => steps.push(Step::Boolean(true)),
            Token::Word("false") | Token::Atom("false") => steps.push(Step::Boolean(false)),
            // Like infinity, a zero divisor forbids the tuple if evaluation reaches it.
            Token::Word(text) | Token::Atom(text) if is_infinity(text) => {
                steps.extend([Step::Integer(1), Step::Integer(0), Step::Apply(Operator::Div)]);
            }
            Token::Word(name) if !is_integer(name) => return Err(format!("{} is not a parameter", quoted(name))),
            Token::Name(name) => return Err(format!("{} is not a parameter", quoted(name))),
            Token::Word(text) | Token::Constant(text) => steps.push(Step::Integer(integer(text)?)),
            _ => return Err(format!("expected an operand, found {}", token.shown())),
        }
        Ok(())
    }
}

fn read_postfix(cursor: &mut Cursor, parameters: &Parameters) -> Result<Vec<Step>, Error> {
    let source = cursor.document.source;
    let mut steps = Vec::new();
    let take = |token: Token, at| {
        if let Token::Word(word) = token
            && !parameters.numbers.contains_key(word)
            && let Some(operator) = functional_operator(word)
        {
            steps.push(Step::Apply(operator));
            return Ok(());
        }
        parameters.push_operand(token, &mut steps).map_err(|cause| source.invalid(at, cause))
    };
    scan(cursor, |_| false, take)?;
    Ok(steps)
}
