//! Which quadrature-point entities belong to which cell.

use std::ops::Range;

use bevy_ecs::prelude::*;

use crate::geometry::Region;

/// The points are ordered by time, then by cell. A cell has those of the inside, the outside and the surface.
#[derive(Resource, Default)]
pub struct QuadratureIndex {
    /// The first point of each of the band's cells at each time, and then the number in use.
    pub starts: Vec<u32>,
    pub cells: usize,
    /// The index of the time whose points are those of the next slab's start, if they are still there.
    pub reusable: Option<usize>,
    /// Points per cut cell inside and outside. A side that holds no species has none.
    pub per_side: [usize; 2],
}

impl QuadratureIndex {
    /// The points of the cell at this place in the band. There are none unless it is cut at that time.
    #[inline]
    pub fn points(&self, place: usize, time: usize, region: Region) -> Range<usize> {
        let index = time * self.cells + place;
        let (start, end) = (self.starts[index] as usize, self.starts[index + 1] as usize);
        let [inside, outside] = self.per_side;
        match region {
            _ if start == end => start..end,
            Region::Inside => start..start + inside,
            Region::Outside => start + inside..start + inside + outside,
            Region::Surface => start + inside + outside..end,
        }
    }

    /// All the points of one time.
    pub fn at_time(&self, time: usize) -> Range<usize> {
        let start = |time: usize| self.starts.get(time * self.cells).map_or(0, |&start| start as usize);
        start(time)..start(time + 1)
    }
}
