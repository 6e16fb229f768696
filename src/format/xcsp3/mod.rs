//! XCSP3-core, the format of the XCSP competitions (Boussemart, Lecoutre, Audemard and Piette).

mod constraints;
mod element;
mod listings;
mod objectives;
mod operands;
mod resources;
mod syntax;
#[cfg(test)]
mod tests;
mod variables;

use roxmltree::{Document, Node};
use xmlparser::{ElementEnd, Token, Tokenizer};

use super::source::{Source, quoted};
use crate::model::{Composer, Operator, Tuples};
use crate::{Error, Problem};
use element::{Element, File, REIFICATIONS};
use variables::Variables;

/// The XML parser recurses.
const MAX_XML_DEPTH: usize = 64;

/// Whether the root of an XML text says that it is XCSP3.
pub(super) fn is_xcsp3(text: &str) -> bool {
    let mut root = Tokenizer::from(text).map_while(Result::ok).take_while(|it| !matches!(it, Token::ElementEnd { .. }));
    root.any(|token| {
        matches!(token, Token::Attribute { local, value, .. } if local == "format" && value.eq_ignore_ascii_case("XCSP3"))
    })
}

/// With `max_csp`, a constraint may be violated, which worsens the total by 1.
pub(super) fn read(source: &Source, max_csp: bool) -> Result<Problem, Error> {
    let text = source.text.trim_ascii_start();
    let start = source.text.len() - text.len();
    if let Some(offset) = too_deep(text) {
        return Err(source.invalid(start + offset, format!("elements nest deeper than the limit of {MAX_XML_DEPTH}")));
    }
    let document = Document::parse(text).map_err(|error| {
        let (place, cause) = (error.pos(), error.to_string());
        let line: usize = text.split_inclusive('\n').take(place.row as usize - 1).map(str::len).sum();
        let column: usize = text[line..].chars().take(place.col as usize - 1).map(char::len_utf8).sum();
        let is_cut = matches!(error, roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream);
        let offset = if is_cut { text.len() } else { line + column };
        source.invalid(start + offset, format!("bad XML: {}", cause.replace(&format!(" at {place}"), "")))
    })?;
    let file = File::new(source, start, document.root_element());
    let root = Element::new(&file, document.root_element());
    let mut reader = Reader { composer: Composer::default(), variables: Variables::default(), tuples: None, max_csp };
    let maximise = reader.instance(root)?;
    let mut problem = reader.composer.into_problem();
    problem.origin.arrays = reader.variables.shapes();
    (problem.scale.maximise, problem.has_objective) = (maximise == Some(true), maximise.is_some() || max_csp);
    Ok(problem)
}

fn too_deep(text: &str) -> Option<usize> {
    let mut depth = 0usize;
    Tokenizer::from(text).map_while(Result::ok).find_map(|token| {
        match token {
            Token::ElementEnd { end: ElementEnd::Open, .. } => depth += 1,
            Token::ElementEnd { end: ElementEnd::Close(..), .. } => depth = depth.saturating_sub(1),
            _ => {}
        }
        (depth > MAX_XML_DEPTH).then(|| token.span().start())
    })
}

struct Reader {
    composer: Composer,
    variables: Variables,
    /// The last table read, with its element, its arity and whether it lists supports. A group states it many times.
    tuples: Option<((roxmltree::NodeId, usize, bool), Tuples)>,
    max_csp: bool,
}

impl Reader {
    /// Returns whether the objective is maximised, if there is one.
    fn instance(&mut self, root: Element) -> Result<Option<bool>, Error> {
        if root.name() != "instance" {
            return Err(root.invalid("expected <instance>"));
        }
        let kind = root.node.attribute("type").unwrap_or("CSP");
        if !["CSP", "COP"].iter().any(|known| known.eq_ignore_ascii_case(kind)) {
            return Err(root.unsupported(&format!("the type {}", quoted(kind))));
        }
        root.allow_container(&["format", "type"])?;
        for section in root.children() {
            match section.name() {
                "variables" | "constraints" => section.allow_container(&[])?,
                "objectives" => section.allow_container(&["combination"])?,
                "annotations" => {}
                other => return Err(section.unsupported(&format!("<{other}> in <instance>"))),
            }
        }
        root.child("variables")?;
        for declaration in root.all("variables").flat_map(Element::children) {
            self.variables.declare(declaration, &mut self.composer).map_err(|error| declaration.place(error))?;
        }
        root.all("constraints").try_for_each(|constraints| self.block(constraints))?;
        let maximise = self.objectives(root)?;
        if maximise.is_none() && kind.eq_ignore_ascii_case("COP") {
            return Err(root.invalid("this COP has no objective"));
        }
        Ok(maximise)
    }

