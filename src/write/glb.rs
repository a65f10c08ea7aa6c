//! Binary glTF 2.0, for Blender and the web: in metres, with colours.

use std::f64::consts::FRAC_1_SQRT_2;
use std::io::{self, Write};

use serde_json::{Value, json};

use super::arrays::{put, put_floats, put_triangles, too_large};
use super::member::Member;
use crate::mesh::Mesh;

// glTF takes its codes from OpenGL.
const UNSIGNED_SHORT: u32 = 5123;
const UNSIGNED_INT: u32 = 5125;
const FLOAT: u32 = 5126;
const VERTEX_BUFFER: u32 = 34962;
const INDEX_BUFFER: u32 = 34963;

pub(crate) fn write(mesh: &Mesh, colours: &[[u8; 3]], out: &mut impl Write) -> io::Result<()> {
    let (document, binary_length) = describe(&[mesh]);
    store(&document, binary_length, &[mesh], colours, out)
}

/// A node for each member, with its name. `colours` are theirs, one after another.
pub(super) fn write_members(members: &[Member], colours: &[[u8; 3]], out: &mut impl Write) -> io::Result<()> {
    let meshes = Vec::from_iter(members.iter().map(|member| member.mesh));
    let (mut document, binary_length) = describe(&meshes);
    for (i, Member { label, name, .. }) in members.iter().enumerate() {
        document["nodes"][i]["extras"] = json!({"label": label});
        for list in ["nodes", "meshes"] {
            document[list][i]["name"] = name.as_str().into();
        }
    }
    store(&document, binary_length, &meshes, colours, out)
}

fn store(
    document: &Value,
    binary_length: u64,
    meshes: &[&Mesh],
    mut colours: &[[u8; 3]],
    out: &mut impl Write,
) -> io::Result<()> {
    let mut text = document.to_string().into_bytes();
    text.resize(text.len().next_multiple_of(4), b' ');
    let total =
        u32::try_from(12 + 8 + text.len() as u64 + 8 + binary_length).map_err(|_| too_large("GLB"))?;
    let words =
        [*b"glTF", 2u32.to_le_bytes(), total.to_le_bytes(), (text.len() as u32).to_le_bytes(), *b"JSON"];
    out.write_all(words.as_flattened())?;
    out.write_all(&text)?;
    out.write_all([(binary_length as u32).to_le_bytes(), *b"BIN\0"].as_flattened())?;
    meshes.iter().try_for_each(|mesh| {
        put_arrays(mesh, colours.split_off(..mesh.vertices.len()).expect("each vertex has a colour"), out)
    })
}

fn put_arrays(mesh: &Mesh, colours: &[[u8; 3]], out: &mut impl Write) -> io::Result<()> {
    put_floats(out, mesh.vertices.as_flattened().iter().map(|&mm| metres(mm)))?;
    put_floats(out, mesh.normals.as_flattened().iter().copied())?;
    let linear: [u16; 256] = std::array::from_fn(|shade| linear_light(shade as u8));
    let opaque =
        |&[r, g, b]: &[u8; 3]| [r, g, b, u8::MAX].map(|shade| linear[usize::from(shade)].to_le_bytes());
    put(out, colours.iter().flat_map(opaque))?;
    put_floats(out, mesh.mean.iter().chain(&mesh.gaussian).copied())?;
    put_triangles(out, mesh)
}

fn metres(mm: f32) -> f32 {
    mm / 1000.0
}

/// glTF's vertex colours are linear, and ours are sRGB. Eight bits would band the dark shades.
fn linear_light(shade: u8) -> u16 {
    let encoded = f64::from(shade) / 255.0;
    let linear = if encoded <= 0.04045 { encoded / 12.92 } else { ((encoded + 0.055) / 1.055).powf(2.4) };
    (linear * f64::from(u16::MAX)).round() as u16
}

/// The arrays declared so far, in the order in which they are stored.
#[derive(Default)]
struct Buffer {
    views: Vec<Value>,
    accessors: Vec<Value>,
    length: u64,
}

impl Buffer {
    /// Declares the arrays that [`put_arrays`] stores, and returns the mesh's entry.
    fn declare(&mut self, mesh: &Mesh) -> Value {
        let (vertices, first) = (mesh.vertices.len() as u64, self.views.len());
        let arrays = [
            (FLOAT, "VEC3", vertices, 12, VERTEX_BUFFER),
            (FLOAT, "VEC3", vertices, 12, VERTEX_BUFFER),
            (UNSIGNED_SHORT, "VEC4", vertices, 8, VERTEX_BUFFER),
            (FLOAT, "SCALAR", vertices, 4, VERTEX_BUFFER),
            (FLOAT, "SCALAR", vertices, 4, VERTEX_BUFFER),
            (UNSIGNED_INT, "SCALAR", 3 * mesh.triangles.len() as u64, 4, INDEX_BUFFER),
        ];
        for (index, (component, shape, count, size, target)) in (first..).zip(arrays) {
            self.views.push(
                json!({"buffer": 0, "byteOffset": self.length, "byteLength": count * size, "target": target}),
            );
            self.accessors.push(
                json!({"bufferView": index, "componentType": component, "type": shape, "count": count}),
            );
            self.length += count * size;
        }
        let bound = |pick: fn(f32, f32) -> f32| {
            [0, 1, 2].map(|a| mesh.vertices.iter().map(|v| v[a]).reduce(pick).map(metres))
        };
        self.accessors[first]["min"] = json!(bound(f32::min));
        self.accessors[first]["max"] = json!(bound(f32::max));
        self.accessors[first + 2]["normalized"] = json!(true);
        let names = ["POSITION", "NORMAL", "COLOR_0", "_MEAN_CURVATURE", "_GAUSSIAN_CURVATURE"];
        let attributes = Value::from_iter(names.into_iter().zip(first..));
        json!({"primitives": [{"attributes": attributes, "indices": first + names.len(), "material": 0}]})
    }
}

/// The JSON that describes the arrays of `meshes`, which are in one space, and their length in all.
fn describe(meshes: &[&Mesh]) -> (Value, u64) {
    let mut buffer = Buffer::default();
    let entries = Vec::from_iter(meshes.iter().map(|mesh| buffer.declare(mesh)));
    let Buffer { views, accessors, length } = buffer;
    // In glTF y is up. This quarter turn about x stands the patient upright, and Blender's
    // import undoes it exactly.
    let node = |i| json!({"mesh": i, "rotation": [-FRAC_1_SQRT_2, 0.0, 0.0, FRAC_1_SQRT_2]});
    let document = json!({
        "asset": {
            "version": "2.0",
            "generator": "segmesh",
            "extras": {"SPACE": meshes[0].space.name(), "curvature_units": "1/mm and 1/mm^2"},
        },
        "scene": 0,
        "scenes": [{"nodes": Vec::from_iter(0..meshes.len())}],
        "nodes": Vec::from_iter((0..meshes.len()).map(node)),
        "meshes": entries,
        // The default material is bare metal, which is black without an environment to reflect.
        "materials": [{"pbrMetallicRoughness": {"metallicFactor": 0.0, "roughnessFactor": 0.7}}],
        "buffers": [{"byteLength": length}],
        "bufferViews": views,
        "accessors": accessors,
    });
    (document, length)
}
