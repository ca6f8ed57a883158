//! The values of a scene that come from other files: data, masks, surfaces and earlier results.

mod axes;
mod components;
mod dataset;
mod earlier;
mod grid;
mod mask;
mod shape;
mod stored;
mod surfaces;
mod time_units;
mod times;

use std::path::Path;

use super::names::Names;
use super::node::Node;
use super::{MeshSource, Remarks, Scene};
use crate::error::{Error, Result};
use crate::memory;
pub use dataset::Quantity;
pub use stored::GivenArray;

/// The relative error that a time or a coordinate may have from being kept in single precision.
const ROUNDING: f64 = 4.0 * f32::EPSILON as f64;

/// Reads files for a scene whose other fields are known.
pub struct Inputs<'a> {
    pub names: &'a Names,
    pub mesh: MeshSource,
    pub remarks: Remarks,
    /// The times that data must cover.
    start: f64,
    end: f64,
    /// The first dataset whose times are dates, and the date that is t = 0 in it.
    first_dates: Option<(String, String)>,
    is_axisymmetric: bool,
    folder: &'a Path,
    arrays: &'a [GivenArray],
    used_arrays: Vec<&'a str>,
    /// The bytes that the run and the files so far will take.
    reserved: f64,
}

impl<'a> Inputs<'a> {
    pub fn new(scene: &Scene, names: &'a Names, folder: &'a Path, arrays: &'a [GivenArray]) -> Self {
        Self {
            names,
            mesh: scene.mesh.clone(),
            remarks: scene.remarks.clone(),
            start: 0.0,
            end: scene.time.end,
            first_dates: None,
            is_axisymmetric: scene.space.is_axisymmetric,
            folder,
            arrays,
            used_arrays: Vec::new(),
            reserved: scene.estimated_memory(),
        }
    }

    /// For data that a run takes up at this time, and that need cover no other.
    pub fn for_instant(self, time: f64) -> Self {
        Self { start: time, end: time, remarks: Remarks::default(), ..self }
    }

    /// Whether data that end at `last` last until `time`, but for rounding.
    pub fn reaches(last: f64, time: f64) -> bool {
        last >= (1.0 - ROUNDING) * time
    }

    fn note_once(&mut self, note: String) {
        if !self.remarks.notes.contains(&note) {
            self.remarks.notes.push(note);
        }
    }

    fn warn_once(&mut self, warning: String) {
        if !self.remarks.warnings.contains(&warning) {
            self.remarks.warnings.push(warning);
        }
    }

    /// Refuses to read so many numbers if they would not fit beside the run.
    fn admit(&self, name: &str, numbers: f64) -> Result<()> {
        let [needed, rest, available] =
            [8.0 * numbers, self.reserved, memory::available()].map(|bytes| bytes / 1e9);
        if needed + rest <= available {
            return Ok(());
        }
        let message = format!(
            "`{name}` needs {needed:.2} GB of memory and the rest of the run about {rest:.2} GB, but this machine has {available:.2} GB"
        );
        Err(Error::input(message).with_help("keep fewer times, a coarser grid, or fewer cells"))
    }
}

/// Which of these sources a value is, or `None` for a formula. Any other name before a string is a misspelling.
pub fn source_of(node: &Node, sources: &[&'static str]) -> Result<Option<&'static str>> {
    let is_meant = sources.iter().any(|source| node.is(source))
        || node.name().is_some() && node.origin.text().contains(['"', '[']);
    is_meant.then(|| node.variant(sources)).transpose()
}
