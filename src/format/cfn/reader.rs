//! Reading `.cfn`.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::fields::Fields;
use super::lexer::Token::{Close, End, Open, Word};
use super::lexer::{Lexer, unescape};
use super::parameters::Params;
use crate::format::keyword::{Call, Keywords};
use crate::format::limits::ValueBudget;
use crate::format::pool::TablePool;
use crate::format::source::{Source, quoted};
use crate::model::{Body, Decimal, Domain, FORBIDDEN, Function, Scale, Table, Val, Var, Variable, Weight, cell_count};
use crate::{Cost, Error, Problem, Value};

pub(in crate::format) fn read(source: &Source) -> Result<Problem, Error> {
    let mut lexer = Lexer::new(source)?;
    let problem = read_problem(&mut lexer, 0)?;
    lexer.expect(End, "the end of the file").map(|()| problem)
}

/// Reads a problem that lies inside `depth` others.
pub(super) fn read_problem(lexer: &mut Lexer, depth: usize) -> Result<Problem, Error> {
    // A cost is forbidden by itself if it passes the bound by more than all gains could make up for. Those are known
    // only at the end, so the first reading assumes that there are none.
    let start = *lexer;
    let (problem, least_dropped) = read_with(lexer, depth, 0)?;
    let gains = problem.functions.iter().map(|function| match &function.body {
        Body::Table(table) => -table.weights().fold(0, Weight::min),
        Body::Rule(_) => 0,
    });
    let first_gain = problem.constant.min(0).saturating_neg();
    let gains = if least_dropped == FORBIDDEN { 0 } else { gains.fold(first_gain, Weight::saturating_add) };
    if least_dropped >= problem.top.saturating_add(gains) {
        return Ok(problem);
    }
    drop(problem);
    *lexer = start;
    Ok(read_with(lexer, depth, gains)?.0)
}

/// The problem, and the least finite weight that was taken to forbid.
fn read_with(lexer: &mut Lexer, depth: usize, gains: Weight) -> Result<(Problem, Weight), Error> {
    lexer.expect(Open, "`{`")?;
    let mut reader = Reader {
        input: Input {
            lexer: *lexer,
            scale: Scale::default(),
            least_forbidden: FORBIDDEN,
            least_dropped: FORBIDDEN,
            depth,
        },
        problem: Problem::new(Vec::new(), Vec::new()),
        names: Names::default(),
        values: HashMap::new(),
        tables: HashMap::new(),
        references: Vec::new(),
        pool: TablePool::default(),
        keywords: Keywords::default(),
    };
    let mut fields = Fields::scan(*lexer);
    fields.require(&mut reader.input.lexer, "problem")?;
    reader.header()?;
    reader.input.least_forbidden = reader.problem.top.saturating_add(gains).max(1);
    fields.require(&mut reader.input.lexer, "variables")?;
    reader.variables()?;
    fields.require(&mut reader.input.lexer, "functions")?;
    reader.functions()?;
    *lexer = reader.input.lexer;
    fields.finish(lexer)?;
    // Some of toulbar2's own examples lack it, and nothing can have been lost with it.
    if depth == 0 && lexer.next == End {
        lexer.source.warn(lexer.source.text.len(), "the file's closing `}` is missing");
    } else {
        lexer.expect(Close, "the closing `}`")?;
    }
    reader.resolve_references()?;
    reader.problem.move_hidden_last();
    Ok((reader.problem, reader.input.least_dropped))
}

struct Reader<'a> {
    input: Input<'a>,
    problem: Problem,
    names: Names<'a>,
    values: HashMap<(Var, &'a str), Val>,
    /// The tables of named functions; `None` if the name has several.
    tables: HashMap<&'a str, Option<Arc<Table>>>,
    references: Vec<Reference<'a>>,
    pool: TablePool,
    keywords: Keywords,
}

/// The file's own variables.
#[derive(Default)]
pub(super) struct Names<'a> {
    positions: HashMap<&'a str, Var>,
    is_unnamed: Vec<bool>,
}

