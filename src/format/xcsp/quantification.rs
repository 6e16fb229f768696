//! The blocks of a QCSP, and their restrictions in a QCSP+.

use super::constraint::ConstraintReader;
use super::outline::{Outline, skip_unknown};
use super::variables::Variables;
use super::xml::Document;
use crate::Error;
use crate::format::source::quoted;
use crate::model::{Block, Quantifier, Var};

pub(super) const WITH_COSTS: &str = "costs in a quantified problem";

pub(super) fn read(
    document: &Document,
    outline: &Outline,
    variables: &Variables,
    constraints: &mut ConstraintReader,
) -> Result<Vec<Block>, Error> {
    let mut blocks = Vec::new();
    let mut is_bound = vec![false; variables.list.len()];
    let name = |var: Var| quoted(variables.name(var));
    for &at in &outline.blocks {
        let (tag, mut cursor) = document.element(at)?;
        let quantifier = match tag.require("quantifier")? {
            "exists" | "existential" => Quantifier::Exists,
            "forall" | "universal" => Quantifier::Forall,
            other => return Err(tag.invalid(format!("{} is neither `exists` nor `forall`", quoted(other)))),
        };
        let scope = variables.scope(&tag)?;
        let restrictions = scope.iter().filter_map(|&var| variables.gap_constraint(var)).collect();
        let mut block = Block { quantifier, variables: scope, restrictions };
        for &var in &block.variables {
            if std::mem::replace(&mut is_bound[var as usize], true) {
                return Err(tag.invalid(format!("{} is quantified twice", name(var))));
            }
        }
        while let Some(child) = cursor.child()? {
            if child.name != "constraint" {
                skip_unknown(&child, &mut cursor)?;
                continue;
            }
            let (restriction, is_soft) = constraints.read(&child, &mut cursor)?;
            if is_soft {
                return Err(child.unsupported(WITH_COSTS));
            }
            if let Some(&var) = restriction.scope.iter().find(|&&var| !is_bound[var as usize]) {
                return Err(child.invalid(format!("{} is not quantified in this block or an earlier one", name(var))));
            }
            block.restrictions.push(restriction);
        }
        blocks.push(block);
    }
    let is_quantified = !blocks.is_empty() || outline.header("type").to_ascii_uppercase().starts_with("QCSP");
    match is_bound.iter().position(|&is_bound| is_quantified && !is_bound) {
        Some(free) => {
            Err(document.source.invalid(outline.variables[free], format!("no block quantifies {}", name(free as Var))))
        }
        None => Ok(blocks),
    }
}
