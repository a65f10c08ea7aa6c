//! Takes voxels from a stream to the sink, with one thread decoding while another searches.

use std::io::{self, Read};
use std::ops::Range;

use crc32fast::Hasher;

use super::faults::corrupt;
use super::gzip::Gunzip;
use super::sink::Sink;
use super::stream::{Source, failed};
use crate::Result;

/// Bytes inflated at a time: few enough to stay in the second-level cache for the checksum and the
/// search for runs, and many beside the 32 KiB window that the inflater copies after each call.
pub(super) const CHUNK: usize = 1 << 18;
/// The most that is inflated before or after the voxels.
pub(super) const MOST_SURPLUS: u64 = 64 << 20;
/// Line ends and block padding after the voxels are no sign of a wrong header.
const HARMLESS_SURPLUS: u64 = 512;

/// The bytes that a file stands for.
pub(super) enum Decoded {
    Plain(Box<dyn Read + Send>),
    Gzip(Box<Gunzip>),
}

impl Decoded {
    pub fn plain(reader: impl Read + Send + 'static) -> Self {
        Self::Plain(Box::new(reader))
    }

    pub fn gzip(source: Source) -> Self {
        Self::Gzip(Box::new(Gunzip::new(source)))
    }

    /// As [`Gunzip::parts`].
    fn parts(&mut self) -> (&mut (dyn Read + Send), Option<&mut Hasher>) {
        match self {
            Self::Plain(reader) => (reader, None),
            Self::Gzip(gunzip) => {
                let (members, checksum) = gunzip.parts();
                (members, Some(checksum))
            }
        }
    }
}

impl Read for Decoded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Plain(reader) => reader.read(buffer),
            Self::Gzip(gunzip) => gunzip.read(buffer),
        }
    }
}

/// Sends the voxels numbered `range` to the sink, counting on through stacked layers, and then reads
/// to the end, which is what checks a checksum.
pub(super) fn pour(
    mut decoded: Decoded,
    sink: &mut Sink,
    range: Range<u64>,
    interleaved: usize,
) -> Result<()> {
    let (stride, voxels) = (sink.sample().size() * interleaved, sink.voxels());
    let most = (CHUNK / stride).max(1) as u64;
    let (mut first, [mut ready, mut next, mut plane]) = (range.start, [const { Vec::new() }; 3]);
    let ((reader, mut checksum), mut reads_here) = (decoded.parts(), true);
    while first < range.end {
        let after = first + (ready.len() / stride) as u64;
        next.resize(most.min(range.end - after).min(voxels - after % voxels) as usize * stride, 0);
        let read = || reader.read_exact(&mut next).map_err(failed);
        let put = || {
            checksum.iter_mut().for_each(|checksum| checksum.update(&ready));
            if ready.is_empty() { Ok(()) } else { put_layers(sink, first, &ready, interleaved, &mut plane) }
        };
        // Two threads take turns, so that each searches the chunk that it has inflated, and has in its cache.
        let (put, read) = if reads_here {
            let (read, put) = rayon::join(read, put);
            (put, read)
        } else {
            rayon::join(put, read)
        };
        put.and(read)?;
        (first, ready, next, reads_here) = (after, next, ready, !reads_here);
    }
    match io::copy(&mut decoded.take(MOST_SURPLUS), &mut io::sink()).map_err(failed)? {
        0..HARMLESS_SURPLUS => {}
        MOST_SURPLUS => return Err(corrupt("it holds far more data than its header describes")),
        surplus => sink.warn(format!(
            "{surplus} bytes follow the last voxel and were ignored: check the size and data type in the header."
        )),
    }
    Ok(())
}

fn put_layers(
    sink: &mut Sink,
    first: u64,
    chunk: &[u8],
    interleaved: usize,
    plane: &mut Vec<u8>,
) -> Result<()> {
    let (size, voxels) = (sink.sample().size(), sink.voxels());
    if interleaved == 1 {
        return sink.put((first / voxels) as usize, first % voxels, chunk);
    }
    (0..interleaved).try_for_each(|layer| {
        let samples = chunk.chunks_exact(size * interleaved);
        plane.clear();
        // Slicer's layers are nearly always of bytes, which go several times faster this way.
        if size == 1 {
            plane.extend(samples.map(|voxel| voxel[layer]));
        } else {
            plane.extend(samples.flat_map(|voxel| &voxel[layer * size..][..size]));
        }
        sink.put(layer, first, plane)
    })
}
