//! Multigrid with Galerkin coarse systems, as deep as the stiffness of diffusion asks for.

use std::ops::Range;

use multiversion::multiversion;

use super::BlockMatrix;
use super::block::{add_scaled, blocks, with_block_size};
use super::ilu::{Ilu, Precision};
use crate::graph::{Graph, NONE};
use crate::parallel;

/// The ratio of diagonal to row sum above which smoothing alone is slow. A mass matrix has about 1/2.
const STIFF: f64 = 8.0;

/// Ever coarser sets of a mesh's vertices.
#[derive(Default)]
pub struct Hierarchy(Vec<Coarsening>);

struct Coarsening {
    /// The vertices of the coarser set whose mean gives each vertex its value.
    parents: Graph,
    kept: Vec<bool>,
    coarse_count: usize,
}

impl Hierarchy {
    /// Keeps a maximal independent set, again and again. On a box that is every other point along each axis,
    /// and the means are linear interpolation.
    pub fn new(neighbours: &Graph) -> Self {
        let mut levels = Vec::new();
        let mut graph = neighbours.clone();
        loop {
            let mut coarse_index = vec![NONE; graph.rows()];
            let mut coarse_count = 0;
            for vertex in 0..graph.rows() {
                if graph.row(vertex).iter().all(|&other| coarse_index[other as usize] == NONE) {
                    coarse_index[vertex] = coarse_count as u32;
                    coarse_count += 1;
                }
            }
            if coarse_count == graph.rows() {
                return Self(levels);
            }
            let kept_neighbours = graph.pairs().map(|(vertex, other)| (vertex, coarse_index[other as usize]));
            let parents =
                Graph::from_pairs(graph.rows(), kept_neighbours.filter(|&(_, parent)| parent != NONE));
            let children =
                Graph::from_pairs(coarse_count, parents.pairs().map(|(child, parent)| (parent, child)));
            let mut coarse = Graph::default();
            for parent in 0..coarse_count {
                for &child in children.row(parent) {
                    graph
                        .row(child as usize)
                        .iter()
                        .for_each(|&other| coarse.targets.extend(parents.row(other as usize)));
                }
                coarse.end_sorted_row();
            }
            let kept = coarse_index.iter().map(|&index| index != NONE).collect();
            levels.push(Coarsening { parents, kept, coarse_count });
            graph = coarse;
        }
    }

    /// Puts the dofs of a higher degree above the vertices. One whose `parents` are all the same vertex is at it.
    pub fn below_dofs(mut self, parents: Graph, vertices: usize) -> Self {
        let is_at_vertex = |dof: usize| parents.row(dof).windows(2).all(|pair| pair[0] == pair[1]);
        let kept = (0..parents.rows()).map(is_at_vertex).collect();
        self.0.insert(0, Coarsening { parents, kept, coarse_count: vertices });
        self
    }
}

/// What the rows of a matrix stand for, which the preconditioner exploits.
#[derive(Clone, Copy)]
pub struct Structure<'a> {
    pub hierarchy: &'a Hierarchy,
    /// The dof and field of each row.
    pub labels: &'a [[u32; 2]],
    pub fields: usize,
    /// Sorted rows that an incomplete factorisation serves badly, to be solved exactly if that is cheap.
    pub hard_rows: &'a [u32],
    /// The fields act on each other so little that the hard rows of each can be solved alone.
    pub is_loosely_coupled: bool,
    pub precision: Precision,
}

/// The rows of one level.
#[derive(Clone, Copy)]
struct Level<'a> {
    labels: &'a [[u32; 2]],
    fields: usize,
    /// Something else solves these, so their stiffness is no concern here.
    exact_rows: &'a [u32],
    precision: Precision,
}

/// One V-cycle, with an incomplete factorisation as the smoother.
#[derive(Default)]
pub struct Multigrid {
    smoother: Ilu,
    /// Kept when it is not in use, for its memory.
    coarse: Option<Box<Coarse>>,
    stiff: bool,
}

#[derive(Default)]
struct Coarse {
    /// For each finer row, the rows here whose mean it takes; and the transpose.
    parents: Graph,
    children: Graph,
    shares: Vec<f64>,
    labels: Vec<[u32; 2]>,
    label_to_row: Vec<u32>,
    matrix: BlockMatrix,
    pieces: Vec<Piece>,
    cycle: Multigrid,
    load: Vec<f64>,
    solution: Vec<f64>,
    fine_residual: Vec<f64>,
}

