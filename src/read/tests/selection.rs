//! Labels, names, thresholds and voxel sizes, as a request asks for them.

use ndarray::{Array3, ShapeBuilder, s};

use super::*;
use crate::read::info::LabelInfo;

fn labels(labels: &[Label]) -> Request {
    Request { selection: Selection::Labels(labels.to_vec()), ..Request::default() }
}

fn grid(dims: [usize; 3]) -> Grid {
    Grid::new(dims, OBLIQUE, Space::Lps).unwrap()
}

#[test]
fn a_label_is_found_by_number_or_by_name() {
    for name in ["named.nii", "binary.dcm", "label_map.dcm", "runs.am"] {
        for label in [Label::Number(2), Label::Name("tibia".into()), Label::Name("Tibia ".into())] {
            let objects = read(&sample(name), &labels(&[label])).unwrap().objects;
            let [Object { label: Some(2), name: Some(name), mask, .. }] = &objects[..] else {
                panic!("{name}")
            };
            assert_eq!((name.as_str(), mask), ("tibia", &mask_of(&[2])));
        }
    }
}

#[test]
fn a_name_that_was_split_at_its_comma_is_found() {
    let found = |names: [&str; 2], asked: &[&str]| {
        let segment = |i: usize| format!("Segment{i}_Name:={}\nSegment{i}_LabelValue:={}\n", names[i], i + 1);
        let header = format!("{}{}{}\n", headers::NRRD, segment(0), segment(1));
        let label = |text: &&str| text.parse().map_or(Label::Name(text.to_string()), Label::Number);
        let request = labels(&Vec::from_iter(asked.iter().map(label)));
        let input = read_bytes(&[header.as_bytes(), &voxels()].concat(), &request).unwrap();
        (input.objects[0].label, warnings(&input).contains("comma"))
    };
    assert_eq!(found(["Femur", "Femur, left"], &["femur", "left"]), (Some(2), false));
    assert_eq!(found(["Femur", "Femur, left"], &["Femur, left"]), (Some(2), false));
    assert_eq!(found(["Rib, 7", "Rib, 7, left"], &["Rib", "7"]), (Some(1), false));
    assert_eq!(found(["Rib, 7", "Rib, 7, left"], &["Rib", "7", "left"]), (Some(2), false));
    assert_eq!(found(["Rib, 7", "a,b"], &["a", "b", "Rib", "7"]), (None, false));
    assert_eq!(found(["Rib", "Rib, 1"], &["Rib", "1"]), (Some(1), true));
}

#[test]
fn only_a_merge_that_was_not_asked_for_warns() {
    for (request, warnings) in [(Request::default(), 1), (labels(&[Label::Number(2), Label::Number(1)]), 0)] {
        let input = read(&sample("named.nii"), &request).unwrap();
        assert_eq!((input.objects[0].label, &input.objects[0].mask), (None, &mask_of(&[1, 2])));
        assert_eq!(input.warnings.len(), warnings);
    }
}

#[test]
fn a_request_that_cannot_be_met_says_why() {
    let threshold = |value| Request { selection: Selection::Threshold(value), ..Request::default() };
    let cases = [
        (
            labels(&[Label::Number(1), Label::Number(7)]),
            "label 7; the labels present are 1 (femur), 2 (tibia)",
        ),
        (labels(&[Label::Name("tib".into())]), "names 2 (tibia), 1 (femur)"),
        (labels(&[Label::Number(0)]), "background"),
        (threshold(2.5), "no voxel reaches"),
        (threshold(f64::NAN), "finite"),
        (Request { each_label: true, ..threshold(1.0) }, "--each-label"),
        (Request { spacing: Some([1.0, 0.0, 1.0]), ..each_label() }, "positive"),
    ];
    for (request, words) in cases {
        assert_refused(read(&sample("named.nii"), &request), words);
    }
}

