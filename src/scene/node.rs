//! The values of a scene file, and the checks of their shape.

use std::ops::Range;

use crate::error::{Error, Origin, Result, did_you_mean};

/// A value and where it is written.
#[derive(Clone, Debug)]
pub struct Node {
    pub kind: Kind,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Number(f64),
    /// `"text"`
    Text(Text),
    /// `Simpson`, `true`
    Word(Text),
    /// `[a, b]`
    List(Vec<Node>),
    /// `{ "key": a }`
    Map(Vec<(Text, Node)>),
    /// `Name(item, field: a)`
    Group {
        name: Option<Text>,
        items: Vec<Node>,
        fields: Vec<(Text, Node)>,
    },
}

/// A word or a string, any part of which can be traced back to the file.
#[derive(Clone, Debug)]
pub struct Text {
    pub value: String,
    /// Matching offsets in `value` and in the file: at the start, and after each escape.
    pub anchors: Vec<(usize, usize)>,
    pub origin: Origin,
}

/// A field that a group may have.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    name: &'static str,
    owner: &'a Node,
    value: Option<&'a Node>,
}

impl Text {
    pub fn verbatim(origin: Origin) -> Self {
        Self { value: origin.text().to_owned(), anchors: vec![(0, origin.span.start)], origin }
    }

    /// Where these bytes of `value` are written.
    pub fn part(&self, span: Range<usize>) -> Origin {
        let in_file = |offset: usize| {
            let anchor = self.anchors[self.anchors.partition_point(|anchor| anchor.0 <= offset) - 1];
            anchor.1 + offset - anchor.0
        };
        self.origin.at(in_file(span.start)..in_file(span.end))
    }

    /// The position of this name in `known`, which are the names of some kind of thing.
    pub fn find_in(&self, known: &[&str], thing: &str) -> Result<usize> {
        known.iter().position(|name| *name == self.value).ok_or_else(|| {
            let error = self.origin.error(format!("there is no {thing} `{}`", self.value));
            error.with_help(did_you_mean(&self.value, known.iter().copied()))
        })
    }
}

impl Node {
    pub fn text(&self) -> Result<&Text> {
        match &self.kind {
            Kind::Text(text) => Ok(text),
            Kind::Word(word) => {
                Err(self.expected("text in quotes").with_help(format!("write \"{}\"", word.value)))
            }
            _ => Err(self.expected("text in quotes")),
        }
    }

    pub fn list(&self) -> Result<&[Node]> {
        match &self.kind {
            Kind::List(items) => Ok(items),
            Kind::Group { name: None, items, fields } if fields.is_empty() => Ok(items),
            _ => Err(self.expected("a list in square brackets")),
        }
    }

    /// A list with an entry for each of the mesh's axes.
    pub fn per_axis(&self, dimension: usize) -> Result<&[Node]> {
        let items = self.list()?;
        if items.len() == dimension {
            return Ok(items);
        }
        let error =
            self.origin.error(format!("expected {dimension} entries, one per axis, not {}", items.len()));
        Err(match tight_commas(items).as_slice() {
            commas if items.len() < dimension || commas.is_empty() => error,
            // Commas that are all alike may be a style and not a mistake.
            commas if commas.len() == items.len() - 1 => {
                error.with_help("a decimal comma splits a number in two")
            }
            commas => decimal_comma(&commas[0]),
        })
    }

    /// The name in `Name` or `Name(…)`.
    pub fn name(&self) -> Option<&Text> {
        match &self.kind {
            Kind::Word(name) | Kind::Group { name: Some(name), .. } => Some(name),
            _ => None,
        }
    }

    pub fn is(&self, name: &str) -> bool {
        self.name().is_some_and(|own| own.value == name)
    }

