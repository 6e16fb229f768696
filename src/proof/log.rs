//! A proof in VeriPB's format, version 3.0, streamed as it is made.

use std::fmt::Arguments;
use std::io::{self, Write};

use hashbrown::HashMap;

use super::literal::Inequality;
use super::{Encoding, Id, Literal, Term};
use crate::engine::Shared;
use crate::graph::Cost;

/// So many bytes are gathered before they are written.
const BUFFER: usize = 1 << 16;

/// After a write fails it writes no more, and [`Log::check`] says why.
pub(crate) struct Log<'e> {
    pub encoding: &'e Encoding<'e>,
    out: Box<dyn Write + Send + 'e>,
    buffer: Vec<u8>,
    written: u64,
    failure: Option<io::Error>,
    last: Id,
    /// The constraint that keeps the total under `upper`, and whether a solution costs that much.
    pub cut: Id,
    pub upper: Cost,
    has_solution: bool,
    /// A total, and the constraints that contradict any less.
    claim: (Cost, Vec<(Id, i128)>),
    is_refuted: bool,
    exclusions: HashMap<(Literal, Literal), Id>,
    defined: u32,
}

impl<'e> Log<'e> {
    pub fn new(encoding: &'e Encoding<'e>, out: impl Write + Send + 'e) -> Self {
        let graph = encoding.graph;
        Self {
            encoding,
            out: Box::new(out),
            buffer: format!("pseudo-Boolean proof version 3.0\nf {};\n", encoding.rows).into(),
            written: 0,
            failure: None,
            last: Id(encoding.rows),
            cut: Id(encoding.rows),
            upper: graph.top,
            has_solution: false,
            claim: (graph.constant, Vec::new()),
            is_refuted: false,
            exclusions: HashMap::new(),
            defined: 0,
        }
    }

    pub fn bytes(&self) -> u64 {
        self.written + self.buffer.len() as u64
    }

    pub fn check(&mut self) -> io::Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    fn put(&mut self, text: Arguments) {
        self.buffer.write_fmt(text).expect("a vector takes any text");
        if self.buffer.len() >= BUFFER {
            self.drain();
        }
    }

    fn drain(&mut self) {
        self.written += self.buffer.len() as u64;
        self.failure = self.failure.take().or_else(|| self.out.write_all(&self.buffer).err());
        self.buffer.clear();
    }

    /// Ends a step that derives one constraint.
    fn derive(&mut self, text: Arguments) -> Id {
        self.put(format_args!("{text};\n"));
        self.last.0 += 1;
        self.last
    }

    /// Logs the best solution if it is new, so that only better ones are left.
    pub fn follow(&mut self, shared: &Shared) {
        if shared.upper() < self.upper && !self.is_refuted {
            let (cost, best) = shared.solutions().swap_remove(0);
            self.put(format_args!("soli"));
            for (var, value) in (0..).zip(best) {
                self.put(format_args!(" {}", self.encoding.literal(var, value)));
            }
            (self.cut, self.upper, self.has_solution) = (self.derive(format_args!("")), cost, true);
        }
    }

    /// An inequality whose negation propagates to a conflict: in the `hints`, or else in everything known.
    pub fn propagated(&mut self, terms: &[Term], degree: i128, hints: Option<&[Id]>) -> Id {
        self.put(format_args!("rup {}", Inequality(terms, degree)));
        if let Some(hints) = hints {
            self.put(format_args!(" : ~"));
            hints.iter().for_each(|hint| self.put(format_args!(" {hint}")));
        }
        self.derive(format_args!(""))
    }

    pub fn clause(&mut self, literals: impl IntoIterator<Item = Literal>, hints: Option<&[Id]>) -> Id {
        self.propagated(&literals.into_iter().map(|literal| (1, literal)).collect::<Vec<_>>(), 1, hints)
    }

    /// Constraints times multipliers, added up. At least one multiplier must be positive.
    pub fn sum(&mut self, parts: &[(Id, i128)]) -> Id {
        self.rounded_sum(parts, 1)
    }

    /// The same, divided and rounded up. The checker adds far faster along a balanced tree.
    pub fn rounded_sum(&mut self, parts: &[(Id, i128)], divisor: usize) -> Id {
        self.put(format_args!("pol"));
        let mut count = 0u64;
        for &(id, times) in parts.iter().filter(|part| part.1 != 0) {
            if times == 1 {
                self.put(format_args!(" {id}"))
            } else {
                self.put(format_args!(" {id} {times} *"))
            }
            count += 1;
            (0..count.trailing_zeros()).for_each(|_| self.put(format_args!(" +")));
        }
        (1..count.count_ones()).for_each(|_| self.put(format_args!(" +")));
        if divisor == 1 { self.derive(format_args!("")) } else { self.derive(format_args!(" {divisor} d")) }
    }

