//! The tokens of `.cfn`. Either kind of bracket serves anywhere, commas and colons are blanks, and `#` or
//! `//` starts a comment.

use crate::Error;
use crate::format::source::{Source, quoted};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    Open,
    Close,
    /// Without its quotes, if it had any.
    Word(&'a str),
    End,
}

/// A cursor with one token in sight.
#[derive(Clone, Copy)]
pub(super) struct Lexer<'a> {
    pub source: &'a Source<'a>,
    pub next: Token<'a>,
    /// Where the last token taken began.
    pub start: usize,
    end: usize,
    next_start: usize,
    next_end: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a Source<'a>) -> Result<Self, Error> {
        let mut lexer = Self { source, next: Token::End, start: 0, end: 0, next_start: 0, next_end: 0 };
        lexer.take()?;
        Ok(lexer)
    }

    pub fn take(&mut self) -> Result<Token<'a>, Error> {
        let (text, bytes) = (self.source.text, self.source.text.as_bytes());
        let end_of = |from: usize, ends: fn(u8) -> bool| from + bytes[from..].iter().take_while(|&&b| !ends(b)).count();
        let mut at = end_of(self.next_end, |byte| !is_separator(byte));
        while is_comment(&bytes[at..]) {
            at = end_of(end_of(at, |byte| matches!(byte, b'\n' | b'\r')), |byte| !is_separator(byte));
        }
        let (token, end) = match bytes.get(at) {
            None => (Token::End, at),
            Some(b'{' | b'[') => (Token::Open, at + 1),
            Some(b'}' | b']') => (Token::Close, at + 1),
            Some(b'"') => {
                let end =
                    closing_quote(bytes, at).ok_or_else(|| self.source.invalid(at, "this quote is not closed"))?;
                // Files have been written with the colon inside the quotes.
                (Token::Word(text[at + 1..end].trim_end_matches(':')), end + 1)
            }
            Some(_) => {
                let end = end_of(at, |byte| is_separator(byte) || matches!(byte, b'{' | b'[' | b'}' | b']' | b'"'));
                let end = bytes[at..end].windows(2).position(|pair| pair == b"//").map_or(end, |length| at + length);
                (Token::Word(&text[at..end]), end)
            }
        };
        (self.start, self.end, self.next_start, self.next_end) = (self.next_start, self.next_end, at, end);
        Ok(std::mem::replace(&mut self.next, token))
    }

    /// Takes the next token if it is this one.
    pub fn skip(&mut self, token: Token) -> Result<bool, Error> {
        Ok(self.next == token && self.take().map(|_| true)?)
    }

    /// Whether a field's name comes next, in any letter case.
    pub fn is_at(&self, label: &str) -> bool {
        matches!(self.next, Token::Word(word) if word.eq_ignore_ascii_case(label))
    }

    /// Passes over a word, or over a bracket and all that it holds. Returns false if there is no such thing.
    pub fn skip_value(&mut self) -> bool {
        let bytes = self.source.text.as_bytes();
        let mut depth = usize::from(self.next == Token::Open);
        // Most of a file is passed over here, so it is not split into words.
        while depth > 0 {
            let is_special = |byte: &u8| matches!(byte, b'{' | b'[' | b'}' | b']' | b'"' | b'#' | b'/');
            let Some(at) = bytes[self.next_end..].iter().position(is_special).map(|it| it + self.next_end) else {
                return false;
            };
            self.next_end = at + 1;
            match bytes[at] {
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth -= 1,
                b'"' => self.next_end = closing_quote(bytes, at).map_or(bytes.len(), |end| end + 1),
                b'#' if !is_separator(bytes[at - 1]) && !b"{[]}\"".contains(&bytes[at - 1]) => {}
                _ if is_comment(&bytes[at..]) => {
                    self.next_end = at + bytes[at..].iter().take_while(|byte| !matches!(byte, b'\n' | b'\r')).count();
                }
                _ => {}
            }
        }
        matches!(self.take(), Ok(Token::Open | Token::Word(_)))
    }

    pub fn was_quoted(&self) -> bool {
        self.source.text[self.start..].starts_with('"')
    }

    pub fn expect(&mut self, token: Token, what: &str) -> Result<(), Error> {
        let found = self.take()?;
        if found == token { Ok(()) } else { Err(self.unexpected(what, found)) }
    }

    pub fn word(&mut self, what: &str) -> Result<&'a str, Error> {
        match self.take()? {
            Token::Word(word) => Ok(word),
            found => Err(self.unexpected(what, found)),
        }
    }

    /// Whether the last token taken has a colon after it, as only a field's name does.
    pub fn was_label(&self) -> bool {
        self.source.text[self.end..self.next_start].trim_ascii_start().starts_with(':')
    }

    /// A fault in the last token taken.
    pub fn invalid(&self, cause: impl Into<String>) -> Error {
        self.source.invalid(self.start, cause)
    }

    #[cold]
    pub fn unexpected(&self, what: &str, found: Token) -> Error {
        self.invalid(match found {
            Token::End => format!("the file ends where {what} should be"),
            Token::Word(word) => format!("expected {what}, found {}", quoted(word)),
            Token::Open | Token::Close => format!("expected {what}, found `{}`", &self.source.text[self.start..][..1]),
        })
    }
}

fn is_comment(rest: &[u8]) -> bool {
    matches!(rest, [b'#', ..] | [b'/', b'/', ..])
}

fn is_separator(byte: u8) -> bool {
    byte.is_ascii_whitespace() || matches!(byte, b',' | b':')
}

fn closing_quote(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += 1;
        match bytes.get(at)? {
            b'"' => return Some(at),
            b'\\' => at += 1,
            b'\n' | b'\r' => return None,
            _ => {}
        }
    }
}

/// A name with its JSON escapes resolved. One that stands for a control character stays as it is written.
pub(super) fn unescape(name: &str) -> Box<str> {
    let (mut units, mut rest) = (Vec::new(), name);
    while let Some((plain, escape)) = rest.split_once('\\') {
        let code = escape.strip_prefix('u').and_then(|digits| u16::from_str_radix(digits.get(..4)?, 16).ok());
        let (unit, length) = match (code, escape.bytes().next()) {
            (Some(code @ (0x20..0x7f | 0xa0..)), _) => (code, 5),
            (_, Some(byte @ (b'"' | b'\\' | b'/'))) => (byte.into(), 1),
            _ => (b'\\'.into(), 0),
        };
        units.extend(plain.encode_utf16().chain([unit]));
        rest = &escape[length..];
    }
    (String::from_utf16_lossy(&units) + rest).into()
}
