//! Reading `.cfn`.

use std::sync::Arc;

use hashbrown::HashMap;

use super::lexer::Token::{Close, End, Open, Word};
use super::lexer::{Lexer, unescape};
use crate::format::decimal::Decimal;
use crate::format::keyword::{Call, Keywords, Parameters};
use crate::format::limits::ValueBudget;
use crate::format::pool::TablePool;
use crate::format::source::{Source, quoted};
use crate::model::{Body, Domain, FORBIDDEN, Function, Scale, Table, Val, Var, Variable, Weight, cell_count};
use crate::{Cost, Error, Problem, Value};

pub(in crate::format) fn read(source: &Source) -> Result<Problem, Error> {
    // A cost is forbidden by itself if it passes the bound by more than all gains could make up for. Those are known
    // only at the end, so the first reading assumes that there are none.
    let (problem, least_dropped) = read_with(source, 0)?;
    let gains = problem.functions.iter().map(|function| match &function.body {
        Body::Table(table) => -table.weights().fold(0, Weight::min),
        Body::Rule(_) => 0,
    });
    let gains = if least_dropped == FORBIDDEN { 0 } else { gains.fold(0, Weight::saturating_add) };
    if least_dropped >= problem.top.saturating_add(gains) {
        return Ok(problem);
    }
    drop(problem);
    Ok(read_with(source, gains)?.0)
}

/// The problem, and the least finite weight that was taken to forbid.
fn read_with(source: &Source, gains: Weight) -> Result<(Problem, Weight), Error> {
    let mut reader = Reader {
        input: Input {
            lexer: Lexer::new(source)?,
            scale: Scale::default(),
            least_forbidden: FORBIDDEN,
            least_dropped: FORBIDDEN,
            depth: 0,
        },
        problem: Problem::new(Vec::new(), Vec::new()),
        variables: HashMap::new(),
        values: HashMap::new(),
        tables: HashMap::new(),
        references: Vec::new(),
        pool: TablePool::default(),
        keywords: Keywords::default(),
    };
    reader.input.lexer.expect(Open, "`{`")?;
    reader.header()?;
    reader.input.least_forbidden = reader.problem.top.saturating_add(gains).max(1);
    reader.variables()?;
    reader.functions()?;
    // Some of toulbar2's own examples lack it, and nothing can have been lost with it.
    if !reader.input.lexer.skip(Close)? && reader.input.lexer.next == End {
        source.warn(source.text.len(), "the file's closing `}` is missing");
    }
    reader.input.lexer.expect(End, "the end of the file")?;
    reader.resolve_references()?;
    Ok((reader.problem, reader.input.least_dropped))
}

