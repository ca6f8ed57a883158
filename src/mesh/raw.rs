//! A mesh as a file or a generator gives it: points, cells and names, with no topology yet.

/// Triangles or tetrahedra, in either orientation. Index arrays are padded with zeros in 2D.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RawMesh {
    pub dimension: usize,
    /// Every point of the source, in order of its tag, whether or not a cell uses it.
    pub points: Vec<[f64; 3]>,
    pub cell_to_points: Vec<[u32; 4]>,
    /// Named sets of boundary facets.
    pub parts: Vec<(String, Vec<[u32; 3]>)>,
    /// Pairs of points that are one, on opposite sides of a periodic mesh.
    pub twins: Vec<[u32; 2]>,
    /// How it differs from its file.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}
