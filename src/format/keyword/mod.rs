//! The functions that `.wcsp` and `.cfn` give by a keyword and its parameters. All act on the positions of values.

mod spelling;

use std::sync::Arc;

use hashbrown::HashMap;

pub(super) use spelling::{Argument, Spelling};

use super::source::{Source, quoted};
use crate::model::Operator::{Abs, Add, And, Ge, Le, Max, Or, Sub};
use crate::model::Step::{Apply, Integer, Parameter};
use crate::model::{
    Body, Domain, Expression, FORBIDDEN, Function, Rule, Scale, Step, Table, Term, Val, Var, Violation, Weight,
};
use crate::{Error, Problem};

/// The coefficients, one for each value of each variable, of all of a file's `knapsack` and `clique` functions.
const MAX_COEFFICIENTS: usize = 1 << 26;

const X: Step = Parameter(0);
const Y: Step = Parameter(1);
/// `y + constant - x`
const SHORTFALL: &[Step] = &[Y, Parameter(2), Apply(Add), X, Apply(Sub)];
/// `x >= y + y_length || y >= x + x_length`
const APART: &[Step] =
    &[X, Y, Parameter(3), Apply(Add), Apply(Ge), Y, X, Parameter(2), Apply(Add), Apply(Ge), Apply(Or)];
/// Follows [`APART`]: `(... || x >= x_last || y >= y_last) && x <= x_last && y <= y_last`
#[rustfmt::skip]
const UNLESS_DROPPED: &[Step] = &[
    X, Parameter(4), Apply(Ge), Apply(Or), Y, Parameter(5), Apply(Ge), Apply(Or),
    X, Parameter(4), Apply(Le), Apply(And), Y, Parameter(5), Apply(Le), Apply(And),
];

/// A keyword's parameters, in one format's syntax. Each `label` is the parameter's name in `.cfn`.
pub(super) trait Parameters<'a> {
    fn word(&mut self, label: &str) -> Result<&'a str, Error>;
    fn integer(&mut self, label: &str) -> Result<i64, Error>;
    fn weight(&mut self, label: &str) -> Result<Weight, Error>;
    /// Some values of a domain of `size`.
    fn values(&mut self, label: &str, size: u32) -> Result<Vec<Val>, Error>;
}

/// One use of a keyword, and where it is.
pub(super) struct Call<'a> {
    pub source: &'a Source<'a>,
    pub offset: usize,
    pub keyword: &'a str,
    pub scope: &'a [Var],
}

/// Builds functions that share their expressions, so that equal ones are tabulated once.
#[derive(Default)]
pub(super) struct Keywords {
    expressions: HashMap<Vec<Step>, Arc<Expression>>,
    coefficient_count: usize,
}

impl Keywords {
    /// Reads the parameters of `call`, and adds what it stands for to `problem`.
    pub fn add<'a>(&mut self, call: &Call, from: &mut impl Parameters<'a>, problem: &mut Problem) -> Result<(), Error> {
        let sizes: Vec<u32> = call.scope.iter().map(|&v| problem.variables[v as usize].domain.size() as u32).collect();
        let mut builder = Builder { keywords: self, call, sizes, problem };
        let outcome = match call.keyword {
            ">=" | ">" | "<=" | "<" | "=" => builder.arithmetic(from),
            "disj" => builder.disjunction(from),
            "sdisj" => builder.optional_disjunction(from),
            "salldiff" => builder.all_different(from),
            "knapsack" => builder.knapsack(from),
            "clique" => builder.clique(from),
            other => Err(call.source.unsupported(call.offset, format!("{} is not supported", function_named(other)))),
        };
        outcome.map_err(|error| match error {
            Error::Model(cause) => call.source.invalid(call.offset, cause),
            placed => placed,
        })
    }
}

fn function_named(keyword: &str) -> String {
    format!("the cost function {}", quoted(keyword))
}

struct Builder<'a> {
    keywords: &'a mut Keywords,
    call: &'a Call<'a>,
    sizes: Vec<u32>,
    problem: &'a mut Problem,
}

