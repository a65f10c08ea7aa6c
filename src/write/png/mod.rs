//! A picture of the coloured mesh, made without a browser or a GPU.

mod camera;
mod canvas;
mod depth;
mod raster;
mod thumbnail;

use std::io::{self, Write};

use rayon::prelude::*;

use self::camera::Camera;
use self::canvas::{ADVANCE, Canvas, LINE};
pub use self::thumbnail::thumbnail;
use super::MeshFile;
use super::colour::ColourMap;
use crate::Mesh;
use crate::measure::round_step;

/// The room for one view of a mesh, in pixels.
const ROOM: [f32; 2] = [760.0, 900.0];
/// Pixels round each view.
const MARGIN: usize = 40;
/// The colour bar's size, and the room that it and the scale bar take, in pixels.
const BAR: [usize; 2] = [510, 22];
const LEGEND: [usize; 2] = [1040, 130];
/// The scale bar has the first round length past this many pixels, so at most 2.5 times as many.
const SHORTEST_SCALE: f64 = 110.0;
const INK: [u8; 3] = [34; 3];

struct View<'a> {
    caption: &'a str,
    mesh: &'a Mesh,
    colours: &'a [[u8; 3]],
    camera: Camera,
}

/// The mesh from the front and from behind.
pub fn write(file: &MeshFile, out: &mut impl Write) -> io::Result<()> {
    let colours = file.colours();
    let views = [("Anterior", 0.0), ("Posterior", 180.0)].map(|(caption, azimuth)| View {
        caption,
        mesh: file.mesh,
        colours,
        camera: Camera::new(file.mesh.space, azimuth),
    });
    figure(&views, &file.map).write(out)
}

/// Meshes with their captions, at one scale. `azimuth` is in degrees round the body's long axis: 0 shows
/// the front, and 90 the left side.
#[cfg(any(test, feature = "internals"))]
pub(crate) fn side_by_side(
    meshes: &[(&str, &Mesh)],
    map: &ColourMap,
    azimuth: f32,
    out: &mut impl Write,
) -> io::Result<()> {
    let paint = |(_, mesh): &(_, &Mesh)| Some(map.paint(&map.quantity.values(mesh)?, &mesh.cap));
    let colours: Option<Vec<_>> = meshes.iter().map(paint).collect();
    let colours =
        colours.ok_or_else(|| io::Error::other(format!("a mesh has no {}", map.quantity.name())))?;
    let views = meshes.iter().zip(&colours).map(|(&(caption, mesh), colours)| View {
        caption,
        mesh,
        colours,
        camera: Camera::new(mesh.space, azimuth),
    });
    figure(&views.collect::<Vec<_>>(), map).write(out)
}

fn figure(views: &[View], map: &ColourMap) -> Canvas {
    let extents = views.iter().map(|view| view.camera.bounds(view.mesh)).map(|[low, high]| high - low);
    let extent = extents.fold([f32::MIN_POSITIVE; 2], |[x, y], extent| [x.max(extent.x), y.max(extent.y)]);
    let scale = (ROOM[0] / extent[0]).min(ROOM[1] / extent[1]);
    let [width, height] = extent.map(|mm| (mm * scale) as usize + 2 * MARGIN);
    let captions = views.iter().map(|view| view.caption.chars().count() * ADVANCE + MARGIN);
    let width = captions.fold(width, usize::max).max(LEGEND[0].div_ceil(views.len().max(1)));

    let (top, full_width) = (MARGIN / 2 + LINE, width * views.len().max(1));
    let mut canvas = Canvas::new([full_width, top + height + LEGEND[1]]);
    let render = |view: &View| raster::render(view.mesh, view.colours, view.camera, [width, height], scale);
    let pictures: Vec<_> = views.par_iter().map(render).collect();
    for (i, (view, picture)) in views.iter().zip(&pictures).enumerate() {
        canvas.paste([i * width, top], picture);
        canvas.text([i * width + width / 2, MARGIN / 2], view.caption, INK);
    }
    let left = (full_width - LEGEND[0]) / 2;
    colour_bar(&mut canvas, [left + 2 * MARGIN, top + height], map);
    scale_bar(&mut canvas, [left + LEGEND[0] - 5 * MARGIN, top + height], scale.into());
    canvas
}

