//! Gives a mesh the curvature of the surface behind it, and says how rough its mask is.

use crate::fit::{Bending, Fit, Frame, Reading, Roughness, Upsampling};
use crate::mesh::{Quantity, Scalar, set_gaussian};
use crate::text::significant;
use crate::volume::Grid;
use crate::wording::Message;
use crate::{Mesh, Method, Settings, heap};

/// An area that is too large by more than this share gets a warning.
const INFLATED: f64 = 0.03;

/// What the fit that chooses its own scales says of a mesh.
pub(super) struct Estimate {
    pub reading: Reading,
    pub roughness: Option<Roughness>,
    /// The median, in mm.
    pub scale: f64,
}

impl Estimate {
    pub fn with_fit(mesh: &Mesh, frame: Frame) -> (Fit, Self) {
        heap::release(mesh.vertices.len());
        let fit = Fit::new(mesh, frame);
        let reading = fit.read(mesh);
        let gauge = fit.gauge(mesh, &reading.bending.normals, |_| true);
        (fit, Self { roughness: gauge.roughness(), scale: gauge.scale(), reading })
    }
}

/// How a mesh got its curvature.
#[derive(Default)]
pub(crate) struct Fitted {
    /// None for the paper's methods, and for a mesh that is all cap.
    pub roughness: Option<Roughness>,
    /// The median, in mm; 0 for the mesh's own curvature.
    pub scale: f64,
}

/// Sets H and K, and adds the fit's scalars. `estimate` is the mesh's, if a tolerance has made it already.
pub(super) fn fit(
    mesh: &mut Mesh,
    estimate: Option<Estimate>,
    frame: Frame,
    grid: &Grid,
    settings: &Settings,
) -> Fitted {
    let (chosen, smooth) =
        (settings.curvature_scale.map(|scale| scale.mm(grid)), settings.method == Method::Smooth);
    // The paper's methods keep the paper's curvature, unless a scale is asked for.
    if chosen.map_or(smooth, |scale| scale > 0.0) {
        // It will be replaced, and would only add to the peak of memory.
        mesh.gaussian = Vec::new();
    }
    let estimate = estimate.or_else(|| smooth.then(|| Estimate::with_fit(mesh, frame).1));
    let mut written = chosen.filter(|&scale| scale > 0.0).map(|scale| {
        let fit = Fit::at_scale(mesh, frame, scale);
        let bending = fit.read(mesh).bending;
        let scale = fit.gauge(mesh, &bending.normals, |_| true).scale();
        (bending, scale)
    });
    let mut fitted = Fitted::default();
    if let Some(Estimate { reading: Reading { bending, mut error, residual }, roughness, scale }) = estimate {
        if chosen.is_some() {
            // At any other scale, H is also off by its difference from the best estimate.
            let other = written.as_ref().map_or(&mesh.mean, |(other, _)| &other.mean);
            for (error, (other, best)) in error.iter_mut().zip(other.iter().zip(bending.mean)) {
                *error = error.hypot(other - best);
            }
        } else {
            written = Some((bending, scale));
        }
        let scalars = [(Quantity::MeanError, error), (Quantity::Residual, residual)];
        mesh.scalars.extend(scalars.map(|(quantity, values)| Scalar { name: quantity.name(), values }));
        fitted.roughness = roughness;
    }
    if let Some((Bending { mean, normals, shares }, scale)) = written {
        (mesh.mean, fitted.scale) = (mean, scale);
        heap::release(mesh.vertices.len());
        set_gaussian(mesh, normals, shares, grid.voxel_size());
    }
    fitted
}

/// For a mesh that follows every voxel of an upsampled or a rough mask.
pub(super) fn warning(fitted: &Fitted, upsampling: Upsampling, grid: &Grid) -> Option<Message> {
    let excess = fitted.roughness?.excess_area;
    let area = format!("makes the area about {}% too large", significant(100.0 * excess, 2));
    let cause = if upsampling != Upsampling::NONE {
        let [x, y, z] = upsampling.spacing(grid).map(|side| significant(side, 2));
        format!(
            "The mask seems to be upsampled from voxels of {x} × {y} × {z} mm. Following its terraces {area}."
        )
    } else if excess > INFLATED {
        format!("The mask is rough. Following its noise {area}.")
    } else {
        return None;
    };
    Some(Message::new(cause, "For the surface behind it, use [[tolerance auto]]."))
}
