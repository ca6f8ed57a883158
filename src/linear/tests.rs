//! The solvers against dense linear algebra.

use nalgebra::{DMatrix, DVector};

use super::*;
use crate::graph::Graph;

const LINEAR: Elements = Elements { dimension: 2, degree: 1 };

/// Mass, diffusion and some convection on an n × n grid, with blocks that couple their modes.
fn heat_matrix(n: usize, size: usize, diffusion: f64) -> BlockMatrix {
    let mut pattern = Graph::default();
    for (y, x) in (0..n * n).map(|row| (row / n, row % n)) {
        let steps = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)];
        let points = steps.iter().map(|(dx, dy)| (x.wrapping_add_signed(*dx), y.wrapping_add_signed(*dy)));
        pattern.targets.extend(points.filter(|&(x, y)| x < n && y < n).map(|(x, y)| (y * n + x) as u32));
        pattern.end_sorted_row();
    }
    let mut values = Vec::new();
    for (row, column) in pattern.pairs() {
        let others = (pattern.row(row as usize).len() - 1) as f64;
        let (mass, stiffness) = if row == column { (others, others) } else { (1.0, -1.0) };
        let convection = 0.3 * (f64::from(column) - f64::from(row)).clamp(-1.0, 1.0);
        values.extend((0..size * size).map(|index| match (index % size).cmp(&(index / size)) {
            std::cmp::Ordering::Equal => mass + diffusion * stiffness + convection,
            std::cmp::Ordering::Less => mass,
            std::cmp::Ordering::Greater => -mass,
        }));
    }
    BlockMatrix { size, pattern: pattern.into(), values }
}

fn dense(matrix: &BlockMatrix) -> DMatrix<f64> {
    let mut dense = DMatrix::zeros(matrix.unknowns(), matrix.unknowns());
    matrix.to_sparse().iter().for_each(|(&value, place)| dense[place] = value);
    dense
}

fn rough(count: usize) -> Vec<f64> {
    (0..count).map(|index| 1.0 + ((index * index) as f64).sin()).collect()
}

fn solve(
    solver: &mut dyn LinearSolver,
    matrix: &BlockMatrix,
    border: Option<&Border>,
    b: &[f64],
) -> Vec<f64> {
    let labels: Vec<[u32; 2]> = (0..matrix.rows() as u32).map(|row| [row, 0]).collect();
    let hierarchy = Hierarchy::new(&matrix.pattern);
    let structure = Structure {
        is_loosely_coupled: false,
        hierarchy: &hierarchy,
        labels: &labels,
        fields: 1,
        hard_rows: &[3, 4, 5, 9],
        precision: Precision::Single,
        depth: None,
        is_symmetric: false,
    };
    let problem = Problem { matrix, ownership: &Default::default(), border, structure: Some(structure) };
    let (mut x, weights) = (vec![0.0; b.len()], vec![1.0; b.len()]);
    solver.prepare(problem, b, &mut x).unwrap();
    let accuracy = Accuracy { weights: &weights, tolerance: 1e-11 * norm(&Default::default(), &weights, &x) };
    solver.refine(problem, b, accuracy, &mut x).unwrap();
    x
}

#[test]
fn bordered_systems_match_dense_elimination() {
    for (size, always_direct) in [(1, false), (2, false), (2, true), (3, false), (4, false)] {
        let matrix = heat_matrix(18 - size, size, 50.0);
        let count = matrix.unknowns();
        let border = Border {
            row_to_multiplier: (0..matrix.rows() as u32).map(|row| u32::from(row > 99)).collect(),
            columns: rough(count),
            rows: vec![1.0; count],
            corner: vec![0.0, -2.0],
            is_nearly_triangular: false,
        };
        let mut full = dense(&matrix).resize(count + 2, count + 2, 0.0);
        for index in 0..count {
            let multiplier = count + border.row_to_multiplier[index / size] as usize;
            (full[(index, multiplier)], full[(multiplier, index)]) = (border.columns[index], 1.0);
        }
        full[(count + 1, count + 1)] = -2.0;
        let b = rough(count + 2);
        let expected = full.lu().solve(&DVector::from_vec(b.clone())).unwrap();
        let mut solver: Box<dyn LinearSolver> =
            if always_direct { Box::new(direct(LINEAR)) } else { Box::new(automatic(LINEAR)) };
        let error = DVector::from_vec(solve(&mut *solver, &matrix, Some(&border), &b)) - &expected;
        assert!(error.norm() < 1e-9 * expected.norm(), "size {size}: {}", error.norm());
        assert_eq!(solver.take_work().fallbacks, 0);
    }
}

#[test]
fn a_subdomain_is_solved_exactly_and_the_rest_is_left_alone() {
    for (size, precision, allowed) in (1..=MAX_BLOCK_SIZE)
        .flat_map(|size| [(size, Precision::Double, 1e-12), (size, Precision::Single, 1e-5)])
    {
        let (matrix, mut schwarz) = (heat_matrix(9, size, 3.0), schwarz::Schwarz::default());
        // A ring, and a row that touches none of the others.
        let is_chosen = |row: &u32| [0, 3, 4].contains(&(row / 9).abs_diff(4).max((row % 9).abs_diff(4)));
        schwarz.arrange(
            &matrix,
            &[Graph::from_pairs(1, (0..81).filter(is_chosen).map(|row| (0, row)))],
            usize::MAX,
        );
        schwarz.factorize(&matrix, precision);
        let (b, mut x) = (rough(matrix.unknowns()), vec![1.0; matrix.unknowns()]);
        schwarz.sweep(&matrix, &b, &mut x);
        let residual = DVector::from_vec(b) - dense(&matrix) * DVector::from_column_slice(&x);
        for (index, &value) in x.iter().enumerate() {
            match is_chosen(&((index / size) as u32)) {
                true => assert!(
                    residual[index].abs() < allowed * matrix.diagonal(40)[0],
                    "size {size}: {}",
                    residual[index]
                ),
                false => assert_eq!(value, 1.0),
            }
        }
    }
}

#[test]
fn iterations_do_not_grow_with_the_mesh_when_diffusion_is_stiff() {
    let [coarse, fine] = [33, 257].map(|n| {
        let (matrix, mut solver) = (heat_matrix(n, 2, (n * n) as f64), automatic(LINEAR));
        solve(&mut solver, &matrix, None, &rough(matrix.unknowns()));
        solver.take_work().iterations
    });
    assert!(fine <= coarse + 4, "{coarse} and {fine}");
}

#[test]
fn the_direct_solver_takes_over_when_the_incomplete_factors_fail() {
    let mut matrix = heat_matrix(20, 1, 0.0);
    matrix.values[0] = 0.0;
    let (b, mut solver) = (rough(400), automatic(LINEAR));
    let x = solve(&mut solver, &matrix, None, &b);
    assert!((dense(&matrix) * DVector::from_vec(x) - DVector::from_vec(b)).norm() < 1e-9);
    assert_eq!(solver.take_work().fallbacks, 1);
}

#[test]
fn the_condition_number_matches_a_dense_svd() {
    for diffusion in [0.0, 30.0] {
        let matrix = heat_matrix(9, 2, diffusion);
        let scales: Vec<f64> = (0..matrix.rows()).map(|row| 1.0 + (row % 3) as f64).collect();
        let scaled = dense(&matrix)
            .map_with_location(|row, column, value| value * scales[row / 2] * scales[column / 2]);
        let values = scaled.singular_values();
        let ratio = condition_number(&matrix, &scales) / (values.max() / values.min());
        assert!((0.97..=1.000_001).contains(&ratio), "{ratio}");
    }
}
