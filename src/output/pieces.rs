//! The file of a frame or checkpoint, written piece by piece. Each rank brings some rows of each dataset, so that none holds the whole.

use std::collections::BTreeMap;

use hdf5::{Dataset, Group, H5Type};
use serde::{Deserialize, Serialize};

use super::file::Draft;
use super::frame::{FOR_VIEWERS, Outline, ShapeOutline, field_link};
use super::h5::{self, Checksum};
use super::record::{Frame, Shape, State, VELOCITY};
use super::stamp::Stamp;
use crate::error::{Error, Result};
use crate::ranks::Ranks;

/// A file with more values than this goes to the disk as its pieces come.
const MOST_IN_MEMORY: usize = 1 << 20;

/// One rank's rows, by the path of their dataset.
#[derive(Default, Serialize, Deserialize)]
pub struct Piece(BTreeMap<String, Values>);

#[derive(Serialize, Deserialize)]
enum Values {
    Numbers(Vec<f64>),
    Indices(Vec<u32>),
    Sides(Vec<i8>),
}

/// All that is known of the file before the pieces come.
pub struct Plan {
    pub time: f64,
    pub slabs: usize,
    pub frame: Option<FrameHeading>,
    datasets: BTreeMap<String, Heading>,
    /// The names of the state's arrays.
    arrays: Vec<String>,
}

pub struct FrameHeading {
    pub outline: Outline,
    dimension: usize,
    bounds: [[f64; 3]; 2],
    is_axisymmetric: bool,
}

#[derive(Clone, Copy, Default)]
struct Heading {
    /// The values of all pieces, and those of a row if it has two axes.
    length: usize,
    width: Option<usize>,
    /// A field's side, and its place among the fields.
    field: Option<(i8, usize)>,
}

struct Builder<'a> {
    ranks: &'a Ranks,
    piece: Piece,
    datasets: BTreeMap<String, Heading>,
}

/// From each rank's part of a frame and its stretches of the state's arrays. Collective.
pub fn lay_out(ranks: &Ranks, frame: Option<Frame>, state: State) -> Result<(Plan, Piece)> {
    let mut builder = Builder { ranks, piece: Piece::default(), datasets: BTreeMap::new() };
    let frame = frame.map(|frame| builder.add_frame(frame)).transpose()?;

    let mut lengths = BTreeMap::<String, usize>::new();
    for (name, length) in
        ranks.join(state.arrays.iter().map(|(name, values)| (name.clone(), values.len())).collect())
    {
        *lengths.entry(name).or_default() += length;
    }
    if lengths.contains_key("") {
        return Err(Error::run("an array of the state has an empty name"));
    }
    let (mut arrays, Builder { mut piece, mut datasets, .. }) = (state.arrays, builder);
    for (name, &length) in &lengths {
        datasets.insert(state_path(name), Heading { length, ..Heading::default() });
        piece.0.insert(state_path(name), Values::Numbers(arrays.remove(name).unwrap_or_default()));
    }
    let (time, slabs, arrays) = (state.time, state.slabs, lengths.into_keys().collect());
    Ok((Plan { time, slabs, frame, datasets, arrays }, piece))
}

fn state_path(name: &str) -> String {
    format!("state/{}", h5::link_name(name, &[]))
}

impl Builder<'_> {
    fn add(&mut self, path: String, values: Values, width: Option<usize>, field: Option<(i8, usize)>) {
        let length = self.ranks.total(values.len());
        self.datasets.insert(path.clone(), Heading { length, width, field });
        self.piece.0.insert(path, values);
    }

    fn add_frame(&mut self, mut frame: Frame) -> Result<FrameHeading> {
        let counts = [&frame.bulk, &frame.surface].map(|shape| self.ranks.total(shape.points.len()));
        let is_sound = frame.check(counts).map_err(|why| Error::run(format!("cannot write a frame: {why}")));
        self.ranks.agree(is_sound)?;
        if self.ranks.any(frame.fields().any(|field| !field.gradients.is_empty())) {
            for field in frame.bulk.fields.iter_mut().chain(&mut frame.surface.fields) {
                let gradients = Values::Numbers(std::mem::take(&mut field.gradients).into_flattened());
                self.add(format!("gradients/{}", field_link(&field.name)), gradients, Some(3), None);
            }
        }
        let Frame { time, dimension, is_axisymmetric, bounds, bulk, surface } = frame;
        let bulk = (!bulk.fields.is_empty()).then(|| self.add_shape("bulk", bulk, dimension + 1));
        let outline =
            Outline { number: 0, time, bulk, surface: self.add_shape("surface", surface, dimension) };
        Ok(FrameHeading { outline, dimension, bounds, is_axisymmetric })
    }

    fn add_shape(&mut self, group: &str, shape: Shape, corners: usize) -> ShapeOutline {
        let [points, cells] =
            [shape.points.len(), shape.cells.len() / corners].map(|count| self.ranks.total(count));
        let velocities = shape.velocities();
        let (has_velocity, mut fields, mut copied) = (velocities.is_some(), Vec::new(), Vec::new());
        if let Some(velocities) = velocities {
            self.add(
                format!("{group}/{VELOCITY}"),
                Values::Numbers(velocities.into_flattened()),
                Some(3),
                None,
            );
        }
        for field in &shape.fields {
            if self.ranks.any(shape.is_one_sided(field)) {
                let path = format!("{FOR_VIEWERS}/{}", field_link(&field.name));
                self.add(path, Values::Numbers(shape.on_own_side(field)), None, None);
                copied.push(field.name.clone());
            }
        }
        for (order, field) in shape.fields.into_iter().filter(|field| field.axis().is_none()).enumerate() {
            let path = format!("{group}/{}", field_link(&field.name));
            self.add(path, Values::Numbers(field.values), None, Some((field.side, order)));
            fields.push(field.name);
        }
        self.add(format!("{group}/points"), Values::Numbers(shape.points.into_flattened()), Some(3), None);
        self.add(format!("{group}/cells"), Values::Indices(shape.cells), Some(corners), None);
        if group == "bulk" {
            self.add(format!("{group}/side"), Values::Sides(shape.side), None, None);
        }
        ShapeOutline { points, cells, corners, fields, copied, has_velocity }
    }
}

