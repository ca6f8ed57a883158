//! Interfaces that move along their normal, by a `speed` or through a series of shapes.

use crate::support::*;

/// A circle off the mesh's centre that starts with this radius.
fn circle(radius: f64, speed: &str, time: &str, contents: &str) -> Scene {
    let interface =
        format!(r#"interface: (level_set: "hypot(x - 0.013, y + 0.02) - {radius}", speed: "{speed}")"#);
    Scene::in_square(time, &format!("{interface}, {contents}"))
}

fn in_cube(scene: &Scene) -> Scene {
    let cube = scene.edit("-1]", "-1, -1]").edit("[1, 1]", "[1, 1, 1]").edit(r#""n"]"#, r#""n", "n"]"#);
    cube.edit("y + 0.02)", "y + 0.02, z)")
}

/// R² falls by 2 t.
fn shrinking_circle() -> Scene {
    circle(0.7, "-curvature", "end: 0.1, step: 0.01", "")
}

#[test]
fn a_circle_shrinks_by_its_curvature_and_stays_round() {
    for scene in [shrinking_circle(), shrinking_circle().with("velocity: [1, 0.5]")] {
        let runs = [24, 48].map(|n| scene.set("n", n).run_quietly());
        assert_second_order(&runs, "enclosed_volume", PI * 0.29);
        assert_second_order(&runs, "drop/circularity", 1.0);
    }
}

#[test]
fn a_sphere_shrinks_twice_as_fast() {
    let (scene, volume) =
        (shrinking_circle().edit("end: 0.1", "end: 0.05"), 4.0 / 3.0 * PI * 0.29_f64.powf(1.5));
    assert_second_order(&in_cube(&scene).run_each([6, 12]), "enclosed_volume", volume);
    let revolved = scene.with("space: (axisymmetric: true)").edit("min: [-1", "min: [0").edit(" - 0.013", "");
    assert_second_order(
        &revolved.edit(r#"["n""#, r#"["n / 2""#).run_each([12, 24, 48]),
        "enclosed_volume",
        volume,
    );
}

#[test]
fn any_closed_curve_loses_area_at_two_pi() {
    let lobed = shrinking_circle().edit("- 0.7", "- 0.6 - 0.15 * cos(3 * atan2(y + 0.02, x - 0.013))");
    let area = PI * (0.36 + 0.15 * 0.15 / 2.0) - 2.0 * PI * 0.1;
    assert_second_order(&lobed.run_each([24, 48]), "enclosed_volume", area);
}

#[test]
fn a_circle_vanishes_on_time() {
    let rows = circle(0.4, "-curvature", "end: 0.1, step: 0.001", "").history(["time", "enclosed_volume"]);
    let [time, _] = rows.into_iter().find(|&[_, area]| area == 0.0).unwrap();
    // Its last h² / 2 is spent within a cell.
    assert!((time - 0.08).abs() < 0.125 * 0.125 / 2.0, "{time}");
}

#[test]
fn growth_is_set_by_the_coverage_that_it_dilutes() {
    // R s is constant, so R² grows by 0.32 t.
    let surface = r#"surface: { "s": (diffusivity: 0.1, exact: "0.4 / sqrt(0.16 + 0.32 * t)") }"#;
    let scene = circle(0.4, "0.4 * s", r#"end: 1, step: "h / 2""#, surface);
    for scene in [scene.with(r#"velocity: ["-y", "x"]"#), scene] {
        let runs = scene.run_each([16, 32]);
        assert_second_order(&runs, "enclosed_volume", PI * 0.48);
        assert_second_order(&runs, "s/l2_error", 0.0);
    }
}

#[test]
fn nothing_passes_a_growing_interface_unless_a_condition_says_so() {
    let bulk = r#"bulk: { "u": (side: Inside, diffusivity: 1, initial: 1) }"#;
    let sealed = circle(0.4, "0.3", r#"end: 1, step: "h / 2""#, bulk).with("conservation: Off");
    for form in ["Advective", "Conservative"] {
        let drift = |n: usize| {
            sealed.with(&format!("form: {form}")).set("n", n).run_unbalanced().get("u/mass") - PI * 0.16
        };
        assert_order([16, 32].map(drift), 1.8);
    }
    let open =
        sealed.edit("initial: 1", r#"initial: 1, boundary: { "interface": Inflow(1) }"#).run_unbalanced();
    assert_close(open.get("u/min"), 1.0, 1e-6);
    assert_close(open.get("u/max"), 1.0, 1e-6);
}

#[test]
fn a_series_of_shapes_needs_no_velocity() {
    let outline = |radius: f64| {
        let corners = (0..400).map(|index| f64::from(index) * PI / 200.0);
        format!("{:?}", Vec::from_iter(corners.map(|angle| [radius * angle.cos(), radius * angle.sin()])))
    };
    let contents = format!(
        r#"interface: (level_set: Polygon([{}, {}, {}], times: [0, 0.3, 1])), conservation: Off,
        surface: {{ "s": (diffusivity: 0, exact: "(1 + x / hypot(x, y)) * 0.4 / if(t < 0.3, 0.4 + t, 0.7 - (t - 0.3) / 7)") }}"#,
        outline(0.4),
        outline(0.7),
        outline(0.6)
    );
    let scene = Scene::in_square(r#"end: 1, step: "h / 2""#, &contents);
    assert_order([16, 32].map(|n| scene.set("n", n).run_unbalanced().get("s/l2_error")), 1.8);
}

#[test]
fn a_speed_that_roughens_is_refused() {
    let error = shrinking_circle().edit("-curvature", "curvature").error();
    assert!(error.to_string().contains("grows with the curvature"), "{error}");
}
