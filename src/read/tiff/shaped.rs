//! The description that tifffile writes by default: the shape of the array that it was given.

use serde_json::Value;

use super::description::Description;
use crate::read::faults::unfit;
use crate::read::image::several_volumes;
use crate::{Error, Result};

/// For pages that cannot be read: what the array's shape adds to `error`.
pub fn explain(text: &str, error: Error) -> Error {
    match parse(text) {
        Ok(Description { slices: Some(3 | 4), .. }) | Ok(Description { page: Some([3 | 4, _]), .. }) => {
            unfit(
                "its pages cannot be read as grey: tifffile saves an array with a side of 3 or 4 as colour (RGB)",
                "If it is a 3D image, save it with `photometric='minisblack'`",
            )
        }
        Ok(_) => error,
        Err(fault) => fault,
    }
}

/// Text of any other kind gives an empty description.
pub fn parse(text: &str) -> Result<Description> {
    let json: Value = serde_json::from_str(text).unwrap_or_default();
    let shape: Vec<usize> = match text.strip_prefix("shape=(") {
        Some(older) => older.split([',', ')']).filter_map(|n| n.trim().parse().ok()).collect(),
        None => json["shape"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|n| n.as_u64()?.try_into().ok())
            .collect(),
    };
    let letters = json["axes"].as_str().unwrap_or_default().to_uppercase();
    let named = shape.iter().copied().zip(letters.chars().chain(std::iter::repeat('Q')));
    // Q and I are axes without a meaning.
    match named.filter(|&(size, _)| size > 1).collect::<Vec<_>>()[..] {
        [_, _, _, .., (count @ (3 | 4), _)] => Err(unfit(
            format!(
                "the image is 4D: each voxel has {count} values, which are a colour (RGB) or a channel for each class"
            ),
            "Export the segmentation as a label map",
        )),
        [(first, _), _, _, .., (last, _)] => Err(several_volumes(first.min(last))),
        [(slices, 'Z' | 'Q' | 'I'), (height, 'Y' | 'Q'), (width, 'X' | 'Q')] => Ok(Description {
            slices: Some(slices),
            page: Some([width, height]),
            contiguous: json["truncated"] == true,
            ..Description::default()
        }),
        [_, _, _] => Err(unfit(
            "the `axes` in its description are not slices, rows and columns",
            "Save it with the axes ZYX",
        )),
        _ => Ok(Description::default()),
    }
}
