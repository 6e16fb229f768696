//! Reading `.wcsp`.

use std::sync::Arc;

use crate::format::pool::TablePool;
use crate::format::source::Source;
use crate::format::tokens::Tokens;
use crate::model::{Body, Domain, FORBIDDEN, Function, Table, Val, Var, Variable, Weight};
use crate::{Error, Problem};

pub(in crate::format) fn read(source: &Source) -> Result<Problem, Error> {
    let mut tokens = Tokens::new(source);
    let name = tokens.word("the problem's name")?.into();
    let variable_count = tokens.natural("the number of variables")?;
    tokens.natural("the largest domain size")?;
    let function_count = tokens.natural("the number of cost functions")?;
    let top = tokens.natural("the upper bound")?.min(FORBIDDEN as u64) as Weight;

    let mut variables = Vec::new();
    for _ in 0..variable_count {
        let size = tokens.integer("a domain size")?.unsigned_abs();
        if size > Domain::MAX_SIZE as u64 {
            return Err(tokens.invalid(format!("a domain may have at most {} values", Domain::MAX_SIZE)));
        }
        variables.push(Variable { name: None, domain: Domain::of_size(size as u32) });
    }
    let mut problem = Problem { name, top, ..Problem::new(variables, Vec::new()) };
    problem.functions.reserve((tokens.most_words_left() / 4).min(function_count as usize));
    let mut reader = Reader { tokens, problem, pool: TablePool::default(), shared: Vec::new() };
    for _ in 0..function_count {
        reader.function()?;
    }
    reader.tokens.finish("the last cost function that the header declares")?;
    Ok(reader.problem)
}

struct Reader<'a> {
    tokens: Tokens<'a>,
    problem: Problem,
    pool: TablePool,
    shared: Vec<Arc<Table>>,
}

impl Reader<'_> {
    fn function(&mut self) -> Result<(), Error> {
        let arity = self.tokens.integer("a cost function's arity")?;
        let scope = (0..arity.unsigned_abs()).map(|_| self.variable()).collect::<Result<Box<[Var]>, _>>()?;
        let sizes: Box<[u32]> =
            scope.iter().map(|&var| self.problem.variables[var as usize].domain.size() as u32).collect();
        let default = self.weight("a default cost")?;
        let count = self.tokens.integer("the number of tuples")?;
        let table = if count < 0 {
            let table = self.shared.get(count.unsigned_abs() as usize - 1).filter(|table| table.sizes == sizes);
            table.ok_or_else(|| self.tokens.invalid("no shared table of these sizes has this number"))?.clone()
        } else {
            let (mut tuples, mut weights) = (Vec::new(), Vec::new());
            for _ in 0..count {
                for &size in &sizes {
                    let value = self.tokens.natural("a value")?;
                    if value >= size.into() {
                        return Err(self.tokens.invalid(format!("there is no value {value} in a domain of {size}")));
                    }
                    tuples.push(value as Val);
                }
                weights.push(self.weight("a cost")?);
            }
            self.pool.share(Table::listed(sizes, default, &tuples, &weights))
        };
        if arity < 0 {
            self.shared.push(table.clone());
        }
        self.problem.functions.push(Function::new(scope, Body::Table(table)));
        Ok(())
    }

    fn variable(&mut self) -> Result<Var, Error> {
        let var = self.tokens.natural("a variable")?;
        if var >= self.problem.variables.len() as u64 {
            return Err(self.tokens.invalid(format!("there is no variable {var}")));
        }
        Ok(var as Var)
    }

    fn weight(&mut self, what: &str) -> Result<Weight, Error> {
        let cost = self.tokens.natural(what)?;
        Ok(if cost < self.problem.top as u64 { cost as Weight } else { FORBIDDEN })
    }
}
