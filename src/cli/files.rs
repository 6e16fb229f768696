//! Reading the files that the user names, and writing the small ones that a run leaves behind.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{self, Path};

use softarc::{Error, Problem, ReadOptions};

use super::Failure;
use super::replace::replace;

const STANDARD_INPUT: &str = "<stdin>";

pub fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What messages call the file.
pub fn display_name(path: &Path) -> String {
    if is_standard_stream(path) { STANDARD_INPUT.into() } else { path.display().to_string() }
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    let result = if is_standard_stream(path) {
        io::stdin().read_to_end(&mut bytes)
    } else {
        File::open(path).and_then(|mut file| file.read_to_end(&mut bytes))
    };
    result.map(|_| bytes).map_err(|source| Error::Io { path: display_name(path).into(), source })
}

pub fn read_problem(path: &Path, options: &ReadOptions) -> Result<Problem, Error> {
    if is_standard_stream(path) {
        Problem::from_bytes(&read_bytes(path)?, STANDARD_INPUT, options)
    } else {
        Problem::read_with(path, options)
    }
}

/// Fails now, rather than after a long solve, if a command clearly cannot read and write these files.
pub fn check_plan(inputs: &[&Path], outputs: &[&Path]) -> Result<(), Failure> {
    if inputs.iter().filter(|path| is_standard_stream(path)).count() > 1 {
        return Err(Failure::Usage("only one of the two files can be standard input".into()));
    }
    for (index, output) in outputs.iter().enumerate() {
        if is_standard_stream(output) {
            return Err(Failure::Usage("standard output carries the answer, so `-` cannot be written too".into()));
        }
        if let Some(other) = inputs.iter().chain(&outputs[..index]).find(|other| is_same_file(output, other)) {
            return Err(Failure::Usage(format!("writing {} would overwrite {}", output.display(), other.display())));
        }
        check_writable(output)?;
    }
    Ok(())
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    let [a, b] = [a, b].map(|path| fs::canonicalize(path).or_else(|_| path::absolute(path)).ok());
    a.is_some() && a == b
}

fn check_writable(path: &Path) -> Result<(), Error> {
    let result = match fs::metadata(path) {
        Ok(metadata) if metadata.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Ok(metadata) if !metadata.is_file() => Ok(()),
        _ => tempfile::tempfile_in(folder(path)).map(drop),
    };
    result.map_err(|source| Error::Io { path: path.into(), source })
}

pub fn write_whole(path: &Path, text: &str) -> Result<(), Error> {
    replace(path, text.as_bytes()).map_err(|source| Error::Io { path: path.into(), source })
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
