//! What ImageJ, OME and tifffile write in a TIFF's description.
//!
//! TIFF's own resolution says nothing of the slices' distance, and is mostly a default such as 72 dpi.

use crate::Result;
use crate::read::faults::unfit;
use crate::read::geometry::unit_in_mm;
use crate::read::image::several_volumes;

#[derive(Debug, Default, PartialEq)]
pub(super) struct Description {
    /// In mm, if all three sizes are given.
    pub spacing: Option<[f64; 3]>,
    /// How many slices the stack should have.
    pub slices: Option<usize>,
    /// A slope and an intercept. ImageJ stores signed 16-bit values as unsigned ones with these.
    pub scaling: Option<[f64; 2]>,
}

/// `pixel` is the pixel's size by the resolution tags.
pub(super) fn parse(text: &str, pixel: Option<[f64; 2]>) -> Result<Description> {
    let text = text.trim_end_matches('\0');
    if text.starts_with("ImageJ=") || text.starts_with("SCIFIO=") {
        image_j(text, pixel)
    } else if let Some((_, rest)) = text.split_once("<Pixels ").or_else(|| text.split_once(":Pixels ")) {
        ome(rest.split('>').next().unwrap_or(rest))
    } else {
        let json: serde_json::Value = serde_json::from_str(text).unwrap_or_default();
        let shape = json["shape"].as_array().map_or(&[][..], Vec::as_slice);
        let long: Vec<u64> = shape.iter().filter_map(serde_json::Value::as_u64).filter(|&n| n > 1).collect();
        // A last axis of three or four is colour, which the pages themselves show.
        if long.len() > 3 && long[long.len() - 1] > 4 {
            Err(several_volumes(long[0]))
        } else {
            Ok(Description::default())
        }
    }
}

fn image_j(text: &str, pixel: Option<[f64; 2]>) -> Result<Description> {
    let field =
        |name: &str| text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('=')).map(str::trim);
    let number = |name: &str| field(name)?.parse::<f64>().ok().filter(|x| x.is_finite());
    for axis in ["channels", "frames"] {
        if let Some(count) = number(axis).filter(|&count| count > 1.0) {
            return Err(unfit(
                format!("the image is 4D, or its slices are marked as something else: it has {count} {axis}"),
                "Save one channel at one time; if they are really slices, say so in Fiji under Image > Properties",
            ));
        }
    }
    let spacing = || {
        let [x, y] = pixel?;
        // ImageJ leaves out a depth of 1, which is also the depth of a stack whose scale was set
        // only within the plane. It is believed only where it makes the voxels cubes.
        let z = number("spacing").or((x == 1.0 && y == 1.0).then_some(1.0))?.abs();
        let unit = |name| unit_in_mm(field(name).or(field("unit"))?);
        Some([x * unit("unit")?, y * unit("yunit")?, z * unit("zunit")?])
    };
    let scaling = match number("cf") {
        Some(0.0) => number("c1").zip(number("c0")).map(Into::into),
        _ => None,
    };
    Ok(Description {
        spacing: spacing(),
        slices: field("images").and_then(|count| count.parse().ok()),
        scaling,
    })
}

/// `attributes` are those of the `Pixels` element.
fn ome(attributes: &str) -> Result<Description> {
    let parts: Vec<&str> = attributes.split(['"', '\'']).collect();
    let field = |name: &str| {
        let named = |pair: &&[&str; 2]| pair[0].trim().trim_end_matches('=').trim_end() == name;
        parts.as_chunks().0.iter().find(named).map(|pair| pair[1])
    };
    let count = |name| field(name)?.parse::<usize>().ok();
    let volumes = count("SizeC").unwrap_or(1).saturating_mul(count("SizeT").unwrap_or(1));
    if volumes > 1 {
        return Err(several_volumes(volumes));
    }
    let [x, y, z] = ["X", "Y", "Z"].map(|axis| {
        let unit = field(&format!("PhysicalSize{axis}Unit"))
            .unwrap_or("um")
            .replace("&#181;", "u")
            .replace("&#xB5;", "u");
        Some(field(&format!("PhysicalSize{axis}"))?.parse::<f64>().ok()? * unit_in_mm(&unit)?)
    });
    Ok(Description {
        spacing: x.zip(y).zip(z).map(|((x, y), z)| [x, y, z]),
        slices: count("SizeZ"),
        scaling: None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_voxel_size_needs_a_unit_and_a_depth() {
        let spacing = |text| parse(text, Some([20.0, 10.0])).unwrap().spacing;
        assert_eq!(spacing("ImageJ=1.54\nunit=\\u00B5m\nspacing=50\n\0"), Some([0.02, 0.01, 0.05]));
        assert_eq!(spacing("ImageJ=1.54\nunit=micron\n"), None);
        assert_eq!(spacing("ImageJ=1.54\nunit=pixel\nspacing=2\n"), None);
        assert_eq!(spacing("made by a scanner"), None);
        let ome = r#"<OME><Pixels SizeZ="3" PhysicalSizeX="20" PhysicalSizeY="10" PhysicalSizeZUnit="mm" PhysicalSizeZ="2">"#;
        assert_eq!(spacing(ome), Some([0.02, 0.01, 2.0]));
    }

    #[test]
    fn channels_and_times_are_not_slices() {
        for text in [
            "ImageJ=1.54\nimages=6\nchannels=2\nslices=3",
            r#"<Pixels SizeT="2">"#,
            r#"{"shape": [2, 3, 9, 9]}"#,
        ] {
            assert!(parse(text, None).unwrap_err().to_string().contains("4D"), "{text}");
        }
    }
}
