//! Ends a run promptly on a signal or at the time limit, in any phase.
//!
//! The solver is asked to stop first, as its own answer has the best bound. But a read can block for ever, and a
//! huge problem takes a while to let go of, so after a short grace the watchdog answers with the last solution.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use softarc::Stopper;

use super::report::SharedReport;

/// How often the watchdog looks. Nothing waits for it: a run that ends by itself just exits.
const PERIOD: Duration = Duration::from_millis(25);
const GRACE: Duration = Duration::from_millis(150);

pub struct Watchdog {
    signalled: Arc<AtomicBool>,
    deadline: Option<Instant>,
}

impl Watchdog {
    /// Starts catching SIGINT and SIGTERM.
    pub fn new(deadline: Option<Instant>) -> io::Result<Self> {
        let signalled = Arc::default();
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&signalled))?;
        }
        Ok(Self { signalled, deadline })
    }

    pub fn watch(&self, report: &SharedReport, stopper: &Stopper) -> ! {
        sleep(PERIOD);
        while !self.signalled.load(Ordering::Relaxed) && self.deadline.is_none_or(|end| Instant::now() < end) {
            report.lock().tick();
            sleep(PERIOD);
        }
        stopper.stop();
        if report.lock().has_begun() {
            sleep(GRACE);
        }
        report.lock().finish()
    }
}
