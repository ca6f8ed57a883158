//! From the weak form to the saddle-point system, cell by cell and face by face.

use std::ops::Range;

use multiversion::multiversion;
use nalgebra::Vector3;

use super::active::{FacePenalties, Numbering};
use super::bulk::BulkSums;
use super::field::FlowField;
use super::functional::{ElementForm, Shapes};
use super::ghost::Ghost;
use super::interface::{BulkPoints, Cut};
use super::loads::Loads;
use super::model::Model;
use super::system::{FlowEquations, OwnRows};
use super::tension::Tension;
use super::walls::Kind;
use super::weak_form::{InFluid, OnInterface, WeakForm};
use crate::error::Result;
use crate::fem::outer;
use crate::fem::quadratic::MOST_NODES;
use crate::geometry::Simplex;
use crate::mesh::Facet;
use crate::parallel;

/// All that the equations of one step are made of.
pub struct Ingredients<'a> {
    pub model: &'a Model,
    pub cut: &'a Cut<'a>,
    pub form: WeakForm<'a>,
    pub loads: Loads<'a>,
    /// Of the velocity and of the pressure.
    pub numberings: &'a [Numbering<'a>; 2],
    /// At each row of the velocity: ũ, and the earlier velocities' part of ∂ₜu.
    pub winds: &'a [Vector3<f64>],
    pub history: &'a [Vector3<f64>],
    /// The newest of the earlier states.
    pub last: &'a FlowField,
    /// At each of the cut's points.
    pub tensions: &'a [Tension],
    /// û at the nodes of the cut cells.
    pub confirming: &'a [Vector3<f64>],
}

/// One thread's work on its rows.
struct Pass<'a, const D: usize> {
    given: &'a Ingredients<'a>,
    writer: OwnRows<'a>,
    element: ElementForm<D>,
    points: [BulkPoints; 2],
}

pub fn assemble<const D: usize>(given: &Ingredients, system: &mut FlowEquations) -> Result<()> {
    let penalties = given.face_penalties();
    system.reshape(
        given.numberings,
        &given.model.node_to_vertices,
        &given.cut.active,
        &penalties,
        given.form.rate > 0.0,
    );
    let outcome = parallel::try_each(system.writers(given.numberings), |writer| {
        let mut pass = Pass::<D> { given, writer, element: ElementForm::new(), points: Default::default() };
        add_all(&mut pass, &penalties)
    });
    given.model.ranks().agree(outcome)?;
    system.add_stabilization_to_model();
    Ok(())
}

