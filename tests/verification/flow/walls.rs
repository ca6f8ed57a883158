//! One fluid, and each kind of wall.

use crate::support::*;

/// Quadratic velocities and linear pressures are exact, but for the solver's error.
fn assert_exact(scene: &Scene) -> Run {
    let run = scene.run_quietly();
    for column in ["flow/velocity_error", "flow/pressure_error"] {
        assert!(run.get(column) < 1e-4, "{column} is {:e}", run.get(column));
    }
    run
}

#[test]
fn poiseuilles_flow_leaves_an_open_end_undisturbed_and_carries_a_species() {
    let scene = Scene::in_square(
        "end: 0.5, step: 0.05",
        r#"flow: (equations: NavierStokes, gravity: [0, -9], initial: ["1 - y^2", 0],
            outside: (viscosity: 0.5, density: 2, exact_velocity: ["1 - y^2", 0], exact_pressure: "1 - x + 18 * (1 - y)"),
            boundary: { "left": Velocity(["1 - y^2", 0]), "right": Open }),
        bulk: { "c": (diffusivity: 0.1, initial: 1, boundary: { "left": Inflow(1) }) }"#,
    );
    let run = assert_exact(&scene);
    assert_close(run.get("c/min"), 1.0, 1e-6);
    assert_close(run.get("c/max"), 1.0, 1e-6);
}

#[test]
fn gravity_drives_a_periodic_pipe_and_a_film_with_a_slip_wall() {
    let pipe = Scene::new(
        r#"(mesh: Box(min: [0, 0], max: [1, 1], cells: [6, 6], periodic: [false, true]), space: (axisymmetric: true),
            time: (end: 1, step: 1),
            flow: (equations: Stokes, gravity: [0, -2], outside: (viscosity: 0.5, density: 1, exact_velocity: [0, "x^2 - 1"], exact_pressure: 0)))"#,
    );
    assert_exact(&pipe);
    assert_exact(
        &pipe.edit("axisymmetric: true", "").edit("[0, -2]", r#"[0, -1], boundary: { "left": Slip }"#),
    );
}

#[test]
fn a_vortex_drifts_through_a_periodic_box_at_second_order() {
    let scene = Scene::new(
        r#"(parameters: { "n": 16, "F": "exp(-0.2 * t)", "X": "x - t" }, time: (end: 1, step: "2 / n"),
            mesh: Box(min: [0, 0], max: ["2 * pi", "2 * pi"], cells: ["n", "n"], periodic: [true, true]),
            flow: (equations: NavierStokes, initial: ["1 + sin(x) * cos(y)", "-cos(x) * sin(y)"],
                outside: (viscosity: 0.1, density: 1, exact_velocity: ["1 + sin(X) * cos(y) * F", "-cos(X) * sin(y) * F"],
                    exact_pressure: "(cos(2 * X) + cos(2 * y)) * F^2 / 4")))"#,
    );
    let runs = scene.run_each([16, 32]);
    assert_second_order(&runs, "flow/velocity_error", 0.0);
    assert_second_order(&runs, "flow/pressure_error", 0.0);
}

/// In a rigid rotation the drop has no reason to deform.
#[test]
fn a_drop_goes_round_with_a_turning_gmsh_disc() {
    let scene = Scene::new(
        r#"(mesh: Gmsh("scenes/meshes/disc.msh"), time: (end: 1, step: 0.025), interface: (level_set: "hypot(x - 0.5, y - 0.3) - 0.17"),
            flow: (equations: Stokes, inside: (viscosity: 5), outside: (viscosity: 1), tension: 1,
                boundary: { "wall": Velocity(["0.5 - y", "x - 0.5"]) }))"#,
    );
    let run = scene.run_quietly();
    let miss = (run.get("drop/centroid_x") - 0.5 - 0.2 * 1_f64.sin())
        .hypot(run.get("drop/centroid_y") - 0.5 + 0.2 * 1_f64.cos());
    assert!(miss < 1e-3 && run.get("drop/deformation") < 1e-3, "{miss}");
}

/// With nothing to hold it, the fluid as a whole stays at rest. A seam makes no difference.
#[test]
fn a_drop_rises_through_a_periodic_box() {
    let scene = Scene::in_square(
        "end: 1, step: 0.1",
        r#"interface: (level_set: "hypot(x, y - 0.75 * (k - 1)) - 0.5"),
        flow: (equations: Stokes, inside: (viscosity: 1, density: 1), outside: (viscosity: 1, density: 11), tension: 5, gravity: [0, -1])"#,
    )
    .edit(r#""n"])"#, r#""n"], periodic: [true, true])"#);
    // The Fourier series of the drop's mean velocity, for equal viscosities and while it is round.
    let of_mode = |kx: f64, ky: f64| {
        let k = kx.hypot(ky);
        (2.0 * libm::j1(0.5 * k) / (0.5 * k)).powi(2) * kx * kx / k.powi(4)
    };
    let modes = (-40..=40).flat_map(|i| (-40..=40).map(move |j| (i, j))).filter(|&mode| mode != (0, 0));
    let speed = 10.0 * PI * 0.25 / 4.0
        * modes.map(|(i, j)| of_mode(PI * f64::from(i), PI * f64::from(j))).sum::<f64>();
    let [middle, on_seam] = [1, 2].map(|k| scene.set("k", k).run_quietly().get("drop/velocity_y"));
    assert_close(scene.start().get("drop/velocity_y"), speed, 0.02);
    assert_close(on_seam, middle, 1e-4);
}

#[test]
fn what_has_no_solution_is_refused_with_its_cure() {
    let drop = Scene::shipped("shear_drop").set("n", 12).set("end", 0.25);
    let walls = |walls: &str| drop.edit(r#""all": Velocity(["y", 0])"#, walls);
    let shape = |level_set: &str| walls(r#""bottom": Slip"#).edit("hypot(x, y) - 1", level_set);
    for (scene, words) in [
        (walls(r#""left": Velocity([1, 0])"#), "let in more than they take out"),
        (walls(r#""left": Slip, "right": Slip, "all": Open"#), "no wall holds the fluid"),
        (shape("hypot(x, y - 3) - 1"), "meets a wall without slip at ("),
        (shape("hypot(x, y + 2.2) - 1.2").set("n", 48), "at an angle of 4"),
        (shape("y - 3"), "lies on the outer boundary"),
        (walls(r#""left": Velocity([9, 0]), "right": Open, "all": Slip"#), "meets an open wall"),
        (drop.with("velocity: [1, 0]"), "takes the place of `velocity`"),
        (drop.edit("Stokes", "NavierStokes"), "`density` is missing"),
        (drop.edit("- 1\")", "- 1\", motion: Prescribed)"), "cannot be prescribed"),
        (drop.edit("u_S", "pressure"), "take the name `pressure`"),
    ] {
        let error = scene.error().to_string();
        assert!(error.contains(words), "{error}");
    }
}
