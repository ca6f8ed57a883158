//! Species that diffuse so fast that they are well mixed.
//!
//! With a diffusivity k, a slab's matrix is k Δt / h² times as large as the mass matrix in it, which alone sets a
//! species' mean. For k = 10¹² rounding would swallow that. So k is held to a *ceiling*. That changes a solution by no
//! more than it is uneven, so a slab that comes out uneven is repeated with a higher one.

use bevy_ecs::prelude::*;

use super::coefficients::Coefficients;
use crate::error::{Error, Result};
use crate::fem::BATCH;
use crate::parallel;
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::world::{Clock, Peaks, Refusal, Reports, SavedState, Setup, Solution};

/// Up to this k Δt / h², rounding changes the mean by less than 10⁻⁶.
const SAFE_FOURIER_NUMBER: f64 = 1e9;
/// The most by which a species under a ceiling may vary across the mesh, relative to its size. A tolerance may lower
/// that, down to the first.
const UNEVENNESS: [f64; 2] = [1e-6, 1e-4];
/// A ceiling aims at this share of that, so that few slabs are repeated.
const MARGIN: f64 = 0.1;
/// A species below this share of its peak is held to that level.
const FLOOR: f64 = 1e-6;

/// It learns from refused attempts, as `Pace` does.
#[derive(Resource)]
pub struct Mixing {
    /// The least distance over which a function of the elements changes by its own size.
    length: f64,
    /// For each species: its greatest diffusivity, and the least that would have kept it even in the last attempt.
    greatest: Vec<f64>,
    needed: Vec<f64>,
}

impl Mixing {
    /// Collective.
    pub fn new(setup: &Setup, coefficients: &Coefficients) -> Self {
        let (Setup { scene, mesh, .. }, mut values) = (setup, Vec::new());
        let greatest = coefficients.0.iter().zip(&scene.species).map(|(own, species)| {
            if !species.diffuses_linearly() {
                return 0.0;
            }
            species.diffusivity.expr.as_constant().unwrap_or_else(|| {
                let centres: Vec<[f64; 3]> = mesh.own_cells().map(|cell| mesh.centre(cell).into()).collect();
                let shares = if own.diffusivity.is_steady() { &[0.0][..] } else { &[0.0, 0.38, 0.77, 1.0] };
                let at_time = |share: &f64| {
                    own.diffusivity.evaluate_unchecked(share * scene.time.end, &centres, &mut values);
                    values.iter().copied().filter(|value| value.is_finite()).fold(0.0, f64::max)
                };
                mesh.ranks().max(shares.iter().map(at_time).fold(0.0, f64::max))
            })
        });
        let smallest = mesh.own_cells().min_by(|&a, &b| mesh.volumes[a].total_cmp(&mesh.volumes[b]));
        let size = mesh.ranks().min(smallest.map_or(f64::INFINITY, |cell| mesh.cell_size(cell)));
        Self {
            length: size / scene.space.degree.pow(2) as f64,
            greatest: greatest.collect(),
            needed: vec![0.0; scene.species.len()],
        }
    }

    fn safe_diffusivity(&self, clock: &Clock) -> f64 {
        SAFE_FOURIER_NUMBER * self.length.powi(2) / clock.length()
    }
}

pub fn set_ceilings(clock: Res<Clock>, mixing: Res<Mixing>, mut coefficients: ResMut<Coefficients>) {
    for (species, (&greatest, &needed)) in mixing.greatest.iter().zip(&mixing.needed).enumerate() {
        // Whole powers of two seldom change, and each change has the interior summed anew.
        let wanted = mixing.safe_diffusivity(&clock).max(needed).log2().floor().exp2();
        let ceiling = if 2.0 * wanted < greatest { wanted } else { f64::INFINITY };
        if coefficients.0[species].diffusivity.ceiling != ceiling {
            coefficients.0[species].diffusivity.ceiling = ceiling;
        }
    }
}

