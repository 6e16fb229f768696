//! The text inside elements: words, calls and tuples, between blanks or commas.

use std::fmt;

use super::fault;
use crate::Error;
use crate::format::source::quoted;
use crate::model::Formula;

/// An operator may become three levels of a formula.
const MAX_DEPTH: usize = Formula::MAX_DEPTH / 2;

pub(super) enum Item<'a> {
    Word(&'a str),
    /// A tuple is a call with no name, and `{..}` is a call of `set`.
    Call(&'a str, Vec<Item<'a>>),
}

pub(super) fn parse(text: &str) -> Result<Vec<Item<'_>>, Error> {
    let is_blank = |c: char| c.is_ascii_whitespace() || c == ',';
    let (mut items, mut open, mut rest) = (Vec::new(), Vec::new(), text);
    loop {
        rest = rest.trim_start_matches(is_blank);
        let word;
        (word, rest) = rest.split_at(rest.find(|c| is_blank(c) || "(){}".contains(c)).unwrap_or(rest.len()));
        match rest.bytes().next() {
            Some(b'(' | b'{') if open.len() == MAX_DEPTH => {
                return fault(format!("brackets nest deeper than the limit of {MAX_DEPTH}"));
            }
            Some(bracket @ (b'(' | b'{')) => {
                open.push((if bracket == b'{' && word.is_empty() { "set" } else { word }, std::mem::take(&mut items)));
            }
            _ if !word.is_empty() => {
                items.push(Item::Word(word));
                continue;
            }
            Some(_) => {
                let Some((name, outer)) = open.pop() else { return fault("a bracket closes that was not opened") };
                let inner = std::mem::replace(&mut items, outer);
                items.push(Item::Call(name, inner));
            }
            None if open.is_empty() => return Ok(items),
            None => return fault("a bracket is not closed"),
        }
        rest = &rest[1..];
    }
}

impl<'a> Item<'a> {
    pub fn unexpected<T>(&self, what: &str) -> Result<T, Error> {
        fault(format!("expected {what}, found {}", quoted(&self.to_string())))
    }

    pub fn tuple(&self) -> Result<&[Self], Error> {
        if let Self::Call("", items) = self { Ok(items) } else { self.unexpected("a tuple") }
    }

    pub fn integer(&self) -> Option<i64> {
        if let Self::Word(word) = self { word.parse().ok() } else { None }
    }

    /// The ends of `3..7`.
    pub fn interval(&self) -> Option<(i64, i64)> {
        let Self::Word(word) = self else { return None };
        let (low, high) = word.split_once("..")?;
        low.parse().ok().zip(high.parse().ok())
    }

    /// The ends of an interval or of one integer.
    pub fn ends(&self) -> Result<(i64, i64), Error> {
        let ends = self.interval().or_else(|| self.integer().map(|only| (only, only)));
        ends.filter(|(low, high)| low <= high).map_or_else(|| self.unexpected("an integer or an interval"), Ok)
    }

    /// The value and the count of `0x5`.
    pub fn repeat(&self) -> Option<(i64, usize)> {
        let Self::Word(word) = self else { return None };
        let (value, count) = word.split_once('x')?;
        value.parse().ok().zip(count.parse().ok())
    }
}

impl fmt::Display for Item<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Word(word) => f.write_str(word),
            Self::Call(name, items) => {
                write!(f, "{name}({})", items.iter().map(Self::to_string).collect::<Vec<_>>().join(","))
            }
        }
    }
}
