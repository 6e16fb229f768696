//! A constraint's effective parameters: terms, atoms, and lists and dictionaries of them.

use super::notation::{Token, integer, is_integer, scan, split};
use super::vocabulary::COMPARISONS;
use super::xml::Cursor;
use crate::Error;
use crate::format::source::{Source, quoted};
use crate::model::{Comparison, Term};

/// The deepest that any constraint needs is 4.
const MAX_DEPTH: usize = 32;

/// The inside of `<parameters>`. It is flat because one matrix can fill a file, and a tree takes twice the memory.
pub(super) struct Arguments<'a> {
    source: &'a Source<'a>,
    /// In the order written: a list or a dictionary, and then all that is inside it.
    items: Vec<Item>,
    keys: Vec<Box<str>>,
}

struct Item {
    kind: Kind,
    at: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Term(Term),
    Comparison(Comparison),
    Nil,
    /// With its place in [`Arguments::keys`].
    Key(usize),
    /// With the number of items inside, at any depth.
    List(usize),
    /// The same. It holds keys and values in turn, or values alone in conventional order.
    Dictionary(usize),
}

#[derive(Clone, Copy)]
pub(super) struct Argument<'a> {
    all: &'a Arguments<'a>,
    index: usize,
}

/// Reads the inside of `<parameters>`. `position` finds a name in the constraint's scope.
pub(super) fn read<'a>(
    cursor: &mut Cursor<'a>,
    position: impl Fn(&str) -> Option<u32>,
) -> Result<Arguments<'a>, Error> {
    let source = cursor.document.source;
    let mut nest = Nest { all: Arguments { source, items: Vec::new(), keys: Vec::new() }, open: Vec::new() };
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
        Some(&index) => Err(source.invalid(nest.all.items[index].at, "this bracket is never closed")),
        None => Ok(nest.all),
    }
}

/// Builds arguments from tokens.
struct Nest<'a> {
    all: Arguments<'a>,
    /// The item of each open bracket.
    open: Vec<usize>,
}

impl Nest<'_> {
    /// Takes any token but a variable of the scope.
    fn take(&mut self, token: Token, at: usize) -> Result<(), Error> {
        let source = self.all.source;
        let invalid = |cause: String| source.invalid(at, cause);
        let unexpected = || invalid(format!("unexpected {} among the parameters", token.shown()));
        let kind = match token {
            Token::Mark(b'[' | b'{') if self.open.len() == MAX_DEPTH => {
                return Err(invalid(format!("the parameters are nested deeper than the limit of {MAX_DEPTH}")));
            }
            Token::Mark(bracket @ (b'[' | b'{')) => {
                self.open.push(self.all.items.len());
                if bracket == b'[' { Kind::List(0) } else { Kind::Dictionary(0) }
            }
            Token::Mark(closer) => {
                let index = self.open.pop().ok_or_else(unexpected)?;
                let inside = self.all.items.len() - index - 1;
                match (&mut self.all.items[index].kind, closer) {
                    (Kind::List(count), b']') | (Kind::Dictionary(count), b'}') => *count = inside,
                    _ => return Err(unexpected()),
                }
                return Ok(());
            }
            Token::Key(key) => self.key(key),
            Token::Word(word) if word.starts_with('/') => self.key(&word[1..]),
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

    fn key(&mut self, key: &str) -> Kind {
        let keys = &mut self.all.keys;
        // No constraint has more keys than this, so a longer search would be wasted on a bad file.
        Kind::Key(keys.iter().take(8).position(|known| **known == *key).unwrap_or_else(|| {
            keys.push(key.into());
            keys.len() - 1
        }))
    }

    fn push(&mut self, kind: Kind, at: usize) -> Result<(), Error> {
        self.all.items.push(Item { kind, at });
        Ok(())
    }
}

impl Arguments<'_> {
    /// Those in no bracket.
    pub fn iter(&self) -> impl Iterator<Item = Argument<'_>> {
        self.siblings(0, self.items.len())
    }

    fn siblings(&self, first: usize, count: usize) -> impl Iterator<Item = Argument<'_>> + Clone {
        let within = move |index| (index < first + count).then_some(Argument { all: self, index });
        std::iter::successors(within(first), move |last| within(last.index + 1 + last.inside()))
    }
}

