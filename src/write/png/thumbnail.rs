//! A picture small enough for each row of a table.

use super::camera::Camera;
use super::canvas::Canvas;
use super::raster;
use crate::Mesh;

/// The side of each view, and the room that the mesh has in it, in pixels.
const SIDE: usize = 80;
const ROOM: f32 = 76.0;
const GREY: [u8; 3] = [190; 3];

/// A PNG of the mesh from the front and from the left, at one scale, in 16 greys.
pub fn thumbnail(mesh: &Mesh) -> Vec<u8> {
    let cameras = [0.0, 90.0].map(|azimuth| Camera::new(mesh.space, azimuth));
    let [low, high] = cameras[0].bounds(mesh);
    let scale = ROOM / (high - low).max().max(f32::MIN_POSITIVE);
    let (mut canvas, colours) = (Canvas::new([2 * SIDE, SIDE]), vec![GREY; mesh.vertices.len()]);
    for (i, camera) in cameras.into_iter().enumerate() {
        canvas.paste([i * SIDE, 0], &raster::render(mesh, &colours, camera, [SIDE; 2], scale));
    }
    let pairs = Vec::from_iter(canvas.pixels.chunks(2).map(|pair| pair[0][0] & 0xf0 | pair[1][0] >> 4));

    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, 2 * SIDE as u32, SIDE as u32);
    encoder.set_color(png::ColorType::Grayscale);
    encoder.set_depth(png::BitDepth::Four);
    encoder.set_filter(png::Filter::NoFilter);
    let written = encoder.write_header().and_then(|mut writer| {
        writer.write_image_data(&pairs)?;
        writer.finish()
    });
    written.expect("writing to memory does not fail");
    bytes
}
