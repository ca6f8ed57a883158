//! The XDMF files, which show the frames to ParaView and pyvista as a time series.

use std::io::{self, Write};
use std::path::Path;

use super::file::xml_text;
use super::frame::{FOR_VIEWERS, Outline, ShapeOutline, field_link};
use super::hold::Hold;
use super::{VELOCITY, layout};
use crate::error::Result;

/// Writes both files, or removes one that would be empty, and gives their size.
pub fn write(folder: &Hold, frames: &[Outline]) -> Result<u64> {
    let bulk = frames.iter().filter_map(|frame| Some((frame, frame.bulk.as_ref()?)));
    let surface = frames.iter().map(|frame| (frame, &frame.surface));
    Ok(write_collection(folder, layout::BULK_XDMF, "bulk", bulk.collect())?
        + write_collection(folder, layout::SURFACE_XDMF, "surface", surface.collect())?)
}

/// How many frames the files tell of. In a folder of tenside 0.1.0 they are the only list of its frames.
pub fn count_frames(dir: &Path) -> usize {
    let count_in = |name: &str| {
        let text = std::fs::read_to_string(dir.join(name)).ok()?;
        text.rsplit('>').find_map(|item| layout::frame_number(item.split_once(':')?.0)).map(|last| last + 1)
    };
    [layout::BULK_XDMF, layout::SURFACE_XDMF].into_iter().filter_map(count_in).max().unwrap_or(0)
}

fn write_collection(
    folder: &Hold,
    name: &str,
    group: &str,
    shapes: Vec<(&Outline, &ShapeOutline)>,
) -> Result<u64> {
    if shapes.is_empty() {
        return folder.remove(name).map(|()| 0);
    }
    folder.write(name, |out| {
        writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(out, r#"<Xdmf Version="2.0"><Domain>"#)?;
        writeln!(out, r#"<Grid Name="{group}" GridType="Collection" CollectionType="Temporal">"#)?;
        for (frame, shape) in shapes {
            writeln!(out, r#" <Grid Name="{group}" GridType="Uniform">"#)?;
            writeln!(out, r#"  <Time Value="{:?}"/>"#, frame.time)?;
            match shape.cells {
                0 => write_no_cells(out, shape)?,
                _ => write_cells(out, group, frame.number, shape)?,
            }
            writeln!(out, " </Grid>")?;
        }
        writeln!(out, "</Grid>\n</Domain></Xdmf>")
    })
}

fn write_cells(out: &mut dyn Write, group: &str, number: usize, shape: &ShapeOutline) -> io::Result<()> {
    const FLOAT: &str = r#"NumberType="Float" Precision="8""#;
    let &ShapeOutline { points, cells, corners, .. } = shape;
    let file = layout::frame(number);
    let item_in = |group: &str, link: &str, kind: &str, size: String| {
        // VTK takes the bytes beyond ASCII at the end of a path for spaces, and trims them. HDF5 ignores a last slash.
        let guard = if link.ends_with(|letter: char| letter.is_ascii()) { "" } else { "/" };
        let place = xml_text(&format!("{file}:/{group}/{link}{guard}"));
        format!(r#"<DataItem Format="HDF" {kind} Dimensions="{size}">{place}</DataItem>"#)
    };
    let item = |link: &str, kind: &str, size: String| item_in(group, link, kind, size);
    let kind = ["Polyline", "Triangle", "Tetrahedron"][corners - 2];

    let data = item("cells", r#"NumberType="UInt" Precision="4""#, format!("{cells} {corners}"));
    let sizes = format!(r#"NumberOfElements="{cells}" NodesPerElement="{corners}""#);
    writeln!(out, r#"  <Topology TopologyType="{kind}" {sizes}>{data}</Topology>"#)?;
    let data = item("points", FLOAT, format!("{points} 3"));
    writeln!(out, r#"  <Geometry GeometryType="XYZ">{data}</Geometry>"#)?;
    for name in &shape.fields {
        let home = if shape.copied.contains(name) { FOR_VIEWERS } else { group };
        let data = item_in(home, &field_link(name), FLOAT, points.to_string());
        writeln!(out, r#"  <Attribute Name="{}" Center="Node">{data}</Attribute>"#, xml_text(name))?;
    }
    if shape.has_velocity {
        let data = item(VELOCITY, FLOAT, format!("{points} 3"));
        writeln!(
            out,
            r#"  <Attribute Name="{VELOCITY}" AttributeType="Vector" Center="Node">{data}</Attribute>"#
        )?;
    }
    if group == "bulk" {
        let data = item("side", r#"NumberType="Int" Precision="4""#, cells.to_string());
        writeln!(out, r#"  <Attribute Name="side" Center="Cell">{data}</Attribute>"#)?;
    }
    Ok(())
}

/// VTK cannot read an empty array, so a shape without cells is given one point that belongs to no cell.
fn write_no_cells(out: &mut dyn Write, shape: &ShapeOutline) -> io::Result<()> {
    let item =
        |size: &str, text: &str| format!(r#"<DataItem Format="XML" Dimensions="{size}">{text}</DataItem>"#);
    writeln!(out, r#"  <Topology TopologyType="Polyvertex" NumberOfElements="0" NodesPerElement="1"/>"#)?;
    writeln!(out, r#"  <Geometry GeometryType="XYZ">{}</Geometry>"#, item("1 3", "0 0 0"))?;
    for name in &shape.fields {
        writeln!(
            out,
            r#"  <Attribute Name="{}" Center="Node">{}</Attribute>"#,
            xml_text(name),
            item("1", "0")
        )?;
    }
    Ok(())
}
