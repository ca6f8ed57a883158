//! Numbers, words, strings and comments.

use super::{Parser, is_word_character, starts_comment};
use crate::error::{Error, Origin, Result};
use crate::scene::node::{Kind, Text, decimal_comma};

const MAX_NAME_LENGTH: usize = 200;
pub const MINUS_SIGNS: [char; 3] = ['-', '−', '–'];
pub const WRONG_QUOTES: [char; 8] = ['“', '”', '„', '‘', '’', '«', '»', '\''];

impl<'a> Parser<'a> {
    pub(super) fn number(&mut self) -> Result<Kind> {
        let start = self.at;
        let mut previous = 'e';
        let token = self.take_while(|c| {
            let is_sign = (c == '+' || MINUS_SIGNS.contains(&c)) && matches!(previous, 'e' | 'E');
            previous = c;
            is_sign || c == '.' || is_word_character(c)
        });
        token.replace(MINUS_SIGNS, "-").replace('_', "").parse().map(Kind::Number).map_err(|_| {
            let error = self.origin(start..self.at).error(format!("`{token}` is not a number"));
            error.with_help("write a number such as 2.5e-3, or a formula in quotes such as \"2 * x\"")
        })
    }

    pub(super) fn digits_after_comma(&self) -> Option<&'a str> {
        let rest =
            self.rest().strip_prefix(',').filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))?;
        rest.split(|c: char| !c.is_ascii_digit() && !"eE+-".contains(c)).next()
    }

    pub(super) fn decimal_comma(&self, start: usize, digits: &str) -> Error {
        decimal_comma(&self.origin(start..self.at + 1 + digits.len()))
    }

    pub(super) fn word(&mut self) -> Result<Text> {
        let start = self.at;
        if self.take_while(is_word_character).is_empty() {
            return Err(self.unexpected("a name"));
        }
        let word = Text::verbatim(self.origin(start..self.at));
        check_length(&word).map(|()| word)
    }

    pub(super) fn at_string(&self) -> bool {
        let rest = self.rest();
        rest.strip_prefix('r').map_or(rest, |raw| raw.trim_start_matches('#')).starts_with('"')
    }

    pub(super) fn string(&mut self) -> Result<Text> {
        let start = self.at;
        let is_raw = self.eat("r");
        let close = format!("\"{}", self.take_while(|c| c == '#'));
        self.at += 1;
        let (mut value, mut anchors) = (String::new(), vec![(0, self.at)]);
        while !self.eat(&close) {
            match self.next_character() {
                None => return Err(self.unclosed_string(start)),
                Some('\\') if !is_raw => {
                    value.push(self.escape()?);
                    anchors.push((value.len(), self.at));
                }
                Some(c) => value.push(c),
            }
        }
        // Then the closing quote was meant to open the next string.
        let next = self.rest().trim_start();
        let ends_cleanly = next.starts_with([',', ':', ')', ']', '}']) || starts_comment(next);
        if self.rest().starts_with(is_word_character) || (value.contains('\n') && !ends_cleanly) {
            return Err(self.unclosed_string(start));
        }
        Ok(Text { value, anchors, origin: self.origin(start..self.at) })
    }

    fn unclosed_string(&self, start: usize) -> Error {
        let line = self.text[start..self.at].lines().next().unwrap_or_default();
        match line.match_indices(WRONG_QUOTES).next() {
            Some((at, quote)) => wrong_quote(&self.origin(start + at..start + at + quote.len())),
            None => self.origin(start..start + line.len()).error("this text has no closing quote"),
        }
    }

    fn escape(&mut self) -> Result<char> {
        let start = self.at - 1;
        let escaped = match self.next_character() {
            Some('n') => Some('\n'),
            Some('r') => Some('\r'),
            Some('t') => Some('\t'),
            Some('u') if self.eat("{") => {
                let code = u32::from_str_radix(self.take_while(|c| c.is_ascii_hexdigit()), 16);
                code.ok().filter(|_| self.eat("}")).and_then(char::from_u32)
            }
            other => other.filter(|c| "\"'\\/".contains(*c)),
        };
        escaped.ok_or_else(|| {
            let error = self.origin(start..self.at).error("this backslash starts no known escape");
            error.with_help("write `/` in paths, or `\\\\` for a backslash")
        })
    }

    pub(super) fn skip_blank(&mut self) -> Result<()> {
        loop {
            self.take_while(|c| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}');
            if self.eat("//") {
                self.take_while(|c| c != '\n');
            } else if self.eat("/*") {
                self.skip_block_comment()?;
            } else {
                return Ok(());
            }
        }
    }

    fn skip_block_comment(&mut self) -> Result<()> {
        let open = self.origin(self.at - 2..self.at);
        let mut depth = 1;
        while depth > 0 {
            if self.eat("/*") {
                depth += 1;
            } else if self.eat("*/") {
                depth -= 1;
            } else if self.next_character().is_none() {
                return Err(open.error("this comment is never closed").with_help("end it with `*/`"));
            }
        }
        Ok(())
    }
}

pub fn wrong_quote(quote: &Origin) -> Error {
    quote.error(format!("{} is not a straight double quote", quote.text())).with_help("write \" instead")
}

pub fn check_length(name: &Text) -> Result<()> {
    if name.value.chars().count() > MAX_NAME_LENGTH {
        return Err(name.origin.error(format!("a name may have at most {MAX_NAME_LENGTH} characters")));
    }
    Ok(())
}
