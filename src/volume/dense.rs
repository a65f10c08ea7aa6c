//! A field with a value at every voxel of a box.

use super::Region;

/// Values over `region`, x fastest.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct DenseField {
    pub region: Region,
    pub values: Vec<f32>,
}

impl DenseField {
    /// Over no voxel.
    pub fn empty() -> Self {
        Self { region: Region::whole([0; 3]), values: Vec::new() }
    }

    /// Where a voxel of the region, given by its index in the image, lies in `values`.
    #[inline]
    pub fn offset(&self, voxel: [usize; 3]) -> usize {
        let [nx, ny, _] = self.region.dims();
        let [x, y, z] = std::array::from_fn(|a| voxel[a] - self.region.start[a]);
        (z * ny + y) * nx + x
    }

    #[inline]
    pub fn get(&self, voxel: [usize; 3]) -> f32 {
        self.values[self.offset(voxel)]
    }
}