impl Names<'_> {
    /// A variable by its name or its position. One that has no name is called `x` and its position.
    pub fn variable(&self, lexer: &mut Lexer) -> Result<Var, Error> {
        let word = lexer.word("a variable")?;
        let numbered = |digits: &str| digits.parse().ok().filter(|&var: &Var| (var as usize) < self.is_unnamed.len());
        let constraint = || word.strip_prefix('x').and_then(numbered).filter(|&var| self.is_unnamed[var as usize]);
        match (self.positions.get(word).copied(), numbered(word)) {
            (Some(named), Some(position)) if named != position && !lexer.was_quoted() => {
                Err(lexer.invalid(format!("{word} could be a variable's name or a position; put a name in quotes")))
            }
            (Some(var), _) | (_, Some(var)) => Ok(var),
            _ => constraint().ok_or_else(|| lexer.invalid(format!("there is no variable {}", quoted(word)))),
        }
    }
}

/// A function that takes its table from another, which may come later.
struct Reference<'a> {
    function: usize,
    name: &'a str,
    offset: usize,
}

impl<'a> Reader<'a> {
    fn header(&mut self) -> Result<(), Error> {
        let lexer = &mut self.input.lexer;
        lexer.expect(Open, "`problem`, the first of the fields `problem`, `variables` and `functions`")?;
        let mut fields = Fields::scan(*lexer);
        if fields.seek(lexer, "name")? || !fields.are_named() {
            self.problem.name = unescape(lexer.word("the problem's name")?).into();
        }
        fields.require(lexer, "mustbe")?;
        let what = "a bound such as `<100` or `>-2.5`";
        let word = lexer.word(what)?;
        let bound = word.strip_prefix(['<', '>']).ok_or_else(|| lexer.unexpected(what, Word(word)))?.trim_ascii();
        let decimals = Decimal::parse(bound).map_or(0, Decimal::decimals);
        if decimals > Cost::MAX_DECIMALS {
            return Err(lexer.invalid(format!("costs can have at most {} decimals", Cost::MAX_DECIMALS)));
        }
        self.input.scale = Scale { decimals, maximise: word.starts_with('>') };
        (self.problem.scale, self.problem.top) = (self.input.scale, self.input.weight_of(bound, what)?);
        fields.finish(&mut self.input.lexer)?;
        self.input.lexer.expect(Close, "the end of `problem`")
    }

    fn variables(&mut self) -> Result<(), Error> {
        self.input.lexer.expect(Open, "`variables`")?;
        let mut budget = ValueBudget::default();
        while !self.input.lexer.skip(Close)? {
            let (lexer, var) = (&mut self.input.lexer, self.problem.variables.len() as Var);
            let mut name = None;
            let mut ahead = *lexer;
            if let Word(word) = ahead.take()?
                && (word.parse::<i64>().is_err() || ahead.was_label())
            {
                *lexer = ahead;
                if self.names.positions.insert(word, var).is_some() {
                    return Err(lexer.invalid(format!("there is already a variable {}", quoted(word))));
                }
                name = Some(unescape(word));
            }
            let what = "a domain's size or its list of values";
            let (size, values) = match lexer.take()? {
                Open => self.value_names(var).map(|values| (values.len() as i64, Some(values)))?,
                Word(word) => (word.parse().map_err(|_| lexer.unexpected(what, Word(word)))?, None),
                other => return Err(lexer.unexpected(what, other)),
            };
            let positions = budget.domain(size.unsigned_abs()).map_err(|cause| self.input.lexer.invalid(cause))?;
            let domain = values.map_or(positions, |values| Domain::Named(values.into()));
            self.names.is_unnamed.push(name.is_none());
            self.problem.variables.push(Variable { name, domain });
        }
        Ok(())
    }

    fn value_names(&mut self, var: Var) -> Result<Vec<Value>, Error> {
        let (lexer, mut values) = (&mut self.input.lexer, Vec::new());
        let mut seen = HashSet::new();
        while !lexer.skip(Close)? {
            let word = lexer.word("a value's name")?;
            // A solution is a line of values between blanks, where no two of a domain may look alike.
            let name = unescape(word);
            let spelt = if name.is_empty() { "_".into() } else { name.replace(char::is_whitespace, "_") };
            if *spelt != *name {
                lexer
                    .source
                    .warn(lexer.start, "a value's name cannot be empty or have blanks, so it is shown with `_`");
            }
            let value = Value::from(&*spelt);
            let shown = value.to_string();
            if matches!(value, Value::Integer(_)) && shown != word {
                return Err(lexer.invalid(format!("write this value as {shown}")));
            }
            self.values.insert((var, word), values.len() as Val);
            if !seen.insert(shown) {
                return Err(lexer.invalid(format!("this domain already has a value {}", quoted(word))));
            }
            values.push(value);
        }
        Ok(values)
    }

