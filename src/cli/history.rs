//! Both bounds over time, kept for `--trace` and `--plot`.

use super::progress::Progress;

#[derive(Debug, Default)]
pub struct History {
    pub steps: Vec<Progress>,
}

impl History {
    /// Keeps every solution. The bound can rise at every node, so it is kept about once for each 1% more time.
    pub fn record(&mut self, now: Progress) {
        match &mut self.steps[..] {
            [.., before, last]
                if before.best == now.best && last.best == now.best && now.time < before.time.mul_f64(1.01) =>
            {
                *last = now;
            }
            _ => self.steps.push(now),
        }
    }

    pub fn to_csv(&self) -> String {
        let mut text = String::from("seconds,lower_bound,upper_bound,nodes\n");
        for step in &self.steps {
            let [lower, upper] = [step.lower(), step.upper()].map(|cost| cost.map_or(String::new(), |c| c.to_string()));
            text += &format!("{:.6},{lower},{upper},{}\n", step.time.as_secs_f64(), step.nodes);
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn bounds_are_thinned_but_solutions_are_not() {
        let mut history = History::default();
        for tick in 1..=100_000 {
            let (best, bound) = (Some((200_000 - tick / 10_000).into()), Some(tick.into()));
            history.record(Progress { time: Duration::from_micros(tick as u64), best, bound, ..Progress::default() });
        }
        let csv = history.to_csv();
        assert!(csv.lines().count() < 2000);
        assert!((1..=10).all(|n| csv.contains(&format!(",{},{},", n * 10_000, 200_000 - n))));
    }
}
