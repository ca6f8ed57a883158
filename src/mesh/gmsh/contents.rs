//! What a file lists, whatever its version, and the checks that make a mesh of it.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use arrayvec::ArrayVec;

use super::shapes::{Shape, Splitter};
use super::{HOW_TO_EXPORT, MAX_CELLS, Parsed, Problem};
use crate::geometry::bounding_box;
use crate::graph::components;
use crate::mesh::RawMesh;

/// How far a flat mesh may stray from its plane, relative to its coordinates.
const OFF_PLANE: f64 = 2e-9;
const ONE_PARTITION: &str = "it holds a single partition, so it may be only a piece of the domain; save them all in one file, \
                             without `-part_split` or `Mesh.PartitionSplitMeshFiles`";

pub(super) struct Node {
    pub tag: u64,
    pub offset: usize,
    pub point: [f64; 3],
}

pub(super) struct Element {
    pub tag: u64,
    pub offset: usize,
    pub entity: i32,
    pub shape: Shape,
    /// Where its corners start in [`Contents::corner_tags`].
    pub first_corner: usize,
}

/// Entities and groups are numbered within their dimension, which comes first in their keys.
#[derive(Default)]
pub(super) struct Contents {
    pub nodes: Vec<Node>,
    /// By dimension.
    pub elements: [Vec<Element>; 4],
    pub corner_tags: Vec<u64>,
    /// Some elements have more nodes than corners.
    pub is_of_high_order: bool,
    /// Those that the elements of each dimension are in.
    pub partitions: [HashSet<i32>; 4],
    pub entity_to_partition: HashMap<(usize, i32), i32>,
    /// Pairs of tags.
    pub twins: Vec<[u64; 2]>,
    pub entity_to_groups: HashMap<(usize, i32), Vec<u32>>,
    pub group_to_name: HashMap<(usize, u32), String>,
}

impl Contents {
    /// Whether each of the other's nodes is one of its own, however they are numbered and to however many digits.
    pub fn has_nodes_of(&self, other: &Self) -> bool {
        let place = |node: &Node| node.point.map(|coordinate| (coordinate as f32).to_bits());
        let own: HashSet<[u32; 3]> = self.nodes.iter().map(place).collect();
        other.nodes.iter().all(|node| own.contains(&place(node)))
    }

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

