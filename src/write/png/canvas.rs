//! An RGB image, with the few things that a figure draws on it.

use std::io::{self, Write};

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};

pub const WHITE: [u8; 3] = [255; 3];
const SIZE: RasterHeight = RasterHeight::Size32;
/// The height of a line of text and the width of a character, in pixels.
pub const LINE: usize = SIZE.val();
pub const ADVANCE: usize = get_raster_width(FontWeight::Regular, SIZE);

pub struct Canvas {
    pub size: [usize; 2],
    /// Row by row, from the top.
    pub pixels: Vec<[u8; 3]>,
}

impl Canvas {
    pub fn new(size: [usize; 2]) -> Self {
        Self { size, pixels: vec![WHITE; size[0] * size[1]] }
    }

    fn blend(&mut self, [x, y]: [usize; 2], colour: [u8; 3], opacity: u8) {
        if x >= self.size[0] || y >= self.size[1] {
            return;
        }
        let opacity = u32::from(opacity);
        for (old, new) in self.pixels[y * self.size[0] + x].iter_mut().zip(colour) {
            *old = ((u32::from(*old) * (255 - opacity) + u32::from(new) * opacity) / 255) as u8;
        }
    }

    pub fn fill(&mut self, [left, top]: [usize; 2], [width, height]: [usize; 2], colour: [u8; 3]) {
        for y in top..top + height {
            (left..left + width).for_each(|x| self.blend([x, y], colour, u8::MAX));
        }
    }

    pub fn paste(&mut self, [left, top]: [usize; 2], other: &Self) {
        for (y, row) in other.pixels.chunks(other.size[0]).enumerate() {
            self.pixels[(top + y) * self.size[0] + left..][..row.len()].copy_from_slice(row);
        }
    }

    /// One line, centred on `middle`. Characters outside Latin-1 become question marks.
    pub fn text(&mut self, [middle, top]: [usize; 2], text: &str, colour: [u8; 3]) {
        let left = middle.saturating_sub(text.chars().count() * ADVANCE / 2);
        let glyph = |character| get_raster(character, FontWeight::Regular, SIZE);
        for (i, glyph) in text.chars().filter_map(|c| glyph(c).or_else(|| glyph('?'))).enumerate() {
            for (y, row) in glyph.rows().enumerate() {
                for (x, &opacity) in row.iter().enumerate() {
                    self.blend([left + i * ADVANCE + x, top + y], colour, opacity);
                }
            }
        }
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let mut encoder = png::Encoder::new(out, self.size[0] as u32, self.size[1] as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        Ok(writer.finish()?)
    }
}
