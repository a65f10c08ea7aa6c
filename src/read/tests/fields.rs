//! Each field of a header that bears on where the voxels lie is applied, or causes a refusal.

use super::headers::{META, NRRD, patched_nifti, read_parts};
use super::*;

fn times(affine: Affine, factor: f64) -> Affine {
    affine.map(|row| row.map(|x| x * factor))
}

/// A NRRD header with `lines` in place of its geometry.
fn bare_nrrd(lines: &str) -> String {
    format!("{}{lines}\n\n", NRRD.split("space").next().unwrap())
}

#[test]
fn either_kind_of_nrrd_unit_scales_either_kind_of_length() {
    for field in ["units", "space units"] {
        let units = format!(r#"{field}: "um" "um" "um""#);
        assert_placed(&read_parts(&format!("{NRRD}{units}\n\n"), &voxels()).unwrap(), times(OBLIQUE, 1e-3));
        for place in
            ["axis mins: 1750 5625 5000", "axis maxs: 7250 12375 17000", "space origin: (2000,6000,6000)"]
        {
            let header = bare_nrrd(&format!("spacings: 500 750 2000\n{place}\n{units}"));
            assert_placed(&read_parts(&header, &voxels()).unwrap(), SHIFTED);
        }
    }
}

#[test]
fn nrrd_fields_that_clash_are_refused() {
    let cases = [
        ("units: um um um\nspace units: mm mm mm", "`space units` and `units` disagree"),
        ("units: um um mm", "differ between its axes"),
        ("spacings: 1 1 1", "different voxel sizes. Give the voxel size in mm with --spacing"),
        ("axis mins: 0 0 0", "`space origin` and `axis mins` disagree"),
        ("spacings: 0.5 0.75 2\naxis mins: 10 -20 30\naxis maxs: 11 0 0", "`spacings` and `axis maxs`"),
        ("kinds: domain domain time", "in space"),
        ("kinds: list domain domain domain", "`kinds`"),
    ];
    for (lines, words) in cases {
        assert_refused(read_parts(&format!("{NRRD}{lines}\n\n"), &voxels()), words);
    }
    assert_placed(&read_parts(&format!("{NRRD}spacings: 0.5 0.75 nan\n\n"), &voxels()).unwrap(), OBLIQUE);
}

#[test]
fn lengths_in_pixels_take_the_given_spacing() {
    let nrrd = bare_nrrd(
        "space directions: (1,0,0) (0,1,0) (0,0,1)\nspace origin: (4,8,3)\nspace units: pixel pixel pixel",
    );
    let meta = "NDims = 3\nDimSize = 11 9 6\nElementType = MET_UCHAR\nElementSpacing = 1 1 1\nOffset = 4 8 3\n\
        DistanceUnits = pixels\nElementDataFile = LOCAL\n";
    for header in [&nrrd, meta] {
        assert_refused(read_parts(header, &voxels()), "in pixels. Give the voxel size in mm with --spacing");
        assert_both_labels(
            &read_bytes(&[header.as_bytes(), &voxels()].concat(), &with_spacing()).unwrap(),
            SHIFTED,
        );
    }
}

#[test]
fn metaimage_fields_go_by_any_name_and_separator() {
    let edits = [
        (" =", ":"),
        ("Offset =", "Offset"),
        ("Offset", "ImagePosition"),
        ("Offset", "Origin = 10 -20 30\nPosition"),
        ("TransformMatrix", "Orientation"),
        ("ElementSpacing", "ElementSize"),
        ("Offset", "AnatomicalOrientation = ALI\nCenterOfRotation = 0 0 0\nElementSize = 1 1 1\nOffset"),
    ];
    for (old, new) in edits {
        assert_both_labels(&read_parts(&META.replace(old, new), &voxels()).unwrap(), OBLIQUE);
    }
    let refused = [
        ("Offset", "Position = 0 0 0\nOffset", "`Offset` and `Position` disagree"),
        ("Offset", "CenterOfRotation = 1 2 3\nOffset", "CenterOfRotation"),
        ("Offset", "HeaderSizePerSlice = 4\nOffset", "HeaderSizePerSlice"),
        ("TransformMatrix", "AnatomicalOrientation = ASL\nComment", "AnatomicalOrientation"),
    ];
    for (old, new, words) in refused {
        assert_refused(read_parts(&META.replace(old, new), &voxels()), words);
    }
}

#[test]
fn a_pattern_needs_no_range_and_names_a_file_a_slice() {
    let folder = tempfile::tempdir().unwrap();
    for (z, slice) in voxels().chunks(99).cycle().take(18).enumerate() {
        fs::write(folder.path().join(format!("a s{:02}.raw;1", z + 1)), slice).unwrap();
    }
    let attempt = |field: &str| {
        fs::write(folder.path().join("a.mhd"), META.replace("LOCAL", field)).unwrap();
        read(&folder.path().join("a.mhd"), &each_label())
    };
    for range in ["", " 7", " 7 12", " 13 18 1"] {
        assert_both_labels(&attempt(&format!("a s%02d.raw{range}")).unwrap(), OBLIQUE);
    }
    assert_refused(attempt("a s%02d.raw 1 18 1"), "18 data files, where 6 belong");
}

#[test]
fn a_pair_may_have_openvms_versions() {
    let folder = tempfile::tempdir().unwrap();
    let paths = [("pair.hdr", "A.HDR;2"), ("pair.img", "A.IMG;2")].map(|(from, to)| {
        fs::copy(sample(from), folder.path().join(to)).unwrap();
        folder.path().join(to)
    });
    paths.iter().for_each(|path| assert_both_labels(&read(path, &each_label()).unwrap(), OBLIQUE));
}

#[test]
fn analyze_units_orientation_and_origin() {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(sample("analyze.img"), folder.path().join("a.img")).unwrap();
    let patched = |at: usize, bytes: &[u8]| {
        let mut header = fs::read(sample("analyze.hdr")).unwrap();
        header[at..at + bytes.len()].copy_from_slice(bytes);
        fs::write(folder.path().join("a.hdr"), header).unwrap();
        read(&folder.path().join("a.hdr"), &each_label())
    };
    let cases: [(usize, &[u8], Affine); 5] = [
        (56, b"um.", times(UPRIGHT, 1e-3)),
        (56, b"cm", times(UPRIGHT, 10.0)),
        (252, &[1], [[0.5, 0.0, 0.0, 0.0], [0.0, 0.0, -2.0, 0.0], [0.0, 0.75, 0.0, 0.0]]),
        // As nibabel's Spm99AnalyzeImage places it.
        (253, &[3, 0, 5, 0, 2, 0], [[0.5, 0.0, 0.0, -1.0], [0.0, -0.75, 0.0, 3.0], [0.0, 0.0, 2.0, -2.0]]),
        (253, b"Mayo Clin", UPRIGHT),
    ];
    for (at, bytes, affine) in cases {
        assert_both_labels(&patched(at, bytes).unwrap(), affine);
    }
    assert_refused(patched(56, b"ft"), "vox_units");
    assert_refused(patched(252, &[5]), "orient");
    fs::write(folder.path().join("a.mat"), "1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n").unwrap();
    assert_placed(&patched(0, &[]).unwrap(), UPRIGHT);
    fs::write(folder.path().join("a.mat"), "MATLAB 5.0 MAT-file").unwrap();
    assert_refused(patched(0, &[]), "SPM's .mat");
}

#[test]
fn an_empty_sform_gives_way_to_the_qform() {
    let input = read_bytes(&patched_nifti(&[(252, &[1]), (280, &[0; 48])]), &each_label()).unwrap();
    assert_both_labels(&input, OBLIQUE);
    assert!(warnings(&input).contains("The qform is used"));
    assert_refused(read_bytes(&patched_nifti(&[(123, &[5])]), &each_label()), "xyzt_units");
}

/// An AIM of version 1.0, with voxels of 0.5 mm.
pub(super) fn old_aim(kind: i32, data: &[u8]) -> Vec<u8> {
    let size = 2f32.to_bits().rotate_left(16) as i32;
    let numbers = [16, 92, 0, data.len() as i32, 0, 0, 0, 0, kind, 11, 9, 6, 0, 0, 0, 0, 0, 0, 4, 8, 3, size];
    [&numbers.map(i32::to_le_bytes).concat()[..], &[0; 20], data].concat()
}

#[test]
fn aim_data_types_keep_their_sign_and_width() {
    let check = |kind, bytes: &[u8], label: i64| {
        let data: Vec<u8> =
            voxels().iter().flat_map(|&l| bytes.iter().map(move |&b| b * u8::from(l > 0))).collect();
        let input = read_bytes(&old_aim(kind, &data), &each_label()).unwrap();
        assert_eq!((input.objects[0].label, &input.objects[0].mask), (Some(label), &mask_of(&[1, 2])));
        assert_placed(&input, [[0.5, 0.0, 0.0, 2.0], [0.0, 0.5, 0.0, 4.0], [0.0, 0.0, 0.5, 1.5]]);
    };
    check(0x01_0001, &[200], -56);
    check(0x16_0001, &[200], 200);
    check(0x0d_0001, &[200], 200);
    check(0x17_0002, &40_000u16.to_le_bytes(), 40_000);
    check(0x03_0004, &(-70_000i32).to_le_bytes(), -70_000);
    check(0x1a_0004, &3f32.to_le_bytes(), 3);
    assert_refused(read_bytes(&old_aim(0x12_0003, &[]), &each_label()), "colour");
}

#[test]
fn an_isq_whose_slice_distances_disagree_has_no_voxel_size() {
    let mut file = fs::read(sample("scan.isq")).unwrap();
    file[72..76].copy_from_slice(&1000i32.to_le_bytes());
    assert_refused(read_bytes(&file, &each_label()), "both 2000 and 1000 um apart");
}
