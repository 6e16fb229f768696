//! Writes an encoding in the OPB format.

use std::io::{self, Write};

use super::literal::Inequality;
use super::{Encoding, Literal, Row, Term};
use crate::model::Val;

/// `units` relates the objective to the problem's cost.
pub(crate) fn write_model(encoding: &Encoding, units: &str, out: &mut impl Write) -> io::Result<()> {
    let graph = encoding.graph;
    let variables = graph.unary.iter().map(Vec::len).sum::<usize>() + encoding.cost_variables as usize;
    writeln!(out, "* #variable= {variables} #constraint= {}\n* cost = {units} * objective", encoding.rows)?;
    write!(out, "min:")?;
    encoding.objective.iter().try_for_each(|(cost, literal)| write!(out, " {cost} {literal}"))?;
    let mut result = writeln!(out, " ;");
    let mut write = |terms: &[Term], degree| {
        if result.is_ok() {
            result = writeln!(out, "{} ;", Inequality(terms, degree));
        }
    };
    Encoding::new(graph, &mut |_, row| match row {
        Row::OneValue(var) => {
            for sign in [1, -1] {
                let values = (0..graph.size(var) as Val).map(|value| (sign, Literal::value(var, value)));
                write(&values.collect::<Vec<_>>(), sign);
            }
        }
        Row::Excludes { escapes, var, values } => {
            let values = values.iter().map(|&value| (-1, encoding.literal(var, value)));
            write(&escapes.iter().map(|&escape| (1, escape)).chain(values).collect::<Vec<_>>(), 0);
        }
        Row::AtLeast(terms, degree) | Row::Converse(terms, degree) => write(terms, degree),
    });
    result
}