    /// Which of the `known` variants this is.
    pub fn variant(&self, known: &[&'static str]) -> Result<&'static str> {
        match (self.name(), &self.kind) {
            (Some(name), _) => Ok(known[name.find_in(known, "choice")?]),
            (_, Kind::Text(text)) => {
                let help = did_you_mean(&text.value, known.iter().copied());
                Err(self.expected("a choice without quotes").with_help(help))
            }
            _ => Err(self.expected(&format!("`{}`", known.join("` or `")))),
        }
    }

    /// The fields of `(a: …, b: …)`, which may be written with `title` before it.
    pub fn fields<const N: usize>(&self, title: &str, names: [&'static str; N]) -> Result<[Field<'_>; N]> {
        let Kind::Group { name, items, .. } = &self.kind else {
            return Err(self.expected(&format!("fields in parentheses, as in `({}: …)`", names[0])));
        };
        if let Some(name) = name.as_ref().filter(|name| name.value != title) {
            let error = name.origin.error(format!("`{}` does not belong here", name.value));
            return Err(error.with_help(format!("write `{title}(…)` or just `(…)`")));
        }
        if let Some(item) = items.first() {
            let error = item.expected("a field's name and a colon");
            return Err(error.with_help(format!("the fields are `{}`", names.join("`, `"))));
        }
        self.arguments(names)
    }

    /// The values of a variant, by position or by name.
    pub fn arguments<const N: usize>(&self, names: [&'static str; N]) -> Result<[Field<'_>; N]> {
        let mut found = names.map(|name| Field { name, owner: self, value: None });
        let Kind::Group { items, fields, .. } = &self.kind else { return Ok(found) };
        if let Some(extra) = items.get(N) {
            return Err(match tight_commas(items).first() {
                Some(comma) => decimal_comma(comma),
                None => extra.origin.error(format!("too many values: expected {N}, not {}", items.len())),
            });
        }
        for (field, item) in found.iter_mut().zip(items) {
            field.value = Some(item);
        }
        for (key, value) in fields {
            if found[key.find_in(&names, "field")?].value.replace(value).is_some() {
                return Err(key.origin.error(format!("`{}` is given twice", key.value)));
            }
        }
        Ok(found)
    }

    /// The one value of a variant such as `Lobatto(4)`.
    pub fn argument(&self, name: &'static str) -> Result<&Node> {
        self.arguments([name])?[0].required()
    }

    /// An error about this value as a whole, which underlines no more than its first line.
    pub fn error(&self, message: impl Into<String>) -> Error {
        self.first_line().error(message)
    }

    /// Gives an error this place, if it has none.
    pub fn blame(&self, error: Error) -> Error {
        self.first_line().blame(error)
    }

    pub fn first_line(&self) -> Origin {
        let start = self.origin.span.start;
        self.origin.at(start..start + self.origin.text().lines().next().unwrap_or_default().len())
    }

    pub fn expected(&self, wanted: &str) -> Error {
        self.error(format!("expected {wanted}"))
    }
}

impl<'a> Field<'a> {
    pub fn optional(self) -> Option<&'a Node> {
        self.value.filter(|node| !node.is("None"))
    }

    /// For settings, where `None` might be meant as "off" and so must not select the default.
    pub fn setting(self) -> Option<&'a Node> {
        self.value
    }

    pub fn required(self) -> Result<&'a Node> {
        self.optional().ok_or_else(|| self.missing())
    }

    pub fn missing(self) -> Error {
        self.owner.error(format!("`{}` is missing here", self.name))
    }

    /// One of several variants that take no values.
    pub fn choice<T: Copy>(self, choices: &[(&'static str, T)]) -> Result<Option<T>> {
        let Some(node) = self.setting() else { return Ok(None) };
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        let chosen = node.variant(&names)?;
        node.arguments([])?;
        Ok(choices.iter().find(|choice| choice.0 == chosen).map(|choice| choice.1))
    }

    /// The items of a list, of which there are none if it is absent.
    pub fn items(self) -> Result<&'a [Node]> {
        self.optional().map_or(Ok(&[]), Node::list)
    }

    /// The entries of a map, of which there are none if it is absent.
    pub fn entries(self) -> Result<&'a [(Text, Node)]> {
        match self.optional() {
            None => Ok(&[]),
            Some(Node { kind: Kind::Map(entries), .. }) => Ok(entries),
            Some(node) => Err(node.expected(&format!("braces, as in `{}: {{ \"name\": … }}`", self.name))),
        }
    }
}

/// The pairs of neighbours that read as one number with a decimal comma.
fn tight_commas(items: &[Node]) -> Vec<Origin> {
    let pairs = items.windows(2).filter(|pair| {
        let [whole, fraction] = [&pair[0].origin, &pair[1].origin];
        matches!(pair[0].kind, Kind::Number(_))
            && whole.span.end + 1 == fraction.span.start
            && fraction.text().starts_with(|c: char| c.is_ascii_digit())
    });
    pairs.map(|pair| pair[0].origin.at(pair[0].origin.span.start..pair[1].origin.span.end)).collect()
}

pub fn decimal_comma(number: &Origin) -> Error {
    let help = format!("write {}", number.text().replace(',', "."));
    number.error("this number has a decimal comma").with_help(help)
}

pub fn unquoted_formula(formula: &Origin) -> Error {
    formula.error("a formula needs quotes").with_help(format!("write \"{}\"", formula.text()))
}
