//! Each rule as a formula of comparisons and sums.

use crate::Error;
use crate::model::Operator::{self, *};
use crate::model::{
    Automaton, Call, Comparison, Composer, Domain, FORBIDDEN, Formula, Global, Rule, RuleKind, Separable, Span, Step,
    Task, Term, Val, Var,
};

impl Composer {
    /// The condition of a hard rule, or the amount of a cost expression. With `splits_products`, no two wide variables are
    /// left multiplied.
    pub fn formula_of(&mut self, rule: &Rule, scope: &[Var], splits_products: bool) -> Result<Option<Formula>, Error> {
        let has_formula = match &rule.kind {
            RuleKind::Predicate(call) | RuleKind::Cost { call, .. } => !rule.may_divide_by_zero(call),
            RuleKind::Global(_) | RuleKind::Automaton(_) | RuleKind::SoftAllDifferent { .. } => rule.is_hard(),
            RuleKind::Linear { .. } | RuleKind::Grammar(_) | RuleKind::Reified { .. } | RuleKind::Closure(_) => false,
        };
        if !has_formula {
            return Ok(None);
        }
        let reads_positions = matches!(rule.kind, RuleKind::Automaton(_) | RuleKind::SoftAllDifferent { .. });
        let number = |(seen, &var): (&Domain, &Var)| {
            let positions = Domain::of_size(seen.size() as Val);
            number(var, if reads_positions { &positions } else { seen }, self)
        };
        let numbers: Vec<Formula> = rule.domains.iter().zip(scope).map(number).collect::<Result<_, _>>()?;
        let mut writer = Writer { numbers, composer: self };
        Ok(Some(match &rule.kind {
            RuleKind::Predicate(call) | RuleKind::Cost { call, .. } => writer.call(call, splits_products)?,
            RuleKind::Global(global) => writer.global(global)?,
            RuleKind::Automaton(automaton) => writer.accepts(automaton)?,
            RuleKind::SoftAllDifferent { .. } => writer.all_different(&writer.numbers.clone(), &[])?,
            RuleKind::Linear { .. } | RuleKind::Grammar(_) | RuleKind::Reified { .. } | RuleKind::Closure(_) => {
                unreachable!("it has no formula")
            }
        }))
    }
}

/// The number that a rule sees for a variable.
fn number(var: Var, seen: &Domain, composer: &mut Composer) -> Result<Formula, Error> {
    let (own, variable) = (composer.domain(var), Formula::Variable(var));
    let shift = seen.ends().0.wrapping_sub(own.ends().0);
    let is_shifted = |(seen, own): (i64, i64)| seen.checked_sub(own) == Some(shift);
    if (seen.is_range() && own.is_range() && is_shifted((seen.integer(0), own.integer(0))))
        || seen.integers().zip(own.integers()).all(is_shifted)
    {
        return Ok(variable.with(Add, shift));
    }
    let mut sum = Separable::default();
    composer.add_listed(&mut sum, var, seen.integers().collect())?;
    composer.name_sum(sum).map(Formula::Variable)
}

struct Writer<'c> {
    numbers: Vec<Formula>,
    composer: &'c mut Composer,
}

