//! The structuring element: the voxel offsets within a radius.

use crate::volume::Length;

/// Added to the radius, in its own unit, so that an offset exactly on the sphere belongs to the
/// ball although headers hold the spacing in single precision.
const RADIUS_SLACK: f64 = 1e-6;

/// The offsets d with |d| ≤ radius.
#[derive(Clone, Copy, Debug)]
pub struct Ball {
    radius: f64,
    /// One step along each axis, in the radius's unit.
    pub spacing: [f64; 3],
}

impl Ball {
    pub fn new(radius: Length, spacing: [f64; 3]) -> Self {
        let spacing = match radius {
            Length::Voxels(_) => [1.0; 3],
            Length::Mm(_) => spacing,
        };
        Self { radius: radius.value() + RADIUS_SLACK, spacing }
    }

    /// The largest offset along each axis. It saturates for an absurd radius.
    pub fn reach(&self) -> [usize; 3] {
        self.spacing.map(|step| (self.radius / step) as usize)
    }

    /// The squared length of `steps` voxels along `axis`.
    pub fn squared(&self, axis: usize, steps: usize) -> f64 {
        (steps as f64 * self.spacing[axis]).powi(2)
    }

    /// The largest offset along `axis` on a line at the squared distance `off_centre` from the
    /// centre, if that line meets the ball.
    pub fn half_chord(&self, axis: usize, off_centre: f64) -> Option<usize> {
        let left = self.radius * self.radius - off_centre;
        (left >= 0.0).then(|| (left.sqrt() / self.spacing[axis]) as usize)
    }

    /// The ball as chords along x: entry `w` lists the offsets in y and z of those of half-length `w`.
    pub fn chords(&self) -> Vec<Vec<[isize; 2]>> {
        let [rx, ry, rz] = self.reach().map(|reach| reach as isize);
        let mut chords = vec![Vec::new(); rx as usize + 1];
        for dz in -rz..=rz {
            for dy in -ry..=ry {
                let off_centre = self.squared(1, dy.unsigned_abs()) + self.squared(2, dz.unsigned_abs());
                if let Some(half) = self.half_chord(0, off_centre) {
                    chords[half].push([dy, dz]);
                }
            }
        }
        chords
    }
}