struct Reader<'a> {
    input: Input<'a>,
    problem: Problem,
    variables: HashMap<&'a str, Var>,
    values: HashMap<(Var, &'a str), Val>,
    /// The tables of named functions; `None` if the name has several.
    tables: HashMap<&'a str, Option<Arc<Table>>>,
    references: Vec<Reference<'a>>,
    pool: TablePool,
    keywords: Keywords,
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
        lexer.label("problem")?;
        lexer.expect(Open, "`problem`, the first of the fields `problem`, `variables` and `functions`")?;
        lexer.label("name")?;
        self.problem.name = unescape(lexer.word("the problem's name")?).into();
        lexer.label("mustbe")?;
        let what = "a bound such as `<100` or `>-2.5`";
        let word = lexer.word(what)?;
        let bound = word.strip_prefix(['<', '>']).ok_or_else(|| lexer.unexpected(what, Word(word)))?.trim_ascii();
        let decimals = Decimal::parse(bound).map_or(0, Decimal::decimals);
        if decimals > Cost::MAX_DECIMALS {
            return Err(lexer.invalid(format!("costs can have at most {} decimals", Cost::MAX_DECIMALS)));
        }
        self.input.scale = Scale { decimals, maximise: word.starts_with('>') };
        (self.problem.scale, self.problem.top) = (self.input.scale, self.input.weight_of(bound, what)?);
        self.input.lexer.expect(Close, "the end of `problem`")
    }

    fn variables(&mut self) -> Result<(), Error> {
        self.input.lexer.label("variables")?;
        self.input.lexer.expect(Open, "`variables`")?;
        let mut budget = ValueBudget::default();
        while !self.input.lexer.skip(Close)? {
            let (lexer, var) = (&mut self.input.lexer, self.problem.variables.len() as Var);
            let mut name = None;
            if let Word(word) = lexer.next
                && word.parse::<i64>().is_err()
            {
                lexer.take()?;
                if self.variables.insert(word, var).is_some() {
                    return Err(lexer.invalid(format!("there is already a variable {}", quoted(word))));
                }
                name = Some(unescape(word));
            }
            let what = "a domain's size or its list of values";
            let (size, values) = match lexer.take()? {
                Open => self.value_names(var).map(|values| (values.len() as i64, Some(values)))?,
                Word(_) if lexer.was_label() => return Err(lexer.invalid("a variable's name cannot be a number")),
                Word(word) => (word.parse().map_err(|_| lexer.unexpected(what, Word(word)))?, None),
                other => return Err(lexer.unexpected(what, other)),
            };
            let positions = budget.domain(size.unsigned_abs()).map_err(|cause| self.input.lexer.invalid(cause))?;
            let domain = values.map_or(positions, |values| Domain::Named(values.into()));
            self.problem.variables.push(Variable { name, domain });
        }
        Ok(())
    }

    fn value_names(&mut self, var: Var) -> Result<Vec<Value>, Error> {
        let (lexer, mut values) = (&mut self.input.lexer, Vec::new());
        while !lexer.skip(Close)? {
            let word = lexer.word("a value's name")?;
            let value = Value::from(&*unescape(word));
            // A solution is a line of values between blanks, where no two of a domain may look alike.
            let shown = value.to_string();
            if shown.is_empty() || shown.contains(char::is_whitespace) {
                return Err(lexer.invalid("a value's name cannot be empty or have blanks"));
            }
            if matches!(value, Value::Integer(_)) && shown != word {
                return Err(lexer.invalid(format!("write this value as {shown}")));
            }
            if self.values.insert((var, word), values.len() as Val).is_some() {
                return Err(lexer.invalid(format!("this domain already has a value {}", quoted(word))));
            }
            values.push(value);
        }
        Ok(values)
    }

    fn functions(&mut self) -> Result<(), Error> {
        self.input.lexer.label("functions")?;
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
        let scope = self.scope()?;
        let sizes = scope.iter().map(|&var| self.problem.variables[var as usize].domain.size() as u32).collect();
        let lexer = &mut self.input.lexer;
        let has_default = lexer.label("defaultcost")?
            || matches!(lexer.next, Word(w) if is_infinite(w) || Decimal::parse(w).is_some());
        let default = if has_default { Some(self.input.cost("a default cost")?) } else { None };
        let lexer = &mut self.input.lexer;
        let is_table = lexer.label("costs")? || has_default;
        let is_keyword = !is_table && lexer.label("type")?;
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
                table
            }
            Word(name) if is_table || (!is_keyword && lexer.next == Close) => {
                self.references.push(Reference { function: self.problem.functions.len(), name, offset: lexer.start });
                // A stand-in, until the name is resolved.
                Arc::new(Table::listed(sizes, 0, &[], &[]))
            }
            Word(keyword) if is_keyword || !lexer.was_label() => return self.keyword_function(keyword, &scope),
            other => return Err(lexer.unexpected("`defaultcost`, `costs` or `type`, and its value", other)),
        };
        self.problem.functions.push(Function::new(scope, Body::Table(table)));
        Ok(())
    }

    fn scope(&mut self) -> Result<Vec<Var>, Error> {
        let (lexer, mut scope) = (&mut self.input.lexer, Vec::new());
        lexer.label("scope")?;
        lexer.expect(Open, "`scope`, the first field of a function")?;
        while !lexer.skip(Close)? {
            let word = lexer.word("a variable")?;
            let position = word.parse().ok().filter(|&var: &Var| (var as usize) < self.problem.variables.len());
            let var = position.or_else(|| self.variables.get(word).copied());
            scope.push(var.ok_or_else(|| lexer.invalid(format!("there is no variable {}", quoted(word))))?);
        }
        Ok(scope)
    }

    fn sparse(&mut self, scope: &[Var], sizes: Box<[u32]>, default: Weight) -> Result<Table, Error> {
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
    fn value(&mut self, var: Var, size: u32) -> Result<Val, Error> {
        let lexer = &mut self.input.lexer;
        let word = lexer.word("a value")?;
        match (self.values.get(&(var, word)).copied(), word.parse().ok().filter(|&position| position < size)) {
            (Some(named), Some(position)) if named != position => Err(lexer.invalid(format!(
                "{word} could be a value's name or a position; start the names of values with a letter"
            ))),
            (Some(value), _) | (_, Some(value)) => Ok(value),
            (None, None) => Err(lexer.invalid(format!("this variable has no value {}", quoted(word)))),
        }
    }

    fn keyword_function(&mut self, keyword: &'a str, scope: &[Var]) -> Result<(), Error> {
        let call = Call { source: self.input.lexer.source, offset: self.input.lexer.start, keyword, scope };
        self.input.lexer.label("params")?;
        self.keywords.add(&call, &mut self.input, &mut self.problem)?;
        for _ in 0..std::mem::take(&mut self.input.depth) {
            self.input.lexer.expect(Close, "the end of the parameters")?;
        }
        Ok(())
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

struct Input<'a> {
    lexer: Lexer<'a>,
    scale: Scale,
    least_forbidden: Weight,
    /// The least weight so far that reached `least_forbidden`.
    least_dropped: Weight,
    /// The brackets still open in a keyword's parameters.
    depth: usize,
}

impl Input<'_> {
    fn cost(&mut self, what: &str) -> Result<Weight, Error> {
        let word = self.lexer.word(what)?;
        let weight = self.weight_of(word, what)?;
        if weight >= self.least_forbidden {
            self.least_dropped = self.least_dropped.min(weight);
            return Ok(FORBIDDEN);
        }
        Ok(weight)
    }

    fn weight_of(&self, word: &str, what: &str) -> Result<Weight, Error> {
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
            _ => Err(self.lexer.invalid("this cost does not fit in 64 bits at the precision of `mustbe`")),
        }
    }

    fn dense(&mut self, sizes: Box<[u32]>) -> Result<Table, Error> {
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

    /// Moves to a parameter, past its label and the brackets that open before it.
    fn enter(&mut self, label: &str) -> Result<(), Error> {
        loop {
            if self.lexer.skip(Open)? {
                self.depth += 1;
            } else if !self.lexer.label(label)? {
                return Ok(());
            }
        }
    }
}

