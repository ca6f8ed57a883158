//! Reinitialisation: the level set becomes the signed distance to its own zero set.

mod fair;

use std::collections::HashMap;
use std::sync::Arc;

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::narrow_band::{NarrowBand, sign_of};
use super::source::GivenLevelSet;
use crate::cut::{Region, cut, is_inside, is_on_wall};
use crate::fem::Element;
use crate::geometry::{Hit, Simplex};
use crate::mesh::{MAX_NODES, Mesh, Sheet};
use crate::parallel;
use crate::world::{LevelSet, Position, Setup};

/// Sweeps that put the zero set back in place. More would start to fit the noise of the contour's corners.
const CORRECTIONS: usize = 3;
/// A curve that the mesh resolves strays from its flat pieces by less than this share of the nodes' spacing.
const MOST_BULGE: f64 = 0.1;

/// The interface as loose segments or triangles, in the cells that this rank needs. All its methods are collective.
pub struct Contour<'a> {
    mesh: &'a Mesh,
    crossings: Vec<Crossing>,
    /// The cells whose polynomials give the interface more closely than the pieces do.
    curved: HashMap<usize, Arc<CurvedCell>>,
}

#[derive(Serialize, Deserialize)]
struct CurvedCell {
    /// In 2D its fourth corner and gradient are zero.
    simplex: Simplex<3>,
    levels: [f64; MAX_NODES],
}

/// Some of this rank's own nodes, each with the nearest point of a sheet.
struct Feet {
    sheet: Sheet,
    hits: Vec<(usize, Hit)>,
}

impl CurvedCell {
    /// The distance of a point from the tangent plane at the zero next to its foot on a flat piece. That foot is off
    /// along the interface by the piece's tilt, which enters only squared.
    fn distance(&self, element: &Element, point: Vector3<f64>, mut foot: Vector3<f64>) -> f64 {
        /// Newton's method starts within h² of the zero.
        const STEPS: usize = 3;
        let mut gradient = Vector3::zeros();
        for _ in 0..STEPS {
            let (level, slopes) = element.value_and_slopes(&self.levels, &self.simplex.barycentric(&foot));
            gradient = self.simplex.gradients * slopes;
            foot -= gradient * (level / gradient.norm_squared());
        }
        (point - foot).dot(&gradient).abs() / gradient.norm()
    }
}

/// A corner of the contour, on the way from an inside node to an outside one.
struct Crossing {
    nodes: [u32; 2],
    ends: [Vector3<f64>; 2],
    share: f64,
    /// Its part of the piece's measure, times the outward normal.
    area: Vector3<f64>,
    cell: usize,
}

impl Crossing {
    /// Whether it is a corner of a wall.
    fn is_node(&self) -> bool {
        self.nodes[0] == self.nodes[1]
    }

    /// The level set here.
    fn level(&self, levels: &[LevelSet], slot: usize) -> f64 {
        let [inside, outside] = self.nodes.map(|node| levels[node as usize].at(slot));
        inside + (outside - inside) * self.share
    }

    fn position(&self) -> Vector3<f64> {
        self.point(self.share).into()
    }

    fn point(&self, share: f64) -> [f64; 3] {
        (self.ends[0] + (self.ends[1] - self.ends[0]) * share).into()
    }
}

impl<'a> Contour<'a> {
    pub fn new<const D: usize>(
        setup: &'a Setup,
        cut_cells: &[u32],
        levels: &[LevelSet],
        slot: usize,
    ) -> Self {
        let (mesh, mut crossings, mut curved) = (&*setup.mesh, Vec::new(), HashMap::new());
        for cell in cut_cells.iter().map(|&cell| cell as usize).filter(|&cell| mesh.needs(cell)) {
            let (simplex, mut values) =
                (mesh.simplex::<D>(cell), LevelSet::of_cell(levels, mesh, cell, slot));
            // Tension and curvature would feel the corners of flat pieces.
            if setup.scene.keeps_a_distance() {
                values.curve();
            }
            if values.is_curved() {
                let Simplex { corners, gradients, volume } = simplex;
                curved.insert(
                    cell,
                    Arc::new(CurvedCell {
                        simplex: Simplex { corners, gradients, volume },
                        levels: values.values,
                    }),
                );
            }
            cut::<D>(&values, |piece| {
                if piece.region != Region::Surface {
                    return;
                }
                let area = piece.normal(&simplex, &values) * (piece.measure(&simplex) / D as f64);
                for corner in piece.corners {
                    crossings.push(Crossing {
                        nodes: corner.nodes.map(|node| mesh.nodes_of(cell)[node]),
                        ends: corner.nodes.map(|node| simplex.point(&values.lattice.coordinates[node])),
                        // A corner of a wall is a node.
                        share: if corner.is_crossing() { values.crossing(corner.nodes) } else { 0.0 },
                        area,
                        cell,
                    });
                }
            });
        }
        Self { mesh, crossings, curved }
    }

