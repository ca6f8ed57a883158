//! Label images in TIFF and PNG files. Values are those that are stored, whatever palette or polarity shows them.

use std::io::Cursor;
use std::path::Path;

use tiff::decoder::{Decoder, Limits};
use tiff::tags::{ByteOrder, Tag};

use super::Array;
use crate::error::{Error, Result};

const AS_LABELS: &str = "save the labels as a greyscale or indexed image of one channel";

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Png,
    Tiff,
}

impl Format {
    /// By a file's first bytes, since endings vary.
    pub fn of(path: &Path) -> Option<Self> {
        let mut start = [0; 4];
        std::io::Read::read_exact(&mut std::fs::File::open(path).ok()?, &mut start).ok()?;
        match &start {
            b"\x89PNG" => Some(Self::Png),
            b"II*\0" | b"MM\0*" | b"II+\0" | b"MM\0+" => Some(Self::Tiff),
            _ => None,
        }
    }

    /// The shape is (rows, columns), after (frames, slices) for a TIFF. `admit` may refuse that many voxels.
    pub fn read(self, path: &Path, admit: &dyn Fn(f64) -> Result<()>) -> Result<Array> {
        let unreadable = |cause: String| {
            Error::input(format!("cannot read `{}`: {cause}", path.display())).with_help(match self {
                Self::Png => "if the file is damaged, copy or write it again",
                Self::Tiff => "a TIFF must be whole, and plain or compressed with LZW, Deflate or PackBits",
            })
        };
        let bytes = std::fs::read(path).map_err(|cause| unreadable(cause.to_string()))?;
        match self {
            Self::Png => read_png(&bytes, admit).map_err(|cause| unreadable(cause.to_string()))?,
            Self::Tiff => read_tiff(bytes, admit).map_err(|cause| unreadable(cause.to_string()))?,
        }
    }
}

/// How the pixels of a page lie in its bytes. Each row starts at a byte.
#[derive(Clone, Copy, PartialEq)]
struct Page {
    size: [usize; 2],
    bits: usize,
    /// The samples of a pixel, and those of them that are colours and not opacity.
    samples: usize,
    colours: usize,
    number: Number,
    is_big_endian: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Number {
    Unsigned,
    Signed,
    Float,
}

impl Page {
    fn row_bytes(&self) -> usize {
        (self.size[1] * self.samples * self.bits).div_ceil(8)
    }

    fn bytes(&self) -> usize {
        self.size[0] * self.row_bytes()
    }

    fn pixels(&self) -> f64 {
        self.size[0] as f64 * self.size[1] as f64
    }

    fn decode(&self, bytes: &[u8], values: &mut Vec<f64>) -> Result<()> {
        let is_known = matches!(
            (self.number, self.bits),
            (Number::Unsigned, 1 | 2 | 4) | (Number::Unsigned | Number::Signed, 8 | 16) | (_, 32 | 64)
        );
        if !is_known {
            return Err(Error::input(format!(
                "the image has samples of {} bits, which cannot be read",
                self.bits
            ))
            .with_help(AS_LABELS));
        }
        for row in bytes.chunks_exact(self.row_bytes()) {
            for first in (0..self.size[1]).map(|column| column * self.samples) {
                let value = self.sample(row, first);
                if (1..self.colours).any(|colour| self.sample(row, first + colour) != value) {
                    return Err(Error::input("the image is in colour, so its pixels are no labels")
                        .with_help(AS_LABELS));
                }
                values.push(value);
            }
        }
        Ok(())
    }

    fn sample(&self, row: &[u8], index: usize) -> f64 {
        let (start, bits) = (index * self.bits, self.bits);
        if bits < 8 {
            return f64::from(row[start / 8] >> (8 - bits - start % 8) & ((1 << bits) - 1));
        }
        let (bytes, append) =
            (row[start / 8..][..bits / 8].iter(), |word: u64, &byte: &u8| word << 8 | u64::from(byte));
        let word = if self.is_big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) };
        match self.number {
            Number::Unsigned => word as f64,
            Number::Signed => ((word << (64 - bits)).cast_signed() >> (64 - bits)) as f64,
            Number::Float if bits == 32 => f32::from_bits(word as u32).into(),
            Number::Float => f64::from_bits(word),
        }
    }
}

