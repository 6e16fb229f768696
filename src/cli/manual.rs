//! `softarc completions` and `softarc man`, both generated from the help.

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use super::arguments::{Arguments, EXAMPLES};
use super::{Failure, print};

pub fn completions(shell: Shell) -> Result<i32, Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "softarc", &mut script);
    print(&script).map(|()| 0)
}

/// One page for everything. `Man::render` would refer to a page for each command, and reflow the examples.
pub fn man_page() -> Result<i32, Failure> {
    let mut command = Arguments::command().term_width(72);
    command.build();
    let (man, mut page) = (Man::new(command.clone()), Vec::new());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_options_section(&mut page)?;

    let mut rest = Roff::new();
    rest.control("SH", ["COMMANDS"]);
    for subcommand in command.get_subcommands_mut() {
        rest.control("SS", [subcommand.get_name()]);
        verbatim(&mut rest, &subcommand.render_help().to_string());
    }
    rest.control("SH", ["EXAMPLES"]);
    verbatim(&mut rest, EXAMPLES.trim_start_matches("Examples:\n\n"));
    rest.to_writer(&mut page)?;
    print(&page).map(|()| 0)
}

fn verbatim(roff: &mut Roff, text: &str) {
    roff.control("nf", []).text([roman(text)]).control("fi", []);
}
