//! Numbers that are no sums, as hidden variables, and formulas as the terms of global constraints.

use hashbrown::HashMap;

use super::{Composer, Formula, Profile, Separable, interval, plus};
use crate::Error;
use crate::model::Operator::{Abs, Add, Div, If, Max, Min, Mul, Neg};
use crate::model::{Domain, Global, Rule, Term, Val, Var, next_tuple};

/// What a function's result must equal.
#[derive(Clone, Copy)]
pub(super) enum Target<'a> {
    Given(&'a Formula),
    /// A new hidden variable between these bounds.
    Hidden(i64, i64),
}

/// The scope of a global constraint, collected from its terms.
pub(crate) struct Scope<'c> {
    composer: &'c mut Composer,
    vars: Vec<Var>,
    domains: Vec<Domain>,
    /// Each variable's position, and the constant that the constraint sees added to it.
    places: HashMap<Var, (u32, i64)>,
    /// The hidden variable that the constraint defines.
    result: Option<Var>,
}

impl Scope<'_> {
    /// A variable plus a constant needs no hidden variable: the rule just sees its domain shifted.
    pub fn term(&mut self, formula: &Formula) -> Result<Term, Error> {
        let sum = self.composer.sum(formula)?;
        if sum.is_constant() { Ok(Term::Constant(sum.constant)) } else { self.position(sum, true) }
    }

    /// The position of a sum: one that it has already if it `may_repeat`, and otherwise the next.
    fn position(&mut self, sum: Separable, may_repeat: bool) -> Result<Term, Error> {
        let (var, shift) = match sum.as_shifted() {
            Some(var) => (var, sum.constant),
            None => (self.composer.name_sum(sum.clone())?, 0),
        };
        match self.places.get(&var) {
            Some(&(position, seen)) if seen == shift && may_repeat => Ok(Term::Position(position)),
            Some(_) => self.composer.copy_sum(sum).and_then(|copy| self.enter(copy, 0)),
            None => self.enter(var, shift),
        }
    }

    pub fn terms(&mut self, formulas: &[Formula]) -> Result<Vec<Term>, Error> {
        formulas.iter().map(|formula| self.term(formula)).collect()
    }

    fn enter(&mut self, var: Var, shift: i64) -> Result<Term, Error> {
        let domain = self.composer.domain(var);
        self.composer.spend(8)?;
        plus(domain.ends().0, shift).and(plus(domain.ends().1, shift))?;
        self.domains.push(match domain {
            Domain::Range { first, size } => Domain::Range { first: first + shift, size },
            _ if shift == 0 => domain,
            _ => self
                .composer
                .spend(domain.size())
                .map(|()| domain.integers().map(|it| it + shift).collect())
                .map(Domain::Integers)?,
        });
        let position = self.vars.len() as u32;
        self.vars.push(var);
        self.places.insert(var, (position, shift));
        Ok(Term::Position(position))
    }

    /// The last term to be added. If `choices` are given, it takes the value of one of them.
    pub(super) fn result(&mut self, target: Target, choices: Option<&[Term]>) -> Result<Term, Error> {
        let (low, high) = match target {
            Target::Given(formula) => return self.term(formula),
            Target::Hidden(low, high) => (low, high),
        };
        let domain = |term: &Term| match *term {
            Term::Position(position) => self.domains[position as usize].clone(),
            Term::Constant(first) => Domain::Range { first, size: 1 },
        };
        let domain = match choices.map(|choices| choices.iter().map(domain).collect::<Vec<_>>()) {
            Some(domains) if domains.iter().map(Domain::size).fold(0, usize::saturating_add) <= 1 << 16 => {
                let values = domains.iter().flat_map(Domain::integers);
                Domain::of_integers(values.filter(|value| (low..=high).contains(value)).collect())
            }
            _ => interval(low, high)?,
        };
        let var = self.composer.hidden(domain)?;
        self.result = Some(var);
        self.enter(var, 0)
    }

    fn finish(self, global: Global, target: Target) -> Result<Formula, Error> {
        let rule = Rule::global(self.domains.into(), global)?;
        if let Target::Given(formula) = target {
            self.composer.post(self.vars, rule);
            return Ok(formula.clone());
        }
        self.composer.define(self.vars, rule);
        Ok(Formula::Variable(self.result.expect("a function ends with its result")))
    }
}

impl Composer {
    /// Adds the global constraint that `build` makes of some terms.
    pub fn global(&mut self, build: impl FnOnce(&mut Scope) -> Result<Global, Error>) -> Result<(), Error> {
        self.function(Target::Given(&0.into()), build).map(drop)
    }

    /// Adds a global constraint whose terms are positions among `members`.
    pub fn global_over(&mut self, members: &[Formula], global: Global) -> Result<(), Error> {
        self.global(|scope| {
            for member in members {
                scope.composer.sum(member).and_then(|sum| scope.position(sum, false))?;
            }
            Ok(global)
        })
    }

    /// Adds a global constraint that ends with [`Scope::result`], and returns that result.
    pub(super) fn function(
        &mut self,
        target: Target,
        build: impl FnOnce(&mut Scope) -> Result<Global, Error>,
    ) -> Result<Formula, Error> {
        let mut scope =
            Scope { composer: self, vars: Vec::new(), domains: Vec::new(), places: HashMap::new(), result: None };
        let global = build(&mut scope)?;
        scope.finish(global, target)
    }

    /// A constant or a variable that equals the formula.
    pub fn atom(&mut self, formula: &Formula) -> Result<Formula, Error> {
        let sum = self.sum(formula)?;
        Ok(match sum.as_shifted() {
            _ if sum.is_constant() => sum.constant.into(),
            Some(var) if sum.constant == 0 => Formula::Variable(var),
            _ => Formula::Variable(self.name_sum(sum)?),
        })
    }

