//! Gaps that are thinner than a shape function's support pass nothing.

use crate::support::*;

/// A wall across the box, `k` cells thick, with a full side and an empty one. `d` is the distance from its middle.
fn wall(dimension: usize, motion: &str) -> Scene {
    let (z, count, place) = if dimension == 3 { (", 1", r#", "n""#, " + z * sin(b)") } else { ("", "", "") };
    let along_z = if dimension == 3 { r#", "v * sin(b)""# } else { "" };
    Scene::new(format!(
        r#"(parameters: {{ "n": 16, "k": 1.5, "a": 0, "b": 0, "v": 0, "d": "(x * cos(a) + y * sin(a)) * cos(b){place} - 0.013 - v * t" }},
            mesh: Box(min: [-1, -1{}], max: [1, 1{z}], cells: ["n", "n"{count}]), time: (end: 0.5, step: "h / 2"),
            interface: (level_set: "k * h / 2 - abs(d)", motion: {motion}),
            velocity: ["v * cos(a) * cos(b)", "v * sin(a) * cos(b)"{along_z}],
            bulk: {{ "u": (side: Inside, diffusivity: 1, exact: "d > 0") }}, surface: {{ "s": (diffusivity: 1, exact: "d > 0") }},
            couplings: [(model: "henry", bulk: "u", surface: "s", parameters: {{ "k_a": 1, "k_d": 1 }})])"#,
        z.replace('1', "-1")
    ))
}

/// Both sides start at rest, so only the solver's tolerance is left.
#[track_caller]
fn assert_sealed(scene: &Scene) {
    let run = scene.run_unbalanced();
    assert!(
        run.get("u/l2_error") < 1e-6 && run.get("s/l2_error") < 1e-6,
        "{} and {}",
        run.get("u/l2_error"),
        run.get("s/l2_error")
    );
}

#[test]
fn a_wall_of_one_and_a_half_cells_passes_nothing_at_any_angle() {
    for (angle, degree) in
        [(0.0, 1), (0.3, 1), (PI / 4.0, 1), (2.0, 1), (0.75 * PI, 1), (0.3, 2), (0.75 * PI, 3)]
    {
        assert_sealed(&wall(2, "Advected").set("a", angle).set("n", 8 + 8 / degree).of_degree(degree));
    }
}

#[test]
fn nor_does_it_while_it_moves() {
    for (angle, motion) in [(0.0, "Prescribed"), (0.7, "Prescribed"), (2.3, "Prescribed")] {
        assert_sealed(&wall(2, motion).set("a", angle).set("v", 1));
    }
}

#[test]
fn nor_does_it_in_3d() {
    for (a, b, speed) in [(PI / 4.0, 0.6155, 0.0), (2.4, -0.5, 0.0), (PI / 4.0, 0.6155, 1.0)] {
        assert_sealed(&wall(3, "Prescribed").set("a", a).set("b", b).set("v", speed).set("n", 6));
    }
}

#[test]
fn an_empty_drop_stays_empty_beside_a_full_one() {
    let scene = Scene::in_square(
        r#"end: 1, step: "h / 2""#,
        r#"interface: (level_set: "hypot(abs(x) - 0.35 - 0.75 * h, y) - 0.35"), velocity: ["-y", "x"],
           bulk: { "u": (side: Inside, diffusivity: 1, initial: "x > 0") }, surface: { "s": (diffusivity: 1, initial: 0) },
           couplings: [(model: "henry", bulk: "u", surface: "s", parameters: { "k_a": 1, "k_d": 1 })]"#,
    );
    for scene in [scene.set("n", 32), scene.set("n", 24).edit(r#""x > 0")"#, r#""x > 0", bounds: [0, 1])"#)] {
        let run = scene.run();
        let on_empty =
            run.on_surface(
                "s",
                |[x, y, _], s| if x * 1_f64.cos() + y * 1_f64.sin() < 0.0 { s.abs() } else { 0.0 },
            );
        assert!(on_empty < 1e-6 * run.get("s/mass"), "{on_empty}");
    }
}

#[test]
fn the_faces_of_a_filament_stay_apart() {
    let filament =
        wall(2, "Advected").edit("k * h / 2 - abs(d)", "abs(d) - k * h / 2").edit("side: Inside, ", "");
    assert_sealed(&filament.set("a", 0.4).set("k", 1.2));
}

#[test]
fn drops_that_merge_and_part_keep_their_mass() {
    let scene = Scene::in_square(
        r#"end: 2, step: "h / 2""#,
        r#"interface: (level_set: "hypot(abs(x) - 0.25 - 0.25 * (t - 1)^2, y) - 0.33", motion: Prescribed),
           velocity: ["0.5 * (t - 1) * sign(x)", 0],
           bulk: { "u": (side: Inside, diffusivity: 1, initial: "1 + (x > 0)") }, surface: { "s": (diffusivity: 1, initial: 1) }"#,
    );
    // Each circle loses an arc to the other and regains it, and the multiplier makes up for both by ∫ |dL| / L.
    // The corners between them are cut off by a share of a cell.
    let correction = -2.0 * (1.0 - (0.25_f64 / 0.33).acos() / PI).ln() + 0.125 / 3.0;
    let (start, end) = (scene.start(), scene.allowing("mass_correction", correction).run());
    ["u/mass", "s/mass"]
        .into_iter()
        .for_each(|column| assert_close(end.get(column), start.get(column), 1e-12));
}

#[test]
fn a_thinner_gap_is_sealed_or_warned_of() {
    let mut leaks = 0;
    for (angle, width) in
        [0.0, 0.3, 0.8, 2.2].into_iter().flat_map(|angle| [0.2, 0.4, 0.6, 0.9].map(|width| (angle, width)))
    {
        let scene = wall(2, "Advected").set("a", angle).set("k", width);
        // This wall lies between two columns of nodes.
        if (angle, width) == (0.0, 0.2) {
            assert!(scene.error().to_string().contains("there is no interface in the mesh"));
            continue;
        }
        let run = scene.run_unbalanced();
        leaks += usize::from(run.get("u/l2_error") > 1e-6);
        assert_eq!(
            run.get("u/l2_error") > 1e-6,
            !run.warnings.is_empty(),
            "{angle}, {width}: {}",
            run.warnings
        );
    }
    assert!(leaks > 0);
}

#[test]
fn a_wall_that_would_leap_its_own_width_gets_shorter_slabs() {
    for (angle, speed) in [(0.0, 1.0), (0.7, -1.0)] {
        let scene =
            wall(2, "Prescribed").set("a", angle).set("v", speed).set("n", 32).edit(r#""h / 2""#, "0.5");
        assert_sealed(&scene);
        assert!(scene.run_unbalanced().warnings.contains("more than its own width"));
    }
}

#[test]
fn a_wall_that_moves_by_about_its_width_keeps_its_past() {
    for (angle, step) in [(0.0, 0.16), (0.0, 0.1875), (PI / 4.0, 0.18), (0.75 * PI, 0.3)] {
        let time = format!("end: {step}, step: {step}");
        assert_sealed(
            &wall(2, "Prescribed")
                .set("a", angle)
                .set("v", 1)
                .set("n", 32)
                .edit(r#"end: 0.5, step: "h / 2""#, &time),
        );
    }
}

#[test]
fn a_wall_whose_faces_skip_whole_supports_is_sealed() {
    let scene = wall(2, "Prescribed").set("a", 0.75 * PI).set("k", 2.5).set("v", 1).set("n", 32);
    assert_sealed(&scene.edit(r#""h / 2""#, "0.25"));
}

#[test]
fn a_gap_that_the_flow_thins_is_sealed_until_it_is_warned_of() {
    // A pure strain narrows the wall from two cells to a tenth of one, and leaves both sides' values alone.
    let strained = Scene::new(
        r#"(parameters: { "a": 0, "X": "x - 0.04", "d": "X * cos(a) + y * sin(a)" }, conservation: Off,
            mesh: Box(min: [-1, -1], max: [1, 1], cells: [16, 16]), time: (end: 3, step: "h / 2"),
            interface: (level_set: "h - abs(d)"), bulk: { "u": (side: Inside, diffusivity: 1, initial: "d > 0") },
            velocity: ["-X * cos(2 * a) - y * sin(2 * a)", "y * cos(2 * a) - X * sin(2 * a)"])"#,
    );
    for angle in [0.0, 0.1, 0.5, 0.785, 2.3] {
        let scene = strained.set("a", angle);
        let (mut run, mut is_warned) = (scene.start(), false);
        while !run.simulation.is_finished() && !is_warned {
            run.simulation.step().unwrap();
            is_warned =
                run.simulation.take_warnings().iter().any(|warning| warning.contains("gap is too thin"));
            // The thin wall may stray from its place, so this asks only that u be 0 or 1 everywhere.
            let mixing = run.get("u/mass") - run.get("u/l2").powi(2);
            assert!(is_warned || mixing.abs() < 1e-6, "{angle}: t = {}", run.simulation.time());
        }
        // It has one and a half cells left until t = ln(4 / 3).
        assert!(is_warned && run.simulation.time() > 0.29, "{angle}: t = {}", run.simulation.time());
    }
}
