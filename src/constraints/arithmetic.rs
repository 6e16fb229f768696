//! Sums, indexing and lexicographic order.

use super::{Conflict, View, require};
use crate::model::{Comparison, Term};
use crate::util::bits;

/// A sum compared with zero. A term can rise above its least contribution by no more than the slack left when all
/// the terms are at their least, and likewise downward.
pub(super) struct WeightedSum {
    /// Distinct variables, then constants; no factor is zero.
    products: Vec<(i64, Term)>,
    comparison: Comparison,
}

impl WeightedSum {
    pub fn new(mut products: Vec<(i64, Term)>, comparison: Comparison, limit: Term) -> Self {
        products.push((-1, limit));
        products.sort_by_key(|&(_, term)| if let Term::Position(position) = term { position } else { u32::MAX });
        let merged = products.chunk_by(|a, b| a.1 == b.1).map(|same| (same.iter().map(|p| p.0).sum(), same[0].1));
        Self { products: merged.filter(|&(factor, _)| factor != 0).collect(), comparison }
    }

    pub fn enforce(&self, view: &mut View) -> Result<(), Conflict> {
        match self.comparison {
            Comparison::Le => self.at_most(view, 1, 0),
            Comparison::Lt => self.at_most(view, 1, -1),
            Comparison::Ge => self.at_most(view, -1, 0),
            Comparison::Gt => self.at_most(view, -1, -1),
            Comparison::Eq => {
                self.at_most(view, 1, 0)?;
                self.at_most(view, -1, 0)?;
                self.divides(view)
            }
            Comparison::Ne => self.differs(view),
        }
    }

    fn at_most(&self, view: &mut View, sign: i64, limit: i64) -> Result<(), Conflict> {
        let least = |view: &View, factor: i64, term| factor * if factor > 0 { view.min(term) } else { view.max(term) };
        let slack = limit - self.products.iter().map(|&(factor, term)| least(view, sign * factor, term)).sum::<i64>();
        require(slack >= 0)?;
        for &(factor, term) in &self.products {
            let ((low, high), room) = (view.range(term), slack / factor.abs());
            if high - low > room {
                let (low, high) = if sign * factor > 0 { (low, low + room) } else { (high - room, high) };
                view.narrow(term, low, high)?;
            }
        }
        Ok(())
    }

    /// The open terms can only make up a multiple of their factors' greatest common divisor.
    fn divides(&self, view: &View) -> Result<(), Conflict> {
        let (mut fixed, mut divisor) = (0, 0);
        for &(mut factor, term) in &self.products {
            match view.fixed(term) {
                Some(value) => fixed += factor * value,
                None => {
                    while factor != 0 {
                        (divisor, factor) = (factor, divisor % factor);
                    }
                }
            }
        }
        require(divisor == 0 || fixed % divisor == 0)
    }

    fn differs(&self, view: &mut View) -> Result<(), Conflict> {
        let (mut fixed, mut open) = (0, None);
        for &(factor, term) in &self.products {
            match view.fixed(term) {
                Some(value) => fixed += factor * value,
                None if open.is_some() => return Ok(()),
                None => open = Some((factor, term)),
            }
        }
        match open {
            Some((factor, term)) if fixed % factor == 0 => view.remove(term, -fixed / factor),
            Some(_) => Ok(()),
            None => require(fixed != 0),
        }
    }
}

/// A value goes if it falls short of its variable's best coefficient by more than the best sum can spare.
pub(super) fn linear(view: &mut View, coefficients: &[Vec<i64>], at_least: i64) -> Result<(), Conflict> {
    let best = |view: &View, position: usize| {
        bits::members(view.live(position)).map(|value| coefficients[position][value as usize]).max().unwrap_or(0)
    };
    let slack = (0..view.arity()).map(|position| best(view, position)).sum::<i64>() - at_least;
    require(slack >= 0)?;
    for (position, row) in coefficients.iter().enumerate() {
        let least = best(view, position) - slack;
        view.retain_positions(position, |_, value| row[value as usize] >= least)?;
    }
    Ok(())
}

/// An index needs an entry that shares a value with the result, and a result needs an entry that can take it.
pub(super) fn element(view: &mut View, index: Term, table: &[Term], result: Term) -> Result<(), Conflict> {
    let entry = |index: i64| table[index as usize - 1];
    view.narrow(index, 1, table.len() as i64)?;
    view.retain(index, |view, index| view.any(entry(index), |value| view.contains(result, value)))?;
    if let Some(chosen) = view.fixed(index).map(entry) {
        view.retain(chosen, |view, value| view.contains(result, value))?;
        return view.retain(result, |view, value| view.contains(chosen, value));
    }
    let mut offered = hashbrown::HashSet::new();
    let wanted = view.size(result);
    let is_covered = view.any(index, |index| {
        view.for_each(entry(index), |value| offered.extend(view.contains(result, value).then_some(value)));
        offered.len() == wanted
    });
    if is_covered { Ok(()) } else { view.retain(result, |_, value| offered.contains(&value)) }
}

/// The first pair that is not certainly equal must be in order, and strictly so if the pairs after it cannot be.
pub(super) fn lex(view: &mut View, left: &[Term], right: &[Term], strict: bool) -> Result<(), Conflict> {
    let tie_holds = left.len() < right.len() || (left.len() == right.len() && !strict);
    let mut pairs = left.iter().copied().zip(right.iter().copied()).filter(|(a, b)| a != b);
    while let Some((a, b)) = pairs.next() {
        if view.fixed(a).is_some_and(|value| view.fixed(b) == Some(value)) {
            continue;
        }
        let decisive = pairs.clone().map(|(a, b)| view.min(a).cmp(&view.max(b))).find(|order| order.is_ne());
        let may_tie = decisive.map_or(tie_holds, |order| order.is_lt());
        view.compare(a, if may_tie { Comparison::Le } else { Comparison::Lt }, view.range(b))?;
        view.compare(b, if may_tie { Comparison::Ge } else { Comparison::Gt }, view.range(a))?;
        if view.min(a) < view.max(b) {
            return Ok(());
        }
    }
    require(tie_holds)
}
