//! Unites solids and periodic images that touch or overlap, by finding the parts of their facets that bound the body.
//!
//! A facet is cut wherever another solid meets it. Each piece is then wholly exposed or wholly a wall within the body,
//! and a point on either side of it tells which.

use nalgebra::Vector3;
use rayon::prelude::*;

use super::ClosedSurface;
use crate::geometry::{Nearest, bounding_box};
use crate::graph::components;

type Vector = Vector3<f64>;

/// A convex polygon, or in 2D some points along a segment.
struct Piece {
    facet: usize,
    corners: Vec<Vector>,
}

#[derive(Clone, Copy)]
struct Plane {
    origin: Vector,
    normal: Vector,
}

impl ClosedSurface {
    pub(super) fn unite(&mut self) {
        if self.solids.patch_count() < 2 && self.touching_images().len() < 2 {
            return;
        }
        let (pieces, representatives) = self.pieces();
        let probed: Vec<usize> = (0..pieces.len()).filter(|&piece| representatives[piece] == piece).collect();
        let around: Vec<(usize, Vec<u32>)> = probed
            .par_iter()
            .flat_map_iter(|&piece| {
                self.probes(&pieces[piece]).map(|probe| (pieces[piece].facet, self.solids_around(probe)))
            })
            .collect();
        self.solids.nest(around.iter().map(|(facet, solids)| (*facet, &solids[..])));

        let is_exposed = |index: usize| {
            let [front, back] = self.probes(&pieces[index]);
            self.is_in_body(front) != self.is_in_body(back)
        };
        let is_wall: Vec<bool> = (0..pieces.len())
            .into_par_iter()
            .map(|piece| representatives[piece] == piece && !is_exposed(piece))
            .collect();
        if is_wall.contains(&true) {
            let exposed = pieces.iter().zip(&representatives).filter(|&(_, &probed)| !is_wall[probed]);
            let corners: Vec<[f64; 3]> =
                exposed.flat_map(|(piece, _)| piece.simplices(self.dimension)).collect();
            self.exposed =
                Some(Nearest::new(&corners, &Vec::from_iter(0..corners.len() as u32), self.dimension));
        }
    }

    fn touching_images(&self) -> Vec<Vector> {
        let reach = (self.bounds[1] - self.bounds[0]).add_scalar(self.contact_gap());
        self.images.iter().copied().filter(|shift| shift.abs() <= reach).collect()
    }

    /// The pieces of all facets, each with the piece that is probed for it. Facets that hang together and meet no other
    /// solid are probed once, on the largest of them.
    fn pieces(&self) -> (Vec<Piece>, Vec<usize>) {
        let images = self.touching_images();
        let cut = |facet: usize| {
            let others = self.facets_beside(facet, &images);
            (others.is_empty(), self.cut(facet, &others))
        };
        let (is_free, pieces): (Vec<bool>, Vec<Vec<Piece>>) =
            (0..self.facet_count()).into_par_iter().map(cut).unzip();
        let pieces: Vec<Piece> = pieces.into_iter().flatten().collect();

        let free = (0..self.facet_count()).filter(|&facet| is_free[facet]);
        let links = free.flat_map(|facet| self.facet(facet).windows(2)).map(|ends| (ends[0], ends[1]));
        let mut point_to_stretch = Vec::new();
        let mut largest = vec![(-1.0, 0); components(self.points.len(), links, &mut point_to_stretch)];
        let stretch_of = |piece: &Piece| {
            is_free[piece.facet].then(|| point_to_stretch[self.facet(piece.facet)[0] as usize] as usize)
        };
        for (index, piece) in pieces.iter().enumerate() {
            if let Some(stretch) = stretch_of(piece)
                && area(&piece.corners).norm() > largest[stretch].0
            {
                largest[stretch] = (area(&piece.corners).norm(), index);
            }
        }
        let representative = |(own, piece)| stretch_of(piece).map_or(own, |stretch| largest[stretch].1);
        let representatives = pieces.iter().enumerate().map(representative).collect();
        (pieces, representatives)
    }

    fn corners(&self, facet: usize) -> Vec<Vector> {
        self.facet(facet).iter().map(|&corner| self.points[corner as usize]).collect()
    }

