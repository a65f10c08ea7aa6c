//! The pages of one TIFF file, as the values that are stored.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use tiff::TiffError;
use tiff::decoder::ifd::Value;
use tiff::decoder::{ChunkType, Decoder};
use tiff::tags::{ByteOrder, Tag};

use super::directories::Directories;
use super::fax::{self, Scheme};
use crate::read::faults::{corrupt, truncated, unfit};
use crate::read::image::{check_piece, colour_image};
use crate::read::sample::{Sample, unpack};
use crate::read::sink::Sink;
use crate::read::stream::{self, failed};
use crate::volume::Grid;
use crate::{Error, Result};

const BLACK_IS_ZERO: u8 = 1;
const X_POSITION: Tag = Tag::Unknown(286);
const Y_POSITION: Tag = Tag::Unknown(287);
const T4_OPTIONS: Tag = Tag::Unknown(292);
const IMAGE_DEPTH: Tag = Tag::Unknown(32997);

/// What every page of a stack must have in common.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shape {
    pub size: [usize; 2],
    /// Samples of under 8 bits are widened to a byte.
    pub sample: Sample,
    pub bits: usize,
    /// The page's position, in pixels.
    pub corner: [f64; 2],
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

    /// The pages by their numbers, if each has one of its own. Else as they come.
    pub fn in_numbered_order(&self) -> Vec<usize> {
        let numbers = &self.directories.numbers;
        let mut order: Vec<usize> = (0..self.count()).collect();
        if BTreeSet::from_iter(numbers.iter().flatten()).len() == order.len() {
            order.sort_by_key(|&page| numbers[page]);
        }
        order
    }

    pub fn white_is_zero(&self) -> bool {
        self.directories.white_is_zero
    }

    pub fn big_endian(&self) -> bool {
        self.decoder.byte_order() == ByteOrder::BigEndian
    }

    /// Of the first page.
    pub fn description(&self) -> &str {
        self.directories.description.trim_end_matches('\0')
    }

    fn number(&mut self, tag: Tag, default: u64) -> Result<u64> {
        Ok(self.decoder.find_tag_unsigned(tag).map_err(explain)?.unwrap_or(default))
    }

    /// The numerator and denominator of a tag that is a positive fraction.
    fn ratio(&mut self, tag: Tag) -> Option<[f64; 2]> {
        match self.decoder.find_tag(tag) {
            Ok(Some(Value::Rational(above @ 1.., below @ 1..))) => Some([above, below].map(f64::from)),
            _ => None,
        }
    }

    /// The pixel's width and height, in a unit that only the description can be trusted to give.
    pub fn pixel_size(&mut self) -> Option<[f64; 2]> {
        Some(
            [self.ratio(Tag::XResolution)?, self.ratio(Tag::YResolution)?]
                .map(|[pixels, length]| length / pixels),
        )
    }

    pub fn resolution_is_per_cm(&mut self) -> bool {
        self.number(Tag::ResolutionUnit, 2).is_ok_and(|unit| unit == 3)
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
        if self.number(Tag::FillOrder, 1)? != 1 && self.fax_scheme()?.is_none() {
            return Err(unread("whose bits are in reverse order"));
        }
        if self.number(Tag::Orientation, 1)? > 1 {
            return Err(unread("whose pages are marked as turned or mirrored"));
        }
        if self.number(IMAGE_DEPTH, 1)? > 1 {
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
        if bits != 1 && self.fax_scheme()?.is_some() {
            return Err(corrupt("it has a fax coding, but more than one bit a pixel"));
        }
        let corner =
            [(X_POSITION, Tag::XResolution), (Y_POSITION, Tag::YResolution)].map(|(position, resolution)| {
                self.ratio(position)
                    .zip(self.ratio(resolution))
                    .map_or(0.0, |([a, b], [c, d])| a * c / (b * d))
            });
        let (width, height) = self.decoder.dimensions().map_err(explain)?;
        Ok(Shape { size: [width as usize, height as usize], sample, bits: bits as usize, corner })
    }

    fn fax_scheme(&mut self) -> Result<Option<Scheme>> {
        Ok(match self.number(Tag::Compression, 1)? {
            2 => Some(Scheme::Huffman),
            3 => Some(Scheme::Group3 { mixed: self.number(T4_OPTIONS, 0)? & 1 == 1 }),
            4 => Some(Scheme::Group4),
            _ => None,
        })
    }

    /// Sends each page to the sink as the slice that `slices` gives it.
    pub fn put(&mut self, shape: Shape, slices: &[usize], sink: &mut Sink) -> Result<()> {
        let mut current = self.directories.full_size[0];
        for (page, &z) in slices.iter().enumerate() {
            while current < self.directories.full_size[page] {
                self.decoder.next_image().map_err(explain)?;
                current += 1;
            }
            if self.shape()? != shape {
                let cause = format!("slice {} differs from the first in size, position or data type", z + 1);
                return Err(unfit(cause, "Keep only the slices of one stack together"));
            }
            self.put_page(shape, z, sink)?;
        }
        Ok(())
    }

    /// The offset and length of each strip or tile of the current page.
    fn extents(&mut self) -> Result<Vec<(u64, u64)>> {
        let tags = match self.decoder.get_chunk_type() {
            ChunkType::Strip => [Tag::StripOffsets, Tag::StripByteCounts],
            ChunkType::Tile => [Tag::TileOffsets, Tag::TileByteCounts],
        };
        let [offsets, lengths] = tags.map(|tag| self.decoder.get_tag_u64_vec(tag).map_err(explain));
        Ok(offsets?.into_iter().zip(lengths?).collect())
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
        let fax =
            self.fax_scheme()?.map(|scheme| self.extents().map(|extents| (scheme, extents))).transpose()?;
        let reversed = self.number(Tag::FillOrder, 1)? == 2;
        for tile in 0..across * ny.div_ceil(height) {
            let (x, y) = (tile % across * width, tile / across * height);
            let (columns, rows) = (width.min(nx - x), height.min(ny - y));
            let start = |row: usize| (z * ny + y + row) as u64 * nx as u64 + x as u64;
            if let Some((scheme, extents)) = &fax {
                let &(offset, length) = extents.get(tile).ok_or_else(truncated)?;
                self.decoder.goto_offset_u64(offset).map_err(failed)?;
                let bytes = stream::read_exactly(self.decoder.inner(), check_piece(length as usize)? as u64)?;
                let mut lines = fax::rows(&bytes, reversed, *scheme, width);
                for row in 0..rows {
                    lines.next(&mut widened).ok_or_else(|| corrupt("its fax coding is not valid"))?;
                    sink.put(0, start(row), &widened[..columns])?;
                }
                continue;
            }
            let mut decoded = self.decoder.read_chunk(tile as u32).map_err(explain)?;
            let buffer = decoded.as_buffer(0);
            let stride = (columns * bits).div_ceil(8);
            let bytes = buffer.as_bytes().get(..rows * stride).ok_or_else(truncated)?;
            if bits >= 8 && columns == nx {
                sink.put(0, start(0), bytes)?;
                continue;
            }
            for (row, mut line) in bytes.chunks_exact(stride).enumerate() {
                if bits < 8 {
                    unpack(line, bits, columns, &mut widened);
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
