//! Units, ratios, long steps, failing tension, and drops that merge or part.

use crate::support::*;

/// A 1 mm air bubble in water, in SI units if the three scales are 1.
const AIR_IN_WATER: &str = r#"(
    parameters: { "n": 6, "m": 1, "s": 1, "kg": 1, "R": "5e-4 * m", "Pa": "kg / (m * s^2)" }, space: (axisymmetric: true),
    mesh: Box(min: [0, "-6 * R"], max: ["6 * R", "6 * R"], cells: ["6 * n", "12 * n"]), time: (end: "2e-3 * s", step: "1e-4 * s"),
    interface: (level_set: "hypot(x, y) - R"),
    flow: (equations: NavierStokes, tension: "0.0728 * Pa * m", gravity: [0, "-9.81 * m / s^2"],
        inside: (viscosity: "1.8e-5 * Pa * s", density: "1.2 * kg / m^3"), outside: (viscosity: "1e-3 * Pa * s", density: "998 * kg / m^3")))"#;

/// Its added mass is half that of the water it displaces, so it starts at 2 g. Levich's drag of 12πμRU then slows it.
#[test]
fn an_air_bubble_in_water_starts_at_twice_gravity() {
    // In a pipe of radius L, potential flow raises the added mass by 2.39 (R / L)³.
    let density = 1.2 + 499.0 * (1.0 + 2.39 / 216.0);
    // The boundary layer √(ν t) lessens the drag. Its kernel is (1 + 2 exp(z²) erfc(z)) / 3, here averaged over the run.
    let z = 3.0 * (1e-3 / 998.0 * 2e-3_f64).sqrt() / 5e-4;
    let share = 1.0 - 32.0 * z / (45.0 * PI.sqrt()) + 2.0 * z * z / 9.0;
    let (acceleration, rate) = (9.81 * 996.8 / density, share * 9e-3 / (density * 25e-8));
    // That layer is a twelfth of the radius, and needs a cell. The added mass has three times the error of the radius.
    let speed = Scene::new(AIR_IN_WATER).set("n", 12).run_quietly().get("drop/velocity_y");
    let bound = 3.0 * second_order(1.0 / 12.0, 1.0);
    assert_close(speed, acceleration / rate * (1.0 - (-rate * 2e-3).exp()), bound);
}

#[test]
fn other_units_change_only_where_the_solver_stops() {
    let scene = Scene::new(AIR_IN_WATER).edit("2e-3 * s", "4e-4 * s");
    let scaled = scene.set("m", 2000).set("s", 500).set("kg", 8e6).run_quietly();
    assert_close(scaled.get("drop/velocity_y") / 4.0, scene.run_quietly().get("drop/velocity_y"), 1e-5);
}

/// At Ca = 0.005 it slides a cell per step, and a step is 200 μh/σ.
#[test]
fn a_stiff_drop_that_moves_and_turns_takes_long_steps() {
    let scene = Scene::new(
        r#"(parameters: { "k": 1 }, mesh: Box(min: [-3, -2], max: [3, 2], cells: [48, 32], periodic: [true, false]),
            time: (end: "4 / k", step: "h / k^2"), interface: (level_set: "hypot(x, y) - 1"),
            flow: (equations: Stokes, inside: (viscosity: 1), outside: (viscosity: 1), tension: "200 * (2 - s)",
                boundary: { "all": Velocity(["y + 0.5", 0]) }), surface: { "s": (diffusivity: 0.01, initial: 1) })"#,
    );
    let [long, short] = [1, 4].map(|k| scene.set("k", k).run());
    assert_eq!(long.simulation.slabs(), 32);
    // Its shape is steady, so only the error in space is left.
    let bound = second_order(0.125, 1.0);
    assert_close(long.get("drop/velocity_x"), 0.5, bound);
    assert_close(long.get("drop/deformation"), short.get("drop/deformation"), bound);
}

#[test]
fn each_drop_keeps_its_volume_and_the_series_says_what_that_took() {
    let scene = Scene::shipped("shear_drop")
        .edit("hypot(x, y) - 1", "min(hypot(x + 1.4, y) - 0.9, hypot(x - 1.4, y) - 0.5)")
        .set("n", 30)
        .set("end", 1);
    let [start, end] = [scene.start(), scene.run_quietly()];
    for side in [-1.0, 1.0] {
        assert_close(area_beside(&end, side), area_beside(&start, side), 1e-10);
    }
    // The level set is carried on half cells, and the interface goes less far than the smaller radius.
    assert!((1e-8..second_order(0.1, 0.5)).contains(&end.get("flow/volume_correction")));
}

/// That of the drop on one side of x = 0, as the integral of x nₓ over its surface.
fn area_beside(run: &Run, side: f64) -> f64 {
    let world = run.simulation.world();
    let end = world.resource::<Clock>().last();
    let mut points = world.try_query::<(&Site, &Position, &Normal, &Weight)>().unwrap();
    let own = points
        .iter(world)
        .filter(|(site, position, ..)| site.is(Region::Surface, end) && side * position.0[0] > 0.0);
    own.map(|(_, position, normal, weight)| position.0[0] * normal.0[0] * weight.0).sum()
}

