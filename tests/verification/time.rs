//! The order in time, at the ends of slabs.

use crate::support::*;

#[test]
fn degree_p_has_order_2p_plus_1_where_the_geometry_is_exact() {
    let scene = Scene::shipped("time_order");
    for (degree, slabs) in [(0, [32, 64]), (1, [32, 64]), (2, [16, 32]), (3, [4, 8])] {
        let errors = |scene: Scene| {
            slabs.map(|slabs| scene.set("p", degree).set("slabs", slabs).run().get("u/l2_error"))
        };
        for form in ["Advective", "Conservative"] {
            assert_order(errors(scene.with(&format!("form: {form}"))), f64::from(2 * degree + 1) - 0.2);
        }
        // An interface that moves through the cells changes the space from slab to slab.
        assert_order(errors(scene.set("speed", 0.4)), f64::from(degree + 1) - 0.2);
    }
}

#[test]
fn an_advected_level_set_limits_the_order_to_two() {
    // A plane speeds up. Its level set stays linear, so all the error is that in time.
    let scene = Scene::new(
        r#"(parameters: { "slabs": 1 },
            mesh: Box(min: [-1, -1], max: [1, 1], cells: [8, 8]), time: (end: 1, step: "1 / slabs", degree: 3),
            interface: (level_set: "x - 0.1"), velocity: ["0.5 * exp(t) - 0.5", 0])"#,
    );
    let error = |slabs: usize| {
        scene.set("slabs", slabs).run().get("enclosed_volume") - 2.0 * (0.1 + 0.5 * 1_f64.exp())
    };
    let measured = orders([2, 4, 8].map(error));
    assert!(measured.iter().all(|order| (1.8..2.3).contains(order)), "{measured:?}");
}
