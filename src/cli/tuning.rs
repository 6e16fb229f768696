//! The tables of `--set list` and `--stats`.

use softarc::{Contribution, Options};

use super::{Failure, print};

pub fn list_parameters(options: &Options) -> Result<i32, Failure> {
    let line = |(name, value, purpose)| format!("{:32}{purpose}\n", format!("{name}={value} "));
    print(options.parameters().into_iter().map(line).collect::<String>().as_bytes()).map(|()| 0)
}

pub fn contributions(methods: &[Contribution]) -> impl Iterator<Item = String> {
    let row = |method: &str, [ticks, nodes, solutions, bounds]: [String; 4]| {
        format!("{method:32}{ticks:>14}{nodes:>12}{solutions:>11}{bounds:>8}")
    };
    let heading = row("method", ["ticks", "nodes", "solutions", "bounds"].map(String::from));
    let counts = |own: &Contribution| [own.ticks, own.nodes, own.solutions, own.bounds].map(|count| count.to_string());
    [heading].into_iter().chain(methods.iter().map(move |own| row(own.method, counts(own))))
}
