//! Flattening bumps of the interface that are only a few cells wide.
//!
//! A flow along the interface sweeps every error in its place to where that flow converges, and draws the sum out
//! into a spike. In a real drop, surface tension prevents that.

use std::collections::HashMap;

use nalgebra::Vector3;

use super::{Contour, Crossing};
use crate::geometry::{Fairing, Nearest, SurfacePoint};
use crate::graph::components;
use crate::mesh::Mesh;
use crate::parallel;
use crate::world::{LevelSet, Position};

/// In cells. The fit follows bumps down to a third of this, and the flow must not narrow those to less than a cell
/// before the next time.
const RADIUS: f64 = 8.0;
/// A bump that is taller than this share of the radius is a true corner, and counts for less and less.
const TALL: f64 = 0.1;

/// A fit that has points on one side only follows any bump at their end. So points within this share of the radius
/// from the outer boundary get this small weight, and the fit comes from those farther in.
const END_ZONE: f64 = 0.25;
const END_WEIGHT: f64 = 1e-3;

/// The crossings that are not on walls, each once.
struct Vertices {
    points: Vec<SurfacePoint>,
    /// For each of the contour's crossings.
    places: Vec<Option<usize>>,
}

impl Contour {
    /// As [`Self::redistance`], and then flattens the bumps. Each drop keeps its volume.
    pub fn redistance_and_fair(
        &self,
        mesh: &Mesh,
        positions: &[Position],
        nodes: &[u32],
        levels: &mut [LevelSet],
        slot: usize,
    ) {
        let feet = self.feet(positions, nodes, levels, slot);
        self.set_distances(&feet, levels, slot);
        let vertices = self.vertices(mesh);
        let move_inward = |shifts: &[f64], levels: &mut [LevelSet]| {
            let at_crossings: Vec<f64> =
                vertices.places.iter().map(|place| place.map_or(0.0, |place| shifts[place])).collect();
            for (node, foot) in &feet {
                let level = levels[*node].at(slot);
                levels[*node].set_from(slot, level + self.interpolate(&at_crossings, foot));
            }
        };
        move_inward(&self.bumps(mesh, &vertices), levels);
        // The nodes do not sample the bumps evenly, which would change a drop's volume each time.
        move_inward(&self.mean_growths(&vertices, levels, slot), levels);
    }

    fn vertices(&self, mesh: &Mesh) -> Vertices {
        let (mut points, mut edge_to_place) = (Vec::<SurfacePoint>::new(), HashMap::new());
        let mut add = |crossing: &Crossing| {
            let place = *edge_to_place.entry(crossing.nodes).or_insert(points.len());
            if place == points.len() {
                let (position, radius) = (crossing.position(), RADIUS * mesh.cell_size(crossing.cell));
                points.push(SurfacePoint { position, area: Vector3::zeros(), radius });
            }
            points[place].area += crossing.area;
            place
        };
        let places =
            self.crossings.iter().map(|crossing| (!crossing.is_node()).then(|| add(crossing))).collect();
        Vertices { points, places }
    }

    /// How far each vertex stands out from a smooth interface.
    fn bumps(&self, mesh: &Mesh, vertices: &Vertices) -> Vec<f64> {
        let centroids = self.centroids(mesh);
        let images = |&shift: &Vector3<f64>| {
            centroids.iter().map(move |it| SurfacePoint { position: it.position + shift, ..*it })
        };
        let centroids: Vec<SurfacePoint> = self.shifts.iter().flat_map(images).collect();
        let fairing = Fairing::new(&centroids);
        let bump = |point: &SurfacePoint| {
            let height = fairing.bump(point);
            height / (1.0 + (height / (TALL * point.radius)).powi(2))
        };
        parallel::collect(&vertices.points, 2000, |points| points.iter().map(bump).collect())
    }

    /// A point for each cut cell. That is enough for the fit, and far cheaper in 3D than all vertices.
    fn centroids(&self, mesh: &Mesh) -> Vec<SurfacePoint> {
        let (mut centroids, mut ends) = (Vec::new(), Vec::<[f64; 3]>::new());
        for crossings in self.crossings.chunk_by(|a, b| a.cell == b.cell) {
            let (mut moment, mut area, mut measure) = (Vector3::zeros(), Vector3::zeros(), 0.0);
            for crossing in crossings.iter().filter(|crossing| !crossing.is_node()) {
                moment += crossing.position() * crossing.area.norm();
                area += crossing.area;
                measure += crossing.area.norm();
            }
            if measure > 0.0 {
                let (cell, position) = (crossings[0].cell, moment / measure);
                centroids.push(SurfacePoint { position, area, radius: RADIUS * mesh.cell_size(cell) });
                if mesh.neighbours_of(cell).any(|other| other.is_none()) {
                    ends.push(position.into());
                }
            }
        }
        let as_segments: Vec<u32> = (0..ends.len() as u32).flat_map(|end| [end; 2]).collect();
        let ends = Nearest::new(&ends, &as_segments, 2);
        for centroid in &mut centroids {
            if ends
                .find(centroid.position.into())
                .is_some_and(|end| end.distance < END_ZONE * centroid.radius)
            {
                centroid.area *= END_WEIGHT;
            }
        }
        centroids
    }

    /// For each vertex, how far on average the zero set of `levels` lies outside the drop that the vertex is on.
    fn mean_growths(&self, vertices: &Vertices, levels: &[LevelSet], slot: usize) -> Vec<f64> {
        let pairs = vertices.places.chunks(self.dimension).flat_map(|corners| corners.windows(2));
        let links = pairs.filter_map(|pair| Some((pair[0]? as u32, pair[1]? as u32)));
        let mut vertex_to_drop = Vec::new();
        let drops = components(vertices.points.len(), links, &mut vertex_to_drop);
        let (mut gains, mut measures) = (vec![0.0; drops], vec![f64::MIN_POSITIVE; drops]);
        for (crossing, place) in self.crossings.iter().zip(&vertices.places) {
            if let Some(drop) = place.map(|place| vertex_to_drop[place] as usize) {
                gains[drop] -= crossing.area.norm() * crossing.level(levels, slot);
                measures[drop] += crossing.area.norm();
            }
        }
        vertex_to_drop.iter().map(|&drop| gains[drop as usize] / measures[drop as usize]).collect()
    }
}
