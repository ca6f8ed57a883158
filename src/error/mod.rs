//! The one error type, and the places in a user's file that errors point to.

mod excerpt;

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, SourceCode};
use serde::{Deserialize, Serialize};

use excerpt::{Excerpt, shortened};

/// The result of anything in tenside that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, where, and what to do about it.
#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
#[error("{}", .0.message)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Details {
    bad_input: bool,
    message: String,
    help: Option<String>,
    excerpt: Option<Excerpt>,
}

impl Error {
    /// A mistake in what the user gave us. The command exits with 2.
    pub fn input(message: impl Into<String>) -> Self {
        Self::new(true, message.into())
    }

    /// A run that could not go on. The command exits with 1.
    pub fn run(message: impl Into<String>) -> Self {
        Self::new(false, message.into())
    }

    fn new(bad_input: bool, message: String) -> Self {
        Self(Box::new(Details { bad_input, message: shortened(message), help: None, excerpt: None }))
    }

    /// Adds the cure.
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(shortened(help.into()));
        self
    }

    /// Makes it the cause of a failed run.
    pub(crate) fn within(mut self, context: String) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self.0.bad_input = false;
        self
    }

    /// The message, the user's text with the mistake underlined, and the cure.
    pub(crate) fn report(&self, is_coloured: bool) -> String {
        let theme = if is_coloured { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
        let mut text = String::new();
        match GraphicalReportHandler::new_themed(theme).with_wrap_lines(false).render_report(&mut text, self)
        {
            Ok(()) => text.trim_end().to_owned(),
            Err(_) => self.to_string(),
        }
    }

    /// 2 for bad input, 1 for a run that failed.
    pub fn exit_code(&self) -> u8 {
        if self.0.bad_input { 2 } else { 1 }
    }
}

impl Diagnostic for Error {
    fn help(&self) -> Option<Box<dyn Display + '_>> {
        self.0.help.as_ref().map(|help| Box::new(help) as _)
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.0.excerpt.as_ref().map(|excerpt| excerpt as _)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let span = self.0.excerpt.as_ref()?.span();
        Some(Box::new(std::iter::once(LabeledSpan::new_primary_with_span(None, span))))
    }
}

/// A stretch of text in a user's file.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "NamedText", into = "NamedText")]
pub(crate) struct Origin {
    pub file: Arc<NamedSource<String>>,
    pub span: Range<usize>,
}

/// How an [`Origin`] goes to another rank.
type NamedText = (String, String, Range<usize>);

impl From<Origin> for NamedText {
    fn from(Origin { file, span }: Origin) -> Self {
        (file.name().to_owned(), file.inner().clone(), span)
    }
}

impl From<NamedText> for Origin {
    fn from((name, text, span): NamedText) -> Self {
        Self { file: Arc::new(NamedSource::new(name, text)), span }
    }
}

impl Origin {
    /// Bad input, shown with this text underlined.
    pub fn error(&self, message: impl Into<String>) -> Error {
        self.blame(Error::input(message))
    }

    /// The same for an error that has no place yet.
    pub fn blame(&self, mut error: Error) -> Error {
        error.0.excerpt.get_or_insert_with(|| Excerpt::new(self));
        error
    }

    pub fn text(&self) -> &str {
        &self.file.inner()[self.span.clone()]
    }

    /// Another stretch of the same file.
    pub fn at(&self, span: Range<usize>) -> Self {
        Self { file: self.file.clone(), span }
    }

    /// The line that it starts on, counted from 1.
    pub fn line(&self) -> usize {
        self.file.inner()[..self.span.start].matches('\n').count() + 1
    }
}

/// Help for a name that is not known: the nearest one if it is near, or else all of them.
pub(crate) fn did_you_mean<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let distance = |other: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    match known.iter().min_by_key(|other| distance(other)) {
        Some(best) if distance(best) <= name.chars().count().div_ceil(3) => format!("did you mean `{best}`?"),
        Some(_) => format!("the choices are `{}`", known.join("`, `")),
        None => "there are none to choose from".to_owned(),
    }
}