    fn functions(&mut self) -> Result<(), Error> {
        self.input.lexer.expect(Open, "`functions`")?;
        while !self.input.lexer.skip(Close)? {
            let lexer = &mut self.input.lexer;
            let name = if lexer.next == Open { None } else { Some(lexer.word("a function")?) };
            lexer.expect(Open, "a function's fields")?;
            let first = self.problem.functions.len();
            self.function(name)?;
            self.problem.functions[first..].iter_mut().for_each(|function| function.name = name.map(unescape));
            self.input.lexer.expect(Close, "the end of the function")?;
        }
        Ok(())
    }

    fn function(&mut self, name: Option<&'a str>) -> Result<(), Error> {
        let mut fields = Fields::scan(self.input.lexer);
        fields.require(&mut self.input.lexer, "scope")?;
        let scope = self.scope()?;
        let sizes = scope.iter().map(|&var| self.problem.variables[var as usize].domain.size() as Val).collect();
        let lexer = &mut self.input.lexer;
        let has_default = fields.seek(lexer, "defaultcost")?
            || !fields.are_named() && matches!(lexer.next, Word(w) if is_infinite(w) || Decimal::parse(w).is_some());
        let default = if has_default { Some(self.input.cost("a default cost")?) } else { None };
        let lexer = &mut self.input.lexer;
        if fields.are_named() && (has_default || !fields.has("type")) && !fields.has("costs") {
            fields.require(lexer, "costs")?;
        }
        let is_table = fields.seek(lexer, "costs")? || has_default;
        let is_keyword = !is_table && fields.seek(lexer, "type")?;
        let table = match lexer.take()? {
            Open if !is_keyword => {
                let table = match default {
                    Some(default) => self.sparse(&scope, sizes, default)?,
                    None => self.input.dense(sizes)?,
                };
                let table = self.pool.share(table);
                if let Some(name) = name {
                    self.tables.entry(name).and_modify(|known| *known = None).or_insert(Some(table.clone()));
                }
                Some(table)
            }
            Word(name) if is_table || (!is_keyword && lexer.next == Close) => {
                self.references.push(Reference { function: self.problem.functions.len(), name, offset: lexer.start });
                // A stand-in, until the name is resolved.
                Some(Arc::new(Table::listed(sizes, 0, &[], &[])))
            }
            Word(keyword) if is_keyword || !lexer.was_label() => {
                self.keyword_function(keyword, &scope, &mut fields).map(|()| None)?
            }
            other => return Err(lexer.unexpected("`defaultcost`, `costs` or `type`, and its value", other)),
        };
        self.problem.functions.extend(table.map(|table| Function::new(scope, Body::Table(table))));
        fields.finish(&mut self.input.lexer)
    }

    fn scope(&mut self) -> Result<Vec<Var>, Error> {
        let (lexer, mut scope) = (&mut self.input.lexer, Vec::new());
        lexer.expect(Open, "`scope`, the first field of a function")?;
        while !lexer.skip(Close)? {
            scope.push(self.names.variable(lexer)?);
        }
        Ok(scope)
    }

    fn sparse(&mut self, scope: &[Var], sizes: Box<[Val]>, default: Weight) -> Result<Table, Error> {
        let (mut tuples, mut weights) = (Vec::new(), Vec::new());
        while !self.input.lexer.skip(Close)? {
            for (&var, &size) in scope.iter().zip(&sizes) {
                tuples.push(self.value(var, size)?);
            }
            weights.push(self.input.cost("the tuple's cost")?);
        }
        Ok(Table::listed(sizes, default, &tuples, &weights))
    }

