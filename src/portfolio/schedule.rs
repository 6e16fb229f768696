//! Shares time among methods, in slices of ticks, on one thread or several.
//!
//! Each method has a clock that advances by its slices divided by its share, and the one furthest behind runs next.
//! A wrong guess about the best method then costs a constant factor, and one thread always does the same thing.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::method::{Method, Standing};
use crate::engine::{Contribution, Progress, Shared, Ticks};
use crate::graph::Cost;
use crate::util::lock;

struct Job<'b> {
    shared: &'b Shared<'b>,
    method: Method<'b>,
    standing: Standing,
    /// The sum of its slices, used or not.
    offered: Ticks,
    /// The upper bound when its first turn was last put off.
    put_off_at: Option<Cost>,
}

/// Runs the methods, each on its own graph, until `is_done`, which is told after every slice how much work it was.
pub(super) fn run<'b>(
    methods: Vec<(&'b Shared<'b>, Vec<Method<'b>>)>,
    threads: usize,
    longest_slice: Ticks,
    is_done: &(dyn Fn(Ticks) -> bool + Sync),
) {
    let job = |(number, (shared, method)): (usize, (&'b Shared, Method<'b>))| {
        let size = shared.graph.unary.iter().map(Vec::len).sum::<usize>() + shared.graph.factors.len() / 8;
        (
            (method.delay, number),
            Job { shared, method, standing: Standing { size, ..Standing::default() }, offered: 0, put_off_at: None },
        )
    };
    let methods =
        methods.into_iter().flat_map(|(shared, methods)| methods.into_iter().map(move |method| (shared, method)));
    let waiting = Mutex::new(methods.enumerate().map(job).collect::<BTreeMap<_, _>>());
    let has_panicked = AtomicBool::new(false);
    let work = || {
        let mut worked = 0;
        let _flag = PanicFlag(&has_panicked);
        while !has_panicked.load(Relaxed) && !is_done(worked) {
            // With nothing waiting, there are no more jobs than other threads.
            let Some(((clock, number), mut job)) = lock(&waiting).pop_first() else { return };
            if job.awaits_lull() {
                lock(&waiting).insert((clock + job.method.lull, number), job);
                worked = 0;
                continue;
            }
            let before = job.standing.spent;
            let parameters = job.shared.parameters();
            let slice = (job.offered / 4).min(longest_slice).max(parameters.first_slice);
            (worked, job.offered) = (slice, job.offered + slice);
            if job.run_within_memory(slice) {
                worked = job.standing.spent - before;
                let share = job.method.share(&job.standing, parameters);
                lock(&waiting).insert((clock + (slice as f64 / share) as Ticks, number), job);
            }
        }
    };
    std::thread::scope(|scope| {
        // If the system has no more threads to give, those that there are do the work.
        let helpers: Vec<_> =
            (1..threads).flat_map(|_| std::thread::Builder::new().spawn_scoped(scope, work)).collect();
        work();
        // The scope would replace the payload of a panic in the caller's closure or listener with its own.
        for helper in helpers {
            helper.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload));
        }
    });
}

/// Tells the other threads of a panic, which they would otherwise hide by waiting for the lost work for ever.
struct PanicFlag<'a>(&'a AtomicBool);

impl Drop for PanicFlag<'_> {
    fn drop(&mut self) {
        self.0.fetch_or(std::thread::panicking(), Relaxed);
    }
}

impl Job<'_> {
    fn awaits_lull(&mut self) -> bool {
        let upper = self.shared.upper();
        self.method.lull > 0 && self.offered == 0 && self.put_off_at.replace(upper) != Some(upper)
    }

    /// Like [`Self::run`], but a method that takes the process past its memory limit stands down.
    fn run_within_memory(&mut self, slice: Ticks) -> bool {
        let memory = &self.shared.limits.memory;
        let before = memory.measure();
        let may_start = self.standing.spent > 0 || memory.has_room_for(self.method.footprint);
        let goes_on = may_start && self.run(slice);
        let fits = may_start && memory.measure() <= before.max(memory.ceiling());
        if !fits {
            self.shared.limits.statistics.record_shortage();
        }
        goes_on && fits
    }

    /// Runs one slice, and tells whether the method wants another.
    fn run(&mut self, slice: Ticks) -> bool {
        let shared = self.shared;
        let (lower, upper, nodes) = (shared.lower(), shared.upper(), shared.limits.nodes());
        let Some(engine) = self.method.engine_unless(shared.is_closed()) else { return false };
        let progress = engine.run(shared, slice);
        if progress == Progress::Proved {
            shared.close();
        }
        let ticks = slice.saturating_sub(engine.unused()).max(1);
        self.standing.spent += ticks;
        if shared.upper() < upper {
            self.standing.last_success = self.standing.spent;
        }
        if shared.lower() > lower {
            self.standing.last_rise = self.standing.spent;
        }
        shared.limits.statistics.record(Contribution {
            method: engine.name(),
            ticks,
            nodes: shared.limits.nodes() - nodes,
            solutions: (shared.upper() < upper).into(),
            // A solution that meets the root's bound is a proof too.
            bounds: (shared.lower() > lower
                || shared.is_closed() && shared.limits.statistics.last_to_bound().is_none())
            .into(),
        });
        match progress {
            Progress::Paused { remaining } => {
                self.standing.remaining = remaining;
                self.standing.spent < self.method.allowance
            }
            Progress::Proved | Progress::Exhausted => false,
        }
    }
}
