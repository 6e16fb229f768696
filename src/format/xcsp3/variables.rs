//! Variables and arrays, and the slices and expressions that refer to them.

use std::ops::Range;
use std::rc::Rc;

use hashbrown::{HashMap, HashSet};

use super::element::Element;
use super::fault;
use super::syntax::{Item, parse};
use crate::format::limits::ValueBudget;
use crate::format::source::quoted;
use crate::format::xcsp::functional_operator;
use crate::model::Operator::{self, *};
use crate::model::{Composer, Domain, Formula, Val, Var, cell_count, cell_index, next_tuple};
use crate::{Error, Value};

/// The cells of all arrays together.
const MAX_CELLS: usize = 1 << 22;
/// Intervals that are this long on average are not listed.
const LONG_INTERVAL: u64 = 1 << 16;

#[derive(Default)]
pub(super) struct Variables {
    arrays: HashMap<String, Array>,
    /// Constraints compare symbols by these numbers, which are the same in every domain.
    symbols: HashMap<String, i64>,
    /// The gaps of the variables that are too wide to list.
    gaps: HashMap<Var, Gaps>,
    budget: ValueBudget,
    cell_count: usize,
}

/// The values on either side of each gap.
type Gaps = Rc<[(i64, i64)]>;

/// A domain as it is declared. If it is too wide to list, it spans its gaps, and constraints keep out of them.
#[derive(Clone, PartialEq)]
struct Declared {
    domain: Domain,
    gaps: Gaps,
}

impl From<Domain> for Declared {
    fn from(domain: Domain) -> Self {
        Self { domain, gaps: Rc::default() }
    }
}

/// A lone variable is an array with no dimension.
struct Array {
    sizes: Vec<Val>,
    /// A cell with no domain has no variable.
    cells: Vec<Option<Var>>,
}

/// The cells that a reference such as `x[2][][1..3]` picks, and its length in each dimension that it leaves open.
struct Slice {
    cells: Vec<usize>,
    lengths: Vec<usize>,
}

impl Variables {
    pub fn declare(&mut self, element: Element, composer: &mut Composer) -> Result<(), Error> {
        if !matches!(element.name(), "var" | "array") {
            return Err(element.unsupported(&format!("<{}>", element.name())));
        }
        element.allow(&["domain for"], &["type", "size"])?;
        if let Some(kind) = element.node.attribute("type").filter(|&kind| kind != "integer" && kind != "symbolic") {
            return Err(element.unsupported(&format!("a variable of type {}", quoted(kind))));
        }
        let id = element.node.attribute("id").unwrap_or("");
        if !is_identifier(id) {
            return fault("an `id` is a letter, then letters, digits and `_`");
        }
        let sizes = match (element.name(), element.node.attribute("size")) {
            ("var", Some(_)) => return fault("only an <array> has a `size`"),
            ("var", None) => Some(Vec::new()),
            (_, size) => indices(size.unwrap_or("?").trim()).and_then(|all| all.map(|it| it.parse().ok()).collect()),
        };
        let Some(sizes): Option<Vec<Val>> = sizes else { return fault("expected a `size` such as `[3][4]`") };
        let count = cell_count(sizes.iter().copied());
        self.cell_count = self.cell_count.saturating_add(count);
        if self.cell_count > MAX_CELLS {
            return fault(format!("the variables pass the limit of {MAX_CELLS}"));
        }
        composer.spend(count * (id.len() + sizes.len()) / 4)?;
        let domains = self.domains(element, id, &sizes, composer)?;
        let (mut cells, mut place) = (Vec::new(), vec![0; sizes.len()]);
        for declared in domains {
            let (domain, gaps) = declared.map(|it| (it.domain, it.gaps)).unzip();
            if let Some(Domain::Named(values)) = &domain {
                composer.spend(values.len())?;
                for value in values.iter() {
                    let next = self.symbols.len() as i64;
                    self.symbols.entry(value.to_string()).or_insert(next);
                }
            }
            domain.iter().try_for_each(|it| self.budget.admit(it)).map_err(Error::Model)?;
            let name = place.iter().fold(id.to_owned(), |name, index| format!("{name}[{index}]"));
            cells.push(domain.map(|domain| composer.variable(Some(name.into()), domain)));
            if let (Some(&Some(var)), Some(gaps)) = (cells.last(), gaps.filter(|gaps| !gaps.is_empty())) {
                gaps.iter().try_for_each(|&gap| composer.require(&Formula::Variable(var).avoids(gap)))?;
                self.gaps.insert(var, gaps);
            }
            next_tuple(&sizes, &mut place);
        }
        match self.arrays.insert(id.into(), Array { sizes, cells }) {
            Some(_) => fault(format!("there is already a variable {}", quoted(id))),
            None => Ok(()),
        }
    }

