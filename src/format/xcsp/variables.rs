//! Domains and variables.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::notation::{Token, integer, is_integer, scan};
use super::outline::Outline;
use super::xml::{Cursor, Document, Tag};
use crate::Error;
use crate::format::limits::ValueBudget;
use crate::format::source::quoted;
use crate::model::{Body, Domain, Formula, Function, Rule, Term, Val, Value, Var, Variable};
use crate::util::order::OrderBy;

/// A domain's place among the distinct domains of the file.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct DomainId(u32);

#[derive(Default)]
pub(super) struct Variables {
    pub list: Vec<Variable>,
    pub domain_ids: Vec<DomainId>,
    by_name: HashMap<Box<str>, Var>,
    domains: Vec<IndexedDomain>,
}

/// A domain that finds a symbol without a search.
pub(super) struct IndexedDomain {
    pub domain: Domain,
    positions: HashMap<Value, Val>,
    /// A domain that is too wide to list spans its gaps, and this keeps a variable out of them.
    gaps: Option<Arc<Rule>>,
}

/// Part of a domain as it is written.
#[derive(PartialEq, Eq, Hash)]
enum Piece {
    Interval(i64, i64),
    Symbol(Box<str>),
}

impl Variables {
    /// Intervals are spelt out in a domain with gaps, so a short file could otherwise ask for any amount of memory.
    const MAX_LISTED_BYTES: usize = 1 << 29;

    pub fn read(document: &Document, outline: &Outline) -> Result<Self, Error> {
        let mut variables = Self::default();
        let domain_ids = variables.read_domains(document, &outline.domains)?;
        let mut budget = ValueBudget::default();
        for &at in &outline.variables {
            let (tag, _) = document.element(at)?;
            let (name, domain) = (tag.require("name")?, tag.require("domain")?);
            if tag.get("type") == Some("random") {
                return Err(tag.unsupported(format!("the stochastic variable {}", quoted(name))));
            }
            let unknown = || tag.invalid(format!("the domain {} is not defined", quoted(domain)));
            let id = *domain_ids.get(domain).ok_or_else(unknown)?;
            budget.admit(&variables.domain(id).domain).map_err(|cause| tag.invalid(cause))?;
            if variables.by_name.insert(name.into(), variables.list.len() as Var).is_some() {
                return Err(tag.invalid(format!("the variable {} is declared twice", quoted(name))));
            }
            variables.list.push(Variable { name: Some(name.into()), domain: variables.domain(id).domain.clone() });
            variables.domain_ids.push(id);
        }
        Ok(variables)
    }

    fn read_domains(&mut self, document: &Document, offsets: &[usize]) -> Result<HashMap<Box<str>, DomainId>, Error> {
        let (mut by_name, mut by_content) = (HashMap::new(), HashMap::new());
        let mut allowance = Self::MAX_LISTED_BYTES;
        for &at in offsets {
            let (tag, mut cursor) = document.element(at)?;
            let pieces = read_pieces(&mut cursor)?;
            let listed = value_count(&pieces) as usize;
            let id = match by_content.get(&pieces) {
                Some(&id) => id,
                None => {
                    self.domains.push(IndexedDomain::new(&tag, &pieces, &mut allowance)?);
                    *by_content.entry(pieces).or_insert(DomainId(self.domains.len() as u32 - 1))
                }
            };
            let IndexedDomain { domain, gaps, .. } = self.domain(id);
            document.check_count(&tag, "nbValues", if gaps.is_some() { listed } else { domain.size() });
            let name = tag.require("name")?;
            if by_name.insert(name.into(), id).is_some_and(|earlier| earlier != id) {
                document.source.warn(at, format!("the domain {} is defined again; using the last", quoted(name)));
            }
        }
        Ok(by_name)
    }

    pub fn find(&self, name: &str) -> Option<Var> {
        self.by_name.get(name).copied()
    }

    pub fn name(&self, var: Var) -> &str {
        self.list[var as usize].name.as_deref().unwrap_or_default()
    }

    pub fn domain(&self, id: DomainId) -> &IndexedDomain {
        &self.domains[id.0 as usize]
    }

    /// The constraint that keeps a variable out of the gaps that its domain spans, if there are any.
    pub fn gap_constraint(&self, var: Var) -> Option<Function> {
        let rule = self.domain(self.domain_ids[var as usize]).gaps.clone()?;
        Some(Function {
            name: Some(format!("domain of {}", self.name(var)).into()),
            ..Function::new([var], Body::Rule(rule))
        })
    }

    /// The variables in a tag's `scope` attribute.
    pub fn scope(&self, tag: &Tag) -> Result<Vec<Var>, Error> {
        let unknown = |name| tag.invalid(format!("the variable {} is not declared", quoted(name)));
        tag.require("scope")?
            .split_ascii_whitespace()
            .map(|name| self.find(name).ok_or_else(|| unknown(name)))
            .collect()
    }
}

