//! Patches, spots and layers that are smaller than a cell. Their amounts must be right to 1 %, wherever they lie.

use crate::support::*;

const AMOUNT: f64 = 0.01;

/// Formulas whose integral over the plane is 1, around (a, b) and about w wide.
const SPOTS: [&str; 7] = [
    "(hypot(x - a, y - b) < w) / (pi * w^2)",
    "if(abs(x - a) < w && abs(y - b) < 2 * w, 1 / (8 * w^2), 0)",
    "exp(-((x - a)^2 + (y - b)^2) / w^2) / (pi * w^2)",
    "exp(-(x - a)^2 / w^2) * exp(-(y - b)^2 / (3 * w)^2) / (3 * pi * w^2)",
    "max(0, 1 - hypot(x - a, y - b) / w) * 3 / (pi * w^2)",
    "2 * w^4 / (pi * (w^2 + (x - a)^2 + (y - b)^2)^3)",
    "(abs(hypot(x - a, y - b) - 0.05) < w / 10) / (0.02 * pi * w)",
];

/// On a vertex, on an edge, in a cell, and in a cell that the interface cuts.
const PLACES: [[f64; 2]; 4] = [[0.0, 0.0], [0.25, 0.0625], [0.1, -0.137], [0.53, 0.52]];

/// The species live in a disc of radius 0.83, on cells of 0.125.
fn in_disc(feature: &str, contents: &str) -> Scene {
    Scene::new(format!(
        r#"(parameters: {{ "a": 0.1, "b": 0.1, "w": 0.005, "f": "{feature}" }}, time: (end: 1, step: 0.5),
            mesh: Box(min: [-1, -1], max: [1, 1], cells: [16, 16]), interface: (level_set: "hypot(x, y) - 0.83"), {contents})"#
    ))
}

fn in_space(scene: Scene) -> Scene {
    scene
        .edit("[-1, -1], max: [1, 1], cells: [16, 16]", "[-1, -1, -1], max: [1, 1, 1], cells: [6, 6, 6]")
        .edit("hypot(x, y) - 0.83", "hypot(x, y, z) - 0.83")
}

/// The feature as initial values, as a source, as a rate, and as a factor of a rate whose catalyst is 1.
const EVERY_ROLE: &str = r#"
    bulk: { "initial": (diffusivity: 1, initial: "f", side: Inside), "source": (diffusivity: 1, initial: 0, source: "f", side: Inside),
        "made": (diffusivity: 1, initial: 0, side: Inside), "catalysed": (diffusivity: 1, initial: 0, side: Inside),
        "c": (diffusivity: 1, initial: 1, side: Inside) },
    reactions: [(equation: "0 -> made", rate: "f"), (equation: "c -> c + catalysed", rate: "2 * f * c / (1 + c)")]"#;

#[track_caller]
fn assert_every_role(scene: &Scene, mass: f64) {
    let run = scene.run();
    for role in ["initial", "source", "made", "catalysed"] {
        let found = run.get(&format!("{role}/mass"));
        assert!((found / mass - 1.0).abs() < AMOUNT, "{role} has {found} for {mass} in {}", scene.text());
    }
    assert!(!run.warnings.contains("too finely"), "{}", run.warnings);
}

#[test]
fn a_spot_brings_its_mass_in_every_role_and_place() {
    for (spot, [a, b]) in SPOTS.iter().flat_map(|spot| PLACES.map(|place| (spot, place))) {
        assert_every_role(&in_disc(spot, EVERY_ROLE).set("a", a).set("b", b), 1.0);
    }
}

#[test]
fn so_does_one_of_any_width_and_at_any_degree() {
    for spot in [SPOTS[0], SPOTS[2]] {
        for width in [1e-6, 1e-3, 0.03, 0.06, 0.1, 0.15, 0.2, 0.25] {
            assert_every_role(
                &in_disc(spot, EVERY_ROLE).set("w", width).set("a", 0.013).set("b", -0.02),
                1.0,
            );
        }
        for (degree, [a, b]) in [(2, PLACES[2]), (2, PLACES[3]), (3, PLACES[3])] {
            assert_every_role(&in_disc(spot, EVERY_ROLE).of_degree(degree).set("a", a).set("b", b), 1.0);
        }
    }
}

#[test]
fn a_spot_may_be_a_function_of_the_distance_or_of_its_square() {
    for spot in [
        "exp(-hypot(x - a, y - b) / w) / (2 * pi * w^2)",
        "((x - a)^2 + (y - b)^2 < w^2) / (pi * w^2)",
        "sqrt(max(0, w^2 - (x - a)^2 - (y - b)^2)) * 3 / (2 * pi * w^3)",
        "(1 - tanh((hypot(x - a, y - b) - w) / (0.01 * w))) / (2 * pi * w^2)",
    ] {
        assert_every_role(&in_disc(spot, EVERY_ROLE), 1.0);
    }
}

