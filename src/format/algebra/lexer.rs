//! Numbers, names and signs, which need no blank between them.

use crate::Error;
use crate::format::source::{Source, quoted};
use crate::model::{Comparison, Decimal};

/// How far to look for the end of a name that holds signs.
const MAX_NAME: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// Without its sign.
    Number(Decimal),
    Name(&'a str),
    Compare(Comparison),
    Symbol(u8),
    End,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    /// A `*` that starts a line starts a comment.
    Opb,
    /// A `\` starts a comment, names hold most punctuation, and numbers may have an exponent.
    Lp,
}

/// A cursor with one token in sight.
#[derive(Clone, Copy)]
pub(super) struct Lexer<'a> {
    pub source: &'a Source<'a>,
    dialect: Dialect,
    pub next: Token<'a>,
    /// Where the next token begins.
    pub start: usize,
    /// Whether the next token is the first of its line.
    pub starts_line: bool,
    end: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a Source<'a>, dialect: Dialect) -> Self {
        let mut lexer = Self { source, dialect, next: Token::End, start: 0, starts_line: true, end: 0 };
        lexer.take();
        lexer
    }

    pub fn take(&mut self) -> Token<'a> {
        let bytes = self.source.text.as_bytes();
        (self.start, self.starts_line) = (self.end, self.end == 0);
        while let Some(&byte) = bytes.get(self.start) {
            let rest = &self.source.text[self.start..];
            let line = || rest.find(['\n', '\r']).unwrap_or(rest.len());
            self.starts_line |= matches!(byte, b'\n' | b'\r');
            self.start += match (byte, self.dialect) {
                _ if byte.is_ascii_whitespace() => 1,
                (b'*', Dialect::Opb) if self.starts_line => line(),
                (b'\\', Dialect::Lp) => line(),
                _ => break,
            };
        }
        let (token, length) = self.token(&self.source.text[self.start..]);
        self.end = self.start + length;
        std::mem::replace(&mut self.next, token)
    }

    fn token(&self, rest: &'a str) -> (Token<'a>, usize) {
        let is_lp = self.dialect == Dialect::Lp;
        let compare = |comparison, length| (Token::Compare(comparison), length);
        match rest.as_bytes() {
            [] => (Token::End, 0),
            [b'>', b'=', ..] | [b'=', b'>', ..] => compare(Comparison::Ge, 2),
            [b'<', b'=', ..] | [b'=', b'<', ..] => compare(Comparison::Le, 2),
            [b'=', b'=', ..] => compare(Comparison::Eq, 2),
            [b'!', b'=', ..] => compare(Comparison::Ne, 2),
            [b'=', ..] => compare(Comparison::Eq, 1),
            [b'>', ..] => compare(if is_lp { Comparison::Ge } else { Comparison::Gt }, 1),
            [b'<', ..] => compare(if is_lp { Comparison::Le } else { Comparison::Lt }, 1),
            bytes @ [first @ (b'0'..=b'9' | b'.'), ..] => {
                let digits = |from: usize| from + bytes[from..].iter().take_while(|it| it.is_ascii_digit()).count();
                let whole = digits(0);
                let length = if bytes.get(whole) == Some(&b'.') { digits(whole + 1) } else { whole };
                let length = match bytes[length..] {
                    [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] if is_lp => digits(length + 2),
                    [b'e' | b'E', b'0'..=b'9', ..] if is_lp => digits(length + 1),
                    _ => length,
                };
                Decimal::parse(&rest[..length]).map_or((Token::Symbol(*first), 1), |it| (Token::Number(it), length))
            }
            bytes @ [first, ..] => match self.name_length(bytes) {
                0 => (Token::Symbol(*first), 1),
                length => (Token::Name(&rest[..length]), length),
            },
        }
    }

    fn name_length(&self, bytes: &[u8]) -> usize {
        let is_lp = self.dialect == Dialect::Lp;
        let mut length = 0;
        while let Some(&byte) = bytes.get(length) {
            length += match byte {
                b'[' | b'(' if length > 0 => index_length(&bytes[length..]).unwrap_or(1),
                b'/' if is_lp && length > 0 => 1,
                b'!' if is_lp && bytes.get(length + 1) != Some(&b'=') => 1,
                b';' | b'~' if !is_lp => break,
                _ if byte.is_ascii_whitespace() || byte.is_ascii_control() || b"+-*/^<>=!:[]\\".contains(&byte) => {
                    break;
                }
                _ => 1,
            };
        }
        length
    }

    /// The text from the next token on.
    pub fn rest(&self) -> &'a str {
        &self.source.text[self.start..]
    }

    /// Takes so many bytes, whatever tokens they make.
    pub fn pass(&mut self, length: usize) {
        self.end = self.start + length;
        self.take();
    }

    /// Whether the next token starts a line that is not indented.
    pub fn is_at_margin(&self) -> bool {
        matches!(self.source.text.as_bytes()[..self.start].last(), None | Some(b'\n' | b'\r'))
    }

    /// The token after the next.
    pub fn second(mut self) -> Token<'a> {
        self.take();
        self.next
    }

    pub fn skip(&mut self, symbol: u8) -> bool {
        let is_next = self.next == Token::Symbol(symbol);
        if is_next {
            self.take();
        }
        is_next
    }

    pub fn expect(&mut self, symbol: u8) -> Result<(), Error> {
        if self.skip(symbol) { Ok(()) } else { Err(self.unexpected(&format!("`{}`", symbol as char))) }
    }

    /// Takes `name:`, if that comes next.
    pub fn label(&mut self) -> Option<&'a str> {
        let Token::Name(name) = self.next else { return None };
        if self.second() != Token::Symbol(b':') {
            return None;
        }
        self.take();
        self.take();
        Some(name)
    }

    /// The same for the name of a row, in which writers let any character but a blank stand.
    pub fn row_label(&mut self) -> Option<&'a str> {
        let length = self.rest().bytes().take(MAX_NAME).position(|byte| byte.is_ascii_whitespace());
        let Some(name) = self.rest()[..length.unwrap_or(0)].strip_suffix(':') else { return self.label() };
        self.pass(name.len() + 1);
        Some(name)
    }

    /// Takes any signs, and says whether they make a minus. `None` if there is no sign.
    pub fn signs(&mut self) -> Option<bool> {
        let mut is_negative = None;
        while let Token::Symbol(sign @ (b'+' | b'-')) = self.next {
            is_negative = Some(is_negative.unwrap_or(false) != (sign == b'-'));
            self.take();
        }
        is_negative
    }

    pub fn number(&mut self) -> Option<Decimal> {
        let Token::Number(number) = self.next else { return None };
        self.take();
        Some(number)
    }

    pub fn comparison(&mut self) -> Result<Comparison, Error> {
        let Token::Compare(comparison) = self.next else { return Err(self.unexpected("`>=`, `<=` or `=`")) };
        self.take();
        Ok(comparison)
    }

    /// A fault in the next token.
    pub fn unexpected(&self, what: &str) -> Error {
        let cause = match self.next {
            Token::End => format!("the file ends where {what} should be"),
            _ => format!("expected {what}, found {}", quoted(&self.source.text[self.start..self.end])),
        };
        self.source.invalid(self.start, cause)
    }
}

/// The length of an index such as `[-1,08:00]`, which may hold any character but a blank, if it is closed.
fn index_length(bytes: &[u8]) -> Option<usize> {
    let mut depth = 0;
    let closes = |&byte: &u8| {
        depth += i32::from(matches!(byte, b'[' | b'(')) - i32::from(matches!(byte, b']' | b')'));
        depth == 0
    };
    bytes.iter().take(MAX_NAME).take_while(|byte| !byte.is_ascii_whitespace()).position(closes).map(|last| last + 1)
}
