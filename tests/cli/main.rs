//! The `softarc` command, run as a user or a harness runs it.

mod commands;
mod manual;
mod outputs;
#[cfg(unix)]
mod process;
mod protocol;
mod questions;
mod samples;
mod support;
#[cfg(unix)]
mod terminal;
