//! The smooth field of a large mask, a few layers of tiles at a time.
//!
//! Each layer is solved once, with spare layers around it, and then never changes. So all who read the field
//! see one and the same, and every voxel is on its side.

use std::ops::Range;

use super::Band;
use super::continued::Continued;
use super::recover::{Ending, scales};
use super::solve::{Scales, solve_layers};
use crate::sdt::Transformed;
use crate::volume::{Field, Grid, Mask, TILE, Window};
use crate::wording::Message;
use crate::{Length, Result};

/// What lies further away than this many length scales changes the field by less than the solver's tolerance.
const REACH: f64 = 8.0;

pub struct Layers<'a> {
    mask: &'a Mask,
    continued: Continued<'a>,
    scales: Scales,
    warnings: Vec<Message>,
    /// The layers that are held, if any is solved, and the first that is not.
    band: Option<Band>,
    next: usize,
    ending: Ending,
}

impl<'a> Layers<'a> {
    /// For a mask that is not empty.
    pub fn new(mask: &'a Mask, grid: &Grid, smoothing: Length) -> Result<Self> {
        let (scales, warnings) = scales(grid, smoothing)?;
        let continued = Continued::new(mask, scales.steps(scales.scale));
        Ok(Self { mask, continued, scales, warnings, band: None, next: 0, ending: Ending::default() })
    }

    /// How many layers are solved beside those that are wanted, on each side.
    pub fn spare(&self) -> usize {
        (REACH * self.scales.steps(self.scales.scale)[2] / TILE as f64 - 0.01).ceil().max(1.0) as usize
    }

    /// Solves the layers before `end`, and gives the field of the image's `slices` as that of an image of their own.
    pub fn up_to(&mut self, end: usize, slices: Range<usize>) -> Crop<'_> {
        if end > self.next {
            let solution =
                solve_layers(self.mask, &self.continued, self.scales, self.next..end, self.spare());
            self.ending.add(&solution);
            let earlier = self.band.take().into_iter().flat_map(|band| band.tiles);
            self.band = Some(Band::of(solution.field.tiling, earlier.chain(solution.field.tiles).collect()));
            self.next = end;
        }
        let band = self.band.as_ref().expect("some layer is solved");
        Crop { band, cut: [slices.start > 0, end < band.tiling.counts[2]], slices }
    }

    pub fn forget_before(&mut self, layer: usize) {
        self.band = self.band.take().map(|band| band.within(layer..usize::MAX));
    }

    pub fn finish(self) -> Transformed {
        self.ending.told(self.warnings)
    }
}

/// The field on some slices. Past a cut, it repeats the last of them.
pub struct Crop<'a> {
    band: &'a Band,
    slices: Range<usize>,
    /// Whether the field goes on below them, and above.
    cut: [bool; 2],
}

impl Field for Crop<'_> {
    fn value(&self, [x, y, z]: [usize; 3]) -> f32 {
        self.band.value([x, y, z + self.slices.start])
    }

    fn load(&self, window: &mut Window) {
        let first = window.start[2];
        window.start[2] += self.slices.start as isize;
        self.band.load(window);
        window.start[2] = first;
        let (low, high) = (-first, self.slices.len() as isize - 1 - first);
        let held = |plane: isize| (0..window.dims[2] as isize).contains(&plane);
        let copies = Vec::from_iter((0..window.dims[2] as isize).filter_map(|plane| {
            let source = if plane < low && self.cut[0] {
                low
            } else {
                Some(high).filter(|_| plane > high && self.cut[1])?
            };
            held(source).then_some([source, plane].map(|plane| plane as usize * Window::PLANE))
        }));
        for [source, plane] in copies {
            window.values.copy_within(source..source + Window::PLANE, plane);
        }
    }
}
