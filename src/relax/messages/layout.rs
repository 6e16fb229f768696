//! The tables in the lanes of message passing, and the links between the variables. No node changes them.

use std::ops::Range;

use fearless_simd::Simd;

use super::lanes::{Lanes, MAX_CELL};

/// One variable's view of a table. That variable is the *near* one.
#[derive(Clone, Copy, Default)]
pub(super) struct Link {
    pub far: u32,
    /// The far variable's link to the same table, and that link's bit among the open ones.
    pub twin: u32,
    pub twin_bit: u32,
    /// A row of cells for each far value, with a lane for each near one.
    pub first_row: u32,
    pub row_count: u32,
    /// The mean of the cells.
    pub tightness: u32,
}

pub(super) struct Layout<S: Simd, const W: usize> {
    pub simd: S,
    /// For each variable, the words that have a bit for each of its links: those to lower variables, and to higher ones.
    pub words: Vec<[Range<usize>; 2]>,
    /// For each word, the links that its bits stand for.
    pub spans: Vec<Range<usize>>,
    pub links: Vec<Link>,
    pub rows: Vec<Lanes<S, W>>,
}

impl<S: Simd, const W: usize> Layout<S, W> {
    /// `cell` takes the position of a scope, and a value for each of its two variables. It is at most [`MAX_CELL`].
    pub fn new(simd: S, sizes: &[usize], scopes: &[[usize; 2]], cell: &dyn Fn(usize, [usize; 2]) -> i16) -> Self {
        let mut ends = vec![[Vec::new(), Vec::new()]; sizes.len()];
        for (table, scope) in scopes.iter().enumerate() {
            (0..2).for_each(|near| ends[scope[near]][usize::from(scope[1 - near] > scope[near])].push((table, near)));
        }
        let mut layout = Self { simd, words: Vec::new(), spans: Vec::new(), links: Vec::new(), rows: Vec::new() };
        // For each table, the link and the bit of each of its variables.
        let mut places = vec![[(0, 0); 2]; scopes.len()];
        for sides in &ends {
            let mut words = [0..0, 0..0];
            for (words, side) in words.iter_mut().zip(sides) {
                *words = layout.spans.len()..layout.spans.len() + side.len().div_ceil(64);
                for word in side.chunks(64) {
                    let first = layout.links.len();
                    for (bit, &(table, near)) in word.iter().enumerate() {
                        places[table][near] = ((first + bit) as u32, (64 * layout.spans.len() + bit) as u32);
                        let (own, far) = (scopes[table][near], scopes[table][1 - near]);
                        let pair = |value, other| if near == 0 { [value, other] } else { [other, value] };
                        layout.add_link(far, [sizes[own], sizes[far]], |value, other| cell(table, pair(value, other)));
                    }
                    layout.spans.push(first..layout.links.len());
                }
            }
            layout.words.push(words);
        }
        for [first, second] in places {
            for ((own, _), twin) in [(first, second), (second, first)] {
                let link = &mut layout.links[own as usize];
                (link.twin, link.twin_bit) = twin;
            }
        }
        layout
    }

    fn add_link(&mut self, far: usize, [size, far_size]: [usize; 2], cell: impl Fn(usize, usize) -> i16) {
        let (first_row, mut sum) = (self.rows.len() as u32, 0);
        for other in 0..far_size {
            let mut row = Lanes::splat(self.simd, MAX_CELL);
            for value in 0..size {
                row.set(value, cell(value, other));
                sum += row.get(value) as usize;
            }
            self.rows.push(row);
        }
        let (far, row_count, tightness) = (far as u32, far_size as u32, 1 + (16 * sum / (size * far_size)) as u32);
        self.links.push(Link { far, first_row, row_count, tightness, ..Link::default() });
    }
}
