//! Reading `.wcsp`.

use std::hash::BuildHasher;
use std::iter::repeat_n;
use std::sync::Arc;

use hashbrown::DefaultHashBuilder;

use crate::format::keyword::{Call, Keywords, Parameters};
use crate::format::limits::ValueBudget;
use crate::format::pool::TablePool;
use crate::format::source::Source;
use crate::format::tokens::Tokens;
use crate::model::{Body, FORBIDDEN, Function, Table, Val, Var, Variable, Weight, cell_count};
use crate::{Error, Problem};

pub(in crate::format) fn read(source: &Source) -> Result<Problem, Error> {
    let mut tokens = Tokens::new(source);
    let name = tokens.word("the problem's name")?.into();
    let variable_count = tokens.natural("the number of variables")?;
    tokens.natural("the largest domain size")?;
    let function_count = tokens.natural("the number of cost functions")?;
    let top = tokens.natural("the upper bound")?.min(FORBIDDEN as u64) as Weight;

    let (mut variables, mut budget) = (Vec::new(), ValueBudget::default());
    for _ in 0..variable_count {
        // A negative size marks an interval, which needs no special treatment.
        let size = tokens.integer("a domain size")?.unsigned_abs();
        variables.push(Variable { name: None, domain: budget.domain(size).map_err(|cause| tokens.invalid(cause))? });
    }
    let functions = Vec::with_capacity(function_count.min(tokens.most_words_left() as u64 / 4) as usize);
    let mut reader = Reader {
        input: Input { tokens, top },
        problem: Problem { name, top, ..Problem::new(variables, functions) },
        sizes: Vec::new(),
        shared: Vec::new(),
        recent: vec![None; function_count.clamp(1, 512).next_power_of_two() as usize],
        hasher: DefaultHashBuilder::default(),
        pool: TablePool::default(),
        keywords: Keywords::default(),
    };
    for _ in 0..function_count {
        reader.function()?;
    }
    reader.input.tokens.finish(&format!("the {function_count} cost functions that the header declares"))?;
    Ok(reader.problem)
}

struct Reader<'a> {
    input: Input<'a>,
    problem: Problem,
    /// The domain sizes of the function being read.
    sizes: Vec<u32>,
    /// The tables that later functions may refer to.
    shared: Vec<Arc<Table>>,
    /// Tables by a hash of how they begin. Most files repeat their tables to the letter, and comparing
    /// text is far quicker than reading it.
    recent: Vec<Option<Listing<'a>>>,
    hasher: DefaultHashBuilder,
    pool: TablePool,
    keywords: Keywords,
}

#[derive(Clone)]
struct Listing<'a> {
    default: Weight,
    count: u64,
    text: &'a [u8],
    table: Arc<Table>,
}

