//! Where a species must be within its bounds, and the least change that puts it there.
//!
//! A dof beyond the interface holds only a continuation, which leaves the range whenever the species meets a bound
//! at the interface with a slope. Clipping it would cost an order. So in cut cells the bounds hold at the crossings.

use crate::cut::Region;
use crate::ranks::Ownership;
use crate::scene::{Bounds, Species};
use crate::systems::geometry::Geometry;
use crate::world::Phase;

/// Rounds of clipping just as far as needed. Two bounds in one cell may undo each other, and then it goes all the way.
const GENTLE_ROUNDS: usize = 3;
/// A gentle round overshoots by this share, so that rounding leaves nothing to do.
const MARGIN: f64 = 1e-9;

pub struct Limits<'a> {
    /// That of the dofs. Each rank clips its own.
    pub dofs: &'a Ownership,
    bounds: Bounds,
    /// The dofs of the cells that lie wholly in the species' region.
    whole: Vec<u32>,
    /// The other points at which the bounds hold.
    corners: Vec<Corner>,
}

/// The dofs that give the value at a point, with their weights. None is negative.
#[derive(PartialEq)]
struct Corner(Vec<(usize, f64)>);

impl Corner {
    fn supports(&self) -> impl Iterator<Item = (usize, f64)> {
        self.0.iter().copied()
    }

    fn value(&self, values: &[f64]) -> f64 {
        self.supports().map(|(dof, weight)| weight * values[dof]).sum()
    }
}

impl<'a> Limits<'a> {
    pub fn new<const D: usize>(geometry: &Geometry<'a>, species: &Species, time: usize) -> Self {
        let Geometry { space, band, statuses, parts, .. } = geometry;
        let is_whole = |&dof: &u32| match band.dof_phases[dof as usize] {
            Phase::Cut => space.cells_of(dof as usize).iter().any(|&cell| {
                !parts.is_divided(cell) && statuses[cell as usize].at[time].is_within(species.region)
            }),
            phase => phase.is_within(species.region),
        };
        // The coefficients of a higher degree lie beyond its values, so it is held at the nodes in whole cells too.
        let is_linear = space.element.is_linear();
        let candidates =
            if species.region == Region::Surface || !is_linear { 0 } else { space.dof_count() as u32 };
        let cells: Vec<usize> = match is_linear {
            true => band
                .cells
                .iter()
                .map(|&cell| cell as usize)
                .filter(|&cell| statuses[cell].at[time] == Phase::Cut || parts.is_divided(cell as u32))
                .collect(),
            false => (0..space.mesh.cell_count()).collect(),
        };
        let mut corners: Vec<Corner> = Vec::new();
        for part in geometry
            .parts_of(cells.into_iter().filter(|&cell| space.mesh.needs(cell)).map(|cell| cell as u32))
        {
            let first = corners.len();
            geometry.visit_corners::<D>((part, species.region, time), |at| {
                let weights = parts
                    .dofs(space, part, species.region)
                    .iter()
                    .map(|&dof| dof as usize)
                    .zip(space.element.shapes(at));
                let corner = Corner(weights.filter(|&(_, weight)| weight > 0.0).collect());
                if !corners[first..].contains(&corner) {
                    corners.push(corner);
                }
            });
        }
        let dofs = &*geometry.parts.ownership;
        let whole = (0..candidates).filter(|&dof| dofs.owns(dof as usize)).filter(is_whole).collect();
        Self { dofs, bounds: species.bounds, whole, corners }
    }

    /// Moves values that are out of range toward it. Gives each change of this rank's with its dof. Collective.
    pub fn clip(&self, values: &mut [f64]) -> Vec<(u32, f64)> {
        let mut changes = Vec::new();
        let mut move_by = |values: &mut [f64], dof: usize, share: f64| {
            let (value, clipped) = (values[dof], self.bounds.clamp(values[dof]));
            if clipped != value {
                values[dof] = if share < 1.0 { value + share * (clipped - value) } else { clipped };
                changes.push((dof as u32, values[dof] - value));
            }
            clipped != value
        };
        self.whole.iter().for_each(|&dof| _ = move_by(values, dof as usize, 1.0));
        for round in 0.. {
            self.dofs.share(values);
            let mut shares: Vec<(usize, f64)> = Vec::new();
            for corner in &self.corners {
                let value = corner.value(values);
                let needed = self.bounds.clamp(value) - value;
                if needed != 0.0 {
                    let gain = |dof: usize| (self.bounds.clamp(values[dof]) - values[dof]) / needed;
                    let helping = || corner.supports().filter(|&(dof, _)| gain(dof) > 0.0);
                    let reach: f64 = helping().map(|(dof, weight)| weight * gain(dof)).sum();
                    let share = if round < GENTLE_ROUNDS { (1.0 + MARGIN) / reach } else { 1.0 };
                    shares.extend(helping().map(|(dof, _)| (dof, share)));
                }
            }
            // Each dof moves by the largest share that is asked of it.
            shares.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
            shares.dedup_by_key(|&mut (dof, _)| dof);
            let moved = shares
                .into_iter()
                .filter(|&(dof, share)| self.dofs.owns(dof) && move_by(values, dof, share))
                .count();
            if self.dofs.ranks.all(moved == 0) {
                break;
            }
        }
        changes
    }

    /// How far each own dof can fall and rise, with all others doing the same, before any bound is broken.
    pub fn room(&self, values: &[f64]) -> Vec<[f64; 2]> {
        let mut room = vec![[f64::NAN; 2]; values.len()];
        let mut narrow = |dof: usize, value: f64| {
            let [below, above] = &mut room[dof];
            (*below, *above) = (below.min(value - self.bounds.low), above.min(self.bounds.high - value));
        };
        self.whole.iter().for_each(|&dof| narrow(dof as usize, values[dof as usize]));
        for corner in &self.corners {
            let value = corner.value(values);
            corner.supports().for_each(|(dof, _)| narrow(dof, value));
        }
        // A dof that nothing limits carries no mass, and gets no room.
        room.iter_mut().flatten().for_each(|room| *room = room.max(0.0) * (1.0 - MARGIN));
        room
    }
}