impl Builder<'_> {
    /// Costs the amount by which `x` and `y + constant` miss the comparison, which may not pass `tolerance`.
    fn arithmetic<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        let (constant, tolerance) = (from.integer("cst")?, from.integer("delta")?);
        let keyword = self.call.keyword;
        let is_reversed = keyword.starts_with('<');
        let constant = if is_reversed { constant.saturating_neg() } else { constant };
        let mut arguments = self.pair_and(&[constant.saturating_add((!keyword.ends_with('=')).into())])?;
        if is_reversed {
            arguments.swap(0, 1);
        }
        let miss = [SHORTFALL, if keyword == "=" { &[Apply(Abs)] } else { &[] }].concat();
        let rule = if tolerance <= 0 {
            let holds = self.expression(&miss, &[Integer(tolerance), Apply(Le)])?;
            Rule::predicate(self.domains(), holds, arguments)?
        } else {
            let Scale { decimals, maximise } = self.problem.scale;
            let unit = self.price(10i64.pow(decimals) * if maximise { -1 } else { 1 })?;
            let cost = self.expression(&miss, &[Integer(0), Apply(Max)])?;
            Rule::cost_function(
                self.domains(),
                cost,
                arguments,
                unit,
                tolerance.saturating_add(1).saturating_mul(unit),
            )?
        };
        self.push(rule, FORBIDDEN)
    }

    /// Two tasks that start at `x` and `y` pay a penalty if they overlap.
    fn disjunction<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        let arguments = self.pair_and(&[from.integer("cstx")?, from.integer("csty")?])?;
        let penalty = self.price(from.weight("penalty")?)?;
        let rule = Rule::predicate(self.domains(), self.expression(APART, &[])?, arguments)?;
        self.push(rule, penalty)
    }

    /// Two tasks may not overlap, but each can be dropped, at a price, by taking its last start time.
    fn optional_disjunction<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        let constants = [from.integer("cstx")?, from.integer("csty")?, from.integer("xmax")?, from.integer("ymax")?];
        let arguments = self.pair_and(&constants)?;
        let rule = Rule::predicate(self.domains(), self.expression(APART, UNLESS_DROPPED)?, arguments)?;
        self.push(rule, FORBIDDEN)?;
        for (position, label) in ["wx", "wy"].into_iter().enumerate() {
            let (size, last, weight) = (self.sizes[position], constants[2 + position], from.weight(label)?);
            if (0..size.into()).contains(&last) {
                let table = Table::listed([size].into(), 0, &[last as Val], &[weight]);
                self.problem.functions.push(Function::new([self.call.scope[position]], Body::Table(table.into())));
            }
        }
        Ok(())
    }

    fn all_different<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        let violation = match from.word("metric")? {
            "var" => Violation::Variables,
            "dec" | "decbi" => Violation::Pairs,
            other => return Err(self.unsupported(&format!("with the metric {}", quoted(other)))),
        };
        let unit = self.price(from.weight("cost")?)?;
        self.push(Rule::soft_all_different(self.domains(), violation, unit)?, FORBIDDEN)
    }

    /// The weights of the Boolean variables that are 1 must reach the capacity.
    fn knapsack<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        if self.sizes.iter().any(|&size| size > 2) {
            return Err(Error::Model("a `knapsack` takes only Boolean variables".into()));
        }
        let capacity = from.integer("capacity")?;
        let mut coefficients = self.zero_coefficients()?;
        for row in &mut coefficients {
            row[1..].fill(from.integer("weights")?);
        }
        self.push(Rule::linear(self.domains(), coefficients, capacity)?, FORBIDDEN)
    }

    /// At most so many variables take one of the values listed for them.
    fn clique<'a>(&mut self, from: &mut impl Parameters<'a>) -> Result<(), Error> {
        let at_most = from.integer("rhs")?;
        let mut coefficients = self.zero_coefficients()?;
        for row in &mut coefficients {
            from.values("values", row.len() as u32)?.into_iter().for_each(|value| row[value as usize] = -1);
        }
        self.push(Rule::linear(self.domains(), coefficients, at_most.saturating_neg())?, FORBIDDEN)
    }

    fn zero_coefficients(&mut self) -> Result<Vec<Vec<i64>>, Error> {
        self.keywords.coefficient_count += self.sizes.iter().map(|&size| size as usize).sum::<usize>();
        if self.keywords.coefficient_count > MAX_COEFFICIENTS {
            return Err(Error::Model(format!("knapsacks and cliques pass the limit of {MAX_COEFFICIENTS} values")));
        }
        Ok(self.sizes.iter().map(|&size| vec![0; size as usize]).collect())
    }

    /// The arguments of a binary function: its two variables, then `constants`.
    fn pair_and(&self, constants: &[i64]) -> Result<Vec<Term>, Error> {
        if self.sizes.len() != 2 {
            return Err(Error::Model(format!("{} takes two variables", function_named(self.call.keyword))));
        }
        Ok((0..2).map(Term::Position).chain(constants.iter().copied().map(Term::Constant)).collect())
    }

    /// Checks that a violation makes things worse.
    fn price(&self, weight: Weight) -> Result<Weight, Error> {
        if weight < 0 { Err(self.unsupported("with a reward for violations")) } else { Ok(weight) }
    }

    fn domains(&self) -> Box<[Domain]> {
        self.sizes.iter().map(|&size| Domain::of_size(size)).collect()
    }

    fn expression(&mut self, start: &[Step], end: &[Step]) -> Result<Arc<Expression>, Error> {
        let steps = [start, end].concat();
        let expression = Expression::new(&steps[..]).map_err(Error::Model)?;
        Ok(self.keywords.expressions.entry(steps).or_insert_with(|| expression.into()).clone())
    }

    fn push(&mut self, rule: Rule, penalty: Weight) -> Result<(), Error> {
        let mut sorted = self.call.scope.to_vec();
        sorted.sort_unstable();
        if sorted.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(self.unsupported("with a variable twice in its scope"));
        }
        self.problem.functions.push(Function { penalty, ..Function::new(self.call.scope, Body::Rule(rule.into())) });
        Ok(())
    }

    fn unsupported(&self, how: &str) -> Error {
        let cause = format!("{} is not supported {how}", function_named(self.call.keyword));
        self.call.source.unsupported(self.call.offset, cause)
    }
}
