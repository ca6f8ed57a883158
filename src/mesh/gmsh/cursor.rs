//! Reads the numbers and lines of a Gmsh file, as text or as binary.

use std::str::FromStr;

use super::{MAX_CELLS, Parsed, Problem};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Text,
    /// `wide` says whether sizes have 8 bytes or 4.
    Binary {
        big_endian: bool,
        wide: bool,
    },
}

pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    position: usize,
    /// Where the last thing read began.
    pub mark: usize,
    pub encoding: Encoding,
    /// The name of the section being read, without its `$`.
    section: &'a [u8],
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0, mark: 0, encoding: Encoding::Text, section: b"" }
    }

    /// A problem with the last thing read.
    pub fn problem(&self, message: impl Into<String>) -> Problem {
        Problem::at(self.mark, message)
    }

    /// The name of the next section, or `None` at the end of the file.
    pub fn open_section(&mut self) -> Parsed<Option<&'a [u8]>> {
        if self.rest().trim_ascii_start().is_empty() {
            return Ok(None);
        }
        let word = self.word()?;
        self.section =
            word.strip_prefix(b"$").ok_or_else(|| self.expected("a section of a Gmsh mesh", word))?;
        self.rest_of_line();
        Ok(Some(self.section))
    }

    pub fn close_section(&mut self) -> Parsed<()> {
        let word = self.word()?;
        if self.ends_section(word) {
            return Ok(());
        }
        Err(self.expected(&format!("`$End{}`", shown(self.section)), word))
    }

    pub fn skip_section(&mut self) -> Parsed<()> {
        // Not every writer breaks the line between binary data and the section's end.
        let end = [b"$End", self.section].concat();
        while !self.word()?.ends_with(&end) {}
        Ok(())
    }

    /// Moves to the start of the next line.
    pub fn rest_of_line(&mut self) -> &'a [u8] {
        let line = self.rest().split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        self.position += line.len();
        line
    }

    /// A number that is written as text even in a binary file.
    pub fn text<T: FromStr>(&mut self, what: &str) -> Parsed<T> {
        let word = self.word()?;
        str::from_utf8(word).ok().and_then(|word| word.parse().ok()).ok_or_else(|| self.expected(what, word))
    }

    /// A count on a line of its own, which is text even in a binary file.
    pub fn count_line(&mut self) -> Parsed<usize> {
        let count = self.text("a count")?;
        self.rest_of_line();
        self.within_limit(count)
    }

    pub fn count(&mut self) -> Parsed<usize> {
        let count = self.size()?;
        self.within_limit(count)
    }

    pub fn int(&mut self) -> Parsed<i32> {
        match self.encoding {
            Encoding::Text => self.text("a whole number"),
            Encoding::Binary { .. } => self.little_endian().map(i32::from_le_bytes),
        }
    }

    pub fn size(&mut self) -> Parsed<u64> {
        match self.encoding {
            Encoding::Text => self.text("a count or a tag"),
            Encoding::Binary { wide: true, .. } => self.little_endian().map(u64::from_le_bytes),
            Encoding::Binary { wide: false, .. } => {
                self.little_endian().map(|b| u32::from_le_bytes(b).into())
            }
        }
    }

    pub fn float(&mut self) -> Parsed<f64> {
        match self.encoding {
            Encoding::Text => self.text("a number"),
            Encoding::Binary { .. } => self.little_endian().map(f64::from_le_bytes),
        }
    }

    /// Reads `count` things and drops them.
    pub fn skip<T>(&mut self, count: usize, read: fn(&mut Self) -> Parsed<T>) -> Parsed<()> {
        (0..count).try_for_each(|_| read(self).map(drop))
    }

    fn rest(&self) -> &'a [u8] {
        &self.bytes[self.position..]
    }

    fn word(&mut self) -> Parsed<&'a [u8]> {
        let rest = self.rest().trim_ascii_start();
        let word = rest.split(u8::is_ascii_whitespace).next().filter(|word| !word.is_empty());
        let word = word.ok_or_else(|| self.truncated())?;
        self.mark = self.bytes.len() - rest.len();
        self.position = self.mark + word.len();
        Ok(word)
    }

    fn little_endian<const N: usize>(&mut self) -> Parsed<[u8; N]> {
        let mut bytes = *self.rest().first_chunk().ok_or_else(|| self.truncated())?;
        if let Encoding::Binary { big_endian: true, .. } = self.encoding {
            bytes.reverse();
        }
        self.mark = self.position;
        self.position += N;
        Ok(bytes)
    }

    fn ends_section(&self, word: &[u8]) -> bool {
        word.strip_prefix(b"$End") == Some(self.section)
    }

    fn within_limit(&self, count: u64) -> Parsed<usize> {
        usize::try_from(count).ok().filter(|&count| count <= MAX_CELLS).ok_or_else(|| {
            self.problem(format!(
                "`${}` claims {count} entries, and the limit is {MAX_CELLS}",
                shown(self.section)
            ))
            .with_help("use a coarser mesh, or export it again if the file is damaged")
        })
    }

    fn expected(&self, what: &str, found: &[u8]) -> Problem {
        if self.position == self.bytes.len() && !self.section.is_empty() {
            return self.truncated();
        }
        let problem = self.problem(format!("expected {what}, found `{}`", shown(found)));
        if found.contains(&b',') {
            problem.with_help("numbers need a decimal point, not a comma")
        } else {
            problem
        }
    }

    fn truncated(&self) -> Problem {
        self.problem(format!("the file ends in the middle of `${}`", shown(self.section)))
            .with_help("it was cut short: copy it or export it again")
    }
}

/// The start of some bytes, fit to print.
fn shown(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&bytes[..bytes.len().min(40)]).escape_debug().collect()
}
