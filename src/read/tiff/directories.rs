//! The chain of directories in a TIFF file, read for what the decoder hides or refuses.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufReader, Seek, SeekFrom};

use tiff::tags::Tag;

use crate::Result;
use crate::read::faults::{corrupt, truncated, unfit};
use crate::read::stream::{self, Fields, failed};
use crate::read::text;
use crate::volume::Grid;

const WHITE_IS_ZERO: i64 = 0;
const PALETTE: i64 = 3;
const PAGE_NUMBER: u16 = 297;
/// An OME description has an element for each page.
const LONGEST_DESCRIPTION: u64 = 16 << 20;

pub fn recognises(start: &[u8]) -> bool {
    matches!(start, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

/// What a walk along a file's chain of directories finds.
#[derive(Default)]
pub struct Directories {
    /// The indices of the directories that are not thumbnails.
    pub full_size: Vec<usize>,
    /// The page number of each of those.
    pub numbers: Vec<Option<u64>>,
    /// Where the low byte lies of each photometric interpretation that is not "black is zero".
    pub patches: BTreeSet<u64>,
    pub white_is_zero: bool,
    /// The decoder refuses a description that is not UTF-8, such as one with `µm` in Latin-1.
    pub description: String,
}

impl Directories {
    pub fn walk(file: &mut BufReader<File>, length: u64) -> Result<Self> {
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
            let (mut thumbnail, mut number) = (false, None);
            for (index, entry) in table.chunks_exact(entry_size).take(count).enumerate() {
                let (at, size) = (4 + wide, if int(entry, 2, 2) == 3 { 2 } else { 4 });
                let (values, value) = (int(entry, 4, wide), int(entry, at, size) as i64);
                match Tag::from_u16_exhaustive(int(entry, 0, 2) as u16) {
                    Tag::NewSubfileType => thumbnail |= value & 1 == 1,
                    Tag::SubfileType => thumbnail |= value == 2,
                    tag if tag.to_u16() == PAGE_NUMBER && size == 2 => number = Some(value as u64),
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
                found.numbers.push(number);
            }
            next = int(&table, count * entry_size, wide);
        }
        Ok(found)
    }
}
