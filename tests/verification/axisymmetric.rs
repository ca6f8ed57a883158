//! Bodies of revolution on a half plane.

use crate::support::*;

fn half_plane(degree: usize, contents: &str) -> Scene {
    Scene::new(format!(
        r#"(parameters: {{ "n": 16, "r": "hypot(x, y - 0.2 * t)" }}, space: (axisymmetric: true, degree: {degree}),
            mesh: Box(min: [0, -2], max: [2, 2], cells: ["n / 2", "n"]), time: (end: 0.5, step: "h / 4"), {contents})"#
    ))
}

#[test]
fn a_translating_sphere_has_its_full_order_and_the_mass_of_the_3d_one() {
    // No source is derived here: a harmonic of degree 1 decays as e^(−2t) on the unit sphere.
    let contents = r#"interface: (level_set: "r - 1"), velocity: [0, 0.2],
                      surface: { "u": (diffusivity: 1, exact: "1 + (y - 0.2 * t) * exp(-2 * t)") }"#;
    for (degree, least) in [(1, 1.8), (2, 2.7), (3, 3.7)] {
        let runs = half_plane(degree, contents).run_each([16, 32]);
        assert_order(runs.each_ref().map(|run| run.get("u/l2_error")), least);
        for (column, exact) in
            [("u/mass", 4.0 * PI), ("interface_measure", 4.0 * PI), ("enclosed_volume", 4.0 * PI / 3.0)]
        {
            assert_close(runs[1].get(column), exact, 0.125_f64.powi(degree as i32 + 1));
        }
    }
}

#[test]
fn a_shrinking_sphere_concentrates_what_is_on_it_and_in_it() {
    let contents = r#"interface: (level_set: "hypot(x, y) - 1"), velocity: ["-x / 2", "-y / 2"], conservation: Off,
                      bulk: { "b": (side: Inside, diffusivity: 1, exact: "exp(1.5 * t)") },
                      surface: { "s": (diffusivity: 1, exact: "exp(t)") }"#;
    let run = half_plane(2, contents).run_unbalanced();
    assert_close(run.get("b/max"), 0.75_f64.exp(), 1e-5);
    assert_close(run.get("s/min"), 0.5_f64.exp(), 1e-5);
}

#[test]
fn a_torus_with_a_coupling_and_conditions_has_its_full_order() {
    let contents = r#"interface: (level_set: "hypot(x - 1 - 0.2 * t, y) - 0.6", motion: Prescribed), velocity: [0.2, 0],
                      bulk: { "b": (side: Inside, diffusivity: 0.5, exact: "2 + cos(x) * sin(y + t)") },
                      surface: { "s": (diffusivity: 0.5, exact: "1 + x * y / 2") }, manufactured: true,
                      couplings: [(model: "henry", bulk: "b", surface: "s", parameters: { "k_a": 1, "k_d": 1 })]"#;
    for (degree, cells, least) in [(1, [48, 96], 1.8), (2, [24, 48], 2.7)] {
        let runs = half_plane(degree, contents).run_each(cells);
        ["b/l2_error", "s/l2_error"]
            .into_iter()
            .for_each(|column| assert_order(runs.each_ref().map(|run| run.get(column)), least));
        assert_close(runs[1].get("interface_measure"), 4.0 * PI * PI * 1.1 * 0.6, 1e-3);
    }
}

#[test]
fn heat_leaves_a_hollow_cylinder_by_the_logarithm() {
    let contents = r#"interface: (level_set: "y - 1.1"),
                      bulk: { "u": (side: Inside, diffusivity: 100, initial: 0, exact: "ln(x)", boundary: { "left": Value(0), "right": Flux(50) }) }"#;
    let runs = half_plane(1, contents).edit("min: [0, -2]", "min: [1, -2]").run_each([16, 32]);
    assert_second_order(&runs, "u/l2_error", 0.0);
}

#[test]
fn a_mesh_that_crosses_the_axis_is_refused() {
    let error = half_plane(1, "").edit("min: [0, -2]", "min: [-1, -2]").error();
    assert!(error.exit_code() == 2 && error.to_string().contains("reaches x = -1"), "{error}");
}