    /// A variable for each formula, no two the same.
    pub fn distinct_variables(&mut self, formulas: &[Formula]) -> Result<Vec<Var>, Error> {
        let mut seen = hashbrown::HashSet::new();
        let variable = |formula| match self.atom(formula)? {
            Formula::Variable(var) if seen.insert(var) => Ok(var),
            atom => self.sum(&atom).and_then(|sum| self.copy_sum(sum)),
        };
        formulas.iter().map(variable).collect()
    }

    /// A linear formula, over a hidden variable, for one that is no sum.
    pub(super) fn name(&mut self, formula: &Formula, profile: Profile) -> Result<Formula, Error> {
        if let Some(known) = self.named.get(formula) {
            return Ok(known.clone());
        }
        let target = Target::Hidden(profile.low, profile.high);
        let name = if formula.is_condition() && !profile.may_divide_by_zero {
            self.name_condition(formula, profile)?
        } else if profile.is_small() || profile.may_divide_by_zero {
            self.evaluate_into(formula, target)?
        } else {
            self.equate(formula, target)?
        };
        self.named.insert(formula.clone(), name.clone());
        Ok(name)
    }

    /// Ties `target` to an operation that is neither a sum nor a condition, and returns it.
    pub(super) fn equate(&mut self, formula: &Formula, target: Target) -> Result<Formula, Error> {
        let Formula::Apply(operator, operands) = formula else { unreachable!("a leaf is a sum") };
        match (*operator, &operands[..], target) {
            (Min | Max, ..) => self.function(target, |scope| {
                let terms = scope.terms(operands)?;
                let result = scope.result(target, Some(&terms))?;
                Ok(Global::Extremum { terms, result, is_maximum: *operator == Max })
            }),
            (Abs, [operand], _) => {
                let operand = self.atom(operand)?;
                self.equate(&Formula::Apply(Max, vec![Formula::apply(Neg, [operand.clone()]), operand]), target)
            }
            (If, [condition, then, otherwise], _) => {
                self.choose(&[otherwise.clone(), then.clone()], &self.truth(condition)?, target)
            }
            (Mul, ..) => {
                let switch = operands.iter().position(|operand| matches!(self.range(operand), Ok((0, 1))));
                let mut others = operands.clone();
                if let Some(switch) = switch {
                    let switch = others.remove(switch);
                    return self.choose(&[0.into(), Formula::apply(Mul, others)], &switch, target);
                }
                let halves = [others.split_off(operands.len() / 2), others].map(|half| Formula::apply(Mul, half));
                let product = Formula::Apply(Mul, vec![self.atom(&halves[0])?, self.atom(&halves[1])?]);
                self.evaluate_into(&product, target)
            }
            (Div, [dividend, Formula::Constant(divisor @ 1..)], Target::Hidden(low, high))
                if self.range(dividend)?.0 >= 0 =>
            {
                let dividend = self.atom(dividend)?;
                let (mut rest, quotient): (Separable, _) = (self.sum(&dividend)?, self.hidden(interval(low, high)?)?);
                self.add(&mut rest, -divisor, &Formula::Variable(quotient))?;
                for side in [rest.clone(), rest.negated()?.plus(divisor - 1)?] {
                    let (scope, rule) = self.inequality(side)?;
                    self.define(scope, rule);
                }
                Ok(Formula::Variable(quotient))
            }
            _ => {
                let atoms = operands.iter().map(|operand| self.atom(operand)).collect::<Result<_, _>>()?;
                self.evaluate_into(&Formula::Apply(*operator, atoms), target)
            }
        }
    }

    /// Ties `target` to the one of `choices` at `index`, counted from 0, and returns it.
    pub(super) fn choose(&mut self, choices: &[Formula], index: &Formula, target: Target) -> Result<Formula, Error> {
        self.function(target, |scope| {
            let table = scope.terms(choices)?;
            let index = scope.term(&index.clone().with(Add, 1))?;
            Ok(Global::Element { index, value: scope.result(target, Some(&table))?, table })
        })
    }

    /// Ties `target` to the formula as it is written, and returns it.
    pub(super) fn evaluate_into(&mut self, formula: &Formula, target: Target) -> Result<Formula, Error> {
        let (low, high) = match target {
            Target::Hidden(low, high) => (low, high),
            Target::Given(result) => {
                let (scope, rule) = self.predicate(self.profile(&formula.equals(result.clone()))?)?;
                self.post(scope, rule);
                return Ok(result.clone());
            }
        };
        let profile = self.profile(formula)?;
        let domain = match profile.is_small().then(|| self.results(&profile)) {
            Some(results) if !results.is_empty() => Domain::of_integers(results),
            _ => interval(low, high)?,
        };
        let result = Formula::Variable(self.hidden(domain)?);
        let (scope, rule) = self.predicate(self.profile(&formula.equals(result.clone()))?)?;
        self.define(scope, rule);
        Ok(result)
    }

    fn results(&self, profile: &Profile) -> Vec<i64> {
        let domains = self.domains(&profile.scope);
        let sizes: Vec<Val> = domains.iter().map(|domain| domain.size() as Val).collect();
        let mut tuple: Vec<Val> = vec![0; sizes.len()];
        let next = |_| {
            let result = profile.expression.evaluate(|at| domains[at as usize].integer(tuple[at as usize]));
            next_tuple(&sizes, &mut tuple);
            result.ok()
        };
        (0..profile.cells).filter_map(next).collect()
    }
}
