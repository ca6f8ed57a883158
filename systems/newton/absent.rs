//! Species that are absent, and that nothing makes, stay exactly zero.
//!
//! The linear solver would leave them a rounding error of the others, and an autocatalytic one would grow from it.

use super::components::modes_of;
use super::scales::Yardsticks;

/// Tells for each species whether it is zero, in balance, and fed by no species that is present.
pub fn find(by: Yardsticks, iterate: &[f64], residual: &[f64]) -> Vec<bool> {
    let (Yardsticks { unknowns, equations, peaks, activity, .. }, count) = (by, by.peaks.0.len());
    let mut is_absent: Vec<bool> = peaks.0.iter().map(|&peak| peak == 0.0).collect();
    if is_absent.contains(&true) {
        let modes = equations.matrix.size;
        for row in unknowns.own(0..unknowns.rows()) {
            let mut values = modes_of(iterate, row, modes).iter().chain(modes_of(residual, row, modes));
            is_absent[unknowns.labels[row][1] as usize] &= values.all(|&value| value == 0.0);
        }
        let are_present =
            unknowns.ownership.ranks.maxima(is_absent.iter().map(|&it| f64::from(!it)).collect::<Vec<_>>());
        is_absent = are_present.into_iter().map(|is_present| is_present == 0.0).collect();
        let is_fed = |is_absent: &[bool], species: usize| {
            (0..count).any(|other| !is_absent[other] && activity.absolute_slopes[(species, other)] > 0.0)
        };
        while let Some(fed) = (0..count).find(|&species| is_absent[species] && is_fed(&is_absent, species)) {
            is_absent[fed] = false;
        }
    }
    is_absent
}

pub fn clear(by: Yardsticks, is_absent: &[bool], correction: &mut [f64]) {
    if is_absent.contains(&true) {
        let rows = by.unknowns.labels.iter().zip(correction.chunks_mut(by.equations.matrix.size));
        rows.filter(|(label, _)| is_absent[label[1] as usize]).for_each(|(_, values)| values.fill(0.0));
    }
}
