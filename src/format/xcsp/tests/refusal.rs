//! A bad file gets its place and cause; a valid one that cannot be solved is unsupported, by name.

use super::{QUANTIFIED, WEIGHTED, function, global, instance, read, relation};
use crate::Error;

/// Checks the fault in `text`, where `§` marks its place.
#[track_caller]
fn check_fault(text: &str, is_unsupported: bool, cause: &str) {
    let before = text.split_once('§').expect("a place is marked").0;
    let place = (before.split('\n').count(), before.rsplit('\n').next().unwrap().chars().count() + 1);
    let fault = match read(&text.replace('§', "")) {
        Err(Error::Invalid(fault)) if !is_unsupported => fault,
        Err(Error::Unsupported(fault)) if is_unsupported => fault,
        other => panic!("expected {cause}, found {:?}", other.map(drop)),
    };
    assert!(fault.cause.contains(cause) && (fault.line, fault.column) == place, "{fault}, not {place:?}: {cause}");
}

/// Marks the first `piece` of `text`.
fn at(piece: &str, text: &str) -> String {
    text.replacen(piece, &format!("§{piece}"), 1)
}

fn small(sections: &str) -> String {
    instance("0..2", sections)
}

#[test]
fn faults_are_placed() {
    let (supports, soft) =
        (|it| small(&relation("semantics='supports'", it)), |it| small(&relation("semantics='soft'", it)));
    let (functional, infix) = (|it| small(&function("functional", it)), |it| small(&function("infix", it)));
    #[rustfmt::skip]
    let faults = [
        ("§<html/>".into(), "the root element"),
        ("§<instance/>".into(), "no <variables>"),
        (small("<a>§</b>"), "expected </a>"),
        (small("§<a b='1' b='2'/>"), "given twice"),
        (small("") + " §<instance/>", "more follows the root"),
        (small("§<constraint/>"), "does not belong here"),
        (small("§<presentation maximize='yes'/>"), "must be `true` or `false`"),
        (small("§<constraints maximalCost='0'/>"), "must be positive"),
        (small("§<constraints initialCost='1,5'/>"), "`1,5` is not a number"),
        (small("<variables>§<variable name='x' domain='D'/></variables>"), "declared twice"),
        (small("<variables>§<variable name='w' domain='E'/></variables>"), "`E` is not defined"),
        (small("<constraints>§<constraint scope='x w' reference='R'/></constraints>"), "`w` is not declared"),
        (small("<constraints>§<constraint scope='x' reference='R'/></constraints>"), "is called `R`"),
        (instance("1 §5..2", ""), "runs backwards"),
        (instance("§99999999999999999999", ""), "does not fit in 64 bits"),
        (supports("0 1|\r\n <!-- é --> §0 1 2"), "this tuple has 3 values"),
        (supports("4§:0 1"), "not `soft`"),
        (at("<constraint ", &supports("0 1 2")), "the scope has 2 variables"),
        (soft("§0 1|2:1 1"), "has no cost"),
        (soft("1:0 1 2§:1 1"), "no `|` between them"),
        (functional("add(X,§W)"), "`W` is not a parameter"),
        (functional("add(X,Y,Z§)"), "needs 2 operands"),
        (functional("add(X,§Y"), "unfinished"),
        (infix("X §&& Y"), "must be written `&amp;`"),
        (infix("X &lt; Y &amp;&amp; §* Z"), "expected an operand"),
        (at("<constraint ", &functional("pow(X,63)")), "overflows 64 bits"),
        (at("<constraint ", &instance("a b", &function("functional", "X"))), "not integers"),
        (small(&global("element", "x [y §w] z")), "`w` is neither"),
        (small(&global("element", "x §[y z")), "never closed"),
        (small(&global("element", "x §y z")), "expected a list"),
        (small(&global("disjunctive", "[{/origin x §/length 1}]")), "but found `length`"),
        (small(&global("minimum_weight_all_different", "[x] §[{1 1 1} {1 1 0}] z")), "one cost for each"),
        (small(&global("minimum_weight_all_different", "[x y] [{1 1 1} {1 2 0} §{1 1 0} {2 2 0}] z")), "one cost"),
        (at("<constraint ", &small(&global("element", "x [y]"))), "takes 3 parameters"),
        (at("<block quantifier=\"existential", &QUANTIFIED.replace("scope=\"z", "scope=\"z x")), "quantified twice"),
        (at("<constraint name", &QUANTIFIED.replace("\"y x\"", "\"y z\"")), "or an earlier one"),
        (at("<variable name=\"z", &QUANTIFIED.replace("scope=\"z", "scope=\"")), "no block quantifies `z`"),
    ];
    faults.iter().for_each(|(text, cause)| check_fault(text, false, cause));
}

#[test]
fn what_is_unsupported_is_named() {
    let soft = QUANTIFIED.replace("\"supports\">", "\"soft\">3:");
    for (text, name) in [
        ("§<instance format='XCSP3' type='CSP'/>".into(), "XCSP3"),
        ("<instance><variables>§<array id='x'/></variables></instance>".into(), "XCSP3"),
        (at("<constraint ", &small(&global("geost", "<anything/> }"))), "`geost`"),
        (small(&function("functional", "§sqrt(X)")), "`sqrt`"),
        (small(&function("infix", "X §| Y")), "bitwise"),
        (small(&function("math", "<apply>§<sin/><ci>X</ci></apply>")), "<sin/>"),
        (at("<constraint name", &soft), "costs in a quantified problem"),
    ] {
        check_fault(&text, true, name);
    }
}

#[test]
fn a_few_bytes_cannot_ask_for_much() {
    let with_entities = |entities: &str| format!("<!DOCTYPE instance [{entities}]>{}", instance("§&e9;", ""));
    let tenfold = (1..10).map(|level| format!("<!ENTITY e{level} '{}'>", format!("&e{};", level - 1).repeat(10)));
    let wide = "<variables><variable name='v' domain='D'/>§<variable name='w' domain='D'/></variables>";
    for (text, cause) in [
        (with_entities(&format!("<!ENTITY e0 '1 '>{}", tenfold.collect::<String>())), "expands past the limit"),
        (with_entities("<!ENTITY e9 '&e9;'>"), "nested deeper than the limit"),
        (with_entities("<!ENTITY e9 SYSTEM 'values.txt'>"), "never read"),
        (small(&format!("{}§<a>", "<a>".repeat(19_999))), "nested deeper than the limit"),
        (small(&global("diffn", &format!("{}§[", "[".repeat(32)))), "nested deeper than the limit"),
        (at("<domain ", &instance("none -9223372036854775808..9223372036854775807", "")), "more values than the limit"),
        (instance("1..8000000 8000002..16000000", wide), "the domains together pass the limit"),
    ] {
        check_fault(&text, false, cause);
    }
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    for (length, _) in WEIGHTED.trim_end().char_indices() {
        assert!(matches!(read(&WEIGHTED[..length]), Err(Error::Invalid(_))), "{}", &WEIGHTED[..length]);
    }
}
