//! The entries of a TIFF directory as they lie in the file, for what the decoder does not give.

use std::ops::Range;

use ::tiff::tags::Tag;

use super::page::unsigned;

/// A count of entries, and then the entries. Each has its tag, its type, a count, and a value or where to find it.
pub struct Directory<'a> {
    file: &'a [u8],
    start: usize,
    is_big_endian: bool,
    /// The bytes of a count, a value or an offset: 4, or 8 in a BigTIFF.
    word: usize,
}

impl<'a> Directory<'a> {
    pub fn at(file: &'a [u8], start: usize) -> Self {
        let is_big = matches!(file.get(2..4), Some(b"+\0" | b"\0+"));
        Self { file, start, is_big_endian: file.starts_with(b"MM"), word: if is_big { 8 } else { 4 } }
    }

    pub fn first(file: &'a [u8]) -> Option<Self> {
        let header = Self::at(file, 0);
        Some(Self::at(file, header.number(header.word, header.word)?))
    }

    /// The value of a tag that holds one small number.
    pub fn short(&self, tag: Tag) -> Option<u16> {
        let value = self.value_of(tag)?;
        self.number(value.start, value.len())?.try_into().ok()
    }

    /// The bytes of such a value.
    pub fn value_of(&self, tag: Tag) -> Option<Range<usize>> {
        const SHORT: usize = 3;
        const LONG: usize = 4;
        let entry = self.entries(tag).next()?;
        let length = match self.number(entry + 2, 2)? {
            SHORT => 2,
            LONG => 4,
            _ => 1,
        };
        let start = entry + 4 + self.word;
        self.file.get(start..start + length).map(|_| start..start + length)
    }

    /// Every text under a tag, since tifffile adds its own description to the user's. They need not be ASCII.
    pub fn texts(&self, tag: Tag) -> Vec<String> {
        let text = |entry: usize| {
            let (length, value) = (self.number(entry + 4, self.word)?, entry + 4 + self.word);
            let start = if length <= self.word { value } else { self.number(value, self.word)? };
            let bytes = self.file.get(start..)?.get(..length)?;
            Some(String::from_utf8_lossy(bytes).trim_matches(['\0', ' ', '\n', '\r']).to_owned())
        };
        self.entries(tag).filter_map(text).collect()
    }

    /// Where those with this tag begin.
    fn entries(&self, tag: Tag) -> impl Iterator<Item = usize> {
        let count_bytes = if self.word == 8 { 8 } else { 2 };
        (0..self.number(self.start, count_bytes).unwrap_or(0))
            .map(move |index| self.start + count_bytes + index * (4 + 2 * self.word))
            .take_while(|&entry| entry < self.file.len())
            .filter(move |&entry| self.number(entry, 2) == Some(tag.to_u16().into()))
    }

    fn number(&self, start: usize, length: usize) -> Option<usize> {
        unsigned(self.file.get(start..)?.get(..length)?, self.is_big_endian).try_into().ok()
    }
}
