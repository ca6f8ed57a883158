//! TIFF files, with one page or a stack of them.

use std::io::{Cursor, Read};

use ::tiff::decoder::ifd::Value;
use ::tiff::decoder::{ChunkType, Decoder, Limits};
use ::tiff::tags::{ByteOrder, Tag};

use super::description::Stack;
use super::directory::Directory;
use super::orientation::Orientation;
use super::page::{Number, Page};
use super::{Admit, Decoded, Display, Failure, Image};
use crate::error::Error;
use crate::formats::Array;

/// The values of PhotometricInterpretation.
const WHITE_IS_ZERO: u16 = 0;
const BLACK_IS_ZERO: u16 = 1;
const RGB: u16 = 2;
const PALETTE: u16 = 3;

struct Tiff(Decoder<Cursor<Vec<u8>>>);

/// What the pages of a stack must have in common.
#[derive(Clone, Copy, PartialEq)]
struct Header {
    page: Page,
    photometric: u16,
    orientation: Orientation,
}

pub fn read(bytes: Vec<u8>, admit: Admit) -> Decoded<Image> {
    let descriptions = Directory::first(&bytes).map(|it| it.texts(Tag::ImageDescription)).unwrap_or_default();
    // Only the values of tags count toward this limit, so that a damaged count cannot take all memory.
    let mut limits = Limits::unlimited();
    limits.decoding_buffer_size = bytes.len() * size_of::<Value>();
    let mut tiff = Tiff(Decoder::new(Cursor::new(bytes))?.with_limits(limits));
    let header @ Header { page, photometric, orientation } = tiff.header()?;
    page.check_samples()?;
    // The decoder overruns the last row of tiles in all planes but the first.
    if page.is_planar && page.samples > 1 && tiff.0.get_chunk_type() == ChunkType::Tile {
        let error = Error::input("the image has tiles in separate planes of colour, which cannot be read");
        return Err(error
            .with_help("save it without tiles, or in tifffile with `photometric=\"minisblack\"`")
            .into());
    }
    let listed = tiff.pages_like(header)?;
    let stack = Stack::described(&descriptions, &page, listed.len())?;
    admit(stack.page_count as f64 * page.value_count())?;

    let mut display = Display {
        is_white_zero: photometric == WHITE_IS_ZERO,
        is_by_habit: stack.is_habitual,
        ..Display::default()
    };
    let (mut values, mut buffer) = (Vec::new(), vec![0; page.bytes()]);
    for index in stack.pages() {
        let start = values.len();
        match listed.get(index) {
            Some(&directory) => {
                tiff.read_stored_values(directory, &mut buffer)?;
                page.decode(&buffer, cfg!(target_endian = "big"), &mut values);
            }
            None if listed.len() == 1 => {
                tiff.read_unlisted_page(index, &mut buffer)?;
                page.decode(&buffer, tiff.is_big_endian(), &mut values);
            }
            None => return Err(missing_pages()),
        }
        if photometric == PALETTE {
            display.add_colours(&tiff.palette()?, &values[start..]);
        }
    }
    let (shape, axes) = stack.axes.into_iter().unzip();
    let array = orientation.apply(Array { shape, values }, &page);
    Ok(Image { array, axes, display, is_turned: orientation.turns() })
}

pub fn missing_pages() -> Failure {
    Failure::Unreadable("it has fewer pages than its description says".to_owned())
}

impl Tiff {
    /// The first value of a tag of the present page.
    fn number(&mut self, tag: Tag) -> Decoded<Option<u16>> {
        Ok(self.0.find_tag_unsigned_vec(tag)?.and_then(|values| values.first().copied()))
    }

    fn is_big_endian(&self) -> bool {
        self.0.byte_order() == ByteOrder::BigEndian
    }

    fn header(&mut self) -> Decoded<Header> {
        let (columns, rows) = self.0.dimensions()?;
        let samples = self.number(Tag::SamplesPerPixel)?.unwrap_or(1).into();
        let photometric = self.number(Tag::PhotometricInterpretation)?.unwrap_or(BLACK_IS_ZERO);
        let has_opacity = matches!(self.number(Tag::ExtraSamples)?, Some(1 | 2));
        let page = Page {
            rows: rows as usize,
            columns: columns as usize,
            bits: self.number(Tag::BitsPerSample)?.unwrap_or(1).into(),
            samples,
            colours: match (photometric, samples) {
                (RGB, 4) => 3,
                (_, 2) if has_opacity => 1,
                _ => samples,
            },
            is_planar: self.number(Tag::PlanarConfiguration)? == Some(2),
            number: match self.number(Tag::SampleFormat)? {
                Some(2) => Number::Signed,
                Some(3) => Number::Float,
                Some(5 | 6) => Number::Complex,
                _ => Number::Unsigned,
            },
        };
        Ok(Header { page, photometric, orientation: Orientation::of_tag(self.number(Tag::Orientation)?) })
    }

