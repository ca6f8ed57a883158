//! The `space` field.

use super::names::Names;
use super::node::{Field, Node};
use super::{MeshSource, Spatial};
use crate::error::Result;
use crate::mesh::MAX_ORDER;
use crate::text::number;

/// A mesh may reach past the axis by this share of its width, as a mesher's rounding does.
const ROUNDING: f64 = 1e-12;

pub fn read(field: Field, names: &Names, mesh: &MeshSource) -> Result<Spatial> {
    let Some(node) = field.optional() else { return Ok(Spatial { degree: 1, is_axisymmetric: false }) };
    let [degree, axisymmetric] = node.fields("Space", ["degree", "axisymmetric"])?;
    let degree = degree
        .optional()
        .map_or(Ok(1), |node| names.whole_number(node, "the degree in space", 1..=MAX_ORDER))?;
    let is_axisymmetric = axisymmetric.choice(&[("true", true), ("false", false)])?.unwrap_or(false);
    if is_axisymmetric {
        check_half_plane(axisymmetric.required()?, mesh)?;
    }
    Ok(Spatial { degree, is_axisymmetric })
}

fn check_half_plane(node: &Node, mesh: &MeshSource) -> Result<()> {
    let (min, max) = mesh.bounds();
    if mesh.dimension() != 2 {
        Err(node
            .error("an axisymmetric scene needs a 2D mesh")
            .with_help("x is then the radius, and y runs along the axis"))
    } else if min[0] < -ROUNDING * (max[0] - min[0]) {
        let error = node.error(format!(
            "x is the radius of an axisymmetric scene, but the mesh reaches x = {}",
            number(min[0])
        ));
        Err(error.with_help("mesh only the half plane from x = 0 on"))
    } else {
        Ok(())
    }
}
