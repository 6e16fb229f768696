//! toulbar2's `.wcsp`: a header, the domain sizes, then each function's scope, default cost and tuples.

mod reader;
mod stream;
mod writer;

pub(super) use reader::read;
pub(super) use stream::read_stream;
pub(super) use writer::write;
