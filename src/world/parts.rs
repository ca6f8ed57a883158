//! Cells whose pieces have different dofs, since a gap divides the support of a shape function.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use arrayvec::ArrayVec;
use bevy_ecs::prelude::*;

use crate::cut::Region;
use crate::fem::{Space, Stencil};
use crate::mesh::MAX_NODES;
use crate::ranks::Ownership;

pub type Dofs = ArrayVec<u32, MAX_NODES>;

/// Each disconnected piece of a support has a dof of its own. One keeps the space's, and the others get *copies*,
/// which are numbered after those. A cell that has a copy is divided into *parts*, which are numbered after the cells,
/// and every other cell is its own part.
#[derive(Resource, Clone, Default)]
pub struct Parts {
    cell_count: usize,
    dof_count: usize,
    /// Sorted by cell.
    pub list: Vec<Part>,
    of_cells: BTreeMap<u32, Range<u32>>,
    /// For each copy, the dof that it is a copy of, and the region that it serves.
    pub copies: Vec<(u32, Region)>,
    /// For each dof of a divided cell and each region, the dof of the last slab whose values it takes over, if any.
    pub origins: BTreeMap<(u32, usize), Option<u32>>,
    /// That of the dofs and the copies.
    pub ownership: Arc<Ownership>,
    /// Some rank has a copy.
    pub has_copies_anywhere: bool,
}

/// Children of a cell that share their dofs.
#[derive(Clone, Default)]
pub struct Part {
    pub cell: u32,
    /// The quadrature time at which they do. A solution's parts are those of its own time, and have none.
    pub time: Option<usize>,
    /// A bit for each.
    pub children: u32,
    /// For each region. They are empty where the children have nothing of it.
    pub dofs: [Dofs; 3],
    /// At the slab's start, the same in the last slab.
    pub before: [Dofs; 3],
}

impl Parts {
    pub fn new(space: &Space, list: Vec<Part>, copies: Vec<(u32, Region)>) -> Self {
        let (cell_count, dof_count) = (space.mesh.cell_count(), space.dof_count());
        let (mut of_cells, mut origins) = (BTreeMap::<u32, Range<u32>>::new(), BTreeMap::new());
        for (part, index) in list.iter().zip(cell_count as u32..) {
            of_cells.entry(part.cell).or_insert(index..index).end += 1;
            for (region, (dofs, before)) in part.dofs.iter().zip(&part.before).enumerate() {
                for (shape, &dof) in dofs.iter().enumerate() {
                    let origin: &mut Option<u32> = origins.entry((dof, region)).or_default();
                    *origin = origin.or(before.get(shape).copied());
                }
            }
        }
        Self { cell_count, dof_count, list, of_cells, copies, origins, ..Self::default() }
    }

    /// Tells the ranks of each other's copies. Collective.
    pub fn shared(mut self, space: &Space) -> Self {
        self.has_copies_anywhere = space.mesh.ranks().any(!self.copies.is_empty());
        let with_copies = |dof: u32| std::iter::once(dof).chain(self.copies_of(dof));
        self.ownership = match self.has_copies_anywhere {
            true => Arc::new(space.ownership().attach(
                |dof| with_copies(dof).zip(0..),
                |dof, which: usize| with_copies(dof).nth(which).unwrap_or(dof),
            )),
            false => space.ownership().clone(),
        };
        self
    }

    fn copies_of(&self, dof: u32) -> Range<u32> {
        let first_from =
            |dof: u32| (self.dof_count + self.copies.partition_point(|copy| copy.0 < dof)) as u32;
        first_from(dof)..first_from(dof + 1)
    }

