//! The current assignment, in the order that it was made and with a reason for each step.
//!
//! An integer is a pair of bounds, so its cost does not depend on its width. An *atom* is a Boolean variable that
//! stands for one bound. It has no entry of its own: it shares that of the event which decided it. That is what lets
//! an atom be made at any time, even when its bound already holds.

use super::{Int, IntLit, Lit, View};
use crate::util::Conflict;

pub const NONE: u32 = u32::MAX;

/// Why a fact holds. Most reasons name a constraint, which works out the premises only if a conflict needs them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// A decision, or a fact of the root.
    Decision,
    /// The assumption with this index.
    Assumed(u32),
    Implied(Lit),
    /// A clause, whose first literal is the conclusion.
    Clause(u32),
    /// A difference constraint, and the kind of its conclusion.
    Pushed(u32),
    Blocked(u32),
    /// A linear constraint and one of its terms.
    Linear(u32, u32),
    /// An arc of a binary table, and the value that lost its supports.
    Arc(u32, u32),
    /// A range of the stored premises.
    Stored(u32, u32),
    /// A propagator, and a hint for it.
    Lazy(u32, u32),
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    /// A literal, or [`Self::EVENT`] plus the index of an event.
    subject: u32,
    pub level: u32,
    pub reason: Reason,
}

impl Entry {
    const EVENT: u32 = 1 << 31;

    #[inline(always)]
    pub fn event(self) -> Option<usize> {
        self.subject.checked_sub(Self::EVENT).map(|index| index as usize)
    }

    /// For an entry that is no event.
    #[inline(always)]
    pub fn lit(self) -> Lit {
        Lit(self.subject)
    }
}

/// A lower bound rose.
#[derive(Clone, Copy)]
pub(super) struct Event {
    pub view: View,
    pub old: i64,
    pub new: i64,
    pub position: u32,
    /// The view's event before this one.
    previous: u32,
    /// How many came before it, and one that may be far back. Bounds can creep a million steps, and these skew-binary
    /// jumps (Myers 1983) find any of them in logarithmic time.
    depth: u32,
    jump: u32,
    /// How many difference constraints in a row led here.
    pub chain: u32,
}

#[derive(Clone, Copy)]
struct Level {
    entries: u32,
    lits: u32,
    events: u32,
    stored: u32,
    serial: u64,
}

/// Names a node of the search tree, so that a propagator can tell whether what it worked out there still holds.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Stamp {
    level: u32,
    serial: u64,
}

/// An integer's atoms by ascending lower bound. Negated and read backwards, they are those of its opposite.
#[derive(Clone, Default)]
struct OrderEncoding {
    atoms: Vec<(i64, Lit)>,
    /// How many hold, of the integer's and of its opposite's.
    held: [usize; 2],
}

impl OrderEncoding {
    /// A view's bound of this rank, from the weakest, and its atom.
    #[inline(always)]
    fn atom(&self, view: View, rank: usize) -> Option<(i64, Lit)> {
        if view.is_positive() {
            return self.atoms.get(rank).copied();
        }
        self.atoms.get(self.atoms.len().wrapping_sub(rank).wrapping_sub(1)).map(|&(bound, lit)| (1 - bound, !lit))
    }

    #[inline(always)]
    fn held(&mut self, view: View) -> &mut usize {
        &mut self.held[view.index() % 2]
    }
}

pub struct Trail {
    pub(super) values: Vec<i8>,
    /// Where each assigned variable's entry is.
    pub(super) positions: Vec<u32>,
    /// What each variable means if it is an atom, or else a bound on [`View::ZERO`].
    meanings: Vec<(View, i64)>,
    pub(super) entries: Vec<Entry>,
    /// The literals that became true, atoms included.
    pub(super) lits: Vec<Lit>,
    pub(super) events: Vec<Event>,
    lower: Vec<i64>,
    latest: Vec<u32>,
    orders: Vec<OrderEncoding>,
    levels: Vec<Level>,
    serial: u64,
    pub(super) stored: Vec<IntLit>,
    /// The conclusion that could not be made.
    pub(super) failure: (IntLit, Reason),
    pub ticks: u64,
}

