//! Errors as Python's exceptions.

use miette::Diagnostic;
use pyo3::{PyErr, import_exception};

use crate::error::Error;

import_exception!(tenside.errors, InputError);
import_exception!(tenside.errors, RunError);

/// The command's options that a cure may name, and what stands for each in Python.
const OPTIONS: [(&str, &str); 5] = [
    ("with --resume", "with `if_exists=\"resume\"`"),
    ("with --force", "with `if_exists=\"replace\"`"),
    ("with -o", "as `output`"),
    ("--slice", "`plane`"),
    ("--species", "`species`"),
];

impl From<Error> for PyErr {
    fn from(mut error: Error) -> Self {
        if let Some(help) = error.help().map(|help| help.to_string()) {
            error = error.with_help(OPTIONS.iter().fold(help, |help, (flag, ours)| help.replace(flag, ours)));
        }
        let report = error.report(false);
        let report = report.trim_start_matches([' ', '×']).to_owned();
        if error.exit_code() == 2 { InputError::new_err(report) } else { RunError::new_err(report) }
    }
}
