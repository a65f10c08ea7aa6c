//! What is refused is called by its name.

use super::*;

#[test]
fn a_file_of_another_kind_is_named() {
    let scanco = |kind: u8| [&b"CTDATA-HEADER_V1"[..], &[kind], &[0; 600]].concat();
    let cases: [(&str, &[u8], &str); 11] = [
        ("a", &scanco(6), "GOBJ"),
        ("A.GOBJ;1", &scanco(3), "gobj_to_aim"),
        ("a.rsq", &scanco(3), "RSQ"),
        ("a", &scanco(9), "radiograph"),
        ("a", b"\x93NUMPY\x01\0", "NumPy"),
        ("a.npz", b"PK\x03\x04", "NumPy"),
        ("a.zip", b"PK\x03\x04", "zip archive"),
        ("a", b"# vtk DataFile Version 3.0\n", "VTK"),
        ("a.mgz", b"\x1f\x8b\x08", "FreeSurfer"),
        ("a", &fs::read(sample("png/8.png")).unwrap(), "PNG is a single slice"),
        ("a", &fs::read(sample("series/IM1")).unwrap(), "Give the folder"),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes, words) in cases {
        fs::write(folder.path().join(name), bytes).unwrap();
        assert_refused(read(&folder.path().join(name), &each_label()), words);
    }
}

#[test]
fn a_folder_of_another_kind_is_named() {
    for (name, words) in [(".zattrs", "OME-Zarr"), ("zarr.json", "OME-Zarr"), ("1.jpg", "JPEG")] {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(name), "{}").unwrap();
        assert_refused(read(folder.path(), &each_label()), words);
    }
}
