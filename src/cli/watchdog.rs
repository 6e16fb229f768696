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
/// A certificate has yet to reach the disk: after a signal, and at the time limit.
const GRACE_TO_CERTIFY: [Duration; 2] = [Duration::from_millis(400), Duration::from_secs(10)];

pub struct Watchdog {
    signalled: Arc<AtomicBool>,
    deadline: Option<Instant>,
    is_certifying: bool,
}

impl Watchdog {
    /// Starts catching SIGINT and SIGTERM.
    pub fn new(deadline: Option<Instant>, is_certifying: bool) -> io::Result<Self> {
        let signalled = Arc::default();
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&signalled))?;
        }
        Ok(Self { signalled, deadline, is_certifying })
    }

    pub fn watch(&self, report: &SharedReport, stopper: &Stopper) -> ! {
        sleep(PERIOD);
        while !self.signalled.load(Ordering::Relaxed) && self.deadline.is_none_or(|end| Instant::now() < end) {
            report.lock().tick();
            sleep(PERIOD);
        }
        stopper.stop();
        if report.lock().has_begun() {
            let is_at_limit = !self.signalled.load(Ordering::Relaxed);
            sleep(if self.is_certifying { GRACE_TO_CERTIFY[usize::from(is_at_limit)] } else { GRACE });
        }
        report.lock().finish()
    }
}

/// For a process that has no report to finish.
#[cfg(feature = "mpi")]
pub fn stop_on_signal() -> Stopper {
    let (watchdog, stopper) = (Watchdog::new(None, false), Stopper::new());
    let (watchdog, for_watchdog) = (watchdog.expect("SIGINT and SIGTERM can always be caught"), stopper.clone());
    std::thread::spawn(move || {
        while !watchdog.signalled.load(Ordering::Relaxed) {
            sleep(PERIOD);
        }
        for_watchdog.stop();
    });
    stopper
}
