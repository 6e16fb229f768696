//! toulbar2's flags, rewritten as our options before the arguments are parsed.

use std::ffi::OsString;
use std::time::SystemTime;

use clap::CommandFactory;

use super::Failure;
use super::arguments::Arguments;

/// Flags that are one of our options under another name.
const RENAMED: [(&str, &str); 7] = [
    ("ub", "upper-bound"),
    ("agap", "absolute-gap"),
    ("best", "target"),
    ("timer", "time-limit"),
    ("bt", "node-limit"),
    ("div", "diversity"),
    ("logz", "log-z"),
];

/// Flags that pick or tune a method, or say how much to print. None changes the problem or the answer.
const SKIPPED: &str = "A B E F I L M O P R S T X Z b bestimprov c d dec dee e epsilon f hbfs i j kinc kmax kmin l ldsinc \
    ldsmax ldsmin m mst n nopre o open p pils precision q r raspsini raspsdeg raspslds rasps root solr sortc sortd svo t \
    trws trws-order trws-n-iters trws-n-iters-no-change trws-n-iters-compute-ub v vacint vacthr var vns vnsini divm \
    divw mdd mddh";

/// Leaves the arguments of the other commands, and whatever follows `--`, as they are.
pub fn translate(arguments: impl IntoIterator<Item = OsString>) -> Result<Vec<OsString>, Failure> {
    let arguments: Vec<OsString> = arguments.into_iter().collect();
    let end = arguments.iter().position(|argument| argument == "--").unwrap_or(arguments.len());
    let is_solve = || {
        let command = arguments[1].to_str().filter(|&first| first != "solve");
        command.is_none_or(|first| Arguments::command().find_subcommand(first).is_none())
    };
    let flags: Vec<_> = arguments[..end].iter().map(flag).collect();
    if flags.iter().all(Option::is_none) || !is_solve() {
        return Ok(arguments);
    }
    let is_given = |wanted: &str| flags.iter().flatten().any(|&(name, value)| name == wanted && value != Some("0"));
    let mut translated = Vec::new();
    for (argument, flag) in arguments.iter().zip(&flags) {
        match *flag {
            Some(("a", None)) if is_given("B") => translated.push("--count".into()),
            Some((name, value)) => translated.extend(options(name, value, argument)?.into_iter().map(OsString::from)),
            None => translated.push(argument.clone()),
        }
    }
    translated.extend_from_slice(&arguments[end..]);
    Ok(translated)
}

/// The name and the value, if this is spelt as toulbar2's flags are.
fn flag(argument: &OsString) -> Option<(&str, Option<&str>)> {
    let text = argument.to_str().filter(|text| !["-h", "-V"].contains(text))?;
    let text = text.strip_prefix(if text.starts_with("--stdin") || text.starts_with("--trws") { "--" } else { "-" })?;
    let (name, value) = text.split_once('=').map_or((text, None), |(name, value)| (name, Some(value)));
    name.starts_with(|first: char| first.is_ascii_alphabetic()).then_some((name, value))
}

fn options(name: &str, value: Option<&str>, argument: &OsString) -> Result<Vec<String>, Failure> {
    let argument = argument.to_string_lossy();
    let bad = |expected: &str| Failure::Usage(format!("`{argument}` needs {expected}"));
    let pick = |choices: &[&'static str], first: usize| {
        let place = value.map_or(Some(0), |value| value.parse::<usize>().ok()?.checked_sub(first));
        place.and_then(|place| choices.get(place).copied())
    };
    let style = pick(&["positions", "values", "pairs"], 1);
    let option = match (name, value) {
        ("s", _) => format!("--show-solutions={}", style.ok_or_else(|| bad("1, 2 or 3"))?),
        ("w", Some(file)) if style.is_none() => format!("--sol-file={file}"),
        ("w", _) => format!("--sol-style={}", style.unwrap_or_default()),
        ("a", _) => format!("--solutions={}", value.unwrap_or("all")),
        ("rgap", _) => {
            let ratio =
                value.and_then(|ratio| ratio.parse::<f64>().ok()).ok_or_else(|| bad("a ratio, such as 0.01"))?;
            format!("--gap={}", 100.0 * ratio)
        }
        ("x", None) => "--sol-start=sol".into(),
        ("x", Some(restrictions)) => format!("--restrict={restrictions}"),
        ("k", _) => {
            let level = value.and(pick(&["nc", "ac", "dac", "fdac", "edac"], 0));
            format!("--consistency={}", level.ok_or_else(|| bad("a level from 0 to 4"))?)
        }
        ("z", _) => match pick(&["wcsp", "wcsp", "cfn", "cfn"], 1) {
            Some(format) => format!("--save-as={format}"),
            None => format!("--save={}", value.unwrap_or_default()),
        },
        ("seed", Some(seed)) if seed.starts_with('-') => {
            format!("--seed={}", SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_nanos() as u64))
        }
        ("seed", Some(seed)) => format!("--seed={seed}"),
        ("stdin", _) => {
            return Ok(vec!["-".into()].into_iter().chain(value.map(|name| format!("--format={name}"))).collect());
        }
        ("help", None) => "--help".into(),
        _ => match RENAMED.iter().find(|pair| pair.0 == name) {
            Some((_, ours)) => value.map_or_else(|| format!("--{ours}"), |value| format!("--{ours}={value}")),
            None if SKIPPED.split(' ').any(|skipped| skipped == name.trim_end_matches(':')) => {
                format!("--skipped={argument}")
            }
            None => {
                let nearest = nearest_option(name);
                return Err(Failure::Usage(format!("`{argument}` is not an option; the nearest is `--{nearest}`")));
            }
        },
    };
    Ok(vec![option])
}

fn nearest_option(name: &str) -> String {
    let command = Arguments::command();
    let ours = command.get_arguments().filter(|option| !option.is_hide_set()).filter_map(clap::Arg::get_long);
    let likeness = |known: &str| strsim::jaro_winkler(name, known);
    let nearest = ours.map(|long| (long, long)).chain(RENAMED).max_by(|a, b| likeness(a.0).total_cmp(&likeness(b.0)));
    nearest.map_or("help", |pair| pair.1).into()
}
