//! The warning that a level set and the velocity disagree. It must come at the start, where `tenside check` sees it.

use crate::support::*;

const SLIP: &str = "does not move with the velocity";

fn shape(level_set: &str, [u, v]: [&str; 2], end: f64) -> Scene {
    Scene::new(format!(
        r#"(parameters: {{ "r": "hypot(x, y)" }}, mesh: Box(min: [-1, -1], max: [1, 1], cells: [32, 32]),
            time: (end: {end}, step: "h / 2"), interface: (level_set: "{level_set}", motion: Prescribed),
            velocity: ["{u}", "{v}"], surface: {{ "u": (diffusivity: 0.1, initial: 1) }})"#
    ))
}

/// The time that the warning names.
#[track_caller]
fn time_of_slip(scene: &Scene) -> f64 {
    let warnings = scene.start().warnings;
    assert!(warnings.contains(SLIP) && warnings.contains("give a `velocity`"), "{warnings}");
    let (_, rest) = warnings.split_once("), t = ").unwrap();
    rest.split(';').next().unwrap().parse().unwrap()
}

#[test]
fn a_shape_that_parts_from_the_flow_is_named_with_the_time() {
    // The radius has grown by a tenth of a cell at t = 0.11. The check looks every 0.03.
    let growing = Scene::new(include_str!("../faults/geometry/shape_without_flow.ron"));
    assert!((0.11..0.15).contains(&time_of_slip(&growing)));
    for (level_set, u, time) in [
        ("r - if(t > 0.5, 0.6, 0.4)", "0", 0.5),
        ("r - 0.4 - if(abs(t - 0.42) < 0.02, 0.02, 0)", "0", 0.4),
        ("min(hypot(x + 0.5, y) - 0.3, if(t > 0.7, hypot(x - 0.5, y) - 0.15, 1))", "0", 0.7),
        ("r - 0.5 - t * exp(-100 * hypot(x - 0.5, y)^2)", "0", 0.0),
        ("if(r < 0.4 + t / 2, -1, 1)", "0", 0.0),
        ("r - 0.4", "if(t > 0.8, 1, 0)", 0.8),
        ("x + 1", "1", 0.0),
    ] {
        let found = time_of_slip(&shape(level_set, [u, "0"], 1.0));
        assert!((time..time + 0.06).contains(&found), "{level_set}: {found}");
    }
}

#[test]
fn an_advected_level_set_whose_t_is_ignored_is_named() {
    let growing = Scene::new(include_str!("../faults/geometry/level_set_t_ignored.ron"));
    for scene in [growing.clone(), growing.edit("0.4*t", "max(t - 0.9, 0)")] {
        let warnings = scene.start().warnings;
        assert!(warnings.contains("mentions `t`") && warnings.contains("`motion: Prescribed`"), "{warnings}");
    }
    assert_eq!(
        growing.edit("hypot(x, y) - 0.3 - 0.4*t", "(hypot(x, y) - 0.3) * (1 + t)").start().warnings,
        ""
    );
}

#[test]
fn shapes_that_move_with_the_flow_raise_no_alarm() {
    let outward = ["if(abs(x) > abs(y), x / abs(x), 0)", "if(abs(x) > abs(y), 0, y / abs(y))"];
    for (level_set, velocity, end) in [
        ("max(abs(x * cos(t) + y * sin(t)), abs(y * cos(t) - x * sin(t))) - 0.4", ["-y", "x"], 20.0),
        ("max(abs(x), abs(y)) - 0.2 - t", outward, 0.5),
        ("hypot(abs(x) - 0.6 + t, y) - 0.3", ["if(x > 0, -1, 1)", "0"], 0.5),
        ("hypot(x - max(t - 0.43, 0), y) - 0.3", ["if(t > 0.43, 1, 0)", "0"], 3.0),
        ("r - 0.5 + t", ["-x / r", "-y / r"], 1.0),
        ("r - 0.5 * exp(-t)", ["-x", "-y"], 15.0),
        ("hypot(x * exp(-t), y * exp(t)) - 0.3", ["x", "-y"], 6.0),
    ] {
        let warnings = shape(level_set, velocity, end).start().warnings;
        assert!(!warnings.contains(SLIP), "{level_set}: {warnings}");
    }
    for name in ["rotating", "four_species", "colliding_spheres", "oscillating_ellipsoid"] {
        assert_eq!(Scene::shipped(name).start().warnings, "", "{name}");
    }
}

#[test]
fn data_are_checked_like_formulas() {
    // A circle that moves by 0.3, in 11 snapshots on a grid of 25 × 25 nodes, and the flow that moves it.
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("moving.h5");
    let file = hdf5::File::create(&path).unwrap();
    let times: Vec<f64> = (0..=10).map(|index| f64::from(index) / 10.0).collect();
    let nodes = || (0..25 * 25).map(|node| [node % 25, node / 25].map(|index| f64::from(index) / 12.0 - 1.0));
    let levels: Vec<f64> =
        times.iter().flat_map(|time| nodes().map(move |[x, y]| (x - 0.3 * time).hypot(y) - 0.4)).collect();
    let flow: Vec<f64> = nodes().flat_map(|_| [0.3, 0.0]).collect();
    for (name, extents, values) in
        [("times", vec![11], &times), ("levels", vec![11, 25, 25], &levels), ("flow", vec![25, 25, 2], &flow)]
    {
        file.new_dataset::<f64>().shape(extents).create(name).unwrap().write_raw(values).unwrap();
    }
    file.close().unwrap();

    let data = |fields: &str| format!("Data(file: {path:?}, {fields}, min: [-1, -1], max: [1, 1])");
    let with_levels =
        |scene: &Scene| scene.edit(r#""r - 0.4""#, &data(r#"dataset: "levels", times: "times""#));
    let with_flow = |scene: &Scene| scene.edit(r#"["0", "0"]"#, &data(r#"dataset: "flow""#));
    let still = shape("r - 0.4", ["0", "0"], 1.0);
    let [both, levels_only, flow_only] =
        [with_flow(&with_levels(&still)), with_levels(&still), with_flow(&still)]
            .map(|scene| scene.start().warnings);
    assert_eq!(both, "");
    assert!(levels_only.contains("data do not move with the velocity"), "{levels_only}");
    assert!(flow_only.contains(SLIP), "{flow_only}");
}
