//! Reading `.wcsp`.

use std::sync::Arc;

use crate::format::digits::{Pair, last_number};
use crate::format::keyword::{Call, Item, Keywords, MAX_NESTING, Parameters};
use crate::format::limits::ValueBudget;
use crate::format::pool::TablePool;
use crate::format::source::Source;
use crate::format::tokens::Tokens;
use crate::model::{Body, FORBIDDEN, Function, SATURATED, Table, Val, Var, Variable, Weight, cell_count};
use crate::{Error, Problem};

const MAX_REMEMBERED_BYTES: usize = 256;

pub(in crate::format) fn read(source: &Source) -> Result<Problem, Error> {
    let mut tokens = Tokens::new(source);
    let (problem, count) = read_problem(&mut tokens, 0)?;
    tokens.finish(&format!("the {count} cost functions that the header declares")).map(|()| problem)
}

/// A problem that lies inside `depth` others, and the number of functions that it declares.
fn read_problem(tokens: &mut Tokens, depth: usize) -> Result<(Problem, u64), Error> {
    let mut reader = Reader::new(tokens, if depth == 0 { tokens.rest().len() as u64 } else { 0 })?;
    let count = reader.functions_left;
    (reader.depth, reader.takes_keywords) = (depth, true);
    while reader.functions_left > 0 {
        reader.function(tokens)?;
    }
    reader.problem.move_hidden_last();
    Ok((reader.problem, count))
}

/// It holds no text, so each function may come from another piece of the file.
pub(super) struct Reader {
    pub problem: Problem,
    pub functions_left: u64,
    /// The file's own variables. Keywords add hidden ones after them.
    variable_count: usize,
    /// How many problems this one lies inside.
    depth: usize,
    /// A keyword function cannot be tried again with more text, so it is only read from a whole file.
    takes_keywords: bool,
    pub has_met_keyword: bool,
    /// The tables that later functions may refer to, each with its default cost.
    shared: Vec<(Arc<Table>, Weight)>,
    pool: TablePool,
    keywords: Keywords,
    /// The parts of the table being read.
    sizes: Vec<Val>,
    tuples: Vec<Val>,
    weights: Vec<Weight>,
    /// The last table with a short text, and that text. Runs of equal tables are common, and comparing beats reading.
    last_table: Option<Arc<Table>>,
    last_text: Vec<u8>,
    /// The upper bound as written, which may pass any weight.
    bound: u64,
}

impl Reader {
    /// Reads the header and the domain sizes of a file of `length` bytes.
    pub fn new(tokens: &mut Tokens, length: u64) -> Result<Self, Error> {
        let name = tokens.word("the problem's name")?.into();
        let variable_count = tokens.natural("the number of variables")?;
        tokens.natural("the largest domain size")?;
        let function_count = tokens.natural("the number of cost functions")?;
        let bound = tokens.natural("the upper bound")?;
        let top = bound.min(FORBIDDEN as u64) as Weight;

        let (mut variables, mut budget) = (Vec::new(), ValueBudget::default());
        for _ in 0..variable_count {
            // A negative size marks an interval, which needs no special treatment.
            let size = tokens.integer("a domain size")?.unsigned_abs();
            let domain = budget.domain(size).map_err(|cause| tokens.invalid(cause))?;
            variables.push(Variable { name: None, domain });
        }
        let functions = Vec::with_capacity(function_count.min(length / 16) as usize);
        Ok(Self {
            variable_count: variables.len(),
            depth: 0,
            takes_keywords: false,
            has_met_keyword: false,
            bound,
            problem: Problem { name, top, ..Problem::new(variables, functions) },
            functions_left: function_count,
            shared: Vec::new(),
            pool: TablePool::default(),
            keywords: Keywords::default(),
            sizes: Vec::new(),
            tuples: Vec::new(),
            weights: Vec::new(),
            last_table: None,
            last_text: Vec::new(),
        })
    }

    /// Reads the next function. On an error in a table, neither the problem nor `tokens` has changed.
    pub fn function(&mut self, tokens: &mut Tokens) -> Result<(), Error> {
        let mut input = Input { tokens: *tokens, bound: self.bound };
        let arity = input.tokens.integer("a cost function's arity")?;
        let mut scope = Vec::with_capacity(arity.unsigned_abs().min(tokens.most_words_left() as u64) as usize);
        self.sizes.clear();
        for _ in 0..arity.unsigned_abs() {
            let var = match input.tokens.variable(self.variable_count) {
                Ok(var) => var,
                Err(error) => {
                    let (var, after) = glued_variable(input.tokens, self.variable_count).ok_or(error)?;
                    input.tokens = after;
                    var
                }
            };
            scope.push(var);
            self.sizes.push(self.problem.variables[var as usize].domain.size() as Val);
        }
        if input.tokens.peek() == Some(b'-') && input.tokens.skip(b"-1") {
            input = self.keyword_function(input, &scope, arity < 0)?;
        } else {
            let default = (arity < 0).then(|| { input }.cost("a default cost"));
            let table = self.table(&mut input)?;
            if let Some(default) = default {
                self.shared.push((table.clone(), default?));
            }
            self.problem.functions.push(Function::new(scope, Body::Table(table)));
        }
        (*tokens, self.functions_left) = (input.tokens, self.functions_left - 1);
        Ok(())
    }

