//! A part of a graph, as a graph of its own.

use std::marker::PhantomData;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::{Constraint, Cost, CostGraph, Factor, Form, FunctionId, ScopeIndex, add_to};
use crate::model::{FORBIDDEN, Scope, Val, Var};

/// Some variables of a graph and some of its functions. `Kind` says what may be concluded about the whole.
pub(crate) struct Subproblem<Kind> {
    pub graph: CostGraph,
    /// The name in the whole of each variable, ascending.
    pub variables: Vec<Var>,
    /// The name in the whole of each value; empty if all are kept.
    values: Vec<Vec<Val>>,
    /// Built when a table is first cut down, and so may share its scope with another.
    by_scope: Option<ScopeIndex>,
    kind: PhantomData<Kind>,
}

/// It shares no function with the rest, so its optimum is a term of the whole's.
pub(crate) struct Exact;

/// No assignment costs more in it than in the whole. Its solutions must be priced again.
pub(crate) struct Relaxation;

/// The other variables keep their values. Its bounds say nothing of the whole.
pub(crate) struct Restriction;

/// The kinds whose lower bounds hold for the whole.
pub(crate) trait Bounding {}
impl Bounding for Exact {}
impl Bounding for Relaxation {}

impl<Kind> Subproblem<Kind> {
    /// With no function yet but the unary costs that `unary` gives.
    pub fn over(variables: Vec<Var>, unary: impl Fn(Var) -> Vec<Cost>, constant: Cost, top: Cost) -> Self {
        let unary = variables.iter().copied().map(unary).collect();
        let graph = CostGraph::new(constant, top, unary);
        Self { graph, variables, values: Vec::new(), by_scope: None, kind: PhantomData }
    }

    /// Gives its variables that are intervals in `whole` their sizes and costs.
    pub fn with_intervals_of(mut self, whole: &CostGraph) -> Self {
        let numbered = (0..).zip(&self.variables);
        self.graph.intervals = numbered.filter_map(|(number, &var)| Some((number, whole.interval(var)?))).collect();
        self
    }

    /// Renumbers the values, and leaves out the forbidden ones. Each variable must keep one, and no function be added yet.
    pub fn without_forbidden_values(mut self) -> Self {
        let allowed = |costs: &Vec<Cost>| (0..).zip(costs).filter(|&(_, &cost)| cost != FORBIDDEN).unzip();
        (self.values, self.graph.unary) = self.graph.unary.iter().map(allowed).unzip();
        self
    }

    /// The number here of one of the whole's variables.
    #[inline]
    pub fn number(&self, var: Var) -> Option<Var> {
        self.variables.binary_search(&var).ok().map(|number| number as Var)
    }

    /// Adds a function as it is. All of its variables and values must be here, and no table be cut down yet.
    pub fn add(&mut self, whole: &CostGraph, id: FunctionId) {
        match whole.function(id) {
            Form::Table(Factor { scope, costs }) => {
                self.graph.factors.push(Factor { scope: self.numbers(scope), costs: costs.clone() });
            }
            Form::Constraint(constraint) => self.add_constraint(constraint.clone()),
        }
    }

    /// The same for a constraint over variables of the whole, which need not be one of its own.
    pub fn add_constraint(&mut self, mut constraint: Constraint) {
        constraint.function.scope = self.numbers(&constraint.function.scope);
        self.graph.constraints.push(constraint);
    }

    fn numbers(&self, scope: &[Var]) -> Scope {
        scope.iter().map(|&var| self.number(var).expect("the scope is inside")).collect()
    }

    /// Adds a table of `whole` over the variables for which `choices` has nothing. Each of the others takes the best
    /// of its choices, cell by cell.
    fn add_cut(&mut self, whole: &CostGraph, scope: &[Var], costs: &[Cost], choices: impl Fn(Var) -> Option<Choices>) {
        let (mut kept, mut stride) = (Vec::new(), costs.len());
        let [mut cells, mut rivals]: [SmallVec<[usize; 16]>; 2] = [smallvec![0], smallvec![0]];
        for &var in scope {
            stride /= whole.size(var);
            let all = 0..whole.size(var) as Val;
            match (choices(var), self.number(var)) {
                (None, Some(number)) => {
                    kept.push(number);
                    cells = match self.values.get(number as usize) {
                        Some(values) => spread(&cells, values.iter().copied(), stride),
                        None => spread(&cells, all, stride),
                    };
                }
                (values, _) => rivals = spread(&rivals, values.unwrap_or(all), stride),
            }
        }
        let least = |cell: &usize| rivals.iter().fold(FORBIDDEN, |least, rival| least.min(costs[cell + rival]));
        self.merge(kept, cells.iter().map(least).collect());
    }