impl Trail {
    pub fn new() -> Self {
        Self {
            values: vec![1, -1],
            positions: vec![0],
            meanings: vec![(View::ZERO, 0)],
            entries: vec![Entry { subject: Lit::TRUE.0, level: 0, reason: Reason::Decision }],
            lits: Vec::new(),
            events: Vec::new(),
            lower: vec![0; 2],
            latest: vec![NONE; 2],
            orders: vec![OrderEncoding::default()],
            levels: Vec::new(),
            serial: 0,
            stored: Vec::new(),
            failure: (IntLit::FALSE, Reason::Decision),
            ticks: 0,
        }
    }

    pub fn variable_count(&self) -> usize {
        self.positions.len()
    }

    pub fn integer_count(&self) -> usize {
        self.lower.len() / 2
    }

    pub(super) fn add_variable(&mut self) -> Lit {
        self.values.extend([0, 0]);
        self.positions.push(0);
        self.meanings.push((View::ZERO, 0));
        Lit::positive(self.positions.len() - 1)
    }

    pub fn add_integer(&mut self, least: i64, greatest: i64) -> View {
        self.lower.extend([least, -greatest]);
        self.latest.extend([NONE; 2]);
        self.orders.push(OrderEncoding::default());
        View(self.lower.len() as u32 - 2)
    }

    #[inline(always)]
    pub fn is_true(&self, lit: Lit) -> bool {
        self.values[lit.index()] > 0
    }

    #[inline(always)]
    pub fn is_false(&self, lit: Lit) -> bool {
        self.values[lit.index()] < 0
    }

    #[inline(always)]
    pub fn is_open(&self, lit: Lit) -> bool {
        self.values[lit.index()] == 0
    }

    /// Whether the literal was true before the entry at `position`.
    #[inline]
    pub fn was_true(&self, lit: Lit, position: u32) -> bool {
        self.is_true(lit) && self.positions[lit.var()] < position
    }

    /// Where an assigned literal's entry is.
    #[inline]
    pub fn position(&self, lit: Lit) -> u32 {
        self.positions[lit.var()]
    }

    /// Where the next entry will be.
    pub fn end(&self) -> u32 {
        self.entries.len() as u32
    }

    /// The level of an assigned literal.
    #[inline]
    pub fn level_of(&self, lit: Lit) -> u32 {
        self.entries[self.positions[lit.var()] as usize].level
    }

    #[inline(always)]
    pub fn low(&self, int: impl Into<Int>) -> i64 {
        let int = int.into();
        self.lower[int.view.index()] + int.offset
    }

    #[inline(always)]
    pub fn high(&self, int: impl Into<Int>) -> i64 {
        -self.low(-int.into())
    }

    /// The fact that `int` is at least its lower bound.
    #[inline]
    pub fn floor(&self, int: Int) -> IntLit {
        IntLit::Bound(int.view, self.low(int.view))
    }

    #[inline]
    pub fn holds(&self, fact: IntLit) -> bool {
        match fact {
            IntLit::Lit(lit) => self.is_true(lit),
            IntLit::Bound(view, bound) => self.low(view) >= bound,
        }
    }

    /// The lower bound before the entry at `position`.
    #[inline]
    pub fn low_before(&self, view: View, position: u32) -> i64 {
        self.first_event(view, |event| event.position >= position).map_or(self.low(view), |event| event.old)
    }

    /// The earliest of a view's events that `is_late`, as all those after it must be.
    #[inline(always)]
    fn first_event(&self, view: View, is_late: impl Fn(&Event) -> bool) -> Option<&Event> {
        let late = |index: u32| self.events.get(index as usize).filter(|event| is_late(event));
        let mut event = late(self.latest[view.index()])?;
        while let Some(previous) = late(event.previous) {
            event = late(event.jump).unwrap_or(previous);
        }
        Some(event)
    }

    pub fn root_low(&self, view: View) -> i64 {
        self.low_before(view, self.levels.first().map_or(NONE, |level| level.entries))
    }

    /// The entry that first made a bound hold.
    #[inline]
    pub(super) fn position_of(&self, view: View, bound: i64) -> u32 {
        let event = self.first_event(view, |event| event.new >= bound);
        event.filter(|event| event.old < bound).map_or(0, |event| event.position)
    }

    pub(super) fn latest_event(&self, view: View) -> Option<&Event> {
        self.events.get(self.latest[view.index()] as usize)
    }

