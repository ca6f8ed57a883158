//! Transport and reinitialisation of the level set.

use crate::support::*;

fn reinitialized(name: &str, when: &str) -> Scene {
    Scene::shipped(name).edit("reinitialize: Auto", &format!("reinitialize: {when}"))
}

/// The mean distance of the interface from the circle that both scenes start with.
fn distance_from_circle(run: &Run) -> f64 {
    run.on_surface("", |[x, y, _], _| ((x - 0.5).hypot(y - 0.75) - 0.15).abs()) / run.get("interface_measure")
}

#[test]
fn the_reversed_vortex_returns_at_second_order() {
    for when in ["Never", "Every(0.25)"] {
        let runs = reinitialized("reversed_vortex", when).run_each([32, 64, 128]);
        assert_order(runs.each_ref().map(distance_from_circle), 1.8);
        assert_close(runs[2].get("enclosed_volume"), PI * 0.15 * 0.15, 2e-3);
        assert_eq!(runs[1].warnings, "");
    }
}

#[test]
fn a_filament_thinner_than_the_mesh_leaves_no_false_drops() {
    let run = Scene::shipped("reversed_vortex").set("T", 6).set("n", 48).run();
    assert_close(run.get("enclosed_volume"), PI * 0.15 * 0.15, 0.1);
    assert!(distance_from_circle(&run) < 1.0 / 48.0);
}

#[test]
fn the_slotted_disc_returns_with_its_area() {
    // The disc, less the part of the slot that lies in it.
    let (radius, half) = (0.15_f64, 0.025_f64);
    let area = PI * radius * radius
        - 0.2 * half
        - half * (radius * radius - half * half).sqrt()
        - radius * radius * (half / radius).asin();
    for when in ["Never", "Every(0.1)"] {
        let run = reinitialized("slotted_disc", when).run();
        assert_close(run.get("enclosed_volume"), area, 0.01);
        let slot_walls =
            run.on_surface("", |[x, y, _], _| f64::from((x - 0.5).abs() < 0.03 && (0.65..0.8).contains(&y)));
        assert_close(slot_walls, 0.3, 0.02);
    }
}

/// The largest relative gap between the level set and the distance from a sphere, at nodes near it.
fn gap_to_distance(run: &Run, radius: f64) -> f64 {
    let world = run.simulation.world();
    let (end, mut nodes) =
        (world.resource::<Clock>().last(), world.try_query::<(&Position, &LevelSet)>().unwrap());
    let distances =
        nodes.iter(world).map(|(Position([x, y, z]), level)| (x.hypot(*y).hypot(*z) - radius, level.at(end)));
    distances
        .filter(|(distance, _)| distance.abs() < 0.1)
        .map(|(distance, level)| (level - distance).abs() / 0.1)
        .max_by(f64::total_cmp)
        .unwrap()
}

#[test]
fn reinitialisation_gives_a_distance_and_leaves_the_interface_in_place() {
    let plane = Scene::new(
        r#"(parameters: { "n": 0 }, mesh: Box(min: [-1, -1], max: [1, 1], cells: ["n", "n"]), time: (end: 1, step: 1),
            interface: (level_set: "(x^2 + y^2 - 0.36) * (3 + 2 * x)", reinitialize: Every(1)))"#,
    );
    let space = plane
        .edit("-1]", "-1, -1]")
        .edit("1, 1]", "1, 1, 1]")
        .edit(r#""n"]"#, r#""n", "n"]"#)
        .edit("y^2", "y^2 + z^2");
    for (scene, cells) in [(plane, [20, 40]), (space, [10, 20])] {
        let runs = cells.map(|n| scene.set("n", n).start());
        assert_order(runs.each_ref().map(|run| gap_to_distance(run, 0.6)), 1.5);
        let shift = |run: &Run| run.on_surface("", |[x, y, z], _| (x.hypot(y).hypot(z) - 0.6).abs());
        assert_order(runs.each_ref().map(shift), 1.8);
    }
}

#[test]
fn a_degraded_gradient_is_reinitialised_unasked() {
    // The flow presses on the circle from both sides and leaves it in place, so the level set steepens as e^(4t).
    let scene = Scene::new(
        r#"(mesh: Box(min: [-1, -1], max: [1, 1], cells: [48, 48]), time: (end: 2, step: 0.02),
            interface: (level_set: "hypot(x, y) - 0.6"),
            velocity: ["x * (0.36 - x^2 - y^2) / 0.18", "y * (0.36 - x^2 - y^2) / 0.18"])"#,
    );
    let error = |run: Run| run.on_surface("", |[x, y, _], _| (x.hypot(y) - 0.6).abs());
    let (automatic, never) =
        (error(scene.run()), error(scene.edit("0.6\")", "0.6\", reinitialize: Never)").run()));
    assert!(automatic < never / 10.0, "{automatic} and {never}");
}

#[test]
fn the_thread_count_changes_only_rounding() {
    // The interface enters with the flow, whose upper part has gusts that need far shorter steps to trace.
    let scene = Scene::new(
        r#"(mesh: Box(min: [-1, -1], max: [1, 1], cells: [48, 48]), time: (end: 1, step: 0.02), solver: Direct,
            interface: (level_set: "y - 0.3 * sin(3 * x)"),
            velocity: ["1 + 0.5 * sin(4 * y)", "0.3 * cos(5 * x + 3 * t) + max(y, 0)^2 * sin(40 * t)"])"#,
    );
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| scene.run().get("enclosed_volume"))
    });
    assert_close(three, one, 1e-11);
}
