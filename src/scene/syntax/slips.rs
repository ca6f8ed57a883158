//! The slips that people make in a scene's syntax, told from the lexemes around the place where ron has stopped.

use super::lexemes::{Class, Lexemes};
use super::spelling::{spell, unescape};
use crate::error::{Error, Origin, Result};
use crate::formula::{self, Expr};
use crate::scene::node::{decimal_comma, unquoted_formula};

const MAX_NESTING: usize = 32;
const WRONG_QUOTES: [char; 8] = ['“', '”', '„', '‘', '’', '«', '»', '\''];
const SHAPE: &str = "a scene is `Scene(mesh: …, time: …)`, with all its fields inside the parentheses";

impl Lexemes {
    pub fn check_start(&self) -> Result<()> {
        match (self.class(0), self.text(0), self.text(1)) {
            (Class::End, ..) => Err(self.origin(0).error("the scene is empty").with_help(SHAPE)),
            (Class::Stray | Class::Unclosed, ..) | (_, "(", _) | (Class::Word, _, "(") => Ok(()),
            _ => Err(self.origin(0).error("this is not the start of a scene").with_help(SHAPE)),
        }
    }

    pub fn check_nesting(&self) -> Result<()> {
        let is_too_deep =
            |&index: &usize| self.class(index) == Class::Open && self.around(index).count() >= MAX_NESTING;
        match (0..self.list.len()).find(is_too_deep) {
            Some(index) => {
                Err(self.origin(index).error(format!("brackets are nested more than {MAX_NESTING} deep")))
            }
            None => Ok(()),
        }
    }

    /// `[0,05]` is valid, but no one starts a list's next entry with a redundant zero.
    pub fn check_leading_zero(&self, number: usize) -> Result<()> {
        match self.split_by_comma(number) {
            Some(both) if matches!(self.text(number + 2).as_bytes(), [b'0', b'0'..=b'9', ..]) => {
                Err(decimal_comma(&both))
            }
            _ => Ok(()),
        }
    }

    /// Whether a string's closing quote was meant to open the next one.
    pub fn has_lost_its_quote(&self, index: usize) -> bool {
        match self.class(index + 1) {
            Class::Comma | Class::Colon | Class::Close => false,
            Class::Word | Class::Number if self.touches_next(index) => true,
            _ => self.text(index).contains('\n'),
        }
    }

    /// Why the text cannot go on as it does at the lexeme `stop`.
    pub fn explain(&self, stop: usize, code: &ron::Error) -> Error {
        use ron::Error::{ExpectedIdentifier, ExpectedMapColon};
        let is_after_value = stop > 0 && !self.starts_entry(stop) && self.class(stop - 1) != Class::Colon;
        let is_after_name =
            is_after_value && self.starts_entry(stop - 1) && self.class(stop - 1) == Class::Word;
        let wanted = match code {
            ExpectedMapColon => "`:`",
            _ if is_after_name && self.text(stop) == "=" => "`:`",
            ExpectedIdentifier => "a name",
            _ if is_after_value => "a comma",
            _ => "a value",
        };
        self.decimal_comma_before(stop)
            .or_else(|| self.formula_around(stop))
            .or_else(|| self.bracket_slip(stop))
            .or_else(|| (wanted == "a comma").then(|| self.missing_comma(stop)).flatten())
            .or_else(|| self.broken_lexeme(stop))
            .unwrap_or_else(|| self.unexpected(stop, wanted))
    }

