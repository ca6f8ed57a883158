//! Steady drops with a flow along their interface, as every rising bubble has.
//!
//! Interpolation over a cell moves an interface of curvature κ by up to h² κ / 8. However long it slides, it must stay that close.

use crate::support::*;

const RADIUS: f64 = 0.6;

/// Each reinitialisation smooths the interface and so moves some mass. That adds up with time, and falls with the mesh.
const CORRECTION_PER_TIME: f64 = 0.005;

fn own_frame_until(end: f64) -> Scene {
    let scene = Scene::new(include_str!("../faults/geometry/drop_in_own_frame.ron"));
    scene.set("end", end).allowing("mass_correction", CORRECTION_PER_TIME * end)
}

fn own_frame() -> Scene {
    own_frame_until(10.0)
}

/// The same drop off the centre, in a stream at an angle.
fn askew() -> Scene {
    let frame = r#""X": "(x - 0.1) * cos(1.1) + (y - 0.07) * sin(1.1)",
        "Y": "(y - 0.07) * cos(1.1) - (x - 0.1) * sin(1.1)", "r2": "X^2 + Y^2", "r": "hypot(X, Y)""#;
    own_frame()
        .edit(r#""r2": "x^2+y^2", "r": "hypot(x, y)""#, frame)
        .edit("0.5*y*", "0.5*Y*")
        .edit("x/r", "X/r")
}

fn prescribed(scene: &Scene) -> Scene {
    scene.edit("interface: (", "interface: (motion: Prescribed, ")
}

#[test]
fn a_drop_in_its_own_frame_keeps_its_length_and_its_surfactant_profile() {
    let steep = own_frame().set("Pe", 100).set("norm", 0.039_944_379_299_096_68);
    for (scene, n) in [(own_frame(), 24), (own_frame(), 32), (own_frame(), 64), (askew(), 45), (steep, 50)] {
        let (run, on_circle) = (scene.set("n", n).run(), prescribed(&scene).set("n", n).run());
        let of_radius = second_order(2.0 / f64::from(n), RADIUS);
        assert_close(run.get("interface_measure"), 2.0 * PI * RADIUS, of_radius);
        assert_close(run.get("enclosed_volume"), PI * RADIUS * RADIUS, 2.0 * of_radius);
        // The geometry's error may add as much again as the species' own.
        let (error, least) = (run.get("s/l2_error"), on_circle.get("s/l2_error"));
        assert!(error < 2.0 * least, "n = {n}: {error} and {least}");
        for run in [run, on_circle] {
            assert_eq!(run.warnings_beside("mass_correction"), [""; 0]);
        }
    }
}

#[test]
fn the_mass_that_smoothing_moves_falls_with_the_mesh() {
    assert_order(own_frame().run_each([32, 64]).map(|run| run.get("mass_correction")), 1.5);
}

#[test]
fn repeated_reinitialisation_does_not_drift() {
    let run = own_frame_until(40.0).run();
    let from_circle = run.on_surface("", |[x, y, _], _| (x.hypot(y) - RADIUS).abs());
    let drift = from_circle / run.get("interface_measure") / RADIUS;
    assert!(drift < second_order(2.0 / 32.0, RADIUS), "{drift}");
}

#[test]
fn an_ellipse_with_circulation_keeps_its_shape() {
    // Any multiple of the level set is a stream function that leaves its zero set in place.
    let scene = Scene::new(
        r#"(parameters: { "phi": "(x / 0.7)^2 + (y / 0.35)^2 - 1", "psi": "0.4 * phi * y / (1 + (1 + phi)^2 / 4)" },
            mesh: Box(min: [-1, -1], max: [1, 1], cells: [48, 48]), time: (end: 10, step: "h / 2"),
            interface: (level_set: "phi"), velocity: ["diff(psi, y)", "-diff(psi, x)"])"#,
    );
    let run = scene.run();
    // Its length is 4 a E(m) with m = 3/4, and changes by ∫ κ² ds times h² / 8.
    let (length, bending, h) = (2.8 * 1.211_056, 18.96, 2.0 / 48.0);
    assert_close(run.get("interface_measure"), length, bending * h * h / 8.0 / length);
    // The mean curvature is 2 π over the length, and the level set's slope at most 1 / b.
    assert_close(
        run.on_surface("", |[x, y, _], _| (x / 0.7).hypot(y / 0.35)),
        run.get("interface_measure"),
        2.0 * PI / length * h * h / 8.0 / 0.35,
    );
}

