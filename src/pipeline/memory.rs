//! Refuses work that would not fit in memory, before it starts.

use std::ops::Range;

use fearless_simd::Level;
use rayon::prelude::*;

use super::Case;
use crate::mesh::remesh;
use crate::morphology::cleaning::{self, Cleaned};
use crate::sdt::{self, Extent};
use crate::simd::dispatch;
use crate::volume::{Mask, Slice};
use crate::{Error, ErrorKind, Method, Result, Settings, compartments, heap, morphometry};

/// Peak bytes for each vertex: the mesh, and beside it the band of the smooth field and then the fit.
const PER_VERTEX: u64 = 160;
/// Bytes for each vertex that a second fit adds, at a chosen scale.
const PER_REFITTED: u64 = 40;
/// Peak bytes for each cube of scattered specks, which need whole blocks of the band for few vertices.
const PER_CUBE: u64 = 10_000;
/// Bytes for each vertex that distances to the smooth surface add.
const PER_PATCH: u64 = 110;
/// Bytes for each vertex that decimation adds.
const PER_DECIMATED: u64 = 400;
/// Bytes for each vertex that fitting meshes together adds, where nearly all of the surface is contact.
const PER_JOINT: u64 = 250;
/// Work below this is not worth asking the system about.
const SMALL: u64 = 128 << 20;

/// How much surface a mask has.
#[derive(Clone, Copy, Default)]
struct Size {
    /// About the number of vertices.
    faces: u64,
    /// Of foreground, along x.
    runs: u64,
    /// The cubes of 8³ voxels in which a run of foreground starts.
    cubes: u64,
}

impl Size {
    fn of(mask: &Mask) -> Self {
        Self::of_slices(mask, 0..mask.dims()[2])
    }

    fn of_slices(mask: &Mask, range: Range<usize>) -> Self {
        let of_slab = |slab: usize| {
            let first = range.start + 8 * slab;
            dispatch!(Level::new(), _ => Self::of_slab(mask, first..range.end.min(first + 8)))
        };
        let slabs = (0..range.len().div_ceil(8)).into_par_iter().map(of_slab);
        slabs.reduce(Self::default, |a, b| Self {
            faces: a.faces + b.faces,
            runs: a.runs + b.runs,
            cubes: a.cubes + b.cubes,
        })
    }

    /// Of up to eight slices.
    #[inline(always)]
    fn of_slab(mask: &Mask, zs: Range<usize>) -> Self {
        let (slices, empty, mut size) = (mask.slices(), Slice::default(), Self::default());
        let used = slices[zs.clone()].iter().filter(|slice| !slice.is_empty()).map(Slice::rows);
        let rows = used.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default();
        let mut starts = vec![0_u64; mask.dims()[0].div_ceil(64)];
        for first in (rows.start / 8 * 8..rows.end).step_by(8) {
            for z in zs.clone() {
                let (slice, below) = (&slices[z], slices.get(z.wrapping_sub(1)).unwrap_or(&empty));
                for y in first.max(slice.rows().start)..slice.rows().end.min(first + 8) {
                    let (before, under, mut left) = (slice.row(y.wrapping_sub(1)), below.row(y), 0);
                    let beside = |row: &[u64], i: usize| row.get(i).copied().unwrap_or(0);
                    for (i, (w, &word)) in slice.words().zip(slice.row(y)).enumerate() {
                        let others = [
                            word << 1 | left >> 63,
                            beside(before, i),
                            beside(under, w.wrapping_sub(below.words().start)),
                        ];
                        let [a, b, c] = others.map(|other| word & !other);
                        // Every run ends as often as it starts.
                        size.faces += 2 * u64::from(a.count_ones() + b.count_ones() + c.count_ones());
                        size.runs += u64::from(a.count_ones());
                        (starts[w], left) = (starts[w] | a | b | c, word);
                    }
                }
            }
            let bytes = starts.iter_mut().flat_map(|bits| std::mem::take(bits).to_le_bytes());
            size.cubes += bytes.filter(|&byte| byte != 0).count() as u64;
        }
        size
    }

    /// The peak bytes of embedding and meshing it.
    fn bytes(self) -> u64 {
        (PER_VERTEX * self.faces).max(PER_CUBE * self.cubes)
    }
}

/// The peak bytes that some slices add to a slab, and about their number of vertices.
pub(super) fn layer_bytes(mask: &Mask, slices: Range<usize>) -> (u64, u64) {
    let size = Size::of_slices(mask, slices);
    (size.bytes(), size.faces)
}

/// The bytes of a mask and of the three like it that the checks make.
pub(super) fn of_masks(mask: &Mask) -> u64 {
    mask.slices().iter().map(|slice| 4 * 8 * (slice.rows().len() * slice.words().len()) as u64).sum()
}

/// The estimated peaks of a case's memory, and the limit on them, in bytes.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub cleaning: u64,
    /// Of the later stages, if cleaning changes nothing.
    pub surface: u64,
    limit: Option<u64>,
}

