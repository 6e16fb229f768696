//! The meaning of each constraint of XCSP3-core.

use super::element::{Element, REIFICATIONS};
use super::operands::comparison;
use super::syntax::{Item, parse};
use super::{Reader, fault};
use crate::Error;
use crate::format::source::quoted;
use crate::model::Operator::{self, *};
use crate::model::{Formula, Global};

pub(super) type Outcome = Result<(), Error>;
type RuleKind = fn(&mut Reader, Element) -> Outcome;

/// Each constraint, with the children and the attributes that it may have. A child's own attributes follow its name.
const CONSTRAINTS: &[(&str, &[&str], &[&str], RuleKind)] = &[
    ("intension", &["function"], &[], Reader::intension),
    ("extension", &["list", "supports", "conflicts"], &["type"], Reader::extension),
    ("regular", &["list", "transitions", "start", "final"], &[], Reader::automaton),
    ("mdd", &["list", "transitions"], &[], Reader::automaton),
    ("allDifferent", &["list", "matrix", "except"], &[], Reader::all_different),
    ("allEqual", &["list", "except"], &[], Reader::all_equal),
    ("ordered", &["list", "lengths", "operator"], &["case"], Reader::ordered),
    ("lex", &["list", "matrix", "operator"], &[], Reader::lex),
    ("precedence", &["list", "values covered"], &[], Reader::precedence),
    ("sum", &["list", "coeffs", "condition"], &[], Reader::sum),
    ("count", &["list", "values", "condition"], &[], Reader::count),
    ("nValues", &["list", "except", "condition"], &[], Reader::distinct_count),
    ("cardinality", &["list", "values closed", "occurs"], &[], Reader::cardinality),
    ("minimum", &["list", "condition"], &[], Reader::extremum),
    ("maximum", &["list", "condition"], &[], Reader::extremum),
    ("minimumArg", &["list startIndex", "condition"], &["rank"], Reader::extremum_place),
    ("maximumArg", &["list startIndex", "condition"], &["rank"], Reader::extremum_place),
    (
        "element",
        &["list startIndex", "matrix startRowIndex startColIndex", "index rank", "value", "condition"],
        &[],
        Reader::element,
    ),
    ("channel", &["list startIndex", "value"], &["startIndex"], Reader::channel),
    ("noOverlap", &["origins", "lengths"], &["zeroIgnored"], Reader::no_overlap),
    ("cumulative", &["origins", "lengths", "ends", "heights", "condition"], &[], Reader::cumulative),
    (
        "binPacking",
        &["list", "sizes", "condition", "conditions startIndex", "limits startIndex", "loads startIndex"],
        &[],
        Reader::bin_packing,
    ),
    ("knapsack", &["list", "weights", "profits", "condition"], &[], Reader::knapsack),
    ("flow", &["list", "balance", "arcs", "weights", "condition"], &[], Reader::flow),
    ("circuit", &["list startIndex", "size"], &["startIndex"], Reader::circuit),
    ("instantiation", &["list", "values"], &["type"], Reader::instantiation),
    ("clause", &["list"], &[], Reader::clause),
];

impl Reader {
    pub(super) fn constraint(&mut self, element: Element) -> Outcome {
        let Some((name, children, attributes, meaning)) = CONSTRAINTS.iter().find(|it| it.0 == element.name()) else {
            return Err(element.unsupported(&format!("the constraint <{}>", element.name())));
        };
        element.allow(children, &[attributes, &REIFICATIONS[..]].concat())?;
        element.allow_one_of(&["list", "matrix"])?;
        let most = |child| match (*name, child) {
            ("allDifferent" | "lex", "list") => usize::MAX,
            ("channel", "list") if element.find("value").is_none() => 2,
            ("knapsack", "condition") => 2,
            _ => 1,
        };
        match ["list", "condition"].into_iter().find_map(|child| element.all(child).nth(most(child))) {
            Some(extra) => Err(extra.unsupported(&format!("one more <{}> in <{name}>", extra.name()))),
            None => meaning(self, element),
        }
    }

    fn intension(&mut self, element: Element) -> Outcome {
        let holds = self.one(element.main("function")?)?;
        self.composer.require(&holds)
    }

