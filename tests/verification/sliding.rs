//! Steady drops with a flow along their interface, as every rising bubble has.

use crate::support::*;

const RADIUS: f64 = 0.6;

fn own_frame() -> Scene {
    Scene::new(include_str!("../faults/geometry/drop_in_own_frame.ron")).set("end", 10)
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
        assert_close(run.get("interface_measure"), 2.0 * PI * RADIUS, 0.01);
        assert_close(run.get("enclosed_volume"), PI * RADIUS * RADIUS, 0.01);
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
    let run = own_frame().set("end", 40).run();
    let from_circle = run.on_surface("", |[x, y, _], _| (x.hypot(y) - RADIUS).abs());
    // A polygon with sides of h / 2 lies within h² / (16 R) of its circle. Allow ten times that.
    let h = 2.0 / 32.0;
    assert!(from_circle / run.get("interface_measure") < 10.0 * h * h / (16.0 * RADIUS), "{from_circle}");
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
    // 4 a E(m) with m = 3/4.
    assert_close(run.get("interface_measure"), 2.8 * 1.211_056, 0.01);
    assert_close(
        run.on_surface("", |[x, y, _], _| (x / 0.7).hypot(y / 0.35)),
        run.get("interface_measure"),
        0.01,
    );
}

#[test]
fn an_interface_stays_flat_where_the_flow_along_it_meets_a_wall() {
    let scene = Scene::new(
        r#"(parameters: { "psi": "sin(pi * x) * sin(pi * (y - 0.1)) / (2 * pi)" },
            mesh: Box(min: [-1, -1], max: [1, 1], cells: [33, 33]), time: (end: 10, step: "h / 2"),
            interface: (level_set: "y - 0.1"), velocity: ["diff(psi, y)", "-diff(psi, x)"])"#,
    );
    assert_close(scene.run().get("interface_measure"), 2.0, 0.01);
}

#[test]
fn inflow_close_to_the_drop_makes_no_false_ones() {
    let run = own_frame().set("R", 0.9).run();
    assert_close(run.get("interface_measure"), 2.0 * PI * 0.9, 0.01);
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
    assert_close(run.get("interface_measure"), 4.0 * PI * RADIUS * RADIUS, 0.01);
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
    let scene = |step: &str| own_frame().set("n", 24).set("end", 2).edit(r#""h/2""#, step);
    let refused = scene("0.0625").try_run_with(TensidePlugins.build().add(plugin)).unwrap();
    let [found, expected] =
        [refused, scene("0.03125").run()].map(|run| format!("{:?}", run.simulation.series()));
    assert_eq!(found, expected);
}
