//! Amira's lattices, as its versions and other programs write them.

use super::headers::read_parts;
use super::*;

const HEADER: &str = "# AmiraMesh BINARY-LITTLE-ENDIAN 2.1\ndefine Lattice 11 9 6\n\
    Parameters {\nBoundingBox 2 7 6 12 6 16,\nCoordType \"uniform\"\n}\nLattice { byte Labels } @1\n\n@1\n";

pub(super) fn plain_lattice() -> Vec<u8> {
    [HEADER.as_bytes(), &voxels()].concat()
}

#[test]
fn a_lattice_is_read_however_its_header_is_laid_out() {
    let edits = [
        ("\n", "\r\n"),
        ("} @1", "} = @1 # labels"),
        ("Parameters {\n", "# A { comment @2\nParameters\n{ Path \"C:\\scans\\\",\n"),
        ("7 6 12", "7\n6 12"),
        ("\nCoordType \"uniform\"\n", " Content \"BoundingBox\" CoordType uniform "),
        ("2 7 6 12 6 16,", "0.2 0.7 0.6 1.2 0.6 1.6, Units { Coordinates \"centimeter [cm]\" }"),
    ];
    for (old, new) in edits {
        assert_both_labels(&read_parts(&HEADER.replace(old, new), &voxels()).unwrap(), SHIFTED);
    }
}

#[test]
fn labels_may_be_text_and_be_followed_by_other_fields() {
    let header = HEADER.replace("@1\n\n", "@1\nLattice { byte Probability } @2\n");
    let text: String = voxels().iter().map(|label| format!("{label} \n")).collect();
    for (form, data) in [("BINARY", voxels()), ("3D ASCII", text.into_bytes())] {
        let sections = [&data[..], b"\n@2\n", &data].concat();
        let input = read_parts(&header.replace("BINARY-LITTLE-ENDIAN", form), &sections).unwrap();
        assert_both_labels(&input, SHIFTED);
        assert_eq!(warnings(&input), "");
    }
}

#[test]
fn materials_are_named_by_their_order_and_doubtful_ids_warn() {
    for (ids, warns) in [([0, 1, 2], false), ([1, 2, 3], false), ([1, 7, 2], true)] {
        let [a, b, c] = ids;
        let materials = format!(
            "Materials {{ Exterior {{ Id {a} }} Left femur {{ Id {b} }}\n{{ Id {c}, Name \"a b\" }} }}"
        );
        let input = read_parts(&HEADER.replace("CoordType", &(materials + " CoordType")), &voxels()).unwrap();
        let names = Vec::from_iter(input.objects.iter().map(|object| object.name.as_deref()));
        assert_eq!((names, warnings(&input).contains("Ids")), (vec![Some("Left femur"), Some("a b")], warns));
    }
}

#[test]
fn a_lattice_that_cannot_be_placed_is_refused() {
    let cases = [
        ("uniform", "stacked", "CoordType"),
        ("BoundingBox", "Box", "--spacing"),
        ("6 16,", "6 16,5", "BoundingBox"),
        ("CoordType", "Units { Coordinates \"ft\" } CoordType", "--spacing"),
        ("CoordType", "TransformationMatrix 1 0 0 5 0 1 0 0 0 0 1 0 0 0 0 1 CoordType", "not affine"),
        ("byte", "byte[3]", "colour"),
        ("byte", "float[2]", "4D"),
        ("Lattice {", "Nodes {", "no lattice"),
        ("11 9 6", "11 9", "three dimensions"),
        ("11 9 6", "11 9 7", "truncated"),
        ("11 9 6", "99999 9 6", "too large"),
        ("} @1", "} @1(HxRLEZ,5)", "coding"),
    ];
    for (old, new, words) in cases {
        assert_refused(read_parts(&HEADER.replace(old, new), &voxels()), words);
    }
}
