//! The constraints that share out time, space or capacity.

use super::constraints::Outcome;
use super::element::Element;
use super::syntax::{Item, parse};
use super::{Reader, fault};
use crate::Error;
use crate::model::Operator::*;
use crate::model::{Formula, Global, Span, Task, Term};

/// The most terms in all the loads of a bin packing that has a sum for each bin.
const MAX_LOAD_TERMS: u64 = 1 << 17;

impl Reader {
    pub(super) fn no_overlap(&mut self, element: Element) -> Outcome {
        let (origins, lengths) = (element.child("origins")?, element.child("lengths")?);
        // A slice of an array is a matrix only if the other side is spelt as tuples.
        let has_tuples =
            [self.text(origins)?, self.text(lengths)?].iter().any(|text| text.trim_start().starts_with('('));
        let mut rows = |element| match has_tuples {
            true => self.matrix(element),
            false => self.list(element).map(|list| list.into_iter().map(|term| vec![term]).collect()),
        };
        let (origins, lengths) = (rows(origins)?, rows(lengths)?);
        if !origins.iter().map(Vec::len).eq(lengths.iter().map(Vec::len)) {
            return fault("each origin needs a length");
        }
        let boxes: Vec<Vec<_>> =
            origins.into_iter().zip(lengths).map(|(a, b)| a.into_iter().zip(b).collect()).collect();
        self.composer.no_overlap(&boxes, element.flag("zeroIgnored", true)?)
    }

    pub(super) fn cumulative(&mut self, element: Element) -> Outcome {
        let origins = self.list(element.child("origins")?)?;
        let lengths = self.matching(element.child("lengths")?, origins.len())?;
        let heights = self.matching(element.child("heights")?, origins.len())?;
        let ends = element.find("ends").map(|ends| self.matching(ends, origins.len())).transpose()?;
        let text = self.text(element.child("condition")?)?;
        let limit = match parse(&text)?.first().map(Item::tuple).transpose()? {
            Some([Item::Word(name @ ("le" | "lt")), limit @ ..]) => {
                self.variables.formula(limit, &mut self.composer)?.with(Sub, i64::from(*name == "lt"))
            }
            _ => return Err(element.unsupported("a <cumulative> with no upper limit by `le` or `lt`")),
        };
        if heights.iter().chain(&lengths).any(|term| matches!(self.composer.range(term), Ok((..0, _)))) {
            return Err(element.unsupported("a <cumulative> whose lengths or heights may be negative"));
        }
        self.composer.global(|scope| {
            let mut tasks = Vec::new();
            for (at, origin) in origins.iter().enumerate() {
                let end = ends.as_ref().map(|ends| scope.term(&ends[at])).transpose()?;
                let span = Span { origin: Some(scope.term(origin)?), size: Some(scope.term(&lengths[at])?), end };
                tasks.push(Task { span, height: scope.term(&heights[at])? });
            }
            Ok(Global::Cumulative { tasks, limit: scope.term(&limit)? })
        })
    }

    pub(super) fn bin_packing(&mut self, element: Element) -> Outcome {
        element.allow_one_of(&["condition", "conditions", "limits", "loads"])?;
        let bins = self.terms(element)?;
        let sizes = self.matching(element.child("sizes")?, bins.len())?;
        if let Some(condition) = element.find("condition") {
            let text = self.text(condition)?;
            let [condition] = &parse(&text)?[..] else { return fault("expected one condition, such as `(le,10)`") };
            if let Some(capacity) = self.capacity_of_many_bins(condition, &bins, &sizes)? {
                return self.composer.global(|scope| {
                    let task = |(bin, size)| {
                        let span = Span { origin: Some(scope.term(bin)?), size: Some(Term::Constant(1)), end: None };
                        Ok(Task { span, height: scope.term(size)? })
                    };
                    let tasks = bins.iter().zip(&sizes).map(task).collect::<Result<_, Error>>()?;
                    Ok(Global::Cumulative { tasks, limit: Term::Constant(capacity) })
                });
            }
            // The condition is on the bins in use.
            let allows_empty = self.condition(condition, 0.into())?.as_constant() == Some(1);
            for bin in self.composer.values(&bins)? {
                let load = self.composer.load(&bins, &sizes, bin)?;
                let mut ways = vec![self.condition(condition, load)?];
                ways.extend((!allows_empty).then(|| Formula::count(&bins, &[bin.into()]).equals(0)));
                self.composer.require(&if allows_empty { ways.remove(0) } else { Formula::any(ways) })?;
            }
            return Ok(());
        }
        // A bin that is not listed takes any load, as it does in the official checker.
        let mut parts = Vec::new();
        if let Some(conditions) = element.find("conditions") {
            let (text, start) = (self.text(conditions)?, conditions.number("startIndex", 0)?);
            for (condition, bin) in parse(&text)?.iter().zip(start..) {
                let load = self.composer.load(&bins, &sizes, bin)?;
                parts.push(self.condition(condition, load)?);
            }
        } else {
            let (limits, operator) = element.find("loads").map_or((element.child("limits"), Le), |it| (Ok(it), Eq));
            let limits = limits?;
            for (limit, bin) in self.list(limits)?.into_iter().zip(limits.number("startIndex", 0)?..) {
                parts.push(self.composer.load(&bins, &sizes, bin)?.with(operator, limit));
            }
        }
        self.composer.require(&Formula::all(parts))
    }

