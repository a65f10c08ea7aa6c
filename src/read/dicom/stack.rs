//! Puts frames, which come in any order and with gaps, on one grid.

use nalgebra::Vector3;

use super::parse::{self, Item, Tag};
use crate::read::faults::{corrupt, unfit};
use crate::read::geometry::{Geometry, OFF_GRID, same_size};
use crate::volume::Grid;
use crate::{Error, Result};

/// Direction cosines count as equal within this.
const SAME: f64 = 1e-3;

pub(super) struct Stack {
    pub geometry: Geometry,
    /// The slice of each frame.
    pub slices: Vec<usize>,
}

/// A frame's own functional group, else the one that all frames share, else the file's own attributes.
pub(super) fn group<'a>(file: &'a Item, frame: &'a Item, tag: Tag) -> &'a Item {
    let shared = || file.items(parse::SHARED_GROUPS).first()?.items(tag).first();
    frame.items(tag).first().or_else(shared).unwrap_or(file)
}

/// A frame's thickness or its distance to the next, in mm.
pub(super) fn measure(file: &Item, frame: &Item, tag: Tag) -> Option<f64> {
    let [size] = group(file, frame, parse::PIXEL_MEASURES).decimals(tag).or_else(|| file.decimals(tag))?;
    Some(size.abs()).filter(|&size| size > 0.0)
}

/// Where a frame lies.
#[derive(Clone, Copy)]
pub(super) struct Plane {
    position: Vector3<f64>,
    cosines: [f64; 6],
    /// The distance between rows comes first.
    pixel: [f64; 2],
}

impl Plane {
    pub fn of(file: &Item, frame: &Item) -> Result<Self> {
        let position =
            group(file, frame, parse::PLANE_POSITION).decimals(parse::POSITION).ok_or_else(unplaced)?;
        let cosines =
            group(file, frame, parse::PLANE_ORIENTATION).decimals(parse::ORIENTATION).ok_or_else(unplaced)?;
        let pixel = group(file, frame, parse::PIXEL_MEASURES).decimals(parse::PIXEL_SPACING);
        let pixel = pixel.filter(|sizes| sizes.iter().all(|&size| size > 0.0));
        Ok(Self {
            position: position.into(),
            cosines,
            pixel: pixel.ok_or_else(|| corrupt("it gives no pixel spacing"))?,
        })
    }
}

fn unplaced() -> Error {
    unfit(
        "its frames have no position or orientation in the patient, so their order is unknown",
        "Give a 3D scan or its segmentation, or export the slices as TIFF",
    )
}

pub(super) fn other_distance(claimed: f64, step: f64) -> String {
    let step = step as f32;
    format!(
        "The header gives slices of {claimed} mm, but the frames lie {step} mm apart. That distance is used."
    )
}

fn irregular(what: &str) -> Error {
    unfit(
        format!("its frames lie on no one grid: {what}"),
        "Resample it, as by loading it in 3D Slicer and saving it as NRRD",
    )
}

/// `stated` and `thickness` are what the header says of the distance between slices, in mm.
pub(super) fn arrange(
    planes: &[Plane],
    [nx, ny]: [usize; 2],
    stated: Option<f64>,
    thickness: Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<Stack> {
    let &Plane { cosines, pixel: [dy, dx], .. } = planes.first().ok_or_else(unplaced)?;
    for &Plane { cosines: other, pixel: [y, x], .. } in planes {
        if (0..6).any(|i| (other[i] - cosines[i]).abs() >= SAME) {
            return Err(irregular("they are not parallel"));
        }
        if !same_size(x, dx) || !same_size(y, dy) {
            return Err(irregular("their pixels differ in size"));
        }
    }
    let [i, j] = [0, 3].map(|at| Vector3::from_column_slice(&cosines[at..at + 3]));
    if [i.norm(), j.norm(), i.cross(&j).norm()].iter().any(|length| (length - 1.0).abs() > 10.0 * SAME) {
        return Err(corrupt("its orientation is not two unit vectors at a right angle"));
    }
    let (i, j, normal) = (i.normalize(), j.normalize(), i.cross(&j).normalize());
    let positions: Vec<Vector3<f64>> = planes.iter().map(|plane| plane.position).collect();
    let heights: Vec<f64> = positions.iter().map(|position| position.dot(&normal)).collect();

    let slices = number_slices(&heights, OFF_GRID * dx.min(dy), stated, thickness, warnings)?;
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

    let geometry = Geometry {
        directions: [i, j, direction].map(Into::into),
        origin: positions[lowest].into(),
        oriented: true,
        ..Geometry::upright([nx, ny, span + 1], dz.map(|dz| [dx, dy, dz]))
    };
    Ok(Stack { geometry, slices })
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
    let step = step.ok_or_else(|| irregular("they are unevenly spaced, with gaps of different sizes"))?;
    let differs = |a: f64, b: f64| (a / b - 1.0).abs() > OFF_GRID;
    if let Some(claimed) = stated.or(thickness).filter(|&claimed| differs(claimed, step)) {
        warnings.push(other_distance(claimed, step));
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
