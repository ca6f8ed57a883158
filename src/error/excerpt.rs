//! Keeps an error short, however long the text that it is about.

use std::ops::Range;
use std::sync::Arc;

use miette::{MietteError, MietteSpanContents, NamedSource, SourceCode, SourceSpan, SpanContents};

use super::Origin;

/// In bytes: the most that is shown of the lines around a mistake, and of a message.
const MOST_CONTEXT: usize = 1000;
const MOST_MESSAGE: usize = 1000;
/// Of text beyond that, this much is shown on either side of where the mistake starts.
const WINDOW: usize = 60;
const ELLIPSIS: &str = "…";

pub fn shortened(message: String) -> String {
    if message.len() <= MOST_MESSAGE {
        return message;
    }
    let [head, tail] =
        [MOST_MESSAGE / 2, message.len() - MOST_MESSAGE / 4].map(|at| message.floor_char_boundary(at));
    format!("{} {ELLIPSIS} {}", &message[..head], &message[tail..])
}

/// The text that an error shows.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Excerpt {
    shown: Origin,
    /// Where the mistake is in its line, if the start of that line is left out.
    column: Option<usize>,
}

impl Excerpt {
    pub fn new(origin: &Origin) -> Self {
        let (text, Range { start, end }) = (origin.file.inner(), origin.span.clone());
        let before: usize = text[..start].rsplit('\n').take(2).map(str::len).sum();
        let after: usize = text[end..].split('\n').take(2).map(str::len).sum();
        if before + (end - start) + after <= MOST_CONTEXT {
            return Self { shown: origin.clone(), column: None };
        }
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |length| start + length);
        let from = text.floor_char_boundary(start.saturating_sub(WINDOW).max(line_start));
        let to = text.floor_char_boundary((start + WINDOW).min(line_end));
        let mark = |is_cut: bool| if is_cut { ELLIPSIS } else { "" };
        // Empty lines keep its line's number.
        let head = "\n".repeat(origin.line() - 1) + mark(from > line_start);
        let file =
            NamedSource::new(origin.file.name(), [&head, &text[from..to], mark(to < line_end)].concat());
        let span = head.len() + start - from..head.len() + end.min(to) - from;
        Self { shown: Origin { file: Arc::new(file), span }, column: Some(start - line_start) }
    }

    pub fn span(&self) -> Range<usize> {
        self.shown.span.clone()
    }
}

impl SourceCode for Excerpt {
    fn read_span<'a>(
        &'a self,
        span: &SourceSpan,
        lines_before: usize,
        lines_after: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let contents = self.shown.file.read_span(span, lines_before, lines_after)?;
        // miette reads the span without any lines around it for the place that it prints.
        let Some(column) = self.column.filter(|_| lines_before == 0) else { return Ok(contents) };
        let (name, data, span) = (self.shown.file.name().to_owned(), contents.data(), *contents.span());
        Ok(Box::new(MietteSpanContents::new_named(
            name,
            data,
            span,
            contents.line(),
            column,
            contents.line_count(),
        )))
    }
}
