//! Divides the mesh among the ranks, so that each has about the same work at t = 0.

use std::sync::Arc;

use nalgebra::Vector3;

use crate::cut::is_inside;
use crate::error::{Error, Result};
use crate::fields::{Interpolator, Locator, SignedDistance};
use crate::formula::Tape;
use crate::mesh::{Bisection, BoxMesh, Mesh, Outline, Portion, RawMesh, Sample};
use crate::ranks::Ranks;
use crate::scene::{LevelSetSource, MeshSource, Scene};

/// A ghost penalty links a dof to those two cells away, and what is active there depends on the cells around them.
const GHOST_LAYERS: u8 = 3;
/// A flow extends each fluid past the interface from one layer further out.
const GHOST_LAYERS_OF_FLOW: u8 = 4;
/// The work on a vertex beside the interface, relative to one in the bulk, in 2D and 3D. It comes from the times of
/// `vortex` and `drop_3d` on two meshes each. A flow makes the bulk about four times as dear.
const BAND_WEIGHTS: [f64; 2] = [10.0, 35.0];
const BULK_WEIGHT_OF_FLOW: f64 = 4.0;
/// A larger box is weighed at about this many of its vertices.
const MOST_SAMPLES: f64 = 3e5;

/// This rank's share of the scene's mesh. Collective.
pub fn share_mesh(scene: &mut Scene, locator: &Arc<Locator>, ranks: &Ranks) -> Result<Mesh> {
    let layers = if scene.fluids.is_some() { GHOST_LAYERS_OF_FLOW } else { GHOST_LAYERS };
    let portion = match scene.mesh.clone() {
        MeshSource::Box(mesh) => {
            mesh.portion(&bisect(weigh_box(scene, locator, &mesh), ranks)?, ranks.index(), layers)
        }
        MeshSource::File { mesh, .. } => {
            let divided = ranks.is_first().then(|| divide_file(scene, locator, &mesh, ranks)).transpose();
            let divided = ranks.agree(divided)?;
            let mut own = None;
            // One portion at a time, so that the first rank never holds them all.
            for rank in 0..ranks.count() {
                let portion =
                    |(outline, bisection): &(_, _)| (rank, Portion::new(outline, bisection, rank, layers));
                let senders: &[usize] = if rank == ranks.index() { &[0] } else { &[] };
                own = own.or(ranks.exchange(divided.iter().map(portion).collect(), senders).pop());
            }
            own.expect("each rank has had its turn")
        }
    };
    Mesh::of_portion(portion, ranks)
}

fn bisect(mut samples: Vec<Sample>, ranks: &Ranks) -> Result<Bisection> {
    Bisection::new(&mut samples, 0..ranks.count()).ok_or_else(|| {
        Error::input(format!("the mesh is too small to be shared among {} ranks", ranks.count()))
            .with_help("use fewer ranks, or more cells")
    })
}

fn divide_file(
    scene: &mut Scene,
    locator: &Arc<Locator>,
    raw: &RawMesh,
    ranks: &Ranks,
) -> Result<(Outline, Bisection)> {
    let warnings = scene.check_walls(&Mesh::renumbered(raw)?)?;
    scene.remarks.warnings.extend(warnings);
    let outline = Outline::renumbered(raw)?;
    let sides = sides_at(scene, locator, &outline.vertices);
    let mut is_beside = vec![false; sides.len()];
    for cell in outline.cell_to_vertices.iter().map(|cell| cell.map(|vertex| vertex as usize)) {
        if cell.iter().any(|&vertex| sides[vertex] != sides[cell[0]]) {
            cell.iter().for_each(|&vertex| is_beside[vertex] = true);
        }
    }
    let samples = outline
        .vertices
        .iter()
        .zip(is_beside)
        .map(|(&place, is_beside)| (place, weight(scene, is_beside, 1)));
    let bisection = bisect(samples.collect(), ranks)?;
    Ok((outline, bisection))
}

/// One vertex from each block of a coarser grid.
fn weigh_box(scene: &Scene, locator: &Arc<Locator>, mesh: &BoxMesh) -> Vec<Sample> {
    let counts = mesh.vertex_counts();
    let vertices: f64 = counts.iter().map(|&count| count as f64).product();
    let stride = (vertices / MOST_SAMPLES).powf(1.0 / scene.dimension as f64).ceil() as usize;
    let blocks = counts.map(|count| count.div_ceil(stride));
    let steps = [1, blocks[0], blocks[0] * blocks[1]];
    let block = |sample: usize, axis: usize| sample / steps[axis] % blocks[axis];
    let place = |sample: usize| {
        // Samples that are staggered let a plane lie anywhere, and not only between blocks.
        let stagger = |axis: usize| (block(sample, (axis + 1) % 3) + block(sample, (axis + 2) % 3)) % stride;
        Vector3::from_fn(|axis, _| {
            mesh.coordinate(axis, (block(sample, axis) * stride + stagger(axis)).min(counts[axis] - 1))
        })
    };
    let places: Vec<Vector3<f64>> = (0..blocks.iter().product()).map(place).collect();
    let (sides, mut is_beside) = (sides_at(scene, locator, &places), vec![false; places.len()]);
    for (sample, axis) in (0..places.len()).flat_map(|sample| (0..3).map(move |axis| (sample, axis))) {
        if block(sample, axis) > 0 && sides[sample] != sides[sample - steps[axis]] {
            (is_beside[sample], is_beside[sample - steps[axis]]) = (true, true);
        }
    }
    places
        .into_iter()
        .zip(is_beside)
        .map(|(place, is_beside)| (place, weight(scene, is_beside, stride)))
        .collect()
}

/// For a sample that stands for `stride` vertices along each axis, of which the interface passes one.
fn weight(scene: &Scene, is_beside_interface: bool, stride: usize) -> f64 {
    let bulk = if scene.fluids.is_some() { BULK_WEIGHT_OF_FLOW } else { 1.0 };
    bulk + f64::from(is_beside_interface) * BAND_WEIGHTS[scene.dimension - 2] / stride as f64
}

/// Whether each place is inside at t = 0.
fn sides_at(scene: &Scene, locator: &Arc<Locator>, places: &[Vector3<f64>]) -> Vec<bool> {
    let points: Vec<[f64; 3]> = places.iter().map(|&place| place.into()).collect();
    let mut levels = vec![0.0; points.len()];
    match &scene.interface.level_set {
        LevelSetSource::Formula(formula) => {
            Tape::new(std::slice::from_ref(&formula.expr)).evaluate(0.0, &points, &[], &mut levels);
        }
        LevelSetSource::Data(field) => {
            let data = Interpolator::new(field.clone(), locator.clone(), Arc::default());
            levels = points.iter().map(|&point| data.at(0.0, point, None)[0].0).collect();
        }
        LevelSetSource::Surfaces(surfaces) => {
            let distance = SignedDistance::new(surfaces.clone(), &locator.periods);
            levels = places.iter().map(|&place| distance.at(0.0, place)).collect();
        }
    }
    levels.into_iter().map(is_inside).collect()
}