#[test]
fn a_faint_spot_counts_beside_a_strong_one() {
    let both = format!("{} + exp(-((x + 0.3)^2 + y^2) / 0.02^2) / (pi * 0.02^2)", SPOTS[2]);
    assert_every_role(&in_disc(&both, EVERY_ROLE).set("w", 1e-5), 2.0);
}

#[test]
fn spots_and_layers_in_space() {
    for (feature, mass) in [
        ("(hypot(x - a, y - b, z - 0.03) < w) / w^3", 4.0 * PI / 3.0),
        ("exp(-((x - a)^2 + (y - b)^2 + z^2) / w^2) / w^3", PI.powf(1.5)),
        ("(abs(x + y + z - a) < 1e-6 && max(abs(x), abs(y)) < 0.2) / 1e-6", 2.0 * 0.16),
    ] {
        assert_every_role(&in_space(in_disc(feature, EVERY_ROLE)), mass);
    }
}

#[test]
fn a_layer_between_two_curves_is_found() {
    let layer = "(y > 0.2 * sin(5 * x) && y < 0.2 * sin(5 * x) + w * (1 + x) && abs(x) < 0.5) / w";
    assert_every_role(&in_disc(layer, EVERY_ROLE).set("w", 1e-4), 1.0);
}

#[test]
fn the_listed_sources_and_fluxes_bring_their_mass() {
    for (cx, degree) in [(0.1, 1), (0.0833, 1), (0.125, 2), (0.11, 3)] {
        assert_close(
            Scene::fault("resolution/small_source").set("cx", cx).set("p", degree).run().get("u/mass"),
            1.0,
            AMOUNT,
        );
    }
    for n in [8, 16, 32, 64] {
        assert_close(Scene::fault("resolution/thin_source").set("n", n).run().get("u/mass"), 0.99379, AMOUNT);
    }
    for (at, degree) in [(0.3, 1), (0.31, 1), (0.33, 1), (0.0, 1), (3.1, 1), (0.32, 2)] {
        let run = Scene::fault("resolution/patch_flux").set("at", at).of_degree(degree).run();
        assert_close(run.get("c/mass"), 1.0, AMOUNT);
    }
}