    /// The domain of each cell.
    fn domains(
        &self,
        element: Element,
        id: &str,
        sizes: &[Val],
        composer: &mut Composer,
    ) -> Result<Vec<Option<Declared>>, Error> {
        let count = cell_count(sizes.iter().copied());
        // A declaration borrows the domains of another, cell by cell or, if those are all one, whatever its size.
        if let Some((name, other)) = element.node.attribute("as").and_then(|name| self.arrays.get_key_value(name)) {
            if element.has_text() {
                return fault("a variable with `as` has no domain of its own");
            }
            composer.spend(other.cells.len())?;
            let declared = |var: Var| Declared {
                domain: composer.variables[var as usize].domain.clone(),
                gaps: self.gaps.get(&var).cloned().unwrap_or_default(),
            };
            let domains: Vec<Option<Declared>> = other.cells.iter().map(|cell| cell.map(declared)).collect();
            return match domains.first() {
                _ if domains.len() == count => Ok(domains),
                Some(first) if domains.iter().all(|domain| domain == first) => Ok(vec![first.clone(); count]),
                _ => fault(format!("{} has another size, and more than one domain", quoted(name))),
            };
        }
        let is_symbolic = element.node.attribute("type") == Some("symbolic");
        if element.find("domain").is_none() {
            return Ok(vec![Some(domain(element, is_symbolic, composer)?); count]);
        }
        let mut domains = vec![None; count];
        for part in element.children() {
            let domain = domain(part, is_symbolic, composer).map_err(|error| part.place(error))?;
            let Some(words) = part.node.attribute("for") else { return Err(part.invalid("<domain> needs `for`")) };
            for word in words.split_ascii_whitespace() {
                let cells = match word.strip_prefix(id) {
                    _ if word == "others" => (0..count).filter(|&cell| domains[cell].is_none()).collect(),
                    Some(rest) => slice(word, rest, sizes).map_err(|error| part.place(error))?.cells,
                    None => return Err(part.invalid(format!("{} is not in this array", quoted(word)))),
                };
                composer.spend(if word == "others" { count } else { cells.len() })?;
                if cells.into_iter().any(|cell| domains[cell].replace(domain.clone()).is_some()) {
                    return Err(part.invalid(format!("{} already has a domain", quoted(word))));
                }
            }
        }
        Ok(domains)
    }

    /// The size of each array in each dimension.
    pub fn shapes(&self) -> Vec<(String, Vec<usize>)> {
        let arrays = self.arrays.iter().filter(|(_, array)| !array.sizes.is_empty());
        arrays.map(|(id, array)| (id.clone(), array.sizes.iter().map(|&size| size as usize).collect())).collect()
    }

    /// The number of the symbol that an item names.
    pub fn symbol(&self, item: &Item) -> Option<i64> {
        if let Item::Word(word) = item { self.symbols.get(*word).copied() } else { None }
    }

    /// The number that each variable takes: for a symbolic one, that of its symbol.
    pub fn numbers(&self, vars: Vec<Var>, composer: &mut Composer) -> Result<Vec<Formula>, Error> {
        let number = |var: Var| {
            let position = Formula::Variable(var);
            let Domain::Named(values) = &composer.variables[var as usize].domain else { return Ok(position) };
            let codes: Vec<i64> = values.iter().map(|value| self.symbols[&value.to_string()]).collect();
            match codes[..] {
                [0, ..] if codes.is_sorted_by(|a, b| a + 1 == *b) => Ok(position),
                _ => composer.entry(&codes.into_iter().map(Formula::from).collect::<Vec<_>>(), &position),
            }
        };
        vars.into_iter().map(number).collect()
    }

    fn array(&self, id: &str) -> Result<&Array, Error> {
        self.arrays.get(id).map_or_else(|| fault(format!("there is no variable {}", quoted(id))), Ok)
    }

    /// The variables that a reference picks, and its length in each dimension that it leaves open.
    pub fn resolve(&self, word: &str, composer: &mut Composer) -> Result<(Vec<Var>, Vec<usize>), Error> {
        let (id, rest) = word.split_at(word.find('[').unwrap_or(word.len()));
        let array = self.array(id)?;
        let Slice { cells, lengths } = slice(word, rest, &array.sizes)?;
        composer.spend(cells.len() * 4)?;
        let vars: Vec<Var> = cells.into_iter().filter_map(|cell| array.cells[cell]).collect();
        if vars.is_empty() && lengths.is_empty() {
            return fault(format!("{} has no domain", quoted(word)));
        }
        Ok((vars, lengths))
    }

