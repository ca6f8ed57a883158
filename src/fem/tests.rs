//! Identities of the shape functions and the rules.

use nalgebra::Vector4;

use super::{Element, rules};

fn factorial(n: usize) -> f64 {
    (1..=n).product::<usize>() as f64
}

#[test]
fn rules_integrate_monomials_to_their_degree() {
    for (corners, degree) in (2..=4).flat_map(|corners| [2, 4, 6, 8].map(|degree| (corners, degree))) {
        let rule = rules::exact_to(degree, corners);
        let all_powers =
            (0..9_usize.pow(corners as u32)).map(|code| [code % 9, code / 9 % 9, code / 81 % 9, code / 729]);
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

#[test]
fn elements_reproduce_polynomials_of_their_degree_with_their_slopes() {
    for (dimension, degree) in (1..=3).flat_map(|dimension| (1..=3).map(move |degree| (dimension, degree))) {
        let linear = Vector4::new(0.3, -1.1, 0.7, 1.9);
        let mut at =
            Vector4::from_fn(|corner, _| if corner <= dimension { 1.0 + corner as f64 } else { 0.0 });
        at /= at.sum();
        for element in [Element::lagrange(dimension, degree), Element::bernstein(dimension, degree)] {
            let nodes = &element.lattice.coordinates;
            let values: Vec<f64> = nodes.iter().map(|node| linear.dot(node).powi(degree as i32)).collect();
            let mut coefficients = element.zeros();
            (0..nodes.len()).for_each(|shape| coefficients[shape] = element.interpolate(&values, shape));
            let (value, slopes) = element.value_and_slopes(&coefficients, &at);
            assert!((value - linear.dot(&at).powi(degree as i32)).abs() < 1e-13);
            let along_edge =
                degree as f64 * linear.dot(&at).powi(degree as i32 - 1) * (linear[1] - linear[0]);
            assert!((slopes[1] - slopes[0] - along_edge).abs() < 1e-12);
        }
        assert_eq!(Element::lagrange(dimension, degree).lattice.children.len(), degree.pow(dimension as u32));
    }
}
