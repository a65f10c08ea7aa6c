//! VTK's XML polygon data, the one format that takes curvature into 3D Slicer and ParaView.

use std::io::{self, Write};
use std::iter::repeat_n;

use super::arrays::{columns, put, put_floats, put_triangles};
use super::member::Member;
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
const INTEGER: (&str, u64) = ("Int64", 8);

/// The XML element for an array of strings. VTK spells each as its character codes and a closing zero.
fn strings<'a>(name: &str, texts: impl ExactSizeIterator<Item = &'a str>) -> String {
    let count = texts.len();
    let codes =
        Vec::from_iter(texts.flat_map(|text| text.bytes().chain([0])).map(|code| code.to_string())).join(" ");
    format!(r#"<Array type="String" Name="{name}" NumberOfTuples="{count}" format="ascii">{codes}</Array>"#)
}

/// What tells the `members` of a mesh apart: further field data, and the cell data.
fn of_members<'a>(members: &'a [Member], polys: usize, appendix: &mut Appendix<'a>) -> [String; 2] {
    let labels = Vec::from_iter(members.iter().map(|member| member.label.to_string())).join(" ");
    let (count, names) = (members.len(), strings("names", members.iter().map(|member| &*member.name)));
    let of_cells = appendix.declare("label", INTEGER, [polys, 1], move |out| {
        put(
            out,
            members
                .iter()
                .flat_map(|member| repeat_n(member.label.to_le_bytes(), member.mesh.triangles.len())),
        )
    });
    [
        format!(
            r#"
      <DataArray type="Int64" Name="labels" NumberOfTuples="{count}" format="ascii">{labels}</DataArray>
      {names}"#
        ),
        format!("\n      <CellData Scalars=\"label\">\n        {of_cells}\n      </CellData>"),
    ]
}

pub(crate) fn write(mesh: &Mesh, colours: &[[u8; 3]], out: &mut impl Write) -> io::Result<()> {
    write_members(mesh, colours, &[], out)
}

/// `mesh` is the `members`, one after another, unless there are none.
pub(super) fn write_members(
    mesh: &Mesh,
    colours: &[[u8; 3]],
    members: &[Member],
    out: &mut impl Write,
) -> io::Result<()> {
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
    let offsets = appendix.declare("offsets", INTEGER, [polys, 1], ends);
    let space = strings("SPACE", [mesh.space.name()].into_iter());
    let [field_data, cell_data] =
        if members.is_empty() { Default::default() } else { of_members(members, polys, &mut appendix) };
    write!(
        out,
        r#"<?xml version="1.0"?>
<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
  <PolyData>
    <FieldData>
      {space}{field_data}
    </FieldData>
    <Piece NumberOfPoints="{points}" NumberOfVerts="0" NumberOfLines="0" NumberOfStrips="0" NumberOfPolys="{polys}">
      <PointData Scalars="mean_curvature" Normals="Normals">
        {point_data}
      </PointData>{cell_data}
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
