//! A result, in a folder or in memory.

use std::path::PathBuf;

use numpy::ToPyArray;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyType};

use super::workers::Workers;
use super::{frames, pickles};
use crate::cli::select::Moment;
use crate::cli::{plot, tables};
use crate::error::{Error, Result};
use crate::output::slice::Plane;
use crate::output::{Column, Results};
use crate::summary::Summary;

#[pyclass(frozen, module = "tenside._core")]
pub struct Record {
    results: Results,
    /// The summary, as JSON and for people.
    summary: String,
    description: String,
}

impl Record {
    pub fn new(results: Results, summary: &Summary) -> Self {
        let description = format!("{}\n\n{}", summary.progress(), summary.describe().trim_end());
        Self { results, summary: summary.to_json().to_string(), description }
    }

    /// With the last row of the series as its summary.
    pub fn of_saved(results: Results) -> Self {
        let series = &results.series;
        let summary =
            Summary::of_earlier(series.last_row().unwrap_or_default(), series.rows().saturating_sub(1));
        Self::new(results, &summary)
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
        py.detach(|| Results::open(&folder)).map(Self::of_saved)
    }

    /// Frames in memory go into the pickle, and those of a folder stay there.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Vec<u8>,))> {
        // A series leaves its columns out when it is serialised.
        let parts = (&self.results, &self.results.series.columns, &self.summary, &self.description);
        Ok((py.get_type::<Self>().getattr("unpickle")?, (py.detach(|| pickles::pack(&parts))?,)))
    }

    #[classmethod]
    fn unpickle(_class: &Bound<PyType>, bytes: &[u8]) -> Result<Self> {
        let (mut results, columns, summary, description): (Results, Vec<Column>, _, _) =
            pickles::unpack(bytes)?;
        results.series.columns = columns;
        Ok(Self { results, summary, description })
    }

    fn summary(&self) -> &str {
        &self.summary
    }

    fn describe(&self) -> &str {
        &self.description
    }

    fn versions(&self) -> Vec<&str> {
        self.results.series.versions()
    }

    fn scene(&self) -> (&str, &[String]) {
        (&self.results.series.header.scene, &self.results.series.header.overrides)
    }

    fn warnings(&self) -> &[String] {
        &self.results.series.warnings
    }

    fn flaws(&self) -> Vec<String> {
        self.results.flaw_warnings()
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
