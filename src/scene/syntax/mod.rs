//! The part of RON that scenes use, parsed into a tree that keeps the place of every value.
//!
//! The ron crate places only its own errors, and reports a decimal comma or an unquoted formula as an
//! unexpected token. Most mistakes in a scene show after parsing, and they need a place too.

mod tokens;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use miette::NamedSource;

use self::tokens::{MINUS_SIGNS, WRONG_QUOTES, check_length, wrong_quote};
use super::node::{Kind, Node, Text, unquoted_formula};
use crate::error::{Error, Origin, Result};
use crate::formula::{self, Expr};

const MAX_NESTING: usize = 32;
/// miette panics when it underlines beyond column 65,535.
const MAX_LINE_LENGTH: usize = 60_000;

/// Text that errors can point into.
pub fn source(name: &str, text: &str) -> Result<Arc<NamedSource<String>>> {
    // A tab is shown up to four columns wide.
    let is_too_long = |line: &str| line.len() + 3 * line.matches('\t').count() > MAX_LINE_LENGTH;
    if let Some(index) = text.lines().position(is_too_long) {
        let message = format!("line {} of `{name}` is longer than {MAX_LINE_LENGTH} bytes", index + 1);
        return Err(Error::input(message).with_help("break it: a formula may run over several lines"));
    }
    Ok(Arc::new(NamedSource::new(name, text.to_owned())))
}

/// Parses a whole file, which holds one value.
pub fn parse(file: &Arc<NamedSource<String>>) -> Result<Node> {
    let mut parser = Parser { file, text: file.inner(), at: 0, depth: 0, likely_unclosed: None };
    parser.skip_blank()?;
    while parser.eat("#![") {
        parser.take_while(|c| c != ']' && c != '\n');
        parser.eat("]");
        parser.skip_blank()?;
    }
    let shape = "a scene is `Scene(mesh: …, time: …)`, with all its fields inside the parentheses";
    if parser.rest().is_empty() {
        return Err(parser.here().error("the scene is empty").with_help(shape));
    }
    let root = parser.value()?;
    parser.skip_blank()?;
    match root.kind {
        Kind::Group { .. } if parser.rest().is_empty() => Ok(root),
        Kind::Group { .. } => {
            Err(parser.here().error("there is text after the scene's end").with_help(shape))
        }
        _ => Err(root.origin.error("this is not the start of a scene").with_help(shape)),
    }
}

struct Parser<'a> {
    file: &'a Arc<NamedSource<String>>,
    text: &'a str,
    at: usize,
    depth: usize,
    /// An indented bracket that was closed at the margin, where the scene's own would be.
    likely_unclosed: Option<Origin>,
}

impl<'a> Parser<'a> {
    fn value(&mut self) -> Result<Node> {
        let start = self.at;
        let kind = self.kind();
        let next = self.rest().trim_start_matches([' ', '\t']);
        let ends_cleanly = next.starts_with([',', ')', ']', '}', '\n']) || starts_comment(next);
        if kind.is_err() || !ends_cleanly {
            let bare = bare_text(&self.text[start..]);
            if (kind.is_err() || start + bare.len() > self.at) && is_formula(bare) {
                return Err(unquoted_formula(&self.origin(start..start + bare.len())));
            }
        }
        // No one starts a list's next entry with a redundant zero.
        if let (Ok(Kind::Number(_)), Some(digits)) = (&kind, self.digits_after_comma())
            && matches!(digits.as_bytes(), [b'0', b'0'..=b'9', ..])
        {
            return Err(self.decimal_comma(start, digits));
        }
        Ok(match kind? {
            Kind::Group { name: Some(name), mut items, .. } if name.value == "Some" && items.len() == 1 => {
                items.remove(0)
            }
            kind => Node { kind, origin: self.origin(start..self.at) },
        })
    }

    fn kind(&mut self) -> Result<Kind> {
        match self.rest().chars().next() {
            _ if self.at_string() => self.string().map(Kind::Text),
            Some('[') => self.list(),
            Some('{') => self.map(),
            Some('(') => self.group(None),
            Some(c) if c.is_ascii_digit() || c == '.' || c == '+' || MINUS_SIGNS.contains(&c) => {
                self.number()
            }
            Some(c) if c.is_alphabetic() || c == '_' => {
                let word = self.word()?;
                if self.skip_to("(")? { self.group(Some(word)) } else { Ok(Kind::Word(word)) }
            }
            _ => Err(self.unexpected("a value")),
        }
    }

    fn list(&mut self) -> Result<Kind> {
        let mut items = Vec::new();
        self.sequence("]", |parser| parser.value().map(|item| items.push(item)))?;
        Ok(Kind::List(items))
    }

    fn map(&mut self) -> Result<Kind> {
        let mut entries = Vec::new();
        self.sequence("}", |parser| {
            if !parser.at_string() {
                let word = parser.word()?;
                let error = word.origin.error("a name in braces needs quotes");
                return Err(error.with_help(format!("write \"{}\"", word.value)));
            }
            let key = parser.string()?;
            check_length(&key)?;
            parser.after_colon().map(|value| entries.push((key, value)))
        })?;
        check_unique(&entries)?;
        Ok(Kind::Map(entries))
    }

