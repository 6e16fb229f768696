//! What can be said of a constraint once it is added: its name, its price, its priority and its condition.

use super::lowering::Number;
use super::{Draft, Expr, Form, Model, Price};
use crate::model::RuleKind;
use crate::{Cost, Error};

/// The cost function or constraint that was just added to a [`Model`].
///
/// If one of its methods fails, the constraint is taken back, so that a caller who goes on is not left with a hard one
/// that was never wanted.
#[derive(Debug)]
pub struct Added<'m> {
    pub(super) model: &'m mut Model,
    /// The constraint as it was written, if it is an expression.
    pub(super) source: Option<Expr>,
}

impl Added<'_> {
    /// Names it, for explanations and evaluations. An expression is otherwise named by its text.
    pub fn named(mut self, name: &str) -> Self {
        self.draft().name = Some(name.into());
        self
    }

    /// Names it `array[0][1]` or the like, as one of an array of constraints. The array's name removes them all.
    pub fn cell(mut self, array: &str, index: &[usize]) -> Self {
        if index.is_empty() {
            return self.named(array);
        }
        self.model.constraint_arrays.get_or_insert_with(array, |array| array.into());
        self.draft().name = Some(index.iter().fold(array.to_owned(), |name, at| format!("{name}[{at}]")).into());
        self
    }

    /// Adds its cost or penalty to the total of this priority, rather than to that of priority 0. The total of the
    /// highest priority is optimised first and is a solution's `cost`, and each lower one only breaks ties.
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// let staff = model.var("staff", 0..9)?;
    /// model.add_objective(&staff * 1000)?;
    /// model.add(staff.ge(4))?.penalty_per_unit(1)?.priority(1);
    /// let best = softarc::Solver::new(&model.build()?).solve()?.solutions.remove(0);
    /// assert_eq!((best.cost, best.later_costs), (0.into(), vec![4000.into()]));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn priority(mut self, priority: i32) -> Self {
        self.draft().priority = priority;
        self
    }

    /// Makes it soft: what it would forbid is allowed, and makes the total worse by `penalty`.
    pub fn penalty(self, penalty: impl Into<Price>) -> Result<Self, Error> {
        self.amend(|added| {
            added.draft().penalty = added.model.penalty(penalty.into())?;
            Ok(())
        })
    }

    /// Makes it soft, at `penalty` for each unit by which it is violated.
    ///
    /// | constraint | units |
    /// | --- | --- |
    /// | a comparison, a sum or a count | the distance from holding |
    /// | a conjunction, `cardinality`, `bin_packing` | the sum of its parts' units |
    /// | a disjunction | the least of its parts' units |
    /// | `all_different` | the pairs that are equal |
    /// | `cumulative`, `disjunctive` | the overload, summed over time |
    /// | `automaton` | the fewest values that would have to change |
    /// | any other | 1 |
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// let hours = model.vars("hours", 5, 0..=12)?;
    /// model.add(hours.iter().sum::<softarc::Expr>().le(40))?.named("overtime").penalty_per_unit(1.5)?;
    /// assert_eq!(model.build()?.evaluate([9; 5])?.cost, Some("7.5".parse()?));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn penalty_per_unit(self, penalty: impl Into<Price>) -> Result<Self, Error> {
        self.amend(|added| {
            let Some(unit) = added.model.penalty(penalty.into())? else { return Ok(()) };
            let violation = match added.source.clone() {
                Some(source) => Some(added.model.lower(|lowering| lowering.violation(&source))?),
                None => added.model.violation_of_last()?.map(Number::from),
            };
            let draft = added.draft();
            match (violation, &draft.form) {
                (Some(violation), _) => {
                    let (sum, decimals) = violation.priced_at(unit)?;
                    draft.form = Form::Graded(sum, decimals);
                }
                (None, Form::Rule(rule)) if matches!(rule.kind, RuleKind::Automaton(_)) => {
                    draft.form = Form::Mended(rule.clone(), unit);
                }
                (None, _) => draft.penalty = Some(unit),
            }
            Ok(())
        })
    }

    /// Makes it apply only where `condition` is true. Elsewhere it forbids nothing and costs nothing.
    ///
    /// ```
    /// let mut model = softarc::Model::minimise();
    /// let (rooms, is_exam) = (model.vars("room", 3, 0..3)?, model.var("is_exam", 0..2)?);
    /// model.all_different(&rooms)?.only_if(&is_exam)?;
    /// assert_eq!(softarc::Solver::new(&model.build()?).count()?.to_u128(), Some(27 + 6));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn only_if(self, condition: impl Into<Expr>) -> Result<Self, Error> {
        self.amend(|added| {
            let condition = condition.into();
            let condition = added.model.lower(|lowering| lowering.truth(&condition))?;
            let both = [added.draft().condition.clone(), condition];
            added.draft().condition = added.model.algebra.all(&both)?;
            Ok(())
        })
    }

    fn amend(mut self, change: impl FnOnce(&mut Self) -> Result<(), Error>) -> Result<Self, Error> {
        change(&mut self).inspect_err(|_| drop(self.model.drafts.pop()))?;
        Ok(self)
    }

    pub(super) fn draft(&mut self) -> &mut Draft {
        self.model.drafts.last_mut().expect("something was just added")
    }
}

impl Model {
    fn penalty(&self, penalty: Price) -> Result<Option<Cost>, Error> {
        match penalty.resolve(self.decimals)? {
            Some(cost) if cost < 0.into() => Err(Error::Model(format!("the penalty {cost} is negative"))),
            penalty => Ok(penalty),
        }
    }
}
