//! Which space the bone surrounds, told by rays. A gap in the cortex lets few of them out, however wide it is.

use std::array::from_fn;

use super::cells::Cells;
use super::frame::Frame;
use crate::volume::{Mask, Region};

/// Cells along the bone's radius.
const CELLS: f64 = 24.0;
/// Of the 26 rays from a place deep in the bone, this many at least meet bone or leave by a cut. From the floor of
/// a shallow cup, such as a joint's socket, 17 do.
const DEEP: usize = 22;

/// Masks of the frame.
pub struct Enclosure {
    /// Where all eight rays in some plane of the grid meet bone.
    pub ringed: Mask,
    /// The cells of that which have no bone, and lie in no mere hollow of the bone's surface.
    pub deep: Mask,
}

/// The cells from which a ray along `step` meets `bone`, or leaves by a face that counts as `closed`.
fn shadow(bone: &Mask, step: [isize; 3], closed: [[bool; 2]; 3]) -> Mask {
    let dims = bone.dims();
    let index = |[x, y, z]: [usize; 3]| (z * dims[1] + y) * dims[0] + x;
    let mut met = vec![false; dims.iter().product()];
    for place in Region::whole(dims).cubes(1).map(|cell| cell.start) {
        // The next cell along the ray has had its turn.
        let cell = from_fn(|a| if step[a] > 0 { dims[a] - 1 - place[a] } else { place[a] });
        let next: [usize; 3] = from_fn(|a| cell[a].wrapping_add_signed(step[a]));
        met[index(cell)] = match (0..3).find(|&a| next[a] >= dims[a]) {
            Some(axis) => closed[axis][usize::from(step[axis] > 0)],
            None => met[index(next)] || bone.get(next),
        };
    }
    Mask::from_fn(dims, |cell| met[index(cell)])
}

impl Enclosure {
    /// `radius` is the bone's, in mm.
    pub fn new(bone: &Mask, frame: &Frame, radius: f64) -> Self {
        let cells = Cells::new(&frame.grid, radius / CELLS);
        let bone = cells.touched(bone);
        let steps = (0..27).filter(|&i| i != 13).map(|i| [i % 3 - 1, i / 3 % 3 - 1, i / 9 - 1]);
        let flat = steps.clone().filter(|step| step.contains(&0));
        let flat = Vec::from_iter(flat.map(|step| (step, shadow(&bone, step, [[false; 2]; 3]))));
        let all = Vec::from_iter(steps.map(|step| shadow(&bone, step, frame.cuts)));
        let ringed = Mask::from_fn(cells.dims, |cell| {
            (0..3).any(|axis| flat.iter().all(|(step, met)| step[axis] != 0 || met.get(cell)))
        });
        let is_deep = |cell| {
            !bone.get(cell) && ringed.get(cell) && all.iter().filter(|met| met.get(cell)).count() >= DEEP
        };
        Self { deep: cells.voxels(&Mask::from_fn(cells.dims, is_deep)), ringed: cells.voxels(&ringed) }
    }
}
