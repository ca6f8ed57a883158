//! Where the interface meets the outer boundary. Only a right angle on a slip wall needs no model of wetting.

use super::interface::Cut;
use super::model::Model;
use super::walls::Kind;
use crate::cut::{is_inside, is_on_wall};
use crate::error::{Error, Result};
use crate::geometry::describe;
use crate::mesh::Facet;
use crate::text::number;
use crate::world::{Clock, Mirror, Reports};

/// In degrees from a right angle: the most that a scene may start with, and what is warned of later.
const MOST_TILT: [f64; 2] = [15.0, 45.0];

/// Gives the plane of each facet of a slip wall that it meets. Collective.
pub fn check_contact<const D: usize>(
    model: &Model,
    cut: &Cut,
    clock: &Clock,
    reports: &Reports,
) -> Result<Vec<Mirror>> {
    Ok(model.ranks().join(model.ranks().agree(check_own_facets::<D>(model, cut, clock, reports))?))
}

fn check_own_facets<const D: usize>(
    model: &Model,
    cut: &Cut,
    clock: &Clock,
    reports: &Reports,
) -> Result<Vec<Mirror>> {
    let (mesh, mut planes) = (model.mesh(), Vec::new());
    let place = |facet: Facet| {
        format!("{}, t = {}", describe(mesh.facet_centre(facet).into(), D), number(clock.end()))
    };
    let refuse = |finding: String, cure: &str| match clock.is_opening() {
        true => Err(model.setup.scene.interface.origin.error(finding).with_help(cure)),
        false => Err(Error::run(finding).with_help(cure)),
    };
    let levels_on = |facet: Facet| mesh.nodes_on(facet).map(|node| cut.levels[node as usize].at(cut.slot));
    let walls = || {
        mesh.boundary
            .iter()
            .zip(&model.walls.kinds)
            .filter(|(facet, _)| cut.active.is_cut(facet.cell) && mesh.owns(facet.cell))
    };
    if let Some((&facet, _)) = walls().find(|(facet, _)| levels_on(**facet).all(is_on_wall)) {
        let cure = "a flow needs fluid on both sides of the interface, so make the mesh reach past it";
        return refuse(format!("the interface lies on the outer boundary at {}", place(facet)), cure);
    }
    for (&facet, &kind) in walls() {
        let Facet { cell, opposite } = facet;
        let is_crossed = levels_on(facet).any(is_inside) && !levels_on(facet).all(is_inside);
        if !is_crossed || kind == Kind::Axis {
            continue;
        }
        if kind != Kind::Slip {
            let wall = if kind == Kind::Open { "an open wall" } else { "a wall without slip" };
            let cure = "tenside has no model of wetting, so an interface may only meet a `Slip` wall, at a right angle; \
                        keep it clear with a larger mesh or an earlier end, or with more cells if a film should remain";
            return refuse(format!("the interface meets {wall} at {}", place(facet)), cure);
        }
        let normal = mesh.simplex::<D>(cell).facet(opposite).1;
        planes.push(Mirror { normal, point: mesh.facet_centre(facet) });
        let corners =
            cut.corners.iter().filter(|corner| corner.place.0 == cell && corner.place.1[opposite] == 0.0);
        let sine = corners.map(|corner| corner.normal.dot(&normal).abs()).fold(0.0, f64::max);
        let tilt = sine.min(1.0).asin().to_degrees();
        let finding = || {
            format!("the interface meets a slip wall at {}, at an angle of {:.0}°", place(facet), 90.0 - tilt)
        };
        if clock.is_opening() && tilt > MOST_TILT[0] {
            return refuse(finding(), "such a wall is a plane of symmetry, so the angle must be a right one");
        }
        if tilt > MOST_TILT[1] {
            reports.warn("contact", || {
                format!("{}; the wall is a plane of symmetry, so it merges with its mirror image", finding())
            });
        }
    }
    Ok(planes)
}
