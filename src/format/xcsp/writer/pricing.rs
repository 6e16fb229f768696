//! How weights are written, and what becomes of the bound on the total.

use hashbrown::HashMap;

use crate::Problem;
use crate::model::{Body, FORBIDDEN, Function, Scale, Weight};

#[derive(Clone, Copy)]
pub(super) struct Pricing {
    scale: Scale,
    constant: Weight,
    /// `maximalCost`, which bounds each tuple as well as the total.
    pub cap: Weight,
    /// `totalBound`, for a bound that `maximalCost` cannot express.
    bound: Weight,
}

impl Pricing {
    /// Also returns the positions of the functions to write: XCSP has none without variables, so the constant takes those.
    pub fn new(problem: &Problem, remarks: &mut Vec<String>) -> (Self, Vec<usize>) {
        let (scale, top) = (problem.scale, problem.top);
        let mut pricing = Self { scale, constant: problem.constant, cap: FORBIDDEN, bound: FORBIDDEN };
        let mut kept: Vec<usize> = (0..problem.functions.len()).collect();
        kept.retain(|&position| !pricing.absorb(&problem.functions[position]));
        if top == FORBIDDEN {
            return (pricing, kept);
        }
        let ranges = allowed_ranges(kept.iter().map(|&position| &problem.functions[position]));
        // A tuple that reaches `maximalCost` is forbidden, even if negative costs would bring its total back under.
        let can_come_back = pricing.constant < 0 || ranges.iter().any(|range| range.0 < 0);
        if !scale.maximise && top > 0 && !(can_come_back && ranges.iter().any(|range| range.1 >= top)) {
            pricing.cap = top;
        } else if ranges.iter().fold(pricing.constant.into(), |sum: i128, range| sum + range.1 as i128) >= top.into() {
            pricing.bound = top;
            let bound = scale.cost(top);
            remarks
                .push(format!("XCSP cannot bound this total by {bound}; only softarc reads the `totalBound` written"));
        }
        (pricing, kept)
    }

    fn absorb(&mut self, function: &Function) -> bool {
        let weight = function.scope.is_empty().then(|| function.weight(&[])).filter(|&weight| weight < FORBIDDEN);
        let sum = weight.and_then(|weight| self.constant.checked_add(weight));
        sum.filter(|sum| sum.unsigned_abs() < FORBIDDEN as u64).map(|sum| self.constant = sum).is_some()
    }

    /// The weight of a cost of 1.
    pub fn unit(self) -> Weight {
        10i64.pow(self.scale.decimals) * if self.scale.maximise { -1 } else { 1 }
    }

    /// A weight as an attribute gives it. More readers know `maximalCost` than infinity, so it forbids if it can.
    pub fn cost(self, weight: Weight) -> String {
        match weight.min(self.cap) {
            FORBIDDEN if self.scale.maximise => "-infinity".into(),
            FORBIDDEN => "infinity".into(),
            weight => self.scale.cost(weight).to_string(),
        }
    }

    /// The attributes of `<constraints>`.
    pub fn attributes(self, has_objective: bool) -> String {
        let attributes = [
            // Even a zero tells the reader the number of decimals.
            ("initialCost", self.constant, self.constant != 0 || self.scale.decimals > 0),
            ("maximalCost", self.cap, self.cap < FORBIDDEN || (has_objective && !self.scale.maximise)),
            ("totalBound", self.bound, self.bound < FORBIDDEN),
        ];
        let text = |weight| if weight == FORBIDDEN { "infinity".into() } else { self.scale.cost(weight).to_string() };
        let needed = attributes.into_iter().filter(|&(_, _, is_needed)| is_needed);
        needed.map(|(name, weight, _)| format!(r#" {name}="{}""#, text(weight))).collect()
    }
}

/// For each function, two weights between which all its allowed ones lie.
fn allowed_ranges<'p>(functions: impl Iterator<Item = &'p Function>) -> Vec<(Weight, Weight)> {
    let widen = |(low, high): (Weight, Weight), weight| match weight {
        FORBIDDEN => (low, high),
        _ => (low.min(weight), high.max(weight)),
    };
    let mut tables = HashMap::new();
    let range = |function: &Function| {
        let range = match &function.body {
            Body::Table(table) => {
                *tables.entry(&raw const **table).or_insert_with(|| table.weights().fold((0, 0), widen))
            }
            Body::Rule(rule) => (rule.floor(), rule.ceiling().unwrap_or(FORBIDDEN)),
        };
        widen(range, function.penalty)
    };
    functions.map(range).collect()
}
