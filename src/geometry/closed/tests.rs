use nalgebra::Rotation3;

use super::*;

type Corners = Vec<[f64; 3]>;

fn closed(corners: &[[f64; 3]]) -> Result<ClosedSurface, Holes> {
    ClosedSurface::new(corners, 3, vec![Vector3::zeros()])
}

/// The octahedron |x| + |y| + |z| = size, with half of its faces turned inward.
fn octahedron(size: f64, centre: f64) -> Corners {
    let corner = |face: usize, axis: usize| {
        Vector3::ith(axis, [size, -size][face >> axis & 1]).add_scalar(centre).into()
    };
    (0..8).flat_map(|face| (0..3).map(move |axis| corner(face, axis))).collect()
}

/// Its facets face outward. The first two are at the least x, and the next two at the greatest.
fn cuboid(min: [f64; 3], max: [f64; 3]) -> Corners {
    let face = |face: usize| {
        let (axis, side) = (face / 2, face % 2);
        let mut steps = [[0, 0], [1, 0], [1, 1], [0, 0], [1, 1], [0, 1]];
        if side == 0 {
            steps.reverse();
        }
        steps.map(|[u, v]| std::array::from_fn(|own| [min, max][[side, u, v][(own + 3 - axis) % 3]][own]))
    };
    (0..6).flat_map(face).collect()
}

/// From x = `from` to `to`, with a unit square as its section.
fn bar(from: f64, to: f64) -> Corners {
    cuboid([from, 0.0, 0.0], [to, 1.0, 1.0])
}

fn inward(corners: Corners) -> Corners {
    corners.into_iter().rev().collect()
}

fn distance_to_cuboid(point: Vector3<f64>, min: [f64; 3], max: [f64; 3]) -> f64 {
    let beyond = (Vector3::from(min) - point).sup(&(point - Vector3::from(max)));
    beyond.sup(&Vector3::zeros()).norm() + beyond.max().min(0.0)
}

/// Many of them lie on the walls between solids.
fn quarters() -> impl Iterator<Item = Vector3<f64>> {
    (0..11 * 11 * 7)
        .map(|index| Vector3::new(index % 11, index / 11 % 11, index / 121).map(|it| f64::from(it - 1) / 4.0))
}

#[test]
fn the_sign_is_right_whichever_way_faces_turn_and_in_a_cavity() {
    let shell = closed(&[octahedron(1.0, 0.0), octahedron(0.5, 0.0)].concat()).unwrap();
    assert_eq!(shell.self_crossing(), None);
    for index in 0..13 * 13 * 13 {
        let point =
            Vector3::new(index % 13, index / 13 % 13, index / 169).map(|step| f64::from(step - 6) * 0.19);
        let (sum, found) = (point.abs().sum(), shell.signed_distance(point));
        assert_eq!(found < 0.0, 0.5 < sum && sum < 1.0, "{point}");
        assert!(sum > 0.5 || (found - (0.5 - sum) / 3_f64.sqrt()).abs() < 1e-15);
    }
}

#[test]
fn holes_and_crossings_are_found_and_rounding_is_not() {
    assert_eq!(closed(&octahedron(1.0, 0.0)[3..]).unwrap_err().loose_ends, 3);
    assert_eq!(closed(&[bar(0.0, 1.0), bar(1.0, 2.0)].concat()[3..]).unwrap_err().loose_ends, 3);
    let mut rounded = octahedron(1.0, 0.0);
    rounded[0][1] -= 1e-7;
    assert_eq!(closed(&rounded).unwrap().points.len(), 6);
    let pierced = octahedron(1.0, 0.0).into_iter().map(|it| if it[2] == 1.0 { [0.9, 0.8, -0.7] } else { it });
    assert!(closed(&Vec::from_iter(pierced)).unwrap().self_crossing().is_some());
}

