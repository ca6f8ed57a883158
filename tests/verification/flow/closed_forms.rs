//! Closed forms for a drop of unit radius in an endless fluid of unit viscosity, to 2 %.

use nalgebra::{DMatrix, DVector};

use crate::support::*;

const BOUND: f64 = 0.02;
const RATIO: f64 = 0.5;

/// A drop in a cylinder of radius L, with six cells to its own radius.
fn in_cylinder(bottom: &str, time: &str, flow: &str) -> Scene {
    Scene::new(format!(
        r#"(parameters: {{ "L": 6, "E": 0, "rate": 0 }}, space: (axisymmetric: true), time: ({time}),
            mesh: Box(min: [0, "{bottom}"], max: ["L", "L"], cells: ["6 * L", "6 * (L - {bottom})"]),
            interface: (level_set: "hypot(x, y) - 1"), surface: {{ "s": (diffusivity: 10, initial: 1) }},
            flow: (equations: Stokes, inside: (viscosity: {RATIO}, density: 1), outside: (viscosity: 1, density: 2), {flow}))"#
    ))
}

/// The limit of what is measured with walls at 6 and 12 radii, whose effect falls as this power of their distance.
#[track_caller]
fn without_walls(scene: &Scene, power: i32, measure: impl Fn(&Scene) -> f64) -> f64 {
    let [near, far] = [6, 12].map(|distance| measure(&scene.set("L", distance)));
    let limit = far + (far - near) / (2_f64.powi(power) - 1.0);
    println!("{}: {near}, {far}, {limit}", std::panic::Location::caller());
    limit
}

