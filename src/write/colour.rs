//! Colours for the vertices.

use rayon::prelude::*;

use crate::measure::usual_range;
use crate::mesh::{Quantity, Span};

/// The share of the vertices at each end that the colour map may saturate.
const TAIL: f64 = 0.02;
/// Caps, and vertices without a value.
const GREY: [u8; 3] = [150, 150, 150];
/// Blue through near white to red, with lightness falling alike on both sides.
const DIVERGING: [[u8; 3]; 5] =
    [[38, 70, 160], [128, 168, 220], [240, 238, 234], [232, 146, 112], [166, 28, 40]];
/// Dark violet through teal to yellow, with lightness rising throughout.
const SEQUENTIAL: [[u8; 3]; 5] =
    [[52, 20, 90], [50, 88, 146], [36, 148, 142], [112, 200, 96], [248, 230, 64]];

/// A map from a quantity to colours.
#[derive(Clone, Debug)]
pub struct ColourMap {
    pub quantity: Quantity,
    /// The values at the two ends. Those beyond take the ends' colours.
    pub range: [f32; 2],
    /// From the low end to the high.
    pub table: [[u8; 3]; 255],
}

impl ColourMap {
    /// A map over the usual range of `values`, rounded to two digits. A signed quantity has 0 in the middle.
    pub fn new(quantity: Quantity, values: &[f32], cap: &[bool]) -> Self {
        let [low, high] = usual_range(values.len(), |vertex| values[vertex], cap, TAIL);
        let top: f32 = format!("{:.1e}", high.max(-low)).parse().ok().filter(|&top| top > 0.0).unwrap_or(1.0);
        match quantity.about().span {
            Span::Unit => Self::over(quantity, [-1.0, 1.0]),
            Span::Positive => Self::over(quantity, [0.0, top]),
            Span::Signed => Self::over(quantity, [-top, top]),
        }
    }

    /// A map over a given range: diverging if that starts below 0.
    pub fn over(quantity: Quantity, range: [f32; 2]) -> Self {
        let stops = if range[0] < 0.0 { DIVERGING } else { SEQUENTIAL };
        let table = std::array::from_fn(|i| {
            let position = i as f32 * 4.0 / 254.0;
            let stop = (position as usize).min(3);
            let ([from, to], t) =
                ([stops[stop], stops[stop + 1]].map(|rgb| rgb.map(f32::from)), position - stop as f32);
            std::array::from_fn(|channel| (from[channel] + t * (to[channel] - from[channel])).round() as u8)
        });
        Self { quantity, range, table }
    }

    /// The colour of a vertex, given its value and whether it lies on a cap.
    #[inline(always)]
    pub fn painter(&self) -> impl Fn(f32, bool) -> [u8; 3] + Sync {
        let scale = 254.0 / (self.range[1] - self.range[0]);
        move |value, cap| match (value - self.range[0]) * scale + 0.5 {
            position if cap || position.is_nan() => GREY,
            position => self.table[usize::from((position as u8).min(254))],
        }
    }

    /// The colour of each vertex.
    pub fn paint(&self, values: &[f32], cap: &[bool]) -> Vec<[u8; 3]> {
        let colour = self.painter();
        values.par_iter().zip(cap).with_min_len(1 << 16).map(|(&value, &cap)| colour(value, cap)).collect()
    }
}
