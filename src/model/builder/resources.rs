//! The global constraints that share out time, space or capacity.

use super::{Added, Argument, Expr, Model, Operand};
use crate::Error;
use crate::model::{Global, Task};

impl Model {
    /// Each task is a start, a duration and a demand. The tasks under way never demand more than `capacity`.
    pub fn cumulative(
        &mut self,
        tasks: impl IntoIterator<Item = (impl Into<Operand>, impl Into<Operand>, impl Into<Operand>)>,
        capacity: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let tasks = tasks.into_iter().map(|(start, duration, demand)| {
                Ok(Task { span: arguments.span(start, duration)?, height: arguments.number(demand)? })
            });
            let tasks = tasks.collect::<Result<_, Error>>()?;
            Ok(Global::Cumulative { tasks, limit: arguments.number(capacity)? })
        })
    }

    /// Each task is a start and a duration. No two are under way at once.
    pub fn disjunctive(
        &mut self,
        tasks: impl IntoIterator<Item = (impl Into<Operand>, impl Into<Operand>)>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let tasks =
                tasks.into_iter().map(|(start, length)| Ok((arguments.number(start)?, arguments.number(length)?)));
            Ok(Global::Disjunctive(tasks.collect::<Result<_, Error>>()?))
        })
    }

    /// As [`cumulative`](Self::cumulative), where each task ends with the condition that it is present. One that is
    /// absent takes nothing, and its start, duration and demand are free.
    ///
    /// ```
    /// let mut model = softarc::Model::maximise();
    /// let (starts, are_done) = (model.vars("start", 3, 0..3)?, model.vars("is_done", 3, 0..2)?);
    /// model.optional_cumulative(starts.iter().zip(&are_done).map(|(start, is_done)| (start, 2, 2, is_done)), 3)?;
    /// model.add_objective(are_done.iter().sum::<softarc::Expr>())?;
    /// assert_eq!(softarc::Solver::new(&model.build()?).solve()?.bound, Some(2.into()));
    /// # Ok::<(), softarc::Error>(())
    /// ```
    pub fn optional_cumulative(
        &mut self,
        tasks: impl IntoIterator<Item = (impl Into<Operand>, impl Into<Operand>, impl Into<Operand>, impl Into<Expr>)>,
        capacity: impl Into<Operand>,
    ) -> Result<Added<'_>, Error> {
        let mut masked = Vec::new();
        for (start, duration, demand, is_present) in tasks {
            let is_present = truth(is_present);
            masked.push((start, self.extent(duration, &is_present)?, self.operand(demand.into())? * is_present));
        }
        self.cumulative(masked, capacity)
    }

    /// As [`disjunctive`](Self::disjunctive), where each task ends with the condition that it is present.
    pub fn optional_disjunctive(
        &mut self,
        tasks: impl IntoIterator<Item = (impl Into<Operand>, impl Into<Operand>, impl Into<Expr>)>,
    ) -> Result<Added<'_>, Error> {
        self.optional_cumulative(tasks.into_iter().map(|(start, length, is_present)| (start, length, 1, is_present)), 1)
    }

    /// Each item is a variable that gives its bin, counted from 0, and a size. No bin holds more than its capacity.
    pub fn bin_packing(
        &mut self,
        items: impl IntoIterator<Item = (impl Argument, impl Into<Operand>)>,
        capacities: impl IntoIterator<Item = impl Into<Operand>>,
    ) -> Result<Added<'_>, Error> {
        let items = items.into_iter().map(|(bin, size)| Ok((self.expr(&bin)?, self.operand(size.into())?)));
        let (items, mut parts) = (items.collect::<Result<Vec<_>, Error>>()?, Vec::new());
        for (bin, capacity) in capacities.into_iter().enumerate() {
            let load: Expr = items.iter().map(|(chosen, size)| size * chosen.eq(bin)).sum();
            parts.push(load.le(self.operand(capacity.into())?));
        }
        let bins = parts.len();
        parts.extend(items.iter().map(|(chosen, _)| chosen.ge(0) & chosen.lt(bins)));
        Ok(self.add(Expr::all(parts))?.named("bin_packing"))
    }

    /// Each rectangle is an x, a y, a width and a height. Any two are apart, or only touch.
    pub fn no_overlap_2d(
        &mut self,
        rectangles: impl IntoIterator<
            Item = (impl Into<Operand>, impl Into<Operand>, impl Into<Operand>, impl Into<Operand>),
        >,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let boxes = rectangles
                .into_iter()
                .map(|(x, y, width, height)| Ok(vec![arguments.span(x, width)?, arguments.span(y, height)?]));
            Ok(Global::Diffn(boxes.collect::<Result<_, Error>>()?))
        })
    }

    /// As [`no_overlap_2d`](Self::no_overlap_2d), where each rectangle comes with the condition that it is present.
    pub fn optional_no_overlap_2d(
        &mut self,
        rectangles: impl IntoIterator<Item = ([impl Into<Operand>; 4], impl Into<Expr>)>,
    ) -> Result<Added<'_>, Error> {
        self.global(|arguments| {
            let mut boxes = Vec::new();
            for (([x, y, width, height], is_present), own_layer) in rectangles.into_iter().zip(1i64..) {
                // One that is absent lies in a layer of its own, in a third dimension.
                let is_present = truth(is_present);
                let (width, height) =
                    (arguments.model.extent(width, &is_present)?, arguments.model.extent(height, &is_present)?);
                let layer = arguments.span(!is_present * own_layer, 1)?;
                boxes.push(vec![arguments.span(x, width)?, arguments.span(y, height)?, layer]);
            }
            Ok(Global::Diffn(boxes))
        })
    }

    /// The size of an optional interval. A negative one breaks the constraint only if the interval is present.
    fn extent(&self, size: impl Into<Operand>, is_present: &Expr) -> Result<Expr, Error> {
        let size = self.operand(size.into())?;
        Ok(is_present.if_else(&size, Expr::max([size.clone(), 0.into()])))
    }
}

/// The same expression, which lowering now refuses unless it is a truth value.
fn truth(condition: impl Into<Expr>) -> Expr {
    Expr::all([condition])
}
