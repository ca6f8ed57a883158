//! The preconditioners that tenside asks PETSc for, unless the user has chosen others.

use std::sync::{LazyLock, Mutex, PoisonError};

use super::bindings;

/// Names without their dash and prefix, each with its value.
type Options = &'static [(&'static str, &'static str)];

/// A preconditioner, and the prefix under which the user can change it.
#[derive(Clone, Copy)]
pub struct Recipe {
    pub prefix: &'static str,
    /// Sets of options, each with a further prefix.
    pub options: &'static [(&'static str, Options)],
}

/// Restricted additive Schwarz with incomplete factors. One layer of overlap keeps the iterations from growing with the ranks.
pub const SCHWARZ: Options = &[("mat_type", "baij"), ("pc_type", "asm"), ("sub_pc_type", "ilu")];
/// Without it, the factors of higher degrees break down on the ghost penalty.
pub const FILL: Options = &[("sub_pc_factor_levels", "1")];
/// With coarse levels that are sparse enough to be set up in each slab.
pub const BOOMER_AMG: Options = &[
    ("pc_type", "hypre"),
    ("pc_hypre_boomeramg_strong_threshold", "0.5"),
    ("pc_hypre_boomeramg_coarsen_type", "HMIS"),
    ("pc_hypre_boomeramg_interp_type", "ext+i"),
    ("pc_hypre_boomeramg_P_max", "3"),
];
/// It is quicker still for one field, but too weak for a velocity.
pub const AGGRESSIVE: Options = &[("pc_hypre_boomeramg_agg_nl", "1")];
/// Its workspace has room for the pivots that cut cells put off.
pub const MUMPS: Options =
    &[("pc_type", "lu"), ("pc_factor_mat_solver_type", "mumps"), ("mat_mumps_icntl_14", "100")];

/// The prefixes whose preconditioner tenside has chosen.
static CHOSEN: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Whether the user has given any option that PETSc's start has not read, in whichever way. It is settled before we set ours.
pub static ARE_TUNED: LazyLock<bool> = LazyLock::new(bindings::has_unused_options);

/// Whether the user has named a preconditioner for this prefix.
pub fn is_users_choice(prefix: &str) -> bool {
    let is_ours = CHOSEN.lock().unwrap_or_else(PoisonError::into_inner).iter().any(|own| own == prefix);
    !is_ours && bindings::has_option(&format!("-{prefix}pc_type"))
}

impl Recipe {
    /// Our options would not suit another kind of preconditioner, so the user's choice replaces them all.
    pub fn set_defaults(&self) {
        for (inner, options) in self.options {
            let prefix = format!("{}{inner}", self.prefix);
            if !is_users_choice(&prefix) {
                set_defaults(&prefix, options);
                let mut chosen = CHOSEN.lock().unwrap_or_else(PoisonError::into_inner);
                if !chosen.contains(&prefix) {
                    chosen.push(prefix);
                }
            }
        }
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
