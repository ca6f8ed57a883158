//! Each fluid's active mesh, its unknowns, and the patterns of their matrices.

use fixedbitset::FixedBitSet;

use crate::cut::Region;
use crate::fem::Space;
use crate::graph::{Graph, NONE};
use crate::mesh::Mesh;
use crate::parallel;
use crate::ranks::Ownership;
use crate::world::{LevelSet, Phase};

/// In the order of their indices.
pub const SIDES: [Region; 2] = [Region::Inside, Region::Outside];

/// Where each cell lies at one time.
pub struct ActiveMesh {
    pub phases: Vec<Phase>,
    pub cut_cells: Vec<u32>,
}

/// A row for each dof on each side that is active there, dof by dof.
pub struct Numbering<'a> {
    pub space: &'a Space,
    rows: Vec<[u32; 2]>,
    /// The dof and side of each row.
    pub labels: Vec<[u32; 2]>,
    pub ownership: Ownership,
}

/// For each face and side, the factor of its ghost penalty, which is zero on most.
pub type FacePenalties = Vec<[f64; 2]>;

impl ActiveMesh {
    pub fn new(mesh: &Mesh, levels: &[LevelSet], slot: usize) -> Self {
        let phases: Vec<Phase> =
            (0..mesh.cell_count()).map(|cell| Phase::of_cell(levels, mesh, cell, slot)).collect();
        let cut_cells =
            (0..).zip(&phases).filter(|(_, phase)| **phase == Phase::Cut).map(|(cell, _)| cell).collect();
        Self { phases, cut_cells }
    }

    #[inline]
    pub fn has(&self, cell: usize, side: usize) -> bool {
        self.phases[cell].meets(SIDES[side])
    }

    #[inline]
    pub fn is_cut(&self, cell: usize) -> bool {
        self.phases[cell] == Phase::Cut
    }

    #[inline]
    pub fn sides_in(&self, cell: usize) -> std::ops::Range<usize> {
        match self.phases[cell] {
            Phase::Inside => 0..1,
            Phase::Outside => 1..2,
            Phase::Cut => 0..2,
        }
    }

    /// `penalty` is asked for each face within a side, with the face's cells and that side.
    pub fn face_penalties(
        &self,
        mesh: &Mesh,
        penalty: impl Fn([usize; 2], usize) -> f64 + Sync,
    ) -> FacePenalties {
        let of_face = |cells: &[u32; 2]| {
            let cells = cells.map(|cell| cell as usize);
            [0, 1].map(|side| {
                if cells.iter().all(|&cell| self.has(cell, side)) { penalty(cells, side) } else { 0.0 }
            })
        };
        parallel::collect(&mesh.face_to_cells, 10, |faces| faces.iter().map(of_face).collect())
    }
}

impl<'a> Numbering<'a> {
    /// Collective.
    pub fn new(space: &'a Space, active: &ActiveMesh) -> Self {
        let mut rows = vec![[NONE; 2]; space.dof_count()];
        for cell in 0..active.phases.len() {
            for side in active.sides_in(cell) {
                space.dofs_of(cell).iter().for_each(|&dof| rows[dof as usize][side] = 0);
            }
        }
        let mut labels = Vec::new();
        for (dof, rows) in (0..).zip(&mut rows) {
            for (side, row) in (0..).zip(rows).filter(|(_, row)| **row != NONE) {
                *row = labels.len() as u32;
                labels.push([dof, side]);
            }
        }
        let rows_at = |dof: u32| rows[dof as usize].into_iter().zip(0..).filter(|&(row, _)| row != NONE);
        let ownership = space.ownership().attach(rows_at, |dof, side: usize| rows[dof as usize][side]);
        Self { space, rows, labels, ownership }
    }

    pub fn own_rows(&self) -> impl Iterator<Item = usize> + Clone {
        self.ownership.own(self.count())
    }

    pub fn count(&self) -> usize {
        self.labels.len()
    }

    /// The dof and side of each row.
    pub fn iter(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.labels.iter().map(|&[dof, side]| (dof as usize, side as usize))
    }

    /// The row of a dof on a side that is active there.
    #[inline]
    pub fn row(&self, dof: u32, side: usize) -> usize {
        self.rows[dof as usize][side] as usize
    }

    pub fn find(&self, dof: u32, side: usize) -> Option<usize> {
        Some(self.rows[dof as usize][side]).filter(|&row| row != NONE).map(|row| row as usize)
    }

    #[inline]
    pub fn rows_in(&self, cell: usize, side: usize) -> impl Iterator<Item = usize> + Clone {
        self.space.dofs_of(cell).iter().map(move |&dof| self.row(dof, side))
    }

    /// The rows of both sides in the cut cells, in order.
    pub fn band_rows(&self, active: &ActiveMesh) -> Vec<u32> {
        let of_cell = |&cell: &u32| (0..2).flat_map(move |side| self.rows_in(cell as usize, side));
        let rows: FixedBitSet = active.cut_cells.iter().flat_map(of_cell).collect();
        rows.ones().map(|row| row as u32).collect()
    }

    /// Sets `pattern` to the `columns` that share with each row a cell, or a face that has a penalty. `neighbours` has
    /// the columns' dofs that share a cell with each dof.
    pub fn couple(
        &self,
        (columns, neighbours): (&Numbering, &Graph),
        active: &ActiveMesh,
        faces: &[[f64; 2]],
        pattern: &mut Graph,
    ) {
        let mesh = &*self.space.mesh;
        let penalised = faces
            .iter()
            .zip(&mesh.face_to_cells)
            .filter(|(factors, _)| **factors != [0.0; 2])
            .flat_map(|(_, cells)| cells);
        let mut is_special = FixedBitSet::with_capacity(self.rows.len());
        is_special.extend(
            penalised
                .chain(&active.cut_cells)
                .flat_map(|&cell| self.space.dofs_of(cell as usize))
                .map(|&dof| dof as usize),
        );
        let pieces = parallel::map(parallel::even_ranges(self.count(), 100), |rows| {
            let (mut piece, mut last_seen_by) = (Graph::default(), vec![NONE; columns.count()]);
            for row in rows {
                let [dof, side] = self.labels[row].map(|index| index as usize);
                if !is_special[dof] {
                    piece
                        .targets
                        .extend(neighbours.row(dof).iter().map(|&other| columns.rows[other as usize][side]));
                    piece.end_row();
                    continue;
                }
                let mut include = |cell: usize, side: usize| {
                    for column in columns.rows_in(cell, side) {
                        if std::mem::replace(&mut last_seen_by[column], row as u32) != row as u32 {
                            piece.targets.push(column as u32);
                        }
                    }
                };
                for cell in self
                    .space
                    .cells_of(dof)
                    .iter()
                    .map(|&cell| cell as usize)
                    .filter(|&cell| active.has(cell, side))
                {
                    active.sides_in(cell).for_each(|side| include(cell, side));
                    for &face in &mesh.cell_to_faces[cell][..=mesh.dimension] {
                        if faces.get(face as usize).is_some_and(|penalties| penalties[side] > 0.0) {
                            let [a, b] = mesh.face_to_cells[face as usize];
                            include((a ^ b) as usize ^ cell, side);
                        }
                    }
                }
                piece.end_sorted_row();
            }
            piece
        });
        pattern.stack(&pieces);
    }
}
