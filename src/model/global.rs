//! Global constraints, each defined by a plain test of a full assignment.

use hashbrown::{HashMap, HashSet};

use super::Operator;

/// An argument of a rule: a variable of its scope, or a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Term {
    /// The variable at this position of the scope.
    Position(u32),
    Constant(i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Comparison {
    Eq,
    Ne,
    Ge,
    Gt,
    Le,
    Lt,
}

impl Comparison {
    /// The comparison that holds when this one does not.
    pub fn opposite(self) -> Self {
        match self {
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::Ge => Self::Lt,
            Self::Gt => Self::Le,
            Self::Le => Self::Gt,
            Self::Lt => Self::Ge,
        }
    }

    pub fn operator(self) -> Operator {
        match self {
            Self::Eq => Operator::Eq,
            Self::Ne => Operator::Ne,
            Self::Ge => Operator::Ge,
            Self::Gt => Operator::Gt,
            Self::Le => Operator::Le,
            Self::Lt => Operator::Lt,
        }
    }

    pub fn holds(self, left: i64, right: i64) -> bool {
        match self {
            Self::Eq => left == right,
            Self::Ne => left != right,
            Self::Ge => left >= right,
            Self::Gt => left > right,
            Self::Le => left <= right,
            Self::Lt => left < right,
        }
    }
}

/// The interval `origin <= t < end`, where `origin + size = end` and the size is not negative.
/// At most one of the three is missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Span {
    pub origin: Option<Term>,
    pub size: Option<Term>,
    pub end: Option<Term>,
}

impl Span {
    pub fn terms(self) -> impl Iterator<Item = Term> {
        [self.origin, self.size, self.end].into_iter().flatten()
    }

    /// The origin and the end, unless the parts disagree.
    fn resolve(self, value: impl Fn(Term) -> i64) -> Option<(i64, i64)> {
        let size = self.size.map(&value);
        let (origin, end) = match (self.origin.map(&value), self.end.map(&value)) {
            (Some(origin), Some(end)) => (origin, end),
            (Some(origin), None) => (origin, origin + size?),
            (None, end) => (end? - size?, end?),
        };
        (origin <= end && size.is_none_or(|size| size == end - origin)).then_some((origin, end))
    }
}

/// Work that takes `height` of a resource, never a negative amount, throughout a span.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Task {
    pub span: Span,
    pub height: Term,
}

/// A global constraint. Fields are in the order of the parameters in XCSP 2.1.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Global {
    AllDifferent(Vec<Term>),
    /// The sum of coefficient times term compares so with `limit`.
    WeightedSum {
        products: Vec<(i64, Term)>,
        comparison: Comparison,
        limit: Term,
    },
    /// `table`, counted from 1, has `value` at `index`.
    Element {
        index: Term,
        table: Vec<Term>,
        value: Term,
    },
    /// The tasks under way never take more than `limit`.
    Cumulative {
        tasks: Vec<Task>,
        limit: Term,
    },
    /// Exactly `count` terms take one of `values`.
    Among {
        count: Term,
        terms: Vec<Term>,
        values: Vec<i64>,
    },
    AtLeast {
        count: Term,
        terms: Vec<Term>,
        value: i64,
    },
    AtMost {
        count: Term,
        terms: Vec<Term>,
        value: i64,
    },
    /// Each node is a distinct index and its successor. The successors permute the indices in `count` cycles.
    Cycle {
        count: Term,
        nodes: Vec<(i64, Term)>,
    },
    /// Each box has a span in every dimension. Any two are apart, or only touch, in some dimension.
    Diffn(Vec<Vec<Span>>),
    /// Tasks, each an origin and a duration, of which no two are under way at once.
    Disjunctive(Vec<(Term, Term)>),
    /// Each listed value occurs as often as its term says; other values are free.
    Cardinality {
        terms: Vec<Term>,
        counts: Vec<(i64, Term)>,
    },
    /// A cardinality with listed values only. `cost` sums `matrix[i][j]`, where term `i` takes listed value `j`.
    CardinalityWithCosts {
        terms: Vec<Term>,
        counts: Vec<(i64, Term)>,
        matrix: Vec<Vec<i64>>,
        cost: Term,
    },
    /// The terms permute `1..=n`. `cost` sums `matrix[i][j]`, where term `i` takes `j + 1`.
    MinimumWeightAllDifferent {
        terms: Vec<Term>,
        matrix: Vec<Vec<i64>>,
        cost: Term,
    },
    NotAllEqual(Vec<Term>),
    /// The terms take exactly `count` distinct values.
    NValue {
        count: Term,
        terms: Vec<Term>,
    },
    /// The number of distinct values compares so with `limit`.
    NValues {
        terms: Vec<Term>,
        comparison: Comparison,
        limit: Term,
    },
    /// `left` is lexicographically before `right`, or equal to it unless `strict`.
    Lex {
        left: Vec<Term>,
        right: Vec<Term>,
        strict: bool,
    },
    /// `result` is the greatest of the terms, or the least. There is one at least.
    Extremum {
        terms: Vec<Term>,
        result: Term,
        is_maximum: bool,
    },
    /// No two terms are equal, unless to one of the `exceptions`.
    AllDifferentExcept {
        terms: Vec<Term>,
        exceptions: Vec<i64>,
    },
}

