//! The shapes that an array of nodal values may have.

use crate::mesh::BoxMesh;
use crate::scene::MeshSource;

/// One axis of an array.
#[derive(Clone, Copy, PartialEq)]
pub enum Axis {
    /// The times, or the nodes of the mesh.
    Exactly(usize),
    /// The nodes of a grid, of which there are at least two.
    Grid,
    /// The components of a vector in this dimension. In 2D there may be a third.
    Vector(usize),
}

/// Why an array has none of the shapes that it may have.
pub struct Misfit {
    pub expected: String,
    pub help: String,
}

pub fn on_grid(dimension: usize) -> Vec<Vec<Axis>> {
    vec![vec![Axis::Grid; dimension]]
}

pub fn on_mesh(mesh: &MeshSource) -> Vec<Vec<Axis>> {
    match mesh {
        MeshSource::File { mesh, .. } => vec![vec![Axis::Exactly(mesh.points.len())]],
        MeshSource::Box(BoxMesh { cells, .. }) => {
            let nodes = cells[..mesh.dimension()].iter().rev().map(|count| count + 1);
            vec![nodes.clone().map(Axis::Exactly).collect(), vec![Axis::Exactly(nodes.product())]]
        }
    }
}

/// The axes of `shape`: any times, then one of the `spatial` choices, then any components.
pub fn fit(
    shape: &[usize],
    spatial: Vec<Vec<Axis>>,
    time_count: Option<usize>,
    vector_size: Option<usize>,
) -> Result<Vec<Axis>, Misfit> {
    let (first, last) = (time_count.map(Axis::Exactly), vector_size.map(Axis::Vector));
    let choices: Vec<Vec<Axis>> =
        spatial.into_iter().map(|axes| first.into_iter().chain(axes).chain(last).collect()).collect();
    if let Some(axes) = choices.iter().find(|axes| fits(shape, axes)) {
        return Ok(axes.clone());
    }

    let is_grid = choices[0].contains(&Axis::Grid);
    let help = if choices.iter().any(|axes| fits_reordered(shape, axes)) {
        let order = [first.map(|_| "time"), Some("the nodes with x last"), last.map(|_| "the components")];
        format!(
            "it looks transposed: the order is {}; name any other with `axes`, as in `axes: \"cxy\"`",
            order.into_iter().flatten().collect::<Vec<_>>().join(", then ")
        )
    } else if first.is_none() && !shape.is_empty() && choices.iter().any(|axes| fits(&shape[1..], axes)) {
        "if its first axis is time, give the times with `times`".to_owned()
    } else if is_grid {
        "with `min` and `max` the data are on a regular grid, with at least 2 nodes along each axis"
            .to_owned()
    } else {
        "the data are on the mesh's nodes; for a regular grid of their own, give `min` and `max`".to_owned()
    };
    let expected: Vec<String> = choices.iter().map(|axes| describe(axes)).collect();
    Err(Misfit { expected: expected.join(" or "), help })
}

impl Axis {
    fn allows(self, length: usize) -> bool {
        match self {
            Self::Exactly(count) => length == count,
            Self::Grid => length >= 2,
            Self::Vector(dimension) => (dimension..=3).contains(&length),
        }
    }
}

fn fits(shape: &[usize], axes: &[Axis]) -> bool {
    shape.len() == axes.len() && axes.iter().zip(shape).all(|(axis, &length)| axis.allows(length))
}

fn fits_reordered(shape: &[usize], axes: &[Axis]) -> bool {
    let Some((axis, others)) = axes.split_first() else { return shape.is_empty() };
    let without = |index: usize| [&shape[..index], &shape[index + 1..]].concat();
    shape.len() == axes.len()
        && (0..shape.len()).any(|index| axis.allows(shape[index]) && fits_reordered(&without(index), others))
}

fn describe(axes: &[Axis]) -> String {
    let lengths = axes.iter().enumerate().map(|(index, axis)| match axis {
        Axis::Exactly(count) | Axis::Vector(count) => count.to_string(),
        Axis::Grid => {
            let later = axes[index + 1..].iter().filter(|axis| **axis == Axis::Grid).count();
            ["nx", "ny", "nz"][later].to_owned()
        }
    });
    tuple(&lengths.collect::<Vec<_>>())
}

/// As Python writes a tuple.
pub fn tuple(items: &[impl ToString]) -> String {
    let items: Vec<String> = items.iter().map(ToString::to_string).collect();
    format!("({}{})", items.join(", "), if items.len() == 1 { "," } else { "" })
}
