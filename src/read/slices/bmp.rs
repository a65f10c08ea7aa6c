//! A slice in Windows' bitmap format.

use std::io::Read;
use std::path::Path;

use super::picture::{Palette, Picture, Put, Rows, to_grey};
use crate::Result;
use crate::read::faults::{corrupt, truncated, unfit};
use crate::read::sample::{Sample, unpack};
use crate::read::stream::{self, Fields, Source, failed};
use crate::volume::Grid;

/// The bytes before the header proper, which starts with its own size.
const FILE_HEADER: usize = 14;
/// The size of OS/2's header, whose numbers are shorter.
const CORE: usize = 12;
/// The sizes of all versions of the header.
const VERSIONS: [usize; 7] = [CORE, 40, 52, 56, 64, 108, 124];
/// More than the longest header and palette.
const LONGEST_START: u64 = 2048;

pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"BM")
        && matches!(start.get(FILE_HEADER..), Some(&[size, 0, 0, 0, ..]) if VERSIONS.contains(&size.into()))
}

pub fn open(path: &Path) -> Result<Picture> {
    let start = stream::read_up_to(&mut stream::open(path)?, LONGEST_START)?;
    if !recognises(&start) {
        return Err(corrupt("it does not start as a BMP does"));
    }
    let fields = Fields { bytes: &start, big_endian: false };
    let (version, offset) = (usize::from(start[FILE_HEADER]), u64::from(fields.int(10, 4) as u32));
    let table = start.get(FILE_HEADER + version..offset.min(LONGEST_START) as usize).ok_or_else(truncated)?;
    let [width, height, bits, compression, used] = match version {
        CORE => [fields.int(18, 2), fields.int(20, 2), fields.int(24, 2), 0, 0],
        _ => [(18, 4), (22, 4), (28, 2), (30, 4), (46, 4)].map(|(at, size)| fields.int(at, size)),
    };
    let size = [width.max(0) as usize, height.unsigned_abs() as usize];
    Grid::check_dims([size[0], size[1], 1])?;
    // Compression 3 is none, with masks that say where red, green and blue lie.
    let usual_masks = start.get(54..66) == Some(&[0, 0, 255, 0, 0, 255, 0, 0, 255, 0, 0, 0]);
    let runs = match (compression, bits) {
        (0, 1 | 2 | 4 | 8 | 24 | 32) => false,
        (3, 32) if usual_masks => false,
        (1, 8) | (2, 4) => true,
        _ => {
            let cause =
                format!("segmesh does not read BMP of {bits} bits a pixel with compression {compression}");
            return Err(unfit(cause, "Save the slices with 1 or 8 bits a pixel"));
        }
    };
    let bits = bits as usize;
    let palette = (bits <= 8).then(|| {
        let count = if (1..1 << bits).contains(&used) { used as usize } else { 1 << bits };
        let entries = table.chunks_exact(if version == CORE { 3 } else { 4 }).take(count);
        Palette::new(entries.map(|entry| [entry[2], entry[1], entry[0]]).collect())
    });
    let path = path.to_owned();
    let rows: Rows = Box::new(move |put| {
        let mut source = stream::open(&path)?;
        stream::skip(&mut source, offset)?;
        // Rows run from the bottom up, unless the height is negative.
        let put: Put = &mut |y, row| put(if height < 0 { y } else { size[1] - 1 - y }, row);
        if runs { put_runs(source, size, bits, put) } else { put_plain(source, size, bits, put) }
    });
    Ok(Picture { size, sample: Sample::U8, palette, rows })
}

fn put_plain(mut source: Source, [width, height]: [usize; 2], bits: usize, put: Put) -> Result<()> {
    let (mut line, mut row) = (vec![0; (width * bits).div_ceil(32) * 4], Vec::new());
    for y in 0..height {
        source.read_exact(&mut line).map_err(failed)?;
        if bits <= 8 {
            unpack(&line, bits, width, &mut row);
        } else {
            to_grey(line.chunks_exact(bits / 8).take(width).map(|pixel| &pixel[..3]), 3, 1, &mut row)?;
        }
        put(y, &mut row)?;
    }
    Ok(())
}

/// Pixels that the runs pass over have the first index.
fn put_runs(mut source: Source, [width, height]: [usize; 2], bits: usize, put: Put) -> Result<()> {
    let mut read = |count: usize| stream::read_exactly(&mut source, count as u64);
    let (mut y, mut row, mut pixels) = (0, Vec::new(), Vec::new());
    while y < height {
        let pair = read(2)?;
        pixels.clear();
        // How many rows end here, and the column at which the next pixel then lies.
        let (ended, column) = match [pair[0], pair[1]].map(usize::from) {
            [0, 0] => (1, 0),
            [0, 1] => (height - y, 0),
            [0, 2] => read(2).map(|jump| (usize::from(jump[1]), row.len() + usize::from(jump[0])))?,
            [0, count] => {
                unpack(&read((count * bits).div_ceil(16) * 2)?, bits, count, &mut pixels);
                (0, row.len())
            }
            [count, _] => {
                unpack(&[pair[1]; 255], bits, count, &mut pixels);
                (0, row.len())
            }
        };
        // Some writers encode the padding of each row too.
        if y + ended > height || column + pixels.len() > (width * bits).div_ceil(32) * 32 / bits {
            return Err(corrupt("its runs leave the picture"));
        }
        for _ in 0..ended {
            row.resize(width, 0);
            put(y, &mut row)?;
            row.clear();
            y += 1;
        }
        row.resize(column, 0);
        row.extend(&pixels);
    }
    Ok(())
}
