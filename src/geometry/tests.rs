//! Identities that hold for any cut.

use nalgebra::{Matrix4, Vector3, Vector4};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::quadrature::{Moments, outer, quadratic, quartic};
use super::*;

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

/// The volumes add up, and ∫ div F = ∮ F·n on the inside for F = (x², xy + 1, yz).
fn check_identities<const D: usize>(cell: Simplex<D>, levels: [f64; 10]) {
    let field = |at: Vector4<f64>| {
        let point = cell.point(&at);
        Vector3::new(point.x * point.x, point.x * point.y + 1.0, point.y * point.z)
    };
    let flux = |piece: &Piece, normal: Vector3<f64>| {
        let mean: f64 =
            quadratic(D).iter().map(|(point, share)| share * field(piece.locate(point)).dot(&normal)).sum();
        mean * piece.measure(&cell)
    };
    let (mut sides, mut outflow) = ([Moments::default(), Moments::default()], 0.0);
    let levels = CellLevels::new(D, levels, |_| false);
    cut::<D>(&levels, |piece| {
        if piece.region == Region::Surface {
            outflow += flux(&piece, piece.normal(&cell, &levels));
            return;
        }
        sides[piece.region as usize].add::<D>(&piece, piece.measure(&cell));
        for opposite in (0..=D).filter(|_| piece.region == Region::Inside) {
            if let Some(corners) = piece.on_facet::<D>(opposite) {
                outflow += flux(&piece.with_corners(&corners), cell.facet(opposite).1);
            }
        }
    });
    assert!((sides[0].volume + sides[1].volume - cell.volume).abs() < 1e-13 * cell.volume);

    let rule =
        |side: &Moments| side.points::<D>().into_iter().take(D + 1).zip([side.volume / (D + 1) as f64; 4]);
    let divergence = |point: Vector3<f64>| 3.0 * point.x + if D == 3 { point.y } else { 0.0 };
    let sources: f64 = rule(&sides[0]).map(|(at, weight)| weight * divergence(cell.point(&at))).sum();
    assert!((sources - outflow).abs() < 1e-11, "{sources} and {outflow}");

    let mass: Matrix4<f64> = sides.iter().flat_map(rule).map(|(at, weight)| outer(&at, &at) * weight).sum();
    for (row, column) in (0..=D).flat_map(|row| (0..=D).map(move |column| (row, column))) {
        let exact = cell.volume * (1.0 + f64::from(row == column)) / ((D + 1) * (D + 2)) as f64;
        assert!((mass[(row, column)] - exact).abs() < 1e-13 * cell.volume);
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
        levels in prop::array::uniform10(level()),
        scale in prop_oneof![Just(1.0), Just(1e-6), Just(1e6)],
    ) {
        let levels = levels.map(|level| level * scale);
        check_identities(cell::<2>(shifts, stretch), levels);
        check_identities(cell::<3>(shifts, stretch), levels);
    }
}

#[test]
fn rules_integrate_monomials_to_their_degree() {
    let factorial = |n: usize| (1..=n).product::<usize>() as f64;
    for corners in 2..=4 {
        for (rule, degree) in [(quadratic(corners).to_vec(), 2), (quartic(corners), 4)] {
            let all_powers = (0..5_usize.pow(corners as u32))
                .map(|code| [code % 5, code / 5 % 5, code / 25 % 5, code / 125]);
            for powers in all_powers.filter(|powers| powers.iter().sum::<usize>() <= degree) {
                let monomial = |point: &[f64; 4]| {
                    point.iter().zip(powers).map(|(x, power)| x.powi(power as i32)).product::<f64>()
                };
                let mean: f64 = rule.iter().map(|(point, share)| share * monomial(point)).sum();
                let exact = factorial(corners - 1) * powers.map(factorial).iter().product::<f64>()
                    / factorial(corners - 1 + powers.iter().sum::<usize>());
                assert!((mean - exact).abs() < 1e-14, "{corners} corners, powers {powers:?}");
            }
        }
    }
}