    fn block(&mut self, block: Element) -> Result<(), Error> {
        block.allow_container(&[])?;
        for child in block.children() {
            match child.name() {
                "block" => self.block(child),
                "group" => self.group(child),
                "slide" => self.slide(child),
                _ => self.state(child),
            }
            .map_err(|error| child.place(error))?;
        }
        Ok(())
    }

    fn group(&mut self, group: Element) -> Result<(), Error> {
        group.allow_container(&[])?;
        let template = group.children().next().ok_or_else(|| group.invalid("this group is empty"))?;
        let numbered = template.parameter_count();
        for args in group.children().skip(1) {
            if args.name() != "args" {
                return Err(args.invalid("expected <args>"));
            }
            args.allow(&[], &[])?;
            let arguments = self.arguments(args).map_err(|error| args.place(error))?;
            self.state(template.applied(&arguments, numbered)).map_err(|error| args.place(error))?;
        }
        Ok(())
    }

    fn slide(&mut self, slide: Element) -> Result<(), Error> {
        slide.allow_container(&["circular"])?;
        let mut templates = slide.children().filter(|child| child.name() != "list");
        let template = templates.next().ok_or_else(|| slide.invalid("this slide has no constraint"))?;
        if let Some(second) = templates.next() {
            return Err(second.invalid("a slide has only one constraint"));
        }
        let (numbered, is_circular) = (template.parameter_count(), slide.flag("circular", false)?);
        let (mut lists, mut windows) = (Vec::new(), usize::MAX);
        for list in slide.all("list") {
            list.allow(&[], &["collect", "offset"])?;
            let usual_width = if slide.all("list").count() == 1 { numbered as i64 } else { 1 };
            let (width, step) = (list.number("collect", usual_width)?, list.number("offset", 1)?);
            let items = self.arguments(list)?;
            if step < 1 || width < 1 || width > items.len() as i64 && is_circular {
                return Err(list.invalid("`offset` and `collect` must be from 1 to the length of the list"));
            }
            let (width, step) = (width as usize, step as usize);
            let starts = if is_circular { items.len() } else { (items.len() + 1).saturating_sub(width) };
            windows = windows.min(starts.div_ceil(step));
            lists.push((items, width, step));
        }
        slide.child("list")?;
        for window in 0..windows {
            let collected = lists.iter().flat_map(|(items, width, step)| {
                (0..*width).map(move |at| items[(window * step + at) % items.len()].clone())
            });
            let arguments: Vec<String> = collected.collect();
            self.state(template.applied(&arguments, numbered))?;
        }
        Ok(())
    }

    /// An element's items, with slices of arrays and repeats spelt out.
    fn arguments(&mut self, element: Element) -> Result<Vec<String>, Error> {
        let mut arguments = Vec::new();
        for item in syntax::parse(&self.text(element)?)? {
            self.variables.spell(&item, &mut arguments, &mut self.composer)?;
        }
        Ok(arguments)
    }

    fn text(&mut self, element: Element) -> Result<String, Error> {
        element.text(|length| self.composer.spend(length / 4))
    }

    /// Adds one constraint.
    fn state(&mut self, element: Element) -> Result<(), Error> {
        let mark = self.composer.mark();
        self.constraint(element)?;
        let mut reifications = REIFICATIONS.into_iter().filter_map(|name| Some((name, element.node.attribute(name)?)));
        if let Some((name, text)) = reifications.next() {
            if reifications.next().is_some() {
                return fault("a constraint is reified only once");
            }
            let text = element.substitute([text], |_| Ok(()))?;
            let switch = self.variables.formula(&syntax::parse(&text)?, &mut self.composer)?;
            if !matches!(self.composer.range(&switch)?, (0..=1, 0..=1)) {
                return fault(format!("`{name}` takes a variable that is 0 or 1"));
            }
            let holds = self.composer.reify(mark)?;
            self.composer.require(&match name {
                "reifiedBy" => switch.with(Operator::Iff, holds),
                "hreifiedFrom" => switch.negated().with(Operator::Or, holds),
                _ => holds.negated().with(Operator::Or, switch),
            })?;
        }
        if self.max_csp {
            self.composer.soften(mark, 1)?;
        }
        let name = element.node.attribute("id").map_or_else(|| element.name().into(), Box::<str>::from);
        self.composer.added(mark).for_each(|function| function.name = Some(name.clone()));
        Ok(())
    }
}

fn own_text<'a>(node: Node<'a, '_>) -> impl Iterator<Item = &'a str> {
    node.children().filter(Node::is_text).filter_map(|text| text.text())
}

fn fault<T>(cause: impl Into<String>) -> Result<T, Error> {
    Err(Error::Model(cause.into()))
}