#[test]
fn an_interface_stays_flat_where_the_flow_along_it_meets_a_wall() {
    let scene = Scene::new(
        r#"(parameters: { "psi": "sin(pi * x) * sin(pi * (y - 0.1)) / (2 * pi)" },
            mesh: Box(min: [-1, -1], max: [1, 1], cells: [33, 33]), time: (end: 10, step: "h / 2"),
            interface: (level_set: "y - 0.1"), velocity: ["diff(psi, y)", "-diff(psi, x)"])"#,
    );
    // The flow bends the level set with a curvature of π. Ripples of that height on half cells have a slope of π h / 4.
    let slope = PI * (2.0 / 33.0) / 4.0;
    assert_close(scene.run().get("interface_measure"), 2.0, slope * slope / 2.0);
}

#[test]
fn inflow_close_to_the_drop_makes_no_false_ones() {
    let run = own_frame().set("R", 0.9).run();
    // The wall is less than two cells away, so this allows the worst case, which is a cell's diagonal.
    assert_close(run.get("interface_measure"), 2.0 * PI * 0.9, second_order(2_f64.sqrt() / 16.0, 0.9));
    assert_eq!(run.warnings_beside("mass_correction"), [""; 0]);
}

#[test]
fn hills_vortex_stays_a_sphere() {
    let scene = Scene::new(
        r#"(parameters: { "R": 0.6, "r": "hypot(x, y, z)",
                "f": "if(r < R, 0.75 * (r^2 / R^2 - 1), 0.5 * (1 - R^3 / r^3))",
                "g": "if(r < R, 0.75 / R^2, 0.75 * R^3 / r^5)" },
            mesh: Box(min: [-0.8, -0.8, -0.8], max: [0.8, 0.8, 0.8], cells: [14, 14, 14]), time: (end: 4, step: "h"),
            interface: (level_set: "r - R"), velocity: ["f + g * (y^2 + z^2)", "-g * x * y", "-g * x * z"])"#,
    );
    let run = scene.run();
    assert_close(
        run.get("interface_measure"),
        4.0 * PI * RADIUS * RADIUS,
        2.0 * second_order(1.6 / 14.0, RADIUS),
    );
    assert_eq!(run.warnings, "");
}

#[test]
fn a_filament_is_left_alone() {
    let scene = Scene::shipped("reversed_vortex").set("T", 8).set("n", 32);
    let [automatic, never] = [scene.clone(), scene.edit("Auto", "Never")].map(|scene| scene.run());
    assert_eq!(automatic.get("enclosed_volume"), never.get("enclosed_volume"));
}

#[test]
fn refused_slabs_do_not_change_when_it_is_reinitialised() {
    let refuse = |clock: Res<Clock>, reports: Res<Reports>| {
        if clock.length() > 0.05 {
            reports.retry(Error::run("too long"));
        }
    };
    let plugin = move |app: &mut App| _ = app.add_systems(Slab, refuse.in_set(Stage::Output));
    let scene = |step: &str| own_frame_until(2.0).set("n", 24).edit(r#""h/2""#, step);
    let refused = scene("0.0625").try_run_with(TensidePlugins.build().add(plugin)).unwrap();
    let [found, expected] =
        [refused, scene("0.03125").run()].map(|run| format!("{:?}", run.simulation.series()));
    assert_eq!(found, expected);
}
