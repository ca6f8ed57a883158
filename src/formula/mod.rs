//! Formulas: parsing, exact derivatives and batched evaluation.
//!
//! [`parse`] turns text into an [`Expr`], a graph that can be combined and differentiated. A [`Tape`]
//! compiles expressions for evaluation at many points. Only the parser recurses, to [`MAX_NESTING`].

mod breaks;
mod derivative;
mod elementary;
mod expr;
mod functions;
mod graph;
mod interval;
mod kernel;
mod lexer;
mod op;
mod parser;
mod parts;
mod profile;
mod signal;
mod tape;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::ops::Range;

pub use breaks::Break;
pub use expr::Expr;
pub use lexer::{is_name, names};
pub use op::Var;
pub use parser::{parse, parse_part};
pub use profile::Profile;
pub use signal::Signal;
pub use tape::Tape;

/// The longest formula, in bytes.
pub const MAX_LENGTH: usize = 1_000_000;
/// How deeply brackets, signs and powers may nest in one formula.
pub const MAX_NESTING: usize = 200;
/// The longest chain of operations in a formula, once parameters and `diff` are expanded.
pub const MAX_DEPTH: usize = 5_000;
/// The most distinct operations in a formula, once parameters and `diff` are expanded.
pub const MAX_NODES: usize = 100_000;

/// What the names in a formula stand for.
pub type Scope = BTreeMap<String, Expr>;

/// A mistake in a formula.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError {
    /// The bytes of the text at fault.
    pub span: Range<usize>,
    pub message: String,
    pub help: Option<String>,
}

impl ParseError {
    fn new(span: Range<usize>, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: None }
    }

    fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}
