//! TIFF's codings, and what its descriptions say of the stack.

use std::io::Cursor;

use ::tiff::encoder::{Rational, TiffEncoder, colortype};
use ::tiff::tags::Tag;

use super::*;

/// The slices `order` with pixels of 0.5 by 0.75, and a description. `tag` may add to each slice's tags.
fn pages(order: &[usize], description: &str, tag: impl Fn(usize) -> Option<(u16, [u16; 2])>) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file).unwrap();
    for &z in order {
        let mut page = encoder.new_image::<colortype::Gray8>(11, 9).unwrap();
        page.x_resolution(Rational { n: 2, d: 1 });
        page.y_resolution(Rational { n: 4, d: 3 });
        page.encoder().write_tag(Tag::ImageDescription, description).unwrap();
        match tag(z) {
            Some((tag @ (286 | 287), [n, d])) => {
                page.encoder().write_tag(Tag::Unknown(tag), Rational { n: n.into(), d: d.into() })
            }
            Some((tag, values)) => page.encoder().write_tag(Tag::Unknown(tag), &values[..]),
            None => Ok(()),
        }
        .unwrap();
        page.write_data(&voxels()[99 * z..][..99]).unwrap();
    }
    file.into_inner()
}

const IN_ORDER: [usize; 6] = [0, 1, 2, 3, 4, 5];
const REVERSED: [usize; 6] = [5, 4, 3, 2, 1, 0];
const IMAGE_J: &str = "ImageJ=1.54f\nimages=6\nslices=6\nunit=mm\nspacing=2\n";

fn described(description: &str, request: &Request) -> Result<Input> {
    read_bytes(&pages(&IN_ORDER, description, |_| None), request)
}

fn ome(inside: &str) -> String {
    format!(
        r#"<OME><Image Name="DOE^JANE"><Pixels SizeX="11" SizeY="9" SizeZ="6" PhysicalSizeX="500" PhysicalSizeY = '750'
        PhysicalSizeYUnit="&#181;m" PhysicalSizeZUnit="mm" PhysicalSizeZ="2">{inside}</Pixels></Image></OME>"#
    )
}

fn planes(unit: &str, heights: [f64; 6]) -> String {
    let plane = |z: usize| {
        format!(
            r#"<Plane TheZ="{z}" PositionX="2" PositionXUnit="{unit}" PositionY="6" PositionYUnit="{unit}"
            PositionZ="{}" PositionZUnit="{unit}"/>"#,
            heights[z]
        )
    };
    IN_ORDER.map(plane).concat()
}

