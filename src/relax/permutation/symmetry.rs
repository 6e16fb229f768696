//! Symmetry breaking during search (Gent and Smith, 2000), for renamings of the labels or of the variables that change no
//! cost, such as the reflections of a grid of sites.
//!
//! Where search turns from a placement to its alternatives, the placement's images go too, under every symmetry that
//! keeps the placements made. A permutation with such an image is as good as one with the placement itself, which lies
//! further left in the tree. So the leftmost optimum survives, whichever symmetries are known.

use hashbrown::HashMap;

use crate::graph::Cost;

/// The search for symmetries tries at most so many images in all.
const MAX_TRIALS: usize = 200_000;

/// The image of each variable and of each label.
pub(super) struct Symmetry {
    vars: Vec<usize>,
    labels: Vec<usize>,
}

impl Symmetry {
    pub fn image(&self, (var, label): (usize, usize)) -> (usize, usize) {
        (self.vars[var], self.labels[label])
    }
}

/// Some symmetries of the `linear` costs of placements and the costs of their `pairs`, as a labelling lists them.
pub(super) fn symmetries(size: usize, linear: &[Cost], pairs: &[Cost]) -> Vec<Symmetry> {
    let identity = || (0..size).collect();
    let cost = |first: usize, second: usize| match first == second {
        true => linear[first],
        false => pairs[first * size * size + second],
    };
    let of_labels = automorphisms(size, &colours(size, |[a, b], [x, y]| cost(x * size + a, y * size + b)));
    let of_vars = automorphisms(size, &colours(size, |[x, y], [a, b]| cost(x * size + a, y * size + b)));
    let of_labels = of_labels.into_iter().map(|labels| Symmetry { vars: identity(), labels });
    of_labels.chain(of_vars.into_iter().map(|vars| Symmetry { vars, labels: identity() })).collect()
}

/// A number for each ordered pair, which two pairs share if they have the same `cost` with every pair of the other kind.
fn colours(size: usize, cost: impl Fn([usize; 2], [usize; 2]) -> Cost) -> Vec<usize> {
    let (mut known, pairs) = (HashMap::new(), (0..size * size).map(|pair| [pair / size, pair % size]));
    let colour = |own| {
        let next = known.len();
        *known.entry(pairs.clone().map(|other| cost(own, other)).collect::<Vec<_>>()).or_insert(next)
    };
    pairs.clone().map(colour).collect()
}

/// For each two points, a permutation that takes the one to the other and keeps all `colours`, if one is found.
fn automorphisms(size: usize, colours: &[usize]) -> Vec<Vec<usize>> {
    let (mut search, mut found) = (Search { size, colours, mapped: Vec::new(), trials_left: MAX_TRIALS }, Vec::new());
    for (from, to) in (0..size).flat_map(|from| (from + 1..size).map(move |to| (from, to))) {
        search.mapped.clear();
        if search.maps(from, to) {
            search.mapped.sort_unstable();
            found.push(search.mapped.iter().map(|&(_, image)| image).collect());
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}

struct Search<'c> {
    size: usize,
    colours: &'c [usize],
    /// Points and their images.
    mapped: Vec<(usize, usize)>,
    trials_left: usize,
}

impl Search<'_> {
    /// Whether the mapping so far extends to a whole one that takes `from` to `to`. If so, it is left whole.
    fn maps(&mut self, from: usize, to: usize) -> bool {
        let Self { size, colours, .. } = *self;
        let colour = |a: usize, b: usize| colours[a * size + b];
        let agrees = |&(point, image): &(usize, usize)| {
            image != to && colour(point, from) == colour(image, to) && colour(from, point) == colour(to, image)
        };
        self.trials_left = self.trials_left.saturating_sub(1);
        if self.trials_left == 0 || colour(from, from) != colour(to, to) || !self.mapped.iter().all(agrees) {
            return false;
        }
        self.mapped.push((from, to));
        let next = (0..size).find(|&next| self.mapped.iter().all(|&(point, _)| point != next));
        // A point stays in place if it can, so that the symmetry outlasts many placements.
        let is_whole = next
            .is_none_or(|next| self.maps(next, next) || (0..size).any(|image| image != next && self.maps(next, image)));
        if !is_whole {
            self.mapped.pop();
        }
        is_whole
    }
}
