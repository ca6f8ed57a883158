//! The velocity and pressure of both fluids at one time, and their extension past the interface.

use std::collections::{BTreeMap, HashMap};

use nalgebra::{Vector3, Vector4};

use crate::fields::{Place, Quadratics};

/// Polynomials are extended by at most this many layers of cells. Further out their errors would outgrow the kink
/// that the other fluid's velocity has.
const MOST_LAYERS: usize = 3;

/// For each side, the velocity and then the pressure at each node. They are NaN where that side is not known.
#[derive(Clone)]
pub struct FlowField(pub [Vec<Vector4<f64>>; 2]);

impl FlowField {
    pub fn unknown(nodes: usize) -> Self {
        Self([0, 1].map(|_| vec![Vector4::repeat(f64::NAN); nodes]))
    }

    #[inline]
    pub fn at<const D: usize>(&self, nodes: &Quadratics, side: usize, place: Place) -> Vector4<f64> {
        nodes.value::<D, 4>(&self.0[side], place)
    }

    /// Inside less outside.
    #[inline]
    pub fn pressure_jump<const D: usize>(&self, nodes: &Quadratics, place: Place) -> f64 {
        self.at::<D>(nodes, 0, place).w - self.at::<D>(nodes, 1, place).w
    }

    /// A side's values at a node, or the other's where it has none.
    #[inline]
    pub fn at_node(&self, node: usize, side: usize) -> Vector4<f64> {
        let own = self.0[side][node];
        if own.x.is_nan() { self.0[1 - side][node] } else { own }
    }

    pub fn velocities(&self, side: usize) -> impl Iterator<Item = Vector3<f64>> {
        (0..self.0[side].len()).map(move |node| self.at_node(node, side).xyz())
    }

    /// It is known where both are.
    pub fn with_pressure_of(mut self, other: &Self) -> Self {
        for (own, other) in self.0.iter_mut().flatten().zip(other.0.iter().flatten()) {
            *own = if other.x.is_nan() || own.x.is_nan() {
                Vector4::repeat(f64::NAN)
            } else {
                own.xyz().push(other.w)
            };
        }
        self
    }

    /// Makes each side known in the cells that want it, by the polynomial of the nearest cell where it is. Collective.
    pub fn extend<const D: usize>(&mut self, nodes: &Quadratics, wants: impl Fn(usize, usize) -> bool) {
        let (space, mesh) = (&nodes.space, &*nodes.space.mesh);
        for side in 0..2 {
            let is_new = |node: u32| self.0[side][node as usize].x.is_nan();
            let is_known = |cell: usize| !space.dofs_of(cell).iter().any(|&node| is_new(node));
            let pending: Vec<usize> =
                (0..mesh.cell_count()).filter(|&cell| wants(cell, side) && !is_known(cell)).collect();
            let roots = find_roots(nodes, &pending, is_known);
            let mut sums: BTreeMap<usize, (Vector4<f64>, f64)> = BTreeMap::new();
            for cell in &pending {
                let root = roots.get(cell).map(|&root| (root, mesh.simplex::<D>(root)));
                for node in
                    space.dofs_of(*cell).iter().filter(|&&node| is_new(node)).map(|&node| node as usize)
                {
                    let (sum, count) = sums.entry(node).or_default();
                    if let Some((root, simplex)) = &root {
                        *sum += self.at::<D>(
                            nodes,
                            side,
                            (*root, mesh.coordinates_in(simplex, &nodes.positions[node])),
                        );
                        *count += 1.0;
                    }
                }
            }
            for (node, (sum, count)) in sums {
                self.0[side][node] = if count > 0.0 { sum / count } else { self.at_node(node, side) };
            }
            space.ownership().share(&mut self.0[side]);
        }
    }
}

/// The nearest known cell, for those of `pending` that have one within reach.
fn find_roots(
    nodes: &Quadratics,
    pending: &[usize],
    is_known: impl Fn(usize) -> bool,
) -> HashMap<usize, usize> {
    let (mesh, mut roots) = (&*nodes.space.mesh, HashMap::new());
    for _ in 0..MOST_LAYERS {
        let nearest = |&cell: &usize| {
            let around =
                mesh.vertices_of(cell).iter().flat_map(|&vertex| mesh.vertex_to_cells.row(vertex as usize));
            let root_of = |&other: &u32| {
                Some(other as usize)
                    .filter(|&other| is_known(other))
                    .or_else(|| roots.get(&(other as usize)).copied())
            };
            let centre = mesh.centre(cell);
            let with_distance =
                |root: usize| (root, (mesh.periods.near(mesh.centre(root), &centre) - centre).norm_squared());
            let (root, _) =
                around.filter_map(root_of).map(with_distance).min_by(|a, b| a.1.total_cmp(&b.1))?;
            Some((cell, root))
        };
        let layer: Vec<_> =
            pending.iter().filter(|cell| !roots.contains_key(*cell)).filter_map(nearest).collect();
        roots.extend(layer);
    }
    roots
}
