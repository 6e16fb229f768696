//! Adds a graph's functions to its encoding: each as its kind would have it, or else through the fallback.

use super::fallback::{ByBounds, ByValues};
use super::kind::Polarity;
use super::table::Forms;
use super::{Structure, kind, structure};
use crate::encoding::{Applied, Costs, Encoding, Operand, Sum};
use crate::engine::{Limits, Meter};
use crate::graph::{Constraint, CostGraph, Factor, Form};
use crate::model::{Body, Domain, FORBIDDEN, Rule, RuleKind, Val};
use crate::sat::Lit;

impl<'g> Encoding<'g> {
    /// `None` if it does not fit in memory or in 64 bits.
    pub async fn new(graph: &'g CostGraph, costs: Costs, limits: &'g Limits, meter: &Meter) -> Option<Self> {
        let mut encoding = Self::of_variables(graph, costs, limits, meter).await?;
        let mut forms = Forms::default();
        // Definitions come first, so that a Boolean variable can be the literal of what it stands for.
        let mut is_definition = Vec::with_capacity(graph.function_ids().len());
        for id in graph.function_ids() {
            is_definition.push(match graph.function(id) {
                Form::Table(factor) => encoding.define_by_table(factor),
                Form::Constraint(constraint) => encoding.define_by_rule(constraint).is_some(),
            });
            encoding.step(meter).await?;
        }
        encoding.add_booleans(meter).await?;
        let (are_factors_in, are_rules_in) = is_definition.split_at(graph.factors.len());
        for (factor, _) in graph.factors.iter().zip(are_factors_in).filter(|(_, is_in)| !**is_in) {
            encoding.add_factor(factor, &mut forms);
            encoding.step(meter).await?;
        }
        // Tasks come last, so that their first order can follow the bounds that precedences give them.
        for are_tasks in [false, true] {
            encoding.solver.settle_within(loading_ticks(graph));
            for (constraint, _) in graph.constraints.iter().zip(are_rules_in).filter(|(_, is_in)| !**is_in) {
                if matches!(structure(&constraint.function), Structure::Tasks { .. }) == are_tasks {
                    encoding.add_constraint(constraint, &mut forms);
                    encoding.step(meter).await?;
                }
            }
        }
        drop(forms);
        encoding.finish(meter).await?;
        Some(encoding)
    }

    /// Takes a hard table in which one variable determines a Boolean one as the definition of that, if it has none yet.
    fn define_by_table(&mut self, factor: &Factor) -> bool {
        let [first, second] = *factor.scope else { return false };
        let width = self.graph.size(second);
        for (var, master, [step, master_step]) in [(second, first, [1, width]), (first, second, [width, 1])] {
            if self.graph.size(var) != 2 || !self.is_undefined_boolean(var) {
                continue;
            }
            let costs = self.costs;
            let cells = |value: Val| [0, step].map(|own| costs.of(factor.costs[value as usize * master_step + own]));
            if self.live(master).all(|value| matches!(cells(value), [0, FORBIDDEN] | [FORBIDDEN, 0])) {
                let lit = self.within(master, &|value| cells(value)[1] == 0);
                self.define_boolean(var, lit);
                return true;
            }
        }
        false
    }

    /// Takes a hard equivalence as the definition of its switch, if that has none yet.
    fn define_by_rule(&mut self, constraint: &Constraint) -> Option<()> {
        let (Body::Rule(rule), [scope @ .., switch]) = (&constraint.function.body, &*constraint.function.scope) else {
            return None;
        };
        let RuleKind::Reified { rule, is_equivalence: true } = &rule.kind else { return None };
        let is_hard = constraint.shifted(0) == 0 && constraint.shifted(FORBIDDEN) >= self.costs.ceiling;
        (is_hard && self.is_undefined_boolean(*switch) && !has_huge_numbers(rule)).then_some(())?;
        let condition = kind(rule).condition(self, Applied { rule, scope }, Polarity::Both)?;
        let lit = self.reify(condition);
        self.define_boolean(*switch, lit);
        Some(())
    }

    /// Adds what only a problem that takes some search is worth: counting, symmetry breaking and elimination.
    pub async fn strengthen(&mut self, meter: &Meter) {
        self.add_pigeonholes(meter).await;
        self.add_machines(meter).await;
        self.order_colours();
        self.relations = Vec::new();
        let mut is_soft = vec![false; self.solver.trail.variable_count()];
        self.objective.lits.iter().for_each(|(_, lit)| is_soft[lit.var()] = true);
        for var in self.graph.variables() {
            if let Some(lit) = self.only_lit(var).filter(|lit| !is_soft[lit.var()]) {
                self.solver.allow_elimination(lit);
            }
        }
    }

