//! A mesh written as VTP, STL, OBJ, GLB or GIfTI must come back from the bytes as the format defines them.

use base64::Engine;

use super::{gifti, glb, obj, stl, vtp};
use crate::mesh::{Mesh, Scalar};
use crate::volume::Space;

const COLOURS: [[u8; 3]; 4] = [[255, 0, 128], [1, 2, 3], [4, 5, 6], [7, 8, 9]];

fn tetrahedron() -> Mesh {
    Mesh {
        space: Space::Lps,
        vertices: vec![[0.1, 0.0, -3.0], [20.0, 0.0, -3.0], [0.1, 30.0, -3.0], [0.1, 0.0, 40.000_004]],
        triangles: vec![[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]],
        normals: vec![[0.0, 0.0, -1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
        mean: vec![2.0, 0.0, 1.0, -1.0],
        gaussian: vec![3.0, -4.0, 1.0, 0.0],
        cap: vec![true, true, true, false],
        under_resolved: Vec::new(),
        scalars: vec![Scalar { name: "thickness", values: vec![5.0, 6.0, 7.0, 8.0] }],
    }
}

fn written(write: impl FnOnce(&Mesh, &mut Vec<u8>) -> std::io::Result<()>) -> (Mesh, Vec<u8>) {
    let (mesh, mut bytes) = (tetrahedron(), Vec::new());
    write(&mesh, &mut bytes).unwrap();
    (mesh, bytes)
}

fn words(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()
}

fn floats(bytes: &[u8]) -> Vec<f32> {
    words(bytes).into_iter().map(f32::from_bits).collect()
}

/// The text between `open` and `close`, first found after `anchor`.
fn between<'a>(text: &'a str, anchor: &str, open: &str, close: &str) -> &'a str {
    text.split_once(anchor).unwrap().1.split_once(open).unwrap().1.split_once(close).unwrap().0
}

#[test]
fn vtp_arrays_lie_at_their_offsets() {
    let (mesh, bytes) = written(|mesh, out| vtp::write(mesh, &COLOURS, out));
    let start = bytes.windows(2).position(|pair| pair == b" _").unwrap() + 2;
    let xml = str::from_utf8(&bytes[..start]).unwrap();
    let array = |name: &str| {
        let offset: usize = between(xml, &format!("Name=\"{name}\""), "offset=\"", "\"").parse().unwrap();
        let (length, rest) = bytes[start + offset..].split_first_chunk().unwrap();
        &rest[..u64::from_le_bytes(*length) as usize]
    };
    assert_eq!(between(xml, "SPACE", ">", "<"), "76 80 83 0");
    assert_eq!(floats(array("Points")), mesh.vertices.as_flattened());
    assert_eq!(floats(array("Normals")), mesh.normals.as_flattened());
    assert_eq!(floats(array("max_curvature")), [3.0, 2.0, 1.0, 0.0]);
    assert_eq!(floats(array("min_curvature")), [1.0, -2.0, 1.0, -2.0]);
    assert_eq!(floats(array("thickness")), mesh.scalars[0].values);
    assert_eq!((array("cap"), array("RGB")), (&[1, 1, 1, 0][..], COLOURS.as_flattened()));
    assert_eq!(words(array("connectivity")), mesh.triangles.as_flattened());
    assert_eq!(words(array("offsets")), [3, 0, 6, 0, 9, 0, 12, 0]);
}

#[test]
fn stl_has_outward_normals_and_its_space() {
    let (mesh, bytes) = written(stl::write);
    assert!(str::from_utf8(&bytes[..80]).unwrap().contains("SPACE=LPS"));
    assert_eq!((words(&bytes[80..84]), bytes.len()), (vec![4], 84 + 4 * 50));
    let first = [[0.0, 0.0, -1.0], mesh.vertices[0], mesh.vertices[2], mesh.vertices[1]];
    assert_eq!(floats(&bytes[84..132]), first.as_flattened());
}

#[test]
fn obj_keeps_every_bit_and_counts_from_one() {
    let (mesh, bytes) = written(|mesh, out| obj::write(mesh, &COLOURS, out));
    let text = String::from_utf8(bytes).unwrap();
    let positions =
        text.lines().filter_map(|line| line.strip_prefix("v ")).flat_map(|line| line.split(' ').take(3));
    assert_eq!(
        positions.map(|word| word.parse().unwrap()).collect::<Vec<f32>>(),
        mesh.vertices.as_flattened()
    );
    assert!(text.lines().next().unwrap().ends_with("SPACE=LPS"));
    assert!(text.contains("\nv 0.1 0 -3 1.0000 0.0000 0.5020\n") && text.ends_with("\nf 2//2 3//3 4//4\n"));
}

#[test]
fn glb_is_in_metres_with_linear_colours() {
    let (mesh, bytes) = written(|mesh, out| glb::write(mesh, &COLOURS, out));
    let header = words(&bytes[..20]);
    assert_eq!((header[2] as usize, header[3] % 4), (bytes.len(), 0));
    let (text, binary) = bytes[20..].split_at(header[3] as usize);
    let json: serde_json::Value = serde_json::from_slice(text).unwrap();
    let array = |index: &serde_json::Value| {
        let view = &json["bufferViews"][index.as_u64().unwrap() as usize];
        let [offset, length] = ["byteOffset", "byteLength"].map(|key| view[key].as_u64().unwrap() as usize);
        &binary[8 + offset..][..length]
    };
    let primitive = &json["meshes"][0]["primitives"][0];
    assert_eq!(floats(array(&primitive["attributes"]["POSITION"]))[3..6], [0.02, 0.0, -0.003]);
    assert_eq!(floats(array(&primitive["attributes"]["_GAUSSIAN_CURVATURE"])), mesh.gaussian);
    // Mid grey in sRGB is 21.6% of the light.
    assert_eq!(words(array(&primitive["attributes"]["COLOR_0"]))[..2], [0xffff, 0xffff_0000 | 14_146]);
    assert_eq!(words(array(&primitive["indices"])), mesh.triangles.as_flattened());
    assert_eq!(json["asset"]["extras"]["SPACE"], "LPS");
}

#[test]
fn gifti_holds_the_scalars_and_the_way_to_ras() {
    let (mesh, bytes) = written(gifti::write);
    let xml = String::from_utf8(bytes).unwrap();
    let array = |anchor| {
        base64::engine::general_purpose::STANDARD.decode(between(&xml, anchor, "<Data>", "<")).unwrap()
    };
    assert_eq!(floats(&array("POINTSET")), mesh.vertices.as_flattened());
    assert_eq!(words(&array("TRIANGLE")), mesh.triangles.as_flattened());
    assert_eq!(floats(&array("thickness")), mesh.scalars[0].values);
    assert_eq!(floats(&array(">cap<")), [1.0, 1.0, 1.0, 0.0]);
    assert_eq!(
        between(&xml, "NumberOfDataArrays", "\"", "\""),
        xml.matches("<DataArray ").count().to_string()
    );
    assert!(xml.contains("<MatrixData>-1 0 0 0\n0 -1 0 0\n0 0 1 0\n"));
}
