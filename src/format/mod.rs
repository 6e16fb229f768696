//! Bytes to [`Problem`] and back, one module a format.

mod kind;
mod pool;
mod source;
mod tokens;
mod wcsp;

use std::borrow::Cow;
use std::path::Path;

pub use kind::Format;
use source::Source;

use crate::{Diagnostic, Error, Problem};

/// How to read a file. The defaults detect its format and take it at its word.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The format; detected from the content and the name if `None`.
    pub format: Option<Format>,
    /// Lets every hard constraint be violated, at a cost of 1.
    pub max_csp: bool,
}

impl Problem {
    /// Reads a file in any [`Format`], compressed or not.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read_with(path, &ReadOptions::default())
    }

    /// Reads a file as `options` say.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|source| Error::Io { path: path.into(), source })?;
        parse(Cow::Owned(bytes), &path.to_string_lossy(), options)
    }

    /// Reads the contents of a file. `name` appears in errors, and its extension helps to detect the format.
    ///
    /// ```
    /// use softarc::{Format, Problem, ReadOptions};
    ///
    /// let text = "tiny 1 2 1 10\n2\n1 0 0 1\n0 3\n";
    /// let problem = Problem::from_bytes(text.as_bytes(), "tiny", &ReadOptions::default())?;
    /// assert_eq!(problem.format(), Some(Format::Wcsp));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn from_bytes(bytes: &[u8], name: &str, options: &ReadOptions) -> Result<Self, Error> {
        parse(Cow::Borrowed(bytes), name, options)
    }

    /// The format that this problem was read from, if it was read.
    pub fn format(&self) -> Option<Format> {
        self.origin.format
    }

    /// What was odd about the file, though it could be read.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.origin.warnings
    }

    /// What else shaped the reading, such as an evidence file, in a sentence each.
    pub fn remarks(&self) -> &[String] {
        &self.origin.remarks
    }
}

fn parse(bytes: Cow<[u8]>, name: &str, options: &ReadOptions) -> Result<Problem, Error> {
    let text = String::from_utf8_lossy(&bytes);
    let source = Source::new(name, &text);
    let format = options.format.unwrap_or_else(|| Format::detect(name, &text));
    let mut problem = match format {
        Format::Wcsp => wcsp::read(&source)?,
        _ => return Err(source.unsupported(0, format!("the {format} format"))),
    };
    problem.origin.format = Some(format);
    problem.origin.warnings = source.into_warnings();
    Ok(problem)
}