    /// A value by its name or its position.
    fn value(&mut self, var: Var, size: Val) -> Result<Val, Error> {
        let lexer = &mut self.input.lexer;
        let word = lexer.word("a value")?;
        match (self.values.get(&(var, word)).copied(), word.parse().ok().filter(|&position| position < size)) {
            (Some(named), Some(position)) if named != position => Err(lexer.invalid(format!(
                "{word} could be a value's name or a position; start the names of values with a letter"
            ))),
            (Some(value), _) | (_, Some(value)) => Ok(value),
            (None, None) => {
                // toulbar2 calls the values of a domain that is given by its size `v0`, `v1` and so on.
                let is_unnamed = !matches!(self.problem.variables[var as usize].domain, Domain::Named(_));
                let constraint = word.strip_prefix('v').and_then(|digits| digits.parse().ok());
                let constraint = constraint.filter(|&position| is_unnamed && position < size);
                constraint.ok_or_else(|| lexer.invalid(format!("this variable has no value {}", quoted(word))))
            }
        }
    }

    fn keyword_function(&mut self, keyword: &'a str, scope: &[Var], fields: &mut Fields<'a>) -> Result<(), Error> {
        let call = Call { source: self.input.lexer.source, offset: self.input.lexer.start, keyword, scope };
        fields.require(&mut self.input.lexer, "params")?;
        self.input.lexer.expect(Open, "the parameters")?;
        let fields = Fields::scan(self.input.lexer);
        let mut params = Params { input: &mut self.input, names: &self.names, fields, open_lists: 0 };
        self.keywords.add(&call, &mut params, &mut self.problem)?;
        params.fields.finish(&mut self.input.lexer)?;
        self.input.lexer.expect(Close, "the end of the parameters")
    }

    fn resolve_references(&mut self) -> Result<(), Error> {
        for &Reference { function, name, offset } in &self.references {
            let invalid = |fault| Err(self.input.lexer.source.invalid(offset, format!("{} {fault}", quoted(name))));
            match (&mut self.problem.functions[function].body, self.tables.get(name)) {
                (Body::Table(slot), Some(Some(table))) if slot.sizes == table.sizes => *slot = table.clone(),
                (_, Some(Some(_))) => return invalid("has other domain sizes than this scope"),
                (_, Some(None)) => return invalid("is the name of several functions"),
                (_, None) => return invalid("is not the name of a function that lists its costs"),
            }
        }
        Ok(())
    }
}

pub(super) struct Input<'a> {
    pub lexer: Lexer<'a>,
    pub scale: Scale,
    least_forbidden: Weight,
    /// The least weight so far that reached `least_forbidden`.
    least_dropped: Weight,
    /// How many problems this one lies inside.
    pub depth: usize,
}

impl Input<'_> {
    pub fn cost(&mut self, what: &str) -> Result<Weight, Error> {
        let word = self.lexer.word(what)?;
        let weight = self.weight_of(word, what)?;
        if weight >= self.least_forbidden {
            self.least_dropped = self.least_dropped.min(weight);
            return Ok(FORBIDDEN);
        }
        Ok(weight)
    }

    pub fn weight_of(&self, word: &str, what: &str) -> Result<Weight, Error> {
        let Some(decimal) = Decimal::parse(word) else {
            return if is_infinite(word) { Ok(FORBIDDEN) } else { Err(self.lexer.unexpected(what, Word(word))) };
        };
        let (units, is_rounded) = decimal.units(self.scale.decimals);
        if is_rounded {
            self.lexer.source.warn(self.lexer.start, "costs are rounded to as many decimals as `mustbe` has");
        }
        match if self.scale.maximise { units.saturating_neg() } else { units } {
            weight if weight >= FORBIDDEN.into() => Ok(FORBIDDEN),
            weight if weight > (-FORBIDDEN).into() => Ok(weight as Weight),
            _ => Err(self
                .lexer
                .source
                .unsupported(self.lexer.start, "this cost does not fit in 64 bits at the precision of `mustbe`")),
        }
    }

    fn dense(&mut self, sizes: Box<[Val]>) -> Result<Table, Error> {
        let mut weights = Vec::new();
        while !self.lexer.skip(Close)? {
            weights.push(self.cost("a cost")?);
        }
        let (count, cells) = (weights.len(), cell_count(sizes.iter().copied()));
        if count != cells {
            return Err(self.lexer.invalid(format!("this table lists {count} costs for {cells} tuples")));
        }
        Ok(Table::dense(sizes, weights))
    }
}

/// An infinite cost forbids, whatever its sign.
fn is_infinite(word: &str) -> bool {
    let unsigned = word.strip_prefix(['+', '-']).unwrap_or(word);
    unsigned.eq_ignore_ascii_case("inf") || unsigned.eq_ignore_ascii_case("infinity")
}
