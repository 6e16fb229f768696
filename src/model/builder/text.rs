//! Expressions as text, for messages and as the names of constraints that were given none.

use std::fmt::{self, Write};

use super::Relation;
use super::expr::{Expr, Kind};

/// What comes after about this many bytes is left out.
const MAX_LENGTH: usize = 72;

impl fmt::Display for Expr {
    /// As Python would write it, shortened if it is long.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text())
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Relation {
    fn sign(self) -> &'static str {
        match self {
            Self::Equal => " == ",
            Self::Different => " != ",
            Self::Less => " < ",
            Self::AtMost => " <= ",
            Self::Greater => " > ",
            Self::AtLeast => " >= ",
        }
    }
}

impl Expr {
    pub(super) fn text(&self) -> String {
        let mut text = String::with_capacity(2 * MAX_LENGTH);
        if self.write(&mut text, 0, 0).is_err() {
            text.push_str("...");
        }
        text
    }

    /// Brackets itself if it binds less tightly than `context`. Fails once the text is long enough.
    fn write(&self, text: &mut String, context: u8, depth: usize) -> fmt::Result {
        if text.len() > MAX_LENGTH {
            return Err(fmt::Error);
        }
        if depth > MAX_LENGTH {
            return text.write_str("...");
        }
        const CALL: u8 = 9;
        let (open, separator, binding) = match &self.0.kind {
            Kind::Number(number) => return number.write(text),
            Kind::Symbol(symbol) => return write!(text, "{symbol:?}"),
            Kind::Variable(name, _) => return text.write_str(name),
            Kind::Sum | Kind::Any if self.0.operands.is_empty() => return text.write_str("0"),
            Kind::All if self.0.operands.is_empty() => return text.write_str("1"),
            Kind::Compare(relation) => ("", relation.sign(), 1),
            Kind::Any => ("", " | ", 2),
            Kind::Xor => ("", " ^ ", 3),
            Kind::All => ("", " & ", 4),
            Kind::Sum => ("", " + ", 5),
            Kind::Subtract => ("", " - ", 5),
            Kind::Multiply => ("", " * ", 6),
            Kind::Divide(true) => ("", " // ", 6),
            Kind::Remainder(true) => ("", " % ", 6),
            Kind::Negate => ("-", "", 7),
            Kind::Not => ("~", "", 7),
            Kind::Power => ("pow(", ", ", CALL),
            Kind::Divide(false) => ("quotient(", ", ", CALL),
            Kind::Remainder(false) => ("remainder(", ", ", CALL),
            Kind::Abs => ("abs(", ", ", CALL),
            Kind::Min => ("min(", ", ", CALL),
            Kind::Max => ("max(", ", ", CALL),
            Kind::Implies => ("implies(", ", ", CALL),
            Kind::Element => ("element(", ", ", CALL),
            Kind::If => ("where(", ", ", CALL),
        };
        text.push_str(if binding < context { "(" } else { "" });
        text.push_str(open);
        for (place, operand) in self.0.operands.iter().enumerate() {
            text.push_str(if place > 0 { separator } else { "" });
            let inner = if binding == CALL { 0 } else { binding + u8::from(place > 0 || binding == 1) };
            operand.write(text, inner, depth + 1)?;
        }
        text.write_str(if binding == CALL || binding < context { ")" } else { "" })
    }
}
