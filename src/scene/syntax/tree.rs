//! From ron's raw values to nodes. A raw value is a slice of the text, which tells its place.

use std::collections::BTreeSet;
use std::fmt;

use ron::value::RawValue;
use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::lexemes::{Class, Lexemes};
use super::spelling::{StrictRon, Unescaped, number, unescape};
use crate::error::Result;
use crate::scene::node::{Kind, Node, Text};

const MAX_NAME_LENGTH: usize = 200;

pub fn node(strict: &StrictRon, raw: &RawValue) -> Result<Node> {
    let (lexemes, text) = (strict.lexemes, raw.get_ron().trim());
    let [first, last] = strict.lexemes_of(text);
    let origin = lexemes.spanning(first, last);
    let kind = match lexemes.class(first) {
        Class::Number => {
            lexemes.check_leading_zero(first)?;
            Kind::Number(number(text).unwrap_or(f64::NAN))
        }
        Class::Text => Kind::Text(string(lexemes, first)),
        Class::Word if first == last => Kind::Word(word(lexemes, first)?),
        _ => {
            let Children(children) =
                ron::from_str(text).map_err(|error| origin.error(error.code.to_string()))?;
            brackets(strict, first, &children)?
        }
    };
    Ok(match kind {
        Kind::Group { name: Some(name), mut items, .. } if name.value == "Some" && items.len() == 1 => {
            items.remove(0)
        }
        kind => Node { kind, origin },
    })
}

/// A list, map or group that starts at the lexeme `first`.
fn brackets(strict: &StrictRon, first: usize, children: &[&RawValue]) -> Result<Kind> {
    let (lexemes, mut items, mut fields, mut seen) =
        (strict.lexemes, Vec::new(), Vec::new(), BTreeSet::new());
    for &child in children {
        let [start, _] = strict.lexemes_of(child.get_ron().trim());
        if lexemes.class(start - 1) != Class::Colon {
            items.push(node(strict, child)?);
            continue;
        }
        let key = if lexemes.text(first) == "{" {
            quoted_key(lexemes, start - 2)
        } else {
            word(lexemes, start - 2)
        }?;
        if !seen.insert(key.value.clone()) {
            return Err(key.origin.error(format!("`{}` is given twice", key.value)).with_help("keep one"));
        }
        fields.push((key, node(strict, child)?));
    }
    Ok(match lexemes.text(first) {
        "[" => Kind::List(items),
        "{" => Kind::Map(fields),
        "(" => Kind::Group { name: None, items, fields },
        _ => Kind::Group { name: Some(word(lexemes, first)?), items, fields },
    })
}

fn quoted_key(lexemes: &Lexemes, index: usize) -> Result<Text> {
    if lexemes.class(index) == Class::Text {
        return checked(string(lexemes, index));
    }
    let error = lexemes.origin(index).error("a name in braces needs quotes");
    Err(error.with_help(format!("write \"{}\"", lexemes.text(index))))
}

fn string(lexemes: &Lexemes, index: usize) -> Text {
    let origin = lexemes.origin(index);
    let Ok(Unescaped { value, anchors }) = unescape(origin.text()) else { return Text::verbatim(origin) };
    Text {
        value,
        anchors: anchors.into_iter().map(|(own, at)| (own, origin.span.start + at)).collect(),
        origin,
    }
}

fn word(lexemes: &Lexemes, index: usize) -> Result<Text> {
    let origin = lexemes.origin(index);
    let prefix = if origin.text().starts_with("r#") { 2 } else { 0 };
    checked(Text::verbatim(origin.at(origin.span.start + prefix..origin.span.end)))
}

fn checked(name: Text) -> Result<Text> {
    if name.value.chars().count() > MAX_NAME_LENGTH {
        return Err(name.origin.error(format!("a name may have at most {MAX_NAME_LENGTH} characters")));
    }
    Ok(name)
}

/// The values within a pair of brackets of any kind.
struct Children<'a>(Vec<&'a RawValue>);

impl<'de> Deserialize<'de> for Children<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Children<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("values in brackets")
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            self.0.push(item);
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some((IgnoredAny, value)) = entries.next_entry()? {
            self.0.push(value);
        }
        Ok(self)
    }
}
