//! A result, in a folder or in memory.

use std::path::PathBuf;

use numpy::ToPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::frames;
use super::workers::Workers;
use crate::cli::select::Moment;
use crate::cli::{plot, tables};
use crate::error::{Error, Result};
use crate::output::Results;
use crate::output::slice::Plane;
use crate::summary::Summary;

#[pyclass(frozen, module = "tenside._core")]
pub struct Record {
    results: Results,
    summary: Summary,
}

impl Record {
    pub fn new(results: Results, summary: Summary) -> Self {
        Self { results, summary }
    }

    /// The frame nearest to `time`. Without one, `all` or the last.
    fn frames_at(&self, time: Option<f64>, all: bool) -> Result<Vec<usize>> {
        Moment { time, frame: None }.frames(&self.results, all)
    }
}

#[pymethods]
impl Record {
    #[new]
    fn open(py: Python, folder: PathBuf) -> Result<Self> {
        let results = py.detach(|| Results::open(&folder))?;
        let series = &results.series;
        let summary =
            Summary::of_earlier(series.last_row().unwrap_or_default(), series.rows().saturating_sub(1));
        Ok(Self { results, summary })
    }

    fn summary(&self) -> String {
        self.summary.to_json().to_string()
    }

    fn describe(&self) -> String {
        format!("{}\n\n{}", self.summary.progress(), self.summary.describe().trim_end())
    }

    fn scene(&self) -> (&str, &[String]) {
        (&self.results.series.header.scene, &self.results.series.header.overrides)
    }

    fn warnings(&self) -> &[String] {
        &self.results.series.warnings
    }

    fn unreadable_frames(&self) -> Vec<String> {
        self.results.unreadable.iter().map(Error::to_string).collect()
    }

    fn series<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let dict = PyDict::new(py);
        for column in &self.results.series.columns {
            dict.set_item(column.name(), column.values.to_pyarray(py))?;
        }
        Ok(dict)
    }

    fn frame_list(&self) -> Vec<(usize, f64)> {
        self.results.frames.iter().map(|entry| (entry.number, entry.time)).collect()
    }

    fn frame_number(&self, time: Option<f64>) -> Result<usize> {
        Ok(self.frames_at(time, false)?[0])
    }

    fn frame<'py>(&self, py: Python<'py>, number: usize) -> PyResult<Bound<'py, PyDict>> {
        frames::of_frame(py, &py.detach(|| self.results.frame(number))?)
    }

    fn probe<'py>(
        &self,
        py: Python<'py>,
        points: Vec<Vec<f64>>,
        time: Option<f64>,
        species: Vec<String>,
        nearest: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let numbers = self.frames_at(time, true)?;
        let table =
            Workers::new(0)?.run(py, || tables::probes(&self.results, &numbers, &species, &points, nearest));
        frames::of_table(py, &table?)
    }

    fn profile<'py>(
        &self,
        py: Python<'py>,
        time: Option<f64>,
        species: Vec<String>,
        plane: Option<&str>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let plane = plane.map(str::parse::<Plane>).transpose();
        let plane = plane.map_err(|why| Error::input(format!("`plane` is not a plane: {why}")))?;
        let numbers = self.frames_at(time, false)?;
        let table = Workers::new(0)?.run(py, || tables::profiles(&self.results, &numbers, &species, plane));
        frames::of_table(py, &table?)
    }

    fn picture(&self, py: Python, width: u16) -> Result<Vec<u8>> {
        Workers::new(0)?.run(py, || plot::picture(&self.results, width))
    }
}
