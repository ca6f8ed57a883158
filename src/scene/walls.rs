//! What a scene says of the boundary, checked against the mesh's true one.

use super::{MeshSource, Scene};
use crate::error::{Origin, Result};
use crate::geometry::{bounding_box, describe};
use crate::mesh::{Mesh, RawMesh};

impl Scene {
    /// `mesh` is that of the scene's file, before any refinement. Gives warnings.
    pub fn check_walls(&self, mesh: &Mesh) -> Result<Vec<String>> {
        let MeshSource::File { mesh: raw, .. } = &self.mesh else { return Ok(Vec::new()) };
        let of_species = self.species.iter().flat_map(|species| &species.boundary);
        let of_species = of_species.map(|(part, condition)| (part, &condition.datum().origin));
        let of_flow = self
            .fluids
            .iter()
            .flat_map(|fluids| fluids.boundary.iter().map(|(part, _)| (part, &fluids.origin)));
        let mut warnings = Vec::from_iter(describe_seam(mesh));
        for (part, origin) in of_species.chain(of_flow) {
            let warning = check_part(raw, mesh, part, origin)?;
            warnings.extend(warning.filter(|warning| !warnings.contains(warning)));
        }
        Ok(warnings)
    }
}

/// A condition acts on the outer boundary alone.
fn check_part(raw: &RawMesh, mesh: &Mesh, name: &str, condition: &Origin) -> Result<Option<String>> {
    const CURE: &str = "to make a wall there, cut a slit or hole out of the mesh, or split its nodes with Gmsh's `Plugin(Crack)`";
    let Some(index) = raw.parts.iter().position(|part| part.0 == name) else { return Ok(None) };
    let (all, outer) = (raw.parts[index].1.len(), mesh.parts[index].1.len());
    if outer == 0 {
        let message =
            format!("`{name}` lies in the interior of the mesh, where a boundary condition cannot act");
        return Err(condition.error(message).with_help(CURE));
    }
    Ok((outer < all).then(|| {
        format!("{} of the {all} facets of `{name}` lie in the interior of the mesh, where its condition does not act; {CURE}", all - outer)
    }))
}

fn describe_seam(mesh: &Mesh) -> Option<String> {
    let facets = mesh.unglued_facets();
    let [from, to] =
        bounding_box(facets.iter().copied()).map(|corner| describe(corner.into(), mesh.dimension));
    (!facets.is_empty()).then(|| {
        format!(
            "parts of the mesh touch without sharing nodes, along a seam of {} facets between {from} and {to}, so nothing passes \
             there; unless that wall is meant, join them in Gmsh with `Coherence;` or `BooleanFragments`, and mesh again",
            facets.len()
        )
    })
}