    /// Those of one quadrature time, for the solution there. A cell whose parts have no copy is whole again.
    pub fn at_time(&self, space: &Space, time: usize) -> Self {
        let has_copy = |part: &Part| part.dofs.iter().flatten().any(|&dof| self.is_copy(dof));
        let is_needed = |parts: &&[Part]| parts.iter().any(|part| part.time == Some(time) && has_copy(part));
        let own = self
            .list
            .chunk_by(|a, b| a.cell == b.cell)
            .filter(is_needed)
            .flatten()
            .filter(|part| part.time == Some(time));
        let list = own.map(|part| Part { time: None, before: Default::default(), ..part.clone() }).collect();
        Self {
            ownership: self.ownership.clone(),
            has_copies_anywhere: self.has_copies_anywhere,
            ..Self::new(space, list, self.copies.clone())
        }
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub fn is_divided(&self, cell: u32) -> bool {
        !self.is_empty() && self.of_cells.contains_key(&cell)
    }

    pub fn divided_cells(&self) -> impl Iterator<Item = u32> {
        self.of_cells.keys().copied()
    }

    #[inline]
    pub fn of_cell(&self, cell: u32) -> Range<u32> {
        if self.is_empty() {
            cell..cell + 1
        } else {
            self.of_cells.get(&cell).cloned().unwrap_or(cell..cell + 1)
        }
    }

    /// The part with this number, unless it is a whole cell.
    #[inline(always)]
    pub fn get(&self, part: u32) -> Option<&Part> {
        self.list.get((part as usize).wrapping_sub(self.cell_count))
    }

    #[inline(always)]
    pub fn cell(&self, part: u32) -> u32 {
        self.get(part).map_or(part, |part| part.cell)
    }

    /// The part of a solution that holds a child of a cell.
    pub fn holding(&self, cell: u32, child: usize) -> u32 {
        self.of_cell(cell).find(|&part| self.get(part).is_none_or(|part| part.has(child))).unwrap_or(cell)
    }

    #[inline(always)]
    pub fn dofs<'a>(&'a self, space: &'a Space, part: u32, region: Region) -> &'a [u32] {
        self.get(part).map_or_else(|| space.dofs_of(part as usize), |part| &part.dofs[region as usize])
    }

    #[inline(always)]
    pub fn is_copy(&self, dof: u32) -> bool {
        !self.copies.is_empty() && dof as usize >= self.dof_count
    }

    /// The space's dof that this is, or is a copy of.
    pub fn original(&self, dof: u32) -> u32 {
        if self.is_copy(dof) { self.copies[dof as usize - self.dof_count].0 } else { dof }
    }

    /// Where the last slab's solution has the values of a dof, unless it is new.
    #[inline(always)]
    pub fn origin(&self, dof: u32, region: Region) -> Option<usize> {
        let origin = if self.is_empty() {
            Some(dof)
        } else {
            self.origins.get(&(dof, region as usize)).copied().unwrap_or(Some(dof))
        };
        origin.map(|dof| dof as usize)
    }

    /// Visits the dofs of a face's stencil in a region, once for each pair of pieces that meet on the face.
    #[inline]
    pub fn visit_stencils(
        &self,
        space: &Space,
        stencil: &Stencil,
        region: Region,
        mut visit: impl FnMut(&[u32]),
    ) {
        if !stencil.cells.iter().any(|&cell| self.is_divided(cell as u32)) {
            return visit(&stencil.dofs);
        }
        let [near, far] = stencil.cells.map(|cell| {
            let all = self.of_cell(cell as u32).map(|part| self.dofs(space, part, region));
            let mut lists: Vec<&[u32]> = all.filter(|dofs| !dofs.is_empty()).collect();
            lists.sort_unstable();
            lists.dedup();
            lists
        });
        let is_on_face =
            |&(shape, _): &(usize, &u32)| space.element.lattice.is_on_facet(shape, stencil.opposites[1]);
        for (near, far) in near.iter().flat_map(|near| far.iter().map(move |far| (near, far))) {
            if far.iter().enumerate().filter(is_on_face).all(|(_, dof)| near.contains(dof)) {
                let beyond = far.iter().enumerate().filter(|it| !is_on_face(it)).map(|(_, dof)| dof);
                visit(&near.iter().chain(beyond).copied().collect::<Vec<_>>());
            }
        }
    }
}

impl Part {
    pub fn has(&self, child: usize) -> bool {
        self.children >> child & 1 == 1
    }

    pub fn is_at(&self, time: usize) -> bool {
        self.time.is_none_or(|own| own == time)
    }
}
