//! Where a header puts the voxels: by a vector for each axis, or in the older way by lengths along them.

use std::array::from_fn;

use crate::Result;
use crate::read::faults::unfit;
use crate::read::geometry::{Geometry, counts_pixels, same_size, unit_in_mm};
use crate::read::image::flat_image;
use crate::read::text::{Table, bad_field, clashing_fields};
use crate::volume::Space;

/// An axis's end may be a voxel's face or its centre, and writers seldom say which.
const END_TOLERANCE: f64 = 0.51;

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    /// So many millimetres.
    Length(f64),
    Pixel,
}

impl Unit {
    /// What turns a number in this unit into one of the geometry.
    fn factor(unit: Option<Self>) -> f64 {
        if let Some(Self::Length(mm)) = unit { mm } else { 1.0 }
    }
}

/// Exactly `count` entries, each `(x,y,z)` or `none`, for an image of `rank` axes.
pub fn vectors(name: &str, value: &str, count: usize, rank: usize) -> Result<Vec<Option<[f64; 3]>>> {
    let mut found = Vec::new();
    let mut rest = value;
    while !rest.is_empty() {
        if let Some(after) = rest.strip_prefix("none") {
            found.push(None);
            rest = after.trim_start();
            continue;
        }
        let split = rest.strip_prefix('(').and_then(|rest| rest.split_once(')'));
        let (inside, after) = split.ok_or_else(|| bad_field(name, value))?;
        let parts: Option<Vec<f64>> = inside.split(',').map(|part| part.trim().parse().ok()).collect();
        found.push(match parts.as_deref() {
            Some(parts) if parts.iter().all(|x| x.is_nan()) => None,
            Some(&[x, y, z]) => Some([x, y, z]),
            // The fourth is time.
            Some(&[x, y, z, _]) if rank > 3 => Some([x, y, z]).filter(|&vector| vector != [0.0; 3]),
            Some(&[_, _]) => return Err(flat_image()),
            _ => return Err(bad_field(name, value)),
        });
        rest = after.trim_start();
    }
    if found.len() == count { Ok(found) } else { Err(bad_field(name, value)) }
}

pub fn geometry(
    fields: &Table,
    sizes: &[usize],
    axes: [usize; 3],
    directions: Option<&[Option<[f64; 3]>]>,
    warnings: &mut Vec<String>,
) -> Result<Geometry> {
    let (rank, dims) = (sizes.len(), axes.map(|axis| sizes[axis]));
    let units = units(fields, axes, directions.is_some())?;
    let in_mm = |vector: [f64; 3]| -> [f64; 3] { from_fn(|a| vector[a] * Unit::factor(units[a])) };
    let (steps, firsts) = along_axes(fields, rank, axes, dims)?;
    let (steps, firsts) = (in_mm(steps), in_mm(firsts));
    let mut geometry = Geometry::upright(dims, None);
    if let Some(directions) = directions {
        geometry.directions = axes.map(|axis| in_mm(directions[axis].unwrap_or_default()));
        geometry.spacing = Some([1.0; 3]);
    } else {
        (0..3).filter(|&a| steps[a] < 0.0).for_each(|a| geometry.directions[a][a] = -1.0);
        geometry.spacing = steps.iter().all(|step| step.is_normal()).then(|| steps.map(f64::abs));
    }
    let lengths = match directions {
        Some(_) => geometry.directions.map(|[x, y, z]| x.hypot(y).hypot(z)),
        None => steps.map(f64::abs),
    };
    let origin =
        fields.get("space origin")?.map(|origin| vectors("space origin", origin, 1, rank)).transpose()?;
    geometry.origin = match origin.and_then(|origin| origin[0]) {
        Some(origin) => in_mm(origin),
        None => firsts.map(|first| if first.is_nan() { 0.0 } else { first }),
    };
    if (0..3).any(|a| (firsts[a] - geometry.origin[a]).abs() > END_TOLERANCE * lengths[a]) {
        return Err(clashing_fields("space origin", "axis mins"));
    }
    turn_to_space(fields, &mut geometry, warnings)?;
    Ok(if units.contains(&Some(Unit::Pixel)) {
        geometry.in_pixels()
    } else if directions.is_some()
        && (0..3).any(|a| steps[a].is_normal() && !same_size(steps[a].abs(), lengths[a]))
    {
        geometry.doubted("the header's `space directions` and `spacings` give different voxel sizes")
    } else {
        geometry
    })
}