    /// The brackets that are open at a lexeme, from the innermost on.
    fn around(&self, index: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self.list[index].within, |&open| self.list[open].within)
    }

    /// The last lexeme up to `index`, and within the same brackets, that follows one of these classes.
    fn last_after(&self, index: usize, classes: &[Class]) -> usize {
        let is_start = |&other: &usize| {
            self.list[other].within == self.list[index].within && classes.contains(&self.class(other - 1))
        };
        (1..=index).rfind(is_start).unwrap_or(0)
    }

    /// The widest formula without quotes that holds a lexeme.
    fn formula_around(&self, stop: usize) -> Option<Error> {
        let formula = |index: usize| {
            let first = self.last_after(index, &[Class::Open, Class::Comma, Class::Colon]);
            let (start, bare) = (self.list[first].span.start, bare_text(self.rest(first)));
            (start + bare.len() > self.list[stop].span.start && is_formula(bare))
                .then(|| self.origin(first).at(start..start + bare.len()))
        };
        let in_brackets =
            std::iter::once(stop).chain(self.around(stop)).filter(|&it| self.list[it].within.is_some());
        in_brackets.filter_map(formula).last().map(|origin| unquoted_formula(&origin))
    }

    /// A number, a comma and digits, with no blank between them.
    fn split_by_comma(&self, number: usize) -> Option<Origin> {
        let is_split = self.class(number) == Class::Number
            && self.class(number + 1) == Class::Comma
            && self.text(number + 2).starts_with(|c: char| c.is_ascii_digit());
        (is_split && self.touches_next(number) && self.touches_next(number + 1))
            .then(|| self.spanning(number, number + 2))
    }

    /// After a named value a name must come, so digits there cannot be another value.
    fn decimal_comma_before(&self, stop: usize) -> Option<Error> {
        let mut named =
            (stop.saturating_sub(3).max(1)..stop).filter(|&it| self.class(it - 1) == Class::Colon);
        named.find_map(|number| self.split_by_comma(number)).map(|both| decimal_comma(&both))
    }

    fn bracket_slip(&self, stop: usize) -> Option<Error> {
        let Some(open) = self.list[stop].within else {
            let is_trailing = stop > 0 && self.class(stop) != Class::Unclosed;
            return is_trailing
                .then(|| self.origin(stop).error("there is text after the scene's end").with_help(SHAPE));
        };
        let close = match self.text(open) {
            "(" => ")",
            "[" => "]",
            _ => "}",
        };
        match self.class(stop) {
            Class::End => {
                let error =
                    self.origin(self.likely_unclosed(open, close)).error("this bracket is never closed");
                Some(error.with_help(format!("add a `{close}`")))
            }
            Class::Close if self.text(stop) != close => {
                let help =
                    format!("the `{}` on line {} is still open", self.text(open), self.origin(open).line());
                Some(self.unexpected(stop, &format!("`{close}`")).with_help(help))
            }
            Class::Colon
                if close == ")" && self.class(stop - 1) == Class::Text && self.starts_entry(stop - 1) =>
            {
                Some(self.origin(stop - 1).error("a field's name is a word without quotes"))
            }
            _ => None,
        }
    }

    /// An indented bracket that was closed at the margin has taken the scene's own.
    fn likely_unclosed(&self, open: usize, close: &str) -> usize {
        let at_margin = (open..self.list.len())
            .rev()
            .filter(|&it| self.text(it) == close && self.line_before(it).is_empty());
        let mut opened = at_margin.filter_map(|index| self.list[index].within);
        opened.find(|&index| self.line_before(index).starts_with([' ', '\t'])).unwrap_or(open)
    }

    fn missing_comma(&self, stop: usize) -> Option<Error> {
        if !matches!(self.class(stop), Class::Word | Class::Number | Class::Text | Class::Open) {
            return None;
        }
        let entry = self.spanning(self.last_after(stop, &[Class::Open, Class::Comma]), stop - 1);
        let last_line = entry.text().rsplit('\n').next().unwrap_or_default().trim_start();
        let error =
            entry.at(entry.span.end - last_line.len()..entry.span.end).error("a comma is missing after this");
        let follows_number =
            self.class(stop - 1) == Class::Number && !self.line_before(stop).trim().is_empty();
        Some(if follows_number {
            error.with_help("a number is written without spaces or units")
        } else {
            error
        })
    }

    fn broken_lexeme(&self, index: usize) -> Option<Error> {
        let (origin, text) = (self.origin(index), self.text(index));
        let part = |from: usize, length: usize| {
            origin.at(origin.span.start + from..origin.span.start + from + length)
        };
        match self.class(index) {
            Class::Number if spell(self, index).is_none() => {
                let error = origin.error(format!("`{text}` is not a number"));
                Some(
                    error
                        .with_help("write a number such as 2.5e-3, or a formula in quotes such as \"2 * x\""),
                )
            }
            Class::Unclosed if text.starts_with("/*") => {
                Some(part(0, 2).error("this comment is never closed").with_help("end it with `*/`"))
            }
            Class::Text if !self.has_lost_its_quote(index) => unescape(text).err().map(|escape| {
                let error = part(escape.start, escape.len()).error("this backslash starts no known escape");
                error.with_help("write `/` in paths, or `\\\\` for a backslash")
            }),
            Class::Text | Class::Unclosed => {
                let line = text.lines().next().unwrap_or_default();
                Some(match line.match_indices(WRONG_QUOTES).next() {
                    Some((at, quote)) => wrong_quote(&part(at, quote.len())),
                    None => part(0, line.len()).error("this text has no closing quote"),
                })
            }
            _ => None,
        }
    }

    fn unexpected(&self, index: usize, wanted: &str) -> Error {
        let here = self.origin(index);
        match here.text() {
            "" => here.error(format!("the file ends where {wanted} should be")),
            "#" | "%" => here.error(format!("expected {wanted}")).with_help("a comment starts with `//`"),
            found if found.starts_with('"') => here.error(format!("expected {wanted} without quotes")),
            found if found.starts_with(WRONG_QUOTES) => wrong_quote(&here),
            found => here.error(format!("expected {wanted}, not `{}`", found.escape_debug())),
        }
    }
}

fn wrong_quote(quote: &Origin) -> Error {
    quote.error(format!("{} is not a straight double quote", quote.text())).with_help("write \" instead")
}

/// The start of `text`, up to where a value on this line has to end.
fn bare_text(text: &str) -> &str {
    let mut depth = 0;
    let end = text.char_indices().find(|&(at, c)| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        let starts_comment = text[at..].starts_with("//") || text[at..].starts_with("/*");
        depth < 0 || (c == ',' && depth == 0) || "]}\n\"".contains(c) || starts_comment
    });
    text[..end.map_or(text.len(), |(at, _)| at)].trim_end()
}

fn is_formula(text: &str) -> bool {
    formula::names(text).is_ok_and(|names| {
        let scope = names.into_iter().map(|(name, _)| (name, Expr::constant(1.0))).collect();
        formula::parse(text, &scope).is_ok()
    })
}
