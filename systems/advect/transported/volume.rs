//! Gives each drop back the volume that the level set's errors have taken, by adding a constant around it.

use bevy_ecs::prelude::*;

use super::Transported;
use super::specks::LEAST_NODES;
use crate::cut::{Region, cut, is_inside};
use crate::error::Error;
use crate::geometry::describe;
use crate::graph::NONE;
use crate::mesh::Mesh;
use crate::parallel;
use crate::systems::advect::narrow_band::NarrowBand;
use crate::text::number;
use crate::world::{Clock, ColumnMut, LevelSet, Phase, Reports, Setup};

/// Newton's method needs two or three steps to bring a drop within this share of its volume.
const TOLERANCE: f64 = 1e-12;
const MOST_STEPS: usize = 8;
/// A shift of more than this share of a cell is no small error. The slab is too long.
const MOST_SHIFT: f64 = 0.25;

#[derive(Resource, Clone, Default)]
pub struct Volumes {
    /// All that was added or removed so far, summed in absolute value, relative to the drops' volume.
    pub correction: f64,
}

/// The drops of a slab. Those that merge or part in it count as one.
struct Drops {
    /// For each of the band's rows, the nearest drop.
    of_row: Vec<u32>,
    /// Those of this rank's own cells that the interface sweeps or a shift may bring it to, each with its drop.
    rims: Vec<(u32, u32)>,
    /// For each drop: the volume of its other cells, and the number of nodes inside it.
    cores: Vec<f64>,
    sizes: Vec<f64>,
}

/// A drop's volume, and the rate at which that falls as the level set rises.
#[derive(Clone, Copy)]
struct Volume {
    volume: f64,
    rate: f64,
}

pub fn keep_volumes<const D: usize>(
    (setup, clock, reports, state): (Res<Setup>, Res<Clock>, Res<Reports>, Res<Transported>),
    mut levels: Query<&mut LevelSet>,
    mut volumes: ResMut<Volumes>,
) {
    let (mesh, band, levels) = (&*setup.mesh, &state.band, levels.column_mut());
    let drops = Drops::find(&setup, band, levels, clock.last());
    let targets = drops.measure::<D>(&setup, levels, 0);
    let whole: f64 = targets.iter().map(|target| target.volume).sum();
    for slot in 1..=clock.last() {
        let mut shifts = vec![0.0; targets.len()];
        for step in 0..MOST_STEPS {
            let found = drops.measure::<D>(&setup, levels, slot);
            let excess = |drop: usize| found[drop].volume - targets[drop].volume;
            if step == 0 && slot == clock.last() && whole > 0.0 {
                volumes.correction += (0..found.len()).map(|drop| excess(drop).abs()).sum::<f64>() / whole;
            }
            let is_off = |drop: usize| {
                drops.sizes[drop] >= LEAST_NODES as f64
                    && found[drop].rate > 0.0
                    && excess(drop).abs() > TOLERANCE * targets[drop].volume
            };
            if !(0..found.len()).any(is_off) {
                break;
            }
            let rises: Vec<f64> = (0..found.len())
                .map(|drop| if is_off(drop) { excess(drop) / found[drop].rate } else { 0.0 })
                .collect();
            shifts.iter_mut().zip(&rises).for_each(|(shift, rise)| *shift += rise);
            for (&node, &drop) in band.nodes.iter().zip(&drops.of_row).filter(|&(_, &drop)| drop != NONE) {
                let last = if slot == clock.last() { levels[0].0.len() } else { slot + 1 };
                levels[node as usize].0[slot..last]
                    .iter_mut()
                    .for_each(|level| *level += rises[drop as usize]);
            }
        }
        let is_too_far = |&&(cell, drop): &&(u32, u32)| {
            shifts[drop as usize].abs() > MOST_SHIFT * range_in(mesh, levels, cell as usize, slot)
                && shifts[drop as usize].abs() > MOST_SHIFT * mesh.cell_size(cell as usize)
        };
        let place = drops.rims.iter().find(is_too_far).map(|&(cell, _)| mesh.centre(cell as usize));
        if let Some(place) = mesh.ranks().first(place).map(|place| describe(place.into(), D)) {
            let error = Error::run(format!(
                "the drop at {place} cannot keep its volume at t = {}",
                number(clock.end())
            ));
            return reports
                .retry(error.with_help("it is too thin or too small for the mesh, so use more cells"));
        }
    }
}

/// By how much the level set varies in a cell.
fn range_in(mesh: &Mesh, levels: &[LevelSet], cell: usize, slot: usize) -> f64 {
    let values = || mesh.nodes_of(cell).iter().map(|&node| levels[node as usize].at(slot));
    values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
}

