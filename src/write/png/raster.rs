//! One shaded view of a mesh.

use fearless_simd::{Level, Simd, prelude::*};
use nalgebra::Vector3;
use rayon::prelude::*;

use super::camera::Camera;
use super::canvas::{Canvas, WHITE};
use super::depth::{Buffer, Point, bands, spans};
use crate::Mesh;
use crate::simd::dispatch;
use crate::simd::eights::{EIGHT, Vectors, Wide};

/// Samples along each side of a pixel.
const SAMPLES: usize = 3;
/// Rows of pixels in one task.
const BAND: usize = 8;
/// A pixel whose samples' depths span less than this many samples shows one smooth patch, and is shaded once.
const SMOOTH: f32 = 8.0;
/// Towards the lamp, which is above the viewer's left shoulder. A unit vector.
const LAMP: Vector3<f32> = Vector3::new(-0.36, 0.48, 0.8);
/// Occlusion is judged from this many points, within this many pixels.
const TAPS: usize = 24;
const REACH: usize = 28;
/// The share of its light that the bottom of a deep pit loses.
const OCCLUSION: f32 = 0.55;
/// The depth of the background, in pixels. Its square is finite.
const FAR: f32 = -1e15;

/// A pixel before occlusion.
#[derive(Clone, Copy, Default)]
struct Pixel {
    /// The part of its colour that occlusion dims, and the white that it does not.
    lit: [u8; 3],
    white: u8,
    /// In 127ths.
    normal: [i8; 3],
}

struct View<'a> {
    mesh: &'a Mesh,
    colours: &'a [[u8; 3]],
    camera: Camera,
    points: Vec<Point>,
    halfway: Vector3<f32>,
}

impl View<'_> {
    #[inline(always)]
    fn corners(&self, triangle: u32) -> [Point; 3] {
        self.mesh.triangles[triangle as usize].map(|vertex| self.points[vertex as usize])
    }

    /// The lit colour, the gleam and the normal at a sample that shows a triangle.
    #[inline(always)]
    fn shade(&self, index: u32, sample: [usize; 2]) -> (Vector3<f32>, f32, Vector3<f32>) {
        let (mesh, triangle) = (self.mesh, self.mesh.triangles[index as usize]);
        let (spans, vertices) =
            (spans(self.corners(index), sample.map(|i| i as i32 as f32)), triangle.map(|v| v as usize));
        let weights = Vector3::from(spans) / (spans[0] + spans[1] + spans[2]).max(f32::MIN_POSITIVE);
        let mix = |[a, b, c]: [Vector3<f32>; 3]| a * weights.x + b * weights.y + c * weights.z;
        let normal = if mesh.is_cap(triangle) {
            let [a, b, c] = vertices.map(|v| Vector3::from(mesh.vertices[v]));
            (b - a).cross(&(c - a))
        } else {
            mix(vertices.map(|v| mesh.normals[v].into()))
        };
        let normal = self.camera.turn(normal.into()).try_normalize(0.0).unwrap_or(Vector3::z());
        let light = 0.44 + 0.38 * normal.dot(&LAMP).max(0.0) + 0.22 * normal.z.max(0.0);
        // Less would gleam by nothing, through numbers too small for the processor's usual speed.
        let gleam = 20.0 * normal.dot(&self.halfway).max(0.5).powi(48);
        (mix(vertices.map(|v| self.colours[v].map(f32::from).into())) * light, gleam, normal)
    }

    /// A pixel, and its depth in pixels.
    #[inline(always)]
    fn pixel(&self, buffer: &Buffer, [x, y]: [usize; 2]) -> (Pixel, f32) {
        const COUNT: usize = SAMPLES * SAMPLES;
        let sample = |i: usize| [x * SAMPLES + i % SAMPLES, y * SAMPLES + i / SAMPLES];
        let (mut deepest, mut nearest) = (f32::INFINITY, f32::NEG_INFINITY);
        for depth in (0..COUNT).map(|i| buffer.depth(sample(i))) {
            (deepest, nearest) = (
                if depth < deepest { depth } else { deepest },
                if depth > nearest { depth } else { nearest },
            );
        }
        if nearest == f32::NEG_INFINITY {
            return (Pixel { white: WHITE[0], ..Pixel::default() }, FAR);
        }
        let samples = if nearest - deepest < SMOOTH { COUNT / 2..COUNT / 2 + 1 } else { 0..COUNT };
        let (mut lit, mut white, mut shown, share) =
            (Vector3::zeros(), 0.0, (Vector3::z(), FAR), (samples.len() as f32).recip());
        for at in samples.map(sample) {
            if buffer.depth(at).is_finite() {
                let (colour, gleam, normal) = self.shade(buffer.triangle(at), at);
                (lit, white, shown) =
                    (lit + colour, white + gleam, (normal, buffer.depth(at) / SAMPLES as f32));
            } else {
                white += f32::from(WHITE[0]);
            }
        }
        let byte = |sum: f32| (sum * share + 0.5) as u8;
        let normal = shown.0.map(|part| (127.0 * part) as i8).into();
        (Pixel { lit: lit.map(byte).into(), white: byte(white), normal }, shown.1)
    }
}

