//! Three dimensions.

use crate::support::*;

#[test]
fn surfaces_with_known_solutions_show_second_order() {
    for name in ["translating_sphere", "shrinking_sphere", "oscillating_ellipsoid"] {
        assert_second_order(&Scene::shipped(name).run_each([20, 40]), "u/l2_error", 0.0);
    }
}

#[test]
fn langmuir_exchange_on_a_moving_sphere_shows_second_order() {
    let runs = Scene::shipped("langmuir_sphere").run_each([16, 32]);
    assert_second_order(&runs, "u_B/l2_error", 0.0);
    assert_second_order(&runs, "u_S/l2_error", 0.0);
}

#[test]
fn colliding_spheres_keep_their_mass_apart_until_they_merge() {
    let scene = Scene::shipped("colliding_spheres");
    let on_left = |run: &Run| run.on_surface("u", |[x, ..], u| if x < 0.0 { u.abs() } else { 0.0 });
    assert_eq!(on_left(&scene.set("n", 32).set("end", 0.03).run()), 0.0);

    // At t = 1 they are one sphere with r³ = 2.
    // No cell resolves the neck when they touch, and the area of one cell round it is (h / 2 R)² of theirs.
    let merged = scene.allowing("mass_correction", (0.25_f64 / 2.0).powi(2)).run();
    assert_close(merged.get("u/mass"), scene.start().get("u/mass"), 1e-12);
    assert_close(merged.get("enclosed_volume"), 8.0 * PI / 3.0, 0.01);
    assert!(on_left(&merged) > 0.1 * merged.get("u/mass"));
}