    /// Adds a function's hard part under a literal of its own, if it has an encoding that can be switched off.
    pub fn add_switched(&mut self, constraint: &Constraint) -> Option<Lit> {
        self.relaxation_lit = self.solver.add_variable();
        self.add_constraint(constraint, &mut Forms::default());
        Some(!std::mem::replace(&mut self.relaxation_lit, Lit::FALSE)).filter(|&switch| switch != Lit::TRUE)
    }

    fn add_constraint(&mut self, constraint: &Constraint, forms: &mut Forms) {
        match &constraint.function.body {
            Body::Table(table) => self.add_table(constraint, table, forms),
            Body::Rule(rule) if self.add_paths(constraint, rule, forms).is_some() => {}
            Body::Rule(rule) => {
                // An encoding that gives up has only defined new variables, which restricts nothing.
                if self.add_rule(constraint, Applied { rule, scope: &constraint.function.scope }).is_none() {
                    self.relaxation_lit = Lit::FALSE;
                    self.add_fallback(constraint, rule);
                }
            }
        }
    }

    fn add_rule(&mut self, constraint: &Constraint, applied: Applied) -> Option<()> {
        if has_huge_numbers(applied.rule) {
            return None;
        }
        let kind = kind(applied.rule);
        let (satisfied, violated) = (constraint.shifted(0), constraint.shifted(FORBIDDEN));
        if !applied.rule.is_hard() {
            let is_free = !self.costs.are_counted && violated < self.costs.ceiling;
            if is_free && applied.rule.ceiling().is_some_and(|most| constraint.shifted(most) < self.costs.ceiling) {
                return Some(());
            }
            self.relaxation_lit = Lit::FALSE;
            let cost = kind.cost(self, applied, violated == FORBIDDEN)?.shifted(-i128::from(constraint.floor));
            self.limit(cost.clone().shifted(1 - self.costs.ceiling), Lit::TRUE);
            self.objective.add(if self.costs.are_counted { cost } else { Sum::default() });
            return Some(());
        }
        let violated = (satisfied == 0).then(|| self.costs.of(violated))?;
        if violated == 0
            || (violated == FORBIDDEN && self.relaxation_lit == Lit::FALSE && kind.impose(self, applied).is_some())
        {
            return Some(());
        }
        let condition = kind.condition(self, applied, Polarity::Positive)?;
        let guard = !self.soft_lit(violated);
        self.require(condition, guard);
        Some(())
    }

    fn add_fallback(&mut self, constraint: &Constraint, rule: &Rule) {
        let (function, ceiling) = (&constraint.function, self.costs.ceiling);
        let costliest =
            [rule.ceiling().map_or(ceiling - 1, |most| constraint.shifted(most)), constraint.shifted(FORBIDDEN)];
        let most = costliest[0].max(if costliest[1] < ceiling { costliest[1] } else { 0 }).clamp(0, ceiling - 1);
        let cost = self.add_integer(0, most.into());
        if self.costs.are_counted {
            self.add_open_cost(cost);
        }
        let mut operands =
            function.scope.iter().zip(&rule.domains).map(|(&var, domain)| Operand::Variable(var, domain.clone()));
        if operands.any(|operand| self.is_wide(&operand)) {
            let scope = function.scope.iter().map(|&var| self.position(var)).collect();
            let propagator =
                ByBounds { rule: rule.clone(), penalty: function.penalty, scope, cost: cost + constraint.floor };
            return self.solver.add_propagator(propagator, 100 * rule.domains.len());
        }
        let scope = function.scope.iter().map(|&var| self.direct_encoding(var)).collect();
        let values: usize = rule.domains.iter().map(Domain::size).sum();
        if self.affords(32 * values) {
            self.solver.add_propagator(ByValues::new(function, scope, cost + constraint.floor), 32 * values);
        }
    }
}

fn has_huge_numbers(rule: &Rule) -> bool {
    let ends = |domain: &Domain| [0, domain.size() as Val - 1].map(|end| domain.integer(end));
    rule.domains.iter().flat_map(ends).any(|end| end.unsigned_abs() > 1 << 59)
}

/// Propagation while loading only helps, so it gets no more than a pass over the graph.
fn loading_ticks(graph: &CostGraph) -> u64 {
    100_000 + 1000 * graph.function_ids().len() as u64
}
