//! A solve that leaves a certificate.
//!
//! The usual methods go first, for up to half of the time, and supply solutions. Their bounds are not reported, since
//! they cannot justify them. The searches that log their reasoning then start from the best solution.

use std::path::Path;
use std::sync::Mutex;

use super::reporter::Reporter;
use super::{Event, Listener, Options, Outcome, Solver};
use crate::Error;
use crate::certify::Certificate;
use crate::engine::{Shared, Update};
use crate::graph::{Compiled, Constraint};
use crate::model::Body;
use crate::presolve::compile;
use crate::proof::{Encoding, encodable};
use crate::util::lock;

impl Solver<'_> {
    pub(super) fn certify(&self, name: &Path, listener: &mut Listener) -> Result<Outcome, Error> {
        let (limits, options) = (self.limits(), &self.options);
        let is_narrowed = !self.fixed.is_empty() || !self.excluded.is_empty() || options.upper_bound.is_some();
        if is_narrowed || options.solutions > 1 || self.problem.is_quantified() {
            let cause =
                "a certificate is for one optimum of the whole problem: no fixed values, upper bound or quantifiers";
            return Err(Error::Model(cause.into()));
        }
        let compiled = compile(self.problem, &|| false);
        let graph = encodable(compiled.graph).map_err(|function| self.refusal(&function))?;
        // The certified searches scale their costs, for which they keep two more bits.
        if compiled.is_capped || graph.top > 1 << 58 {
            return Err(Error::TooLarge(
                "the costs are too far apart to certify: they span more than 2^58 units".into(),
            ));
        }
        let compiled = Compiled { graph, ..compiled };
        let (graph, scale) = (&compiled.graph, self.problem.scale);
        let encoding = Encoding::new(graph, &mut |_, _| {});
        let units = format!("{} + {}", scale.cost(compiled.problem_cost(graph.constant)), scale.cost(1));
        let certificate = Certificate::begin(&encoding, &units, name)?;

        let reporter = Mutex::new(Reporter::new(self.problem, listener));
        let reporter = || lock(&reporter);
        let shared = Shared::new(graph, &limits, |update| match update {
            Update::Solution(values, cost) => reporter().solution(values.to_vec(), compiled.problem_cost(cost)),
            Update::LowerBound(bound) => reporter().raise_bound(compiled.problem_cost(bound)),
            Update::Note(_) => {}
        });
        reporter().raise_bound(compiled.problem_cost(shared.lower()));
        let (time_limit, node_limit) =
            (options.time_limit.map(|limit| limit / 2), options.node_limit.map(|limit| limit / 2));
        let first =
            Solver { options: Options { proof: None, time_limit, node_limit, ..options.clone() }, ..self.clone() };
        let first = first.optimise(&mut |event| match event {
            Event::Solution(solution) => {
                let mut values = self.positions(solution);
                self.problem.complete(&mut values);
                shared.offer(&values);
            }
            Event::Nodes(_) => reporter().tell(event),
            _ => {}
        })?;
        limits.count_nodes(first.nodes);
        first
            .contributions
            .into_iter()
            .for_each(|turn| limits.statistics.record(crate::Contribution { bounds: 0, ..turn }));
        certificate.finish(&shared, &|| {
            let mut reporter = reporter();
            reporter.tell(Event::Nodes(limits.nodes()));
            limits.are_reached() || reporter.is_within(options)
        })?;
        let found = reporter().best.clone();
        Ok(self.outcome(found.as_slice(), shared.is_closed(), &mut reporter(), &limits))
    }

    fn refusal(&self, constraint: &Constraint) -> Error {
        let is_same =
            |body: &Body| matches!((body, &constraint.function.body), (Body::Rule(a), Body::Rule(b)) if a == b);
        let index = self.problem.functions.iter().position(|function| is_same(&function.body));
        let name = index.map_or("a constraint".into(), |index| format!("`{}`", self.problem.function_name(index)));
        Error::Model(format!(
            "{name} has no encoding in a certificate: it cannot be stated as sums, and is too large to tabulate"
        ))
    }
}
