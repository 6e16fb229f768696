//! `softarc generate FAMILY`. The same options and seed give the same file on every machine.

mod draw;
mod random;
mod structured;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use softarc::{Error, Format, Problem, WriteOptions};

use super::arguments::{WRITABLE, format_parser};
use super::{Failure, files, print};
use draw::Draw;

const EXAMPLES: &str = "\
Examples:

  softarc generate max-csp --variables 40 --seed 7 -o hard.wcsp
  softarc generate grid --side 20 | softarc -";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES, subcommand_value_name = "FAMILY", subcommand_help_heading = "Families")]
#[command(disable_help_subcommand = true)]
pub struct Generate {
    #[command(subcommand)]
    family: Family,
    /// The same seed gives the same problem
    #[arg(long, value_name = "N", default_value_t = 0, global = true, help_heading = "Output")]
    seed: u64,
    /// The file to write, in the format and the compression of its name [default: standard output]
    #[arg(
        id = "destination",
        short = 'o',
        long = "output",
        value_name = "FILE",
        global = true,
        help_heading = "Output"
    )]
    output: Option<PathBuf>,
    /// The format to write [default: from the name, or wcsp]
    #[arg(long, value_name = "NAME", value_parser = format_parser(WRITABLE), ignore_case = true)]
    #[arg(global = true, help_heading = "Output")]
    format: Option<Format>,
}

#[derive(Debug, Subcommand)]
enum Family {
    /// Binary constraints with random conflicts, each of which costs 1 when violated
    MaxCsp(random::MaxCsp),
    /// Tables of any arity with random scopes and costs
    Wcsp(random::Wcsp),
    /// A random table between each variable and the next
    Chain(random::Chain),
    /// A Potts spin glass on a square grid
    Grid(structured::Grid),
    /// A maximum clique of a random graph; the cost counts the vertices left out
    Clique(structured::Clique),
    /// The winners of a combinatorial auction; the cost sums the bids refused
    Auction(structured::Auction),
    /// Quadratic assignment of facilities to sites
    Qap(structured::Qap),
    /// Uncapacitated warehouse location
    Warehouse(structured::Warehouse),
    /// Frequency assignment to radio links that interfere when they are close
    Frequency(structured::Frequency),
}

impl Family {
    fn problem(&self, seed: u64) -> Result<Problem, Error> {
        let mut draw = Draw::new(seed);
        match self {
            Self::MaxCsp(family) => family.draw(&mut draw),
            Self::Wcsp(family) => family.draw(&mut draw),
            Self::Chain(family) => family.draw(&mut draw),
            Self::Grid(family) => family.draw(&mut draw),
            Self::Clique(family) => family.draw(&mut draw),
            Self::Auction(family) => family.draw(&mut draw),
            Self::Qap(family) => family.draw(&mut draw),
            Self::Warehouse(family) => family.draw(&mut draw),
            Self::Frequency(family) => family.draw(&mut draw),
        }?;
        draw.finish()
    }
}

pub fn run(arguments: &Generate) -> Result<i32, Failure> {
    let problem = arguments.family.problem(arguments.seed).map_err(|error| Failure::Usage(error.to_string()))?;
    let mut options = WriteOptions::default();
    options.format = arguments.format;
    if let Some(path) = arguments.output.as_deref().filter(|path| !files::is_standard_stream(path)) {
        problem.write_with(path, &options)?;
    } else {
        let mut text = Vec::new();
        options.format.get_or_insert(Format::Wcsp);
        problem.write_to(&mut text, &options)?;
        print(&text)?;
    }
    Ok(0)
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;
    use crate::cli::arguments::{Arguments, Command};

    fn generated(line: &str, seed: u64) -> Result<String, Error> {
        let words = format!("softarc generate --seed {seed} {line} -o out --format cfn");
        let Some(Command::Generate(line)) = Arguments::parse_from(words.split(' ')).command else { panic!("{words}") };
        assert_eq!((line.output, line.format), (Some("out".into()), Some(Format::Cfn)));
        let (mut text, mut options) = (Vec::new(), WriteOptions::default());
        options.format = Some(Format::Wcsp);
        line.family.problem(line.seed)?.write_to(&mut text, &options)?;
        Ok(String::from_utf8(text).unwrap())
    }

    #[test]
    fn a_seed_decides_the_problem() {
        for family in ["max-csp", "wcsp", "chain", "grid", "clique", "auction", "qap", "warehouse", "frequency"] {
            let text = generated(family, 1).unwrap();
            assert!(text == generated(family, 1).unwrap() && text != generated(family, 2).unwrap(), "{family}");
            assert!(Problem::from_bytes(text.as_bytes(), "-", &Default::default()).unwrap().function_count() > 10);
        }
    }

    #[test]
    fn density_and_tightness_are_exact() {
        let text = generated("max-csp --variables 9 --values 4 --density 0.5 --tightness 0.25", 0).unwrap();
        assert!(text.starts_with("problem 9 4 18 19\n"), "{text}");
        assert_eq!(text.lines().count(), 2 + 18 * (1 + 4));
    }

    #[test]
    fn an_impossible_request_is_refused() {
        for line in
            ["wcsp --arity 40 --variables 40", "qap --size 1000000", "grid --side 100000", "clique --vertices 900000"]
        {
            assert!(generated(line, 0).unwrap_err().to_string().contains("limit"), "{line}");
        }
        assert!(generated("wcsp --arity 4 --variables 3", 0).unwrap_err().to_string().contains("arity"));
    }
}
