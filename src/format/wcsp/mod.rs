//! toulbar2's `.wcsp`: a header, the domain sizes, then each function's scope, default cost and tuples.

mod reader;
mod writer;

pub(super) use reader::read;
pub(super) use writer::write;
