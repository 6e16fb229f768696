//! Diverse solutions, found greedily (Ruffini, Vucinic, de Givry, Katsirelos, Barbe and Schiex, "Guaranteed diversity and
//! quality for the weighted CSP", 2019). Each solution adds a linear constraint on the Hamming distance from it.

use std::time::Instant;

use super::{Event, Options, Outcome, Solver, Status};
use crate::Error;
use crate::model::{Body, Domain, Function, Rule, Val, Var, Variable};

impl Solver<'_> {
    pub(super) fn diversify(&self, mut listener: impl FnMut(Event) + Send) -> Result<Outcome, Error> {
        let (began, mut narrowed) = (Instant::now(), self.problem.clone());
        let one = Options { solutions: 1, ..self.options.clone() };
        let mut outcome = self.clone().options(one.clone()).optimise(&mut listener)?;
        while let Some(last) = outcome.solutions.last().filter(|_| outcome.solutions.len() < self.options.solutions) {
            let visible = &self.problem.variables[..last.values.len()];
            let differs = |(Variable { domain, .. }, value): (&Variable, _)| {
                let taken = domain.position(value);
                (0..domain.size() as Val).map(|position| (Some(position) != taken).into()).collect()
            };
            let domains: Box<[Domain]> = visible.iter().map(|variable| variable.domain.clone()).collect();
            let distance = self.options.diversity.min(visible.len() + 1) as i64;
            let rule = Rule::linear(domains, visible.iter().zip(&last.values).map(differs).collect(), distance)?;
            let scope: Vec<Var> = (0..visible.len() as Var).collect();
            narrowed.functions.push(Function::new(scope, Body::Rule(rule.into())));

            let time_limit = one.time_limit.map(|limit| limit.saturating_sub(began.elapsed()));
            let node_limit = one.node_limit.map(|limit| limit.saturating_sub(outcome.nodes));
            let options = Options { time_limit, node_limit, ..one.clone() };
            let next = Solver { problem: &narrowed, options, start: Vec::new(), ..self.clone() }.optimise(|event| {
                if let Event::Nodes(nodes) = event {
                    listener(Event::Nodes(outcome.nodes + nodes));
                }
            })?;
            outcome.nodes += next.nodes;
            if !matches!(next.status, Status::Optimal | Status::Unsatisfiable) {
                outcome.status = Status::Satisfiable;
            }
            let Some(found) = next.solutions.into_iter().next() else { break };
            listener(Event::Note(&format!("diverse solution {} costs {}", outcome.solutions.len() + 1, found.cost)));
            outcome.solutions.push(found);
        }
        // Unless a limit cut a solve short, they are in order already.
        let sign = |order: std::cmp::Ordering| if self.problem.is_maximisation() { order.reverse() } else { order };
        outcome.solutions.sort_by(|a, b| sign(a.cost.cmp(&b.cost)));
        Ok(outcome)
    }
}
