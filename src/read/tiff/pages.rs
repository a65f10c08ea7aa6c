//! The pages of one TIFF file, as the values that are stored.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use tiff::TiffError;
use tiff::decoder::Decoder;
use tiff::decoder::ifd::Value;
use tiff::tags::{ByteOrder, Tag};

use crate::read::faults::{corrupt, truncated, unfit};
use crate::read::image::colour_image;
use crate::read::sample::Sample;
use crate::read::sink::Sink;
use crate::read::stream::{self, Fields, failed};
use crate::read::text;
use crate::volume::Grid;
use crate::{Error, Result};

const WHITE_IS_ZERO: i64 = 0;
const BLACK_IS_ZERO: u8 = 1;
const PALETTE: i64 = 3;
/// An OME description has an element for each page.
const LONGEST_DESCRIPTION: u64 = 16 << 20;

pub fn recognises(start: &[u8]) -> bool {
    matches!(start, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

/// What every page of a stack must have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    pub size: [usize; 2],
    /// Samples of under 8 bits are widened to a byte.
    pub sample: Sample,
    pub bits: usize,
}

/// A file in which every grey or palette page claims that black is zero.
///
/// The decoder inverts pages whose white is zero and refuses those with a palette, yet that is how
/// ImageJ saves masks and label maps. Both are matters of display, and the labels are what is stored.
struct AsGrey {
    file: BufReader<File>,
    position: u64,
    /// Where the low byte of each page's photometric interpretation lies.
    patches: BTreeSet<u64>,
}

impl Read for AsGrey {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        for patch in self.patches.range(self.position..self.position + count as u64) {
            buffer[(patch - self.position) as usize] = BLACK_IS_ZERO;
        }
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for AsGrey {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(to).map_err(|_| io::ErrorKind::UnexpectedEof)?;
        Ok(self.position)
    }
}

pub(super) struct Pages {
    decoder: Decoder<AsGrey>,
    directories: Directories,
}

impl Pages {
    pub fn open(path: &Path) -> Result<Self> {
        let (file, length) = stream::open_file(path)?;
        let mut file = BufReader::new(file);
        let mut directories = Directories::walk(&mut file, length)?;
        file.rewind().map_err(failed)?;
        let reader = AsGrey { file, position: 0, patches: std::mem::take(&mut directories.patches) };
        let mut decoder = Decoder::new(reader).map_err(explain)?;
        decoder
            .seek_to_image(*directories.full_size.first().ok_or_else(|| corrupt("it has no pages"))?)
            .map_err(explain)?;
        Ok(Self { decoder, directories })
    }

    /// The number of pages, without thumbnails.
    pub fn count(&self) -> usize {
        self.directories.full_size.len()
    }

    pub fn white_is_zero(&self) -> bool {
        self.directories.white_is_zero
    }

    pub fn big_endian(&self) -> bool {
        self.decoder.byte_order() == ByteOrder::BigEndian
    }

    /// Of the first page.
    pub fn description(&self) -> &str {
        &self.directories.description
    }

    fn number(&mut self, tag: Tag, default: u64) -> Result<u64> {
        Ok(self.decoder.find_tag_unsigned(tag).map_err(explain)?.unwrap_or(default))
    }

    /// The pixel's width and height, in a unit that only the description can be trusted to give.
    pub fn pixel_size(&mut self) -> Option<[f64; 2]> {
        let mut size = |tag| match self.decoder.find_tag(tag) {
            Ok(Some(Value::Rational(pixels @ 1.., length @ 1..))) => {
                Some(f64::from(length) / f64::from(pixels))
            }
            _ => None,
        };
        Some([size(Tag::XResolution)?, size(Tag::YResolution)?])
    }

    /// Where the page's pixels start, if they are uncompressed and in one piece.
    pub fn raw_start(&mut self) -> Result<Option<u64>> {
        let plain = self.number(Tag::Compression, 1)? == 1;
        Ok(self.number(Tag::StripOffsets, 0).ok().filter(|&offset| plain && offset > 0))
    }

    /// Of the current page.
    pub fn shape(&mut self) -> Result<Shape> {
        match self.number(Tag::SamplesPerPixel, 1)? {
            1 => {}
            3 | 4 => return Err(colour_image()),
            count => {
                return Err(unfit(format!("its pixels have {count} channels"), "Save the one that you want"));
            }
        }
        let unread =
            |what: &str| unfit(format!("segmesh does not read TIFF {what}"), "Save it again from Fiji");
        if matches!(self.number(Tag::Compression, 1)?, 6 | 7) {
            return Err(unfit(
                "its pages are JPEG, which alters labels",
                "Export the segmentation without loss",
            ));
        }
        if self.number(Tag::FillOrder, 1)? != 1 {
            return Err(unread("whose bits are in reverse order"));
        }
        if self.number(Tag::Orientation, 1)? > 1 {
            return Err(unread("whose pages are marked as turned or mirrored"));
        }
        if self.number(Tag::Unknown(32997), 1)? > 1 {
            return Err(unread("with several slices in one page"));
        }
        let bits = self.number(Tag::BitsPerSample, 1)?;
        let sample = match (self.number(Tag::SampleFormat, 1)?, bits) {
            (1, 1 | 2 | 4 | 8) => Sample::U8,
            (1, 16) => Sample::U16,
            (1, 32) => Sample::U32,
            (1, 64) => Sample::U64,
            (2, 8) => Sample::I8,
            (2, 16) => Sample::I16,
            (2, 32) => Sample::I32,
            (2, 64) => Sample::I64,
            (3, 32) => Sample::F32,
            (3, 64) => Sample::F64,
            (format, _) => return Err(unread(&format!("with {bits}-bit samples of format {format}"))),
        };
        let (width, height) = self.decoder.dimensions().map_err(explain)?;
        Ok(Shape { size: [width as usize, height as usize], sample, bits: bits as usize })
    }

    /// Sends every page to the sink, the first as slice `z`.
    pub fn put(&mut self, shape: Shape, z: usize, sink: &mut Sink) -> Result<()> {
        let mut current = self.directories.full_size[0];
        for page in 0..self.count() {
            while current < self.directories.full_size[page] {
                self.decoder.next_image().map_err(explain)?;
                current += 1;
            }
            if self.shape()? != shape {
                let cause = format!("slice {} differs from the first in size or data type", z + page + 1);
                return Err(unfit(cause, "Keep only the slices of one stack together"));
            }
            self.put_page(shape, z + page, sink)?;
        }
        Ok(())
    }

    /// A strip is a tile as wide as the page.
    fn put_page(
        &mut self,
        Shape { size: [nx, ny], bits, .. }: Shape,
        z: usize,
        sink: &mut Sink,
    ) -> Result<()> {
        let (width, height) = self.decoder.chunk_dimensions();
        let (width, height) = (width as usize, (height as usize).min(ny));
        Grid::check_dims([width, height, 1]).map_err(|_| corrupt("its tiles have an impossible size"))?;
        let across = nx.div_ceil(width);
        let mut widened = Vec::new();
        for tile in 0..across * ny.div_ceil(height) {
            let (x, y) = (tile % across * width, tile / across * height);
            let (columns, rows) = (width.min(nx - x), height.min(ny - y));
            let mut decoded = self.decoder.read_chunk(tile as u32).map_err(explain)?;
            let buffer = decoded.as_buffer(0);
            let stride = (columns * bits).div_ceil(8);
            let bytes = buffer.as_bytes().get(..rows * stride).ok_or_else(truncated)?;
            let start = |row: usize| (z * ny + y + row) as u64 * nx as u64 + x as u64;
            if bits >= 8 && columns == nx {
                sink.put(0, start(0), bytes)?;
                continue;
            }
            for (row, mut line) in bytes.chunks_exact(stride).enumerate() {
                if bits < 8 {
                    widened.clear();
                    widened.extend((0..columns).map(|x| line[x * bits / 8] << (x * bits % 8) >> (8 - bits)));
                    line = &widened;
                }
                sink.put(0, start(row), line)?;
            }
        }
        Ok(())
    }
}

fn explain(error: TiffError) -> Error {
    match error {
        TiffError::IoError(error) => failed(error),
        TiffError::UnsupportedError(error) => unfit(
            format!("segmesh does not read this kind of TIFF: {error}"),
            "Save it uncompressed, or with LZW or Deflate",
        ),
        TiffError::LimitsExceeded => unfit(
            "a strip or tile is corrupt, or too large: the limit is 256 MiB",
            "Save it again in smaller strips",
        ),
        // The decoder's own text can quote a tag's value, which might name a patient.
        _ => corrupt("its TIFF tags or compressed data are not valid"),
    }
}

/// What a walk along a file's chain of directories finds.
#[derive(Default)]
struct Directories {
    /// The indices of the directories that are not thumbnails.
    full_size: Vec<usize>,
    patches: BTreeSet<u64>,
    white_is_zero: bool,
    /// The decoder refuses a description that is not UTF-8, such as one with `µm` in Latin-1.
    description: String,
}

impl Directories {
    fn walk(file: &mut BufReader<File>, length: u64) -> Result<Self> {
        let mut read = |offset: u64, count: u64| {
            if offset > length || count > length - offset {
                return Err(truncated());
            }
            file.seek(SeekFrom::Start(offset)).map_err(failed)?;
            stream::read_exactly(file, count)
        };
        let start = read(0, 16)?;
        if !recognises(&start) {
            return Err(unfit("it is not in the TIFF format", "Keep only the slices of one stack together"));
        }
        let big_endian = start[0] == b'M';
        let int = |bytes: &[u8], at, size| {
            Fields { bytes, big_endian }.int(at, size) as u64 & u64::MAX >> (64 - 8 * size)
        };
        // The bytes in an offset and in a count of entries, which are more in BigTIFF.
        let (wide, counter) = if int(&start, 2, 2) == 43 { (8, 8) } else { (4, 2) };
        let entry_size = 4 + 2 * wide;
        let (mut found, mut seen) = (Self::default(), BTreeSet::new());
        let mut next = int(&start, wide, wide);
        while next != 0 {
            if !seen.insert(next) {
                return Err(corrupt("its pages form a loop"));
            }
            Grid::check_dims([1, 1, seen.len()])?;
            let count = int(&read(next, counter as u64)?, 0, counter).min(u16::MAX.into()) as usize;
            let first = next + counter as u64;
            let table = read(first, (count * entry_size + wide) as u64)?;
            let mut thumbnail = false;
            for (index, entry) in table.chunks_exact(entry_size).take(count).enumerate() {
                let (at, size) = (4 + wide, if int(entry, 2, 2) == 3 { 2 } else { 4 });
                let (values, value) = (int(entry, 4, wide), int(entry, at, size) as i64);
                match Tag::from_u16_exhaustive(int(entry, 0, 2) as u16) {
                    Tag::NewSubfileType => thumbnail = value & 1 == 1,
                    Tag::PhotometricInterpretation if matches!(value, WHITE_IS_ZERO | PALETTE) => {
                        found.white_is_zero |= value == WHITE_IS_ZERO;
                        found.patches.insert(
                            first + (index * entry_size + at + if big_endian { size - 1 } else { 0 }) as u64,
                        );
                    }
                    Tag::ImageDescription
                        if seen.len() == 1 && found.description.is_empty() && values > wide as u64 =>
                    {
                        found.description =
                            text::decode(&read(int(entry, at, wide), values.min(LONGEST_DESCRIPTION))?);
                    }
                    _ => {}
                }
            }
            if !thumbnail {
                found.full_size.push(seen.len() - 1);
            }
            next = int(&table, count * entry_size, wide);
        }
        Ok(found)
    }
}
