//! Where a header puts the voxels: by its sform, or else its qform, or else its voxel size.

use nalgebra::{Quaternion, UnitQuaternion};

use super::header::Header;
use crate::read::geometry::{Geometry, IDENTITY, same_size};
use crate::volume::Space;

/// The sform and qform disagree if they put a corner of the image this many voxels apart. A
/// quaternion in single precision is good to about 3e-4 radians near a half turn.
const FORM_TOLERANCE: f64 = 0.5;

pub fn geometry(header: &Header, dims: [usize; 3], warnings: &mut Vec<String>) -> Geometry {
    let spacing = header.spacing();
    let plain = Geometry { space: Space::Ras, ..Geometry::upright(dims, spacing) };
    let qform = header.qform.map(|[b, c, d, origin @ ..]| Geometry {
        directions: rotation([b, c, d], header.pixdim[0] < 0.0),
        origin,
        oriented: true,
        ..plain.clone()
    });
    let mut sform = header.sform.map(|rows| Geometry::of_affine(dims, rows, Space::Ras));
    let sound = |form: &Geometry| form.grid(None, &mut Vec::new()).is_ok();
    if qform.as_ref().is_some_and(sound) && sform.take_if(|sform| !sound(sform)).is_some() {
        warnings.push("The sform is marked as set, but is empty or singular. The qform is used.".into());
    }
    warnings.extend(sform.as_ref().and_then(|sform| disagreement(sform, qform.as_ref(), spacing)));
    let chosen = sform.or(qform).unwrap_or_else(|| {
        warnings
            .push("The header has neither an sform nor a qform, so left and right may be swapped.".into());
        plain
    });
    match header.xyzt_units & 7 {
        0 | 2 => chosen,
        1 => chosen.scaled(1e3),
        3 => chosen.scaled(1e-3),
        code => chosen
            .doubted(format!("the header's `xyzt_units` has the code {code}, which is no unit of length")),
    }
}

/// The axes' directions from a unit quaternion's last three parts.
fn rotation([b, c, d]: [f64; 3], left_handed: bool) -> [[f64; 3]; 3] {
    // Below this the first part is rounding error in a half turn, which its square root would blow
    // up to a visible tilt.
    const HALF_TURN: f64 = 1e-7;
    let square = 1.0 - (b * b + c * c + d * d);
    let a = if square < HALF_TURN { 0.0 } else { square.sqrt() };
    let turn = UnitQuaternion::from_quaternion(Quaternion::new(a, b, c, d));
    let [i, j, k] = IDENTITY.map(|axis| <[f64; 3]>::from(turn * nalgebra::Vector3::from(axis)));
    [i, j, if left_handed { k.map(|x| -x) } else { k }]
}

/// A warning if programs that trust the qform or pixdim would see another image than the sform gives.
fn disagreement(sform: &Geometry, qform: Option<&Geometry>, pixdim: Option<[f64; 3]>) -> Option<String> {
    let used = sform.grid(None, &mut Vec::new()).ok()?;
    let sizes = used.spacing();
    if let Some(pixdim) = pixdim.filter(|pixdim| (0..3).any(|a| !same_size(pixdim[a], sizes[a]))) {
        let [sizes, pixdim] = [sizes, pixdim].map(|lengths| lengths.map(|length| length as f32));
        return Some(format!(
            "The sform gives voxels of {sizes:?} but the qform's pixdim gives {pixdim:?}. The sform is used."
        ));
    }
    let other = qform?.grid(None, &mut Vec::new()).ok()?;
    (used.shift_to(&other) > FORM_TOLERANCE).then(|| {
        "The sform and the qform disagree. The sform is used; other programs may place the image elsewhere.".into()
    })
}
