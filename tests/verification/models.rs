//! Many species, reactions, the conservative form, and the shipped models.

use crate::support::*;

#[test]
fn adsorption_on_a_sphere_starts_as_ward_and_tordai_found() {
    let coverage = |end: f64| {
        let run = Scene::shipped("ward_tordai").set("end", end).run();
        run.get("u_S/mass") / run.get("interface_measure") - end
    };
    let (early, late) = (coverage(0.01), coverage(0.04));
    assert_close(late, 2.0 * (0.04 / PI).sqrt(), 0.01);
    assert_close(late / early, 2.0, 0.02);
}

#[test]
fn competing_surfactants_reach_the_multi_component_langmuir_equilibrium() {
    let (run, a, b) = (Scene::shipped("competing").run(), 10.0 / 5.0 * 1.0, 4.0 / 0.5 * 0.5);
    assert_close(run.get("A_s/max"), a / (1.0 + a + b), 1e-6);
    assert_close(run.get("B_s/min"), b / (1.0 + a + b), 1e-6);
}

#[test]
fn a_solute_partitions_between_two_phases() {
    let run = Scene::shipped("partitioning").run();
    let (oil, film) = (PI / 4.0, PI);
    let water = (4.0 - oil) / (4.0 - oil + 2.0 * film + 4.0 * oil);
    for (column, ratio) in [("water/min", 1.0), ("film/max", 2.0), ("oil/min", 4.0)] {
        assert_close(run.get(column), ratio * water, 1e-3);
        assert_close(run.get(column), ratio * run.get("water/max"), 1e-6);
    }
}

#[test]
fn a_growing_cell_polarises_and_dilutes() {
    let scene = Scene::shipped("polarization");
    let (start, end, growth) = (scene.start(), scene.run(), 0.1_f64.exp());
    assert_close(
        end.get("free/mass") + end.get("bound/mass"),
        start.get("free/mass") + start.get("bound/mass"),
        1e-12,
    );
    assert_close(end.get("enclosed_volume"), PI * growth * growth, 1e-3);
    // The two plateaus are the outer zeros of the rate.
    let rate = |bound: f64| end.get("free/max") * (0.067 + bound * bound / (1.0 + bound * bound)) - bound;
    assert!(end.get("bound/max") > 5.0 * end.get("bound/min"));
    assert!(rate(end.get("bound/max")).abs() < 0.02 && rate(end.get("bound/min")).abs() < 0.02);

    let inert = scene.set("kinetics", 0).run();
    assert_close(inert.get("free/max"), 2.2 / (growth * growth), 1e-3);
    assert_close(inert.get("bound/min"), 0.2 / growth, 1e-2);
}

/// A, B and C in the bulk or on the surface of a sheared drop, in a flow that stays in the box.
fn binding(place: &str, rate: f64) -> Scene {
    Scene::new(format!(
        r#"(parameters: {{ "psi": "cos(pi * x / 2) * cos(pi * y / 2)" }},
            mesh: Box(min: [-1, -1], max: [1, 1], cells: [24, 24]), time: (end: 1, step: 0.04),
            interface: (level_set: "hypot(x - 0.2, y) - 0.4"), velocity: ["diff(psi, y)", "-diff(psi, x)"],
            {place}: {{ "A": (diffusivity: 0.1, initial: "2 + x"), "B": (diffusivity: 0.02, initial: "1 + y / 2"), "C": (diffusivity: 0.3, initial: 0) }},
            reactions: [(equation: "A + B <-> C", forward: {rate}, backward: {})])"#,
        rate / 2.0
    ))
}

#[test]
fn a_reversible_reaction_keeps_its_invariants() {
    for (place, rate, form) in [
        ("bulk", 3.0, "Advective"),
        ("surface", 3.0, "Advective"),
        ("bulk", 1e5, "Advective"),
        ("bulk", 3.0, "Conservative"),
        ("surface", 1e5, "Conservative"),
    ] {
        let scene = binding(place, rate).with(&format!("form: {form}"));
        let (start, end) = (scene.start(), scene.run());
        for reactant in ["A/mass", "B/mass"] {
            assert_close(end.get(reactant) + end.get("C/mass"), start.get(reactant), 1e-12);
        }
        assert!(end.get("C/mass") > 0.5 * start.get("B/mass"));
    }
}

