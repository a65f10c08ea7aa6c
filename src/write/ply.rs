//! PLY, binary little-endian or text.

use std::io::{self, Write};
use std::ops::Range;

use ply_rs_bw::ply::{ElementDef, Encoding, Header, PropertyDef, PropertyType, ScalarType};

use super::MeshFile;
use crate::mesh::{Mesh, Quantity, Scalar};

/// Records are packed this many bytes at a time, while the last batch is written.
const BATCH: usize = 1 << 19;
/// The bytes of a binary record, without further scalars.
const VERTEX: usize = 40;
const FACE: usize = 13;
const FLOATS: [&str; 9] =
    ["x", "y", "z", "nx", "ny", "nz", "mean_curvature", "gaussian_curvature", "quality"];
const BYTES: [&str; 4] = ["red", "green", "blue", "cap"];

type Derived = (&'static str, fn(&Mesh, usize) -> f32);
const DERIVED: [Derived; 4] = [
    ("max_curvature", |mesh, vertex| mesh.principal_curvatures(vertex)[0]),
    ("min_curvature", |mesh, vertex| mesh.principal_curvatures(vertex)[1]),
    ("shape_index", Mesh::shape_index),
    ("curvedness", Mesh::curvedness),
];

/// The records of a vertex, in the order of the header.
struct Vertices<'a> {
    file: &'a MeshFile<'a>,
    derived: &'static [Derived],
    scalars: Vec<&'a Scalar>,
}

impl Vertices<'_> {
    #[inline(always)]
    fn fixed(&self, some: Range<usize>) -> impl Iterator<Item = ([f32; 9], [u8; 4])> {
        let (mesh, values, colour) =
            (self.file.mesh, &self.file.values[some.clone()], self.file.map.painter());
        let (vertices, normals, cap) =
            (&mesh.vertices[some.clone()], &mesh.normals[some.clone()], &mesh.cap[some.clone()]);
        let (mean, gaussian) = (&mesh.mean[some.clone()], &mesh.gaussian[some]);
        (0..vertices.len()).map(move |i| {
            let ([x, y, z], [nx, ny, nz], [red, green, blue]) =
                (vertices[i], normals[i], colour(values[i], cap[i]));
            // MeshLab loads no scalar but `quality`.
            ([x, y, z, nx, ny, nz, mean[i], gaussian[i], mean[i]], [red, green, blue, u8::from(cap[i])])
        })
    }

    fn further_names(&self) -> impl Iterator<Item = &'static str> {
        self.derived.iter().map(|(name, _)| *name).chain(self.scalars.iter().map(|scalar| scalar.name))
    }

    fn further(&self, vertex: usize) -> impl Iterator<Item = f32> {
        let mesh = self.file.mesh;
        let derived = self.derived.iter().map(move |(_, value)| value(mesh, vertex));
        derived.chain(self.scalars.iter().map(move |scalar| scalar.values[vertex]))
    }

    fn header(&self) -> Header {
        let MeshFile { mesh, map, options, .. } = self.file;
        let mut header = Header::new();
        header.encoding = if options.ascii { Encoding::Ascii } else { Encoding::BinaryLittleEndian };
        header.comments = vec![
            format!("SPACE={}", mesh.space.name()),
            format!("segmesh {}; lengths in mm", env!("CARGO_PKG_VERSION")),
            format!("colours show {} from {} to {}", map.quantity.name(), map.range[0], map.range[1]),
        ];
        let mut element = |name: &str, count: usize, properties: Vec<(&str, PropertyType)>| {
            let properties = properties
                .into_iter()
                .map(|(name, kind)| (name.to_owned(), PropertyDef::new(name.to_owned(), kind)));
            let element = ElementDef { name: name.to_owned(), count, properties: properties.collect() };
            header.elements.insert(name.to_owned(), element);
        };
        let float = |name| (name, PropertyType::Scalar(ScalarType::Float));
        let fixed = FLOATS
            .map(float)
            .into_iter()
            .chain(BYTES.map(|name| (name, PropertyType::Scalar(ScalarType::UChar))));
        element("vertex", mesh.vertices.len(), fixed.chain(self.further_names().map(float)).collect());
        element(
            "face",
            mesh.triangles.len(),
            vec![("vertex_indices", PropertyType::List(ScalarType::UChar, ScalarType::Int))],
        );
        header
    }
}

/// Writes `count` records of `size` bytes. `pack` is given the numbers of some, and their room.
fn write_records(
    out: &mut impl Write,
    count: usize,
    size: usize,
    pack: impl Fn(Range<usize>, &mut [u8]) + Sync,
) -> io::Result<()> {
    let (mut ready, mut next) = (Vec::new(), Vec::new());
    for first in (0..count).step_by(BATCH / size) {
        let records = first..count.min(first + BATCH / size);
        next.resize(size * records.len(), 0);
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| pack(records, &mut next));
            out.write_all(&ready)
        })?;
        std::mem::swap(&mut ready, &mut next);
    }
    out.write_all(&ready)
}

/// Of a binary file.
pub fn least_bytes(mesh: &Mesh) -> u64 {
    VERTEX as u64 * mesh.vertices.len() as u64 + FACE as u64 * mesh.triangles.len() as u64
}

pub fn write(file: &MeshFile, out: &mut impl Write) -> io::Result<()> {
    let mesh = file.mesh;
    let all = file.options.all_scalars;
    let wanted =
        |scalar: &&Scalar| all || Quantity::OF_FIT.iter().all(|quantity| quantity.name() != scalar.name);
    let scalars = file.mesh.scalars.iter().filter(wanted).collect();
    let vertices = Vertices { file, derived: if all { &DERIVED } else { &[] }, scalars };
    let writer = ply_rs_bw::writer::Writer::<ply_rs_bw::ply::DefaultElement>::new();
    writer.write_header(out, &vertices.header()).map_err(io::Error::other)?;
    if file.options.ascii {
        for (vertex, (floats, [red, green, blue, cap])) in vertices.fixed(0..mesh.vertices.len()).enumerate()
        {
            floats.iter().try_for_each(|value| write!(out, "{value:?} "))?;
            write!(out, "{red} {green} {blue} {cap}")?;
            vertices.further(vertex).try_for_each(|value| write!(out, " {value:?}"))?;
            writeln!(out)?;
        }
        return mesh.triangles.iter().try_for_each(|[a, b, c]| writeln!(out, "3 {a} {b} {c}"));
    }
    let further = vertices.further_names().count();
    write_records(out, mesh.vertices.len(), VERTEX + 4 * further, |some, records| {
        for ((floats, bytes), record) in
            vertices.fixed(some.clone()).zip(records.chunks_exact_mut(VERTEX + 4 * further))
        {
            record[..36]
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(floats)
                .for_each(|(slot, value)| *slot = value.to_le_bytes());
            record[36..VERTEX].copy_from_slice(&bytes);
        }
        if further == 0 {
            return;
        }
        for (vertex, record) in some.zip(records.chunks_exact_mut(VERTEX + 4 * further)) {
            let slots = record[VERTEX..].as_chunks_mut().0.iter_mut();
            slots.zip(vertices.further(vertex)).for_each(|(slot, value)| *slot = value.to_le_bytes());
        }
    })?;
    write_records(out, mesh.triangles.len(), FACE, |some, records| {
        for (triangle, [count, corners @ ..]) in
            mesh.triangles[some].iter().zip(records.as_chunks_mut::<FACE>().0)
        {
            (*count, *corners) = (3, bytemuck::cast(triangle.map(u32::to_le)));
        }
    })
}
