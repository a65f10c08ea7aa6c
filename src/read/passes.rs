//! An image's voxels, blurred if need be, for whoever must read them more than once.

use super::blur::Blur;
use super::faults::unfit;
use super::image::{Image, Voxels};
use super::legend::Legend;
use super::sample::{Coding, Sample};
use super::sink::{Keep, Sink, Tap};
use crate::Result;

/// Voxels of up to this many bytes are kept for the next pass. More are read again.
const MOST_KEPT: u64 = 64 << 20;

/// Opens an image, as often as it is called.
pub(super) type Open<'r, 'a> = &'r dyn Fn() -> Result<Image<'a>>;

/// Sends `voxels` to `tap` as they are stored, and gives the reader's warnings.
pub(super) fn drain(voxels: Voxels, dims: [usize; 3], coding: Coding, tap: Tap) -> Result<Vec<String>> {
    let (legend, mut tap) = (Legend::default(), |layer, start, bytes: &[u8]| tap(layer, start, bytes));
    let mut sink = Sink::new(dims, coding, &legend, Keep::Tap(&mut tap), false);
    voxels(&mut sink)?;
    Ok(sink.finish()?.warnings)
}

/// The voxels of an `image` that was opened before, when it had this size and coding.
pub(super) fn unchanged<'a>(image: Image<'a>, dims: [usize; 3], coding: Coding) -> Result<Voxels<'a>> {
    if (image.geometry.dims, image.coding) != (dims, coding) {
        return Err(unfit("the file changed while it was read", "Run again once it is written"));
    }
    Ok(image.voxels)
}

/// Each piece's layer, first voxel and length, and all their bytes.
struct Kept(Vec<(usize, u64, usize)>, Vec<u8>);

impl Kept {
    fn with(mut self, layer: usize, start: u64, bytes: &[u8]) -> Option<Self> {
        if (self.1.len() + bytes.len()) as u64 > MOST_KEPT {
            return None;
        }
        self.0.push((layer, start, bytes.len()));
        self.1.extend_from_slice(bytes);
        Some(self)
    }

    fn replay(&self, tap: Tap) -> Result<()> {
        let mut rest = &self.1[..];
        self.0.iter().try_for_each(|&(layer, start, length)| {
            tap(layer, start, rest.split_off(..length).expect("each piece was kept whole"))
        })
    }
}

pub(super) struct Passes<'r, 'a> {
    dims: [usize; 3],
    stored: Coding,
    first: Option<Voxels<'a>>,
    open: Open<'r, 'a>,
    pub blur: Option<Blur>,
    kept: Option<Kept>,
    pub warnings: Vec<String>,
}

impl<'r, 'a> Passes<'r, 'a> {
    pub fn new(dims: [usize; 3], stored: Coding, voxels: Voxels<'a>, open: Open<'r, 'a>) -> Self {
        Self { dims, stored, first: Some(voxels), open, blur: None, kept: None, warnings: Vec::new() }
    }

    /// Of the bytes that a pass gives.
    pub fn coding(&self) -> Coding {
        if self.blur.is_some() { Coding::native(Sample::F32) } else { self.stored }
    }

    /// Makes one pass, which is the `last` or not.
    pub fn pour(&mut self, last: bool, tap: Tap) -> Result<()> {
        if let Some(kept) = &self.kept {
            return kept.replay(tap);
        }
        let Self { dims, stored, .. } = *self;
        let voxels = match self.first.take() {
            Some(voxels) => voxels,
            None => unchanged((self.open)()?, dims, stored)?,
        };
        let bytes = dims.iter().map(|&n| n as u64).product::<u64>() * self.coding().sample.size() as u64;
        let mut kept =
            (!last && bytes <= MOST_KEPT).then(|| Kept(Vec::new(), Vec::with_capacity(bytes as usize)));
        let mut both = |layer, start, bytes: &[u8]| {
            kept = kept.take().and_then(|kept| kept.with(layer, start, bytes));
            tap(layer, start, bytes)
        };
        self.warnings = match &self.blur {
            None => drain(voxels, dims, stored, &mut both)?,
            Some(blur) => {
                let mut slices = blur.start(stored, &mut both);
                let mut put = |layer, start, bytes: &[u8]| slices.put(layer, start, bytes);
                let mut warnings = drain(voxels, dims, stored, &mut put)?;
                warnings.extend(slices.finish()?);
                warnings
            }
        };
        self.kept = kept;
        Ok(())
    }
}
