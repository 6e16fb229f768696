//! The syntax of an LP file.

mod objectives;

use hashbrown::HashMap;
use ordered_float::OrderedFloat;

use super::sections::{Place, Section, heading};
use super::{Constraint, Declared, Logic, Polynomial, Program, variable};
use crate::Error;
use crate::format::algebra::lexer::{Dialect, Lexer, Token};
use crate::format::source::{Source, quoted};
use crate::model::{Comparison, Decimal, Formula, Operator};
use crate::util::order::OrderBy;

type Compared = (Polynomial, Comparison);

struct Parser<'a> {
    lexer: Lexer<'a>,
    positions: HashMap<&'a str, usize>,
    program: Program<'a>,
}

pub(super) fn parse<'a>(source: &'a Source<'a>) -> Result<Program<'a>, Error> {
    let (variables, objective, later, constraints) = Default::default();
    let program = Program { variables, maximise: None, objective, later, constraints };
    let mut parser = Parser { lexer: Lexer::new(source, Dialect::Lp), positions: HashMap::new(), program };
    parser.objective()?;
    parser.sections()?;
    if parser.lexer.next != Token::End {
        return Err(source.invalid(parser.lexer.start, "there is more text after `end`"));
    }
    parser.finish_bounds();
    Ok(parser.program)
}

impl<'a> Parser<'a> {
    fn heading(&self, place: Place) -> Option<(Section, Lexer<'a>)> {
        heading(self.lexer, place, |name| self.positions.contains_key(name))
    }

    fn unsupported(&self, cause: impl Into<String>) -> Error {
        self.lexer.source.unsupported(self.lexer.start, cause)
    }

    fn objective(&mut self) -> Result<(), Error> {
        match self.heading(Place::Statement) {
            Some((Section::Objective { maximise }, after)) => {
                (self.program.maximise, self.lexer) = (Some(maximise), after)
            }
            // dimod leaves out an empty objective.
            Some((Section::Constraints, _)) => return Ok(()),
            _ if self.lexer.second() == Token::Symbol(b':') || self.lexer.rest().starts_with("/*") => {
                return Err(self.unsupported("this is lp_solve's format; save it in CPLEX's LP format"));
            }
            _ => return Err(self.lexer.unexpected("`minimize` or `maximize`")),
        }
        if self.lexer.rest().get(..9).is_some_and(|word| word.eq_ignore_ascii_case("multi-obj")) {
            self.several_objectives()?;
        } else {
            self.lexer.row_label();
            self.program.objective = self.polynomial(Place::Objective)?;
        }
        self.heading(Place::Statement).map(drop).ok_or_else(|| self.lexer.unexpected("a sign or `subject to`"))
    }

    fn sections(&mut self) -> Result<(), Error> {
        let (mut section, mut place) = (Section::Constraints, Place::Statement);
        while section != Section::End {
            match (self.heading(place), section) {
                (Some((Section::Objective { .. }, _)), _) => {
                    return Err(self.unsupported("several objectives go under one heading, with `multi-objectives`"));
                }
                (Some((next, after)), _) => {
                    // PuLP lists variables at the margin. HiGHS, with its short headings, may follow one by the next.
                    let is_at_margin = matches!(self.lexer.next, Token::Name(word) if word.len() > 4);
                    let is_list = matches!(next, Section::Binary | Section::Integer | Section::SemiContinuous);
                    place = if is_list { Place::List { is_at_margin } } else { Place::Statement };
                    (section, self.lexer) = (next, after);
                }
                _ if self.lexer.next == Token::End => return Err(self.lexer.unexpected("`end`")),
                (_, Section::Constraints) => self.constraint()?,
                (_, Section::Definitions) => self.definition()?,
                (_, Section::OrderedSets) => self.ordered_set()?,
                (_, Section::Bounds) => self.bound()?,
                (_, Section::Other(what)) => return Err(self.unsupported(format!("{what} are not supported"))),
                _ => {
                    place = Place::List { is_at_margin: self.lexer.is_at_margin() };
                    let var = self.variable()?;
                    let variable = &mut self.program.variables[var];
                    variable.is_integer |= section != Section::SemiContinuous;
                    variable.is_binary |= section == Section::Binary;
                    variable.is_semi_continuous |= section == Section::SemiContinuous;
                }
            }
        }
        Ok(())
    }

    fn variable(&mut self) -> Result<usize, Error> {
        let Token::Name(name) = self.lexer.next else { return Err(self.lexer.unexpected("a variable")) };
        let variables = &mut self.program.variables;
        let var = *self.positions.entry(name).or_insert(variables.len());
        if var == variables.len() {
            let (offset, low, high) = (self.lexer.start, Some(Decimal::ZERO), None);
            variables.push(Declared {
                name,
                offset,
                low,
                high,
                is_integer: false,
                is_binary: false,
                is_semi_continuous: false,
            });
        }
        self.lexer.take();
        Ok(var)
    }

