//! How near the linear solver's inner loop comes to the machine's memory bandwidth: `cargo bench`.
//!
//! The kernels are private to the crate, so their sources are compiled in here.

#![allow(dead_code, unused_imports)]

#[path = "../src/graph/mod.rs"]
mod graph;
#[path = "../src/lanes.rs"]
mod lanes;
#[path = "../src/linear/mod.rs"]
mod linear;
#[path = "../src/memory.rs"]
mod memory;
#[path = "../src/parallel.rs"]
mod parallel;
#[path = "../src/ranks/mod.rs"]
mod ranks;

use std::hint::black_box;
use std::time::Instant;

use linear::{BlockMatrix, Elements, LinearSolver, Problem};

/// Vertices along a side. The matrix is then ten times the size of a large cache.
const SIDE: usize = 1200;

/// The best of several tries, in gigabytes per second.
fn rate(bytes: usize, mut work: impl FnMut()) -> f64 {
    let seconds = |_| {
        let began = Instant::now();
        work();
        began.elapsed().as_secs_f64()
    };
    bytes as f64 / (0..10).map(seconds).fold(f64::INFINITY, f64::min) / 1e9
}

/// The pattern of linear elements on a square, with blocks for degree 1 in time.
fn matrix() -> BlockMatrix {
    let mut matrix = BlockMatrix { size: 2, ..BlockMatrix::default() };
    for row in 0..SIDE * SIDE {
        let offsets = [-(SIDE as isize) - 1, -(SIDE as isize), -1, 0, 1, SIDE as isize, SIDE as isize + 1];
        for column in offsets
            .iter()
            .filter_map(|&offset| row.checked_add_signed(offset))
            .filter(|&column| column < SIDE * SIDE)
        {
            matrix.pattern_mut().targets.push(column as u32);
            matrix
                .values
                .extend([1.0, -1.0, 1.0, 1.0].map(|entry| entry * if column == row { 12.0 } else { 1.0 }));
        }
        matrix.pattern_mut().end_row();
    }
    matrix
}

fn report() {
    let matrix = matrix();
    let (rows, blocks) = (matrix.rows(), matrix.pattern.targets.len());
    let (x, mut y) = (vec![1.0; 2 * rows], vec![0.0; 2 * rows]);

    // The solver mostly reads, so the yardstick is a sum over as many bytes.
    let sum = |values: &[f64]| {
        values
            .as_chunks::<16>()
            .0
            .iter()
            .fold([0.0; 16], |sums, next| std::array::from_fn(|lane| sums[lane] + next[lane]))
    };
    let read = || {
        _ = black_box(parallel::map(parallel::even_ranges(matrix.values.len(), 1), |range| {
            sum(&matrix.values[range])
        }))
    };
    let machine = rate(32 * blocks, read);
    // Each array counts once, with its values and indices.
    let product = rate(36 * blocks + 36 * rows, || matrix.multiply(&x, &mut y));
    let alone = ranks::Ownership::default();
    let (problem, mut solver) =
        (Problem::new(&matrix, &alone), linear::automatic(Elements { dimension: 3, degree: 1 }));
    solver.prepare(problem, &x, &mut y).expect("the matrix is diagonally dominant");
    let smoothing = rate(20 * (blocks - rows) + 120 * rows, || solver.estimate(problem, &x, &mut y));
    let share = |rate: f64| format!("{rate:.1} GB/s, {:.0} %", 100.0 * rate / machine);
    println!(
        "| {} | {machine:.1} GB/s | {} | {} |",
        rayon::current_num_threads(),
        share(product),
        share(smoothing)
    );
}

fn main() {
    println!("| Threads | Plain read | Matrix times vector | Triangular solves |\n|---|---|---|---|");
    for threads in [1, 2] {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .expect("threads can be started")
            .install(report);
    }
}
