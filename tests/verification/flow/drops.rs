//! Drops and bubbles against other programs' solutions, and one at rest.

use crate::support::*;

const SHAPE: [&str; 3] = ["interface_measure", "drop/deformation", "drop/angle"];

/// From spectral boundary integrals. The length and the deformation must converge at second order.
fn assert_stokes_drop(scene: &Scene, expected: &[(&str, f64)]) {
    let runs = scene.run_each([18, 36, 72]);
    assert_eq!(runs[2].warnings, "");
    expected[..2].iter().for_each(|&(column, limit)| assert_second_order(&runs, column, limit));
    expected.iter().for_each(|&(column, limit)| assert_close(runs[2].get(column), limit, 5e-3));
}

fn clean_drop() -> Scene {
    Scene::shipped("shear_drop").edit("8 * (1 - 0.5 * u_S)", "4")
}

#[test]
fn a_clean_drop_in_shear() {
    assert_stokes_drop(&clean_drop(), &Vec::from_iter(SHAPE.into_iter().zip([6.840104, 0.332218, 29.60276])));
}

#[test]
fn a_drop_with_surfactant_in_shear() {
    let columns = SHAPE.into_iter().chain(["u_S/min", "u_S/max", "u_S/l2"]);
    let limits = [6.868115, 0.338940, 29.57713, 0.711836, 1.248751, 2.443835];
    assert_stokes_drop(&Scene::shipped("shear_drop"), &Vec::from_iter(columns.zip(limits)));
}

#[test]
fn a_viscous_ellipse_relaxes() {
    let scene = Scene::shipped("shear_drop")
        .edit("8 * (1 - 0.5 * u_S)", "1")
        .edit("hypot(x, y)", "hypot(x / 1.5, 1.5 * y)")
        .edit("inside: (viscosity: 1)", "inside: (viscosity: 10)")
        .edit(r#"Velocity(["y", 0])"#, "NoSlip")
        .edit("h / 4", "h")
        .set("end", 10);
    assert_stokes_drop(&scene, &[(SHAPE[0], 6.454152), (SHAPE[1], 0.188681)]);
}

/// Explicit tension would be unstable from steps of 4 μh/σ on.
#[test]
fn a_drop_at_rest_has_laplaces_pressure_and_currents_that_do_not_grow() {
    let drop = r#"interface: (level_set: "hypot(x - 0.013, y - 0.027) - 0.5"),
        flow: (equations: Stokes, inside: (viscosity: 1), outside: (viscosity: 1), tension: 1)"#;
    for (step, end) in [(1, 6), (4, 30), (64, 200), (400, 1000)] {
        let scene = Scene::in_square(&format!(r#"end: {end}, step: "{step} * h""#), drop).set("n", 32);
        let rows = scene.history(["flow/max_speed", "flow/pressure_jump"]);
        assert_eq!(rows.len() - 1, 16 * end / step);
        assert!(rows[0][0] < 3e-4);
        for [speed, jump] in &rows {
            assert!(*speed <= rows[0][0], "{speed} with steps of {step} h");
            // The polygon's perimeter is off by less than (h / R)² / 12.
            assert_close(*jump, 2.0, 1.3e-3);
        }
    }
}

/// The mean distance from published values at t = 0.25, 0.5, …, relative to their mean.
fn mean_errors<const N: usize>(scene: &Scene, columns: [&str; N], published: [&[f64]; N]) -> [f64; N] {
    let rows = scene.history(columns);
    let stride = (rows.len() - 1) / published[0].len();
    std::array::from_fn(|column| {
        let found = rows.iter().step_by(stride).skip(1).map(|row| row[column]);
        found.zip(published[column]).map(|(found, known)| (found - known).abs()).sum::<f64>()
            / published[column].iter().sum::<f64>()
    })
}

/// The values are the MooNMD group's, in Hysing et al. (2009). The bounds are Basilisk's errors at h = 1/128.
#[test]
fn hysings_first_bubble() {
    let centroids = [
        0.51500, 0.55465, 0.60958, 0.66965, 0.72883, 0.78509, 0.83821, 0.88873, 0.93751, 0.98550, 1.03347,
        1.08175,
    ];
    let velocities = [
        0.11462, 0.19638, 0.23570, 0.24086, 0.23142, 0.21861, 0.20678, 0.19794, 0.19294, 0.19155, 0.19242,
        0.19380,
    ];
    let circularities = [
        0.99999, 0.99936, 0.99218, 0.97022, 0.94056, 0.91604, 0.90315, 0.90196, 0.90789, 0.91510, 0.91972,
        0.92071,
    ];
    let columns = ["drop/centroid_y", "drop/velocity_y", "drop/circularity"];
    let errors = mean_errors(&Scene::shipped("bubble"), columns, [&centroids, &velocities, &circularities]);
    println!("{errors:?}");
    assert!(errors.iter().zip([6.4e-4, 1.2e-3, 5.5e-4]).all(|(&error, bound)| error < bound), "{errors:?}");
}

/// Its ratios are 1000 and 100. The bounds are Basilisk's errors on the first bubble at h = 1/64.
#[test]
fn hysings_second_bubble_until_the_published_codes_part() {
    let centroids = [0.51808, 0.56508, 0.62600, 0.68727, 0.74505, 0.80073, 0.85689, 0.91535];
    let velocities = [0.13810, 0.22752, 0.25010, 0.23816, 0.22530, 0.22203, 0.22860, 0.23847];
    let scene = Scene::shipped("bubble")
        .edit("viscosity: 1, density: 100)", "viscosity: 0.1, density: 1)")
        .edit("24.5", "1.96");
    let errors =
        mean_errors(&scene.set("end", 2), ["drop/centroid_y", "drop/velocity_y"], [&centroids, &velocities]);
    println!("{errors:?}");
    assert!(errors[0] < 1.9e-3 && errors[1] < 3e-3, "{errors:?}");
}

/// The mirror image in a slip wall completes the drop. The two meshes differ, so they agree to their errors only.
#[test]
fn half_a_bubble_has_the_columns_of_the_whole() {
    let half = Scene::shipped("bubble").set("n", 16).set("end", 1);
    let whole = half.edit("min: [0, 0]", "min: [-0.5, 0]").edit(r#""n / 2""#, r#""n""#).run_quietly();
    let half = half.run_quietly();
    for column in ["drop/centroid_y", "drop/velocity_y", "drop/circularity"] {
        assert_close(half.get(column), whole.get(column), 5e-3);
    }
    assert_eq!([half.get("drop/centroid_x"), half.get("drop/velocity_x")], [0.0; 2]);
    assert!((half.get("drop/deformation") - whole.get("drop/deformation")).abs() < 5e-3);
}
