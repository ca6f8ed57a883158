//! A frame as one VTK unstructured grid.

use std::io::{self, Write};
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::file::{self, xml_text};
use super::record::{Field, Shape, VELOCITY};
use crate::error::Result;

/// Writes the cells of all `shapes`, told apart by `side`. A species is NaN where it does not live.
pub fn write(path: &Path, time: f64, shapes: &[&Shape]) -> Result<()> {
    let points: Vec<[f64; 3]> = shapes.iter().flat_map(|shape| &shape.points).copied().collect();
    let (mut corners, mut ends, mut kinds, mut sides) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut fields: Vec<(&str, Vec<f64>)> = Vec::new();
    let (mut first, mut velocities) = (0, None);
    for shape in shapes {
        for (index, cell) in shape.simplices().enumerate() {
            corners.extend(cell.iter().map(|&point| first as i64 + i64::from(point)));
            ends.push(corners.len() as i64);
            // VTK's numbers for a line, a triangle and a tetrahedron.
            kinds.push([3_u8, 5, 10][cell.len() - 2]);
            sides.push(shape.side_of(index));
        }
        // A component that is asked for alone stays a scalar.
        let is_whole = shape.fields.iter().filter_map(Field::axis).count() + 1 == shape.corners;
        if let Some(own) = shape.velocities().filter(|_| is_whole) {
            velocities.insert(vec![[f64::NAN; 3]; points.len()])[first..][..own.len()].copy_from_slice(&own);
        }
        fields.extend(
            shape
                .fields
                .iter()
                .filter(|field| !is_whole || field.axis().is_none())
                .map(|field| (&*field.name, spread(shape, field, first, points.len()))),
        );
        first += shape.points.len();
    }

    let floats = |values: &[f64]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
    let integers = |values: &[i64]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
    file::write(path, |out| {
        writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        let encoding = r#"byte_order="LittleEndian" header_type="UInt64""#;
        writeln!(out, r#"<VTKFile type="UnstructuredGrid" version="1.0" {encoding}>"#)?;
        writeln!(out, "<UnstructuredGrid><FieldData>")?;
        array(out, "TimeValue", r#"type="Float64" NumberOfTuples="1""#, &floats(&[time]))?;
        let sizes = format!(r#"NumberOfPoints="{}" NumberOfCells="{}""#, points.len(), kinds.len());
        writeln!(out, "</FieldData><Piece {sizes}><Points>")?;
        array(out, "points", r#"type="Float64" NumberOfComponents="3""#, &floats(points.as_flattened()))?;
        writeln!(out, "</Points><Cells>")?;
        array(out, "connectivity", r#"type="Int64""#, &integers(&corners))?;
        array(out, "offsets", r#"type="Int64""#, &integers(&ends))?;
        array(out, "types", r#"type="UInt8""#, &kinds)?;
        writeln!(out, "</Cells><PointData>")?;
        for (name, values) in &fields {
            array(out, name, r#"type="Float64""#, &floats(values))?;
        }
        if let Some(velocities) = &velocities {
            array(
                out,
                VELOCITY,
                r#"type="Float64" NumberOfComponents="3""#,
                &floats(velocities.as_flattened()),
            )?;
        }
        writeln!(out, "</PointData><CellData>")?;
        array(out, "side", r#"type="Int8""#, &Vec::from_iter(sides.iter().map(|side| side.cast_unsigned())))?;
        writeln!(out, "</CellData></Piece></UnstructuredGrid></VTKFile>")
    })?;
    Ok(())
}

/// A field's values among all `total` points of the file, of which its shape's start at `first`.
fn spread(shape: &Shape, field: &Field, first: usize, total: usize) -> Vec<f64> {
    let mut values = vec![f64::NAN; total];
    for &point in shape.simplices_on(field.side).flatten() {
        values[first + point as usize] = field.values[point as usize];
    }
    values
}

fn array(out: &mut dyn Write, name: &str, kind: &str, bytes: &[u8]) -> io::Result<()> {
    let data = BASE64_STANDARD.encode([&(bytes.len() as u64).to_le_bytes(), bytes].concat());
    writeln!(out, r#"<DataArray Name="{}" {kind} format="binary">{data}</DataArray>"#, xml_text(name))
}