/// The outer error is the decoder's.
fn read_png(bytes: &[u8], admit: &dyn Fn(f64) -> Result<()>) -> Result<Result<Array>, png::DecodingError> {
    let mut reader =
        png::Decoder::new_with_limits(Cursor::new(bytes), png::Limits { bytes: usize::MAX }).read_info()?;
    let (info, mut values) = (reader.info(), Vec::new());
    let samples = info.color_type.samples();
    let page = Page {
        size: [info.height as usize, info.width as usize],
        bits: info.bit_depth as usize,
        samples,
        colours: if samples < 3 { 1 } else { 3 },
        number: Number::Unsigned,
        is_big_endian: true,
    };
    if let Err(error) = admit(page.pixels()) {
        return Ok(Err(error));
    }
    let mut buffer = vec![0; reader.output_buffer_size().ok_or(png::DecodingError::LimitsExceeded)?];
    reader.next_frame(&mut buffer)?;
    Ok(page.decode(&buffer, &mut values).map(|()| Array { shape: page.size.to_vec(), values }))
}

type Tiff = Decoder<Cursor<Vec<u8>>>;

/// The outer error is the decoder's.
fn read_tiff(bytes: Vec<u8>, admit: &dyn Fn(f64) -> Result<()>) -> tiff::TiffResult<Result<Array>> {
    let mut tiff = Decoder::new(Cursor::new(bytes))?.with_limits(Limits::unlimited());
    let description = tiff.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let (first, mut pages) = (page_of(&mut tiff)?, 1);
    while tiff.more_images() {
        tiff.next_image()?;
        pages += 1;
        if page_of(&mut tiff)? != first {
            return Ok(Err(Error::input(format!(
                "page {pages} of the stack differs from the first in size or type"
            ))
            .with_help("save the labels alone, without a thumbnail or a pyramid")));
        }
    }
    let stack = match Stack::described(&description, pages)
        .and_then(|stack| admit(stack.pages() * first.pixels()).map(|()| stack))
    {
        Ok(stack) => stack,
        Err(error) => return Ok(Err(error)),
    };
    let (mut values, mut buffer) = (Vec::new(), vec![0; first.bytes()]);
    for index in 0..stack.pages() as usize {
        let page = match pages < stack.pages() as usize {
            true => read_unlisted_page(&mut tiff, first, index, &mut buffer)?,
            false => read_stored_values(&mut tiff, index, &mut buffer).map(|()| first)?,
        };
        if let Err(error) = page.decode(&buffer, &mut values) {
            return Ok(Err(error));
        }
    }
    Ok(Ok(Array { shape: [[stack.frames, stack.slices], first.size].concat(), values }))
}

fn page_of(tiff: &mut Tiff) -> tiff::TiffResult<Page> {
    let (width, height) = tiff.dimensions()?;
    let mut first = |tag: Tag| {
        tiff.find_tag_unsigned_vec::<u16>(tag)
            .map(|values| values.and_then(|it| it.first().copied()).unwrap_or(1))
    };
    let (samples, is_planar) =
        (usize::from(first(Tag::SamplesPerPixel)?), first(Tag::PlanarConfiguration)? == 2);
    if samples > 1 && is_planar || width == 0 || height == 0 {
        return Err(std::io::Error::other("its pages are empty, or have separate planes of colour").into());
    }
    Ok(Page {
        size: [height as usize, width as usize],
        bits: first(Tag::BitsPerSample)?.into(),
        samples,
        colours: if samples < 3 { 1 } else { 3 },
        number: match first(Tag::SampleFormat)? {
            2 => Number::Signed,
            3 => Number::Float,
            _ => Number::Unsigned,
        },
        is_big_endian: cfg!(target_endian = "big"),
    })
}

