//! Both kernels against analytic distances, and against each other.

use std::array::from_fn;

use fearless_simd::Level;
use ndarray::{ArrayD, Dimension, IxDyn};

use super::*;
use crate::testing::masks::{blobs, length, noise, voxels};
use crate::testing::on_threads;

const THICK: [f64; 3] = [0.5, 0.7, 2.0];

fn run(mask: &Mask, spacing: [f64; 3], options: Options) -> (DenseField, Vec<f64>) {
    transform(mask, spacing, Region::whole(mask.dims()), &options, &|_| true)
}

fn gaps(a: &DenseField, b: &DenseField) -> impl Iterator<Item = f64> {
    a.values.iter().zip(&b.values).map(|(a, b)| f64::from(a - b).abs())
}

/// The mean and the largest of some magnitudes.
fn norms(errors: impl Iterator<Item = f64>) -> (f64, f64) {
    let errors: Vec<_> = errors.collect();
    (errors.iter().sum::<f64>() / errors.len() as f64, errors.iter().copied().fold(0.0, f64::max))
}

/// The paper's sphere of 25 mm in a box of 100 mm, and the true distance to it.
fn sphere(h: f64) -> (Mask, impl Fn([usize; 3]) -> f64) {
    let truth = move |at: [usize; 3]| length(at.map(|i| i as f64 * h - 50.0)) - 25.0;
    (Mask::from_fn([(100.0 / h) as usize; 3], |at| truth(at) < 0.0), truth)
}

fn awkward() -> Vec<Mask> {
    vec![
        noise([20, 17, 23], 0.5, 1),
        noise([20, 17, 23], 0.01, 2),
        noise([30, 1, 1], 0.3, 3),
        blobs([33, 30, 21], 6, 12.0, 4),
        blobs([40, 37, 1], 4, 9.0, 5),
        Mask::from_fn([9; 3], |[x, y, z]| (x + y + z) % 2 == 0),
        Mask::from_fn([7; 3], |at| at == [3; 3]),
        Mask::from_fn([7; 3], |at| at != [0; 3]),
        Mask::from_fn([6, 7, 8], |_| true),
        Mask::from_fn([1; 3], |_| true),
    ]
}

#[test]
fn the_plain_kernel_recovers_a_ball_in_one_to_four_dimensions() {
    for (axes, side) in [(1, 41), (2, 41), (3, 25), (4, 15)] {
        let steps = &[1.3, 1.0, 1.1, 1.2][..axes];
        let radius = 0.3 * side as f64;
        let truth = ArrayD::from_shape_fn(IxDyn(&vec![side; axes]), |at| {
            let squares =
                at.slice().iter().zip(steps).map(|(&i, h)| ((i as f64 - 0.48 * side as f64) * h).powi(2));
            squares.sum::<f64>().sqrt() - radius
        });
        // The start is quantised to whole voxels, as a distance between voxel centres is.
        let start = truth.mapv(|distance| distance.floor() + 0.5);
        let mut phi = start.clone();
        plain::solve(&mut phi, steps, 1.0, &Options { iterations: 4, ..Options::default() });
        assert!(phi.iter().zip(&truth).all(|(phi, truth)| phi * truth > 0.0));
        let (mean, worst) = norms(phi.iter().zip(&truth).map(|(phi, truth)| (phi - truth).abs()));
        assert!(mean < 0.5 && worst < 1.0, "{axes}D: {mean}, {worst}");
        // The quantisation is gone: the error varies little between neighbours.
        let jitter = |phi: &ArrayD<f64>| {
            let error = phi - &truth;
            norms(error.windows(vec![2; axes]).into_iter().map(|cell| cell.std(0.0))).0
        };
        assert!(jitter(&phi) < 0.5 * jitter(&start), "{axes}D: {} from {}", jitter(&phi), jitter(&start));
    }
}

#[test]
fn a_true_distance_to_a_plane_is_a_fixed_point_up_to_a_constant() {
    let start = ArrayD::from_shape_fn(IxDyn(&[5, 12]), |at| 2.0 * (at[1] as f64 - 4.3));
    let mut phi = start.clone();
    let errors = plain::solve(&mut phi, &[1.0, 2.0], 1.0, &Options::default());
    assert!(errors.iter().all(|&error| error < 1e-12));
    // Re-centring moves the surface to half way between two voxels.
    assert!(phi.iter().zip(&start).all(|(phi, start)| (phi - (start - 0.4)).abs() < 1e-9));
}

/// Each instruction set of this processor that has its own code.
fn levels() -> Vec<Level> {
    let mut levels = vec![Level::new(), Level::baseline()];
    #[cfg(target_arch = "x86_64")]
    levels.extend(Level::new().as_avx2().map(Level::Avx2));
    levels.dedup_by_key(|level| std::mem::discriminant(level));
    levels
}

#[test]
fn the_tuned_kernel_equals_the_plain_one_at_each_vector_width() {
    let cases = awkward().into_iter().map(|mask| (mask, THICK)).chain([(sphere(4.0).0, [1.0; 3])]);
    for (mask, spacing) in cases {
        for band in [None, Some(1.5)] {
            let (region, options) =
                (Region::whole(mask.dims()), Options { iterations: 2, convergence: None, band });
            let (expected, expected_errors) = plain::transform(&mask, spacing, region, &options);
            for level in levels() {
                let Start { mut field, unit, steps, band } = Start::new(&mask, spacing, region, &options);
                let mut kernel = tuned::Tuned::new(&field, steps, band);
                kernel.level = level;
                let errors = iterate(&mut kernel, unit, &options, &|_| true);
                kernel.store(&mut field, unit as f32);
                let (mean, worst) = norms(gaps(&field, &expected));
                // Single precision leaves this much.
                assert!(mean < 2e-5 && worst < 1e-2, "{region:?}, {level:?}: {mean}, {worst}");
                assert!(errors.iter().zip(&expected_errors).all(|(a, b)| (a - b).abs() < 1e-5));
            }
        }
    }
}

