//! Stiff kinetics stay on the root that their species can reach.
//!
//! Shortened slabs leave an error of about 3e-4 in each e-folding, so a transient is right to 1e-3 or so.

use crate::support::*;

fn fault(name: &str) -> Scene {
    Scene::fault(&format!("kinetics/{name}"))
}

#[track_caller]
fn assert_uniform(run: &Run, species: &str, value: f64, allowed: f64) {
    for found in ["min", "max"].map(|column| run.get(&format!("{species}/{column}"))) {
        assert!((found - value).abs() <= allowed, "`{species}` is {found}, not {value}");
    }
}

#[test]
fn fast_binding_ends_with_the_limiting_reagent_and_slabs_lengthen_again() {
    for (n, k, b0) in [(8, 3e3, 0.8), (2, 300.0, 0.8), (8, 1e9, 0.3), (16, 1e12, 0.8)] {
        let scene = fault("fast_binding").set("n", n).set("k", k).set("b0", b0);
        let run = scene.run_quietly();
        [("a", 1.0 - b0), ("b", 0.0), ("c", b0)]
            .into_iter()
            .for_each(|(name, value)| assert_uniform(&run, name, value, 1e-6));
        let rows = scene.history(["time", "b/min"]);
        assert!(rows.iter().all(|[_, b]| *b > -2e-3));
        assert_eq!(rows.iter().filter(|[time, _]| *time > 0.51).count(), 10);
    }
}

#[test]
fn a_saturated_enzyme_stops_when_its_substrate_runs_out() {
    let hill = fault("michaelis_menten").edit("S / (K + S)", "S^4 / (K^4 + S^4)");
    for scene in [fault("michaelis_menten"), hill] {
        for (step, half) in [(0.05, 1e-3), (0.07, 1e-3), (0.3, 1e-6)] {
            let run = scene.set("dt", step).set("K", half).set("n", 6).run_quietly();
            // Either rate slows once S is about K, and a species may pass its range by a thousandth.
            assert_uniform(&run, "S", 0.0, 2e-3);
            assert_uniform(&run, "P", 1.0, 2e-3);
        }
    }
}

#[test]
fn fast_langmuir_adsorption_stays_below_saturation() {
    for (n, k) in [(16, 1e4), (12, 1e9)] {
        let scene = fault("fast_langmuir").set("n", n).set("k", k);
        let (start, run) = (scene.start(), scene.run());
        let (length, area) = (start.get("interface_measure"), start.get("c/mass") / 5.0);
        let bulk = |coverage: f64| 5.0 - coverage * length / area;
        let coverage =
            (0..20).fold(1.0, |coverage, _| 100.0 * bulk(coverage) / (1.0 + 100.0 * bulk(coverage)));
        assert_uniform(&run, "s", coverage, 1e-6);
        assert_uniform(&run, "c", bulk(coverage), 1e-5);
        assert_close(coverage, 0.99752, 1e-5);
    }
}

#[test]
fn a_double_root_at_saturation_is_not_passed() {
    // Beyond s = 1 the rate would be positive again. The drop moves, so s does get there by its error in space.
    let scene = Scene::in_square(
        "end: 1, step: 0.1",
        r#"interface: (level_set: "hypot(x, y) - 0.5"), velocity: [0.2, 0],
           bulk: { "c": (diffusivity: 1, initial: 2) }, surface: { "s": (diffusivity: 0.01, initial: 0) },
           couplings: [(model: "formula", bulk: "c", surface: "s", rate: "1e6 * c * (1 - s)^2")]"#,
    );
    // The interface's own error is about (h / 2)² / R².
    assert_uniform(&scene.run(), "s", 1.0, 1.0 / 64.0);
}

#[test]
fn species_that_start_at_zero_converge_through_a_hill_rate() {
    for (power, mass) in [(2.0, 1.0422), (2.5, 1.0682)] {
        let runs = [32, 64].map(|n| fault("hill_from_zero").set("m", power).set("n", n).run_quietly());
        assert_second_order(&runs, "p/mass", mass);
    }
}

