//! What a correct scene comes to.

use std::path::Path;

use super::{completed, models, parse, scene, value, words};
use crate::scene::*;

#[test]
fn the_shipped_scenes_are_read() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenes");
    let read = |name: &str| Scene::read(&folder.join(name), &[], &models()).unwrap();
    // With h = 1/40, 1/25, 2/35 and 1/32.
    for (name, cells, slabs) in
        [("rotating", 3200, 40), ("shear", 5000, 20), ("stretched", 2 * 147 * 70, 280), ("vortex", 8192, 512)]
    {
        let scene = read(&format!("{name}.ron"));
        assert_eq!((scene.cell_count(), scene.time.slabs), (cells, slabs), "{name}");
    }
    let shear = read("shear.ron");
    assert_eq!((shear.couplings[0].damkohler, value(&shear.species[1].diffusivity)), (0.2, 0.1));
}

#[test]
fn every_scene_in_the_reference_is_read() {
    // The fragments name these files.
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("channel.msh"), GMSH).unwrap();
    let file = hdf5::File::create(folder.path().join("flow.h5")).unwrap();
    file.new_dataset::<f32>().shape([2, 5, 9, 2]).create("velocity").unwrap();
    file.new_dataset_builder().with_data(&[0.0, 1.0]).create("time").unwrap();
    drop(file);

    let pages = [
        include_str!("../../../docs/scenes.md"),
        include_str!("../../../docs/data.md"),
        include_str!("../../../docs/shapes.md"),
    ];
    let blocks: Vec<&str> = pages.iter().flat_map(|page| page.split("```ron,fragment").skip(1)).collect();
    assert!(blocks.len() > 5);
    for block in blocks {
        let code = block.split("```").next().unwrap();
        let text = completed(code);
        if let Err(error) = Scene::parse(&text, &folder.path().join("scene.ron"), &[], &models()) {
            panic!("{code}\n{}", words(&error));
        }
    }
}

#[test]
fn defaults() {
    let plain = scene("");
    assert_eq!((plain.dimension, plain.time.points, plain.time.degree), (2, 3, 1));
    assert_eq!(
        (plain.interface.motion, plain.interface.reinitialize),
        (Motion::Advected, Reinitialize::Auto)
    );
    assert_eq!((plain.form, plain.conservation), (Formulation::Advective, Conservation::Balance));
    assert_eq!((plain.stabilization, plain.penalized_faces), (Stabilization::Scaled, PenalizedFaces::Auto));
    assert_eq!((plain.solver, plain.frame_interval, plain.manufactured), (Solver::Auto, None, false));
    assert!(matches!(plain.velocity, Velocity::Rest));

    assert_eq!(scene("form: Conservative").conservation, Conservation::Off);
    assert_eq!(scene("form: Conservative, conservation: Constant").conservation, Conservation::Constant);
    for (degree, points) in [(0, 3), (2, 4), (3, 5)] {
        assert_eq!(scene(&format!("time: (end: 1, step: 1, degree: {degree})")).time.points, points);
    }
    for (fields, expected) in [
        ("motion: Prescribed, reinitialize: true", Reinitialize::Never),
        ("reinitialize: false", Reinitialize::Never),
        ("reinitialize: Every(\"h\")", Reinitialize::Every(0.5)),
    ] {
        assert_eq!(
            scene(&format!("interface: (level_set: \"x\", {fields})")).interface.reinitialize,
            expected
        );
    }
}

#[test]
fn a_plain_bulk_problem_is_all_outside() {
    let text = r#"(mesh: Box([0, 0, 0], [1, 1, 1], [2, 3, 4]), time: (end: 1, step: 1),
        bulk: { "u": (diffusivity: 0, exact: "z + t") })"#;
    let scene = parse(text, &[]).unwrap();
    assert!(matches!(&scene.interface.level_set, LevelSetSource::Formula(formula) if value(formula) == 1.0));
    assert_eq!((scene.interface.motion, scene.dimension, scene.cell_count()), (Motion::Prescribed, 3, 144));
    assert!(matches!(&scene.species[0].initial, Initial::Formula(formula) if value(formula) == 12.0));
}

#[test]
fn slabs_are_shortened_to_reach_the_end() {
    // In floating point 2.1 / 0.3 is just above 7.
    for (end, step, slabs) in [(1.0, 0.3, 4), (2.1, 0.3, 7), (1e-12, 1.0, 1)] {
        assert_eq!(scene(&format!("time: (end: {end}, step: {step})")).time.slabs, slabs);
    }
}

