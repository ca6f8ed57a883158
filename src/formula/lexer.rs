//! Splits a formula into numbers, names and symbols.

use std::ops::Range;

use super::{MAX_LENGTH, ParseError};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind<'a> {
    Number(f64),
    Name(&'a str),
    /// An operator, a bracket or a comma, in its plain spelling.
    Symbol(&'static str),
    End,
}

#[derive(Clone, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind<'a>,
    pub span: Range<usize>,
}

/// Longer symbols come before their prefixes.
const SYMBOLS: [&str; 16] =
    ["<=", ">=", "==", "!=", "&&", "||", "<", ">", "+", "-", "*", "/", "^", "(", ")", ","];

/// Other spellings of symbols, mostly as they are pasted from typeset text.
const SPELLINGS: [(&str, &str); 10] = [
    ("**", "^"),
    ("\u{2212}", "-"),
    ("\u{2013}", "-"),
    ("×", "*"),
    ("\u{b7}", "*"),
    ("\u{22c5}", "*"),
    ("÷", "/"),
    ("≤", "<="),
    ("≥", ">="),
    ("≠", "!="),
];

/// Whether a formula can use `text` as a name.
pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

/// The names that a formula uses, other than those of functions, with their places.
pub fn names(text: &str) -> Result<Vec<(String, Range<usize>)>, ParseError> {
    let free_name = |pair: &[Token]| match pair[0].kind {
        Kind::Name(name) if pair[1].kind != Kind::Symbol("(") => {
            Some((name.to_owned(), pair[0].span.clone()))
        }
        _ => None,
    };
    Ok(tokenize(text)?.windows(2).filter_map(free_name).collect())
}

/// The tokens of `text`, of which the last is `End`.
pub(super) fn tokenize(text: &str) -> Result<Vec<Token<'_>>, ParseError> {
    if text.len() > MAX_LENGTH {
        return Err(ParseError::new(0..0, format!("the formula is longer than {MAX_LENGTH} bytes")));
    }
    let mut tokens = Vec::new();
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(is_space);
        let start = text.len() - rest.len();
        let Some(first) = rest.chars().next() else {
            tokens.push(Token { kind: Kind::End, span: start..start });
            return Ok(tokens);
        };
        let (kind, length) = if starts_name(first) {
            let length = rest.find(|c| !continues_name(c)).unwrap_or(rest.len());
            (Kind::Name(&rest[..length]), length)
        } else if rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) {
            number(rest, start)?
        } else {
            let (symbol, length) = symbol(rest).ok_or_else(|| stray(first, start))?;
            (Kind::Symbol(symbol), length)
        };
        tokens.push(Token { kind, span: start..start + length });
        rest = &rest[length..];
    }
}

fn is_space(c: char) -> bool {
    // Unicode does not count the spaces of zero width.
    c.is_whitespace() || matches!(c, '\u{200b}' | '\u{2060}' | '\u{feff}')
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    starts_name(c) || matches!(c, '0'..='9' | '₀'..='₉')
}

/// The symbol that `text` starts with, and its length there.
fn symbol(text: &str) -> Option<(&'static str, usize)> {
    let mut spellings = SPELLINGS.into_iter().chain(SYMBOLS.map(|symbol| (symbol, symbol)));
    spellings.find(|(written, _)| text.starts_with(written)).map(|(written, symbol)| (symbol, written.len()))
}

/// The number that `text` starts with, and its length. `start` is its place in the formula.
fn number(text: &str, start: usize) -> Result<(Kind<'static>, usize), ParseError> {
    let mut length = text.find(|c| !matches!(c, '0'..='9' | '.')).unwrap_or(text.len());
    let mut plain = text[..length].to_owned();
    if let Some(exponent) = text[length..].strip_prefix(['e', 'E']) {
        let (sign, sign_length) =
            symbol(exponent).filter(|(s, _)| matches!(*s, "+" | "-")).unwrap_or(("", 0));
        let digits = exponent[sign_length..].bytes().take_while(u8::is_ascii_digit).count();
        if digits > 0 {
            plain.extend(["e", sign, &exponent[sign_length..][..digits]]);
            length += 1 + sign_length + digits;
        }
    }
    let error = |message| Err(ParseError::new(start..start + length, message));
    match plain.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok((Kind::Number(value), length)),
        Ok(_) => error("this number is too large for double precision"),
        Err(_) => error("this number has more than one decimal point"),
    }
}

fn stray(c: char, start: usize) -> ParseError {
    let help = match c {
        '=' => "write `==` to compare; a formula is only the right-hand side of an equation",
        '&' => "write `&&` for \"and\"",
        '|' => "write `||` for \"or\", or `abs(x)` for an absolute value",
        '!' => "write `a != b` for \"not equal\", or `a == 0` for \"not a\"",
        '[' | ']' | '{' | '}' => "use round brackets",
        '?' | ':' => "write `if(condition, a, b)`",
        ';' => "separate arguments with commas",
        '²' | '³' | '¹' | '⁰' | '⁴'..='⁻' => "write powers with `^`, as in `x^2`",
        '√' => "write `sqrt(x)`",
        _ => "a formula has numbers, names, round brackets, `+ - * / ^` and comparisons",
    };
    let message = format!("`{}` has no meaning in a formula", c.escape_debug());
    ParseError::new(start..start + c.len_utf8(), message).with_help(help)
}
