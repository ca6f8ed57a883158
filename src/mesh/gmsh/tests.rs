use std::f64::consts::PI;
use std::path::PathBuf;

use nalgebra::Vector3;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::*;

const FORMATS: [&str; 4] = ["22-ascii", "22-binary", "41-ascii", "41-binary"];

/// One triangle with an edge in a group.
const TRIANGLE: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n\
    $PhysicalNames\n1\n1 4 \"côté sud\"\n$EndPhysicalNames\n\
    $Nodes\n3\n1 0 0 0\n2 1.5 0 0\n3 0 2 0\n$EndNodes\n\
    $Elements\n2\n1 1 2 4 1 1 2\n2 2 0 1 2 3\n$EndElements\n";

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/meshes/{name}.msh"))
}

/// The length, area or volume of a simplex.
fn measure(mesh: &RawMesh, corners: &[u32]) -> f64 {
    let point = |corner: usize| Vector3::from(mesh.points[corners[corner] as usize]);
    let edge = |corner| point(corner) - point(0);
    match corners.len() {
        2 => edge(1).norm(),
        3 => edge(1).cross(&edge(2)).norm() / 2.0,
        _ => edge(1).cross(&edge(2)).dot(&edge(3)).abs() / 6.0,
    }
}

fn assert_measures(mesh: &RawMesh, domain: f64, parts: &[(&str, f64)], tolerance: f64) {
    let found: f64 = mesh.cell_to_points.iter().map(|cell| measure(mesh, &cell[..=mesh.dimension])).sum();
    assert!((found - domain).abs() < tolerance, "the domain measures {found}");
    assert_eq!(mesh.parts.len(), parts.len());
    for ((name, facets), (expected_name, expected)) in mesh.parts.iter().zip(parts) {
        let found: f64 = facets.iter().map(|facet| measure(mesh, &facet[..mesh.dimension])).sum();
        assert_eq!(name, expected_name);
        assert!((found - expected).abs() < tolerance, "{name} measures {found}");
    }
}

fn lies_on(mesh: &RawMesh, part: usize, axis: usize, value: f64) -> bool {
    let mut corners = mesh.parts[part].1.iter().flat_map(|facet| &facet[..mesh.dimension]);
    corners.all(|&corner| (mesh.points[corner as usize][axis] - value).abs() < 1e-14)
}

#[test]
fn every_square_has_its_area_and_sides() {
    for variant in FORMATS.iter().chain(&["gaps-22", "gaps-41", "reversed"]) {
        let mesh = read(&fixture(&format!("square-{variant}"))).unwrap();
        assert_measures(&mesh, 1.0, &[("left", 1.0), ("right", 1.0), ("bottom", 1.0), ("top", 1.0)], 1e-12);
        assert!((0..4).all(|side| lies_on(&mesh, side, side / 2, (side % 2) as f64)), "{variant}");
    }
}

#[test]
fn every_cube_has_its_volume_and_faces() {
    for variant in FORMATS.iter().chain(&["reversed"]) {
        let mesh = read(&fixture(&format!("cube-{variant}"))).unwrap();
        assert_measures(&mesh, 27.0, &[("inlet", 9.0), ("walls", 45.0)], 1e-11);
        assert!(lies_on(&mesh, 0, 0, -1.5), "{variant}");
    }
}

#[test]
fn the_disc_is_round() {
    let mesh = read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("scenes/meshes/disc.msh")).unwrap();
    // Chords of length h cut off an area of π h² / 6.
    assert_measures(&mesh, PI * 0.55 * 0.55, &[("wall", 2.0 * PI * 0.55)], 1e-3);
}

#[test]
fn overlapping_and_unnamed_groups_are_read_past_parameters_and_other_sections() {
    for format in FORMATS {
        let mesh = read(&fixture(&format!("extras-{format}"))).unwrap();
        assert_measures(&mesh, 27.0, &[("inlet", 9.0), ("walls", 45.0), ("70", 54.0)], 1e-11);
    }
}

