//! `Mask(…)`: the body that has some labels in a segmented image.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Inputs;
use super::axes::Expected;
use super::stored::Stored;
use crate::error::Result;
use crate::formats::Array;
use crate::formats::image::Format;
use crate::geometry::Voxels;
use crate::scene::data::{DataField, Layout};
use crate::scene::node::{Field, Node};
use crate::scene::{Range, files};

/// The numbers per voxel that are held while the distance is worked out.
const WORKSPACE: f64 = 4.0;
/// The empty layers that are added where the mesh reaches beyond the image.
const PADDING: usize = 4;
/// Above this, whole numbers can no longer be told apart.
const LARGEST_LABEL: f64 = (1_u64 << 53) as f64;

/// The labels, and where they are from, unless that is an image.
struct Labels {
    array: Array,
    name: String,
    source: Option<Stored>,
}

impl Inputs<'_> {
    pub fn mask(&mut self, node: &Node) -> Result<Arc<DataField>> {
        let [file, dataset, inside, min, max, times, axes, given] =
            node.arguments(["file", "dataset", "inside", "min", "max", "times", "axes", "array"])?;
        let centres = "`min` and `max` are the centres of the first and the last voxel";
        let [min, max] = [min, max].map(|end| end.required().map_err(|error| error.with_help(centres)));
        let ends = Some(self.grid_ends(min?, max?)?);
        let (Labels { array, name, source }, named) = match given.optional() {
            Some(named) => {
                let stored = self.given(named, [file, dataset])?;
                (self.stored_labels(stored, named)?, named)
            }
            None => (self.labels(file.required()?, dataset)?, dataset.optional().unwrap_or(file.required()?)),
        };
        let times = self.times(times, source.as_ref().and_then(Stored::file))?;
        let inside = self.inner_labels(inside, &array, named, &name)?;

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
            arrangement.apply(array).values.iter().map(|label| inside.contains(label)).collect();
        let Layout::Grid { min, max, nodes } = arrangement.layout else { unreachable!("a mask has ends") };
        let padded = PaddedImage::new([min, max], nodes, self.mesh.bounds());
        let frames = is_inside.chunks(nodes.iter().product());
        if frames.clone().any(|frame| padded.cuts(frame)) {
            self.remarks.warnings.push(format!(
                "the body in `{name}` touches the image's edge within the mesh, and is closed off there; \
                 if it goes on, make the mesh end where the image does"
            ));
        }
        let values: Vec<f64> =
            frames.flat_map(|frame| padded.voxels.signed_distances(&padded.fill(frame))).collect();
        self.reserved += size_of_val(&values[..]) as f64;
        let field = DataField {
            times: times.unwrap_or_else(|| vec![0.0]),
            layout: padded.layout(),
            components: 1,
            values,
            is_distance: true,
        };
        self.check_frames(&field);
        Ok(Arc::new(field))
    }

    /// Those of one file, or of a list of images that are its slices or frames.
    fn labels(&self, file: &Node, dataset: Field) -> Result<Labels> {
        let Ok(list) = file.list() else { return self.labels_of_file(file, dataset) };
        let first = list.first().ok_or_else(|| file.error("the list of images is empty"))?;
        let mut all = Labels { source: None, ..self.labels_of_file(first, dataset)? };
        self.admit(&all.name, WORKSPACE * (all.array.values.len() * list.len()) as f64)
            .map_err(|error| file.blame(error))?;
        for item in &list[1..] {
            let Labels { array, name, .. } = self.labels_of_file(item, dataset)?;
            if array.shape != all.array.shape {
                return Err(item.error(format!("`{name}` is not of the same size as `{}`", all.name)));
            }
            all.array.values.extend(array.values);
        }
        all.array.shape.insert(0, list.len());
        Ok(all)
    }

    fn labels_of_file(&self, file: &Node, dataset: Field) -> Result<Labels> {
        let path = files::named_by(file, self.folder)?;
        if let Some(format) = Format::of(&path) {
            if let Some(dataset) = dataset.optional() {
                return Err(dataset.error("an image has no datasets").with_help("leave `dataset` out"));
            }
            let name = file.text()?.value.clone();
            let array = format.read(&path, &|voxels| self.admit(&name, WORKSPACE * voxels));
            return Ok(Labels { array: array.map_err(|error| file.blame(error))?, name, source: None });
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
        Ok(Labels { array, name: stored.name().to_owned(), source: Some(stored) })
    }

    /// Without `inside`, it is the image's only label but zero, or else 1.
    fn inner_labels(&self, inside: Field, array: &Array, named: &Node, name: &str) -> Result<Vec<f64>> {
        if let Some(index) = array.values.iter().position(|label| label.fract().abs() > 0.0) {
            let error = named.error(format!(
                "`{name}{}` is {}, which is no label",
                array.index(index),
                array.values[index]
            ));
            return Err(error.with_help("threshold the image first, or read a level set with `Data`"));
        }
        let runs = array.values.chunk_by(|a, b| a == b).map(|run| run[0]);
        let present: BTreeSet<i128> =
            runs.filter(|label| !label.is_nan()).map(|label| label as i128).collect();
        let label = |node: &Node| match node.name().map(|word| word.value.as_str()) {
            Some(word @ ("true" | "false")) => Ok(f64::from(word == "true")),
            _ => self.names.constant(node, "a label", Range::Any),
        };
        let labels = match (inside.optional(), &Vec::from_iter(&present)[..]) {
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

/// An image with empty layers on the sides where the mesh goes on.
struct PaddedImage {
    voxels: Voxels,
    first: [f64; 3],
    own_counts: [usize; 3],
    /// The layers before and after it, along each axis.
    padding: [[usize; 2]; 3],
}

impl PaddedImage {
    fn new([min, max]: [[f64; 3]; 2], own_counts: [usize; 3], (low, high): ([f64; 3], [f64; 3])) -> Self {
        /// In voxels. A mesh that ends on the image's faces is half of one beyond their centres.
        const BEYOND: f64 = 1.01;
        let sides: [f64; 3] =
            std::array::from_fn(|axis| (max[axis] - min[axis]) / (own_counts[axis].max(2) - 1) as f64);
        let padding: [[usize; 2]; 3] = std::array::from_fn(|axis| {
            [min[axis] - low[axis], high[axis] - max[axis]]
                .map(|gap| if gap > BEYOND * sides[axis] { PADDING } else { 0 })
        });
        let counts = std::array::from_fn(|axis| own_counts[axis] + padding[axis][0] + padding[axis][1]);
        let first = std::array::from_fn(|axis| min[axis] - padding[axis][0] as f64 * sides[axis]);
        Self { voxels: Voxels { counts, sides }, first, own_counts, padding }
    }

    fn layout(&self) -> Layout {
        let Voxels { counts, sides } = self.voxels;
        let max = std::array::from_fn(|axis| self.first[axis] + (counts[axis] - 1) as f64 * sides[axis]);
        Layout::Grid { min: self.first, max, nodes: counts }
    }

    /// The indices of each voxel of the body.
    fn body(&self, frame: &[bool]) -> impl Iterator<Item = [usize; 3]> {
        let [nx, ny, _] = self.own_counts;
        (0..frame.len())
            .filter(|&voxel| frame[voxel])
            .map(move |voxel| [voxel % nx, voxel / nx % ny, voxel / (nx * ny)])
    }

    /// Whether the body reaches the padding.
    fn cuts(&self, frame: &[bool]) -> bool {
        let is_cut = |index: usize, [before, after]: [usize; 2], count: usize| {
            index == 0 && before > 0 || index + 1 == count && after > 0
        };
        self.body(frame).any(|indices| {
            (0..3).any(|axis| is_cut(indices[axis], self.padding[axis], self.own_counts[axis]))
        })
    }

    fn fill(&self, frame: &[bool]) -> Vec<bool> {
        let mut all = vec![false; self.voxels.counts.iter().product()];
        for indices in self.body(frame) {
            let flat = (0..3).rev().fold(0, |flat, axis| {
                flat * self.voxels.counts[axis] + indices[axis] + self.padding[axis][0]
            });
            all[flat] = true;
        }
        all
    }
}
