//! Brings to each rank the pieces of the interface that lie near its own vertices, whichever rank has made them.

use nalgebra::Vector3;

use super::Mesh;
use crate::geometry::bounding_box;
use crate::ranks::{Message, Ranks};

/// Which of this rank's pieces go where. One process keeps them all.
#[derive(Clone)]
pub struct Delivery {
    ranks: Ranks,
    routes: Vec<(usize, Vec<u32>)>,
    senders: Vec<usize>,
}

impl Delivery {
    /// Each rank will get all pieces within `reach` of the cells at its own vertices. `places` has a point of each piece, or
    /// `None` for one that another rank owns. Collective.
    pub fn new(mesh: &Mesh, places: impl Iterator<Item = Option<Vector3<f64>>>, reach: f64) -> Self {
        let ranks = mesh.ranks().clone();
        if ranks.is_alone() {
            return Self { ranks, routes: Vec::new(), senders: Vec::new() };
        }
        let places: Vec<(u32, Vector3<f64>)> =
            (0..).zip(places).filter_map(|(piece, it)| Some((piece, it?))).collect();
        let (own_box, shifts) = (bounding_box(places.iter().map(|piece| piece.1)), mesh.periods.neighbours());
        let reach = reach + 2.0 * mesh.whole.longest_edge;
        let route = |(rank, &[min, max]): (usize, &[Vector3<f64>; 2])| {
            let reaches = |[low, high]: [Vector3<f64>; 2], shift: &Vector3<f64>| {
                (min - high - shift).sup(&(low + shift - max)).sup(&Vector3::zeros()).norm() <= reach
            };
            let shifts: Vec<_> = shifts.iter().filter(|shift| reaches(own_box, shift)).collect();
            shifts.first()?;
            let near =
                places.iter().filter(|(_, place)| shifts.iter().any(|shift| reaches([*place; 2], shift)));
            Some((rank, near.map(|piece| piece.0).collect()))
        };
        let routes: Vec<(usize, Vec<u32>)> = mesh.share.boxes.iter().enumerate().filter_map(route).collect();
        let senders = ranks.senders(&routes.iter().map(|route| route.0).collect::<Vec<_>>());
        Self { ranks, routes, senders }
    }

    /// From `width` values for each of this rank's pieces, those of the pieces that it gets. Collective.
    pub fn bring<T: Message + Clone>(&self, values: Vec<T>, width: usize) -> Vec<T> {
        if self.ranks.is_alone() {
            return values;
        }
        let of_piece = |&piece: &u32| &values[piece as usize * width..][..width];
        let parcel = |pieces: &[u32]| -> Vec<T> { pieces.iter().flat_map(of_piece).cloned().collect() };
        let parcels = self.routes.iter().map(|(rank, pieces)| (*rank, parcel(pieces))).collect();
        self.ranks.exchange(parcels, &self.senders).into_iter().flatten().collect()
    }
}