/// A number without the noise in its last digits.
fn label(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().expect("a number that was just printed");
    if rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

fn colour_bar(canvas: &mut Canvas, [left, top]: [usize; 2], map: &ColourMap) {
    canvas.text([left + BAR[0] / 2, top], map.quantity.title(), INK);
    let (top, step) = (top + LINE + 6, BAR[0] / map.table.len());
    for (i, &colour) in map.table.iter().enumerate() {
        canvas.fill([left + i * step, top], [step, BAR[1]], colour);
    }
    let [low, high] = map.range.map(f64::from);
    let labels: [_; 5] = std::array::from_fn(|i| label(low + (high - low) * i as f64 / 4.0));
    let crowded = labels.iter().any(|label| (label.len() + 1) * ADVANCE > BAR[0] / 4);
    for (i, label) in labels.iter().enumerate().step_by(if crowded { 2 } else { 1 }) {
        let x = left + (BAR[0] - 2) * i / 4;
        canvas.fill([x, top + BAR[1]], [2, 7], INK);
        canvas.text([x, top + BAR[1] + 9], label, INK);
    }
}

/// `scale` is in pixels a millimetre.
fn scale_bar(canvas: &mut Canvas, [middle, top]: [usize; 2], scale: f64) {
    let (digit, exponent) = round_step(SHORTEST_SCALE / scale);
    let mm = f64::from(digit) * 10_f64.powi(exponent);
    let length = (mm * scale).round() as usize;
    canvas.text([middle, top], &format!("{} mm", label(mm)), INK);
    canvas.fill([middle.saturating_sub(length / 2), top + LINE + 13], [length, 8], INK);
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::canvas::WHITE;
    use super::*;
    use crate::mesh::Quantity;
    use crate::{Grid, Segmentation, Selection, Settings, Space};

    /// Balls, each a centre and a radius in RAS millimetres.
    fn balls(balls: &[([f32; 3], f32)], space: Space) -> Mesh {
        let voxels = Array3::from_shape_fn([40; 3], |(x, y, z)| {
            let point = nalgebra::Vector3::new(x, y, z).cast::<f32>();
            u8::from(
                balls
                    .iter()
                    .any(|&(centre, radius)| (point - nalgebra::Vector3::from(centre)).norm() < radius),
            )
        });
        let grid = Grid::with_spacing([40; 3], [1.0; 3], Space::Ras).unwrap();
        let object = Segmentation::from_array(voxels.view(), grid, Selection::NonZero).unwrap();
        crate::surface(&object.in_space(space), &Settings::default()).unwrap().mesh().clone()
    }

    #[test]
    fn a_ball_covers_its_disc_without_holes_and_has_a_soft_edge() {
        let mesh = balls(&[([19.6; 3], 15.0)], Space::Ras);
        let black = vec![[0; 3]; mesh.vertices.len()];
        let picture = raster::render(&mesh, &black, Camera::new(Space::Ras, 30.0), [200; 2], 6.0);
        let covered = picture.pixels.iter().filter(|pixel| pixel[0] < 128).count() as f32;
        assert!((covered / (std::f32::consts::PI * 90.0 * 90.0) - 1.0).abs() < 0.01, "{covered}");
        for (i, pixel) in picture.pixels.iter().enumerate() {
            let radius = ((i % 200) as f32 - 99.5).hypot((i / 200) as f32 - 99.5);
            assert!((radius > 87.0 || pixel[0] <= 20) && (radius < 93.0 || *pixel == WHITE));
        }
        assert!(picture.pixels.iter().filter(|pixel| (50..200).contains(&pixel[0])).count() > 200);
    }

    #[test]
    fn the_front_view_shows_the_patient_facing_us_in_either_space() {
        // A red ball that is right, anterior and superior of a blue one, and partly covers it.
        for space in [Space::Ras, Space::Lps] {
            let mesh = balls(&[([22.0, 30.0, 22.0], 7.0), ([18.0, 10.0, 18.0], 7.0)], space);
            let paint = |vertex: &[f32; 3]| if vertex[1].abs() > 20.0 { [255, 0, 0] } else { [0, 0, 255] };
            let colours: Vec<_> = mesh.vertices.iter().map(paint).collect();
            let red = |azimuth| {
                let picture = raster::render(&mesh, &colours, Camera::new(space, azimuth), [100; 2], 5.0);
                [[25, 25], [50, 50], [75, 25]].map(|[x, y]| picture.pixels[100 * y + x][2] < 30)
            };
            assert_eq!([red(0.0), red(180.0)], [[true, true, false], [false, false, true]]);
        }
    }

    #[test]
    fn the_scale_bar_is_as_long_as_it_says() {
        let mut canvas = Canvas::new([400, 60]);
        scale_bar(&mut canvas, [200, 0], 7.0);
        assert_eq!(canvas.pixels[400 * 48..400 * 49].iter().filter(|&&pixel| pixel == INK).count(), 20 * 7);
        assert_eq!([0.0, -0.15000001, 20.0, 2.5e-7].map(label), ["0", "-0.15", "20", "2.5e-7"]);
    }

    #[test]
    fn a_figure_decodes_and_needs_its_quantity() {
        let (mesh, mut bytes) = (balls(&[([20.0; 3], 5.0)], Space::Lps), Vec::new());
        let meshes = [("a", &mesh), ("骨\n", &mesh), ("c", &mesh)];
        side_by_side(&meshes, &ColourMap::over(Quantity::Mean, [-1.0, 1.0]), 0.0, &mut bytes).unwrap();
        let mut reader = png::Decoder::new(io::Cursor::new(&bytes)).read_info().unwrap();
        let frame = reader.next_frame(&mut vec![0; reader.output_buffer_size().unwrap()]).unwrap();
        assert!(frame.width > 2 * frame.height);
        let thickness = ColourMap::over(Quantity::Thickness, [0.0, 1.0]);
        assert!(side_by_side(&meshes, &thickness, 0.0, &mut bytes).is_err());
    }
}