    /// Proves an inequality from a contradiction. `refute` is given its negation, and must end on `0 >= 1`.
    pub fn by_contradiction(&mut self, terms: &[Term], degree: i128, refute: impl FnOnce(&mut Self, Id)) -> Id {
        self.put(format_args!("pbc {} : subproof\n", Inequality(terms, degree)));
        self.last.0 += 1;
        refute(self, self.last);
        self.derive(format_args!("qed : -1"))
    }

    /// That at most one of two or more literals holds, where any two of them propagate to a conflict.
    pub fn at_most_one(&mut self, literals: &[Literal]) -> Id {
        let mut exclusion = |a: Literal, b: Literal| match self.exclusions.get(&(a.min(b), a.max(b))) {
            Some(&known) => known,
            None => {
                let id = self.clause([!a, !b], None);
                self.exclusions.insert((a.min(b), a.max(b)), id);
                id
            }
        };
        let pairs =
            (1..literals.len()).map(|new| literals[..new].iter().map(|&old| exclusion(old, literals[new])).collect());
        let pairs: Vec<Vec<Id>> = pairs.collect();
        self.put(format_args!("pol {}", pairs[0][0]));
        // With k - 1 of k false, and the next in conflict with each, k of k + 1 are false.
        for ids in &pairs[1..] {
            self.put(format_args!(" {} *", ids.len() - 1));
            ids.iter().for_each(|id| self.put(format_args!(" {id} +")));
            self.put(format_args!(" {} d", ids.len()));
        }
        self.derive(format_args!(""))
    }

    /// A new variable that holds just when `count` of the literals do, and the constraints for when it does and does not.
    pub fn define_count(&mut self, literals: &[Literal], count: usize) -> (Literal, [Id; 2]) {
        let defined = Literal::defined(self.defined);
        self.defined += 1;
        let ids = [(true, count), (false, literals.len() + 1 - count)].map(|(holds, degree)| {
            let signed = |literal: Literal| if holds { literal } else { !literal };
            let terms =
                literals.iter().map(|&literal| (1, signed(literal))).chain([(degree as i128, !signed(defined))]);
            let terms: Vec<Term> = terms.collect();
            self.derive(format_args!("red {} : {defined} -> {}", Inequality(&terms, degree as i128), u8::from(!holds)))
        });
        (defined, ids)
    }

    pub fn delete(&mut self, ids: &[Id]) {
        if !ids.is_empty() {
            self.put(format_args!("del id"));
            ids.iter().for_each(|id| self.put(format_args!(" {id}")));
            self.put(format_args!(";\n"));
        }
    }

    /// Notes that these constraints, added to `times` one that keeps the total under `total`, propagate to a conflict.
    /// They must never be deleted.
    pub fn claim(&mut self, total: Cost, times: i128, parts: &[(Id, i128)]) {
        if total > self.claim.0 {
            self.claim = (total, [&[(Id::default(), times)], parts].concat());
        }
    }

    /// Notes that `0 >= 1` has been derived.
    pub fn refuted(&mut self) {
        self.is_refuted = true;
    }

    /// The bound that the proof would conclude with.
    pub fn lower(&self) -> Cost {
        if self.is_refuted { self.upper } else { self.claim.0.min(self.upper) }
    }

    fn contradict_claim(&mut self, cut: Id) {
        let mut parts = std::mem::take(&mut self.claim.1);
        if let Some(first) = parts.first_mut() {
            first.0 = cut;
            self.sum(&parts);
        }
        self.clause([], None);
    }

    /// Ends the proof with the bounds reached.
    pub fn conclude(&mut self) -> io::Result<()> {
        let (encoding, lower) = (self.encoding, self.lower());
        let objective = |total: Cost| (total - encoding.graph.constant).to_string();
        let upper = if self.has_solution { objective(self.upper) } else { "INF".into() };
        let lower = if lower < self.upper {
            let degree = i128::from(lower - encoding.graph.constant);
            format!("{degree} : {}", self.by_contradiction(&encoding.objective, degree, Self::contradict_claim))
        } else {
            if !self.is_refuted {
                self.contradict_claim(self.cut);
            }
            upper.clone()
        };
        self.put(format_args!("output NONE;\nconclusion BOUNDS {lower} {upper};\nend pseudo-Boolean proof;\n"));
        self.drain();
        self.check().and_then(|()| self.out.flush())
    }
}
