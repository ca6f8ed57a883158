//! From a segmented image to a smooth signed distance.
//!
//! The faces of the voxels have far more area than the body that they sample, at any resolution. So the distance is made
//! as smooth as it can be while each voxel keeps its side, after Lempitsky, *Surface extraction from binary volumes with
//! higher-order smoothness* (2010). Unlike a blur, that keeps thin parts. A last shift gives it the voxels' volume.

use std::ops::Range;

use rayon::prelude::*;

/// Steps of the descent. They remove the terraces; many more would start to round off what the image does resolve.
const STEPS: usize = 30;
/// In the longest side of a voxel: how far from the surface values are smoothed, and count toward the volume.
const SMOOTHED_DEPTH: f64 = 4.0;
const COUNTED_DEPTH: f64 = 2.0;
/// In the shortest side: how far the surface stays from the centre of any voxel.
const CLEARANCE: f64 = 0.1;

/// A regular grid, with x running fastest. In 2D its third count is 1.
#[derive(Clone, Copy)]
pub struct Voxels {
    pub counts: [usize; 3],
    pub sides: [f64; 3],
    /// Along these axes the first voxel follows the last.
    pub is_periodic: [bool; 3],
}

impl Voxels {
    /// In the longest side of a voxel: what lies further than this from the surface has no part in its shape.
    pub const REACH: f64 = SMOOTHED_DEPTH + 2.0;

    /// It is negative inside.
    pub fn signed_distances(&self, is_inside: &[bool]) -> Vec<f64> {
        let (mut levels, to_outside) = rayon::join(
            || self.distances_to(|voxel| is_inside[voxel]),
            || self.distances_to(|voxel| !is_inside[voxel]),
        );
        levels.iter_mut().zip(to_outside).for_each(|(level, depth)| *level -= depth);
        self.smooth(&mut levels);
        let shift = self.level_of_equal_volume(&levels, is_inside);
        levels.iter_mut().for_each(|level| *level -= shift);
        levels
    }

    fn axes(&self) -> impl Iterator<Item = usize> + Clone {
        (0..3).filter(|&axis| self.counts[axis] > 1)
    }

    fn stride(&self, axis: usize) -> usize {
        self.counts[..axis].iter().product()
    }

    fn shortest_and_longest_side(&self) -> (f64, f64) {
        self.axes()
            .map(|axis| self.sides[axis])
            .fold((f64::MAX, 0.0), |(least, most), side| (side.min(least), side.max(most)))
    }

    /// The voxel some steps along an axis. Beyond its faces the image is repeated or mirrored.
    fn beside(&self, voxel: usize, axis: usize, steps: isize) -> usize {
        let (stride, count) = (self.stride(axis), self.counts[axis] as isize);
        let own = (voxel / stride) as isize % count;
        let place = own + steps;
        let within = match self.is_periodic[axis] {
            true => place.rem_euclid(count),
            false => place.max(-1 - place).min(2 * count - 1 - place),
        };
        voxel.wrapping_add_signed((within - own) * stride as isize)
    }

    /// From each centre to the nearest one that is chosen, or the image's diagonal if there is none.
    fn distances_to(&self, is_chosen: impl Fn(usize) -> bool) -> Vec<f64> {
        let far: f64 = self.axes().map(|axis| (self.counts[axis] as f64 * self.sides[axis]).powi(2)).sum();
        let mut squares: Vec<f64> =
            (0..self.stride(3)).map(|voxel| if is_chosen(voxel) { 0.0 } else { far }).collect();
        for axis in self.axes() {
            let (stride, mut envelope) = (self.stride(axis), Vec::new());
            let copies = if self.is_periodic[axis] { -1..2 } else { 0..1 };
            for block in squares.chunks_mut(stride * self.counts[axis]) {
                (0..stride).for_each(|first| {
                    spread_along(&mut block[first..], stride, self.sides[axis], copies.clone(), &mut envelope)
                });
            }
        }
        squares.into_iter().map(f64::sqrt).collect()
    }

    /// Descends the sum of the squared second differences, with Nesterov's momentum.
    fn smooth(&self, levels: &mut [f64]) {
        let (shortest, longest) = self.shortest_and_longest_side();
        let near: Vec<usize> =
            (0..levels.len()).filter(|&voxel| levels[voxel].abs() < SMOOTHED_DEPTH * longest).collect();
        // Each keeps its sign, and most of its distance from the other side.
        let floors: Vec<f64> = near
            .iter()
            .map(|&voxel| (levels[voxel].abs() - longest).max(CLEARANCE * shortest).copysign(levels[voxel]))
            .collect();
        levels.iter_mut().for_each(|level| *level -= (shortest / 2.0).copysign(*level));
        let total_weight: f64 = self.axes().map(|axis| self.sides[axis].powi(-2)).sum();
        let mut reached: Vec<f64> = near.iter().map(|&voxel| levels[voxel]).collect();
        for step in 0..STEPS {
            let descend = |(&voxel, &floor): (&usize, &f64)| {
                let fourth_difference = |axis: usize| {
                    let at = |steps: isize| levels[self.beside(voxel, axis, steps)];
                    (at(-2) - 4.0 * at(-1) + 6.0 * levels[voxel] - 4.0 * at(1) + at(2))
                        / self.sides[axis].powi(2)
                };
                let level =
                    levels[voxel] - self.axes().map(fourth_difference).sum::<f64>() / (16.0 * total_weight);
                if floor > 0.0 { level.max(floor) } else { level.min(floor) }
            };
            let next: Vec<f64> = near.par_iter().zip(&floors).map(descend).collect();
            let momentum = if step + 1 < STEPS { step as f64 / (step + 3) as f64 } else { 0.0 };
            for ((&voxel, new), old) in near.iter().zip(&next).zip(&reached) {
                levels[voxel] = new + momentum * (new - old);
            }
            reached = next;
        }
    }