impl Values {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Indices(values) => values.len(),
            Self::Sides(values) => values.len(),
        }
    }

    fn add_to(&self, checksum: &mut Checksum) {
        match self {
            Self::Numbers(values) => checksum.extend(values),
            Self::Indices(values) => checksum.extend(values),
            Self::Sides(values) => checksum.extend(values),
        }
    }
}

impl Plan {
    /// Gives the size of the file.
    pub fn write(&self, draft: &Draft, stamp: Stamp, pieces: impl Iterator<Item = Piece>) -> Result<u64> {
        let fill = |root: &Group| stamp.write(root).and_then(|()| self.fill(root, pieces));
        let is_large = self.datasets.values().map(|heading| heading.length).sum::<usize>() > MOST_IN_MEMORY;
        if is_large { h5::write_large(draft, fill) } else { h5::write(draft, fill) }
    }

    fn fill(&self, root: &Group, pieces: impl Iterator<Item = Piece>) -> hdf5::Result<()> {
        if let Some(FrameHeading { outline, dimension, bounds, is_axisymmetric }) = &self.frame {
            h5::put_number(root, "time", outline.time)?;
            h5::put_number(root, "dimension", *dimension as u64)?;
            h5::put_numbers(root, "bounds", &[2, 3], bounds.as_flattened())?;
            if *is_axisymmetric {
                h5::put_number(root, "axisymmetric", 1_u64)?;
            }
        }
        let state = root.create_group("state")?;
        // For each dataset, the values so far and their checksum.
        let mut written = BTreeMap::<String, (usize, Checksum)>::new();
        for (path, values) in pieces.flat_map(|piece| piece.0) {
            let heading = self.datasets[&path];
            let (first, checksum) = written.entry(path.clone()).or_default();
            match &values {
                Values::Numbers(values) => heading.put(root, &path, *first, values)?,
                Values::Indices(values) => heading.put(root, &path, *first, values)?,
                Values::Sides(values) => heading.put(root, &path, *first, values)?,
            }
            values.add_to(checksum);
            *first += values.len();
        }
        if self
            .datasets
            .iter()
            .any(|(path, heading)| written.get(path).map(|it| it.0) != Some(heading.length))
        {
            return Err("some ranks' pieces are missing".into());
        }
        for (path, (_, checksum)) in written.iter().filter(|(path, _)| !path.starts_with("state/")) {
            h5::put_number(&*root.dataset(path)?, h5::CHECKSUM, checksum.clone().value())?;
        }
        let mut checksum = Checksum::of_state(self.time, self.slabs);
        for name in &self.arrays {
            let (length, of_values) = &written[&state_path(name)];
            checksum.append(name, *length, of_values);
        }
        h5::put_number(&state, "time", self.time)?;
        h5::put_number(&state, "slabs", self.slabs as u64)?;
        h5::put_number(&state, "checksum", checksum.value())
    }
}

impl Heading {
    /// Writes the values from the place `first` on.
    fn put<T: H5Type>(self, root: &Group, path: &str, first: usize, values: &[T]) -> hdf5::Result<()> {
        let dataset =
            if root.link_exists(path) { root.dataset(path)? } else { self.create::<T>(root, path)? };
        match self.width {
            _ if values.len() == self.length => dataset.write_raw(values),
            _ if values.is_empty() => Ok(()),
            None => dataset.write_slice(values, first..first + values.len()),
            Some(width) => {
                let rows = ndarray::ArrayView2::from_shape((values.len() / width, width), values)?;
                dataset.write_slice(rows, (first / width..(first + values.len()) / width, ..))
            }
        }
    }

    fn create<T: H5Type>(self, root: &Group, path: &str) -> hdf5::Result<Dataset> {
        let shape = self.width.map_or(vec![self.length], |width| vec![self.length / width, width]);
        let dataset = root.new_dataset::<T>().no_chunk().shape(shape).create(path)?;
        if let Some((side, order)) = self.field {
            h5::put_number(&dataset, "side", side)?;
            h5::put_number(&dataset, "order", order as u64)?;
        }
        Ok(dataset)
    }
}
