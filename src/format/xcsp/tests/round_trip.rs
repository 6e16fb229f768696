//! Writing keeps every assignment's cost, and as much of the form as XCSP can.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{GLOBALS, QUANTIFIED, WEIGHTED, read, round_trip};
use crate::constraints::tests::{random_body, random_domain};
use crate::format::xcsp::{Notation, write};
use crate::model::{Body, Domain, FORBIDDEN, Function, Global, Rule, RuleKind, Scale, Table, Term, Val, Var, Variable};
use crate::testing::{Recipe, seeded};
use crate::{Problem, ReadOptions, Value};

#[test]
fn random_tables_keep_their_costs() {
    for seed in 0..200 {
        let random = &mut seeded(seed);
        let mut problem = Recipe::small(random).problem(random);
        problem.top = *[FORBIDDEN, 1, 10, 1000].choose(random).unwrap();
        round_trip(&problem);
    }
}

#[test]
fn random_rules_keep_their_costs_under_any_scale_bound_and_penalty() {
    for seed in 0..3000 {
        let random = &mut seeded(seed);
        let domain = |_| if seed % 3 == 0 { Domain::of_size(random.random_range(1..4)) } else { random_domain(random) };
        let domains: Vec<Domain> = (0..1 + seed % 4).map(domain).collect();
        let mut function = Function::new(Vec::from_iter(0..domains.len() as Var), random_body(random, &domains));
        function.penalty = *[FORBIDDEN, FORBIDDEN, 0, 3, 10].choose(random).unwrap();
        let constant = Function::constant(random.random_range(-1..3));
        let mut variables: Vec<_> = domains.into_iter().map(|domain| Variable { name: None, domain }).collect();
        // In `.cfn` a rule may compute on the positions of named values.
        if seed % 12 == 0 {
            let symbols = ["red", "green", "7"][..variables[0].domain.size()].iter().map(|&name| name.into());
            variables[0].domain = Domain::Named(symbols.collect());
        }
        round_trip(&Problem {
            top: *[FORBIDDEN, FORBIDDEN, -1, 0, 2, 5, 50].choose(random).unwrap(),
            scale: Scale { decimals: random.random_ratio(1, 5).into(), maximise: random.random_ratio(1, 3) },
            ..Problem::new(variables, vec![function, constant])
        });
    }
}

#[test]
fn the_notations_convert_to_each_other_without_tabulating() {
    let forms = |problem: &Problem| -> Vec<String> {
        let restrictions = problem.blocks.iter().flat_map(|block| &block.restrictions);
        problem.functions.iter().chain(restrictions).map(|it| format!("{:?} {:?}", it.scope, it.body)).collect()
    };
    for sample in [WEIGHTED, GLOBALS, QUANTIFIED] {
        let problem = read(sample).unwrap();
        let texts = round_trip(&problem);
        assert!(!texts[0].contains("<i>") && !texts[1].contains(['|', '[', '{']) && !texts[1].contains(".."));
        for text in &texts {
            let copy = read(text).unwrap();
            assert_eq!(forms(&copy), forms(&problem));
            assert_eq!(round_trip(&copy), texts);
        }
    }
}

#[test]
fn wide_keyword_functions_stay_short() {
    let each = |item: fn(usize) -> String| (0..60).map(item).collect::<Vec<_>>().join(" ");
    let (scope, sizes) = (each(|var| var.to_string()), each(|_| "2".into()));
    let keywords = [
        (format!("knapsack 9 {scope}"), "global:weightedSum"),
        (format!("clique 1 {}", each(|_| "1 0".into())), "global:weightedSum"),
        ("salldiff var 99".into(), "global:allDifferent"),
        ("salldiff var 1".into(), "<function "),
        ("salldiff dec 1".into(), "<function "),
    ];
    for (keyword, form) in keywords {
        let wcsp = format!("wide 60 2 1 99\n{sizes}\n60 {scope} -1 {keyword}");
        let problem = Problem::from_bytes(wcsp.as_bytes(), "wide.wcsp", &ReadOptions::default()).unwrap();
        let text = write(&problem, Notation::Abridged).unwrap().text;
        let copy = read(&text).unwrap();
        assert!(text.contains(form) && !text.contains("<relation"), "{keyword}");
        for ones in 0..=60 {
            let assignment: Vec<Val> = (0..60).map(|var| (var < ones).into()).collect();
            assert_eq!(copy.total(&assignment), problem.total(&assignment), "{keyword}");
        }
    }
}

fn named(names: &[&str], domain: &Domain) -> Vec<Variable> {
    names.iter().map(|&name| Variable { name: Some(name.into()), domain: domain.clone() }).collect()
}

fn all_different(variables: &[Variable]) -> Function {
    let terms = (0..variables.len() as u32).map(Term::Position).chain([Term::Constant(1)]).collect();
    let domains = variables.iter().map(|variable| variable.domain.clone()).collect();
    let rule = Rule { domains, kind: RuleKind::Global(Global::AllDifferent(terms)) };
    Function::new(Vec::from_iter(0..variables.len() as Var), Body::Rule(Arc::new(rule)))
}

#[test]
fn names_stay_text() {
    let markup = "\"/><x&amp;]]>'";
    let pairs = [[markup, "é<i>"], ["1", "[a]"], ["/key", "{"], ["D0", "R0"]];
    let symbols = [markup, "New York", "a|b", "1:2", "1..3", "infinity"].map(Value::from);
    for names in pairs {
        let mut variables = named(&names, &Domain::of_size(3));
        let function = Function { name: Some(markup.into()), ..all_different(&variables) };
        variables.extend(named(&["city"], &Domain::Named(symbols.clone().into())));
        let prices = Function::new([2], Body::Table(Table::dense([6].into(), [1, 2, 3, 4, 5, FORBIDDEN]).into()));
        let problem = Problem { name: markup.into(), ..Problem::new(variables, vec![function, prices]) };
        for text in round_trip(&problem) {
            let copy = read(&text).unwrap();
            assert!(copy.variable_names().eq(problem.variable_names()), "{text}");
            assert_eq!((copy.name(), &*copy.function_name(0)), (markup, markup));
            assert_eq!(text.contains(r#"<domain name="D0""#), names[0] != "D0");
        }
    }
}

#[test]
fn a_name_that_is_not_one_word_is_changed_with_a_remark() {
    let variables = named(&["a b", "a_b", "", "bell\u{7}"], &Domain::of_size(5));
    let problem = Problem::new(variables.clone(), vec![all_different(&variables)]);
    let copy = read(&round_trip(&problem)[0]).unwrap();
    assert_eq!(copy.variable_names().collect::<Vec<_>>(), ["a_b_0", "a_b", "_2", "bell_"]);
    assert!(write(&problem, Notation::Tagged).unwrap().remarks[0].contains("`a b` becomes `a_b_0`"));
}

#[test]
fn what_cannot_be_written_is_refused() {
    let refusal = |problem: Problem| write(&problem, Notation::Abridged).err().unwrap().to_string();
    let variables = named(&["a", "b", "c"], &Domain::of_size(1000));
    let closure = Rule::closure(vec![Domain::of_size(1000); 3].into(), |tuple| (tuple[0] == tuple[2]).into());
    let priced = Function { name: Some("apart".into()), ..Function::new([0, 1, 2], Body::Rule(closure.into())) };
    assert!(refusal(Problem::new(variables, vec![priced])).contains("`apart` as a table"));
    let padded = named(&["a"], &Domain::Named([Value::from(" padded")].into()));
    assert!(refusal(Problem::new(padded, Vec::new())).contains("the value ` padded`"));
}