#[test]
fn spacing_keeps_the_directions_and_the_origin() {
    let request = Request { spacing: Some(SPACING.map(|size| 2.0 * size)), ..each_label() };
    let doubled = OBLIQUE.map(|[i, j, k, origin]| [2.0 * i, 2.0 * j, 2.0 * k, origin]);
    for name in ["named.nii", "pair.hdr", "gzip.nrrd", "meta.mhd"] {
        assert_both_labels(&read(&sample(name), &request).unwrap(), doubled);
    }
}

#[test]
fn a_mask_is_placed_on_another_box_of_its_lattice() {
    let own = Segmentation::read(sample("short.aim"), &ReadOptions::default()).unwrap();
    let on = |dims, affine| own.mask_on(&Grid::new(dims, affine, Space::Lps).unwrap().in_space(Space::Ras));
    let moved = Mask::from_fn([15, 17, 9], |[x, y, z]| {
        x >= 4 && y >= 8 && z >= 3 && label_at([x - 4, y - 8, z - 3]) > 0
    });
    assert_eq!(on([15, 17, 9], UPRIGHT).as_deref(), Some(&moved));
    assert_eq!(on([14, 17, 9], UPRIGHT), None);
    assert_eq!(on([30; 3], [[0.5, 0.0, 0.0, 0.25], UPRIGHT[1], UPRIGHT[2]]), None);
}

#[test]
fn info_counts_each_label() {
    let entry = |label: u8, name: &str| LabelInfo {
        label: label.into(),
        name: Some(name.into()),
        voxels: mask_of(&[label]).count(),
    };
    let found = info(sample("named.nii"), None).unwrap();
    assert_eq!((found.format, found.data_type), ("NIfTI-1", "uint8"));
    assert_eq!(found.contents, Contents::Labels(vec![entry(1, "femur"), entry(2, "tibia")]));
}

#[test]
fn arrays_read_alike_in_any_memory_order() {
    let dims = [70, 9, 37];
    let value = |(x, y, z)| f32::from(label_at([x, y, z % 6]));
    let expected = Mask::from_fn(dims, |voxel| value(voxel.into()) == 2.0);
    let spread = Array3::from_shape_fn([140, 9, 37], |(x, y, z)| value((x / 2, 8 - y, z)));
    let (c, fortran) = (Array3::from_shape_fn(dims, value), Array3::from_shape_fn(dims.f(), value));
    for view in [c.view(), fortran.view(), spread.slice(s![..;2, ..;-1, ..])] {
        assert_eq!(from_array(view, grid(dims), &each_label()).unwrap().objects[1].mask, expected);
    }
    let flags = c.mapv(|value| value == 2.0);
    assert_eq!(from_array(flags.view(), grid(dims), &Request::default()).unwrap().objects[0].mask, expected);
    assert_refused(from_array(c.view(), grid(DIMS), &each_label()), "shape");
}

#[test]
fn a_threshold_can_take_in_zero_but_never_nan() {
    let values = Array3::from_shape_vec([4, 1, 1], vec![-1.0, 0.0, f64::NAN, 0.25]).unwrap();
    let request = Request { selection: Selection::Threshold(0.0), ..Request::default() };
    let input = from_array(values.view(), grid([4, 1, 1]), &request).unwrap();
    assert_eq!(
        (input.objects[0].label, &input.objects[0].mask),
        (None, &Mask::from_fn([4, 1, 1], |[x, ..]| x % 2 == 1))
    );
}

#[test]
fn a_grey_image_is_not_split_into_a_mask_a_value() {
    let dims = [300, 300, 1];
    let values = Array3::from_shape_fn(dims, |(x, y, _)| (300 * y + x) as i32);
    assert_refused(from_array(values.view(), grid(dims), &each_label()), "too many");
    let last = from_array(values.view(), grid(dims), &labels(&[Label::Number(89_999)])).unwrap();
    assert_eq!(last.objects[0].mask.count(), 1);
}