impl Writer<'_> {
    fn term(&self, term: Term) -> Formula {
        match term {
            Term::Position(position) => self.numbers[position as usize].clone(),
            Term::Constant(constant) => constant.into(),
        }
    }

    fn terms(&self, terms: &[Term]) -> Vec<Formula> {
        terms.iter().map(|&term| self.term(term)).collect()
    }

    fn call(&mut self, call: &Call, splits_products: bool) -> Result<Formula, Error> {
        let mut stack: Vec<(Formula, usize)> = Vec::new();
        for &step in call.expression.steps() {
            let operand = match step {
                Step::Integer(integer) => (integer.into(), 0),
                Step::Boolean(boolean) => (i64::from(boolean).into(), 0),
                Step::Parameter(number) => (self.term(call.arguments[number as usize]), 0),
                Step::Apply(operator) => {
                    let (operands, depths): (Vec<_>, Vec<usize>) =
                        stack.drain(stack.len() - operator.arity()..).unzip();
                    let depth = depths.into_iter().max().unwrap_or(0) + 1;
                    let formula = match &operands[..] {
                        [left, right] if splits_products && operator == Mul => self.product(left, right)?,
                        _ => Formula::apply(operator, operands),
                    };
                    if depth < Formula::MAX_DEPTH / 2 { (formula, depth) } else { (self.composer.atom(&formula)?, 0) }
                }
            };
            stack.push(operand);
        }
        Ok(stack.remove(0).0)
    }

    /// Long multiplication, by the binary digits of `left`.
    fn product(&mut self, left: &Formula, right: &Formula) -> Result<Formula, Error> {
        let (left, right) = (self.composer.atom(left)?, self.composer.atom(right)?);
        let (low, high) = self.composer.range(&left)?;
        if low == high || right.as_constant().is_some() {
            return Ok(left.with(Mul, right));
        }
        let mut parts = vec![right.clone().with(Mul, low)];
        for worth in (0..=high.abs_diff(low).ilog2()).map(|digit| 1 << digit) {
            let digit = left.clone().with(Sub, low).with(Div, worth).with(Mod, 2);
            parts.push(Formula::apply(If, [digit, right.clone(), 0.into()]).with(Mul, worth));
        }
        Ok(Formula::sum(parts))
    }

    /// Follows the states that the values so far can reach.
    fn accepts(&mut self, automaton: &Automaton) -> Result<Formula, Error> {
        let mut reached: Vec<Formula> = automaton.starts.iter().map(|&it| i64::from(it < FORBIDDEN).into()).collect();
        for (layer, number) in automaton.layers.iter().zip(&self.numbers) {
            self.composer.spend_on_pairs(layer.len() + reached.len(), 1)?;
            let mut ways = vec![Vec::new(); reached.len()];
            for step in layer.iter().filter(|step| step.weight < FORBIDDEN) {
                let way = reached[step.from as usize].clone().with(And, number.equals(step.value as i64));
                ways[step.to as usize].push(way);
            }
            reached = ways.into_iter().map(|ways| self.composer.atom(&Formula::any(ways))).collect::<Result<_, _>>()?;
        }
        Ok(Formula::any(reached.into_iter().zip(&automaton.ends).filter(|it| *it.1 < FORBIDDEN).map(|it| it.0)))
    }

    fn global(&mut self, global: &Global) -> Result<Formula, Error> {
        Ok(match global {
            Global::AllDifferent(terms) => self.all_different(&self.terms(terms), &[])?,
            Global::AllDifferentExcept { terms, exceptions } => self.all_different(&self.terms(terms), exceptions)?,
            Global::WeightedSum { products, comparison, limit } => {
                let sum = Formula::sum(products.iter().map(|&(factor, term)| self.term(term).with(Mul, factor)));
                let compare = |operator| sum.clone().with(operator, self.term(*limit));
                match comparison {
                    Comparison::Eq => compare(Ge).with(And, compare(Le)),
                    Comparison::Ne => compare(Gt).with(Or, compare(Lt)),
                    _ => sum.compare(*comparison, self.term(*limit)),
                }
            }
            Global::Element { index, table, value } => {
                let (index, value) = (self.term(*index), self.term(*value));
                let cases = table.iter().zip(1..).map(|(&entry, place)| {
                    index.equals(Formula::Constant(place)).negated().with(Or, value.equals(self.term(entry)))
                });
                Formula::all(cases.chain([index.clone().with(Ge, 1), index.clone().with(Le, table.len() as i64)]))
            }
            Global::Extremum { terms, result, is_maximum } => {
                let each = |operator| self.terms(terms).into_iter().map(move |term: Formula| (term, operator));
                let compare = |(term, operator): (Formula, Operator)| term.with(operator, self.term(*result));
                let (within, reaches) = if *is_maximum { (Le, Ge) } else { (Ge, Le) };
                Formula::all(each(within).map(compare).chain([Formula::any(each(reaches).map(compare))]))
            }
            Global::Among { count, terms, values } => self.count(terms, values, Eq, *count)?,
            Global::AtLeast { count, terms, value } => self.count(terms, &[*value], Ge, *count)?,
            Global::AtMost { count, terms, value } => self.count(terms, &[*value], Le, *count)?,
            Global::Cardinality { terms, counts } => self.cardinality(terms, counts)?,
            Global::CardinalityWithCosts { terms, counts, matrix, cost } => {
                self.assignment(terms, counts, matrix, *cost)?
            }
            Global::MinimumWeightAllDifferent { terms, matrix, cost } => {
                let once_each: Vec<_> = (1..=terms.len() as i64).map(|value| (value, Term::Constant(1))).collect();
                self.assignment(terms, &once_each, matrix, *cost)?
            }
            Global::NotAllEqual(terms) => self.distinct_count(terms)?.with(Gt, 1),
            Global::NValue { count, terms } => self.distinct_count(terms)?.equals(self.term(*count)),
            Global::NValues { terms, comparison, limit } => {
                self.distinct_count(terms)?.compare(*comparison, self.term(*limit))
            }
            Global::Lex { left, right, strict } => {
                let mut holds =
                    Formula::from(i64::from(left.len() < right.len() || left.len() == right.len() && !strict));
                for (a, b) in self.terms(left).into_iter().zip(self.terms(right)).rev() {
                    holds = self.composer.atom(&a.with(Lt, b.with(Add, holds)))?;
                }
                holds
            }
            Global::Cycle { count, nodes } => self.cycles(nodes, *count)?,
            Global::Cumulative { tasks, limit } => self.cumulative(tasks, *limit)?,
            Global::Disjunctive(tasks) => {
                let boxes: Vec<_> = tasks.iter().map(|&task| vec![Task::exclusive(task).span]).collect();
                self.apart(&boxes, true)?
            }
            Global::Diffn(boxes) => self.apart(boxes, false)?,
        })
    }

    fn all_different(&mut self, terms: &[Formula], exceptions: &[i64]) -> Result<Formula, Error> {
        self.composer.spend_on_pairs(terms.len(), terms.len())?;
        let earlier = |(at, term): (usize, &'_ Formula)| {
            let differs = Formula::all(terms[..at].iter().map(|other| term.clone().with(Ne, other.clone())));
            exceptions.iter().fold(differs, |holds, &value| holds.with(Or, term.equals(value)))
        };
        Ok(Formula::all(terms.iter().enumerate().map(earlier)))
    }

    fn count(&mut self, terms: &[Term], values: &[i64], operator: Operator, limit: Term) -> Result<Formula, Error> {
        let values: Vec<Formula> = values.iter().copied().map(Formula::from).collect();
        Ok(self.composer.count(&self.terms(terms), &values)?.with(operator, self.term(limit)))
    }

    fn cardinality(&mut self, terms: &[Term], counts: &[(i64, Term)]) -> Result<Formula, Error> {
        let each = counts.iter().map(|&(value, count)| self.count(terms, &[value], Eq, count));
        each.collect::<Result<Vec<_>, _>>().map(Formula::all)
    }

    fn assignment(
        &mut self,
        terms: &[Term],
        counts: &[(i64, Term)],
        matrix: &[Vec<i64>],
        cost: Term,
    ) -> Result<Formula, Error> {
        let values: Vec<i64> = counts.iter().map(|count| count.0).collect();
        let are_listed = self.count(terms, &values, Ge, Term::Constant(terms.len() as i64))?;
        let row = |(&term, row): (&Term, &Vec<i64>)| {
            Formula::sum(values.iter().zip(row).map(|(&value, &cost)| self.term(term).equals(value).with(Mul, cost)))
        };
        let total = Formula::sum(terms.iter().zip(matrix).map(row));
        Ok(Formula::all([are_listed, total.equals(self.term(cost)), self.cardinality(terms, counts)?]))
    }

    fn distinct_count(&mut self, terms: &[Term]) -> Result<Formula, Error> {
        let terms = self.terms(terms);
        let values = self.composer.values(&terms)?;
        self.composer.spend_on_pairs(values.len(), terms.len())?;
        Ok(Formula::sum(values.into_iter().map(|value| Formula::any(terms.iter().map(|term| term.equals(value))))))
    }

    /// A permutation has a cycle for each node that meets no earlier one. Doubling the steps finds those.
    fn cycles(&mut self, nodes: &[(i64, Term)], count: Term) -> Result<Formula, Error> {
        self.composer.spend_on_pairs(nodes.len(), nodes.len())?;
        let successors: Vec<Formula> = nodes.iter().map(|node| self.term(node.1)).collect();
        let indices: Vec<Formula> = nodes.iter().map(|node| node.0.into()).collect();
        let mut parts: Vec<Formula> = successors.iter().map(|successor| successor.is_among(&indices)).collect();
        parts.push(self.all_different(&successors, &[])?);
        let place = |successor: &Formula| {
            let places =
                nodes.iter().zip(0..).map(|(node, place)| successor.equals(node.0).with(Mul, Formula::Constant(place)));
            self.composer.atom(&Formula::sum(places).with(Min, nodes.len() as i64 - 1))
        };
        let mut ahead: Vec<Formula> = successors.iter().map(place).collect::<Result<_, _>>()?;
        let mut least: Vec<Formula> = (0..nodes.len() as i64).map(Formula::from).collect();
        for _ in 0..nodes.len().next_power_of_two().ilog2() {
            let mut step = |(next, own): (&Formula, &Formula)| {
                let met = self.composer.entry(&least, next)?.with(Min, own.clone());
                Ok((self.composer.entry(&ahead, next)?, self.composer.atom(&met)?))
            };
            (ahead, least) = ahead.iter().zip(&least).map(&mut step).collect::<Result<_, Error>>()?;
        }
        let firsts = Formula::sum(least.iter().zip(0..).map(|(least, place)| least.equals(Formula::Constant(place))));
        Ok(Formula::all(parts.into_iter().chain([firsts.equals(self.term(count))])))
    }

    /// The origin and the end. Adds to `parts` that the span makes sense.
    fn span(&self, span: Span, parts: &mut Vec<Formula>) -> [Formula; 2] {
        let [origin, size, end] = [span.origin, span.size, span.end].map(|term| term.map(|term| self.term(term)));
        let given = |part: &Option<Formula>| part.clone().expect("two of the three are given");
        let first = origin.clone().unwrap_or_else(|| given(&end).with(Sub, given(&size)));
        let last = end.clone().unwrap_or_else(|| given(&origin).with(Add, given(&size)));
        parts.push(first.clone().with(Le, last.clone()));
        parts.extend(size.map(|size| first.clone().with(Add, size).equals(last.clone())));
        [first, last]
    }

    /// The load peaks where some task starts.
    fn cumulative(&mut self, tasks: &[Task], limit: Term) -> Result<Formula, Error> {
        self.composer.spend_on_pairs(tasks.len(), tasks.len())?;
        let mut parts: Vec<Formula> = tasks.iter().map(|task| self.term(task.height).with(Ge, 0)).collect();
        let spans: Vec<_> = tasks.iter().map(|task| self.span(task.span, &mut parts)).collect();
        parts.extend((!tasks.is_empty()).then(|| self.term(limit).with(Ge, 0)));
        for [time, _] in &spans {
            let load = spans.iter().zip(tasks).map(|([origin, end], task)| {
                let is_under_way = origin.clone().with(Le, time.clone()).with(And, time.clone().with(Lt, end.clone()));
                is_under_way.with(Mul, self.term(task.height))
            });
            parts.push(Formula::sum(load).with(Le, self.term(limit)));
        }
        Ok(Formula::all(parts))
    }

    fn apart(&mut self, boxes: &[Vec<Span>], ignores_empty: bool) -> Result<Formula, Error> {
        self.composer.spend_on_pairs(boxes.len(), boxes.iter().map(Vec::len).sum())?;
        let mut parts = Vec::new();
        let boxes: Vec<Vec<_>> =
            boxes.iter().map(|it| it.iter().map(|&span| self.span(span, &mut parts)).collect()).collect();
        let is_clear = |[origin, end]: &[Formula; 2], [other, _]: &[Formula; 2]| {
            let is_empty = ignores_empty.then(|| end.clone().with(Le, origin.clone()));
            Formula::any(is_empty.into_iter().chain([end.clone().with(Le, other.clone())]))
        };
        for (at, sides) in boxes.iter().enumerate() {
            let ways = |others: &Vec<_>| {
                Formula::any(sides.iter().zip(others).flat_map(|(a, b)| [is_clear(a, b), is_clear(b, a)]))
            };
            parts.extend(boxes[..at].iter().map(ways));
        }
        Ok(Formula::all(parts))
    }
}
