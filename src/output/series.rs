//! `series.h5`: what was run, and a row of numbers for each slab.

use std::collections::BTreeMap;
use std::path::Path;

use hdf5::Group;
use serde::{Deserialize, Serialize};

use super::h5::{self, Checksum};
use super::hold::Hold;
use super::layout;
use super::record::Row;
use crate::error::{Error, Result};

const FORMAT_VERSION: i64 = 1;
const VERSION: &str = env!("CARGO_PKG_VERSION");
/// How deeply the groups of a column may nest.
const MAX_DEPTH: usize = 16;
/// The relative distance from `end` at which the last slab may stop.
const END_ROUNDING: f64 = 1e-9;

/// What was run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// The text of the scene file.
    pub scene: String,
    /// Each as `NAME=VALUE`.
    pub overrides: Vec<String>,
    /// A fingerprint for each piece of the scene that a resumed run must not change.
    pub physics: BTreeMap<String, u64>,
    /// The time at which the run is to end. tenside 0.1.0 did not save it.
    #[serde(default)]
    pub end: Option<f64>,
}

impl Header {
    pub fn ends_before(&self, time: f64) -> bool {
        self.end.is_some_and(|end| end < (1.0 - END_ROUNDING) * time)
    }
}

/// The frames that a run has written, by which readers notice one that is missing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FrameList {
    /// The row of each frame in turn.
    pub rows: Vec<usize>,
    /// The files of earlier rows may be from tenside 0.1.0, which did not stamp them.
    pub first_stamped_row: usize,
}

/// One quantity over time. It is NaN in the rows that did not give it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    pub path: Vec<String>,
    pub values: Vec<f64>,
}

impl Column {
    /// Such as `species/u_B/mass`.
    pub fn name(&self) -> String {
        self.path.join("/")
    }
}

/// The contents of `series.h5`.
///
/// Its text is stored twice. The string attributes are for other programs: HDF5 keeps them without a
/// checksum, and can crash on a damaged one. So we read a copy in JSON, which is stored as plain bytes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Series {
    pub header: Header,
    /// The version of tenside that added the latest rows or frames.
    pub version: String,
    /// The other versions that ran it before it was resumed, the earliest first.
    #[serde(default)]
    pub earlier_versions: Vec<String>,
    pub warnings: Vec<String>,
    /// `None` in memory, and in a folder of tenside 0.1.0.
    #[serde(default)]
    pub frames: Option<FrameList>,
    /// In the order of their first appearance, and all of one length.
    #[serde(skip)]
    pub columns: Vec<Column>,
}

impl Series {
    pub(super) fn new(header: Header) -> Self {
        Self {
            header,
            version: VERSION.into(),
            earlier_versions: Vec::new(),
            warnings: Vec::new(),
            frames: None,
            columns: Vec::new(),
        }
    }

    /// Notes that this version of tenside adds to the result.
    pub(super) fn sign(&mut self) {
        if self.version != VERSION {
            self.earlier_versions.push(std::mem::replace(&mut self.version, VERSION.into()));
        }
    }

    /// All that have had a part in the result, in turn.
    pub fn versions(&self) -> Vec<&str> {
        self.earlier_versions.iter().chain([&self.version]).map(String::as_str).collect()
    }

    pub fn times(&self) -> &[f64] {
        self.column(&["time"]).map_or(&[], |column| &column.values)
    }

    /// Whether the run has passed `time`, or is meant to.
    pub fn goes_beyond(&self, time: f64) -> bool {
        self.header.end.or(self.times().last().copied()).is_some_and(|end| time < (1.0 - END_ROUNDING) * end)
    }

