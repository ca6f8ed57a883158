use std::f64::consts::PI;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn scope() -> Scope {
    let vars = [("x", Var::X), ("y", Var::Y), ("z", Var::Z), ("t", Var::T), ("u", Var::Input(1))];
    let constants = [("pi", PI), ("Péclet", 100.0)].map(|(name, value)| (name, Expr::constant(value)));
    let entries = vars.map(|(name, var)| (name, Expr::var(var))).into_iter().chain(constants);
    entries.map(|(name, expr)| (name.to_owned(), expr)).collect()
}

fn read(text: &str) -> Expr {
    parse(text, &scope()).unwrap_or_else(|error| panic!("{text}: {error:?}"))
}

fn values(expr: &Expr, time: f64, points: &[[f64; 3]]) -> Vec<f64> {
    let mut out = vec![0.0; points.len()];
    Tape::new(std::slice::from_ref(expr)).evaluate(time, points, &[], &mut out);
    out
}

fn value(expr: &Expr, [x, y, z, t]: [f64; 4]) -> f64 {
    values(expr, t, &[[x, y, z]])[0]
}

/// Every operation, each smooth around `POINT`.
const SAMPLES: &[&str] = &[
    "sin(x*y) + cos(z - t) * tan(x)",
    "asin(x) / acos(y*t) - atan(x/z) + atan2(y, -x)",
    "sinh(x) * cosh(y) + tanh(z*t) + exp(-x*y)",
    "ln(x) + log(y)^2 + log10(z) + sqrt(x + t) + cbrt(x - y)",
    "abs(x - y) * sign(z) + floor(5*x) * y + ceil(y) * t",
    "x^y + 2^t + z^2.5 + pow(y, -3) + x^40",
    "hypot(x, y) * hypot(x, y, z)",
    "min(x, y, z)^2 + max(x*t, y*z) + exp(clamp(x*x, 0, 1))",
    "if(x < y && z >= t || x == 1, erf(x*y), sqrt(-z)) + erfc(z) * (x != y)",
];
const POINT: [f64; 4] = [0.3, 0.7, 1.1, 0.4];

#[test]
fn operators_bind_as_in_mathematics() {
    let cases = [
        ("-x^2", -9.0),
        ("2^-1", 0.5),
        ("2^x^2", 512.0),
        ("2**-x*4", 0.5),
        ("1 - x - 2", -4.0),
        ("12 / x / 2 + 1/2", 2.5),
        ("2 * -x + +1", -5.0),
        ("1. + .5 + 1.e1", 11.5),
        ("\u{2212}1e\u{2212}3\u{a0}× Péclet·x \u{2013} 1", -1.3),
        ("1 + 1 < x", 1.0),
        ("x > 2 || x < 0 && x == 7", 1.0),
        ("diff(diff(x^4, x), x)", 108.0),
    ];
    for (text, expected) in cases {
        assert!((value(&read(text), [3.0; 4]) - expected).abs() < 1e-14, "{text}");
    }
}

#[test]
fn functions_agree_with_std() {
    let [x, y, z, t] = POINT;
    let cases = [
        (
            "tan(x) + 2*asin(y) + 3*acos(t) + 4*atan(z)",
            x.tan() + 2. * y.asin() + 3. * t.acos() + 4. * z.atan(),
        ),
        ("sinh(x) + 2*cosh(y) + 3*tanh(z)", x.sinh() + 2. * y.cosh() + 3. * z.tanh()),
        ("ln(x) + 2*log(t) + 3*log10(z) + cbrt(-y)", x.ln() + 2. * t.ln() + 3. * z.log10() - y.cbrt()),
        ("atan2(y, -x) + pow(x, y) + z^-7 + hypot(x, y)", y.atan2(-x) + x.powf(y) + z.powi(-7) + x.hypot(y)),
        ("floor(-x) + 2*ceil(z) + 4*sign(-y) + sign(x - x) + abs(-y)", y - 1.0),
        ("min(z, x, y) + 2*max(x, t) + clamp(z, 0, 1)", x + 2. * t + 1.),
        ("erf(x / x) - 2*erfc(y / y)", 3.0 * 0.842_700_792_949_714_9 - 2.0),
    ];
    for (text, expected) in cases {
        assert!((value(&read(text), POINT) - expected).abs() < 1e-14, "{text}");
    }
}

