//! The functions that `.wcsp` and `.cfn` give by a keyword and its parameters. All act on the positions of values.

mod arithmetic;
mod counting;
mod languages;
mod linear;
mod nested;
mod spelling;
mod structure;
#[cfg(test)]
mod tests;

use std::mem::swap;
use std::sync::Arc;

use hashbrown::HashMap;

pub(super) use spelling::{Argument, Dialect, Spelling};

use super::source::{Source, quoted};
use crate::model::{Composer, Expression, Formula, Scale, Step, Var, Weight};
use crate::{Error, Problem};

/// How deep problems may lie inside one another.
pub(super) const MAX_NESTING: usize = 8;

/// A keyword's parameters, in one format's syntax. Each `label` is the parameter's name in `.cfn`.
pub(super) trait Parameters<'a>: Sized {
    /// A few keywords order their parameters differently in `.cfn`.
    const IS_CFN: bool;

    fn word(&mut self, label: &str) -> Result<&'a str, Error>;
    fn integer(&mut self, label: &str) -> Result<i64, Error>;
    fn weight(&mut self, label: &str) -> Result<Weight, Error>;
    /// A variable of the problem.
    fn variable(&mut self, label: &str) -> Result<Var, Error>;
    fn problem(&mut self, label: &str) -> Result<Problem, Error>;
    /// Whether a list that may be left out is there.
    fn has(&mut self, label: &str) -> bool;
    /// Calls `item` to read each item of a list: `length` of them, or as many as the file says.
    fn each(&mut self, label: &str, length: Option<usize>, item: &mut dyn Item<Self, ()>) -> Result<(), Error>;
    /// Some numbers that belong together in a list.
    fn group<T>(&mut self, item: impl Item<Self, T>) -> Result<T, Error>;

    fn list<T>(&mut self, label: &str, length: Option<usize>, mut item: impl Item<Self, T>) -> Result<Vec<T>, Error> {
        let mut items = Vec::new();
        self.each(label, length, &mut |from: &mut Self| item(from).map(|it| items.push(it)))?;
        Ok(items)
    }

    fn integers(&mut self, label: &str) -> Result<Vec<i64>, Error> {
        self.list(label, None, |from: &mut Self| from.integer(label))
    }

    fn groups<T>(&mut self, label: &str, mut item: impl FnMut(&mut Self) -> Result<T, Error>) -> Result<Vec<T>, Error> {
        self.list(label, None, |from: &mut Self| from.group(&mut item))
    }
}

/// Reads one item of a list.
pub(super) trait Item<P, T>: FnMut(&mut P) -> Result<T, Error> {}

impl<P, T, F: FnMut(&mut P) -> Result<T, Error>> Item<P, T> for F {}

/// One use of a keyword, and where it is.
pub(super) struct Call<'a> {
    pub source: &'a Source<'a>,
    pub offset: usize,
    pub keyword: &'a str,
    pub scope: &'a [Var],
}

/// What the keyword functions of one file share.
#[derive(Default)]
pub(super) struct Keywords {
    composer: Composer,
    /// Equal functions are tabulated once only if they share their expression.
    expressions: HashMap<Vec<Step>, Arc<Expression>>,
}

impl Keywords {
    /// Reads the parameters of `call`, and adds what it stands for to `problem`, with any hidden variables last.
    pub fn add<'a>(&mut self, call: &Call, from: &mut impl Parameters<'a>, problem: &mut Problem) -> Result<(), Error> {
        self.exchange(problem);
        let terms = call.scope.iter().copied().map(Formula::Variable).collect();
        let Self { composer, expressions } = self;
        let outcome = Builder { composer, expressions, call, terms, scale: problem.scale }.build(from);
        self.exchange(problem);
        outcome.map_err(|error| call.source.place(call.offset, error))
    }

    fn exchange(&mut self, problem: &mut Problem) {
        swap(&mut self.composer.variables, &mut problem.variables);
        swap(&mut self.composer.functions, &mut problem.functions);
        swap(&mut self.composer.constant, &mut problem.constant);
    }
}

struct Builder<'a> {
    composer: &'a mut Composer,
    expressions: &'a mut HashMap<Vec<Step>, Arc<Expression>>,
    call: &'a Call<'a>,
    /// The variables of the scope.
    terms: Vec<Formula>,
    scale: Scale,
}

impl Builder<'_> {
    fn build<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        match &*self.call.keyword.to_ascii_lowercase() {
            ">=" | ">" | "<=" | "<" | "=" => self.arithmetic(from),
            "disj" => self.disjunction(from),
            "sdisj" => self.optional_disjunction(from),
            "knapsack" => self.boolean_knapsack(from),
            "knapsackp" => self.listed_knapsack(from, false),
            "knapsackc" => self.listed_knapsack(from, true),
            "knapsackv" => self.sparse_knapsack(from),
            "clique" => self.clique(from),
            "wdiverse" | "whdiverse" | "wtdiverse" => self.diverse(from),
            "alldiff" => self.hard_all_different(from),
            "gcc" => self.hard_cardinality(from),
            keyword @ ("salldiff" | "salldiffdp" | "salldiffkp") => self.soft_all_different(from, keyword),
            keyword @ ("sgcc" | "sgccdp" | "sgcckp") => self.soft_cardinality(from, keyword),
            "ssame" => self.soft_same(from),
            "samong" | "samongdp" => self.soft_among(from),
            keyword @ ("wamong" | "wvaramong" | "walldiff" | "walldifferent" | "wgcc" | "wsame" | "wsamegcc"
            | "wsum" | "wvarsum" | "woverlap") => self.weighted(from, keyword),
            keyword @ ("sregular" | "sregulardp") => self.soft_regular(from, keyword),
            "wregular" => self.weighted_regular(from),
            "sgrammar" | "sgrammardp" => self.grammar(from),
            "max" | "smaxdp" => self.greatest_weight(from),
            "mst" | "smstdp" => self.spanning_tree(),
            "wcsp" | "cfnconstraint" => self.nested(from),
            _ => Err(self.unsupported("")),
        }
    }

    /// A cost that makes things worse.
    fn price<'a>(&self, from: &mut impl Parameters<'a>, label: &str) -> Result<Weight, Error> {
        self.checked_price(from.weight(label)?)
    }

    fn checked_price(&self, weight: Weight) -> Result<Weight, Error> {
        if weight < 0 { Err(self.unsupported(" with a reward for violations")) } else { Ok(weight) }
    }

    fn size(&self, var: Var) -> usize {
        self.composer.variables[var as usize].domain.size()
    }

    /// The size of the widest domain of the scope.
    fn width(&self) -> usize {
        self.call.scope.iter().map(|&var| self.size(var)).max().unwrap_or(0)
    }

    fn invalid<T>(&self, fault: &str) -> Result<T, Error> {
        Err(Error::Model(format!("the cost function {} {fault}", quoted(self.call.keyword))))
    }

    fn unknown_metric<T>(&self, metric: &str) -> Result<T, Error> {
        Err(self.unsupported(&format!(" with the metric {}", quoted(metric))))
    }

    fn unsupported(&self, how: &str) -> Error {
        let cause = format!("the cost function {} is not supported{how}", quoted(self.call.keyword));
        self.call.source.unsupported(self.call.offset, cause)
    }

    fn warn(&self, cause: &str) {
        self.call.source.warn(self.call.offset, cause);
    }
}
