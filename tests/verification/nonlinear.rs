//! Diffusivities and wall fluxes that depend on species, and conditions on the interface.

use crate::support::*;

#[test]
fn a_porous_medium_spreads_as_barenblatt_found() {
    // uₜ = Δuᵐ. The solution has a kink at its front, or worse, so its L2 error falls at an order of 1 / (m − 1) + ½ at best.
    for (m, least_order) in [(1.5, 1.8), (2.0, 1.3), (3.0, 0.8)] {
        let exact = "max(0, 0.05 - (k - 1) / (4 * k^2) * (x^2 + y^2) / (t + 0.1)^(1 / k))^(1 / (k - 1)) / (t + 0.1)^(1 / k)";
        let bulk = format!(r#"bulk: {{ "u": (diffusivity: "k * u^(k - 1)", exact: "{exact}") }}"#);
        let runs = Scene::in_square(r#"end: 0.4, step: "h / 2""#, &bulk).set("k", m).run_each([16, 32, 64]);
        assert_order(runs.each_ref().map(|run| run.get("u/l2_error")), least_order);
    }
}

#[test]
fn a_fixed_value_wets_a_dry_medium() {
    // A wave of speed ½ solves uₜ = (u uₓ)ₓ.
    let wave = r#""max(0, (t / 2 - x - 1) / 2)""#;
    let bulk = format!(
        r#"bulk: {{ "u": (diffusivity: "u", exact: {wave}, boundary: {{ "left": Value({wave}) }}) }}"#
    );
    let runs = Scene::in_square(r#"end: 2, step: "h""#, &bulk).run_each([8, 16, 32]);
    assert_order(runs.each_ref().map(|run| run.get("u/l2_error")), 1.3);
}

#[test]
fn a_wall_reaction_of_second_order_finds_its_balance_at_any_rate() {
    let bulk = r#"bulk: { "u": (diffusivity: 2, initial: 0, boundary: { "left": Value(1), "right": Flux("-k * u^2") }) }"#;
    for rate in [1.0, 1e3, 1e8_f64] {
        let run = Scene::in_square("end: 40, step: 1", bulk).set("k", rate).run();
        assert_close(run.get("u/min"), ((1.0 + 4.0 * rate).sqrt() - 1.0) / (2.0 * rate), 1e-6);
    }
}

fn manufactured() -> Scene {
    Scene::in_square(
        r#"end: 0.25, step: "h / 2""#,
        r#"interface: (level_set: "hypot(x - 0.4 * t, y + 0.02) - 0.5", motion: Prescribed), velocity: [0.4, 0],
        bulk: {
            "u": (
                diffusivity: "0.1 + u^2 + 0.2 * w", exact: "1 + 0.5 * sin(2 * x + t) * cos(y)",
                boundary: { "left": Value(0), "top": Flux("-u^2 * w"), "right": Robin("u", "w"), "interface": Value(0) },
            ),
            "w": (diffusivity: "exp(-u)", exact: "1 + 0.3 * cos(x + y - t)", boundary: { "interface": Flux("-w^2") }),
        },
        surface: { "s": (diffusivity: "0.1 + s^2 + u", exact: "1 + x * y * exp(-t)") },
        manufactured: true"#,
    )
}

#[test]
fn every_nonlinear_term_keeps_the_order() {
    for degree in [1, 2] {
        // The surface's error varies by a fifth with where the cuts fall, which one halving cannot tell from an order.
        let runs = manufactured().of_degree(degree).run_each([16, 32, 64]);
        for column in ["u/l2_error", "w/l2_error", "s/l2_error"] {
            let assert = if column == "s/l2_error" { assert_mean_order } else { assert_order };
            assert(runs.each_ref().map(|run| run.get(column)), degree as f64 + 0.8);
        }
    }
}

/// The mass at t = 0.5 in a disc of radius 0.7 that starts at 1, with a diffusivity of 0.1. `roots` solve
/// z J₁(z) = Bi J₀(z).
fn bessel_series(roots: [f64; 4], biot: f64) -> f64 {
    let term = |z: f64| 4.0 / (z * z * (1.0 + (z / biot).powi(2))) * (-z * z * 0.05 / 0.49).exp();
    PI * 0.49 * roots.map(term).iter().sum::<f64>()
}

#[test]
fn a_disc_drains_through_its_rim_as_the_bessel_series_says() {
    let zeros = [2.404_825_557_7, 5.520_078_110_3, 8.653_727_912_9, 11.791_534_439];
    let for_biot_one = [1.255_783_711_8, 4.079_477_710_8, 7.155_799_174_6, 10.270_985_361_9];
    for (condition, mass) in [
        ("Value(0)", bessel_series(zeros, f64::INFINITY)),
        (r#"Robin("1 / 7", 0)"#, bessel_series(for_biot_one, 1.0)),
        (r#"Flux("-u / 7")"#, bessel_series(for_biot_one, 1.0)),
        ("Flux(-0.1)", PI * 0.49 - 0.05 * 1.4 * PI),
    ] {
        let contents = format!(
            r#"interface: (level_set: "hypot(x - 0.013, y + 0.02) - 0.7"),
            bulk: {{ "u": (side: Inside, diffusivity: 0.1, initial: 1, boundary: {{ "interface": {condition} }}) }}"#
        );
        assert_second_order(
            &Scene::in_square(r#"end: 0.5, step: "h / 4""#, &contents).run_each([16, 32, 64]),
            "u/mass",
            mass,
        );
    }
}
