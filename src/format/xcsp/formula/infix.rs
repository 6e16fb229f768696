//! Infix expressions in the syntax of C, by the shunting-yard algorithm. The functional form is the part of that
//! syntax with calls only, so it is read here too.

use super::Parameters;
use crate::Error;
use crate::format::source::{Source, quoted};
use crate::format::xcsp::notation::{Token, scan};
use crate::format::xcsp::vocabulary::{functional_name, functional_operator};
use crate::format::xcsp::xml::{Cursor, Tag};
use crate::model::{Expression, Operator, Step};

/// The binary operators of C, each with its precedence.
const BINARY: [(&str, Operator, u8); 14] = [
    ("||", Operator::Or, 2),
    ("&&", Operator::And, 3),
    ("^", Operator::Xor, 4),
    ("==", Operator::Eq, 5),
    ("!=", Operator::Ne, 5),
    ("<", Operator::Lt, 6),
    ("<=", Operator::Le, 6),
    (">", Operator::Gt, 6),
    (">=", Operator::Ge, 6),
    ("+", Operator::Add, 7),
    ("-", Operator::Sub, 7),
    ("*", Operator::Mul, 8),
    ("/", Operator::Div, 8),
    ("%", Operator::Mod, 8),
];
const CONDITIONAL: u8 = 1;
const UNARY: u8 = 9;
const BITWISE: [&str; 5] = ["&", "|", "~", "<<", ">>"];

pub(super) fn read(form: &Tag, cursor: &mut Cursor, parameters: &Parameters) -> Result<Vec<Step>, Error> {
    let marks: &[u8] = if form.name == "infix" { b"(),+-*/%<>=!&|^~?:" } else { b"()," };
    let source = cursor.document.source;
    let mut parser = Parser {
        source,
        parameters,
        steps: Vec::new(),
        waiting: Vec::new(),
        wants_operand: true,
        held: Held::Nothing,
        at: form.at,
    };
    scan(cursor, |byte| marks.contains(&byte), |token, at| parser.take(token, at))?;
    parser.finish()
}

/// Something that awaits its last operand.
enum Waiting {
    Operator(Operator, u8),
    Group,
    /// With the number of operands begun.
    Call(Operator, usize),
    Question,
}

/// A token whose meaning depends on the next one.
enum Held {
    Nothing,
    /// A call, if a parenthesis follows.
    Word(String),
    /// Perhaps the first of two characters.
    Mark(u8),
}

struct Parser<'a> {
    source: &'a Source<'a>,
    parameters: &'a Parameters,
    steps: Vec<Step>,
    waiting: Vec<Waiting>,
    wants_operand: bool,
    held: Held,
    /// The offset of the token in hand.
    at: usize,
}

