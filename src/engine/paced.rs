//! Engines written as straight-line code.
//!
//! A method with many phases would be a large state machine if it had to return at the end of each slice. Written as
//! an `async` function it reads top to bottom, and the compiler builds the machine: the method reports its work to a
//! [`Meter`], which suspends it when the slice is used up. There is no runtime and no waiting.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Waker};

use super::{Engine, Progress, Shared, Ticks};

/// Counts one method's work. The fields are atomic only so that a paused method can move to another thread.
#[derive(Debug, Default)]
pub(crate) struct Meter {
    spent: AtomicU64,
    pause_at: AtomicU64,
    /// What `spent` should read at the proof, or 0 if that is unknown.
    proof_at: AtomicU64,
    /// The ticks that it has declined in all.
    idled: AtomicU64,
}

impl Meter {
    pub fn spent(&self) -> Ticks {
        self.spent.load(Relaxed)
    }

    /// Records work, and pauses if the slice is over.
    pub async fn spend(&self, ticks: usize) {
        self.spent.store(self.spent() + ticks as Ticks, Relaxed);
        let mut must_pause = self.spent() >= self.pause_at.load(Relaxed);
        poll_fn(|_| if std::mem::take(&mut must_pause) { Poll::Pending } else { Poll::Ready(()) }).await;
    }

    /// Declines the rest of the slice, and returns the ticks declined so far.
    pub async fn idle(&self) -> Ticks {
        let rest = self.pause_at.swap(0, Relaxed).saturating_sub(self.spent());
        let idled = self.idled.fetch_add(rest, Relaxed) + rest;
        self.spend(100).await;
        idled
    }

    /// Says how far away a proof seems.
    pub fn forecast(&self, remaining: Option<Ticks>) {
        self.proof_at.store(remaining.map_or(0, |ticks| self.spent().saturating_add(ticks)), Relaxed);
    }

    /// Runs `work` for at most about `ticks`. Its forecasts are about a part of the problem, so they are dropped.
    pub async fn within<T>(&self, ticks: Ticks, work: impl Future<Output = T>) -> Option<T> {
        let end = self.spent().saturating_add(ticks);
        let mut work = pin!(work);
        poll_fn(|context| {
            let (pause_at, proof_at) = (self.pause_at.fetch_min(end, Relaxed), self.proof_at.load(Relaxed));
            let poll = work.as_mut().poll(context);
            self.pause_at.store(pause_at, Relaxed);
            self.proof_at.store(proof_at, Relaxed);
            match poll {
                Poll::Pending if self.spent() >= end => Poll::Ready(None),
                poll => poll.map(Some),
            }
        })
        .await
    }

    /// Runs metered work to its end, without pausing.
    pub fn finish<T>(work: impl AsyncFnOnce(&Self) -> T) -> T {
        let meter = Self { pause_at: Ticks::MAX.into(), ..Self::default() };
        let mut work = pin!(work(&meter));
        loop {
            if let Poll::Ready(result) = work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                return result;
            }
        }
    }
}

/// An `async` method as an [`Engine`]. It has a proof if it leaves no gap between the bounds.
pub(crate) struct Paced<'a> {
    name: &'static str,
    meter: Arc<Meter>,
    work: Option<Pin<Box<dyn Future<Output = ()> + Send + 'a>>>,
    unused: Ticks,
}

impl<'a> Paced<'a> {
    pub fn new<F: Future<Output = ()> + Send + 'a>(name: &'static str, start: impl FnOnce(Arc<Meter>) -> F) -> Self {
        let meter = Arc::<Meter>::default();
        Self { name, work: Some(Box::pin(start(meter.clone()))), meter, unused: 0 }
    }
}

impl Engine for Paced<'_> {
    fn name(&self) -> &'static str {
        self.name
    }

    fn unused(&self) -> Ticks {
        self.unused
    }

    fn run(&mut self, shared: &Shared, ticks: Ticks) -> Progress {
        self.meter.pause_at.store(self.meter.spent().saturating_add(ticks), Relaxed);
        let (mut context, idled) = (Context::from_waker(Waker::noop()), self.meter.idled.load(Relaxed));
        self.work.take_if(|work| shared.is_closed() || work.as_mut().poll(&mut context).is_ready());
        self.unused = self.meter.idled.load(Relaxed) - idled;
        if shared.is_closed() {
            Progress::Proved
        } else if self.work.is_none() {
            Progress::Exhausted
        } else {
            Progress::Paused { remaining: self.meter.proof_at.load(Relaxed).checked_sub(self.meter.spent()) }
        }
    }
}