    /// Adds the text of each thing that an item stands for.
    pub fn spell(&self, item: &Item, texts: &mut Vec<String>, composer: &mut Composer) -> Result<(), Error> {
        match (item, item.repeat()) {
            (_, Some((value, count))) => {
                composer.spend(count.saturating_mul(8))?;
                texts.extend(std::iter::repeat_n(value.to_string(), count));
            }
            (Item::Word(word), _) if word.contains('[') && (word.contains("[]") || word.contains("..")) => {
                let vars = self.resolve(word, composer)?.0;
                let names = vars.into_iter().filter_map(|var| composer.variables[var as usize].name.clone());
                texts.extend(names.map(String::from));
            }
            _ => texts.push(item.to_string()),
        }
        Ok(())
    }

    /// The integers, variables and expressions that some items stand for.
    pub fn formulas(&self, items: &[Item], composer: &mut Composer) -> Result<Vec<Formula>, Error> {
        let mut formulas = Vec::with_capacity(items.len());
        for item in items {
            match (item, item.integer(), item.repeat()) {
                (_, Some(integer), _) => formulas.push(integer.into()),
                (_, _, Some((value, count))) => {
                    composer.spend(count.saturating_mul(8))?;
                    formulas.extend(std::iter::repeat_n(Formula::Constant(value), count));
                }
                (Item::Word(word @ ("true" | "false")), ..) => formulas.push(i64::from(*word == "true").into()),
                (Item::Word(word), ..) if self.symbols.contains_key(*word) && !self.arrays.contains_key(*word) => {
                    formulas.push(self.symbols[*word].into());
                }
                (Item::Word(word), ..) if word.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
                    formulas.extend(self.numbers(self.resolve(word, composer)?.0, composer)?);
                }
                (Item::Call(name @ ("in" | "notin"), operands), ..) if operands.len() == 2 => {
                    let member = self.formula(&operands[..1], composer)?;
                    let is_inside = self.membership(member, &operands[1], composer)?;
                    formulas.push(if *name == "in" { is_inside } else { is_inside.negated() });
                }
                (Item::Call(name, operands), ..) if !name.is_empty() => {
                    formulas.push(call(name, self.formulas(operands, composer)?, composer)?);
                }
                _ => return item.unexpected("a variable, an expression or an integer of 64 bits"),
            }
        }
        Ok(formulas)
    }

    pub fn formula(&self, items: &[Item], composer: &mut Composer) -> Result<Formula, Error> {
        match <[Formula; 1]>::try_from(self.formulas(items, composer)?) {
            Ok([only]) => Ok(only),
            Err(all) => fault(format!("expected one term, found {}", all.len())),
        }
    }

    /// The condition that `member` is in a set or an interval.
    pub fn membership(&self, member: Formula, set: &Item, composer: &mut Composer) -> Result<Formula, Error> {
        let values = match (set, set.interval()) {
            (Item::Call("set", items), _) => self.formulas(items, composer)?,
            (_, Some((low, high))) => {
                composer.spend(member.size() * 8)?;
                return Ok(Formula::all([member.clone().with(Ge, low), member.with(Le, high)]));
            }
            _ => return set.unexpected("a set or an interval"),
        };
        composer.spend_on_pairs(member.size(), values.len())?;
        Ok(member.is_among(&values))
    }
}

fn call(name: &str, mut operands: Vec<Formula>, composer: &mut Composer) -> Result<Formula, Error> {
    let count = operands.len();
    let is_many = |operator| matches!(operator, Add | Mul | Min | Max | And | Or | Xor) && count > 0;
    Ok(match (name, functional_operator(name), count) {
        (_, Some(operator), _) if count == operator.arity() || is_many(operator) => Formula::apply(operator, operands),
        (_, Some(operator @ (Eq | Iff | Ne | Ge | Gt | Le | Lt)), 3..) => chain(operator, &operands, composer)?,
        ("sqr", _, 1) => operands.remove(0).with(Pow, 2),
        ("dist", _, 2) => Formula::apply(Abs, [Formula::apply(Sub, operands)]),
        ("imp", _, 2) => operands.remove(0).negated().with(Or, operands.remove(0)),
        ("sqr" | "dist" | "imp" | "in" | "notin", ..) | (_, Some(_), _) => {
            return fault(format!("{} cannot take {count} operands", quoted(name)));
        }
        _ => return fault(format!("there is no operator {} in XCSP3-core", quoted(name))),
    })
}

