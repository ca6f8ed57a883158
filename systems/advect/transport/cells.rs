//! Takes the narrow band's cells through the assembler.

use super::weak_form::Summand;
use crate::cut::CutQuadrature;
use crate::error::Result;
use crate::fem::{BATCH, Element, Samples};
use crate::linear::{LocalRows, PaddedBlock};
use crate::systems::advect::narrow_band::NarrowBand;
use crate::systems::assemble::{Assembler, Points, Role, SlabView};

/// Adds the matrix of the changes, and the one that turns ρ₀ into the load.
pub fn add_cells<const D: usize>(
    slab: SlabView,
    band: &NarrowBand,
    (form, time): (&[Summand], f64),
    [implicit, explicit]: [&mut LocalRows; 2],
) -> Result<()> {
    let mesh = &*slab.setup.mesh;
    let element = Element::lagrange(D, mesh.degree);
    // The level set is the same in every plane through an axis, so its integrals have no radius.
    let quadrature = CutQuadrature::new(D, mesh.degree, 2 * mesh.degree, false);
    let (mut samples, mut assembler) = (Samples::<D>::new(element), Assembler::new(element, form.len()));
    let of_changes: Vec<PaddedBlock> = form.iter().map(|it| block(it.on_changes)).collect();
    let of_start: Vec<PaddedBlock> =
        form.iter().map(|it| block([[-it.on_start[0], 0.0], [0.0, -it.on_start[1]]])).collect();

    let rows_of =
        |cell: u32| mesh.nodes_of(cell as usize).iter().map(|&node| band.node_to_row[node as usize] as usize);
    let mut cells = band.cells_near(mesh, &implicit.rows);
    cells.retain(|&cell| rows_of(cell).any(|row| implicit.rows.contains(&row)));
    for cells in cells.chunks(BATCH) {
        samples.select(mesh, cells.iter().copied());
        quadrature.cover_cells(&mut samples);
        assembler.begin(cells.len());
        for (slot, summand) in form.iter().enumerate() {
            assembler
                .evaluate_terms(std::slice::from_ref(&summand.term), &Points::new(slab, time, &samples))?;
            assembler.integrate(&samples, Role::Transport, slot);
        }
        for (index, &cell) in cells.iter().enumerate() {
            let rows: Vec<usize> = rows_of(cell).collect();
            implicit.add_products(&rows, &rows, &of_changes, assembler.matrices(index));
            explicit.add_products(&rows, &rows, &of_start, assembler.matrices(index));
        }
    }
    Ok(())
}

fn block([first, second]: [[f64; 2]; 2]) -> PaddedBlock {
    let mut block = PaddedBlock::default();
    block[..4].copy_from_slice(&[first[0], second[0], first[1], second[1]]);
    block
}
