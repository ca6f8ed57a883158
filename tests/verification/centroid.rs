//! The centroid of the inside.

use crate::support::*;

/// Two discs that move together. The second has a quarter of the first's area, so the centroid is a fifth of the way to it.
fn pair(periodic: bool) -> Scene {
    Scene::new(format!(
        r#"(parameters: {{ "x0": -0.3, "u": 0.2, "X": "x - x0 - u * t", "Y": "y + 0.2 + u * t / 2" }},
            mesh: Box(min: [-1, -1], max: [1, 1], cells: [24, 24], periodic: [{periodic}, {periodic}]),
            interface: (level_set: "min(hypot(X, Y) - 0.3, hypot(X - 0.6, Y) - 0.15)", motion: Prescribed),
            time: (end: 1, step: 0.05), velocity: ["u", "-u / 2"], surface: {{ "s": (diffusivity: 0.1, initial: 1) }})"#
    ))
}

/// A chord of length l is within l² / 8r of its arc, and the longest is half a cell's diagonal.
const CHORD_ERROR: f64 = 2.0 / (24.0 * 24.0) / (8.0 * 0.15);

#[track_caller]
fn assert_follows(scene: &Scene, [x0, speed]: [f64; 2], allowed: f64) {
    for [time, x, y] in
        scene.set("x0", x0).set("u", speed).history(["time", "drop/centroid_x", "drop/centroid_y"])
    {
        let miss = (x - (x0 + 0.12 + speed * time)).hypot(y + 0.2 + speed * time / 2.0);
        assert!(miss < allowed, "t = {time}: ({x}, {y})");
    }
}

#[test]
fn it_weighs_drops_by_their_size() {
    assert_follows(&pair(false), [-0.3, 0.2], CHORD_ERROR);
    assert_follows(&pair(false).of_degree(2), [-0.3, 0.2], CHORD_ERROR / 12.0);
}

#[test]
fn it_goes_on_through_periodic_sides_and_may_start_on_one() {
    assert_follows(&pair(true), [0.8, 2.5], CHORD_ERROR);
    assert_follows(&pair(true), [-0.9, -2.5], CHORD_ERROR);
}

#[test]
fn a_cone_has_it_a_quarter_of_the_way_up_and_so_has_a_tetrahedron() {
    let corner = |mesh: &str, level_set: &str| {
        let fields = r#"time: (end: 1, step: 1), bulk: { "u": (diffusivity: 1, initial: 1) }"#;
        Scene::new(format!(r#"(mesh: Box({mesh}), interface: (level_set: "{level_set}"), {fields})"#))
    };
    let cone = corner("min: [0, 0], max: [1, 1], cells: [5, 5]", "x + y - 0.9");
    let cone = cone.with("space: (axisymmetric: true, degree: 2)").start();
    assert_eq!(cone.get("drop/centroid_x"), 0.0);
    assert_close(cone.get("drop/centroid_y"), 0.225, 1e-12);
    let tetrahedron =
        corner("min: [0, 0, 0], max: [1, 1, 1], cells: [4, 4, 4]", "x + y + 2 * z - 0.9").start();
    assert_close(tetrahedron.get("drop/centroid_x"), 0.225, 1e-12);
    assert_close(tetrahedron.get("drop/centroid_z"), 0.1125, 1e-12);
}

/// Shear maps a circle to an ellipse, whose axes are the golden ratio and its inverse after a shear of 1.
#[test]
fn a_sheared_circle_has_the_columns_of_its_ellipse() {
    let contents = r#"interface: (level_set: "hypot(x, y - 0.1) - 0.4"), velocity: ["y", 0]"#;
    let run = Scene::in_square(r#"end: 1, step: "h / 2""#, contents).set("n", 48).run();
    let (long, bound) = ((5_f64.sqrt() + 1.0) / 2.0, 1e-3);
    assert_close(run.get("drop/deformation"), (long - long.recip()) / (long + long.recip()), bound);
    assert_close(run.get("drop/angle"), long.recip().atan().to_degrees(), bound);
    assert_close(run.get("drop/velocity_x"), 0.1, bound);
    let speed = |turn: f64| (long * turn.sin()).hypot(turn.cos() / long);
    let perimeter = (0..100).map(|step| speed(f64::from(step) * PI / 50.0)).sum::<f64>() / 100.0;
    assert_close(run.get("drop/circularity"), perimeter.recip(), bound);
}

#[test]
fn a_spheroid_has_the_same_columns_in_3d_and_round_an_axis() {
    let solid = Scene::new(
        r#"(mesh: Box(min: [-1, -1, -1], max: [1, 1, 1], cells: [20, 20, 20]), time: (end: 0.1, step: 0.1),
            interface: (level_set: "sqrt(x^2 + (y / 1.5)^2 + z^2) - 0.5"), velocity: [0, "x^2 + z^2", 0])"#,
    );
    let revolved = solid
        .edit("[-1, -1, -1], max: [1, 1, 1], cells: [20, 20, 20]", "[0, -1], max: [1, 1], cells: [10, 20]");
    let revolved =
        revolved.edit(" + z^2", "").edit(r#"", 0])"#, r#""])"#).with("space: (axisymmetric: true)");
    let eccentricity = (1.0 - 1.0 / 2.25_f64).sqrt();
    let area = (1.0 + 1.5 * eccentricity.asin() / eccentricity) / 2.0;
    for run in [solid.start(), revolved.start()] {
        assert_close(run.get("drop/deformation"), 0.2, 0.01);
        assert_close(run.get("drop/angle").abs(), 90.0, 0.01);
        assert_close(run.get("drop/velocity_y"), 0.1, 0.01);
        assert_close(run.get("drop/circularity"), 1.5_f64.powf(2.0 / 3.0) / area, 0.01);
    }
}