/// The decoder inverts a page in which white is zero, and refuses one with a palette. So it is told that black is zero.
fn read_stored_values(tiff: &mut Tiff, index: usize, buffer: &mut [u8]) -> tiff::TiffResult<()> {
    const PHOTOMETRIC_INTERPRETATION: u16 = 262;
    const SHORT: u16 = 3;
    const BLACK_IS_ZERO: u16 = 1;
    tiff.seek_to_image(index)?;
    if matches!(tiff.get_tag_unsigned::<u16>(Tag::PhotometricInterpretation)?, 0 | 3) {
        let encode =
            if tiff.byte_order() == ByteOrder::BigEndian { u16::to_be_bytes } else { u16::to_le_bytes };
        let directory = tiff.ifd_pointer().map_or(0, |pointer| pointer.0 as usize);
        let bytes = tiff.inner().get_mut();
        // The count of entries comes first. An entry has its tag, its type, a count and a value.
        let (first_entry, word) =
            if bytes[2..4] == encode(42) { (directory + 2, 4) } else { (directory + 8, 8) };
        let mut entries = bytes.get_mut(first_entry..).unwrap_or_default().chunks_exact_mut(4 + 2 * word);
        if let Some(entry) = entries.find(|entry| entry[..2] == encode(PHOTOMETRIC_INTERPRETATION)) {
            entry[2..4].copy_from_slice(&encode(SHORT));
            entry[4 + word..][..2].copy_from_slice(&encode(BLACK_IS_ZERO));
        }
        tiff.seek_to_image(index)?;
    }
    tiff.read_image_bytes(buffer)
}

/// ImageJ may list only the first page of a stack, which the others then follow without compression.
fn read_unlisted_page(
    tiff: &mut Tiff,
    first: Page,
    index: usize,
    buffer: &mut [u8],
) -> tiff::TiffResult<Page> {
    tiff.seek_to_image(0)?;
    if tiff.find_tag_unsigned::<u16>(Tag::Compression)?.is_some_and(|compression| compression != 1) {
        return Err(std::io::Error::other("it has fewer pages than it says").into());
    }
    let start = tiff.get_tag_u64_vec(Tag::StripOffsets)?.first().copied().unwrap_or(0);
    tiff.goto_offset_u64(start.saturating_add((index * buffer.len()) as u64))?;
    std::io::Read::read_exact(tiff.inner(), buffer)?;
    Ok(Page { is_big_endian: tiff.byte_order() == ByteOrder::BigEndian, ..first })
}

/// What the pages of a TIFF are. Slices run fastest.
struct Stack {
    frames: usize,
    slices: usize,
}

impl Stack {
    /// From what ImageJ, OME or tifffile write in the first page's description.
    fn described(description: &str, pages: usize) -> Result<Self> {
        let count = |keys: &[&str]| {
            let after = keys.iter().find_map(|key| description.split_once(key))?.1;
            after
                .split(|c: char| !c.is_ascii_digit())
                .next()?
                .parse::<u32>()
                .ok()
                .map(|count| count.max(1) as usize)
        };
        let pages = count(&["\nimages="]).unwrap_or(pages).max(pages);
        let channels = count(&["\nchannels=", " SizeC=\""]).unwrap_or(1);
        // tifffile calls the pages channels unless it is told otherwise.
        if channels > 1 && channels != pages {
            return Err(Error::input(format!("the stack has {channels} channels"))
                .with_help("split them, and save the labels' channel alone"));
        }
        let slices =
            count(&["\nslices=", " SizeZ=\""]).filter(|&slices| slices > 1 && pages.is_multiple_of(slices));
        let slices = slices
            .or(tifffile_slices(description).filter(|&slices| pages.is_multiple_of(slices)))
            .unwrap_or(pages);
        Ok(Self { frames: pages / slices, slices })
    }

    fn pages(&self) -> f64 {
        self.frames as f64 * self.slices as f64
    }
}

/// The second entry of `{"shape": [frames, slices, rows, columns]}`.
fn tifffile_slices(description: &str) -> Option<usize> {
    let json: serde_json::Value = serde_json::from_str(description).ok()?;
    let shape = json["shape"].as_array().filter(|shape| shape.len() == 4)?;
    shape[1].as_u64().map(|slices| slices as usize).filter(|&slices| slices > 0)
}