/// One thread's rows of a coarse matrix.
#[derive(Default)]
struct Piece {
    matrix: BlockMatrix,
    sums: Vec<f64>,
    last_row: Vec<u32>,
}

impl Multigrid {
    /// The finest smoother raises the diagonal by this share.
    pub fn with_shift(shift: f64) -> Self {
        let mut multigrid = Self::default();
        multigrid.smoother.shift = shift;
        multigrid
    }

    pub fn prepare(&mut self, matrix: &BlockMatrix, structure: Option<Structure>, exact_rows: &[u32]) {
        match structure {
            Some(Structure { labels, fields, hierarchy, precision, .. }) => {
                self.prepare_level(matrix, Level { labels, fields, exact_rows, precision }, &hierarchy.0)
            }
            None => self.smoother.factorize(matrix, matrix.ranges(), Precision::Single),
        }
    }

    fn prepare_level(&mut self, matrix: &BlockMatrix, level: Level, coarsenings: &[Coarsening]) {
        self.stiff = !coarsenings.is_empty() && stiffness(matrix, level) > STIFF;
        let mut factorize = || self.smoother.factorize(matrix, matrix.ranges(), level.precision);
        if !self.stiff {
            return factorize();
        }
        let coarse = self.coarse.get_or_insert_default();
        let coarsen = || {
            coarse.choose_rows(level, &coarsenings[0]);
            coarse.project(matrix);
            let level = Level { labels: &coarse.labels, exact_rows: &[], ..level };
            coarse.cycle.prepare_level(&coarse.matrix, level, &coarsenings[1..]);
        };
        parallel::join(coarsen, factorize);
    }

    /// x ← an approximation of A⁻¹ b.
    pub fn solve(&mut self, matrix: &BlockMatrix, b: &[f64], x: &mut [f64]) {
        let Some(coarse) = self.coarse.as_deref_mut().filter(|_| self.stiff) else {
            return self.smoother.solve(b, x, false);
        };
        let size = matrix.size;
        let Coarse { parents, children, shares, load, solution, fine_residual, .. } = coarse;
        load.resize(coarse.matrix.unknowns(), 0.0);
        solution.resize(load.len(), 0.0);
        fine_residual.resize(b.len(), 0.0);
        with_block_size!(size, M => transfer::<M>(children, |_, child| shares[child], b, load));
        coarse.cycle.solve(&coarse.matrix, load, solution);
        with_block_size!(size, M => transfer::<M>(parents, |child, _| shares[child], solution, x));
        matrix.residual(x, b, fine_residual);
        self.smoother.solve(fine_residual, x, true);
    }
}

/// The largest ratio, among the fields, of the diagonal to the row sum, from a sample of the rows.
fn stiffness(matrix: &BlockMatrix, Level { labels, fields, exact_rows, .. }: Level) -> f64 {
    let mut sums = vec![(0.0, 0.0); fields];
    // This stride meets every field.
    let sample = (0..matrix.rows()).step_by((matrix.rows() / 500).next_multiple_of(fields) + 1);
    for row in sample.filter(|&row| exact_rows.binary_search(&(row as u32)).is_err()) {
        let field = labels[row][1];
        let (diagonal, sum) = &mut sums[field as usize];
        *diagonal += matrix.diagonal(row)[0];
        let own = matrix
            .pattern
            .span(row)
            .filter(|&place| labels[matrix.pattern.targets[place] as usize][1] == field);
        *sum += own.map(|place| matrix.block(place)[0]).sum::<f64>();
    }
    sums.iter().map(|(diagonal, sum)| (diagonal / sum).abs()).fold(0.0, f64::max)
}

fn transfer<const M: usize>(
    graph: &Graph,
    weight: impl Fn(usize, usize) -> f64 + Sync,
    from: &[f64],
    to: &mut [f64],
) {
    let from = from.as_chunks::<M>().0;
    parallel::fill(&parallel::balanced_ranges(&graph.starts, 2 * M), to, M, |rows, to| {
        for (row, to) in rows.zip(to.as_chunks_mut::<M>().0) {
            *to = graph.row(row).iter().fold([0.0; M], |sum, &source| {
                let (weight, value) = (weight(row, source as usize), from[source as usize]);
                std::array::from_fn(|mode| sum[mode] + weight * value[mode])
            });
        }
    });
}

