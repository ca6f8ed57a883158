//! `Data(…)`: nodal values from an HDF5 file, checked against the mesh and the time range.

use std::path::Path;
use std::sync::Arc;

use hdf5::types::TypeDescriptor;

use super::data::{DataField, Layout};
use super::names::Names;
use super::node::{Field, Node};
use super::shape::{self, Axis};
use super::{MeshSource, Motion, files, mesh};
use crate::error::{Result, did_you_mean};

/// The relative error that a time or a coordinate may have from being kept in single precision.
const ROUNDING: f64 = 4.0 * f32::EPSILON as f64;

/// What data must fit.
pub struct Context<'a> {
    pub names: &'a Names,
    pub mesh: &'a MeshSource,
    pub end: f64,
    pub folder: &'a Path,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    LevelSet(Motion),
    Velocity,
}

impl Context<'_> {
    pub fn read(&self, node: &Node, quantity: Quantity) -> Result<Arc<DataField>> {
        let [file, dataset, times, min, max] = node.arguments(["file", "dataset", "times", "min", "max"])?;
        if let (Some(times), Quantity::LevelSet(Motion::Advected)) = (times.optional(), quantity) {
            let error = times.error("an advected level set is read at t = 0 alone");
            return Err(error.with_help("add `motion: Prescribed` to follow the data in time"));
        }
        let corners = self.read_grid_corners(node, min, max)?;
        let file = open(file.required()?, self.folder)?;
        let array = Array::find(&file, dataset.required()?)?;
        let times = times.optional().map(|node| self.read_times(&Array::find(&file, node)?)).transpose()?;

        let dimension = self.mesh.dimension();
        let time_count = times.as_ref().map(Vec::len);
        let vector_size = (quantity == Quantity::Velocity).then_some(dimension);
        let choices = if corners.is_some() { shape::on_grid(dimension) } else { shape::on_mesh(self.mesh) };
        let shape = array.dataset.shape();
        let axes = shape::fit(&shape, choices, time_count, vector_size).map_err(|misfit| {
            let message = format!("`{}` has the shape {}, not {}", array.name, misfit.found, misfit.expected);
            array.node.error(message).with_help(misfit.help)
        })?;

        let layout = corners.map_or(Layout::Mesh, |(min, max)| {
            let mut nodes = [1; 3];
            let spatial = shape.iter().zip(&axes).filter(|(_, axis)| **axis == Axis::Grid);
            nodes.iter_mut().zip(spatial.rev()).for_each(|(count, (length, _))| *count = *length);
            Layout::Grid { min, max, nodes }
        });
        let mut values = array.finite_values()?;
        if vector_size == Some(2) && shape.last() == Some(&3) {
            array.drop_zero_z(&mut values)?;
        }
        let (times, components) = (times.unwrap_or_else(|| vec![0.0]), vector_size.unwrap_or(1));
        Ok(Arc::new(DataField { times, layout, components, values }))
    }

    fn read_grid_corners(&self, data: &Node, min: Field, max: Field) -> Result<Option<([f64; 3], [f64; 3])>> {
        if min.optional().is_none() && max.optional().is_none() {
            return Ok(None);
        }
        let (min, max, dimension) = (min.required()?, max.required()?, self.mesh.dimension());
        let (low, high) = mesh::read_corners(min, max, self.names, dimension)?;
        let (mesh_low, mesh_high) = self.mesh.bounds();
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate().take(dimension) {
            let (from, to) = (mesh_low[axis], mesh_high[axis]);
            let slack = ROUNDING * from.abs().max(to.abs());
            let culprit = match (low[axis] > from + slack, high[axis] < to - slack) {
                (false, false) => continue,
                (true, false) => &min.list()?[axis],
                (false, true) => &max.list()?[axis],
                (true, true) => data,
            };
            let help = format!(
                "{name} runs from {from} to {to} in the mesh, and {} to {} here",
                low[axis], high[axis]
            );
            return Err(culprit.error("the grid does not cover the mesh").with_help(help));
        }
        Ok(Some((low, high)))
    }

    fn read_times(&self, array: &Array) -> Result<Vec<f64>> {
        let (name, shape) = (array.name, array.dataset.shape());
        if shape.len() != 1 || shape[0] == 0 {
            let message = format!("`{name}` has the shape {}, not (times,)", shape::tuple(&shape));
            return Err(array.node.error(message));
        }
        let times = array.finite_values()?;
        if let Some(index) = times.windows(2).position(|pair| pair[1] <= pair[0]) {
            let (before, after) = (times[index], times[index + 1]);
            let message =
                format!("times must increase, but `{name}[{}]` is {after} after {before}", index + 1);
            return Err(array.node.error(message));
        }
        let (first, last, slack) = (times[0], times[times.len() - 1], ROUNDING * self.end);
        if first > slack || last < self.end - slack {
            let message =
                format!("the data cover t = {first} to {last}, but the run is from 0 to {}", self.end);
            return Err(array.node.error(message).with_help("data are not extrapolated in time"));
        }
        Ok(times)
    }
}

