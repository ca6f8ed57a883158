//! What it took to balance the mass.

use crate::support::*;

#[test]
fn the_correction_falls_with_the_mesh() {
    for (name, cells) in [("shear", [25, 50, 100]), ("stretched", [20, 40, 80])] {
        let runs = Scene::shipped(name).set("end", 0.5).run_each(cells);
        // Each of about n slabs misses by h³ or so, with either sign.
        assert_mean_order(runs.each_ref().map(|run| run.get("mass_correction")), 1.5);
        assert!(runs.iter().all(|run| run.get("mass_unchecked") == 0.0 && run.warnings.is_empty()));
    }
}

#[test]
fn the_correction_is_what_the_multiplier_has_added() {
    // Holding the mass constant takes back all of the source, which is a fifth of it.
    let scene =
        Scene::in_square("end: 1, step: 0.1", r#"bulk: { "u": (diffusivity: 1, initial: 5, source: 1) }"#);
    for stabilization in ["Scaled", "Fixed(0.01, 0.01)"] {
        let run = scene
            .with(&format!("conservation: Constant, stabilization: {stabilization}"))
            .allowing("mass_correction", 0.21)
            .run();
        assert_close(run.get("mass_correction"), 0.2, 1e-6);
        assert!(run.warnings.contains("mass_correction") && run.warnings.contains("`conservation: Balance`"));
    }
    assert!(scene.run_quietly().get("mass_correction") < 1e-6);
}

#[test]
fn a_loss_that_the_multiplier_hides_is_warned_of() {
    let scene = Scene::fault("geometry/hidden_correction");
    let (held, free) = (
        scene.allowing("mass_correction", f64::INFINITY).run(),
        scene.with("conservation: Off").run_unbalanced(),
    );
    assert!(
        held.warnings.contains("mass_correction") && free.warnings.contains("mass_error"),
        "{}",
        free.warnings
    );
    // A sum of absolute values is at least the net miss.
    assert!(held.get("mass_correction") > free.get("mass_error") && free.get("mass_correction") == 0.0);
}

#[test]
fn what_leaves_with_an_interface_is_unchecked() {
    let scene = Scene::in_square(
        "end: 0.7, step: 0.05",
        r#"interface: (level_set: "hypot(x - 0.3, y) - 0.5"), velocity: [1, 0], surface: { "u": (diffusivity: 1, initial: 2) }"#,
    );
    let run = scene.set("n", 40).allowing("mass_unchecked", 0.51).run();
    assert_close(run.get("mass_unchecked"), 0.5, 0.01);
    assert!(run.warnings.contains("mass_unchecked"), "{}", run.warnings);
}