impl Coarse {
    /// Keeps the rows at kept vertices. A row with none of those as a parent gets a parent of its own, so that
    /// constants are interpolated exactly and the coarse functions stay independent.
    fn choose_rows(&mut self, Level { labels, fields, .. }: Level, coarsening: &Coarsening) {
        let keys = |&[vertex, field]: &[u32; 2]| {
            coarsening.parents.row(vertex as usize).iter().map(move |&parent| parent * fields as u32 + field)
        };
        let table = &mut self.label_to_row;
        table.resize(coarsening.coarse_count * fields, NONE);
        let mut chosen = Vec::with_capacity(self.labels.len());
        for key in labels.iter().filter(|label| coarsening.kept[label[0] as usize]).flat_map(keys) {
            if std::mem::replace(&mut table[key as usize], 0) == NONE {
                chosen.push(key);
            }
        }
        self.parents.clear();
        self.shares.clear();
        for label in labels {
            let before = self.parents.targets.len();
            self.parents.targets.extend(keys(label).filter(|&key| table[key as usize] != NONE));
            if let Some(key) = keys(label).next().filter(|_| self.parents.targets.len() == before) {
                table[key as usize] = 0;
                chosen.push(key);
                self.parents.targets.push(key);
            }
            self.shares.push(1.0 / (self.parents.targets.len() - before) as f64);
            self.parents.end_row();
        }
        chosen.sort();
        chosen.iter().zip(0..).for_each(|(&key, row)| table[key as usize] = row);
        self.parents.targets.iter_mut().for_each(|key| *key = table[*key as usize]);
        self.children.regroup(chosen.len(), self.parents.pairs().map(|(child, parent)| (parent, child)));
        self.labels.clear();
        self.labels.extend(chosen.iter().map(|key| [key / fields as u32, key % fields as u32]));
        chosen.iter().for_each(|&key| table[key as usize] = NONE);
    }

    /// The Galerkin product Pᵀ A P.
    fn project(&mut self, fine: &BlockMatrix) {
        let ranges = parallel::balanced_ranges(&self.children.starts, 20 * fine.size);
        let mut pieces = std::mem::take(&mut self.pieces);
        pieces.resize_with(ranges.len(), Piece::default);
        parallel::map(pieces.iter_mut().zip(ranges), |(piece, rows)| {
            with_block_size!(fine.size, M => project_rows::<M>(self, fine, rows, piece));
        });
        self.matrix.pattern.stack(pieces.iter().map(|piece| &piece.matrix.pattern));
        self.matrix.reshape(fine.size);
        let mut values = parallel::Splitter(&mut self.matrix.values);
        let copies =
            pieces.iter().map(|piece| (values.take(piece.matrix.values.len()), &piece.matrix.values));
        parallel::map(copies, |(to, from)| to.copy_from_slice(from));
        self.pieces = pieces;
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn project_rows<const M: usize>(coarse: &Coarse, fine: &BlockMatrix, rows: Range<usize>, piece: &mut Piece) {
    let Piece { matrix, sums, last_row } = piece;
    matrix.pattern.clear();
    matrix.values.clear();
    sums.resize(coarse.labels.len() * M * M, 0.0);
    last_row.clear();
    last_row.resize(coarse.labels.len(), NONE);
    let (sums, values) = (super::block::blocks_mut::<M, _>(sums), blocks::<M, _>(&fine.values));
    for row in rows {
        for &child in coarse.children.row(row) {
            let (span, share) = (fine.pattern.span(child as usize), coarse.shares[child as usize]);
            for (block, &other) in values[span.clone()].iter().zip(&fine.pattern.targets[span]) {
                let weight = share * coarse.shares[other as usize];
                for &column in coarse.parents.row(other as usize) {
                    if std::mem::replace(&mut last_row[column as usize], row as u32) != row as u32 {
                        matrix.pattern.targets.push(column);
                    }
                    add_scaled(&mut sums[column as usize], weight, block);
                }
            }
        }
        matrix.pattern.end_sorted_row();
        for &column in matrix.pattern.row(matrix.rows() - 1) {
            let sum = std::mem::replace(&mut sums[column as usize], [[0.0; M]; M]);
            matrix.values.extend_from_slice(sum.as_flattened());
        }
    }
}
