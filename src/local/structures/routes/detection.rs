//! Finds the quantities that accumulate along a circuit, such as loads and times, however they were stated.
//!
//! A *dimension* has a variable at each node, and an arc that is taken puts a gap between those at its two ends. That is
//! written either with a switch for each arc, or by looking up the neighbour's variable with an element constraint.

use hashbrown::HashMap;

use super::super::differences::{Difference, hard_rule, only_sum};
use crate::engine::Meter;
use crate::graph::{CostGraph, Form, FunctionId, Incidence};
use crate::local::network::allowed_ends;
use crate::model::{Domain, FORBIDDEN, Global, RuleKind, Term, Val, Var};
use crate::util::order::OrderBy;
use crate::util::union_find::UnionFind;

/// The gap of an arc that puts none. It can be added to any position.
pub(super) const NO_GAP: i64 = i64::MIN / 2;

/// A node's variable, if its neighbour is not fixed, and the value that names each node.
pub(super) struct Pointer {
    pub var: Option<Var>,
    pub values: Vec<Option<u32>>,
}

pub(super) struct Dimension {
    /// Each node's variable. A node with none has 0.
    pub variables: Vec<Option<Var>>,
    pub ends: Vec<(i64, i64)>,
    /// For each arc, in the direction of travel.
    pub gaps: Vec<i64>,
    pub is_exact: bool,
}

/// What the functions on the pointers of a circuit say.
#[derive(Default)]
pub(super) struct Findings {
    pub dimensions: Vec<Dimension>,
    /// Whether the pointers name the node before, in the direction in which the dimensions grow.
    pub is_backward: bool,
    /// The functions that the dimensions stand for.
    pub functions: Vec<FunctionId>,
    /// Switches that only two of those functions have.
    pub switches: Vec<(Var, [FunctionId; 2])>,
    pub copies: Vec<Replica>,
}

/// A variable whose number is the position of a dimension's variable, plus `shift`.
#[derive(Clone)]
pub(super) struct Replica {
    pub var: Var,
    pub domain: Domain,
    pub source: Var,
    pub shift: i64,
}

/// Some functions that together say: while `node` points to a given node, a difference holds.
struct Link {
    node: usize,
    differences: Vec<(usize, Difference)>,
    functions: Vec<FunctionId>,
    switch: Option<Var>,
    copy: Option<Replica>,
}

pub(super) struct Detector<'d> {
    pub graph: &'d CostGraph,
    pub incidence: &'d Incidence,
    pub pointers: &'d [Pointer],
    pub is_taken: &'d [bool],
}

