//! Awkward geometry, in 2D and 3D.

use crate::support::*;

/// All three kinds of species, uniform and in equilibrium, in the box [−1, 1]ᴰ. They should stay as they are.
/// `r` is the distance from the origin, and `m` the same in the maximum norm.
fn uniform(dimension: usize, level_set: &str) -> Scene {
    let (z, low, high, count) =
        if dimension == 2 { ("0", "", "", "") } else { ("z", ", -1", ", 1", r#", "n""#) };
    let n = if dimension == 2 { 40 } else { 12 };
    Scene::new(format!(
        r#"(parameters: {{ "n": {n}, "nx": "n", "w": "{z}", "r": "hypot(x, y, w)", "m": "max(abs(x), abs(y), abs(w))", "end": 0.1 }},
            mesh: Box(min: [-1, -1{low}], max: [1, 1{high}], cells: ["nx", "n"{count}]),
            time: (end: "end", step: 0.05),
            interface: (level_set: "{level_set}"),
            bulk: {{ "out": (diffusivity: 1, initial: 1), "in": (side: Inside, diffusivity: 1, initial: 1) }},
            surface: {{ "u": (diffusivity: 1, initial: 1) }},
            couplings: [(model: "henry", bulk: "out", surface: "u", parameters: {{ "k_a": 1, "k_d": 1 }})])"#
    ))
}

/// One surface species alone.
fn insoluble(dimension: usize, level_set: &str, velocity: [&str; 3], initial: &str) -> Scene {
    let velocity: Vec<String> =
        velocity[..dimension].iter().map(|component| format!("{component:?}")).collect();
    uniform(dimension, level_set)
        .edit(r#"bulk: { "out": (diffusivity: 1, initial: 1), "in": (side: Inside, diffusivity: 1, initial: 1) },"#, "")
        .edit(r#"couplings: [(model: "henry", bulk: "out", surface: "u", parameters: { "k_a": 1, "k_d": 1 })]"#, &format!("velocity: [{}]", velocity.join(", ")))
        .edit("initial: 1", &format!("initial: {initial:?}"))
}

fn sphere(dimension: usize, radius: f64) -> [f64; 2] {
    let measure = 2.0 * PI * (dimension - 1) as f64 * radius.powi(dimension as i32 - 1);
    [measure, measure * radius / dimension as f64]
}

#[track_caller]
fn assert_shape(scene: &Scene, [measure, volume]: [f64; 2], tolerance: f64) {
    let run = scene.run();
    assert_close(run.get("interface_measure"), measure, tolerance);
    assert_close(run.get("enclosed_volume"), volume, tolerance);
    assert_close(run.get("u/mass"), run.get("interface_measure"), 1e-9);
    assert_close(run.get("in/mass"), run.get("enclosed_volume"), 1e-9);
    for column in ["u/min", "u/max", "in/min", "in/max", "out/min", "out/max"] {
        assert_close(run.get(column), 1.0, 1e-7);
    }
    assert_eq!(run.warnings, "");
}

#[test]
fn a_square_on_mesh_lines_has_its_exact_perimeter_once() {
    // 0.3 and 2/3 are mesh lines only up to rounding.
    for (dimension, half) in [(2, 0.5), (2, 0.3), (2, 0.325), (3, 0.5), (3, 2.0 / 3.0)] {
        let side: f64 = 2.0 * half;
        let (measure, volume) =
            (2.0 * dimension as f64 * side.powi(dimension as i32 - 1), side.powi(dimension as i32));
        assert_shape(&uniform(dimension, &format!("m - {half}")), [measure, volume], 1e-12);
        assert_shape(
            &uniform(dimension, &format!("{half} - m")),
            [measure, (1 << dimension) as f64 - volume],
            1e-12,
        );
    }
    assert_shape(
        &uniform(2, "min(max(abs(x) - 0.5, abs(y) - 0.2), max(abs(x) - 0.2, abs(y) - 0.5))"),
        [4.0, 0.64],
        1e-12,
    );
}

#[test]
fn planes_on_faces_and_slivers_beside_them_are_exact() {
    for (dimension, stabilization) in
        [(2, "Scaled"), (3, "Scaled"), (2, "Fixed(0.01, 0.01)"), (3, "Fixed(0.01, 0.01)")]
    {
        let section = (1 << (dimension - 1)) as f64;
        let scene =
            |level_set: &str| uniform(dimension, level_set).with(&format!("stabilization: {stabilization}"));
        for gap in [0.0, 1e-14, -1e-14, 1e-8, -1e-3] {
            assert_shape(&scene(&format!("x - {gap:e}")), [section, section * (1.0 + gap)], 1e-12);
        }
        assert_shape(&scene("x - y"), [section * 2_f64.sqrt(), section], 1e-12);
    }
}

#[test]
fn diffusion_along_a_flat_interface_on_mesh_lines_is_of_second_order() {
    for (dimension, cells) in [(2, [20, 40]), (3, [8, 16])] {
        let scene = insoluble(dimension, "x", ["0"; 3], "0")
            .edit(r#"initial: "0""#, r#"exact: "cos(pi * y) * exp(-pi^2 * t)""#);
        assert_second_order(&scene.edit("step: 0.05", "step: 0.005").run_each(cells), "u/l2_error", 0.0);
    }
}

#[test]
fn zeros_at_nodes_and_slivers_change_nothing() {
    for dimension in [2, 3] {
        let through_nodes = uniform(dimension, "r - 0.5").run();
        let shape = [through_nodes.get("interface_measure"), through_nodes.get("enclosed_volume")];
        assert_close(shape[0], sphere(dimension, 0.5)[0], 0.01);
        for gap in ["1e-14", "-1e-14"] {
            assert_shape(&uniform(dimension, &format!("r - 0.5 + {gap}")), shape, 1e-12);
        }
        // The level set also touches zero at the centre, without changing sign.
        assert_shape(
            &uniform(dimension, "if(r < 1e-9, 0, r - 0.5)").edit("mesh:", "solver: Direct, mesh:"),
            shape,
            1e-12,
        );
    }
}

#[test]
fn stretched_cells_keep_second_order() {
    for (dimension, cells) in [(2, [16, 32]), (3, [12, 24])] {
        let exact = format!(r#"exact: "1 + (x + y) * exp(-{} * t / 0.49)""#, dimension - 1);
        let scene = insoluble(dimension, "r - 0.7", ["0"; 3], "0")
            .edit(r#"initial: "0""#, &exact)
            .set("nx", "10 * n");
        assert_second_order(&scene.edit("step: 0.05", "step: 0.01").run_each(cells), "u/l2_error", 0.0);
    }
}

#[test]
fn the_level_sets_scale_does_not_matter() {
    for dimension in [2, 3] {
        let run = |scale: &str| {
            insoluble(dimension, &format!("{scale} * (r - 0.55)"), ["y", "0", "0"], "1 + x")
                .set("end", 0.4)
                .run()
        };
        let plain = run("1");
        for scaled in [run("1e6"), run("1e-6")] {
            ["interface_measure", "u/l2", "u/max"]
                .into_iter()
                .for_each(|column| assert_close(scaled.get(column), plain.get(column), 1e-8));
        }
    }
}

#[test]
fn a_level_set_far_from_a_distance_gives_the_same_drop() {
    let shapes = [
        "(d^2 - 0.25) * (0.1 + (x - 1)^2)",
        "exp(4 * (d - 0.5)) - 1",
        "(d - 0.5)^3",
        "tanh(300 * (d - 0.5))",
        "if(d < 0.5, -1, 1)",
    ];
    for (dimension, tolerance) in [(2, 5e-3), (3, 5e-2)] {
        for (shape, motion) in shapes.iter().flat_map(|shape| [(shape, "Advected"), (shape, "Prescribed")]) {
            let scene = insoluble(dimension, shape, ["0.5", "0", "0"], "1")
                .edit(r#""end": 0.1"#, r#""end": 0.2, "d": "hypot(x - 0.5 * t, y - 0.013, w)""#);
            let run = scene.edit("interface: (", &format!("interface: (motion: {motion}, ")).run();
            assert_close(run.get("interface_measure"), sphere(dimension, 0.5)[0], tolerance);
            assert_close(run.get("enclosed_volume"), sphere(dimension, 0.5)[1], 1.5 * tolerance);
            assert_close(run.get("u/max"), 1.0, 2.0 * tolerance);
        }
    }
}

#[test]
fn an_annulus_and_several_drops_have_their_measures() {
    for (dimension, n, tolerance) in [(2, 40, 2e-3), (3, 20, 2e-2)] {
        let ([outer, ball], [inner, hole]) = (sphere(dimension, 0.8), sphere(dimension, 0.35));
        assert_shape(
            &uniform(dimension, "max(r - 0.8, 0.35 - r)").set("n", n),
            [outer + inner, ball - hole],
            tolerance,
        );
        let four = uniform(dimension, "hypot(abs(x) - 0.5, abs(y) - 0.5, w) - 0.35").set("n", n);
        assert_shape(&four, [4.0 * inner, 4.0 * hole], tolerance);
    }
}

#[test]
fn drops_that_stay_apart_exchange_no_mass() {
    for (dimension, n, stabilization) in
        [(2, 40, "Scaled"), (2, 40, "Fixed(0.01, 0.01)"), (3, 20, "Fixed(0.01, 0.01)")]
    {
        // Only the right drop is deformed, so only its mass needs correcting.
        let pair = insoluble(
            dimension,
            "hypot(abs(x) - 0.55, y, w) - 0.3",
            ["0", "max(x, 0)^2 - 0.3", "0"],
            "if(x < 0, 1, 3 + y)",
        );
        let scene = pair.set("n", n).set("end", 0.6).with(&format!("stabilization: {stabilization}"));
        let (start, end) = (scene.start(), scene.run());
        for side in [-1.0, 1.0] {
            let mass = |run: &Run| run.on_surface("u", |[x, ..], u| if side * x > 0.0 { u } else { 0.0 });
            assert_close(mass(&end), mass(&start), 1e-12);
        }
    }
}

#[test]
fn drops_that_merge_or_split_keep_their_mass() {
    for (dimension, n) in [(2, 48), (3, 16)] {
        for centre in ["0.55 - 0.55 * t", "0.55 * t"] {
            let normal_flow = ["x", "y", "z"].map(|axis| format!("speed * diff(phi, {axis})"));
            let slope = ["x", "y", "z"][..dimension]
                .iter()
                .map(|axis| format!("diff(phi, {axis})^2"))
                .collect::<Vec<_>>()
                .join(" + ");
            let parameters = format!(
                r#""end": 1, "c": "{centre}", "phi": "1 - (hypot(x - c, y, w) / 0.3)^-3 - (hypot(x + c, y, w) / 0.3)^-3", "speed": "-diff(phi, t) / ({slope})""#
            );
            let scene = insoluble(dimension, "phi", normal_flow.each_ref().map(String::as_str), "1")
                .edit(r#""end": 0.1"#, &parameters)
                .edit("interface: (", "interface: (motion: Prescribed, ")
                .edit("step: 0.05", "step: 0.02")
                .set("n", n);
            // No cell resolves the neck as it forms or breaks, and about a tenth of the interface lies within a cell of it.
            let (start, end) = (scene.start(), scene.allowing("mass_correction", 0.1).run());
            assert_close(end.get("u/mass"), start.get("u/mass"), 1e-12);
            // Diffusion keeps it nearly uniform.
            assert_close(
                end.get("u/l2").powi(2) * end.get("interface_measure"),
                end.get("u/mass").powi(2),
                0.05,
            );
        }
    }
}

#[test]
fn an_interface_that_ends_on_walls_keeps_its_mass() {
    for dimension in [2, 3] {
        // A plane is tilted by the flow, which runs along the walls that it ends on.
        let run = insoluble(dimension, "x - 0.01", ["y", "0", "0"], "1").set("end", 0.5).run();
        let section = (1 << (dimension - 1)) as f64;
        assert_close(run.get("interface_measure"), section * 1.25_f64.sqrt(), 1e-6);
        assert_close(run.get("u/max"), 1.25_f64.sqrt().recip(), 1e-3);
        assert_eq!(run.warnings, "");
    }
}

#[test]
fn a_drop_leaves_through_the_boundary_and_takes_its_mass_along() {
    for (dimension, tolerance) in [(2, 2e-3), (3, 2e-2)] {
        let scene = insoluble(dimension, "hypot(x - 0.31, y, w) - 0.5", ["1", "0", "0"], "2");
        let half = scene.set("end", 0.69).allowing("mass_unchecked", 0.5 + tolerance).run();
        assert_close(half.get("u/mass"), sphere(dimension, 0.5)[0], tolerance);
        assert!(half.warnings.contains("through the outer boundary"));
        let gone = scene.set("end", 1.5).allowing("mass_unchecked", 1.0 + tolerance).run();
        assert_eq!(
            (gone.get("u/mass"), gone.get("interface_measure"), gone.warnings_beside("mass_unchecked").len()),
            (0.0, 0.0, 1)
        );
    }
}

#[test]
fn a_leaving_drop_takes_its_contents_along() {
    for (dimension, velocity) in [(2, "velocity: [1, 0.2]"), (3, "velocity: [1, 0.2, 0]")] {
        let scene = uniform(dimension, "hypot(x - 0.4, y, w) - 0.4").with(velocity).set("end", 1.2);
        let gone = scene.allowing("mass_unchecked", 1.0).run();
        assert_eq!(
            (gone.get("in/mass"), gone.warnings_beside("mass_unchecked").len()),
            (0.0, 1),
            "{}",
            gone.warnings
        );
        assert_close(gone.get("out/mass"), (1 << dimension) as f64, 1e-2);
    }
}

#[test]
fn an_interface_enters_where_the_flow_does() {
    for dimension in [2, 3] {
        // The plane y = x / 2 is carried to y = x / 2 − 0.3.
        let run = insoluble(dimension, "y - x / 2", ["1", "0", "0"], "1").set("end", 0.6).run();
        assert_close(run.get("enclosed_volume"), (1 << (dimension - 1)) as f64 * 0.7, 1e-6);
        assert_close(run.get("u/mass"), run.get("interface_measure"), 1e-6);
    }
}

#[test]
fn an_interface_may_cross_five_cells_in_a_slab() {
    for (dimension, n, tolerance) in [(2, 160, 2e-2), (3, 32, 1e-1)] {
        for motion in ["Advected", "Prescribed"] {
            let scene = insoluble(dimension, "hypot(x + 0.35 - t, y, w) - 0.55", ["1", "0", "0"], "0")
                .edit(r#"initial: "0""#, &format!(r#"exact: "2 + y * exp(-{} * t / 0.55^2)""#, dimension - 1))
                .edit("interface: (", &format!("interface: (motion: {motion}, "))
                .edit("step: 0.05", r#"step: "5 * h""#);
            let run = scene.set("n", n).set("end", 0.625).run();
            assert_eq!(run.simulation.slabs(), n / 16);
            let of_measure = (dimension - 1) as f64 * second_order(2.0 / n as f64, 0.55);
            assert_close(run.get("interface_measure"), sphere(dimension, 0.55)[0], of_measure);
            assert!(run.get("u/l2_error") < tolerance * run.get("u/l2"), "{}", run.get("u/l2_error"));
        }
    }
}

#[test]
fn inflow_makes_no_false_interface_in_many_turns() {
    // The correction adds up, so each turn gets what a whole run usually does.
    let run = Scene::shipped("rotating").set("end", 20).allowing("mass_correction", 10.0 * 0.01).run();
    assert_close(run.get("interface_measure"), 2.0 * PI * 0.17, 0.01);
    let from_circle = run.on_surface("", |[x, y, _], _| ((x - 0.5).hypot(y - 0.22) - 0.17).abs());
    assert!(from_circle / run.get("interface_measure") < 0.025, "it is a cell off after ten turns");
    assert_eq!(run.warnings_beside("mass_correction"), [""; 0]);
}

#[test]
fn a_missing_or_unresolved_interface_is_named() {
    for dimension in [2, 3] {
        let tiny_drop = "hypot(x - 0.513, y - 0.512, w) - 0.004";
        for level_set in ["r - 5", "r + 1", tiny_drop] {
            let error = uniform(dimension, level_set).error();
            assert!(
                error.to_string().contains("no interface in the mesh") && error.exit_code() == 2,
                "{error}"
            );
        }
        let beside_a_drop =
            uniform(dimension, &format!("min(hypot(x + 0.4, y + 0.4, w) - 0.4, {tiny_drop})")).run();
        assert!(beside_a_drop.warnings.contains("drop at (0.51"), "{}", beside_a_drop.warnings);
        assert!(uniform(dimension, "r - 0.02").run().warnings.contains("below the mesh's resolution"));

        let shrinking = insoluble(
            dimension,
            "hypot(x - 0.01, y - 0.01, w) - 0.4 * exp(-t)",
            ["0.01 - x", "0.01 - y", "-z"],
            "1",
        );
        let error = shrinking.edit("interface: (", "interface: (motion: Prescribed, ").set("end", 5).error();
        assert!(error.to_string().contains("100 % of `u` was lost") && error.exit_code() == 1, "{error}");
    }
}

#[test]
fn a_formula_that_does_not_move_with_the_flow_is_named() {
    let still = insoluble(2, "r - 0.5", ["1", "0", "0"], "1")
        .edit("interface: (", "interface: (motion: Prescribed, ");
    assert!(still.start().warnings.contains("does not move with the velocity"));
}