#[test]
fn meets_the_papers_table_on_its_sphere() {
    /// The paper states neither its iteration count nor where the sphere sits on the grid.
    const SLACK: f64 = 1.5;
    for (h, l1, linf) in [(8.0, 1.73, 4.47), (4.0, 0.26, 1.02), (2.0, 0.21, 0.62), (1.0, 0.12, 0.42)] {
        let (mask, truth) = sphere(h);
        let (field, errors) = run(&mask, [h; 3], Options { band: Some(15.0), ..Options::default() });
        let near = voxels(field.region).filter(|&at| truth(at).abs() < 15.0);
        let (mean, worst) = norms(near.map(|at| (f64::from(field.get(at)) - truth(at)).abs()));
        assert!(mean < SLACK * l1 && worst < SLACK * linf, "h = {h}: {mean}, {worst}");
        assert!(errors[9] < 0.5 * errors[0], "h = {h}: {errors:?}");
    }
}

#[test]
fn keeps_each_sign_and_stays_near_the_exact_map_up_to_the_images_edge() {
    for mask in awkward() {
        for spacing in [[1.0; 3], THICK, [0.005; 3], [0.1, 0.1, 5.0], [1e-3, 1.0, 1e3]] {
            let start = exact::transform(&mask, spacing, Region::whole(mask.dims()));
            let (field, errors) = run(&mask, spacing, Options { iterations: 30, ..Options::default() });
            assert!(errors.iter().all(|error| error.is_finite()));
            assert!(
                voxels(field.region)
                    .all(|at| field.get(at).is_normal() && (field.get(at) < 0.0) == mask.get(at))
            );
            let worst = norms(gaps(&field, &start)).1;
            assert!(worst < 1.5 * length(spacing), "{:?}, {spacing:?}: {worst}", mask.dims());
        }
    }
}

#[test]
fn does_not_depend_on_the_unit_of_length() {
    let mask = blobs([33, 30, 21], 6, 12.0, 4);
    let in_units_of = |unit: f64| {
        let options = Options { band: Some(2.0 * unit), ..Options::default() };
        let (mut field, errors) = run(&mask, THICK.map(|step| step * unit), options);
        field.values.iter_mut().for_each(|phi| *phi /= unit as f32);
        (field, errors[9] / unit)
    };
    let expected = in_units_of(1.0);
    for (field, error) in [0.005, 1e-5, 1e4].map(in_units_of) {
        assert!(norms(gaps(&field, &expected.0)).1 < 1e-5 && (error / expected.1 - 1.0).abs() < 1e-9);
    }
}

#[test]
fn does_not_depend_on_the_threads() {
    let mask = blobs([70, 61, 53], 9, 20.0, 6);
    let on =
        |threads| on_threads(threads, || run(&mask, THICK, Options { iterations: 2, ..Options::default() }));
    assert!(on(1) == on(2) && on(1) == on(5));
}

#[test]
fn a_band_is_solved_as_in_the_whole_image_and_the_rest_lies_beyond_it() {
    let (h, band) = (2.0, 4.0);
    let truth = |at: [usize; 3]| length(from_fn(|a| at[a] as f64 * h - [70.3, 45.1, 44.4][a])) - 25.0;
    let mask = Mask::from_fn([60, 45, 45], |at| truth(at) < 0.0);
    let region = mask.bounds().unwrap().grown([6; 3], mask.dims());
    let whole = run(&mask, [h; 3], Options::default()).0;
    let banded =
        transform(&mask, [h; 3], region, &Options { band: Some(band), ..Options::default() }, &|_| true).0;
    let clamped = |field: &DenseField, at| f64::from(field.get(at)).clamp(-band, band);
    let gap = |at| (clamped(&banded, at) - clamped(&whole, at)).abs();
    assert!(norms(voxels(region).filter(|&at| truth(at).abs() < band).map(gap)).0 < 0.03 * h);
    assert!(voxels(region).filter(|&at| truth(at).abs() > band + h).all(|at| gap(at) == 0.0));
}

#[test]
fn stops_by_either_rule_and_reports_each_iteration() {
    let (mask, region) = (sphere(4.0).0, Region::whole([25; 3]));
    let errors = run(&mask, [4.0; 3], Options::default()).1;
    assert_eq!(errors.len(), 10);

    let told = std::sync::Mutex::new(Vec::new());
    let options = Options { convergence: Some(1.01 * errors[1]), ..Options::default() };
    let early = transform(&mask, [4.0; 3], region, &options, &|done| {
        told.lock().unwrap().push(done);
        true
    })
    .1;
    assert_eq!((&early[..], &told.into_inner().unwrap()[..]), (&errors[..2], &[1, 2][..]));

    let (start, none) = run(&mask, [4.0; 3], Options { iterations: 0, ..Options::default() });
    assert!(none.is_empty() && start == exact::transform(&mask, [4.0; 3], region));
}
