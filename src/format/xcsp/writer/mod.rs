//! Writing XCSP 2.1, in either notation.
//!
//! `pricing` settles how costs are written, `restate` turns rules into predicates, functions and globals, and
//! whatever is left becomes a relation. Each definition is written when the first constraint needs it.

mod functional;
mod names;
mod parameters;
mod pricing;
mod relation;
mod restate;

use std::sync::Arc;

use hashbrown::HashMap;

use crate::format::decomposition::decomposed;
use crate::format::listing::{Listing, Tabulator};
use crate::format::writing::Draft;
use crate::model::{Body, Call, Domain, Expression, Function, Quantifier, RuleKind, Table, Var, Variable};
use crate::{Error, Problem};
use names::{Escaped, Names};
use parameters::Parameter;
use pricing::Pricing;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::format) enum Notation {
    Abridged,
    Tagged,
}

pub(in crate::format) fn write(problem: &Problem, notation: Notation) -> Result<Draft, Error> {
    let mut draft = Draft::default();
    let (pricing, _) = Pricing::new(problem, &mut Vec::new());
    let is_named = |function: &Function, variables: &[Variable]| match &function.body {
        Body::Rule(rule) => {
            restate::sees_values(rule, &function.scope, variables)
                && restate::restate(rule, function.penalty, pricing).is_some()
        }
        Body::Table(_) => true,
    };
    let problem = &*decomposed(problem, &is_named, &mut draft.remarks)?;
    let (pricing, functions) = Pricing::new(problem, &mut draft.remarks);
    let names = Names::new(problem, &mut draft.remarks);
    let mut writer = Writer { problem, notation, pricing, names, defined: Definitions::default(), domains: Vec::new() };
    let variables = writer.variables()?;
    let mut constraints = Section::default();
    for position in functions {
        writer.constraint(constraints.add(), &problem.functions[position], &problem.function_name(position))?;
    }
    let blocks = writer.blocks()?;

    let restrictions = || problem.blocks.iter().flat_map(|block| &block.restrictions);
    let arity = problem.functions.iter().chain(restrictions()).map(|function| function.scope.len()).max().unwrap_or(0);
    let kind = match (problem.has_objective, problem.is_quantified()) {
        (_, true) if restrictions().next().is_some() => "QCSP+",
        (_, true) => "QCSP",
        (true, _) => "WCSP",
        _ => "CSP",
    };
    write!(draft, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<instance>\n  <presentation");
    if !problem.name.is_empty() {
        write!(draft, r#" name="{}""#, Escaped(&problem.name));
    }
    let direction = if problem.scale.maximise { r#" maximize="true""# } else { "" };
    writeln!(draft, r#" maxConstraintArity="{arity}" format="XCSP 2.1" type="{kind}"{direction}/>"#);
    let Definitions { domains, relations, predicates, functions, .. } = writer.defined;
    domains.write(&mut draft, "domains", "nbDomains", "");
    variables.write(&mut draft, "variables", "nbVariables", "");
    relations.write_if_used(&mut draft, "relations", "nbRelations");
    predicates.write_if_used(&mut draft, "predicates", "nbPredicates");
    functions.write_if_used(&mut draft, "functions", "nbFunctions");
    constraints.write(&mut draft, "constraints", "nbConstraints", &pricing.attributes(problem.has_objective));
    blocks.write_if_used(&mut draft, "quantification", "nbBlocks");
    writeln!(draft, "</instance>");
    Ok(draft)
}

/// The children of one element, which cannot be opened until they are counted.
#[derive(Default)]
struct Section {
    count: usize,
    children: Draft,
}

impl Section {
    fn add(&mut self) -> &mut Draft {
        self.count += 1;
        &mut self.children
    }

    fn write(self, draft: &mut Draft, element: &str, counter: &str, attributes: &str) {
        write!(draft, "  <{element} {counter}=\"{}\"{attributes}>\n{}  </{element}>\n", self.count, self.children.text);
    }

    fn write_if_used(self, draft: &mut Draft, element: &str, counter: &str) {
        if self.count > 0 {
            self.write(draft, element, counter, "");
        }
    }
}

#[derive(Default)]
struct Definitions<'p> {
    domains: Section,
    relations: Section,
    predicates: Section,
    functions: Section,
    names: HashMap<Definition<'p>, Arc<str>>,
    tabulator: Tabulator<'p>,
    /// The values in all the relations' tuples.
    listed_values: usize,
}

#[derive(PartialEq, Eq, Hash)]
enum Definition<'p> {
    Domain(&'p Domain),
    /// A relation lists values, so a table makes one for each list of domains.
    Relation(*const Table, Vec<Arc<str>>),
    Formula {
        expression: Arc<Expression>,
        parameter_count: usize,
        is_function: bool,
    },
}

struct Writer<'p> {
    problem: &'p Problem,
    notation: Notation,
    pricing: Pricing,
    names: Names<'p>,
    defined: Definitions<'p>,
    /// The name of each variable's domain.
    domains: Vec<Arc<str>>,
}

impl<'p> Writer<'p> {
    const MAX_LISTED_VALUES: usize = 1 << 27;

    fn variables(&mut self) -> Result<Section, Error> {
        let mut section = Section::default();
        for (var, variable) in self.problem.variables.iter().enumerate() {
            let key = Definition::Domain(&variable.domain);
            if !self.defined.names.contains_key(&key) {
                let name = self.names.fresh('D', self.defined.domains.count);
                relation::write_domain(self.defined.domains.add(), &name, &variable.domain, self.notation)?;
                self.defined.names.insert(Definition::Domain(&variable.domain), name);
            }
            let (name, domain) = (Escaped(self.names.variable(var as Var)), &self.defined.names[&key]);
            writeln!(section.add(), r#"    <variable name="{name}" domain="{domain}"/>"#);
            self.domains.push(domain.clone());
        }
        Ok(section)
    }

    fn blocks(&mut self) -> Result<Section, Error> {
        let mut section = Section::default();
        let mut restriction_count = 0;
        for block in &self.problem.blocks {
            let draft = section.add();
            let quantifier = if block.quantifier == Quantifier::Exists { "exists" } else { "forall" };
            write!(draft, r#"    <block quantifier="{quantifier}" scope="{}""#, self.names.scope(&block.variables));
            if block.restrictions.is_empty() {
                writeln!(draft, "/>");
                continue;
            }
            writeln!(draft, ">");
            for restriction in &block.restrictions {
                let unnamed = self.names.fresh('L', restriction_count);
                restriction_count += 1;
                self.constraint(draft, restriction, restriction.name.as_deref().unwrap_or(&unnamed))?;
            }
            writeln!(draft, "    </block>");
        }
        Ok(section)
    }

    fn constraint(&mut self, draft: &mut Draft, function: &'p Function, name: &str) -> Result<(), Error> {
        let scope = &function.scope;
        let rule = match &function.body {
            Body::Rule(rule) if restate::sees_values(rule, scope, &self.problem.variables) => {
                restate::restate(rule, function.penalty, self.pricing)
            }
            _ => None,
        };
        let (reference, parameters) = match rule.as_ref().map(|rule| &rule.kind) {
            Some(RuleKind::Predicate(call)) => self.formula(call, false),
            Some(RuleKind::Cost { call, .. }) => self.formula(call, true),
            Some(RuleKind::Global(global)) => {
                let (name, parameters) = parameters::of_global(global);
                (format!("global:{name}").into(), parameters)
            }
            _ => (self.relation(function, name)?, Vec::new()),
        };
        let (name, arity, variables) = (Escaped(name), scope.len(), self.names.scope(scope));
        write!(draft, r#"    <constraint name="{name}" arity="{arity}" scope="{variables}" reference="{reference}""#);
        if rule.is_none() {
            writeln!(draft, "/>");
            return Ok(());
        }
        write!(draft, ">\n      <parameters>");
        let variables: Vec<&str> = scope.iter().map(|&var| self.names.variable(var)).collect();
        parameters::write(draft, &parameters, &variables, self.notation);
        writeln!(draft, "</parameters>\n    </constraint>");
        Ok(())
    }

    fn formula(&mut self, call: &Call, is_function: bool) -> (Arc<str>, Vec<Parameter>) {
        let parameter_count = call.arguments.len();
        let key = Definition::Formula { expression: call.expression.clone(), parameter_count, is_function };
        let Definitions { predicates, functions, names, .. } = &mut self.defined;
        let name = names.entry(key).or_insert_with(|| {
            let (section, letter, element, result) = match is_function {
                true => (functions, 'F', "function", r#" return="int""#),
                false => (predicates, 'P', "predicate", ""),
            };
            let name = self.names.fresh(letter, section.count);
            let draft = section.add();
            writeln!(draft, r#"    <{element} name="{name}"{result}>"#);
            functional::write(draft, &call.expression, parameter_count, self.notation);
            writeln!(draft, "    </{element}>");
            name
        });
        (name.clone(), call.arguments.iter().copied().map(Parameter::Term).collect())
    }

    fn relation(&mut self, function: &'p Function, function_name: &str) -> Result<Arc<str>, Error> {
        let (defined, scope) = (&mut self.defined, function.scope.iter().map(|&var| var as usize));
        let table = defined.tabulator.table(function, function_name)?;
        let key =
            Definition::Relation(Arc::as_ptr(&table), scope.clone().map(|var| self.domains[var].clone()).collect());
        if let Some(name) = defined.names.get(&key) {
            return Ok(name.clone());
        }
        let listing = Listing::of(&table);
        defined.listed_values += listing.count * scope.len();
        if defined.listed_values > Self::MAX_LISTED_VALUES {
            let limit = Self::MAX_LISTED_VALUES;
            return Err(Error::Model(format!("in XCSP, the relations would pass the limit of {limit} values")));
        }
        let name = self.names.fresh('R', defined.relations.count);
        let domains: Vec<&Domain> = scope.map(|var| &self.problem.variables[var].domain).collect();
        relation::write(defined.relations.add(), &name, &listing, &domains, self.pricing, self.notation);
        defined.names.insert(key, name.clone());
        Ok(name)
    }
}