#[test]
fn an_appended_view_and_its_copy_of_the_mesh_change_nothing() {
    let square = |format: &str| fs::read(fixture(&format!("square-{format}"))).unwrap();
    let binary_view = b"$NodeData\n1\n\"u\"\n1\n0\n3\n0\n1\n1\n\x01\0\0\0\0\0\0\0\0\0\xf0\x3f$EndNodeData\n";
    for first in FORMATS.map(square) {
        let alone = parse(&first, "").unwrap();
        for copy in FORMATS.map(square).into_iter().chain([Vec::new()]) {
            assert_eq!(parse(&[&first, &copy, &binary_view[..], &copy].concat(), "").unwrap(), alone);
        }
    }
    let two = TRIANGLE.to_owned() + &TRIANGLE.replace("1.5", "1.6");
    assert!(parse(two.as_bytes(), "").unwrap_err().to_string().contains("line 19: a second mesh"));
}

#[test]
fn text_is_read_however_it_was_saved() {
    let clean = parse(TRIANGLE.as_bytes(), "").unwrap();
    assert_measures(&clean, 1.5, &[("côté sud", 1.5)], 1e-15);
    let windows = format!("\u{feff}$Comments\nby hand\n$EndComments\n{TRIANGLE}").replace('\n', "\r\n");
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1: Vec<u8> = TRIANGLE.trim().chars().map(|c| c as u8).collect();
    for bytes in [windows.as_bytes(), &utf16, &latin1] {
        assert_eq!(parse(bytes, "").unwrap(), clean);
    }
}

#[test]
fn unsuitable_exports_are_explained() {
    let cases = [
        ("version-4.0", "-format msh41"),
        ("surface-only", "no coordinate plane"),
        ("curves-only", "Physical Surface"),
        ("absent", "cannot read"),
    ];
    for (name, advice) in cases {
        let error = format!("{:?}", read(&fixture(name)).unwrap_err());
        assert!(error.contains(advice) && error.contains(name), "{error}");
    }
}

#[test]
fn damage_is_named_with_its_line() {
    let cases = [
        ("3 0 2 0", "3 3 0 0", "line 17: element 2 has no area"),
        ("1 2 3\n", "1 2 9\n", "line 17: element 2 uses node 9"),
        ("1.5", "nan", "line 11: node 2 is at [NaN"),
        ("1.5", "1,5", "line 11: expected a number, found `1,5`"),
        ("3 0 2 0", "2 0 2 0", "line 12: node 2 is defined twice"),
        ("$Nodes\n3", "$Nodes\n2", "line 12: expected `$EndNodes`"),
        ("$Nodes\n3", "$Nodes\n99999999", "line 13: expected a count or a tag"),
        ("$Nodes\n3", "$Nodes\n100000001", "line 9: `$Nodes` claims 100000001 entries"),
        ("$MeshFormat", "Point(1)", "line 1: expected a section of a Gmsh mesh"),
    ];
    for (old, new, message) in cases {
        let error = parse(TRIANGLE.replace(old, new).as_bytes(), "a.msh").unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_file_cut_short_says_so() {
    for format in FORMATS {
        let bytes = fs::read(fixture(&format!("square-{format}"))).unwrap();
        for length in [15, bytes.len() / 5, bytes.len() / 2, bytes.len() - 4] {
            let error = parse(&bytes[..length], "").unwrap_err().to_string();
            assert!(error.contains("ends in the middle"), "{error}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn a_mutated_file_gives_a_sound_mesh_or_an_error(
        format in select(&FORMATS[..]),
        edits in prop::collection::vec((any::<Index>(), 0..3usize, select(&b"\0\x01\x7f\xff\n $-019"[..])), 1..4),
    ) {
        let mut bytes = fs::read(fixture(&format!("extras-{format}"))).unwrap();
        for (place, removed, byte) in edits {
            let start = place.index(bytes.len() - removed);
            bytes.splice(start..start + removed, [byte]);
        }
        if let Ok(mesh) = parse(&bytes, "") {
            let facets = mesh.parts.iter().flat_map(|(_, facets)| facets.as_flattened());
            let mut corners = mesh.cell_to_points.as_flattened().iter().chain(facets);
            prop_assert!(corners.all(|&corner| (corner as usize) < mesh.points.len()));
            prop_assert!(mesh.points.as_flattened().iter().all(|coordinate| coordinate.is_finite()));
        }
    }
}
