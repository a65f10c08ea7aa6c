//! The box in which the compartments are found and measured.
//!
//! The bone meets a face of this box only where it is cut open. A mask that was cropped to its bounds gets
//! background beside its sides, and a stack with blank slices at its ends loses them.

use std::array::from_fn;

use crate::Result;
use crate::volume::{DenseField, Grid, Mask, Region};

/// Background beside the bone, in voxels.
const MARGIN: usize = 4;
/// The outermost layer of the bone is held against the one this many voxels further in...
const DEPTH: usize = 4;
/// ...and is a cut if it spans this share of that one. A cut spans about as much, and a layer that grazes a
/// cylinder under half.
const CUT_SPAN: f64 = 0.7;
/// A layer shows marrow if bone fills less than this share of its span. A flat end within the image is a cut only then.
const HOLLOW: f64 = 0.9;
/// At the image's edge this span is then enough, which a cut across a corner has.
const HOLLOW_SPAN: f64 = 0.5;

pub struct Frame {
    pub grid: Grid,
    /// The image's index of the first voxel.
    origin: [isize; 3],
    image: [usize; 3],
    /// For each axis, whether the low and the high face cut the bone.
    pub cuts: [[bool; 2]; 3],
}

/// One layer of a mask.
struct Layer {
    voxels: f64,
    /// The voxels from the first to the last of each row, and likewise of each column.
    spans: [f64; 2],
}

impl Layer {
    fn new(mask: &Mask, bounds: Region, axis: usize, index: usize) -> Self {
        let across = [(axis + 1) % 3, (axis + 2) % 3];
        let mut ends = across.map(|a| vec![None; bounds.end[a]]);
        let mut voxels = 0;
        for (u, v) in bounds.range(across[1]).flat_map(|v| bounds.range(across[0]).map(move |u| (u, v))) {
            let mut voxel = [index; 3];
            (voxel[across[0]], voxel[across[1]]) = (u, v);
            if mask.get(voxel) {
                voxels += 1;
                ends[0][u].get_or_insert((v, v)).1 = v;
                ends[1][v].get_or_insert((u, u)).1 = u;
            }
        }
        let spans =
            ends.map(|ends| ends.into_iter().flatten().map(|(first, last)| (last - first + 1) as f64).sum());
        Self { voxels: f64::from(voxels), spans }
    }
}

fn is_cut(mask: &Mask, bounds: Region, axis: usize, high: bool) -> bool {
    let (first, last) = (bounds.start[axis], bounds.end[axis] - 1);
    let depth = DEPTH.min(last - first);
    let (outer, inner, at_edge) = if high {
        (last, last - depth, last + 1 == mask.dims()[axis])
    } else {
        (first, first + depth, first == 0)
    };
    let [outer, inner] = [outer, inner].map(|index| Layer::new(mask, bounds, axis, index));
    let spans = |share: f64| (0..2).all(|i| outer.spans[i] >= share * inner.spans[i]);
    match (at_edge, outer.spans.iter().all(|span| outer.voxels < HOLLOW * span)) {
        (true, true) => spans(HOLLOW_SPAN),
        (false, false) => false,
        _ => spans(CUT_SPAN),
    }
}

impl Frame {
    /// Round a mask that is not empty.
    pub fn around(mask: &Mask, grid: &Grid) -> Result<Self> {
        let bounds = mask.bounds().expect("there is a bone");
        let cuts: [_; 3] = from_fn(|axis| [false, true].map(|high| is_cut(mask, bounds, axis, high)));
        let margins = cuts.map(|faces| faces.map(|cut| if cut { 0 } else { MARGIN }));
        let origin: [_; 3] = from_fn(|a| bounds.start[a] as isize - margins[a][0] as isize);
        let dims = from_fn(|a| bounds.dims()[a] + margins[a][0] + margins[a][1]);
        Ok(Self { grid: grid.boxed(origin, dims)?, origin, image: grid.dims(), cuts })
    }

    /// The outermost voxels of the faces that cut nothing, for the frame or for a larger box of size `dims` round it.
    pub fn open_faces(&self, dims: [usize; 3]) -> Mask {
        let start = from_fn(|a| usize::from(!self.cuts[a][0]));
        let end = from_fn(|a| dims[a] - usize::from(!self.cuts[a][1]));
        Mask::filled(dims, Region { start, end }).complement()
    }

    /// A mask of the image, in the frame.
    pub fn take(&self, mask: &Mask) -> Mask {
        mask.moved(self.origin, self.grid.dims())
    }

    /// A mask of the frame, in the image.
    pub fn put(&self, mask: &Mask) -> Mask {
        mask.moved(self.origin.map(|index| -index), self.image)
    }

    /// The same for a map.
    pub fn put_map(&self, map: &DenseField) -> DenseField {
        let [start, end] = [map.region.start, map.region.end]
            .map(|corner| from_fn(|a| corner[a].saturating_add_signed(self.origin[a]).min(self.image[a])));
        let region = Region { start, end };
        let mut values = Vec::with_capacity(region.voxels());
        for (y, z) in region.range(2).flat_map(|z| region.range(1).map(move |y| (y, z))) {
            let first = map.offset(from_fn(|a| [start[0], y, z][a].wrapping_add_signed(-self.origin[a])));
            values.extend_from_slice(&map.values[first..][..region.dims()[0]]);
        }
        DenseField { region, values }
    }
}
