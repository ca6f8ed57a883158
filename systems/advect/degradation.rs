//! How far the flow has degraded the level set, and when to reinitialise it.

use nalgebra::Vector3;

use super::narrow_band::{NarrowBand, SLACK};
use crate::cut::{Region, cut, is_inside};
use crate::mesh::Mesh;
use crate::parallel;
use crate::world::{LevelSet, Phase, Position, Setup};

/// From this change of the slope on, the flow presses the band's outer layers onto the interface, and linear ones
/// will not do.
const STRAINED: f64 = 1.5;
/// In cells crossed. A flow that the mesh resolves strains little in that time.
const INSPECTION_INTERVAL: f64 = 1.0;
/// An interface whose measure changes by more than this share is being deformed, and not just slid along.
const STEADY_MEASURE: f64 = 0.05;
/// A slope that differs from the baseline's by more than this factor is no slope of the interface, but the flat
/// level set in a corner.
const FLAT: f64 = 1e6;

/// A flow that is solved for keeps a distance one, and only its errors make the slope uneven. They may add this much.
const MOST_DRIFT: f64 = 0.1;

/// What the level set's values descend from.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Profile {
    /// The scene's own level set, whose values anywhere can be had by tracing the flow back.
    #[default]
    Original,
    /// A distance from the interface, made by reinitialisation. It has no true values beyond the band.
    Distance,
}

impl Profile {
    /// The factor by which the mean slope may rise or fall. The original is worth keeping for longer.
    fn most_strain(self) -> f64 {
        match self {
            Self::Original => 20.0,
            Self::Distance => 3.0,
        }
    }

    /// By how much the unevenness may grow while the interface keeps its measure. A circle in a uniform strain
    /// has grown by more than [`STEADY_MEASURE`] before it reaches either.
    fn most_unevenness(self) -> f64 {
        match self {
            Self::Original => 0.6,
            Self::Distance => 0.3,
        }
    }
}

/// What a degraded level set should be replaced by.
#[derive(Clone, Copy)]
pub enum Remedy {
    /// The distance from the interface.
    Distance,
    /// The distance from the interface without its bumps, for a flow that slides along it.
    FairDistance,
    /// This share of the way to the distance, beside the interface only.
    Relaxation(f64),
}

/// Watches the level set from one reinitialisation to the next.
#[derive(Clone, Copy, Default)]
pub struct Monitor {
    pub profile: Profile,
    /// The mean slope when the level set was last set or reinitialised.
    pub slope: f64,
    /// The interface when its measure last changed, with the least unevenness since.
    pub steady: Reading,
    /// The cells that the flow near the interface has crossed since the last inspection.
    pub travel: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Reading {
    /// The interface's length or area.
    pub measure: f64,
    /// The fourth-power mean over the interface of the logarithm of the slope, relative to the monitor's.
    /// The power lets one drop among several count.
    pub unevenness: f64,
}

/// The level set on the band at one quadrature time.
#[derive(Clone, Copy)]
pub struct BandLevels<'a> {
    pub mesh: &'a Mesh,
    pub band: &'a NarrowBand,
    pub positions: &'a [Position],
    pub levels: &'a [LevelSet],
    pub slot: usize,
}

impl Monitor {
    pub fn new<const D: usize>(setup: &Setup, profile: Profile, now: BandLevels) -> Self {
        let slope = if setup.scene.keeps_a_distance() { 1.0 } else { now.mean_slope() };
        Self { profile, slope, steady: now.read::<D>(slope), travel: 0.0 }
    }

    pub fn is_strained(&self, slope: f64) -> bool {
        self.strain(slope) > STRAINED
    }

    /// Looks at the level set, if the flow has come far enough since the last look.
    pub fn inspect<const D: usize>(&mut self, setup: &Setup, now: BandLevels) -> Option<Remedy> {
        if self.travel < INSPECTION_INTERVAL {
            return None;
        }
        self.travel = 0.0;
        let reading = now.read::<D>(self.slope);
        if setup.scene.fluids.is_some() {
            self.steady.unevenness = self.steady.unevenness.min(reading.unevenness);
            return (reading.unevenness > self.steady.unevenness + MOST_DRIFT).then_some(Remedy::Distance);
        }
        // A filament makes the level set uneven too, but a distance would hold it worse. Its growth tells it apart.
        if (reading.measure - self.steady.measure).abs() >= STEADY_MEASURE * self.steady.measure {
            self.steady = reading;
        }
        self.steady.unevenness = self.steady.unevenness.min(reading.unevenness);
        if reading.unevenness > self.steady.unevenness + self.profile.most_unevenness() {
            Some(Remedy::FairDistance)
        } else if self.strain(now.mean_slope()) > self.profile.most_strain() {
            Some(Remedy::Distance)
        } else {
            None
        }
    }

    /// The factor by which the slope has risen or fallen.
    fn strain(&self, slope: f64) -> f64 {
        (slope / self.slope).max(self.slope / slope)
    }
}

impl BandLevels<'_> {
    /// The mean steepness of the level set along the edges on which it changes sign.
    pub fn mean_slope(self) -> f64 {
        let Self { mesh, band, positions, levels, slot, .. } = self;
        let sums = parallel::total(parallel::map(parallel::even_ranges(band.nodes.len(), 10), |rows| {
            let (mut rise, mut run) = (0.0, 0.0);
            for row in rows.filter(|&row| band.depths[row] <= SLACK + band.travel && band.rows.owns(row)) {
                let node = band.nodes[row] as usize;
                if !is_inside(levels[node].at(slot)) {
                    continue;
                }
                for other in band.pattern.row(row).iter().map(|&other| band.nodes[other as usize] as usize) {
                    if !is_inside(levels[other].at(slot)) {
                        rise += levels[other].at(slot) - levels[node].at(slot);
                        run += {
                            let from = Vector3::from(positions[node].0);
                            (mesh.periods.near(positions[other].0.into(), &from) - from).norm()
                        };
                    }
                }
            }
            vec![rise, run]
        }));
        let sums = mesh.ranks().sums(sums);
        sums[0] / sums[1]
    }

    fn read<const D: usize>(self, usual_slope: f64) -> Reading {
        let Self { mesh, band, levels, slot, .. } = self;
        let sums = parallel::total(parallel::map(parallel::even_ranges(band.cells.len(), 20), |range| {
            let (mut measure, mut powers) = (0.0, 0.0);
            let cells = band.cells[range].iter().map(|&cell| cell as usize).filter(|&cell| mesh.owns(cell));
            for cell in cells.filter(|&cell| Phase::of_cell(levels, mesh, cell, slot) == Phase::Cut) {
                let (simplex, values) =
                    (mesh.simplex::<D>(cell), LevelSet::of_cell(levels, mesh, cell, slot));
                cut::<D>(&values, |piece| {
                    if piece.region == Region::Surface {
                        let (own, ratio) =
                            (piece.measure(&simplex), piece.slope(&simplex, &values) / usual_slope);
                        measure += own;
                        if (FLAT.recip()..FLAT).contains(&ratio) {
                            powers += own * ratio.ln().powi(4);
                        }
                    }
                });
            }
            vec![measure, powers]
        }));
        let [measure, powers] = mesh.ranks().sums([sums[0], sums[1]]);
        Reading { measure, unevenness: if measure > 0.0 { (powers / measure).sqrt().sqrt() } else { 0.0 } }
    }
}