#[test]
fn parameters_come_in_any_order_and_can_be_set() {
    let text = completed(
        r#"parameters: { "k": "w * h", "w": "n * x", "n": 4 },
mesh: Box([0, 0], [2, 1], ["n", "n - 0.4"]),
surface: { "s": (diffusivity: "k + n", initial: 0) }"#,
    );
    for (overrides, cells, k) in [(&[][..], 32, 8.0), (&["n=1", " n = 2^3"], 128, 12.0), (&["w=t"], 32, 7.5)]
    {
        let scene = parse(&text, overrides).unwrap();
        assert_eq!((scene.cell_count(), value(&scene.species[4].diffusivity)), (cells, k));
    }
}

#[test]
fn boundary_parts_take_their_own_names_and_all_goes_last() {
    let scene = scene(
        r#"bulk: { "u": (diffusivity: 1, initial: 0, boundary: {
            "all": Flux(1), "y_max": Robin(value: 2, transfer: 3), "left": Inflow("y"), "x_max": Value(5) }) }"#,
    );
    let boundary = &scene.species[0].boundary;
    assert_eq!(boundary.iter().map(|(part, _)| part).collect::<Vec<_>>(), ["top", "left", "right", "all"]);
    let Condition::Robin { transfer, value: ambient } = &boundary[0].1 else { panic!("not Robin") };
    assert_eq!((value(transfer), value(ambient)), (3.0, 2.0));
    assert!(matches!(
        [&boundary[1].1, &boundary[2].1, &boundary[3].1],
        [Condition::Inflow(_), Condition::Value(_), Condition::Flux(_)]
    ));
}

#[test]
fn couplings_resolve_their_names() {
    let scene = scene(
        r#"parameters: { "k": 10, "free": "1 - u_S" },
        couplings: [
            (model: "langmuir", bulk: "C", surface: "u_S", parameters: { "u_max": 3, "k_a": "k", "k_d": "t" }),
            (model: "formula", bulk: "B", surface: "u_S", rate: "on * free - A",
                parameters: { "on": "k * B", "k": "2 * k" }),
        ]"#,
    );
    let [first, second] = &scene.couplings[..] else { panic!("not two couplings") };
    let (Law::Model { index: 1, parameters }, Law::Formula(rate)) = (&first.law, &second.law) else {
        panic!("wrong laws")
    };
    assert_eq!((first.bulk, first.surface, first.damkohler), (2, 4, 1.0));
    assert_eq!(parameters.iter().map(value).collect::<Vec<_>>(), [10.0, 7.0, 3.0]);
    assert_eq!(value(rate), 20.0 * 3.0 * (1.0 - 6.0) - 2.0);
}

