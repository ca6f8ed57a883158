//! What the pages of a TIFF are, from the description that OME, ImageJ or tifffile writes in the first.

use serde::Deserialize;

use super::page::Page;
use super::{Axis, Decoded, Failure, ome};

pub struct Stack {
    /// The length and the meaning of each axis, the slowest first. Those of a page come last.
    pub axes: Vec<(usize, Axis)>,
    pub page_count: usize,
    /// The pages in the order of the axes, if that is not the file's.
    order: Option<Vec<usize>>,
    /// ImageJ or tifffile wrote it.
    pub is_habitual: bool,
}

/// What tifffile writes by default.
#[derive(Deserialize)]
struct Shaped {
    shape: Vec<usize>,
    axes: Option<String>,
    #[serde(default)]
    truncated: bool,
}

impl Stack {
    /// `listed` pages have a directory.
    pub fn described(descriptions: &[String], page: &Page, listed: usize) -> Decoded<Self> {
        for description in descriptions {
            // Python writes these words into JSON, which has neither.
            let stack = match serde_json::from_str(&description.replace("NaN", "0").replace("Infinity", "0"))
            {
                Ok(shaped) => Self::of_tifffile(&shaped, page, listed)?,
                _ if description.starts_with("ImageJ=") => Some(Self::of_imagej(description, page, listed)?),
                _ => ome::planes(description, page, listed)?
                    .map(|planes| Self { order: Some(planes.pages), ..Self::of_pages(&planes.axes, page) }),
            };
            if let Some(stack) = stack {
                return Ok(stack);
            }
        }
        Ok(Self::of_pages(&[(listed, '?')], page))
    }

    pub fn pages(&self) -> impl Iterator<Item = usize> {
        (0..self.page_count).map(|index| self.order.as_ref().map_or(index, |order| order[index]))
    }

    /// From the lengths and letters of the axes along which the pages lie.
    fn of_pages(outer: &[(usize, char)], page: &Page) -> Self {
        let long: Vec<(usize, char)> = outer.iter().copied().filter(|&(length, _)| length != 1).collect();
        let axis = |&(length, letter): &(usize, char)| match letter {
            // tifffile calls the pages channels unless it is told otherwise.
            'c' => (length, Axis::Channels { is_default: long.len() == 1 }),
            _ => (length, named(letter)),
        };
        Self {
            axes: long.iter().map(axis).chain(page.axes()).collect(),
            page_count: product(long.iter().map(|&(length, _)| length)),
            order: None,
            is_habitual: false,
        }
    }

    fn of_imagej(description: &str, page: &Page, listed: usize) -> Decoded<Self> {
        let count = |key: &str| {
            let value = description.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
            value.and_then(|value| value.trim().parse().ok()).unwrap_or(1_usize).max(1)
        };
        let pages = count("images").max(listed);
        let outer = [(count("frames"), 't'), (count("slices"), 'z'), (count("channels"), 'c')];
        let stack = match Self::of_pages(&outer, page) {
            stack if stack.page_count == pages => stack,
            _ if count("channels") == 1 && count("frames").min(count("slices")) == 1 => {
                Self::of_pages(&[(pages, '?')], page)
            }
            _ => return Err(misfit()),
        };
        Ok(Self { is_habitual: true, ..stack })
    }

    /// There is none if the description is left over from another image, and says nothing that the pages do not.
    fn of_tifffile(shaped: &Shaped, page: &Page, listed: usize) -> Decoded<Option<Self>> {
        let Some((mut axes, pages)) = shaped.axes_around(page) else {
            return if shaped.axes.is_some() && listed > 1 { Err(misfit()) } else { Ok(None) };
        };
        let page_count = match listed {
            1 if shaped.truncated => pages,
            _ if listed.is_multiple_of(pages) => listed,
            _ if shaped.axes.is_some() && listed > 1 => return Err(misfit()),
            _ => return Ok(None),
        };
        // Arrays that were written one after another each have the description of one.
        if page_count > pages {
            axes.insert(0, (page_count / pages, Axis::Unnamed));
        }
        Ok(Some(Self { axes, page_count, order: None, is_habitual: true }))
    }
}

impl Shaped {
    /// Its axes and its count of pages, if it ends with the axes of `page`.
    fn axes_around(&self, page: &Page) -> Option<(Vec<(usize, Axis)>, usize)> {
        let letters: Vec<char> = match &self.axes {
            Some(letters) => letters.to_lowercase().chars().collect(),
            None => vec!['?'; self.shape.len()],
        };
        if letters.len() != self.shape.len() || self.shape.contains(&0) {
            return None;
        }
        let mut axes: Vec<(usize, Axis)> =
            self.shape.iter().copied().zip(letters.into_iter().map(named)).collect();
        let mut long = axes.iter_mut().rev().filter(|(length, _)| *length > 1);
        for (length, of_page) in page.axes().into_iter().rev().filter(|&(length, _)| length > 1) {
            let (_, axis) = long.next().filter(|(own, _)| *own == length)?;
            // tifffile stores an axis of length 3 or 4 as the colours of RGB.
            if let (Axis::Samples { colours, .. }, Axis::Unnamed | Axis::Channels { .. }) = (of_page, *axis) {
                *axis = Axis::Samples { colours, is_default: *axis == Axis::Unnamed };
            }
        }
        let pages = product(long.map(|&mut (length, _)| length));
        Some((axes, pages))
    }
}

fn named(letter: char) -> Axis {
    match letter {
        't' | 'z' | 'y' | 'x' => Axis::Named(letter),
        'c' | 's' => Axis::Channels { is_default: false },
        _ => Axis::Unnamed,
    }
}

fn product(lengths: impl Iterator<Item = usize>) -> usize {
    lengths.fold(1, usize::saturating_mul)
}

pub fn misfit() -> Failure {
    Failure::Unreadable("its pages do not fit the axes in its description".to_owned())
}
