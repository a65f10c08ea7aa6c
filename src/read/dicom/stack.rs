//! Puts the frames of a segmentation, which come in any order and with gaps, on one grid.

use nalgebra::Vector3;

use super::parse::{self, Item, Tag};
use crate::read::faults::{corrupt, unfit};
use crate::read::geometry::Geometry;
use crate::volume::Grid;
use crate::{Error, Result};

/// How far a frame may lie off the grid, in voxels. Positions are decimal text, often rounded to
/// 0.01 mm on slices 0.3 mm apart.
const OFF_GRID: f64 = 0.1;
/// Direction cosines and pixel sizes count as equal within this share.
const SAME: f64 = 1e-3;

pub(super) struct Stack {
    pub geometry: Geometry,
    /// The slice of each frame.
    pub slices: Vec<usize>,
    /// Whether an empty slice was added at each end.
    pub padded: bool,
}

/// A frame's own functional group, else the one that all frames share.
pub(super) fn group<'a>(file: &'a Item, frame: &'a Item, tag: Tag) -> Option<&'a Item> {
    frame.items(tag).first().or_else(|| file.items(parse::SHARED_GROUPS).first()?.items(tag).first())
}

fn irregular(what: &str) -> Error {
    unfit(
        format!("its frames lie on no one grid: {what}"),
        "Resample it, as by loading it in 3D Slicer and saving it as NRRD",
    )
}

pub(super) fn arrange(file: &Item, [nx, ny]: [usize; 2], warnings: &mut Vec<String>) -> Result<Stack> {
    let frames = file.items(parse::PER_FRAME_GROUPS);
    let unplaced =
        || unfit("its frames have no position in the patient", "Give the segmentation of a 3D scan");
    let orientation = |frame| group(file, frame, parse::PLANE_ORIENTATION)?.decimals::<6>(parse::ORIENTATION);
    let pixel = |frame| group(file, frame, parse::PIXEL_MEASURES)?.decimals::<2>(parse::PIXEL_SPACING);
    let position =
        |frame| group(file, frame, parse::PLANE_POSITION)?.decimals(parse::POSITION).map(Vector3::from);
    let first = frames.first().ok_or_else(unplaced)?;
    let cosines = orientation(first).ok_or_else(unplaced)?;
    // The distance between rows comes first.
    let [dy, dx] = pixel(first)
        .filter(|sizes| sizes.iter().all(|&size| size > 0.0))
        .ok_or_else(|| corrupt("it gives no pixel spacing"))?;
    for frame in frames {
        if !orientation(frame).is_some_and(|other| (0..6).all(|i| (other[i] - cosines[i]).abs() < SAME)) {
            return Err(irregular("they are not parallel"));
        }
        if !pixel(frame).is_some_and(|[y, x]| (x / dx - 1.0).abs() < SAME && (y / dy - 1.0).abs() < SAME) {
            return Err(irregular("their pixels differ in size"));
        }
    }
    let [i, j] = [0, 3].map(|at| Vector3::from_column_slice(&cosines[at..at + 3]));
    if [i.norm(), j.norm(), i.cross(&j).norm()].iter().any(|length| (length - 1.0).abs() > 10.0 * SAME) {
        return Err(corrupt("its orientation is not two unit vectors at a right angle"));
    }
    let (i, j, normal) = (i.normalize(), j.normalize(), i.cross(&j).normalize());
    let positions: Vec<Vector3<f64>> =
        frames.iter().map(position).collect::<Option<_>>().ok_or_else(unplaced)?;
    let heights: Vec<f64> = positions.iter().map(|position| position.dot(&normal)).collect();

    let measure = |tag| {
        let [size] =
            group(file, first, parse::PIXEL_MEASURES)?.decimals(tag).or_else(|| file.decimals(tag))?;
        Some(size.abs()).filter(|&size| size > 0.0)
    };
    let (stated, thickness) = (measure(parse::SPACING_BETWEEN_SLICES), measure(parse::SLICE_THICKNESS));
    let mut slices = number_slices(&heights, OFF_GRID * dx.min(dy), stated, thickness, warnings)?;
    let [lowest, highest] = [slices.iter().min(), slices.iter().max()]
        .map(|z| slices.iter().position(|other| Some(other) == z).unwrap_or(0));
    let span = slices[highest];
    // The step follows the positions, not the normal: a tilted gantry shears the stack.
    let (direction, dz) = match span {
        0 => (normal, stated.or(thickness)),
        _ => {
            let step = (positions[highest] - positions[lowest]) / span as f64;
            (step.normalize(), Some(step.norm()))
        }
    };
    let step = direction * dz.unwrap_or(dx);
    for (position, &z) in positions.iter().zip(&slices) {
        let off = position - positions[lowest] - step * z as f64;
        if [(i, dx), (j, dy), (normal, step.norm())]
            .iter()
            .any(|(axis, size)| off.dot(axis).abs() > OFF_GRID * size)
        {
            return Err(irregular("they are unevenly spaced, or shifted against each other"));
        }
    }

    // Without empty slices at its ends, a whole bone would count as cut off by the image's edge.
    let sources: usize = file
        .items(parse::REFERENCED_SERIES)
        .iter()
        .map(|series| series.items(parse::REFERENCED_INSTANCES).len())
        .sum();
    let padded = sources != span + 1;
    let padding = usize::from(padded);
    slices.iter_mut().for_each(|z| *z += padding);
    let geometry = Geometry {
        directions: [i, j, direction].map(Into::into),
        origin: (positions[lowest] - direction * dz.unwrap_or(0.0) * padding as f64).into(),
        ..Geometry::upright([nx, ny, span + 1 + 2 * padding], dz.map(|dz| [dx, dy, dz]))
    };
    Ok(Stack { geometry, slices, padded })
}

