//! One shaded view of a mesh, by z-buffer.

use nalgebra::Vector3;
use rayon::prelude::*;

use super::camera::Camera;
use super::canvas::{Canvas, WHITE};
use crate::Mesh;

/// Samples along each side of a pixel.
const SAMPLES: usize = 3;
/// Towards the lamp, which is above the viewer's left shoulder. A unit vector.
const LAMP: Vector3<f32> = Vector3::new(-0.36, 0.48, 0.8);
/// Occlusion is judged from this many points, within this many pixels.
const TAPS: usize = 24;
const REACH: f32 = 28.0;
/// The share of its light that the bottom of a deep pit loses.
const OCCLUSION: f32 = 0.55;

/// The nearest triangle at each sample.
struct Buffer {
    size: [usize; 2],
    /// Of each vertex, in samples: rightwards, downwards and towards the viewer.
    points: Vec<[f32; 3]>,
    /// Depth and triangle. The depth of the background is −∞.
    nearest: Vec<(f32, u32)>,
}

/// Twice the area that a sample spans with each side: positive inside a triangle that faces the viewer.
/// Swapping a side's ends negates its area exactly, so no sample falls between two triangles.
fn spans(corners: [[f32; 3]; 3], [x, y]: [usize; 2]) -> [f64; 3] {
    let [a, b, c] = corners.map(|corner| [f64::from(corner[0]) - x as f64, f64::from(corner[1]) - y as f64]);
    [(b, c), (c, a), (a, b)].map(|(from, to)| from[1] * to[0] - from[0] * to[1])
}

impl Buffer {
    fn corners(&self, triangle: [u32; 3]) -> [[f32; 3]; 3] {
        triangle.map(|vertex| self.points[vertex as usize])
    }

    fn draw(&mut self, index: u32, triangle: [u32; 3]) {
        let corners @ [a, b, c] = self.corners(triangle);
        let area: f64 = spans(corners, [0, 0]).iter().sum();
        if area <= 0.0 {
            return;
        }
        let [columns, rows] = [0, 1].map(|i| {
            let (low, high) = (a[i].min(b[i]).min(c[i]), a[i].max(b[i]).max(c[i]));
            low.ceil() as usize..(high as usize + 1).min(self.size[i])
        });
        for y in rows {
            for x in columns.clone() {
                let spans = spans(corners, [x, y]);
                if spans.iter().all(|&span| span >= 0.0) {
                    let depth = (0..3).map(|i| (spans[i] / area) as f32 * corners[i][2]).sum();
                    let nearest = &mut self.nearest[y * self.size[0] + x];
                    if depth > nearest.0 {
                        *nearest = (depth, index);
                    }
                }
            }
        }
    }

    /// The share of the light that reaches a sample past what lies around it.
    fn openness(&self, [x, y]: [usize; 2], normal: Vector3<f32>, taps: &[[f32; 2]]) -> f32 {
        let depth = self.nearest[y * self.size[0] + x].0;
        let hidden = taps.iter().filter_map(|&[right, down]| {
            let [x, y] = [(x as f32 + right) as usize, (y as f32 + down) as usize];
            let (other, _) = self.nearest.get(y * self.size[0] + x.min(self.size[0] - 1))?;
            other
                .is_finite()
                .then(|| Vector3::new(right, -down, other - depth).normalize().dot(&normal).max(0.0))
        });
        1.0 - OCCLUSION * hidden.sum::<f32>() / taps.len() as f32
    }
}

/// The mesh in the middle of a white image, at `scale` pixels a millimetre.
pub fn render(mesh: &Mesh, colours: &[[u8; 3]], camera: Camera, size: [usize; 2], scale: f32) -> Canvas {
    let [low, high] = camera.bounds(mesh);
    let fine = size.map(|pixels| pixels * SAMPLES);
    let project = |&vertex: &[f32; 3]| {
        let point = (camera.turn(vertex) - (low + high) / 2.0) * scale * SAMPLES as f32;
        [(fine[0] - 1) as f32 / 2.0 + point.x, (fine[1] - 1) as f32 / 2.0 - point.y, point.z]
    };
    let mut buffer = Buffer {
        size: fine,
        points: mesh.vertices.iter().map(project).collect(),
        nearest: vec![(f32::NEG_INFINITY, 0); fine[0] * fine[1]],
    };
    (0..).zip(&mesh.triangles).for_each(|(index, &triangle)| buffer.draw(index, triangle));

    // The colour and the normal at a sample.
    let surface = |[x, y]: [usize; 2]| {
        let (depth, index) = buffer.nearest[y * fine[0] + x];
        let triangle = *mesh.triangles.get(index as usize).filter(|_| depth.is_finite())?;
        let (spans, vertices) = (spans(buffer.corners(triangle), [x, y]), triangle.map(|v| v as usize));
        let weights = Vector3::from(spans).cast::<f32>() / spans.iter().sum::<f64>() as f32;
        let mix = |[a, b, c]: [Vector3<f32>; 3]| a * weights.x + b * weights.y + c * weights.z;
        let normal = if mesh.is_cap(triangle) {
            let [a, b, c] = vertices.map(|v| camera.turn(mesh.vertices[v]));
            (b - a).cross(&(c - a))
        } else {
            mix(vertices.map(|v| camera.turn(mesh.normals[v])))
        };
        let colour = mix(vertices.map(|v| colours[v].map(f32::from).into()));
        Some((colour, normal.try_normalize(0.0).unwrap_or(Vector3::z())))
    };
    // A spiral by the golden angle spreads the points evenly in direction.
    let taps: [_; TAPS] = std::array::from_fn(|i| {
        let (sin, cos) = (i as f32 * 2.4).sin_cos();
        [cos, sin].map(|part| part * (REACH * SAMPLES as f32) * (i + 1) as f32 / TAPS as f32)
    });
    let halfway = (LAMP + Vector3::z()).normalize();
    let pixel = |i: usize| {
        let (mut sum, mut openness) = (Vector3::zeros(), None);
        for sample in 0..SAMPLES * SAMPLES {
            let at = [i % size[0] * SAMPLES + sample % SAMPLES, i / size[0] * SAMPLES + sample / SAMPLES];
            sum += surface(at).map_or(WHITE.map(f32::from).into(), |(colour, normal)| {
                let light = 0.44 + 0.38 * normal.dot(&LAMP).max(0.0) + 0.22 * normal.z.max(0.0);
                let gleam = 20.0 * normal.dot(&halfway).max(0.0).powi(48);
                let openness = *openness.get_or_insert_with(|| buffer.openness(at, normal, &taps));
                (colour * light * openness).add_scalar(gleam)
            });
        }
        sum.map(|channel| (channel / (SAMPLES * SAMPLES) as f32).round() as u8).into()
    };
    Canvas { size, pixels: (0..size[0] * size[1]).into_par_iter().map(pixel).collect() }
}
