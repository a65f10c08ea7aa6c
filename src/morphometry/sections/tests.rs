//! The sections of shafts whose values are known.

use std::f64::consts::PI;

use nalgebra::{Matrix3, Rotation3};

use super::{Envelopes, Sections, section_means, sections};
use crate::measure::{Solid, totals};
use crate::morphometry::tests::{centred, close};
use crate::testing::on_threads;
use crate::testing::shapes::{Point, phantom};
use crate::wording::Caller;
use crate::{Grid, Mesh, Segmentation, Settings};

fn meshed(solid: &Segmentation) -> Mesh {
    crate::surface(solid, &Settings::default()).unwrap().mesh().clone()
}

fn cut(bone: &Segmentation, envelopes: Option<Envelopes>) -> Sections {
    let (mesh, grid) = (&meshed(bone), &bone.grid);
    let (totals, curvatures) = (&totals(mesh, grid.voxel_size()).unwrap(), [&mesh.mean[..], &mesh.gaussian]);
    sections(&Solid { mask: &bone.mask, mesh, curvatures, grid, totals }, envelopes, &()).unwrap()
}

fn cells(dims: [usize; 3]) -> Grid {
    centred(dims, Matrix3::identity())
}

fn turned(angles: [f64; 3]) -> Rotation3<f64> {
    Rotation3::from_euler_angles(angles[0], angles[1], angles[2])
}

fn in_ellipse(p: Point, [a, b]: [f64; 2]) -> bool {
    (p.x / a).hypot(p.y / b) < 1.0
}

fn in_tube(p: Point) -> bool {
    in_ellipse(p, [15.0, 10.0]) && !in_ellipse(p, [10.0, 6.0])
}

const TUBE_AREA: f64 = PI * (150.0 - 60.0);
/// Of the ellipse of 15 by 10.
const TUBE_PERIMETER: f64 = 79.327;

#[track_caller]
fn along(found: &Sections, pose: Rotation3<f64>, degrees: f64) {
    let off = Point::from(found.axis).cross(&(pose * Point::z())).norm().asin().to_degrees();
    assert!(off < degrees, "the axis {:?} is {off}° off", found.axis);
}

fn warned(found: &Sections, words: &str) -> bool {
    found.warnings(Caller::Command).iter().any(|warning| warning.contains(words))
}

#[test]
fn a_tube_in_any_pose_on_any_grid() {
    let mirrored = turned([0.3, 0.9, -0.4]) * Matrix3::from_diagonal(&Point::new(-0.8, 1.0, 1.3));
    for (grid, pose) in
        [(cells([66; 3]), [0.7, -0.5, 0.2]), (centred([84, 66, 52], mirrored), [-0.9, 0.4, 1.0])]
    {
        let pose = turned(pose);
        let found = cut(
            &phantom(&grid, |p| in_tube(pose.inverse() * p) && (pose.inverse() * p).z.abs() < 28.0),
            None,
        );
        along(&found, pose, 0.3);
        assert!(found.warnings(Caller::Command).len() <= 1 && found.left_out == 0);
        let row = &found.rows[found.rows.len() / 2];
        let (least, most) = (PI / 4.0 * (15_000.0 - 2160.0), PI / 4.0 * (33_750.0 - 6000.0));
        close(row.area_mm2, TUBE_AREA, 1.5);
        close(row.total_area_mm2, PI * 150.0, 1.0);
        close(row.perimeter_mm, TUBE_PERIMETER, 0.5);
        close(row.i_min_mm4, least, 2.0);
        close(row.i_max_mm4, most, 2.0);
        close(row.j_mm4, least + most, 2.0);
        close(row.z_min_mm3, least / 10.0, 2.5);
        close(row.z_max_mm3, most / 15.0, 2.5);
        close(row.z_polar_mm3, (least + most) / 15.0, 2.5);
        close(row.major_width_mm, 30.0, 1.0);
        close(row.minor_width_mm, 20.0, 1.5);
        close(row.position_mm, 28.0, 4.0);
        assert!(Point::new(row.centroid_x_mm, row.centroid_y_mm, row.centroid_z_mm).norm() < 1.2);
    }
}

#[test]
fn sections_that_the_faces_cut_are_left_out() {
    for (dims, pose) in
        [([56, 50, 48], [0.45, -0.3, 0.2]), ([50, 50, 50], [0.6, 0.7, 0.0]), ([44, 40, 14], [0.15, 0.1, 0.5])]
    {
        let pose = turned(pose);
        let found = cut(&phantom(&cells(dims), |p| in_tube(pose.inverse() * p)), None);
        along(&found, pose, 1.0);
        assert!(found.rows.len() >= 6 && warned(&found, "left out"));
        found.rows.iter().for_each(|row| close(row.area_mm2, TUBE_AREA, 2.5));
    }
}

