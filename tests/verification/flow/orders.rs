//! The orders in space and in time.

use crate::support::*;

/// Both fluids swirl at ω = F(t) (1 + (r² − R²) / μ), which has a kink and the same shear stress on both sides.
fn swirl(time: &str, [course, slope]: [&str; 2]) -> Scene {
    let fluid = |viscosity: f64, density: f64, laplace: f64| {
        let shape = format!("(1 + (x^2 + y^2 - 0.36) / {viscosity})");
        let along = format!("({density} * {slope} * {shape} - 8 * {course})");
        let inward = format!("{density} * ({course} * {shape})^2");
        format!(
            r#"(viscosity: {viscosity}, density: {density},
                force: ["-y * {along} - x * {inward} + cos(x) * y", "x * {along} - y * {inward} + sin(x)"],
                exact_velocity: ["-y * {course} * {shape}", "x * {course} * {shape}"],
                exact_pressure: "sin(x) * y + {laplace}")"#
        )
    };
    let swirling = |viscosity: &str| format!("{course} * (1 + (x^2 + y^2 - 0.36) / {viscosity})");
    let (outer, either) = (swirling("2"), swirling("if(x^2 + y^2 < 0.36, 0.5, 2)"));
    Scene::in_square(
        time,
        &format!(
            r#"interface: (level_set: "hypot(x, y) - 0.6"),
            flow: (equations: NavierStokes, inside: {}, outside: {}, tension: 0.6,
                boundary: {{ "all": Velocity(["-y * {outer}", "x * {outer}"]) }}, initial: ["-y * {either}", "x * {either}"])"#,
            fluid(0.5, 3.0, 1.0),
            fluid(2.0, 1.0, 0.0)
        ),
    )
}

/// The flat pieces of the interface limit the velocity to second order, and the pressure in their cells to 1.5.
#[test]
fn a_manufactured_flow_of_two_fluids() {
    let runs =
        swirl(r#"end: 0.5, step: "h / 2""#, ["cos(2 * t)", "(-2 * sin(2 * t))"]).run_each([16, 32, 64]);
    assert_second_order(&runs, "flow/velocity_error", 0.0);
    assert_order(runs.each_ref().map(|run| run.get("flow/pressure_error")), 1.5);
}

/// A curved interface leaves the elements their own orders, 3 and 2, once the start has faded. Its kink lies within cells.
#[test]
fn the_same_on_a_curved_interface() {
    let scene = swirl(r#"end: 1, step: "h""#, ["1", "0"]).of_degree(2);
    // The curvature of a quadratic is of first order, which the pressure in the cut cells would feel.
    let runs =
        scene.edit("tension: 0.6", "tension: 0").edit("sin(x) * y + 1", "sin(x) * y").run_each([16, 32, 64]);
    assert_order(runs.each_ref().map(|run| run.get("flow/velocity_error")), 2.7);
    assert_second_order(&runs, "flow/pressure_error", 0.0);
}

/// On one mesh, the distances between the results of ever shorter steps.
fn differences_in_time(scene: &Scene, columns: &[&str]) -> [f64; 3] {
    let runs = [1, 2, 4, 8].map(|k| scene.set("k", k).run());
    std::array::from_fn(|level| {
        columns
            .iter()
            .map(|column| (runs[level].get(column) - runs[level + 1].get(column)).powi(2))
            .sum::<f64>()
            .sqrt()
    })
}

#[test]
fn flow_interface_and_soluble_surfactant_together_are_of_second_order_in_time() {
    let scene = Scene::in_square(
        r#"end: 1, step: "0.05 / k""#,
        r#"interface: (level_set: "hypot(x, y + 0.2) - 0.4"),
        flow: (equations: NavierStokes, inside: (viscosity: 0.05, density: 0.2), outside: (viscosity: 0.1, density: 1),
            tension: "0.2 * (1 - 0.5 * u_S)", gravity: [0, "-2 * sin(3 * t)"], boundary: { "top": Velocity(["sin(4 * t) * (1 - x^2)", 0]) }),
        bulk: { "u_B": (diffusivity: 0.1, initial: 1) }, surface: { "u_S": (diffusivity: 0.02, initial: 0.5) },
        couplings: [(model: "langmuir", bulk: "u_B", surface: "u_S", parameters: { "k_a": 1, "k_d": 1, "u_max": 1 })]"#,
    );
    let columns =
        ["drop/centroid_x", "drop/centroid_y", "drop/velocity_y", "drop/deformation", "u_S/l2", "u_B/l2"];
    for scene in [scene.clone(), scene.edit("NavierStokes", "Stokes")] {
        assert_order(differences_in_time(&scene.set("n", 24), &columns), 1.8);
    }
}

/// A drop in a shear that reverses is of size 1, and so are its errors in time over the tolerance.
#[test]
fn the_tolerance_holds_the_error_in_time() {
    let scene = Scene::shipped("shear_drop").set("n", 18).edit(r#""y""#, r#""y * cos(2 * t)""#);
    let limit = scene.edit(r#""h / 4""#, "0.004").run().get("drop/deformation");
    for tolerance in [1e-2, 1e-3, 1e-4] {
        let run = scene.edit(r#""h / 4""#, "1").with_tolerance(tolerance).run_quietly();
        let error = (run.get("drop/deformation") - limit).abs();
        println!("{error:e} in {} slabs", run.simulation.slabs());
        assert!(error < 3.0 * tolerance, "{error:e} for {tolerance:e}");
    }
}

/// Stokes flow has no memory, so a shear that starts at t = 0.3 does what one does from t = 0.
#[test]
fn a_wall_that_starts_late_loses_no_time() {
    let scene = Scene::shipped("shear_drop").set("n", 18).edit(r#""h / 4""#, "0.05");
    let late = scene.edit(r#""y""#, r#""if(t > 0.3, y, 0)""#).set("end", 0.8).run_quietly();
    // The wait lets the polygon settle, by less than (h / R)² / 100.
    assert!(
        (late.get("drop/deformation") - scene.set("end", 0.5).run().get("drop/deformation")).abs() < 1.1e-3
    );
}
