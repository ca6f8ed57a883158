//! STL files, ASCII and binary. Their normals are not used.

use std::path::Path;

use crate::error::{Error, Result};

const HEADER: usize = 84;
/// A normal, three corners and two spare bytes.
const FACET: usize = 50;

/// The corners of each triangle in turn.
pub fn read(path: &Path) -> Result<Vec<[f64; 3]>> {
    let unreadable = |why: String| {
        Error::input(format!("cannot read `{}` as STL: {why}", path.display()))
            .with_help("export it again, as ASCII or binary STL")
    };
    let bytes = std::fs::read(path).map_err(|cause| unreadable(cause.to_string()))?;
    // A binary file may start with `solid` too, so its length decides.
    let corners = match announced_length(&bytes) {
        Some(length) if (length..length + FACET).contains(&bytes.len()) => {
            Ok(from_binary(&bytes[HEADER..length]))
        }
        length => match (crate::text::decode(&bytes).or_else(|why| padded_text(&bytes).ok_or(why)), length) {
            (Ok(text), _) => from_text(&text),
            (Err(_), Some(length)) => {
                Err(format!("it has {} bytes, and its count of triangles needs {length}", bytes.len()))
            }
            (Err(why), None) => Err(why),
        },
    };
    match corners.map_err(unreadable)? {
        corners if corners.is_empty() => Err(unreadable("it has no triangles".to_owned())),
        corners => match corners.iter().position(|corner| !corner.iter().all(|x| x.is_finite())) {
            Some(corner) => Err(unreadable(format!("a corner of triangle {} is not finite", corner / 3 + 1))),
            None => Ok(corners),
        },
    }
}

/// Programs in C may leave NULs after a solid's name, or at the file's end.
fn padded_text(bytes: &[u8]) -> Option<String> {
    let blanked: Vec<u8> = bytes.iter().map(|&byte| if byte == 0 { b' ' } else { byte }).collect();
    crate::text::decode(&blanked).ok().filter(|text| text.to_ascii_lowercase().contains("endfacet"))
}

fn announced_length(bytes: &[u8]) -> Option<usize> {
    Some(HEADER + FACET * u32::from_le_bytes(*bytes.get(HEADER - 4..)?.first_chunk()?) as usize)
}

fn from_binary(facets: &[u8]) -> Vec<[f64; 3]> {
    let vectors =
        facets.chunks_exact(FACET).flat_map(|facet| &facet.as_chunks::<4>().0.as_chunks::<3>().0[1..]);
    vectors.map(|vector| vector.map(|number| f32::from_le_bytes(number).into())).collect()
}

/// It may hold several solids.
fn from_text(text: &str) -> Result<Vec<[f64; 3]>, String> {
    let (mut corners, mut in_facet) = (Vec::new(), 0);
    for (line, number) in text.lines().zip(1..) {
        let mut words = line.split_whitespace();
        match words.next().unwrap_or_default().to_ascii_lowercase().as_str() {
            "vertex" => {
                let numbers: Option<Vec<f64>> = words.map(|word| word.parse().ok()).collect();
                let corner = numbers.and_then(|numbers| <[f64; 3]>::try_from(numbers).ok());
                corners.push(corner.ok_or_else(|| {
                    format!("line {number} is not `vertex` and three numbers with decimal points")
                })?);
                in_facet += 1;
            }
            "endloop" if std::mem::take(&mut in_facet) != 3 => {
                return Err(format!("the facet that ends on line {number} is no triangle"));
            }
            _ => {}
        }
    }
    if in_facet > 0 { Err("it ends in the middle of a facet".to_owned()) } else { Ok(corners) }
}
