//! Degrees 2 and 3 in space. Degree p has errors of order p + 1.

use crate::support::*;

#[track_caller]
fn assert_orders<const N: usize>(runs: &[Run; N], species: &[&str], least: f64) {
    for name in species {
        assert_order(runs.each_ref().map(|run| run.get(&format!("{name}/l2_error"))), least);
    }
}

#[test]
fn a_drop_in_orbit_has_the_order_of_its_degree() {
    for (degree, least) in [(2, 2.8), (3, 3.7)] {
        assert_orders(
            &Scene::shipped("orbit").set("degree", degree).run_each([16, 32]),
            &["u_B", "u_S"],
            least,
        );
    }
}

#[test]
fn so_has_one_that_the_flow_carries() {
    assert_orders(&Scene::shipped("rotating").of_degree(2).run_each([40, 80]), &["u_B", "u_S"], 2.7);
}

#[test]
fn a_moving_sphere_is_of_third_order() {
    let scene = Scene::shipped("translating_sphere")
        .of_degree(2)
        .set("end", 0.125)
        .edit("[-2, -2, -2]", "[-1.4, -1.4, -1.4]");
    assert_orders(&scene.edit("[2, 2, 2]", "[1.5, 1.4, 1.4]").run_each([6, 12]), &["u"], 2.7);
}

#[test]
fn the_sheared_drop_meets_its_limit_far_closer() {
    let [linear, quadratic] =
        [1, 2].map(|degree| Scene::shipped("shear").of_degree(degree).set("n", 32).run());
    for (column, limit) in
        [("u_S/mass", 1.269_388), ("u_B/mass", 2.140_175), ("interface_measure", 3.286_079)]
    {
        assert!((quadratic.get(column) - limit).abs() < 0.1 * (linear.get(column) - limit).abs(), "{column}");
    }
}

#[test]
fn conditions_and_reactions_keep_the_order_where_the_interface_meets_the_boundary() {
    let scene = Scene::in_square(
        r#"end: 0.25, step: "h / 2""#,
        r#"interface: (level_set: "hypot(x - 0.9, y - 0.1) - 0.6"), manufactured: true,
           bulk: { "a": (diffusivity: "0.5 + 0.2 * x", exact: "2 + sin(2 * x + y + t)",
                         boundary: { "right": Value(0), "top": Robin(transfer: 3, value: 0), "left": Value(0) }),
                   "b": (diffusivity: 0.3, exact: "2 + cos(x - 2 * y - t)") },
           reactions: [(equation: "2 a <-> b", forward: 1, backward: 2)]"#,
    );
    assert_orders(&scene.of_degree(2).run_each([8, 16]), &["a", "b"], 2.7);
    assert_orders(&scene.of_degree(3).run_each([8, 16]), &["a", "b"], 3.7);
}

#[test]
fn a_polynomial_of_the_degree_is_exact_on_tetrahedra_from_gmsh() {
    let scene = Scene::new(
        r#"(mesh: Gmsh("tests/meshes/cube-41-ascii.msh"), time: (end: 1, step: 1, degree: 1), manufactured: true,
            interface: (level_set: "0.2 - y + 0.1 * x"),
            bulk: { "u": (diffusivity: 2, exact: "3 + t + x * z - y^2", boundary: { "walls": Value(0) }) })"#,
    );
    for scene in [scene.of_degree(2), scene.of_degree(3).edit("x * z", "x * y * z + z^3")] {
        let run = scene.run();
        assert!(run.get("u/l2_error") < 1e-6 * run.get("u/l2"), "{}", run.get("u/l2_error"));
    }
}

#[test]
fn the_condition_number_stays_bounded_as_a_sliver_shrinks() {
    for degree in [2, 3] {
        let condition = |sliver: f64| {
            let scene = Scene::shipped("sliver").of_degree(degree).set("sliver", sliver);
            scene.try_run_with(TensidePlugins.build().add(ConditionPlugin)).unwrap().get("condition")
        };
        assert!(condition(1e-8) < 2.0 * condition(1e-2));
    }
}

#[test]
fn a_flat_interface_is_as_well_conditioned_as_a_curved_one() {
    let condition = |level_set: &str| {
        let scene = Scene::shipped("sliver")
            .of_degree(3)
            .edit("hypot(x, y) - 0.5 - sliver * h", level_set)
            .edit("[16, 16]", "[8, 8]");
        scene.try_run_with(TensidePlugins.build().add(ConditionPlugin)).unwrap().get("condition")
    };
    // A function that the equations did not hold at all would show as the reciprocal of the rounding error.
    for level_set in ["x - y - 0.03", "hypot(x, y) - 0.6"] {
        assert!(condition(level_set) < 1e-3 / f64::EPSILON, "{level_set}");
    }
}

#[test]
fn corners_merging_drops_and_tiny_drops_keep_their_mass() {
    // A corner is cut off by a share of a cell.
    const CORNERS: f64 = 0.125 / 3.0;
    // Where the drops overlap, each loses an arc of 2 acos(0.3 / r). The multiplier makes up for that, by ∫ dL / L.
    let overlap = -(1.0 - (0.3 / (0.27 * 0.25_f64.exp())).acos() / PI).ln();
    for (interface, velocity, measure, correction) in [
        (r#""max(abs(x - 0.01), abs(y)) - 0.43""#, r#"["-y", "x"]"#, Some(8.0 * 0.43), CORNERS),
        (
            r#""min(hypot(x - 0.3, y), hypot(x + 0.3, y)) - 0.27 * exp(t)", motion: Prescribed"#,
            r#"["x - 0.3 * sign(x)", "y"]"#,
            None,
            overlap + CORNERS,
        ),
        (r#""hypot(x - 0.02, y) - 0.09""#, "[0.3, 0.1]", None, CORNERS),
        (r#""if(hypot(x, y) < 0.5, -1, 1)""#, "[0.3, 0.1]", Some(PI), CORNERS),
    ] {
        for degree in [2, 3] {
            let contents = format!(
                r#"interface: (level_set: {interface}), velocity: {velocity},
                   bulk: {{ "b": (side: Inside, diffusivity: 0.1, initial: 1) }}, surface: {{ "s": (diffusivity: 0.1, initial: 1) }}"#
            );
            let scene = Scene::in_square(r#"end: 0.25, step: "h / 2""#, &contents).of_degree(degree);
            let run = scene.allowing("mass_correction", correction).run();
            assert!(run.get("s/min") > 0.0 && run.get("b/min") > 0.0, "{interface}, degree {degree}");
            measure
                .into_iter()
                .for_each(|measure| assert_close(run.get("interface_measure"), measure, CORNERS));
        }
    }
}

#[test]
fn stiff_kinetics_and_bounds_hold_at_higher_degrees() {
    for degree in [2, 3] {
        assert_close(Scene::fault("kinetics/fast_binding").of_degree(degree).run().get("c/min"), 0.8, 1e-6);
        let sink = Scene::fault("kinetics/perfect_sink").of_degree(degree).set("n", 16).run();
        // The Bessel series, which degree 1 misses by 0.5 %.
        assert_close(sink.get("a/mass"), 0.599_195, 5e-4);
        let front = Scene::shipped("steep_front").of_degree(degree).set("n", 12).set("end", 0.25).run();
        assert!(front.get("u/min") > -1e-12 && front.get("u/max") < 1.0 + 1e-12);
    }
}
