//! From the name and arguments of a global constraint to its meaning.

use super::arguments::{Argument, Arguments};
use super::vocabulary::keys;
use super::xml::Tag;
use crate::Error;
use crate::format::source::quoted;
use crate::model::{Global, Span, Task, Term};

/// Builds a global from as many arguments as it takes.
type Builder = fn(&[Argument]) -> Result<Global, Error>;

/// Each name, in lower case and without underscores, with its number of parameters.
const GLOBALS: [(&str, usize, Builder); 18] = [
    ("alldifferent", 1, |it| Ok(Global::AllDifferent(it[0].terms()?))),
    ("weightedsum", 3, |it| {
        let products = pairs(&it[0], keys::PRODUCT)?;
        Ok(Global::WeightedSum { products, comparison: it[1].comparison()?, limit: it[2].term()? })
    }),
    ("element", 3, |it| Ok(Global::Element { index: it[0].term()?, table: it[1].terms()?, value: it[2].term()? })),
    ("cumulative", 2, |it| Ok(Global::Cumulative { tasks: it[0].list(task)?, limit: it[1].term()? })),
    ("among", 3, |it| {
        let values = it[2].list(|item| item.bare().integer())?;
        Ok(Global::Among { count: it[0].term()?, terms: it[1].terms()?, values })
    }),
    ("atleast", 3, |it| Ok(Global::AtLeast { count: it[0].term()?, terms: it[1].terms()?, value: it[2].integer()? })),
    ("atmost", 3, |it| Ok(Global::AtMost { count: it[0].term()?, terms: it[1].terms()?, value: it[2].integer()? })),
    ("cycle", 2, |it| Ok(Global::Cycle { count: it[0].term()?, nodes: pairs(&it[1], keys::NODE)? })),
    ("diffn", 1, |it| {
        Ok(Global::Diffn(it[0].list(|item| item.bare().list(|side| span(side.optional_fields(keys::SIDE)?)))?))
    }),
    ("disjunctive", 1, |it| Ok(Global::Disjunctive(it[0].list(exclusive_task)?))),
    ("globalcardinality", 2, |it| {
        Ok(Global::Cardinality { terms: it[0].terms()?, counts: pairs(&it[1], keys::COUNT)? })
    }),
    ("globalcardinalitywithcosts", 4, |it| {
        let (terms, counts) = (it[0].terms()?, pairs(&it[1], keys::COUNT)?);
        let matrix = matrix(&it[2], terms.len(), counts.len())?;
        Ok(Global::CardinalityWithCosts { terms, counts, matrix, cost: it[3].term()? })
    }),
    ("minimumweightalldifferent", 3, |it| {
        let terms = it[0].terms()?;
        let matrix = matrix(&it[1], terms.len(), terms.len())?;
        Ok(Global::MinimumWeightAllDifferent { terms, matrix, cost: it[2].term()? })
    }),
    ("notallequal", 1, |it| Ok(Global::NotAllEqual(it[0].terms()?))),
    ("nvalue", 2, |it| Ok(Global::NValue { count: it[0].term()?, terms: it[1].terms()? })),
    ("nvalues", 3, |it| {
        Ok(Global::NValues { terms: it[0].terms()?, comparison: it[1].comparison()?, limit: it[2].term()? })
    }),
    ("lexless", 2, |it| Ok(Global::Lex { left: it[0].terms()?, right: it[1].terms()?, strict: true })),
    ("lexlesseq", 2, |it| Ok(Global::Lex { left: it[0].terms()?, right: it[1].terms()?, strict: false })),
];

/// Reads the global called `name`. Its `arguments` are asked for only once the name is known, since an unknown
/// constraint may take any kind. `scope` is the constraint's scope, as written.
pub(super) fn read<'a>(
    tag: &Tag,
    name: &str,
    scope: Vec<Term>,
    arguments: impl FnOnce() -> Result<Option<Arguments<'a>>, Error>,
) -> Result<Global, Error> {
    let plain = name.to_ascii_lowercase().replace('_', "");
    let unknown = || tag.unsupported(format!("the global constraint {}", quoted(name)));
    let &(_, count, build) = GLOBALS.iter().find(|known| known.0 == plain).ok_or_else(unknown)?;
    let arguments = arguments()?;
    let arguments: Vec<Argument> = arguments.iter().flat_map(Arguments::iter).collect();
    match &arguments[..] {
        [] if plain == "alldifferent" => Ok(Global::AllDifferent(scope)),
        [first, ..] if plain == "alldifferent" && !first.is_list() => {
            arguments.iter().map(Argument::term).collect::<Result<_, _>>().map(Global::AllDifferent)
        }
        _ if arguments.len() == count => build(&arguments),
        _ => Err(tag.invalid(format!("`{name}` takes {count} parameters, but is given {}", arguments.len()))),
    }
}

/// A list of dictionaries, each of an integer and a term.
fn pairs(list: &Argument, keys: [&str; 2]) -> Result<Vec<(i64, Term)>, Error> {
    list.list(|item| item.fields(keys).and_then(|[integer, term]| Ok((integer.integer()?, term.term()?))))
}

fn span(fields: [Option<Argument>; 3]) -> Result<Span, Error> {
    let [origin, size, end] = fields.map(|field| field.as_ref().map(Argument::term).transpose());
    Ok(Span { origin: origin?, size: size?, end: end? })
}

fn task(item: &Argument) -> Result<Task, Error> {
    let [origin, duration, end, height] = item.optional_fields(keys::TASK)?;
    let height = height.ok_or_else(|| item.invalid("`height` has no value"))?.term()?;
    Ok(Task { span: span([origin, duration, end])?, height })
}

fn exclusive_task(item: &Argument) -> Result<(Term, Term), Error> {
    let [origin, duration] = item.fields(keys::EXCLUSIVE_TASK)?;
    Ok((origin.term()?, duration.term()?))
}

/// A matrix from its cells, which come in any order and count from 1.
fn matrix(list: &Argument, rows: usize, columns: usize) -> Result<Vec<Vec<i64>>, Error> {
    let fault = |place: &Argument| {
        place.invalid(format!("the matrix needs one cost for each i in 1..{rows} and j in 1..{columns}"))
    };
    if list.items()?.count() != rows * columns {
        return Err(fault(list));
    }
    let (mut matrix, mut is_given) = (vec![vec![0; columns]; rows], vec![false; rows * columns]);
    let from_one = |index: i64, count: usize| (1..=count as i64).contains(&index).then(|| index as usize - 1);
    for cell in list.items()? {
        let [i, j, cost] = cell.fields(keys::CELL)?;
        let place = from_one(i.integer()?, rows).zip(from_one(j.integer()?, columns));
        let place = place.filter(|&(i, j)| !std::mem::replace(&mut is_given[i * columns + j], true));
        let (i, j) = place.ok_or_else(|| fault(&cell))?;
        matrix[i][j] = cost.integer()?;
    }
    Ok(matrix)
}
