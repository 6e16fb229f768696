//! The dual ratio test with bound flipping and Harris's tolerance (Koberstein 2005).
//!
//! As the dual step grows, each reduced cost that changes sign is a breakpoint. Its variable may flip to its other bound
//! instead of entering, which absorbs a part of the leaving row's excess. The step ends where none of that is left.

use ordered_float::OrderedFloat;

use super::{DUAL_TOLERANCE, Entry, PRIMAL_TOLERANCE, Simplex, State};

const LEAST_PIVOT: f64 = 1e-8;
/// The ratio test looks for a large pivot among this many breakpoints.
const LAST_BREAKPOINTS: usize = 32;

#[derive(Clone, Copy, Default)]
pub(super) struct Candidate {
    pub variable: u32,
    /// That of its entry in the pivot row.
    pub size: f64,
    /// How far its reduced cost is from changing sign.
    pub room: f64,
}

impl Simplex {
    /// For a pivot row whose entries count `sign` times. Returns the place in `candidates` of the
    /// entering variable, and how many at the front flip to their other bound instead.
    pub(super) fn choose_entering(&mut self, sign: f64, excess: f64) -> Option<(usize, usize)> {
        let State { variables, reduced_costs, directions, .. } = &self.state;
        let candidate = |&(variable, entry): &Entry| {
            let direction = f64::from(directions[variable as usize]);
            let size = sign * entry * direction;
            (Candidate { variable, size, room: direction * reduced_costs[variable as usize] }, size > LEAST_PIVOT)
        };
        self.candidates.clear();
        self.candidates.append(self.pivot_row.len(), self.pivot_row.iter().map(candidate));
        let (length, candidates) = (self.candidates.len(), &mut self.candidates[..]);
        let reach = |rest: &[Candidate]| {
            let nearer = |reach: f64, c: &Candidate| match c.room.max(0.0) + DUAL_TOLERANCE {
                room if room < reach * c.size => room / c.size,
                _ => reach,
            };
            rest.iter().fold(f64::MAX, nearer)
        };
        // Moves those within a step of `reach` to the front. Returns their number, and the excess that they absorb.
        let split = |rest: &mut [Candidate], reach: f64| {
            let (mut count, mut absorbed) = (0, 0.0);
            for index in 0..rest.len() {
                let Candidate { variable, size, room } = rest[index];
                if room <= reach * size {
                    absorbed += size * (variables[variable as usize].high - variables[variable as usize].low);
                    rest.swap(count, index);
                    count += 1;
                }
            }
            (count, absorbed)
        };
        // Steps that grow quickly find the few candidates that can matter.
        let (mut end, mut left, mut step) = (0, excess, reach(candidates));
        while left > 0.0 && end < length {
            let (count, absorbed) = split(&mut candidates[end..], step);
            self.ticks += length - end;
            (end, left) = (end + count, left - absorbed);
            step = if step < 1e30 { 8.0 * step } else { return None };
        }
        if left > PRIMAL_TOLERANCE {
            return None;
        }
        let (mut start, mut left, mut choice) = (0, excess, None::<(usize, usize)>);
        // Each pass below reads every breakpoint and may settle only one. Where there are many, as in a long knapsack,
        // they are sorted, and all but the last few before the slope changes sign are flipped at once.
        if end > 4 * LAST_BREAKPOINTS {
            candidates[..end].sort_unstable_by_key(|it| OrderedFloat(it.room / it.size));
            self.ticks += 4 * end * end.ilog2() as usize;
            let absorbed =
                |c: &Candidate| c.size * (variables[c.variable as usize].high - variables[c.variable as usize].low);
            let mut slope = excess;
            let passed = candidates[..end].iter().take_while(|candidate| {
                slope -= absorbed(candidate);
                slope > PRIMAL_TOLERANCE
            });
            start = passed.count().saturating_sub(LAST_BREAKPOINTS);
            left -= candidates[..start].iter().map(absorbed).sum::<f64>();
        }
        while left > PRIMAL_TOLERANCE && start < end {
            let rest = &mut candidates[start..end];
            let (count, absorbed) = split(rest, reach(rest));
            self.ticks += 2 * rest.len();
            let largest = (start..start + count).max_by_key(|&it| OrderedFloat(candidates[it].size))?;
            // A shorter step is better than a much smaller pivot.
            if choice.is_none_or(|(known, _)| candidates[largest].size > 0.01 * candidates[known].size.min(1.0)) {
                choice = Some((largest, start));
            }
            (start, left) = (start + count, left - absorbed);
        }
        choice
    }
}
