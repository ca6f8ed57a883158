//! `tenside models`.

use super::{Plugins, select};
use crate::error::Result;
use crate::scene::{Parameter, Range};
use crate::simulation::Engine;
use crate::summary::aligned;

pub fn run(plugins: Plugins) -> Result<()> {
    let line = |parameter: &Parameter| {
        let range = match parameter.range {
            Range::Any => "",
            Range::NonNegative => "≥ 0",
            Range::Positive => "> 0",
        };
        ["", parameter.name, range, parameter.meaning].map(String::from).to_vec()
    };
    let models = Engine::new(plugins()).models();
    select::print(|out| {
        writeln!(
            out,
            "The surface species u_S gains the rate f, and the bulk species u_B loses damkohler · f.\n"
        )?;
        for model in &models {
            writeln!(
                out,
                "{}: f = {}\n{}",
                model.name,
                model.formula,
                aligned(&model.parameters.iter().map(line).collect::<Vec<_>>())
            )?;
        }
        writeln!(out, "formula: f = the coupling's `rate`, written in any species' names")
    })
}