pub(super) fn reversed_ome(unit: &str) -> Vec<u8> {
    let blocks = IN_ORDER.map(|z| format!(r#"<TiffData IFD="{}" FirstZ="{z}"/>"#, 5 - z)).concat();
    let description = ome(&(blocks + &planes(unit, [6.0, 8.0, 10.0, 12.0, 14.0, 16.0])));
    pages(&REVERSED, &description, |_| None)
}

#[test]
fn every_fax_coding_gives_the_mask() {
    let inside = |[x, y, z]: [usize; 3]| match x {
        ..11 => label_at([x, y, z]) > 0,
        2711.. => label_at([x - 2711, y, z]) == 0,
        _ => false,
    };
    for name in ["huffman.tif", "group3.tif", "group3_2d.tif", "group4.tif"] {
        assert_eq!(
            read(&sample(name), &with_spacing()).unwrap().objects[0].mask,
            Mask::from_fn([2722, 9, 6], inside),
            "{name}"
        );
    }
}

#[test]
fn a_voxel_size_needs_a_unit_and_a_depth() {
    assert_both_labels(&described(IMAGE_J, &each_label()).unwrap(), UPRIGHT);
    let microns = IMAGE_J.replace("mm\nspacing=2", "\\u00B5m\nzunit=nm\nspacing=2000");
    assert_placed(&described(&microns, &each_label()).unwrap(), UPRIGHT.map(|row| row.map(|x| x / 1e3)));
    for text in [&IMAGE_J.replace("spacing=2", ""), &IMAGE_J.replace("mm", "pixel"), "made by a scanner"] {
        assert_refused(described(text, &each_label()), "--spacing");
    }
    assert_refused(described(&IMAGE_J.replace("=2", "=2,5"), &each_label()), "--spacing");
}

#[test]
fn single_imagej_slices_have_no_depth() {
    let folder = tempfile::tempdir().unwrap();
    let ones = [1, 0, 0, 0, 1, 0, 0, 0];
    let write = |z: usize, text: &str| {
        let file = replaced(&pages(&[z], text, |_| None), &[2, 0, 0, 0, 1, 0, 0, 0], &ones);
        fs::write(
            folder.path().join(format!("{z}.TIF;1")),
            replaced(&file, &[4, 0, 0, 0, 3, 0, 0, 0], &ones),
        )
        .unwrap();
    };
    (0..6).for_each(|z| write(z, "ImageJ=1.54f\nunit=mm\n"));
    assert_refused(read(folder.path(), &each_label()), "pixels of 1 by 1 mm, but no distance between slices");
    assert_both_labels(&read(folder.path(), &with_spacing()).unwrap(), UPRIGHT);
    write(3, "ImageJ=1.54f\nunit=cm\n");
    assert_refused(read(folder.path(), &with_spacing()), "slice 4 differs from the first in its calibration");
}

#[test]
fn imagej_places_a_voxel_at_its_index_less_the_origin() {
    let text = format!("{IMAGE_J}xorigin=-4\nyorigin=-8.0\nzorigin=-3\n");
    assert_both_labels(&described(&text, &each_label()).unwrap(), SHIFTED);
    assert_both_labels(&described(&text.replace("mm", "pixel"), &with_spacing()).unwrap(), SHIFTED);
    let upward = |top: f64| [UPRIGHT[0], [0.0, -0.75, 0.0, top], UPRIGHT[2]];
    assert_placed(&described(&format!("{IMAGE_J}inverty=true"), &each_label()).unwrap(), upward(6.0));
    assert_placed(
        &described(&format!("{IMAGE_J}inverty=true\nyorigin=2"), &each_label()).unwrap(),
        upward(1.5),
    );
}

#[test]
fn tags_give_the_order_and_position_of_pages() {
    let attempt = |order: &[usize], tag: fn(usize) -> (u16, [u16; 2])| {
        read_bytes(&pages(order, IMAGE_J, |z| Some(tag(z))), &each_label())
    };
    assert_both_labels(&attempt(&REVERSED, |z| (297, [z as u16, 6])).unwrap(), UPRIGHT);
    assert_both_labels(&attempt(&IN_ORDER, |z| (297, [z as u16 % 3, 3])).unwrap(), UPRIGHT);
    assert_both_labels(&attempt(&IN_ORDER, |_| (286, [2, 1])).unwrap(), [SHIFTED[0], UPRIGHT[1], UPRIGHT[2]]);
    assert_refused(attempt(&IN_ORDER, |z| (287, [z as u16, 1])), "position");
}

#[test]
fn only_a_lone_axis_of_channels_is_taken_for_slices() {
    let tifffile =
        r#"<OME Creator="tifffile.py"><Pixels SizeC="6" SizeZ="1"><TiffData IFD="0" PlaneCount="6"/>"#;
    for text in ["ImageJ=1.11a\nimages=6\nchannels=6\nmode=grayscale", tifffile] {
        let input = described(text, &with_spacing()).unwrap();
        assert_both_labels(&input, UPRIGHT);
        assert!(warnings(&input).contains("taken as slices"));
    }
    assert_both_labels(&described(r#"{"shape": [1, 6, 9, 11, 1]}"#, &with_spacing()).unwrap(), UPRIGHT);
    let cases = [
        ("ImageJ=1.54\nimages=6\nchannels=2\nslices=3", "4D"),
        ("ImageJ=1.54\nimages=6\nchannels=6\nmode=composite", "4D"),
        ("ImageJ=1.54\nimages=6\nframes=6", "4D"),
        (r#"<Pixels SizeT="2">"#, "4D"),
        (r#"<Pixels SizeC="6">"#, "4D"),
        (r#"<Pixels SizeZ="3"/><Pixels SizeZ="3"/>"#, "2 images"),
        (r#"<OME><BinaryOnly MetadataFile="a.companion.ome"/></OME>"#, "companion"),
        (r#"{"shape": [2, 3, 9, 11]}"#, "4D"),
        (r#"{"shape": [3, 2, 9, 2]}"#, "4D"),
        ("shape=(3, 2, 9, 3)", "4D"),
        (r#"{"shape": [6, 9, 11], "axes": "TYX"}"#, "ZYX"),
        (r#"{"shape": [6, 9, 11], "axes": "XYZ"}"#, "ZYX"),
        (r#"{"shape": [3, 9, 11]}"#, "6 pages, but its description gives 3"),
    ];
    for (text, words) in cases {
        assert_refused(described(text, &with_spacing()), words);
    }
}

#[test]
fn ome_orders_and_places_its_planes() {
    assert_both_labels(&read_bytes(&reversed_ome("mm"), &each_label()).unwrap(), SHIFTED);
    assert_both_labels(&read_bytes(&reversed_ome("reference frame"), &each_label()).unwrap(), UPRIGHT);
    let at = |heights| described(&ome(&planes("mm", heights)), &each_label());
    assert_both_labels(&at([6.0; 6]).unwrap(), SHIFTED);
    assert_both_labels(
        &at([6.0, 4.0, 2.0, 0.0, -2.0, -4.0]).unwrap(),
        [SHIFTED[0], SHIFTED[1], [0.0, 0.0, -2.0, 6.0]],
    );
    assert_refused(at([0.0, 1.0, 2.0, 3.0, 4.0, 5.0]), "slices of 2 mm, but its planes lie 1 mm apart");
    assert_refused(at([0.0, 1.0, 4.0, 6.0, 8.0, 10.0]), "unevenly");
    assert_refused(at([0.0, 4.0, 2.0, 6.0, 8.0, 10.0]), "out of order");
    assert_refused(
        described(&ome(r#"<TiffData IFD="0" PlaneCount="5"/>"#), &each_label()),
        "each slice one plane",
    );
}

#[test]
fn ome_orders_the_files_of_a_folder() {
    let folder = tempfile::tempdir().unwrap();
    let block = |z: usize| {
        format!(r#"<TiffData FirstZ="{z}"><UUID FileName="{}.ome.tif">x</UUID></TiffData>"#, 5 - z)
    };
    let path = |z: usize| folder.path().join(format!("{}.ome.tif", 5 - z));
    for z in IN_ORDER {
        fs::write(path(z), pages(&[z], &ome(&IN_ORDER.map(block).concat()), |_| None)).unwrap();
    }
    assert_both_labels(&read(folder.path(), &each_label()).unwrap(), UPRIGHT);
    assert_refused(read(&path(0), &each_label()), "Give the folder");
    fs::remove_file(path(0)).unwrap();
    assert_refused(read(folder.path(), &each_label()), "OME description lists");
}
