//! Events, the tolerance, and the warnings that stand in for it.

use crate::support::*;

fn tank(time: &str, source: &str) -> Scene {
    Scene::in_square(time, &format!(r#"bulk: {{ "u": (diffusivity: 0.1, initial: 0, source: "{source}") }}"#))
        .set("n", 2)
}

#[test]
fn a_jump_in_time_is_exact_however_it_is_written() {
    for (source, total) in [
        ("if(t >= 0.5, 1, 0)", 0.5),
        ("if(t > 0.5, 1, 0)", 0.5),
        ("t > 0.1 + 0.2", 0.7),
        ("(t > 0) + (t >= 1) + (t == 0.25)", 1.0),
        ("if(t > 0.21 && t < 0.21 + 1e-7 && x > -2, 1e7, 0)", 1.0),
        ("1 + sign(0.33 - t)", 0.66),
        ("if(7 * t - floor(7 * t) < 0.25, 4 * t, 0)", (21.0 + 7.0 / 8.0) / 49.0),
    ] {
        for form in ["Advective", "Conservative"] {
            let run = tank("end: 1, step: 0.125", source).with(&format!("form: {form}")).run_quietly();
            // The pulse's ends are known only to the rounding of t.
            assert_close(run.get("u/max"), total, 1e-8);
        }
    }
    assert_eq!(Scene::fault("kinetics/switch_on").run_quietly().simulation.slabs(), 8);
}

#[test]
fn a_bleach_shorter_than_the_step_takes_what_it_should() {
    for start in [0.21, 0.22, 0.2, 0.245] {
        let run = Scene::fault("kinetics/bleach_pulse").set("t0", start).run_quietly();
        assert_close(run.get("u/max"), (-2_f64).exp(), 1e-3);
    }
}

#[test]
fn listed_events_end_slabs_and_a_flow_may_reverse_at_one() {
    let rows = tank("end: 1, step: 0.5, events: [0.7, 0.123, 0.5, 3]", "1").history(["time"]);
    assert_eq!(rows, [[0.0], [0.123], [0.5], [0.7], [1.0]]);
    let reversing = Scene::in_square(
        "end: 1, step: 0.25",
        r#"interface: (level_set: "x"), velocity: ["if(t < 0.3, 1, -0.5)", 0]"#,
    );
    assert_close(reversing.run().get("enclosed_volume"), 2.0 * (1.0 + 0.3 - 0.35), 1e-6);
}

#[test]
fn an_unresolved_pulse_is_warned_of_and_a_tolerance_resolves_it() {
    let hidden = tank("end: 1, step: 0.1", "exp(-((t - 0.33) / 1e-3)^2) / (1e-3 * sqrt(pi))");
    let calcium = Scene::fault("kinetics/calcium_pulse");
    for (scene, column, total) in
        [(&hidden, "u/mass", 4.0), (&calcium, "c/mass", calcium.start().get("interface_measure"))]
    {
        let plain = scene.run();
        assert!(
            plain.warnings.contains("`tolerance`") && plain.simulation.slabs() == 10,
            "{}",
            plain.warnings
        );
        for tolerance in [1e-2, 1e-4, 1e-6] {
            assert_close(scene.with_tolerance(tolerance).run_quietly().get(column), total, tolerance);
        }
    }
    // Equal slabs as short as the pulse needs would be thousands.
    assert!(hidden.with_tolerance(1e-4).run().simulation.slabs() < 1000);
    assert_eq!(calcium.set("dt", 0.001).run().warnings, "");
}

#[test]
fn diffusion_that_a_slab_does_not_follow_is_warned_of() {
    let scene = Scene::in_square(
        "end: 1, step: 0.25",
        r#"bulk: { "u": (diffusivity: "k", initial: "cos(pi * x)") }"#,
    );
    let warnings = scene.run().warnings;
    assert!(
        warnings.contains("`u` changes faster than the slab from t = 0") && warnings.contains("`tolerance`"),
        "{warnings}"
    );
    // Much slower it is resolved, and much faster it is over within the slab.
    [0.1, 1000.0].into_iter().for_each(|diffusivity| _ = scene.set("k", diffusivity).run_quietly());
}

#[test]
fn the_error_follows_the_tolerance_at_every_degree() {
    let scene = Scene::shipped("time_order").set("slabs", 1);
    for (degree, tolerances) in [(0, [1e-2, 1e-3]), (1, [1e-4, 1e-7]), (2, [1e-6, 1e-9]), (3, [1e-6, 1e-9])] {
        for speed in [0.0, 0.4] {
            let runs = tolerances
                .map(|it| scene.set("p", degree).set("speed", speed).with_tolerance(it).run_quietly());
            for (run, tolerance) in runs.iter().zip(tolerances) {
                // Errors add up over the run, which is about one e-folding long.
                assert!(
                    run.get("u/l2_error") < 2.0 * tolerance * run.get("u/l2"),
                    "{degree}, {speed}, {tolerance}"
                );
            }
            assert!(runs[0].simulation.slabs() < runs[1].simulation.slabs());
        }
    }
}

#[test]
fn the_tolerance_holds_an_interface_that_carries_nothing() {
    // A plane's level set stays linear, so all the error is that in time.
    let scene = Scene::in_square(
        "end: 1, step: 1",
        r#"interface: (level_set: "x - 0.1"), velocity: ["-x * (1 + t)", 0]"#,
    );
    for tolerance in [1e-3, 1e-5] {
        let place = scene.with_tolerance(tolerance).run().get("enclosed_volume") / 2.0 - 1.0;
        assert!((place - 0.1 * (-1.5_f64).exp()).abs() < tolerance, "{place}");
    }
}

#[test]
fn with_a_tolerance_slabs_land_on_frames_and_stay_within_the_step() {
    let scene = Scene::fault("kinetics/calcium_pulse").with("output: (every: 0.013)").with_tolerance(1e-4);
    let times: Vec<f64> = scene.history(["time"]).into_flattened();
    assert!((1..8).all(|frame| times.contains(&(f64::from(frame) * 0.013))) && times.last() == Some(&0.1));
    let lengths: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(lengths.iter().all(|&length| length < 0.010_000_001));
    assert!(lengths[0] < 1e-3 && lengths[lengths.len() - 1] > 4e-3, "{lengths:?}");
}

#[test]
fn smooth_scenes_keep_their_equal_slabs() {
    for (name, slabs) in
        [("rotating", 16), ("shear", 7), ("vortex", 128), ("drop", 24), ("polarization", 200)]
    {
        assert_eq!(Scene::shipped(name).set("n", 16).run().simulation.slabs(), slabs, "{name}");
    }
}

#[test]
fn kinetics_that_never_slow_down_stop_the_run_and_name_the_cure() {
    let oscillator = Scene::in_square(
        "end: 1, step: 1",
        r#"bulk: { "A": (diffusivity: 1, initial: 1), "B": (diffusivity: 1, initial: 3) },
           reactions: [(equation: "A -> 2 A", forward: 1e6), (equation: "A + B -> 2 B", forward: 1e6),
                       (equation: "B -> 0", forward: 1e6)]"#,
    );
    let error = oscillator.set("n", 1).error();
    assert!(error.exit_code() == 1 && error.to_string().contains("has taken 2000 slabs"), "{error}");
}