    /// The capacity of every bin, if a sum for each would be so long in all that the bins are better as the moments of
    /// one resource, and the items as tasks that last for one.
    fn capacity_of_many_bins(
        &mut self,
        condition: &Item,
        bins: &[Formula],
        sizes: &[Formula],
    ) -> Result<Option<i64>, Error> {
        let [Item::Word(name @ ("le" | "lt")), Item::Word(limit)] = condition.tuple()? else { return Ok(None) };
        let Some(capacity) = limit.parse::<i64>().ok().map(|limit| limit.saturating_sub((*name == "lt").into())) else {
            return Ok(None);
        };
        let are_plain = capacity >= 0 && sizes.iter().all(|size| size.as_constant().is_some_and(|size| size >= 0));
        let mut most_bins = 0;
        for bin in bins {
            let (first, last) = self.composer.range(bin)?;
            most_bins = most_bins.max(last.abs_diff(first));
        }
        Ok((are_plain && most_bins.saturating_mul(bins.len() as u64) > MAX_LOAD_TERMS).then_some(capacity))
    }

    pub(super) fn knapsack(&mut self, element: Element) -> Outcome {
        let (terms, mut conditions) = (self.terms(element)?, element.all("condition"));
        for factors in ["weights", "profits"] {
            let total = Formula::sum(self.products(&terms, element.child(factors)?)?);
            let Some(condition) = conditions.next() else { return fault("<knapsack> needs two conditions") };
            self.meet(condition, total)?;
        }
        Ok(())
    }

    /// What leaves each node, less what enters it, is its balance. The first balance is that of the least node.
    pub(super) fn flow(&mut self, element: Element) -> Outcome {
        let (flows, balances) = (self.terms(element)?, self.list(element.child("balance")?)?);
        let arcs = self.matrix(element.child("arcs")?)?;
        let ends = |arc: &Vec<Formula>| match &arc[..] {
            [from, to] => from.as_constant().zip(to.as_constant()),
            _ => None,
        };
        let arcs: Option<Vec<(i64, i64)>> = arcs.iter().map(ends).collect();
        let Some(arcs) = arcs.filter(|arcs| arcs.len() == flows.len()) else {
            return fault("<arcs> needs a pair of integers for each term of the list");
        };
        let least = arcs.iter().map(|&(from, to)| from.min(to)).min().unwrap_or(0);
        // With a balance to spare, nodes are counted from 0 even if no arc meets the first.
        let greatest = arcs.iter().map(|&(from, to)| from.max(to)).max().unwrap_or(0);
        let first = if least > 0 && greatest < balances.len() as i64 { 0 } else { least };
        let mut net_flows = vec![Vec::new(); balances.len()];
        for ((from, to), flow) in arcs.into_iter().zip(&flows) {
            for (node, sign) in [(from, 1), (to, -1)] {
                let Some(net_flow) = net_flows.get_mut(node.abs_diff(first) as usize) else {
                    return fault(format!("node {node} has no balance"));
                };
                net_flow.push(flow.clone().with(Mul, sign));
            }
        }
        for (net_flow, balance) in net_flows.into_iter().zip(balances) {
            self.composer.require(&Formula::sum(net_flow).equals(balance))?;
        }
        if element.find("weights").is_some() || element.find("condition").is_some() {
            let cost = Formula::sum(self.products(&flows, element.child("weights")?)?);
            self.meet(element.child("condition")?, cost)?;
        }
        Ok(())
    }
}
