//! Bytes to [`Problem`] and back, one module a format.

mod algebra;
mod cfn;
mod compression;
mod decoding;
mod decomposition;
mod detection;
mod digits;
mod dimacs;
mod evidence;
mod flat;
mod flatzinc;
mod keyword;
mod kind;
mod limits;
mod listing;
mod pool;
mod qpbo;
mod replace;
mod source;
#[cfg(test)]
mod tests;
mod tokens;
mod uai;
mod wcsp;
mod writing;
mod xcsp;
mod xcsp3;

use std::borrow::Cow;
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use compression::Compression;
use decoding::{decode, unpack};
pub use flatzinc::FlatZinc;
pub use kind::Format;
#[cfg(feature = "serde")]
pub(crate) use replace::replace;
pub(crate) use replace::{Destination, Draft};
use source::Source;
pub use writing::WriteOptions;

use crate::model::{Body, FORBIDDEN};
use crate::{Diagnostic, Error, Problem};

/// How to read a file. The defaults detect its format and take it at its word.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The format; detected from the content and the name if `None`.
    pub format: Option<Format>,
    /// Lets every hard constraint be violated, at a cost of 1.
    pub max_csp: bool,
    /// An `.evid` file of observed values. It takes the place of the one beside a `.uai` file.
    pub evidence: Option<PathBuf>,
}

impl Problem {
    /// Reads a file in any [`Format`], compressed or not. For `.uai` and `.LG`, `FILE.evid` is applied if it exists.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read_with(path, &ReadOptions::default())
    }

    /// Reads a file as `options` say.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        let path = path.as_ref();
        let name = path.to_string_lossy();
        if let Some(problem) = read_plain_wcsp(path, &name, options) {
            return finished(problem, Format::Wcsp, options);
        }
        let mut problem = parse(read_bytes(path)?.into(), &name, options)?;
        if matches!(problem.format(), Some(Format::Uai | Format::Lg)) && options.evidence.is_none() {
            evidence_beside(path).map_or(Ok(()), |evidence| apply_evidence(&evidence, &mut problem))?;
        }
        Ok(problem)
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

fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    fs::read(path).map_err(|source| Error::Io { path: path.into(), source })
}

/// The quick way for the commonest file. It leaves a pipe alone, which could not be read a second time.
fn read_plain_wcsp(path: &Path, name: &str, options: &ReadOptions) -> Option<Problem> {
    let length = fs::metadata(path).ok().filter(|metadata| metadata.is_file())?.len();
    let is_wcsp = |opening: &str| options.format.unwrap_or_else(|| detection::detect(name, opening)) == Format::Wcsp;
    wcsp::read_stream(File::open(path).ok()?, length, is_wcsp)
}

fn parse(bytes: Cow<[u8]>, name: &str, options: &ReadOptions) -> Result<Problem, Error> {
    let bytes = unpack(bytes, name)?;
    let text = decode(&bytes, name)?;
    // DOS ended a text with Ctrl-Z.
    let source = Source::new(name, text.trim_end_matches('\x1a'));
    if detection::is_mps(source.text) {
        return Err(source.unsupported(0, "this is an MPS file, which is not read; save it in CPLEX's LP format"));
    }
    let format = options.format.unwrap_or_else(|| detection::detect(name, source.text));
    // Only MaxSAT needs no header.
    if source.text.trim_ascii().is_empty() && format != Format::Wcnf {
        return Err(source.invalid(0, "the file is empty"));
    }
    let mut problem = match format {
        Format::Wcsp => wcsp::read(&source)?,
        Format::Cfn => cfn::read(&source)?,
        Format::Xcsp | Format::XcspTagged => xcsp::read(&source, options.max_csp)?,
        Format::Uai | Format::Lg => uai::read(&source, format == Format::Lg)?,
        Format::Wcnf | Format::Cnf => dimacs::read(&source, format == Format::Wcnf)?,
        Format::Qpbo => qpbo::read(&source)?,
        Format::Xcsp3 => xcsp3::read(&source, options.max_csp)?,
        Format::Opb => algebra::opb::read(&source)?,
        Format::Lp => algebra::lp::read(&source)?,
        Format::FlatZinc => flatzinc::read(&source)?.into_problem(),
    };
    problem.origin.warnings = source.into_warnings();
    finished(problem, format, options)
}

fn finished(mut problem: Problem, format: Format, options: &ReadOptions) -> Result<Problem, Error> {
    // XCSP says which constraints are hard, so its reader prices them itself.
    if options.max_csp && !matches!(format, Format::Xcsp | Format::XcspTagged | Format::Xcsp3) {
        price_hard_constraints(&mut problem);
    }
    problem.origin.format = Some(format);
    options.evidence.iter().try_for_each(|path| apply_evidence(path, &mut problem))?;
    Ok(problem)
}

/// Makes every function that only allows or forbids cost 1 when violated. The bound on the total goes too: it is
/// what made them hard, and was set without these costs in mind.
fn price_hard_constraints(problem: &mut Problem) {
    let unit = 10i64.pow(problem.scale.decimals);
    for function in
        problem.functions.iter_mut().filter(|function| function.penalty == FORBIDDEN && !function.is_definition)
    {
        let is_hard = match &function.body {
            Body::Table(table) => table.weights().all(|weight| weight == 0 || weight == FORBIDDEN),
            Body::Rule(rule) => rule.is_hard(),
        };
        if is_hard {
            function.penalty = unit;
        }
    }
    (problem.top, problem.has_objective) = (FORBIDDEN, true);
}

fn evidence_beside(model: &Path) -> Option<PathBuf> {
    let unpacked = Compression::of_name(&model.to_string_lossy()).map(|_| model.with_extension(""));
    let mut candidates = [model.into()].into_iter().chain(unpacked).flat_map(|model: PathBuf| {
        [".evid", ".EVID"].map(|extension| PathBuf::from(OsString::from_iter([model.as_os_str(), extension.as_ref()])))
    });
    candidates.find(|path| path.exists())
}

fn apply_evidence(path: &Path, problem: &mut Problem) -> Result<(), Error> {
    let name = path.to_string_lossy();
    let bytes = unpack(read_bytes(path)?.into(), &name)?;
    let text = decode(&bytes, &name)?;
    let source = Source::new(&name, &text);
    let count = evidence::apply(&source, problem)?;
    problem.origin.warnings.extend(source.into_warnings());
    problem.origin.remarks.push(format!("applied the evidence in {name}; observed variables: {count}"));
    Ok(())
}
