//! toulbar2's `.cfn`: JSON with named variables and values and decimal costs, in which quotes, commas, colons and
//! even the names of fields may be left out.

mod fields;
mod lexer;
mod parameters;
mod reader;
mod writer;

pub(super) use reader::read;
pub(super) use writer::write;