#[test]
fn reactions_have_a_region_a_rate_and_net_changes() {
    use Region::{Inside, Outside, Surface};
    // A, B, C, u_B and u_S are 2, 3, 4, 5 and 6.
    for (fields, region, rate, changes) in [
        (r#""A + 2 B -> u_B", forward: 10"#, Outside, 180.0, &[(0, -1.0), (1, -2.0), (3, 1.0)][..]),
        (r#""A+2B ⇌ 3*B", forward: 2, backward: 1"#, Outside, 36.0 - 27.0, &[(0, -1.0), (1, 1.0)]),
        (r#""0.5 C → 0", forward: 3"#, Inside, 6.0, &[(2, -0.5)]),
        (r#""<=> u_S", forward: 8, backward: 1"#, Surface, 2.0, &[(4, 1.0)]),
        (r#""A <-> C", rate: "A - C", on: Surface"#, Surface, -2.0, &[(0, -1.0), (2, 1.0)]),
        (r#""A -> B", rate: "A + catalysis""#, Surface, 2.0, &[(0, -1.0), (1, 1.0)]),
    ] {
        let text = format!(r#"parameters: {{ "catalysis": "0 * u_S" }}, reactions: [(equation: {fields})]"#);
        let reaction = &scene(&text).reactions[0];
        assert_eq!((reaction.region, value(&reaction.rate), &reaction.changes[..]), (region, rate, changes));
    }
}

#[test]
fn refining_keeps_h_and_doubles_the_slabs() {
    let coarse = scene("time: (end: 1, step: 0.3),\nsurface: { \"s\": (diffusivity: \"h\", initial: 0) }");
    let fine = coarse.refined(2, 3).unwrap();
    assert_eq!((fine.cell_count(), fine.time.slabs, value(&fine.species[4].diffusivity)), (24 * 16, 32, 0.5));
    for (space, time, limit) in
        [(14, 0, "limit is 2e9"), (u32::MAX, 0, "limit is 2e9"), (0, 22, "10 million")]
    {
        assert!(words(&coarse.refined(space, time).unwrap_err()).contains(limit));
    }
}

/// A right triangle with sides 3, 4 and 5, and one named edge.
const GMSH: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 1 \"inlet\"\n$EndPhysicalNames
$Nodes\n3\n1 1 1 0\n2 4 1 0\n3 1 5 0\n$EndNodes\n$Elements\n2\n1 1 2 1 1 1 3\n2 2 2 0 1 1 2 3\n$EndElements\n";

#[test]
fn a_gmsh_mesh_gives_h_part_names_and_a_fingerprint() {
    let folder = tempfile::tempdir().unwrap();
    let text = completed(
        r#"mesh: Gmsh("maillage é.msh"),
bulk: { "u": (diffusivity: "h", initial: 0, boundary: { "inlet": Value(1) }) }"#,
    );
    let read = |mesh: &str| {
        std::fs::write(folder.path().join("maillage é.msh"), mesh).unwrap();
        Scene::parse(&text, &folder.path().join("scene.ron"), &[], &[]).unwrap()
    };
    let scene = read(GMSH);
    assert_eq!((value(&scene.species[0].diffusivity), scene.refined(2, 0).unwrap().cell_count()), (5.0, 16));
    assert_ne!(scene.physics(&[])["mesh"], read(&GMSH.replace("1 1 1 0", "1 1 2 0")).physics(&[])["mesh"]);
}

#[test]
fn a_change_of_physics_shows_in_its_own_fingerprint_alone() {
    let original = completed(
        r#"velocity: ["y", 0], form: Advective, conservation: Off, stabilization: Fixed(1, 2), penalized_faces: Band,
        couplings: [(model: "henry", bulk: "A", surface: "u_S", parameters: { "k_a": 1, "k_d": 2 })],
        reactions: [(equation: "A -> B", forward: 3)], solver: Auto, output: (every: 1),
surface: { "u_S": (diffusivity: 7, initial: 8, source: 9) }"#,
    );
    let before = parse(&original, &[]).unwrap().physics(&models());
    for (old, new, piece) in [
        ("end: 1", "end: 2.1", None),
        ("solver: Auto, output: (every: 1)", "solver: Direct /* faster */", None),
        ("\"y\"", "\" (y) \"", None),
        ("[4, 3]", "[3, 4]", Some("mesh")),
        ("step: 0.25", "step: 0.2", Some("the time step")),
        ("step: 0.25", "step: 0.25, degree: 0", Some("the degree in time")),
        ("step: 0.25", "step: 0.25, rule: Trapezoid", Some("the rule in time")),
        ("x - 0.7", "x - 0.6", Some("the level set")),
        ("0.7\"", "0.7\", reinitialize: Never", Some("reinitialize")),
        ("[\"y\", 0]", "[0, \"y\"]", Some("velocity")),
        ("Advective", "Conservative", Some("form")),
        ("Off", "Balance", Some("conservation")),
        ("Fixed(1, 2)", "Fixed(2, 1)", Some("stabilization")),
        ("Band", "All", Some("penalized_faces")),
        ("Inside", "Outside", Some("the list of species")),
        ("Inside", "Inside, boundary: { \"all\": Flux(1) }", Some("the boundary conditions of `C`")),
        ("\"k_d\": 2", "\"k_d\": 3", Some("couplings")),
        ("A -> B", "A -> 2 B", Some("reactions")),
        ("diffusivity: 7", "diffusivity: 6", Some("the diffusivity of `u_S`")),
        ("initial: 8", "initial: 6", Some("the initial value of `u_S`")),
        ("source: 9", "source: None", Some("the source of `u_S`")),
    ] {
        assert!(original.contains(old), "{old}");
        let after = parse(&original.replace(old, new), &[]).unwrap().physics(&models());
        let changed: Vec<&str> =
            before.keys().filter(|key| before[*key] != after[*key]).map(|key| &**key).collect();
        assert_eq!(changed, piece.as_slice(), "{new}");
    }

    let reordered: Vec<_> = models().into_iter().rev().collect();
    let with_other_plugins = Scene::parse(&original, Path::new("other.ron"), &[], &reordered).unwrap();
    assert_eq!(with_other_plugins.physics(&reordered), before);
}
