//! `softarc convert IN OUT`.

use softarc::WriteOptions;

use super::arguments::Convert;
use super::{Failure, failure, files, print};

pub fn run(arguments: &Convert) -> Result<i32, Failure> {
    let is_piped = files::is_standard_stream(&arguments.output);
    if is_piped && arguments.to.is_none() {
        return Err(Failure::Usage("standard output has no extension, so name its format with --to".into()));
    }
    let problem = files::read_problem(&arguments.input, &arguments.reading.options())?;
    failure::warn_about(&problem);
    let mut options = WriteOptions::default();
    (options.format, options.rescale) = (arguments.to, arguments.rescale);
    // Standard output too gets the whole text or nothing.
    let mut text = Vec::new();
    let remarks =
        if is_piped { problem.write_to(&mut text, &options) } else { problem.write_with(&arguments.output, &options) }?;
    print(&text)?;
    problem.remarks().iter().chain(&remarks).for_each(|remark| failure::note(remark));
    Ok(0)
}
