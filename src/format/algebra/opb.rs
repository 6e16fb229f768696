//! `.opb` and `.wbo`, the formats of the pseudo-Boolean competitions.

use hashbrown::HashMap;

use super::Polynomial;
use super::lexer::{Dialect, Lexer, Token};
use super::row::Row;
use crate::format::limits::{boolean_count, numbered_variables};
use crate::format::source::{Source, quoted};
use crate::model::{Composer, Decimal, Domain, FORBIDDEN, Formula, Operator, SATURATED, Scale, Var, Weight};
use crate::{Error, Problem};

/// Whether a text opens as only these formats do.
pub(in crate::format) fn is_opb(text: &str) -> bool {
    let mut lines = text.split(['\n', '\r']).map(str::trim_ascii).filter(|line| !line.is_empty());
    text.starts_with('*') || lines.next().is_some_and(|line| line.ends_with(';') && line.contains([':', '=']))
}

pub(in crate::format) fn read(source: &Source) -> Result<Problem, Error> {
    let mut reader = Reader {
        lexer: Lexer::new(source, Dialect::Opb),
        composer: Composer::default(),
        variables: HashMap::new(),
        numbered: 0,
        scale: None,
        top: FORBIDDEN,
        is_weighted: false,
    };
    let mut count = 0;
    while reader.lexer.next != Token::End {
        let start = reader.lexer.start;
        count += u64::from(reader.statement().map_err(|error| source.place(start, error))?);
    }
    match declared(source, "#constraint=") {
        None if count == 0 && reader.scale.is_none() => {
            return Err(source.invalid(source.text.len(), "the file has neither an objective nor a constraint"));
        }
        Some(declared) if declared > count => {
            let cause =
                format!("the file ends after {count} of {declared} constraints; correct the count if it is whole");
            return Err(source.invalid(source.text.len(), cause));
        }
        Some(declared) if declared < count => source.warn(0, format!("there are {count} constraints, not {declared}")),
        _ => {}
    }
    if reader.variables.is_empty() && reader.numbered == 0 {
        reader.declare_numbered().map_err(|error| source.place(0, error))?;
    }
    warn_of_scaling(source);
    let Reader { composer, scale, top, .. } = reader;
    Ok(Problem { scale: scale.unwrap_or_default(), has_objective: scale.is_some(), top, ..composer.into_problem() })
}

/// SCIP makes an objective whole and minimised, and keeps the way back in comments that only it reads.
fn warn_of_scaling(source: &Source) {
    let comments =
        source.text.split(['\n', '\r']).filter(|line| !line.is_empty()).take_while(|line| line.starts_with('*'));
    let number = |label: &str| {
        comments.clone().find_map(|line| line.split_once(label)?.1.split_once(':')?.1.trim().parse::<f64>().ok())
    };
    let (scale, offset) = (number("Obj. scale").unwrap_or(1.0), number("Obj. offset").unwrap_or(0.0));
    if scale != 1.0 || offset != 0.0 {
        let cause =
            format!("costs are as written; SCIP would apply the scale {scale} and the offset {offset} of the comments");
        source.warn(0, cause);
    }
}

/// A count on the first line, such as `* #variable= 3`.
fn declared(source: &Source, label: &str) -> Option<u64> {
    let line = source.text.trim_ascii_start().split(['\n', '\r']).next()?;
    line.split_once(label)?.1.split_ascii_whitespace().next()?.parse().ok()
}

struct Reader<'a> {
    lexer: Lexer<'a>,
    composer: Composer,
    /// Those that are not among `x1` to `x<numbered>`, which come first.
    variables: HashMap<&'a str, Var>,
    numbered: usize,
    /// Set by an objective or by `soft:`.
    scale: Option<Scale>,
    top: Weight,
    is_weighted: bool,
}

impl<'a> Reader<'a> {
    /// Returns whether it was a constraint.
    fn statement(&mut self) -> Result<bool, Error> {
        let label = self.lexer.label();
        let keyword = label.map(str::to_ascii_lowercase);
        let is_constraint = !matches!(keyword.as_deref(), Some("min" | "max" | "soft"));
        match keyword.as_deref() {
            _ if is_constraint => self.constraint(label)?,
            _ if self.scale.is_some() => return Err(Error::Model("there is already an objective".into())),
            Some("soft") => {
                (self.scale, self.is_weighted) = (Some(Scale::default()), true);
                self.top = if self.lexer.next == Token::Symbol(b';') { FORBIDDEN } else { self.weight()? };
            }
            direction => {
                let objective = self.polynomial()?;
                let scale = Scale { decimals: objective.decimals(), maximise: direction == Some("max") };
                objective.charge(*self.scale.insert(scale), &mut self.composer)?;
            }
        }
        self.lexer.expect(b';').map(|()| is_constraint)
    }