    /// Whether a variable comes next, and neither a heading nor a row's name.
    fn is_at_variable(&self, place: Place) -> bool {
        matches!(self.lexer.next, Token::Name(_))
            && self.lexer.second() != Token::Symbol(b':')
            && self.heading(place).is_none()
    }

    fn polynomial(&mut self, place: Place) -> Result<Polynomial, Error> {
        let mut sum = Polynomial::default();
        loop {
            let (before, sign) = (self.lexer, self.lexer.signs());
            if matches!(self.lexer.next, Token::Compare(_)) {
                self.lexer = before;
                return Ok(sum);
            }
            if self.lexer.skip(b'[') {
                self.quadratic(&mut sum, sign == Some(true), place == Place::Objective)?;
            } else if sign.is_some()
                || sum.terms.is_empty() && (self.is_at_variable(place) || matches!(self.lexer.next, Token::Number(_)))
            {
                sum.terms.push(self.term(sign == Some(true))?);
            } else {
                return Ok(sum);
            }
        }
    }

    /// In an objective the bracket is halved, and says so.
    fn quadratic(&mut self, sum: &mut Polynomial, is_negative: bool, is_objective: bool) -> Result<(), Error> {
        let mut terms = Vec::new();
        while !self.lexer.skip(b']') {
            let sign = self.lexer.signs();
            if sign.is_none() && !terms.is_empty() {
                return Err(self.lexer.unexpected("a sign or `]`"));
            }
            terms.push(self.term((sign == Some(true)) != is_negative)?);
        }
        let is_halved = self.lexer.skip(b'/');
        if is_halved {
            self.two()?
        } else if is_objective {
            return Err(self.lexer.unexpected("`/ 2`"));
        }
        sum.terms
            .extend(terms.into_iter().map(|(it, factors)| (if is_halved { it.divided_by(2) } else { it }, factors)));
        Ok(())
    }

    fn two(&mut self) -> Result<(), Error> {
        let is_two = matches!(self.lexer.next, Token::Number(number) if number.units(0) == (2, false));
        if !is_two {
            return Err(self.lexer.unexpected("2"));
        }
        self.lexer.take();
        Ok(())
    }

    fn term(&mut self, is_negative: bool) -> Result<(Decimal, Vec<Formula>), Error> {
        let (number, mut factors) = (self.lexer.number(), Vec::new());
        if number.is_none() || self.lexer.skip(b'*') || self.is_at_variable(Place::Factor) {
            factors.push(variable(self.variable()?));
            if self.lexer.skip(b'^') {
                self.two()?;
                factors.push(factors[0].clone());
            } else if self.lexer.skip(b'*') {
                factors.push(variable(self.variable()?));
            }
        }
        Ok((number.unwrap_or(Decimal::ONE).negated_if(is_negative), factors))
    }

    /// A signed number, where infinity is one too large to be a bound.
    fn limit(&mut self) -> Result<Decimal, Error> {
        let is_negative = self.lexer.signs() == Some(true);
        if is_infinity(self.lexer.next) {
            self.lexer.take();
            return Ok(Decimal::INFINITY.negated_if(is_negative));
        }
        let number = self.lexer.number();
        Ok(number.ok_or_else(|| self.lexer.unexpected("a number"))?.negated_if(is_negative))
    }

    /// Takes a number and a comparison, if both come next.
    fn left_limit(&mut self) -> Option<(Decimal, Comparison)> {
        let mut ahead = self.lexer;
        ahead.signs();
        let is_limit = match ahead.take() {
            Token::Name(word) => is_infinity(Token::Name(word)) && !self.positions.contains_key(word),
            token => matches!(token, Token::Number(_)),
        };
        if !is_limit || !matches!(ahead.next, Token::Compare(_)) {
            return None;
        }
        self.limit().ok().zip(self.lexer.comparison().ok())
    }

    /// `sum <= 5`, or a range such as `2 <= sum <= 5`.
    fn rows(&mut self) -> Result<Vec<Compared>, Error> {
        let start = self.lexer;
        if let Some((limit, comparison)) = self.left_limit()
            && let Ok(sum) = self.polynomial(Place::Row)
            && sum.has_variables()
        {
            let mut rows = vec![row(sum.clone(), mirrored(comparison), limit)];
            if matches!(self.lexer.next, Token::Compare(_)) {
                rows.push(row(sum, self.lexer.comparison()?, self.limit()?));
            }
            return Ok(rows);
        }
        self.lexer = start;
        Ok(vec![self.row()?])
    }

