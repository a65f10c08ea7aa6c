//! What the mesher needs from a transform.

use super::{DenseField, Window};

/// A function on the voxel grid that is negative inside a mask. It has values at least within two
/// voxels, along each axis, of every voxel that has a face on the mask's surface, even where that
/// is past the image's edge.
pub trait Field: Sync {
    /// The value at a voxel of the image.
    fn value(&self, voxel: [usize; 3]) -> f32;

    /// Fills `window` wherever the field has values.
    fn load(&self, window: &mut Window);
}

impl Field for DenseField {
    fn value(&self, voxel: [usize; 3]) -> f32 {
        self.get(voxel)
    }

    /// Past its region, the field continues by linear extrapolation, as in the paper.
    fn load(&self, window: &mut Window) {
        // Each index reads two voxels: the nearest, and the next one inwards with a negative weight.
        let taps = |axis: usize| -> Vec<(usize, usize, f32)> {
            let (first, last) = (self.region.start[axis] as isize, self.region.end[axis] as isize - 1);
            let tap = |index: isize| {
                let nearest = index.clamp(first, last);
                let inner = (nearest - (index - nearest).signum()).clamp(first, last);
                ((nearest - first) as usize, (inner - first) as usize, (index - nearest).abs() as f32)
            };
            (window.start[axis]..).take(window.dims[axis]).map(tap).collect()
        };
        let [xs, ys, zs] = [0, 1, 2].map(taps);
        let [nx, ny, _] = self.region.dims();
        let extend = |edge: f32, inner: f32, steps: f32| edge + steps * (edge - inner);
        let within = xs.iter().all(|tap| tap.2 == 0.0);
        for (k, &(z, inner_z, steps_z)) in zs.iter().enumerate() {
            for (j, &(y, inner_y, steps_y)) in ys.iter().enumerate() {
                let row = |y: usize, z: usize| &self.values[(z * ny + y) * nx..][..nx];
                let offset = window.offset([0, j, k]);
                let out = &mut window.values[offset..][..xs.len()];
                if within && steps_y == 0.0 && steps_z == 0.0 {
                    out.copy_from_slice(&row(y, z)[xs[0].0..][..xs.len()]);
                    continue;
                }
                let rows = [row(y, z), row(inner_y, z), row(y, inner_z), row(inner_y, inner_z)];
                for (out, &(x, inner_x, steps_x)) in out.iter_mut().zip(&xs) {
                    let [a, b, c, d] = rows.map(|row| extend(row[x], row[inner_x], steps_x));
                    *out = extend(extend(a, b, steps_y), extend(c, d, steps_y), steps_z);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::volume::Region;

    #[test]
    fn a_dense_plane_continues_as_the_same_plane() {
        let plane = |[x, y, z]: [isize; 3]| (2 * x - 3 * y + 5 * z) as f32;
        let region = Region { start: [1, 0, 2], end: [4, 2, 5] };
        let values = (0..18).map(|i| plane([1 + i % 3, i / 3 % 2, 2 + i / 6])).collect();
        let mut window = Window::default();
        window.place([-2; 3], [9; 3]);
        DenseField { region, values }.load(&mut window);
        for point in (0..729).map(|i| [i % 9, i / 9 % 9, i / 81]) {
            assert_eq!(window.values[window.offset(point)], plane(point.map(|i| i as isize - 2)));
        }
    }
}