    /// The level below which the interpolant has as much volume as the voxels inside.
    fn level_of_equal_volume(&self, levels: &[f64], is_inside: &[bool]) -> f64 {
        let (_, longest) = self.shortest_and_longest_side();
        let near = (0..levels.len()).filter(|&voxel| levels[voxel].abs() < COUNTED_DEPTH * longest);
        let parts_per_voxel = 1 << self.axes().count();
        let parts: Vec<[f64; 2]> = near
            .clone()
            .flat_map(|voxel| (0..parts_per_voxel).map(move |part| self.part_of(levels, voxel, part)))
            .collect();
        let wanted = (parts_per_voxel * near.filter(|&voxel| is_inside[voxel]).count()) as f64;
        let volume_below = |level: f64| {
            parts.iter().map(|[own, spread]| (0.5 + (level - own) / spread).clamp(0.0, 1.0)).sum::<f64>()
        };
        let bisect = |level: f64, halvings: i32| {
            level + (longest * 0.5_f64.powi(halvings)).copysign(wanted - volume_below(level))
        };
        (1..24).fold(0.0, bisect)
    }

    /// The mean of the interpolant over a quarter or an eighth of a voxel, and the width of its range there.
    fn part_of(&self, levels: &[f64], voxel: usize, part: usize) -> [f64; 2] {
        let (mut mean, mut square) = (levels[voxel], f64::MIN_POSITIVE);
        for (bit, axis) in self.axes().enumerate() {
            let rise =
                levels[self.beside(voxel, axis, if part >> bit & 1 == 1 { 1 } else { -1 })] - levels[voxel];
            (mean, square) = (mean + rise / 4.0, square + rise * rise / 4.0);
        }
        [mean, square.sqrt()]
    }
}

/// Takes each squared distance on a line to the least that any other offers it. Those offers are parabolas, whose lower
/// envelope is found in one pass, as by Felzenszwalb and Huttenlocher (2012). They come from those `copies`
/// of the line, laid end to end, among which its own is 0.
fn spread_along(
    line: &mut [f64],
    stride: usize,
    side: f64,
    copies: Range<isize>,
    envelope: &mut Vec<Parabola>,
) {
    envelope.clear();
    let heights = line.iter().step_by(stride);
    for (index, &height) in copies.flat_map(|copy| (copy * heights.len() as isize..).zip(heights.clone())) {
        let mut new = Parabola { apex: index as f64 * side, height, lowest_from: f64::NEG_INFINITY };
        while let Some(last) = envelope.last() {
            let meeting =
                (new.height - last.height) / (2.0 * (new.apex - last.apex)) + (new.apex + last.apex) / 2.0;
            if meeting > last.lowest_from {
                new.lowest_from = meeting;
                break;
            }
            envelope.pop();
        }
        envelope.push(new);
    }
    let mut lowest = 0;
    for (index, square) in line.iter_mut().step_by(stride).enumerate() {
        let place = index as f64 * side;
        lowest += envelope[lowest + 1..].iter().take_while(|next| next.lowest_from < place).count();
        *square = envelope[lowest].height + (place - envelope[lowest].apex).powi(2);
    }
}

struct Parabola {
    apex: f64,
    height: f64,
    lowest_from: f64,
}

#[cfg(test)]
mod tests {
    use super::*;

    const VOXELS: Voxels = Voxels { counts: [7, 5, 6], sides: [0.3, 0.5, 1.1], is_periodic: [false; 3] };

    fn centre(voxel: usize) -> nalgebra::Vector3<f64> {
        nalgebra::Vector3::from_fn(|axis, _| {
            (voxel / VOXELS.stride(axis) % VOXELS.counts[axis]) as f64 * VOXELS.sides[axis]
        })
    }

    #[test]
    fn distances_are_those_found_by_trying_every_voxel() {
        let is_chosen = |voxel: usize| voxel * voxel % 37 == 4;
        for (voxel, found) in VOXELS.distances_to(is_chosen).into_iter().enumerate() {
            let all = (0..210)
                .filter(|&other| is_chosen(other))
                .map(|other| (centre(other) - centre(voxel)).norm());
            assert!((found - all.fold(f64::MAX, f64::min)).abs() < 1e-12);
        }
    }

    #[test]
    fn a_body_that_is_rolled_round_a_periodic_axis_keeps_its_distances() {
        let voxels = Voxels { is_periodic: [true, false, true], ..VOXELS };
        let is_inside = |voxel: usize| (centre(voxel) - centre(87)).norm() < 1.2 && voxel % 7 > 1;
        let rolled = |voxel: usize| (voxel / 7 * 7 + (voxel + 4) % 7 + 3 * 35) % 210;
        let own = voxels.signed_distances(&Vec::from_iter((0..210).map(is_inside)));
        let moved = voxels.signed_distances(&Vec::from_iter((0..210).map(rolled).map(is_inside)));
        assert!((0..210).all(|voxel| (moved[voxel] - own[rolled(voxel)]).abs() < 1e-6));
    }

    #[test]
    fn a_flat_face_stays_midway_between_its_layers() {
        let levels = VOXELS.signed_distances(&Vec::from_iter((0..210).map(|voxel| voxel < 105)));
        assert!((70..105).all(|voxel| (levels[voxel] + levels[voxel + 35]).abs() < 1e-5));
    }
}
