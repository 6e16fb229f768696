//! What the table of methods asks about a graph. Its structures are looked for once.

use std::sync::Arc;

use super::Plan;
use super::shape::Shape;
use crate::constraints::{Structure, structure};
use crate::engine::{Parameters, Shared, Ticks};
use crate::graph::{CostGraph, FunctionId};
use crate::model::{FORBIDDEN, Val};
use crate::presolve::detect::{Labelling, Packing, Sites};
use crate::relax::messages::residual_of_messages;
use crate::relax::permutation::assignment_bound_fits;

/// What the methods that keep a cost for each value take for it.
const BYTES_A_VALUE: usize = 150;
/// Below this many variables any search is quicker than a semidefinite node.
const MIN_SEMIDEFINITE_SIZE: usize = 30;
/// With fewer values to a variable than this, soft arc consistency is about as quick as dual ascent at the root.
const LEAST_IMAGE_LABELS: usize = 6;
/// A method that waits so long runs only if the others give up.
pub(super) const NEVER: Ticks = Ticks::MAX / 4;

/// Which methods go first. The others wait, since these often finish before another could be set up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lead {
    /// The branch-and-bound that the user asked for, after a brief search for a first solution.
    Named,
    /// Those that reason by bounds, since some variables have no cost for each value.
    Intervals,
    /// Facility location. The others would keep a cost for every site, client and value.
    Facility,
    /// Dual ascent, for so long.
    Ascent(Ticks),
    /// Those for packings or permutations.
    Specialist,
    General,
}

pub(super) struct Survey<'b> {
    pub shared: &'b Shared<'b>,
    pub graph: &'b CostGraph,
    pub on: &'b Parameters,
    pub plan: Plan,
    pub start: Vec<Option<Val>>,
    pub lead: Lead,
    pub shape: Shape,
    pub sites: Option<Arc<Sites>>,
    pub packing: Option<Arc<Packing>>,
    pub labelling: Option<Arc<Labelling>>,
    pub residual_of_messages: Option<Vec<FunctionId>>,
    /// About what one copy of the graph takes.
    pub bytes: usize,
    /// How long the methods wait that are likely to be slower than clause learning.
    pub wait_for_learning: Ticks,
    /// How long the other methods for tables wait for dual ascent, which often proves a small image at once.
    pub ascent_head_start: Ticks,
}

impl<'b> Survey<'b> {
    /// Also charges to the memory budget what the methods take without reserving it.
    pub fn new(shared: &'b Shared<'b>, plan: Plan, start: Vec<Option<Val>>) -> Self {
        let (graph, on) = (shared.graph, shared.parameters());
        let mut survey = Self {
            shared,
            graph,
            on,
            plan,
            start,
            lead: Lead::General,
            shape: Shape::Tables,
            sites: None,
            packing: None,
            labelling: None,
            residual_of_messages: None,
            bytes: graph.bytes(),
            wait_for_learning: 0,
            ascent_head_start: 0,
        };
        survey.lead = survey.find_structures();
        if on.message_passing && survey.lead == Lead::General && !survey.is_plain() {
            survey.residual_of_messages = residual_of_messages(graph);
        }
        let has_wide_domains = || message_count(graph) >= 2 * LEAST_IMAGE_LABELS * graph.factors.len();
        if on.dual_ascent && survey.lead == Lead::General && has_wide_domains() && is_like_an_image(graph) {
            survey.ascent_head_start = survey.head_starts(8);
        }
        // The graph, annealing and the network are always there. Other methods and the frontier share what is left.
        let essentials = 4 * survey.bytes;
        let charged = match survey.lead {
            Lead::Named => essentials,
            Lead::Facility => 0,
            Lead::Ascent(_) => survey.bytes,
            Lead::Intervals => {
                survey.shape = Shape::Intervals(usize::MAX);
                survey.bytes
            }
            Lead::Specialist | Lead::General => {
                if on.learning {
                    survey.shape = Shape::of(graph, survey.lead == Lead::Specialist);
                }
                survey.wait_for_learning = survey.learning_lead(essentials).unwrap_or(NEVER);
                if survey.wait_for_learning == NEVER { survey.bytes } else { essentials }
            }
        };
        shared.limits.charge(charged);
        survey
    }

    fn find_structures(&mut self) -> Lead {
        let graph = self.graph;
        if !graph.is_dense() {
            return Lead::Intervals;
        } else if self.plan.names_a_search() {
            return Lead::Named;
        }
        self.sites = self.on.facility.then(|| Sites::find(graph)).flatten().map(Arc::new);
        if self.sites.is_some() {
            return Lead::Facility;
        }
        // A shared resource is the heart of its problem, and no small residual for a specialist to leave over.
        let has_resource = self.structures().any(|it| matches!(it, Structure::Tasks { share: true }));
        self.packing = (!has_resource).then(|| Packing::of(graph)).flatten().map(Arc::new);
        self.labelling = Labelling::of(graph).map(Arc::new);
        if self.packing.is_some() || self.labelling.as_ref().is_some_and(|it| assignment_bound_fits(it)) {
            return Lead::Specialist;
        }
        let ascent = (self.on.dual_ascent && self.labelling.is_none()).then(|| ascent_lead(graph)).flatten();
        ascent.map_or(Lead::General, Lead::Ascent)
    }

