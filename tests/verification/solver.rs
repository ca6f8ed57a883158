//! The solvers: agreement, repeatability, conditioning and failure.

use crate::support::*;

#[test]
fn the_iterative_solver_agrees_with_the_direct_one() {
    let cases = [
        (Scene::shipped("vortex").set("n", 48).set("end", 0.5), ["u_B", "u_S"]),
        (Scene::shipped("shear"), ["u_B", "u_S"]),
        (Scene::shipped("four_species"), ["A", "Q"]),
        (Scene::shipped("drop_3d").set("n", 10), ["u_B", "u_S"]),
    ];
    for (scene, names) in cases {
        let (iterative, direct) = (scene.run(), scene.with("solver: Direct").run());
        for column in names
            .iter()
            .flat_map(|name| ["mass", "l2", "min", "max"].map(|quantity| format!("{name}/{quantity}")))
        {
            assert_close(iterative.get(&column), direct.get(&column), 1e-6);
        }
    }
}

#[test]
fn the_same_thread_count_gives_the_same_bits() {
    let scene = Scene::shipped("drop").set("n", 96).set("end", 0.1);
    let on_threads = |count: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap();
        pool.install(|| {
            let run = scene.run();
            ["u_B/l2", "u_S/l2", "u_S/max", "interface_measure"].map(|column| run.get(column))
        })
    };
    let alone = on_threads(1);
    for count in [2, 5] {
        let shared = on_threads(count);
        assert_eq!(shared, on_threads(count));
        shared.into_iter().zip(alone).for_each(|(shared, alone)| assert_close(shared, alone, 1e-7));
    }
}

fn conditions(scene: &Scene) -> Result<Vec<f64>> {
    let (mut simulation, mut conditions) =
        (scene.start_with(TensidePlugins.build().add(ConditionPlugin))?, Vec::new());
    while !simulation.is_finished() {
        simulation.step()?;
        conditions.extend(simulation.series().get("condition"));
    }
    Ok(conditions)
}

#[test]
fn the_condition_number_stays_bounded_along_vortex() {
    let conditions = conditions(&Scene::shipped("vortex").set("n", 24)).unwrap();
    let (least, most) = conditions
        .iter()
        .fold((f64::INFINITY, 0.0_f64), |(least, most), &each| (least.min(each), most.max(each)));
    assert!(conditions.len() == 192 && most < 10.0 * least, "{least} to {most}");
}

#[test]
fn the_condition_number_levels_off_as_a_sliver_shrinks_unless_the_penalties_are_zero() {
    let condition = |sliver: f64, penalty: f64| {
        conditions(&Scene::shipped("sliver").set("sliver", sliver).set("penalty", penalty)).unwrap()[0]
    };
    assert_close(condition(1e-10, 0.01), condition(1e-4, 0.01), 0.01);
    assert!(condition(1e-4, 0.0) > 1e3 * condition(1e-2, 0.0));
    assert!(condition(1e-8, 0.0) > 1e9 * condition(1e-8, 0.01));
}

fn reactor(rate: &str, step: f64) -> Scene {
    Scene::new(format!(
        r#"(mesh: Box(min: [-1, -1], max: [1, 1], cells: [16, 16]), time: (end: 2, step: {step}),
            interface: (level_set: "hypot(x, y) - 0.5"), velocity: [0.1, 0],
            surface: {{ "u": (diffusivity: 1, initial: 1) }}, reactions: [(equation: "0 -> u", rate: "{rate}")])"#
    ))
}

#[test]
fn a_slab_that_newton_cannot_solve_is_shortened() {
    // Explosive growth up to the stable state 20 leaves a slab of length 1 no solution near the start.
    let run = reactor("u^2 * (20 - u) / 4", 1.0).run();
    assert!(run.simulation.slabs() > 2 && run.get("time") == 2.0);
    assert_close(run.get("u/max"), 20.0, 0.02);
    assert_close(run.get("interface_measure"), PI, 5e-3);
}

#[test]
fn a_blow_up_stops_the_run_at_its_time() {
    // u = 1 / (1 − t).
    let error = reactor("u^2", 0.05).error();
    let time: f64 =
        error.to_string().split("t = ").nth(1).unwrap().split(',').next().unwrap().parse().unwrap();
    assert!(error.exit_code() == 1 && error.to_string().contains("did not converge"), "{error}");
    assert_close(time, 1.0, 0.02);
}

#[test]
fn a_formula_must_hold_only_where_it_is_needed() {
    let scene = Scene::shipped("drop").set("n", 16).set("end", 0.1);
    let outside_only = scene.edit("initial: 1", r#"initial: "1 + sqrt(hypot(x, y) - 0.35) / 100""#);
    assert_close(
        outside_only.start().get("u_B/max"),
        1.0 + (1.5_f64.hypot(1.0) - 0.35).sqrt() / 100.0,
        1e-12,
    );
    outside_only.run();
    for (old, new, complaint) in [
        ("initial: 1", r#"initial: "sqrt(x)""#, "is not a number at (-1.5, -1), t = 0"),
        (r#""1 / Pe", initial: 1"#, r#""0.05 - t", initial: 1"#, "the diffusivity of `u_B` is negative"),
        (r#"["y", 0]"#, r#"["ln(y + 0.9)", 0]"#, "is not a number"),
    ] {
        let error = scene.edit(old, new).error();
        assert!(error.exit_code() == 2 && error.to_string().contains(complaint), "{error}");
    }
}
