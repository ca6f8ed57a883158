//! Saving figures in the format that a file's name asks for.

use std::io::{self, Write};
use std::path::Path;

use super::figure::Figure;
use super::raster::{self, Image};
use super::svg;
use crate::error::{Error, Result};
use crate::output::file;

/// In pixels: 300 to the inch across a page's text.
pub const DEFAULT_WIDTH: u16 = 1800;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Png,
    Svg,
    Gif,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().map(|ending| ending.to_string_lossy().to_lowercase()).as_deref() {
            Some("png") => Ok(Self::Png),
            Some("svg") => Ok(Self::Svg),
            Some("gif") => Ok(Self::Gif),
            _ => Err(Error::input(format!("cannot tell a picture format from the name {}", path.display()))
                .with_help("end it with .png, .svg or .gif")),
        }
    }
}

/// Saves one figure, `width` pixels across.
pub fn save(figure: &Figure, path: &Path, width: u16) -> Result<()> {
    let format = Format::of(path)?;
    let image = || raster::render(figure, figure.page(), width);
    file::write(path, |out| match format {
        Format::Png => write_png(out, &image()),
        Format::Svg => svg::write(out, figure, width),
        Format::Gif => write_gif(out, [image()].into_iter(), 1),
    })?;
    Ok(())
}

pub fn png(figure: &Figure, width: u16) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    write_png(&mut bytes, &raster::render(figure, figure.page(), width))
        .map_err(|cause| Error::run(format!("cannot encode the picture: {cause}")))?;
    Ok(bytes)
}

/// Saves a GIF of the figures `draw(0)` to `draw(count - 1)`, of which there is at least one.
pub fn animate(
    path: &Path,
    count: usize,
    draw: &dyn Fn(usize) -> Result<Figure>,
    width: u16,
    per_second: u16,
) -> Result<()> {
    // A legend may grow with time, and all frames must be of one size.
    let mut page = draw(0)?.page();
    for index in 1..count {
        page = page.union(draw(index)?.page());
    }
    let mut failure = None;
    let written = file::write(path, |out| {
        let figures = (0..count).map_while(|index| draw(index).map_err(|error| failure = Some(error)).ok());
        write_gif(out, figures.map(|figure| raster::render(&figure, page, width)), per_second)?;
        if failure.is_some() { Err(io::ErrorKind::InvalidData.into()) } else { Ok(()) }
    });
    failure.map_or(written.map(drop), Err)
}

pub(super) fn write_png(out: &mut dyn Write, image: &Image) -> io::Result<()> {
    let mut encoder = png::Encoder::new(out, image.size[0] as u32, image.size[1] as u32);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Balanced);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(image.pixels.as_flattened())?;
    Ok(writer.finish()?)
}

fn write_gif(out: &mut dyn Write, images: impl Iterator<Item = Image>, per_second: u16) -> io::Result<()> {
    /// The palette is learnt from one pixel in so many.
    const SAMPLING: i32 = 5;
    let mut images = images.peekable();
    let size = images.peek().map_or([1, 1], |image| image.size);
    let [Ok(width), Ok(height)] = size.map(u16::try_from) else {
        return Err(io::Error::other("the picture is too large for a GIF"));
    };
    let mut encoder = gif::Encoder::new(out, width, height, &[]).map_err(io::Error::other)?;
    encoder.set_repeat(gif::Repeat::Infinite).map_err(io::Error::other)?;
    for mut image in images {
        let mut frame = gif::Frame::from_rgba_speed(width, height, image.pixels.as_flattened_mut(), SAMPLING);
        frame.delay = (100 + per_second / 2) / per_second;
        encoder.write_frame(&frame).map_err(io::Error::other)?;
    }
    encoder.into_inner().map(drop)
}