    /// The bound that an atom stands for.
    #[inline(always)]
    pub fn meaning(&self, lit: Lit) -> Option<(View, i64)> {
        let (view, bound) = self.meanings[lit.var()];
        (view != View::ZERO).then(|| if lit.is_positive() { (view, bound) } else { (-view, 1 - bound) })
    }

    pub(super) fn find_atom(&self, view: View, bound: i64) -> Option<Lit> {
        let (atoms, bound) = (&self.orders[view.var()].atoms, if view.is_positive() { bound } else { 1 - bound });
        atoms.binary_search_by_key(&bound, |atom| atom.0).ok().map(|index| atoms[index].1.is(view.is_positive()))
    }

    /// Makes an unused variable stand for a bound.
    pub(super) fn make_atom(&mut self, lit: Lit, view: View, bound: i64) {
        self.meanings[lit.var()] = (view, bound);
        for (lit, view, bound) in [(lit, view, bound), (!lit, -view, 1 - bound)] {
            if view.is_positive() {
                let atoms = &mut self.orders[view.var()].atoms;
                let place = atoms.partition_point(|atom| atom.0 < bound);
                atoms.insert(place, (bound, lit));
                self.ticks += 60 + (atoms.len() - place) as u64 / 4;
            }
            if self.low(view) >= bound {
                *self.orders[view.var()].held(view) += 1;
                (self.values[lit.index()], self.values[(!lit).index()]) = (1, -1);
                self.positions[lit.var()] = self.position_of(view, bound);
            }
        }
    }

    /// Takes their meaning from some open atoms.
    pub(super) fn release_atoms(&mut self, vars: &[usize]) {
        vars.iter().for_each(|&var| self.meanings[var].0 = View::ZERO);
        for order in &mut self.orders {
            order.atoms.retain(|atom| self.meanings[atom.1.var()].0 != View::ZERO);
        }
    }

    #[inline(always)]
    pub fn level(&self) -> u32 {
        self.levels.len() as u32
    }

    pub fn stamp(&self) -> Stamp {
        Stamp { level: self.level(), serial: self.levels.last().map_or(0, |level| level.serial) }
    }

    /// Whether search is still at or below the stamped node.
    #[inline]
    pub fn is_within(&self, stamp: Stamp) -> bool {
        stamp.level == 0 || self.levels.get(stamp.level as usize - 1).is_some_and(|level| level.serial == stamp.serial)
    }

    pub(super) fn open_level(&mut self) {
        self.serial += 1;
        self.levels.push(Level {
            entries: self.entries.len() as u32,
            lits: self.lits.len() as u32,
            events: self.events.len() as u32,
            stored: self.stored.len() as u32,
            serial: self.serial,
        });
    }

    /// The literals that became true above a level.
    pub fn lits_above(&self, level: u32) -> &[Lit] {
        self.levels.get(level as usize).map_or(&[], |next| &self.lits[next.lits as usize..])
    }

    /// Makes an open literal true.
    #[inline(always)]
    pub(super) fn assign(&mut self, lit: Lit, reason: Reason) {
        if self.lower.len() > 2
            && let Some((view, bound)) = self.meaning(lit)
        {
            return self.raise(view, bound, reason);
        }
        self.mark_true(lit);
        self.entries.push(Entry { subject: lit.0, level: self.level(), reason });
    }

    #[inline(always)]
    fn mark_true(&mut self, lit: Lit) {
        (self.values[lit.index()], self.values[(!lit).index()]) = (1, -1);
        self.positions[lit.var()] = self.entries.len() as u32;
        self.lits.push(lit);
    }

    fn raise(&mut self, view: View, new: i64, reason: Reason) {
        let old = std::mem::replace(&mut self.lower[view.index()], new);
        let previous = std::mem::replace(&mut self.latest[view.index()], self.events.len() as u32);
        let mut held = *self.orders[view.var()].held(view);
        while let Some((_, lit)) = self.orders[view.var()].atom(view, held).filter(|&(bound, _)| bound <= new) {
            held += 1;
            self.mark_true(lit);
        }
        *self.orders[view.var()].held(view) = held;
        let (depth, jump) = self.events.get(previous as usize).map_or((0, NONE), |parent| {
            // Two jumps of one length make the next.
            let near = self.events.get(parent.jump as usize);
            let doubled = near.filter(|near| {
                self.events
                    .get(near.jump as usize)
                    .is_some_and(|far| parent.depth - near.depth == near.depth - far.depth)
            });
            (parent.depth + 1, doubled.map_or(previous, |near| near.jump))
        });
        let subject = Entry::EVENT + self.events.len() as u32;
        self.events.push(Event {
            view,
            old,
            new,
            position: self.entries.len() as u32,
            previous,
            depth,
            jump,
            chain: 0,
        });
        self.entries.push(Entry { subject, level: self.level(), reason });
    }

