//! XML character data, with its references replaced and its place in the file remembered.

use std::borrow::Cow;
use std::cell::Cell;

use hashbrown::HashMap;
use xmlparser::{EntityDefinition, Reference, Stream};

use crate::Error;
use crate::format::source::{Source, quoted};

/// A run of text between two tags.
pub(super) struct Text<'a> {
    pub content: Cow<'a, str>,
    start: usize,
    /// Where the content picks up again after a reference or a comment: its index, and the offset in the file.
    seams: Vec<(usize, usize)>,
}

impl<'a> Text<'a> {
    pub fn new(start: usize) -> Self {
        Self { content: Cow::Borrowed(""), start, seams: Vec::new() }
    }

    /// Appends `piece`, which stands at offset `at` of the file.
    pub fn push(&mut self, piece: &'a str, at: usize) {
        if self.content.is_empty() {
            (self.content, self.start) = (Cow::Borrowed(piece), at);
        } else {
            self.seams.push((self.content.len(), at));
            self.content.to_mut().push_str(piece);
        }
    }

    /// The offset in the file of the content at `index`.
    #[inline]
    pub fn offset(&self, index: usize) -> usize {
        if self.seams.is_empty() {
            return self.start + index;
        }
        let earlier = &self.seams[..self.seams.partition_point(|seam| seam.0 <= index)];
        let (seam, at) = earlier.last().copied().unwrap_or((0, self.start));
        at + (index - seam)
    }
}

/// The entities that a document declares. Only plain text given in the document itself is ever expanded.
pub(super) struct Entities<'a> {
    source: &'a Source<'a>,
    /// `None` for an entity that lives in another file.
    declared: HashMap<&'a str, Option<&'a str>>,
    /// The bytes that expansion may still produce.
    allowance: Cell<usize>,
}

impl<'a> Entities<'a> {
    const MAX_DEPTH: usize = 16;
    const MAX_EXPANSION: usize = 1 << 24;

    pub fn new(source: &'a Source<'a>) -> Self {
        Self { source, declared: HashMap::new(), allowance: Cell::new(Self::MAX_EXPANSION) }
    }

    pub fn declare(&mut self, name: &'a str, definition: EntityDefinition<'a>) {
        self.declared.entry(name).or_insert(match definition {
            EntityDefinition::EntityValue(value) => Some(value.as_str()),
            EntityDefinition::ExternalId(_) => None,
        });
    }

    /// Appends `raw`, which stands at offset `at` of the file, with its references replaced.
    #[inline]
    pub fn expand(&self, raw: &'a str, at: usize, text: &mut Text<'a>) -> Result<(), Error> {
        if raw.as_bytes().contains(&b'&') {
            return self.expand_at_depth(raw, at, 0, text);
        }
        text.push(raw, at);
        Ok(())
    }

    fn expand_at_depth(&self, raw: &'a str, at: usize, depth: usize, text: &mut Text<'a>) -> Result<(), Error> {
        // Whatever an entity expands to is placed at the outermost reference.
        let place = |rest: &str| if depth == 0 { at + (raw.len() - rest.len()) } else { at };
        let mut rest = raw;
        while let Some(length) = rest.find('&') {
            text.push(&rest[..length], place(rest));
            let at = place(&rest[length..]);
            let mut stream = Stream::from(&rest[length..]);
            match stream.consume_reference() {
                Ok(Reference::Char(character)) => text.content.to_mut().push(character),
                Ok(Reference::Entity(name)) => {
                    self.expand_at_depth(self.value(name, at, depth)?, at, depth + 1, text)?
                }
                Err(_) => {
                    return Err(self.source.invalid(at, "not well-formed XML: a bare `&` must be written `&amp;`"));
                }
            }
            rest = &rest[length + stream.pos()..];
        }
        text.push(rest, place(rest));
        Ok(())
    }

    fn value(&self, name: &str, at: usize, depth: usize) -> Result<&'a str, Error> {
        let refuse = |fault: &str| self.source.invalid(at, format!("the entity {} {fault}", quoted(name)));
        let declared = self.declared.get(name).ok_or_else(|| refuse("is not declared"))?;
        let value = declared.ok_or_else(|| refuse("names another file, which is never read"))?;
        if value.contains('<') {
            return Err(self.source.unsupported(at, format!("the entity {}, which holds markup", quoted(name))));
        }
        if depth == Self::MAX_DEPTH {
            return Err(refuse(&format!("is nested deeper than the limit of {}", Self::MAX_DEPTH)));
        }
        let left = self.allowance.get().checked_sub(value.len() + size_of::<(usize, usize)>());
        self.allowance.set(left.ok_or_else(|| refuse("expands past the limit of 16 MiB"))?);
        Ok(value)
    }
}
