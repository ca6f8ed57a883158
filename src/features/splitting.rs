//! Splits a simplex into pieces on which a formula is smooth.
//!
//! A simplex is sliced along the contours as if they were flat, so a plane layer costs the same however thin it is.
//! Where they are not flat enough for that it is halved first, until what may still be missed is a small part of
//! what has been found.

use arrayvec::ArrayVec;
use nalgebra::{Vector3, Vector4};

use super::contours::{Contours, Corners, Factor, tolerated_variation};
use super::piece::Piece;
use crate::fem::{Element, rules};
use crate::geometry::bounding_box;
use crate::mesh::refinement;

/// Points by their barycentric coordinates in a simplex, each with its share of the measure.
pub type FineRule = Vec<([f64; 4], f64)>;

/// The halving ends once a bound on the error is this share of what the formula adds. The error itself is far less.
const TOLERANCE: f64 = 0.01;
/// A jump is cut flat where its coordinate is off linear by this share of its variation. The sides of a disc are
/// then at most a fifth of its radius long.
const FLAT_JUMP: f64 = 0.025;
/// A smooth profile is cut flat where its coordinate is off linear by this share of a panel.
const FLAT_PANEL: f64 = 0.25;
/// A coordinate is sampled this far from a piece's centre to its corners. It may jump along the piece's sides.
const INSET: f64 = 0.75;
/// A coordinate strays from a plane by at most this many times what those samples do.
const STRAYING: f64 = 4.0;
/// From this depth on, shape functions of any degree are nearly quadratic on a piece.
const SMALL: usize = 2;
/// These bound the work on one simplex. A spot may be 10⁻⁸ of its cell wide.
const MOST_DEPTH: usize = 32;
const MOST_PIECES: usize = 200_000;

/// A flat or bent simplex in space.
pub struct Shape<'a> {
    corners: usize,
    nodes: &'a [Vector3<f64>],
    /// The functions that bend it.
    element: Option<&'static Element>,
}

impl<'a> Shape<'a> {
    pub fn new(corners: usize, nodes: &'a [Vector3<f64>], degree: usize) -> Self {
        Self {
            corners,
            nodes,
            element: (nodes.len() > corners).then(|| Element::lagrange(corners - 1, degree)),
        }
    }

    fn point(&self, at: &Vector4<f64>) -> Vector3<f64> {
        let mean =
            |weights: &[f64]| self.nodes.iter().zip(weights).map(|(node, &weight)| node * weight).sum();
        self.element.map_or_else(|| mean(at.as_slice()), |element| mean(&element.shapes(at)))
    }

    fn around(&self, piece: &Piece) -> Corners {
        bounding_box(piece.nodes().iter().map(|at| self.point(at)))
    }
}

pub struct Splitter<'a> {
    shape: Shape<'a>,
    /// That of the elements.
    degree: usize,
    time: f64,
    pieces: Vec<Piece>,
}

/// A piece that may yet be halved.
struct Leaf {
    piece: Piece,
    slices: Vec<Piece>,
    /// The factor at the centre of each slice.
    values: Vec<f64>,
    /// The share of the whole that may lie on the wrong side of a contour, and how far the factor's values lie apart.
    misplaced: f64,
    spread: f64,
}

/// A coordinate on a piece, as a linear function.
struct Plane {
    /// At the corners.
    values: [f64; 4],
    range: [f64; 2],
    /// How far the coordinate is from it.
    deviation: f64,
}

impl<'a> Splitter<'a> {
    pub fn new(shape: Shape<'a>, degree: usize, time: f64) -> Self {
        Self { pieces: vec![Piece::whole(shape.corners)], shape, degree, time }
    }

