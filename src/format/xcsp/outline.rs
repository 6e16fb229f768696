//! The first pass: checks the XML and notes where each declaration is, so that sections may come in any order.

use super::xml::{Cursor, Document, Tag};
use crate::Error;
use crate::format::source::quoted;

/// The offsets of the elements of each kind, in the file's order.
#[derive(Default)]
pub(super) struct Outline<'a> {
    pub presentation: Option<Tag<'a>>,
    /// The `<constraints>` tag that gives any of [`COSTS`].
    pub costs: Option<Tag<'a>>,
    pub domains: Vec<usize>,
    pub variables: Vec<usize>,
    pub relations: Vec<usize>,
    /// Predicates and functions.
    pub formulas: Vec<usize>,
    pub constraints: Vec<usize>,
    pub blocks: Vec<usize>,
    has_variables_section: bool,
}

impl<'a> Outline<'a> {
    pub fn read(document: &'a Document<'a>) -> Result<Self, Error> {
        let (root, mut cursor) = document.root()?;
        if root.name != "instance" {
            return Err(root.invalid(format!("the root element of an XCSP file is <instance>, not <{}>", root.name)));
        }
        refuse_xcsp3(&root)?;
        let mut outline = Self::default();
        while let Some(tag) = cursor.child()? {
            if tag.name == "presentation" {
                refuse_xcsp3(&tag)?;
                outline.presentation.get_or_insert(tag);
                while let Some(nested) = cursor.child()? {
                    outline.section(nested, &mut cursor)?;
                }
            } else {
                outline.section(tag, &mut cursor)?;
            }
        }
        cursor.finish()?;
        if !outline.has_variables_section {
            return Err(root.invalid("the instance has no <variables>"));
        }
        Ok(outline)
    }

    /// An attribute of `<presentation>`, or nothing.
    pub fn header(&self, attribute: &str) -> &str {
        self.presentation.as_ref().and_then(|tag| tag.get(attribute)).unwrap_or("")
    }

    /// FRODO's dialect has this attribute.
    pub fn is_maximisation(&self) -> Result<bool, Error> {
        let (Some(tag), value) = (&self.presentation, self.header("maximize")) else { return Ok(false) };
        match value.to_ascii_lowercase().as_str() {
            "true" => Ok(true),
            "false" | "" => Ok(false),
            _ => Err(tag.invalid(format!("`maximize` is {}, but must be `true` or `false`", quoted(value)))),
        }
    }

    fn section(&mut self, tag: Tag<'a>, cursor: &mut Cursor<'a>) -> Result<(), Error> {
        self.has_variables_section |= tag.name == "variables";
        let (member, count, offsets) = match tag.name {
            "domains" => ("domain", "nbDomains", &mut self.domains),
            "variables" => ("variable", "nbVariables", &mut self.variables),
            "relations" => ("relation", "nbRelations", &mut self.relations),
            "predicates" => ("predicate", "nbPredicates", &mut self.formulas),
            "functions" => ("function", "nbFunctions", &mut self.formulas),
            "constraints" => ("constraint", "nbConstraints", &mut self.constraints),
            "quantification" => ("block", "nbBlocks", &mut self.blocks),
            _ => return skip_unknown(&tag, cursor),
        };
        let before = offsets.len();
        while let Some(child) = cursor.child()? {
            match (tag.name, child.name) {
                ("variables", "var" | "array") => return Err(child.unsupported(XCSP3)),
                ("predicates" | "functions", "predicate" | "function") => offsets.push(child.at),
                _ if child.name == member => offsets.push(child.at),
                _ => {
                    skip_unknown(&child, cursor)?;
                    continue;
                }
            }
            cursor.skip()?;
        }
        cursor.document.check_count(&tag, count, offsets.len() - before);
        if tag.name == "constraints" && COSTS.iter().any(|cost| tag.get(cost).is_some()) {
            if self.costs.is_some() {
                return Err(tag.invalid("a second <constraints> gives `initialCost` or `maximalCost`"));
            }
            self.costs = Some(tag);
        }
        Ok(())
    }
}

const COSTS: [&str; 3] = ["initialCost", "maximalCost", "totalBound"];
const XCSP3: &str = "XCSP3 (only XCSP 2.1 is read)";

fn refuse_xcsp3(tag: &Tag) -> Result<(), Error> {
    let format = tag.get("format").unwrap_or("").to_ascii_uppercase().replace(' ', "");
    if format.starts_with("XCSP3") { Err(tag.unsupported(XCSP3)) } else { Ok(()) }
}

/// Skips an element, unless that would drop part of the problem without a word.
pub(super) fn skip_unknown(tag: &Tag, cursor: &mut Cursor) -> Result<(), Error> {
    match tag.name {
        "constraint" | "constraints" | "block" | "quantification" | "variable" | "variables" => {
            Err(tag.invalid(format!("<{}> does not belong here", tag.name)))
        }
        _ => cursor.skip(),
    }
}
