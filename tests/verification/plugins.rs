//! What plugins can do through the public interface, and what they are told when they go wrong.

use bevy_ecs::prelude::{Commands, Entity};

use crate::support::*;

fn small() -> Scene {
    Scene::shipped("drop").set("n", 24).set("end", 0.3)
}

#[test]
fn a_registered_model_and_a_formula_match_the_built_in_one() {
    let plugin = |app: &mut App| {
        let rate = |b: f64, s: f64, [a, d, m]: [f64; 3]| Rate {
            value: a * b * (m - s) - d * s,
            by_bulk: a * (m - s),
            by_surface: -a * b - d,
        };
        app.add_coupling(CouplingModel::new(
            "mine",
            "",
            ["k_a", "k_d", "u_max"].map(|name| Parameter::any(name, "")),
            rate,
        ));
    };
    let mine = small().edit("langmuir", "mine").try_run_with(TensidePlugins.build().add(plugin)).unwrap();
    let formula =
        small().edit(r#""langmuir","#, r#""formula", rate: "k_a * u_B * (u_max - u_S) - k_d * u_S","#).run();
    for run in [mine, formula] {
        assert_close(run.get("u_S/l2"), small().run().get("u_S/l2"), 1e-10);
    }
}

#[test]
fn a_stage_can_be_replaced() {
    fn slide(clock: Res<Clock>, mut nodes: Query<(&Position, &mut LevelSet)>) {
        for (Position([x, y, _]), mut level) in &mut nodes {
            clock
                .times()
                .iter()
                .enumerate()
                .for_each(|(index, time)| level.set_from(index, (x - y * time).hypot(*y) - 0.4));
        }
    }
    let plugin = |app: &mut App| _ = app.add_systems(Slab, slide.in_set(Stage::Advect));
    let replaced =
        small().try_run_with(TensidePlugins.build().disable::<AdvectPlugin>().add(plugin)).unwrap();
    let prescribed = small()
        .edit(r#""hypot(x, y) - radius""#, r#""hypot(x - y * t, y) - radius", motion: Prescribed"#)
        .run();
    assert_close(replaced.get("u_S/l2"), prescribed.get("u_S/l2"), 1e-10);
}

#[test]
fn another_plugin_can_choose_the_penalised_faces() {
    let mark_all = |mut faces: Query<&mut GhostPenalty>| {
        faces.iter_mut().for_each(|mut face| *face = GhostPenalty::Band)
    };
    let plugin = move |app: &mut App| _ = app.add_systems(Slab, mark_all.in_set(Stage::Stabilize));
    let scene = Scene::shipped("translating_sphere").set("n", 8);
    let replaced =
        scene.try_run_with(TensidePlugins.build().disable::<StabilizePlugin>().add(plugin)).unwrap();
    assert_close(replaced.get("u/l2_error"), scene.run().get("u/l2_error"), 1e-6);
}

#[test]
fn the_entities_hold_the_state_of_the_method() {
    let run = small().run();
    let world = run.simulation.world();
    let band = world
        .try_query::<&CutStatus>()
        .unwrap()
        .iter(world)
        .filter(|status| status.over_slab() == Phase::Cut)
        .count();
    let faces = world
        .try_query::<&GhostPenalty>()
        .unwrap()
        .iter(world)
        .filter(|penalty| **penalty == GhostPenalty::Band)
        .count();
    // In a closed strip of triangles each has at least two neighbours, and at most three.
    assert!(band > 0 && (band..=3 * band / 2).contains(&faces));
    assert_close(run.on_surface("u_S", |_, u| u), run.get("u_S/mass"), 1e-13);
}

#[test]
fn an_ambiguous_order_is_an_error() {
    let meddle = |mut weights: Query<&mut Weight>| weights.iter_mut().for_each(|mut weight| weight.0 *= 1.0);
    let unordered = move |app: &mut App| _ = app.add_systems(Slab, meddle.in_set(Stage::Integrate));
    let error = small().try_run_with(TensidePlugins.build().add(unordered)).err().unwrap();
    assert!(error.to_string().contains("cannot be ordered"), "{error}");
    let ordered = move |app: &mut App| {
        _ = app.add_systems(Slab, meddle.in_set(Stage::Integrate).after(Stage::Integrate.built_in()))
    };
    assert!(small().try_run_with(TensidePlugins.build().add(ordered)).is_ok());
}

#[test]
fn marking_only_some_elements_is_caught_unless_the_marker_is_sparse() {
    #[derive(Component, Default)]
    struct Dense;
    #[derive(Component, Default)]
    #[component(storage = "SparseSet")]
    struct Sparse;
    fn mark<Marker: Component + Default>(app: &mut App) {
        let system = |mut commands: Commands, elements: Query<(Entity, &CutStatus)>| {
            for (element, _) in elements.iter().filter(|(_, status)| status.over_slab() == Phase::Cut) {
                commands.entity(element).insert(Marker::default());
            }
        };
        app.add_systems(Slab, system.in_set(Stage::Output));
    }
    let error = small().try_run_with(TensidePlugins.build().add(mark::<Dense>)).err().unwrap();
    assert!(error.to_string().contains("only some"), "{error}");
    let marked = small().try_run_with(TensidePlugins.build().add(mark::<Sparse>)).unwrap();
    assert_eq!(marked.get("u_S/l2"), small().run().get("u_S/l2"));
}
