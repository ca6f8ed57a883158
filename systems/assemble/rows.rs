//! The rows of the equations, started from the interior's kept sums.

use bevy_ecs::prelude::*;
use multiversion::multiversion;

use super::form::Role;
use super::interior::{Interior, Layer, Sum};
use crate::graph::Graph;
use crate::linear::with_block_size;
use crate::parallel;
use crate::systems::kinetics::LumpedMasses;
use crate::world::{
    Band, Budget, Clock, Equations, Phase, Setup, Solution, TimeMatrix, TimeScheme, TimeVector, Unknowns,
    Writer,
};

/// One species' layers, each with its factor in time.
#[derive(Default)]
struct Recipe<'a> {
    matrices: Vec<(TimeMatrix, &'a [f64])>,
    loads: Vec<(TimeVector, &'a [f64])>,
    outflows: Vec<(TimeVector, &'a [f64])>,
    mass: &'a [f64],
    /// The factor of the mass matrix, if that is lumped and so not among `matrices`.
    lumped: Option<TimeMatrix>,
    target: Option<&'a [f64]>,
    previous: &'a [f64],
}

/// Starts every row of the equations from the kept sums.
pub fn write_rows(
    (setup, clock, scheme, band): (Res<Setup>, Res<Clock>, Res<TimeScheme>, Res<Band>),
    (unknowns, interior, solution): (Res<Unknowns>, Res<Interior>, Res<Solution>),
    lumped: Res<LumpedMasses>,
    mut equations: ResMut<Equations>,
) {
    let recipe = |species: usize| {
        let mut recipe = Recipe { previous: &solution.values[species], ..Recipe::default() };
        for Sum { integral, layers, .. } in interior.sums.iter().filter(|sum| sum.species == species) {
            let each = |part: fn(&Layer) -> &Vec<f64>| layers.iter().map(part);
            let of_load = |time: usize| scheme.of_load(time, clock.length());
            match integral.role {
                Role::Rate => {
                    recipe.mass = &layers[0].matrix;
                    match lumped.0[species] {
                        true => recipe.lumped = Some(scheme.of_constant_mass()),
                        false => recipe.matrices.push((scheme.of_constant_mass(), recipe.mass)),
                    }
                }
                Role::Target => recipe.target = Some(&layers[0].load),
                _ => {
                    recipe.matrices.extend(over_slab(&clock, each(|it| &it.matrix), |time| {
                        scheme.of_operator(time, clock.length())
                    }));
                    recipe.loads.extend(over_slab(&clock, each(|it| &it.load), of_load));
                    recipe.outflows.extend(over_slab(&clock, each(|it| &it.outflow), of_load));
                }
            }
        }
        recipe
    };
    let recipes: Vec<Recipe> = (0..setup.scene.species.len()).map(recipe).collect();
    let ranges = equations.matrix.ranges();
    parallel::map(equations.writers(ranges), |writer| {
        with_block_size!(scheme.modes, M => write_owned::<M>(setup.space.neighbours(), &band, &unknowns, &recipes, &scheme.values[0], writer));
    });
}

/// Pairs each layer with its factor. A steady term's one layer takes the sum of them all.
fn over_slab<'a, const N: usize>(
    clock: &Clock,
    layers: impl Iterator<Item = &'a Vec<f64>>,
    factor: impl Fn(usize) -> [f64; N],
) -> Vec<([f64; N], &'a [f64])> {
    let mut terms: Vec<_> = layers.map(|layer| ([0.0; N], &layer[..])).collect();
    let count = terms.len();
    for time in 0..clock.times().len() {
        terms[time % count].0.iter_mut().zip(factor(time)).for_each(|(sum, share)| *sum += share);
    }
    terms.retain(|(_, layer)| !layer.is_empty());
    terms
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn write_owned<const M: usize>(
    neighbours: &Graph,
    band: &Band,
    unknowns: &Unknowns,
    recipes: &[Recipe],
    at_start: &TimeVector,
    writer: Writer,
) {
    let Writer { mut owned, load, budgets, .. } = writer;
    let mut blocks = Vec::new();
    for ((row, load), budget) in owned.rows.clone().zip(load.as_chunks_mut::<M>().0).zip(budgets) {
        let [dof, species] = unknowns.labels[row].map(|index| index as usize);
        let recipe = &recipes[species];
        (*load, *budget) = ([0.0; M], Budget::default());
        // A copy of a dof lies in the band alone.
        if recipe.mass.is_empty() || dof >= neighbours.rows() {
            owned.row(row).fill(0.0);
            continue;
        }
        let span = neighbours.span(dof);
        let (others, masses) = (&neighbours.targets[span.clone()], &recipe.mass[span.clone()]);
        // A neighbour with no mass here shares no interior cell, and may have no value or no row.
        for (&other, &mass) in others.iter().zip(masses).filter(|&(_, &mass)| mass != 0.0) {
            budget.end_weight += mass;
            budget.start_mass += mass * recipe.previous[other as usize];
        }
        // Most rows have just the space's pattern, and need no search.
        if band.dof_phases[dof] != Phase::Cut && owned.pattern.span(row).len() == span.len() {
            sum_products::<M>(&recipe.matrices, span.start, owned.row(row));
        } else {
            blocks.resize(span.len() * M * M, 0.0);
            sum_products::<M>(&recipe.matrices, span.start, &mut blocks);
            owned.row(row).fill(0.0);
            for ((&other, _), block) in others
                .iter()
                .zip(masses)
                .zip(blocks.chunks_exact(M * M))
                .filter(|((_, mass), _)| **mass != 0.0)
            {
                owned.block(row, unknowns.row(other, species))[..M * M].copy_from_slice(block);
            }
        }
        if let Some(in_time) = recipe.lumped.filter(|_| budget.end_weight > 0.0) {
            let diagonal = owned.block(row, row).iter_mut();
            diagonal.zip(in_time).for_each(|(entry, factor)| *entry += factor * budget.end_weight);
            budget.start_mass = budget.end_weight * recipe.previous[dof];
        }
        for (in_time, in_space) in &recipe.loads {
            load.iter_mut().zip(in_time).for_each(|(load, in_time)| *load += in_space[dof] * in_time);
        }
        for (in_time, in_space) in &recipe.outflows {
            budget.outflow.iter_mut().zip(in_time).for_each(|(sum, in_time)| *sum += in_space[dof] * in_time);
        }
        budget.supplied = load[0];
        budget.exact_mass = recipe.target.map_or(0.0, |target| target[dof]);
        load.iter_mut().zip(at_start).for_each(|(load, mode)| *load += mode * budget.start_mass);
    }
}

/// Sets consecutive blocks to Σ in_time ⊗ in_space, for the entries of the layers from `first` on.
#[inline(always)]
fn sum_products<const M: usize>(terms: &[(TimeMatrix, &[f64])], first: usize, blocks: &mut [f64]) {
    for (index, &(in_time, in_space)) in terms.iter().enumerate() {
        for (block, &factor) in blocks.chunks_exact_mut(M * M).zip(&in_space[first..]) {
            for entry in 0..M * M {
                block[entry] = factor * in_time[entry] + if index == 0 { 0.0 } else { block[entry] };
            }
        }
    }
}
