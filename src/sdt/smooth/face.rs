//! A face between two voxels, and what is met by walking from it within its plane.

use crate::volume::Mask;

/// A cliff of more layers than this is sheer. Upsampling by 5 leaves risers of 5 layers.
const HIGHEST_RISER: isize = 8;
/// A terrace no wider than one part in this many of the run before it is only a bevel, as an opening
/// leaves on a box. The terrace around the pole of a ball is at least one part in 5. With 8, rounding to
/// voxels makes a cylinder of radius 8 pass for a box.
const BEVEL: isize = 12;

/// The two axes at right angles to one.
pub fn tangents(axis: usize) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][axis]
}

/// One voxel along an axis, up or down.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Step {
    pub axis: usize,
    pub sign: isize,
}

impl Step {
    /// Down, then up.
    pub fn both(axis: usize) -> [Self; 2] {
        [-1, 1].map(|sign| Self { axis, sign })
    }

    pub fn reversed(self) -> Self {
        Self { sign: -self.sign, ..self }
    }

    /// `voxel`, moved by `count` of these.
    #[inline]
    pub fn shift(self, voxel: [isize; 3], count: isize) -> [isize; 3] {
        std::array::from_fn(|a| voxel[a] + if a == self.axis { self.sign * count } else { 0 })
    }
}

/// What lies past the end of a run of faces.
#[derive(Clone, Copy, PartialEq)]
pub enum End {
    /// The next terrace of a smooth surface, one layer away.
    Terrace,
    /// A cliff, and then more surface that faces the same way.
    Riser { up: bool },
    /// A higher cliff, or the image's edge.
    Sheer,
}

/// One side of a voxel.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Face {
    pub voxel: [isize; 3],
    pub outwards: Step,
}

impl Face {
    pub fn tangents(self) -> [usize; 2] {
        tangents(self.outwards.axis)
    }

    #[inline]
    pub fn moved(self, step: Step, count: isize) -> Self {
        Self { voxel: step.shift(self.voxel, count), ..self }
    }

    /// Whether the voxel this many layers further out is foreground.
    #[inline]
    fn layer(self, mask: &Mask, layer: isize) -> bool {
        mask.nearest(self.outwards.shift(self.voxel, layer))
    }

    /// Whether it parts the foreground from the background. Caps do not.
    #[inline]
    pub fn on_surface(self, mask: &Mask) -> bool {
        let (outer, get) =
            (self.outwards.shift(self.voxel, 1), |voxel: [isize; 3]| mask.get(voxel.map(|i| i as usize)));
        mask.in_image(self.voxel) && mask.in_image(outer) && get(self.voxel) && !get(outer)
    }

    /// The number of faces on the surface that follow this one in a row.
    pub fn followers(self, mask: &Mask, step: Step) -> isize {
        (1..).take_while(|&i| self.moved(step, i).on_surface(mask)).count() as isize
    }

    /// How many layers further out the surface lies, if that is within [`HIGHEST_RISER`].
    fn height(self, mask: &Mask) -> Option<isize> {
        if self.layer(mask, 0) {
            (0..=HIGHEST_RISER).find(|&layer| !self.layer(mask, layer + 1))
        } else {
            (-HIGHEST_RISER..0).rev().find(|&layer| self.layer(mask, layer))
        }
    }

    /// Of the last face of a run that goes by `step`.
    pub fn end(self, mask: &Mask, step: Step) -> End {
        if !mask.in_image(step.shift(self.voxel, 1)) {
            return End::Sheer;
        }
        let cliff = |distance: isize| match self.moved(step, distance).height(mask) {
            Some(-1..=1) => None,
            Some(height) => Some(End::Riser { up: height > 0 }),
            None => Some(End::Sheer),
        };
        let past_a_bevel = || {
            let len = 1 + self.followers(mask, step.reversed());
            (1..=len / BEVEL).find_map(|width| cliff(1 + width))
        };
        cliff(1).or_else(past_a_bevel).unwrap_or(End::Terrace)
    }

    /// Of the last face of a run that goes by `step`: the first face of the wall there, and the step
    /// along that wall.
    pub fn round_the_edge(self, mask: &Mask, step: Step) -> (Self, Step) {
        let next = self.moved(step, 1);
        if next.layer(mask, 0) {
            (Self { outwards: step.reversed(), ..next.moved(self.outwards, 1) }, self.outwards)
        } else {
            (Self { outwards: step, ..self }, self.outwards.reversed())
        }
    }
}