        let mut notes = self.notes(dimension);
        let mut points: Vec<[f64; 3]> = self.nodes.iter().map(|node| node.point).collect();
        if dimension == 2 {
            notes.extend(self.lay_flat(&mut points)?);
        }
        // A file leaves out the nodes that no physical group needs, but not their links.
        let twins: Vec<[u32; 2]> = self
            .twins
            .iter()
            .filter_map(|&[a, b]| Some([self.node_index(a)? as u32, self.node_index(b)? as u32]))
            .collect();
        let mut splitter = Splitter { points, ranks: Vec::new() };
        components(self.nodes.len(), twins.iter().map(|&[a, b]| (a, b)), &mut splitter.ranks);
        let cell_to_points = distinct(self.cells(dimension, &mut splitter)?);
        let parts = self.parts(dimension - 1, &splitter)?;
        let warnings =
            Vec::from_iter((self.partitions[dimension].len() == 1).then(|| ONE_PARTITION.to_owned()));
        Ok(RawMesh {
            dimension,
            points: splitter.points,
            cell_to_points,
            parts,
            twins,
            notes,
            warnings,
            cells_left_out: 0,
        })
    }

    /// What the reader makes of elements that are no plain simplices.
    fn notes(&self, dimension: usize) -> Vec<String> {
        let kinds: BTreeSet<_> =
            self.elements[dimension].iter().filter_map(|element| element.shape.plural()).collect();
        let simplices = if dimension == 2 { "triangles" } else { "tetrahedra" };
        let notes = [
            (
                !kinds.is_empty(),
                format!("its {} are split into {simplices}", Vec::from_iter(kinds).join(" and ")),
            ),
            (
                self.is_of_high_order,
                "its cells of second or higher order are read by their corners, so their sides are straight"
                    .to_owned(),
            ),
            (
                self.partitions[dimension].len() > 1,
                "it is partitioned, and the partitions are joined".to_owned(),
            ),
        ];
        notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect()
    }

    fn cells(&self, dimension: usize, splitter: &mut Splitter) -> Parsed<Vec<[u32; 4]>> {
        let (mut cells, mut seen) = (Vec::new(), HashSet::new());
        for element @ &Element { tag, offset, shape, .. } in &self.elements[dimension] {
            let corners = self.corners(element)?;
            // Splitting one twice might give it two centres.
            if shape.plural().is_some() && !seen.insert(corners.clone()) {
                continue;
            }
            cells.extend(splitter.cell(shape, &corners).ok_or_else(|| {
                let measure = if dimension == 2 { "area" } else { "volume" };
                let or_folded = if shape.plural().is_some() { ", or is folded" } else { "" };
                Problem::at(offset, format!("element {tag} has no {measure}{or_folded}")).with_help(
                    "remove duplicate points and curves from the model (`Coherence;`) and mesh it again",
                )
            })?);
        }
        Ok(cells)
    }

    /// The indices of an element's corners.
    fn corners(&self, element: &Element) -> Parsed<ArrayVec<u32, 8>> {
        let index = |&tag: &u64| {
            self.node_index(tag).map(|index| index as u32).ok_or_else(|| {
                Problem::at(
                    element.offset,
                    format!("element {} uses node {tag}, which is not in the file", element.tag),
                )
            })
        };
        self.corner_tags[element.first_corner..][..element.shape.corners()].iter().map(index).collect()
    }

    fn node_index(&self, tag: u64) -> Option<usize> {
        let without_gaps = tag.wrapping_sub(1) as usize;
        match self.nodes.get(without_gaps) {
            Some(node) if node.tag == tag => Some(without_gaps),
            _ => self.nodes.binary_search_by_key(&tag, |node| node.tag).ok(),
        }
    }

    /// Moves a mesh that lies in a coordinate plane to z = 0. Gives a note if it was not there.
    fn lay_flat(&self, points: &mut [[f64; 3]]) -> Parsed<Option<String>> {
        let corners: Vec<_> =
            self.elements[2].iter().map(|element| self.corners(element)).collect::<Parsed<_>>()?;
        let [min, max] = bounding_box(corners.iter().flatten().map(|&corner| points[corner as usize].into()));
        let rounding = OFF_PLANE * min.amax().max(max.amax());
        let Some(normal) = (0..3).rfind(|&axis| max[axis] - min[axis] <= rounding) else {
            let message = "the mesh has no volume, and its surfaces lie in no coordinate plane".to_owned();
            let help = "a 2D mesh has a constant x, y or z. For 3D, mesh the volume with `-3`, and put it in a `Physical \
                        Volume` if there are physical groups. The interface needs no mesh: it is given by the level set";
            return Err(Problem { offset: None, message, help });
        };
        let [first, second] = [[1, 2], [0, 2], [0, 1]][normal];
        points.iter_mut().for_each(|point| *point = [point[first], point[second], 0.0]);
        let [first, second, constant] = [first, second, normal].map(|axis| ["x", "y", "z"][axis]);
        Ok((normal != 2 || min.z.abs() > rounding).then(|| {
            let place = crate::text::number(min[normal]);
            format!("it lies in the plane {constant} = {place}, so it is 2D, and its {first} and {second} are the scene's x and y")
        }))
    }

    fn parts(&self, dimension: usize, splitter: &Splitter) -> Parsed<Vec<(String, Vec<[u32; 3]>)>> {
        let mut group_to_facets: BTreeMap<u32, Vec<[u32; 3]>> = BTreeMap::new();
        for element in &self.elements[dimension] {
            for &group in self.entity_to_groups.get(&(dimension, element.entity)).into_iter().flatten() {
                group_to_facets.entry(group).or_default().extend(splitter.facet(&self.corners(element)?));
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
