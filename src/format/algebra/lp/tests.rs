//! Programs as modelling tools write them, each with its optimum.

use crate::format::tests::read;
use crate::{Solver, Status};

/// The best cost and its values, or `-` if nothing is allowed.
fn solved(text: &str) -> String {
    let problem = read("-", text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let outcome = Solver::new(&problem).solve().unwrap();
    let Some(best) = outcome.best() else {
        assert_eq!(outcome.status, Status::Unsatisfiable);
        return "-".into();
    };
    let values: Vec<String> = best.values.iter().map(ToString::to_string).collect();
    format!("{}: {}", (best.cost.to_f64() * 1e6).round() / 1e6, values.join(" "))
}

#[track_caller]
fn check(programs: &[(&str, &str)]) {
    programs.iter().for_each(|(text, expected)| assert_eq!(solved(text), *expected, "{text}"));
}

#[test]
#[rustfmt::skip]
fn rounded_floats_mean_what_was_rounded() {
    check(&[
        ("min x\nst\n 0.333333333333 x >= 2\nbounds x <= 9\ngen x\nend", "6: 6"),
        ("max x\nst\n 0.666666666666667 x <= 2\ngen x\nend", "3: 3"),
        ("max x + 2 y\nst\n 0.14285714285714285 x + 0.33333333333333331 y = 2\ngen x y\nend", "14: 14 0"),
        ("max x\nbounds x <= 2.9999999999999996\ngen x\nend", "3: 3"),
        ("min x\nbounds 3.0000000000000004 <= x <= 5\ngen x\nend", "3: 3"),
        ("max x + y\nst\n 1.41421356237 x + 1.73205080757 y = 4.56047793232\ngen x y\nend", "3: 2 1"),
        ("min 3 x + y\nst\n 1000 x + 6.123233995736766e-14 y >= 900\nbin x y\nend", "3: 1 0"),
        ("max x\nst\n 1.2345678901234e-9 x <= 3e-9\nbounds x <= 99\ngen x\nend", "2: 2"),
        ("max 1234.5678901234567 x + 0.012345678901234567 y\nbounds x <= 10\n y <= 10\ngen x y\nend", "12345.802358: 10 10"),
        // Fewer digits are exact, and so are long integers.
        ("min x\nst\n 0.333333 x >= 2\nbounds x <= 9\ngen x\nend", "7: 7"),
        ("max x\nst\n 1000000000001 x <= 2000000000001\ngen x\nend", "1: 1"),
    ]);
    assert!(read("-", "max x\nst\n 0.333333333333 x <= 1\ngen x\nend").unwrap().remarks()[0].contains("tolerance"));
}

#[test]
#[rustfmt::skip]
fn a_continuous_variable_takes_its_grid() {
    check(&[
        ("min x + 2.5 c\nst\n x + c >= 2\nbounds c = 1.5\nbin x\nend", "4.75: 1 1.5"),
        ("max p\nst\n 0.5 p + s = 2.25\nbounds 0.5 <= s <= 1\ngen p\nend", "3: 3 0.75"),
        ("min t\nst\n a + b = 1\n 2.5 a - t <= 0\n 3 b - t <= 0\nbounds t <= 9\nbin a b\nend", "2.5: 2.5 1 0"),
        ("max t\nst\n 3 t - x <= 1\nbin x\nend", "0.666667: 0.6666666666666666 1"),
        ("min up + 2 down\nst\n 2 x - up + down = 4.5\nbounds up <= 9\n down <= 9\ngen x\nend", "1: 0 0.5 2"),
        ("min e\nst\n e - s >= 1.5\n s - 2 b >= 0.25\n b >= 1\nbounds e <= 9\nbin b\nend", "3.75: 3.75 2.25 1"),
        ("Minimize\nOBJ: __dummy\nSubject To\n_dummy: __dummy = 0\n_C1: __dummy >= 1\nEnd", "-"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_missing_or_huge_bound_overflows_nothing() {
    check(&[
        ("min 5000 x + 4000 y\nst\n 3000 x + 2001 y >= 7000\nbounds x <= 9007199254740991\ngen x y\nend", "13000: 1 2"),
        ("min t\nst\n a + b = 1\n 2.5 a - t <= 0\n 3.000001 b - t <= 0\nbin a b\nend", "2.5: 2.5 1 0"),
        ("min 1.41421356237 x\nst\n 707.106781187 x >= 3000000\ngen x\nend", "6000.508145: 4243"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_variable_may_be_named_like_a_heading() {
    check(&[
        ("Minimize\nOBJ: end + 3 bin\nSubject To\n_C1: bin + end >= 3\nBounds\n end <= 2\nGenerals\nend\nBinaries\nbin\nEnd", "5: 2 1"),
        ("max\n obj: +1 gen +1 st\nst\n r0: +2 gen +2 st <= +9\nbounds\n st <= 1\n gen <= 3\nbin\ngen\n gen\n st\nsemi\nend", "4: 3 1"),
        ("max\no:\n+1 general\n+2 max\n\ns.t.\n\nbounds\n 0 <= general <= 4\nbinary\n  max\ngeneral\n  general\nend", "6: 4 1"),
        ("Maximize\n bound\nSubject To\n bound - min <= 2\nGenerals\n bound\nBinaries\n min\nEnd", "3: 3 1"),
        ("max x\nst\n c: Max + x <= 1\nbin x Max\nend", "1: 1 0"),
        ("max x + 3 st x <= 2 gen x end", "5: 2"),
        ("max x!1 + y_('8:00',-1)\nst\n1: x!1 <= 2\nat_8:00*: y_('8:00',-1) <= 3\ngen x!1 y_('8:00',-1)\nend", "5: 2 3"),
    ]);
}

#[test]
#[rustfmt::skip]
fn the_syntax_of_each_writer_is_read() {
    check(&[
        ("\nSubject To\n c: + 1 p = 1.0\nBinary\n p\nGeneral\nEnd", "0: 1"),
        ("max x - 9 b\nst\n b = 1 <-> x >= 2\nbounds x <= 5\ngen x\nbin b\nend", "1: 1 0"),
        ("max x - 9 b\nst\n b = 1 <- x >= 3\nbounds x <= 5\ngen x\nbin b\nend", "2: 2 0"),
        ("max x\nst\n c: -inf <= x <= 7\n d: -1e+30 <= x <= 1e30\nUser Cuts\n x <= 8\nLazy Constraints 2\n x <= 6\ngen x\nend", "6: 6"),
        ("max x\nst\n x <= 2\nbounds 3 <= x <= 8\ngen x\nsemi-continuous\n x\nend", "0: 0"),
        ("max 2 a + b + 3 c\nbin a b c\nSOS\n s: S1:: a:1 b:2 c:3\nend", "3: 0 0 1"),
        ("max 2 a + b + 3 c\nbin a b c\nSOS\nS2::\n a: 1\n c: 3\n b: 2\nend", "4: 0 1 1"),
        ("max 2 x + y - 2 r\nbounds x <= 3\n y <= 5\n r <= 9\ngen x y\nGeneral Constraints\n g: r = MAX ( x , y , 1 )\nend", "3: 3 3 3"),
        ("max r\nbounds -4 <= x <= 3\n r <= 9\ngen x\nGeneral Constraints\n g: r = ABS ( x )\nend", "4: 4 -4"),
    ]);
}

#[test]
#[rustfmt::skip]
fn the_best_solution_bounds_what_is_squared() {
    check(&[
        ("min [ 2 x^2 ] / 2\nst\n x >= 3\ngen x\nend", "9: 3"),
        ("min [ 2 x^2 + 4 y^2 ] / 2\nst\n x + y <= -6\nbounds x free\n y free\ngen x y\nend", "24: -4 -2"),
        ("min [ 2 x * y ] / 2\nst\n x >= 3\n y >= 2\ngen x y\nend", "6: 3 2"),
    ]);
    let endless = read("-", "max [ 2 x^2 ] / 2\nst\n x >= 3\ngen x\nend").unwrap();
    assert!(Solver::new(&endless).solve().unwrap_err().to_string().contains("needs finite bounds"));
}
