//! Totalizers (Bailleux and Boufkhad 2003), whose outputs are made only as they are needed (Martins and others 2014).

use crate::sat::{Lit, Solver};

/// A tree of counters. Output `k` of a node is true if more than `k` of the inputs under it are.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Node {
    children: Option<[usize; 2]>,
    inputs: usize,
    outputs: Vec<Lit>,
}

#[derive(Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Totalizers {
    nodes: Vec<Node>,
}

impl Totalizers {
    /// A counter over some literals.
    pub fn add(&mut self, inputs: &[Lit]) -> usize {
        let (left, right) = inputs.split_at(inputs.len() / 2);
        let children = (!left.is_empty()).then(|| [self.add(left), self.add(right)]);
        let outputs = if left.is_empty() { right.to_vec() } else { Vec::new() };
        self.nodes.push(Node { children, inputs: inputs.len(), outputs });
        self.nodes.len() - 1
    }

    /// A literal that is true if `count` or more of the inputs are.
    pub fn at_least(&mut self, solver: &mut Solver, node: usize, count: usize) -> Lit {
        match count {
            0 => return Lit::TRUE,
            _ if count > self.nodes[node].inputs => return Lit::FALSE,
            _ => {}
        }
        while let Node { children: Some([left, right]), ref outputs, .. } = self.nodes[node]
            && outputs.len() < count
        {
            let (total, output) = (outputs.len() + 1, solver.add_variable());
            for share in 0..=total {
                let sides = [self.at_least(solver, left, share), self.at_least(solver, right, total - share)];
                solver.add_clause([!sides[0], !sides[1], output]);
            }
            self.nodes[node].outputs.push(output);
        }
        self.nodes[node].outputs[count - 1]
    }
}
