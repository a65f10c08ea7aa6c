//! Each stage of the default method on a lattice of struts, with the `isosurface` crate beside the mesher.
//!
//!     cargo bench --features internals --bench kernels

use criterion::{Criterion, criterion_group, criterion_main};
use isosurface::{
    MarchingCubes, distance::Signed, extractor::IndexedVertices, math::Vec3, sampler::Sampler,
    source::ScalarSource,
};
use segmesh::internals::{self, DenseField, Mask, Region, SmoothField};
use segmesh::{Grid, Length, Space};

const SIDE: usize = 128;
/// In voxels. The struts are about 6 thick, as trabeculae are in micro-CT.
const PERIOD: f64 = 20.0;

fn gyroid(voxel: [usize; 3]) -> f32 {
    let [x, y, z] = voxel.map(|i| i as f64 * std::f64::consts::TAU / PERIOD);
    (x.sin() * y.cos() + y.sin() * z.cos() + z.sin() * x.cos() + 0.7) as f32
}

/// A stored field, so that neither mesher pays for the formula.
struct Stored(DenseField);

impl ScalarSource for Stored {
    fn sample_scalar(&self, p: Vec3) -> Signed {
        Signed(
            self.0.get(
                [p.x, p.y, p.z].map(|c| (c * (SIDE - 1) as f32).round() as usize).map(|i| i.min(SIDE - 1)),
            ),
        )
    }
}

fn kernels(criterion: &mut Criterion) {
    let grid = Grid::with_spacing([SIDE; 3], [1.0; 3], Space::Ras).expect("the grid is sound");
    let mask = Mask::from_fn(grid.dims(), |voxel| gyroid(voxel) < 0.0);
    let field = SmoothField::new(&mask, &grid).expect("the scale is in range");
    let mesh = field.mesh(&mask, &grid).expect("the mesh is small");
    let stored = Stored(internals::redistance(&mask, &mesh, &grid));

    let mut group = criterion.benchmark_group("gyroid");
    group.sample_size(10).throughput(criterion::Throughput::Elements(mesh.vertices().len() as u64));
    for radius in [1.0, 8.0] {
        group.bench_function(format!("clean, radius {radius}"), |b| {
            b.iter(|| internals::clean(&mask, Length::Voxels(radius), [1.0; 3]))
        });
    }
    group.bench_function("topology", |b| b.iter(|| internals::topology(&mask)));
    group.bench_function("exact transform", |b| {
        b.iter(|| internals::exact(&mask, [1.0; 3], Region::whole(grid.dims())))
    });
    group.bench_function("smooth field", |b| b.iter(|| SmoothField::new(&mask, &grid)));
    group.bench_function("distances to the smooth surface", |b| {
        b.iter(|| internals::redistance(&mask, &mesh, &grid))
    });
    group.bench_function("marching cubes with curvature", |b| b.iter(|| field.mesh(&mask, &grid)));
    group.bench_function("isosurface crate, positions only", |b| {
        b.iter(|| {
            let (mut points, mut indices) = (Vec::new(), Vec::new());
            MarchingCubes::<Signed>::new(SIDE)
                .extract(&Sampler::new(&stored), &mut IndexedVertices::new(&mut points, &mut indices));
            indices
        });
    });
    group.finish();
}

criterion_group!(benches, kernels);
criterion_main!(benches);
