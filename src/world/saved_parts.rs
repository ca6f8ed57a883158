//! A solution's parts in a saved state, where dofs and cells have the numbers of the whole mesh.

use super::{Part, Parts, SavedState, WholeNumbering};
use crate::cut::Region;
use crate::error::{Error, Result};
use crate::fem::Space;

/// Each copy's dof and region. Then each part's cell, children and dofs. A state has these only if there is a gap.
const COPIES: &str = "copies_of_dofs";
const PARTS: &str = "parts_of_cells";

impl Parts {
    /// Gives the numbering of the dofs and copies. Collective.
    pub fn save(&self, space: &Space, saved: &mut SavedState) -> WholeNumbering {
        let (mesh, count) = (&*space.mesh, space.dof_count());
        let dofs = WholeNumbering::of_dofs(space);
        if !self.has_copies_anywhere {
            return dofs;
        }
        let ownership =
            self.ownership.restrict(|dof| dof.checked_sub(count).map_or(crate::graph::NONE, |it| it as u32));
        let copies = WholeNumbering::new(mesh, &ownership, self.copies.len(), |it| {
            space.least_vertex(self.copies[it].0 as usize)
        });
        let of_copy = |copy: usize| {
            let (dof, region) = self.copies[copy];
            (copies.index(copy), vec![dofs.index(dof as usize) as f64, f64::from(region as u32)])
        };
        saved.put_in_order(COPIES, copies.total(), copies.own().map(of_copy).collect());

        let (dofs, cells) = (dofs.followed_by(&copies), WholeNumbering::of_cells(mesh));
        let of_part = |part: &Part| {
            let cell = cells.index(part.cell as usize);
            let mut numbers = vec![cell as f64, part.children.into()];
            for own in &part.dofs {
                numbers.push(own.len() as f64);
                numbers.extend(own.iter().map(|&dof| dofs.index(dof as usize) as f64));
            }
            (cell, numbers)
        };
        let own = self.list.iter().filter(|part| mesh.owns(part.cell as usize));
        saved.put_in_order(PARTS, cells.total(), own.map(of_part).collect());
        dofs
    }

    /// The inverse of that. Collective.
    pub fn restore(space: &Space, saved: &SavedState) -> Result<(Self, WholeNumbering)> {
        let (dofs, cells) = (WholeNumbering::of_dofs(space), WholeNumbering::of_cells(&space.mesh));
        let (copies, parts) = (saved.get_or_empty(COPIES)?, saved.get_or_empty(PARTS)?);
        let read = || {
            let (mut own_copies, mut indices) = (Vec::new(), Vec::new());
            for (index, &[dof, region]) in (0..).zip(copies.as_chunks().0) {
                if let Some(dof) = dofs.find(dof)? {
                    own_copies.push((dof, *Region::ALL.get(region as usize)?));
                    indices.push(index);
                }
            }
            let dofs = dofs.followed_by(&WholeNumbering::listed(indices, copies.len() as u64 / 2));
            Some((Self::new(space, read_parts(space, &parts, &dofs, &cells)?, own_copies), dofs))
        };
        let found =
            read().ok_or_else(|| Error::input("the saved state's cells beside gaps do not fit the mesh"));
        let (parts, dofs) = space.mesh.ranks().agree(found)?;
        Ok((parts.shared(space), dofs))
    }
}

/// Those in this rank's cells, or `None` if the numbers do not fit the space.
fn read_parts(
    space: &Space,
    numbers: &[f64],
    dofs: &WholeNumbering,
    cells: &WholeNumbering,
) -> Option<Vec<Part>> {
    let (mut numbers, mut list) = (numbers.iter().copied(), Vec::new());
    while let Some(cell) = numbers.next() {
        let (cell, mut part) =
            (cells.find(cell)?, Part { children: numbers.next()? as u32, ..Part::default() });
        for own in &mut part.dofs {
            let count =
                Some(numbers.next()? as usize).filter(|&it| it <= space.element.lattice.node_count())?;
            for _ in 0..count {
                own.extend(dofs.find(numbers.next()?)?);
            }
        }
        if let Some(cell) = cell {
            part.cell = cell;
            list.push(part);
        }
    }
    list.is_sorted_by_key(|part| part.cell).then_some(list)
}
