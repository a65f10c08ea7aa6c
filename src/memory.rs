//! Refuses work that would not fit in memory, before it starts.

use rayon::prelude::*;

use crate::measure::morphometry;
use crate::sdt::{self, Extent};
use crate::volume::{Grid, Mask};
use crate::{Error, ErrorKind, Method, Result, Settings};

/// Peak bytes for each vertex: the mesh, the band of the smooth field, and what lies between.
const PER_VERTEX: u64 = 150;
/// Bytes for each vertex that distances to the smooth surface add.
const PER_PATCH: u64 = 110;
/// Work below this is not worth asking the system about.
const SMALL: u64 = 128 << 20;

/// The voxel faces on a mask's surface: about the number of vertices.
fn faces(mask: &Mask) -> u64 {
    let slices = mask.slices();
    let of_slice = |(z, slice): (usize, &crate::volume::Slice)| {
        let mut exposed = 0;
        for y in slice.rows() {
            let mut carry = 0;
            for (w, &word) in slice.words().zip(slice.row(y)).filter(|(_, word)| **word != 0) {
                let below = z.checked_sub(1).map_or(0, |z| slices[z].word(w, y));
                let before = [word << 1 | carry, slice.word(w, y.wrapping_sub(1)), below];
                exposed += before.iter().map(|before| u64::from((word & !before).count_ones())).sum::<u64>();
                carry = word >> 63;
            }
        }
        // Every run of foreground along an axis ends as often as it starts.
        2 * exposed
    };
    slices.par_iter().enumerate().with_min_len(64).map(of_slice).sum()
}

/// The peak memory of the stages after cleaning, in bytes.
pub(crate) fn estimate(mask: &Mask, grid: &Grid, settings: &Settings, extent: Extent) -> u64 {
    let dense =
        sdt::dense_region(mask, grid, settings.method, extent).map_or(0, |region| region.voxels() as u64);
    let (per_voxel, per_vertex) = match settings.method {
        Method::Smooth if dense > 0 || settings.tolerance.value() > 0.0 => (4, PER_VERTEX + PER_PATCH),
        Method::Smooth => (0, PER_VERTEX),
        Method::Exact => (5, PER_VERTEX),
        Method::Sweep => (10, PER_VERTEX),
    };
    let vertices = faces(mask);
    let indices =
        if settings.morphometry { morphometry::memory(grid, settings.roi.as_ref(), vertices) } else { 0 };
    let reference = settings.reference.as_ref().map_or(0, |reference| faces(&reference.mask) + vertices);
    per_voxel * dense + per_vertex * vertices + indices + (PER_VERTEX + PER_PATCH) * reference
}

/// The bytes that this process can still take, within any limit on its group or address space.
pub(crate) fn available() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    // A group's page cache counts as used, but gives way.
    let group = system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    #[cfg(unix)]
    let address_space = rustix::process::getrlimit(rustix::process::Resource::As).current;
    #[cfg(not(unix))]
    let address_space = None;
    [Some(system.available_memory()), group, address_space]
        .into_iter()
        .flatten()
        .filter(|&bytes| bytes > 0)
        .min()
}

/// Refuses work of `needed` bytes if that is more than `limit`, or than the machine has.
pub(crate) fn check(needed: u64, limit: Option<u64>) -> Result<()> {
    let limit = limit.or_else(|| (needed > SMALL).then(available).flatten());
    let Some(limit) = limit.filter(|&limit| needed > limit) else { return Ok(()) };
    let [needed, limit] = [needed, limit].map(|bytes| bytes as f64 / 1e9);
    Err(Error::new(
        ErrorKind::TooLarge,
        format!("this needs about {needed:.2} GB of memory, and {limit:.2} GB is available"),
        "Crop the image, give --sdt a --band, or allow more with --memory",
    ))
}
