//! What the project's benchmarks and experiments reach into. Not a stable interface.
#![allow(missing_docs)]

use crate::fit::{Frame, Upsampling};
use crate::mesh::{Patches, Quality, march};
use crate::pipeline::{Case, Outcome, Plan};
use crate::sdt::{Embedding, Extent};
use crate::{Grid, Mesh, Result, Segmentation, Settings, Summary};

pub use crate::morphology::{clean, topology};
pub use crate::sdt::exact::transform as exact;
pub use crate::sdt::sweep::plain::transform as plain_sweep;
pub use crate::sdt::sweep::{Options as SweepOptions, transform as sweep};

pub type DenseField = crate::volume::DenseField;
pub type Mask = crate::volume::Mask;
pub type Region = crate::volume::Region;

/// A PNG of meshes with their captions, side by side at one scale, coloured by H over `range` in 1/mm.
/// `azimuth` is in degrees round the body's long axis: 0 shows the front, and 90 the left side.
pub fn side_by_side(meshes: &[(&str, &crate::Mesh)], range: [f32; 2], azimuth: f32) -> Vec<u8> {
    use crate::mesh::Quantity;
    use crate::write::colour::ColourMap;
    let (map, mut bytes) = (ColourMap::over(Quantity::Mean, range), Vec::new());
    crate::write::png::side_by_side(meshes, &map, azimuth, &mut bytes).expect("every mesh has H");
    bytes
}

/// The pipeline's mesh and summary, with distances that hold up to `band` mm from the surface.
pub fn banded(object: &Segmentation, settings: &Settings, band: f64) -> Result<(Mesh, Summary, DenseField)> {
    let plan = Plan::new(Case::of(object, settings), settings.clone(), Extent::Band(band))?;
    let Outcome { summary, products } = plan.run(None, &())?;
    Ok((products.mesh, summary, products.distances.expect("distances were asked for")))
}

/// The zero set of any field, meshed and measured as the paper does.
pub fn mesh_of(grid: &Grid, value: impl Fn([usize; 3]) -> f32) -> Result<Mesh> {
    let [nx, ny, nz] = grid.dims();
    let values = (0..nx * ny * nz).map(|i| value([i % nx, i / nx % ny, i / nx / ny])).collect();
    let field = DenseField { region: Region::whole(grid.dims()), values };
    march(&Mask::from_fn(grid.dims(), |voxel| field.get(voxel) < 0.0), &field, grid, Quality::Rough)
}

/// The smooth field of a mask, at the default scale.
pub struct SmoothField(Embedding);

impl SmoothField {
    pub fn new(mask: &Mask, grid: &Grid) -> Result<Self> {
        Ok(Self(crate::sdt::transform(mask, grid, Settings::default().transform(), Extent::Surface, &())?.0))
    }

    pub fn mesh(&self, mask: &Mask, grid: &Grid) -> Result<Mesh> {
        march(mask, self.0.values(), grid, Quality::Smooth)
    }
}

/// The distance from every voxel to a mesh of the smooth surface.
pub fn redistance(mask: &Mask, mesh: &Mesh, grid: &Grid) -> DenseField {
    crate::sdt::redistance::signed_distances(
        mask,
        &Patches::new(mesh),
        grid,
        Region::whole(grid.dims()),
        None,
    )
}

/// What the fit sees and chooses from at `count` vertices.
pub fn fit_samples(object: &Segmentation, count: usize) -> Result<Vec<Vec<f32>>> {
    let (mask, grid) = (&object.mask, &object.grid);
    let mesh = match &object.grey {
        Some(grey) => march(
            mask,
            &*grey.transform(mask, grid, Settings::default().smoothing)?.0,
            grid,
            Quality::Smooth,
        )?,
        None => SmoothField::new(mask, grid)?.mesh(mask, grid)?,
    };
    Ok(crate::fit::samples(&mesh, Frame::new(mask, grid, Upsampling::of(mask)), count))
}
