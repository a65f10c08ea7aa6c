use nalgebra::Vector3;

use super::divide;
use crate::pipeline::{Case, Outcome, Plan};
use crate::sdt::Extent;
use crate::testing::on_threads;
use crate::testing::shapes::segmentation;
use crate::{ErrorKind, Grid, Result, Segmentation, Settings, Space};

const DIMS: [usize; 3] = [40, 36, 330];

fn object(inside: impl Fn(Vector3<f64>) -> bool) -> Segmentation {
    let turned = [[0.0, 0.8, 0.0, -31.0], [0.64, 0.0, -0.6, 12.0], [0.48, 0.0, 0.8, 200.0]];
    segmentation(&Grid::new(DIMS, turned, Space::Ras).unwrap(), |voxel| inside(Vector3::from(voxel).cast()))
}

/// With a `share` of the memory that the whole mesh needs.
fn run(object: &Segmentation, share: Option<f64>) -> Result<Outcome> {
    let plan =
        |memory| Plan::new(Case::alone(object), Settings { memory, ..Settings::default() }, Extent::Surface);
    let memory = share.map(|share| (share * plan(None).unwrap().bytes() as f64) as u64);
    plan(memory)?.without_mesh().run(None, &())
}

/// The two runs, which agree on all that is counted.
fn both(object: &Segmentation) -> [Outcome; 2] {
    let runs = [None, Some(0.6)].map(|share| run(object, share).unwrap());
    let [whole, parts] = runs.each_ref().map(|run| &run.summary);
    assert!(whole.slabs.is_none() && parts.slabs.unwrap() > 2);
    let counts = |s: &crate::Summary| (s.vertices, s.triangles, s.components, s.euler_mesh, s.voxels);
    assert_eq!(counts(whole), counts(parts));
    assert!(
        (parts.euler_gauss_bonnet - parts.euler_mesh as f64).abs() < 1e-3,
        "{}",
        parts.euler_gauss_bonnet
    );
    let found = |s: &crate::Summary| {
        Vec::from_iter(s.findings.iter().map(|f| (f.code, f.severity, f.message.clone())))
    };
    assert_eq!((found(whole), &whole.warnings), (found(parts), &parts.warnings));
    for (histogram, other) in runs[1].products.histograms.iter().zip(&runs[0].products.histograms) {
        assert_eq!(histogram.vertices.iter().sum::<u64>(), other.vertices.iter().sum::<u64>());
        assert!((histogram.areas.iter().sum::<f64>() / parts.area_mm2 - 1.0).abs() < 1e-9);
    }
    runs
}

#[test]
fn slabs_measure_a_cut_lattice_as_its_whole_mesh_does() {
    let gyroid = |p: Vector3<f64>| {
        (0..3).map(|a| (0.3 * p[a]).sin() * (0.3 * p[(a + 1) % 3]).cos()).sum::<f64>() > 0.6
    };
    let runs = both(&object(gyroid));
    let [whole, parts] = runs.each_ref().map(|run| {
        let (s, [h, k]) =
            (&run.summary, [run.summary.mean_curvature_per_mm, run.summary.gaussian_curvature_per_mm2]);
        [
            s.area_mm2,
            s.cap_area_mm2,
            s.volume_mm3,
            h.unwrap().mean,
            h.unwrap().sd,
            k.unwrap().mean,
            s.noise_mm.unwrap(),
        ]
    });
    for (i, (whole, parts)) in whole.into_iter().zip(parts).enumerate() {
        // Sizes, then curvatures, then the estimate of the noise.
        let allowed = [5e-4, 5e-3, 2e-2][i / 3];
        assert!((parts / whole - 1.0).abs() < allowed, "{i}: {parts} for {whole}");
    }
    // The share of the area below each edge that both histograms of H have.
    let [a, b] = runs.each_ref().map(|run| &run.products.histograms[0]);
    let shared = Vec::from_iter(
        a.edges
            .iter()
            .enumerate()
            .filter_map(|(i, edge)| Some((i, b.edges.iter().position(|other| other == edge)?))),
    );
    assert!(shared.len() > 20);
    for (i, j) in shared {
        assert!(
            (a.areas[..i].iter().sum::<f64>() - b.areas[..j].iter().sum::<f64>()).abs() < 5e-3 * whole[0]
        );
    }
}

#[test]
fn surfaces_are_followed_through_slabs_and_past_empty_ones() {
    // A long hollow rod, a ball far above it, and a speck.
    let rod =
        |p: Vector3<f64>, radius: f64| (p - Vector3::new(19.3, 17.6, p.z.clamp(20.0, 190.0))).norm() < radius;
    let ball = |p: Vector3<f64>, z: f64, radius: f64| (p - Vector3::new(20.2, 18.1, z)).norm() < radius;
    let object = object(|p| rod(p, 14.0) && !rod(p, 7.0) || ball(p, 310.0, 9.0) || ball(p, 323.0, 1.5));
    let [whole, parts] = both(&object).map(|run| run.summary);
    assert_eq!((parts.components, parts.euler_mesh), (4, 8));
    for (a, b) in whole.findings.iter().zip(&parts.findings) {
        assert!((Vector3::from(a.location_mm) - Vector3::from(b.location_mm)).norm() < 0.01, "{a:?} {b:?}");
    }
    assert_eq!(on_threads(3, || run(&object, Some(0.6)).unwrap().summary), parts);
    assert_eq!(run(&object, Some(0.05)).err().unwrap().kind(), ErrorKind::TooLarge);
}

#[test]
fn slabs_are_as_thick_as_their_margins_allow() {
    assert_eq!(divide(&[1, 1, 1, 9, 1, 1], 1, 4), (vec![0..2, 2..3, 3..4, 4..5, 5..6], 11));
    assert_eq!(divide(&[1; 5], 1, 4), (vec![0..3, 3..5], 4));
}
