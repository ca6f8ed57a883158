//! A refused attempt leaves no trace, whichever stage refuses it.

use crate::support::*;

const STAGES: [Stage; 8] = [
    Stage::Advect,
    Stage::Classify,
    Stage::Integrate,
    Stage::Stabilize,
    Stage::Assemble,
    Stage::Newton,
    Stage::Measure,
    Stage::Output,
];

/// Refuses every slab of the full length, so that the run takes half steps.
fn refuse(clock: Res<Clock>, reports: Res<Reports>) {
    if clock.length() > 0.05 {
        reports.warn("unseen", || "a warning of a refused attempt".to_owned());
        reports.retry(Error::run("too long"));
    }
}

/// A drop that crosses enough cells for its narrow band to be rebuilt several times.
fn drifting() -> Scene {
    Scene::shipped("drop")
        .set("n", 24)
        .set("end", 1)
        .edit(r#"["y", 0]"#, r#"["0.6 + y * cos(t) / 2", 0.3]"#)
        .edit("initial: 1)", r#"initial: 1, source: "t * x^2")"#)
}

fn assert_same(scene: &Scene, plugins: impl Fn() -> PluginGroupBuilder) {
    let undisturbed = scene.edit(r#""h / 2""#, "0.03125").try_run_with(plugins()).unwrap();
    assert_eq!(undisturbed.simulation.slabs(), 32);
    for (stage, is_early) in STAGES.into_iter().flat_map(|stage| [(stage, true), (stage, false)]) {
        let plugin = move |app: &mut App| {
            let (system, built_in) = (refuse.in_set(stage), stage.built_in());
            app.add_systems(Slab, if is_early { system.before(built_in) } else { system.after(built_in) });
        };
        let refused = scene.edit(r#""h / 2""#, "0.0625").try_run_with(plugins().add(plugin)).unwrap();
        assert!(refused.warnings.contains("was halved") && !refused.warnings.contains("refused attempt"));
        // The debug form of a float has all its bits.
        let [found, expected] = [&refused, &undisturbed].map(|run| format!("{:?}", run.simulation.series()));
        assert_eq!((refused.simulation.slabs(), found), (32, expected), "{stage:?}");
    }
}

#[test]
fn with_an_advected_level_set() {
    assert_same(&drifting(), || TensidePlugins.build());
}

#[test]
fn with_a_steady_flow_and_reinitialisation() {
    let scene =
        drifting().edit(" * cos(t)", "").edit(r#"- radius""#, r#"- radius", reinitialize: Every(0.25)"#);
    assert_same(&scene, || TensidePlugins.build());
}

#[test]
fn with_a_prescribed_level_set() {
    let shape = r#""hypot(x - 0.6 * t, y - 0.3 * t) - radius", motion: Prescribed"#;
    let scene = drifting().edit(" + y * cos(t) / 2", "").edit(r#""hypot(x, y) - radius""#, shape);
    assert_same(&scene, || TensidePlugins.build());
}

#[test]
fn with_a_higher_degree_a_gap_and_periodic_sides() {
    let scene = drifting()
        .set("n", 8)
        .of_degree(2)
        .edit(" + y * cos(t) / 2", "")
        .edit(r#"n", "n"]"#, r#"n", "n"], periodic: [true, true]"#)
        .edit("hypot(x, y) - radius", "hypot(x - 0.4, y) - 0.84");
    assert_same(&scene, || TensidePlugins.build());
}

#[test]
fn with_a_plugin_that_moves_the_level_set_on_from_its_last_value() {
    fn lift(clock: Res<Clock>, mut nodes: Query<(&Position, &mut LevelSet)>) {
        for (Position([x, y, _]), mut level) in &mut nodes {
            let start = if clock.is_opening() { y - 0.1 * x } else { level.at(clock.last()) };
            for (index, time) in clock.times().iter().enumerate() {
                level.set_from(index, start - 0.3 * (time - clock.start()));
            }
        }
    }
    let plugin = |app: &mut App| _ = app.add_systems(Slab, lift.in_set(Stage::Advect));
    let scene = drifting().edit(r#""0.6 + y * cos(t) / 2""#, "0");
    assert_same(&scene, || TensidePlugins.build().disable::<AdvectPlugin>().add(plugin));
}

#[test]
fn a_plugins_own_resource_can_roll_back_too() {
    #[derive(Resource, Clone, Default)]
    struct Elapsed(f64);
    #[derive(Resource, Default)]
    struct Commits(usize);
    let plugin = |app: &mut App| {
        let accumulate = |clock: Res<Clock>, mut elapsed: ResMut<Elapsed>| elapsed.0 += clock.length();
        app.init_resource::<Elapsed>().roll_back_resource::<Elapsed>().init_resource::<Commits>();
        app.add_systems(Slab, (accumulate.in_set(Stage::Advect), refuse.in_set(Stage::Output)));
        app.add_systems(Commit, |mut commits: ResMut<Commits>| commits.0 += 1);
    };
    let run =
        drifting().edit(r#""h / 2""#, "0.0625").try_run_with(TensidePlugins.build().add(plugin)).unwrap();
    let world = run.simulation.world();
    // The opening slab commits too.
    assert_eq!((world.resource::<Elapsed>().0, world.resource::<Commits>().0), (1.0, 33));
}
