//! Interfaces that lie on the outer boundary.

use crate::support::*;

const SQUARE: &str = r#"Box(min: [-1, -1], max: [1, 1], cells: ["n", "n"])"#;
const CUBE: &str = "Box(min: [-1, -1, -1], max: [1, 1, 1], cells: [4, 5, 3])";
/// Four eddies, which run along all walls of the square.
const EDDIES: &str = r#"velocity: ["sin(pi * x) * cos(pi * y)", "-cos(pi * x) * sin(pi * y)"]"#;

fn on_wall() -> Scene {
    Scene::new(include_str!("../faults/geometry/interface_on_wall.ron"))
}

fn adsorbing(mesh: &str, level_set: &str) -> Scene {
    on_wall().edit(SQUARE, mesh).edit("sg * (y + 1 - e)", &format!("sg * ({level_set})"))
}

fn prescribed(scene: &Scene) -> Scene {
    scene.edit("interface: (", "interface: (motion: Prescribed, ")
}

/// With either sign of the level set and either motion, u = s = volume / (volume + measure) in the end.
#[track_caller]
fn assert_equilibrium(scene: &Scene, measure: f64, volume: f64) {
    let inverted = scene.set("sg", -1).edit(r#""u": ("#, r#""u": (side: Inside, "#);
    for scene in [prescribed(scene), prescribed(&inverted), scene.clone(), inverted] {
        let run = scene.edit("end: 20, step: 0.5", "end: 200, step: 10").run();
        assert_close(run.get("interface_measure"), measure, 1e-12);
        for column in ["u/min", "u/max", "s/min", "s/max"] {
            assert_close(run.get(column), volume / (volume + measure), 1e-6);
        }
        assert_eq!(run.warnings, "");
    }
}

#[test]
fn a_wall_adsorbs_with_its_exact_measure() {
    for rounding in [0.0, 1e-15, -1e-15, -1e-9] {
        assert_equilibrium(&on_wall().set("e", rounding), 2.0, 4.0);
    }
    assert_equilibrium(&adsorbing(SQUARE, "(y + 1)^3"), 2.0, 4.0);
    assert_equilibrium(&adsorbing(SQUARE, "max(y + 1, abs(x) - 0.4375)"), 0.875, 4.0);
    assert_equilibrium(&adsorbing(CUBE, "1 - z"), 4.0, 8.0);
}

#[test]
fn corners_and_edges_count_in_full() {
    let run = Scene::new(include_str!("../faults/geometry/interface_is_box.ron")).run();
    assert_close(run.get("s/max"), 1.0 / 3.0, 1e-6);
    assert_equilibrium(&adsorbing(SQUARE, "(1 - x^2) * (1 - y^2)"), 8.0, 4.0);
    assert_equilibrium(&adsorbing(SQUARE, "1 - max(abs(x), abs(y))").set("n", 1), 8.0, 4.0);
    assert_equilibrium(&adsorbing(CUBE, "1 - max(abs(x), abs(y), abs(z))"), 24.0, 8.0);
    assert_equilibrium(
        &adsorbing(r#"Gmsh("tests/meshes/square-41-ascii.msh")"#, "min(x, y, 1 - x, 1 - y)"),
        4.0,
        1.0,
    );
    let cube = r#"Gmsh("tests/meshes/cube-41-binary.msh")"#;
    assert_equilibrium(&adsorbing(cube, "1.5 - max(abs(x), abs(y), abs(z))"), 54.0, 27.0);
}

#[test]
fn a_curved_wall_is_the_meshs_polygon_even_when_it_turns() {
    let disc = adsorbing(r#"Gmsh("scenes/meshes/disc.msh")"#, "0.55 - hypot(x - 0.5, y - 0.5)");
    let start = disc.start();
    // A polygon with sides below 0.1 is shorter than its circle by less than (0.1 / 0.55)² / 24.
    assert_close(start.get("interface_measure"), 2.0 * PI * 0.55, 1.4e-3);
    let turning = disc.with(r#"velocity: ["0.5 - y", "x - 0.5"]"#);
    assert_equilibrium(&disc, start.get("interface_measure"), start.get("u/mass"));
    let run = turning.edit("end: 20, step: 0.5", "end: 1, step: 0.05").run();
    assert_close(run.get("interface_measure"), start.get("interface_measure"), 1e-12);
    assert_eq!(run.warnings, "");
}

#[test]
fn diffusion_round_corners_is_of_second_order() {
    // `a` is the length along the perimeter, which is 8.
    let scene = Scene::new(format!(
        r#"(parameters: {{ "n": 0, "a": "if(y <= -abs(x), x, if(x >= abs(y), 2 + y, if(y >= abs(x), 4 - x, 6 - y)))" }},
            mesh: {SQUARE}, time: (end: 1, step: "h / 2"), interface: (level_set: "max(abs(x), abs(y)) - 1"),
            surface: {{ "s": (diffusivity: 1, exact: "cos(pi * a / 4 + 0.3) * exp(-(pi / 4)^2 * t)") }})"#
    ));
    assert_second_order(&scene.run_each([8, 16, 32]), "s/l2_error", 0.0);
}

#[test]
fn a_flow_along_a_wall_gathers_what_is_on_it() {
    // At the steady state, k s′ = s sin(π x).
    let scene = Scene::new(format!(
        r#"(parameters: {{ "n": 0, "I0": 1.2660658777520084 }}, mesh: {SQUARE}, time: (end: 8, step: "h"), {EDDIES},
            interface: (level_set: "y + 1"),
            surface: {{ "s": (diffusivity: "1 / pi", initial: 1, exact: "exp(cos(pi * x)) / I0") }})"#
    ));
    for scene in [prescribed(&scene), scene] {
        let runs = scene.run_each([16, 32]);
        assert_second_order(&runs, "s/l2_error", 0.0);
        assert_close(runs[1].get("interface_measure"), 2.0, 1e-12);
        assert_eq!(runs[1].warnings, "");
    }
}

#[test]
fn a_manufactured_solution_on_a_wall_is_of_second_order() {
    let scene = on_wall()
        .edit("end: 20, step: 0.5", r#"end: 0.5, step: "h / 2""#)
        .edit("initial: 1", r#"exact: "2 + sin(x + 2 * y - t)""#)
        .edit("initial: 0", r#"exact: "cos(pi * x) * exp(-t)""#)
        .with(r#"manufactured: true, velocity: ["1 + y", 0]"#);
    let runs = scene.run_each([16, 32]);
    assert_second_order(&runs, "u/l2_error", 0.0);
    assert_second_order(&runs, "s/l2_error", 0.0);
    // The flow passes through the box, but not where the wall ends.
    assert_eq!(runs[1].warnings, "");
}

#[test]
fn a_drop_moves_between_adsorbing_walls() {
    let scene = adsorbing(SQUARE, "min(1 - abs(y), hypot(x + 0.4, y) - 0.3)")
        .set("n", 32)
        .edit("end: 20, step: 0.5", "end: 1, step: 0.05")
        .edit(r#"bulk: {"#, r#"bulk: {"v": (side: Inside, diffusivity: 1, initial: 2), "#)
        .with(r#"velocity: ["0.5 * (1 - y^2)", 0]"#);
    let (start, end) = (scene.start(), scene.run());
    assert_close(end.on_surface("", |[_, y, _], _| f64::from(y.abs() > 0.9)), 4.0, 1e-12);
    assert_close(end.get("enclosed_volume"), PI * 0.09, 0.01);
    assert_close(end.get("v/mass"), start.get("v/mass"), 1e-12);
    assert_eq!(end.warnings, "");
}

#[test]
fn a_flow_through_a_wall_carries_an_advected_interface_off_it() {
    let run = on_wall().edit("end: 20, step: 0.5", "end: 2, step: 0.1").with("velocity: [0, 0.2]").run();
    assert_close(run.get("enclosed_volume"), 2.0 * 0.4, 1e-6);
    assert_close(run.get("interface_measure"), 2.0, 1e-6);
}

#[test]
fn a_species_with_no_room_is_refused() {
    let touching = adsorbing(SQUARE, "hypot(x, y) - sqrt(2)").edit(r#""u": ("#, r#""u": (side: Inside, "#);
    for (scene, words) in [(on_wall().set("sg", -1), "leaves no outside, so `u`"), (touching, "only touches")]
    {
        let error = scene.error();
        assert!(error.to_string().contains(words) && error.exit_code() == 2, "{error}");
    }
}
