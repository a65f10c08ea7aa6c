//! Voxels stored one after another, in one file or several: NIfTI, NRRD, MetaImage, Amira, ISQ and plain AIM.

use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;

use super::faults::{corrupt, truncated};
use super::gzip::GZIP_MAGIC;
use super::image::Voxels;
use super::pour::{Decoded, MOST_SURPLUS, pour};
use super::sample::Sample;
use super::sink::Sink;
use super::stream::{self, Source, failed};
use crate::Result;

/// No number needs more characters.
const LONGEST_NUMBER: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Encoding {
    Raw,
    Gzip,
    Zlib,
    Bzip2,
    /// Amira's runs: a count, then as many bytes if its highest bit is set, and else one to repeat.
    ByteRuns,
    /// Decimal numbers. They reach the sink as little-endian samples.
    Text,
    /// Two hexadecimal digits for each byte.
    Hex,
}

/// Where the voxels start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Start {
    /// After this many bytes of the file.
    InFile(u64),
    /// After this many bytes of what a compressed file inflates to.
    Inflated(u64),
    /// Wherever lets them end with the file, which is raw.
    FromEnd,
}

/// How the layers of a segmentation with overlaps are ordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layers {
    /// Each voxel has this many samples in a row.
    Interleaved(usize),
    /// This many whole images follow each other.
    Stacked(usize),
}

pub(super) enum Location {
    /// After the header.
    Attached(Source),
    /// In equal parts of these files.
    Detached(Vec<PathBuf>),
}

pub(super) struct Payload {
    pub location: Location,
    pub encoding: Encoding,
    /// Lines of each file to pass over, before `start` counts.
    pub skipped_lines: u64,
    pub start: Start,
    pub layers: Layers,
}

impl Payload {
    pub fn new(location: Location, encoding: Encoding, start: Start) -> Self {
        Self { location, encoding, skipped_lines: 0, start, layers: Layers::Stacked(1) }
    }

    /// The data files, if the voxels are not in the header's own.
    pub fn files(&self) -> &[PathBuf] {
        match &self.location {
            Location::Attached(_) => &[],
            Location::Detached(paths) => paths,
        }
    }

    pub fn voxels(self) -> Voxels<'static> {
        Box::new(|sink| self.feed(sink))
    }

    fn feed(self, sink: &mut Sink) -> Result<()> {
        let Self { location, encoding, skipped_lines, start, layers } = self;
        let (interleaved, stacked) = match layers {
            Layers::Interleaved(count) => (count, 1),
            Layers::Stacked(count) => (1, count),
        };
        let (sample, total) = (sink.sample(), sink.voxels() * stacked as u64);
        let mut part = |mut source: Source, first: u64, count: u64| {
            for _ in 0..skipped_lines {
                if source.skip_until(b'\n').map_err(failed)? == 0 {
                    return Err(truncated());
                }
            }
            let length = count * (interleaved * sample.size()) as u64;
            pour(decode(source, encoding, start, length, sample)?, sink, first..first + count, interleaved)
        };
        match location {
            Location::Attached(source) => part(source, 0, total),
            Location::Detached(paths) => {
                if !total.is_multiple_of(paths.len() as u64) {
                    return Err(corrupt(format!(
                        "its voxels do not divide among {} data files",
                        paths.len()
                    )));
                }
                let count = total / paths.len() as u64;
                paths.iter().zip(0..).try_for_each(|(path, index)| {
                    part(stream::open(path)?, index * count, count).map_err(|error| error.in_file(path))
                })
            }
        }
    }
}