#[test]
fn vectorised_functions_are_within_an_ulp_of_std() {
    use elementary::{LARGEST_ANGLE, cos, exp, sin};
    let spread = (-4000..4000).flat_map(|i| [1e-9, 3e-4, 0.1873, 251.3, 1e9].map(|step| f64::from(i) * step));
    let zeros = (0..4000).map(|i| f64::from(i * 157) * PI / 2.0);
    let special = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, 709.7, 709.8, -745.0];
    let points: Vec<[f64; 3]> = spread.chain(zeros).chain(special).map(|x| [x; 3]).collect();
    let check = |text: &str, reference: fn(f64) -> f64, unfused: fn(f64) -> f64| {
        for (&[x, ..], found) in points.iter().zip(values(&read(text), 0.0, &points)) {
            let expected = reference(x);
            let is_near =
                |v: f64| v.to_bits().abs_diff(expected.to_bits()) <= 1 || v.is_nan() && expected.is_nan();
            assert!(is_near(found), "{text} at {x}: {found} against {expected}");
            assert!(x.abs() > LARGEST_ANGLE || is_near(unfused(x)), "{text} at {x}, unfused");
        }
    };
    check("sin(x)", f64::sin, sin::<false>);
    check("cos(x)", f64::cos, cos::<false>);
    check("exp(x)", f64::exp, exp::<false>);
}

#[test]
fn three_derivatives_agree_with_finite_differences() {
    const STEP: f64 = 1e-6;
    for text in SAMPLES {
        for var in [Var::X, Var::Y, Var::Z, Var::T] {
            let mut expr = read(text);
            for by in [var, Var::X, var] {
                let moved = |shift: f64| {
                    let mut point = POINT;
                    point[by.index()] += shift;
                    value(&expr, point)
                };
                let expected = (moved(STEP) - moved(-STEP)) / (2.0 * STEP);
                expr = expr.derivative(by);
                let found = value(&expr, POINT);
                assert!((found - expected).abs() < 1e-6 * (1.0 + expected.abs()), "{text} by {by:?}");
            }
        }
    }
}

#[test]
fn the_laplacian_of_a_distance_is_the_curvature() {
    let distance = read("hypot(x - 1, y, z) - 0.5");
    let laplacian: Expr = Var::AXES.iter().map(|&axis| distance.derivative(axis).derivative(axis)).sum();
    assert!((value(&laplacian, [1.0, 3.0, 4.0, 0.0]) - 2.0 / 5.0).abs() < 1e-15);
}

#[test]
fn nan_spreads_unless_its_branch_is_not_taken() {
    for text in
        ["min(N, 1)", "min(1, N)", "max(N, 1)", "clamp(N, 0, 1)", "N < 1", "N != 1", "if(N, 1, 2)", "sign(N)"]
    {
        for nan in ["sqrt(x)", "sqrt(t)", "sqrt(-1)"] {
            assert!(value(&read(&text.replace('N', nan)), [-1.0; 4]).is_nan(), "{text} with {nan}");
        }
    }
    for text in ["if(x > 0, sqrt(x), 0)", "x > 0 && ln(x) > 1", "sqrt(max(0, x))", "clamp(x, 0, 1)^1.5"] {
        let slope = read(text).derivative(Var::X);
        for expr in [&read(text), &slope, &slope.derivative(Var::X)] {
            assert_eq!(value(expr, [-1.0; 4]), 0.0, "{text}");
        }
    }
}

