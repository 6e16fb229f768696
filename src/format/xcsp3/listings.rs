//! The constraints that list their tuples or their transitions.

use hashbrown::HashMap;

use super::constraints::Outcome;
use super::element::Element;
use super::syntax::{Item, parse};
use super::{Reader, fault, own_text};
use crate::Error;
use crate::format::source::quoted;
use crate::model::{Edge, FORBIDDEN, Tuples, Weight};

impl Reader {
    pub(super) fn extension(&mut self, element: Element) -> Outcome {
        if let Some(kind) = element.node.attribute("type").filter(|kind| !["ordinary", "starred"].contains(kind)) {
            return Err(element.unsupported(&format!("a table of type {}", quoted(kind))));
        }
        let terms = self.list(element.child("list")?)?;
        let (listed, are_allowed) = match (element.find("supports"), element.find("conflicts")) {
            (Some(supports), None) if !terms.is_empty() => (supports, true),
            (None, Some(conflicts)) if !terms.is_empty() => (conflicts, false),
            _ => return fault("<extension> needs some variables, and either <supports> or <conflicts>"),
        };
        let content = listed.content()?;
        let key = (content.id(), terms.len(), are_allowed);
        let (_, tuples) = match self.tuples.take().filter(|known| known.0 == key) {
            Some(known) => self.tuples.insert(known),
            None => {
                let tuples = Tuples::new(self.cells(listed, terms.len())?, are_allowed);
                self.tuples.insert((key, tuples))
            }
        };
        self.composer.table(&terms, tuples)?;
        if own_text(content).any(|text| text.contains('%')) {
            self.tuples = None;
        }
        Ok(())
    }

    fn cells(&mut self, listed: Element, arity: usize) -> Result<Vec<Option<i64>>, Error> {
        let (text, mut cells) = (self.text(listed)?, Vec::new());
        // One tuple at a time, since tables are the bulk of a file.
        for piece in text.split_inclusive(')') {
            for item in parse(piece)? {
                if let (Item::Word(_), 1) = (&item, arity) {
                    let (low, high) =
                        self.variables.symbol(&item).map_or_else(|| item.ends(), |code| Ok((code, code)))?;
                    self.composer.spend((high.abs_diff(low) as usize).saturating_mul(8))?;
                    cells.extend((low..=high).map(Some));
                    continue;
                }
                let tuple = item.tuple()?;
                if tuple.len() != arity {
                    return item.unexpected(&format!("a tuple of {arity}"));
                }
                for cell in tuple {
                    match (cell, cell.integer().or_else(|| self.variables.symbol(cell))) {
                        (Item::Word("*"), cell) | (_, cell @ Some(_)) => cells.push(cell),
                        _ => return cell.unexpected("an integer or `*`"),
                    }
                }
            }
        }
        Ok(cells)
    }

    pub(super) fn automaton(&mut self, element: Element) -> Outcome {
        let (terms, text) = (self.terms(element)?, self.text(element.child("transitions")?)?);
        let (mut states, mut edges) = (HashMap::<String, u32>::new(), Vec::new());
        let mut state = |name: &str| {
            let next = states.len() as u32;
            *states.entry_ref(name).or_insert(next)
        };
        for item in parse(&text)? {
            let [Item::Word(from), value, Item::Word(to)] = item.tuple()? else {
                return item.unexpected("a state, a value and a state");
            };
            let Some(value) = value.integer().or_else(|| self.variables.symbol(value)) else {
                return value.unexpected("an integer");
            };
            edges.push(Edge { from: state(from), value, to: state(to), weight: 0 });
        }
        let is_diagram = element.name() == "mdd";
        let mut named = |child| -> Result<Vec<u32>, Error> {
            Ok(self.text(element.child(child)?)?.split_ascii_whitespace().map(&mut state).collect())
        };
        // A diagram starts at the node that nothing enters, and ends at the one that nothing leaves.
        let (starts, ends) = match is_diagram {
            true => edges.iter().map(|edge| (edge.to, edge.from)).unzip(),
            false => (named("start")?, named("final")?),
        };
        let weights = |listed: Vec<u32>| {
            let (usual, special) = if is_diagram { (0, FORBIDDEN) } else { (FORBIDDEN, 0) };
            let mut weights: Vec<Weight> = vec![usual; states.len()];
            listed.into_iter().for_each(|state| weights[state as usize] = special);
            weights
        };
        self.composer.automaton(&terms, weights(starts), &edges, weights(ends))
    }
}