    fn merge(&mut self, scope: Vec<Var>, mut costs: Arc<[Cost]>) {
        let floor = costs.iter().copied().min().unwrap_or(0);
        self.graph.constant = self.graph.constant.saturating_add(floor);
        if costs.iter().all(|&cost| cost == floor) {
            return;
        }
        Arc::make_mut(&mut costs).iter_mut().filter(|cost| **cost != FORBIDDEN).for_each(|cost| *cost -= floor);
        if let [var] = scope[..] {
            return add_to(&mut self.graph.unary[var as usize], &costs);
        }
        let factors = &mut self.graph.factors;
        let by_scope = self.by_scope.get_or_insert_with(|| {
            let mut by_scope = ScopeIndex::default();
            factors.iter().enumerate().for_each(|(index, factor)| by_scope.insert(&factor.scope, index));
            by_scope
        });
        match by_scope.find(&scope, |index| *factors[index].scope == *scope) {
            Some(twin) => add_to(Arc::make_mut(&mut factors[twin].costs), &costs),
            None => {
                by_scope.insert(&scope, factors.len());
                factors.push(Factor { scope: scope.into(), costs });
            }
        }
    }

    /// Call once the functions are added.
    pub fn finish(mut self) -> Self {
        self.graph.lower_top(self.graph.top);
        Self { by_scope: None, ..self }
    }

    /// Copies a solution from here into an assignment of the whole.
    pub fn paste(&self, solution: &[Val], assignment: &mut [Val]) {
        for (number, (&var, &value)) in self.variables.iter().zip(solution).enumerate() {
            assignment[var as usize] = self.values.get(number).map_or(value, |values| values[value as usize]);
        }
    }

    /// What the whole says of each variable here. The values must not have been renumbered.
    pub fn project<T: Copy>(&self, whole: &[T]) -> Vec<T> {
        self.variables.iter().map(|&var| whole[var as usize]).collect()
    }
}

type Choices = std::ops::Range<Val>;

fn spread(cells: &[usize], values: impl Iterator<Item = Val> + Clone, stride: usize) -> SmallVec<[usize; 16]> {
    cells.iter().flat_map(|cell| values.clone().map(move |value| cell + value as usize * stride)).collect()
}

impl<Kind: Bounding> Subproblem<Kind> {
    /// A lower bound from here, as one on the functions of the whole that it stands for.
    pub fn lift(&self, bound: Cost) -> Cost {
        bound.min(self.graph.top)
    }
}

impl Subproblem<Relaxation> {
    /// Adds a table of `whole`. The variables left out take their best values for each cell.
    pub fn add_minimised(&mut self, whole: &CostGraph, scope: &[Var], costs: &[Cost]) {
        self.add_cut(whole, scope, costs, |_| None);
    }
}

impl Subproblem<Restriction> {
    /// Adds a table of `whole`. `held` gives the value of each variable that keeps one.
    pub fn add_held(&mut self, whole: &CostGraph, factor: &Factor, held: impl Fn(Var) -> Option<Val>) {
        // Most tables have one free variable left, and go straight into its unary costs.
        let (mut free, mut cell, mut stride) = (SmallVec::<[(Var, usize); 4]>::new(), 0, 1);
        for &var in factor.scope.iter().rev() {
            match held(var) {
                Some(value) => cell += value as usize * stride,
                None => free.push((var, stride)),
            }
            stride *= whole.size(var);
        }
        if let ([(var, stride)], []) = (&free[..], &self.values[..])
            && let Some(number) = self.number(*var)
        {
            let pairs = self.graph.unary[number as usize].iter_mut().zip(factor.costs[cell..].iter().step_by(*stride));
            return pairs.for_each(|(sum, &cost)| *sum = sum.saturating_add(cost));
        }
        self.add_cut(whole, &factor.scope, &factor.costs, |var| held(var).map(|value| value..value + 1));
    }
}
