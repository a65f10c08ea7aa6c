//! The description that ImageJ writes, and that tifffile and SCIFIO imitate.

use super::description::Description;
use crate::Result;
use crate::read::faults::unfit;
use crate::read::geometry::unit_in_mm;
use crate::read::text::Table;

/// ImageJ's code for a calibration of the values that is a straight line.
const STRAIGHT_LINE: f64 = 0.0;

pub fn recognises(text: &str) -> bool {
    text.starts_with("ImageJ=") || text.starts_with("SCIFIO=")
}

/// `pixel` is the pixel's size by the resolution tags, which `per_cm` says are marked as centimetres.
/// `height` is the page's.
pub fn parse(text: &str, pixel: Option<[f64; 2]>, per_cm: bool, height: usize) -> Result<Description> {
    let mut fields = Table::default();
    text.lines().filter_map(|line| line.split_once('=')).for_each(|(name, value)| fields.insert(name, value));
    let number = |name| Ok(fields.number::<f64>(name)?.filter(|x| x.is_finite()));
    let count = |name| fields.number::<usize>(name).map(|count| count.unwrap_or(1));
    let (channels, slices, frames) = (count("channels")?, count("slices")?, count("frames")?);
    let mut description =
        Description { slices: fields.number("images")?, contiguous: true, ..Description::default() };
    let coloured = fields.word("mode")?.is_some_and(|mode| mode != "grayscale");
    if frames > 1 || (channels > 1 && (slices > 1 || coloured)) {
        let (count, axis) = if frames > 1 { (frames, "frames") } else { (channels, "channels") };
        return Err(unfit(
            format!("the image is 4D, or its slices are marked as something else: it has {count} {axis}"),
            "Save one channel at one time; if they are really slices, say so in Fiji under Image > Properties",
        ));
    } else if channels > 1 {
        description.warn_of_channels(channels);
    }

    // ImageJ leaves out a depth of 1, which is also the depth of a stack whose scale was set only
    // within the plane. It is believed only where it makes the voxels cubes. A lone slice never has a depth.
    let stack = channels <= 1 && description.slices.unwrap_or(slices) > 1;
    let depth = match fields.get("spacing")? {
        Some(text) => text.parse().ok().map(f64::abs),
        None => (stack && pixel == Some([1.0; 2])).then_some(1.0),
    };
    let unit = fields.get("unit")?;
    // With this pair of units, ImageJ takes the resolution at its word.
    let to_unit = if per_cm && unit == Some("um") { 1e4 } else { 1.0 };
    let [x, y] = [0, 1].map(|a| pixel.map(|pixel| pixel[a] * to_unit));
    for (a, (size, name)) in [(x, "unit"), (y, "yunit"), (depth, "zunit")].into_iter().enumerate() {
        let mm = fields.get(name)?.or(unit).and_then(unit_in_mm);
        description.sizes[a] = size.zip(mm).map(|(size, mm)| size * mm).filter(|size| size.is_normal());
    }

    // A voxel lies at (index - origin) * size.
    for (shift, name) in description.shift.iter_mut().zip(["xorigin", "yorigin", "zorigin"]) {
        *shift = -number(name)?.unwrap_or(0.0);
    }
    description.upward = fields.get("inverty")? == Some("true");
    if description.upward && description.shift[1] == 0.0 {
        description.shift[1] = 1.0 - height as f64;
    }
    match number("cf")? {
        Some(STRAIGHT_LINE) => description.scaling = number("c1")?.zip(number("c0")?).map(Into::into),
        Some(_) => description
            .warnings
            .push("ImageJ's calibration of the values is a curve, and is not applied.".into()),
        None => {}
    }
    Ok(description)
}