impl Global {
    /// Whether the constraint holds when each term has the given value.
    pub fn holds(&self, value: impl Fn(Term) -> i64 + Copy) -> bool {
        let distinct = |terms: &[Term]| distinct_count(terms.iter().map(|&term| value(term)).collect()) as i64;
        let occurrences = |terms: &[Term], wanted| terms.iter().filter(|&&term| value(term) == wanted).count() as i64;
        let are_met = |terms: &[Term], counts: &[(i64, Term)]| {
            counts.iter().all(|&(listed, count)| occurrences(terms, listed) == value(count))
        };
        match self {
            Self::AllDifferent(terms) => distinct(terms) == terms.len() as i64,
            Self::AllDifferentExcept { terms, exceptions } => {
                let counted: Vec<Term> =
                    terms.iter().copied().filter(|&term| !exceptions.contains(&value(term))).collect();
                distinct(&counted) == counted.len() as i64
            }
            Self::WeightedSum { products, comparison, limit } => {
                comparison.holds(products.iter().map(|&(factor, term)| factor * value(term)).sum(), value(*limit))
            }
            Self::Element { index, table, value: wanted } => {
                from_one(table, value(*index)).is_some_and(|&entry| value(entry) == value(*wanted))
            }
            Self::Cumulative { tasks, limit } => fits(tasks.iter().copied(), value(*limit), value),
            Self::Among { count, terms, values } => {
                terms.iter().filter(|&&term| values.contains(&value(term))).count() as i64 == value(*count)
            }
            Self::AtLeast { count, terms, value: wanted } => occurrences(terms, *wanted) >= value(*count),
            Self::AtMost { count, terms, value: wanted } => occurrences(terms, *wanted) <= value(*count),
            Self::Cycle { count, nodes } => cycle_count(nodes, value) == Some(value(*count)),
            Self::Diffn(boxes) => are_apart(boxes, value),
            Self::Disjunctive(tasks) => fits(tasks.iter().copied().map(Task::exclusive), 1, value),
            Self::Cardinality { terms, counts } => are_met(terms, counts),
            Self::CardinalityWithCosts { terms, counts, matrix, cost } => {
                let column = |term| counts.iter().position(|&(listed, _)| listed == value(term));
                let total: Option<i64> = terms.iter().zip(matrix).map(|(&term, row)| Some(row[column(term)?])).sum();
                total == Some(value(*cost)) && are_met(terms, counts)
            }
            Self::MinimumWeightAllDifferent { terms, matrix, cost } => {
                let total: Option<i64> = terms.iter().zip(matrix).map(|(&term, row)| from_one(row, value(term))).sum();
                total == Some(value(*cost)) && distinct(terms) == terms.len() as i64
            }
            Self::NotAllEqual(terms) => distinct(terms) > 1,
            Self::NValue { count, terms } => distinct(terms) == value(*count),
            Self::NValues { terms, comparison, limit } => comparison.holds(distinct(terms), value(*limit)),
            Self::Lex { left, right, strict } => {
                let order = left.iter().copied().map(value).cmp(right.iter().copied().map(value));
                if *strict { order.is_lt() } else { order.is_le() }
            }
            Self::Extremum { terms, result, is_maximum } => {
                let values = terms.iter().copied().map(value);
                (if *is_maximum { values.max() } else { values.min() }) == Some(value(*result))
            }
        }
    }