    fn all_different(&mut self, element: Element) -> Outcome {
        if element.all("list").count() > 1 {
            let (lists, exceptions) = (self.lists(element)?, element.find("except"));
            let exceptions = exceptions.map_or(Ok(Vec::new()), |except| self.matrix(except))?;
            for (at, list) in lists.iter().enumerate() {
                for other in &lists[..at] {
                    let mut ways = vec![self.composer.differ(list, other)?];
                    for exception in &exceptions {
                        ways.push(self.composer.differ(list, exception)?.negated());
                    }
                    self.composer.require(&Formula::any(ways))?;
                }
            }
            return Ok(());
        }
        let exceptions = self.integers(element.find("except"))?;
        let lists = match element.find("matrix") {
            Some(matrix) => self.matrix(matrix).map(|rows| [transposed(&rows), rows].concat())?,
            None => vec![self.terms(element)?],
        };
        lists.iter().try_for_each(|list| self.composer.all_different(list, &exceptions))
    }

    fn all_equal(&mut self, element: Element) -> Outcome {
        let (terms, exceptions) = (self.terms(element)?, self.integers(element.find("except"))?);
        let holds = match exceptions.is_empty() {
            true => Formula::all(terms.windows(2).map(|pair| pair[0].equals(pair[1].clone()))),
            false => self.composer.distinct_count(&terms, &exceptions)?.with(Le, 1),
        };
        self.composer.require(&holds)
    }

    fn order(&mut self, element: Element) -> Result<Operator, Error> {
        match element.node.attribute("case") {
            Some("increasing") => Ok(Le),
            Some("strictlyIncreasing") => Ok(Lt),
            Some("decreasing") => Ok(Ge),
            Some("strictlyDecreasing") => Ok(Gt),
            Some(other) => fault(format!("there is no `case` {}", quoted(other))),
            None => match comparison(self.text(element.child("operator")?)?.trim())? {
                Eq | Ne => fault("an order is `lt`, `le`, `ge` or `gt`"),
                order => Ok(order),
            },
        }
    }

    fn ordered(&mut self, element: Element) -> Outcome {
        let (terms, order) = (self.terms(element)?, self.order(element)?);
        let gaps = terms.len().saturating_sub(1);
        let lengths = element.find("lengths").map_or(Ok(vec![0.into(); gaps]), |it| self.matching(it, gaps))?;
        let step = |(pair, length): (&[Formula], _)| pair[0].clone().with(Add, length).with(order, pair[1].clone());
        self.composer.require(&Formula::all(terms.windows(2).zip(lengths).map(step)))
    }

    fn lex(&mut self, element: Element) -> Outcome {
        let chains = match element.find("matrix") {
            Some(matrix) => self.matrix(matrix).map(|rows| vec![transposed(&rows), rows])?,
            None => vec![self.lists(element)?],
        };
        let order = self.order(element)?;
        let (first, strict) = (usize::from(matches!(order, Ge | Gt)), matches!(order, Lt | Gt));
        chains.iter().flat_map(|chain| chain.windows(2)).try_for_each(|pair| {
            self.composer.global(|scope| {
                Ok(Global::Lex { left: scope.terms(&pair[first])?, right: scope.terms(&pair[1 - first])?, strict })
            })
        })
    }

    fn precedence(&mut self, element: Element) -> Outcome {
        let terms = self.terms(element)?;
        let (values, is_covered) = match element.find("values") {
            Some(values) => (self.integers(Some(values))?, values.flag("covered", false)?),
            None => (self.composer.values(&terms)?, false),
        };
        self.composer.precedence(&terms, &values, is_covered)
    }

    fn sum(&mut self, element: Element) -> Outcome {
        let total = Formula::sum(self.weighted(element)?);
        self.conclude(element, total)
    }

    fn count(&mut self, element: Element) -> Outcome {
        let (terms, values) = (self.terms(element)?, self.list(element.child("values")?)?);
        let count = self.composer.count(&terms, &values)?;
        self.conclude(element, count)
    }

    fn distinct_count(&mut self, element: Element) -> Outcome {
        let (terms, exceptions) = (self.terms(element)?, self.integers(element.find("except"))?);
        let count = self.composer.distinct_count(&terms, &exceptions)?;
        self.conclude(element, count)
    }