#[test]
fn a_clean_and_a_contaminated_drop_rise_as_hadamard_and_levich_found() {
    let scene = in_cylinder("-L", "end: 0.4, step: 0.05", r#"tension: "5 + E * (1 - s)", gravity: [0, -1]"#);
    for marangoni in [0.0, 5.0] {
        let speed = without_walls(&scene.set("E", 10.0 * marangoni), 1, |scene| {
            scene.run_quietly().get("drop/velocity_y")
        });
        assert_close(
            speed,
            2.0 / 9.0 * (3.0 + 3.0 * RATIO + marangoni) / (2.0 + 3.0 * RATIO + marangoni),
            BOUND,
        );
    }
}

/// The centroid of the flat pieces is not quite that of the sphere.
fn travel(scene: &Scene, column: &str) -> f64 {
    scene.run_quietly().get(column) - scene.start().get(column)
}

#[test]
fn a_drop_migrates_as_young_goldstein_and_block_found() {
    let scene = in_cylinder("-L", "end: 0.5, step: 0.25", r#"tension: "1 - 0.1 * y""#);
    let speed = without_walls(&scene, 3, |scene| travel(scene, "drop/centroid_y") / 0.5);
    assert_close(speed, 0.2 / (3.0 * (2.0 + 3.0 * RATIO)), BOUND);

    let planar = scene
        .edit("axisymmetric: true", "")
        .edit(r#""1 - 0.1 * y""#, r#""1 - 0.1 * y", boundary: { "left": Slip }"#);
    let speed = without_walls(&planar, 2, |scene| travel(scene, "drop/centroid_y") / 0.5);
    assert_close(speed, 0.1 / (4.0 * (1.0 + RATIO)), BOUND);
}

/// The walls have the velocity of the endless fluid, which is a dipole's.
#[test]
fn it_does_so_in_three_dimensions() {
    let scene = Scene::new(
        r#"(parameters: { "U": 0.04, "r": "sqrt(x^2 + y^2 + z^2)", "dipole": "1.5 * U * z / r^5" },
            mesh: Box(min: [0, 0, -2], max: [2, 2, 2], cells: [8, 8, 16]), time: (end: 0.5, step: 0.25),
            interface: (level_set: "r - 1"),
            flow: (equations: Stokes, inside: (viscosity: 1), outside: (viscosity: 1), tension: "1 - 0.3 * z",
                boundary: { "x_min": Slip, "y_min": Slip, "all": Velocity(["dipole * x", "dipole * y", "dipole * z - U / (2 * r^3)"]) }))"#,
    );
    let run = scene.run();
    assert_close(run.get("drop/velocity_z"), 0.04, BOUND);
    assert_close(run.get("drop/centroid_z") - scene.start().get("drop/centroid_z"), 0.02, BOUND);
}

/// The mean of stretching and squeezing leaves out the term in Ca².
#[test]
fn a_drop_in_extension_deforms_as_taylor_and_stone_and_leal_found() {
    let walls = r#"boundary: { "bottom": Slip, "all": Velocity(["-rate * x / 2", "rate * y"]) }"#;
    let scene = in_cylinder("0", "end: 10, step: 1", &format!(r#"tension: "1 + E * (1 - s)", {walls}"#));
    for marangoni in [0.0, 2.0] {
        let mean = |scene: &Scene| {
            [0.01, -0.01]
                .map(|rate| scene.set("rate", rate).run_quietly().get("drop/deformation"))
                .iter()
                .sum::<f64>()
                / 2.0
        };
        let deformation = without_walls(&scene.set("E", 10.0 * marangoni), 3, mean);
        let in_shear =
            0.05 / 16.0 * (16.0 + 19.0 * RATIO + 4.0 * marangoni) / (5.0 + 5.0 * RATIO + marangoni);
        assert_close(deformation, 1.5 * in_shear, BOUND);
    }
}

#[test]
fn a_planar_drop_in_shear_deforms_by_its_capillary_number() {
    let scene = Scene::new(
        r#"(parameters: { "L": 6 }, mesh: Box(min: ["-L", "-L"], max: ["L", "L"], cells: ["8 * L", "8 * L"]),
            time: (end: 15, step: 1.5), interface: (level_set: "hypot(x, y) - 1"),
            flow: (equations: Stokes, inside: (viscosity: 0.5), outside: (viscosity: 1), tension: 1,
                boundary: { "all": Velocity(["0.05 * y", 0]) }))"#,
    );
    assert_close(without_walls(&scene, 2, |scene| scene.run().get("drop/deformation")), 0.05, BOUND);
}

/// The damping and frequency of samples at this interval, from their best recurrence x₂ = a x₁ + b x₀ + c.
fn fit_oscillation(samples: &[f64], lag: usize, interval: f64) -> [f64; 2] {
    let count = samples.len() - 2 * lag;
    let earlier = DMatrix::from_fn(count, 3, |row, column| [samples[row + lag], samples[row], 1.0][column]);
    let fit = earlier.svd(true, true).solve(&DVector::from_column_slice(&samples[2 * lag..]), 0.0).unwrap();
    let (decay, time) = ((-fit[1]).sqrt(), lag as f64 * interval);
    [-decay.ln() / time, (fit[0] / (2.0 * decay)).acos() / time]
}

/// The expected values are the roots of the exact dispersion relations, which Lamb's damping misses by 13 %.
#[test]
fn a_free_drop_oscillates_with_its_damping_and_frequency() {
    let scene = Scene::new(
        r#"(mesh: Box(min: [0, 0], max: [1.5, 1.5], cells: [24, 24]), space: (axisymmetric: true), time: (end: 7, step: 0.02),
            interface: (level_set: "hypot(x * 1.005, y / 1.01) - 1"),
            flow: (equations: NavierStokes, inside: (viscosity: 0.05, density: 1), outside: (viscosity: 5e-6, density: 1e-4),
                tension: 1, boundary: { "left": Slip, "bottom": Slip }))"#,
    );
    let planar = scene.edit("axisymmetric: true", "").edit("1.005", "1.01");
    for (scene, [damping, frequency]) in [(scene, [0.218735, 2.798522]), (planar, [0.177334, 2.425869])] {
        let signed = |[deformation, angle]: [f64; 2]| deformation * (2.0 * angle).to_radians().cos();
        let samples: Vec<f64> =
            scene.history(["drop/deformation", "drop/angle"]).into_iter().map(signed).collect();
        // By t = 2 the vorticity of the start has faded.
        let found = fit_oscillation(&samples[100..], 30, 0.02);
        println!("{found:?}");
        assert_close(found[0], damping, BOUND);
        assert_close(found[1], frequency, BOUND / 4.0);
    }
}
