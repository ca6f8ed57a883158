//! Places within the features of formulas, which scattered samples would miss.

use crate::cut::{FineQuadrature, Point};
use crate::features::Features;
use crate::geometry::with_dimension;
use crate::world::Setup;

/// A cell, or its facet opposite a corner.
pub type Site = (usize, Option<usize>);

/// Where the formulas are least and greatest on those of this rank's sites that are near features, at each time.
pub fn landmarks(
    setup: &Setup,
    features: Option<&Features>,
    times: &[f64],
    sites: impl Iterator<Item = Site> + Clone,
) -> Vec<[f64; 3]> {
    let Some(features) = features else { return Vec::new() };
    let mut landmarks = Vec::new();
    for mut closeup in
        times[..if features.is_steady() { 1 } else { times.len() }].iter().flat_map(|&time| features.at(time))
    {
        closeup.is_trial = true;
        let (rule, mut points) =
            (FineQuadrature { plain: &setup.quadrature, closeup: Some(&closeup) }, Vec::new());
        for (cell, opposite) in sites.clone().filter(|&(cell, _)| closeup.has(cell as u32)) {
            with_dimension!(setup.dimension(), D => {
                let simplex = setup.mesh.simplex::<D>(cell);
                let push = |point: Point| points.push(simplex.point(&point.coordinates).into());
                match opposite {
                    Some(opposite) => rule.on_facet(&simplex, opposite, push),
                    None => rule.on_cell(&simplex, push),
                }
            });
            // A layer may have millions of points.
            points = closeup.extremes_among(&points);
        }
        landmarks.append(&mut points);
    }
    landmarks
}
