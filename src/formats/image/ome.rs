//! The OME-XML in a TIFF's description, which says which page holds each slice, channel and time.

use std::collections::{BTreeMap, BTreeSet};

use roxmltree::{Document, Node};

use super::description::misfit;
use super::page::Page;
use super::tiff::missing_pages;
use super::{Decoded, Failure};
use crate::error::Error;

/// The planes of an image that are in this file.
pub struct Planes {
    /// Their lengths and letters, the slowest first.
    pub axes: [(usize, char); 3],
    pub pages: Vec<usize>,
}

/// There are none if the description is not OME's, or if each page is an image of its own.
pub fn planes(description: &str, page: &Page, listed: usize) -> Decoded<Option<Planes>> {
    if !description.contains("<OME") && !description.contains(":OME") {
        return Ok(None);
    }
    let document = Document::parse(description)
        .map_err(|cause| Failure::Unreadable(format!("its OME description is damaged: {cause}")))?;
    let own_file = document.root_element().attribute("UUID");
    let mut images = Vec::new();
    for pixels in document.descendants().filter(|node| node.tag_name().name() == "Pixels") {
        images.extend(planes_of(pixels, own_file, page, listed)?);
    }
    match images.len() {
        1 => Ok(images.pop()),
        _ if images.iter().all(|image| image.pages.len() == 1) => Ok(None),
        count => Err(Error::input(format!("the OME-TIFF holds {count} separate images"))
            .with_help("save the labels in a file of their own")
            .into()),
    }
}

fn planes_of(pixels: Node, own_file: Option<&str>, page: &Page, listed: usize) -> Decoded<Option<Planes>> {
    let order = pixels.attribute("DimensionOrder").unwrap_or("XYCZT");
    let mut letters = ['T', 'Z', 'C'];
    letters.sort_by_key(|&letter| std::cmp::Reverse(order.find(letter)));
    // SizeC counts each sample of a pixel.
    let sizes = letters.map(|letter| {
        let size = number(pixels, &format!("Size{letter}")).unwrap_or(1);
        (size / if letter == 'C' { page.samples } else { 1 }).max(1)
    });
    let following = |place: &[usize; 3]| {
        let axis = (0..3).rfind(|&axis| place[axis] < sizes[axis] - 1)?;
        Some(std::array::from_fn(
            |other| if other > axis { 0 } else { place[other] + usize::from(other == axis) },
        ))
    };

    let mut place_to_page = BTreeMap::new();
    if children(pixels, "TiffData").next().is_none() {
        place_to_page.extend(std::iter::successors(Some([0; 3]), following).zip(0..listed));
    }
    for block in children(pixels, "TiffData") {
        let file = children(block, "UUID").next().and_then(|node| node.text()).map(str::trim);
        if file.zip(own_file).is_some_and(|(file, own)| file != own) {
            continue;
        }
        let first_page = number(block, "IFD");
        let count = number(block, "PlaneCount").unwrap_or(if first_page.is_some() { 1 } else { listed });
        let first = letters.map(|letter| number(block, &format!("First{letter}")).unwrap_or(0));
        let places = std::iter::successors(Some(first), following).take(count);
        for (place, page) in places.zip(first_page.unwrap_or(0)..) {
            if page >= listed {
                return Err(missing_pages());
            }
            place_to_page.insert(place, page);
        }
    }

    let length = |axis: usize| place_to_page.keys().map(|place| place[axis]).collect::<BTreeSet<_>>().len();
    let axes = std::array::from_fn(|axis| (length(axis), letters[axis].to_ascii_lowercase()));
    let pages: Vec<usize> = place_to_page.into_values().collect();
    let is_whole = axes.iter().map(|(length, _)| length).product::<usize>() == pages.len()
        && BTreeSet::from_iter(&pages).len() == pages.len();
    if is_whole { Ok((!pages.is_empty()).then_some(Planes { axes, pages })) } else { Err(misfit()) }
}

fn children<'a, 'text>(node: Node<'a, 'text>, name: &str) -> impl Iterator<Item = Node<'a, 'text>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

fn number(node: Node, attribute: &str) -> Option<usize> {
    node.attribute(attribute)?.trim().parse::<u32>().ok().map(|number| number as usize)
}