#[test]
fn a_short_stack_is_cut_across_its_shaft() {
    let spin = turned([0.0, 0.0, 0.5]);
    let struts = |p: Point| in_ellipse(p, [10.0, 6.0]) && (p.x + p.z).rem_euclid(6.0) < 2.5;
    // From face to face with oblique plates in it, then padded with blank slices.
    for (depth, half) in [(8, 9.0), (16, 4.0)] {
        let inside =
            |p: Point| p.z.abs() < half && (in_tube(spin.inverse() * p) || struts(spin.inverse() * p));
        let bone = phantom(&cells([40, 36, depth]), inside);
        let found = cut(&bone, None);
        along(&found, spin, 0.1);
        assert_eq!((found.left_out, found.rows.len() / 2), (0, 4));
        // The sections add up to the mesh's volume. The first lies half a step from the end.
        let step = 2.0 * found.rows[0].position_mm;
        let volume: f64 = found.rows.iter().map(|row| row.area_mm2 * step).sum();
        close(volume, totals(&meshed(&bone), 1.0).unwrap().volume, 2.0);
    }
    let upright = cut(&phantom(&cells([40, 36, 8]), |p| in_tube(spin.inverse() * p)), None);
    close(upright.rows[4].major_angle_degrees, 0.5_f64.to_degrees(), 3.0);

    let pose = turned([0.7, -0.5, 0.2]);
    let ring = |p: Point| in_tube(pose.inverse() * p) && (pose.inverse() * p).z.abs() < 6.0;
    along(&cut(&phantom(&cells([40; 3]), ring), None), pose, 1.5);
}

#[test]
fn a_stack_that_flares_to_one_side_does_not_lean() {
    let grid = cells([44, 44, 12]);
    let cone = |p: Point, flare: f64| (0.0..4.0).contains(&(14.0 + flare * p.z - p.xy().norm()));
    let found = cut(&phantom(&grid, |p| cone(p - Point::x() * 0.35 * p.z, 0.4)), None);
    assert_eq!((found.axis, found.rows.len()), ([0.0, 0.0, 1.0], 12));
    let pose = turned([0.25, 0.0, 0.0]);
    along(&cut(&phantom(&grid, |p| cone(pose.inverse() * p, 0.05)), None), pose, 1.5);
}

#[test]
fn a_mask_that_is_cropped_to_the_bone_keeps_its_sections() {
    let found = cut(&phantom(&cells([30, 20, 12]), in_tube), None);
    assert_eq!((found.rows.len(), found.left_out), (12, 0));
    close(found.rows[6].area_mm2, TUBE_AREA, 2.0);
    assert!(warned(&found, "graze") && found.rows[6].grazed_mm > 0.0);
}

#[test]
fn a_gap_in_the_cortex_needs_the_periosteum() {
    let grid = cells([40, 30, 10]);
    let bone = phantom(&grid, |p| in_tube(p) && (p.x < 0.0 || p.y.abs() > 1.0));
    assert!(warned(&cut(&bone, None), "--compartments"));

    let filled = phantom(&grid, |p| in_ellipse(p, [15.0, 10.0]));
    let (periosteum, cortex) = (&meshed(&filled), &meshed(&phantom(&grid, in_tube)));
    let envelopes = Envelopes { mask: &filled.mask, periosteum, cortex, grid: &grid };
    let [found, again] = [1, 3].map(|threads| on_threads(threads, || cut(&bone, Some(envelopes))));
    assert!(found == again && found.warnings(Caller::Command).is_empty());
    close(found.rows[5].area_mm2, TUBE_AREA - 10.0, 2.0);
    close(found.rows[5].cortical_area_mm2, TUBE_AREA, 2.0);
    close(found.rows[5].perimeter_mm, TUBE_PERIMETER, 1.0);
}

#[test]
fn a_leaning_stack_without_a_whole_section_has_its_means() {
    let (grid, pose) = (cells([50, 34, 8]), turned([0.0, 0.45, 0.0]));
    let filled = phantom(&grid, |p| in_ellipse(pose.inverse() * p, [15.0, 10.0]));
    let tube = phantom(&grid, |p| in_tube(pose.inverse() * p));
    assert!(cut(&tube, None).rows.is_empty());
    let envelopes =
        Envelopes { mask: &filled.mask, periosteum: &meshed(&filled), cortex: &meshed(&tube), grid: &grid };
    let means = section_means(envelopes).unwrap();
    close(means.total_area, PI * 150.0, 1.5);
    close(means.cortical_area, TUBE_AREA, 2.0);
    close(means.perimeter, TUBE_PERIMETER, 1.5);
}

#[test]
fn odd_solids_give_finite_rows() {
    type Inside = fn(Point) -> bool;
    let odd: [(_, Inside); 4] = [
        ([5; 3], |p| p.norm() < 0.6),
        ([4, 5, 6], |_| true),
        ([40, 30, 1], in_tube),
        ([9, 9, 30], |p| p.xy().norm() < 2.0 && (6.0..12.0).contains(&p.z.abs())),
    ];
    for (dims, inside) in odd {
        let found = cut(&phantom(&cells(dims), inside), None);
        let text = format!("{found:?}");
        assert!(
            !text.contains("NaN") && !text.contains("inf") && found.rows.len() + found.left_out > 0,
            "{text}"
        );
    }
}

#[cfg(feature = "cli")]
#[test]
fn the_table_has_each_field_under_its_name_and_the_plot_keeps_text_as_text() {
    use crate::write::sections::{svg, write_csv};

    let (mut found, mut bytes) = (cut(&phantom(&cells([40, 30, 6]), in_tube), None), Vec::new());
    write_csv(&found, &mut bytes).unwrap();
    let mut reader = csv::Reader::from_reader(&bytes[..]);
    let read: Vec<super::Section> = reader.deserialize().map(Result::unwrap).collect();
    assert_eq!(read, found.rows);
    assert!(svg(&found, "<b>").unwrap().contains("&lt;b&gt;"));
    found.rows.clear();
    assert!(svg(&found, "").is_none());
}