    fn keyword_function<'a>(
        &mut self,
        mut input: Input<'a>,
        scope: &[Var],
        is_shared: bool,
    ) -> Result<Input<'a>, Error> {
        let tokens = &mut input.tokens;
        self.has_met_keyword = true;
        if !self.takes_keywords {
            return Err(tokens.invalid("a keyword needs the whole file"));
        }
        let keyword = tokens.word("a keyword")?;
        if keyword.parse::<i64>().is_ok() {
            return Err(tokens.unexpected("a keyword after the default cost of -1", keyword));
        }
        if is_shared {
            return Err(tokens.invalid("only a table can be shared, so this function's arity cannot be negative"));
        }
        let call = Call { source: tokens.source, offset: tokens.start, keyword, scope };
        let mut params = Params { input, variable_count: self.variable_count, depth: self.depth };
        self.keywords.add(&call, &mut params, &mut self.problem)?;
        Ok(params.input)
    }

    #[inline(always)]
    fn table(&mut self, input: &mut Input) -> Result<Arc<Table>, Error> {
        if let Some(last) = &self.last_table
            && last.sizes.iter().eq(&self.sizes)
            && input.tokens.skip(&self.last_text)
        {
            return Ok(last.clone());
        }
        let rest = input.tokens.rest();
        let table = self.new_table(input)?;
        if let length @ ..=MAX_REMEMBERED_BYTES = rest.len() - input.tokens.rest().len() {
            rest[..length].trim_ascii_end().clone_into(&mut self.last_text);
            self.last_table = Some(table.clone());
        }
        Ok(table)
    }

    #[inline(always)]
    fn new_table(&mut self, input: &mut Input) -> Result<Arc<Table>, Error> {
        let default = input.cost("a default cost")?;
        let count = input.tokens.integer("the number of tuples")?;
        if count < 0 {
            return self.shared_table(count.unsigned_abs(), default, input.tokens);
        }
        let (count, cells) = (count as usize, cell_count(self.sizes.iter().copied()));
        self.weights.clear();
        if count <= input.tokens.most_words_left() && is_better_dense(self.sizes.len(), cells, count) {
            self.weights.resize(cells, default);
            match self.sizes[..] {
                [rows, columns] => input.binary_rows([rows, columns], count, &mut self.weights)?,
                _ => input.dense_rows(&self.sizes, count, &mut self.weights)?,
            }
            return Ok(self.pool.dense(&self.sizes, &self.weights));
        }
        self.tuples.clear();
        for _ in 0..count {
            for &size in &self.sizes {
                self.tuples.push(input.tokens.value(size)?);
            }
            self.weights.push(input.cost("a cost")?);
        }
        Ok(self.pool.listed(&self.sizes, default, &self.tuples, &self.weights))
    }

    /// It keeps its own default cost: files put anything in the place of the new one.
    fn shared_table(&self, number: u64, default: Weight, tokens: Tokens) -> Result<Arc<Table>, Error> {
        match self.shared.get(number as usize - 1) {
            Some((table, own)) if *table.sizes == self.sizes => {
                if *own != default && self.sizes.len() > 3 {
                    let cause =
                        "a shared table keeps its own default cost; from arity 4, toulbar2 takes this other one";
                    tokens.source.warn(tokens.start, cause);
                }
                Ok(table.clone())
            }
            Some(_) => Err(tokens.invalid(format!("shared table {number} has other domain sizes than this scope"))),
            None => Err(tokens.invalid(format!("there is no shared table {number} before this point"))),
        }
    }
}

/// Dense is quicker to fill and to look up. Search needs a modest binary table dense anyway.
fn is_better_dense(arity: usize, cells: usize, listed: usize) -> bool {
    let cells_a_tuple = if arity == 2 && cells <= 1 << 16 { 16 } else { (arity / 2 + 1).min(4) };
    cells <= listed * cells_a_tuple + 4
}

#[derive(Clone, Copy)]
struct Input<'a> {
    tokens: Tokens<'a>,
    bound: u64,
}