    /// Moves the corners to the source's true zeros, by bisection. Says whether that matters: it does for a
    /// step or a cube of the distance, which linear interpolation places only to first order.
    pub fn snap_to(&mut self, source: &GivenLevelSet, time: f64) -> bool {
        /// As a share of an edge. A circle whose radius is one cell stays below this.
        const MEAN_SHIFT: f64 = 0.07;
        if !matches!(source, GivenLevelSet::Formula { .. }) {
            return false;
        }
        let ranges = parallel::even_ranges(self.crossings.len(), 200);
        let counts = |crossing: &Crossing| !crossing.is_node() && self.mesh.owns(crossing.cell);
        let shifts = parallel::fill(&ranges, &mut self.crossings, 1, |_, crossings| {
            let (mut shares, mut levels) = (vec![0.5; crossings.len()], vec![0.0; crossings.len()]);
            for step in (2..24).map(|power| 0.5_f64.powi(power)) {
                let points: Vec<_> =
                    crossings.iter().zip(&shares).map(|(crossing, &share)| crossing.point(share)).collect();
                source.sample(time, &points, &[], &mut levels);
                shares
                    .iter_mut()
                    .zip(&levels)
                    .for_each(|(share, &level)| *share += if is_inside(level) { step } else { -step });
            }
            let shift = |(crossing, share): (&mut Crossing, f64)| {
                (std::mem::replace(&mut crossing.share, share) - share).abs() * f64::from(counts(crossing))
            };
            crossings
                .iter_mut()
                .zip(shares)
                .filter(|(crossing, _)| !crossing.is_node())
                .map(shift)
                .sum::<f64>()
        });
        let count =
            self.mesh.ranks().total(self.crossings.iter().filter(|crossing| counts(crossing)).count());
        let matters = self.mesh.ranks().sum(shifts.iter().sum()) > MEAN_SHIFT * count as f64;
        if matters {
            self.curved.clear();
        }
        matters
    }

    /// Whether the nodes beside it hold their distance from it already.
    pub fn is_distance(&self, positions: &[Position], levels: &[LevelSet], slot: usize) -> bool {
        /// As a share of the largest of those distances.
        const MOST_MISS: f64 = 0.01;
        let nodes: Vec<u32> = self.crossings.iter().flat_map(|crossing| crossing.nodes).collect();
        let (ranks, Feet { hits, .. }) =
            (self.mesh.ranks(), self.feet(positions, (&nodes, 0.0), levels, slot));
        let largest = ranks.max(hits.iter().fold(0.0, |largest: f64, (_, foot)| largest.max(foot.distance)));
        let is_right = |(node, foot): &(usize, Hit)| {
            (levels[*node].at(slot).abs() - foot.distance).abs() < MOST_MISS * largest
        };
        ranks.all(hits.iter().all(is_right))
    }

    /// Sets some nodes, which lie within a given reach of the contour, to their distance from it. They keep their signs and
    /// the marks of walls.
    pub fn redistance(
        &self,
        positions: &[Position],
        nodes: (&[u32], f64),
        levels: &mut [LevelSet],
        slot: usize,
    ) {
        self.set_distances(&self.feet(positions, nodes, levels, slot), levels, slot);
    }

