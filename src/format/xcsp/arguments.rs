//! A constraint's effective parameters: terms, atoms, and lists and dictionaries of them.

use super::notation::{Token, integer, is_integer, scan, split};
use super::vocabulary::COMPARISONS;
use super::xml::Cursor;
use crate::Error;
use crate::format::source::{Source, quoted};
use crate::model::{Comparison, Term};

/// The deepest that any constraint needs is 4.
const MAX_DEPTH: usize = 32;

pub(super) struct Argument<'a> {
    kind: Kind<'a>,
    at: usize,
    source: &'a Source<'a>,
}

enum Kind<'a> {
    Term(Term),
    Comparison(Comparison),
    Nil,
    Key(Box<str>),
    List(Box<[Argument<'a>]>),
    /// Keys and values in turn, or values alone in conventional order.
    Dictionary(Box<[Argument<'a>]>),
}

/// Reads the inside of `<parameters>`. `position` finds a name in the constraint's scope.
pub(super) fn read<'a>(
    cursor: &mut Cursor<'a>,
    position: impl Fn(&str) -> Option<u32>,
) -> Result<Vec<Argument<'a>>, Error> {
    let mut nest = Nest { source: cursor.document.source, items: Vec::new(), open: Vec::new() };
    let take = |token: Token, at| match token {
        Token::Word(text) | Token::Name(text) => match position(text) {
            Some(position) => nest.push(Kind::Term(Term::Position(position)), at),
            None if token == Token::Name(text) => nest.take(token, at),
            // Brackets are split off only now, so that a name may hold some.
            None => split(
                text,
                |byte| b"[]{}".contains(&byte),
                |part, index| match if let Token::Word(word) = part { position(word) } else { None } {
                    Some(position) => nest.push(Kind::Term(Term::Position(position)), at + index),
                    None => nest.take(part, at + index),
                },
            ),
        },
        _ => nest.take(token, at),
    };
    scan(cursor, |_| false, take)?;
    match nest.open.last() {
        Some(&(_, at, _)) => Err(nest.source.invalid(at, "this bracket is never closed")),
        None => Ok(nest.items),
    }
}

/// Builds nested arguments from tokens.
struct Nest<'a> {
    source: &'a Source<'a>,
    /// Those inside the innermost open bracket.
    items: Vec<Argument<'a>>,
    /// Each open bracket, its offset, and the items before it.
    open: Vec<(u8, usize, Vec<Argument<'a>>)>,
}

impl<'a> Nest<'a> {
    /// Takes any token but a variable of the scope.
    fn take(&mut self, token: Token, at: usize) -> Result<(), Error> {
        let invalid = |cause: String| self.source.invalid(at, cause);
        let unexpected = || invalid(format!("unexpected {} among the parameters", token.shown()));
        let kind = match token {
            Token::Mark(b'[' | b'{') if self.open.len() == MAX_DEPTH => {
                return Err(invalid(format!("the parameters are nested deeper than the limit of {MAX_DEPTH}")));
            }
            Token::Mark(bracket @ (b'[' | b'{')) => {
                self.open.push((bracket, at, std::mem::take(&mut self.items)));
                return Ok(());
            }
            Token::Mark(closer) => {
                let (bracket, start, before) = self.open.pop().ok_or_else(unexpected)?;
                let items = std::mem::replace(&mut self.items, before).into();
                return match (bracket, closer) {
                    (b'[', b']') => self.push(Kind::List(items), start),
                    (b'{', b'}') => self.push(Kind::Dictionary(items), start),
                    _ => Err(unexpected()),
                };
            }
            Token::Key(key) => Kind::Key(key.into()),
            Token::Word(word) if word.starts_with('/') => Kind::Key(word[1..].into()),
            Token::Word(text) if is_integer(text) => Kind::Term(Term::Constant(integer(text).map_err(invalid)?)),
            Token::Constant(text) => Kind::Term(Term::Constant(integer(text).map_err(invalid)?)),
            Token::Word(name) | Token::Name(name) => {
                return Err(invalid(format!("{} is neither in the constraint's scope nor an integer", quoted(name))));
            }
            Token::Atom("nil") => Kind::Nil,
            Token::Atom(name) => Kind::Comparison(COMPARISONS.iter().find(|it| it.0 == name).ok_or_else(unexpected)?.1),
            Token::Interval(..) => return Err(unexpected()),
        };
        self.push(kind, at)
    }

    fn push(&mut self, kind: Kind<'a>, at: usize) -> Result<(), Error> {
        self.items.push(Argument { kind, at, source: self.source });
        Ok(())
    }
}

impl Argument<'_> {
    pub fn invalid(&self, cause: impl Into<String>) -> Error {
        self.source.invalid(self.at, cause)
    }

    pub fn is_list(&self) -> bool {
        matches!(self.kind, Kind::List(_))
    }

    pub fn term(&self) -> Result<Term, Error> {
        match self.kind {
            Kind::Term(term) => Ok(term),
            _ => Err(self.invalid("expected a variable or an integer")),
        }
    }

    pub fn integer(&self) -> Result<i64, Error> {
        match self.kind {
            Kind::Term(Term::Constant(integer)) => Ok(integer),
            _ => Err(self.invalid("expected an integer")),
        }
    }

    pub fn comparison(&self) -> Result<Comparison, Error> {
        match self.kind {
            Kind::Comparison(comparison) => Ok(comparison),
            _ => Err(self.invalid("expected <eq/>, <ne/>, <ge/>, <gt/>, <le/> or <lt/>")),
        }
    }

    /// Reads each item of a list.
    pub fn list<T>(&self, read: impl FnMut(&Self) -> Result<T, Error>) -> Result<Vec<T>, Error> {
        match &self.kind {
            Kind::List(items) => items.iter().map(read).collect(),
            _ => Err(self.invalid("expected a list")),
        }
    }

    /// An item of a collection with a single attribute may be given bare, or in a dictionary.
    pub fn bare(&self) -> &Self {
        let Kind::Dictionary(items) = &self.kind else { return self };
        match &items[..] {
            [value] | [Self { kind: Kind::Key(_), .. }, value] => value,
            _ => self,
        }
    }

    pub fn terms(&self) -> Result<Vec<Term>, Error> {
        self.list(|item| item.bare().term())
    }

    /// The value of each key of a dictionary, where it has one. XCSP 2.0 wrote a list in conventional order instead.
    pub fn optional_fields<const N: usize>(&self, keys: [&str; N]) -> Result<[Option<&Self>; N], Error> {
        let expected = || format!("expected a dictionary with the keys {}", keys.join(", "));
        let (Kind::Dictionary(items) | Kind::List(items)) = &self.kind else { return Err(self.invalid(expected())) };
        let mut fields = [None; N];
        if let Some(Kind::Key(_)) = items.first().map(|first| &first.kind) {
            for entry in items.chunks(2) {
                let [Self { kind: Kind::Key(key), .. }, value] = entry else {
                    return Err(entry[0].invalid("expected a key and its value"));
                };
                let unknown = || entry[0].invalid(format!("{}, but found {}", expected(), quoted(key)));
                if fields[keys.iter().position(|known| *known == &**key).ok_or_else(unknown)?].replace(value).is_some()
                {
                    return Err(entry[0].invalid(format!("the key {} is given twice", quoted(key))));
                }
            }
        } else if items.len() == N {
            fields = std::array::from_fn(|index| items.get(index));
        } else {
            return Err(self.invalid(expected()));
        }
        Ok(fields.map(|field| field.filter(|value| !matches!(value.kind, Kind::Nil))))
    }

    /// The value of each key of a dictionary that must have them all.
    pub fn fields<const N: usize>(&self, keys: [&str; N]) -> Result<[&Self; N], Error> {
        let fields = self.optional_fields(keys)?;
        match fields.iter().position(Option::is_none) {
            Some(missing) => Err(self.invalid(format!("`{}` has no value", keys[missing]))),
            None => Ok(fields.map(|field| field.unwrap_or(self))),
        }
    }
}
