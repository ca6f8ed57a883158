//! From a scene's text to a tree that keeps the place of every value.
//!
//! The ron crate parses it, after [`spelling`] has put the few forms that are not RON into RON. Where ron stops,
//! [`slips`] says what the writer has probably done.

mod lexemes;
mod slips;
mod spelling;
mod tree;

use std::sync::Arc;

use miette::NamedSource;
use ron::value::RawValue;

use super::node::Node;
use crate::error::Result;
use lexemes::Lexemes;
use spelling::StrictRon;

/// Text that errors can point into.
pub fn source(name: &str, text: &str) -> Arc<NamedSource<String>> {
    Arc::new(NamedSource::new(name, text.to_owned()))
}

/// Parses a whole file, which holds one value.
pub fn parse(file: &Arc<NamedSource<String>>) -> Result<Node> {
    let lexemes = Lexemes::new(file);
    lexemes.check_nesting()?;
    lexemes.check_start()?;
    let strict = StrictRon::new(&lexemes);
    let root = RawValue::from_ron(&strict.text)
        .map_err(|error| lexemes.explain(strict.lexeme_at(error.span.end), &error.code))?;
    tree::node(&strict, root)
}
