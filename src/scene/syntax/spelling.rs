//! Respells a scene as strict RON.
//!
//! Scenes may also have a typeset minus, any kind of blank, `\/` in strings, and values by position before those by name.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use ron::Value;
use ron::error::Position;

use super::lexemes::{Class, Lexemes, MINUS_SIGNS};

/// Stands for a lexeme that has no spelling, so that ron stops there.
const UNREADABLE: &str = "?";

pub struct StrictRon<'a> {
    pub lexemes: &'a Lexemes,
    /// It has a line for each lexeme, so ron's line numbers count those.
    pub text: String,
    starts: Vec<usize>,
}

impl<'a> StrictRon<'a> {
    pub fn new(lexemes: &'a Lexemes) -> Self {
        let mut first_colons = HashMap::new();
        for index in (0..lexemes.list.len()).filter(|&index| lexemes.class(index) == Class::Colon) {
            first_colons.entry(lexemes.list[index].within).or_insert(index);
        }
        let (mut text, mut starts) = (String::new(), Vec::new());
        for (index, lexeme) in lexemes.list.iter().enumerate() {
            starts.push(text.len());
            let precedes_names = first_colons.get(&lexeme.within).is_some_and(|&colon| index + 1 < colon);
            if precedes_names && lexemes.starts_entry(index) && lexemes.bracket_around(index) == "(" {
                text.push_str("_:");
            }
            text.push_str(&spell(lexemes, index).unwrap_or(UNREADABLE.into()));
            text.push('\n');
        }
        Self { lexemes, text, starts }
    }

    pub fn lexeme_at(&self, position: Position) -> usize {
        position.line.clamp(1, self.starts.len()) - 1
    }

    /// The first and last lexeme of a slice of `text`.
    pub fn lexemes_of(&self, slice: &str) -> [usize; 2] {
        let start = slice.as_ptr().addr() - self.text.as_ptr().addr();
        [start, start + slice.len() - 1]
            .map(|offset| self.starts.partition_point(|&start| start <= offset) - 1)
    }
}

/// A lexeme as ron should see it, if it is sound.
pub fn spell(lexemes: &Lexemes, index: usize) -> Option<Cow<'_, str>> {
    let text = lexemes.text(index);
    match lexemes.class(index) {
        Class::Unclosed | Class::Stray => None,
        Class::Number if number(text).is_some() => Some(text.into()),
        Class::Number => {
            let value: f64 = text.replace(MINUS_SIGNS, "-").replace('_', "").parse().ok()?;
            Some(format!("{value:?}").into())
        }
        Class::Text if lexemes.has_lost_its_quote(index) => None,
        Class::Text => Some(format!("{:?}", unescape(text).ok()?.value).into()),
        Class::Word
            if matches!(text, "Some" | "None" | "true" | "false") && lexemes.text(index + 1) == "(" =>
        {
            Some(format!("r#{text}").into())
        }
        _ => Some(text.into()),
    }
}

/// The value of any of RON's numbers. Read as a `Number`, 0.1 might come back in single precision.
pub fn number(text: &str) -> Option<f64> {
    ron::from_str(text).ok().or_else(|| match ron::from_str(text) {
        Ok(Value::Number(number)) => Some(number.into_f64()),
        _ => None,
    })
}

/// What a string in quotes stands for.
pub struct Unescaped {
    pub value: String,
    /// Matching offsets in `value` and in the string as it is written: at the start, and after each escape.
    pub anchors: Vec<(usize, usize)>,
}

/// Fails with the place of an escape that ron does not know.
pub fn unescape(quoted: &str) -> Result<Unescaped, Range<usize>> {
    let mut at = quoted.find('"').map_or(0, |quote| quote + 1);
    let (end, is_raw) = (quoted.rfind('"').unwrap_or(at).max(at), at > 1);
    let mut result = Unescaped { value: String::new(), anchors: vec![(0, at)] };
    while let Some(plain) = quoted[at..end].find('\\').filter(|_| !is_raw) {
        result.value.push_str(&quoted[at..at + plain]);
        at += plain;
        let letter = quoted[at + 1..].chars().next().map_or(0, char::len_utf8);
        let (length, meaning) = first_escape(&quoted[at..end]).ok_or(at..at + 1 + letter)?;
        result.value.push_str(&meaning);
        at += length;
        result.anchors.push((result.value.len(), at));
    }
    result.value.push_str(&quoted[at..end]);
    Ok(result)
}

/// The length and meaning of the shortest start of `text` that is an escape.
fn first_escape(text: &str) -> Option<(usize, String)> {
    /// Four bytes of UTF-8, each as `\xNN`.
    const LONGEST: usize = 16;
    if text.starts_with("\\/") {
        return Some((2, "/".to_owned()));
    }
    if let Some((digits, _)) = text.strip_prefix("\\u{").and_then(|rest| rest.split_once('}')) {
        // ron takes no more than six digits, even if the first are zeros.
        let meaning = ron::from_str(&format!("\"\\u{{{:x}}}\"", u32::from_str_radix(digits, 16).ok()?));
        return Some((digits.len() + 4, meaning.ok()?));
    }
    (2..=LONGEST)
        .find_map(|length| Some((length, ron::from_str(&format!("\"{}\"", text.get(..length)?)).ok()?)))
}
