//! A closed vessel can take no net flux through its walls.

use nalgebra::Vector3;

use super::active::Numbering;
use super::solver::Task;
use super::walls::nodes_on;
use crate::error::Result;
use crate::fem::quadratic::node_count;
use crate::text::number;
use crate::world::Reports;

/// It is spread over the fluid. Above these shares of all that the walls pass, it is warned of and refused.
const WARNED: f64 = 2e-3;
const REFUSED: f64 = 0.05;
/// Rounding leaves a flux of this share of what the greatest speed would pass.
const ROUNDING: f64 = 1e-6;

impl Task<'_> {
    /// `velocities` are those at the rows, and have this net `outflow`.
    pub fn check_net_flux<const D: usize>(
        &self,
        numbering: &Numbering,
        velocities: &[Vector3<f64>],
        outflow: f64,
        reports: &Reports,
    ) -> Result<()> {
        let fluids = self.model.fluids();
        let passed = self.gross_flux::<D>(numbering, velocities);
        if passed == 0.0 || fluids.boundary.iter().all(|(_, wall)| wall.velocity().is_empty()) {
            return Ok(());
        }
        let way =
            if outflow > 0.0 { "take out more than they let in" } else { "let in more than they take out" };
        let (amount, time) = (number(outflow.abs()), number(self.step.end));
        let finding =
            format!("the walls {way}, by {amount} at t = {time}, and the fluids cannot be compressed");
        let cure = "balance their velocities, or make one wall `Open`";
        if outflow.abs() > REFUSED * passed {
            return Err(fluids.origin.error(finding).with_help(cure));
        }
        if outflow.abs() > WARNED * passed {
            reports.warn("net flux", || format!("{finding}, so that is spread over them; {cure}"));
        }
        Ok(())
    }

    /// About what passes the walls either way.
    fn gross_flux<const D: usize>(&self, numbering: &Numbering, velocities: &[Vector3<f64>]) -> f64 {
        let (model, mesh, mut passed) = (self.model, self.model.mesh(), 0.0);
        let fastest =
            model.ranks().max(numbering.own_rows().map(|row| velocities[row].amax()).fold(0.0, f64::max));
        for &facet in mesh.boundary.iter().filter(|facet| mesh.owns(facet.cell)) {
            let (area, normal) = mesh.simplex::<D>(facet.cell).facet(facet.opposite);
            let share =
                area * model.quadrature.revolution(|| mesh.centre(facet.cell)) / node_count(D - 1) as f64;
            let side = self.cut.side_of(mesh, facet);
            for row in nodes_on(&model.nodes, facet).filter_map(|node| numbering.find(node, side)) {
                passed += share * (velocities[row].dot(&normal).abs() + ROUNDING * fastest);
            }
        }
        model.ranks().sum(passed)
    }
}
