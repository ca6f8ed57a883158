//! A file's words, numbers, strings and punctuation, with their places. Errors underline these.

use std::ops::Range;
use std::sync::Arc;

use miette::NamedSource;

use crate::error::Origin;

pub const MINUS_SIGNS: [char; 3] = ['-', '−', '–'];

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Word,
    Number,
    Text,
    Open,
    Close,
    Comma,
    Colon,
    /// A string or comment that runs to the end of the file.
    Unclosed,
    Stray,
    End,
}

#[derive(Clone)]
pub struct Lexeme {
    pub class: Class,
    pub span: Range<usize>,
    /// The innermost bracket that is open before it.
    pub within: Option<usize>,
}

/// All but blanks, comments and attributes. The last is the file's end.
pub struct Lexemes {
    file: Arc<NamedSource<String>>,
    pub list: Vec<Lexeme>,
}

impl Lexemes {
    pub fn new(file: &Arc<NamedSource<String>>) -> Self {
        let (text, mut list, mut at) = (file.inner(), Vec::new(), 0);
        while at < text.len() {
            let (class, length) = first_of(&text[at..]);
            list.extend(class.map(|class| Lexeme { class, span: at..at + length, within: None }));
            at += length;
        }
        list.push(Lexeme { class: Class::End, span: at..at, within: None });
        let mut lexemes = Self { file: file.clone(), list };
        lexemes.drop_attributes();
        lexemes.note_brackets();
        lexemes
    }

    /// No `#![enable(…)]` changes what a scene means.
    fn drop_attributes(&mut self) {
        let mut first = 0;
        while ["#", "!", "["].iter().zip(first..).all(|(&sign, index)| self.text(index) == sign) {
            let is_last = |&index: &usize| match self.text(index) {
                ")" if self.text(index + 1) != "]" => true,
                sign => matches!(sign, "]" | ""),
            };
            first = (first..).find(is_last).map_or(first, |last| last + 1).min(self.list.len() - 1);
        }
        self.list.drain(..first);
    }

    fn note_brackets(&mut self) {
        let mut open = Vec::new();
        for (index, lexeme) in self.list.iter_mut().enumerate() {
            lexeme.within = open.last().copied();
            match lexeme.class {
                Class::Open => open.push(index),
                Class::Close => _ = open.pop(),
                _ => {}
            }
        }
    }

    pub fn class(&self, index: usize) -> Class {
        self.list.get(index).map_or(Class::End, |lexeme| lexeme.class)
    }

    pub fn text(&self, index: usize) -> &str {
        self.list.get(index).map_or("", |lexeme| &self.file.inner()[lexeme.span.clone()])
    }

    /// The file from a lexeme on.
    pub fn rest(&self, index: usize) -> &str {
        &self.file.inner()[self.list[index].span.start..]
    }

    /// What stands before a lexeme on its line.
    pub fn line_before(&self, index: usize) -> &str {
        self.file.inner()[..self.list[index].span.start].rsplit('\n').next().unwrap_or_default()
    }

    pub fn origin(&self, index: usize) -> Origin {
        self.spanning(index, index)
    }

    pub fn spanning(&self, first: usize, last: usize) -> Origin {
        Origin { file: self.file.clone(), span: self.list[first].span.start..self.list[last].span.end }
    }

    /// Whether nothing lies between a lexeme and the next.
    pub fn touches_next(&self, index: usize) -> bool {
        self.list.get(index + 1).is_some_and(|next| next.span.start == self.list[index].span.end)
    }

    /// Whether it is the first after an opening bracket or a comma.
    pub fn starts_entry(&self, index: usize) -> bool {
        index > 0 && matches!(self.class(index - 1), Class::Open | Class::Comma)
    }

    /// The bracket that a lexeme is directly within, or nothing.
    pub fn bracket_around(&self, index: usize) -> &str {
        self.list[index].within.map_or("", |open| self.text(open))
    }
}

fn is_word_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The class and length of what `text` starts with. Blanks and comments have no class.
fn first_of(text: &str) -> (Option<Class>, usize) {
    let until = |from: usize, stops: &mut dyn FnMut(char) -> bool| {
        text[from..].find(stops).map_or(text.len(), |length| from + length)
    };
    let closed =
        |class, length: Option<usize>| length.map_or((Some(Class::Unclosed), text.len()), |it| (class, it));
    let first = text.chars().next().unwrap_or_default();
    match first {
        _ if first.is_whitespace() || matches!(first, '\u{feff}' | '\u{200b}') => (None, first.len_utf8()),
        _ if text.starts_with("//") => (None, until(0, &mut |c| c == '\n')),
        _ if text.starts_with("/*") => closed(None, comment_length(text)),
        '"' => closed(Some(Class::Text), string_length(text)),
        'r' if text[1..].trim_start_matches('#').starts_with('"') => {
            closed(Some(Class::Text), raw_string_length(text))
        }
        '(' | '[' | '{' => (Some(Class::Open), 1),
        ')' | ']' | '}' => (Some(Class::Close), 1),
        ',' => (Some(Class::Comma), 1),
        ':' => (Some(Class::Colon), 1),
        _ if first.is_ascii_digit() || matches!(first, '.' | '+') || MINUS_SIGNS.contains(&first) => {
            let mut previous = 'e';
            let length = until(0, &mut |c| {
                let is_sign = (c == '+' || MINUS_SIGNS.contains(&c)) && matches!(previous, 'e' | 'E');
                previous = c;
                !(is_sign || c == '.' || is_word_character(c))
            });
            (Some(Class::Number), length)
        }
        _ if first.is_alphabetic() || first == '_' => (
            Some(Class::Word),
            until(if text.starts_with("r#") { 2 } else { 0 }, &mut |c| !is_word_character(c)),
        ),
        _ => (Some(Class::Stray), first.len_utf8()),
    }
}

fn comment_length(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        (depth, at) = match text.as_bytes().get(at..at + 2)? {
            b"/*" => (depth + 1, at + 2),
            b"*/" => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    Some(at)
}

fn string_length(text: &str) -> Option<usize> {
    let mut at = 1;
    loop {
        match text.as_bytes().get(at)? {
            b'"' => return Some(at + 1),
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
}

fn raw_string_length(text: &str) -> Option<usize> {
    let quote = text.find('"')?;
    let close = format!("\"{}", &text[1..quote]);
    Some(quote + 1 + text[quote + 1..].find(&close)? + close.len())
}