#[test]
fn inputs_and_outputs_are_laid_out_by_point() {
    let outputs = ["u * x", "2 * t", "u * x", "y", "u * x + y"].map(read);
    let points: Vec<[f64; 3]> = (0..150).map(|p| [p as f64, 0.5 - p as f64, 0.0]).collect();
    let inputs: Vec<f64> = (0..300).map(f64::from).collect();
    let mut out = vec![0.0; 750];
    Tape::new(&outputs).evaluate(4.0, &points, &inputs, &mut out);
    for (p, [x, y, _]) in points.into_iter().enumerate() {
        let u = inputs[150 + p];
        assert_eq!([0, 1, 2, 3, 4].map(|o| out[150 * o + p]), [u * x, 8.0, u * x, y, u * x + y]);
    }
}

#[test]
fn expressions_know_what_they_use() {
    let rate = read("u * (1 - u) + 0 * x + t");
    assert_eq!(rate.inputs(), [1]);
    assert!(rate.depends_on(Var::T) && !rate.depends_on(Var::X));
    let fixed = rate.substitute(Var::Input(1), &read("3")).substitute(Var::T, &read("1"));
    assert_eq!(fixed.as_constant(), Some(-5.0));
    assert_eq!(read("x**2 - (y)").fingerprint(), read("x^2-y").fingerprint());
    assert_ne!(read("x - y").fingerprint(), read("y - x").fingerprint());
    assert_eq!(names("2e3 * sin (é) + b_1").unwrap(), [("é".to_owned(), 11..13), ("b_1".to_owned(), 17..20)]);
    assert!(is_name("Γ₀") && !is_name("2x") && !is_name("a-b") && !is_name(""));
}

#[test]
fn mistakes_are_named_and_underlined() {
    let cases = [
        ("x + 0,5", "0,5", "decimal comma"),
        ("sin(1,5 * x)", "1,5", "decimal comma"),
        ("2x", "2x", "`2 * x`"),
        ("2(x)", "2(", "operator is missing"),
        ("x y", "x y", "`x * y`"),
        ("x(1 + y)", "x", "`x * (...)`"),
        ("sin((x)", "(", "never closed"),
        ("x)", ")", "never opened"),
        ("1 + hypot(x)", "hypot(x)", "2 or 3 arguments, not 1"),
        ("sqr(x)", "sqr", "did you mean `sqrt`"),
        ("1 / Peclet", "Peclet", "did you mean `Péclet`"),
        ("0 < x <= 1", "<=", "chained"),
        ("diff(x, u)", "u", "x, y, z or t"),
        ("x *", "*", "missing after"),
        ("x²", "²", "`x^2`"),
        ("1e999", "1e999", "too large"),
        (" ", " ", "empty"),
    ];
    for (text, underlined, cause) in cases {
        let error = parse(text, &scope()).unwrap_err();
        assert!(format!("{error:?}").contains(cause), "{text}: {error:?}");
        assert_eq!(&text[error.span], underlined);
    }
}

#[test]
fn formulas_past_the_limits_are_refused() {
    let cases = [
        ("(".repeat(100_000), "nested"),
        ("-".repeat(100_000), "nested"),
        ("x^".repeat(100_000), "nested"),
        ("x+".repeat(MAX_DEPTH + 1) + "x", "chain"),
        ("diff(".repeat(100) + "tan(exp(x*y)/x)" + &",x),y)".repeat(50), "expands"),
        (" ".repeat(MAX_LENGTH + 1), "longer"),
    ];
    for (text, cause) in cases {
        assert!(parse(&text, &scope()).unwrap_err().message.contains(cause), "{cause}");
    }
}

