//! Resolves a cell's ambiguities as the trilinear interpolant of the field does.

use super::cases::{Case, Patch};
use super::cube::{AMBIGUOUS_FACES, face_corners, is_ambiguous, is_inside};

/// The field at a cell's corners, each with the sign that `pattern` gives it.
pub fn signed_values(pattern: u8, value: impl Fn(u8) -> f32) -> [f64; 8] {
    std::array::from_fn(|corner| {
        let sign = if is_inside(pattern, corner as u8) { -1.0 } else { 1.0 };
        f64::from(sign * (sign * value(corner as u8)).max(f32::MIN_POSITIVE))
    })
}

/// Whether the inside corners of an ambiguous face are connected: whether the saddle between them is
/// inside (Nielson and Hamann's asymptotic decider). The products are exact, so both cells agree.
pub fn joined(values: &[f64; 8], face: usize) -> bool {
    let [a, b, c, d] = face_corners(face).map(|corner| values[usize::from(corner)]);
    if a < 0.0 { a * c >= b * d } else { b * d >= a * c }
}

/// Two corners of one sign that are connected through the cell's interior, by Chernyaev's test: at
/// some height, the decider joins them across the cell's horizontal section.
fn tunnel(values: &[f64; 8]) -> Option<[u8; 2]> {
    let at = |corner: usize, t: f64| values[corner] + t * (values[corner + 4] - values[corner]);
    let decider = |t: f64| at(0, t) * at(3, t) - at(1, t) * at(2, t);
    let [low, middle, high] = [0.0, 0.5, 1.0].map(decider);
    let bend = 2.0 * (low - 2.0 * middle + high);
    let t = 0.5 - (high - low) / (2.0 * bend);
    if !(t > 0.0 && t < 1.0) || decider(t) * bend >= 0.0 {
        return None;
    }
    let ([a, b], [c, d]) = if bend < 0.0 { ([0, 3], [1, 2]) } else { ([1, 2], [0, 3]) };
    let inside = at(a, t) < 0.0;
    let alternates = (at(b, t) < 0.0) == inside && (at(c, t) < 0.0) != inside && (at(d, t) < 0.0) != inside;
    alternates.then(|| [a, b].map(|i| if (values[i] < 0.0) == inside { i as u8 } else { i as u8 + 4 }))
}

/// The surface in a cell, unless that depends on the field.
#[inline(always)]
pub fn plain_patch(pattern: u8) -> Option<&'static Patch> {
    let plain = Case::get(pattern, 0);
    (AMBIGUOUS_FACES[usize::from(pattern)] == 0 && plain.tunnels.is_empty()).then_some(&plain.discs)
}

/// The surface in any cell, given its [`signed_values`].
pub fn patch(pattern: u8, values: &[f64; 8]) -> &'static Patch {
    let faces = (0..6).filter(|&face| is_ambiguous(pattern, face));
    let case = Case::get(pattern, faces.map(|face| u8::from(joined(values, face)) << face).sum());
    let tube = tunnel(values).and_then(|corners| {
        let [a, b] = corners.map(|corner| case.groups[usize::from(corner)]);
        case.tunnels.iter().find(|(groups, _)| *groups == [a.min(b), a.max(b)])
    });
    tube.map_or(&case.discs, |(_, patch)| patch)
}
