//! The interface at one time, with its speed at the corners of its pieces.

use std::collections::HashMap;

use bevy_ecs::prelude::*;
use nalgebra::{Vector2, Vector3};

use crate::cut::{Region, cut};
use crate::error::{Error, Result};
use crate::fields::Place;
use crate::formula::Tape;
use crate::geometry::describe;
use crate::mesh::Sheet;
use crate::ranks::Ranks;
use crate::scene::{Bounds, Formula, Range};
use crate::systems::advect::fit::Fits;
use crate::systems::advect::narrow_band::NarrowBand;
use crate::systems::advect::source::needed_cut_among;
use crate::world::{LevelSet, Setup, Solution};

/// The most cells that the interface may cross in a slab, which is what the narrow band leaves room for.
const MOST_TRAVEL: f64 = 1.0;
/// With V = −aκ, the finest ripple decays at up to this multiple of a / h² for each direction on the interface. Heun's
/// method is stable up to 2 over that rate.
const RIPPLE_RATE: f64 = 5.0;
/// What is finer still escapes the curvature, yet disturbs it. So it is damped at this multiple of a / h².
const DAMPING_RATE: f64 = 2.0;
/// No fit can tell a curvature above this, per cell and direction.
const MOST_CURVATURE: f64 = 2.0;

#[derive(Resource)]
pub struct SpeedLaw {
    formula: Formula,
    /// For V and ∂V/∂κ.
    tape: Tape,
    dimension: usize,
    /// The number of the interface's principal curvatures.
    directions: f64,
}

impl SpeedLaw {
    pub fn new(setup: &Setup, formula: &Formula) -> Self {
        let (scene, speed) = (&setup.scene, &formula.expr);
        Self {
            formula: formula.clone(),
            tape: Tape::new(&[speed.clone(), speed.derivative(scene.curvature())]),
            dimension: scene.dimension,
            directions: if scene.dimension == 3 || scene.space.is_axisymmetric { 2.0 } else { 1.0 },
        }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        self.formula.origin.error(message)
    }
}

struct Corner {
    place: Place,
    child: usize,
    /// The least height of its cell.
    size: f64,
    normal: Vector3<f64>,
    slope: f64,
    curvature: f64,
    speed: f64,
    /// The rate at which ripples are damped.
    damping: f64,
}

pub struct Front {
    /// Those in the cells that this rank needs, and their places.
    corners: Vec<Corner>,
    pub positions: Vec<[f64; 3]>,
    /// The pieces near this rank's nodes, with the rate of fall, the speed and the damping at each of their corners.
    sheet: Sheet,
    rates: Vec<Vector3<f64>>,
    /// The nodes of the cut cells, each with its ripple.
    ripples: HashMap<u32, f64>,
    /// Those that the speed names.
    species: Vec<usize>,
    dimension: usize,
    /// What its speeds allow, and the most cells that they cross in a unit of time.
    pub longest_slab: f64,
    pub cells_per_time: f64,
}

impl Front {
    /// Only a velocity can strain a distance. Without one, a slope other than 1 is the error of a fit. Collective.
    pub fn new<const D: usize>(
        setup: &Setup,
        band: &NarrowBand,
        (levels, slot): (&[LevelSet], usize),
        is_strained: bool,
    ) -> Self {
        let (mesh, scene, cells) =
            (&*setup.mesh, &setup.scene, needed_cut_among(&setup.mesh, levels, &band.cells, slot));
        let (fits, mut corners, mut positions) =
            (Fits::new::<D>(setup, &cells, levels, slot), Vec::new(), Vec::new());
        let mut ripples = HashMap::new();
        for cell in cells.iter().map(|&cell| cell as usize) {
            ripples.extend(mesh.nodes_of(cell).iter().copied().zip(fits.ripples::<D>(cell, levels, slot)));
            let simplex = mesh.simplex::<D>(cell);
            let size =
                simplex.gradients.column_iter().map(|gradient| gradient.norm()).fold(0.0, f64::max).recip();
            cut::<D>(&LevelSet::of_cell(levels, mesh, cell, slot), |piece| {
                for at in piece
                    .corners
                    .iter()
                    .filter(|_| piece.region == Region::Surface)
                    .map(|corner| corner.barycentric)
                {
                    let (fit, position) = (fits.at((cell, at)), simplex.point(&at));
                    let curvature = fit.curvature(scene.space.is_axisymmetric.then_some(position.x), size);
                    let slope = if is_strained { fit.slope() } else { 1.0 };
                    corners.push(Corner {
                        place: (cell, at),
                        child: piece.child_index,
                        size,
                        normal: fit.normal(),
                        slope,
                        curvature,
                        speed: 0.0,
                        damping: 0.0,
                    });
                    positions.push(position.into());
                }
            });
        }
        let mut species: Vec<usize> =
            scene.interface.speed.iter().flat_map(|speed| speed.expr.inputs()).collect();
        species.retain(|&index| index < scene.species.len());
        Self {
            sheet: Sheet::new(
                mesh,
                &positions,
                |piece| mesh.owns(corners[piece * D].place.0),
                band.reach(mesh),
            ),
            rates: Vec::new(),
            corners,
            positions,
            ripples,
            species,
            dimension: D,
            longest_slab: f64::INFINITY,
            cells_per_time: 0.0,
        }
    }