#[test]
fn a_root_leaves_a_dead_core() {
    // u″ = 48 √u has the solution (1 − 2 d)⁴ up to the distance d = 1/2 from the wall, and zero beyond.
    let scene = Scene::in_square(
        "end: 2, step: 0.1",
        r#"bulk: { "u": (diffusivity: 1, initial: 0, exact: "max(1 - 2 * (x + 1), 0)^4", boundary: { "left": Value(1) }) },
           reactions: [(equation: "u -> 0", rate: "48 * sqrt(u)")]"#,
    );
    let runs = scene.edit(r#"["n", "n"]"#, r#"["n", 4]"#).run_each([32, 64]);
    assert_second_order(&runs, "u/l2_error", 0.0);
    assert!(runs[1].get("u/min") > -1e-6);
}

#[test]
fn a_trace_species_is_as_accurate_as_a_plentiful_one() {
    // B is too scarce to use up any A, so it and C are in proportion to their initial amount.
    let scene = Scene::in_square(
        "end: 1, step: 0.05",
        r#"interface: (level_set: "hypot(x, y) - 0.7"), velocity: ["0.1 * y", 0],
           bulk: { "A": (diffusivity: 0.1, initial: "1 + x / 2"), "B": (diffusivity: 0.1, initial: "k * (1 + y / 2)"),
                   "C": (diffusivity: 0.1, initial: 0) },
           reactions: [(equation: "A + B <-> C", forward: 3, backward: 1)]"#,
    );
    let plain = scene.set("k", 1e-7).run_quietly();
    for amount in [1e-12, 1e-24] {
        let trace = scene.set("k", amount).run_quietly();
        ["B/l2", "C/l2", "C/min"]
            .into_iter()
            .for_each(|it| assert_close(trace.get(it) / amount, plain.get(it) / 1e-7, 1e-6));
    }
}

fn batch(species: &[(&str, f64)], reactions: &str) -> Run {
    let species: Vec<_> = species
        .iter()
        .map(|(name, value)| format!(r#""{name}": (diffusivity: 1, initial: {value:e})"#))
        .collect();
    let contents = format!("bulk: {{ {} }}, reactions: [{reactions}]", species.join(", "));
    Scene::in_square("end: 1, step: 0.25", &contents).set("n", 3).run_quietly()
}

#[test]
fn two_fast_reactions_share_a_reactant_as_their_rates_say() {
    // dA/dC = 1 + 1/C, so C + ln C = 1 − 2 once A has gone: C = W(1/e).
    let run = batch(
        &[("A", 2.0), ("B", 0.0), ("C", 1.0), ("E", 0.0)],
        r#"(equation: "A -> B", forward: 1e9), (equation: "A + C -> E", forward: 1e9)"#,
    );
    assert_uniform(&run, "C", 0.278_464_543, 2e-3);
}

#[test]
fn an_unstable_state_is_left_but_an_absent_species_stays_absent() {
    let bistable = r#"(equation: "0 -> u", rate: "1e6 * u * (1 - u) * (u - 0.3)")"#;
    assert_uniform(&batch(&[("u", 0.301)], bistable), "u", 1.0, 1e-6);
    assert_uniform(&batch(&[("u", 0.299)], bistable), "u", 0.0, 1e-6);
    let autocatalysis = r#"(equation: "A + B -> 2 B", forward: 1e8), (equation: "A -> C", forward: 1)"#;
    assert_uniform(&batch(&[("A", 1.0), ("B", 1e-12), ("C", 0.0)], autocatalysis), "B", 1.0, 1e-6);
    assert_uniform(&batch(&[("A", 1.0), ("B", 0.0), ("C", 0.0)], autocatalysis), "B", 0.0, 0.0);
}

#[test]
fn an_instantaneous_reaction_leaves_the_difference_of_its_reactants() {
    // a − b only diffuses, so on a circle it is x exp(−k t / R²), and a is its positive part.
    let scene = Scene::in_square(
        r#"end: 0.5, step: "h / 2""#,
        r#"interface: (level_set: "hypot(x, y) - 0.7"),
           surface: { "a": (diffusivity: 0.1, initial: "1 + x / 2"), "b": (diffusivity: 0.1, initial: "1 - x / 2") },
           reactions: [(equation: "a + b -> 0", forward: 1e12)]"#,
    );
    let mass = 2.0 * 0.49 * (-0.05_f64 / 0.49).exp();
    for n in [16, 32] {
        // The kink of a costs (h / R)² / 12 or so.
        assert_close(scene.set("n", n).run().get("a/mass"), mass, (2.0 / f64::from(n) / 0.7).powi(2) / 4.0);
    }
}

#[test]
fn a_species_that_its_data_take_below_zero_goes_there() {
    // u′ = −1 − u² from 0 gives −tan t.
    let scene = Scene::in_square(
        "end: 1, step: 0.02",
        r#"bulk: { "u": (diffusivity: 1, initial: 0, source: -1) }, reactions: [(equation: "2 u -> 0", forward: 0.5)]"#,
    );
    assert_uniform(&scene.set("n", 2).run_quietly(), "u", -1_f64.tan(), 1e-4);
}

#[test]
fn a_growing_front_is_warned_of_unless_the_mesh_resolves_it() {
    // Fisher's equation has the wave 1 / (1 + e^(s / √6))² with s = √(r / k) (x − c t), and c = 5 √(r k / 6).
    let scene = Scene::in_square(
        "end: 0.5, step: 0.01",
        r#"bulk: { "u": (diffusivity: "k", exact: "(1 + exp(sqrt(20 / k / 6) * (x + 0.4 - 5 * sqrt(20 * k / 6) * t)))^-2") },
           reactions: [(equation: "0 -> u", rate: "20 * u * (1 - u)")]"#,
    )
    .edit(r#"["n", "n"]"#, r#"["n", "n / 8"]"#)
    .edit("[-1, -1]", "[-1, 0.75]")
    .set("k", 0.01);
    let warnings = scene.run().warnings;
    assert!(warnings.contains("`u` grows in a front that is thinner than a cell"), "{warnings}");
    assert_second_order(&[128, 256].map(|n| scene.set("n", n).run_quietly()), "u/l2_error", 0.0);
}

#[test]
fn a_sink_that_switches_off_at_zero_stops_there() {
    for step in [0.1, 0.13] {
        let scene = Scene::in_square(
            &format!("end: 1, step: {step}"),
            r#"bulk: { "u": (diffusivity: 1, initial: 1), "p": (diffusivity: 1, initial: 0) },
               reactions: [(equation: "u -> p", rate: "if(u > 0, 2, 0)")]"#,
        );
        let run = scene.set("n", 3).run_quietly();
        assert_uniform(&run, "u", 0.0, 1e-6);
        assert_uniform(&run, "p", 1.0, 1e-6);
    }
}

#[test]
fn a_rate_that_turns_on_within_a_slab_is_warned_of() {
    let scene = Scene::in_square(
        "end: 1, step: 0.1",
        r#"bulk: { "u": (diffusivity: 1, initial: 0, source: 1), "p": (diffusivity: 1, initial: 0) },
           reactions: [(equation: "0 -> p", rate: "u > 0.53")]"#,
    )
    .set("n", 2);
    for scene in [scene.edit("u > 0.53", "(1 + tanh((u - 0.53) / 1e-3)) / 2"), scene] {
        assert!(scene.run().warnings.contains("`p` changes faster than the slab from t = 0.5"));
        assert_uniform(&scene.with_tolerance(1e-4).run_quietly(), "p", 0.47, 1e-4);
    }
}
