//! Initial values that jump, bounds, and species that neither diffuse nor move.

use crate::support::*;

fn initial(dimension: usize, field: &str, formula: &str) -> Scene {
    let scene = Scene::in_square(
        "end: 1, step: 1",
        &format!(
            r#"interface: (level_set: "hypot(x, y) - 0.8"), {field} diffusivity: 1, initial: "{formula}") }}"#
        ),
    );
    let space = scene
        .edit("-1]", "-1, -1]")
        .edit("1, 1]", "1, 1, 1]")
        .edit(r#""n"]"#, r#""n", "n"]"#)
        .edit("x, y) - 0.8", "x, y, z) - 0.8");
    if dimension == 2 { scene } else { space }
}

#[test]
fn values_that_jump_get_their_mass_to_second_order() {
    let (inside, surface) = (r#"bulk: { "u": (side: Inside,"#, r#"surface: { "u": ("#);
    for (dimension, field, formula, mass) in [
        (2, inside, "hypot(x - 0.03, y) < 0.2", PI * 0.04),
        (
            2,
            inside,
            "if(abs(x) <= 0.25 && abs(y - 0.01) < 0.3, 2 + y^2, 0)",
            0.5 * (1.2 + (0.31_f64.powi(3) + 0.29_f64.powi(3)) / 3.0),
        ),
        (2, inside, "floor(x + 1)", PI * 0.32),
        (2, inside, "(1 - tanh(1e4 * (hypot(x, y) - 0.3))) / 2", PI * 0.09),
        (2, surface, "(1 + sign(x - 0.4)) / 2", 0.8 * 2.0 * PI / 3.0),
        (3, inside, "hypot(x, y, z - 0.02) < 0.4", 4.0 * PI * 0.064 / 3.0),
        (3, surface, "z > 0.3", 2.0 * PI * 0.8 * 0.5),
    ] {
        for n in if dimension == 2 { [16, 32, 64] } else { [8, 12, 20] } {
            // The interface and a curved jump are polygons with sides of h / 2 or less, whose error is below h² / 2.
            let (run, allowed) =
                (initial(dimension, field, formula).set("n", n).start(), 0.5 * (2.0 / f64::from(n)).powi(2));
            assert_close(run.get("u/mass"), mass, allowed);
            assert!(run.get("u/min") >= 0.0, "{formula}");
        }
    }
}

#[test]
fn a_spot_smaller_than_a_cell_keeps_its_mass() {
    for (radius, centre) in [(0.2, 0.0), (0.1, 0.013), (0.01, 0.02)] {
        let run = Scene::fault("kinetics/disc_initial").set("w", radius).set("x0", centre).run();
        // Its outline is straightened only where that is within 3 % of each piece's width.
        assert_close(run.get("u/mass"), 1.0, 1e-2);
    }
}

#[test]
fn bounds_hold_a_steep_front_in_range_with_its_mass() {
    let scene = Scene::shipped("steep_front").set("n", 48);
    for [min, max] in scene.history(["u/min", "u/max"]) {
        assert!(min > -1e-15 && max < 1.0 + 1e-15, "{min} to {max}");
    }
    // The left half of the box, less the drop's part of it.
    let mass = 2.0 - 0.09 * (1.0_f64 / 3.0).acos() + 0.1 * 0.08_f64.sqrt();
    assert_close(scene.run_quietly().get("u/mass"), mass, 1e-3);

    let warnings = scene.edit(", bounds: [0, 1]", "").run().warnings;
    assert!(
        warnings.contains("`u` is -0.") && warnings.contains(" near (") && warnings.contains("`bounds`"),
        "{warnings}"
    );
}

#[test]
fn bounds_move_mass_only_nearby() {
    // A sharp patch and a smooth one go round a circle, opposite each other. Only the sharp one is clipped.
    let scene = Scene::in_square(
        r#"end: "2 * pi", step: "h""#,
        r#"interface: (level_set: "hypot(x, y) - 0.7"), velocity: ["-y", "x"],
           surface: { "u": (diffusivity: 0, initial: "(x > 0.6) + 2 * max(-x - 0.3, 0)^2", bounds: [0, 1]) }"#,
    )
    .set("n", 64);
    let on_right = |run: &Run| run.on_surface("u", |[x, ..], u| if x > 0.0 { u } else { 0.0 });
    let (start, end) = (scene.start(), scene.run());
    assert!(end.get("u/min") > -1e-15 && end.get("u/max") < 1.0 + 1e-15);
    // The scheme itself conserves only to h². Spreading what is clipped over the whole circle would move percents.
    assert_close(on_right(&end), on_right(&start), (2.0_f64 / 64.0).powi(2));
}

#[test]
fn bounds_leave_smooth_orders_alone() {
    // Both touch their lower bound: the bulk with a slope all along the interface, and the surface at two points.
    let scene = Scene::in_square(
        r#"end: 0.5, step: "h / 2""#,
        r#"interface: (level_set: "hypot(x - 0.3 * t, y) - 0.6", motion: Prescribed), velocity: [0.3, 0], manufactured: true,
           bulk: { "b": (side: Inside, diffusivity: 0.1, exact: "0.36 - (x - 0.3 * t)^2 - y^2", bounds: [0, None]) },
           surface: { "s": (diffusivity: 0.1, exact: "(y * (1 + t))^2", bounds: [0, 1]) }"#,
    );
    let runs = scene.run_each([16, 32, 64]);
    for name in ["b", "s"] {
        assert_second_order(&runs, &format!("{name}/l2_error"), 0.0);
        assert!(runs.iter().all(|run| run.get(&format!("{name}/min")) > -1e-15));
    }
    assert!(
        scene.edit(", bounds: [0, None]", "").run().get("b/min") < -1e-4,
        "the bound must have had work to do"
    );
}

#[test]
fn bounds_that_the_scene_contradicts_are_named() {
    let scene = Scene::in_square(
        "end: 1, step: 0.1",
        r#"bulk: { "u": (diffusivity: 1, initial: "k", source: 1, bounds: [0, 1]) }"#,
    );
    let error = scene.set("k", 1.5).error();
    assert!(error.exit_code() == 2 && error.to_string().contains("outside its `bounds`"), "{error}");
    let run = scene.set("k", 0.5).allowing("mass_correction", 0.51).run();
    assert!(run.warnings.contains("no longer fits within its `bounds`"), "{}", run.warnings);
    assert_close(run.get("mass_correction"), 0.5, 1e-6);
}

#[test]
fn more_slabs_never_smear_a_species_at_rest() {
    let scene = Scene::fault("kinetics/immobile");
    let (start, end) = (scene.start(), scene.set("N", 300).run_quietly());
    ["s/max", "s/l2", "b/max", "b/l2"]
        .into_iter()
        .for_each(|column| assert_close(end.get(column), start.get(column), 1e-9));
    // With a little diffusion, what is lost depends on the time and not on the slabs.
    let slow = scene.edit("diffusivity: 0", "diffusivity: 1e-4");
    let [few, many] = [10, 300].map(|slabs| slow.set("N", slabs).run());
    ["s/max", "b/max"].into_iter().for_each(|column| assert_close(many.get(column), few.get(column), 1e-4));
}
