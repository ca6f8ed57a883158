//! PNG files.

use std::io::Cursor;

use ::png::{ColorType, Decoder, DecodingError, Limits};
use ::tiff::tags::Tag;

use super::directory::Directory;
use super::orientation::Orientation;
use super::page::{Number, Page};
use super::{Admit, Decoded, Display, Image};
use crate::error::Error;
use crate::formats::Array;

pub fn read(bytes: &[u8], admit: Admit) -> Decoded<Image> {
    let mut reader =
        Decoder::new_with_limits(Cursor::new(bytes), Limits { bytes: usize::MAX }).read_info()?;
    let info = reader.info();
    if let Some(frames) =
        info.animation_control.map(|control| control.num_frames).filter(|&frames| frames > 1)
    {
        let error = Error::input(format!("the PNG is an animation of {frames} frames"));
        return Err(error.with_help("save them as a TIFF stack, or as one file each").into());
    }
    let samples = info.color_type.samples();
    let page = Page {
        rows: info.height as usize,
        columns: info.width as usize,
        bits: info.bit_depth as usize,
        samples,
        colours: if samples < 3 { 1 } else { 3 },
        is_planar: false,
        number: Number::Unsigned,
    };
    admit(page.value_count())?;
    let mut buffer = vec![0; reader.output_buffer_size().ok_or(DecodingError::LimitsExceeded)?];
    reader.next_frame(&mut buffer)?;
    let mut values = Vec::new();
    page.decode(&buffer, true, &mut values);

    let (info, mut display) = (reader.info(), Display::default());
    if let (ColorType::Indexed, Some(palette)) = (info.color_type, &info.palette) {
        display.add_colours(palette.as_chunks().0, &values);
    }
    // The eXIf chunk is a TIFF without pixels.
    let tag = info.exif_metadata.as_deref().and_then(|exif| Directory::first(exif)?.short(Tag::Orientation));
    let orientation = Orientation::of_tag(tag);
    let (shape, axes) = page.axes().into_iter().unzip();
    let array = orientation.apply(Array { shape, values }, &page);
    Ok(Image { array, axes, display, is_turned: orientation.turns() })
}
