//! Exchange on a curved interface tends to its limit as the rate grows, and does not lock.

use crate::support::*;

/// The mass at t = 0.5 in a disc of radius 0.7 that starts at 1, with zero on its rim and a diffusivity of 0.1.
fn bessel_series() -> f64 {
    let zeros =
        [2.404_825_557_695_773_f64, 5.520_078_110_286_311, 8.653_727_912_911_013, 11.791_534_439_014_281];
    zeros.iter().map(|zero| 4.0 * PI * 0.49 / (zero * zero) * (-zero * zero * 0.05 / 0.49).exp()).sum()
}

#[test]
fn a_vast_rate_is_a_perfect_sink() {
    for rate in [1e6, 1e12] {
        let runs = [16, 32, 64]
            .map(|n| Scene::fault("kinetics/perfect_sink").set("P", rate).set("n", n).run_quietly());
        assert_second_order(&runs, "a/mass", bessel_series());
    }
}

#[test]
fn irreversible_adsorption_is_limited_by_diffusion_and_even() {
    for rate in [1e6, 1e12] {
        let runs = [16, 32, 64]
            .map(|n| Scene::fault("kinetics/fast_adsorption").set("k", rate).set("n", n).run_quietly());
        assert_second_order(&runs, "a/mass", bessel_series());
        assert_order(runs.each_ref().map(|run| run.get("s/max") - run.get("s/min")), 1.5);
    }
}

#[test]
fn a_sphere_is_a_perfect_sink_too() {
    let scene = Scene::fault("kinetics/perfect_sink")
        .edit("-1]", "-1, -1]")
        .edit("1, 1]", "1, 1, 1]")
        .edit(r#""n"]"#, r#""n", "n"]"#)
        .edit("(x, y)", "(x, y, z)")
        .edit("h/4", "h/2");
    let term = |mode: i32| (f64::from(mode) * PI).powi(2);
    let mass: f64 =
        (1..9).map(|mode| 8.0 * PI * 0.343 / term(mode) * (-term(mode) * 0.05 / 0.49).exp()).sum();
    assert_second_order(&scene.run_each([8, 16]), "a/mass", mass);
}

#[test]
fn a_vast_permeability_is_a_transparent_membrane() {
    // Maxwell's steady field round a cylinder that conducts a tenth as well as what surrounds it.
    let scene = Scene::in_square(
        "end: 200, step: 20",
        r#"interface: (level_set: "hypot(x, y) - 0.55"),
           bulk: { "inner": (side: Inside, diffusivity: 0.1, exact: "2 + 2 * x / 1.1"),
                   "outer": (diffusivity: 1, exact: "far", boundary: { "all": Value("far") }) },
           reactions: [(equation: "inner <-> outer", forward: "k", backward: "k", on: Surface)]"#,
    )
    .edit(r#""k": 1"#, r#""k": 1, "far": "2 + x * (1 + 0.9 / 1.1 * 0.55^2 / max(x^2 + y^2, 0.01))""#);
    let one_way_each = scene.edit(
        r#""inner <-> outer", forward: "k", backward: "k","#,
        r#""inner -> outer", forward: "k", on: Surface), (equation: "outer -> inner", forward: "k","#,
    );
    for scene in [scene.set("k", 1e7), scene.set("k", 1e12), one_way_each.set("k", 1e12)] {
        let runs = [16, 32, 64].map(|n| scene.set("n", n).run_unbalanced());
        assert_second_order(&runs, "inner/l2_error", 0.0);
        assert_second_order(&runs, "outer/l2_error", 0.0);
        assert!(runs[2].get("mass_error") < 1e-10);
    }
}

#[test]
fn a_fast_isotherm_on_a_moving_drop_keeps_second_order() {
    let fast = Scene::shipped("rotating")
        .edit(r#""k_a": 1, "k_d": 1"#, r#""k_a": 1e9, "k_d": 1e9"#)
        .set("end", 0.25);
    let runs = fast.run_each([20, 40, 80]);
    assert_second_order(&runs, "u_B/l2_error", 0.0);
    assert_second_order(&runs, "u_S/l2_error", 0.0);
}

#[test]
fn a_vast_transfer_at_a_wall_is_a_fixed_value() {
    let scene = Scene::in_square(
        r#"end: 0.5, step: "h / 2""#,
        r#"bulk: { "u": (diffusivity: 0.1, exact: "cos(pi * x / 2) * cos(pi * y / 2) * exp(-0.05 * pi^2 * t)",
                         boundary: { "all": Robin(transfer: 1e12, value: 0) }) }"#,
    );
    assert_second_order(&scene.run_each([16, 32]), "u/l2_error", 0.0);
}

#[test]
fn two_species_fill_a_surface_as_diffusion_brings_them() {
    // Until the wall is full each arrives as 2 c √(k t / π), so the faster one gets twice the share.
    let scene = Scene::new(
        r#"(mesh: Box(min: [0, 0], max: [0.1, 1], cells: [2, 200]), time: (end: 1, step: 0.1), interface: (level_set: "y"),
            bulk: { "A": (diffusivity: 0.4, initial: 1), "B": (diffusivity: 0.1, initial: 1) },
            surface: { "a": (diffusivity: 0, initial: 0), "b": (diffusivity: 0, initial: 0) },
            couplings: [(model: "formula", bulk: "A", surface: "a", rate: "1e9 * A * (0.3 - a - b)"),
                        (model: "formula", bulk: "B", surface: "b", rate: "1e9 * B * (0.3 - a - b)")])"#,
    );
    let run = scene.run();
    // A product's jump is held to 3 %, of which a fraction stays.
    assert_close(run.get("a/max"), 0.2, 0.02);
    assert_close(run.get("a/mass") + run.get("b/mass"), 0.03, 1e-6);
}

#[test]
fn a_full_surface_that_stretches_shares_its_new_sites_as_the_rates_say() {
    // The line stretches as e^t, and stays full. So a and b gain sites as 1 : 3, and a = 1/4 + 3/4 e^−t.
    let scene = Scene::in_square(
        "end: 1, step: 0.02",
        r#"interface: (level_set: "y - 0.01", motion: Prescribed), velocity: ["x", "0.01 - y"],
           bulk: { "A": (diffusivity: 1e3, initial: 1, boundary: { "all": Value(1) }),
                   "B": (diffusivity: 1e4, initial: 1, boundary: { "all": Value(1) }) },
           surface: { "a": (diffusivity: 0.1, initial: 1), "b": (diffusivity: 0.1, initial: 0) },
           couplings: [(model: "formula", bulk: "A", surface: "a", rate: "k * A * (1 - a - b)"),
                       (model: "formula", bulk: "B", surface: "b", rate: "3 * k * B * (1 - a - b)")]"#,
    );
    for rate in [1e4, 1e8, 1e12] {
        // The bulk is depleted by the flux over the diffusivity, and the surface is short by 1 / k.
        assert_close(
            scene.set("k", rate).allowing("mass_unchecked", 1.0).run().get("a/max"),
            0.25 + 0.75 / 1_f64.exp(),
            1e-3,
        );
    }
}
