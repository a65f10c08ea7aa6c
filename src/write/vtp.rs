//! VTK's XML polygon data, the one format that takes curvature into 3D Slicer and ParaView.

use std::io::{self, Write};

use super::arrays::{columns, put, put_floats, put_triangles};
use crate::mesh::Mesh;

/// Writes an array's values.
type Values<'a> = Box<dyn Fn(&mut dyn Write) -> io::Result<()> + 'a>;

/// The arrays declared so far. Their values follow the XML, each after its length.
#[derive(Default)]
struct Appendix<'a> {
    arrays: Vec<(u64, Values<'a>)>,
    length: u64,
}

impl<'a> Appendix<'a> {
    /// The XML element for an array of `shape[0]` tuples of `shape[1]` numbers.
    fn declare(
        &mut self,
        name: &str,
        (kind, size): (&str, u64),
        [tuples, components]: [usize; 2],
        values: impl Fn(&mut dyn Write) -> io::Result<()> + 'a,
    ) -> String {
        let (offset, bytes) = (self.length, size * tuples as u64 * components as u64);
        self.length += size_of::<u64>() as u64 + bytes;
        self.arrays.push((bytes, Box::new(values)));
        format!(
            r#"<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" format="appended" offset="{offset}"/>"#
        )
    }
}

const FLOAT: (&str, u64) = ("Float32", 4);
const BYTE: (&str, u64) = ("UInt8", 1);

pub(crate) fn write(mesh: &Mesh, colours: &[[u8; 3]], out: &mut impl Write) -> io::Result<()> {
    assert_eq!(colours.len(), mesh.vertices.len());
    let (points, polys) = (mesh.vertices.len(), mesh.triangles.len());
    let mut appendix = Appendix::default();
    let mut vectors = |name, vectors| {
        let values: &[f32] = <[[f32; 3]]>::as_flattened(vectors);
        appendix.declare(name, FLOAT, [points, 3], move |out| put_floats(out, values.iter().copied()))
    };
    let positions = vectors("Points", &mesh.vertices);
    let mut point_data = vec![vectors("Normals", &mesh.normals)];
    for column in columns(mesh) {
        let values = move |out: &mut dyn Write| put_floats(out, (0..points).map(&column.value));
        point_data.push(appendix.declare(column.name, FLOAT, [points, 1], values));
    }
    point_data.push(
        appendix.declare("cap", BYTE, [points, 1], |out| out.write_all(bytemuck::cast_slice(&mesh.cap))),
    );
    point_data.push(appendix.declare("RGB", BYTE, [points, 3], |out| out.write_all(colours.as_flattened())));
    let point_data = point_data.join("\n        ");
    let connectivity =
        appendix.declare("connectivity", ("UInt32", 4), [3 * polys, 1], |out| put_triangles(out, mesh));
    let ends = move |out: &mut dyn Write| put(out, (1..=polys as i64).map(|count| (3 * count).to_le_bytes()));
    let offsets = appendix.declare("offsets", ("Int64", 8), [polys, 1], ends);
    // VTK spells a string as its character codes and a closing zero.
    let space: String = mesh.space.name().bytes().map(|code| format!("{code} ")).collect();
    write!(
        out,
        r#"<?xml version="1.0"?>
<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
  <PolyData>
    <FieldData>
      <Array type="String" Name="SPACE" NumberOfTuples="1" format="ascii">{space}0</Array>
    </FieldData>
    <Piece NumberOfPoints="{points}" NumberOfVerts="0" NumberOfLines="0" NumberOfStrips="0" NumberOfPolys="{polys}">
      <PointData Scalars="mean_curvature" Normals="Normals">
        {point_data}
      </PointData>
      <Points>
        {positions}
      </Points>
      <Polys>
        {connectivity}
        {offsets}
      </Polys>
    </Piece>
  </PolyData>
  <AppendedData encoding="raw">
   _"#
    )?;
    for (bytes, values) in appendix.arrays {
        out.write_all(&bytes.to_le_bytes())?;
        values(out)?;
    }
    out.write_all(b"\n  </AppendedData>\n</VTKFile>\n")
}
