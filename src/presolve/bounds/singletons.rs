//! Substitutes out the wide variables that only name a sum, as a declared total does (column singletons, in Andersen and
//! Andersen, "Presolving in linear programming", 1995).
//!
//! Such a variable is in one equation, with a factor of 1 or -1, and its cost is linear. Its cost goes to the other terms,
//! and its bounds become limits on their sum. Each solution of what is left then has exactly one extension, which costs
//! the same. What is left is often narrow enough for every method.

use crate::model::{Body, Comparison, Domain, FORBIDDEN, Function, Global, Problem, Rule, RuleKind, Term, Var};

/// Returns each variable that went, with its equation, in the order that they went. It keeps a domain of one value.
pub(super) fn substitute_singletons(problem: &mut Problem) -> Vec<(Var, Function)> {
    let mut substituted = Vec::new();
    loop {
        let count = problem.variables.len();
        let (mut uses, mut slopes) = (vec![0usize; count], vec![Some(0i64); count]);
        for function in &problem.functions {
            if let Some((slope, _)) = function.as_linear_cost() {
                let own = &mut slopes[function.scope[0] as usize];
                *own = own.and_then(|own| own.checked_add(slope));
            } else {
                function.scope.iter().for_each(|&var| uses[var as usize] += 1);
            }
        }
        let (mut is_gone, mut added, before) = (vec![false; count], Vec::new(), substituted.len());
        problem.functions.retain(|function| {
            let is_singleton = |&(_, &var): &(usize, &Var)| {
                uses[var as usize] == 1 && problem.variables[var as usize].domain.is_wide()
            };
            let replacement = (function.scope.iter().enumerate().filter(is_singleton))
                .find_map(|(position, &var)| Some((var, without(function, position, slopes[var as usize]?)?)));
            let Some((var, parts)) = replacement else { return true };
            // The other terms have new costs, so they wait for the next round.
            function.scope.iter().for_each(|&other| uses[other as usize] = usize::MAX);
            is_gone[var as usize] = true;
            added.extend(parts);
            substituted.push((var, function.clone()));
            false
        });
        if substituted.len() == before {
            return substituted;
        }
        for function in &mut problem.functions {
            if matches!(*function.scope, [var] if is_gone[var as usize]) {
                *function = Function::constant(function.weight(&[0]));
            }
        }
        problem.functions.extend(added);
        substituted[before..].iter().for_each(|&(var, _)| problem.variables[var as usize].domain = Domain::of_size(1));
    }
}

/// The functions that say what an equation and the steps of one of its variables did. A step costs `slope`.
fn without(equation: &Function, position: usize, slope: i64) -> Option<Vec<Function>> {
    let (Body::Rule(rule), FORBIDDEN) = (&equation.body, equation.penalty) else { return None };
    let RuleKind::Global(Global::WeightedSum { products, comparison: Comparison::Eq, limit }) = &rule.kind else {
        return None;
    };
    let (mut factors, mut fixed) = (vec![0i64; equation.scope.len()], 0i64);
    for &(factor, term) in products.iter().chain(&[(-1, *limit)]) {
        match term {
            Term::Position(at) => factors[at as usize] += factor,
            Term::Constant(constant) => fixed += factor * constant,
        }
    }
    let (sign, own) = (-factors[position], &rule.domains[position]);
    (sign.abs() == 1 && own.is_range()).then_some(())?;

    // The variable's position is `sum of terms + shift`.
    let others = || (0..factors.len()).filter(|&at| at != position && factors[at] != 0);
    let terms: Vec<(i64, &Domain, Var)> =
        others().map(|at| (sign * factors[at], &rule.domains[at], equation.scope[at])).collect();
    let shift = sign * fixed - own.integer(0);
    let mut parts = vec![Function::constant(slope.checked_mul(shift).filter(|cost| cost.abs() < FORBIDDEN)?)];
    for &(factor, domain, var) in terms.iter().filter(|_| slope != 0) {
        let cost = Rule::linear_cost(domain.clone(), slope.checked_mul(factor)?).ok()?;
        parts.push(Function::new([var], Body::Rule(cost.into())));
    }
    let end = |pick: fn(i64, i64) -> i64| -> i64 {
        terms.iter().map(|&(factor, domain, _)| pick(factor * domain.ends().0, factor * domain.ends().1)).sum()
    };
    let sides =
        [(Comparison::Ge, -shift, end(i64::min)), (Comparison::Le, own.size() as i64 - 1 - shift, end(i64::max))];
    for (comparison, limit, _) in sides.into_iter().filter(|&(comparison, limit, end)| !comparison.holds(end, limit)) {
        let products = terms.iter().zip(0..).map(|(term, at)| (term.0, Term::Position(at))).collect();
        let sum = Global::WeightedSum { products, comparison, limit: Term::Constant(limit) };
        let sum = Rule::global(terms.iter().map(|term| term.1.clone()).collect(), sum).ok()?;
        parts.push(Function::new(terms.iter().map(|term| term.2).collect::<Vec<_>>(), Body::Rule(sum.into())));
    }
    Some(parts)
}
