//! `Result(…)`: a species or the interface of an earlier run.

use std::sync::Arc;

use super::Inputs;
use crate::error::{Result, did_you_mean};
use crate::output::{Frame, Results};
use crate::scene::data::{Earlier, Surfaces};
use crate::scene::node::{Field, Node};
use crate::scene::{Range, Region, Species};
use crate::text::number;

/// A frame's time may be given with this relative error, as it is when copied from a message.
const SAME_TIME: f64 = 1e-5;

impl Inputs<'_> {
    pub fn earlier_species(&mut self, node: &Node, own: &Species) -> Result<Arc<Earlier>> {
        let [folder, species, time] = node.arguments(["folder", "species", "time"])?;
        let Frame { bulk, surface, .. } = self.earlier_frame(folder.required()?, time)?;
        let name = species.optional().map_or(Ok(&own.name), |node| node.text().map(|text| &text.value))?;
        let (mut shape, kind) =
            if own.region == Region::Surface { (surface, "surface") } else { (bulk, "bulk") };
        let Some(index) = shape.fields.iter().position(|field| field.name == *name) else {
            let error = species
                .optional()
                .unwrap_or(node)
                .error(format!("that result has no {kind} species `{name}`"));
            return Err(
                error.with_help(did_you_mean(name, shape.fields.iter().map(|field| field.name.as_str())))
            );
        };
        let field = shape.fields.swap_remove(index);
        if shape.simplices_on(field.side).next().is_none() {
            return Err(node
                .error(format!("`{name}` has nowhere to live in that frame"))
                .with_help("choose an earlier `time`"));
        }
        shape.fields = vec![field];
        Ok(Arc::new(Earlier(shape)))
    }

    pub fn earlier_interface(&mut self, node: &Node) -> Result<Arc<Surfaces>> {
        let [folder, time] = node.arguments(["folder", "time"])?;
        let surface = self.earlier_frame(folder.required()?, time)?.mirrored().surface;
        if surface.cells.is_empty() {
            return Err(node.error("that frame has no interface").with_help("choose an earlier `time`"));
        }
        let corners: Vec<[f64; 3]> =
            surface.cells.iter().map(|&corner| surface.points[corner as usize]).collect();
        let list = vec![self.closed(
            node,
            &corners,
            "only an interface that lies within its mesh can be taken up",
        )?];
        Ok(Arc::new(Surfaces { times: vec![0.0], list }))
    }

    /// The last one, unless a time is given.
    fn earlier_frame(&mut self, folder: &Node, time: Field) -> Result<Frame> {
        let results =
            Results::open(&self.folder.join(&folder.text()?.value)).map_err(|error| folder.blame(error))?;
        let mut warnings = results.flaw_warnings();
        if time.optional().is_none() {
            results.check_last_is_whole().map_err(|error| folder.blame(error))?;
        }
        let mut entry = *results.frames.last().ok_or_else(|| folder.error("that result has no frames"))?;
        if let Some(node) = time.optional() {
            let time = self.names.constant(node, "the time", Range::NonNegative)?;
            entry = results.frames.iter().fold(entry, |best, &other| {
                if (other.time - time).abs() < (best.time - time).abs() { other } else { best }
            });
            results.check_none_is_nearer(time, entry).map_err(|error| node.blame(error))?;
            if (entry.time - time).abs() > SAME_TIME * time {
                let error = node.error(format!("that result has no frame at t = {}", number(time)));
                return Err(error.with_help(format!("the nearest is at t = {}", number(entry.time))));
            }
        } else if results.series.goes_beyond(entry.time) {
            warnings.push(format!(
                "the run in {} is unfinished, so `Result` takes its frame at t = {}; resume that run, or give `time`",
                results.dir.display(),
                number(entry.time)
            ));
        }
        // Each species and the interface may ask for the same result.
        warnings.retain(|warning| !self.remarks.warnings.contains(warning));
        self.remarks.warnings.extend(warnings);
        let frame = results.frame(entry.number).map_err(|error| folder.blame(error))?;
        if frame.dimension != self.mesh.dimension() {
            return Err(folder.error(format!("that result is {}D, and this scene is not", frame.dimension)));
        }
        Ok(frame)
    }
}
