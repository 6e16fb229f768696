//! Solves a graph as its independent parts, and keeps the board of the whole up to date.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::strategy::methods;
use super::{Board, News, Plan, Ticks, schedule};
use crate::Search;
use crate::model::{Val, Weight};
use crate::presolve::{Component, components};

/// Searches until the board is closed or `should_stop`, which is called every few milliseconds.
pub(crate) fn search<'b>(
    board: &'b Board<'b>,
    plan: Plan,
    start: Vec<Option<Val>>,
    should_stop: &(dyn Fn() -> bool + Sync),
) {
    let may_split = plan.search == Search::Auto && !plan.settings.keeps_all_solutions;
    let parts = if may_split { components(board.graph) } else { Vec::new() };
    if parts.is_empty() {
        let methods = methods(board, plan, start).into_iter().map(|method| (board, method));
        return schedule::run(methods, plan.threads, &|_| board.is_closed() || should_stop());
    }

    board.note(&format!("{} independent parts", parts.len()));
    let whole = Mutex::new(Whole::new(board, &parts));
    let boards: Vec<Board> = (parts.iter().enumerate())
        .map(|(index, part)| {
            let whole = &whole;
            Board::new(&part.graph, board.limits, move |news| lock(whole).hear(index, part, news))
        })
        .collect();
    let methods = parts.iter().zip(&boards).flat_map(|(part, board)| {
        let start = part.variables.iter().map(|&var| start[var as usize]).collect();
        methods(board, plan, start).into_iter().map(move |method| (board, method))
    });
    schedule::run(methods, plan.threads, &|slice| {
        lock(&whole).report_after(slice);
        board.is_closed() || should_stop()
    });
    lock(&whole).report();
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The parts' best solutions side by side, and the sum of their bounds.
struct Whole<'b> {
    board: &'b Board<'b>,
    assignment: Vec<Val>,
    is_solved: Vec<bool>,
    unsolved: usize,
    has_improved: bool,
    bounds: Vec<Weight>,
    bound: i128,
    /// Offering a solution takes a pass over the whole graph, so it waits until the parts have done more work than that.
    ticks_since_offer: Ticks,
    largest_part: usize,
}

impl<'b> Whole<'b> {
    fn new(board: &'b Board<'b>, parts: &[Component]) -> Self {
        Self {
            board,
            assignment: vec![0; board.graph.variable_count()],
            is_solved: vec![false; parts.len()],
            unsolved: parts.len(),
            has_improved: false,
            bounds: vec![0; parts.len()],
            bound: board.graph.constant.into(),
            ticks_since_offer: 0,
            largest_part: (0..parts.len()).max_by_key(|&index| parts[index].variables.len()).unwrap_or(0),
        }
    }

    fn hear(&mut self, index: usize, part: &Component, news: News) {
        match news {
            News::Solution(values, _) => {
                part.variables.iter().zip(values).for_each(|(&var, &value)| self.assignment[var as usize] = value);
                self.unsolved -= usize::from(!std::mem::replace(&mut self.is_solved[index], true));
                self.has_improved = true;
            }
            News::LowerBound(bound) if bound > self.bounds[index] => {
                self.bound += i128::from(bound - std::mem::replace(&mut self.bounds[index], bound));
            }
            News::Note(text) if index == self.largest_part => self.board.note(text),
            _ => {}
        }
    }

    fn report_after(&mut self, slice: Ticks) {
        self.ticks_since_offer += slice;
        if self.ticks_since_offer > 1000 * self.assignment.len() as Ticks {
            self.report();
        }
    }

    fn report(&mut self) {
        if self.unsolved == 0 && std::mem::take(&mut self.has_improved) {
            self.board.offer(&self.assignment);
            self.ticks_since_offer = 0;
        }
        self.board.raise_lower(self.bound.min(self.board.graph.top.into()) as Weight);
    }
}
