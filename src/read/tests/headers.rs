//! The less common things that headers say, and the ways that editors save them.

use std::io::Write;

use super::*;

pub(super) const NRRD: &str = "NRRD0005\ntype: uchar\ndimension: 3\nsizes: 11 9 6\nencoding: raw\nspace: LPS\n\
    space directions: (0.3,0.4,0) (-0.6,0.45,0) (0,0,2)\nspace origin: (10,-20,30)\n";
pub(super) const META: &str = "NDims = 3\nDimSize = 11 9 6\nElementType = MET_UCHAR\nElementSpacing = 0.5 0.75 2\n\
    TransformMatrix = 0.6 0.8 0 -0.8 0.6 0 0 0 1\nOffset = 10 -20 30\nElementDataFile = LOCAL\n";

pub(super) fn read_parts(header: &str, data: &[u8]) -> Result<Input> {
    read_bytes(&[header.as_bytes(), data].concat(), &each_label())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A NRRD file in each encoding, with skips.
pub(super) fn nrrd_encodings() -> Vec<Vec<u8>> {
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(&voxels()).unwrap();
    let text = |word: fn(&u8) -> String| voxels().iter().map(word).collect::<String>().into_bytes();
    let after_junk = [b"abc".to_vec(), voxels()].concat();
    let cases = [
        ("bz2", bzip2.finish().unwrap()),
        ("ASCII", text(|label| format!("{label},\r\n"))),
        ("hex", text(|label| format!("{label:02x}"))),
        ("raw\nbyte skip: -1", after_junk.clone()),
        ("raw\nbyteskip: 3", after_junk.clone()),
        ("gzip\nline skip: 2\nbyte skip: 3", [b"one\ntwo\n".to_vec(), gzip(&after_junk)].concat()),
    ];
    cases.map(|(encoding, data)| [NRRD.replace("raw", encoding).as_bytes(), b"\n", &data].concat()).into()
}

/// Two segments in two layers, both with the value 1; the second covers the first.
pub(super) fn layered_nrrd(interleaved: bool) -> Vec<u8> {
    let layers = [&[1][..], &[1, 2]]
        .map(|labels| voxels().iter().map(|l| u8::from(labels.contains(l))).collect::<Vec<_>>());
    let header = NRRD.replace("dimension: 3", "dimension: 4");
    let (header, data) = if interleaved {
        let data = layers[0].iter().zip(&layers[1]).flat_map(|(&a, &b)| [a, b]).collect();
        (header.replace("sizes:", "sizes: 2").replace("directions:", "directions: none"), data)
    } else {
        (header.replace("9 6", "9 6 2").replace("(0,0,2)", "(0,0,2) none"), layers.concat())
    };
    let segments = "Segment0_Name:=fémur\nSegment0_Layer:=0\nSegment0_LabelValue:=1\n\
        Segment1_Name:=all: bone\nSegment1_Layer:=1\nSegment1_LabelValue:=1\n\n";
    [header.as_bytes(), segments.as_bytes(), &data].concat()
}

#[test]
fn nrrd_encodings_and_skips() {
    for file in nrrd_encodings() {
        assert_both_labels(&read_bytes(&file, &each_label()).unwrap(), OBLIQUE);
    }
}

#[test]
fn overlapping_segments_keep_their_voxels_and_names() {
    for interleaved in [true, false] {
        let file = layered_nrrd(interleaved);
        let objects = read_bytes(&file, &each_label()).unwrap().objects;
        let found: Vec<_> =
            objects.iter().map(|object| (object.label, object.name.as_deref(), &object.mask)).collect();
        assert_eq!(
            found,
            [(Some(1), Some("fémur"), &mask_of(&[1])), (Some(2), Some("all: bone"), &mask_of(&[1, 2]))]
        );
        assert_eq!(read_bytes(&file, &Request::default()).unwrap().objects[0].mask, mask_of(&[1, 2]));
    }
}

#[test]
fn a_cropped_segmentation_warns_of_false_cuts() {
    for (offset, warns) in [("0 0 0", false), ("40 0 7", true)] {
        let header = format!("{NRRD}Segment0_ID:=a\nSegmentation_ReferenceImageExtentOffset:={offset}\n\n");
        assert_eq!(
            read_parts(&header, &voxels())
                .unwrap()
                .warnings
                .iter()
                .map(|text| text.to(Caller::Command))
                .collect::<String>()
                .contains("cropped"),
            warns
        );
    }
}

#[test]
fn nrrd_spaces_and_units() {
    let scaled = |factors: [f64; 3]| std::array::from_fn(|row| OBLIQUE[row].map(|x| x * factors[row]));
    let cases = [
        ("right-anterior-superior", Space::Ras, [-1.0, -1.0, 1.0]),
        ("LAS", Space::Ras, [1.0, -1.0, 1.0]),
        ("scanner-xyz\nspace units: \"cm\" \"cm\" \"microns\"", Space::Lps, [10.0, 10.0, 1e-3]),
    ];
    for (text, space, factors) in cases {
        let input = read_parts(&(NRRD.replace("LPS", text) + "\n"), &voxels()).unwrap();
        assert_eq!(input.grid.space(), space);
        assert_placed(&input, scaled(factors));
    }
    let bare = NRRD.split("space").next().unwrap();
    assert_refused(read_parts(&format!("{bare}\n"), &voxels()), "--spacing");
    let by_axis = format!("{bare}spacings: 0.5 0.75 2\naxis mins: 1.75 5.625 5\n\n");
    assert_placed(&read_parts(&by_axis, &voxels()).unwrap(), SHIFTED);
}

#[test]
fn text_headers_survive_editors() {
    let edits: [fn(&str) -> String; 5] = [
        |text| text.replace('\n', "\r\n"),
        |text| text.replace('\n', "\r"),
        |text| format!("\u{feff}{text}"),
        |text| text.replace(' ', " \t ").replace('\n', "  \n"),
        |text| text.replace(": ", ":").replace(" = ", "="),
    ];
    for header in [format!("{NRRD}\n"), META.into()] {
        for edit in edits {
            assert_both_labels(&read_parts(&edit(&header), &voxels()).unwrap(), OBLIQUE);
            // A first voxel of 10 is a line feed, and must not be taken for part of the header.
            let first = read_parts(&edit(&header), &[&[10], &voxels()[1..]].concat()).unwrap();
            assert!(first.objects[2].mask.get([0, 0, 0]));
        }
    }
}

#[test]
fn voxels_may_lie_in_a_file_a_slice() {
    let folder = tempfile::tempdir().unwrap();
    let names: Vec<String> = (0..6).map(|z| format!("s{:02}.raw", 12 - 2 * z)).collect();
    for (name, slice) in names.iter().zip(voxels().chunks(99)) {
        fs::write(folder.path().join(name), slice).unwrap();
    }
    let path = folder.path().join("header");
    for field in ["s%02d.raw 12 2 -2".into(), format!("LIST\n{}", names.join("\n"))] {
        for header in [format!("{NRRD}data file: {field}"), META.replace("LOCAL", &field)] {
            let utf16 = format!("\u{feff}{header}").encode_utf16().flat_map(u16::to_le_bytes).collect();
            for bytes in [header.into_bytes(), utf16] {
                fs::write(&path, bytes).unwrap();
                let input = read(&path, &each_label()).unwrap();
                assert_both_labels(&input, OBLIQUE);
                assert_eq!(input.files.len(), 7);
            }
        }
    }
    fs::remove_file(folder.path().join("s04.raw")).unwrap();
    assert_refused(read(&path, &each_label()), "s04.raw");
}

#[test]
fn a_doubtful_text_header_is_refused() {
    let cases = [
        (META.replace("0.75", "0,75"), "ElementSpacing"),
        (META.replace("NDims = 3", "NDims = 3\nOffset = 0 0 0"), "twice"),
        (META.replace("9 6", "9 7"), "truncated"),
        (META.replace("11 9 6", "32767 32767 32767"), "too large"),
        (NRRD.replace("(10,", "(10,5,") + "\n", "space origin"),
        (NRRD.replace("uchar", "short") + "\n", "endian"),
        (NRRD.replace("(0,0,2)", "(0,0,0)") + "\n", "singular"),
    ];
    for (header, words) in cases {
        assert_refused(read_parts(&header, &voxels()), words);
    }
}

#[test]
fn data_past_the_last_voxel_warns_and_is_not_inflated_for_ever() {
    let header = NRRD.replace("raw", "gzip") + "\n";
    let with_surplus = |members: usize| {
        read_parts(&header, &[gzip(&voxels()), gzip(&[0; 1 << 20]).repeat(members)].concat())
    };
    assert!(with_surplus(1).unwrap().warnings[0].to(Caller::Command).contains("1048576 bytes"));
    assert_refused(with_surplus(100), "far more data");
}

pub(super) fn patched_nifti(patches: &[(usize, &[u8])]) -> Vec<u8> {
    let mut file = fs::read(sample("named.nii")).unwrap();
    patches.iter().for_each(|&(at, bytes)| file[at..at + bytes.len()].copy_from_slice(bytes));
    file
}

#[test]
fn bad_nifti_headers_name_their_fault() {
    let cases: [(usize, &[u8], &str); 7] = [
        (40, &[4, 0, 11, 0, 9, 0, 3, 0, 2, 0], "2 volumes"),
        (40, &[2, 0], "three dimensions"),
        (42, &[255, 127, 255, 127, 255, 127], "too large"),
        (70, &[128, 0], "RGB"),
        (108, &f32::NAN.to_le_bytes(), "byte NaN"),
        (112, &0.3f32.to_le_bytes(), "--threshold"),
        (280, &[0; 16], "singular"),
    ];
    for (at, bytes, words) in cases {
        assert_refused(read_bytes(&patched_nifti(&[(at, bytes)]), &each_label()), words);
    }
}

#[test]
fn nifti_warns_of_doubtful_geometry() {
    let warning = |patches: &[(usize, &[u8])], spacing| {
        read_bytes(&patched_nifti(patches), &Request { spacing, ..each_label() })
            .unwrap()
            .warnings
            .iter()
            .map(|text| text.to(Caller::Command))
            .collect::<String>()
    };
    let qform = (252, &[1u8][..]);
    assert_eq!(warning(&[qform], None), "");
    assert!(warning(&[qform, (268, &[0; 4])], None).contains("disagree"));
    assert!(warning(&[(80, &1f32.to_le_bytes())], None).contains("pixdim"));
    assert!(warning(&[(254, &[0])], None).contains("neither"));
    assert!(warning(&[(280, &[0; 16])], Some(SPACING)).contains("singular"));
}

#[test]
fn info_describes_what_cannot_be_meshed() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let contents = |voxels: Vec<u8>| {
        fs::write(&file, [META.as_bytes(), &voxels].concat()).unwrap();
        info(file.path(), None).unwrap().contents
    };
    assert_eq!(
        contents((0..594).map(|i| (i % 200 + 3) as u8).collect()),
        Contents::Values { min: 3.0, max: 202.0 }
    );
    assert_eq!(contents(vec![0; 594]), Contents::Labels(Vec::new()));
    assert_refused(read(file.path(), &each_label()), "empty");
}
