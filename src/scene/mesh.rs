//! The `mesh` field, and what the rest of a scene needs to know of the mesh.

use std::path::Path;
use std::sync::Arc;

use super::names::Names;
use super::node::Node;
use super::{MeshSource, Range, Remarks, files, periodic};
use crate::error::{Error, Result};
use crate::geometry::bounding_box;
use crate::mesh::{BoxMesh, gmsh};

/// Up to here, the vertices of the whole mesh can be numbered in 32 bits.
const MAX_CELLS: f64 = 2e9;

/// The sides of a box, each with its other name.
const BOX_SIDES: [(&str, &str); 6] = [
    ("left", "x_min"),
    ("right", "x_max"),
    ("bottom", "y_min"),
    ("top", "y_max"),
    ("back", "z_min"),
    ("front", "z_max"),
];

pub fn read(node: &Node, names: &Names, folder: &Path) -> Result<MeshSource> {
    if node.variant(&["Box", "Gmsh"])? == "Box" {
        return read_box(node, names);
    }
    let [file, periodic] = node.arguments(["file", "periodic"])?;
    let mut raw = gmsh::read(&files::named_by(file.required()?, folder)?)?;
    let name = &file.required()?.text()?.value;
    for remark in raw.notes.iter_mut().chain(&mut raw.warnings) {
        *remark = format!("the mesh `{name}`: {remark}");
    }
    periodic::choose_twins(&mut raw, periodic)?;
    let mesh = MeshSource::File { mesh: Arc::new(raw), refinements: 0 };
    check_cell_count(mesh.cell_count(), |message| node.error(message))?;
    Ok(mesh)
}

fn read_box(node: &Node, names: &Names) -> Result<MeshSource> {
    let [min, max, cells, periodic] = node.arguments(["min", "max", "cells", "periodic"])?;
    let [min, max, cells] = [min.required()?, max.required()?, cells.required()?];
    // The counts are whole, so no decimal comma has lengthened their list.
    let dimension = cells.list()?.len();
    if !(2..=3).contains(&dimension) {
        return Err(cells.expected(&format!("2 or 3 entries, one per axis, not {dimension}")));
    }
    let (min, max) = read_corners(min, max, names, dimension)?;
    let mut counts = [0.0; 3];
    for (axis, item) in cells.list()?.iter().enumerate() {
        counts[axis] = names.constant(item, "the number of cells", Range::Positive)?.round();
        if counts[axis] < 1.0 {
            return Err(item.error("the number of cells rounds to zero"));
        }
    }
    check_cell_count(simplex_count(&counts[..dimension]), |message| cells.error(message))?;
    let is_blurred = |axis: usize| (max[axis] - min[axis]) / counts[axis] <= 1e-12 * max[axis].abs();
    if (0..dimension).any(is_blurred) {
        let error = node.error("the cells are too small to tell apart this far from the origin");
        return Err(error.with_help("move the box to the origin"));
    }
    let periodic = periodic::read_axes(periodic, &counts[..dimension])?;
    Ok(MeshSource::Box(BoxMesh { min, max, cells: counts.map(|count| count as usize), periodic }))
}

/// The lower and upper corner of a box.
fn read_corners(min: &Node, max: &Node, names: &Names, dimension: usize) -> Result<([f64; 3], [f64; 3])> {
    let (low, high) = (names.point(min, "`min`", dimension)?, names.point(max, "`max`", dimension)?);
    for (axis, item) in max.list()?.iter().enumerate() {
        if let Some(complaint) = Range::Positive.complaint(high[axis] - low[axis]) {
            let error = item.error(format!("the extent in {} is {complaint}", ["x", "y", "z"][axis]));
            return Err(error.with_help(format!("`max` must be above `min`, which is {}", low[axis])));
        }
    }
    Ok((low, high))
}

fn simplex_count(boxes_per_axis: &[f64]) -> f64 {
    boxes_per_axis.iter().product::<f64>() * if boxes_per_axis.len() == 2 { 2.0 } else { 6.0 }
}

fn check_cell_count(count: f64, error: impl Fn(String) -> Error) -> Result<()> {
    if count > MAX_CELLS {
        let message = format!("the mesh would have {count:.2e} cells, and the limit is {MAX_CELLS:e}");
        return Err(error(message).with_help("use a coarser mesh"));
    }
    Ok(())
}

impl MeshSource {
    pub fn dimension(&self) -> usize {
        match self {
            Self::Box(mesh) => mesh.dimension(),
            Self::File { mesh, .. } => mesh.dimension,
        }
    }

    pub(super) fn remarks(&self) -> Remarks {
        let Self::File { mesh, .. } = self else { return Remarks::default() };
        Remarks { notes: mesh.notes.clone(), warnings: mesh.warnings.clone() }
    }

    /// The `h` of formulas: the longest side of a box's cells, or the longest edge in a file.
    pub fn h(&self) -> f64 {
        match self {
            Self::Box(BoxMesh { min, max, cells, .. }) => (0..self.dimension())
                .map(|axis| (max[axis] - min[axis]) / cells[axis] as f64)
                .fold(0.0, f64::max),
            Self::File { mesh, .. } => {
                mesh.cell_to_points.iter().map(|cell| mesh.longest_edge(cell)).fold(0.0, f64::max)
            }
        }
    }

    /// The corners of the smallest box around the cells.
    pub(super) fn bounds(&self) -> ([f64; 3], [f64; 3]) {
        match self {
            Self::Box(BoxMesh { min, max, .. }) => (*min, *max),
            Self::File { mesh, .. } => {
                let [min, max] = bounding_box(mesh.cell_to_points.iter().flat_map(|cell| mesh.corners(cell)));
                (min.into(), max.into())
            }
        }
    }

    /// The names that a scene may use for parts of the boundary, each with the part's own name.
    pub(super) fn part_names(&self) -> Vec<(&str, &str)> {
        match self {
            Self::Box(_) => {
                let sides = BOX_SIDES[..2 * self.dimension()].iter();
                sides.clone().map(|side| (side.0, side.0)).chain(sides.map(|side| (side.1, side.0))).collect()
            }
            Self::File { mesh, .. } => mesh.parts.iter().map(|(name, _)| (&**name, &**name)).collect(),
        }
    }

    /// In floating point, so that a count beyond the limit cannot overflow.
    pub(super) fn cell_count(&self) -> f64 {
        match self {
            Self::Box(BoxMesh { cells, .. }) => {
                simplex_count(&cells.map(|count| count as f64)[..self.dimension()])
            }
            Self::File { mesh, refinements } => {
                (mesh.cell_to_points.len() + mesh.cells_left_out) as f64 * self.growth(*refinements)
            }
        }
    }

    /// The factor by which halving multiplies the number of cells.
    fn growth(&self, halvings: u32) -> f64 {
        (self.dimension() as f64 * f64::from(halvings)).exp2()
    }

    pub(super) fn refined(&self, halvings: u32) -> Result<Self> {
        check_cell_count(self.cell_count() * self.growth(halvings), Error::input)?;
        Ok(match self.clone() {
            Self::Box(BoxMesh { min, max, cells, periodic }) => {
                Self::Box(BoxMesh { min, max, cells: cells.map(|count| count << halvings), periodic })
            }
            Self::File { mesh, refinements } => Self::File { mesh, refinements: refinements + halvings },
        })
    }
}
