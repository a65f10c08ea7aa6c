//! The vertices on eight edges of a smooth field at once. [`Sampler::on_edge`] is the plain form.

use fearless_simd::{Simd, f64x8, i32x8, prelude::*, u32x8};

use super::{STENCIL, Sampler};
use crate::simd::eights::{EIGHT, Vectors, Wide, doubled, four_columns, single};
use crate::volume::Window;

/// The field around eight points.
struct Stencils<S: Simd> {
    middle: Wide<S>,
    /// Its neighbours along each axis.
    before: [Wide<S>; 3],
    after: [Wide<S>; 3],
    /// As [`Sampler::gradient`].
    gradient: Vectors<S>,
}

impl<S: Simd> Stencils<S> {
    #[inline(always)]
    fn at(window: &Window, offsets: u32x8<S>) -> Self {
        const MIDDLE: usize = STENCIL * Window::PLANE;
        let simd = offsets.simd;
        let mut around = [&[0.0; 2 * MIDDLE + 1]; EIGHT];
        for (around, offset) in around.iter_mut().zip(offsets.to_array()) {
            *around = window.values[offset as usize - MIDDLE..]
                .first_chunk()
                .expect("the window holds the stencil");
        }
        macro_rules! at {
            ($place:expr) => {
                Wide::from_fn(
                    simd,
                    #[inline(always)]
                    |lane| around[lane][$place],
                )
            };
        }
        let [left, before, middle, after] = four_columns(simd, |lane| &around[lane][MIDDLE - 2..]);
        let [_, y, z] = Window::STRIDES;
        let (before, after) =
            ([before, at!(MIDDLE - y), at!(MIDDLE - z)], [after, at!(MIDDLE + y), at!(MIDDLE + z)]);
        let wide = [
            at!(MIDDLE + 2) - left,
            at!(MIDDLE + 2 * y) - at!(MIDDLE - 2 * y),
            at!(MIDDLE + 2 * z) - at!(MIDDLE - 2 * z),
        ];
        let gradient = ((Vectors(after) - Vectors(before)) * 8.0 - Vectors(wide)) * (1.0 / 12.0);
        Self { middle, before, after, gradient }
    }
}

impl Sampler<'_> {
    /// The positions and normals that [`Sampler::on_edge`] gives up to eight points and axes of a smooth field.
    /// A normal is NaN where the gradient is zero. Returns whether none is.
    #[inline(always)]
    pub fn on_edges<S: Simd>(
        &self,
        simd: S,
        edges: &[[u8; 4]],
        positions: &mut [[f32; 3]],
        normals: &mut [[f32; 3]],
    ) -> bool {
        let eight: [[u8; 4]; EIGHT] = match edges.first_chunk() {
            Some(eight) => *eight,
            None => std::array::from_fn(|lane| edges[lane.min(edges.len() - 1)]),
        };
        let packed = u32x8::load_array_ref(simd, &eight.map(u32::from_le_bytes));
        let (point, axis) = ([packed & 255, packed >> 8 & 255, packed >> 16 & 255], packed >> 24);
        let is_along = [axis.simd_eq(0), axis.simd_eq(1), axis.simd_gt(1)];
        let first = point[0]
            + point[1] * Window::ROW as u32
            + point[2] * Window::PLANE as u32
            + self.offset([0; 3]) as u32;
        let stride = is_along[0].select(
            u32x8::splat(simd, 1),
            is_along[1]
                .select(u32x8::splat(simd, Window::ROW as u32), u32x8::splat(simd, Window::PLANE as u32)),
        );
        let (near, far) = (Stencils::at(self.window, first), Stencils::at(self.window, first + stride));
        let before = is_along[0].select(near.before[0], is_along[1].select(near.before[1], near.before[2]));
        let after = is_along[0].select(far.after[0], is_along[1].select(far.after[1], far.after[2]));
        let (a, b) = (near.middle, far.middle);

        // As `crossing` and `Frame::cleared`.
        let linear = a / (a - b);
        let bend = ((-linear + 2.0) * (before - a * 2.0 + b) + (linear + 1.0) * (a - b * 2.0 + after)) / 6.0;
        let slope = b - a - bend;
        let t = a * 2.0 / ((slope * slope - bend * 4.0 * a).max_precise(0.0).sqrt().copysign(a) - slope);
        let t = t.max_precise(self.frame.clearance).min(1.0 - self.frame.clearance);

        let mut index = [t; 3];
        for a in 0..3 {
            index[a] = point[a].bitcast::<i32x8<S>>().to_float::<Wide<S>>()
                + is_along[a].select(t, Wide::splat(simd, 0.0));
        }
        let ([i, j, k], corner) = (doubled(index), self.cells.corner.map(|first| first as f64));
        let (axes, origin) = (self.frame.grid.axes(), self.frame.grid.to_world([0.0; 3]));
        let (index, Vectors(gradient)) =
            ([i + corner[0], j + corner[1], k + corner[2]], near.gradient * (-t + 1.0) + far.gradient * t);
        let (mut position, mut turned, dual) = ([t; 3], [t; 3], &self.frame.dual);
        for a in 0..3 {
            position[a] = single(
                index[0] * axes[(a, 0)] + index[1] * axes[(a, 1)] + index[2] * axes[(a, 2)] + origin[a],
            );
            turned[a] = gradient[0] * dual[(a, 0)] + gradient[1] * dual[(a, 1)] + gradient[2] * dual[(a, 2)];
        }
        let [x, y, z] = doubled(turned);
        let scale = f64x8::splat(simd, 1.0) / (x * x + y * y + z * z).sqrt();
        let normal = [single(x * scale), single(y * scale), single(z * scale)];
        Vectors(position).store(positions);
        Vectors(normal).store(normals);
        !normal[0].is_nan().any_true()
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::super::{Cells, Frame, Quality, place_window};
    use super::*;
    use crate::simd::dispatch;
    use crate::testing::grids::turned;
    use crate::testing::masks::noise;
    use crate::volume::Region;

    #[test]
    fn eight_edges_give_what_each_does_alone() {
        let (dims, mut random) = ([40; 3], fastrand::Rng::with_seed(1));
        let (grid, mask, mut window) =
            (turned(dims, [0.4, 0.7, 2.0], [0.3, 0.2, 0.1]), noise(dims, 0.5, 1), Window::default());
        let (frame, cells) =
            (Frame::new(&grid, Region::whole(dims), Quality::Smooth).unwrap(), Cells::new(&mask, [3; 3]));
        place_window(&mut window, [3; 3]);
        window.values.fill_with(|| random.f32() - 0.5);
        let sampler = Sampler { frame: &frame, cells: &cells, window: &window };
        let place = |[x, y, z, axis]: [u8; 4]| ([x, y, z].map(usize::from), usize::from(axis));
        let is_crossed = |&edge: &[u8; 4]| {
            let [_, a, b, _] = sampler.along(sampler.offset(place(edge).0), place(edge).1);
            a * b < 0.0
        };
        let edges = std::iter::repeat_with(|| [32, 32, 32, 3].map(|end| random.u8(..end)));
        for edges in Vec::from_iter(edges.filter(is_crossed).take(805)).chunks(EIGHT) {
            let [mut positions, mut normals] = [(); 2].map(|()| vec![[0.0; 3]; edges.len()]);
            assert!(
                dispatch!(Level::new(), simd => sampler.on_edges(simd, edges, &mut positions, &mut normals))
            );
            let alone = edges.iter().map(|&edge| sampler.on_edge(place(edge).0, place(edge).1));
            assert!(alone.map(|one| (one.position, one.normal)).eq(positions.into_iter().zip(normals)));
        }
    }
}
