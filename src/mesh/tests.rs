//! Counts and measures that follow from Euler's formula and from the box.

use super::*;
use crate::geometry::with_dimension;

fn boxes() -> [Mesh; 2] {
    let plane = BoxMesh { min: [0.0; 3], max: [3.0, 2.0, 0.0], cells: [3, 4, 0], periodic: [false; 3] }.raw();
    let space = BoxMesh { min: [0.0; 3], max: [3.0, 2.0, 1.0], cells: [3, 4, 2], periodic: [false; 3] }.raw();
    [plane, space].map(|raw| Mesh::in_order(&raw).unwrap())
}

fn part_area(mesh: &Mesh, part: usize) -> f64 {
    let facets = mesh.parts[part].1.iter().map(|&index| mesh.boundary[index as usize]);
    with_dimension!(mesh.dimension, D => facets.map(|facet| mesh.simplex::<D>(facet.cell).facet(facet.opposite).0).sum())
}

#[test]
fn a_box_has_the_nodes_of_the_box_with_half_the_spacing() {
    let [plane, space] = boxes();
    assert_eq!((plane.nodes.count(), space.nodes.count()), (7 * 9, 7 * 9 * 5));
    for mesh in [plane, space] {
        let positions: Vec<_> = mesh.node_positions().collect();
        for cell in 0..mesh.cell_count() {
            for (&node, ends) in mesh.nodes_of(cell).iter().zip(refinement::edges(mesh.dimension)) {
                let [a, b] = ends.map(|corner| mesh.vertices[mesh.vertices_of(cell)[corner] as usize]);
                assert_eq!(positions[node as usize], (a + b) / 2.0);
            }
        }
    }
}

#[test]
fn degree_3_has_the_nodes_of_the_box_with_a_third_of_the_spacing() {
    let [plane, space] = boxes().map(|mesh| mesh.with_degree(3));
    assert_eq!((plane.nodes.count(), space.nodes.count()), (10 * 13, 10 * 13 * 7));
    for cell in 0..space.cell_count() {
        for (&node, at) in space.nodes_of(cell).iter().zip(&space.nodes.lattice.coordinates) {
            assert!((space.node_position(node as usize) - space.simplex::<3>(cell).point(at)).norm() < 1e-14);
        }
    }
}

#[test]
fn refinement_keeps_volume_and_named_sides_and_conforms() {
    for mesh in boxes() {
        let fine = Mesh::renumbered(&mesh.refined()).unwrap();
        assert!(fine.volumes.iter().all(|volume| (volume * fine.cell_count() as f64 - 6.0).abs() < 1e-12));
        assert_eq!(fine.boundary.len(), mesh.boundary.len() << (mesh.dimension - 1));
        for (part, area) in [2.0, 2.0, 3.0, 3.0, 6.0, 6.0][..2 * mesh.dimension].iter().enumerate() {
            assert!(
                (part_area(&mesh, part) - area).abs() < 1e-12
                    && (part_area(&fine, part) - area).abs() < 1e-12
            );
        }
    }
}

#[test]
fn overlapping_cells_are_refused() {
    let mut raw =
        BoxMesh { min: [0.0; 3], max: [1.0, 1.0, 0.0], cells: [2, 2, 0], periodic: [false; 3] }.raw();
    raw.cell_to_points.push(raw.cell_to_points[0]);
    assert!(Mesh::in_order(&raw).is_err_and(|error| error.to_string().contains("share a face")));
}

#[test]
fn the_ranks_shares_tile_a_box_and_are_even() {
    for periodic in [[false; 3], [true, false, true]] {
        let source = BoxMesh { min: [0.0; 3], max: [3.0, 2.0, 2.0], cells: [12, 8, 9], periodic };
        let whole = Mesh::in_order(&source.raw()).unwrap();
        let shares = crate::ranks::threads::launch(6, |ranks| {
            let mut samples: Vec<Sample> = whole.vertices.iter().map(|&place| (place, 1.0)).collect();
            let bisection = Bisection::new(&mut samples, 0..ranks.count()).unwrap();
            let mesh = Mesh::of_portion(source.portion(&bisection, ranks.index(), 1), &ranks).unwrap();
            assert!(mesh.cell_count() < whole.cell_count() / 2);
            let name = |cell: usize| mesh.cell_to_vertices[cell].map(|vertex| mesh.whole_index(vertex));
            (
                mesh.own_cells().map(name).collect::<Vec<_>>(),
                mesh.share.vertices.own(mesh.vertices.len()).count(),
            )
        });
        // A plane of vertices is a ninth of the box at most, and a share is cut by three.
        assert!(shares.iter().all(|share| share.1 * 6 < whole.vertices.len() * 4 / 3));
        let mut found: Vec<_> = shares.into_iter().flat_map(|share| share.0).collect();
        let mut expected = whole.cell_to_vertices.clone();
        found.sort_unstable();
        expected.sort_unstable();
        assert_eq!(found, expected);
    }
}

#[test]
fn a_vicinity_has_the_cells_and_faces_around_and_few_others() {
    let source = BoxMesh { min: [0.0; 3], max: [1.0; 3], cells: [4, 4, 30], periodic: [false; 3] };
    let mesh = Mesh::in_order(&source.raw()).unwrap();
    for vertex in 0..mesh.vertices.len() {
        let near = mesh.vicinity([vertex as u32].into_iter());
        for &cell in mesh.vertex_to_cells.row(vertex) {
            let mut faces =
                mesh.cell_to_faces[cell as usize].into_iter().filter(|&it| it != crate::graph::NONE);
            assert!(
                near.cells().contains(&(cell as usize))
                    && faces.all(|it| near.faces().contains(&(it as usize)))
            );
        }
        // Its neighbours lie in three of the 31 planes.
        assert!(near.cells().len() <= mesh.cell_count() / 10);
    }
}

#[test]
fn an_abridged_mesh_keeps_its_bounds_periods_and_longest_edge() {
    let mut raw =
        BoxMesh { min: [1.0; 3], max: [3.0, 2.0, 2.0], cells: [9, 8, 7], periodic: [false, true, false] }
            .raw();
    raw.points.iter_mut().for_each(|[x, y, _]| (*x, *y) = (*x * *x, *y - 0.1 * *x));
    let facts = |raw: &RawMesh| {
        let cells = || raw.cell_to_points.iter();
        let bounds = crate::geometry::bounding_box(cells().flat_map(|cell| raw.corners(cell)));
        let longest = cells().map(|cell| raw.longest_edge(cell)).fold(0.0, f64::max);
        (bounds, longest, format!("{:?}", Periods::of(raw)), cells().len() + raw.cells_left_out)
    };
    let abridged = raw.abridged();
    assert!(facts(&abridged) == facts(&raw) && abridged.cell_to_points.len() <= 10);
}