impl Ingredients<'_> {
    /// Those of the velocity and of the pressure.
    fn face_penalties(&self) -> [FacePenalties; 2] {
        let Self { model, form, cut: Cut { active, .. }, .. } = self;
        let size = |[a, b]: [usize; 2]| (model.sizes[a] + model.sizes[b]) / 2.0;
        let is_in_band = |cells: [usize; 2]| cells.iter().any(|&cell| active.is_cut(cell));
        let on_velocity = |cells: [usize; 2], side: usize| {
            let fluid = &form.fluids.sides[side];
            let corners = self.numberings[0].rows_in(cells[0], side).take(model.mesh().dimension + 1);
            let speed = corners.map(|row| self.winds[row].norm_squared()).fold(0.0, f64::max).sqrt();
            let ghost =
                if is_in_band(cells) { form.ghost_on_velocity(fluid, size(cells), speed) } else { 0.0 };
            ghost + form.ghost_for_convection(fluid, size(cells), speed)
        };
        let on_pressure = |cells: [usize; 2], side: usize| {
            let is_weak = is_in_band(cells) || cells.iter().any(|&cell| model.is_cornered[cell]);
            if is_weak { form.ghost_on_pressure(&form.fluids.sides[side], size(cells)) } else { 0.0 }
        };
        [active.face_penalties(model.mesh(), on_velocity), active.face_penalties(model.mesh(), on_pressure)]
    }

    #[inline(always)]
    fn gather(&self, at_rows: &[Vector3<f64>], cell: usize, side: usize) -> [Vector3<f64>; MOST_NODES] {
        let mut values = [Vector3::zeros(); MOST_NODES];
        values
            .iter_mut()
            .zip(self.numberings[0].rows_in(cell, side))
            .for_each(|(value, row)| *value = at_rows[row]);
        values
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_all<const D: usize>(pass: &mut Pass<D>, penalties: &[FacePenalties; 2]) -> Result<()> {
    let Ingredients { model, cut, .. } = pass.given;
    let near = pass.writer.vicinity();
    for cell in near.cells() {
        let sides = cut.active.sides_in(cell);
        if !pass.writer.touches(cell, sides.clone()) {
            continue;
        }
        let simplex = model.mesh().simplex::<D>(cell);
        if cut.active.is_cut(cell) {
            pass.element.clear();
        }
        pass.add_fluids(cell, &simplex, sides.clone())?;
        if cut.active.is_cut(cell) {
            pass.add_interface(cell, &simplex);
        }
        pass.writer.add_element(cell, sides, &pass.element);
    }
    pass.add_open_walls();
    pass.add_faces(penalties, near.faces());
    Ok(())
}

impl<const D: usize> Pass<'_, D> {
    #[inline(always)]
    fn add_fluids(&mut self, cell: usize, simplex: &Simplex<D>, sides: Range<usize>) -> Result<()> {
        let given @ Ingredients { model, cut, form, loads, .. } = self.given;
        self.points.iter_mut().for_each(BulkPoints::clear);
        cut.cover(
            model,
            cell,
            simplex,
            #[inline(always)]
            |side, point| self.points[side].push(cell, simplex, point),
        );
        for side in sides {
            let (fluid, points, mut sums) =
                (&form.fluids.sides[side], &self.points[side], BulkSums::<D>::new());
            let [winds, history] =
                [given.gather(given.winds, cell, side), given.gather(given.history, cell, side)];
            let forces = loads.forces(side, &points.positions)?;
            for (index, ((_, at), &weight)) in points.places.iter().zip(&points.weights).enumerate() {
                let shapes = Shapes::new(simplex, at, model.is_axisymmetric());
                let (wind, history) = (shapes.interpolate(&winds), shapes.interpolate(&history));
                sums.add(
                    weight,
                    &shapes,
                    &form.in_fluid(fluid, InFluid { wind, history, force: forces.at(index) }),
                );
            }
            sums.write(side, &mut self.element);
            self.writer.add_to_model(cell, side, (simplex, &sums.mass), (fluid, form.rate));
        }
        Ok(())
    }

    #[inline(always)]
    fn add_interface(&mut self, cell: usize, simplex: &Simplex<D>) {
        let Ingredients { model, cut, form, tensions, confirming, last, .. } = self.given;
        let mut yielding = Default::default();
        for index in cut.points_in(cell) {
            let point = &cut.points[index];
            let at = OnInterface {
                normal: point.normal,
                smooth_normal: point.smooth_normal,
                size: model.sizes[cell],
                tension: tensions[index],
                pressure_jump: last.pressure_jump::<D>(&model.nodes, point.place),
                predicted_gradient: model.velocity_gradient::<D>(confirming, point.place, point.position.x),
            };
            let shapes = Shapes::new(simplex, &point.place.1, model.is_axisymmetric());
            self.element.weight = point.weight;
            form.continuity(&at, &shapes, &mut self.element);
            form.tension(&at, &shapes, &mut self.element);
            if form.lag > 0.0 && at.tension.value > 0.0 {
                form.stiffness(&at, &shapes, &mut self.element);
            }
            self.element.sum();
            yielding += outer(&(shapes.linear * (point.weight * form.yield_to_jump(&at))), &shapes.linear);
        }
        self.writer.add_jump_to_model(cell, [1.0, -1.0], &yielding);
    }

    fn add_open_walls(&mut self) {
        let given @ Ingredients { model, cut, form, loads, .. } = self.given;
        let mesh = model.mesh();
        for (&facet @ Facet { cell, opposite }, _) in
            mesh.boundary.iter().zip(&model.walls.kinds).filter(|(_, kind)| **kind == Kind::Open)
        {
            let (side, simplex) = (cut.side_of(mesh, facet), mesh.simplex::<D>(cell));
            let (winds, fluid) = (given.gather(given.winds, cell, side), &form.fluids.sides[side]);
            let mut yielding = Default::default();
            self.element.clear();
            model.quadrature.on_facet(&simplex, opposite, |point| {
                let shapes = Shapes::new(&simplex, &point.coordinates, model.is_axisymmetric());
                let ambient = loads.hydrostatic_pressure(side, simplex.point(&point.coordinates));
                self.element.weight = point.weight;
                form.open_wall(
                    side,
                    (point.normal, shapes.interpolate(&winds), ambient),
                    &shapes,
                    &mut self.element,
                );
                let share = point.weight * form.yield_of_layer(fluid.density, model.sizes[cell]);
                yielding += outer(&(shapes.linear * share), &shapes.linear);
            });
            self.element.sum();
            self.writer.add_element(cell, side..side + 1, &self.element);
            self.writer.add_jump_to_model(cell, [0, 1].map(|other| f64::from(other == side)), &yielding);
        }
    }

    #[inline(always)]
    fn add_faces(&mut self, penalties: &[FacePenalties; 2], faces: Range<usize>) {
        let Ingredients { model, cut, form, numberings, history, .. } = self.given;
        for (field, penalties) in penalties.iter().enumerate() {
            for (face, factors) in
                faces.clone().map(|face| (face, penalties[face])).filter(|(_, factors)| *factors != [0.0; 2])
            {
                let sides = (0..2).filter(|&side| factors[side] > 0.0);
                let cells = model.mesh().face_to_cells[face];
                if sides
                    .clone()
                    .any(|side| cells.iter().any(|&cell| self.writer.touches(cell as usize, side..side + 1)))
                {
                    let ghost = Ghost::new::<D>(numberings[field].space, &model.quadrature, face);
                    let has_history = field == 0
                        && form.rate > 0.0
                        && cells.iter().any(|&cell| cut.active.is_cut(cell as usize));
                    for side in sides {
                        self.writer.add_ghost::<D>(field, side, factors[side], &ghost);
                        if has_history {
                            self.writer.load_ghost::<D>(
                                side,
                                -form.ghost_on_acceleration(&form.fluids.sides[side]),
                                &ghost,
                                history,
                            );
                        }
                    }
                }
            }
        }
    }
}
