//! Where an array is: in a dataset of a file, or in the memory of the program that runs tenside.

use std::sync::Arc;

use super::Inputs;
use crate::error::{Error, Result, did_you_mean};
use crate::formats::Array;
use crate::formats::hdf5::{Dataset, Dimension, File};
use crate::scene::files;
use crate::scene::node::{Field, Node};

/// An array that a program hands over with a scene, which names it with `array`.
#[derive(Clone)]
pub struct GivenArray {
    pub name: String,
    pub array: Arc<Array>,
    /// One for each axis, or none.
    pub dimensions: Vec<Dimension>,
}

pub enum Stored {
    InFile(File, Dataset),
    Given(GivenArray),
}

impl Stored {
    pub fn name(&self) -> &str {
        match self {
            Self::InFile(_, dataset) => &dataset.name,
            Self::Given(given) => &given.name,
        }
    }

    pub fn shape(&self) -> Vec<usize> {
        match self {
            Self::InFile(_, dataset) => dataset.shape(),
            Self::Given(given) => given.array.shape.clone(),
        }
    }

    pub fn dimensions(&self) -> Vec<Dimension> {
        match self {
            Self::InFile(_, dataset) => dataset.dimensions(),
            Self::Given(given) => given.dimensions.clone(),
        }
    }

    pub fn file(&self) -> Option<&File> {
        if let Self::InFile(file, _) = self { Some(file) } else { None }
    }

    pub fn dataset(&self) -> Option<&Dataset> {
        if let Self::InFile(_, dataset) = self { Some(dataset) } else { None }
    }
}

impl Inputs<'_> {
    pub(super) fn open(&self, node: &Node) -> Result<File> {
        File::open(&files::named_by(node, self.folder)?).map_err(|error| node.blame(error))
    }

    /// The array that `node` names, in place of a file and a dataset.
    pub(super) fn given(&mut self, node: &Node, others: [Field; 2]) -> Result<Stored> {
        if let Some(other) = others.into_iter().find_map(Field::optional) {
            return Err(other.error("an `array` has no file or dataset").with_help("give one or the other"));
        }
        let name = &node.text()?.value;
        let Some(given) = self.arrays.iter().find(|given| given.name == *name) else {
            let help = match self.arrays {
                [] => format!(
                    "pass it from Python, as in `tenside.run(scene, {name}=values)`, or name a `file`"
                ),
                arrays => did_you_mean(name, arrays.iter().map(|given| given.name.as_str())),
            };
            return Err(node.error(format!("no array `{name}` is given")).with_help(help));
        };
        self.used_arrays.push(&given.name);
        Ok(Stored::Given(given.clone()))
    }

    /// An array that the scene does not name would have no effect.
    pub fn check_arrays_are_used(&self) -> Result<()> {
        let mut names = self.arrays.iter().map(|given| given.name.as_str());
        let Some(name) = names.find(|name| !self.used_arrays.contains(name)) else { return Ok(()) };
        Err(Error::input(format!("the scene does not use the array `{name}`")).with_help(format!(
            "name it as in `Data(array: \"{name}\")`; a parameter is a number or a formula"
        )))
    }

    /// The values, if there is memory for so many copies of them.
    pub(super) fn values(&self, stored: &Stored, copies: f64) -> Result<Array> {
        self.admit(
            stored.name(),
            stored.shape().iter().fold(copies, |count, &length| count * length as f64),
        )?;
        match stored {
            Stored::InFile(_, dataset) => dataset.read(),
            Stored::Given(given) => Ok(Array::clone(&given.array)),
        }
    }
}
