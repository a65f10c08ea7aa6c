//! A slice in PNG.

use std::io::BufReader;
use std::path::Path;

use png::{ColorType, Decoder, DecodingError};

use super::picture::{Palette, Picture, Rows, to_grey};
use crate::read::faults::{corrupt, truncated, unfit};
use crate::read::image::check_piece;
use crate::read::sample::{Sample, unpack};
use crate::read::stream::{self, failed};
use crate::volume::Grid;
use crate::{Error, Result};

/// Deflate cannot shrink data further.
const BEST_RATIO: u64 = 1032;

pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"\x89PNG\r\n\x1a\n")
}

pub fn open(path: &Path) -> Result<Picture> {
    let (file, length) = stream::open_file(path)?;
    let mut decoder = Decoder::new(BufReader::new(file));
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let (width, height) = decoder.read_header_info().map_err(explain)?.size();
    let [width, height] = [width, height].map(|side| side as usize);
    Grid::check_dims([width, height, 1])?;
    let mut reader = decoder.read_info().map_err(explain)?;
    let info = reader.info();
    if info.animation_control.is_some() {
        return Err(unfit("this PNG is an animation", "Save each slice as a file of its own"));
    }
    let (bits, channels, interlaced) = (info.bit_depth as usize, info.color_type.samples(), info.interlaced);
    let palette = match info.color_type {
        ColorType::Indexed => Some(info.palette.as_deref().unwrap_or_default().as_chunks().0.to_vec()),
        // Greys of few bits stand for the whole range, as they do in the slices that have eight.
        _ if bits < 8 => Some((0..=u8::MAX).step_by(255 / ((1 << bits) - 1)).map(|grey| [grey; 3]).collect()),
        _ => None,
    };
    let sample = if bits == 16 { Sample::U16 } else { Sample::U8 };
    let stride = (width * channels * bits).div_ceil(8);
    if (stride * height) as u64 > length.saturating_mul(BEST_RATIO) {
        return Err(truncated());
    }
    let rows: Rows = Box::new(move |put| {
        // The rows of an interlaced picture are whole only at its end.
        let mut lines = vec![0; if interlaced { check_piece(stride * height)? } else { stride }];
        if interlaced {
            reader.next_frame(&mut lines).map_err(explain)?;
        }
        let mut row = Vec::new();
        for y in 0..height {
            if !interlaced {
                reader.read_row(&mut lines).map_err(explain)?.ok_or_else(truncated)?;
            }
            let line = &lines[if interlaced { y * stride } else { 0 }..][..stride];
            match channels {
                1 => unpack(line, bits.min(8), width * sample.size(), &mut row),
                _ => to_grey(line.chunks_exact(channels * sample.size()), channels, sample.size(), &mut row)?,
            }
            put(y, &mut row)?;
        }
        // The last checksum comes after the last row.
        reader.finish().map_err(explain)
    });
    Ok(Picture { size: [width, height], sample, palette: palette.map(Palette::new), rows })
}

fn explain(error: DecodingError) -> Error {
    match error {
        DecodingError::IoError(error) => failed(error),
        _ => corrupt("its PNG chunks or compressed data are not valid"),
    }
}