#[test]
fn a_well_mixed_reaction_follows_its_rate_equation() {
    // With A = B = 1 and no way back, A = 1 / (1 + 3t).
    let scene = binding("bulk", 3.0)
        .edit("\"2 + x\"", "1")
        .edit("\"1 + y / 2\"", "1")
        .edit("backward: 1.5", "backward: 0");
    let run = scene.run();
    assert_close(run.get("A/max"), 0.25, 2e-3);
    assert_close(run.get("C/min"), 0.75, 2e-3);
}

#[test]
fn a_receptor_binds_a_ligand_from_the_bulk() {
    let scene = Scene::new(
        r#"(mesh: Box(min: [-1, -1], max: [1, 1], cells: [16, 16]), time: (end: 30, step: 0.25),
            interface: (level_set: "hypot(x, y) - 0.55"),
            bulk: { "L": (diffusivity: 1, initial: 1) },
            surface: { "R": (diffusivity: 0.1, initial: 0.5), "C": (diffusivity: 0.1, initial: 0) },
            reactions: [(equation: "2 L + R <-> C", forward: 3, backward: 1)])"#,
    );
    let (start, end) = (scene.start(), scene.run());
    assert_close(end.get("L/mass") + 2.0 * end.get("C/mass"), start.get("L/mass"), 1e-12);
    assert_close(end.get("R/mass") + end.get("C/mass"), start.get("R/mass"), 1e-12);
    assert_close(end.get("C/max"), 3.0 * end.get("L/min").powi(2) * end.get("R/min"), 1e-5);
}

#[test]
fn every_term_together_is_of_second_order() {
    let scene = Scene::shipped("four_species");
    let runs = scene.run_each([32, 64]);
    ["A", "B", "P", "Q"].iter().for_each(|name| assert_second_order(&runs, &format!("{name}/l2_error"), 0.0));
}

/// The rule in time misses by an amount that acts on the jumps of the gradient. A face penalty that does not shrink
/// with the cells holds those jumps to O(h), and so the error to O(h²).
#[test]
fn the_conservative_form_is_of_second_order_with_a_firm_penalty_on_the_surface() {
    let scene = Scene::shipped("four_species").with("form: Conservative");
    let runs = scene.with("stabilization: Fixed(bulk: 0.01, surface: 0.3)").run_each([32, 64, 128]);
    ["A", "B", "P", "Q"].iter().for_each(|name| assert_second_order(&runs, &format!("{name}/l2_error"), 0.0));
    let runs = scene.run_each([32, 64]);
    ["A", "B"].iter().for_each(|name| assert_second_order(&runs, &format!("{name}/l2_error"), 0.0));
}

#[test]
fn the_conservative_form_is_of_second_order_with_a_fine_rule_in_time() {
    let scene = Scene::shipped("four_species").edit(r#""h / 2""#, r#""h / 8", rule: Lobatto(6)"#);
    let runs = scene.with("form: Conservative").run_each([32, 64]);
    ["P", "Q"].iter().for_each(|name| assert_second_order(&runs, &format!("{name}/l2_error"), 0.0));
}

/// Myrbäck and Zahedi (arXiv 2404.10756) give these errors for squares, an exact circle and another penalty.
#[test]
fn the_conservative_form_balances_without_a_multiplier_and_has_the_published_errors() {
    let runs = Scene::shipped("conservative").run_each([10, 20, 40]);
    for (run, (bulk, surface)) in
        runs.iter().zip([(1.44e-3, 5.44e-3), (3.40e-4, 1.51e-3), (7.93e-5, 3.59e-4)])
    {
        assert!(run.get("u_B/l2_error") < 2.0 * bulk && run.get("u_S/l2_error") < surface);
    }
    let runs = Scene::shipped("conservative").run_each([20, 40, 80]);
    assert_second_order(&runs, "u_B/l2_error", 0.0);
    assert_second_order(&runs, "u_S/l2_error", 0.0);
    let advective =
        Scene::shipped("conservative").edit("form: Conservative", "conservation: Off").run_unbalanced();
    assert!(advective.get("mass_error") > 1e-8);
}
