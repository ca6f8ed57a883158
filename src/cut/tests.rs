//! Identities that hold for any cut.

use nalgebra::{Matrix4, Vector3};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::fem::outer;
use crate::geometry::Simplex;
use crate::mesh::{Lattice, MAX_NODES};

/// Ordinary values, exact zeros and slivers.
fn level() -> impl Strategy<Value = f64> {
    prop_oneof![4 => -1.0..1.0, 1 => Just(0.0), 1 => Just(1e-14), 1 => Just(-1e-14)]
}

fn cell<const D: usize>(shifts: [f64; 12], stretch: f64) -> Simplex<D> {
    Simplex::new(std::array::from_fn(|corner| {
        let coordinate = |axis: usize| f64::from(axis + 1 == corner) + shifts[3 * corner + axis];
        let point =
            Vector3::new(stretch * coordinate(0), coordinate(1), if D == 3 { coordinate(2) } else { 0.0 });
        if corner <= D { point } else { Vector3::zeros() }
    }))
}

/// The volumes add up, and ∫ div F = ∮ F·n on the inside for F = (x², xy + 1, yz), to within `allowed`.
fn check_identities<const D: usize>(
    cell: Simplex<D>,
    levels: CellLevels,
    quadrature: &CutQuadrature,
    allowed: f64,
) {
    let flux = |at: Point| {
        let point = cell.point(&at.coordinates);
        at.weight
            * Vector3::new(point.x * point.x, point.x * point.y + 1.0, point.y * point.z).dot(&at.normal)
    };
    let divergence = |point: Vector3<f64>| 3.0 * point.x + if D == 3 { point.y } else { 0.0 };
    let (mut mass, mut sources, mut outflow, mut counts) = (Matrix4::zeros(), 0.0, 0.0, [0; 3]);
    quadrature.on_cut_cell(&cell, &levels, [true; 2], |region, at| {
        counts[region as usize] += 1;
        match region {
            Region::Surface => return outflow += flux(at),
            Region::Inside => sources += at.weight * divergence(cell.point(&at.coordinates)),
            Region::Outside => {}
        }
        mass += outer(&at.coordinates, &at.coordinates) * at.weight;
    });
    assert_eq!(counts, quadrature.count::<D>(&levels, [true; 2]));
    cut::<D>(&levels, |piece| {
        for opposite in (0..=D).filter(|_| piece.region == Region::Inside) {
            if let Some(corners) = piece.on_facet::<D>(levels.lattice, opposite) {
                let normal = Some(cell.facet(opposite).1);
                quadrature.on_piece((&cell, &levels), &piece.with_corners(&corners), normal, |at| {
                    outflow += flux(at)
                });
            }
        }
    });
    assert!((sources - outflow).abs() < allowed, "{sources} and {outflow}");
    for (row, column) in (0..=D).flat_map(|row| (0..=D).map(move |column| (row, column))) {
        let exact = cell.volume * (1.0 + f64::from(row == column)) / ((D + 1) * (D + 2)) as f64;
        assert!((mass[(row, column)] - exact).abs() < 1e-2 * allowed * cell.volume);
    }
}

fn check_flat<const D: usize>(cell: Simplex<D>, values: [f64; MAX_NODES]) {
    for (order, exactness) in [(2, 2), (3, 6)] {
        let levels = CellLevels::new(Lattice::of(D, order), values, |_| false);
        check_identities(cell, levels, &CutQuadrature::new(D, order, exactness, false), 1e-11);
    }
}

/// A sphere of radius 10 through a point of the cell. Its normals are off from those of the bent pieces by about the
/// square of the pieces' size over the radius, or where one stays flat, by that ratio itself.
fn check_curved<const D: usize>(cell: Simplex<D>, point: [f64; 3], outward: [f64; 3]) {
    let within = |vector: [f64; 3]| Vector3::from_fn(|axis, _| if axis < D { vector[axis] } else { 0.0 });
    let centre = within(point) - within(outward).normalize() * 10.0;
    for degree in [2, 3] {
        let (lattice, mut values) = (Lattice::of(D, degree), [0.0; MAX_NODES]);
        values
            .iter_mut()
            .zip(&lattice.coordinates)
            .for_each(|(value, at)| *value = (cell.point(at) - centre).norm() - 10.0);
        let mut levels = CellLevels::new(lattice, values, |_| false);
        levels.curve();
        assert!(levels.is_curved());
        check_identities(cell, levels, &CutQuadrature::new(D, degree, 2 * degree, false), 2.5e-3);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn volumes_add_up_and_the_divergence_theorem_holds(
        shifts in prop::array::uniform12(-0.1..0.1),
        stretch in prop_oneof![Just(1.0), Just(-1.0), Just(10.0)],
        levels in prop::array::uniform20(level()),
        scale in prop_oneof![Just(1.0), Just(1e-6), Just(1e6)],
    ) {
        let levels = levels.map(|level| level * scale);
        check_flat(cell::<2>(shifts, stretch), levels);
        check_flat(cell::<3>(shifts, stretch), levels);
    }

    #[test]
    fn they_do_on_curved_cuts_too(
        shifts in prop::array::uniform12(-0.1..0.1),
        point in prop::array::uniform3(0.0..0.4),
        outward in prop::array::uniform3(-1.0..1.0),
    ) {
        check_curved(cell::<2>(shifts, 1.0), point, outward);
        check_curved(cell::<3>(shifts, -1.0), point, outward);
    }
}
