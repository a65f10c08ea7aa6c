//! GIfTI, the surface format of neuroimaging, with each scalar as a further array.

use std::io::{self, Write};

use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;

use super::arrays::{columns, put_floats, put_triangles, too_large};
use crate::mesh::Mesh;
use crate::volume::Space;

pub(crate) fn write(mesh: &Mesh, out: &mut impl Write) -> io::Result<()> {
    let points = mesh.vertices.len();
    // Its indices are signed.
    i32::try_from(points).map_err(|_| too_large("GIfTI"))?;
    let columns = columns(mesh);
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<GIFTI Version="1.0" NumberOfDataArrays="{}">"#, columns.len() + 3)?;
    writeln!(out, "{}\n<LabelTable/>", metadata("SPACE", mesh.space.name()))?;

    // GIfTI's scanner space is RAS, so a mesh in LPS carries the matrix that takes it there.
    let (space, turn) = if mesh.space == Space::Ras { ("SCANNER_ANAT", 1) } else { ("UNKNOWN", -1) };
    let placement = format!(
        "{}\n<CoordinateSystemTransformMatrix><DataSpace>NIFTI_XFORM_{space}</DataSpace>\
         <TransformedSpace>NIFTI_XFORM_SCANNER_ANAT</TransformedSpace>\n\
         <MatrixData>{turn} 0 0 0\n0 {turn} 0 0\n0 0 1 0\n0 0 0 1</MatrixData></CoordinateSystemTransformMatrix>",
        metadata("GeometricType", "Anatomical")
    );
    array(out, ["POINTSET", "FLOAT32"], &[points, 3], &placement, |out| {
        put_floats(out, mesh.vertices.as_flattened().iter().copied())
    })?;
    let closed = metadata("TopologicalType", "Closed");
    array(out, ["TRIANGLE", "INT32"], &[mesh.triangles.len(), 3], &closed, |out| put_triangles(out, mesh))?;
    let mut scalar = |name, value: &dyn Fn(usize) -> f32| {
        array(out, ["SHAPE", "FLOAT32"], &[points], &metadata("Name", name), |out| {
            put_floats(out, (0..points).map(value))
        })
    };
    columns.iter().try_for_each(|column| scalar(column.name, &column.value))?;
    scalar("cap", &|vertex| mesh.cap[vertex].into())?;
    writeln!(out, "</GIFTI>")
}

fn metadata(name: &str, value: &str) -> String {
    format!("<MetaData><MD><Name>{name}</Name><Value>{value}</Value></MD></MetaData>")
}

/// `children` is the XML that precedes the values.
fn array(
    out: &mut impl Write,
    [intent, kind]: [&str; 2],
    shape: &[usize],
    children: &str,
    values: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let sizes: String =
        shape.iter().enumerate().map(|(axis, size)| format!(r#" Dim{axis}="{size}""#)).collect();
    write!(
        out,
        r#"<DataArray Intent="NIFTI_INTENT_{intent}" DataType="NIFTI_TYPE_{kind}" ArrayIndexingOrder="RowMajorOrder"
  Dimensionality="{}"{sizes} Encoding="Base64Binary" Endian="LittleEndian" ExternalFileName="" ExternalFileOffset="">
{children}
<Data>"#,
        shape.len()
    )?;
    let mut encoder = EncoderWriter::new(out, &STANDARD);
    values(&mut encoder)?;
    writeln!(encoder.finish()?, "</Data>\n</DataArray>")
}