/// Each operand compares so with the next, or for `ne` with every other.
fn chain(operator: Operator, operands: &[Formula], composer: &mut Composer) -> Result<Formula, Error> {
    let reach = if operator == Ne { operands.len() } else { 1 };
    composer.spend_on_pairs(operands.iter().map(Formula::size).sum(), reach + 1)?;
    let pairs = operands.iter().enumerate().flat_map(|(at, left)| {
        operands[at + 1..].iter().take(reach).map(move |right| left.clone().with(operator, right.clone()))
    });
    Ok(Formula::all(pairs))
}

/// What is inside each bracket of `[..][..]`.
fn indices(text: &str) -> Option<impl Iterator<Item = &str>> {
    Some(text.strip_prefix('[')?.strip_suffix(']')?.split("]["))
}

fn slice(word: &str, brackets: &str, sizes: &[Val]) -> Result<Slice, Error> {
    let texts: Option<Vec<&str>> =
        if brackets.is_empty() { Some(Vec::new()) } else { indices(brackets).map(Vec::from_iter) };
    let Some(texts) = texts.filter(|texts| texts.len() == sizes.len()) else {
        return fault(format!("{} needs {} indices", quoted(word), sizes.len()));
    };
    let range = |(text, &size): (&&str, &Val)| -> Option<Range<Val>> {
        if text.is_empty() {
            return Some(0..size);
        }
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        let (first, last): (Val, Val) = (first.parse().ok()?, last.parse().ok()?);
        (first <= last && last < size).then(|| first..last + 1)
    };
    let Some(ranges): Option<Vec<_>> = texts.iter().zip(sizes).map(range).collect() else {
        return fault(format!("{} is outside its array", quoted(word)));
    };
    let extents: Vec<Val> = ranges.iter().map(|range| range.end - range.start).collect();
    let mut steps = vec![0; sizes.len()];
    let cell = |_| {
        let place: Vec<Val> = ranges.iter().zip(&steps).map(|(range, step)| range.start + step).collect();
        next_tuple(&extents, &mut steps);
        cell_index(sizes, &place)
    };
    let cells = (0..cell_count(extents.iter().copied())).map(cell).collect();
    let open = ranges.iter().zip(texts).filter(|(_, text)| text.is_empty() || text.contains(".."));
    Ok(Slice { cells, lengths: open.map(|(range, _)| (range.end - range.start) as usize).collect() })
}

fn is_identifier(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_') && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}

fn domain(element: Element, is_symbolic: bool, composer: &mut Composer) -> Result<Declared, Error> {
    let text = element.text(|_| Ok(()))?;
    if is_symbolic {
        let mut seen = HashSet::new();
        let symbols: Vec<&str> = text.split_ascii_whitespace().filter(|&symbol| seen.insert(symbol)).collect();
        return match symbols.iter().find(|symbol| !is_identifier(symbol)) {
            Some(other) => fault(format!("expected a symbol, found {}", quoted(other))),
            None => Ok(Domain::Named(symbols.into_iter().map(Value::from).collect()).into()),
        };
    }
    if text.contains("infinity") {
        return Err(element.unsupported("an infinite domain"));
    }
    let mut intervals = parse(&text)?.iter().map(Item::ends).collect::<Result<Vec<_>, _>>()?;
    let size =
        intervals.iter().fold(0u64, |size, &(low, high)| size.saturating_add(high.abs_diff(low)).saturating_add(1));
    if intervals.len() == 1 || size > LONG_INTERVAL * intervals.len() as u64 {
        intervals.sort_unstable();
        let (mut last, mut gaps) = (intervals[0].1, Vec::new());
        for &(low, high) in &intervals[1..] {
            gaps.extend((low.saturating_sub(last) > 1).then_some((last, low)));
            last = last.max(high);
        }
        let hull = Domain::between(intervals[0].0, last);
        let domain = hull.ok_or_else(|| element.unsupported("a wide domain with a bound past 2^59"))?;
        return Ok(Declared { domain, gaps: gaps.into() });
    }
    ValueBudget::default().domain(size).map_err(Error::Model)?;
    composer.spend(size as usize)?;
    Ok(Domain::of_integers(intervals.into_iter().flat_map(|(low, high)| low..=high).collect()).into())
}
