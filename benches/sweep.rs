//! The tuned sweep beside the plain kernel, on the paper's sphere at h = 1 mm, and the stages before it.
//!
//! Run with `cargo bench --features internals --bench sweep`.

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode};
use segmesh::Length;
use segmesh::internals::{Mask, Region, SweepOptions, clean, exact, plain_sweep, sweep, topology};

const SIDE: usize = 100;
const RADIUS: f64 = 25.0;
const SPACING: [f64; 3] = [1.0; 3];
/// One iteration is eight sweeps. Both kernels are timed with their initialisation.
const OPTIONS: SweepOptions = SweepOptions { iterations: 1, convergence: None, band: Some(15.0) };

/// Benchmarks `job`, and returns the median seconds of its runs unless a filter left it out.
fn measure<T>(criterion: &mut Criterion, name: &str, job: impl Fn() -> T) -> Option<f64> {
    let mut times = Vec::new();
    let mut timed = || {
        let start = Instant::now();
        black_box(job());
        times.push(start.elapsed());
    };
    let mut group = criterion.benchmark_group("sphere");
    group.sampling_mode(SamplingMode::Flat).bench_function(name, |bencher| bencher.iter(&mut timed));
    group.finish();
    times.sort();
    times.get(times.len() / 2).map(Duration::as_secs_f64)
}

fn main() {
    let from_centre = |i: usize| (i as f64 - SIDE as f64 / 2.0).powi(2);
    let mask = Mask::from_fn([SIDE; 3], |voxel| voxel.map(from_centre).iter().sum::<f64>() < RADIUS * RADIUS);
    let region = Region::whole(mask.dims());
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();

    measure(&mut criterion, "clean", || clean(&mask, Length::Voxels(1.0), SPACING));
    measure(&mut criterion, "topology", || topology(&mask));
    measure(&mut criterion, "exact", || exact(&mask, SPACING, region));
    let plain = measure(&mut criterion, "plain sweep", || plain_sweep(&mask, SPACING, region, &OPTIONS));
    let tuned = measure(&mut criterion, "tuned sweep", || sweep(&mask, SPACING, region, &OPTIONS, &|_| true));
    if let (Some(plain), Some(tuned)) = (plain, tuned) {
        let (ratio, threads) = (plain / tuned, rayon::current_num_threads());
        println!("The tuned sweep on {threads} threads is {ratio:.1} times as fast as the plain kernel.");
    }
}
