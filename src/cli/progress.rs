//! How far a solve has got.

use std::time::Duration;

use softarc::Cost;

#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// Since the process started.
    pub time: Duration,
    /// The cost of the best solution.
    pub best: Option<Cost>,
    /// No solution is better than this.
    pub bound: Option<Cost>,
    pub nodes: u64,
    pub is_maximising: bool,
}

impl Progress {
    /// When to comment next: no sooner than half a second from now, and later as the run gets long.
    pub fn next_comment(&self) -> Duration {
        self.time + Duration::from_millis(500).max(self.time / 4)
    }

    pub fn lower(&self) -> Option<Cost> {
        if self.is_maximising { self.best } else { self.bound }
    }

    pub fn upper(&self) -> Option<Cost> {
        if self.is_maximising { self.bound } else { self.best }
    }

    /// The distance between the bounds, as a percentage of the best solution's cost.
    pub fn gap(&self) -> Option<f64> {
        let (best, bound) = (self.best?.to_f64(), self.bound?.to_f64());
        Some(if best == bound { 0.0 } else { 100.0 * ((best - bound) / best).abs() }).filter(|gap| gap.is_finite())
    }

    /// The time, and whichever of the bounds and the gap are known.
    pub fn describe(&self) -> String {
        let parts = [
            Some(format!("{:.2} s", self.time.as_secs_f64())),
            self.lower().map(|lower| format!("lower {lower}")),
            self.upper().map(|upper| format!("upper {upper}")),
            self.gap().map(|gap| format!("gap {gap:.2}%")),
            Some(format!("{} nodes", self.nodes)),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
    }
}
