//! The cells near features. Interval arithmetic searches a lattice over the whole mesh, so all ranks agree on them.

use std::ops::ControlFlow;

use fixedbitset::FixedBitSet;
use nalgebra::Vector3;

use super::contours::{Contours, Corners, Extent, Factor, tolerated_variation};
use crate::geometry::bounding_box;
use crate::mesh::Mesh;

/// A peak that the mesh does not resolve takes in all that a mesh this much coarser would not. Rules whose errors
/// cancel over the whole peak, as that of the vertices does, must not end on its flank.
const WIDENING: f64 = 4.0;
/// Features that move are sought over this many stretches of the run, before they are followed from time to time.
const STRETCHES: usize = 8;

pub struct Zone<'a> {
    mesh: &'a Mesh,
    extent: Extent,
    counts: [usize; 3],
    /// For each box of the lattice. It is empty until there is a feature.
    is_marked: FixedBitSet,
}

/// Boxes of the lattice, by the first and the end of their indices along each axis.
type Block = [[usize; 2]; 3];

impl<'a> Zone<'a> {
    pub fn new(mesh: &'a Mesh, extent: Extent) -> Self {
        let ([min, max], edge) = (mesh.whole.bounds, mesh.whole.longest_edge);
        // A thin ring or a slanted pipe fills little of its box.
        let cells_per_side = (mesh.whole.cell_count as f64).powf(1.0 / mesh.dimension as f64);
        let width = edge.max((max - min).norm() / (4.0 * cells_per_side));
        let counts = std::array::from_fn(|axis| (((max - min)[axis] / width) as usize).max(1));
        Self { mesh, extent, counts, is_marked: FixedBitSet::new() }
    }

    /// Adds what a factor has at a time. Says whether it has any.
    pub fn add(&mut self, factor: &Factor, time: f64) -> bool {
        let mut boxes = Vec::new();
        for contours in factor.contours.iter().filter(|contours| self.holds(factor, contours, [time; 2])) {
            _ = self.search((factor, contours), [time; 2], WIDENING * self.extent.reach, &mut |indices| {
                boxes.push(self.number(indices));
                ControlFlow::Continue(())
            });
        }
        self.is_marked.extend(boxes.iter().copied());
        !boxes.is_empty()
    }

    pub fn may_ever_hold(&self, factor: &Factor) -> bool {
        let end = self.extent.end;
        let stretch = |index: usize| [index, index + 1].map(|it| end * it as f64 / STRETCHES as f64);
        factor.contours.iter().any(|contours| {
            let holds = |times: [f64; 2]| self.holds(factor, contours, times);
            holds([0.0, end]) && (0..STRETCHES).map(stretch).any(holds)
        })
    }

    /// This rank's cells that meet the zone, or `None` if it is empty on all.
    pub fn cells(&self) -> Option<FixedBitSet> {
        let marked = self
            .is_marked
            .ones()
            .map(|number| self.corners_of(self.indices_of(number).map(|it| [it, it + 1])));
        let ([min, max], edge) = (bounding_box(marked.flatten()), self.mesh.whole.longest_edge);
        // Most vertices are far from all of the zone.
        let is_near = |vertex: &Vector3<f64>| (min - vertex).max().max((vertex - max).max()) <= edge;
        let meets = |&cell: &usize| {
            let [first, last] =
                bounding_box(self.mesh.corners_of(cell)).map(|corner| self.indices_at(corner));
            let along = |axis: usize| first[axis]..=last[axis];
            along(2)
                .any(|k| along(1).any(|j| along(0).any(|i| self.is_marked.contains(self.number([i, j, k])))))
        };
        let first_corner = |cell: usize| self.mesh.corners::<2>(cell)[0];
        let near = (0..self.mesh.cell_count()).filter(|&cell| is_near(&first_corner(cell)));
        (!self.is_marked.is_empty()).then(|| near.filter(meets).collect())
    }

    fn holds(&self, factor: &Factor, contours: &Contours, times: [f64; 2]) -> bool {
        !contours.is_seam
            && self
                .search((factor, contours), times, self.extent.reach, &mut |_| ControlFlow::Break(()))
                .is_break()
    }

    /// Visits the boxes in which the contours may be sharp, or less than `reach` apart.
    fn search(
        &self,
        (factor, contours): (&Factor, &Contours),
        times: [f64; 2],
        reach: f64,
        visit: &mut dyn FnMut([usize; 3]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let mut blocks: Vec<Block> = vec![self.counts.map(|count| [0, count])];
        while let Some(block) = blocks.pop() {
            let corners @ [min, max] = self.corners_of(block);
            let breaks = contours.within(contours.coordinate.bounds_during(times, min.into(), max.into()));
            let variation = || reach * contours.steepness.greatest(times, corners);
            if breaks.is_empty()
                || variation() < tolerated_variation(breaks)
                || factor.spread(times, corners) == 0.0
            {
                continue;
            }
            let axis = (0..3).max_by_key(|&axis| block[axis][1] - block[axis][0]).unwrap_or(0);
            let [first, end] = block[axis];
            if end - first == 1 {
                visit(block.map(|[first, _]| first))?;
                continue;
            }
            for half in [[first, first.midpoint(end)], [first.midpoint(end), end]] {
                blocks.push(std::array::from_fn(|other| if other == axis { half } else { block[other] }));
            }
        }
        ControlFlow::Continue(())
    }

    /// They reach a little beyond the block, so that a jump along its side lies within them.
    fn corners_of(&self, block: Block) -> Corners {
        const OVERLAP: f64 = 1e-9;
        let [min, max] = self.mesh.whole.bounds;
        [(0, -OVERLAP), (1, OVERLAP)].map(|(end, overlap)| {
            let share = |axis: usize| (block[axis][end] as f64 + overlap) / self.counts[axis] as f64;
            Vector3::from_fn(|axis, _| min[axis] + (max - min)[axis] * share(axis).clamp(0.0, 1.0))
        })
    }

    fn indices_at(&self, place: Vector3<f64>) -> [usize; 3] {
        let [min, max] = self.mesh.whole.bounds;
        let share = (place - min).component_div(&(max - min));
        std::array::from_fn(|axis| {
            ((share[axis] * self.counts[axis] as f64) as usize).min(self.counts[axis] - 1)
        })
    }

    fn indices_of(&self, number: usize) -> [usize; 3] {
        let [columns, rows, _] = self.counts;
        [number % columns, number / columns % rows, number / (columns * rows)]
    }

    fn number(&self, [i, j, k]: [usize; 3]) -> usize {
        i + self.counts[0] * (j + self.counts[1] * k)
    }
}
