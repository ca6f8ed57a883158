//! From the corners that a file lists to facets that share their points.

use std::collections::{HashMap, HashSet};

/// The distinct points, and the facets among them that have not collapsed.
pub fn welded(corners: &[[f64; 3]], dimension: usize, tolerance: f64) -> (Vec<[f64; 3]>, Vec<u32>) {
    let (points, indices) = weld(corners, tolerance);
    let is_whole =
        |facet: &&[u32]| (0..dimension).all(|corner| facet[corner] != facet[(corner + 1) % dimension]);
    (points, indices.chunks_exact(dimension).filter(is_whole).flatten().copied().collect())
}

/// A facet that comes again facing the other way is the wall between two solids, and stays. If all do, the surface is
/// drawn from both sides, and one of them is kept.
pub fn without_repeats(facets: &[u32], dimension: usize) -> Vec<u32> {
    let key = |facet: &[u32]| {
        let mut corners = [0, 1, 2].map(|corner| facet[corner % dimension]);
        let rises = (0..dimension).filter(|&corner| facet[corner] < facet[(corner + 1) % dimension]).count();
        let faces_forward = if dimension == 2 { facet[0] < facet[1] } else { rises == 2 };
        corners[..dimension].sort_unstable();
        corners[dimension..].fill(0);
        (corners, faces_forward)
    };
    let mut seen = HashSet::new();
    let mut distinct: Vec<&[u32]> =
        facets.chunks_exact(dimension).filter(|facet| seen.insert(key(facet))).collect();
    if dimension == 3 && seen.iter().all(|&(corners, way)| seen.contains(&(corners, !way))) {
        distinct.retain(|facet| key(facet).1);
    }
    distinct.concat()
}

/// The distinct points, and each corner's index among them.
fn weld(corners: &[[f64; 3]], tolerance: f64) -> (Vec<[f64; 3]>, Vec<u32>) {
    let (mut points, mut known) = (Vec::new(), HashMap::new());
    let index = |corner: &[f64; 3]| {
        let key = |shifts: usize| -> [u64; 3] {
            let step = |axis: usize| (shifts / 3_usize.pow(axis as u32) % 3) as f64 - 1.0;
            std::array::from_fn(|axis| {
                if tolerance > 0.0 { (corner[axis] / tolerance).floor() + step(axis) } else { corner[axis] }
            })
            .map(|x: f64| (x + 0.0).to_bits())
        };
        // The boxes around its own are numbered 0 to 26.
        const OWN: usize = 13;
        let nearby =
            (0..if tolerance > 0.0 { 27 } else { 1 }).find_map(|shifts| known.get(&key(shifts)).copied());
        nearby.unwrap_or_else(|| {
            known.insert(key(OWN), points.len() as u32);
            points.push(*corner);
            points.len() as u32 - 1
        })
    };
    let indices = corners.iter().map(index).collect();
    (points, indices)
}