impl Parser<'_> {
    fn take(&mut self, token: Token, at: usize) -> Result<(), Error> {
        match (std::mem::replace(&mut self.held, Held::Nothing), token) {
            (Held::Word(name), Token::Mark(b'(')) => return self.call(&name),
            (Held::Mark(first @ (b'<' | b'>' | b'=' | b'!')), Token::Mark(second @ b'='))
            | (Held::Mark(first @ b'&'), Token::Mark(second @ b'&'))
            | (Held::Mark(first @ b'|'), Token::Mark(second @ b'|'))
            | (Held::Mark(first @ b'<'), Token::Mark(second @ b'<'))
            | (Held::Mark(first @ b'>'), Token::Mark(second @ b'>')) => return self.symbol(&[first, second]),
            (held, _) => self.release(held)?,
        }
        self.at = at;
        match token {
            Token::Word(word) => self.held = Held::Word(word.into()),
            Token::Mark(mark) => self.held = Held::Mark(mark),
            _ => self.operand(token)?,
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<Step>, Error> {
        let held = std::mem::replace(&mut self.held, Held::Nothing);
        self.release(held)?;
        if !self.wants_operand {
            self.reduce(CONDITIONAL)?;
        }
        if self.wants_operand || !self.waiting.is_empty() {
            return Err(self.invalid("the expression is unfinished"));
        }
        Ok(self.steps)
    }

    fn release(&mut self, held: Held) -> Result<(), Error> {
        match held {
            Held::Nothing => Ok(()),
            Held::Word(word) => self.operand(Token::Word(&word)),
            Held::Mark(mark) => self.symbol(&[mark]),
        }
    }

    fn operand(&mut self, token: Token) -> Result<(), Error> {
        if !std::mem::take(&mut self.wants_operand) {
            return Err(self.invalid(format!("unexpected {} after an operand", token.shown())));
        }
        self.parameters.push_operand(token, &mut self.steps).map_err(|cause| self.invalid(cause))
    }

    fn call(&mut self, name: &str) -> Result<(), Error> {
        if !self.wants_operand {
            return Err(self.invalid(format!("unexpected {} after an operand", quoted(name))));
        }
        let unknown = || self.source.unsupported(self.at, format!("the operator {}", quoted(name)));
        self.wait(Waiting::Call(functional_operator(name).ok_or_else(unknown)?, 1))
    }

    fn symbol(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let symbol = str::from_utf8(bytes).unwrap_or_default();
        if BITWISE.contains(&symbol) {
            return Err(self.source.unsupported(self.at, format!("the bitwise operator `{symbol}`")));
        }
        if self.wants_operand {
            return match symbol {
                "(" => self.wait(Waiting::Group),
                "-" => self.wait(Waiting::Operator(Operator::Neg, UNARY)),
                "!" => self.wait(Waiting::Operator(Operator::Not, UNARY)),
                "+" => Ok(()),
                _ => Err(self.invalid(format!("expected an operand, found `{symbol}`"))),
            };
        }
        if let Some(&(_, operator, precedence)) = BINARY.iter().find(|known| known.0 == symbol) {
            self.reduce(precedence)?;
            self.check_last_operand_of(operator)?;
            return self.wait(Waiting::Operator(operator, precedence));
        }
        if symbol == "?" {
            self.reduce(CONDITIONAL + 1)?;
            return self.wait(Waiting::Question);
        }
        self.reduce(CONDITIONAL)?;
        match (symbol, self.waiting.pop()) {
            (":", Some(Waiting::Question)) => self.wait(Waiting::Operator(Operator::If, CONDITIONAL)),
            (")", Some(Waiting::Group)) => Ok(()),
            (",", Some(Waiting::Call(operator, count))) => self.wait(Waiting::Call(operator, count + 1)),
            (")", Some(Waiting::Call(operator, count))) if count == operator.arity() => {
                self.steps.push(Step::Apply(operator));
                Ok(())
            }
            (")", Some(Waiting::Call(operator, count))) => {
                let (name, arity) = (functional_name(operator), operator.arity());
                Err(self.invalid(format!("`{name}` needs {arity} operands, but has {count}")))
            }
            _ => Err(self.invalid(format!("unexpected `{symbol}`"))),
        }
    }

    fn wait(&mut self, waiting: Waiting) -> Result<(), Error> {
        // A level may be a parenthesis as well as an operator.
        if self.waiting.len() == 2 * Expression::MAX_DEPTH {
            return Err(self.invalid(Expression::too_deep()));
        }
        self.waiting.push(waiting);
        self.wants_operand = true;
        Ok(())
    }

    /// Applies the waiting operators that bind at least as tightly as `least`.
    fn reduce(&mut self, least: u8) -> Result<(), Error> {
        while let Some(&Waiting::Operator(operator, precedence)) = self.waiting.last()
            && precedence >= least
        {
            self.check_last_operand_of(operator)?;
            self.waiting.pop();
            self.steps.push(Step::Apply(operator));
        }
        Ok(())
    }

    /// C's `^` is a logical exclusive or only between truth values.
    fn check_last_operand_of(&self, operator: Operator) -> Result<(), Error> {
        match self.steps.last() {
            _ if operator != Operator::Xor => Ok(()),
            Some(Step::Boolean(_)) => Ok(()),
            Some(Step::Apply(last)) if last.is_boolean() => Ok(()),
            _ => Err(self.source.unsupported(self.at, "the bitwise operator `^` on integers")),
        }
    }

    fn invalid(&self, cause: impl Into<String>) -> Error {
        self.source.invalid(self.at, cause)
    }
}