#[test]
fn a_bar_has_its_distances_however_it_is_put_together() {
    let whole = bar(0.0, 2.0);
    let halved =
        |x: f64| [cuboid([x, 0.0, 0.0], [x + 1.0, 0.5, 1.0]), cuboid([x, 0.5, 0.0], [x + 1.0, 1.0, 1.0])];
    let cases = [
        ("touching", vec![bar(0.0, 1.0), bar(1.0, 2.0)]),
        ("one turned inward", vec![bar(0.0, 1.0), inward(bar(1.0, 2.0))]),
        ("a wall given once", vec![bar(0.0, 1.0), bar(1.0, 2.0)[6..].to_vec()]),
        ("two on one", [&[bar(0.0, 1.0)], &halved(1.0)[..]].concat()),
        ("four round an edge", [halved(0.0), halved(1.0)].concat()),
        ("a gap of rounding", vec![bar(0.0, 0.999_999), bar(1.000_001, 2.0)]),
        ("overlapping", vec![bar(0.0, 1.25), bar(0.5, 2.0)]),
        ("overlapping, one inward", vec![bar(0.0, 1.25), inward(bar(0.5, 2.0))]),
        ("sharing an end", vec![bar(0.0, 1.0), whole.clone()]),
        ("a facet again", vec![whole.clone(), whole[9..12].to_vec()]),
        ("a facet again, turned", vec![whole.clone(), inward(whole[9..12].to_vec())]),
        ("all again", vec![whole.clone(), whole.clone()]),
        ("both sides", vec![whole.clone(), inward(whole.clone())]),
    ];
    for (name, solids) in cases {
        for turn in [Rotation3::identity(), Rotation3::from_euler_angles(0.3, 0.7, 1.1)] {
            let in_file =
                |corner: [f64; 3]| (turn * Vector3::from(corner)).map(|x| f64::from(x as f32)).into();
            let surface = closed(&Vec::from_iter(solids.concat().into_iter().map(in_file))).unwrap();
            assert!(surface.self_crossing().is_none() && !surface.has_cavity(), "{name}");
            for point in quarters() {
                let exact = distance_to_cuboid(point, [0.0; 3], [2.0, 1.0, 1.0]);
                assert!((surface.signed_distance(turn * point) - exact).abs() < 1e-5, "{name}: {point}");
            }
        }
    }
}

#[test]
fn a_wall_that_is_partly_covered_keeps_the_rest() {
    // Both make an L, whose inner corner is at x = y = 1.
    for start in [0.0, 0.5, 1.0] {
        let surface = closed(&[bar(0.0, 2.0), cuboid([0.0, start, 0.0], [1.0, 2.0, 1.0])].concat()).unwrap();
        for point in quarters() {
            let around = distance_to_cuboid(point, [0.0; 3], [2.0, 2.0, 1.0]);
            let inside = around.max(-distance_to_cuboid(point, [1.0, 1.0, -9.0], [9.0; 3]));
            let [first, second] =
                [[2.0, 1.0, 1.0], [1.0, 2.0, 1.0]].map(|max| distance_to_cuboid(point, [0.0; 3], max));
            let exact = if inside < 0.0 { inside } else { first.min(second) };
            assert!((surface.signed_distance(point) - exact).abs() < 1e-12, "{start}: {point}");
        }
    }
}

#[test]
fn a_rod_through_a_hollow_body_leaves_its_cavity() {
    let rod = cuboid([-2.0, -0.1, -0.1], [2.0, 0.1, 0.1]);
    let surface = closed(&[octahedron(1.5, 0.0), octahedron(1.0, 0.0), rod].concat()).unwrap();
    for (point, exact) in [([0.0, 0.2, 0.0], 0.1), ([0.0; 3], -0.1), ([0.0, 1.1, 0.0], -0.1)] {
        assert!((surface.signed_distance(point.into()) - exact).abs() < 1e-12, "{point:?}");
    }
}

#[test]
fn a_bar_as_long_as_the_period_has_no_ends() {
    let images = Vec::from([0.0, -2.0, 2.0].map(|x| Vector3::x() * x));
    for length in [2.0, 2.5] {
        let surface = ClosedSurface::new(&bar(0.0, length), 3, images.clone()).unwrap();
        for point in quarters() {
            let exact = distance_to_cuboid(point, [-9.0, 0.0, 0.0], [9.0, 1.0, 1.0]);
            assert!((surface.signed_distance(point) - exact).abs() < 1e-12, "{point}");
        }
    }
}