    fn cardinality(&mut self, element: Element) -> Outcome {
        let (terms, listed) = (self.terms(element)?, element.child("values")?);
        let (values, text) = (self.list(listed)?, self.text(element.child("occurs")?)?);
        let mut limits = Vec::new();
        for item in parse(&text)? {
            match item.interval() {
                Some((low, high)) => limits.push((low.into(), high.into())),
                None => limits.extend(
                    self.variables.formulas(&[item], &mut self.composer)?.into_iter().map(|it| (it.clone(), it)),
                ),
            }
        }
        if limits.len() != values.len() {
            return fault(format!("<occurs> has {} terms, not {}", limits.len(), values.len()));
        }
        if listed.flag("closed", false)? {
            for term in &terms {
                let is_listed = self.composer.count(std::slice::from_ref(term), &values)?;
                self.composer.require(&is_listed)?;
            }
        }
        let limits = values.into_iter().zip(limits).map(|(value, (low, high))| [value, low, high]);
        self.composer.cardinality(&terms, limits.collect())
    }

    fn extreme(&mut self, element: Element) -> Result<(Vec<Formula>, Formula), Error> {
        let terms = self.terms(element)?;
        if terms.is_empty() {
            return fault("the list is empty");
        }
        let extreme = Formula::apply(if element.name().starts_with("max") { Max } else { Min }, terms.clone());
        Ok((terms, extreme))
    }

    fn extremum(&mut self, element: Element) -> Outcome {
        let (_, extreme) = self.extreme(element)?;
        self.conclude(element, extreme)
    }

    fn extremum_place(&mut self, element: Element) -> Outcome {
        let (terms, extreme) = self.extreme(element)?;
        let extreme = self.composer.atom(&extreme)?;
        let hits = terms.iter().map(|term| term.equals(extreme.clone())).collect();
        let start = element.child("list")?.number("startIndex", 0)?;
        if let Some(place) = ranked(element, hits, start)? {
            return self.conclude(element, place);
        }
        let (text, mut ways) = (self.text(element.child("condition")?)?, Vec::new());
        let [condition] = &parse(&text)?[..] else { return fault("expected one condition, such as `(le,10)`") };
        for (term, place) in terms.iter().zip(start..) {
            ways.push(term.equals(extreme.clone()).with(And, self.condition(condition, place.into())?));
        }
        self.composer.require(&Formula::any(ways))
    }

    fn element(&mut self, element: Element) -> Outcome {
        element.allow_one_of(&["value", "condition"])?;
        let ranked_index =
            element.find("index").filter(|index| index.node.attribute("rank").is_some_and(|it| it != "any"));
        let (list, index) = match (element.find("matrix"), element.find("index")) {
            (Some(matrix), _) if ranked_index.is_some() => return Err(matrix.unsupported("a `rank` in a matrix")),
            (Some(matrix), _) => {
                let (rows, place) = (self.matrix(matrix)?, self.matching(element.child("index")?, 2)?);
                let row = place[0].clone().with(Sub, matrix.number("startRowIndex", 0)?);
                let column = place[1].clone().with(Sub, matrix.number("startColIndex", 0)?);
                let width = rows.first().map_or(0, Vec::len) as i64;
                self.composer.require(&Formula::all([column.clone().with(Ge, 0), column.clone().with(Lt, width)]))?;
                (rows.concat(), row.with(Mul, width).with(Add, column))
            }
            (None, Some(index)) => {
                let (list, start) = (self.terms(element)?, element.child("list")?.number("startIndex", 0)?);
                let place = self.one(index)?.with(Sub, start);
                if ranked_index.is_some() {
                    let first = ranked(index, self.hits(element, &list)?, 0)?;
                    first.iter().try_for_each(|first| self.composer.require(&first.equals(place.clone())))?;
                }
                (list, place)
            }
            (None, None) => {
                let list = self.terms(element)?;
                let count = Formula::sum(self.hits(element, &list)?);
                return self.composer.require(&count.with(Ge, 1));
            }
        };
        if let Some(value) = element.find("value") {
            let value = self.one(value)?;
            return self.composer.element(&list, &index, &value);
        }
        let text = self.text(element.child("condition")?)?;
        if let [condition] = &parse(&text)?[..]
            && let [Item::Word("eq"), value @ ..] = condition.tuple()?
        {
            let value = self.variables.formula(value, &mut self.composer)?;
            return self.composer.element(&list, &index, &value);
        }
        let entry = self.composer.entry(&list, &index)?;
        self.conclude(element, entry)
    }

