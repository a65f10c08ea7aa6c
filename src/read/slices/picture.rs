//! What a BMP or a PNG makes of its header, and how its colours become values.

use crate::Result;
use crate::read::faults::{corrupt, unfit};
use crate::read::image::{ZERO_IS_WHITE, colour_image};
use crate::read::sample::Sample;

/// Takes a row's number from the top, and its samples. Samples of two bytes are big-endian.
pub type Put<'a> = &'a mut dyn FnMut(usize, &mut [u8]) -> Result<()>;
/// Sends each row that may hold foreground.
pub type Rows = Box<dyn FnOnce(Put) -> Result<()>>;

pub struct Picture {
    pub size: [usize; 2],
    pub sample: Sample,
    /// If there is one, the samples are indices into it.
    pub palette: Option<Palette>,
    pub rows: Rows,
}

/// A palette of greys stands for those greys: programs that shrink files give each slice its own, in
/// any order. In one of colours, the indices are labels.
pub struct Palette {
    values: Vec<u8>,
    /// Empty if the palette is grey.
    pub colours: Vec<[u8; 3]>,
    pub warning: Option<&'static str>,
}

impl Palette {
    pub fn new(colours: Vec<[u8; 3]>) -> Self {
        let indices: Vec<u8> = (0..=u8::MAX).take(colours.len()).collect();
        let greys: Vec<u8> = colours.iter().map(|colour| colour[0]).collect();
        let lit = colours.first().is_some_and(|&first| first != [0; 3]);
        if colours.iter().any(|&[r, g, b]| r != g || g != b) {
            let warning = "The first colour of the slices' palette is not black, but is taken as background.";
            Self { values: indices, colours, warning: lit.then_some(warning) }
        } else if greys.iter().copied().eq((0..=u8::MAX).rev()) {
            // ImageJ shows its masks so.
            Self { values: indices, colours: Vec::new(), warning: Some(ZERO_IS_WHITE) }
        } else {
            // An image that was never given a palette gets a black one.
            let values = if greys.iter().all(|&grey| grey == 0) { indices } else { greys };
            let warning = "A slice's palette does not start with black. Its greys are used, so the foreground is what shows bright.";
            Self { warning: (lit && values.len() > 1).then_some(warning), values, colours: Vec::new() }
        }
    }

    /// Turns indices into values.
    pub fn apply(&self, row: &mut [u8]) -> Result<()> {
        for pixel in row {
            *pixel = *self
                .values
                .get(usize::from(*pixel))
                .ok_or_else(|| corrupt("a pixel lies outside its palette"))?;
        }
        Ok(())
    }
}

/// Replaces `greys` with one sample for each of `pixels`, if they are all grey. A pixel has `channels`
/// samples of `size` bytes: one or three, and then its opacity if their number is even.
pub fn to_grey<'a>(
    pixels: impl Iterator<Item = &'a [u8]>,
    channels: usize,
    size: usize,
    greys: &mut Vec<u8>,
) -> Result<()> {
    greys.clear();
    for pixel in pixels {
        let (colour, opacity) = pixel.split_at(if channels < 3 { size } else { 3 * size });
        let grey = &colour[..size];
        if colour.chunks_exact(size).any(|other| other != grey) {
            return Err(colour_image());
        }
        if opacity.iter().any(|&byte| byte != u8::MAX) && grey.iter().any(|&byte| byte != 0) {
            return Err(unfit(
                "it has transparent pixels that are not black, which leaves their value open",
                "Save the slices without transparency",
            ));
        }
        greys.extend_from_slice(grey);
    }
    Ok(())
}
