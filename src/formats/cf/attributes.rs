//! The attributes of an array.

#[derive(Clone)]
pub enum Attribute {
    Text(String),
    Integers(Vec<f64>),
    Floats(Vec<f64>),
}

/// Names match in any letter case.
#[derive(Clone, Default)]
pub struct Attributes(pub Vec<(String, Attribute)>);

impl Attributes {
    pub fn get(&self, name: &str) -> Option<&Attribute> {
        let exact = self.0.iter().find(|(own, _)| own == name);
        let found = exact.or_else(|| self.0.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)));
        found.map(|(_, attribute)| attribute)
    }

    /// Without the padding of a fixed string. It is empty if there is no such text.
    pub fn text(&self, name: &str) -> &str {
        match self.get(name) {
            Some(Attribute::Text(text)) => text.trim_matches(|c: char| c.is_whitespace() || c == '\0'),
            _ => "",
        }
    }

    /// Some programs write numbers as text. There are none if that text is anything else.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        if let Some(Attribute::Integers(numbers) | Attribute::Floats(numbers)) = self.get(name) {
            return numbers.clone();
        }
        let words = self.text(name).split([' ', ',', '[', ']']).filter(|word| !word.is_empty());
        words.map(str::parse).collect::<Result<_, _>>().unwrap_or_default()
    }

    pub fn flag(&self, name: &str) -> Option<bool> {
        let of_text = self.text(name).to_lowercase().parse().ok();
        of_text.or_else(|| Some(*self.numbers(name).first()? != 0.0))
    }

    pub fn units(&self) -> &str {
        self.text(if self.get("units").is_some() { "units" } else { "unit" })
    }
}
