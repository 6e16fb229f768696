//! `softarc info FILE`.

use softarc::Problem;

use super::arguments::Info;
use super::terminal::printable;
use super::{Failure, failure, files, print};

pub fn run(arguments: &Info) -> Result<i32, Failure> {
    let problem = files::read_problem(&arguments.file, &arguments.reading.options())?;
    failure::warn_about(&problem);
    let lines = facts(&problem).into_iter().map(|(label, fact)| format!("{label:<16}{}\n", printable(&fact)));
    print(lines.collect::<String>().as_bytes()).map(|()| 0)
}

fn facts(problem: &Problem) -> Vec<(&'static str, String)> {
    let statistics = problem.statistics();
    let goal = match () {
        () if problem.is_quantified() => "decide a quantified formula",
        () if !problem.has_objective() => "satisfy",
        () if problem.is_maximisation() => "maximise",
        () => "minimise",
    };
    let assignments = match statistics.log10_assignments {
        power @ ..9.0 => format!("{:.0}", 10f64.powf(power)),
        power => format!("10^{power:.1}"),
    };
    let (functions, computed) = (problem.function_count(), statistics.computed_functions);
    let arities: Vec<_> = statistics.arities.iter().map(|(arity, count)| format!("{count} of arity {arity}")).collect();
    let costs = statistics.cost_range.filter(|_| problem.has_objective());
    let facts = [
        ("name", Some(problem.name().into())),
        ("format", problem.format().map(|format| format.to_string())),
        ("goal", Some(goal.into())),
        ("variables", Some(problem.variable_count().to_string())),
        ("largest domain", Some(statistics.largest_domain.to_string())),
        ("assignments", Some(assignments)),
        ("functions", Some(format!("{functions} ({} listed, {computed} computed)", functions - computed))),
        ("arities", Some(arities.join(", "))),
        ("listed costs", costs.map(|(least, greatest)| format!("{least} to {greatest}"))),
        ("cost limit", statistics.cost_limit.map(|limit| limit.to_string())),
        ("treewidth", Some(format!("at most {}", statistics.treewidth))),
    ];
    let known = facts.into_iter().filter_map(|(label, fact)| Some((label, fact.filter(|fact| !fact.is_empty())?)));
    known.chain(problem.remarks().iter().map(|remark| ("note", remark.clone()))).collect()
}