impl Drops {
    fn find(setup: &Setup, band: &NarrowBand, levels: &[LevelSet], last: usize) -> Self {
        let mesh = &*setup.mesh;
        let is_ever_inside =
            |&node: &u32| levels[node as usize].0[..=last].iter().any(|&level| is_inside(level));
        let inside_nodes = |cell: usize| mesh.nodes_of(cell).iter().copied().filter(is_ever_inside);
        let links = (mesh.cell_count(), |cell| inside_nodes(cell).zip(inside_nodes(cell).skip(1)));
        let (nodes, count, mut labels) = (&mesh.nodes.ownership, mesh.nodes.count(), Vec::new());
        let order = |node: usize| mesh.whole_index(mesh.nodes.parents(node)[0]);
        let mut sizes =
            vec![
                0.0;
                nodes.components((count, |node| is_ever_inside(&(node as u32))), links, order, &mut labels)
            ];
        nodes
            .own(count)
            .filter(|&node| is_inside(levels[node].at(last)))
            .for_each(|node| sizes[labels[node] as usize] += 1.0);
        let drop_at = |node: u32| labels[node as usize];
        let of_row = spread(band, band.nodes.iter().map(|&node| drop_at(node)).collect());

        let (mut rims, mut cores) = (Vec::new(), vec![0.0; sizes.len()]);
        for cell in mesh.own_cells() {
            let nodes = mesh.nodes_of(cell);
            let first = levels[nodes[0] as usize].at(0);
            let margin = MOST_SHIFT * range_in(mesh, levels, cell, last).max(mesh.cell_size(cell));
            let is_near = |&node: &u32| {
                band.node_to_row[node as usize] != NONE
                    && levels[node as usize].0[..=last]
                        .iter()
                        .any(|&level| level.abs() < margin || is_inside(level) != is_inside(first))
            };
            let near = nodes.iter().copied().filter(is_near);
            match near.min_by(|&a, &b| levels[a as usize].at(last).total_cmp(&levels[b as usize].at(last))) {
                Some(node) => {
                    let drop = inside_nodes(cell)
                        .next()
                        .map_or(of_row[band.node_to_row[node as usize] as usize], drop_at);
                    rims.extend((drop != NONE).then_some((cell as u32, drop)));
                }
                None if is_inside(first) => cores[drop_at(nodes[0]) as usize] += setup.cell_measure(cell),
                None => {}
            }
        }
        Self { of_row, rims, cores: mesh.ranks().sums(cores), sizes: mesh.ranks().sums(sizes) }
    }

    fn measure<const D: usize>(&self, setup: &Setup, levels: &[LevelSet], slot: usize) -> Vec<Volume> {
        let Setup { mesh, quadrature, .. } = setup;
        let sums = parallel::total(parallel::map(parallel::even_ranges(self.rims.len(), 200), |range| {
            let mut sums = vec![[0.0; 2]; self.cores.len()];
            for &(cell, drop) in &self.rims[range] {
                let (cell, [volume, rate]) = (cell as usize, &mut sums[drop as usize]);
                match Phase::of_cell(levels, mesh, cell, slot) {
                    Phase::Outside => {}
                    Phase::Inside => *volume += setup.cell_measure(cell),
                    Phase::Cut => {
                        let (simplex, values) =
                            (mesh.simplex::<D>(cell), LevelSet::of_cell(levels, mesh, cell, slot));
                        cut::<D>(&values, |piece| {
                            let (sum, scale) = match piece.region {
                                Region::Outside => return,
                                Region::Inside => (&mut *volume, 1.0),
                                Region::Surface => (&mut *rate, piece.slope(&simplex, &values).recip()),
                            };
                            quadrature.on_piece((&simplex, &values), &piece, None, |point| {
                                *sum += scale * point.weight
                            });
                        });
                    }
                }
            }
            sums.into_flattened()
        }));
        let measure = |(&[rim, rate], core): (&[f64; 2], &f64)| Volume { volume: core + rim, rate };
        mesh.ranks().sums(sums).as_chunks().0.iter().zip(&self.cores).map(measure).collect()
    }
}

/// Gives each row without a label the least among the nearest rows with one. Collective.
fn spread(band: &NarrowBand, mut labels: Vec<u32>) -> Vec<u32> {
    let (seeds, mut depths) =
        ((0..labels.len() as u32).filter(|&row| labels[row as usize] != NONE), vec![NONE; labels.len()]);
    for layer in
        band.rows.layers(seeds, |row| band.pattern.row(row), NONE - 1, &mut depths).into_iter().skip(1)
    {
        for row in layer.into_iter().map(|row| row as usize) {
            let nearer = band.pattern.row(row).iter().filter(|&&other| depths[other as usize] < depths[row]);
            labels[row] = nearer.map(|&other| labels[other as usize]).min().unwrap_or(NONE);
        }
        band.rows.share(&mut labels);
    }
    labels
}
