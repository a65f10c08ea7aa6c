//! A tree of boxes over leaves that lie in a row. One vector tests all the children of a node.

use std::array::from_fn;

use fearless_simd::{Simd, prelude::*};
use rayon::prelude::*;

/// The lowest and the highest corner.
pub type Bounds = [[f32; 3]; 2];

const EMPTY: Bounds = [[f32::INFINITY; 3], [f32::NEG_INFINITY; 3]];

pub fn around(points: impl Iterator<Item = [f32; 3]>) -> Bounds {
    points.fold(EMPTY, |[low, high], at| [from_fn(|a| low[a].min(at[a])), from_fn(|a| high[a].max(at[a]))])
}

/// The bounds of `FAN` children, a coordinate at a time.
type Node<const FAN: usize> = [[[f32; FAN]; 3]; 2];

/// The searches take a vector type of `FAN` lanes.
pub struct Boxes<const FAN: usize> {
    /// The children of node `i` are from `FAN * i` on in the level before, or among the leaves.
    levels: Vec<Vec<Node<FAN>>>,
}

/// The nodes of one level that are still to be opened, and those of the next.
#[derive(Default)]
pub struct Frontier([Vec<usize>; 2]);

fn level<const FAN: usize>(children: usize, bounds: impl Fn(usize) -> Bounds + Sync) -> Vec<Node<FAN>> {
    let node = |node: usize| {
        let all: [Bounds; FAN] =
            from_fn(|i| if FAN * node + i < children { bounds(FAN * node + i) } else { EMPTY });
        from_fn(|end| from_fn(|a| all.map(|bounds| bounds[end][a])))
    };
    (0..children.div_ceil(FAN).max(1)).into_par_iter().map(node).collect()
}

impl<const FAN: usize> Boxes<FAN> {
    /// Searches are short if leaves that are near in the row are near in space.
    pub fn new(leaves: usize, bounds: impl Fn(usize) -> Bounds + Sync) -> Self {
        let mut levels = vec![level::<FAN>(leaves, bounds)];
        while let Some(below) = levels.last().filter(|nodes| nodes.len() > 1) {
            levels.push(level(below.len(), |i| {
                let [low, high] = below[i];
                [
                    low.map(|all| all.into_iter().fold(f32::INFINITY, f32::min)),
                    high.map(|all| all.into_iter().fold(f32::NEG_INFINITY, f32::max)),
                ]
            }));
        }
        Self { levels }
    }

    /// Of the root. Leaves have height 0.
    pub fn height(&self) -> usize {
        self.levels.len()
    }

    /// The squared distances from a point to the children of a node; infinite for one that is absent.
    #[inline(always)]
    pub fn squares<S: Simd, V: SimdFloat<S, Element = f32>>(
        &self,
        simd: S,
        height: usize,
        node: usize,
        point: [V; 3],
    ) -> V {
        let ([low, high], zero) = (&self.levels[height - 1][node], V::splat(simd, 0.0));
        let mut squares = zero;
        for a in 0..3 {
            let gap = (V::from_slice(simd, &low[a]) - point[a])
                .max(point[a] - V::from_slice(simd, &high[a]))
                .max(zero);
            squares = if a == 0 { gap * gap } else { squares + gap * gap };
        }
        squares
    }

    /// The leaves whose boxes come within `reach` of a point, in order.
    #[inline(always)]
    pub fn within<'a, S: Simd, V: SimdFloat<S, Element = f32>>(
        &self,
        simd: S,
        point: [V; 3],
        reach: f32,
        Frontier([open, next]): &'a mut Frontier,
    ) -> &'a [usize] {
        open.clear();
        open.push(0);
        for height in (1..=self.height()).rev() {
            next.clear();
            for &node in &*open {
                let mut near = self
                    .squares(simd, height, node, point)
                    .simd_le(V::splat(simd, reach * reach))
                    .to_bitmask();
                while near != 0 {
                    next.push(FAN * node + near.trailing_zeros() as usize);
                    near &= near - 1;
                }
            }
            std::mem::swap(open, next);
        }
        open
    }
}
