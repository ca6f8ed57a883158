//! How a vector is spread over the ranks.

use crate::ranks::{Ownership, Ranks};

/// The rows of one matrix on this rank, ghosts included, with `width` unknowns each.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub ownership: &'a Ownership,
    pub count: usize,
    pub width: usize,
}

/// A vector has the unknowns of each of these in turn. Any multipliers follow, and are the same on all ranks.
///
/// A load or a product is right on a rank's own rows only. A solution is right on its ghosts too, and a norm's weights are
/// zero there.
#[derive(Clone, Copy)]
pub struct Layout<'a>(pub &'a [Rows<'a>]);

impl Rows<'_> {
    pub fn unknowns(&self) -> usize {
        self.count * self.width
    }
}

impl<'a> Layout<'a> {
    pub fn ranks(&self) -> &'a Ranks {
        &self.0[0].ownership.ranks
    }

    /// Gives the ghosts their owners' values. Collective.
    pub fn share(&self, mut values: &mut [f64]) {
        for rows in self.0 {
            rows.ownership.share_blocks(values, rows.width);
            values = &mut values[rows.unknowns()..];
        }
    }
}