    fn constraint(&mut self, name: Option<&str>) -> Result<(), Error> {
        let mut penalty = FORBIDDEN;
        if self.lexer.skip(b'[') {
            if !self.is_weighted {
                return Err(Error::Model("a soft constraint needs a `soft:` line before it".into()));
            }
            penalty = self.weight()?.min(SATURATED);
            if penalty == 0 {
                self.lexer
                    .source
                    .warn(self.lexer.start, "a weight of 0 costs nothing here; toulbar2 takes it for hard");
            }
            self.lexer.expect(b']')?;
        }
        let (mut sum, comparison) = (self.polynomial()?, self.lexer.comparison()?);
        let limit = self.polynomial()?;
        if limit.terms.is_empty() {
            return Err(self.lexer.unexpected("a number"));
        }
        sum.subtract(limit);
        let mark = self.composer.mark();
        self.composer.require(&Row::exact(sum, comparison)?.condition(&self.composer)?)?;
        if penalty < FORBIDDEN {
            self.composer.soften(mark, penalty)?;
        }
        self.composer.added(mark).for_each(|function| function.name = name.map(Box::from));
        Ok(())
    }

    fn weight(&mut self) -> Result<Weight, Error> {
        self.lexer.skip(b'+');
        match self.lexer.next {
            Token::Number(number) if !number.units(0).1 => {
                self.lexer.take();
                Ok(number.units(0).0.min(FORBIDDEN.into()) as Weight)
            }
            _ => Err(self.lexer.unexpected("a whole weight")),
        }
    }

    fn polynomial(&mut self) -> Result<Polynomial, Error> {
        let mut sum = Polynomial::default();
        loop {
            let (is_negative, number) = (self.lexer.signs(), self.lexer.number());
            let mut factors = Vec::new();
            while let Some(literal) = self.literal(number.is_some() || !factors.is_empty())? {
                factors.push(literal);
            }
            match (is_negative, number) {
                (None, None) if factors.is_empty() => return Ok(sum),
                (_, None) if factors.is_empty() => return Err(self.lexer.unexpected("a term")),
                _ => sum.terms.push((number.unwrap_or(Decimal::ONE).negated_if(is_negative == Some(true)), factors)),
            }
            // Without this, a lost `;` would join two statements.
            if sum.terms.last().is_some_and(|term| term.1.is_empty()) && self.lexer.starts_line {
                return Ok(sum);
            }
        }
    }

    fn literal(&mut self, follows_factor: bool) -> Result<Option<Formula>, Error> {
        let (has_star, is_negated) = (follows_factor && self.lexer.skip(b'*'), self.lexer.skip(b'~'));
        let Token::Name(name) = self.lexer.next else {
            return if has_star || is_negated { Err(self.lexer.unexpected("a variable")) } else { Ok(None) };
        };
        if !name.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            return Err(self.lexer.unexpected("a variable"));
        }
        let variable = Formula::Variable(self.variable(name)?);
        self.lexer.take();
        Ok(Some(if is_negated { Formula::from(1).with(Operator::Sub, variable) } else { variable }))
    }

    fn variable(&mut self, name: &'a str) -> Result<Var, Error> {
        let digits = name.strip_prefix('x').filter(|digits| !digits.starts_with('0'));
        let number: Option<usize> = digits.and_then(|digits| digits.parse().ok());
        if number.is_some() && self.composer.variables.is_empty() {
            self.declare_numbered()?;
        }
        if let Some(number) = number.filter(|&number| number <= self.numbered) {
            return Ok(number as Var - 1);
        }
        let new = || {
            if self.numbered > 0 && self.composer.variables.len() == self.numbered {
                let cause = format!("{} is not among the {} variables declared", quoted(name), self.numbered);
                self.lexer.source.warn(self.lexer.start, cause);
            }
            self.composer.variable(Some(name.into()), Domain::of_size(2))
        };
        Ok(*self.variables.entry(name).or_insert_with(new))
    }

    fn declare_numbered(&mut self) -> Result<(), Error> {
        let source = self.lexer.source;
        self.numbered = boolean_count(source, declared(source, "#variable=").unwrap_or(0)).map_err(Error::Model)?;
        self.composer.variables = numbered_variables(self.numbered, &Domain::of_size(2));
        Ok(())
    }
}