    /// The row of each frame that it lists.
    pub fn frame_rows(&self) -> &[usize] {
        self.frames.as_ref().map_or(&[], |frames| &frames.rows)
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.values.len())
    }

    pub fn column(&self, path: &[&str]) -> Option<&Column> {
        self.columns.iter().find(|column| column.path == path)
    }

    /// The last row, without the columns that it did not give.
    pub fn last_row(&self) -> Option<Row> {
        let last = self.rows().checked_sub(1)?;
        let given = self.columns.iter().filter(|column| !column.values[last].is_nan());
        Some(given.map(|column| (column.path.clone(), column.values[last])).collect())
    }

    /// Adds a row, or refuses all of it.
    pub fn push(&mut self, row: Row) -> Result<()> {
        self.check(&row)?;
        let rows = self.rows();
        for (path, value) in row {
            match self.columns.iter_mut().find(|column| column.path == path) {
                Some(column) => column.values.push(value),
                None => {
                    self.columns.push(Column { path, values: [vec![f64::NAN; rows], vec![value]].concat() })
                }
            }
        }
        self.resize(rows + 1);
        Ok(())
    }

    fn check(&self, row: &Row) -> Result<()> {
        if row.is_empty() {
            return Err(Error::run("a row of the series has no columns"));
        }
        for (index, (path, _)) in row.iter().enumerate() {
            let refuse = |why: &str| {
                let message = format!("the series cannot have a column `{}`: {why}", path.join("/"));
                Err(Error::input(message).with_help("rename the species, or the plugin's column"))
            };
            if path.is_empty() || path.iter().any(String::is_empty) {
                return refuse("part of its name is empty");
            }
            if path.len() > MAX_DEPTH {
                return refuse(&format!("its name has more than {MAX_DEPTH} parts"));
            }
            let earlier = row[..index].iter().map(|(other, _)| other);
            if earlier.clone().any(|other| other == path) {
                return refuse("one row gives it twice");
            }
            let mut others = earlier.chain(self.columns.iter().map(|column| &column.path));
            let nests = |other: &Vec<String>| other.starts_with(path) || path.starts_with(other);
            if let Some(other) = others.find(|other| other.len() != path.len() && nests(other)) {
                return refuse(&format!(
                    "with `{}`, one name would be both a column and a group",
                    other.join("/")
                ));
            }
        }
        Ok(())
    }

    /// Cuts the columns to `rows`, or fills them up to it with NaN.
    pub(super) fn resize(&mut self, rows: usize) {
        for column in &mut self.columns {
            column.values.resize(rows, f64::NAN);
        }
    }

    /// Adds a warning, unless it is there already, as when a resumed run repeats some slabs.
    pub(super) fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub(super) fn write(&self, folder: &Hold) -> Result<u64> {
        let json = serde_json::to_vec(self).expect("text and integers are valid JSON");
        let fill = |root: &Group| {
            h5::put_number(root, "format_version", FORMAT_VERSION)?;
            h5::put_text(root, "tenside_version", &self.version)?;
            h5::put_texts(root, "earlier_versions", &self.earlier_versions)?;
            h5::put_text(root, "scene", &self.header.scene)?;
            h5::put_texts(root, "overrides", &self.header.overrides)?;
            h5::put_texts(root, "warnings", &self.warnings)?;
            h5::put_numbers(root, "json", &[json.len()], &json)?;
            for (order, column) in self.columns.iter().enumerate() {
                let links: Vec<String> = column.path.iter().map(|name| h5::link_name(name, &[])).collect();
                let dataset = h5::put_array(root, &links.join("/"), &[column.values.len()], &column.values)?;
                h5::put_number(&dataset, "order", order as u64)?;
            }
            h5::put_number(root, "checksum", checksum(&json, &self.columns))
        };
        folder.replace(layout::SERIES, |draft| h5::write(draft, fill))
    }

    pub fn of_folder(dir: &Path) -> Result<Self> {
        let path = &dir.join(layout::SERIES);
        let format: i64 = h5::read(path, |root| h5::number(root, "format_version"))?;
        if format > FORMAT_VERSION {
            let message = format!(
                "{} has format version {format}, and this tenside reads up to {FORMAT_VERSION}",
                path.display()
            );
            return Err(Error::input(message).with_help("install a newer tenside"));
        }
        h5::read(path, |root| {
            let json = root.attr("json")?.read_raw()?;
            let mut columns = BTreeMap::new();
            read_columns(root, &[], &mut columns)?;
            let columns: Vec<Column> = columns.into_values().collect();
            if checksum(&json, &columns) != h5::number::<u32>(root, "checksum")? {
                return Err("its contents do not match their checksum".into());
            }
            Ok(Self { columns, ..serde_json::from_slice(&json).map_err(|cause| cause.to_string())? })
        })
    }
}

fn checksum(json: &[u8], columns: &[Column]) -> u32 {
    let mut checksum = Checksum::default();
    checksum.add(json, &[]);
    for column in columns {
        checksum.add(column.name(), &column.values);
    }
    checksum.value()
}

/// Gathers the columns under `group` by their order. A dataset that a user added has none, and is skipped.
fn read_columns(group: &Group, path: &[String], columns: &mut BTreeMap<u64, Column>) -> hdf5::Result<()> {
    for link in group.member_names()? {
        let path = [path, &[h5::user_name(&link)]].concat();
        if let Ok(dataset) = group.dataset(&link) {
            if let Ok(order) = h5::number(&dataset, "order") {
                columns.insert(order, Column { path, values: dataset.read_raw()? });
            }
        } else if path.len() < MAX_DEPTH {
            read_columns(&group.group(&link)?, &path, columns)?;
        }
    }
    Ok(())
}
