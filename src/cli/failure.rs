//! Why a command could not finish, and how the user is told.

use std::io::{self, Write};

use softarc::{Diagnostic, Error};

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Library(#[from] Error),
    /// Options that do not suit the file.
    #[error("{0}")]
    Usage(String),
    #[error("cannot write to standard output: {0}")]
    Output(#[from] io::Error),
}

impl Failure {
    /// Prints the failure, and returns the exit status.
    pub fn announce(&self) -> i32 {
        if matches!(self, Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe) {
            return 0;
        }
        let mut text = format!("error: {self}\n");
        if let Self::Library(Error::Invalid(diagnostic) | Error::Unsupported(diagnostic)) = self {
            text += &excerpt(diagnostic);
        }
        // With standard error gone too, the exit status is all that can be said.
        let _ = io::stderr().write_all(text.as_bytes());
        if matches!(self, Self::Usage(_)) { 2 } else { 1 }
    }
}

fn excerpt(diagnostic: &Diagnostic) -> String {
    format!("{} | {}\n", diagnostic.line, diagnostic.excerpt)
}
