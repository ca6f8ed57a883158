//! Prey and predator, which fall to a trace of their peaks and come back.

use crate::support::*;

/// The time from one peak of the prey to the next, by the classical Runge–Kutta method on the logarithms.
fn period(peak: f64) -> f64 {
    let slopes = |[a, b]: [f64; 2]| [1.0 - b.exp(), a.exp() - 1.0];
    let (step, mut state, mut time) = (0.02 / peak, [peak.ln(), 0.0], 0.0);
    loop {
        let ahead = |slopes: [f64; 2], share: f64| [0, 1].map(|it| state[it] + share * step * slopes[it]);
        let first = slopes(state);
        let second = slopes(ahead(first, 0.5));
        let third = slopes(ahead(second, 0.5));
        let fourth = slopes(ahead(third, 1.0));
        let next = ahead([0, 1].map(|it| first[it] + 2.0 * (second[it] + third[it]) + fourth[it]), 1.0 / 6.0);
        if state[1] < 0.0 && next[1] >= 0.0 {
            return time;
        }
        (state, time) = (next, time + step);
    }
}

/// The time and height of the prey's second peak, and the warnings. No species is ever negative.
fn second_peak(scene: &Scene) -> ([f64; 2], String) {
    let (mut run, mut peak) = (scene.start(), [0.0; 2]);
    while !run.simulation.is_finished() {
        run.simulation.step().unwrap();
        let time = run.simulation.time();
        assert!(run.get("a/min") > 0.0 && run.get("b/min") > 0.0, "at t = {time}");
        if time > 5.0 && run.get("a/max") > peak[1] {
            peak = [time, run.get("a/max")];
        }
    }
    (peak, run.simulation.take_warnings().join("\n"))
}

#[test]
fn the_prey_comes_back_on_time() {
    assert_close(period(40.0), 44.92, 1e-3);
    let scene = Scene::fault("kinetics/deep_trough").edit("[8, 8]", "[4, 4]");
    let bounded = scene.edit("side: Inside", "side: Inside, bounds: [0, None]");
    for (scene, height) in [(&scene, 40.0), (&bounded, 40.0), (&scene.set("dt", 1), 40.0), (&scene, 50.0)] {
        let ([time, peak], warnings) = second_peak(&scene.set("a0", height));
        // Slabs may be off by 1 % in an e-folding while a species is near its peak.
        assert_close(time, period(height), 0.01);
        assert_close(peak, height, 0.02);
        assert_eq!(warnings, "");
    }
}

#[test]
fn a_trough_too_deep_to_follow_is_warned_of_and_a_tolerance_follows_it() {
    let scene = Scene::fault("kinetics/deep_trough")
        .set("a0", 150)
        .edit("end: 60", "end: 170")
        .edit("[8, 8]", "[4, 4]");
    let (_, warnings) = second_peak(&scene.set("dt", 0.25));
    assert!(warnings.contains("`a` fell below 1e-50") && warnings.contains("`tolerance`"), "{warnings}");
    assert!(!warnings.contains("cells"), "{warnings}");
    let ([time, _], warnings) = second_peak(&scene.set("dt", 1).with_tolerance(1e-4));
    assert_close(time, period(150.0), 1e-3);
    assert_eq!(warnings, "");
}

#[test]
fn growth_that_sets_in_later_is_right_or_warned_of() {
    let contents = r#"bulk: { "a": (diffusivity: 1, initial: 1) }, reactions: [(equation: "0 -> a", rate: "if(t < 1, -k, k) * a")]"#;
    let scene = Scene::in_square("end: 2, step: 0.02", contents).set("n", 4);
    // Each slab of z e-foldings is off by z⁴ / 72, and the two halves add up.
    assert_close(scene.set("k", 10).run_quietly().get("a/max"), 1.0, 100.0 * 0.2_f64.powi(4) / 60.0);
    assert!(scene.set("k", 60).run().warnings.contains("wrong time; set `tolerance`"));
    assert_close(scene.set("k", 60).with_tolerance(1e-4).run_quietly().get("a/max"), 1.0, 120.0 * 1e-4);
}

#[test]
fn a_species_that_dies_out_is_not_warned_of() {
    let contents = r#"bulk: { "a": (diffusivity: 1, initial: 1) },
        reactions: [(equation: "a -> 2 a", forward: 1), (equation: "a -> 0", forward: 1e6)]"#;
    let run = Scene::in_square("end: 10, step: 1", contents).set("n", 4).run_quietly();
    assert!((0.0..1e-16).contains(&run.get("a/min")));
}
