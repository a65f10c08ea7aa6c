//! Moves a ball on a crest of the distance map to the best centre within its voxel. Eight climb at a time.

use fearless_simd::{Simd, prelude::*};
use nalgebra::{Matrix3, Vector3};

use crate::geometry::{Nearby, PointTree};
use crate::mesh::{Patch, Patches};
use crate::simd::eights::{EIGHT, Vectors, Wide};
use crate::volume::Grid;

/// The first step, as a share of the way from a voxel's centre to its corner.
const FIRST_STEP: f32 = 0.45;
/// Each step is this share of the last. Together they pass the voxel's corner.
const STEP_DECAY: f32 = 0.68;
/// A climb ends at a step of this many of the shortest voxel sides, which is the surface's own error.
const LAST_STEP: f32 = 0.03;
/// A climb sees the surface up to this far past its first ball, in ways from a voxel's centre to its corner.
const SIGHT: f32 = 1.75;
/// The wall opposite is the one that is nearest from this many radii past a ball's centre.
const OPPOSITE: f32 = 0.25;
/// Eight climbs share one search of the tree if it need see no more than this many of those ways further for that.
const SHARED: f32 = 6.0;

/// A centre, counted from voxel (0, 0, 0), and a radius. In mm.
pub type Sphere = (Vector3<f32>, f32);

/// The vertices that each climb sees, and those that all do.
#[derive(Default)]
pub struct Sights {
    own: [Nearby; EIGHT],
    all: Nearby,
}

pub struct Climber<'a> {
    patches: &'a [Patch],
    tree: &'a PointTree,
    /// Where the patches have voxel (0, 0, 0).
    origin: Vector3<f32>,
    axes: Matrix3<f32>,
    inverse: Matrix3<f32>,
    /// From a voxel's centre to its corner, and the last step. In mm.
    corner: f32,
    last: f32,
}

#[inline(always)]
fn times<S: Simd>(simd: S, matrix: &Matrix3<f32>, Vectors([x, y, z]): Vectors<S>) -> Vectors<S> {
    let [first, second, third] = matrix.data.0;
    (Vectors::splat(simd, first) * x)
        .plus(Vectors::splat(simd, second), y)
        .plus(Vectors::splat(simd, third), z)
}

impl<'a> Climber<'a> {
    pub fn new(patches: &'a Patches, grid: &Grid) -> Self {
        let spacing = Vector3::from(grid.spacing()).cast::<f32>();
        Self {
            patches: &patches.all,
            tree: &patches.tree,
            origin: patches.first_voxel(grid).cast(),
            axes: grid.axes().cast(),
            inverse: grid.inverse_axes().cast(),
            corner: spacing.norm() / 2.0,
            last: LAST_STEP * spacing.min(),
        }
    }

    /// Finds what each of `starts` sees. Their radii are how far.
    #[inline(always)]
    fn look<S: Simd>(&self, simd: S, starts: &[Sphere], Sights { own, all }: &mut Sights) {
        let middle = starts.iter().map(|start| start.0).sum::<Vector3<f32>>() / starts.len() as f32;
        let (mut most, mut least) = (0.0_f32, f32::INFINITY);
        for &(centre, sight) in starts {
            (most, least) = (most.max((centre - middle).norm() + sight), least.min(sight));
        }
        let is_shared = most - least < SHARED * self.corner;
        if is_shared {
            self.tree.gather(simd, middle, most + self.last, all);
        }
        for (&(centre, sight), own) in starts.iter().zip(own) {
            match is_shared {
                true => own.narrow(simd, all, centre, sight),
                false => self.tree.gather(simd, centre, sight, own),
            }
        }
    }

    /// The vertex that is nearest to each of `places`, and the distance of `from` to the surface there.
    #[inline(always)]
    fn nearest<S: Simd>(
        &self,
        simd: S,
        sights: &[Nearby],
        places: Vectors<S>,
        from: Vectors<S>,
    ) -> (Vectors<S>, Wide<S>) {
        let ([x, y, z], mut patches) = (places.to_arrays(), [0; EIGHT]);
        for (lane, nearby) in sights.iter().enumerate().take(EIGHT) {
            let found = nearby.nearest(simd, Vector3::new(x[lane], y[lane], z[lane]));
            patches[lane] = found.map_or(0, |(_, patch)| patch as u32);
        }
        (Patch::positions(simd, self.patches, patches), Patch::distances(simd, self.patches, patches, from))
    }

    /// Each of up to eight `spheres` steps away from its nearest vertex, by ever shorter steps, without leaving its
    /// voxel. It ends where it was largest.
    #[inline(always)]
    pub fn climb<S: Simd>(&self, simd: S, spheres: &mut [Sphere], sights: &mut Sights) {
        let starts: [Sphere; EIGHT] = std::array::from_fn(|lane| {
            let (centre, radius) = spheres[lane.min(spheres.len() - 1)];
            (centre + self.origin, radius + SIGHT * self.corner)
        });
        self.look(simd, &starts[..spheres.len()], sights);
        let (seen, zero) = (&sights.own[..spheres.len()], Vectors::splat(simd, [0.0; 3]));
        let start = Vectors::from_arrays(simd, &[0, 1, 2].map(|a| starts.map(|start| start.0[a])));
        let sight = Wide::load_array_ref(simd, &starts.map(|start| start.1));
        let (mut shift, mut step) = (zero, FIRST_STEP * self.corner);
        let (mut best, mut radius, mut onwards) = (zero, Wide::splat(simd, 0.0), zero);
        loop {
            let (vertex, found) = self.nearest(simd, seen, start + shift, start + shift);
            let (found, away) = (found.min(sight - shift.norm()), start + shift - vertex);
            let better = found.simd_gt(radius);
            (best, radius, onwards) =
                (shift.or(better, best), better.select(found, radius), away.or(better, onwards));
            if step < self.last {
                break;
            }
            let further = shift.plus(away, Wide::splat(simd, step) / away.norm().max(self.last));
            let Vectors([x, y, z]) = times(simd, &self.inverse, further);
            let within = Vectors([x.max(-0.5).min(0.5), y.max(-0.5).min(0.5), z.max(-0.5).min(0.5)]);
            (shift, step) = (times(simd, &self.axes, within), step * STEP_DECAY);
        }
        // Near a ridge the nearest vertex may lie on the further wall, and the climb seeks out such places.
        // The best centre is then halfway to the wall opposite.
        let (_, opposite) = self.nearest(simd, seen, start + best + onwards * OPPOSITE, start + best);
        let (radii, [x, y, z]) = (radius.min((radius + opposite) * 0.5).to_array(), best.to_arrays());
        for (lane, sphere) in spheres.iter_mut().enumerate().filter(|&(lane, _)| !seen[lane].is_empty()) {
            *sphere = (sphere.0 + Vector3::new(x[lane], y[lane], z[lane]), radii[lane]);
        }
    }
}
