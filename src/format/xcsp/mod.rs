//! XCSP 2.1, in abridged and tagged notation, with the dialects that real files use.
//!
//! Reading goes in layers. `xml` and `text` give well-formed events, `notation` turns either notation into the same
//! tokens, `outline` finds the declarations, and a file for each kind of declaration gives it its meaning.

mod arguments;
mod constraint;
mod costs;
mod formula;
mod global;
mod notation;
mod outline;
mod quantification;
mod relation;
#[cfg(test)]
mod tests;
mod text;
mod variables;
mod vocabulary;
mod writer;
mod xml;

use constraint::{ConstraintReader, Definitions};
use costs::Valuation;
use outline::Outline;
use variables::Variables;
pub(super) use vocabulary::functional_operator;
pub(super) use writer::{Notation, write};
use xml::Document;

use super::source::Source;
use crate::model::{Var, fitting_decimals};
use crate::{Error, Problem};

/// With `max_csp`, a hard constraint may be violated, which worsens the total by 1.
pub(super) fn read(source: &Source, max_csp: bool) -> Result<Problem, Error> {
    let document = Document::new(source)?;
    let outline = Outline::read(&document)?;
    let variables = Variables::read(&document, &outline)?;
    let definitions = Definitions::read(&document, &outline)?;
    let maximise = outline.is_maximisation()?;
    let decimals = fitting_decimals(definitions.decimals, definitions.magnitude * outline.constraints.len() as f64);
    if decimals < definitions.decimals {
        source.warn(0, format!("costs are rounded to {decimals} decimals, so that their sums fit in 64 bits"));
    }
    let valuation = Valuation::read(outline.costs.as_ref(), decimals, maximise)?;
    let mut reader = ConstraintReader::new(&variables, &definitions, valuation, source.text.len());

    let mut functions = Vec::with_capacity(outline.constraints.len());
    let mut first_soft = None;
    for &at in &outline.constraints {
        let (tag, mut cursor) = document.element(at)?;
        let (mut function, is_soft) = reader.read(&tag, &mut cursor)?;
        if is_soft {
            first_soft.get_or_insert(at);
        } else if max_csp {
            function.penalty = valuation.unit();
        }
        functions.push(function);
    }
    let blocks = quantification::read(&document, &outline, &variables, &mut reader)?;
    if let Some(&first_block) = outline.blocks.first()
        && (max_csp || first_soft.is_some())
    {
        return Err(source.unsupported(first_soft.unwrap_or(first_block), quantification::WITH_COSTS));
    }

    if blocks.is_empty() {
        functions.extend((0..variables.list.len() as Var).filter_map(|var| variables.gap_constraint(var)));
    }

    let is_weighted = ["WCSP", "DCOP"].iter().any(|kind| outline.header("type").eq_ignore_ascii_case(kind));
    let mut problem = Problem {
        name: outline.header("name").into(),
        constant: valuation.constant,
        // As in `.cfn`, where it comes from, `totalBound` was set without the prices of violations in mind.
        top: if max_csp { valuation.cap } else { valuation.cap.min(valuation.bound) },
        scale: valuation.scale,
        has_objective: blocks.is_empty() && (is_weighted || max_csp || first_soft.is_some()),
        blocks,
        ..Problem::new(variables.list, functions)
    };
    if maximise && max_csp && first_soft.is_none() {
        // With no utility to maximise, the cost is the number of violations.
        (problem.scale.maximise, problem.constant) = (false, -problem.constant);
    }
    Ok(problem)
}