/// The slice of each height, from 0. Heights within `same` of each other are one slice.
fn number_slices(
    heights: &[f64],
    same: f64,
    stated: Option<f64>,
    thickness: Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<Vec<usize>> {
    let same = same.min(OFF_GRID * stated.or(thickness).unwrap_or(f64::INFINITY));
    let mut levels = heights.to_vec();
    levels.sort_by(f64::total_cmp);
    levels.dedup_by(|later, earlier| *later - *earlier < same);
    let gaps: Vec<f64> = levels.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let Some(least) = gaps.iter().copied().reduce(f64::min) else { return Ok(vec![0; heights.len()]) };
    let fits =
        |&step: &f64| gaps.iter().all(|gap| (gap / step - (gap / step).round().max(1.0)).abs() < OFF_GRID);
    // Rounding makes the least gap too small, which would miscount the slices in a long one.
    let near: Vec<f64> = gaps.iter().copied().filter(|&gap| gap <= 1.5 * least).collect();
    let measured = near.iter().sum::<f64>() / near.len() as f64;
    let step = stated.filter(fits).or(Some(measured).filter(fits)).or(thickness.filter(fits));
    let step = step.ok_or_else(|| irregular("they are unevenly spaced"))?;
    let differs = |a: f64, b: f64| (a / b - 1.0).abs() > OFF_GRID;
    if let Some(claimed) = stated.or(thickness).filter(|&claimed| differs(claimed, step)) {
        let step = step as f32;
        warnings.push(format!("The header gives slices of {claimed} mm, but the frames lie {step} mm apart. That distance is used."));
    } else if differs(least, step) {
        let step = step as f32;
        warnings.push(format!("No two frames are neighbours at the header's {step} mm. The slices between them are taken as empty."));
    }
    let mut numbers = vec![0usize];
    for gap in gaps {
        numbers.push(numbers[numbers.len() - 1].saturating_add((gap / step).round() as usize));
    }
    Grid::check_dims([1, 1, numbers[numbers.len() - 1].saturating_add(1)])?;
    Ok(heights
        .iter()
        .map(|&height| numbers[levels.partition_point(|&level| level <= height).max(1) - 1])
        .collect())
}