    /// For each term, whether it is the constraint's `<value>` or meets its `<condition>`.
    fn hits(&mut self, element: Element, terms: &[Formula]) -> Result<Vec<Formula>, Error> {
        if let Some(value) = element.find("value") {
            let value = self.one(value)?;
            self.composer.spend_on_pairs(terms.len(), value.size())?;
            return Ok(terms.iter().map(|term| term.equals(value.clone())).collect());
        }
        let text = self.text(element.child("condition")?)?;
        self.composer.spend_on_pairs(terms.len(), text.len())?;
        let [condition] = &parse(&text)?[..] else { return fault("expected one condition, such as `(le,10)`") };
        terms.iter().map(|term| self.condition(condition, term.clone())).collect()
    }

    fn channel(&mut self, element: Element) -> Outcome {
        let first = element.main("list")?;
        let second = element.all("list").nth(1).unwrap_or(first);
        let usual = element.number("startIndex", 0)?;
        let starts = [first.number("startIndex", usual)?, second.number("startIndex", usual)?];
        if let Some(value) = element.find("value") {
            let (flags, chosen) = (self.list(first)?, self.one(value)?.with(Sub, starts[0]));
            let chosen = self.composer.atom(&chosen)?;
            let links = flags.iter().zip(0..).map(|(flag, place)| flag.equals(1).with(Iff, chosen.equals(place)));
            let is_inside = [chosen.clone().with(Ge, 0), chosen.clone().with(Lt, flags.len() as i64)];
            return self.composer.require(&Formula::all(links.chain(is_inside)));
        }
        let less = |list: Vec<Formula>, start| list.into_iter().map(|term| term.with(Sub, start)).collect::<Vec<_>>();
        let (forward, backward) = (less(self.list(first)?, starts[1]), less(self.list(second)?, starts[0]));
        self.composer.inverse(&forward, &backward)
    }

    fn circuit(&mut self, element: Element) -> Outcome {
        let start = element.main("list")?.number("startIndex", element.number("startIndex", 0)?)?;
        let successors: Vec<Formula> = self.terms(element)?.into_iter().map(|term| term.with(Sub, start)).collect();
        let length = self.composer.circuit(&successors)?;
        let Some(size) = element.find("size") else { return Ok(()) };
        let size = self.one(size)?;
        self.composer.require(&length.equals(size))
    }

    fn instantiation(&mut self, element: Element) -> Outcome {
        let terms = self.list(element.child("list")?)?;
        let values = self.matching(element.child("values")?, terms.len())?;
        self.composer.require(&Formula::all(terms.iter().zip(values).map(|(term, value)| term.equals(value))))
    }

    fn clause(&mut self, element: Element) -> Outcome {
        let literals = self.terms(element)?;
        self.composer.require(&Formula::any(literals))
    }
}

/// The first or the last place, counted from `start`, that is a hit, as the element's `rank` says. `None` for any.
fn ranked(element: Element, hits: Vec<Formula>, start: i64) -> Result<Option<Formula>, Error> {
    let (operator, beyond) = match element.node.attribute("rank").unwrap_or("any") {
        "first" => (Min, start + hits.len() as i64),
        "last" => (Max, start - 1),
        "any" => return Ok(None),
        other => return fault(format!("a `rank` is `first`, `last` or `any`, not {}", quoted(other))),
    };
    let places =
        hits.into_iter().zip(start..).map(|(hit, place)| Formula::apply(If, [hit, place.into(), beyond.into()]));
    Ok(Some(Formula::apply(operator, places.chain([beyond.into()]))))
}

fn transposed(rows: &[Vec<Formula>]) -> Vec<Vec<Formula>> {
    (0..rows.first().map_or(0, Vec::len)).map(|column| rows.iter().map(|row| row[column].clone()).collect()).collect()
}