    fn row(&mut self) -> Result<Compared, Error> {
        Ok(row(self.polynomial(Place::Row)?, self.lexer.comparison()?, self.limit()?))
    }

    fn constraint(&mut self) -> Result<(), Error> {
        let (offset, name) = (self.lexer.start, self.lexer.row_label());
        let (mut rows, mut logic) = (self.rows()?, Logic::All);
        let arrow = ["<->", "->", "<-"].into_iter().find(|arrow| self.lexer.rest().starts_with(arrow));
        if let Some(arrow) = arrow.filter(|_| rows.len() == 1) {
            self.lexer.pass(arrow.len());
            rows.push(self.row()?);
            logic = if arrow == "<->" { Logic::Equivalent } else { Logic::Any };
            if arrow != "<->" {
                let premise = &mut rows[usize::from(arrow == "<-")].1;
                *premise = premise.opposite();
            }
        }
        if !self.lexer.starts_line && self.is_at_variable(Place::Statement) {
            return Err(self.lexer.source.invalid(self.lexer.start, "only a number can follow the comparison"));
        }
        self.program.constraints.push(Constraint { name, offset, rows, logic });
        Ok(())
    }

    /// `r = MAX ( x , y , 3 )`, and likewise `MIN`, `ABS`, `AND` and `OR`.
    fn definition(&mut self) -> Result<(), Error> {
        const FUNCTIONS: [(&str, Operator); 5] = [
            ("MAX", Operator::Max),
            ("MIN", Operator::Min),
            ("ABS", Operator::Abs),
            ("AND", Operator::And),
            ("OR", Operator::Or),
        ];
        let (offset, name) = (self.lexer.start, self.lexer.row_label());
        let refusal = |parser: &Self| {
            parser.unsupported("the general constraints that are supported are MAX, MIN, ABS, AND and OR")
        };
        if self.lexer.second() != Token::Compare(Comparison::Eq) {
            return Err(refusal(self));
        }
        let (result, _) = (variable(self.variable()?), self.lexer.take());
        let is_next =
            |function: &str| matches!(self.lexer.next, Token::Name(word) if word.eq_ignore_ascii_case(function));
        let (_, operator) = FUNCTIONS.into_iter().find(|it| is_next(it.0)).ok_or_else(|| refusal(self))?;
        self.lexer.take();
        let (mut operands, mut separator) = (Vec::new(), "(");
        while operands.is_empty() || self.lexer.next != Token::Name(")") {
            if self.lexer.next != Token::Name(separator) || operator == Operator::Abs && !operands.is_empty() {
                return Err(self.lexer.unexpected(if operands.is_empty() { "`(`" } else { "`)`" }));
            }
            self.lexer.take();
            separator = ",";
            operands.push(match self.lexer.next {
                Token::Name(_) => variable(self.variable()?),
                _ => {
                    let (units, is_rounded) = self.limit()?.units(0);
                    let whole = i64::try_from(units).ok().filter(|_| !is_rounded);
                    whole.ok_or_else(|| self.unsupported("a general constraint takes only integers of 64 bits"))?.into()
                }
            });
        }
        self.lexer.take();
        let sign = Decimal::ONE.negated_if(operator != Operator::Abs);
        let tie = |operand: &Formula| {
            let factors = Vec::from_iter(matches!(operand, Formula::Variable(_)).then(|| operand.clone()));
            (Polynomial { terms: vec![(Decimal::ONE, vec![result.clone()]), (sign, factors)] }, Comparison::Eq)
        };
        let rows = operands.iter().map(tie).collect();
        let logic = Logic::Formula(result.equals(Formula::apply(operator, operands)));
        self.program.constraints.push(Constraint { name, offset, rows, logic });
        Ok(())
    }

    /// `S1:: x:1 y:2` lets one variable differ from 0, and `S2::` two that are neighbours by weight.
    fn ordered_set(&mut self) -> Result<(), Error> {
        let offset = self.lexer.start;
        let name = if set_size(self.lexer).is_some() { None } else { self.lexer.row_label() };
        let (size, after) = set_size(self.lexer).ok_or_else(|| self.lexer.unexpected("`S1::` or `S2::`"))?;
        self.lexer = after;
        let is_at_member = |mut ahead: Lexer| {
            ahead.label().is_some() && matches!(ahead.next, Token::Number(_) | Token::Symbol(b'+' | b'-'))
        };
        let mut members = Vec::new();
        while is_at_member(self.lexer) {
            let (var, _) = (self.variable()?, self.lexer.take());
            members.push((self.limit()?.to_f64(), var));
        }
        members.order_by(|it| OrderedFloat(it.0));
        let used: Vec<Formula> = members.iter().map(|&(_, var)| variable(var).compare(Comparison::Ne, 0)).collect();
        let count = Formula::sum(used.clone());
        let mut holds = count.clone().compare(Comparison::Le, size);
        if size == 2 {
            let neighbours = Formula::sum(used.windows(2).map(|pair| Formula::all(pair.to_vec())));
            holds = Formula::all([holds, count.with(Operator::Sub, neighbours).compare(Comparison::Le, 1)]);
        }
        self.program.constraints.push(Constraint { name, offset, rows: Vec::new(), logic: Logic::Formula(holds) });
        Ok(())
    }