    /// Parentheses hold values by position, then values by name.
    fn group(&mut self, name: Option<Text>) -> Result<Kind> {
        let (mut items, mut fields) = (Vec::new(), Vec::new());
        self.sequence(")", |parser| {
            let after_word = parser.rest().trim_start_matches(is_word_character).trim_start();
            if fields.is_empty() && !after_word.starts_with([':', '=']) {
                let item = parser.value()?;
                if parser.skip_to(":")? {
                    return Err(item.origin.error("a field's name is a word without quotes"));
                }
                items.push(item);
            } else {
                fields.push((parser.word()?, parser.after_colon()?));
            }
            Ok(())
        })?;
        check_unique(&fields)?;
        Ok(Kind::Group { name, items, fields })
    }

    /// Reads from an opening bracket to `close`, with `item` reading what is between the commas.
    fn sequence(&mut self, close: &str, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        let open = self.here();
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(open.error(format!("brackets are nested more than {MAX_NESTING} deep")));
        }
        self.at += 1;
        let mut lacks_comma = None;
        loop {
            self.skip_blank()?;
            if self.eat(close) {
                self.depth -= 1;
                if self.text[..self.at - 1].ends_with('\n') && self.is_indented(&open) {
                    self.likely_unclosed = Some(open);
                }
                return Ok(());
            }
            if self.rest().is_empty() {
                let open =
                    self.likely_unclosed.take().filter(|inner| inner.text() == open.text()).unwrap_or(open);
                return Err(open.error("this bracket is never closed").with_help(format!("add a `{close}`")));
            }
            if self.rest().starts_with([')', ']', '}']) {
                let line = self.text[..open.span.start].matches('\n').count() + 1;
                let help = format!("the `{}` on line {line} is still open", open.text());
                return Err(self.unexpected(&format!("`{close}`")).with_help(help));
            }
            if let Some(span) = lacks_comma {
                return Err(self.missing_comma(span));
            }
            let start = self.at;
            item(self)?;
            let last_line = self.text[start..self.at].rsplit('\n').next().unwrap_or_default().trim_start();
            let span = self.at - last_line.len()..self.at;
            self.skip_blank()?;
            lacks_comma = (!self.eat(",")).then_some(span);
        }
    }

    fn is_indented(&self, origin: &Origin) -> bool {
        self.text[..origin.span.start].rsplit('\n').next().is_some_and(|line| line.starts_with([' ', '\t']))
    }

    fn missing_comma(&self, after: Range<usize>) -> Error {
        if self.rest().starts_with(|c| is_word_character(c) || "\"([{-.".contains(c)) {
            let follows_number =
                self.text[..self.at].trim_end_matches(' ').ends_with(|c: char| c.is_ascii_digit());
            let error = self.origin(after).error("a comma is missing after this");
            if follows_number {
                error.with_help("a number is written without spaces or units")
            } else {
                error
            }
        } else {
            self.unexpected("a comma")
        }
    }

    fn after_colon(&mut self) -> Result<Node> {
        self.skip_blank()?;
        if !self.eat(":") {
            return Err(self.unexpected("`:`"));
        }
        self.skip_blank()?;
        let value = self.value()?;
        // A name must come next, so these digits cannot be another value.
        match (&value.kind, self.digits_after_comma()) {
            (Kind::Number(_), Some(digits)) => Err(self.decimal_comma(value.origin.span.start, digits)),
            _ => Ok(value),
        }
    }

    /// Skips blanks only if `token` follows them.
    fn skip_to(&mut self, token: &str) -> Result<bool> {
        let start = self.at;
        self.skip_blank()?;
        let found = self.rest().starts_with(token);
        if !found {
            self.at = start;
        }
        Ok(found)
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let here = self.here();
        match here.text() {
            "" => here.error(format!("the file ends where {wanted} should be")),
            "#" | "%" => here.error(format!("expected {wanted}")).with_help("a comment starts with `//`"),
            "\"" => here.error(format!("expected {wanted} without quotes")),
            found if found.starts_with(WRONG_QUOTES) => wrong_quote(&here),
            found => here.error(format!("expected {wanted}, not `{}`", found.escape_debug())),
        }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        if found {
            self.at += token.len();
        }
        found
    }

    fn next_character(&mut self) -> Option<char> {
        self.rest().chars().next().inspect(|c| self.at += c.len_utf8())
    }

    fn take_while(&mut self, mut keep: impl FnMut(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !keep(c)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn here(&self) -> Origin {
        self.origin(self.at..self.at + self.rest().chars().next().map_or(0, char::len_utf8))
    }

    fn origin(&self, span: Range<usize>) -> Origin {
        Origin { file: self.file.clone(), span }
    }
}

fn is_word_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn starts_comment(text: &str) -> bool {
    text.starts_with("//") || text.starts_with("/*")
}

/// The start of `text`, up to where a value on this line has to end.
fn bare_text(text: &str) -> &str {
    let mut depth = 0;
    let end = text.char_indices().find(|&(at, c)| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth < 0 || (c == ',' && depth == 0) || "]}\n\"".contains(c) || starts_comment(&text[at..])
    });
    text[..end.map_or(text.len(), |(at, _)| at)].trim_end()
}

fn is_formula(text: &str) -> bool {
    formula::names(text).is_ok_and(|names| {
        let scope = names.into_iter().map(|(name, _)| (name, Expr::constant(1.0))).collect();
        formula::parse(text, &scope).is_ok()
    })
}

fn check_unique(entries: &[(Text, Node)]) -> Result<()> {
    let mut seen = BTreeSet::new();
    match entries.iter().find(|(key, _)| !seen.insert(&key.value)) {
        Some((key, _)) => {
            Err(key.origin.error(format!("`{}` is given twice", key.value)).with_help("keep one"))
        }
        None => Ok(()),
    }
}