impl Detector<'_> {
    pub async fn findings(&self, meter: &Meter) -> Findings {
        let mut links = Vec::new();
        for (node, pointer) in self.pointers.iter().enumerate() {
            let Some(var) = pointer.var else { continue };
            let mut targets = vec![None; self.graph.size(var)];
            for (target, value) in self.pointers[node].values.iter().enumerate().filter(|it| it.0 != node) {
                value.inspect(|&value| targets[value as usize] = Some(target));
            }
            for &id in self.incidence.of(var) {
                links
                    .extend(self.switched(node, var, id, &targets).or_else(|| self.looked_up(node, var, id, &targets)));
                meter.spend(300 + 2 * targets.len()).await;
            }
        }
        // The variables that differences join make one dimension.
        let mut groups = UnionFind::new(self.graph.variable_count());
        let variables =
            |link: &Link| Vec::from_iter(link.differences.iter().flat_map(|it| [it.1.from, it.1.to]).flatten());
        for link in &links {
            variables(link).windows(2).for_each(|pair| _ = groups.join(pair[0] as usize, pair[1] as usize, false));
        }
        let mut keyed: Vec<_> =
            links.iter().filter_map(|it| Some((groups.find(*variables(it).first()? as usize).0, it))).collect();
        keyed.order_by(|&(group, _)| group);
        let mut findings = Findings::default();
        let groups = keyed.chunk_by(|a, b| a.0 == b.0).map(|group| group.iter().map(|&(_, link)| link).collect());
        let groups: Vec<Vec<&Link>> = groups.collect();
        for links in groups {
            // A few stray links are left to the network, since a dimension takes a gap for every arc.
            let count: usize = links.iter().map(|link| link.differences.len()).sum();
            if count >= self.pointers.len() {
                self.add_dimension(&links, &mut findings);
                meter.spend(100 * count + self.pointers.len().pow(2)).await;
            }
        }
        findings
    }

    /// The other function of a variable that has just two, and no costs.
    fn other_function(&self, var: Var, id: FunctionId) -> Option<FunctionId> {
        let &[first, second] = self.incidence.of(var) else { return None };
        Some(if first == id { second } else { first })
    }

    /// A table by which some values of the pointer turn on the switch of a difference, and the others leave it free.
    fn switched(&self, node: usize, var: Var, id: FunctionId, targets: &[Option<usize>]) -> Option<Link> {
        let graph = self.graph;
        let Form::Table(table) = graph.function(id) else { return None };
        let &[first, second] = &*table.scope else { return None };
        let switch = if first == var { second } else { first };
        (graph.size(switch) == 2 && graph.unary[switch as usize] == [0, 0] && table.is_hard()).then_some(())?;
        let reified = self.other_function(switch, id)?;
        let RuleKind::Reified { rule, is_equivalence } = &hard_rule(graph, reified)?.kind else { return None };
        let scope = graph.scope(reified).strip_suffix(&[switch]).filter(|scope| scope.len() <= 2)?;
        let allows = |value: usize, truth: usize| {
            table.costs[if first == var { 2 * value + truth } else { truth * targets.len() + value }] != FORBIDDEN
        };
        let forced =
            usize::from((0..targets.len()).all(|value| allows(value, 1) || allows(value, 0) && !is_equivalence));
        let mut sum = only_sum(rule)?;
        if forced == 0 {
            (*is_equivalence && !sum.is_equation && (0..targets.len()).all(|value| allows(value, 0))).then_some(())?;
            sum = sum.opposite();
        }
        let difference = Difference::of_sum(graph, scope, &sum)?;
        let forcing = (0..targets.len()).filter(|&value| !allows(value, 1 - forced));
        let differences = forcing.map(|value| Some((targets[value]?, difference))).collect::<Option<_>>()?;
        Some(Link { node, differences, functions: vec![id, reified], switch: Some(switch), copy: None })
    }

    /// An element constraint whose index is the pointer, and whose value is the node's variable or is tied to it.
    fn looked_up(&self, node: usize, var: Var, id: FunctionId, targets: &[Option<usize>]) -> Option<Link> {
        let (graph, scope) = (self.graph, self.graph.scope(id));
        let rule = hard_rule(graph, id)?;
        let RuleKind::Global(Global::Element { index: Term::Position(index), table, value }) = &rule.kind else {
            return None;
        };
        (scope[*index as usize] == var && table.iter().any(|term| matches!(term, Term::Position(_)))).then_some(())?;
        // A term's variable, unless it is fixed, and its number at position 0.
        let read = |term: Term| match term {
            Term::Constant(constant) => Some((None, constant)),
            Term::Position(position) => match rule.domains[position as usize].hull() {
                Domain::Range { first, size } => Some(((size > 1).then(|| scope[position as usize]), first)),
                _ => None,
            },
        };
        let &Term::Position(at) = value else { return None };
        let mut link = Link { node, differences: Vec::new(), functions: vec![id], switch: None, copy: None };
        // The number that is looked up is the position of the node's own variable plus a constant.
        let (own, value_base) = match self.tie(scope[at as usize], &rule.domains[at as usize], id) {
            Some((tie, copy)) => {
                link.functions.push(tie);
                let copy = link.copy.insert(copy);
                (copy.source, copy.shift)
            }
            None => read(*value).and_then(|(own, base)| Some((own?, base)))?,
        };
        for (position, target) in targets.iter().enumerate().filter_map(|(position, it)| Some((position, (*it)?))) {
            let entry = usize::try_from(rule.domains[*index as usize].integer(position as Val) - 1).ok()?;
            let (from, base) = read(*table.get(entry)?)?;
            let gap = base.checked_sub(value_base)?;
            link.differences.push((target, Difference { from, to: Some(own), gap, is_exact: true }));
        }
        Some(link)
    }

    /// The one other function of a looked-up variable, if keeping it a constant apart from a second variable satisfies that.
    fn tie(&self, var: Var, domain: &Domain, element: FunctionId) -> Option<(FunctionId, Replica)> {
        let (graph, id) = (self.graph, self.other_function(var, element)?);
        let &[first, second] = graph.scope(id) else { return None };
        let source = if first == var { second } else { first };
        let replica = |shift| Some((id, Replica { var, domain: domain.clone(), source, shift }));
        if let Domain::Range { first, .. } = domain.hull() {
            let difference = Difference::of_function(graph, id).filter(|difference| difference.is_exact)?;
            return replica(first + if difference.to == Some(var) { difference.gap } else { -difference.gap });
        }
        // A domain with holes is listed, so its values can be tried.
        let (size, mut values, mut tuple) = (graph.size(source) as i64, vec![0; graph.variable_count()], Vec::new());
        let mut holds = |own: usize, other: i64| {
            (values[var as usize], values[source as usize]) = (own as Val, other as Val);
            graph.cost_of(id, &values, &mut tuple) == 0
        };
        let shift = [2, 4, 16].into_iter().find_map(|part| {
            let own = domain.size() / part;
            (0..size.min(1 << 16)).find(|&other| holds(own, other)).map(|other| domain.integer(own as Val) - other)
        })?;
        let mut pairs = domain.integers().map(|number| number - shift).enumerate();
        pairs.all(|(own, other)| !(0..size).contains(&other) || holds(own, other)).then(|| replica(shift))?
    }

    fn add_dimension(&self, links: &[&Link], findings: &mut Findings) -> Option<()> {
        let count = self.pointers.len();
        let arcs =
            || links.iter().flat_map(|link| link.differences.iter().map(|&(target, it)| (link.node, target, it)));
        // A variable belongs to the one node that all its arcs have in common.
        let mut common: HashMap<Var, [Option<usize>; 2]> = HashMap::new();
        for (node, target, difference) in arcs() {
            for var in [difference.from, difference.to].into_iter().flatten() {
                let nodes = common.entry(var).or_insert([Some(node), Some(target)]);
                nodes.iter_mut().for_each(|it| *it = it.filter(|&it| it == node || it == target));
            }
        }
        let mut variables = vec![None; count];
        for (&var, nodes) in &common {
            let ([Some(node), None] | [None, Some(node)]) = *nodes else { return None };
            let is_pointer = self.pointers.iter().any(|pointer| pointer.var == Some(var));
            (variables[node].replace(var).is_none() && !is_pointer && !self.is_taken[var as usize]).then_some(())?;
        }
        // An equation can be read either way. It must then lead away from the nodes whose value is known.
        let votes = arcs().map(|(node, target, difference)| match difference.is_exact {
            true => i64::from(variables[target].is_none()) - i64::from(variables[node].is_none()),
            false if difference.from == variables[node] => -1,
            false => 1,
        });
        let is_backward = if findings.dimensions.is_empty() { votes.sum::<i64>() > 0 } else { findings.is_backward };
        let mut gaps = vec![NO_GAP; count * count];
        for (node, target, difference) in arcs() {
            let (tail, head) = if is_backward { (target, node) } else { (node, target) };
            let fits =
                |it: &Difference| (it.from, it.to) == (variables[tail], variables[head]) && it.gap.abs() < 1 << 60;
            let readings = [Some(difference), difference.is_exact.then(|| difference.reversed())];
            let gap = &mut gaps[tail * count + head];
            *gap = (*gap).max(readings.into_iter().flatten().find(fits)?.gap);
        }
        let ends_of = |var: &Option<Var>| var.map_or((0, 0), |var| allowed_ends(self.graph, var));
        let ends = variables.iter().map(ends_of).map(|(first, last)| (first as i64, last as i64)).collect();
        let is_exact = arcs().any(|(.., difference)| difference.is_exact);
        findings.dimensions.push(Dimension { variables, ends, gaps, is_exact });
        findings.is_backward = is_backward;
        for link in links {
            findings.functions.extend(&link.functions);
            findings.switches.extend(link.switch.map(|switch| (switch, [link.functions[0], link.functions[1]])));
            findings.copies.extend(link.copy.clone());
        }
        Some(())
    }
}