impl IndexedDomain {
    fn new(tag: &Tag, pieces: &[Piece], allowance: &mut usize) -> Result<Self, Error> {
        let size = value_count(pieces);
        let is_listable = size <= Domain::MAX_SIZE as u64;
        if let (Some(&Piece::Interval(low, _)), Some(&Piece::Interval(_, high))) = (pieces.first(), pieces.last())
            && !has_symbol(pieces)
            && (pieces.len() == 1 || !is_listable)
        {
            let too_far = || tag.unsupported("a wide domain with a bound past 2^59");
            let domain = Domain::between(low, high).ok_or_else(too_far)?;
            let gaps = (pieces.len() > 1).then(|| avoiding_gaps(&domain, pieces)).transpose()?;
            return Ok(Self { domain, positions: HashMap::new(), gaps });
        }
        if !is_listable {
            let limit = Domain::MAX_SIZE;
            return Err(tag.invalid(format!("a domain with symbols has more values than the limit of {limit}")));
        }
        let mut spend = |bytes_each: usize| {
            let left = allowance.checked_sub(size as usize * bytes_each);
            left.map(|left| *allowance = left).ok_or_else(|| tag.invalid("the domains pass the limit of 512 MiB"))
        };
        let integers = |piece: &Piece| match *piece {
            Piece::Interval(low, high) => Some(low..=high),
            Piece::Symbol(_) => None,
        };
        let mut positions = HashMap::new();
        let domain = match *pieces {
            [] => Domain::of_size(0),
            _ if !has_symbol(pieces) => {
                spend(size_of::<i64>())?;
                Domain::Integers(pieces.iter().filter_map(integers).flatten().collect())
            }
            _ => {
                spend(4 * size_of::<Value>())?;
                let mut values = Vec::new();
                for piece in pieces {
                    values.extend(integers(piece).into_iter().flatten().map(Value::Integer));
                    if let Piece::Symbol(symbol) = piece {
                        values.push(Value::from(&**symbol));
                    }
                }
                let mut seen = HashSet::new();
                values.retain(|value| seen.insert(value.clone()));
                positions.extend(values.iter().cloned().zip(0..));
                Domain::Named(values.into())
            }
        };
        Ok(Self { domain, positions, gaps: None })
    }

    #[inline]
    pub fn position(&self, value: &Value) -> Option<Val> {
        match self.domain {
            Domain::Named(_) => self.positions.get(value).copied(),
            _ => self.domain.position(value),
        }
    }
}

fn value_count(pieces: &[Piece]) -> u64 {
    pieces.iter().fold(0, |count, piece| match *piece {
        Piece::Interval(low, high) => count.saturating_add(high.abs_diff(low)).saturating_add(1),
        Piece::Symbol(_) => count.saturating_add(1),
    })
}

/// The rule that a variable over `hull` lies in one of some ascending intervals.
fn avoiding_gaps(hull: &Domain, intervals: &[Piece]) -> Result<Arc<Rule>, Error> {
    let avoids = |pair: &[Piece]| match *pair {
        [Piece::Interval(_, below), Piece::Interval(above, _)] => Some(Formula::Variable(0).avoids((below, above))),
        _ => None,
    };
    let (_, expression) = Formula::all(intervals.windows(2).filter_map(avoids)).compile()?;
    Rule::predicate([hull.clone()].into(), expression.into(), vec![Term::Position(0)]).map(Arc::new)
}

fn has_symbol(pieces: &[Piece]) -> bool {
    pieces.iter().any(|piece| matches!(piece, Piece::Symbol(_)))
}

/// The pieces in the file's order if there are symbols, and otherwise as ascending intervals with gaps between.
fn read_pieces(cursor: &mut Cursor) -> Result<Vec<Piece>, Error> {
    let source = cursor.document.source;
    let mut pieces = Vec::new();
    let mut add = |token: Token| {
        let token = match token {
            Token::Word(word) => word.split_once("..").map_or(token, |(low, high)| Token::Interval(low, high)),
            _ => token,
        };
        let (low, high) = match token {
            Token::Interval(low, high) => (integer(low)?, integer(high)?),
            Token::Word(text) | Token::Constant(text) if is_integer(text) => (integer(text)?, integer(text)?),
            Token::Word(text) | Token::Constant(text) => {
                pieces.push(Piece::Symbol(text.into()));
                return Ok(());
            }
            _ => return Err(format!("expected a value or an interval, found {}", token.shown())),
        };
        if low > high {
            return Err(format!("the interval {low}..{high} runs backwards"));
        }
        pieces.push(Piece::Interval(low, high));
        Ok(())
    };
    scan(cursor, |_| false, |token, at| add(token).map_err(|cause| source.invalid(at, cause)))?;
    if !has_symbol(&pieces) {
        pieces.order_by(|piece| if let Piece::Interval(low, _) = *piece { low } else { 0 });
        pieces.dedup_by(|next, last| match (next, last) {
            (Piece::Interval(low, high), Piece::Interval(_, end)) if *low <= end.saturating_add(1) => {
                *end = (*end).max(*high);
                true
            }
            _ => false,
        });
    }
    pieces.shrink_to_fit();
    Ok(pieces)
}
