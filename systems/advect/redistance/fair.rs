//! Flattening bumps of the interface that are only a few cells wide.
//!
//! A flow along the interface sweeps every error in its place to where that flow converges, and draws the sum out
//! into a spike. In a real drop, surface tension prevents that.

use std::collections::BTreeMap;

use nalgebra::Vector3;

use super::{Contour, Crossing};
use crate::geometry::{Fairing, Nearest, SurfacePoint};
use crate::mesh::Delivery;
use crate::parallel;
use crate::ranks::Ownership;
use crate::systems::advect::narrow_band::NarrowBand;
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
    /// By the two nodes that each lies between.
    of_edges: BTreeMap<[u32; 2], usize>,
}

impl Contour<'_> {
    /// As [`Self::redistance`] on a band, and then flattens the bumps. Each drop keeps its volume.
    pub fn redistance_and_fair(
        &self,
        positions: &[Position],
        band: &NarrowBand,
        levels: &mut [LevelSet],
        slot: usize,
    ) {
        let feet = self.feet(positions, (&band.nodes, band.reach(self.mesh)), levels, slot);
        self.set_distances(&feet, levels, slot);
        let vertices = self.vertices();
        let move_inward = |shifts: &[f64], levels: &mut [LevelSet]| {
            let at_crossings = vertices.places.iter().map(|place| place.map_or(0.0, |place| shifts[place]));
            for (node, _, shift) in self.interpolate(at_crossings.collect(), &feet) {
                let level = levels[node].at(slot);
                levels[node].set_from(slot, level + shift);
            }
            LevelSet::share(levels, self.mesh, slot);
        };
        move_inward(&self.bumps(&vertices), levels);
        // The nodes do not sample the bumps evenly, which would change a drop's volume each time.
        move_inward(&self.mean_growths(&vertices, levels, slot), levels);
    }

    fn vertices(&self) -> Vertices {
        let (mut points, mut edge_to_place) = (Vec::<SurfacePoint>::new(), BTreeMap::new());
        let mut add = |crossing: &Crossing| {
            let place = *edge_to_place.entry(crossing.nodes).or_insert(points.len());
            if place == points.len() {
                let (position, radius) = (crossing.position(), RADIUS * self.mesh.cell_size(crossing.cell));
                points.push(SurfacePoint { position, area: Vector3::zeros(), radius });
            }
            points[place].area += crossing.area;
            place
        };
        let places =
            self.crossings.iter().map(|crossing| (!crossing.is_node()).then(|| add(crossing))).collect();
        Vertices { points, places, of_edges: edge_to_place }
    }

    /// How far each vertex stands out from a smooth interface.
    fn bumps(&self, vertices: &Vertices) -> Vec<f64> {
        let centroids = self.centroids();
        let images = |&shift: &Vector3<f64>| {
            centroids.iter().map(move |it| SurfacePoint { position: it.position + shift, ..*it })
        };
        let centroids: Vec<SurfacePoint> = self.mesh.periods.neighbours().iter().flat_map(images).collect();
        let fairing = Fairing::new(&centroids);
        let bump = |point: &SurfacePoint| {
            let height = fairing.bump(point);
            height / (1.0 + (height / (TALL * point.radius)).powi(2))
        };
        parallel::collect(&vertices.points, 2000, |points| points.iter().map(bump).collect())
    }

    /// A point for each cut cell within reach. That is enough for the fit, and far cheaper in 3D than all vertices.
    fn centroids(&self) -> Vec<SurfacePoint> {
        let (mesh, mut own) = (self.mesh, Vec::new());
        for crossings in self.crossings.chunk_by(|a, b| a.cell == b.cell).filter(|own| mesh.owns(own[0].cell))
        {
            let (mut moment, mut area, mut measure) = (Vector3::zeros(), Vector3::zeros(), 0.0);
            for crossing in crossings.iter().filter(|crossing| !crossing.is_node()) {
                moment += crossing.position() * crossing.area.norm();
                area += crossing.area;
                measure += crossing.area.norm();
            }
            if measure > 0.0 {
                let (cell, position) = (crossings[0].cell, moment / measure);
                own.push((
                    SurfacePoint { position, area, radius: RADIUS * mesh.cell_size(cell) },
                    mesh.touches_boundary(cell),
                ));
            }
        }
        let reach = (1.0 + END_ZONE) * RADIUS * mesh.whole.longest_edge;
        let near =
            Delivery::new(mesh, own.iter().map(|(point, _)| Some(point.position)), reach).bring(own, 1);
        let ends: Vec<[f64; 3]> =
            near.iter().filter(|(_, is_end)| *is_end).map(|(point, _)| point.position.into()).collect();
        let mut centroids: Vec<SurfacePoint> = near.into_iter().map(|(point, _)| point).collect();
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
        let dimension = self.mesh.dimension;
        let links = (vertices.places.len() / dimension, |piece: usize| {
            let pairs = vertices.places[piece * dimension..][..dimension].windows(2);
            pairs.filter_map(|pair| Some((pair[0]? as u32, pair[1]? as u32)))
        });
        let (all, mut vertex_to_drop) = ((vertices.points.len(), |_| true), Vec::new());
        let mut sums = vec![
            [0.0, f64::MIN_POSITIVE];
            self.ownership(vertices).components(all, links, |_| 0, &mut vertex_to_drop)
        ];
        for (crossing, place) in self.crossings.iter().zip(&vertices.places) {
            if let Some(place) = place.filter(|_| self.mesh.owns(crossing.cell)) {
                let [gain, measure] = &mut sums[vertex_to_drop[place] as usize];
                *gain -= crossing.area.norm() * crossing.level(levels, slot);
                *measure += crossing.area.norm();
            }
        }
        self.mesh.ranks().add_up(sums.as_flattened_mut());
        vertex_to_drop.iter().map(|&drop| sums[drop as usize][0] / sums[drop as usize][1]).collect()
    }

    /// A vertex goes with its inside node.
    fn ownership(&self, vertices: &Vertices) -> Ownership {
        let (mesh, nodes) = (self.mesh, &self.mesh.nodes);
        let at = |inside: u32| {
            let edges = vertices.of_edges.range([inside, 0]..[inside + 1, 0]);
            edges.map(|(&[_, outside], &place)| (place as u32, nodes.whole_parents(mesh, outside as usize)))
        };
        let find = |inside, outside| {
            at(inside).find(|it| it.1 == outside).expect("a node's owner has all its cells").0
        };
        nodes.ownership.attach(at, find)
    }
}