impl Budget {
    pub fn new(case: Case, settings: &Settings, extent: Extent) -> Self {
        let (mask, size) = (&case.object.mask, Size::of(&case.object.mask));
        Self {
            cleaning: cleaning::memory(mask, size.runs, case.object.grid.spacing(), settings.cleaning()),
            surface: estimate(mask, size, case, settings, extent),
            limit: settings.memory,
        }
    }

    pub fn bytes(self) -> u64 {
        self.cleaning.max(self.surface)
    }

    pub fn check_cleaning(self, settings: &Settings) -> Result<()> {
        check(self.cleaning, self.limit, settings.cleaning().to_save_memory())
    }

    /// It is the cleaned mask that must fit: cleaning may take most of a noisy one's surface away.
    pub fn check_surface(
        self,
        cleaned: &Cleaned,
        case: Case,
        settings: &Settings,
        extent: Extent,
    ) -> Result<()> {
        let needed = match cleaned.added + cleaned.removed {
            0 => self.surface,
            _ => estimate(&cleaned.mask, Size::of(&cleaned.mask), case, settings, extent),
        };
        let grid = &case.object.grid;
        if settings.remesh.is_some_and(|edge| edge.mm(grid) < grid.voxel_size()) {
            return check(needed, self.limit, "Give [[remesh]] a longer edge, or allow more with [[memory]]");
        }
        check(needed, self.limit, "Crop the image, give [[sdt]] a [[band]], or allow more with [[memory]]")
    }
}

/// The peak memory of the stages after cleaning has left `mask`, in bytes.
fn estimate(mask: &Mask, size: Size, case: Case, settings: &Settings, extent: Extent) -> u64 {
    let grid = &case.object.grid;
    let dense =
        sdt::dense_region(mask, grid, settings.method, extent).map_or(0, |region| region.voxels() as u64);
    let transform = match settings.method {
        Method::Smooth if settings.relaxes() => 4 * dense + 2 * size.bytes(),
        Method::Smooth if dense > 0 => 4 * dense + PER_PATCH * size.faces,
        Method::Smooth => 0,
        Method::Exact => 5 * dense,
        Method::Sweep => 10 * dense,
    };
    let indices = if settings.morphometry {
        morphometry::memory(mask, grid, case.region().as_deref(), size.faces)
    } else {
        0
    };
    let divided = settings.compartments || case.cortical_roi.is_some();
    let reference = case.reference.map(|reference| Size::of(&reference.mask));
    let comparison =
        reference.map_or(0, |reference| reference.bytes() + PER_PATCH * (reference.faces + size.faces));
    size.bytes()
        + transform
        + case.object.grey.as_ref().map_or(0, |grey| grey.bytes())
        + if divided { compartments::memory(mask, grid, size.faces, indices) } else { indices }
        + comparison
        + u64::from(settings.joint) * PER_JOINT * size.faces
        + u64::from(settings.curvature_scale.is_some()) * PER_REFITTED * size.faces
        + u64::from(settings.decimates()) * PER_DECIMATED * size.faces
        + settings.remesh.map_or(0, |edge| remesh::memory(size.faces, grid, edge.mm(grid)))
}

/// What is left under `ulimit -v`, as some clusters set it.
#[cfg(target_os = "linux")]
fn address_space() -> Option<u64> {
    let limit = rustix::process::getrlimit(rustix::process::Resource::As).current?;
    let pages: u64 = std::fs::read_to_string("/proc/self/statm").ok()?.split(' ').next()?.parse().ok()?;
    Some(limit.saturating_sub(pages * rustix::param::page_size() as u64).max(1))
}

#[cfg(not(target_os = "linux"))]
fn address_space() -> Option<u64> {
    None
}

/// The bytes that this process can still take, within any limit on its group or address space.
pub(crate) fn available() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    // A group's page cache counts as used, but gives way.
    let group = system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    [Some(system.available_memory()), group, address_space()]
        .into_iter()
        .flatten()
        .filter(|&bytes| bytes > 0)
        .min()
}

/// With two decimals, or with two digits where those would show none.
fn gigabytes(bytes: u64) -> String {
    let decimals = if (1..10_000_000).contains(&bytes) { 10 - bytes.ilog10() as usize } else { 2 };
    format!("{:.decimals$} GB", bytes as f64 / 1e9)
}

/// Refuses work of `needed` bytes if that is more than `limit`, or than the machine has.
pub(super) fn check(needed: u64, limit: Option<u64>, mend: &'static str) -> Result<()> {
    let free = || {
        // What earlier work has freed may still be in the heap.
        available().filter(|&bytes| bytes >= needed).or_else(|| {
            heap::release_all();
            available()
        })
    };
    let limit = limit.or_else(|| (needed > SMALL).then(free).flatten());
    let Some(limit) = limit.filter(|&limit| needed > limit) else { return Ok(()) };
    let cause =
        format!("this needs about {} of memory, and {} is available", gigabytes(needed), gigabytes(limit));
    Err(Error::new(ErrorKind::TooLarge, cause, mend))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_sizes_keep_two_digits() {
        let shown = [10_000, 4_260_000, 10_000_000, 1_234_000_000].map(gigabytes);
        assert_eq!(shown, ["0.000010 GB", "0.0043 GB", "0.01 GB", "1.23 GB"]);
    }
}
