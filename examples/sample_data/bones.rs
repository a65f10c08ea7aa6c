//! Stacks through the end of a mouse's long bone, with their true compartments.

use std::error::Error;
use std::f32::consts::{PI, TAU};

use nalgebra::Vector3;
use ndarray::Array3;
use nifti::NiftiHeader;

use super::save;

const DIMS: [usize; 3] = [128, 104, 96];
/// In mm. All other lengths are in voxels.
const VOXEL: f32 = 0.016;
/// Of the waves that make the trabeculae.
const WAVELENGTH: f32 = 18.0;
const CANAL_RADIUS: f32 = 1.4;

struct Group {
    name: &'static str,
    /// The cortex's thickness at the shaft's end of the stack.
    cortex: f32,
    canals: usize,
    /// Trabeculae are where the waves exceed this many standard deviations.
    level: f32,
}

const GROUPS: [Group; 2] = [
    Group { name: "control", cortex: 11.0, canals: 8, level: 0.55 },
    Group { name: "disuse", cortex: 9.0, canals: 16, level: 0.9 },
];

/// A sum of random waves, stretched along z, with a standard deviation of 1.
fn waves(rng: &mut fastrand::Rng) -> impl Fn(Vector3<f32>) -> f32 + use<> {
    let mut wave = || {
        let direction = Vector3::from_fn(|_, _| rng.f32() - 0.5).normalize();
        (direction.component_mul(&Vector3::new(1.0, 1.0, 0.6)) * TAU / WAVELENGTH, rng.f32() * TAU)
    };
    let waves = [(); 32].map(|()| wave());
    move |point| {
        let sum: f32 = waves.iter().map(|(number, phase)| (number.dot(&point) + phase).cos()).sum();
        sum / (waves.len() as f32 / 2.0).sqrt()
    }
}

/// For each voxel, whether it is bone, in the cortical compartment, and in the trabecular one.
fn bone(group: &Group, seed: u64) -> Array3<[bool; 3]> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let (waves, size, thickness) = (waves(&mut rng), 0.97 + 0.06 * rng.f32(), 0.95 + 0.1 * rng.f32());
    let canals = Vec::from_iter((0..group.canals).map(|_| (TAU * rng.f32(), 0.4 + 0.2 * rng.f32())));
    Array3::from_shape_fn(DIMS, |(i, j, k)| {
        let (x, y) = (i as f32 - DIMS[0] as f32 / 2.0 + 0.3, j as f32 - DIMS[1] as f32 / 2.0 + 0.4);
        // Towards the joint the bone flares, and its cortex thins.
        let flare = (k as f32 / DIMS[2] as f32).powi(2);
        let (radius, angle) = (x.hypot(y), y.atan2(x));
        let outline = 1.0 + 0.12 * (2.0 * angle).cos() + 0.04 * (3.0 * angle).sin();
        let depth = size * (39.0 + 11.0 * flare) * outline - radius;
        let cortex = group.cortex * thickness * (1.0 - 0.35 * flare);
        let in_canal = |&(at, share): &(f32, f32)| {
            let aside = (angle - at + PI).rem_euclid(TAU) - PI;
            (aside * radius).hypot(depth - share * cortex) < CANAL_RADIUS
        };
        let (cortical, trabecular) = ((0.0..cortex).contains(&depth), depth >= cortex);
        let solid = cortical && !canals.iter().any(in_canal)
            || trabecular && waves(Vector3::new(x, y, k as f32)) > group.level;
        [solid, cortical, trabecular]
    })
}

pub fn write() -> Result<(), Box<dyn Error>> {
    let header = NiftiHeader { pixdim: [VOXEL; 8], qform_code: 0, sform_code: 0, ..NiftiHeader::default() };
    for (seed, group) in GROUPS.iter().cycle().take(6).enumerate() {
        let voxels = bone(group, seed as u64);
        for (i, name) in ["bone", "cortical", "trabecular"].into_iter().enumerate() {
            let path = format!("bones/{}{}/{name}.nii.gz", group.name, seed / 2 + 1);
            save(&path, &header, &voxels.map(|kinds| u8::from(kinds[i])))?;
        }
    }
    Ok(())
}
