//! What lasts of the flow from slab to slab, for a roll-back and for a resumed run.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use nalgebra::{SVector, Vector3};

use super::carrier::Carrier;
use super::field::FlowField;
use super::model::Model;
use super::tension::Trace;
use crate::error::Result;
use crate::systems::advect::Volumes;
use crate::world::{Mirror, Mirrors, SavedState, WholeNumbering};

/// Its arrays are shared, so that the copy for a roll-back costs nothing.
#[derive(Resource, Clone, Default)]
pub struct FlowState {
    /// At the ends of the last two slabs, newest first. There is one at the start and after an event.
    pub fields: Vec<Arc<FlowField>>,
    pub traces: Vec<Arc<Trace>>,
    pub carrier: Carrier,
    pub last_length: f64,
    pub steps_since_start: usize,
    /// The rate at which the velocity would forget how it started.
    pub settling_rate: f64,
    /// The greatest root mean square of the velocity so far.
    pub peak_speed: f64,
}

const SIDES: [&str; 2] = ["inside", "outside"];

/// Makes something the newest of two.
pub fn remember<T>(list: &mut Vec<Arc<T>>, newest: T) {
    list.insert(0, Arc::new(newest));
    list.truncate(2);
}

/// Component by component, so that what is unknown or zero makes long runs.
fn put<const N: usize>(
    saved: &mut SavedState,
    name: &str,
    nodes: &WholeNumbering,
    values: &[SVector<f64, N>],
) {
    saved.put_layers(name, (nodes, if values.is_empty() { 0 } else { N }), |component, node| {
        values[node][component]
    });
}

fn get<const N: usize>(
    saved: &SavedState,
    name: &str,
    nodes: &WholeNumbering,
) -> Result<Vec<SVector<f64, N>>> {
    let values = saved.get_layers(name, (nodes, N))?;
    Ok((0..nodes.indices().len())
        .map(|node| SVector::from_fn(|component, _| values[component][node]))
        .collect())
}

pub fn save(
    (model, state): (Res<Model>, Res<FlowState>),
    (volumes, mirrors): (Res<Volumes>, Res<Mirrors>),
    mut saved: ResMut<SavedState>,
) {
    let FlowState { fields, traces, carrier, last_length, steps_since_start, settling_rate, peak_speed } =
        &*state;
    let nodes = &WholeNumbering::of_dofs(&model.nodes.space);
    let counts =
        [fields.len(), traces.len(), if carrier.values.is_empty() { 0 } else { nodes.total() as usize }]
            .map(|count| count as f64);
    let numbers = [*last_length, *settling_rate, *peak_speed, *steps_since_start as f64, volumes.correction];
    saved.put("flow", counts.into_iter().chain(numbers).chain(carrier.drift.iter().copied()));
    saved.put(
        "flow_mirrors",
        mirrors.0.iter().flat_map(|mirror| mirror.normal.iter().chain(&mirror.point)).copied(),
    );
    put(&mut saved, "flow_carrier", nodes, &carrier.values);
    for (age, field) in fields.iter().enumerate() {
        SIDES
            .iter()
            .zip(&field.0)
            .for_each(|(side, values)| put(&mut saved, &format!("flow_{side}_{age}"), nodes, values));
    }
    for (age, trace) in traces.iter().enumerate() {
        saved.put_joined(&format!("flow_trace_{age}"), trace.corners.iter().flatten().copied());
        saved.put_joined(&format!("flow_trace_values_{age}"), trace.values.iter().copied());
    }
}

pub fn restore(
    model: Res<Model>,
    saved: Res<SavedState>,
    mut state: ResMut<FlowState>,
    (mut volumes, mut mirrors): (ResMut<Volumes>, ResMut<Mirrors>),
) -> Result<()> {
    let (header, nodes) = (saved.get_exactly("flow", 11)?, &WholeNumbering::of_dofs(&model.nodes.space));
    let [fields, traces, carried] = std::array::from_fn(|index| header[index] as usize);
    let [last_length, settling_rate, peak_speed, steps_since_start, correction] =
        std::array::from_fn(|index| header[3 + index]);
    let drift = Vector3::from_column_slice(&header[8..]);
    let field = |age: usize| {
        let [inside, outside] = SIDES.map(|side| get(&saved, &format!("flow_{side}_{age}"), nodes));
        Ok(Arc::new(FlowField([inside?, outside?])))
    };
    let trace = |age: usize| {
        let (dimension, width) =
            (model.mesh().dimension, model.tension.as_ref().map_or(0, |law| law.width()));
        let corners = saved.get_share(&format!("flow_trace_{age}"), 3 * dimension)?.as_chunks().0.to_vec();
        let values = saved.get_share(&format!("flow_trace_values_{age}"), width * dimension)?;
        Ok(Arc::new(Trace { corners, values }))
    };
    *state = FlowState {
        fields: (0..fields).map(field).collect::<Result<_>>()?,
        traces: (0..traces).map(trace).collect::<Result<_>>()?,
        carrier: Carrier {
            values: Arc::new(if carried > 0 { get(&saved, "flow_carrier", nodes)? } else { Vec::new() }),
            drift,
        },
        last_length,
        settling_rate,
        peak_speed,
        steps_since_start: steps_since_start as usize,
    };
    volumes.correction = correction;
    let mirror = |own: &[f64]| Mirror {
        normal: Vector3::from_column_slice(&own[..3]),
        point: Vector3::from_column_slice(&own[3..]),
    };
    mirrors.0 = saved.get_or_empty("flow_mirrors")?.chunks_exact(6).map(mirror).collect();
    Ok(())
}
