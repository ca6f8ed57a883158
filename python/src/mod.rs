//! `tenside._core`, on which the Python package is built. python/tenside/_core.pyi has its signatures.

mod arrays;
mod errors;
mod frames;
mod pickles;
mod record;
mod session;
mod workers;

use pyo3::pymodule;

#[pymodule(name = "_core")]
mod extension {
    use std::ffi::OsString;

    use bevy_app::PluginGroup;
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{record::Record, session::Session};
    use crate::systems::TensidePlugins;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn run_command(py: Python, arguments: Vec<OsString>) -> u8 {
        py.detach(|| crate::cli::run_command(arguments, &|| TensidePlugins.build()))
    }
}