impl Reader<'_> {
    fn function(&mut self) -> Result<(), Error> {
        let tokens = &mut self.input.tokens;
        let arity = tokens.integer("a cost function's arity")?;
        let mut scope = Vec::with_capacity(arity.unsigned_abs().min(tokens.most_words_left() as u64) as usize);
        self.sizes.clear();
        for _ in 0..arity.unsigned_abs() {
            let var = tokens.variable(self.problem.variables.len())?;
            scope.push(var);
            self.sizes.push(self.problem.variables[var as usize].domain.size() as u32);
        }
        if tokens.peek() == Some(b'-') && tokens.skip(b"-1") {
            return self.keyword_function(&scope, arity < 0);
        }
        let default = self.input.cost("a default cost")?;
        let count = self.input.tokens.integer("the number of tuples")?;
        let table =
            if count < 0 { self.shared_table(count.unsigned_abs()) } else { self.table(default, count as u64) }?;
        if arity < 0 {
            self.shared.push(table.clone());
        }
        self.problem.functions.push(Function::new(scope, Body::Table(table)));
        Ok(())
    }

    fn keyword_function(&mut self, scope: &[Var], is_shared: bool) -> Result<(), Error> {
        let tokens = &mut self.input.tokens;
        let keyword = tokens.word("a keyword")?;
        if keyword.parse::<i64>().is_ok() {
            return Err(tokens.unexpected("a keyword after the default cost of -1", keyword));
        }
        if is_shared {
            return Err(tokens.invalid("only a table can be shared, so this function's arity cannot be negative"));
        }
        let call = Call { source: tokens.source, offset: tokens.start, keyword, scope };
        self.keywords.add(&call, &mut self.input, &mut self.problem)
    }

    /// It keeps its own default cost: files put anything in the place of the new one.
    fn shared_table(&self, number: u64) -> Result<Arc<Table>, Error> {
        let invalid = |cause| Err(self.input.tokens.invalid(cause));
        match self.shared.get(number as usize - 1) {
            Some(table) if *table.sizes == self.sizes => Ok(table.clone()),
            Some(_) => invalid(format!("shared table {number} has other domain sizes than this scope")),
            None => invalid(format!("there is no shared table {number} before this point")),
        }
    }

    fn table(&mut self, default: Weight, count: u64) -> Result<Arc<Table>, Error> {
        self.input.tokens.peek();
        let rest = self.input.tokens.rest();
        let least_length = (count as usize).saturating_mul(2 * self.sizes.len() + 2).saturating_sub(1);
        let opening = &rest[..least_length.min(rest.len()).min(256)];
        let slot = self.hasher.hash_one((&self.sizes, default, count, opening)) as usize & (self.recent.len() - 1);
        if let Some(known) = &self.recent[slot]
            && (known.default, known.count, &*known.table.sizes) == (default, count, &self.sizes)
            && (count == 0 || self.input.tokens.skip(known.text))
        {
            return Ok(known.table.clone());
        }
        // Dense is quicker to fill, and no larger than the text that backs it.
        let is_dense = least_length <= rest.len() && cell_count(self.sizes.iter().copied()) <= least_length / 4 + 4;
        let table = match self.sizes[..] {
            _ if !is_dense => self.input.sparse(&self.sizes, default, count),
            [rows, columns] => self.input.dense(&[rows, columns], default, count),
            _ => self.input.dense(&self.sizes, default, count),
        };
        let table = self.pool.share(table?);
        let text = rest[..rest.len() - self.input.tokens.rest().len()].trim_ascii_end();
        self.recent[slot] = Some(Listing { default, count, text, table: table.clone() });
        Ok(table)
    }
}

#[derive(Clone, Copy)]
struct Input<'a> {
    tokens: Tokens<'a>,
    top: Weight,
}

impl Input<'_> {
    #[inline(always)]
    fn cost(&mut self, what: &str) -> Result<Weight, Error> {
        let cost = self.tokens.natural(what)?;
        Ok(if cost < self.top as u64 { cost as Weight } else { FORBIDDEN })
    }

    /// Inlined so that the loop over a binary table's columns unrolls.
    #[inline(always)]
    fn dense(&mut self, sizes: &[u32], default: Weight, count: u64) -> Result<Table, Error> {
        let mut weights: Arc<[Weight]> = repeat_n(default, cell_count(sizes.iter().copied())).collect();
        let (cells, mut input) = (Arc::make_mut(&mut weights), *self);
        for _ in 0..count {
            let mut cell = 0;
            for &size in sizes {
                cell = cell * size as usize + input.tokens.value(size)? as usize;
            }
            cells[cell] = input.cost("a cost")?;
        }
        *self = input;
        Ok(Table::dense(sizes.into(), weights))
    }

    fn sparse(&mut self, sizes: &[u32], default: Weight, count: u64) -> Result<Table, Error> {
        let rows = count.min((self.tokens.most_words_left() / (sizes.len() + 1)) as u64) as usize;
        let (mut tuples, mut weights) = (Vec::with_capacity(rows * sizes.len()), Vec::with_capacity(rows));
        let mut input = *self;
        for _ in 0..count {
            for &size in sizes {
                tuples.push(input.tokens.value(size)?);
            }
            weights.push(input.cost("a cost")?);
        }
        *self = input;
        Ok(Table::listed(sizes.into(), default, &tuples, &weights))
    }
}

impl<'a> Parameters<'a> for Input<'a> {
    fn word(&mut self, label: &str) -> Result<&'a str, Error> {
        self.tokens.word(&format!("the parameter `{label}`"))
    }

    fn integer(&mut self, label: &str) -> Result<i64, Error> {
        self.tokens.integer(&format!("an integer for `{label}`"))
    }

    fn weight(&mut self, label: &str) -> Result<Weight, Error> {
        self.tokens.peek();
        if self.tokens.skip(b"UB") { Ok(FORBIDDEN) } else { self.cost(&format!("a cost for `{label}`")) }
    }

    fn values(&mut self, _: &str, size: u32) -> Result<Vec<Val>, Error> {
        (0..self.tokens.natural("a number of values")?).map(|_| self.tokens.value(size)).collect()
    }
}