    /// Concludes a fact, which may be known already, or be impossible.
    #[inline(always)]
    pub fn set(&mut self, fact: impl Into<IntLit>, reason: Reason) -> Result<(), Conflict> {
        let fact = fact.into();
        match fact {
            _ if self.holds(fact) => {}
            _ if self.holds(!fact) => {
                self.failure = (fact, reason);
                return Err(Conflict);
            }
            IntLit::Lit(lit) => self.assign(lit, reason),
            IntLit::Bound(view, bound) => self.raise(view, bound, reason),
        }
        Ok(())
    }

    /// A reason made of premises that hold now.
    pub fn because(&mut self, premises: impl IntoIterator<Item = IntLit>) -> Reason {
        let start = self.stored.len();
        self.stored.extend(premises);
        debug_assert!(self.stored[start..].iter().all(|&fact| self.holds(fact)));
        self.ticks += 3 * (self.stored.len() - start) as u64;
        Reason::Stored(start as u32, self.stored.len() as u32)
    }

    /// Concludes a fact from premises that hold now.
    pub fn infer(&mut self, fact: IntLit, premises: impl IntoIterator<Item = IntLit>) -> Result<(), Conflict> {
        if self.holds(fact) {
            return Ok(());
        }
        let reason = self.because(premises);
        self.set(fact, reason)
    }

    /// Whether the root has so many events that it should forget them, as when two sums raise each other step by step.
    #[inline]
    pub(super) fn is_cluttered(&self) -> bool {
        self.levels.is_empty() && self.events.len() > 10_000 + self.positions.len() + self.lower.len()
    }

    /// Keeps what holds at the root, but not how it came to. Nothing there is ever explained or undone.
    pub(super) fn forget_history(&mut self) {
        self.positions.fill(0);
        self.latest.fill(NONE);
        self.entries.truncate(1);
        self.events.clear();
        self.stored.clear();
    }

    /// Gives the integers new ranges, in the order of their making. For a trail that has no literal and no level.
    pub fn restart(&mut self, ranges: impl Iterator<Item = (i64, i64)>) {
        self.forget_history();
        for (bounds, (least, greatest)) in self.lower[2..].chunks_exact_mut(2).zip(ranges) {
            bounds.copy_from_slice(&[least, -greatest]);
        }
    }

    /// Undoes the levels above `level`, and tells `release` of each literal that is no longer true.
    #[inline]
    pub(super) fn backtrack(&mut self, level: u32, mut release: impl FnMut(Lit)) {
        let mark = self.levels[level as usize];
        self.ticks += 8 * (self.lits.len() as u64 - u64::from(mark.lits));
        let mut undo = |lit: Lit| {
            (self.values[lit.index()], self.values[(!lit).index()]) = (0, 0);
            release(lit);
        };
        self.lits.drain(mark.lits as usize..).for_each(&mut undo);
        for event in self.events.drain(mark.events as usize..).rev() {
            (self.lower[event.view.index()], self.latest[event.view.index()]) = (event.old, event.previous);
            let order = &mut self.orders[event.view.var()];
            let mut held = *order.held(event.view);
            while held > 0
                && let Some((_, lit)) = order.atom(event.view, held - 1).filter(|&(bound, _)| bound > event.old)
            {
                held -= 1;
                undo(lit);
            }
            *order.held(event.view) = held;
        }
        self.entries.truncate(mark.entries as usize);
        self.stored.truncate(mark.stored as usize);
        self.levels.truncate(level as usize);
    }

    pub(super) fn bytes(&self) -> usize {
        self.events.capacity() * (size_of::<Event>() + size_of::<Entry>())
            + self.stored.capacity() * size_of::<IntLit>()
    }
}