    /// Its species, corner by corner, as their trends would have them after some time on the interface's paths.
    pub fn species_after<const D: usize>(
        &self,
        setup: &Setup,
        solution: &Solution,
        time: f64,
        bulk: &[Vector3<f64>],
    ) -> Vec<f64> {
        let (space, mut values) = (&*setup.space, Vec::new());
        for (index, &Corner { place: (cell, at), child, normal, speed, .. }) in
            self.corners.iter().enumerate()
        {
            let path = (bulk.get(index).copied().unwrap_or_default() + normal * speed) * time;
            let (part, later) = (
                solution.parts.holding(cell as u32, child),
                at + setup.mesh.simplex::<D>(cell).slopes(&path),
            );
            values.extend(self.species.iter().map(|&species| {
                let dofs = solution.parts.dofs(space, part, setup.scene.species[species].region);
                let (values, trends) = (&solution.values[species], &solution.trends[species]);
                space.element.value(
                    &space.gather(dofs, |dof| values[dof as usize] + time * trends[dof as usize]),
                    &later,
                )
            }));
        }
        values
    }

    /// `values` has its species, corner by corner. Collective.
    pub fn set_speeds(
        &mut self,
        (law, ranks): (&SpeedLaw, &Ranks),
        time: f64,
        values: &[f64],
        ranges: &[Bounds],
    ) -> Result<()> {
        let fastest_decay = ranks.max(ranks.agree(self.evaluate(law, time, values, ranges))?);
        self.cells_per_time = ranks.max(self.cells_per_time);
        self.longest_slab = (MOST_TRAVEL / self.cells_per_time).min(2.0 / fastest_decay);
        let rates = self
            .corners
            .iter()
            .map(|corner| Vector3::new(corner.speed * corner.slope, corner.speed, corner.damping));
        self.rates = self.sheet.bring(rates.collect(), self.dimension);
        Ok(())
    }

    /// Gives the fastest rate at which a ripple decays.
    fn evaluate(&mut self, law: &SpeedLaw, time: f64, values: &[f64], ranges: &[Bounds]) -> Result<f64> {
        let (points, count) = (&self.positions, self.corners.len());
        let (mut inputs, mut outputs) = (vec![0.0; (ranges.len() + 2) * count], vec![0.0; 2 * count]);
        for (index, corner) in self.corners.iter().enumerate() {
            for (&species, &value) in self.species.iter().zip(&values[index * self.species.len()..]) {
                inputs[species * count + index] = ranges[species].clamp(value);
            }
            let most = MOST_CURVATURE * law.directions / corner.size;
            inputs[(ranges.len() + 1) * count + index] = corner.curvature.clamp(-most, most);
        }
        law.tape.evaluate(time, points, &inputs, &mut outputs);

        let mut fastest_decay = 0.0_f64;
        for (index, corner) in self.corners.iter_mut().enumerate() {
            let (speed, smoothing) = (outputs[index], -outputs[count + index]);
            if let Some(complaint) = Range::Any.complaint(speed) {
                return Err(law.formula.error_at(complaint, points[index], law.dimension, time));
            }
            if smoothing < 0.0 {
                let message = format!(
                    "the speed grows with the curvature at {}, so ever finer ripples would grow ever faster",
                    describe(points[index], law.dimension)
                );
                return Err(law
                    .error(message)
                    .with_help("a ball has a positive curvature, so \"-curvature\" shrinks it"));
            }
            corner.speed = speed;
            corner.damping = DAMPING_RATE * smoothing / corner.size.powi(2);
            self.cells_per_time = self.cells_per_time.max(speed.abs() / corner.size);
            fastest_decay = fastest_decay.max(RIPPLE_RATE * law.directions * smoothing / corner.size.powi(2));
        }
        Ok(fastest_decay)
    }

    /// The corners of the piece that is closest to a point, each with its weight there.
    fn closest(&self, point: Vector3<f64>) -> impl Iterator<Item = (usize, f64)> + Clone + use<> {
        let dimension = self.dimension;
        let hit = self.sheet.find(point).into_iter();
        hit.flat_map(move |(hit, _)| (hit.cell * dimension..).zip(hit.weights).take(dimension))
    }

    /// The rate at which the level set falls at a node, and V, from the closest point.
    pub fn rates_at(&self, node: u32, point: Vector3<f64>) -> Vector2<f64> {
        let ripple = self.ripples.get(&node).copied().unwrap_or(0.0);
        let sum: Vector3<f64> = self.closest(point).map(|(corner, weight)| self.rates[corner] * weight).sum();
        Vector2::new(sum.x + sum.z * ripple, sum.y)
    }

    /// The species at the closest point to each of `points`, from their `values` at the corners. Collective.
    pub fn look_up(&self, values: Vec<f64>, points: impl Iterator<Item = Vector3<f64>>) -> Vec<f64> {
        let width = self.species.len();
        let values = &self.sheet.bring(values, self.dimension * width);
        let at = |point: Vector3<f64>| {
            let corners = self.closest(point);
            (0..width).map(move |species| {
                corners.clone().map(|(corner, weight)| weight * values[corner * width + species]).sum::<f64>()
            })
        };
        points.flat_map(at).collect()
    }
}