    fn bound(&mut self) -> Result<(), Error> {
        let left = self.left_limit();
        let var = self.variable()?;
        let mut limits = Vec::from_iter(left.map(|(limit, comparison)| (mirrored(comparison), limit)));
        match self.lexer.next {
            Token::Name(word) if word.eq_ignore_ascii_case("free") => {
                limits.push((Comparison::Eq, Decimal::INFINITY));
                self.lexer.take();
            }
            Token::Compare(Comparison::Ne) => return Err(self.lexer.unexpected("`>=`, `<=` or `=`")),
            next if matches!(next, Token::Compare(_)) || left.is_none() => {
                limits.push((self.lexer.comparison()?, self.limit()?))
            }
            _ => {}
        }
        let variable = &mut self.program.variables[var];
        for (comparison, limit) in limits {
            if comparison != Comparison::Le {
                variable.low = finite(limit);
            }
            if comparison != Comparison::Ge {
                variable.high = finite(limit);
            }
        }
        Ok(())
    }

    /// Brings together what `Bounds` and the lists say of each variable, in whatever order they came.
    fn finish_bounds(&mut self) {
        for (var, declared) in self.program.variables.iter_mut().enumerate() {
            let Declared { name, offset, low, high, .. } = declared;
            let (name, offset) = (*name, *offset);
            if declared.is_binary {
                *low = low.filter(|low| low.to_f64() > 0.0).or(Some(Decimal::ZERO));
                *high = high.filter(|high| high.to_f64() < 1.0).or(Some(Decimal::ONE));
            }
            if *low == Some(Decimal::ZERO) && high.is_some_and(|high| high.to_f64() < 0.0) {
                let cause = format!("{} has a negative upper bound, but its lower bound is still 0", quoted(name));
                self.lexer.source.warn(offset, cause);
            }
            if !declared.is_semi_continuous {
                continue;
            }
            for (bound, comparison, sign) in [(low, Comparison::Ge, 1.0), (high, Comparison::Le, -1.0)] {
                let Some(limit) = bound.filter(|limit| sign * limit.to_f64() > 0.0) else { continue };
                let alone = || Polynomial { terms: vec![(Decimal::ONE, vec![variable(var)])] };
                let rows = vec![row(alone(), Comparison::Eq, Decimal::ZERO), row(alone(), comparison, limit)];
                self.program.constraints.push(Constraint { name: Some(name), offset, rows, logic: Logic::Any });
                *bound = Some(Decimal::ZERO);
            }
        }
    }
}

/// The row that compares `sum` with `limit`. With no limit, it compares nothing.
fn row(mut sum: Polynomial, comparison: Comparison, limit: Decimal) -> Compared {
    let loose_side = if limit.to_f64() > 0.0 { Comparison::Le } else { Comparison::Ge };
    if finite(limit).is_none() && comparison == loose_side {
        return (Polynomial::default(), comparison);
    }
    sum.terms.push((-limit, Vec::new()));
    (sum, comparison)
}

/// The comparison with its sides swapped.
fn mirrored(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Le => Comparison::Ge,
        Comparison::Ge => Comparison::Le,
        symmetric => symmetric,
    }
}

fn is_infinity(token: Token) -> bool {
    matches!(token, Token::Name(word) if ["inf", "infinity"].iter().any(|it| it.eq_ignore_ascii_case(word)))
}

/// From 10^20 on, a bound stands for none.
fn finite(bound: Decimal) -> Option<Decimal> {
    (bound.units(0).0.unsigned_abs() < 10u128.pow(20)).then_some(bound)
}

/// The 1 or 2 of `S1::` or `S2::`, and the cursor past it.
fn set_size(mut lexer: Lexer) -> Option<(i64, Lexer)> {
    let size = match lexer.label()? {
        "S1" | "s1" => 1,
        "S2" | "s2" => 2,
        _ => return None,
    };
    lexer.skip(b':').then_some((size, lexer))
}
