//! The samples of one box of an image, as the file stores them.

use super::sample::{Coding, rows};
use crate::volume::Region;
use crate::{Error, ErrorKind, Result};

const MOST_BYTES: u64 = 4 << 30;

pub(super) struct Crop {
    /// Of the whole image.
    dims: [usize; 3],
    pub region: Region,
    coding: Coding,
    bytes: Vec<u8>,
}

impl std::fmt::Debug for Crop {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.region.fmt(f)
    }
}

impl Crop {
    pub fn new(dims: [usize; 3], region: Region, coding: Coding) -> Result<Self> {
        let size = region.voxels() as u64 * coding.sample.size() as u64;
        if size > MOST_BYTES {
            let cause =
                format!("the scan would take {:.1} GiB, and the limit is 4", size as f64 / 2f64.powi(30));
            return Err(Error::new(ErrorKind::TooLarge, cause, "Crop it, or give one with larger voxels"));
        }
        Ok(Self { dims, region, coding, bytes: vec![0; size as usize] })
    }

    fn offset(&self, [x, y, z]: [usize; 3]) -> usize {
        let ([nx, ny, _], start) = (self.region.dims(), self.region.start);
        (((z - start[2]) * ny + y - start[1]) * nx + x - start[0]) * self.coding.sample.size()
    }

    /// Takes whole samples, the first being voxel number `start` of the image.
    pub fn put(&mut self, start: u64, bytes: &[u8]) {
        let size = self.coding.sample.size();
        for ([x, y, z], row) in rows(self.dims, size, start, bytes) {
            let (from, to) = (x.max(self.region.start[0]), (x + row.len() / size).min(self.region.end[0]));
            if from < to && self.region.range(1).contains(&y) && self.region.range(2).contains(&z) {
                let (at, wanted) = (self.offset([from, y, z]), &row[(from - x) * size..(to - x) * size]);
                self.bytes[at..][..wanted.len()].copy_from_slice(wanted);
            }
        }
    }

    /// Of a voxel in the region.
    pub fn value(&self, voxel: [usize; 3]) -> f64 {
        self.coding.value(self.coding.raw(&self.bytes[self.offset(voxel)..]))
    }
}
