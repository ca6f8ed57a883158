//! Tests of the reader, through the calls that the command makes.

mod data;
mod meaning;
mod mistakes;
mod robustness;

use std::path::Path;

use miette::Diagnostic;

use super::{Formula, ModelSignature, Parameter, Scene};
use crate::error::{Error, Result};
use crate::formula::{Expr, Var};

/// The fields that a test's scene has unless it gives its own. Here h = 0.5.
const DEFAULTS: [(&str, &str); 5] = [
    ("mesh:", "Box(min: [0, 0], max: [2, 1], cells: [4, 3])"),
    ("time:", "(end: 1, step: 0.25)"),
    ("interface:", r#"(level_set: "x - 0.7")"#),
    (
        "bulk:",
        r#"{
            "A": (diffusivity: 1, initial: 1),
            "B": (diffusivity: 1, initial: 1),
            "C": (diffusivity: 1, initial: 0, side: Inside),
            "u_B": (diffusivity: 1, initial: 1),
        }"#,
    ),
    ("surface:", r#"{ "u_S": (diffusivity: 1, initial: 0) }"#),
];

/// A whole scene from some top-level fields, each of which starts a line.
fn completed(fields: &str) -> String {
    let absent = DEFAULTS.iter().filter(|(name, _)| !fields.lines().any(|line| line.starts_with(name)));
    let defaults: String = absent.map(|(name, value)| format!("{name} {value},\n")).collect();
    format!("Scene(\n{defaults}{fields}\n)\n")
}

fn models() -> Vec<ModelSignature> {
    let all = [
        Parameter::non_negative("k_a", "adsorption"),
        Parameter::non_negative("k_d", "desorption"),
        Parameter::positive("u_max", "saturation"),
        Parameter::any("A", "interaction"),
    ];
    let model = |(name, count)| ModelSignature { name, formula: "", parameters: all[..count].to_vec() };
    [("henry", 2), ("langmuir", 3), ("frumkin", 4)].map(model).to_vec()
}

fn parse(text: &str, overrides: &[&str]) -> Result<Scene> {
    let overrides: Vec<String> = overrides.iter().map(ToString::to_string).collect();
    Scene::parse(text, Path::new("test.ron"), &overrides, &models())
}

fn scene(fields: &str) -> Scene {
    parse(&completed(fields), &[]).unwrap_or_else(|error| panic!("{fields}: {}", words(&error)))
}

/// The value at (x, y, z, t) = (2, 3, 5, 7), where species number s is s + 2.
fn value(formula: &Formula) -> f64 {
    let place = [(Var::X, 2.0), (Var::Y, 3.0), (Var::Z, 5.0), (Var::T, 7.0)];
    let inputs = formula.expr.inputs().into_iter().map(|index| (Var::Input(index), index as f64 + 2.0));
    let substitute = |expr: Expr, (var, value)| expr.substitute(var, &Expr::constant(value));
    place.into_iter().chain(inputs).fold(formula.expr.clone(), substitute).as_constant().unwrap()
}

fn words(error: &Error) -> String {
    format!("{error}; {}", error.help().map(|help| help.to_string()).unwrap_or_default())
}

fn underlined(error: &Error) -> String {
    let label = error.labels().unwrap().next().unwrap();
    let contents = error.source_code().unwrap().read_span(label.inner(), 0, 0).unwrap();
    String::from_utf8_lossy(&contents.data()[..label.len()]).into_owned()
}

/// Checks that the scene is refused with the text between ‹ and › underlined, and with these words.
#[track_caller]
fn assert_refused(marked: &str, expected: &str) {
    let text = marked.replace(['‹', '›'], "");
    let span = marked.find('‹').unwrap()..marked.find('›').unwrap() - '‹'.len_utf8();
    let Err(error) = parse(&text, &[]) else { panic!("accepted: {marked}") };
    let label = error.labels().unwrap().next().unwrap();
    let found = label.offset()..label.offset() + label.len();
    let report = format!("{marked}\ngave \"{}\" at `{}`", words(&error), &text[found.clone()]);
    assert!(found == span && words(&error).contains(expected) && error.exit_code() == 2, "{report}");
}
