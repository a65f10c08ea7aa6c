//! Turns the voxels of any format into masks and label counts, a piece at a time.

use std::collections::{BTreeMap, BTreeSet};

use super::crop::Crop;
use super::faults::unfit;
use super::legend::Legend;
use super::runs::{Canvas, find_ends};
use super::sample::{Coding, Sample};
use crate::volume::{Mask, Slice};
use crate::{Error, ErrorKind, Result};

/// Labels are counted up to this many. An image with more is a grey one.
const MOST_LABELS: usize = 1 << 16;
/// The most bytes in the masks of separate labels. A grey image taken for labels would otherwise
/// need a whole mask for each of its values.
const MOST_SEPARATE_BYTES: usize = 2 << 30;
/// Samples are searched for runs this many at a time, which keeps the scratch lists in cache.
const PIECE: usize = 1 << 15;
const CACHE_BITS: u32 = 10;

/// Takes voxels as [`Sink::put`] does.
pub(super) type Tap<'a> = &'a mut (dyn FnMut(usize, u64, &[u8]) -> Result<()> + Send);

/// Which voxels a sink keeps.
pub(super) enum Keep<'a> {
    /// None: it only counts.
    Nothing,
    NonZero,
    Labels(BTreeSet<i64>),
    AtLeast(f64),
    /// The values themselves, and no mask.
    Values(Crop),
    /// None: it passes them on.
    Tap(Tap<'a>),
}

/// Where the voxels of one raw value in one layer go.
#[derive(Clone, Copy)]
struct Route {
    raw: [u8; 8],
    layer: usize,
    counter: Option<u32>,
    canvas: Option<u32>,
}

/// What a sink saw.
pub(super) struct Harvest {
    /// By label if they were kept apart, else the one union under no label. None is empty.
    pub masks: Vec<(Option<i64>, Mask)>,
    /// The voxels of each label but 0. Under a threshold, what passes counts as 1.
    pub counts: BTreeMap<i64, u64>,
    /// Whether there were fractions, or too many labels to count.
    pub grey: bool,
    /// The number of runs of equal voxels that `counts` covers.
    pub runs: u64,
    /// The least and greatest value.
    pub range: [f64; 2],
    /// Under [`Keep::Values`].
    pub crop: Option<Crop>,
    pub warnings: Vec<String>,
}

pub(super) struct Sink<'a> {
    dims: [usize; 3],
    coding: Coding,
    legend: &'a Legend,
    keep: Keep<'a>,
    separate: bool,
    /// A direct-mapped cache, since routing a value afresh costs more than painting its run.
    routes: Vec<Option<Route>>,
    counters: BTreeMap<i64, u32>,
    counts: Vec<u64>,
    runs: u64,
    canvas_of: BTreeMap<Option<i64>, u32>,
    canvases: Vec<Canvas>,
    /// The canvases with runs in slice `z` still to commit.
    wet: Vec<u32>,
    z: usize,
    stored_bytes: usize,
    grey: bool,
    range: [f64; 2],
    warnings: Vec<String>,
    ends: Vec<u32>,
    flags: Vec<u8>,
    bits: Vec<u64>,
}

impl<'a> Sink<'a> {
    /// `dims` must be those of a checked grid. With `separate`, each label gets its own mask.
    pub fn new(dims: [usize; 3], coding: Coding, legend: &'a Legend, keep: Keep<'a>, separate: bool) -> Self {
        Self {
            dims,
            coding,
            legend,
            keep,
            separate,
            routes: vec![None; 1 << CACHE_BITS],
            counters: BTreeMap::new(),
            counts: Vec::new(),
            runs: 0,
            canvas_of: BTreeMap::new(),
            canvases: Vec::new(),
            wet: Vec::new(),
            z: 0,
            stored_bytes: 0,
            grey: false,
            range: [f64::INFINITY, f64::NEG_INFINITY],
            warnings: Vec::new(),
            ends: Vec::new(),
            flags: Vec::new(),
            bits: Vec::new(),
        }
    }

    pub fn dims(&self) -> [usize; 3] {
        self.dims
    }

    /// The number of voxels in the image.
    pub fn voxels(&self) -> u64 {
        self.dims.iter().map(|&n| n as u64).product()
    }

    pub fn sample(&self) -> Sample {
        self.coding.sample
    }

    pub fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    /// Takes whole samples of one layer, the first being voxel number `start`, x fastest. Voxels
    /// that never come are background.
    pub fn put(&mut self, layer: usize, mut start: u64, mut bytes: &[u8]) -> Result<()> {
        let (size, area) = (self.coding.sample.size(), (self.dims[0] * self.dims[1]) as u64);
        assert!(bytes.len().is_multiple_of(size) && start + (bytes.len() / size) as u64 <= self.voxels());
        if let Keep::Values(crop) = &mut self.keep {
            crop.put(start, bytes);
            return Ok(());
        }
        if let Keep::Tap(tap) = &mut self.keep {
            return tap(layer, start, bytes);
        }
        while !bytes.is_empty() {
            let (z, offset) = ((start / area) as usize, start % area);
            if z != self.z {
                self.commit()?;
                self.z = z;
            }
            let count = (bytes.len() / size).min((area - offset) as usize).min(PIECE);
            let (piece, rest) = bytes.split_at(count * size);
            if let Keep::AtLeast(threshold) = self.keep {
                let mut flags = std::mem::take(&mut self.flags);
                self.coding.compare(piece, threshold, &mut flags);
                self.put_runs(layer, offset as u32, &flags, Coding::native(Sample::U8))?;
                self.flags = flags;
            } else {
                self.put_runs(layer, offset as u32, piece, self.coding)?;
            }
            (start, bytes) = (start + count as u64, rest);
        }
        Ok(())
    }

