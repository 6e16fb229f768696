//! Reading the files that the user names, and writing the small ones that a run leaves behind.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use softarc::{Error, Problem, ReadOptions};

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

/// Fails now, rather than after a long solve, if [`write_whole`] clearly would.
pub fn check_writable(path: &Path) -> Result<(), Error> {
    let result = match fs::metadata(path) {
        Ok(metadata) if metadata.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Ok(metadata) if !metadata.is_file() => Ok(()),
        _ => tempfile::tempfile_in(folder(path)).map(drop),
    };
    result.map_err(|source| Error::Io { path: path.into(), source })
}

/// Replaces a file only once the whole of its new text is on disk. A device or a pipe is simply written to.
pub fn write_whole(path: &Path, text: &str) -> Result<(), Error> {
    let write = || {
        if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            return fs::write(path, text);
        }
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        // Made by `File`, so that it gets the usual permissions rather than a temporary file's.
        let mut draft = tempfile::Builder::new().make_in(folder(&target), |path| File::create_new(path))?;
        draft.write_all(text.as_bytes())?;
        draft.persist(&target).map(drop).map_err(|refusal| refusal.error)
    };
    write().map_err(|source| Error::Io { path: path.into(), source })
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
