//! Folders of BMP and PNG slices, and SkyScan's files beside them.

use png::{BitDepth, ColorType};

use super::*;

fn cubes(step: f64) -> Affine {
    [[0.5, 0.0, 0.0, 0.0], [0.0, 0.5, 0.0, 0.0], [0.0, 0.0, 0.5 * step, 0.0]]
}

fn bmp(height: i32, bits: i32, compression: i32, greys: &[u8], data: &[u8]) -> Vec<u8> {
    let count = greys.len() as i32;
    let numbers = [0, 0, 54 + 4 * count, 40, 11, height, 1 | bits << 16, compression, 0, 0, 0, count, 0];
    let palette = Vec::from_iter(greys.iter().flat_map(|&grey| [grey, grey, grey, 0]));
    [b"BM", &numbers.map(i32::to_le_bytes).concat()[..], &palette, data].concat()
}

/// Slice `z`. Each row is a jump, a run and pixels as they are, and the empty rows on top are left out.
pub(super) fn run_length_bmp(z: usize, bits: i32) -> Vec<u8> {
    let mut data = Vec::new();
    for y in (2..9).rev() {
        let row: [u8; 11] = std::array::from_fn(|x| label_at([x, y, z]));
        let pack = |pair: &[u8]| pair[0] << 4 | pair[1];
        data.extend([0, 2, 1, 0]);
        data.extend(if bits == 4 { vec![2, pack(&row[1..])] } else { vec![1, row[1], 1, row[2]] });
        data.extend([0, 8]);
        data.extend(if bits == 4 { row[3..].chunks(2).map(pack).collect() } else { row[3..].to_vec() });
        data.extend([0, 0]);
    }
    bmp(9, bits, if bits == 4 { 2 } else { 1 }, &[0, 1, 2], &[&data[..], &[0, 1]].concat())
}

fn png(colour: ColorType, depth: BitDepth, palette: &[u8], data: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, 11, 9);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    if !palette.is_empty() {
        encoder.set_palette(palette);
    }
    encoder.write_header().unwrap().write_image_data(data).unwrap();
    file
}

/// A folder of the files that `write` makes of each slice's number and labels.
fn stack(ending: &str, write: impl Fn(usize, &[u8]) -> Vec<u8>) -> Result<Input> {
    let folder = tempfile::tempdir().unwrap();
    for (z, slice) in voxels().chunks(99).enumerate() {
        fs::write(folder.path().join(format!("{z}.{ending}")), write(z, slice)).unwrap();
    }
    read(folder.path(), &with_spacing())
}

#[test]
fn each_slice_may_be_saved_in_its_own_way() {
    assert_both_labels(&read(&sample("png"), &with_spacing()).unwrap(), UPRIGHT);
    assert_refused(read(&sample("png"), &each_label()), "--spacing");
    let input = stack("bmp", |z, slice| match z {
        1 => run_length_bmp(z, 8),
        2 => run_length_bmp(z, 4),
        // From the top down, with a palette in another order.
        _ => {
            let rows = slice.chunks(11).flat_map(|row| row.iter().chain(&[0]).map(|label| 2 - label));
            bmp(-9, 8, 0, &[2, 1, 0], &Vec::from_iter(rows))
        }
    });
    assert_both_labels(&input.unwrap(), UPRIGHT);
}

#[test]
fn single_bits_are_0_and_255_and_deep_pixels_keep_their_values() {
    let packed = |row: &[u8]| {
        row.iter().zip(0..).map(|(&label, x)| u32::from(label > 0) << (31 - x)).sum::<u32>().to_be_bytes()
    };
    let bits = stack("bmp", |_, slice| {
        bmp(9, 1, 0, &[0, 255], &Vec::from_iter(slice.chunks(11).rev().flat_map(packed)))
    });
    let deep = stack("png", |_, slice| {
        let samples = slice.iter().flat_map(|&label| (u16::from(label > 0) * 300).to_be_bytes());
        png(ColorType::Grayscale, BitDepth::Sixteen, &[], &Vec::from_iter(samples))
    });
    for (input, label) in [(bits.unwrap(), 255), (deep.unwrap(), 300)] {
        assert_eq!((input.objects[0].label, &input.objects[0].mask), (Some(label), &mask_of(&[1, 2])));
    }
}

