//! Frames and tables as dicts of numpy arrays.

use numpy::{IntoPyArray, PyArray2, PyArrayMethods, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::output::table::Table;
use crate::output::{Frame, Shape, VELOCITY};

/// The arguments of `tenside.Frame`.
pub fn of_frame<'py>(py: Python<'py>, frame: &Frame) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    dict.set_item("time", frame.time)?;
    dict.set_item("dimension", frame.dimension)?;
    dict.set_item("bounds", rows(py, &frame.bounds)?)?;
    dict.set_item("bulk", of_shape(py, &frame.bulk, frame.dimension + 1)?)?;
    dict.set_item("surface", of_shape(py, &frame.surface, frame.dimension)?)?;
    Ok(dict)
}

/// The arguments of `tenside.Shape`.
fn of_shape<'py>(py: Python<'py>, shape: &Shape, corners: usize) -> PyResult<Bound<'py, PyDict>> {
    let (fields, one_sided) = (PyDict::new(py), PyDict::new(py));
    for field in shape.fields.iter().filter(|field| field.axis().is_none()) {
        fields.set_item(&field.name, field.values.to_pyarray(py))?;
    }
    if let Some(velocities) = shape.velocities() {
        fields.set_item(VELOCITY, rows(py, &velocities)?)?;
    }
    for field in shape.fields.iter().filter(|field| shape.is_one_sided(field)) {
        one_sided.set_item(&field.name, shape.on_own_side(field).into_pyarray(py))?;
    }
    let count = shape.cells.len() / corners;
    let dict = PyDict::new(py);
    dict.set_item("points", rows(py, &shape.points)?)?;
    dict.set_item("cells", shape.cells.to_pyarray(py).reshape([count, corners])?)?;
    dict.set_item("side", Vec::from_iter((0..count).map(|cell| shape.side_of(cell))).into_pyarray(py))?;
    dict.set_item("fields", fields)?;
    dict.set_item("one_sided", one_sided)?;
    Ok(dict)
}

pub fn of_table<'py>(py: Python<'py>, table: &Table) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    for (index, name) in table.names.iter().enumerate() {
        dict.set_item(name, Vec::from_iter(table.rows.iter().map(|row| row[index])).into_pyarray(py))?;
    }
    Ok(dict)
}

pub fn rows<'py>(py: Python<'py>, points: &[[f64; 3]]) -> PyResult<Bound<'py, PyArray2<f64>>> {
    points.as_flattened().to_pyarray(py).reshape([points.len(), 3])
}
