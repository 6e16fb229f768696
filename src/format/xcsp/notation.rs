//! The two notations as one stream of tokens: each tag becomes the abridged mark that it stands for.

use super::vocabulary::COMPARISONS;
use super::xml::{Cursor, Event};
use crate::Error;
use crate::format::source::quoted;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'t> {
    /// Abridged text, which may be a name or a constant.
    Word(&'t str),
    /// From `<var>` or `<parameter>`.
    Name(&'t str),
    /// From `<i>` or `<r>`.
    Constant(&'t str),
    Interval(&'t str, &'t str),
    /// From `<entry>`.
    Key(&'t str),
    /// An element that is a value in itself, such as `<nil/>`.
    Atom(&'t str),
    Mark(u8),
}

impl Token<'_> {
    /// The token as a message shows it.
    pub fn shown(self) -> String {
        match self {
            Self::Word(text) | Self::Name(text) | Self::Constant(text) => quoted(text),
            Self::Interval(..) => "an interval".into(),
            Self::Key(key) => format!("the key {}", quoted(key)),
            Self::Atom(name) => format!("<{name}/>"),
            Self::Mark(mark) => format!("`{}`", char::from(mark)),
        }
    }
}

/// Visits the tokens of the current element, each with its offset, and leaves the element.
/// In text, a byte for which `is_mark` holds is a token by itself; it must be ASCII.
pub(super) fn scan(
    cursor: &mut Cursor,
    is_mark: impl Fn(u8) -> bool + Copy,
    mut visit: impl FnMut(Token, usize) -> Result<(), Error>,
) -> Result<(), Error> {
    // For each open element, the mark that its end stands for.
    let mut closers: Vec<Option<(u8, usize)>> = Vec::new();
    loop {
        let tag = match cursor.next()? {
            Event::Open(tag) => tag,
            Event::Text(text) => {
                split(&text.content, is_mark, |token, index| visit(token, text.offset(index)))?;
                continue;
            }
            Event::Close => {
                match closers.pop() {
                    Some(Some((mark, at))) => visit(Token::Mark(mark), at)?,
                    Some(None) => {}
                    None => return Ok(()),
                }
                continue;
            }
        };
        let mut emit = |tokens: &[Token]| tokens.iter().try_for_each(|&token| visit(token, tag.at));
        let (tokens, closer): (&[Token], _) = match tag.name {
            "i" | "r" => {
                emit(&[Token::Constant(cursor.text(&tag)?.trim_ascii())])?;
                continue;
            }
            "tuple" => (&[Token::Mark(b'|')], Some(b'|')),
            "weight" => (&[Token::Mark(b'|'), Token::Constant(tag.require("value")?), Token::Mark(b':')], Some(b'|')),
            "list" => (&[Token::Mark(b'[')], Some(b']')),
            "dict" => (&[Token::Mark(b'{')], Some(b'}')),
            "entry" => (&[Token::Key(tag.require("key")?)], None),
            "var" => (&[Token::Name(tag.require("name")?)], None),
            "parameter" => (&[Token::Word(tag.get("type").unwrap_or("int")), Token::Name(tag.require("name")?)], None),
            "interval" => (&[Token::Interval(tag.require("min")?, tag.require("max")?)], None),
            "nil" | "infinity" | "true" | "false" => (&[Token::Atom(tag.name)], None),
            name if COMPARISONS.iter().any(|known| known.0 == name) => (&[Token::Atom(name)], None),
            _ => {
                cursor.skip()?;
                continue;
            }
        };
        emit(tokens)?;
        closers.push(closer.map(|mark| (mark, tag.at)));
    }
}

/// Visits the words and marks of `text`, each with its index.
#[inline]
pub(super) fn split(
    text: &str,
    is_mark: impl Fn(u8) -> bool,
    mut visit: impl FnMut(Token, usize) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut start = 0;
    for (index, byte) in text.bytes().chain([b' ']).enumerate() {
        let is_space = byte.is_ascii_whitespace();
        if is_space || is_mark(byte) {
            if start < index {
                visit(Token::Word(&text[start..index]), start)?;
            }
            if !is_space {
                visit(Token::Mark(byte), index)?;
            }
            start = index + 1;
        }
    }
    Ok(())
}

/// Whether `text` spells an integer, of whatever size.
pub(super) fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

pub(super) fn integer(text: &str) -> Result<i64, String> {
    let fault = || if is_integer(text) { "does not fit in 64 bits" } else { "is not an integer" };
    text.parse().map_err(|_| format!("{} {}", quoted(text), fault()))
}