/// Repeats a slab in which a ceiling has left a species uneven.
pub fn check_ceilings<const D: usize>(
    (clock, coefficients, solution, peaks): (Res<Clock>, Res<Coefficients>, Res<Solution>, Res<Peaks>),
    (geometry, reports, mut mixing): (GeometryQuery, Res<Reports>, ResMut<Mixing>),
) {
    let (geometry, safe) = (geometry.get().of(&solution), mixing.safe_diffusivity(&clock));
    let (scene, [min, max]) = (&geometry.setup.scene, geometry.mesh.whole.bounds);
    let allowed = scene.time.tolerance.unwrap_or(1.0).clamp(UNEVENNESS[0], UNEVENNESS[1]);
    for (species, own) in coefficients.0.iter().enumerate() {
        mixing.needed[species] = 0.0;
        if mixing.greatest[species] <= safe {
            continue;
        }
        let [flux, size] =
            flux_and_size::<D>(&geometry, (&clock, &coefficients, &solution), species, safe / 2.0);
        // With this diffusivity, that flux would leave the species as uneven as it may be.
        let least = (flux * (max - min).norm() / (allowed * size.max(FLOOR * peaks.0[species]))).max(0.0);
        mixing.needed[species] = least / MARGIN;
        if least > own.diffusivity.ceiling {
            let name = &scene.species[species].name;
            reports.refuse(Refusal::Repeat, Error::run(format!("`{name}` is not well mixed")));
        }
    }
}

/// The root mean squares of k ∇u and of u at the slab's end, where k is at least `least`. Collective.
fn flux_and_size<const D: usize>(
    geometry: &Geometry,
    (clock, coefficients, solution): (&Clock, &Coefficients, &Solution),
    species: usize,
    least: f64,
) -> [f64; 2] {
    let (Geometry { setup, mesh, statuses, .. }, diffusivity) =
        (geometry, &coefficients.0[species].diffusivity);
    let region = setup.scene.species[species].region;
    let cells = mesh.own_cells().filter(|&cell| statuses[cell].slab.meets(region));
    let parts: Vec<u32> = geometry.parts_of(cells.map(|cell| cell as u32)).collect();
    let sums = parallel::map(parallel::even_ranges(parts.len(), 100 * geometry.cell_cost()), |range| {
        let (mut samples, mut diffusivities, mut sums) = (geometry.samples::<D>(), Vec::new(), vec![0.0; 3]);
        for parts in parts[range].chunks(BATCH) {
            geometry.select(&mut samples, parts.iter().copied());
            geometry.cover(&mut samples, region, clock.last());
            diffusivity.evaluate_unchecked(clock.end(), &samples.positions, &mut diffusivities);
            for (index, &part) in parts.iter().enumerate() {
                let own = solution.in_part(setup, species, part);
                for point in samples.points_of(index).filter(|&point| diffusivities[point] >= least) {
                    let gradient = samples.gradient(index, point, &own);
                    let along = samples.normals.get(point).map_or(gradient, |normal| normal.cross(&gradient));
                    let terms = [along.norm() * diffusivities[point], samples.value(point, &own), 1.0];
                    sums.iter_mut()
                        .zip(terms)
                        .for_each(|(sum, term)| *sum += samples.weights[point] * term * term);
                }
            }
        }
        sums
    });
    let sums = mesh.ranks().sums(parallel::total(sums));
    [sums[0], sums[1]].map(|squares| (squares / sums[2]).sqrt())
}

pub fn save(mixing: Res<Mixing>, mut saved: ResMut<SavedState>) {
    saved.put("mixing", mixing.needed.iter().copied());
}

pub fn restore(saved: Res<SavedState>, mut mixing: ResMut<Mixing>) -> Result<()> {
    if let Some(needed) = saved.get_if_saved("mixing", mixing.needed.len())? {
        mixing.needed = needed;
    }
    Ok(())
}
