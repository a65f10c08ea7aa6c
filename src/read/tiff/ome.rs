//! The XML description of an OME-TIFF.

use std::str::FromStr;

use super::description::Description;
use crate::Result;
use crate::read::faults::{corrupt, unfit};
use crate::read::geometry::unit_in_mm;
use crate::read::image::several_volumes;
use crate::read::text::bad_field;
use crate::read::xml::{self, Element};
use crate::volume::Grid;

const AXES: [&str; 3] = ["X", "Y", "Z"];

pub fn recognises(text: &str) -> bool {
    ["Pixels", "BinaryOnly"].iter().any(|name| !xml::elements(text, name).is_empty())
}

fn number<T: FromStr>(element: &Element, name: &str) -> Result<Option<T>> {
    element.get(name).map(|value| value.trim().parse().map_err(|_| bad_field(name, &value))).transpose()
}

pub fn parse(text: &str) -> Result<Description> {
    let images = xml::elements(text, "Pixels");
    let [pixels] = &images[..] else {
        let cause = match images.len() {
            0 => "its axes are described in a companion file, which segmesh does not read".into(),
            count => format!("this OME-TIFF describes {count} images"),
        };
        return Err(unfit(cause, "Open the one that you want in Fiji, and save it as a TIFF stack"));
    };
    let count = |name| number::<usize>(pixels, name).map(|count| count.unwrap_or(1));
    let (channels, times) = (count("SizeC")?, count("SizeT")?);
    let mut description = Description { slices: number(pixels, "SizeZ")?, ..Description::default() };
    let creator = xml::elements(text, "OME").first().and_then(|root| root.get("Creator")).unwrap_or_default();
    // With one axis left, `DimensionOrder` has nothing to say.
    let axis = match channels.saturating_mul(times) {
        ..=1 => "Z",
        _ if times == 1 && count("SizeZ")? == 1 && creator.contains("tifffile") => {
            description.slices = Some(channels);
            description.warn_of_channels(channels);
            "C"
        }
        volumes => return Err(several_volumes(volumes)),
    };
    description.page = number(pixels, "SizeX")?.zip(number(pixels, "SizeY")?).map(Into::into);
    for (size, name) in description.sizes.iter_mut().zip(AXES) {
        let unit = unit_in_mm(&pixels.get(&format!("PhysicalSize{name}Unit")).unwrap_or("um".into()));
        let length = number::<f64>(pixels, &format!("PhysicalSize{name}")).unwrap_or_default();
        *size = length.zip(unit).map(|(length, mm)| length * mm).filter(|&size| size > 0.0);
    }
    if let Some(slices) = description.slices {
        Grid::check_dims([1, 1, slices])?;
        description.stored = stored(pixels.after, axis, slices)?;
        place_planes(pixels.after, axis, slices, &mut description)?;
    }
    Ok(description)
}

fn misnumbered() -> crate::Error {
    corrupt("its OME description does not give each slice one plane")
}

/// The file and page of each slice along `axis`.
fn stored(text: &str, axis: &str, slices: usize) -> Result<Vec<(Option<String>, usize)>> {
    let blocks = xml::elements(text, "TiffData");
    let mut found = vec![None; if blocks.is_empty() { 0 } else { slices }];
    for block in blocks {
        let (page, first) =
            (number::<u32>(&block, "IFD")?, number(&block, &format!("First{axis}"))?.unwrap_or(0));
        let file = xml::elements(block.after, "UUID").first().and_then(|uuid| uuid.get("FileName"));
        // Without a count, a block is the page that it names, or else all that its file has.
        let all = if page.is_some() || (file.is_some() && block.get(&format!("First{axis}")).is_some()) {
            1
        } else {
            slices
        };
        let count = number(&block, "PlaneCount")?.filter(|&count| count > 0).unwrap_or(all);
        let slots = found.get_mut(first..).and_then(|rest| rest.get_mut(..count)).ok_or_else(misnumbered)?;
        // No file system takes a longer name, and each slice gets a copy.
        let file = file.map(|name| name.chars().take(255).collect::<String>());
        for (slot, page) in slots.iter_mut().zip(page.unwrap_or(0) as usize..) {
            if slot.replace((file.clone(), page)).is_some() {
                return Err(misnumbered());
            }
        }
    }
    found.into_iter().collect::<Option<_>>().ok_or_else(misnumbered)
}

fn place_planes(text: &str, axis: &str, slices: usize, description: &mut Description) -> Result<()> {
    description.positions = vec![[f64::NAN; 3]; slices];
    for plane in xml::elements(text, "Plane") {
        let z: usize = number(&plane, &format!("The{axis}"))?.unwrap_or(0);
        let position = description.positions.get_mut(z).ok_or_else(misnumbered)?;
        for (a, name) in AXES.iter().enumerate() {
            let Some(value) = number::<f64>(&plane, &format!("Position{name}"))? else { continue };
            // The default unit is the stage's own, which is no length.
            let mm = plane.get(&format!("Position{name}Unit")).and_then(|unit| unit_in_mm(&unit));
            (position[a], description.in_mm[a]) = (value * mm.unwrap_or(1.0), mm.is_some());
        }
    }
    Ok(())
}
