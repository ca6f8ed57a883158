//! Conditions on the outer boundary, and convection-dominated transport.

use crate::support::*;

fn channel(velocity: f64, species: &str) -> Scene {
    Scene::new(format!(
        r#"(parameters: {{ "n": 16, "end": 50 }},
            mesh: Box(min: [0, 0], max: [1, 0.25], cells: ["n", "n / 4"]), time: (end: "end", step: 1),
            velocity: [{velocity}, 0], bulk: {{ "u": ({species}) }})"#
    ))
}

#[test]
fn value_flux_and_robin_give_their_linear_steady_states() {
    for conditions in [
        r#""left": Value(1), "right": Value(3)"#,
        r#""left": Value(1), "right": Flux(4)"#,
        r#""left": Flux(-4), "right": Robin(transfer: 8, value: 3.5)"#,
    ] {
        let scene = channel(
            0.0,
            &format!(r#"diffusivity: 2, initial: 0, exact: "1 + 2 * x", boundary: {{ {conditions} }}"#),
        );
        for scene in [scene.with("form: Conservative"), scene] {
            assert!(scene.run().get("u/l2_error") < 1e-8, "{conditions}");
        }
    }
}

#[test]
fn an_inflow_value_gives_the_danckwerts_profile() {
    // u′ − u″/2 + 4u = 0 has the modes e^(4x) and e^(−2x). u − u′/2 = 1 at the inlet, and u′ = 0 at the outlet.
    let species = r#"diffusivity: 0.5, initial: 0, exact: "(exp(4 * x - 6) + 2 * exp(-2 * x)) / (4 - exp(-6))", boundary: { "all": Inflow(1) }"#;
    let scene = channel(1.0, species).with(r#"reactions: [(equation: "u -> 0", forward: 4)]"#);
    assert_second_order(&scene.run_each([16, 32]), "u/l2_error", 0.0);
}

#[test]
fn a_flux_and_a_source_bring_in_their_mass() {
    let run = channel(0.0, r#"diffusivity: 1, initial: 0, source: "t", boundary: { "top": Flux("x") }"#)
        .set("end", 2)
        .run();
    assert_close(run.get("u/mass"), 0.25 * 2.0 + 0.5 * 2.0, 1e-12);
}

#[test]
fn a_steep_front_stays_bounded_at_a_peclet_number_of_1e5() {
    let unbounded = Scene::shipped("steep_front").edit(", bounds: [0, 1]", "");
    let start = unbounded.start();
    for end in [1, 5] {
        let run = unbounded.set("end", end).run();
        assert!(
            run.get("u/max") < 1.35 && run.get("u/min") > -0.35,
            "{} to {}",
            run.get("u/min"),
            run.get("u/max")
        );
        assert!(run.get("u/l2") < start.get("u/l2"));
    }
}

#[test]
fn convection_stays_bounded_with_no_condition_at_the_inflow() {
    let scene = Scene::shipped("drop")
        .set("Pe", "1e5")
        .set("n", 32)
        .set("end", 10)
        .edit(r#"["y", 0]"#, r#"["-2 * y", "2 * x"]"#);
    let run = scene.edit("initial: 1", r#"initial: "if(x > 0.3, 1, 0)""#).run();
    assert!(
        run.get("u_B/max") < 1.2 && run.get("u_B/min") > -0.2,
        "{} to {}",
        run.get("u_B/min"),
        run.get("u_B/max")
    );
}

#[test]
fn penalising_all_faces_calms_the_papers_scheme() {
    let fixed =
        Scene::shipped("steep_front").edit(", bounds: [0, 1]", "").with("stabilization: Fixed(1e-3, 1e-3)");
    let [band, all] =
        [fixed.with("penalized_faces: Band"), fixed.with("penalized_faces: All")].map(|scene| scene.run());
    // The penalty only dissipates, and does so most where the ripples are.
    for column in ["u/max", "u/l2"] {
        assert!(all.get(column) < band.get(column), "{} and {}", all.get(column), band.get(column));
    }
    assert!(all.get("u/min") > band.get("u/min"));
}
