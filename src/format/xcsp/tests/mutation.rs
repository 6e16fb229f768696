//! Damaged files are refused with a place, or read into a problem that can be written. Nothing panics or hangs.
//!
//! Most changes to bytes only break the XML, so these replace whole tags and words, and get past the first pass.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{GLOBALS, QUANTIFIED, WEIGHTED, read, round_trip, sizes};
use crate::Error;
use crate::engine::Random;
use crate::model::cell_count;
use crate::testing::seeded;

#[rustfmt::skip]
const ODD_WORDS: &[&str] = &[
    "", "0", "-1", "64", "4294967296", "-1073741825", "9223372036854775806", "9223372036854775807",
    "-9223372036854775807", "-9223372036854775808", "18446744073709551616", "1e18", "1e-18", "0.5", "infinity",
    "9223372036854775806..9223372036854775807", "..", "/", "?", "^", "é", "&#0;", "&#x20;", "&e;", "&", "<", "\u{0}",
    "<![CDATA[]]>", "<!---->", "<i/>", "<list/>", "<dict/>", "<tuple/>", "<apply/>", "<piecewise/>", "<extension/>",
];

/// Cuts text into words, single marks, and tags that have no attributes.
fn pieces(text: &str) -> Vec<&str> {
    let is_word = |character: char| character.is_alphanumeric() || "-._".contains(character);
    let (mut pieces, mut rest) = (Vec::new(), text);
    while let Some(first) = rest.chars().next() {
        let end = rest.find([' ', '>']).filter(|&end| first == '<' && rest[end..].starts_with('>')).map(|end| end + 1);
        let end = end.or(rest.find(|it| !is_word(it))).unwrap_or(rest.len()).max(first.len_utf8());
        pieces.push(rest.split_at(end).0);
        rest = &rest[end..];
    }
    pieces
}

fn mutate(pieces: &mut Vec<&str>, random: &mut Random) {
    let is_content = |piece: &str| !piece.trim().is_empty() && !"<>=\"/".contains(piece);
    let places: Vec<usize> = (0..pieces.len()).filter(|&at| is_content(pieces[at])).collect();
    let [at, other] = [(); 2].map(|()| *places.choose(random).unwrap());
    let numbers: Vec<usize> = places.iter().copied().filter(|&at| pieces[at].parse::<f64>().is_ok()).collect();
    match random.random_range(0..8) {
        0 => drop(pieces.remove(random.random_range(0..pieces.len()))),
        1 => pieces.insert(at, pieces[other]),
        2 => pieces.swap(at, other),
        3 => pieces[at] = pieces[other],
        4 => pieces[at] = ODD_WORDS.choose(random).unwrap(),
        _ => pieces[*numbers.choose(random).unwrap()] = ODD_WORDS.choose(random).unwrap(),
    }
}

/// Returns whether the file was read.
fn survives(text: &str) -> bool {
    match read(text) {
        Ok(problem) if (1..1000).contains(&cell_count(sizes(&problem))) => !round_trip(&problem).is_empty(),
        Ok(_) => true,
        Err(Error::Invalid(fault) | Error::Unsupported(fault)) => {
            assert!(fault.line <= text.lines().count() && !fault.cause.is_empty(), "{fault}");
            false
        }
        Err(error) => panic!("no place in: {error}"),
    }
}

/// `SOFTARC_MUTATIONS` lengthens the run.
#[test]
fn damaged_files() {
    let rounds = std::env::var("SOFTARC_MUTATIONS").map_or(1500, |rounds| rounds.parse().unwrap());
    for sample in [WEIGHTED, GLOBALS, QUANTIFIED] {
        let [_, tagged] = round_trip(&read(sample).unwrap());
        for original in [pieces(sample), pieces(&tagged)] {
            let is_read = |&seed: &u64| {
                let (random, mut pieces) = (&mut seeded(seed), original.clone());
                (0..random.random_range(1..=3)).for_each(|_| mutate(&mut pieces, random));
                let text = pieces.concat();
                std::panic::catch_unwind(|| survives(&text)).unwrap_or_else(|_| panic!("seed {seed}:\n{text}"))
            };
            let read_count = (0..rounds).filter(is_read).count() as u64;
            assert!((rounds / 50..rounds).contains(&read_count), "{read_count} of {rounds} were read");
        }
    }
}
