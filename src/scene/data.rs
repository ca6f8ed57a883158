//! Nodal values that a scene takes from an HDF5 file.

/// Finite values at the nodes of the mesh or of a regular grid, at one or more times.
#[derive(Debug)]
pub struct DataField {
    /// Strictly increasing. With one entry the field is steady.
    pub times: Vec<f64>,
    pub layout: Layout,
    pub components: usize,
    /// Indexed by time, then node, then component.
    pub values: Vec<f64>,
}

#[derive(Debug)]
pub enum Layout {
    /// One value per point of the raw mesh. A box numbers its points with x fastest.
    Mesh,
    /// `nodes` per axis from `min` to `max`, with x fastest. In 2D `nodes[2]` is 1.
    Grid { min: [f64; 3], max: [f64; 3], nodes: [usize; 3] },
}
