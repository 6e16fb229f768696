//! An XML element, with the arguments that a group or a slide gives to its parameters.

use roxmltree::Node;

use super::{fault, own_text};
use crate::Error;
use crate::format::source::{Source, quoted};

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    source: &'a Source<'a>,
    /// Where the XML begins in the source.
    start: usize,
    pub node: Node<'a, 'a>,
    arguments: &'a [String],
    /// How many arguments have numbered parameters. `%...` stands for the others.
    numbered: usize,
}

impl<'a> Element<'a> {
    pub fn new(source: &'a Source<'a>, start: usize, node: Node<'a, 'a>) -> Self {
        Self { source, start, node, arguments: &[], numbered: 0 }
    }

    pub fn applied(self, arguments: &'a [String], numbered: usize) -> Self {
        Self { arguments, numbered, ..self }
    }

    pub fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        self.node.children().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    pub fn all(self, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == name)
    }

    pub fn find(self, name: &str) -> Option<Self> {
        self.all(name).next()
    }

    pub fn child(self, name: &str) -> Result<Self, Error> {
        self.find(name).ok_or_else(|| self.invalid(format!("<{}> needs <{name}>", self.name())))
    }

    /// The child of that name. Its tags may be left out if it is the only one.
    pub fn main(self, name: &str) -> Result<Self, Error> {
        if self.children().next().is_none() { Ok(self) } else { self.child(name) }
    }

    /// Refuses the children and the attributes that would change the meaning unnoticed.
    pub fn allow(self, children: &[&str], attributes: &[&str]) -> Result<(), Error> {
        for child in self.children() {
            if !children.contains(&child.name()) {
                return Err(child.unsupported(&format!("<{}> in <{}>", child.name(), self.name())));
            }
            let may_repeat = matches!(child.name(), "list" | "domain" | "condition" | "constraints" | "objectives");
            if !may_repeat && self.find(child.name()).is_some_and(|first| first.node != child.node) {
                return Err(child.invalid(format!("there is already a <{}>", child.name())));
            }
        }
        self.allow_attributes(attributes)
    }

    pub fn allow_attributes(self, attributes: &[&str]) -> Result<(), Error> {
        let mut names = self.node.attributes().filter(|it| it.namespace().is_none()).map(|it| it.name());
        match names.find(|name| !attributes.contains(name) && !["id", "class", "note"].contains(name)) {
            Some(name) => Err(self.unsupported(&format!("the attribute {} of <{}>", quoted(name), self.name()))),
            None => Ok(()),
        }
    }

    pub fn number(self, attribute: &str, default: i64) -> Result<i64, Error> {
        let parsed =
            self.node.attribute(attribute).map_or(Ok(default), |text| text.trim().parse::<i32>().map(i64::from));
        parsed.map_err(|_| self.invalid(format!("`{attribute}` must be an integer of 32 bits")))
    }

    pub fn flag(self, attribute: &str, default: bool) -> Result<bool, Error> {
        let parsed = self.node.attribute(attribute).map_or(Ok(default), |text| text.to_ascii_lowercase().parse());
        parsed.map_err(|_| self.invalid(format!("`{attribute}` must be `true` or `false`")))
    }

    /// One more than the greatest number of a parameter, here or below.
    pub fn parameter_count(self) -> usize {
        let after_signs = self.node.descendants().flat_map(own_text).flat_map(|text| text.split('%').skip(1));
        after_signs.filter_map(|text| Some(parameter(text)?.0 + 1)).max().unwrap_or(0)
    }

    /// The text, with arguments in place of parameters. `spend` hears the length of each piece first.
    pub fn text(self, mut spend: impl FnMut(usize) -> Result<(), Error>) -> Result<String, Error> {
        let mut text = String::new();
        let mut push = |piece: &str| spend(piece.len() + 4).map(|()| text.push_str(piece));
        for own in own_text(self.node) {
            let mut pieces = own.split('%');
            push(pieces.next().unwrap_or(""))?;
            for piece in pieces {
                let (arguments, rest) = match (parameter(piece), piece.strip_prefix("...")) {
                    (Some((number, rest)), _) => (self.arguments.get(number..=number), rest),
                    (_, Some(rest)) => (self.arguments.get(self.numbered..), rest),
                    _ => return fault("expected a number or `...` after `%`"),
                };
                let Some(arguments) = arguments else { return fault("a parameter has no argument") };
                push(&arguments.join(" "))?;
                push(rest)?;
            }
        }
        Ok(text)
    }

    pub fn invalid(self, cause: impl Into<String>) -> Error {
        self.source.invalid(self.start + self.node.range().start, cause)
    }

    pub fn unsupported(self, what: &str) -> Error {
        self.source.unsupported(self.start + self.node.range().start, format!("{what} is beyond XCSP3-core"))
    }

    /// Puts here a fault that has no place yet.
    pub fn place(self, error: Error) -> Error {
        self.source.place(self.start + self.node.range().start, error)
    }
}

/// The number that starts a text, and the rest.
fn parameter(text: &str) -> Option<(usize, &str)> {
    let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    Some((digits.parse::<u32>().ok()? as usize, rest))
}
