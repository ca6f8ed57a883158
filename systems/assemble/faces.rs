//! The ghost penalty ∫ j(u, v) dt over the marked faces, and its like on ∂ₜu.
//!
//! For degree 1, j is ([n·∇u], [n·∇v]) on the face. Higher degrees take (u₁ − u₂, v₁ − v₂) on the face's two cells,
//! where each cell's polynomial is continued into the other. That holds the jumps of all derivatives at once, and
//! is scaled to be 1 / p² of that for linear functions, since continuing a polynomial of degree p magnifies it.

use bevy_ecs::prelude::*;

use super::inputs::Inputs;
use super::weak_form::ghost_penalty;
use crate::fem::{Space, Stencil, add_gram, rules};
use crate::geometry::Simplex;
use crate::parallel;
use crate::systems::penalties::Strength;
use crate::world::{Column, Equations, GhostPenalty, Parts, Setup, TimeMatrix};

pub fn add_ghost_penalty<const D: usize>(
    (setup, parts): (Res<Setup>, Res<Parts>),
    inputs: Inputs,
    marks: Query<&GhostPenalty>,
    mut equations: ResMut<Equations>,
) {
    let (Setup { mesh, space, scene, .. }, marks) = (&*setup, marks.column());
    let Inputs { clock, scheme, unknowns, solution, penalties, .. } = &inputs;
    let (of_value, of_inertia) = (scheme.of_constant(clock.length()), scheme.of_constant_mass());
    let is_near_band = penalties.faces.len() < 4 * (D + 1) * unknowns.band_rows.len();
    let ranges = if is_near_band { unknowns.band_ranges() } else { equations.matrix.ranges() };
    parallel::map(equations.writers(ranges), |mut writer| {
        let mut jumps = Jumps::new(space);
        let near = unknowns.vicinity(space, &writer.owned.rows).faces();
        for face in parallel::within(&penalties.faces, &near).iter().map(|&face| face as usize) {
            if !mesh.face_to_cells[face].iter().any(|&cell| {
                parts.is_divided(cell) && mesh.needs(cell as usize)
                    || unknowns.may_touch(&writer.owned.rows, space.dofs_of(cell as usize))
            }) {
                continue;
            }
            let stencil = space.stencil(face);
            jumps.integrate::<D>(space, &stencil);
            let (size, revolution) =
                (stencil.size(mesh), setup.quadrature.revolution(|| mesh.centre(stencil.cells[0])));
            for (species, own) in
                scene.species.iter().enumerate().filter(|(_, own)| marks[face].acts_on(own.region))
            {
                let tau = penalties.on_face(&setup, clock, &stencil, marks[face], species);
                let Strength { on_value, inertia } = ghost_penalty(own.region, tau, size).times(revolution);
                parts.visit_stencils(space, &stencil, own.region, |dofs| {
                    let (rows, mut inertia) = (unknowns.rows_at(dofs, species), inertia);
                    if inertia != 0.0 {
                        let before: Vec<f64> =
                            dofs.iter().map(|&dof| solution.before((&setup, &parts), dof, species)).collect();
                        // A dof that is new has no value to change from. Only if nothing else holds it does it start flat.
                        if !before.iter().any(|value| value.is_nan()) {
                            writer.add_at_start(&rows, scheme, |test| inertia * jumps.apply(test, &before));
                        } else if on_value != 0.0 {
                            inertia = 0.0;
                        }
                    }
                    let in_time: TimeMatrix =
                        std::array::from_fn(|entry| on_value * of_value[entry] + inertia * of_inertia[entry]);
                    writer.owned.add_products(&rows, &rows, &[in_time], &jumps.matrix);
                });
            }
        }
    });
}

/// The matrix of j on one face, for the dofs of its stencil.
struct Jumps {
    width: usize,
    matrix: Vec<f64>,
    rule: Vec<([f64; 4], f64)>,
    /// At each point, the difference of each shape function, times the root of the point's weight.
    differences: Vec<f64>,
}

impl Jumps {
    fn new(space: &Space) -> Self {
        let lattice = space.element.lattice;
        let off_facet = (0..lattice.node_count()).filter(|&node| !lattice.is_on_facet(node, 0)).count();
        let width = (lattice.node_count() + off_facet).next_multiple_of(4);
        let rule = rules::exact_to(2 * lattice.order, lattice.dimension + 1);
        Self { width, matrix: vec![0.0; width * width], rule, differences: Vec::new() }
    }

    fn apply(&self, test: usize, values: &[f64]) -> f64 {
        self.matrix[test * self.width..].iter().zip(values).map(|(entry, value)| entry * value).sum()
    }

    #[inline]
    fn integrate<const D: usize>(&mut self, space: &Space, stencil: &Stencil) {
        if space.element.is_linear() {
            self.on_face::<D>(space, stencil)
        } else {
            self.on_cells::<D>(space, stencil)
        }
    }

    #[inline]
    fn on_face<const D: usize>(&mut self, space: &Space, stencil: &Stencil) {
        let (mesh, [near, far]) = (&*space.mesh, stencil.cells);
        let simplex = mesh.simplex::<D>(near);
        let (area, _) = simplex.facet(stencil.opposites[0]);
        // The jump is how far the far vertex's value is from the first cell's linear function, over its height.
        let continued = simplex.barycentric(&stencil.corners::<D>(mesh)[stencil.opposites[1]]);
        let steepness = area / (D as f64 * mesh.volumes[far]);
        let jump = |place: usize| if place <= D { -continued[place] * steepness } else { steepness };
        for (test, row) in self.matrix.chunks_exact_mut(self.width).enumerate().take(D + 2) {
            (0..D + 2).for_each(|trial| row[trial] = area * jump(test) * jump(trial));
        }
    }

    fn on_cells<const D: usize>(&mut self, space: &Space, stencil: &Stencil) {
        let simplices =
            [space.mesh.simplex::<D>(stencil.cells[0]), Simplex::new(stencil.corners::<D>(&space.mesh))];
        let (area, _) = simplices[0].facet(stencil.opposites[0]);
        // ∫ d² over both cells, where d is the distance from the face.
        let moment: f64 = simplices
            .iter()
            .map(|it| it.volume * (D as f64 * it.volume / area).powi(2) * 2.0 / ((D + 1) * (D + 2)) as f64)
            .sum();
        let place = |dof: &u32| stencil.dofs.iter().position(|other| other == dof).unwrap_or(0);
        let places: [Vec<usize>; 2] =
            stencil.cells.map(|cell| space.dofs_of(cell).iter().map(place).collect());
        self.differences.clear();
        self.differences.resize(2 * self.rule.len() * self.width, 0.0);
        let points = simplices.iter().flat_map(|host| {
            self.rule.iter().map(move |(at, share)| (host.point(&(*at).into()), share * host.volume))
        });
        for ((position, weight), row) in points.zip(self.differences.chunks_exact_mut(self.width)) {
            for ((simplex, places), sign) in simplices.iter().zip(&places).zip([1.0, -1.0]) {
                let factor = sign * (weight * area / moment).sqrt() / space.element.degree() as f64;
                for (&place, shape) in
                    places.iter().zip(&space.element.shapes(&simplex.barycentric(&position)))
                {
                    row[place] += factor * shape;
                }
            }
        }
        self.matrix.fill(0.0);
        add_gram(self.width, &self.differences, &self.differences, &mut self.matrix);
    }
}
