//! What the project's benchmarks and experiments reach into. Not a stable interface.
#![allow(missing_docs)]

pub use crate::morphology::{
    Part, Topology, cavities, changes, clean, components, fill_cavities, keep_largest, topology,
};
pub use crate::sdt::exact::transform as exact;
pub use crate::sdt::sweep::plain::transform as plain_sweep;
pub use crate::sdt::sweep::{Options as SweepOptions, transform as sweep};

pub type DenseField = crate::volume::DenseField;
pub type Length = crate::volume::Length;
pub type Mask = crate::volume::Mask;
pub type Region = crate::volume::Region;

/// A PNG of meshes with their captions, side by side at one scale, coloured by H over `range` in 1/mm.
/// `azimuth` is in degrees round the body's long axis: 0 shows the front, and 90 the left side.
pub fn side_by_side(meshes: &[(&str, &crate::Mesh)], range: [f32; 2], azimuth: f32) -> Vec<u8> {
    use crate::write::colour::{ColourMap, Quantity};
    let (map, mut bytes) = (ColourMap::over(Quantity::Mean, range), Vec::new());
    crate::write::png::side_by_side(meshes, &map, azimuth, &mut bytes).expect("every mesh has H");
    bytes
}