    fn put_runs(&mut self, layer: usize, offset: u32, bytes: &[u8], coding: Coding) -> Result<()> {
        let size = coding.sample.size();
        let mut ends = std::mem::take(&mut self.ends);
        find_ends(bytes, size, &mut ends);
        let mut start = 0;
        for &end in &ends {
            let raw = coding.raw(&bytes[start as usize * size..]);
            let hash = (u64::from_le_bytes(raw) ^ (layer as u64) << 20).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let slot = (hash >> (64 - CACHE_BITS)) as usize;
            let route = match self.routes[slot] {
                Some(route) if route.raw == raw && route.layer == layer => route,
                _ => {
                    let route = self.route(layer, raw, coding)?;
                    *self.routes[slot].insert(route)
                }
            };
            if let Some(counter) = route.counter {
                self.counts[counter as usize] += u64::from(end - start);
                self.runs += 1;
            }
            if let Some(index) = route.canvas {
                let canvas = &mut self.canvases[index as usize];
                if !canvas.is_wet() {
                    self.wet.push(index);
                }
                canvas.paint(offset + start, offset + end, self.dims[0] as u32);
            }
            start = end;
        }
        self.ends = ends;
        Ok(())
    }

    #[cold]
    fn route(&mut self, layer: usize, raw: [u8; 8], coding: Coding) -> Result<Route> {
        let mut route = Route { raw, layer, counter: None, canvas: None };
        let value = coding.value(raw);
        self.range = [self.range[0].min(value), self.range[1].max(value)];
        let label = match coding.label(raw).map(|whole| self.legend.label(layer, whole)) {
            Some(0) => return Ok(route),
            Some(label) => label,
            None if matches!(self.keep, Keep::Nothing) => {
                self.grey = true;
                return Ok(route);
            }
            None => {
                return Err(unfit(
                    format!("the image holds values that are not labels, such as {}", value as f32),
                    "For a probability map or a grey image, say where foreground starts, as in [[threshold 0.5]]",
                ));
            }
        };
        let asked = matches!(&self.keep, Keep::Labels(labels) if labels.contains(&label));
        if asked || self.counts.len() < MOST_LABELS || self.counters.contains_key(&label) {
            route.counter = Some(*self.counters.entry(label).or_insert_with(|| {
                self.counts.push(0);
                self.counts.len() as u32 - 1
            }));
        } else {
            self.grey = true;
        }
        let kept = match &self.keep {
            Keep::Nothing | Keep::Values(_) | Keep::Tap(_) => false,
            Keep::Labels(_) => asked,
            Keep::NonZero | Keep::AtLeast(_) => true,
        };
        if kept {
            route.canvas = Some(*self.canvas_of.entry(self.separate.then_some(label)).or_insert_with(|| {
                self.stored_bytes += self.dims[2] * size_of::<Slice>();
                self.canvases.push(Canvas::default());
                self.canvases.len() as u32 - 1
            }));
            self.check_memory()?;
        }
        Ok(route)
    }

    fn commit(&mut self) -> Result<()> {
        while let Some(index) = self.wet.pop() {
            self.stored_bytes += self.canvases[index as usize].commit(self.z, &mut self.bits);
            self.check_memory()?;
        }
        Ok(())
    }

    fn check_memory(&self) -> Result<()> {
        let labels = self.canvases.len();
        if labels > MOST_LABELS || (labels > 1 && self.stored_bytes > MOST_SEPARATE_BYTES) {
            return Err(Error::new(
                ErrorKind::TooLarge,
                format!(
                    "the labels are too many to keep apart: the limit is {MOST_LABELS}, in 2 GiB of masks"
                ),
                "Choose some with [[label]], or give [[threshold]] if this is a grey image",
            ));
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Harvest> {
        self.commit()?;
        let mut mask = |index: u32| std::mem::take(&mut self.canvases[index as usize]).into_mask(self.dims);
        let masks = self.canvas_of.iter().map(|(&label, &index)| (label, mask(index))).collect();
        let counts =
            self.counters.iter().map(|(&label, &index)| (label, self.counts[index as usize])).collect();
        Ok(Harvest {
            masks,
            counts,
            runs: self.runs,
            grey: self.grey,
            range: self.range,
            crop: if let Keep::Values(crop) = self.keep { Some(crop) } else { None },
            warnings: self.warnings,
        })
    }
}