impl Input<'_> {
    #[inline(always)]
    fn cost(&mut self, what: &str) -> Result<Weight, Error> {
        self.tokens.natural(what).map(|cost| self.weight_of(cost))
    }

    #[inline(always)]
    fn weight_of(&self, cost: u64) -> Weight {
        std::hint::select_unpredictable(cost < self.bound, cost.min(SATURATED as u64) as Weight, FORBIDDEN)
    }

    #[inline(always)]
    fn dense_rows(&mut self, sizes: &[Val], count: usize, cells: &mut [Weight]) -> Result<(), Error> {
        for _ in 0..count {
            let mut cell = 0;
            for &size in sizes {
                cell = cell * size as usize + self.tokens.value(size)? as usize;
            }
            cells[cell] = self.cost("a cost")?;
        }
        Ok(())
    }

    /// Nearly all of a large file is read here. Whatever is unusual in a row, faults included, is left to
    /// [`dense_rows`](Self::dense_rows).
    #[inline(never)]
    fn binary_rows(&mut self, [rows, columns]: [Val; 2], mut count: usize, cells: &mut [Weight]) -> Result<(), Error> {
        loop {
            self.tokens.peek();
            let (mut rest, input) = (self.tokens.rest(), *self);
            let mut next = Pair::read(rest);
            while count > 0
                && let Some(mut pair @ Pair { values: [row, column], .. }) = next
                && Val::from(row) < rows
                && Val::from(column) < columns
                && let Some((cost, length)) = last_number(&rest[pair.length..])
            {
                cells[row as usize * columns as usize + column as usize] = input.weight_of(cost);
                (rest, count) = (&rest[pair.length + length..], count - 1);
                next = if pair.step_to(rest) { Some(pair) } else { Pair::read(rest) };
            }
            self.tokens.advance(self.tokens.rest().len() - rest.len());
            let Some(left) = count.checked_sub(1) else { return Ok(()) };
            self.dense_rows(&[rows, columns], 1, cells)?;
            count = left;
        }
    }
}

/// toulbar2 reads `3-1` as the last variable of a scope and the mark of a keyword.
#[cold]
fn glued_variable(mut tokens: Tokens, count: usize) -> Option<(Var, Tokens)> {
    let digits = { tokens }.word("").ok()?.strip_suffix("-1")?;
    tokens.peek();
    tokens.advance(digits.len());
    digits.parse().ok().filter(|&var: &Var| (var as usize) < count).map(|var| (var, tokens))
}

struct Params<'a> {
    input: Input<'a>,
    variable_count: usize,
    depth: usize,
}

impl<'a> Parameters<'a> for Params<'a> {
    const IS_CFN: bool = false;

    fn word(&mut self, label: &str) -> Result<&'a str, Error> {
        self.input.tokens.word(&format!("the parameter `{label}`"))
    }

    fn integer(&mut self, label: &str) -> Result<i64, Error> {
        self.input.tokens.integer(&format!("an integer for `{label}`"))
    }

    fn weight(&mut self, label: &str) -> Result<Weight, Error> {
        let tokens = &mut self.input.tokens;
        let is_bound = matches!(label, "lb" | "ub");
        match tokens.peek() {
            _ if tokens.skip(b"UB") => Ok(FORBIDDEN),
            // The bounds on an inner problem have nothing to do with the outer one's.
            Some(b'-') if is_bound => self.integer(label),
            _ if is_bound => tokens.natural("a bound").map(|bound| bound.min(FORBIDDEN as u64) as Weight),
            _ => self.input.cost(&format!("a cost for `{label}`")),
        }
    }

    fn variable(&mut self, _: &str) -> Result<Var, Error> {
        self.input.tokens.variable(self.variable_count)
    }

    fn problem(&mut self, _: &str) -> Result<Problem, Error> {
        if self.depth == MAX_NESTING {
            return Err(self.input.tokens.invalid(format!("problems nest deeper than the limit of {MAX_NESTING}")));
        }
        read_problem(&mut self.input.tokens, self.depth + 1).map(|(problem, _)| problem)
    }

    fn has(&mut self, _: &str) -> bool {
        !self.input.tokens.is_at_line_end()
    }

    fn each(&mut self, label: &str, length: Option<usize>, item: &mut dyn Item<Self, ()>) -> Result<(), Error> {
        let length = match length {
            Some(length) => length as u64,
            None => self.input.tokens.natural(&format!("the number of `{label}`"))?,
        };
        (0..length).try_for_each(|_| item(self))
    }

    fn group<T>(&mut self, mut item: impl Item<Self, T>) -> Result<T, Error> {
        item(self)
    }
}