/// A reader that stands at the first voxel, of which `length` bytes are expected.
fn decode(
    mut source: Source,
    encoding: Encoding,
    start: Start,
    length: u64,
    sample: Sample,
) -> Result<Decoded> {
    let (before, inside) = match start {
        Start::InFile(count) => (count, 0),
        Start::Inflated(count) if count <= MOST_SURPLUS => (0, count),
        Start::Inflated(count) => return Err(corrupt(format!("it puts {count} bytes before its voxels"))),
        Start::FromEnd if encoding == Encoding::Raw => (source.limit().saturating_sub(length), 0),
        Start::FromEnd => return Err(corrupt("only raw voxels can be found from the end of a file")),
    };
    if before > source.limit() || (encoding == Encoding::Raw && length > source.limit() - before) {
        return Err(truncated());
    }
    stream::skip(&mut source, before)?;
    let mut reader = match encoding {
        Encoding::Raw => Decoded::plain(source),
        Encoding::Gzip | Encoding::Zlib if stream::starts_with(&mut source, &GZIP_MAGIC[..1])? => {
            Decoded::gzip(source)
        }
        Encoding::Gzip | Encoding::Zlib => Decoded::plain(flate2::bufread::ZlibDecoder::new(source)),
        Encoding::Bzip2 => Decoded::plain(bzip2::bufread::MultiBzDecoder::new(source)),
        Encoding::ByteRuns => Decoded::plain(ByteRuns { source, left: 0, repeated: None }),
        Encoding::Text => Decoded::plain(Numbers::new(source, Some(sample))),
        Encoding::Hex => Decoded::plain(Numbers::new(source, None)),
    };
    stream::skip(&mut reader, inside)?;
    Ok(reader)
}

struct ByteRuns {
    source: Source,
    /// The bytes that the current run has yet to give.
    left: usize,
    repeated: Option<u8>,
}

impl Read for ByteRuns {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut byte = [0];
        while self.left == 0 {
            if self.source.read(&mut byte)? == 0 {
                return Ok(0);
            }
            (self.left, self.repeated) = (usize::from(byte[0] & 0x7f), None);
            if byte[0] < 0x80 {
                // Some writers count the line end after the last run among the data.
                if self.source.read(&mut byte)? == 0 {
                    self.left = 0;
                }
                self.repeated = Some(byte[0]);
            }
        }
        let count = self.left.min(buffer.len());
        match self.repeated {
            Some(value) => buffer[..count].fill(value),
            None => self.source.read_exact(&mut buffer[..count])?,
        }
        self.left -= count;
        Ok(count)
    }
}

/// Turns numbers written as text into bytes.
struct Numbers {
    text: io::Bytes<BufReader<Source>>,
    /// None for pairs of hexadecimal digits.
    sample: Option<Sample>,
    word: String,
    bytes: Vec<u8>,
}

impl Numbers {
    fn new(source: Source, sample: Option<Sample>) -> Self {
        Self { text: BufReader::new(source).bytes(), sample, word: String::new(), bytes: Vec::new() }
    }

    /// Puts the next number in `bytes`, unless the text has ended.
    fn advance(&mut self) -> io::Result<()> {
        let longest = if self.sample.is_some() { LONGEST_NUMBER } else { 2 };
        self.word.clear();
        while self.word.len() < longest {
            match self.text.next().transpose()? {
                // 0x1a ends a text file on DOS.
                Some(byte) if !byte.is_ascii_whitespace() && !b",\x1a".contains(&byte) => {
                    self.word.push(byte.into())
                }
                Some(_) if self.word.is_empty() => {}
                _ => break,
            }
        }
        let parsed = match self.sample {
            _ if self.word.is_empty() => Some(()),
            Some(sample) if self.word.len() < longest => sample.parse(&self.word, &mut self.bytes),
            Some(_) => None,
            None => u8::from_str_radix(&self.word, 16).ok().map(|byte| self.bytes.push(byte)),
        };
        parsed.ok_or_else(|| io::Error::other("a voxel's text is not a number of the type in the header"))
    }
}

impl Read for Numbers {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.bytes.is_empty() {
            self.advance()?;
        }
        let count = self.bytes.len().min(buffer.len());
        buffer[..count].copy_from_slice(&self.bytes[..count]);
        self.bytes.drain(..count);
        Ok(count)
    }
}