fn turn_to_space(fields: &Table, geometry: &mut Geometry, warnings: &mut Vec<String>) -> Result<()> {
    let space = fields.word("space")?.unwrap_or_default().replace(' ', "-");
    geometry.oriented = !(space.is_empty() || space.starts_with("3d-"));
    match space.strip_suffix("-time").unwrap_or(&space) {
        "left-posterior-superior" | "lps" | "lpst" | "scanner-xyz" => {}
        "right-anterior-superior" | "ras" | "rast" => geometry.space = Space::Ras,
        "left-anterior-superior" | "las" | "last" => {
            geometry.space = Space::Ras;
            geometry.directions.iter_mut().chain([&mut geometry.origin]).for_each(|vector| vector[0] *= -1.0);
        }
        "3d-right-handed" | "" => {}
        "3d-left-handed" => warnings.push(
            "The header's space is left-handed and names no anatomy. It is taken as LPS, so the mesh may be mirrored."
                .into(),
        ),
        other => return Err(bad_field("space", other)),
    }
    Ok(())
}

/// The step along each axis and its first voxel's centre, from a spacing or the axis's ends. What the
/// header leaves open is NaN.
fn along_axes(
    fields: &Table,
    rank: usize,
    axes: [usize; 3],
    dims: [usize; 3],
) -> Result<([f64; 3], [f64; 3])> {
    let lengths = |name| -> Result<[f64; 3]> {
        let values = fields.numbers::<f64>(name, rank)?;
        Ok(axes.map(|axis| values.as_ref().map_or(f64::NAN, |values| values[axis])))
    };
    let (mut steps, mins, maxs) = (lengths("spacings")?, lengths("axis mins")?, lengths("axis maxs")?);
    let centres = fields.word("centers")?.or(fields.word("centerings")?).unwrap_or_default();
    let mut firsts = [f64::NAN; 3];
    for a in 0..3 {
        // An axis's ends are the outer faces of its voxels, unless its samples are nodes.
        let inset = if centres.split(' ').nth(axes[a]) == Some("node") { 0.0 } else { 0.5 };
        let span = dims[a] as f64 - 1.0 + 2.0 * inset;
        if steps[a].is_nan() {
            steps[a] = (maxs[a] - mins[a]) / span;
        } else if ((maxs[a] - mins[a]) / steps[a] - span).abs() > 2.0 * END_TOLERANCE {
            return Err(clashing_fields("spacings", "axis maxs"));
        }
        let min = if mins[a].is_nan() { maxs[a] - span * steps[a] } else { mins[a] };
        firsts[a] = if steps[a].is_nan() { min } else { min + inset * steps[a] };
    }
    Ok((steps, firsts))
}

/// The unit of x, y and z. `space units` belongs with vectors and `units` with lengths along the axes,
/// but writers such as pynrrd let either stand for the other.
fn units(fields: &Table, axes: [usize; 3], has_vectors: bool) -> Result<[Option<Unit>; 3]> {
    let (of_space, of_axes) =
        (listed_units(fields, "space units", [0, 1, 2])?, listed_units(fields, "units", axes)?);
    if (0..3).any(|a| of_space[a].zip(of_axes[a]).is_some_and(|(one, other)| one != other)) {
        return Err(clashing_fields("space units", "units"));
    }
    // An axis need not run along the coordinate of the same number.
    if has_vectors && of_axes != of_space && of_axes != [of_axes[0]; 3] {
        return Err(unfit(
            "the header's `units` differ between its axes, which leaves its `space directions` open",
            "Replace them with `space units`",
        ));
    }
    Ok(from_fn(|a| of_space[a].or(of_axes[a])))
}

/// The chosen entries of a list of quoted units.
fn listed_units(fields: &Table, name: &str, chosen: [usize; 3]) -> Result<[Option<Unit>; 3]> {
    let Some(value) = fields.get(name)? else { return Ok([None; 3]) };
    let names: Vec<&str> = if value.contains('"') {
        value.split('"').skip(1).step_by(2).collect()
    } else {
        value.split_whitespace().collect()
    };
    let [x, y, z] = chosen.map(|index| match names.get(index) {
        Some(&("" | "???")) => Ok(None),
        Some(unit) if counts_pixels(unit) => Ok(Some(Unit::Pixel)),
        Some(unit) => unit_in_mm(unit).map(|mm| Some(Unit::Length(mm))).ok_or_else(|| {
            unfit(
                format!("the header's `{name}` are not lengths that segmesh knows"),
                "Write m, cm, mm, um or nm there",
            )
        }),
        None => Err(bad_field(name, value)),
    });
    Ok([x?, y?, z?])
}
