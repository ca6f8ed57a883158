//! Which quadrature-point entities belong to which cell.

use std::ops::Range;

use bevy_ecs::prelude::*;

use crate::cut::Region;

/// The points are ordered by time, then by cell. A cell has those of the inside, the outside and the surface.
#[derive(Resource, Default)]
pub struct QuadratureIndex {
    /// The first point of each region in each of the band's cells at each time, and then the number in use.
    pub starts: Vec<u32>,
    pub cells: usize,
    /// The index of the time whose points are those of the next slab's start, if they are still there.
    pub reusable: Option<usize>,
}

impl QuadratureIndex {
    /// The points of the cell at this place in the band. There are none unless it is cut at that time, and none
    /// on a side that holds no species.
    #[inline]
    pub fn points(&self, place: usize, time: usize, region: Region) -> Range<usize> {
        let index = 3 * (time * self.cells + place) + region as usize;
        self.starts[index] as usize..self.starts[index + 1] as usize
    }

    /// All the points of one time.
    pub fn at_time(&self, time: usize) -> Range<usize> {
        let start = |time: usize| self.starts.get(3 * time * self.cells).map_or(0, |&start| start as usize);
        start(time)..start(time + 1)
    }
}
