//! The preconditioners that tenside asks PETSc for, unless the user has chosen others.

use super::bindings;
use crate::linear::{Elements, Purpose};

/// Names without their dash and prefix, each with its value.
pub type Options = &'static [(&'static str, &'static str)];

/// A preconditioner, and the prefix under which the user can change it.
pub struct Recipe {
    pub prefix: &'static str,
    pub options: Options,
}

/// Restricted additive Schwarz with incomplete factors. One layer of overlap keeps the iterations from growing with the ranks.
const SCHWARZ: Options = &[("mat_type", "baij"), ("pc_type", "asm"), ("sub_pc_type", "ilu")];
const MUMPS: Options =
    &[("pc_type", "lu"), ("pc_factor_mat_solver_type", "mumps"), ("mat_mumps_icntl_14", "100")];

/// In the order in which they are tried. The last is exact.
pub fn recipes(purpose: Purpose, _: Elements) -> Vec<Recipe> {
    let recipe = |prefix, options| Recipe { prefix, options };
    match purpose {
        Purpose::Species => vec![recipe("", SCHWARZ), recipe("direct_", MUMPS)],
        Purpose::LevelSet => vec![recipe("level_set_", SCHWARZ), recipe("level_set_direct_", MUMPS)],
    }
}

pub const FLOW: Recipe = Recipe {
    prefix: "flow_",
    options: &[("fieldsplit_velocity_pc_type", "hypre"), ("fieldsplit_pressure_pc_type", "asm")],
};
pub const FLOW_WITH_INERTIA: Recipe = Recipe {
    prefix: "flow_",
    options: &[
        ("fieldsplit_velocity_pc_type", "hypre"),
        ("fieldsplit_pressure_pc_type", "composite"),
        ("fieldsplit_pressure_pc_composite_pcs", "asm,hypre"),
    ],
};
pub const DIRECT_FLOW: Recipe = Recipe { prefix: "flow_direct_", options: MUMPS };

impl Recipe {
    pub fn set_defaults(&self) {
        set_defaults(self.prefix, self.options);
    }
}

pub fn set_defaults(prefix: &str, options: &[(&str, &str)]) {
    for (name, value) in options {
        let name = format!("-{prefix}{name}");
        if !bindings::has_option(&name) {
            bindings::set_option(&name, value);
        }
    }
}
