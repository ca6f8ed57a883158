//! Initial values that jump, or change within a cell as if they did.
//!
//! Interpolation would get their mass to first order only. So each dof of such a cell takes the mean ∫ u φ / ∫ φ
//! instead, which keeps the mass and stays within the range of u.

use fixedbitset::FixedBitSet;
use nalgebra::Vector4;

use super::given::Given;
use super::splitting::{Splitter, Switches};
use crate::fem::Local;
use crate::fem::rules::quadratic;
use crate::geometry::bounding_box;
use crate::mesh::refinement;
use crate::parallel;
use crate::scene::{Bounds, Species};
use crate::systems::geometry::Geometry;

/// A cell is sharp if the middle of an edge is off its ends' mean by this share of the range. A jump gives a half.
const SHARP: f64 = 0.3;

pub fn average<const D: usize>(
    geometry: &Geometry,
    initial: &Given,
    species: &Species,
    range: Bounds,
    values: &mut [f64],
) {
    // The means of noise would be far smaller than its values.
    if initial.formula().is_some_and(|formula| formula.as_constant().is_some() || formula.has_noise()) {
        return;
    }
    let (mesh, space, switches) =
        (geometry.mesh, geometry.space, initial.formula().map(Switches::new).unwrap_or_default());
    let is_active = |&cell: &u32| geometry.statuses[cell as usize].slab.meets(species.region);
    let active: Vec<u32> = (0..mesh.cell_count() as u32).filter(is_active).collect();
    let kinds = parallel::collect(&active, 200, |cells| {
        find_sharp::<D>(geometry, initial, &switches, range, values, cells)
    });

    let mut dofs = FixedBitSet::with_capacity(values.len());
    let sharp = active.iter().zip(&kinds).filter(|&(_, &kind)| kind != Sharpness::Smooth);
    dofs.extend(sharp.flat_map(|(&cell, _)| space.dofs_of(cell as usize)).map(|&dof| dof as usize));
    let is_needed =
        |(cell, _): &(u32, Sharpness)| space.dofs_of(*cell as usize).iter().any(|&dof| dofs[dof as usize]);
    let with_parts =
        |(cell, kind): (u32, Sharpness)| geometry.parts.of_cell(cell).map(move |part| (part, kind));
    let parts: Vec<_> = active.into_iter().zip(kinds).filter(is_needed).flat_map(with_parts).collect();
    let moments = parallel::collect(&parts, 10_000, |parts| {
        parts
            .iter()
            .map(|&(part, kind)| integrate::<D>(geometry, (initial, species), &switches, part, kind))
            .collect()
    });

    let mut sums = vec![[0.0; 2]; values.len()];
    for ((part, _), moments) in parts.into_iter().zip(moments) {
        let [masses, weights] = moments;
        for (shape, &dof) in geometry.parts.dofs(space, part, species.region).iter().enumerate() {
            let [mass, weight] = &mut sums[dof as usize];
            (*mass, *weight) = (*mass + masses[shape], *weight + weights[shape]);
        }
    }
    let is_sharp = |&dof: &usize| dofs[geometry.parts.original(dof as u32) as usize] && sums[dof][1] > 0.0;
    for dof in (0..values.len()).filter(is_sharp) {
        values[dof] = sums[dof][0] / sums[dof][1];
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Sharpness {
    Smooth,
    /// A comparison or the like may change in it.
    Switches,
    /// Its values are far from linear, for no reason that the formula shows.
    Steep,
}

fn find_sharp<const D: usize>(
    geometry: &Geometry,
    initial: &Given,
    switches: &Switches,
    range: Bounds,
    values: &[f64],
    cells: &[u32],
) -> Vec<Sharpness> {
    let (mesh, edges) = (geometry.mesh, &refinement::edges(D)[D + 1..]);
    let (mut middles, mut found, mut kinds) = (Vec::new(), Vec::new(), Vec::new());
    // A formula that is uniform but for rounding has no range to speak of.
    let limit = SHARP * (range.high - range.low).max(1e-6 * range.high.abs());
    for cells in cells.chunks(256) {
        middles.clear();
        for corners in cells.iter().map(|&cell| mesh.corners::<D>(cell as usize)) {
            middles.extend(edges.iter().map(|&[a, b]| <[f64; 3]>::from((corners[a] + corners[b]) / 2.0)));
        }
        initial.evaluate_unchecked(&middles, &mut found);
        kinds.extend(cells.iter().zip(found.chunks(edges.len())).map(|(&cell, found)| {
            let at = |corner: usize| values[geometry.space.dofs_of(cell as usize)[corner] as usize];
            if switches.may_change(|| bounding_box(mesh.corners::<D>(cell as usize)[..=D].iter().copied())) {
                Sharpness::Switches
            } else if edges
                .iter()
                .zip(found)
                .any(|(&[a, b], middle)| (middle - (at(a) + at(b)) / 2.0).abs() > limit)
            {
                Sharpness::Steep
            } else {
                Sharpness::Smooth
            }
        }));
    }
    kinds
}

/// ∫ u φ and ∫ φ over what a part has of the species' region.
fn integrate<const D: usize>(
    geometry: &Geometry,
    (initial, species): (&Given, &Species),
    switches: &Switches,
    part: u32,
    kind: Sharpness,
) -> [Local; 2] {
    let simplex = geometry.mesh.simplex::<D>(geometry.parts.cell(part) as usize);
    let mut splitter = Splitter::new(&simplex, switches, kind == Sharpness::Steep);
    geometry
        .visit_pieces::<D>((part, species.region, 0), |corners, measure| splitter.split(corners, measure));
    let (mut samples, mut points, mut values) = (Vec::new(), Vec::new(), Vec::new());
    for piece in &splitter.pieces {
        for (point, share) in quadratic(piece.corners().len()) {
            let basis: Vector4<f64> =
                piece.corners().iter().zip(point).map(|(corner, &weight)| corner * weight).sum();
            points.push(simplex.point(&basis).into());
            samples.push((
                basis,
                share * piece.measure * geometry.quadrature.revolution(|| simplex.point(&basis)),
            ));
        }
    }
    initial.evaluate_unchecked(&points, &mut values);
    // The discrete region reaches slightly beyond the true one, where the formula need not hold.
    let sound = samples.iter().zip(values).filter(|(_, value)| value.is_finite());
    let [mut masses, mut weights] = [(); 2].map(|()| geometry.space.element.zeros());
    for ((at, weight), value) in sound {
        for (shape, share) in geometry.space.element.shapes(at).into_iter().enumerate() {
            masses[shape] += weight * share * value;
            weights[shape] += weight * share;
        }
    }
    [masses, weights]
}
