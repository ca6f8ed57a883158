//! The coupling laws, and independence of units.

use crate::support::*;

/// A drop at rest in a closed box, run until nothing changes.
fn closed_box(model: &str, parameters: &str) -> Scene {
    Scene::new(format!(
        r#"(mesh: Box(min: [-1, -1], max: [1, 1], cells: [16, 16]),
            time: (end: 40, step: 0.5),
            interface: (level_set: "hypot(x, y) - 0.55"),
            bulk: {{ "B": (diffusivity: 1, initial: "1 + x / 2") }},
            surface: {{ "S": (diffusivity: 0.5, initial: "0.1 + y / 10") }},
            couplings: [(model: "{model}", bulk: "B", surface: "S", damkohler: 0.5, parameters: {{ {parameters} }})])"#
    ))
}

/// Finds the zero of the rate along the line of constant total mass, by bisection.
fn assert_relaxes(scene: &Scene, rate: impl Fn(f64, f64) -> f64) {
    let (start, end) = (scene.start(), scene.run());
    let (length, area) = (start.get("interface_measure"), 4.0 - start.get("enclosed_volume"));
    let bulk = |surface: f64| (start.get("B/mass") + 0.5 * (start.get("S/mass") - length * surface)) / area;
    let (mut low, mut high) = (0.0, 1.9);
    for _ in 0..60 {
        let middle = (low + high) / 2.0;
        *if rate(bulk(middle), middle) > 0.0 { &mut low } else { &mut high } = middle;
    }
    for extreme in ["min", "max"] {
        assert_close(end.get(&format!("S/{extreme}")), low, 1e-7);
        assert_close(end.get(&format!("B/{extreme}")), bulk(low), 1e-7);
    }
}

#[test]
fn each_isotherm_relaxes_to_its_equilibrium() {
    assert_relaxes(&closed_box("henry", r#""k_a": 2, "k_d": 3"#), |b, s| 2.0 * b - 3.0 * s);
    assert_relaxes(&closed_box("langmuir", r#""k_a": 2, "k_d": 3, "u_max": 1.5"#), |b, s| {
        2.0 * b * (1.5 - s) - 3.0 * s
    });
    let frumkin = closed_box("frumkin", r#""k_a": 2, "k_d": 3, "u_max": 1.5, "A": -0.8"#);
    assert_relaxes(&frumkin, |b, s| 2.0 * b * (1.0 - s / 1.5) - 3.0 * (-0.8 * s).exp() * s);
}

#[test]
fn stiff_kinetics_relax_too() {
    assert_relaxes(&closed_box("langmuir", r#""k_a": 2e6, "k_d": 3e6, "u_max": 1.5"#), |b, s| {
        2.0 * b * (1.5 - s) - 3.0 * s
    });
}

#[test]
fn without_desorption_the_surface_saturates() {
    assert_relaxes(&closed_box("langmuir", r#""k_a": 2, "k_d": 0, "u_max": 0.8"#), |b, s| b * (0.8 - s));
}

#[test]
fn without_adsorption_the_surface_empties_exponentially() {
    let scene = closed_box("henry", r#""k_a": 0, "k_d": 1"#).edit("end: 40, step: 0.5", "end: 1, step: 0.02");
    assert_close(scene.run().get("S/mass"), scene.start().get("S/mass") / 1_f64.exp(), 1e-6);
}

/// A drop 20 µm wide with k_B = 1e-10 m²/s, against the same in units of L, U, c and G.
#[test]
fn si_units_and_non_dimensional_form_agree() {
    let scene = Scene::new(
        r#"(parameters: { "L": 1, "U": 1, "c": 1, "G": 1, "Da": 1, "T": "L / U", "Pe": 10 },
            mesh: Box(min: ["-2 * L", "-2 * L"], max: ["2 * L", "2 * L"], cells: [40, 40]),
            time: (end: "T", step: "h / U / 3"),
            interface: (level_set: "hypot(x, y) - L"),
            velocity: ["U * y / L", "0.3 * U * sin(x / L)"],
            bulk: { "B": (diffusivity: "U * L / Pe", initial: "c * (1 + x / L / 4)") },
            surface: { "S": (diffusivity: "U * L / Pe / 2", initial: "0.1 * G") },
            couplings: [(model: "langmuir", bulk: "B", surface: "S", damkohler: "Da",
                         parameters: { "k_a": "2 / c / T", "k_d": "0.5 / T", "u_max": "G" })])"#,
    );
    let (length, speed, bulk, surface) = (1e-5_f64, 1e-4, 0.8, 2.4e-6);
    // At the second Péclet number the whole bulk is stabilised.
    for scene in [scene.clone(), scene.set("Pe", 1000)] {
        let plain = scene.set("Da", surface / (length * bulk)).run();
        let si = scene.set("L", length).set("U", speed).set("c", bulk).set("G", surface).run();
        let units = [
            ("interface_measure", length),
            ("B/mass", bulk * length * length),
            ("B/l2", bulk * length),
            ("B/min", bulk),
            ("S/mass", surface * length),
            ("S/l2", surface * length.sqrt()),
            ("S/max", surface),
        ];
        units
            .into_iter()
            .for_each(|(column, unit)| assert_close(si.get(column) / unit, plain.get(column), 1e-8));
    }
}