#[test]
fn two_drops_that_are_pressed_together_become_one_circle() {
    let scene = Scene::shipped("shear_drop")
        .edit("hypot(x, y) - 1", "min(hypot(x - 1.03, y) - 0.8, hypot(x + 0.95, y) - 0.7)")
        .edit(r#"["y", 0]"#, r#"["-0.4 * x * (t < 6)", "0.4 * y * (t < 6)"]"#)
        .edit("inside: (viscosity: 1)", "inside: (viscosity: 0.2)")
        .edit("8 * (1 - 0.5 * u_S)", "3 - 0.1 * u_S")
        .set("n", 36)
        .set("end", 10);
    let run = scene.run_unbalanced();
    assert!(run.warnings.contains("where drops merge"), "{}", run.warnings);
    assert_close(run.get("enclosed_volume"), scene.start().get("enclosed_volume"), 1e-10);
    // A polygon with sides l is less round than its circle by (l / R)² / 24, and the longest is half a cell's diagonal.
    let (side, radius) = (0.5_f64.sqrt() / 6.0, 0.8_f64.hypot(0.7));
    assert_close(run.get("drop/circularity"), 1.0, (side / radius).powi(2) / 24.0);
}

/// Its wavelength is the one that Rayleigh found to grow fastest.
#[test]
fn a_thread_with_surfactant_pinches_off() {
    let scene = Scene::new(
        r#"(parameters: { "n": 18 }, space: (axisymmetric: true),
            mesh: Box(min: [0, 0], max: [3, 9], cells: ["n", "3 * n"], periodic: [false, true]),
            time: (end: 14, step: "h / 3"), interface: (level_set: "x - 1 - 0.1 * cos(2 * pi * y / 9)"),
            flow: (equations: NavierStokes, inside: (viscosity: 0.05, density: 1), outside: (viscosity: 0.001, density: 0.001),
                tension: "1 - 0.1 * s"), surface: { "s": (diffusivity: 0.1, initial: 1) })"#,
    );
    // Which specks the neck leaves is a matter of chance, so there are several meshes.
    for n in [15, 17, 18, 19, 20] {
        let scene = scene.set("n", n);
        let run = scene.run_unbalanced();
        assert!(run.warnings.contains("pinch off"), "{}", run.warnings);
        // Only a speck that is less than a cell wide can be lost.
        let (volume, speck) = (scene.start().get("enclosed_volume"), PI / 6.0 * (3.0 / f64::from(n)).powi(3));
        assert_close(run.get("enclosed_volume"), volume, speck / volume);
        // The thread starts with a circularity of 0.79. A drop and a satellite with a tenth of the volume have 0.87.
        assert!(run.get("drop/circularity") > 0.87);
    }
}

#[test]
fn a_tension_that_vanishes_is_named_with_its_place_and_time() {
    // The surfactant grows as 1 + t, so the tension vanishes at t = 1.
    let scene = Scene::shipped("shear_drop")
        .set("n", 12)
        .edit("initial: 1", "initial: 1, source: 1")
        .edit(r#""y""#, "0");
    let error = scene.error().to_string();
    let time: f64 = error.split("t = ").last().unwrap().split(',').next().unwrap().parse().unwrap();
    assert!(error.contains("the tension is not positive at (") && error.contains("`u_S` is "), "{error}");
    // The run stops within two of its shortest slabs, which have been halved ten times.
    assert_close(time, 1.0, 2.0 * 0.125 / 1024.0);
}

#[test]
fn what_the_mesh_or_the_step_cannot_follow_is_warned_of() {
    let (drop, bubble) =
        (Scene::shipped("shear_drop").set("n", 18), Scene::shipped("bubble").set("n", 16).set("end", 0.25));
    let cavity = r#"flow: (equations: NavierStokes, outside: (viscosity: 1e-4, density: 1), boundary: { "top": Velocity([1, 0]) })"#;
    for (scene, words) in [
        (
            drop.edit(r#""y""#, r#""2 * y * sin(6 * t)""#).edit(r#""h / 4""#, "0.25"),
            "faster than the slabs resolve",
        ),
        (bubble.edit("24.5", "1e5"), "spurious currents"),
        (Scene::in_square("end: 0.5, step: 0.1", cavity), "thinner than a cell"),
    ] {
        let warnings = scene.allowing("mass_correction", 0.05).run().warnings;
        assert!(warnings.contains(words), "{warnings}");
    }
}

#[test]
fn a_refused_slab_leaves_no_trace_in_the_flow() {
    let scene = Scene::shipped("shear_drop").set("n", 12).set("end", 0.5);
    let refuse = |clock: Res<Clock>, reports: Res<Reports>| {
        if clock.length() > 0.1 {
            reports.retry(Error::run("too long"));
        }
    };
    let undisturbed = scene.edit(r#""h / 4""#, "0.0625").run();
    for stage in [Stage::Advect, Stage::Classify, Stage::Newton, Stage::Output] {
        let plugin =
            move |app: &mut App| _ = app.add_systems(Slab, refuse.in_set(stage).after(stage.built_in()));
        let refused = scene.try_run_with(TensidePlugins.build().add(plugin)).unwrap();
        assert_eq!(
            format!("{:?}", refused.simulation.series()),
            format!("{:?}", undisturbed.simulation.series())
        );
    }
}