    /// Takes the nodes beside it this share of the way to their distance.
    pub fn relax(
        &self,
        band: &NarrowBand,
        positions: &[Position],
        share: f64,
        levels: &mut [LevelSet],
        slot: usize,
    ) {
        /// In cells. It takes in the cut cells, and those that will be cut soon.
        const REACH: f64 = 2.0;
        let is_near = |&(&node, &host): &(&u32, &u32)| {
            levels[node as usize].at(slot).abs() < REACH * self.mesh.cell_size(host as usize)
        };
        let nodes: Vec<u32> =
            band.nodes.iter().zip(&band.hosts).filter(is_near).map(|(&node, _)| node).collect();
        for (node, foot) in self.feet(positions, (&nodes, band.reach(self.mesh)), levels, slot).hits {
            let level = levels[node].at(slot);
            levels[node].set_from(slot, level + share * (sign_of(level) * foot.distance.max(1e-200) - level));
        }
        LevelSet::share(levels, self.mesh, slot);
    }

    /// It leaves out the nodes on walls.
    fn feet(
        &self,
        positions: &[Position],
        (nodes, reach): (&[u32], f64),
        levels: &[LevelSet],
        slot: usize,
    ) -> Feet {
        let (mesh, dimension) = (self.mesh, self.mesh.dimension);
        let points: Vec<_> = self.crossings.iter().map(|crossing| crossing.point(crossing.share)).collect();
        let sheet =
            Sheet::new(mesh, &points, |piece| mesh.owns(self.crossings[piece * dimension].cell), reach);
        // Beside a corner of the interface, the tangent plane passes far closer than the interface does.
        let curve_of = |Crossing { cell, ends, .. }: &Crossing| {
            Some((self.curved.get(cell)?.clone(), MOST_BULGE * (ends[1] - ends[0]).norm()))
        };
        let curves = sheet.bring(self.crossings.iter().step_by(dimension).map(curve_of).collect(), 1);
        let element = Element::lagrange(dimension, mesh.nodes.lattice.order);
        let onto_curve = |(hit, point): (Hit, Vector3<f64>)| {
            let Some((cell, most_change)) = &curves[hit.cell] else { return hit };
            let corners = sheet.corners[hit.cell * dimension..][..dimension].iter().zip(hit.weights);
            let distance =
                cell.distance(element, point, corners.map(|(&at, weight)| Vector3::from(at) * weight).sum());
            if (distance - hit.distance).abs() < *most_change { Hit { distance, ..hit } } else { hit }
        };
        let hits = parallel::collect(nodes, 200, |nodes| {
            let own = nodes.iter().map(|&node| node as usize).filter(|&node| mesh.nodes.ownership.owns(node));
            let free = own.filter(|&node| !is_on_wall(levels[node].at(slot)));
            free.filter_map(|node| Some((node, onto_curve(sheet.find(positions[node].0.into())?)))).collect()
        });
        Feet { sheet, hits }
    }

    /// Each of the feet's nodes and distances, with what has these values at the crossings there.
    fn interpolate(&self, values: Vec<f64>, feet: &Feet) -> impl Iterator<Item = (usize, f64, f64)> {
        let dimension = self.mesh.dimension;
        let values = feet.sheet.bring(values, dimension);
        feet.hits.iter().map(move |(node, foot)| {
            let corners = values[foot.cell * dimension..][..dimension].iter().zip(foot.weights);
            (*node, foot.distance, corners.map(|(value, weight)| value * weight).sum())
        })
    }

    fn set_distances(&self, feet: &Feet, levels: &mut [LevelSet], slot: usize) {
        let set = |level: &mut LevelSet, size: f64| {
            level.set_from(slot, if is_inside(level.at(slot)) { -size.max(1e-200) } else { size })
        };
        feet.hits.iter().for_each(|(node, foot)| set(&mut levels[*node], foot.distance));
        LevelSet::share(levels, self.mesh, slot);

        // The distance to a polygon vanishes slightly inside it where it is convex, and would shrink a drop each
        // time. So each node gives up what the new level set is at the nearest point of the old contour.
        let is_flat = self.mesh.ranks().all(self.curved.is_empty());
        for _ in (0..CORRECTIONS).filter(|_| is_flat) {
            let misses = self.crossings.iter().map(|crossing| crossing.level(levels, slot)).collect();
            for (node, distance, miss) in self.interpolate(misses, feet) {
                let level = levels[node].at(slot);
                let size = if is_inside(level) { miss - level } else { level - miss };
                set(&mut levels[node], size.clamp(0.5 * distance, 2.0 * distance));
            }
            LevelSet::share(levels, self.mesh, slot);
        }
    }
}
