//! The table of methods: when each applies, when it has its first turn, and its first share of the time.
//!
//! After that, its share follows its measured progress (see [`Method::share`]).

use super::builders as build;
use super::method::Method;
use super::shape::Shape::{Constraints, Mixed, Penalties, Tables};
use super::survey::Lead::{Facility, General, Named, Specialist};
use super::survey::Survey;
use crate::engine::{Shared, Ticks};
use crate::model::Val;
use crate::softac::Settings;
use crate::{Consistency, Search};

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "mpi", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Plan {
    pub search: Search,
    pub settings: Settings,
    pub threads: usize,
    pub seed: u64,
    /// Whether the start gives most variables a value, and is no solution.
    pub mends_start: bool,
}

impl Plan {
    /// Whether one branch-and-bound is to run, in place of the portfolio.
    pub(super) fn names_a_search(&self) -> bool {
        self.search != Search::Auto || self.settings.keeps_all_solutions
    }

    /// The searches that can be asked for by name move costs, and so need one for each value.
    pub fn needs_dense_graph(&self) -> bool {
        self.names_a_search() || self.settings.consistency != Consistency::Edac
    }
}

struct Row {
    /// Its workers. There are none if the graph lacks the structure that it is for.
    workers: for<'b> fn(&Survey<'b>) -> Vec<Method<'b>>,
    applies: fn(&Survey) -> bool,
    /// How long the others run first.
    first_turn: fn(&Survey) -> Ticks,
    share: fn(&Survey) -> f64,
}

/// What a search for solutions needs, to keep up with core-guided search where there are constraints.
const IMPROVEMENT_SHARE: f64 = 4.0;

