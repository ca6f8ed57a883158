//! `Mask(…)`: the body that has some labels in a segmented image.

mod channels;
mod edges;
mod polarity;

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Inputs;
use super::axes::Expected;
use super::stored::Stored;
use crate::error::Result;
use crate::formats::Array;
use crate::formats::image::{Axis, Display, Format, Image};
use crate::scene::data::{DataField, Layout};
use crate::scene::node::{Field, Node};
use crate::scene::{Range, files};
use edges::PlacedImage;

/// The numbers per voxel that are held while the distance is worked out.
const WORKSPACE: f64 = 4.0;
/// The copies of an image that are held while its axes are brought into order.
const COPIES: f64 = 2.0;
/// Above this, whole numbers can no longer be told apart.
const LARGEST_LABEL: f64 = (1_u64 << 53) as f64;

/// The labels, and where they are from, unless that is an image file.
struct Labels {
    image: Image,
    name: String,
    source: Option<Stored>,
}

impl Inputs<'_> {
    pub fn mask(&mut self, node: &Node) -> Result<Arc<DataField>> {
        let [file, dataset, inside, min, max, times, axes, given, channel] =
            node.arguments(["file", "dataset", "inside", "min", "max", "times", "axes", "array", "channel"])?;
        let centres = "`min` and `max` are the centres of the first and the last voxel";
        let [min, max] = [min, max].map(|end| end.required().map_err(|error| error.with_help(centres)));
        let ends = Some(self.grid_ends(min?, max?)?);
        let (mut labels, named) = match given.optional() {
            Some(named) => {
                let stored = self.given(named, [file, dataset])?;
                (self.stored_labels(stored, named)?, named)
            }
            None => (self.labels(file.required()?, dataset)?, dataset.optional().unwrap_or(file.required()?)),
        };
        let times = match &labels.source {
            Some(stored) => self.times_of(times, stored)?,
            None => self.times(times, None)?,
        };
        self.reduce_to_one_channel(&mut labels, named, [axes, channel], times.is_some())?;
        let Labels { image: Image { array, display, is_turned, .. }, name, source } = labels;
        self.admit(&name, WORKSPACE * array.values.len() as f64).map_err(|error| named.blame(error))?;
        if is_turned {
            self.remarks.notes.push(format!("`{name}` is turned or mirrored as its Orientation tag says"));
        }
        polarity::check_palettes_agree(&display, &name).map_err(|error| named.blame(error))?;
        let present = labels_in(&array, named, &name)?;
        let chosen = self.inner_labels(inside, &present, named, &name)?;

        let expected = Expected {
            node: named,
            name: &name,
            axes,
            ends,
            time_count: times.as_ref().map(Vec::len),
            vector_size: None,
        };
        let arrangement = self.arrange(&array.shape, source.as_ref(), &expected)?;
        let is_inside: Vec<bool> =
            arrangement.apply(array).values.iter().map(|label| chosen.contains(label)).collect();
        let Layout::Grid { min, max, nodes } = arrangement.layout else { unreachable!("a mask has ends") };
        let placed = PlacedImage::new(&is_inside, nodes, [min, max], &self.mesh);
        if inside.optional().is_none() {
            let doubt = polarity::doubt(&display, &name, &present, chosen[0], || placed.body_is_background());
            self.remarks.warnings.extend(doubt.map_err(|error| named.blame(error))?);
        }
        self.remarks.warnings.extend(placed.warnings(&name, self.is_axisymmetric));

        let field = DataField {
            times: times.unwrap_or_else(|| vec![0.0]),
            layout: placed.layout(),
            components: 1,
            values: placed.signed_distances(),
            is_distance: true,
        };
        self.reserved += size_of_val(&field.values[..]) as f64;
        self.check_frames(&field);
        Ok(Arc::new(field))
    }

    /// Those of one file, or of a list of images that are its slices or frames.
    fn labels(&self, file: &Node, dataset: Field) -> Result<Labels> {
        let Ok(list) = file.list() else { return self.labels_of_file(file, dataset) };
        let first = list.first().ok_or_else(|| file.error("the list of images is empty"))?;
        let mut all = Labels { source: None, ..self.labels_of_file(first, dataset)? };
        self.admit(&all.name, COPIES * (all.image.array.values.len() * list.len()) as f64)
            .map_err(|error| file.blame(error))?;
        for item in &list[1..] {
            let Labels { image, name, .. } = self.labels_of_file(item, dataset)?;
            if image.array.shape != all.image.array.shape {
                return Err(item.error(format!("`{name}` is not of the same size as `{}`", all.name)));
            }
            if image.axes != all.image.axes
                && all.image.axes.iter().chain(&image.axes).all(|&it| it != Axis::Unnamed)
            {
                return Err(item.error(format!("`{name}` has other axes than `{}`", all.name)));
            }
            all.image.array.values.extend(image.array.values);
            all.image.display.palette.extend(image.display.palette);
            all.image.is_turned |= image.is_turned;
        }
        all.image.array.shape.insert(0, list.len());
        all.image.axes.insert(0, Axis::Unnamed);
        Ok(all)
    }

    fn labels_of_file(&self, file: &Node, dataset: Field) -> Result<Labels> {
        let path = files::named_by(file, self.folder)?;
        if let Some(format) = Format::of(&path) {
            if let Some(dataset) = dataset.optional() {
                return Err(dataset.error("an image has no datasets").with_help("leave `dataset` out"));
            }
            let name = file.text()?.value.clone();
            let image = format.read(&path, &|values| self.admit(&name, COPIES * values));
            return Ok(Labels { image: image.map_err(|error| file.blame(error))?, name, source: None });
        }
        let opened = self
            .open(file)
            .map_err(|error| error.with_help("a mask is a TIFF, a PNG, or a whole HDF5 file"))?;
        let named = dataset
            .required()
            .map_err(|error| error.with_help("an HDF5 file needs the name of the labels' dataset"))?;
        let dataset = opened.dataset(&named.text()?.value).map_err(|error| named.blame(error))?;
        self.stored_labels(Stored::InFile(opened, dataset), named)
    }

    fn stored_labels(&self, stored: Stored, named: &Node) -> Result<Labels> {
        let array = self.values(&stored, WORKSPACE).map_err(|error| named.blame(error))?;
        let mut axes = vec![Axis::Unnamed; array.shape.len()];
        for (axis, dimension) in axes.iter_mut().zip(stored.dimensions()) {
            if matches!(dimension.name.to_lowercase().as_str(), "c" | "channel" | "channels") {
                *axis = Axis::Channels { is_default: false };
            }
        }
        let image = Image { array, axes, display: Display::default(), is_turned: false };
        Ok(Labels { image, name: stored.name().to_owned(), source: Some(stored) })
    }

    /// Without `inside`, it is the image's only label but zero, or else 1.
    fn inner_labels(
        &self,
        inside: Field,
        present: &BTreeSet<i128>,
        named: &Node,
        name: &str,
    ) -> Result<Vec<f64>> {
        let label = |node: &Node| match node.name().map(|word| word.value.as_str()) {
            Some(word @ ("true" | "false")) => Ok(f64::from(word == "true")),
            _ => self.names.constant(node, "a label", Range::Any),
        };
        let labels = match (inside.optional(), &Vec::from_iter(present)[..]) {
            (Some(node), _) => {
                node.list().unwrap_or(std::slice::from_ref(node)).iter().map(label).collect::<Result<_>>()?
            }
            (None, &[&0, &only]) => vec![only as f64],
            (None, _) => vec![1.0],
        };
        let culprit = inside.optional().unwrap_or(named);
        if labels.iter().any(|label| label.abs() >= LARGEST_LABEL) {
            return Err(culprit
                .error("labels from 2⁵³ on cannot be told apart")
                .with_help("number them from 1"));
        }
        match labels.iter().find(|&&label| label.fract() != 0.0 || !present.contains(&(label as i128))) {
            Some(label) => {
                let some: Vec<String> = present.iter().take(20).map(i128::to_string).collect();
                let help =
                    format!("give one of its {} labels as `inside`: {}", present.len(), some.join(", "));
                Err(culprit.error(format!("no voxel of `{name}` has the label {label}")).with_help(help))
            }
            None => Ok(labels),
        }
    }
}

fn labels_in(array: &Array, named: &Node, name: &str) -> Result<BTreeSet<i128>> {
    if let Some(index) = array.values.iter().position(|label| label.fract().abs() > 0.0) {
        let error = named.error(format!(
            "`{name}{}` is {}, which is no label",
            array.index(index),
            array.values[index]
        ));
        return Err(error.with_help("threshold the image first, or read a level set with `Data`"));
    }
    let runs = array.values.chunk_by(|a, b| a == b).map(|run| run[0]);
    Ok(runs.filter(|label| !label.is_nan()).map(|label| label as i128).collect())
}
