//! Series of DICOM images, and where a segmentation's scan ends.

use super::*;

fn element(tag: u32, kind: &str, value: &[u8]) -> Vec<u8> {
    let length = match kind {
        "SQ" | "OB" => [&[0; 2][..], &(value.len() as u32).to_le_bytes()].concat(),
        _ => (value.len() as u16).to_le_bytes().into(),
    };
    [&tag.rotate_left(16).to_le_bytes(), kind.as_bytes(), &length, value].concat()
}

fn sequence(tag: u32, items: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let item = |body: Vec<u8>| [&b"\xfe\xff\x00\xe0"[..], &(body.len() as u32).to_le_bytes(), &body].concat();
    element(tag, "SQ", &Vec::from_iter(items.into_iter().flat_map(item)))
}

fn file(syntax: &str, attributes: &[Vec<u8>]) -> Vec<u8> {
    [&[0; 128][..], b"DICM", &element(0x0002_0010, "UI", syntax.as_bytes()), &attributes.concat()].concat()
}

/// A label map with the slices `kept`, which lists so many source images.
fn label_map(kept: &[usize], sources: usize) -> Vec<u8> {
    let position = |z: &usize| element(0x0020_0032, "DS", format!("0\\0\\{}", 2 * z).as_bytes());
    let pixels = Vec::from_iter(kept.iter().flat_map(|z| voxels()[99 * z..][..99].to_vec()));
    let attributes = [
        sequence(0x0008_1115, [sequence(0x0008_114a, vec![Vec::new(); sources])]),
        element(0x0020_0037, "DS", b"1\\0\\0\\0\\1\\0"),
        element(0x0028_0010, "US", &[9, 0]),
        element(0x0028_0011, "US", &[11, 0]),
        element(0x0028_0030, "DS", b"0.75\\0.5"),
        element(0x0028_0100, "US", &[8, 0]),
        element(0x0062_0001, "CS", b"LABELMAP"),
        sequence(0x5200_9230, kept.iter().map(|z| sequence(0x0020_9113, [position(z)]))),
        element(0x7fe0_0010, "OB", &pixels),
    ];
    file("1.2.840.10008.1.2.1", &attributes)
}

#[test]
fn a_segmentation_ends_with_its_frames_only_if_it_keeps_empty_ones() {
    // As dcmqi writes it, with the empty slice inside; as highdicom does; and whole.
    for (kept, sources) in
        [(&[1, 2, 3, 4][..], 4), (&[1, 2, 4], 6), (&[0, 1, 2, 3, 4, 5], 6), (&[0, 1, 2, 3, 4, 5], 0)]
    {
        let input = read_bytes(&label_map(kept, sources), &each_label()).unwrap();
        assert_both_labels(&input, UPRIGHT);
        assert_eq!(warnings(&input).contains("An empty slice is added"), kept.len() < 6);
    }
    let cut = read_bytes(&label_map(&[0, 1, 2], 3), &each_label()).unwrap();
    assert_eq!((cut.grid.dims(), warnings(&cut).contains("counts as a cut")), ([11, 9, 3], true));
    assert_eq!(read_bytes(&label_map(&[0, 1, 2], 6), &each_label()).unwrap().grid.dims(), [11, 9, 5]);
}

#[test]
fn only_a_wide_slab_with_just_its_own_sources_is_cut_at_both_ends() {
    let depth = |sources, pixel: &[u8]| {
        let file = replaced(&label_map(&[1, 2], sources), b"0.75\\0.5", pixel);
        read_bytes(&file, &each_label()).unwrap().grid.dims()[2]
    };
    assert_eq!([depth(2, b"9.00\\9.0"), depth(3, b"9.00\\9.0"), depth(2, b"4.00\\4.0")], [2, 4, 4]);
}

#[test]
fn frames_off_one_grid_are_refused() {
    let file = replaced(&fs::read(sample("binary.dcm")).unwrap(), b"34.0", b"34.7");
    assert_refused(read_bytes(&file, &each_label()), "no one grid");
}

#[test]
fn a_series_is_ordered_by_position_and_rescaled() {
    let input = read(&sample("series"), &each_label()).unwrap();
    assert_both_labels(&input, OBLIQUE);
    assert_eq!((input.files.len(), warnings(&input)), (6, String::new()));
    for name in ["series", "frames.dcm"] {
        let scan = Scan::read(sample(name), None).unwrap();
        for voxel in [[0, 0, 0], [3, 4, 1], [4, 4, 2], [10, 8, 4]] {
            let value = scan.sampler(&input.grid)(voxel.map(|index| index as f64)).unwrap();
            assert!((value - f64::from(label_at(voxel))).abs() < 1e-9, "{name} has {value} at {voxel:?}");
        }
    }
}

#[test]
fn a_series_that_is_not_one_whole_volume_is_refused() {
    type Change = fn(&Path);
    let cases: [(Change, &str); 8] = [
        (
            |at| fs::remove_file(at.join("IM2")).unwrap(),
            "gap: after slice 2, 4 mm pass where slices lie 2 mm apart",
        ),
        (|at| _ = fs::copy(at.join("IM2"), at.join("IM2 copy")).unwrap(), "at one position"),
        (|at| edit(at.join("IM2"), "2.25.33", "2.25.34"), "of 2 series"),
        (|at| edit(at.join("IM2"), "34.0", "34.7"), "no one grid"),
        (|at| edit(at.join("IM2"), "0.75", "0.85"), "differ in size"),
        (|at| edit(at.join("IM2"), "1.2.4.57", "1.2.4.80"), "transfer syntax, which is JPEG-LS"),
        (|at| fs::write(at.join("IM6.dcm"), "").unwrap(), "named as DICOM"),
        (|at| _ = fs::copy(sample("binary.dcm"), at.join("seg")).unwrap(), "1 SEG and 6 image files"),
    ];
    for (change, words) in cases {
        let folder = copy_of("series");
        change(folder.path());
        assert_refused(read(folder.path(), &each_label()), words);
    }
}

#[test]
fn a_folder_may_hold_one_segmentation_and_files_without_pixels() {
    let folder = tempfile::tempdir().unwrap();
    let contours = [
        element(0x0002_0002, "UI", b"1.2.840.10008.5.1.4.1.1.481.3\0"),
        element(0x0008_0060, "CS", b"RTSTRUCT"),
    ];
    fs::write(folder.path().join("contours"), file("1.2.840.10008.1.2.1", &contours)).unwrap();
    assert_refused(read(folder.path(), &each_label()), "RTSTRUCT");
    for (from, to) in [("binary.dcm", "1-1.dcm"), ("png/8.png", "preview.png"), ("meta.mhd", "LICENSE")] {
        fs::copy(sample(from), folder.path().join(to)).unwrap();
    }
    assert_both_labels(&read(folder.path(), &each_label()).unwrap(), OBLIQUE);
}

#[test]
fn a_transfer_syntax_that_is_not_read_is_named() {
    for (syntax, name) in [("1.2.840.10008.1.2.2", "big-endian"), ("1.2.840.113619.5.2", "private")] {
        assert_refused(read_bytes(&file(syntax, &[]), &each_label()), name);
    }
}