/// Of two methods that are due together, the earlier here goes first.
const METHODS: &[Row] = &[
    // It is brief, and what the others find meanwhile is far from the start.
    Row {
        workers: build::repair,
        applies: |s| s.plan.mends_start && s.on.improvement && s.learns() && s.shape.has_constraints(),
        first_turn: |_| 0,
        share: |_| 20.0,
    },
    // For any graph that has a cost for each value.
    Row {
        workers: build::annealing,
        applies: |s| s.on.annealing && s.graph.is_dense(),
        first_turn: |s| s.wait_for_tables(),
        // Message passing takes a specialist's share, and an upper bound one too high doubles its depth-first proof.
        share: |s| if s.messages_lead() { 4.0 } else { s.share_for_tables() },
    },
    Row {
        workers: build::descent,
        applies: |s| s.on.annealing && s.graph.is_dense() && !s.shared.limits.memory.has_room_for(s.bytes),
        first_turn: |_| 0,
        share: |_| 1.0,
    },
    Row {
        workers: build::soft_arc_consistency,
        applies: |s| s.on.soft_arc_consistency && s.graph.is_dense(),
        first_turn: |s| {
            s.wait_for_tables()
                + s.network_setup()
                + s.wait_for_propagators()
                + s.head_starts(if s.messages_lead() { 2 } else { 0 })
        },
        share: |s| s.share_for_tables() * if s.messages_lead() { 0.5 } else { 1.0 },
    },
    Row {
        workers: build::message_passing,
        applies: |s| s.on.message_passing,
        first_turn: |s| {
            s.wait_for_tables() + s.wait_for_messages() + s.head_starts(if s.messages_lead() { 0 } else { 5 })
        },
        share: |s| {
            if s.messages_lead() { 1.0 } else { 0.25 * s.share_for_tables() }
        },
    },
    Row {
        workers: build::neighbourhoods,
        applies: |s| s.on.neighbourhoods && s.graph.is_dense() && s.lead != Named,
        first_turn: |s| s.wait_for_tables() + s.head_starts(1),
        share: |s| s.share_for_tables(),
    },
    Row {
        workers: build::dual_ascent,
        applies: |s| s.on.dual_ascent && (s.ascent_leads() || matches!(s.lead, General | Specialist)),
        first_turn: |s| {
            if s.ascent_leads() { 0 } else { s.wait_for_tables() - s.ascent_head_start + s.network_setup() }
        },
        share: |s| if s.ascent_leads() { 8.0 } else { s.share_for_tables() },
    },
    // The searches that cross solutions take a while to pay, so they leave easy problems alone.
    Row {
        workers: build::conflict_search,
        applies: |s| s.on.tabu && s.lead == General,
        first_turn: |s| s.wait_for_tables() + s.head_starts(20),
        share: |s| 1.5 * s.share_for_tables(),
    },
    Row {
        workers: build::evolution,
        applies: |s| s.on.evolution && s.lead == General && s.has_sparse_tables(),
        first_turn: |s| s.wait_for_tables() + s.head_starts(25),
        share: |s| 3.0 * s.share_for_tables(),
    },
    // For one structure each.
    Row { workers: build::facility_location, applies: |s| s.lead == Facility, first_turn: |_| 0, share: |_| 1.0 },
    Row {
        workers: build::packing_tabu,
        applies: |s| s.on.tabu,
        first_turn: |s| s.wait_for_learning,
        share: |s| if s.shape == Mixed { IMPROVEMENT_SHARE } else { 1.0 },
    },
    // What it is for lies on no slope, so it finds nothing for long, and its share starts high to outlast that.
    Row {
        workers: build::penalty_search,
        applies: |s| s.on.tabu,
        first_turn: |s| s.wait_for_learning + s.head_starts(25),
        share: |_| 16.0,
    },
    Row {
        workers: build::clique_covers,
        applies: |s| s.on.clique_cover,
        first_turn: |s| s.wait_for_learning,
        share: |_| 1.0,
    },
    Row {
        workers: build::packing_cuts,
        applies: |s| s.on.packing_cuts,
        // With equal gains the linear relaxation seldom sees more than a cover by cliques does.
        first_turn: |s| s.wait_for_learning + s.head_starts(if s.has_equal_gains() { 4 } else { 0 }),
        // Of the methods for packings, only cuts see a budget.
        share: |s| {
            if s.has_budget() {
                6.0
            } else if s.has_equal_gains() {
                0.2
            } else {
                1.0
            }
        },
    },
    Row {
        workers: build::swap_tabu,
        applies: |s| s.on.tabu,
        first_turn: |s| s.wait_for_learning,
        share: |s| if s.lead == Specialist && s.shape == Mixed { IMPROVEMENT_SHARE } else { s.share_for_tables() },
    },
    Row {
        workers: build::assignment_bound,
        applies: |s| s.on.assignment,
        first_turn: |s| s.wait_for_learning,
        share: |_| 1.0,
    },
    Row {
        workers: build::cycle_inequalities,
        applies: |s| s.on.cycles && s.shape != Constraints && (s.lead == General || s.ascent_leads()),
        first_turn: |s| s.wait_for_tables() + s.head_starts(1) / 2,
        share: |s| s.share_for_tables(),
    },
    Row {
        workers: build::russian_dolls,
        applies: |s| s.on.russian_dolls && s.lead == General,
        first_turn: |s| s.wait_for_learning,
        share: |_| 1.0,
    },
    Row {
        workers: build::semidefinite_bound,
        applies: |s| s.on.semidefinite && s.lead == General && s.has_dense_tables(),
        first_turn: |s| s.wait_for_relaxations() + s.head_starts(2) + s.semidefinite_wait(),
        share: |_| 1.0,
    },
    // For constraints.
    Row {
        workers: build::branch_and_cut,
        applies: |s| s.on.lp && s.suits_linear_program(),
        first_turn: |s| s.wait_for_linear_program(),
        share: |_| 1.0,
    },
    Row {
        workers: build::learning_with_lp,
        applies: |s| s.on.lp && s.on.lp_learning && s.learns() && s.suits_linear_program(),
        first_turn: |s| s.wait_for_linear_program() + s.head_starts(10),
        share: |_| 1.0,
    },
    Row {
        workers: build::local_search,
        // Clauses alone are better left to constraint weighting.
        applies: |s| s.on.local_search && s.graph.has_rules() && !matches!(s.lead, Named | Facility),
        first_turn: |s| s.head_starts(if s.shape == Tables { 25 } else { 1 }),
        share: |_| 3.0,
    },
    // Clause learning, where every solution costs the same.
    Row {
        workers: build::plain_search,
        applies: |s| s.learns() && s.is_plain(),
        first_turn: |s| s.wait_for_ascent(),
        share: |_| 5.0,
    },
    // Clause learning with costs.
    Row {
        workers: build::core_guided_search,
        applies: |s| s.on.cores && s.learns() && !s.is_plain() && s.shape != Tables,
        first_turn: |s| if s.shape == Penalties { s.head_starts(1) } else { 0 },
        share: |s| {
            if s.shape == Penalties || s.has_budget() {
                0.5
            } else if s.graph.has_rules() {
                2.0
            } else {
                1.0
            }
        },
    },
    Row {
        workers: build::improving_search,
        applies: |s| s.on.improvement && s.learns() && !s.is_plain() && s.shape != Tables,
        first_turn: |s| {
            s.wait_for_copy(2)
                + if s.shape == Penalties { s.head_starts(50) } else { s.head_starts(1) + s.encoding_setup() }
        },
        share: |s| if s.shape == Penalties { 1.0 } else { IMPROVEMENT_SHARE },
    },
    Row {
        workers: build::constraint_weighting,
        applies: |s| s.on.weighting && s.learns() && (s.is_plain() || s.shape.has_constraints()),
        first_turn: |s| s.wait_for_weighting(),
        share: |s| if s.is_plain() { 1.0 } else { 1.5 },
    },
    Row {
        workers: build::first_solution,
        applies: |s| s.learns() && !s.is_plain(),
        first_turn: |s| s.wait_for_satisfaction(),
        share: |_| 1.0,
    },
    Row {
        workers: build::costless_solution,
        applies: |s| s.learns() && !s.is_plain(),
        first_turn: |s| s.wait_for_satisfaction(),
        share: |_| 1.0,
    },
    Row {
        workers: build::branching_search,
        applies: |s| s.on.branching && s.learns() && (s.is_annotated() || s.has_integer_rules() && !s.is_plain()),
        first_turn: |s| {
            if s.is_annotated() {
                s.wait_for_ascent()
            } else {
                s.head_starts(25) + 3 * s.encoding_setup() + s.wait_for_copy(3)
            }
        },
        share: |_| 3.0,
    },
];

/// `start` suggests values for the graph's variables.
pub(super) fn methods<'b>(shared: &'b Shared<'b>, plan: Plan, start: Vec<Option<Val>>) -> Vec<Method<'b>> {
    let (survey, mut methods) = (Survey::new(shared, plan, start), Vec::new());
    for row in METHODS.iter().filter(|row| (row.applies)(&survey)) {
        let workers = (row.workers)(&survey).into_iter();
        methods.extend(workers.map(|worker| worker.after((row.first_turn)(&survey)).weighted((row.share)(&survey))));
    }
    methods
}
