//! A tree of boxes over leaves that lie in a row. One vector tests all the children of a node.

use std::array::from_fn;

use fearless_simd::{Level, Simd, prelude::*};
use nalgebra::Vector3;
use rayon::prelude::*;

use crate::simd::dispatch;

/// The lowest and the highest corner.
pub type Bounds = [[f32; 3]; 2];

/// Fewer items than this are ordered by one thread.
const SERIAL: usize = 1 << 14;

pub const EMPTY: Bounds = [[f32::INFINITY; 3], [f32::NEG_INFINITY; 3]];

#[inline]
pub fn around(points: impl Iterator<Item = [f32; 3]>) -> Bounds {
    let [mut low, mut high] = EMPTY;
    for at in points {
        for a in 0..3 {
            // One instruction each, which `min` and `max` are not.
            low[a] = if at[a] < low[a] { at[a] } else { low[a] };
            high[a] = if at[a] > high[a] { at[a] } else { high[a] };
        }
    }
    [low, high]
}

/// Orders numbered points so that each aligned run of a power of two, from 8 up, lies close together.
pub fn sort(items: &mut [([f32; 3], u32)]) {
    if items.len() <= 8 {
        return;
    }
    let [low, high] = around(items.iter().step_by(items.len().div_ceil(32)).map(|item| item.0));
    let (axis, half) =
        ((Vector3::from(high) - Vector3::from(low)).imax(), items.len().next_power_of_two() / 2);
    items.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let (first, second) = items.split_at_mut(half);
    if half < SERIAL {
        sort(first);
        sort(second);
    } else {
        rayon::join(|| sort(first), || sort(second));
    }
}

/// The numbers of `count` triangles, as [`sort`] orders their centres.
pub fn by_centres(count: usize, corners: impl Fn(u32) -> [[f32; 3]; 3] + Sync) -> Vec<u32> {
    let item = |triangle: u32| {
        let [a, b, c] = corners(triangle);
        (from_fn(|i| a[i] + b[i] + c[i]), triangle)
    };
    let mut items: Vec<_> = (0..count as u32).into_par_iter().with_min_len(SERIAL).map(item).collect();
    sort(&mut items);
    items.into_iter().map(|(_, triangle)| triangle).collect()
}

/// The bounds of `FAN` children, a coordinate at a time.
type Node<const FAN: usize> = [[[f32; FAN]; 3]; 2];

/// The searches take a vector type of `FAN` lanes.
#[derive(Default)]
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

    /// Gives a leaf other bounds. The boxes above it only grow.
    pub fn set(&mut self, leaf: usize, bounds: Bounds) {
        for (end, a) in (0..2).flat_map(|end| (0..3).map(move |a| (end, a))) {
            self.levels[0][leaf / FAN][end][a][leaf % FAN] = bounds[end][a];
        }
        let mut child = leaf / FAN;
        for level in &mut self.levels[1..] {
            let ([low, high], lane) = (&mut level[child / FAN], child % FAN);
            if (0..3).all(|a| low[a][lane] <= bounds[0][a] && bounds[1][a] <= high[a][lane]) {
                return;
            }
            for a in 0..3 {
                low[a][lane] = low[a][lane].min(bounds[0][a]);
                high[a][lane] = high[a][lane].max(bounds[1][a]);
            }
            child /= FAN;
        }
    }

    /// Of the root. Leaves have height 0.
    pub fn height(&self) -> usize {
        self.levels.len()
    }

    /// The children of a node whose boxes meet `bounds`, a bit each.
    #[inline(always)]
    fn met(&self, height: usize, node: usize, bounds: Bounds) -> u64 {
        let [low, high] = self.corners(height, node);
        let mut met = [u32::MAX; FAN];
        for a in 0..3 {
            for i in 0..FAN {
                met[i] &= u32::from((low[a][i] <= bounds[1][a]) & (bounds[0][a] <= high[a][i])) << i;
            }
        }
        met.into_iter().fold(0, |all, bit| all | bit).into()
    }

    #[inline(always)]
    fn children(node: usize, mut bits: u64) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let child = (bits != 0).then(|| FAN * node + bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(child)
        })
    }

    /// The children of a node whose boxes meet `bounds`.
    #[inline(always)]
    pub fn children_meeting(
        &self,
        height: usize,
        node: usize,
        bounds: Bounds,
    ) -> impl Iterator<Item = usize> {
        Self::children(node, self.met(height, node, bounds))
    }

    /// The nodes of a height, in order, that the root leads to. `open` is given a height and a node there, and
    /// chooses among its children.
    #[inline(always)]
    pub fn descend<'a>(
        &self,
        height: usize,
        Frontier([nodes, next]): &'a mut Frontier,
        open: impl Fn(usize, usize) -> u64,
    ) -> &'a [usize] {
        /// So many children are listed with no branch. Few nodes have more.
        const USUAL: usize = 4;
        nodes.resize(nodes.len().max(1), 0);
        nodes[0] = 0;
        let mut count = 1;
        for above in (height + 1..self.height() + 1).rev() {
            next.resize(next.len().max(FAN * count), 0);
            let parents = std::mem::take(&mut count);
            for &node in &nodes[..parents] {
                let (mut bits, out) = (open(above, node), &mut next[count..][..FAN]);
                count += bits.count_ones() as usize;
                for some in out.as_chunks_mut::<USUAL>().0 {
                    for child in some {
                        *child = FAN * node + bits.trailing_zeros() as usize;
                        bits &= bits.wrapping_sub(1);
                    }
                    if bits == 0 {
                        break;
                    }
                }
            }
            std::mem::swap(nodes, next);
        }
        &nodes[..count]
    }

    /// The nodes of a height whose boxes meet `bounds`, in order. The root always does.
    pub fn meeting<'a>(&self, bounds: Bounds, height: usize, frontier: &'a mut Frontier) -> &'a [usize] {
        dispatch!(Level::new(), _ => {
            self.descend(height, frontier, #[inline(always)] |height, node| self.met(height, node, bounds))
        })
    }

    /// The lowest and the highest corners of the children of a node.
    #[inline(always)]
    pub fn corners(&self, height: usize, node: usize) -> &Node<FAN> {
        &self.levels[height - 1][node]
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
        let ([low, high], zero) = (self.corners(height, node), V::splat(simd, 0.0));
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
        frontier: &'a mut Frontier,
    ) -> &'a [usize] {
        let most = V::splat(simd, reach * reach);
        self.descend(
            0,
            frontier,
            #[inline(always)]
            |height, node| self.squares(simd, height, node, point).simd_le(most).to_bitmask(),
        )
    }
}