/// The share of the light that reaches eight pixels past what lies around them. The first has its depth at `at`.
#[inline(always)]
fn openness<S: Simd>(
    simd: S,
    pixels: &[Pixel],
    depths: &[f32],
    at: usize,
    taps: &[([f32; 2], isize)],
) -> Wide<S> {
    let (own, mut hidden) = (Wide::from_slice(simd, &depths[at..][..EIGHT]), Wide::splat(simd, 0.0));
    if own.simd_eq(FAR).all_true() {
        return hidden;
    }
    let parts: [[f32; EIGHT]; 3] = std::array::from_fn(|a| {
        std::array::from_fn(|lane| pixels.get(lane).map_or(0.0, |pixel| f32::from(pixel.normal[a]) / 127.0))
    });
    let normal = Vectors([parts[0].simd_into(simd), parts[1].simd_into(simd), parts[2].simd_into(simd)]);
    for &([right, down], offset) in taps {
        let other = Wide::from_slice(simd, &depths[at.wrapping_add_signed(offset)..][..EIGHT]);
        let way = Vectors([Wide::splat(simd, right), Wide::splat(simd, -down), other - own]);
        hidden = other.simd_gt(FAR).select(hidden + (way.dot(normal) / way.norm()).max(0.0), hidden);
    }
    hidden.mul_add(-OCCLUSION / taps.len() as f32, 1.0)
}

/// The mesh in the middle of a white image, at `scale` pixels a millimetre.
pub fn render(mesh: &Mesh, colours: &[[u8; 3]], camera: Camera, size: [usize; 2], scale: f32) -> Canvas {
    let ([low, high], fine) = (camera.bounds(mesh), size.map(|pixels| pixels * SAMPLES));
    let project = |&vertex: &[f32; 3]| {
        let point = (camera.turn(vertex) - (low + high) / 2.0) * scale * SAMPLES as f32;
        [(fine[0] - 1) as f32 / 2.0 + point.x, (fine[1] - 1) as f32 / 2.0 - point.y, point.z]
    };
    let (points, halfway) = (mesh.vertices.iter().map(project).collect(), (LAMP + Vector3::z()).normalize());
    let (view, stride) = (View { mesh, colours, camera, points, halfway }, size[0] + 2 * REACH + EIGHT);
    let bands = dispatch!(Level::new(), _ => bands(&view.points, &mesh.triangles, fine, BAND * SAMPLES));
    let (mut pixels, mut depths) =
        (vec![Pixel::default(); size[0] * size[1]], vec![FAR; stride * (size[1] + 2 * REACH)]);
    let tasks = (
        bands,
        pixels.par_chunks_mut(BAND * size[0]),
        depths[REACH * stride..].par_chunks_mut(BAND * stride),
    );
    tasks.into_par_iter().enumerate().for_each_init(Buffer::default, |buffer, (band, (triangles, pixels, depths))| {
        let rows = band * BAND..size[1].min((band + 1) * BAND);
        buffer.clear(rows.start * SAMPLES..rows.end * SAMPLES, fine[0]);
        dispatch!(Level::new(), simd => {
            for &triangle in &triangles {
                buffer.draw(simd, triangle, view.corners(triangle));
            }
            for (y, (pixels, depths)) in rows.zip(pixels.chunks_mut(size[0]).zip(depths.chunks_mut(stride))) {
                for (x, (pixel, depth)) in pixels.iter_mut().zip(&mut depths[REACH..]).enumerate() {
                    (*pixel, *depth) = view.pixel(buffer, [x, y]);
                }
            }
        });
    });

    // A spiral by the golden angle spreads the points evenly in direction.
    let taps: [_; TAPS] = std::array::from_fn(|i| {
        let (sin, cos) = (i as f32 * 2.4).sin_cos();
        let [right, down] = [cos, sin].map(|part| (part * (REACH * (i + 1)) as f32 / TAPS as f32).round());
        ([right, down], right as isize + down as isize * stride as isize)
    });
    let mut canvas = Canvas::new(size);
    canvas.pixels.par_chunks_mut(size[0]).zip(pixels.par_chunks(size[0])).enumerate().for_each(|(y, (outs, pixels))| {
        dispatch!(Level::new(), simd => for (i, (outs, pixels)) in outs.chunks_mut(EIGHT).zip(pixels.chunks(EIGHT)).enumerate() {
            let openness = openness(simd, pixels, &depths, (y + REACH) * stride + REACH + i * EIGHT, &taps);
            for ((out, pixel), openness) in outs.iter_mut().zip(pixels).zip(openness.to_array()) {
                let dimmed = |channel: u8| ((u32::from(channel) * (256.0 * openness) as u32) >> 8) as u8;
                *out = pixel.lit.map(|channel| dimmed(channel).saturating_add(pixel.white));
            }
        });
    });
    canvas
}