impl<'a> Parameters<'a> for Input<'a> {
    fn word(&mut self, label: &str) -> Result<&'a str, Error> {
        self.enter(label)?;
        self.lexer.word(&format!("the parameter `{label}`"))
    }

    fn integer(&mut self, label: &str) -> Result<i64, Error> {
        let word = self.word(label)?;
        let whole = Decimal::parse(word).map(|decimal| decimal.units(0)).filter(|(_, is_rounded)| !is_rounded);
        let integer = whole.and_then(|(units, _)| units.try_into().ok());
        integer.ok_or_else(|| self.lexer.unexpected(&format!("an integer for `{label}`"), Word(word)))
    }

    fn weight(&mut self, label: &str) -> Result<Weight, Error> {
        self.enter(label)?;
        self.cost(&format!("a cost for `{label}`"))
    }

    fn values(&mut self, label: &str, size: u32) -> Result<Vec<Val>, Error> {
        let outer_depth = self.depth;
        self.enter(label)?;
        if self.depth == outer_depth {
            return Err(self.lexer.invalid("expected a list of values for each variable after this"));
        }
        let mut values = Vec::new();
        while !self.lexer.skip(Close)? {
            let word = self.lexer.word("a value's position")?;
            let position = word.parse().ok().filter(|&position| position < size);
            values
                .push(position.ok_or_else(|| self.lexer.unexpected(&format!("a position under {size}"), Word(word)))?);
        }
        self.depth -= 1;
        Ok(values)
    }
}

/// An infinite cost forbids, whatever its sign.
fn is_infinite(word: &str) -> bool {
    let unsigned = word.strip_prefix(['+', '-']).unwrap_or(word);
    unsigned.eq_ignore_ascii_case("inf") || unsigned.eq_ignore_ascii_case("infinity")
}
