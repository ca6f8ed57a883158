//! The paper's four examples.
//!
//! Limits come from a body-fitted moving mesh of high order, and for `stretched` from Fourier collocation.
//! Errors on given meshes come from benches/ngsxfem_peer.py.

use crate::support::*;

/// The peer's errors in the bulk and on the surface, for each n.
const ROTATING_ERRORS: [(usize, f64, f64); 4] =
    [(10, 4.87e-3, 7.31e-4), (20, 1.58e-3, 1.71e-4), (40, 4.46e-4, 4.11e-5), (80, 1.15e-4, 1.02e-5)];

fn rotating(rule: &str, conservation: &str) -> Scene {
    Scene::shipped("rotating")
        .edit("Simpson", rule)
        .edit("conservation: Exact", &format!("conservation: {conservation}"))
}

/// The peer's errors are given to three digits.
const ROUNDING: f64 = 5e-3;

/// The peer has the same scheme, so its error has the same leading term. The next term is smaller by (h / R)² / 3, which is
/// how far the peer's own errors on the surface depart from h².
fn next_term(h: f64, radius: f64) -> f64 {
    (h / radius).powi(2) / 3.0
}

fn agreement(n: usize) -> f64 {
    next_term(1.0 / n as f64, 0.17) + ROUNDING
}

#[track_caller]
fn assert_errors(run: &Run, [bulk, surface]: [f64; 2], bound: f64) {
    assert_close(run.get("u_B/l2_error"), bulk, bound);
    assert_close(run.get("u_S/l2_error"), surface, bound);
}

#[test]
fn rotating_has_the_reference_errors() {
    for (n, bulk, surface) in ROTATING_ERRORS {
        assert_errors(&Scene::shipped("rotating").set("n", n).run(), [bulk, surface], agreement(n));
    }
    assert_errors(&rotating("Trapezoid", "Exact").run(), [4.65e-4, 1.04e-4], agreement(40));
}

#[test]
fn rotating_has_the_reference_errors_where_the_level_set_decides_them() {
    // In a whole turn the drop passes each wall at two cells, and the peer sets no level set where the flow enters.
    // So the two agree only to first order, which is h / R.
    assert_errors(&Scene::shipped("rotating").set("end", 2).run(), [5.29e-4, 1.25e-4], 0.025 / 0.17);
    for (n, surface) in [(10, 1.10e-3), (20, 4.23e-4), (40, 1.03e-4)] {
        assert_close(
            rotating("Simpson", "Off").set("n", n).run_unbalanced().get("u_S/l2_error"),
            surface,
            agreement(n),
        );
    }
}

#[test]
fn rotating_is_of_second_order_for_both_rules_with_and_without_the_multiplier() {
    for (rule, conservation) in [
        ("Simpson", "Exact"),
        ("Simpson", "Off"),
        ("Simpson", "Balance"),
        ("Trapezoid", "Exact"),
        ("Trapezoid", "Off"),
    ] {
        let runs = [20, 40, 80].map(|n| rotating(rule, conservation).set("n", n).run_unbalanced());
        assert_second_order(&runs, "u_B/l2_error", 0.0);
        assert_second_order(&runs, "u_S/l2_error", 0.0);
        assert_eq!(runs[0].get("mass_error") < 1e-12, conservation != "Off");
    }
}

/// The sources are those that the peer derives, so its errors hold here too.
#[test]
fn rotating_with_written_sources_has_the_reference_errors_and_order() {
    let runs = Scene::shipped("rotating_sources").run_each([20, 40, 80]);
    for (run, &(n, bulk, surface)) in runs.iter().zip(&ROTATING_ERRORS[1..]) {
        assert_errors(run, [bulk, surface], agreement(n));
    }
    assert_second_order(&runs, "u_B/l2_error", 0.0);
    assert_second_order(&runs, "u_S/l2_error", 0.0);
}

#[test]
fn rotating_with_written_sources_does_not_converge_with_a_wrong_law() {
    let scene = Scene::shipped("rotating_sources");
    let henry = scene.edit("langmuir", "henry").edit(r#", "u_max": 1"#, "");
    for wrong in [henry, scene.edit(r#""k_d": 1"#, r#""k_d": 1.1"#)] {
        let errors = wrong.run_each([20, 40]).map(|run| run.get("u_S/l2_error"));
        assert!(order(errors) < 0.5 && errors[1] > 10.0 * ROTATING_ERRORS[2].2, "{errors:?}");
    }
}

#[test]
fn stretched_converges_and_keeps_its_area() {
    let scene = Scene::shipped("stretched");
    for (end, l2, length) in [(1, 4.425728, 8.237039), (2, 3.580315, 12.40835)] {
        let runs = scene.set("end", end).run_each([80, 160]);
        assert_second_order(&runs, "u_S/mass", 4.0 * PI);
        assert_second_order(&runs, "u_S/l2", l2);
        // At t = 1 the length is already as good as the reference.
        if end == 1 {
            assert_close(runs[1].get("interface_measure"), length, 3e-6);
        } else {
            assert_second_order(&runs, "interface_measure", length);
        }
    }
    let run = scene.run();
    assert_close(run.get("enclosed_volume"), scene.start().get("enclosed_volume"), 5e-5);
    assert_close(run.get("u_S/min"), 0.8839, 1e-3);
    assert_close(run.get("u_S/max"), 1.1717, 1e-3);
}

#[test]
fn shear_converges_and_loses_what_crosses_the_boundary() {
    let scene = Scene::shipped("shear");
    let runs = scene.run_each([25, 50, 100]);
    for (column, limit) in [
        ("u_B/mass", 2.140175),
        ("u_S/mass", 1.269388),
        ("u_S/l2", 0.702687),
        ("interface_measure", 3.286079),
    ] {
        assert_second_order(&runs, column, limit);
    }
    let total = |run: &Run| run.get("u_B/mass") + 0.2 * run.get("u_S/mass");
    let loss = 1.0 - total(&runs[2]) / total(&scene.set("n", 100).start());
    assert_close(loss, 1.43e-4, second_order(0.02, 0.5) + ROUNDING);

    let constant = scene.with("conservation: Constant").run();
    assert_close(total(&constant), total(&scene.start()), 1e-13);
    assert_close(constant.get("u_S/mass"), 1.269549, 1e-5);
    assert_close(scene.with("conservation: Off").run_unbalanced().get("u_S/mass"), 1.269294, 1e-5);
}

#[test]
fn vortex_converges() {
    let runs = Scene::shipped("vortex").set("end", 0.5).run_each([32, 64, 128]);
    for (column, limit) in [
        ("u_B/mass", 0.841918),
        ("u_S/mass", 0.0217537),
        ("u_S/l2", 0.0160189),
        ("interface_measure", 1.886450),
    ] {
        assert_second_order(&runs, column, limit);
    }
    for (run, (h, peer)) in runs.iter().zip([(2.0 / 32.0, 0.024594), (2.0 / 64.0, 0.022388)]) {
        assert_close(run.get("u_S/mass") - 0.0217537, peer - 0.0217537, next_term(h, 0.3) + ROUNDING);
    }
}

#[test]
fn vortex_reaches_its_end() {
    let run = Scene::shipped("vortex").run();
    assert_eq!((run.get("time"), run.simulation.slabs(), run.warnings.as_str()), (2.0, 512, ""));
    assert_close(run.get("enclosed_volume"), PI * 0.09, 1e-3);
}