impl Argument<'_> {
    fn kind(&self) -> Kind {
        self.all.items[self.index].kind
    }

    fn inside(&self) -> usize {
        if let Kind::List(count) | Kind::Dictionary(count) = self.kind() { count } else { 0 }
    }

    fn children(&self) -> impl Iterator<Item = Self> + Clone {
        self.all.siblings(self.index + 1, self.inside())
    }

    pub fn invalid(&self, cause: impl Into<String>) -> Error {
        self.all.source.invalid(self.all.items[self.index].at, cause)
    }

    pub fn is_list(&self) -> bool {
        matches!(self.kind(), Kind::List(_))
    }

    pub fn term(&self) -> Result<Term, Error> {
        match self.kind() {
            Kind::Term(term) => Ok(term),
            _ => Err(self.invalid("expected a variable or an integer")),
        }
    }

    pub fn integer(&self) -> Result<i64, Error> {
        match self.kind() {
            Kind::Term(Term::Constant(integer)) => Ok(integer),
            _ => Err(self.invalid("expected an integer")),
        }
    }

    pub fn comparison(&self) -> Result<Comparison, Error> {
        match self.kind() {
            Kind::Comparison(comparison) => Ok(comparison),
            _ => Err(self.invalid("expected <eq/>, <ne/>, <ge/>, <gt/>, <le/> or <lt/>")),
        }
    }

    /// The items of a list.
    pub fn items(&self) -> Result<impl Iterator<Item = Self> + Clone, Error> {
        if self.is_list() { Ok(self.children()) } else { Err(self.invalid("expected a list")) }
    }

    /// Reads each item of a list.
    pub fn list<T>(&self, mut read: impl FnMut(&Self) -> Result<T, Error>) -> Result<Vec<T>, Error> {
        self.items()?.map(|item| read(&item)).collect()
    }

    /// An item of a collection with a single attribute may be given bare, or in a dictionary.
    pub fn bare(&self) -> Self {
        let mut children = self.children();
        match (self.kind(), [(); 3].map(|()| children.next())) {
            (Kind::Dictionary(_), [Some(value), None, _]) => value,
            (Kind::Dictionary(_), [Some(key), Some(value), None]) if matches!(key.kind(), Kind::Key(_)) => value,
            _ => *self,
        }
    }

    pub fn terms(&self) -> Result<Vec<Term>, Error> {
        self.list(|item| item.bare().term())
    }

    /// The value of each key of a dictionary, where it has one. XCSP 2.0 wrote a list in conventional order instead.
    pub fn optional_fields<const N: usize>(&self, keys: [&str; N]) -> Result<[Option<Self>; N], Error> {
        let expected = || format!("expected a dictionary with the keys {}", keys.join(", "));
        let (mut children, mut fields) = (self.children(), [None; N]);
        match self.children().next().map(|first| first.kind()) {
            Some(Kind::Key(_)) => {
                while let Some(entry) = children.next() {
                    let (Kind::Key(key), Some(value)) = (entry.kind(), children.next()) else {
                        return Err(entry.invalid("expected a key and its value"));
                    };
                    let key = &*self.all.keys[key];
                    let unknown = || entry.invalid(format!("{}, but found {}", expected(), quoted(key)));
                    if fields[keys.iter().position(|&known| known == key).ok_or_else(unknown)?].replace(value).is_some()
                    {
                        return Err(entry.invalid(format!("the key {} is given twice", quoted(key))));
                    }
                }
            }
            _ if self.children().count() == N => fields = fields.map(|_| children.next()),
            _ => return Err(self.invalid(expected())),
        }
        Ok(fields.map(|field| field.filter(|value| value.kind() != Kind::Nil)))
    }

    /// The value of each key of a dictionary that must have them all.
    pub fn fields<const N: usize>(&self, keys: [&str; N]) -> Result<[Self; N], Error> {
        let fields = self.optional_fields(keys)?;
        match fields.iter().position(Option::is_none) {
            Some(missing) => Err(self.invalid(format!("`{}` has no value", keys[missing]))),
            None => Ok(fields.map(|field| field.unwrap_or(*self))),
        }
    }
}