    /// Says what is wrong with the arguments, if anything. No term's absolute value exceeds its `magnitude`.
    pub(super) fn check(&self, magnitude: impl Fn(Term) -> u64 + Copy) -> Result<(), &'static str> {
        let require = |condition: bool, fault| if condition { Ok(()) } else { Err(fault) };
        // Propagators add a few such sums together.
        let small = |magnitudes: &mut dyn Iterator<Item = u64>| {
            require(magnitudes.fold(0, u64::saturating_add) <= 1 << 61, super::rule::OVERFLOW)
        };
        let sound = |spans: &mut dyn Iterator<Item = Span>| {
            let spans: Vec<Span> = spans.collect();
            require(spans.iter().all(|span| span.terms().count() >= 2), "two of origin, length and end are needed")?;
            small(&mut spans.into_iter().flat_map(Span::terms).map(magnitude))
        };
        let all_differ = |pairs: &[(i64, Term)], fault| {
            require(distinct_count(pairs.iter().map(|pair| pair.0).collect()) == pairs.len(), fault)
        };
        let priced = |matrix: &[Vec<i64>], rows, columns| {
            let is_whole = matrix.len() == rows && matrix.iter().all(|row| row.len() == columns);
            require(is_whole, "the matrix needs one cost for each variable and value")?;
            small(&mut matrix.iter().filter_map(|row| row.iter().map(|cost| cost.unsigned_abs()).max()))
        };
        match self {
            Self::WeightedSum { products, limit, .. } => {
                let sizes = products.iter().map(|&(k, term)| k.unsigned_abs().saturating_mul(magnitude(term).max(1)));
                small(&mut sizes.chain([magnitude(*limit)]))
            }
            Self::Cumulative { tasks, limit } => {
                sound(&mut tasks.iter().map(|task| task.span))?;
                small(&mut tasks.iter().map(|task| task.height).chain([*limit]).map(magnitude))
            }
            Self::Disjunctive(tasks) => sound(&mut tasks.iter().map(|&task| Task::exclusive(task).span)),
            Self::Diffn(boxes) => {
                require(boxes.is_sorted_by(|a, b| a.len() == b.len()), "the boxes differ in dimension")?;
                sound(&mut boxes.iter().flatten().copied())
            }
            Self::Cycle { nodes, .. } => all_differ(nodes, "two nodes have the same index"),
            Self::CardinalityWithCosts { terms, counts, matrix, .. } => {
                all_differ(counts, "a value is listed twice")?;
                priced(matrix, terms.len(), counts.len())
            }
            Self::MinimumWeightAllDifferent { terms, matrix, .. } => priced(matrix, terms.len(), terms.len()),
            Self::Extremum { terms, result, .. } => {
                small(&mut terms.iter().chain([result]).copied().map(magnitude).max().into_iter())
            }
            Self::AllDifferent(_)
            | Self::AllDifferentExcept { .. }
            | Self::Element { .. }
            | Self::Among { .. }
            | Self::AtLeast { .. }
            | Self::AtMost { .. }
            | Self::Cardinality { .. }
            | Self::NotAllEqual(_)
            | Self::NValue { .. }
            | Self::NValues { .. }
            | Self::Lex { .. } => Ok(()),
        }
    }
}

impl Task {
    /// A task of a disjunctive constraint, which takes the whole of a resource of 1.
    pub fn exclusive((origin, duration): (Term, Term)) -> Self {
        Self { span: Span { origin: Some(origin), size: Some(duration), end: None }, height: Term::Constant(1) }
    }
}

pub(super) fn distinct_count<T: Ord>(mut values: Vec<T>) -> usize {
    values.sort_unstable();
    values.dedup();
    values.len()
}

fn from_one<T>(items: &[T], index: i64) -> Option<&T> {
    items.get(usize::try_from(index).ok()?.checked_sub(1)?)
}

fn fits(tasks: impl Iterator<Item = Task>, limit: i64, value: impl Fn(Term) -> i64 + Copy) -> bool {
    let mut steps = Vec::new();
    for task in tasks {
        let height = value(task.height);
        match task.span.resolve(value) {
            Some((origin, end)) if height >= 0 => steps.extend([(origin, height), (end, -height)]),
            _ => return false,
        }
    }
    // At one time the steps down come first, so the running load peaks at the true one.
    steps.sort_unstable();
    let mut load = 0;
    steps.iter().all(|&(_, step)| {
        load += step;
        load <= limit
    })
}

fn are_apart(boxes: &[Vec<Span>], value: impl Fn(Term) -> i64 + Copy) -> bool {
    let resolve = |spans: &Vec<Span>| spans.iter().map(|span| span.resolve(value)).collect::<Option<Vec<_>>>();
    boxes.iter().map(resolve).collect::<Option<Vec<_>>>().is_some_and(|boxes| {
        let apart = |a: &[(i64, i64)], b: &[(i64, i64)]| a.iter().zip(b).any(|(a, b)| a.1 <= b.0 || b.1 <= a.0);
        (0..boxes.len()).all(|i| boxes[..i].iter().all(|other| apart(&boxes[i], other)))
    })
}

/// The number of cycles, if the successors permute the indices.
fn cycle_count(nodes: &[(i64, Term)], value: impl Fn(Term) -> i64) -> Option<i64> {
    let successor: HashMap<i64, i64> = nodes.iter().map(|&(index, term)| (index, value(term))).collect();
    let mut seen = HashSet::new();
    let mut cycles = 0;
    for &(start, _) in nodes {
        if seen.contains(&start) {
            continue;
        }
        let mut node = start;
        while seen.insert(node) {
            node = *successor.get(&node)?;
        }
        if node != start {
            return None;
        }
        cycles += 1;
    }
    Some(cycles)
}