    /// The numbers of the directories, but for thumbnails and the lower levels of a pyramid.
    fn pages_like(&mut self, first: Header) -> Decoded<Vec<usize>> {
        const REDUCED: u16 = 1;
        let (mut pages, mut directory) = (vec![0], 0);
        while self.0.more_images() {
            self.0.next_image()?;
            directory += 1;
            if self.header()? == first {
                pages.push(directory);
            } else if self.number(Tag::NewSubfileType)?.unwrap_or(0) & REDUCED == 0 {
                let finding = "differs from the first in size, type or orientation";
                let error = Error::input(format!("page {} of the stack {finding}", directory + 1));
                return Err(error
                    .with_help("save the labels alone, without a thumbnail or other images")
                    .into());
            }
        }
        Ok(pages)
    }

    /// That of the present page. The map lists all reds, then the greens and the blues, in 16 bits.
    fn palette(&mut self) -> Decoded<Vec<[u8; 3]>> {
        let map: Vec<u16> = self.0.find_tag_unsigned_vec(Tag::ColorMap)?.unwrap_or_default();
        let count = map.len() / 3;
        // Some writers fill only the low byte.
        let shift = if map.iter().all(|&level| level < 256) { 0 } else { 8 };
        Ok((0..count).map(|index| [0, 1, 2].map(|part| (map[part * count + index] >> shift) as u8)).collect())
    }

    fn read_stored_values(&mut self, directory: usize, buffer: &mut [u8]) -> Decoded<()> {
        self.0.seek_to_image(directory)?;
        if self.number(Tag::FillOrder)? == Some(2) {
            self.reverse_bits()?;
        }
        // The decoder inverts a page in which white is zero, refuses one with a palette, and drops some samples of RGB.
        if matches!(self.number(Tag::PhotometricInterpretation)?, Some(WHITE_IS_ZERO | RGB | PALETTE)) {
            self.say_black_is_zero();
            self.0.seek_to_image(directory)?;
        }
        Ok(self.0.read_image_bytes(buffer)?)
    }

    fn say_black_is_zero(&mut self) {
        let (start, is_big_endian) =
            (self.0.ifd_pointer().map_or(0, |it| it.0 as usize), self.is_big_endian());
        let file = self.0.inner().get_mut();
        if let Some(value) = Directory::at(file, start).value_of(Tag::PhotometricInterpretation) {
            let lowest = if is_big_endian { value.end - 1 } else { value.start };
            file[lowest] = BLACK_IS_ZERO as u8;
        }
    }

    /// Brings the highest bit of each of the page's bytes first, as the decoder expects it.
    fn reverse_bits(&mut self) -> Decoded<()> {
        for tags in [[Tag::StripOffsets, Tag::StripByteCounts], [Tag::TileOffsets, Tag::TileByteCounts]] {
            let starts: Vec<usize> = self.0.find_tag_unsigned_vec(tags[0])?.unwrap_or_default();
            let lengths: Vec<usize> = self.0.find_tag_unsigned_vec(tags[1])?.unwrap_or_default();
            for (start, length) in starts.into_iter().zip(lengths) {
                let chunk = self.0.inner().get_mut().iter_mut().skip(start).take(length);
                chunk.for_each(|byte| *byte = byte.reverse_bits());
            }
        }
        Ok(())
    }

    /// ImageJ and tifffile may list only the first page of a stack, which the others then follow without compression.
    fn read_unlisted_page(&mut self, index: usize, buffer: &mut [u8]) -> Decoded<()> {
        let starts: Vec<u64> = self.0.find_tag_unsigned_vec(Tag::StripOffsets)?.unwrap_or_default();
        let (Some(start), None | Some(1)) = (starts.first(), self.number(Tag::Compression)?) else {
            return Err(missing_pages());
        };
        self.0.goto_offset_u64(start.saturating_add((index * buffer.len()) as u64))?;
        self.0.inner().read_exact(buffer).map_err(|_| missing_pages())
    }
}
