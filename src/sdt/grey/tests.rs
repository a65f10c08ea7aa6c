use ndarray::Array3;

use super::Gathering;
use crate::testing::grids::{cube, turned, upright, world};
use crate::testing::masks::voxels;
use crate::testing::shapes::Torus;
use crate::testing::{on_threads, verify};
use crate::volume::{Mask, Region};
use crate::{Grid, Length, Method, ReadOptions, Segmentation, Selection, Settings, Space, Surface, surface};

fn logistic(x: f64) -> f64 {
    (1.0 + x.exp()).recip()
}

/// An image whose values are a function of the distance from a shape, and of the voxel.
fn image(shape: &Torus, grid: &Grid, mut value: impl FnMut(f64, [usize; 3]) -> f64) -> Array3<f32> {
    let at = |(x, y, z)| value(shape.at(world(grid, [x, y, z]))[0], [x, y, z]) as f32;
    Array3::from_shape_fn(grid.dims(), at)
}

fn thresholded(voxels: &Array3<f32>, grid: &Grid, threshold: f64, binary: bool) -> Segmentation {
    let options =
        ReadOptions { selection: Selection::Threshold(threshold), binary, ..ReadOptions::default() };
    Segmentation::from_array_with(voxels.view(), grid.clone(), &options).unwrap()
}

fn meshed(voxels: &Array3<f32>, grid: &Grid, threshold: f64, binary: bool) -> Surface {
    surface(&thresholded(voxels, grid, threshold, binary), &Settings::default()).unwrap()
}

fn share(found: &Surface) -> f64 {
    found.summary().threshold.as_ref().unwrap().grey_share
}

#[test]
fn a_soft_ball_is_found_within_a_hundredth_of_a_voxel_however_its_edge_rises() {
    let (ball, grid) = (Torus::posed(0.0, 9.0, 1), upright(28));
    type Edge = fn(f64) -> f64;
    let edges: [(Edge, f64); 5] = [
        (|d| logistic(2.0 * d), 0.5),
        (|d| logistic(5.0 * d), 0.5),
        (|d| logistic(2.0 * d + 4_f64.ln()), 0.2),
        (|d| (255.0 * logistic(2.0 * d)).round(), 127.5),
        (|d| -1000.0 - 300.0 * d, -1000.0),
    ];
    for (i, (edge, threshold)) in edges.into_iter().enumerate() {
        let found = meshed(&image(&ball, &grid, |d, _| edge(d)), &grid, threshold, false);
        let [distance, mean, _] = ball.errors(found.mesh());
        assert!(distance < 0.01 && mean < 0.02 && share(&found) == 1.0, "edge {i}: {distance}, {mean}");
    }
}

#[test]
fn each_voxel_gets_its_value_however_the_image_is_cut_into_pieces() {
    let dims @ [nx, ny, nz] = [75, 41, 37];
    let value =
        |[x, y, z]: [usize; 3]| (0.21 * x as f64).sin() + (0.17 * y as f64).cos() * (0.3 * z as f64).sin();
    let (mask, mut rng) = (Mask::from_fn(dims, |voxel| value(voxel) >= 0.2), fastrand::Rng::with_seed(1));
    let numbered = |i: usize| value([i % nx, i / nx % ny, i / nx / ny]);
    let mut in_pieces = |longest: usize| {
        let (mut gathering, mut start) = (Gathering::new(&mask, 0.2, f64::NAN).unwrap(), 0);
        while start < nx * ny * nz {
            let end = (start + rng.usize(..longest)).min(nx * ny * nz);
            gathering.put(start as u64..end as u64, |first, values| {
                assert!(start + first + values.len() <= end);
                values.iter_mut().zip(start + first..).for_each(|(value, i)| *value = numbered(i));
            });
            start = end;
        }
        gathering.finish(&mask, &Grid::with_spacing(dims, [1.0; 3], Space::Ras).unwrap()).unwrap()
    };
    let first = in_pieces(20);
    assert!(first.mute.is_empty());
    for voxel in voxels(Region::whole(dims)) {
        assert!(
            first.field.get(voxel.map(|i| i as isize)).is_none_or(|field| (field < 0.0) == mask.get(voxel))
        );
    }
    for other in [500, 9000, 100_000].map(in_pieces) {
        assert!(first.field.tiles.iter().zip(&other.field.tiles).all(|(a, b)| a.blocks == b.blocks));
    }
}

#[test]
fn thick_turned_slices_that_cut_the_shape_keep_the_accuracy_and_the_guarantee() {
    let (ring, grid) = (Torus::posed(9.0, 6.0, 2), turned([34, 36, 8], [0.8, 0.8, 2.4], [0.3, -0.2, 0.5]));
    let voxels = image(&ring, &grid, |d, _| logistic(d));
    let [grey, binary] = [false, true].map(|binary| meshed(&voxels, &grid, 0.5, binary));
    assert!(grey.summary().cap_area_mm2 > 0.0);
    let [grey_error, binary_error] = [&grey, &binary].map(|found| ring.errors(found.mesh())[0]);
    assert!(grey_error < 0.02 && 4.0 * grey_error < binary_error, "{grey_error}, {binary_error}");
    verify::guarantee(grey.mesh(), &thresholded(&voxels, &grid, 0.5, true).mask, &grid);
}

#[test]
fn blurred_plates_have_their_own_thickness() {
    let grid = upright(13);
    for thickness in [2.2, 2.8, 3.9] {
        let plate = |(.., z): (usize, usize, usize)| {
            logistic(2.5 * ((z as f64 - 6.0).abs() - thickness / 2.0)) as f32
        };
        let volume = meshed(&Array3::from_shape_fn([13; 3], plate), &grid, 0.5, false).summary().volume_mm3;
        assert!((volume / 169.0 - thickness).abs() < 0.01, "{volume}");
    }
}

