//! Expressions in content MathML.

use super::Parameters;
use crate::Error;
use crate::format::xcsp::notation::Token;
use crate::format::xcsp::vocabulary::OPERATORS;
use crate::format::xcsp::xml::{Cursor, Event, Tag};
use crate::model::{Operator, Step};

/// An element whose operands are being read.
struct Open<'a> {
    tag: Tag<'a>,
    /// That of an `<apply>`.
    operator: Option<Operator>,
    /// The first step of each operand so far.
    operands: Vec<usize>,
    has_otherwise: bool,
}

pub(super) fn read(cursor: &mut Cursor, parameters: &Parameters) -> Result<Vec<Step>, Error> {
    let source = cursor.document.source;
    let (mut steps, mut open) = (Vec::new(), Vec::<Open>::new());
    loop {
        let tag = match cursor.next()? {
            Event::Open(tag) => tag,
            Event::Text(text) if text.content.trim_ascii().is_empty() => continue,
            Event::Text(text) => return Err(source.invalid(text.offset(0), "in MathML, text belongs in <ci> or <cn>")),
            Event::Close => {
                let Some(element) = open.pop() else { return Ok(steps) };
                element.close(&mut steps)?;
                continue;
            }
        };
        if tag.name == "extension" {
            cursor.skip()?;
            continue;
        }
        let wants_case = open.last().is_some_and(|parent| parent.tag.name == "piecewise");
        if wants_case != matches!(tag.name, "piece" | "otherwise") || open.last().is_some_and(|it| it.has_otherwise) {
            return Err(tag.invalid(format!("<{}> does not belong here", tag.name)));
        }
        if let Some(parent) = open.last_mut() {
            parent.operands.push(steps.len());
            parent.has_otherwise = tag.name == "otherwise";
        }
        let mut operand = |token: Token| parameters.push_operand(token, &mut steps).map_err(|cause| tag.invalid(cause));
        match tag.name {
            "ci" => operand(Token::Name(cursor.text(&tag)?.trim_ascii()))?,
            "cn" if tag.get("base").is_some_and(|base| base != "10") => return Err(tag.unsupported("a base but 10")),
            "cn" => operand(Token::Constant(cursor.text(&tag)?.trim_ascii()))?,
            "true" | "false" | "infinity" => operand(Token::Atom(tag.name)).and_then(|()| cursor.skip())?,
            "apply" | "piecewise" | "piece" | "otherwise" => {
                let operator = (tag.name == "apply").then(|| read_operator(&tag, cursor)).transpose()?;
                open.push(Open { tag, operator, operands: Vec::new(), has_otherwise: false });
            }
            name => return Err(tag.unsupported(format!("the MathML element <{name}> as an operand"))),
        }
    }
}

fn read_operator(apply: &Tag, cursor: &mut Cursor) -> Result<Operator, Error> {
    let tag = cursor.child()?.ok_or_else(|| apply.invalid("<apply> is empty"))?;
    cursor.skip()?;
    let known = OPERATORS.iter().find(|known| tag.name == known.2 || tag.name == known.1);
    known.map(|known| known.0).ok_or_else(|| tag.unsupported(format!("the MathML operator <{}/>", tag.name)))
}

impl Open<'_> {
    fn close(self, steps: &mut Vec<Step>) -> Result<(), Error> {
        use Operator::*;
        let count = self.operands.len();
        let (operator, times) = match (self.tag.name, self.operator) {
            (_, Some(Sub)) if count == 1 => (Neg, 1),
            (_, Some(operator @ (Add | Mul | Min | Max | And | Or | Xor))) if count >= 2 => (operator, count - 1),
            (_, Some(operator)) if count == operator.arity() => (operator, 1),
            ("piecewise", _) if self.has_otherwise => (If, count - 1),
            ("piecewise", _) => return Err(self.tag.invalid("<piecewise> has no <otherwise>")),
            ("otherwise", _) if count == 1 => return Ok(()),
            ("piece", _) if count == 2 => {
                // A piece gives its value first, and `if` takes its condition first.
                steps[self.operands[0]..].rotate_left(self.operands[1] - self.operands[0]);
                return Ok(());
            }
            (name, _) => return Err(self.tag.invalid(format!("this <{name}> cannot have {count} operands"))),
        };
        steps.extend(std::iter::repeat_n(Step::Apply(operator), times));
        Ok(())
    }
}
