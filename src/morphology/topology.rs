//! The Betti numbers of a mask.

use super::euler::euler;
use super::labels::Labels;
use crate::volume::Mask;

/// The topology of the foreground as a solid, with background all around the image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Topology {
    /// The 26-connected parts of the foreground.
    pub components: usize,
    /// The 6-connected parts of the background that do not touch the image's edge.
    pub cavities: usize,
    /// Components − handles + cavities: 1 for a ball.
    pub euler: i64,
}

impl Topology {
    /// The number of independent loops: 1 for a ring.
    pub fn handles(&self) -> usize {
        ((self.components + self.cavities) as i64 - self.euler) as usize
    }
}

/// Counts the components, cavities and handles of `mask`.
pub fn topology(mask: &Mask) -> Topology {
    let parts = || {
        let components = Labels::components(mask);
        (components.count, components.gaps().1.iter().filter(|&&enclosed| enclosed).count())
    };
    let ((components, cavities), euler) = rayon::join(parts, || euler(mask));
    Topology { components, cavities, euler }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::masks::length;

    fn betti(inside: impl Fn([f64; 3]) -> bool + Sync) -> [usize; 3] {
        let found = topology(&Mask::from_fn([81; 3], |voxel| inside(voxel.map(|i| i as f64 - 40.0))));
        [found.components, found.handles(), found.cavities]
    }

    #[test]
    fn knows_the_classic_solids() {
        let from_ring = |[x, y, z]: [f64; 3]| (x.hypot(z) - 28.0).hypot(y);
        assert_eq!(betti(|_| false), [0, 0, 0]);
        assert_eq!(betti(|_| true), [1, 0, 0]);
        assert_eq!(betti(|p| (20.0..30.0).contains(&length(p))), [1, 0, 1]);
        assert_eq!(betti(|p| from_ring(p) < 7.0 || length(p) < 9.0), [2, 1, 0]);
        assert_eq!(betti(|p| (4.0..8.0).contains(&from_ring(p))), [1, 2, 1]);
        assert_eq!(betti(|[x, y, _]| x.hypot(y) > 5.0), [1, 1, 0]);
    }
}
