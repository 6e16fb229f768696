//! Global constraints. Each prunes during search, at any arity.

use std::hash::Hash;
use std::sync::Arc;

use hashbrown::HashMap;

use super::{Added, Argument, Expr, Form, Model, Operand, Relation};
use crate::model::{Automaton, Domain, FORBIDDEN, Global, Rule, Transition, Var};
use crate::{Error, Value};

impl Model {
    /// No two variables take the same value. Symbolic variables must all have the same domain, here and in
    /// [`occurrences`](Self::occurrences) and [`distinct_values`](Self::distinct_values).
    pub fn all_different(&mut self, scope: impl IntoIterator<Item = impl Argument>) -> Result<Added<'_>, Error> {
        self.global(|arguments| Ok(Global::AllDifferent(arguments.alike(scope)?)))
    }

    /// No two variables take the same value, unless it is one of the `exceptions`, such as that for a day off.
    pub fn all_different_except(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        exceptions: impl IntoIterator<Item = impl Into<Value>>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let terms = arguments.alike(scope)?;
            let exceptions = exceptions.into_iter().map(|value| arguments.code(&value.into()));
            Ok(Global::AllDifferentExcept { terms, exceptions: exceptions.collect::<Result<_, _>>()? })
        })
    }

    /// The sum of coefficient times variable compares so with `limit`.
    ///
    /// ```
    /// use softarc::{Model, Relation};
    ///
    /// let mut model = Model::maximise();
    /// for (item, worth) in [("tent", 8), ("stove", 5)] {
    ///     model.variable(item, 0..2)?;
    ///     model.table([item], [0, worth])?;
    /// }
    /// model.weighted_sum([(4, "tent"), (3, "stove")], Relation::AtMost, 6)?.named("weight");
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn weighted_sum(
        &mut self,
        products: impl IntoIterator<Item = (i64, impl Argument)>,
        relation: Relation,
        limit: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let products = products.into_iter().map(|(factor, name)| Ok((factor, arguments.numeric(&name)?)));
            let products = products.collect::<Result<_, Error>>()?;
            Ok(Global::WeightedSum { products, comparison: relation.comparison(), limit: arguments.number(limit)? })
        })
    }

    /// `table`, counted from 1 as in XCSP, has `value` at `index`.
    ///
    /// # Errors
    /// If `index` can be 0, which is more likely a slip than a wish to rule that value out.
    pub fn element(
        &mut self,
        index: impl Argument,
        table: impl IntoIterator<Item = impl Into<Operand>>,
        value: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        let (var, name) = (self.argument(&index)?, self.expr(&index)?);
        if self.domain(var).position(&0.into()).is_some() {
            return Err(Error::Model(format!("an element's index counts from 1, but `{name}` can be 0")));
        }
        self.global(|arguments| {
            let (index, table) = (arguments.numeric(&index)?, arguments.numbers(table)?);
            Ok(Global::Element { index, table, value: arguments.number(value)? })
        })
    }

    /// The number of variables that take `value` compares so with `count`.
    ///
    /// # Errors
    /// Only `Equal`, `AtMost` and `AtLeast` apply.
    pub fn occurrences(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        value: impl Into<Value>,
        relation: Relation,
        count: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let terms = arguments.alike(scope)?;
            let (value, count) = (arguments.code(&value.into())?, arguments.number(count)?);
            match relation {
                Relation::Equal => Ok(Global::Among { count, terms, values: vec![value] }),
                Relation::AtMost => Ok(Global::AtMost { count, terms, value }),
                Relation::AtLeast => Ok(Global::AtLeast { count, terms, value }),
                _ => Err(Error::Model("occurrences can only be equal to, at most or at least a count".into())),
            }
        })
    }

    /// The number of distinct values that the variables take compares so with `count`.
    pub fn distinct_values(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        relation: Relation,
        count: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            Ok(Global::NValues {
                terms: arguments.alike(scope)?,
                comparison: relation.comparison(),
                limit: arguments.number(count)?,
            })
        })
    }

    /// Each variable gives the position, counted from 0, of the one after it, and they form a single loop.
    pub fn circuit(&mut self, successors: impl IntoIterator<Item = impl Into<Operand>>) -> Result<Added<'_>, Error> {
        self.cycles(successors, 1)
    }

    /// As [`circuit`](Self::circuit), but a node that is its own successor is skipped. All of them may be.
    pub fn subcircuit(&mut self, successors: impl IntoIterator<Item = impl Into<Operand>>) -> Result<Added<'_>, Error> {
        let successors = successors.into_iter().map(|next| self.operand(next.into())).collect::<Result<Vec<_>, _>>()?;
        let skipped: Expr = successors.iter().enumerate().map(|(node, next)| next.eq(node)).sum();
        self.cycles(&successors, &skipped + skipped.lt(successors.len()))
    }

    /// The successors are a permutation with `count` cycles.
    pub(super) fn cycles(
        &mut self,
        successors: impl IntoIterator<Item = impl Into<Operand>>,
        count: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            Ok(Global::Cycle {
                nodes: (0..).zip(arguments.numbers(successors)?).collect(),
                count: arguments.number(count)?,
            })
        })
    }

    /// Read as words in a dictionary, `left` compares so with `right`, which has the same length.
    ///
    /// # Errors
    /// Only `Less`, `AtMost`, `Greater` and `AtLeast` apply.
    pub fn lexicographic(
        &mut self,
        left: impl IntoIterator<Item = impl Into<Operand>>,
        relation: Relation,
        right: impl IntoIterator<Item = impl Into<Operand>>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let (left, right) = (arguments.numbers(left)?, arguments.numbers(right)?);
            let strict = matches!(relation, Relation::Less | Relation::Greater);
            match relation {
                _ if left.len() != right.len() => Err(Error::Model("the two lists differ in length".into())),
                Relation::Less | Relation::AtMost => Ok(Global::Lex { left, right, strict }),
                Relation::Greater | Relation::AtLeast => Ok(Global::Lex { left: right, right: left, strict }),
                _ => Err(Error::Model("a lexicographic constraint needs an order, not an equality".into())),
            }
        })
    }

    /// Each listed value is taken at least and at most so many times. Other values are free.
    pub fn cardinality(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        counts: impl IntoIterator<Item = (impl Into<Value>, impl Into<Operand>, impl Into<Operand>)>,
    ) -> Result<Added<'_>, Error> {
        let counts: Vec<(Value, Operand, Operand)> =
            counts.into_iter().map(|(value, least, most)| (value.into(), least.into(), most.into())).collect();
        let scope = self.exprs(scope)?;
        if counts.iter().all(|(_, least, most)| least == most) {
            return self.global(|arguments| {
                let terms = arguments.alike(scope)?;
                let pair = |(value, count, _)| Ok((arguments.code(&value)?, arguments.number(count)?));
                Ok(Global::Cardinality { terms, counts: counts.into_iter().map(pair).collect::<Result<_, Error>>()? })
            });
        }
        let is_met = |(value, least, most): (Value, _, _)| {
            let count: Expr = scope.iter().map(|member| member.eq(value.clone())).sum();
            Ok(count.between(self.operand(least)?, self.operand(most)?))
        };
        let parts = counts.into_iter().map(is_met).collect::<Result<Vec<_>, Error>>()?;
        Ok(self.add(Expr::all(parts))?.named("cardinality"))
    }

    /// The number of variables that take any of `values` compares so with `count`.
    pub fn among(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        values: impl IntoIterator<Item = impl Into<Value>>,
        relation: Relation,
        count: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        let values: Vec<Value> = values.into_iter().map(Into::into).collect();
        let taken: Expr = self.exprs(scope)?.iter().map(|member| member.is_in(values.iter().cloned())).sum();
        Ok(self.add(taken.compare(relation, self.operand(count.into())?))?.named("among"))
    }

    /// The two lists are inverse permutations of the positions, counted from 0: `forward[i]` is `j` exactly when
    /// `backward[j]` is `i`.
    pub fn inverse(
        &mut self,
        forward: impl IntoIterator<Item = impl Argument>,
        backward: impl IntoIterator<Item = impl Argument>,
    ) -> Result<Added<'_>, Error> {
        let (forward, backward) = (self.exprs(forward)?, self.exprs(backward)?);
        if forward.len() != backward.len() {
            return Err(Error::Model("the two lists differ in length".into()));
        }
        self.guard.clear();
        let mut sums = |list: Vec<Expr>| {
            let sum = |member| self.argument(member).map(|var| self.sum_of(var));
            list.iter().map(sum).collect::<Result<Vec<_>, _>>()
        };
        let lists = [sums(forward)?, sums(backward)?];
        Ok(self.push([].into(), Form::Inverse(lists)).named("inverse"))
    }

    /// The values, in order, lead from the state `start` to one of `accepting`. Each transition is a state, a value and
    /// the next state. States are of any type, and a state may have several transitions for one value.
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// let days = model.vars("day", 4, ["off", "on"])?;
    /// let never_thrice = [(0, "off", 0), (0, "on", 1), (1, "off", 0), (1, "on", 2), (2, "off", 0)];
    /// model.automaton(&days, 0, [0, 1, 2], never_thrice)?;
    /// assert_eq!(softarc::Solver::new(&model.build()?).count()?.to_u128(), Some(13));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn automaton<S: Eq + Hash>(
        &mut self,
        scope: impl IntoIterator<Item = impl Argument>,
        start: S,
        accepting: impl IntoIterator<Item = S>,
        transitions: impl IntoIterator<Item = (S, impl Into<Value>, S)>,
    ) -> Result<Added<'_>, Error> {
        let (scope, mut states) = (self.scope(scope)?, HashMap::new());
        let mut number = |state| {
            let count = states.len() as u32;
            *states.entry(state).or_insert(count)
        };
        let start = number(start);
        let accepting: Vec<u32> = accepting.into_iter().map(&mut number).collect();
        let steps: Vec<(u32, Value, u32)> =
            transitions.into_iter().map(|(from, value, to)| (number(from), value.into(), number(to))).collect();
        let is_misspelt = |value: &Value| scope.iter().all(|&var| self.domain(var).position(value).is_none());
        if let Some((_, value, _)) = steps.iter().find(|step| step.1.as_integer().is_none() && is_misspelt(&step.1)) {
            return Err(Error::Model(format!("none of the variables can take `{value}`")));
        }
        let mut layers = HashMap::<&Domain, Arc<[Transition]>>::new();
        let layer = |&var: &Var| {
            let domain = self.domain(var);
            let read = |(from, value, to): &(u32, Value, u32)| {
                Some(Transition { from: *from, value: domain.position(value)?, to: *to, weight: 0 })
            };
            layers.entry(domain).or_insert_with(|| steps.iter().filter_map(read).collect()).clone()
        };
        let only = |chosen: &[u32]| {
            let mut weights = vec![FORBIDDEN; states.len()];
            chosen.iter().for_each(|&state| weights[state as usize] = 0);
            weights
        };
        let automaton =
            Automaton { starts: only(&[start]), layers: scope.iter().map(layer).collect(), ends: only(&accepting) };
        let rule = Rule::automaton(self.domains(&scope), automaton)?;
        drop(layers);
        Ok(self.push(scope, Form::Rule(Arc::new(rule))))
    }
}
