//! The pixel data of a file, a frame at a time.

use std::io::{self, BufRead, Read};

use super::jpeg;
use super::parse::{File, ITEM, UNDEFINED_LENGTH};
use super::syntax::{self, Packing};
use crate::Result;
use crate::read::faults::{corrupt, truncated};
use crate::read::image::check_piece;
use crate::read::stream::{self, Fields, failed};

/// The table of offsets that starts a run-length frame.
const RLE_HEADER: usize = 64;

pub(super) struct Frames {
    reader: io::Take<Box<dyn BufRead>>,
    packing: Packing,
    size: [usize; 2],
    pixels: usize,
    bits: usize,
    /// Frames of single bits follow each other without padding, so one may end inside a byte. These
    /// are the pixels of that byte that belong to the next.
    carried: Vec<u8>,
}

impl Frames {
    /// `count` frames of `size` pixels, each of one bit or of whole bytes.
    pub fn new(file: File, count: usize, size: [usize; 2], bits: usize) -> Result<Self> {
        let (packing, (_, length)) = (syntax::packing(&file.syntax)?, file.pixels.ok_or_else(truncated)?);
        let pixels = size[0] * size[1];
        check_piece(pixels * bits.div_ceil(8))?;
        let limit = if length == UNDEFINED_LENGTH { u64::MAX } else { length.into() };
        let mut frames =
            Self { reader: file.reader.take(limit), packing, size, pixels, bits, carried: Vec::new() };
        let expected = (count as u64 * pixels as u64 * bits as u64).div_ceil(8);
        if packing != Packing::Native {
            // The first fragment lists where the others start.
            frames.fragment()?;
        } else if !(expected..=expected.next_multiple_of(2)).contains(&limit) {
            return Err(corrupt("its pixel data does not match the number and size of its frames"));
        }
        Ok(frames)
    }

    /// The next frame, little-endian, with a byte for each single bit.
    pub fn next(&mut self) -> Result<Vec<u8>> {
        match self.packing {
            Packing::Native => self.native_frame(),
            Packing::RunLength => self.run_length_frame(),
            Packing::LosslessJpeg => self.jpeg_frame(),
            Packing::Uncompressed => self.fragment().and_then(|fragment| self.lone_frame(&fragment[..])),
            Packing::Deflate => self
                .fragment()
                .and_then(|fragment| self.lone_frame(flate2::bufread::DeflateDecoder::new(&fragment[..]))),
        }
    }

    /// A frame that is all of `reader`, but for a byte of padding.
    fn lone_frame(&self, mut reader: impl Read) -> Result<Vec<u8>> {
        let length = (self.pixels * self.bits).div_ceil(8);
        let mut frame = stream::read_up_to(&mut reader, length as u64 + 2)?;
        if !(length..=length + 1).contains(&frame.len()) {
            return Err(corrupt("a frame does not decode to the frame's size"));
        }
        if self.bits == 1 {
            unpack(&std::mem::take(&mut frame), &mut frame);
        }
        frame.truncate(self.pixels * self.bits.div_ceil(8));
        Ok(frame)
    }

    /// It may span fragments, the last of which is padded to an even length.
    fn jpeg_frame(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while !bytes.windows(2).rev().take(2).any(|pair| pair == jpeg::END) {
            bytes.append(&mut self.fragment()?);
            check_piece(bytes.len())?;
        }
        let size = self.bits.div_ceil(8);
        let samples = jpeg::decode(&bytes, self.size).filter(|_| size <= 2);
        let samples = samples.ok_or_else(|| corrupt("a frame is not lossless JPEG of the frame's size"))?;
        Ok(samples.into_iter().flat_map(|sample| sample.to_le_bytes().into_iter().take(size)).collect())
    }

    fn native_frame(&mut self) -> Result<Vec<u8>> {
        if self.bits > 1 {
            return stream::read_exactly(&mut self.reader, (self.pixels * self.bits / 8) as u64);
        }
        let mut frame = std::mem::take(&mut self.carried);
        let packed = stream::read_exactly(
            &mut self.reader,
            self.pixels.saturating_sub(frame.len()).div_ceil(8) as u64,
        )?;
        unpack(&packed, &mut frame);
        self.carried = frame.split_off(self.pixels);
        Ok(frame)
    }

    fn fragment(&mut self) -> Result<Vec<u8>> {
        let mut head = [0; 8];
        self.reader.read_exact(&mut head).map_err(failed)?;
        let [a, b, c, d, length @ ..] = head;
        if u32::from_le_bytes([c, d, a, b]) != ITEM {
            return Err(corrupt("it has fewer compressed frames than its header says"));
        }
        stream::read_exactly(&mut self.reader, check_piece(u32::from_le_bytes(length) as usize)? as u64)
    }

    /// Each byte of a sample has its own segment, the most significant first.
    fn run_length_frame(&mut self) -> Result<Vec<u8>> {
        let fragment = self.fragment()?;
        let size = self.bits.div_ceil(8);
        let fields = Fields { bytes: &fragment, big_endian: false };
        let broken = || corrupt("a run-length frame does not decode to the frame's size");
        if fragment.len() < RLE_HEADER || fields.int(0, 4) != size as i64 {
            return Err(broken());
        }
        let segment = |index: usize| {
            let start = fields.int(4 + 4 * index, 4) as usize;
            let end = if index + 1 < size { fields.int(8 + 4 * index, 4) as usize } else { fragment.len() };
            fragment.get(start..end).map(|packed| expand(packed, self.pixels)).ok_or_else(broken)
        };
        let mut frame = segment(0)?;
        // Writers differ on whether single bits are packed before they are compressed.
        if self.bits == 1 && frame.len() < self.pixels && frame.len().div_ceil(2) == self.pixels.div_ceil(16)
        {
            unpack(&std::mem::take(&mut frame), &mut frame);
        }
        let mut planes = (1..size).rev().map(segment).collect::<Result<Vec<_>>>()?;
        frame.truncate(self.pixels);
        planes.push(frame);
        if planes.iter().any(|plane| plane.len() < self.pixels) {
            return Err(broken());
        }
        Ok(match size {
            1 => planes.swap_remove(0),
            _ => (0..self.pixels).flat_map(|pixel| planes.iter().map(move |plane| plane[pixel])).collect(),
        })
    }
}

/// Appends a byte for each bit, the least significant first.
fn unpack(packed: &[u8], pixels: &mut Vec<u8>) {
    pixels.extend(packed.iter().flat_map(|byte| std::array::from_fn::<u8, 8, _>(|bit| byte >> bit & 1)));
}

/// Decodes PackBits until there are `most` bytes or more, or the data ends.
fn expand(mut packed: &[u8], most: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let ([code, rest @ ..], true) = (packed, bytes.len() < most) {
        let (used, repeats) = match usize::from(*code) {
            code @ ..128 => (code + 1, 1),
            128 => (0, 0),
            code => (1, 257 - code),
        };
        let Some((pattern, after)) = rest.split_at_checked(used) else { break };
        bytes.extend(pattern.iter().cycle().take(used * repeats));
        packed = after;
    }
    bytes
}