    /// How long clause learning runs alone; `None` if there is no room for the `essentials` of the others beside it.
    fn learning_lead(&self, essentials: usize) -> Option<Ticks> {
        let (room, head_start) = (self.shared.limits.free_memory() / 2, self.head_starts(1));
        match self.shape {
            Shape::Tables | Shape::Penalties => Some(if self.is_plain() { head_start } else { 0 }),
            Shape::Mixed => Some(head_start),
            Shape::Constraints => {
                (essentials < room).then(|| head_start + 3 * self.encoding_setup() + self.wait_for_copy(2))
            }
            Shape::Intervals(values) => {
                (values * BYTES_A_VALUE < room.min(1 << 24)).then(|| head_start + 20_000 * values as Ticks)
            }
        }
    }

    pub fn structures(&self) -> impl Iterator<Item = Structure<'b>> + use<'b> {
        self.graph.constraints.iter().map(|constraint| structure(&constraint.function))
    }

    pub fn sum_count(&self) -> usize {
        self.structures().filter(|structure| matches!(structure, Structure::Linear)).count()
    }

    /// Whether every allowed assignment costs the same.
    pub fn is_plain(&self) -> bool {
        self.graph.top - self.graph.constant == 1
    }

    pub fn learns(&self) -> bool {
        self.on.learning && self.lead != Lead::Named
    }

    pub fn is_annotated(&self) -> bool {
        self.on.annotations && !self.shared.strategy.is_empty()
    }

    /// Among Booleans alone, weighted degree would branch much as activity does.
    pub fn has_integer_rules(&self) -> bool {
        let graph = self.graph;
        self.shape.has_constraints() && graph.has_rules() && graph.variables().any(|var| graph.size(var) > 2)
    }

    pub fn ascent_leads(&self) -> bool {
        matches!(self.lead, Lead::Ascent(_))
    }

    pub fn has_equal_gains(&self) -> bool {
        self.packing.as_ref().is_some_and(|packing| packing.has_equal_gains())
    }

    pub fn has_budget(&self) -> bool {
        self.packing.as_ref().is_some_and(|packing| !packing.budgets.is_empty())
    }

    /// Fusion is exact only where the tables are sparse.
    pub fn has_sparse_tables(&self) -> bool {
        let graph = self.graph;
        graph.are_few(graph.constraints.len()) && graph.factors.len() <= 16 * graph.variable_count()
    }

    /// The semidefinite bound's work grows with the square of the variables, however few the tables.
    pub fn has_dense_tables(&self) -> bool {
        let count = self.graph.variable_count();
        count >= MIN_SEMIDEFINITE_SIZE && 40 * self.graph.factors.len() > count * count
    }

    /// With a few prices to a table, message passing bounds far better than soft arc consistency, and as quickly.
    pub fn messages_lead(&self) -> bool {
        self.residual_of_messages.is_some() && self.shape == Shape::Penalties && self.wait_for_messages() == 0
    }

    /// The methods for tables get less of the time where constraints dominate.
    pub fn share_for_tables(&self) -> f64 {
        if self.shape == Shape::Constraints { 0.35 } else { 1.0 }
    }

    pub fn suits_linear_program(&self) -> bool {
        let graph = self.graph;
        // Dual ascent is quicker with soft tables, but cannot find the cliques among hard ones.
        let is_mostly_hard =
            || 2 * graph.factors.iter().filter(|factor| factor.is_hard()).count() > graph.factors.len();
        graph.top - graph.constant > 1
            && match self.lead {
                Lead::Named | Lead::Ascent(_) => false,
                Lead::Intervals => true,
                // A specialist only checks the sums that it leaves over, where the linear program prices them.
                Lead::Facility | Lead::Specialist => self.sum_count() > 0,
                Lead::General => !graph.constraints.is_empty() || is_mostly_hard(),
            }
    }
}

/// How long dual ascent runs alone on a large network like an image. It has a good solution and a tight bound there before
/// the other methods would be set up, and in a fraction of their memory.
fn ascent_lead(graph: &CostGraph) -> Option<Ticks> {
    const SMALL: usize = 2_000_000;
    let messages = message_count(graph);
    (messages > SMALL && is_like_an_image(graph)).then(|| 500 * (messages - SMALL) as Ticks)
}

/// The costs that dual ascent keeps: one for each value of each variable of each table.
pub(super) fn message_count(graph: &CostGraph) -> usize {
    graph.factors.iter().flat_map(|factor| &factor.scope).map(|&var| graph.size(var)).sum()
}

/// Whether it is a sparse network of soft tables over several values.
fn is_like_an_image(graph: &CostGraph) -> bool {
    let (tables, variables) = (graph.factors.len(), graph.variable_count());
    let mut sample = graph.factors.iter().step_by(tables / 32 + 1);
    // Presolve leaves some Boolean tables in an image, and in side chains too, which are too dense to be planar.
    let most_boolean = if tables <= 3 * variables { sample.len() / 4 } else { 0 };
    graph.constraints.is_empty()
        && tables <= 8 * variables
        && !graph.is_mostly_wide()
        && sample.clone().filter(|factor| factor.costs.len() <= 4).count() <= most_boolean
        && sample.all(|factor| !factor.costs.contains(&FORBIDDEN))
}