#[test]
fn masks_and_label_maps_give_the_mesh_of_their_mask() {
    let (ball, grid) = (Torus::posed(0.0, 7.0, 3), upright(20));
    type Values = fn(f64, [usize; 3]) -> f64;
    let cases: [(Values, f64); 6] = [
        (|d, _| if d < 0.0 { 255.0 } else { 0.0 }, 1.0),
        (|d, _| if d < 0.0 { 300.5 } else { -1000.0 }, 0.0),
        (|d, _| (2.0 - d).clamp(0.0, 4.0).floor(), 2.0),
        (|d, [x, y, z]| if d < 0.0 { (1 + x / 3 + 7 * (y / 3) + 49 * (z / 3)) as f64 } else { 0.0 }, 1.0),
        // Scans with all but the bone blanked.
        (|d, [x, y, z]| if d < 0.0 { 500.0 + ((x * 7 + y * 13 + z * 5) % 97) as f64 } else { 0.0 }, 100.0),
        (|d, [x, y, z]| if d < 0.0 { 500.5 + (x + y * z) as f64 } else { f64::NAN }, 100.0),
    ];
    for (i, (values, threshold)) in cases.into_iter().enumerate() {
        assert!(
            thresholded(&image(&ball, &grid, values), &grid, threshold, false).grey.is_none(),
            "case {i}"
        );
    }
}

#[test]
fn the_mask_takes_over_where_a_scan_was_blanked() {
    let (ball, grid) = (Torus::posed(0.0, 10.0, 4), upright(28));
    let cut = Torus { centre: [12.0, 7.0, 3.0].into(), ..ball };
    for blank in [0.0, f64::NAN] {
        let value = |d, voxel| if cut.at(world(&grid, voxel))[0] < 0.0 { blank } else { logistic(2.0 * d) };
        let voxels = image(&ball, &grid, value);
        let found = meshed(&voxels, &grid, 0.5, false);
        verify::guarantee(found.mesh(), &thresholded(&voxels, &grid, 0.5, true).mask, &grid);
        assert!((0.6..0.95).contains(&share(&found)), "{}", share(&found));
        let rms = |found: &Surface, on: &Torus, away: &Torus, beyond: f64| {
            let points = found.mesh().vertices.iter().map(|vertex| vertex.map(f64::from));
            let gaps =
                Vec::from_iter(points.filter(|&p| away.at(p)[0].abs() > beyond).map(|p| on.at(p)[0].powi(2)));
            (gaps.iter().sum::<f64>() / gaps.len() as f64).sqrt()
        };
        let [on_cut, of_mask] =
            [&found, &meshed(&voxels, &grid, 0.5, true)].map(|found| rms(found, &cut, &ball, 2.5));
        assert!(rms(&found, &ball, &cut, 5.0) < 0.01 && on_cut < 1.05 * of_mask, "{on_cut}, {of_mask}");
    }
}

#[test]
fn noise_keeps_the_guarantee_with_any_cleaning_and_any_threads() {
    let mut random = fastrand::Rng::with_seed(5);
    for case in 0..12 {
        let grid = cube(14.0, [1.0, 0.7, [1.0, 2.0][case % 2]]);
        let mut value = |d: f64, _| match random.u16(..400) {
            0 => [f64::NAN, f64::INFINITY, 1e30, 0.0][case % 4],
            _ => (60.0 * logistic(d) + 40.0 * random.f64()).round(),
        };
        let scan =
            thresholded(&image(&Torus::posed(4.0, 4.0, case as u64), &grid, &mut value), &grid, 50.0, false);
        let settings = Settings {
            radius: Length::Voxels([0.0, 0.0, 1.0][case % 3]),
            keep_largest: case % 3 == 1,
            ..Settings::default()
        };
        let [one, two] = [1, 2].map(|threads| on_threads(threads, || surface(&scan, &settings).unwrap()));
        assert!(scan.grey.is_some() && one.mesh() == two.mesh());
        let cleaned = one.cleaned();
        verify::guarantee(
            one.mesh(),
            &crate::volume::Mask::from_fn(grid.dims(), |voxel| cleaned[voxel]),
            &grid,
        );
    }
}

#[test]
fn cleaning_far_away_and_a_tolerance_leave_a_clean_surface_where_it_is() {
    let (ball, grid) = (Torus::posed(0.0, 8.0, 6), upright(28));
    let scan = image(&ball, &grid, |d, voxel| if voxel == [1; 3] { 0.9 } else { logistic(2.0 * d) });
    let settings = Settings { keep_largest: true, auto_tolerance: true, ..Settings::default() };
    let found = surface(&thresholded(&scan, &grid, 0.5, false), &settings).unwrap();
    assert!(found.summary().voxels_removed == 1 && ball.errors(found.mesh())[0] < 0.02);
}

#[test]
fn the_papers_methods_use_the_mask_alone() {
    let grid = upright(14);
    let voxels = image(&Torus::posed(0.0, 4.0, 7), &grid, |d, _| logistic(d));
    let settings = Settings { method: Method::Exact, ..Settings::default() };
    let [grey, binary] =
        [false, true].map(|binary| surface(&thresholded(&voxels, &grid, 0.5, binary), &settings).unwrap());
    assert!(grey.mesh() == binary.mesh() && share(&grey) == 0.0);
}
