//! Certificates that VeriPB checks: a graph as a pseudo-Boolean model, and a log of reasoning about that model.

mod encoding;
mod literal;
mod log;
mod model;

use std::fmt;

pub(crate) use encoding::{Encoding, Row, TableRows, encodable};
pub(crate) use literal::{Literal, Term};
pub(crate) use log::Log;
pub(crate) use model::write_model;

/// A constraint's number: the rows of the model from 1, and then what the log derives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Id(u64);

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