    /// The corners of those facets of other patches and images that may touch this one.
    fn facets_beside(&self, facet: usize, images: &[Vector]) -> Vec<Vec<Vector>> {
        let (reach, mut found) = (widened_box(&self.corners(facet), self.contact_gap()), Vec::new());
        for shift in images {
            self.nearest.around(reach.map(|corner| corner + shift), &mut |other| {
                if *shift != Vector::zeros() || self.solids.patch_of(other) != self.solids.patch_of(facet) {
                    found.push(self.corners(other).iter().map(|corner| corner - shift).collect::<Vec<_>>());
                }
            });
        }
        found.retain(|corners| meets_box(corners, reach));
        found
    }

    /// Others that lie in the facet's plane need not cut it, since their solids' sides do.
    fn cut(&self, facet: usize, others: &[Vec<Vector>]) -> Vec<Piece> {
        let (own, gap) = (self.corners(facet), self.contact_gap());
        let (plane, mut pieces) = (Plane::of(&own), vec![own]);
        for other in others.iter().filter(|other| other.iter().any(|corner| plane.height(corner).abs() > gap))
        {
            let mut trace = plane.crossings(other);
            trace.extend(other.iter().filter(|corner| plane.height(corner).abs() <= gap));
            let (reach, knife) = (widened_box(&trace, gap), Plane::of(other));
            for index in 0..pieces.len() {
                if meets_box(&pieces[index], reach) && knife.divides(&pieces[index], gap) {
                    pieces.push(knife.reversed().front_of(&pieces[index]));
                    pieces[index] = knife.front_of(&pieces[index]);
                }
            }
        }
        pieces.into_iter().map(|corners| Piece { facet, corners }).collect()
    }

    /// A point before a piece and one behind it, beyond any face that only touches it.
    fn probes(&self, piece: &Piece) -> [Vector; 2] {
        let centre = piece.corners.iter().sum::<Vector>() / piece.corners.len() as f64;
        let offset = Plane::of(&self.corners(piece.facet)).normal * self.contact_gap();
        [centre + offset, centre - offset]
    }
}

impl Piece {
    /// The corners of segments or triangles that cover it.
    fn simplices(&self, dimension: usize) -> impl Iterator<Item = [f64; 3]> {
        let fan = self.corners[1..].windows(dimension - 1);
        fan.flat_map(|others| self.corners[..1].iter().chain(others)).map(|&corner| corner.into())
    }
}

impl Plane {
    fn of(facet: &[Vector]) -> Self {
        Self { origin: facet[0], normal: area(facet).try_normalize(0.0).unwrap_or_default() }
    }

    fn reversed(self) -> Self {
        Self { normal: -self.normal, ..self }
    }

    fn height(&self, point: &Vector) -> f64 {
        self.normal.dot(&(point - self.origin))
    }

    fn divides(&self, polygon: &[Vector], margin: f64) -> bool {
        [1.0, -1.0].iter().all(|way| polygon.iter().any(|corner| way * self.height(corner) > margin))
    }

    fn crossing(&self, [from, to]: [&Vector; 2]) -> Option<Vector> {
        let [first, last] = [from, to].map(|end| self.height(end));
        (first * last < 0.0).then(|| from.lerp(to, first / (first - last)))
    }

    fn crossings(&self, polygon: &[Vector]) -> Vec<Vector> {
        sides(polygon).filter_map(|side| self.crossing(side)).collect()
    }

    fn front_of(&self, polygon: &[Vector]) -> Vec<Vector> {
        let kept = |side @ [from, _]: [&Vector; 2]| {
            [(self.height(from) >= 0.0).then_some(*from), self.crossing(side)]
        };
        sides(polygon).flat_map(kept).flatten().collect()
    }
}

/// A multiple of a facet's normal, in proportion to its size.
fn area(facet: &[Vector]) -> Vector {
    (facet[1] - facet[0]).cross(&facet.get(2).map_or(Vector::z(), |third| third - facet[0]))
}

fn sides(polygon: &[Vector]) -> impl Iterator<Item = [&Vector; 2]> {
    polygon.iter().zip(polygon.iter().cycle().skip(1)).map(Into::into)
}

fn widened_box(points: &[Vector], margin: f64) -> [Vector; 2] {
    let [min, max] = bounding_box(points.iter().copied());
    [min.add_scalar(-margin), max.add_scalar(margin)]
}

fn meets_box(points: &[Vector], [min, max]: [Vector; 2]) -> bool {
    let [own_min, own_max] = bounding_box(points.iter().copied());
    own_min <= max && min <= own_max
}
