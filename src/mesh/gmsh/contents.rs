//! What a file lists, whatever its version, and the checks that make a mesh of it.

use std::collections::{BTreeMap, HashMap, HashSet};

use nalgebra::{Matrix3, Vector3};

use super::{HOW_TO_EXPORT, MAX_CELLS, Parsed, Problem};
use crate::mesh::RawMesh;

/// A cell is flat if its measure is below this, in units of its own size.
const FLAT: f64 = 1e-14;
/// How far a triangle may lie from the xy-plane, relative to the size of the mesh.
const OFF_PLANE: f64 = 1e-9;

pub(super) struct Node {
    pub tag: u64,
    pub offset: usize,
    pub point: [f64; 3],
}

pub(super) struct Element {
    pub tag: u64,
    pub offset: usize,
    pub entity: i32,
    /// Tags, padded with zeros.
    pub nodes: [u64; 4],
}

/// Entities and groups are numbered within their dimension, which comes first in their keys.
#[derive(Default)]
pub(super) struct Contents {
    pub nodes: Vec<Node>,
    /// By dimension.
    pub elements: [Vec<Element>; 4],
    /// Pairs of tags.
    pub twins: Vec<[u64; 2]>,
    pub entity_to_groups: HashMap<(usize, i32), Vec<u32>>,
    pub group_to_name: HashMap<(usize, u32), String>,
}

impl Contents {
    pub fn into_mesh(mut self) -> Parsed<RawMesh> {
        let whole_file = |message: String, help| Problem { offset: None, message, help };
        let dimension =
            (2..=3).rfind(|&dimension| !self.elements[dimension].is_empty()).ok_or_else(|| {
                let help = "once there are physical groups, Gmsh saves only their elements: add a \
                        `Physical Surface` or `Physical Volume` for the domain, and mesh with `-2` or `-3`";
                whole_file("the mesh has no triangles or tetrahedra".to_owned(), help)
            })?;
        if self.nodes.len().max(self.elements[dimension].len()) > MAX_CELLS {
            return Err(whole_file(
                format!("the mesh has more than {MAX_CELLS} cells or nodes"),
                HOW_TO_EXPORT,
            ));
        }
        self.nodes.sort_by_key(|node| node.tag);
        if let Some([_, again]) = self.nodes.array_windows().find(|[a, b]| a.tag == b.tag) {
            return Err(Problem::at(again.offset, format!("node {} is defined twice", again.tag)));
        }

        let elements = &self.elements[dimension];
        let cells = elements.iter().map(|element| self.corners(element, dimension));
        let cells: Vec<[u32; 4]> = cells.collect::<Parsed<_>>()?;
        let mut points: Vec<[f64; 3]> = self.nodes.iter().map(|node| node.point).collect();
        if dimension == 2 {
            self.check_plane(&cells)?;
            points.iter_mut().for_each(|point| point[2] = 0.0);
        }
        if let Some(flat) = cells.iter().position(|cell| is_flat(cell.map(|p| points[p as usize]), dimension))
        {
            let Element { tag, offset, .. } = elements[flat];
            let measure = if dimension == 2 { "area" } else { "volume" };
            return Err(Problem::at(offset, format!("element {tag} has no {measure}")).with_help(
                "remove duplicate points and curves from the model (`Coherence;`) and mesh it again",
            ));
        }
        // A file leaves out the nodes that no physical group needs, but not their links.
        let twins = self
            .twins
            .iter()
            .filter_map(|&[a, b]| Some([self.node_index(a)? as u32, self.node_index(b)? as u32]))
            .collect();
        Ok(RawMesh {
            dimension,
            points,
            cell_to_points: distinct(cells),
            parts: self.parts(dimension - 1)?,
            twins,
        })
    }

    /// The indices of an element's nodes, padded with zeros.
    fn corners<const N: usize>(&self, element: &Element, dimension: usize) -> Parsed<[u32; N]> {
        let mut corners = [0; N];
        for (corner, &tag) in corners.iter_mut().zip(&element.nodes[..=dimension]) {
            *corner = self.node_index(tag).ok_or_else(|| {
                let message = format!("element {} uses node {tag}, which is not in the file", element.tag);
                Problem::at(element.offset, message)
            })? as u32;
        }
        Ok(corners)
    }

    fn node_index(&self, tag: u64) -> Option<usize> {
        let without_gaps = tag.wrapping_sub(1) as usize;
        match self.nodes.get(without_gaps) {
            Some(node) if node.tag == tag => Some(without_gaps),
            _ => self.nodes.binary_search_by_key(&tag, |node| node.tag).ok(),
        }
    }

    fn check_plane(&self, triangles: &[[u32; 4]]) -> Parsed<()> {
        let used = || triangles.iter().flat_map(|cell| &cell[..3]).map(|&index| &self.nodes[index as usize]);
        let size = used().map(|node| node.point[0].abs().max(node.point[1].abs())).fold(0.0, f64::max);
        let Some(node) = used().find(|node| node.point[2].abs() > OFF_PLANE * size) else { return Ok(()) };
        let message = format!(
            "the mesh has no tetrahedra, and node {} is off the xy-plane at z = {}",
            node.tag, node.point[2]
        );
        Err(Problem::at(node.offset, message).with_help(
            "a 2D mesh lies at z = 0. For 3D, mesh the volume with `-3`, and put it in a `Physical Volume` if \
             there are physical groups. The interface needs no mesh: it is given by the level set",
        ))
    }

    fn parts(&self, dimension: usize) -> Parsed<Vec<(String, Vec<[u32; 3]>)>> {
        let mut group_to_facets: BTreeMap<u32, Vec<[u32; 3]>> = BTreeMap::new();
        for element in &self.elements[dimension] {
            for &group in self.entity_to_groups.get(&(dimension, element.entity)).into_iter().flatten() {
                group_to_facets.entry(group).or_default().push(self.corners(element, dimension)?);
            }
        }
        // Groups that share a name make one part.
        let mut parts: Vec<(String, Vec<[u32; 3]>)> = Vec::new();
        let mut name_to_part = HashMap::new();
        for (group, facets) in group_to_facets {
            let name =
                self.group_to_name.get(&(dimension, group)).cloned().unwrap_or_else(|| group.to_string());
            let part = *name_to_part.entry(name.clone()).or_insert_with(|| {
                parts.push((name, Vec::new()));
                parts.len() - 1
            });
            parts[part].1.extend(facets);
        }
        Ok(parts.into_iter().map(|(name, facets)| (name, distinct(facets))).collect())
    }
}

/// Version 2.2 lists an element once for each group that it is in.
fn distinct<const N: usize>(mut simplices: Vec<[u32; N]>) -> Vec<[u32; N]> {
    let mut seen = HashSet::with_capacity(simplices.len());
    simplices.retain(|&(mut corners)| {
        corners.sort_unstable();
        seen.insert(corners)
    });
    simplices
}

fn is_flat(corners: [[f64; 3]; 4], dimension: usize) -> bool {
    let edges = [1, 2, 3].map(|corner| Vector3::from(corners[corner]) - Vector3::from(corners[0]));
    let size = edges[..dimension].iter().map(|edge| edge.amax()).fold(0.0, f64::max);
    let third = if dimension == 2 { Vector3::z() } else { edges[2] / size };
    let measure = Matrix3::from_columns(&[edges[0] / size, edges[1] / size, third]).determinant();
    measure.is_nan() || measure.abs() < FLAT
}
