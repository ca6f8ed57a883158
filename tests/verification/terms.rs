//! Plugins that add terms, supply the velocity, or mark faces beside tenside's own stage.

use crate::support::*;

/// (t u, v), and a source of 2 t.
struct Relaxation;

impl Term for Relaxation {
    fn add(&self, at: &Points, integrands: &mut [Integrand]) -> Result<()> {
        for integrand in integrands {
            integrand.u_v(at.time());
            integrand.f_v(2.0 * at.time());
        }
        Ok(())
    }
}

fn carried_drop() -> Scene {
    Scene::in_square(
        "end: 1, step: 0.05",
        r#"interface: (level_set: "hypot(x - 0.2, y) - 0.4"), velocity: ["-y", "x"],
           bulk: { "b": (side: Inside, diffusivity: 0.1, initial: 1) }, surface: { "s": (diffusivity: 0.1, initial: "1 + x") }"#,
    )
}

#[test]
fn the_balance_counts_what_a_term_brings_and_takes() {
    let plugin = |app: &mut App| _ = app.add_term("b", Relaxation).add_term("s", Relaxation);
    let scene = carried_drop().edit("1 + x", "1").of_degree(2);
    let run = scene.try_run_with(TensidePlugins.build().add(plugin)).unwrap();
    ["b/min", "b/max", "s/min", "s/max"]
        .into_iter()
        .for_each(|column| assert_close(run.get(column), 2.0 - (-0.5_f64).exp(), 1e-3));
    assert!(run.get("mass_error") < 1e-12 && run.warnings.is_empty(), "{}", run.warnings);
}

#[test]
fn a_term_for_a_species_that_is_not_there_is_refused() {
    let plugin = |app: &mut App| _ = app.add_term("ion", Relaxation);
    let error = carried_drop().try_run_with(TensidePlugins.build().add(plugin)).err().unwrap();
    assert!(error.to_string().contains("`ion`"), "{error}");
}

struct Swirl;

impl VelocityField for Swirl {
    fn at(&self, time: f64, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-y + 0.3 * time * x.sin(), x, 0.0]
    }
}

#[test]
fn a_plugins_velocity_acts_as_the_same_formula_does() {
    let plugins = || TensidePlugins.build().add(|app: &mut App| _ = app.set_velocity(Swirl));
    let supplied = carried_drop().edit(r#"velocity: ["-y", "x"],"#, "").try_run_with(plugins()).unwrap();
    let written = carried_drop().edit(r#""-y""#, r#""-y + 0.3 * t * sin(x)""#).run();
    ["b/l2", "s/l2", "interface_measure"]
        .into_iter()
        .for_each(|column| assert_close(supplied.get(column), written.get(column), 1e-7));
    assert!(
        carried_drop()
            .try_run_with(plugins())
            .is_err_and(|error| error.to_string().contains("supplies the velocity"))
    );
}

#[test]
fn a_plugins_marks_count_beside_tensides_own() {
    fn mark_inside(mut faces: Query<&mut GhostPenalty>) {
        faces
            .iter_mut()
            .filter(|face| **face == GhostPenalty::None)
            .for_each(|mut face| *face = GhostPenalty::Convection(Region::Inside));
    }
    let plugin = |app: &mut App| {
        _ = app.add_systems(Slab, mark_inside.in_set(Stage::Stabilize).after(Stage::Stabilize.built_in()))
    };
    let scene = carried_drop()
        .edit("initial: 1)", r#"initial: "sin(9 * x)")"#)
        .with("stabilization: Fixed(1, 1)")
        .edit("end: 1", "end: 0.1");
    let marked = scene.try_run_with(TensidePlugins.build().add(plugin)).unwrap().get("b/l2");
    assert_close(marked, scene.with("penalized_faces: All").run().get("b/l2"), 1e-7);
    assert!((marked / scene.run().get("b/l2") - 1.0).abs() > 1e-3);
}
