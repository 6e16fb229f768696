//! An automaton as a choice of path through its unrolled graph, on which unit propagation keeps every value that some
//! path reads (Bacchus 2007; Abío, Gange, Mayer-Eichberger and Stuckey 2016).

use crate::encoding::{Encoding, Sum};
use crate::model::{Automaton, FORBIDDEN, Transition, Var};
use crate::sat::Lit;
use crate::util::order::OrderBy;

pub const EDGE_BYTES: usize = 350;

impl Encoding<'_> {
    /// Some path reads the variables, if the guard holds. Returns what the path weighs.
    pub(super) fn add_automaton(&mut self, scope: &[Var], automaton: &Automaton, guard: Lit) -> Sum {
        let mut weight = Sum::default();
        let layers = self.useful_transitions(scope, automaton);
        if !self.affords(EDGE_BYTES * layers.iter().map(Vec::len).sum::<usize>()) {
            return weight;
        }
        let mut nodes = vec![Lit::FALSE; automaton.state_count()];
        let starts: Vec<u32> = layers.first().into_iter().flatten().map(|step| step.from).collect();
        self.add_nodes(&mut nodes, starts, guard);
        weight.lits.extend(automaton.starts.iter().map(|&start| start.into()).zip(nodes.iter().copied()));
        for (&var, layer) in scope.iter().zip(&layers) {
            let mut next = vec![Lit::FALSE; nodes.len()];
            self.add_nodes(&mut next, layer.iter().map(|step| step.to).collect(), guard);
            let (mut leaving, mut entering) = (vec![Vec::new(); nodes.len()], vec![Vec::new(); nodes.len()]);
            let mut reading = vec![Vec::new(); self.graph.size(var)];
            for steps in layer.chunk_by(|a, b| (a.from, a.to, a.weight) == (b.from, b.to, b.weight)) {
                let (from, to, edge) = (steps[0].from as usize, steps[0].to as usize, self.solver.add_variable());
                let reads = match steps {
                    [only] => self.is(var, only.value),
                    _ => self.within(var, &|value| steps.binary_search_by_key(&value, |step| step.value).is_ok()),
                };
                [nodes[from], next[to], reads].into_iter().for_each(|part| self.solver.add_clause([!edge, part]));
                leaving[from].push(edge);
                entering[to].push(edge);
                steps.iter().for_each(|step| reading[step.value as usize].push(edge));
                weight.lits.push((steps[0].weight.into(), edge));
            }
            for (&node, edges) in nodes.iter().zip(leaving).chain(next.iter().zip(entering)) {
                self.solver.add_clause(edges.into_iter().chain([!node]));
            }
            for (value, edges) in self.values(var).into_iter().zip(reading) {
                self.solver.add_clause(edges.into_iter().chain([!value, !guard]));
            }
            nodes = next;
        }
        weight.lits.extend(automaton.ends.iter().map(|&end| end.into()).zip(nodes));
        weight.lits.retain(|&(factor, lit)| factor != 0 && lit != Lit::FALSE);
        weight
    }

    /// Gives each of the states a literal, one of which holds.
    fn add_nodes(&mut self, nodes: &mut [Lit], mut states: Vec<u32>, guard: Lit) {
        states.sort_unstable();
        states.dedup();
        states.iter().for_each(|&state| nodes[state as usize] = self.solver.add_variable());
        self.solver.add_clause(states.iter().map(|&state| nodes[state as usize]).chain([!guard]));
    }

    /// The transitions that lie on a path, those with the same ends and weight together.
    fn useful_transitions(&mut self, scope: &[Var], automaton: &Automaton) -> Vec<Vec<Transition>> {
        let allowed = |weights: &[i64]| weights.iter().map(|&weight| weight < FORBIDDEN).collect::<Vec<_>>();
        let (mut reached, mut layers) = (allowed(&automaton.starts), Vec::new());
        for (&var, layer) in scope.iter().zip(&automaton.layers) {
            let is_live = |step: &Transition| self.graph.unary[var as usize][step.value as usize] < self.costs.ceiling;
            let is_open = |step: &Transition| reached[step.from as usize] && step.weight < FORBIDDEN && is_live(step);
            let steps: Vec<Transition> = layer.iter().copied().filter(is_open).collect();
            self.solver.trail.ticks += (20 * layer.len() + 20 * reached.len()) as u64;
            reached.fill(false);
            steps.iter().for_each(|step| reached[step.to as usize] = true);
            layers.push(steps);
        }
        reached = allowed(&automaton.ends);
        for steps in layers.iter_mut().rev() {
            steps.retain(|step| reached[step.to as usize]);
            steps.order_by(|step| (step.from, step.to, step.weight, step.value));
            reached.fill(false);
            steps.iter().for_each(|step| reached[step.from as usize] = true);
        }
        layers
    }
}
