//! Finds the cell of the scene's mesh that holds a point, whichever rank has that cell.
//!
//! Of a mesh from a file, only the first rank knows all cells, unless data lie on that mesh.

use std::sync::OnceLock;

use nalgebra::{Vector3, Vector4};

use crate::geometry::Nearest;
use crate::mesh::Periods;
use crate::scene::MeshSource;

pub struct Locator {
    source: MeshSource,
    pub periods: Periods,
    /// That of a file's cells.
    tree: OnceLock<Nearest>,
}

/// A point in a cell.
pub struct Located {
    /// The cell's corners: their indices in data on the mesh, and their places.
    pub points: [u32; 4],
    pub corners: [Vector3<f64>; 4],
    pub weights: Vector4<f64>,
}

impl Locator {
    pub fn new(source: &MeshSource) -> Self {
        Self { source: source.clone(), periods: source.periods(), tree: OnceLock::new() }
    }

    pub fn dimension(&self) -> usize {
        self.source.dimension()
    }

    /// The nearest point of the mesh.
    pub fn locate(&self, point: [f64; 3]) -> Option<Located> {
        let (points, corners, weights) = match &self.source {
            MeshSource::Box(mesh) => mesh.locate(point),
            MeshSource::File { mesh, .. } => {
                let hit = self.tree()?.find(point)?;
                let points = mesh.cell_to_points[hit.cell];
                let corner = |corner: usize| Vector3::from(mesh.points[points[corner] as usize]);
                let corners =
                    std::array::from_fn(
                        |it| if it <= mesh.dimension { corner(it) } else { Vector3::zeros() },
                    );
                (points, corners, hit.weights.into())
            }
        };
        Some(Located { points, corners, weights })
    }

    pub fn holds(&self, point: [f64; 3]) -> bool {
        match &self.source {
            MeshSource::Box(mesh) => {
                (0..mesh.dimension()).all(|it| (mesh.min[it]..=mesh.max[it]).contains(&point[it]))
            }
            MeshSource::File { .. } => {
                self.tree().and_then(|tree| tree.find(point)).is_some_and(|hit| hit.distance == 0.0)
            }
        }
    }

    fn tree(&self) -> Option<&Nearest> {
        let MeshSource::File { mesh, .. } = &self.source else { return None };
        let cells = || {
            mesh.cell_to_points.iter().flat_map(|cell| &cell[..=mesh.dimension]).copied().collect::<Vec<_>>()
        };
        Some(self.tree.get_or_init(|| Nearest::new(&mesh.points, &cells(), mesh.dimension + 1)))
    }
}
