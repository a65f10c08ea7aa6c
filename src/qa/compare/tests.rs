//! Comparisons of balls, whose overlaps and distances are known.

use std::f64::consts::PI;

use crate::testing::grids::{turned, upright};
use crate::testing::masks::noise;
use crate::testing::on_threads;
use crate::testing::shapes::{Point, phantom};
use crate::{Comparison, Grid, Mesh, Segmentation, Settings, Space, surface};

fn compared(object: &Segmentation, reference: &Segmentation) -> (Comparison, Mesh) {
    let settings = Settings { reference: Some(reference.clone()), ..Settings::default() };
    let found = surface(object, &settings).unwrap();
    (found.summary().comparison.clone().unwrap(), found.mesh().clone())
}

fn ball(grid: &Grid, centre: [f64; 3], radius: f64) -> Segmentation {
    phantom(grid, |p| (p - Point::from(centre)).norm() < radius)
}

#[track_caller]
fn near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}

#[test]
fn an_object_equals_itself_exactly() {
    let (speckle, small) = (noise([9; 3], 0.5, 3), turned([9; 3], [0.7, 1.0, 2.0], [0.3, 0.0, 0.5]));
    let noisy = phantom(&small, |p| speckle.get(small.to_index(p.into()).map(|i| i.round() as usize)));
    for object in [ball(&upright(21), [5.0, 0.2, 0.0], 8.0), noisy, phantom(&small, |_| true)] {
        let (found, mesh) = compared(&object, &object);
        assert_eq!([found.dice, found.dice_voxels.unwrap(), found.surface_dice], [1.0; 3]);
        assert_eq!([found.hausdorff_mm, found.volume_difference_mm3, found.outside_common_view], [0.0; 3]);
        assert!(mesh.scalars[0].values.iter().all(|distance| distance.to_bits() == 0));
    }
}

#[test]
fn shifted_balls_on_different_grids_give_the_analytic_values() {
    let (radius, shift) = (14.0, 4.0);
    let object = ball(&upright(41), [shift, 0.0, 0.0], radius);
    let reference = ball(&turned([60, 50, 40], [0.7, -0.9, 1.2], [0.4, 0.5, -0.3]), [0.0; 3], radius);
    let (found, mesh) = on_threads(1, || compared(&object, &reference));
    let lens = PI * (4.0 * radius + shift) * (2.0 * radius - shift).powi(2) / 12.0;
    near(found.dice, lens / (4.0 / 3.0 * PI * radius.powi(3)), 0.003);
    near(found.volume_difference_percent, 0.0, 1.0);
    // The distance from the other's centre, s, lies in radius ± shift with a density that grows as s.
    near(found.assd_mm, shift / 2.0, 0.03);
    near(found.hd95_mm, 0.95 * shift, 0.1);
    near(found.hausdorff_mm, shift, 0.15);
    near(found.surface_dice, 1.0 / shift, 0.015);
    near(found.mean_signed_distance_mm, shift * shift / (3.0 * radius), 0.05);
    assert_eq!(found.dice_voxels, None);
    for (vertex, &distance) in mesh.vertices.iter().zip(&mesh.scalars[0].values) {
        near(distance.into(), Point::from(vertex.map(f64::from)).norm() - radius, 0.15);
    }
    assert_eq!(found, on_threads(3, || compared(&object, &reference.in_space(Space::Lps)).0));
}

#[test]
fn hd95_is_the_worse_direction_and_the_pooled_one_is_not() {
    // The extra ball has 7.5% of its object's area, and 3.9% of both objects'.
    let with_extra = phantom(&upright(49), |p| p.norm() < 14.0 || p.add_scalar(-17.0).norm() < 4.0);
    let (found, _) = compared(&ball(&upright(49), [0.0; 3], 14.0), &with_extra);
    assert!(found.hd95_mm > 11.0 && found.hd95_pooled_mm < 0.1, "{found:?}");
    near(found.hausdorff_mm, 17.0 * 3_f64.sqrt() - 10.0, 0.3);
    near(Point::from(found.hausdorff_location_mm).norm(), found.hausdorff_mm + 14.0, 0.1);
}

#[test]
fn caps_are_not_measured() {
    let rod = |radius| phantom(&turned([33, 33, 8], [1.0; 3], [0.0; 3]), move |p| p.xy().norm() < radius);
    let (found, _) = compared(&rod(9.3), &rod(12.3));
    near(found.assd_mm, 3.0, 0.15);
    near(found.mean_signed_distance_mm, -3.0, 0.15);
    assert_eq!((found.surface_dice, found.outside_common_view), (0.0, 0.0));
}

#[test]
fn what_the_other_image_does_not_cover_is_a_mismatch_and_is_told() {
    let moved = |z: f64| {
        let affine = [[1.0, 0.0, 0.0, -15.0], [0.0, 1.0, 0.0, -15.0], [0.0, 0.0, 1.0, z]];
        Grid::new([31; 3], affine, Space::Ras).unwrap()
    };
    let whole = ball(&upright(31), [0.0; 3], 12.0);
    let (half, _) = compared(&whole, &ball(&moved(0.5), [0.0; 3], 12.0));
    near(half.dice, 2.0 / 3.0, 0.01);
    near(half.outside_common_view, 1.0 / 3.0, 0.01);
    near(half.dice_common_view.unwrap(), 1.0, 0.01);

    let (apart, _) = compared(&whole, &ball(&moved(85.0), [0.0, 0.0, 100.0], 12.0));
    assert_eq!((apart.dice, apart.dice_common_view, apart.outside_common_view), (0.0, None, 1.0));
    near(apart.hausdorff_mm, 100.0, 0.3);
    assert!(apart.warning().unwrap().contains("Check the origins"));
}
