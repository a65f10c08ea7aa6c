//! One file that holds several objects, with their labels and names.

use std::collections::BTreeSet;
use std::path::Path;

use super::member::Member;
use super::staging::Staging;
use super::{Format, MeshFile, SaveOptions, glb, vtp};
use crate::mesh::Scalar;
use crate::text::printable;
use crate::{Error, ErrorKind, Mesh, Result};

pub(crate) struct Object<'a> {
    pub label: Option<i64>,
    pub name: Option<&'a str>,
    pub mesh: &'a Mesh,
}

/// Refuses a name whose format holds only one mesh.
pub(crate) fn format(path: &Path) -> Result<Format> {
    Format::of(path).ok().filter(|format| [Format::Vtp, Format::Glb].contains(format)).ok_or_else(|| {
        let cause = "the extension names no format that holds several named meshes";
        Error::new(ErrorKind::Settings, cause, "End the name with .vtp or .glb").in_file(path)
    })
}

/// Objects that do not each have a label of their own are numbered from 1.
fn members<'a>(objects: &[Object<'a>]) -> Vec<Member<'a>> {
    let labelled =
        BTreeSet::from_iter(objects.iter().filter_map(|object| object.label)).len() == objects.len();
    let member = |(place, object): (i64, &Object<'a>)| {
        let label = object.label.filter(|_| labelled).unwrap_or(place);
        Member {
            label,
            name: object.name.map_or_else(|| format!("label {label}"), printable),
            mesh: object.mesh,
        }
    };
    (1..).zip(objects).map(member).collect()
}

/// The meshes one after another, with the scalars that all of them have. There is at least one.
fn concatenated(meshes: &[&Mesh]) -> Mesh {
    fn all<T: Copy>(meshes: &[&Mesh], array: fn(&Mesh) -> &[T]) -> Vec<T> {
        Vec::from_iter(meshes.iter().map(|mesh| array(mesh))).concat()
    }
    let (mut triangles, mut first) = (Vec::new(), 0);
    for mesh in meshes {
        triangles.extend(mesh.triangles.iter().map(|triangle| triangle.map(|vertex| first + vertex)));
        first += mesh.vertices.len() as u32;
    }
    let scalar = |&Scalar { name, .. }: &Scalar| {
        let parts: Option<Vec<_>> = meshes.iter().map(|mesh| mesh.scalar(name)).collect();
        Some(Scalar { name, values: parts?.concat() })
    };
    Mesh {
        space: meshes[0].space,
        vertices: all(meshes, Mesh::vertices),
        triangles,
        normals: all(meshes, Mesh::normals),
        mean: all(meshes, Mesh::mean_curvature),
        gaussian: all(meshes, Mesh::gaussian_curvature),
        cap: all(meshes, Mesh::cap),
        scalars: meshes[0].scalars.iter().filter_map(scalar).collect(),
        under_resolved: Vec::new(),
    }
}

/// Stages the file. All objects are coloured on one scale.
pub(crate) fn stage(objects: &[Object], options: SaveOptions, path: &Path, staging: &Staging) -> Result<()> {
    let (format, meshes) = (format(path)?, Vec::from_iter(objects.iter().map(|object| object.mesh)));
    let vertices: usize = meshes.iter().map(|mesh| mesh.vertices.len()).sum();
    let faults = [
        (meshes.is_empty(), ErrorKind::Empty, "there is no mesh to combine", "Give at least one"),
        (
            meshes.iter().any(|mesh| mesh.space != meshes[0].space),
            ErrorKind::Settings,
            "some of the meshes are in RAS and others in LPS",
            "Make them all in one space",
        ),
        (
            u32::try_from(vertices).is_err(),
            ErrorKind::TooLarge,
            "the meshes have too many vertices for one file",
            "Use [[decimate]]",
        ),
    ];
    if let Some((_, kind, cause, mend)) = faults.into_iter().find(|(holds, ..)| *holds) {
        return Err(Error::new(kind, cause, mend).in_file(path));
    }
    let (whole, members) = (concatenated(&meshes), members(objects));
    let file = MeshFile::new(&whole, options)?;
    let colours = file.colours();
    staging.write(path, |out| match format {
        Format::Glb => glb::write_members(&members, colours, out),
        _ => vtp::write_members(&whole, colours, &members, out),
    })
}
