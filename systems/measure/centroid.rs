//! The centroid of the inside, which goes on through a periodic side instead of jumping back.

use std::f64::consts::TAU;

use bevy_ecs::prelude::*;
use nalgebra::{Complex, Vector3};

use crate::error::Result;
use crate::mesh::Mesh;
use crate::systems::geometry::Geometry;
use crate::world::{Clock, Mirrors, Moments, Occasion, Phase, SavedState, Series, Setup};

pub const COLUMNS: [&str; 3] = ["drop/centroid_x", "drop/centroid_y", "drop/centroid_z"];

/// Each round takes in more of a drop that has moved far. One that has not needs two.
const MOST_ROUNDS: usize = 20;

/// That of the last slab, once there has been an inside.
#[derive(Resource, Clone, Default)]
pub struct Centroid(Option<Vector3<f64>>);

impl Centroid {
    /// `in_band` has the moments of the inside in the band's cells. While there is no inside, it stays where it was.
    pub fn follow(&mut self, geometry: &Geometry, in_band: &[Moments], clock: &Clock) {
        // The opening slab has another band, and would round the saved value otherwise.
        if clock.occasion == Occasion::Resume && self.0.is_some() {
            return;
        }
        let Geometry { setup, mesh, band, statuses, .. } = geometry;
        let total = mesh.ranks().sums(band.inside_moments() + in_band.iter().sum::<Moments>());
        if total.w > 0.0 && mesh.periods.is_empty() {
            self.0 = Some(centre(&total));
        } else if total.w > 0.0 {
            let whole = mesh.own_cells().filter(|&cell| statuses[cell].slab == Phase::Inside);
            let cut = in_band.iter().copied().filter(|moments| moments.w != 0.0);
            let cells: Vec<Moments> = whole.map(|cell| setup.cell_moments(cell)).chain(cut).collect();
            self.0 = Some(match self.0 {
                Some(last) => gathered(mesh, &cells, last),
                None => mesh.periods.wrap(gathered(mesh, &cells, circular_mean(mesh, &cells))),
            });
        }
    }

    /// Records the centroid of the drop with its mirror images, and returns it.
    pub fn record(&self, setup: &Setup, mirrors: &Mirrors, series: &mut Series) -> Vector3<f64> {
        let mut place = mirrors.mean_place(self.0.unwrap_or_default());
        if setup.scene.space.is_axisymmetric {
            place.x = 0.0;
        }
        COLUMNS
            .iter()
            .zip(&place)
            .take(setup.dimension())
            .for_each(|(column, &value)| series.set(column, value));
        place
    }
}

fn centre(moments: &Moments) -> Vector3<f64> {
    moments.xyz() / moments.w
}

/// The centroid, if each cell counts at its image that is nearest to it. The search starts from a guess.
fn gathered(mesh: &Mesh, cells: &[Moments], mut centroid: Vector3<f64>) -> Vector3<f64> {
    for _ in 0..MOST_ROUNDS {
        let nearest = |cell: &Moments| mesh.periods.near(centre(cell), &centroid).push(1.0) * cell.w;
        let next = centre(&mesh.ranks().sums(cells.iter().map(nearest).sum()));
        if std::mem::replace(&mut centroid, next) == next {
            break;
        }
    }
    centroid
}

/// The mean of the cells' places as angles, which a seam does not disturb.
fn circular_mean(mesh: &Mesh, cells: &[Moments]) -> Vector3<f64> {
    let mut sums = [Complex::new(0.0, 0.0); 3];
    for cell in cells {
        for (sum, turns) in sums.iter_mut().zip(mesh.periods.spans(&centre(cell))) {
            *sum += Complex::from_polar(cell.w, TAU * turns);
        }
    }
    let sums = sums.map(|sum| Complex::new(mesh.ranks().sum(sum.re), mesh.ranks().sum(sum.im)));
    mesh.periods.vectors().zip(sums).map(|(period, sum)| period * (sum.arg() / TAU)).sum()
}

pub fn save(centroid: Res<Centroid>, mut saved: ResMut<SavedState>) {
    centroid.0.iter().for_each(|place| saved.put("centroid", place.iter().copied()));
}

pub fn restore(saved: Res<SavedState>, mut centroid: ResMut<Centroid>) -> Result<()> {
    centroid.0 = saved.get_if_saved("centroid", 3)?.map(Vector3::from_vec);
    Ok(())
}
