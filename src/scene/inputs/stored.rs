//! Where an array is: in a dataset of a file, or in the memory of the program that runs tenside.

use std::sync::Arc;

use super::Inputs;
use crate::error::{Error, Result, did_you_mean};
use crate::formats::Array;
use crate::formats::cf::{Attribute, Attributes, Coordinate, Dimension, Encoding, Labels, Storage};
use crate::formats::hdf5::{Dataset, File};
use crate::scene::files;
use crate::scene::node::{Field, Node};

/// An array that a program hands over with a scene, which names it with `array`.
#[derive(Clone)]
pub struct GivenArray {
    pub name: String,
    pub array: Arc<Array>,
    pub storage: Storage,
    pub labels: Labels,
}

pub enum Stored {
    InFile(File, Dataset),
    Given(GivenArray),
}

impl Stored {
    /// A coordinate's values are decoded already, so of its attributes only the units still hold.
    pub fn of_coordinate(Coordinate { name, array, attributes, .. }: &Coordinate) -> Self {
        let units = ("units".to_owned(), Attribute::Text(attributes.units().to_owned()));
        let storage = Storage { attributes: Attributes(vec![units]), ..Storage::default() };
        let array = Arc::new(array.clone());
        Self::Given(GivenArray { name: name.clone(), array, storage, labels: Labels::default() })
    }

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

    pub fn storage(&self) -> Storage {
        match self {
            Self::InFile(_, dataset) => dataset.storage(),
            Self::Given(given) => given.storage.clone(),
        }
    }

    pub fn labels(&self) -> Labels {
        match self {
            Self::InFile(_, dataset) => dataset.labels(),
            Self::Given(given) => given.labels.clone(),
        }
    }

    pub fn dimensions(&self) -> Vec<Dimension> {
        self.labels().dimensions()
    }

    /// Missing values are NaN.
    fn decoded(&self, encoding: &mut Encoding) -> Result<Array> {
        let mut array = match self {
            Self::InFile(_, dataset) => dataset.read()?,
            Self::Given(given) => Array::clone(&given.array),
        };
        encoding.decode(&mut array.values);
        Ok(array)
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
        check_array_is_alone(others)?;
        self.given_array(node)
    }

    pub(super) fn given_array(&mut self, node: &Node) -> Result<Stored> {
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

    /// Refuses an array if there is no memory for so many copies of it.
    pub(super) fn admit_copies(&self, stored: &Stored, copies: f64) -> Result<()> {
        self.admit(stored.name(), stored.shape().iter().fold(copies, |count, &length| count * length as f64))
    }

    /// The values of a segmented image. Any integer may be a label, netCDF's default fill value too.
    pub(super) fn values(&self, stored: &Stored, copies: f64) -> Result<Array> {
        self.admit_copies(stored, copies)?;
        stored.decoded(&mut Storage { is_netcdf: false, ..stored.storage() }.encoding(stored.name())?)
    }

    /// The values, of which none may be missing.
    pub(super) fn finite_values(&self, stored: &Stored, copies: f64) -> Result<Array> {
        self.admit_copies(stored, copies)?;
        let mut encoding = stored.storage().encoding(stored.name())?;
        let array = stored.decoded(&mut encoding)?;
        let Some(index) = array.values.iter().position(|value| !value.is_finite()) else { return Ok(array) };
        let (entry, value) = (format!("`{}{}`", stored.name(), array.index(index)), array.values[index]);
        let count = array.values.iter().filter(|value| value.is_nan()).count();
        let message = match encoding.marks_of_missing().filter(|_| value.is_nan()) {
            None => format!("{entry} is {value}"),
            Some(marks) if count == 1 => format!("{entry} is missing: it is {marks}"),
            Some(marks) => format!("{entry} is missing, as are {} other values: they are {marks}", count - 1),
        };
        Err(Error::input(message)
            .with_help("every node needs a finite value, also where the solver may not look"))
    }
}

/// `others` are the fields `file` and `dataset`.
pub fn check_array_is_alone(others: [Field; 2]) -> Result<()> {
    let Some(other) = others.into_iter().find_map(Field::optional) else { return Ok(()) };
    Err(other.error("an `array` has no file or dataset").with_help("give one or the other"))
}
