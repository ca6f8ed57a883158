//! The initial values.

use bevy_ecs::prelude::*;

use crate::error::Result;
use crate::geometry::Region;
use crate::scene::Range;
use crate::systems::samples::{Geometry, GeometryQuery, Samples};
use crate::world::*;

/// Interpolates each species' `initial` at the vertices where it is active.
pub fn interpolate<const D: usize>(geometry: GeometryQuery, mut solution: ResMut<Solution>) -> Result<()> {
    let geometry = geometry.get();
    let Geometry { setup, mesh, band, levels, .. } = geometry;
    for (species, values) in setup.scene.species.iter().zip(&mut solution.values) {
        let initial = Coefficient::new(&species.initial, Range::Any, D);
        let vertices: Vec<usize> = (0..mesh.vertices.len())
            .filter(|&vertex| band.vertex_phases[vertex].meets(species.region))
            .collect();
        let points: Vec<[f64; 3]> = vertices.iter().map(|&vertex| mesh.vertices[vertex].into()).collect();
        let mut found = Vec::new();
        initial.evaluate_unchecked(0.0, &points, &mut found);
        for ((&vertex, point), value) in vertices.iter().zip(points).zip(found) {
            values[vertex] = value;
            if !value.is_finite() {
                if Phase::of_level(levels[mesh.vertex_to_node[vertex] as usize].at(0))
                    .is_within(species.region)
                {
                    initial.evaluate(0.0, &[point], &mut Vec::new())?;
                }
                values[vertex] = mean_around::<D>(&geometry, &initial, species.region, vertex)?;
            }
        }
    }
    solution.band.clone_from(&band.vertices);
    Ok(())
}

/// The mean over what the cells around a vertex hold of the region. The formula need not hold beyond that.
fn mean_around<const D: usize>(
    geometry: &Geometry,
    field: &Coefficient,
    region: Region,
    vertex: usize,
) -> Result<f64> {
    let (mut samples, mut values) = (Samples::<D>::default(), Vec::new());
    let cells = geometry.mesh.vertex_to_cells.row(vertex).iter().copied();
    samples.select(geometry.mesh, cells.filter(|&cell| geometry.statuses[cell as usize].slab == Phase::Cut));
    samples.cover(geometry, region, 0);
    field.evaluate(0.0, &samples.positions, &mut values)?;
    Ok(values.iter().sum::<f64>() / values.len().max(1) as f64)
}