fn open(node: &Node, folder: &Path) -> Result<hdf5::File> {
    let path = files::named_by(node, folder)?;
    hdf5::File::open(&path).map_err(|cause| {
        let error = node.error(format!("cannot open `{}` as HDF5: {cause}", path.display()));
        error.with_help("check that it is an HDF5 file, and that the program which wrote it has closed it")
    })
}

/// A dataset of numbers, and the text that names it.
struct Array<'a> {
    dataset: hdf5::Dataset,
    name: &'a str,
    node: &'a Node,
}

impl<'a> Array<'a> {
    fn find(file: &hdf5::File, node: &'a Node) -> Result<Self> {
        let name = node.text()?.value.as_str();
        let dataset = file.dataset(name).map_err(|_| {
            let help =
                did_you_mean(name.trim_start_matches('/'), dataset_paths(file).iter().map(String::as_str));
            node.error(format!("there is no dataset `{name}` in `{}`", file.filename())).with_help(help)
        })?;
        match dataset.dtype().and_then(|dtype| dtype.to_descriptor()) {
            Ok(TypeDescriptor::Float(_) | TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_)) => {
                Ok(Self { dataset, name, node })
            }
            Ok(TypeDescriptor::Boolean) => Err(node
                .error(format!("`{name}` holds booleans, not numbers"))
                .with_help("a level set is negative inside and positive outside, such as `0.5 - mask`")),
            _ => Err(node
                .error(format!("`{name}` does not hold plain numbers"))
                .with_help("save it as f32 or f64")),
        }
    }

    fn finite_values(&self) -> Result<Vec<f64>> {
        self.check_memory()?;
        let values: Vec<f64> = self.dataset.read_raw().map_err(|cause| {
            let error = self.node.error(format!("cannot read `{}`: {cause}", self.name));
            error.with_help("if it is compressed with anything but gzip, save it again with gzip")
        })?;
        match values.iter().position(|value| !value.is_finite()) {
            Some(index) => Err(self
                .node
                .error(format!("{} is {}", self.entry(index), values[index]))
                .with_help("every node needs a finite value, also where the solver may not look")),
            None => Ok(values),
        }
    }

    fn check_memory(&self) -> Result<()> {
        let needed =
            self.dataset.shape().iter().fold(size_of::<f64>() as f64, |bytes, &length| bytes * length as f64);
        let memory = crate::memory::available();
        if needed > memory {
            let (name, needed, memory) = (self.name, needed / 1e9, memory / 1e9);
            let message =
                format!("`{name}` needs {needed:.1} GB of memory, and this machine has {memory:.1} GB");
            return Err(self.node.error(message).with_help("keep fewer times, or a coarser grid"));
        }
        Ok(())
    }

    /// Makes vectors in the plane out of vectors with three components.
    fn drop_zero_z(&self, values: &mut Vec<f64>) -> Result<()> {
        if let Some(index) = (2..values.len()).step_by(3).find(|&index| values[index] != 0.0) {
            let error =
                self.node.error(format!("{} is {}, but the scene is 2D", self.entry(index), values[index]));
            return Err(error.with_help("save the x and y components alone"));
        }
        let mut is_kept = [true, true, false].into_iter().cycle();
        values.retain(|_| is_kept.next() == Some(true));
        values.shrink_to_fit();
        Ok(())
    }

    /// A flat index as NumPy would write it.
    fn entry(&self, mut flat: usize) -> String {
        let mut indices = Vec::new();
        for length in self.dataset.shape().into_iter().rev() {
            indices.insert(0, (flat % length).to_string());
            flat /= length;
        }
        format!("`{}[{}]`", self.name, indices.join(", "))
    }
}

/// The datasets nearest the root. The search is bounded, since links can form loops.
fn dataset_paths(file: &hdf5::File) -> Vec<String> {
    const MOST: usize = 100;
    let (mut groups, mut datasets) = (vec![String::new()], Vec::new());
    for index in 0..MOST {
        let Some(prefix) = groups.get(index).cloned() else { break };
        let members = file.group(&format!("/{prefix}")).and_then(|group| group.member_names());
        for member in members.into_iter().flatten().take(MOST - datasets.len()) {
            let path = format!("{prefix}{member}");
            if file.dataset(&path).is_ok() { datasets.push(path) } else { groups.push(path + "/") }
        }
    }
    datasets
}
