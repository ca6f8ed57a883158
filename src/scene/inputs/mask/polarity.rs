//! Whether the colours that a file gives its labels leave doubt about which of them is the body.

use std::collections::BTreeSet;

use crate::error::{Error, Result};
use crate::formats::image::Display;

/// Programs that shrink a PNG number each slice's colours anew, and then no index means the same in all.
pub fn check_palettes_agree(display: &Display, name: &str) -> Result<()> {
    let entries = Vec::from_iter(display.palette.iter().copied());
    let of_each_index = entries.chunk_by(|a, b| a.0 == b.0).filter(|colours| colours.len() > 1);
    for &(index, colour) in of_each_index.flatten() {
        if let Some((other, _)) = entries.iter().find(|entry| entry.1 == colour && entry.0 != index) {
            let error = Error::input(format!(
                "the slices of `{name}` have different palettes: one colour is {index} in some and {other} in others"
            ));
            return Err(error.with_help("save them in greyscale, or all with one palette"));
        }
    }
    Ok(())
}

/// For an image of two labels, of which the scene names none. The default one may be shown darker than the other, and it
/// may be the background. Either is common alone, but with both it is more likely not the body.
pub fn doubt(
    display: &Display,
    name: &str,
    present: &BTreeSet<i128>,
    default: f64,
    is_background: impl Fn() -> bool,
) -> Result<Option<String>> {
    let default = default as i128;
    let [other] = Vec::from_iter(present.iter().copied().filter(|&label| label != default))[..] else {
        return Ok(None);
    };
    let brightness = |label: i128| {
        let (_, colour) = display.palette.iter().find(|&&(index, _)| index as i128 == label)?;
        Some(colour.map(u32::from).iter().sum::<u32>())
    };
    let cause = match brightness(default).zip(brightness(other)) {
        Some((own, others)) if own < others => "its palette",
        None if display.is_white_zero && other < default => "its tag WhiteIsZero",
        _ => return Ok(None),
    };
    let finding =
        format!("`{name}` has the labels {other} and {default}, and {cause} shows {other} as the brighter");
    let cure = format!(
        "say which is the body: `inside: {other}` for the bright part, or `inside: {default}` for the dark"
    );
    match (is_background(), display.is_white_zero && display.is_by_habit) {
        (false, true) => Ok(None),
        (true, false) => Err(Error::input(finding).with_help(cure)),
        _ => Ok(Some(format!("{finding}, but {default} is taken for the body; {cure}"))),
    }
}
