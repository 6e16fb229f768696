//! Any bytes are refused with a place, or make a problem that can be evaluated, saved and read again.

#![no_main]

use softarc::{Error, Format, Problem, ReadOptions, WriteOptions};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = ReadOptions::default();
    options.max_csp = bytes.len() % 4 == 0;
    let problem = match Problem::from_bytes(bytes, "-", &options) {
        Ok(problem) => problem,
        Err(Error::Invalid(_) | Error::Unsupported(_)) => return,
        Err(error) => panic!("no place in: {error}"),
    };
    let variables = 0..problem.variable_count();
    if problem.is_quantified() || variables.clone().map(|var| problem.domain(var).len()).sum::<usize>() > 60 {
        return;
    }
    _ = problem.evaluate(variables.filter_map(|var| problem.domain(var).last()));
    let (mut text, mut options) = (Vec::new(), WriteOptions::default());
    options.format = Some([Format::Wcsp, Format::Cfn, Format::Xcsp][bytes.len() % 3]);
    if problem.write_to(&mut text, &options).is_ok() {
        Problem::from_bytes(&text, "-", &ReadOptions::default()).expect("what is written can be read");
    }
});
