//! Diffusivities and fluxes so vast that rounding could swallow all else.

use crate::support::*;

const VAST: [f64; 3] = [1e9, 1e12, 1e30];

#[test]
fn a_well_mixed_bulk_follows_its_rate_equation_in_as_many_slabs() {
    let contents = r#"interface: (level_set: "hypot(x, y) - 0.8"),
        bulk: { "c": (diffusivity: "k", initial: "1 + x", side: Inside) }, surface: { "s": (diffusivity: "k", initial: 0) },
        couplings: [(model: "henry", bulk: "c", surface: "s", parameters: { "k_a": 1, "k_d": 0.5 })]"#;
    for (diffusivity, degree) in VAST.into_iter().flat_map(|vast| [(vast, 1), (vast, 2)]) {
        let run = Scene::in_square("end: 1, step: 0.025", contents)
            .of_degree(degree)
            .set("k", diffusivity)
            .run_quietly();
        // s' = c − s / 2, with c = 1 − s × length / area.
        let length = run.get("interface_measure");
        let rate = 0.5 + length / run.get("enclosed_volume");
        // The slabs leave (rate × step)³ / 72 in each e-folding, which is 6e-6.
        assert_close(run.get("s/mass"), length * (1.0 - (-rate).exp()) / rate, 2e-5);
        assert!(run.simulation.slabs() == 40 && run.get("mass_correction") < 1e-4);
    }
}

#[test]
fn a_vast_diffusivity_counts_in_full_where_the_species_is_not_mixed() {
    // Both halves conduct vastly, and share the drop between the walls as 3 to 1.
    let series = r#"bulk: { "u": (diffusivity: "if(x < 0, k, 3 * k)", initial: 0, exact: "if(x < 0, 0.25 - 0.75 * x, 0.25 - 0.25 * x)",
        boundary: { "left": Value(1), "right": Value(0) }) }"#;
    // A source as vast makes a parabola, which degree 2 holds.
    let fed = r#"space: (degree: 2), bulk: { "u": (diffusivity: "k", initial: 0, source: "2 * k", exact: "1 - x^2",
        boundary: { "left": Value(0), "right": Value(0) }) }"#;
    for (contents, diffusivity) in
        [series, fed].into_iter().flat_map(|contents| VAST.map(|vast| (contents, vast)))
    {
        let run = Scene::in_square("end: 1, step: 0.25", contents).set("k", diffusivity).run_unbalanced();
        assert!(run.get("u/l2_error") < 1e-6, "{} at {diffusivity}", run.get("u/l2_error"));
        assert_eq!(run.warnings, "");
    }
}

#[test]
fn a_very_fast_flux_through_a_wall_keeps_the_account() {
    let scene = Scene::fault("kinetics/false_mass_warning");
    let linear = scene.edit("-K / S * u^2", "-K * u");
    for scene in [scene.clone(), scene.set("S", 1e-6), scene.set("K", 1e9), linear] {
        let run = scene.run();
        assert!(!run.warnings.contains("mass"), "{}", run.warnings);
        // The wall's value is below 2e-5 of the other's.
        assert_close(run.get("u/mass") / run.get("u/max"), 4.5, 1e-4);
    }
}

#[test]
fn bounds_are_named_when_it_is_they_that_take_the_mass() {
    let contents = r#"interface: (level_set: "hypot(x, y) - 0.8"),
        bulk: { "u": (diffusivity: 1, initial: 0.5, source: 1, side: Inside, bounds: [0, 1]) }"#;
    let warnings = Scene::in_square("end: 1, step: 0.1", contents).run_unbalanced().warnings;
    assert!(
        warnings.contains("(mass_correction); its `bounds`") && !warnings.contains("cells"),
        "{warnings}"
    );
}

#[test]
fn the_gradient_of_a_species_in_a_formula_is_refused() {
    let scene = Scene::fault("kinetics/gradient_in_rate");
    for formula in ["diff(c, x)", "diff(2 * c + x, t)", "diff(diff(x * c, y), y)"] {
        let error = scene.edit("diff(c, x)", formula).error().to_string();
        assert!(error.contains("`diff` cannot take the derivative of `c`"), "{error}");
    }
    let with_mesh_size =
        scene.edit("diff(c, x)", "c * slope").with(r#"parameters: { "slope": "diff(x / h, x)" }"#);
    // h is 1 / 16, and the mean of c is ½.
    assert_close(with_mesh_size.run().get("g/mass"), 0.1 * 16.0 * 0.5, 1e-6);
}
