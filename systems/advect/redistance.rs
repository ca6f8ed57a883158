//! Reinitialisation: the level set becomes the signed distance to its own zero set.

use nalgebra::Vector3;

use super::source::Source;
use crate::geometry::{Nearest, Region, cut, is_inside};
use crate::mesh::{Mesh, refinement};
use crate::parallel;
use crate::world::{LevelSet, Position};

/// The interface as loose segments or triangles.
pub struct Contour {
    crossings: Vec<Crossing>,
    dimension: usize,
}

/// A corner of the contour, on the way from an inside node to an outside one.
struct Crossing {
    nodes: [u32; 2],
    ends: [Vector3<f64>; 2],
    share: f64,
}

impl Crossing {
    fn point(&self, share: f64) -> [f64; 3] {
        (self.ends[0] + (self.ends[1] - self.ends[0]) * share).into()
    }
}

impl Contour {
    pub fn new<const D: usize>(mesh: &Mesh, cut_cells: &[u32], levels: &[LevelSet], slot: usize) -> Self {
        let mut crossings = Vec::new();
        for cell in cut_cells.iter().map(|&cell| cell as usize) {
            let (simplex, values) = (mesh.simplex::<D>(cell), LevelSet::of_cell(levels, mesh, cell, slot));
            cut::<D>(&values, |piece| {
                crossings.extend(piece.corners.iter().filter(|_| piece.region == Region::Surface).map(
                    |corner| {
                        let [inside, outside] = corner.nodes.map(|node| values[node]);
                        Crossing {
                            nodes: corner.nodes.map(|node| mesh.nodes_of(cell)[node]),
                            ends: corner.nodes.map(|node| simplex.point(&refinement::barycentric(D, node))),
                            share: inside / (inside - outside),
                        }
                    },
                ));
            });
        }
        Self { crossings, dimension: D }
    }

    /// Moves the corners to the source's true zeros, by bisection. Says whether that matters: it does for a
    /// step or a cube of the distance, which linear interpolation places only to first order.
    pub fn snap_to(&mut self, source: &Source, time: f64) -> bool {
        /// As a share of an edge. A circle whose radius is one cell stays below this.
        const MEAN_SHIFT: f64 = 0.07;
        if matches!(source, Source::Data(_)) {
            return false;
        }
        let ranges = parallel::even_ranges(self.crossings.len(), 200);
        let shifts = parallel::fill(&ranges, &mut self.crossings, 1, |_, crossings| {
            let (mut shares, mut levels) = (vec![0.5; crossings.len()], vec![0.0; crossings.len()]);
            for step in (2..24).map(|power| 0.5_f64.powi(power)) {
                let points: Vec<_> =
                    crossings.iter().zip(&shares).map(|(crossing, &share)| crossing.point(share)).collect();
                source.sample(time, &points, &[], &mut levels);
                shares
                    .iter_mut()
                    .zip(&levels)
                    .for_each(|(share, &level)| *share += if is_inside(level) { step } else { -step });
            }
            let shift = |(crossing, share): (&mut Crossing, f64)| {
                (std::mem::replace(&mut crossing.share, share) - share).abs()
            };
            crossings.iter_mut().zip(shares).map(shift).sum::<f64>()
        });
        shifts.iter().sum::<f64>() > MEAN_SHIFT * self.crossings.len() as f64
    }

    pub fn points(&self) -> Vec<[f64; 3]> {
        self.crossings.iter().map(|crossing| crossing.point(crossing.share)).collect()
    }

    /// Sets `nodes` to their distance from the contour, keeping their signs.
    pub fn redistance(&self, positions: &[Position], nodes: &[u32], levels: &mut [LevelSet], slot: usize) {
        let points = self.points();
        let nearest = Nearest::new(&points, &(0..points.len() as u32).collect::<Vec<_>>(), self.dimension);
        let find = |&node: &u32| Some((node as usize, nearest.find(positions[node as usize].0)?));
        let hits = parallel::map(parallel::even_ranges(nodes.len(), 200), |range| {
            nodes[range].iter().filter_map(find).collect::<Vec<_>>()
        });
        let set = |level: &mut LevelSet, size: f64| {
            level.set_from(slot, if is_inside(level.at(slot)) { -size.max(1e-200) } else { size })
        };
        hits.iter().flatten().for_each(|(node, hit)| set(&mut levels[*node], hit.distance));

        // The distance to a polygon vanishes slightly inside it where it is convex, and would shrink a drop each
        // time. So each node gives up what the new level set is at the nearest point of the old contour.
        for _ in 0..3 {
            let miss = |crossing: &Crossing| {
                let [inside, outside] = crossing.nodes.map(|node| levels[node as usize].at(slot));
                inside + (outside - inside) * crossing.share
            };
            let misses: Vec<f64> = self.crossings.iter().map(miss).collect();
            for (node, hit) in hits.iter().flatten() {
                let corners = &misses[hit.cell * self.dimension..][..self.dimension];
                let miss: f64 = corners.iter().zip(hit.weights).map(|(miss, weight)| miss * weight).sum();
                let level = levels[*node].at(slot);
                let size = if is_inside(level) { miss - level } else { level - miss };
                set(&mut levels[*node], size.clamp(0.5 * hit.distance, 2.0 * hit.distance));
            }
        }
    }
}
