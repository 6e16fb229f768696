//! Users' names as XML text, and new names that clash with none of them.

use std::borrow::Cow;
use std::fmt::{self, Display, Write};
use std::sync::Arc;

use hashbrown::HashSet;

use crate::Problem;
use crate::format::source::quoted;
use crate::model::Var;

pub(super) struct Names<'p> {
    /// Distinct, and each a single word.
    variables: Vec<Cow<'p, str>>,
    /// XCSP has one namespace for everything.
    taken: HashSet<Cow<'p, str>>,
}

impl<'p> Names<'p> {
    pub fn new(problem: &'p Problem, remarks: &mut Vec<String>) -> Self {
        let is_fit = |character: char| character != ' ' && is_kept(character);
        let mut variables: Vec<_> = problem.labels().collect();
        let mut taken = HashSet::new();
        let mut keeps =
            |name: &Cow<'p, str>| !name.is_empty() && name.chars().all(is_fit) && taken.insert(name.clone());
        let unfit: Vec<usize> = (0..variables.len()).filter(|&var| !keeps(&variables[var])).collect();
        for &var in &unfit {
            let mut name = variables[var].replace(|character| !is_fit(character), "_");
            while name.is_empty() || !taken.insert(name.clone().into()) {
                name = format!("{name}_{var}");
            }
            variables[var] = name.into();
        }
        if let Some(&first) = unfit.first() {
            let (count, old, new) = (unfit.len(), quoted(&problem.variable_name(first)), quoted(&variables[first]));
            remarks.push(format!("in XCSP a name is one word, so {old} becomes {new}; renamed variables: {count}"));
        }
        taken.extend(problem.functions.iter().filter_map(|function| function.name.as_deref().map(Cow::Borrowed)));
        Self { variables, taken }
    }

    pub fn variable(&self, var: Var) -> &str {
        &self.variables[var as usize]
    }

    /// The value of a `scope` attribute.
    pub fn scope(&self, scope: &[Var]) -> String {
        Escaped(&scope.iter().map(|&var| self.variable(var)).collect::<Vec<_>>().join(" ")).to_string()
    }

    /// A name such as `R0`, which differs for each letter and number.
    pub fn fresh(&self, letter: char, number: usize) -> Arc<str> {
        let mut name = format!("{letter}{number}");
        while self.taken.contains(name.as_str()) {
            name.push('_');
        }
        name.into()
    }
}

/// Whether no reader could take `name` for a number, a key or a bracket.
pub(super) fn is_plain(name: &str) -> bool {
    name.starts_with(|first: char| first.is_alphabetic() || first == '_') && !name.contains(['[', ']', '{', '}'])
}

/// XML forbids or rewrites the others.
pub(super) fn is_kept(character: char) -> bool {
    character >= ' ' && !matches!(character, '\u{fffe}' | '\u{ffff}')
}

/// Text that stays text in an attribute or an element.
pub(super) struct Escaped<'a>(pub &'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            _ => f.write_char(if is_kept(character) { character } else { ' ' }),
        })
    }
}