    /// Splits the pieces further for a factor. If that gets out of hand, says where.
    pub fn resolve(&mut self, factor: &Factor) -> Result<(), [f64; 3]> {
        let mut leaves: Vec<Leaf> = self.pieces.iter().map(|&piece| self.leaf(factor, piece)).collect();
        let outcome = loop {
            let (amount, seen) = amount_and_spread(&leaves);
            let doubts: Vec<f64> = leaves.iter().map(|leaf| leaf.doubt(seen)).collect();
            let total: f64 = doubts.iter().sum();
            if total <= TOLERANCE * amount {
                break Ok(());
            }
            let least_halved = total / (2 * doubts.iter().filter(|&&doubt| doubt > 0.0).count()) as f64;
            let (open, settled): (Vec<_>, Vec<_>) =
                leaves.into_iter().zip(doubts).partition(|&(_, doubt)| doubt >= least_halved);
            leaves = settled.into_iter().map(|(leaf, _)| leaf).collect();
            let first = open[0].0.piece;
            if first.depth >= MOST_DEPTH
                || leaves.len() + (open.len() << (self.shape.corners - 1)) > MOST_PIECES
            {
                leaves.extend(open.into_iter().map(|(leaf, _)| leaf));
                break Err(self.shape.point(&first.centre()).into());
            }
            leaves.extend(
                open.iter().flat_map(|(leaf, _)| leaf.piece.halves()).map(|half| self.leaf(factor, half)),
            );
        };
        self.pieces = leaves.into_iter().flat_map(|leaf| leaf.slices).collect();
        outcome
    }

    /// `None` if nothing was split.
    pub fn into_rule(self) -> Option<FineRule> {
        (self.pieces.len() > 1).then(|| {
            let [large, small] =
                [2 * self.degree, 2].map(|exactness| rules::exact_to(exactness, self.shape.corners));
            self.pieces
                .iter()
                .flat_map(|piece| on(piece, if piece.depth < SMALL { &large } else { &small }))
                .collect()
        })
    }

    fn leaf(&self, factor: &Factor, piece: Piece) -> Leaf {
        let (mut slices, mut spread) = (vec![piece], None);
        // Jumps that lie close together may hide a layer between them, so even flat ones are then in doubt.
        let (mut beside_jumps, mut jumps, mut unresolved) = (0.0, 0, 0.0);
        for contours in &factor.contours {
            let mut most_jumps = 0;
            for part in std::mem::take(&mut slices) {
                let Some(plane) = self.plane(contours, &part) else {
                    slices.push(part);
                    continue;
                };
                let (Plane { range: [low, high], deviation, .. }, reach) =
                    (&plane, STRAYING * plane.deviation);
                let (breaks, variation) = (contours.within([low - reach, high + reach]), high - low);
                let points_per_panel = if part.depth < SMALL { self.degree as f64 } else { 1.0 };
                if variation + deviation <= points_per_panel * tolerated_variation(breaks)
                    || *spread.get_or_insert_with(|| factor.spread([self.time; 2], self.shape.around(&piece)))
                        == 0.0
                {
                    slices.push(part);
                    continue;
                }
                let is_flat_for = |spacing: Option<f64>| {
                    *deviation <= spacing.map_or(FLAT_JUMP * variation, |spacing| FLAT_PANEL * spacing)
                };
                if breaks.iter().all(|it| is_flat_for(it.spacing)) {
                    let own_jumps = breaks.iter().filter(|it| it.spacing.is_none()).count();
                    beside_jumps += if own_jumps > 0 { part.share * deviation / variation } else { 0.0 };
                    most_jumps = most_jumps.max(own_jumps);
                    part.slice(plane.values, &plane.levels_among(breaks.iter().map(|it| it.at)), &mut slices);
                } else {
                    unresolved += part.share;
                    slices.push(part);
                }
            }
            jumps += most_jumps;
        }
        let centres: Vec<[f64; 3]> =
            slices.iter().map(|slice| self.shape.point(&slice.centre()).into()).collect();
        let mut values = vec![0.0; centres.len()];
        factor.value.evaluate(self.time, &centres, &[], &mut values);
        let misplaced = unresolved + if jumps > 1 { beside_jumps } else { 0.0 };
        Leaf { piece, slices, values, misplaced, spread: spread.unwrap_or(0.0) }
    }