#[test]
fn a_patch_on_a_wall_acts_in_every_condition() {
    let patch = "(abs(y - 0.31) < 0.002) / 0.004";
    // Diffusion keeps u uniform on an area of 4, so 4 u' is the flux. With a fixed value, u ends as the wall's mean.
    let relaxed = 4.0 * (1.0 - (-0.25_f64).exp());
    for (condition, mass) in [
        (format!(r#"Flux("{patch}")"#), 1.0),
        (format!(r#"Flux("{patch} * (1 - u)")"#), relaxed),
        (format!(r#"Robin(transfer: "{patch}", value: 1)"#), relaxed),
        (format!(r#"Value("{patch}")"#), 2.0),
    ] {
        let contents = format!(
            r#"bulk: {{ "u": (diffusivity: 1e4, initial: 0, boundary: {{ "left": {condition} }}) }}"#
        );
        assert_close(Scene::in_square("end: 1, step: 0.1", &contents).run().get("u/mass"), mass, AMOUNT);
    }
}

#[test]
fn a_patch_on_the_interface_acts_in_every_role() {
    let contents = r#"bulk: { "c": (diffusivity: 1e3, initial: 1) },
        surface: { "initial": (diffusivity: 1, initial: "f"), "source": (diffusivity: 1, initial: 0, source: "f"),
            "made": (diffusivity: 1, initial: 0), "catalysed": (diffusivity: 1, initial: 0) },
        couplings: [(model: "henry", bulk: "c", surface: "catalysed", damkohler: 1e-6, parameters: { "k_a": "f", "k_d": 0 })],
        reactions: [(equation: "0 -> made", rate: "f")]"#;
    let arc = in_disc("exp(-((atan2(y, x) - 1) / w)^2) / (0.83 * w * sqrt(pi))", contents);
    assert_every_role(&arc, 1.0);
    assert_every_role(&arc.of_degree(3), 1.0);
    // A ball of radius w around a point of a sphere holds the area π w² of it. The sphere must be true to far less than w.
    let cap = "(hypot(x - 0.498, y - 0.664, z) < w) / (pi * w^2)";
    assert_every_role(&in_space(in_disc(cap, contents)).of_degree(2).set("w", 0.05), 1.0);
}

#[test]
fn a_spot_may_move_and_so_may_the_drop() {
    let moving = SPOTS[2].replace("x - a", "x - 0.43 * t");
    assert_every_role(&in_disc(&moving, EVERY_ROLE).edit("step: 0.5", "step: 0.1"), 1.0);
    let swept = in_disc(SPOTS[0], EVERY_ROLE).set("a", -0.7).set("b", 0.01).with("velocity: [0.1, 0]");
    assert_every_role(&swept.edit("step: 0.5", "step: 0.1"), 1.0);
}

#[test]
fn a_ring_round_the_axis_and_a_spot_at_a_periodic_side() {
    let ring = in_disc(SPOTS[0], EVERY_ROLE)
        .edit("min: [-1, -1]", "min: [0, -1]")
        .with("space: (axisymmetric: true)");
    assert_every_role(&ring.set("a", 0.31), 2.0 * PI * 0.31);
    let seam = in_disc(SPOTS[0], EVERY_ROLE).edit("hypot(x, y) - 0.83", "abs(y) - 0.83");
    assert_every_role(
        &seam.edit("cells: [16, 16]", "cells: [16, 16], periodic: [true, false]").set("a", 0.99),
        1.0,
    );
}

#[test]
fn a_bleach_spot_takes_what_its_rate_says() {
    // The rate's integral is 0.1, and diffusion keeps the dye uniform on the area 4.
    let contents = r#"bulk: { "dye": (diffusivity: 100, initial: 1) },
        reactions: [(equation: "2 dye -> 0", forward: "0.05 * (hypot(x - 0.1, y) < 0.001) / (pi * 1e-6)")]"#;
    let run = Scene::in_square("end: 1, step: 0.25", contents).run_quietly();
    assert_close(4.0 - run.get("dye/mass"), 4.0 - 4.0 / 1.025, AMOUNT);
}

#[test]
fn a_spot_counts_for_the_range_of_its_species() {
    // Without the spot, nothing could take u beyond the saturation 1.
    let contents = r#"bulk: { "u": (diffusivity: 1e3, initial: 1) }, reactions: [(equation: "0 -> u", rate: "u * (1 - u)"),
        (equation: "0 -> u", rate: "8 * (hypot(x - 0.1, y - 0.04) < 0.001) / (pi * 1e-6)")]"#;
    assert_close(Scene::in_square("end: 10, step: 0.25", contents).run_quietly().get("u/mass"), 8.0, AMOUNT);
}

#[test]
fn a_thin_barrier_is_warned_of_with_its_place() {
    let scene = Scene::fault("resolution/thin_barrier");
    for barrier in [scene.clone(), scene.set("w", 1e-4), scene.of_degree(2)] {
        let warnings = barrier.start().warnings;
        assert!(warnings.contains("the diffusivity of `u` has a barrier near (0.4"), "{warnings}");
    }
    // Its edges lie on faces of this mesh, so the linear elements hold the exact solution.
    assert!(scene.set("n", 100).run_quietly().get("u/l2_error") < 1e-6);
    assert_eq!(scene.set("k", 0.5).start().warnings, "");
}

#[test]
fn what_no_quadrature_can_follow_is_warned_of() {
    let run = in_disc("sin(1e6 * x)^2", r#"bulk: { "u": (diffusivity: 1, initial: 0, source: "f") }"#).run();
    assert!(run.warnings.contains("the source of `u` varies too finely"), "{}", run.warnings);
}

#[test]
fn a_wave_that_travels_for_very_long_is_no_such_formula() {
    let contents = r#"bulk: { "u": (diffusivity: 1, initial: 0, source: "sin(pi * (x - t))") }"#;
    assert!(!Scene::in_square("end: 1e5, step: 0.1", contents).start().warnings.contains("too finely"));
}

#[test]
fn poles_and_guards_pass_without_a_word() {
    // Over the square, ∫ 1 / r is 8 ln(1 + √2), and cos² θ has the mean ½.
    for (source, mass) in [
        ("1 / hypot(x, y)", 8.0 * (1.0 + 2_f64.sqrt()).ln()),
        ("x^2 / max(x^2 + y^2, 1e-20)", 2.0),
        ("cos(atan2(y, x))^2", 2.0),
    ] {
        let contents = format!(r#"bulk: {{ "u": (diffusivity: 1, initial: 0, source: "{source}") }}"#);
        assert_close(
            Scene::in_square("end: 1, step: 1", &contents).run_quietly().get("u/mass"),
            mass,
            AMOUNT,
        );
    }
}
