//! The evenly spaced nodes of a simplex, and the smaller simplices between them.

use std::sync::LazyLock;

use nalgebra::{Matrix4, Vector4};

use super::refinement;

/// The most intervals along an edge, and the nodes that a tetrahedron then has.
pub const MAX_ORDER: usize = 3;
pub const MAX_NODES: usize = 20;

pub struct Lattice {
    pub dimension: usize,
    /// The number of intervals along an edge.
    pub order: usize,
    /// For each node, its barycentric coordinates times the order. The corners come first.
    pub indices: Vec<[usize; 4]>,
    pub coordinates: Vec<Vector4<f64>>,
    /// The simplices that fill it, as nodes.
    pub children: Vec<[usize; 4]>,
}

impl Lattice {
    pub fn of(dimension: usize, order: usize) -> &'static Self {
        static ALL: LazyLock<[[Lattice; MAX_ORDER]; 3]> = LazyLock::new(|| {
            std::array::from_fn(|dimension| {
                std::array::from_fn(|order| Lattice::new(dimension + 1, order + 1))
            })
        });
        &ALL[dimension - 1][order - 1]
    }

    fn new(dimension: usize, order: usize) -> Self {
        let mut indices: Vec<[usize; 4]> =
            grid(dimension + 1, order + 1).filter(|index| index.iter().sum::<usize>() == order).collect();
        indices.sort_by_key(|index| (!index.contains(&order), std::cmp::Reverse(*index)));
        let coordinates =
            indices.iter().map(|index| index.map(|count| count as f64 / order as f64).into()).collect();
        let children = if order == 2 {
            refinement::children(dimension).to_vec()
        } else {
            kuhn_children(dimension, order, &indices)
        };
        Self { dimension, order, indices, coordinates, children }
    }

    pub fn node_count(&self) -> usize {
        self.indices.len()
    }

    /// Whether a node lies on the facet opposite a corner.
    #[inline]
    pub fn is_on_facet(&self, node: usize, opposite: usize) -> bool {
        self.indices[node][opposite] == 0
    }

    /// The corners whose mean is a node, in rising order and with repeats.
    pub fn parents(&self, node: usize) -> impl Iterator<Item = usize> {
        (0..4).zip(self.indices[node]).flat_map(|(corner, count)| std::iter::repeat_n(corner, count))
    }

    /// The child that holds the point with these barycentric coordinates, or is nearest to it.
    pub fn child_at(&self, point: &Vector4<f64>) -> usize {
        let least_weight = |child: &[usize; 4]| {
            let corner = |corner: usize| {
                if corner <= self.dimension {
                    self.coordinates[child[corner]]
                } else {
                    Vector4::ith(corner, 1.0)
                }
            };
            let inverse = Matrix4::from_columns(&[0, 1, 2, 3].map(corner)).try_inverse().unwrap_or_default();
            (inverse * point).rows(0, self.dimension + 1).min()
        };
        let weights = self.children.iter().map(least_weight).enumerate();
        weights.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(child, _)| child)
    }

    /// For each node, a bit for every node that shares a child with it.
    pub fn adjacency(&self) -> [u32; MAX_NODES] {
        let mut masks = [0; MAX_NODES];
        for child in self.children.iter().map(|child| &child[..=self.dimension]) {
            child
                .iter()
                .for_each(|&node| masks[node] |= child.iter().fold(0, |mask, &other| mask | 1 << other));
        }
        masks
    }

    /// A child's nodes on the facet opposite a corner, and its other node, if it has a facet there.
    pub fn child_facet<const D: usize>(
        &self,
        child: &[usize; 4],
        opposite: usize,
    ) -> Option<([usize; D], usize)> {
        let mut off_facet = (0..=D).filter(|&corner| !self.is_on_facet(child[corner], opposite));
        let (Some(apex), None) = (off_facet.next(), off_facet.next()) else { return None };
        Some((std::array::from_fn(|corner| child[corner + usize::from(corner >= apex)]), child[apex]))
    }
}

/// All lists of `length` numbers below `count`, padded with zeros.
fn grid(length: usize, count: usize) -> impl Iterator<Item = [usize; 4]> {
    (0..count.pow(length as u32))
        .map(move |code| std::array::from_fn(|place| code / count.pow(place as u32) % count))
}

/// Freudenthal's subdivision. A child is a path of nodes whose steps each move one count on from a corner to the next.
fn kuhn_children(dimension: usize, order: usize, indices: &[[usize; 4]]) -> Vec<[usize; 4]> {
    let turns = || {
        grid(dimension, dimension)
            .filter(|turn| (0..dimension).all(|corner| turn[..dimension].contains(&corner)))
    };
    let follow = |first: usize, turn: [usize; 4]| {
        let (mut child, mut index) = ([first, 0, 0, 0], indices[first]);
        for (step, &corner) in turn[..dimension].iter().enumerate() {
            index[corner] = index[corner].checked_sub(1)?;
            index[corner + 1] += 1;
            child[step + 1] = indices.iter().position(|&other| other == index)?;
        }
        Some(child)
    };
    let children: Vec<_> =
        (0..indices.len()).flat_map(|first| turns().filter_map(move |turn| follow(first, turn))).collect();
    debug_assert_eq!(children.len(), order.pow(dimension as u32));
    children
}