    /// It has the mean of the coordinate, so that a bent contour is cut as much within as without. `None` if the
    /// coordinate has no value somewhere.
    fn plane(&self, contours: &Contours, piece: &Piece) -> Option<Plane> {
        let (centre, corners) = (piece.centre(), self.shape.corners);
        let inset = |node: &Vector4<f64>| self.shape.point(&centre.lerp(node, INSET)).into();
        let (points, mut samples): (ArrayVec<[f64; 3], 10>, _) =
            (piece.nodes().iter().map(inset).collect(), [0.0; 10]);
        contours.coordinate.evaluate(self.time, &points, &[], &mut samples);
        if samples.iter().any(|sample| !sample.is_finite()) {
            return None;
        }
        let middles = refinement::edges(corners - 1).iter().zip(samples).skip(corners);
        let bulges = middles.map(|(&[a, b], middle)| middle - samples[a].midpoint(samples[b]));
        let mean_bulge = 4.0 * bulges.clone().sum::<f64>() / (corners * (corners + 1)) as f64;
        let mean = samples[..corners].iter().sum::<f64>() / corners as f64;
        let values =
            std::array::from_fn(|corner| mean + mean_bulge + (samples[corner % corners] - mean) / INSET);
        let range =
            [values.into_iter().fold(f64::MAX, f64::min), values.into_iter().fold(f64::MIN, f64::max)];
        let rounding = 8.0 * f64::EPSILON * range[0].abs().max(range[1].abs());
        let deviation = (bulges.map(f64::abs).fold(0.0, f64::max) - rounding).max(0.0) / (INSET * INSET);
        Some(Plane { values, range, deviation })
    }
}

impl Plane {
    /// The levels that cut it. One that only rounding keeps off a corner does not.
    fn levels_among(&self, levels: impl Iterator<Item = f64>) -> Vec<f64> {
        let [low, high] = self.range;
        let rounding = 1e-12 * (high - low);
        levels.filter(|level| (low + rounding..high - rounding).contains(level)).collect()
    }
}

impl Leaf {
    /// A bound on its error. Beside a pole there is none, and the spread that has been `seen` stands in.
    fn doubt(&self, seen: f64) -> f64 {
        let spread =
            if self.spread.is_finite() || seen == 0.0 { self.spread.min(f64::MAX.sqrt()) } else { seen };
        self.misplaced * spread
    }
}

/// The mean distance of a factor from its mean, which a peak or a dip adds to, and how far its values lie apart.
fn amount_and_spread(leaves: &[Leaf]) -> (f64, f64) {
    let all = leaves
        .iter()
        .flat_map(|leaf| leaf.slices.iter().map(|slice| slice.share).zip(leaf.values.iter().copied()));
    let all = all.filter(|(_, value)| value.is_finite());
    // Measured from one of the values, a constant has no rounding.
    let Some((_, first)) = all.clone().next() else { return (f64::INFINITY, 0.0) };
    let offsets = all.map(|(share, value)| (share, value - first));
    let mean: f64 = offsets.clone().map(|(share, offset)| share * offset).sum();
    let amount = offsets.clone().map(|(share, offset)| share * (offset - mean).abs()).sum();
    let [low, high] =
        offsets.fold([0.0_f64; 2], |[low, high], (_, offset)| [low.min(offset), high.max(offset)]);
    (amount, high - low)
}

fn on<'a>(piece: &'a Piece, rule: &'a FineRule) -> impl Iterator<Item = ([f64; 4], f64)> + 'a {
    rule.iter().map(|(at, share)| (piece.locate(at).into(), share * piece.share))
}

/// The quadratic rule on each piece of a simplex that is halved some times.
pub fn halved_rule(corners: usize, halvings: usize) -> FineRule {
    let halve = |pieces: Vec<Piece>, _| pieces.into_iter().flat_map(Piece::halves).collect();
    let (pieces, rule) =
        ((0..halvings).fold(vec![Piece::whole(corners)], halve), rules::exact_to(2, corners));
    pieces.iter().flat_map(|piece| on(piece, &rule)).collect()
}
