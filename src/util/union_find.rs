//! Disjoint sets, with path halving. Each member also has a sign relative to the others in its set.

pub(crate) struct UnionFind {
    /// Each member's parent, and whether their signs differ.
    parents: Vec<(u32, bool)>,
}

impl UnionFind {
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).map(|member| (member, false)).collect() }
    }

    /// The greatest member of the set, and whether the sign of `member` differs from its.
    pub fn find(&mut self, mut member: usize) -> (usize, bool) {
        let mut differs = false;
        while self.parents[member].0 as usize != member {
            let (parent, flips) = self.parents[member];
            let (grandparent, flips_again) = self.parents[parent as usize];
            self.parents[member] = (grandparent, flips ^ flips_again);
            (member, differs) = (grandparent as usize, differs ^ flips ^ flips_again);
        }
        (member, differs)
    }

    /// Joins two sets, so that the signs of `a` and `b` differ or not. False if they were joined the other way before.
    pub fn join(&mut self, a: usize, b: usize, differ: bool) -> bool {
        let ((a, flips_a), (b, flips_b)) = (self.find(a), self.find(b));
        let differ = differ ^ flips_a ^ flips_b;
        if a != b {
            self.parents[a.min(b)] = (a.max(b) as u32, differ);
        }
        a != b || !differ
    }
}
