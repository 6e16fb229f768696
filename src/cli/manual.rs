//! `softarc completions` and `softarc man`, both generated from the help.

use clap::CommandFactory;
use clap_complete::Shell;

use super::arguments::Arguments;
use super::{Failure, print};

pub fn completions(shell: Shell) -> Result<i32, Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "softarc", &mut script);
    print(&script).map(|()| 0)
}

pub fn man_page() -> Result<i32, Failure> {
    let mut page = Vec::new();
    clap_mangen::Man::new(Arguments::command()).render(&mut page)?;
    print(&page).map(|()| 0)
}
