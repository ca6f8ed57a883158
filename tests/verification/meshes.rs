//! Runs on meshes that Gmsh wrote.

use crate::support::*;

fn on_square(file: &str) -> Scene {
    Scene::shipped("rotating")
        .edit(
            r#"Box(min: [0, 0], max: [1, 1], cells: ["n", "n"])"#,
            &format!(r#"Gmsh("tests/meshes/{file}.msh")"#),
        )
        .edit(r#""h / 2""#, "0.02")
}

#[test]
fn every_format_numbering_and_orientation_gives_the_same_result() {
    let first = on_square("square-41-binary").run();
    assert!(
        first.get("u_B/l2_error") < 0.01 * first.get("u_B/l2")
            && first.get("u_S/l2_error") < 0.01 * first.get("u_S/l2")
    );
    for file in
        ["square-41-ascii", "square-22-ascii", "square-22-binary", "square-gaps-22", "square-reversed"]
    {
        let run = on_square(file).run();
        ["u_B/l2", "u_S/l2", "interface_measure"]
            .into_iter()
            .for_each(|column| assert_close(run.get(column), first.get(column), 1e-7));
    }
}

#[test]
fn physical_names_carry_conditions_on_graded_tetrahedra() {
    // The steady state is linear, so linear elements have it exactly, on whichever side of a plane.
    let scene = Scene::new(
        r#"(mesh: Gmsh("tests/meshes/cube-22-binary.msh"), time: (end: 1000, step: 100),
            interface: (level_set: "0.2 - y"),
            bulk: { "u": (diffusivity: 2, initial: 0, exact: "3 + x",
                          boundary: { "inlet": Flux(-2), "walls": Value("3 + x") }) })"#,
    );
    for file in ["cube-22-binary", "cube-41-ascii"] {
        let run = scene.edit("cube-22-binary", file).run();
        assert_close(run.get("enclosed_volume"), 9.0 * 1.3, 1e-12);
        assert!(run.get("u/l2_error") < 1e-7, "{}", run.get("u/l2_error"));
    }
}

#[test]
fn a_drop_turns_in_a_graded_disc() {
    let run = Scene::shipped("disc").edit("meshes/", "scenes/meshes/").run();
    assert_close(run.get("enclosed_volume"), PI * 0.17 * 0.17, 5e-3);
    assert!(
        run.get("u_B/l2_error") < 2e-3 * run.get("u_B/l2")
            && run.get("u_S/l2_error") < 2e-3 * run.get("u_S/l2")
    );
}
