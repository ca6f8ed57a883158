//! Periodic boxes and Gmsh meshes.

use crate::support::*;

/// A drop that starts at (x0, y0) and goes once round a corner. Its species have the period of the box.
fn lap(motion: &str) -> Scene {
    Scene::new(format!(
        r#"(parameters: {{ "n": 24, "x0": 0, "y0": 0, "u": 2, "X": "x - x0 - u * t", "Y": "y - y0 - u * t" }},
            mesh: Box(min: [-1, -1], max: [1, 1], cells: ["n", "n"], periodic: [true, true]), time: (end: 1, step: "h / 4"),
            interface: (level_set: "hypot(X, Y) - 0.47", motion: {motion}), velocity: ["u", "u"], manufactured: true,
            bulk: {{ "b": (diffusivity: 0.1, exact: "2 + sin(pi * X) * cos(pi * Y)") }},
            surface: {{ "s": (diffusivity: 0.1, exact: "2 + cos(pi * X + t)") }},
            couplings: [(model: "henry", bulk: "b", surface: "s", parameters: {{ "k_a": 1, "k_d": 1 }})])"#
    ))
}

#[test]
fn a_drop_on_a_seam_is_the_same_as_one_a_whole_number_of_cells_away() {
    for (motion, degree) in [("Prescribed", 1), ("Advected", 1), ("Advected", 2)] {
        let scene = lap(motion).of_degree(degree).set("n", 16).set("u", 0.25);
        let (within, across) = (scene.run_quietly(), scene.set("x0", 0.75).set("y0", -1).run_quietly());
        for column in ["b/l2_error", "s/l2_error", "interface_measure", "enclosed_volume"] {
            // The rules in cut cells go by the order of the vertices, and differ at the order of the error.
            assert_close(across.get(column), within.get(column), 0.01);
        }
    }
}

#[test]
fn a_drop_that_comes_round_converges() {
    for motion in ["Prescribed", "Advected"] {
        let runs = lap(motion).run_each([24, 48]);
        assert_second_order(&runs, "b/l2_error", 0.0);
        assert_second_order(&runs, "s/l2_error", 0.0);
    }
}

#[test]
fn a_sphere_passes_through_a_corner() {
    let scene = Scene::new(
        r#"(parameters: { "x0": 0 }, time: (end: 0.5, step: 0.125), velocity: [0.5, 0.5, 0.5],
            mesh: Box(min: [-1, -1, -1], max: [1, 1, 1], cells: [8, 8, 8], periodic: [true, true, true]),
            interface: (level_set: "hypot(x - x0, y - x0, z - x0) - 0.6"),
            surface: { "s": (diffusivity: 0.1, initial: "2 + sin(pi * (x - x0))") })"#,
    );
    let (within, across) = (scene.run(), scene.set("x0", 0.75).run());
    // The children of a cell on a seam have another diagonal, which changes the error and not its size.
    ["s/l2", "interface_measure"]
        .into_iter()
        .for_each(|column| assert_close(across.get(column), within.get(column), 0.25 * 0.25 / 12.0));
}

fn wave_on(file: &str) -> Scene {
    Scene::new(format!(
        r#"(mesh: Gmsh("tests/meshes/periodic-{file}.msh"), space: (degree: 2), time: (end: 0.5, step: 0.025), velocity: [1, 0.5],
            bulk: {{ "u": (diffusivity: 0.01, exact: "sin(2 * pi * (x + y - 1.5 * t)) * exp(-0.08 * pi^2 * t)") }})"#
    ))
}

#[test]
fn a_wave_goes_round_a_gmsh_mesh_in_every_format() {
    for file in ["41-ascii", "41-binary", "22-ascii", "22-binary"] {
        // Quadratics miss a wave by about (k h)³ / 120, and here k h is below 1.
        assert!(wave_on(file).run().get("u/l2_error") < 0.01, "{file}");
    }
    let apart = wave_on("41-ascii").edit(r#".msh")"#, r#".msh", periodic: false)"#);
    assert!(apart.run_unbalanced().get("u/l2_error") > 0.1);
}

#[test]
fn what_is_not_periodic_is_refused() {
    for (old, new, complaint) in [
        (r#"["u", "u"]"#, r#"["y", 0]"#, "differs between periodic sides"),
        ("hypot(X, Y) - 0.47", "y - 0.1 * x", "is no drop"),
        ("[true, true]", "[true]", "has 2 axes"),
        (r#"cos(pi * Y)")"#, r#"cos(pi * Y)", boundary: { "x_min": Value(1) })"#, "is periodic"),
    ] {
        let error = lap("Advected").edit(old, new).error();
        assert!(error.exit_code() == 2 && error.to_string().contains(complaint), "{error}");
    }
}