#[test]
fn formulas_at_the_limits_fit_a_small_stack() {
    let work = || {
        assert_eq!(
            value(&read(&("abs(".repeat(MAX_NESTING) + "x" + &")".repeat(MAX_NESTING))), [-2.0; 4]),
            2.0
        );
        // Written out, this would have 2^2400 terms.
        let shared = (0..2400).fold(read("exp(x)"), |a, _| (&a + &a) * Expr::constant(0.5));
        let accepted = parse("a", &Scope::from([("a".to_owned(), shared)])).unwrap();
        let third = (0..3).fold(accepted, |f, _| f.derivative(Var::X));
        assert_eq!(value(&third, [0.0; 4]), 1.0);
        drop((0..200_000).fold(third, |a, _| a.sqrt()));
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn bounds_are_tight_for_common_level_sets() {
    let cases = [
        ("hypot(x, y) - 1", [2.0, 4.0]),
        ("x^2", [0.0, 9.0]),
        ("sin(x) + cos(y - 3)", [1f64.cos() - 1f64.sin(), 2.0]),
        ("max(abs(x), y)", [3.0, 4.0]),
        ("if(y > t, y, sqrt(-y))", [3.0, 4.0]),
        ("min(x^-2, 5)", [1.0 / 9.0, 5.0]),
    ];
    let bounds = |text| Tape::new(&[read(text)]).bounds(0.0, [-1.0, 3.0, 0.0], [3.0, 4.0, 0.0]);
    for (text, [low, high]) in cases {
        let found = bounds(text);
        assert!((found[0] - low).abs() + (found[1] - high).abs() < 1e-13, "{text}: {found:?}");
    }
    assert_eq!(bounds("sin(sqrt(x))"), [f64::NEG_INFINITY, f64::INFINITY]);
}

fn random_formula() -> impl Strategy<Value = String> {
    let leaf =
        prop::sample::select(&["x", "y", "x", "z", "t", "0", "2", "(-1)", "(-1.5)", "33", "(-33)"][..]);
    leaf.prop_map(String::from).prop_recursive(4, 16, 3, |inner| {
        let operator =
            prop::sample::select(&["+", "-", "*", "/", "^", "<", ">=", "==", "!=", "&&", "||"][..]);
        let call = (prop::sample::select(functions::FUNCTIONS), prop::array::uniform3(inner.clone()));
        prop_oneof![
            (inner.clone(), operator, inner).prop_map(|(a, operator, b)| format!("({a} {operator} {b})")),
            call.prop_map(|((name, function), args)| {
                let count = (1..=3).find(|&count| function.call(&vec![read("x"); count]).is_some()).unwrap();
                format!("{name}({})", args[..count].join(", "))
            }),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn the_parser_never_panics(text in r"(x|2|0,5|1e|\.|max\(|diff\(|\*\*|[-+/^(),<=& −]|\PC){0,12}") {
        if let Err(error) = parse(&text, &scope()) {
            prop_assert!(text.get(error.span).is_some());
        }
    }

    #[test]
    fn bounds_enclose_values_that_ignore_their_batch(
        text in random_formula(),
        corner in prop::array::uniform3(-8..8),
        size in prop::sample::select(&[0.01, 0.5, 4.0][..]),
    ) {
        let min = corner.map(|c| f64::from(c) / 4.0);
        let lattice = |p: usize| [0, 1, 2].map(|k| min[k] + size * ((p / 5usize.pow(k as u32) % 5) as f64 / 4.0));
        let points: Vec<[f64; 3]> = (0..125).map(lattice).collect();
        let (tape, mut together, mut alone) = (Tape::new(&[read(&text)]), [0.0; 125], [0.0]);
        tape.evaluate(0.5, &points, &[], &mut together);
        let [low, high] = tape.bounds(0.5, min, points[124]);
        for (point, value) in points.into_iter().zip(together) {
            let unknown = low == f64::NEG_INFINITY && high == f64::INFINITY;
            prop_assert!(unknown || (low..=high).contains(&value), "{value} at {point:?} is not in [{low}, {high}]");
            tape.evaluate(0.5, &[point], &[], &mut alone);
            prop_assert!(alone[0].to_bits() == value.to_bits() || alone[0].is_nan() && value.is_nan());
        }
    }
}