#[test]
fn colours_are_labels_only_in_one_palette() {
    let indexed = |palette: &[u8], slice: &[u8]| png(ColorType::Indexed, BitDepth::Eight, palette, slice);
    let [red, green] = [[0, 0, 0, 255, 0, 0, 0, 255, 0], [0, 0, 0, 0, 255, 0, 255, 0, 0]];
    assert_both_labels(&stack("png", |_, slice| indexed(&red, slice)).unwrap(), UPRIGHT);
    let inverted = Vec::from_iter((0..=255).rev().flat_map(|grey| [grey; 3]));
    let input = stack("png", |_, slice| indexed(&inverted, slice)).unwrap();
    assert_both_labels(&input, UPRIGHT);
    assert!(warnings(&input).contains("shows 0 as white"));
    for other in [&green[..], &inverted] {
        assert_refused(
            stack("png", |z, slice| indexed(if z == 2 { other } else { &red }, slice)),
            "slice 3 differs",
        );
    }
    let spread = |colour, pixel: fn(u8) -> Vec<u8>| {
        stack("png", |_, slice| {
            png(colour, BitDepth::Eight, &[], &Vec::from_iter(slice.iter().flat_map(|&l| pixel(l))))
        })
    };
    assert_refused(spread(ColorType::Rgb, |label| vec![label, 0, 0]), "colour");
    assert_refused(spread(ColorType::GrayscaleAlpha, |label| vec![255, label]), "transparent");
}

#[test]
fn skyscan_gives_the_voxel_size_and_its_other_pictures_are_passed_over() {
    let folder = copy_of("bmp");
    let others = [
        "bone_rec_spr.bmp",
        "bone_arc.tif",
        "bone_pp1.bmp",
        "bone_rec_prev_0003.bmp",
        "bone0000.tif",
        "bone0001.tif",
    ];
    for name in others.iter().chain(&["bone.log"]) {
        fs::write(folder.path().join(name), "[Acquisition]\nImage Pixel Size (um)=1\n").unwrap();
    }
    let input = read(folder.path(), &each_label()).unwrap();
    assert_both_labels(&input, cubes(1.0));
    assert_eq!((input.files.len(), warnings(&input)), (7, String::new()));
}

#[test]
fn a_log_is_believed_only_where_it_fits_the_slices() {
    let attempt = |old: &str, new: &str| {
        let folder = copy_of("bmp");
        edit(folder.path().join("bone_rec.log"), old, new);
        read(folder.path(), &each_label())
    };
    assert_placed(&attempt("=500.0", " = 500,0").unwrap(), cubes(1.0));
    assert_placed(&attempt("Step=1", "Step=3").unwrap(), cubes(3.0));
    let cases = [
        ("(pixels)=11", "(pixels)=22", "pixels of 500 um, but for slices of another width"),
        ("factor=1", "factor=2", "undersampling"),
        ("[File", "Pixel Size (um)=20\n[File", "no one positive number"),
        ("\nPixel Size", "\nSize", "gives no voxel size"),
    ];
    for (old, new, words) in cases {
        assert_refused(attempt(old, new), words);
    }
    let folder = copy_of("bmp");
    for z in [1, 3, 5] {
        fs::remove_file(folder.path().join(format!("bone_rec000{z}.bmp"))).unwrap();
    }
    assert_placed(&read(folder.path(), &each_label()).unwrap(), cubes(2.0));
}

#[test]
fn a_folder_of_two_stacks_is_refused_unless_one_is_tiff() {
    let folder = copy_of("png");
    let add = |from: &str| {
        for entry in sample(from).read_dir().unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
        }
        read(folder.path(), &with_spacing())
    };
    assert_refused(add("bmp"), "several formats: BMP and PNG");
    let input = add("slices").unwrap();
    assert_eq!((input.format, warnings(&input).contains("Only the TIFF")), ("TIFF", true));
}
