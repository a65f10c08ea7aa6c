//! Blur, Otsu's threshold and calibrations.

use ndarray::Array3;

use super::*;
use crate::Length;
use crate::read::blur::Blur;
use crate::read::sample::{Coding, Sample};
use crate::testing::grids::{turned, upright};

const LOG: &str = "Mu_Scaling   4096\nDensity: unit    mg HA/ccm  \nDensity: slope    8.0e+02\nDensity: intercept   -2.0e+02\n\
                   Parameter name   Linear Attenuation\nScaled by factor   4096\n";

/// Labels 0, 1 and 2 as values of 0, 600 and 1400 mg HA/cm³.
fn scan() -> Vec<u8> {
    voxels().into_iter().flat_map(|label| [1024_i16, 4096, 8192][usize::from(label)].to_le_bytes()).collect()
}

fn aim(kind: i32, log: &str, data: &[u8]) -> Vec<u8> {
    let mut file = fields::old_aim(kind, data);
    file[8..12].copy_from_slice(&(log.len() as i32).to_le_bytes());
    file.splice(108..108, log.bytes());
    file
}

fn taking(selection: Selection) -> Request {
    Request { selection, ..Request::default() }
}

#[test]
fn a_threshold_is_a_number_a_rule_or_a_density_however_it_is_written() {
    for text in ["320mgHA", " 320 MGHA", "3.2e2mg HA/cm³", "320mgHA/ccm", "+320mgha/cm3"] {
        assert_eq!(Selection::parse_threshold(text), Ok(Selection::Density(320.0)), "{text}");
    }
    assert_eq!(
        ["Otsu", "-1e3"].map(Selection::parse_threshold),
        [Ok(Selection::Otsu), Ok(Selection::Threshold(-1e3))]
    );
    for text in ["", "mgHA", "nan", "infmgHA", "320HU", "320mgHA/mm3", "0,5"] {
        assert!(Selection::parse_threshold(text).is_err(), "{text}");
    }
}

#[test]
fn an_aims_log_calibrates_its_scan_and_nothing_made_from_it() {
    let density = taking(Selection::Density(1000.0));
    for log in [LOG.to_owned(), LOG.replace('\n', "\r\n")] {
        let input = read_bytes(&aim(0x02_0002, &log, &scan()), &density).unwrap();
        assert_eq!((input.threshold, &input.objects[0].mask), (Some(6144.0), &mask_of(&[2])));
    }
    let others = [
        aim(0x01_0001, LOG, &voxels()),
        aim(0x02_0002, "", &scan()),
        aim(0x02_0002, &LOG.replace("8.0e+02", "0"), &scan()),
        aim(0x02_0002, &LOG.replace("mg HA/ccm", "HU"), &scan()),
        aim(0x02_0002, &format!("{LOG}Parameter name   Thickness\n"), &scan()),
        aim(0x02_0002, &format!("{LOG}Scaled by factor   1\n"), &scan()),
    ];
    others.iter().for_each(|file| assert_refused(read_bytes(file, &density), "no calibration"));
}

#[test]
fn a_plain_threshold_below_water_gets_a_warning() {
    let warnings = |value| {
        read_bytes(&aim(0x02_0002, LOG, &scan()), &taking(Selection::Threshold(value))).unwrap().warnings
    };
    assert!(
        warnings(320.0)[0].to(Caller::Command).contains("-137.5 mg HA/cm³") && warnings(3000.0).is_empty()
    );
}

#[test]
fn an_isqs_extended_header_calibrates_it() {
    let vax = |value: f64| {
        Vec::from_iter(
            (0..4).rev().flat_map(|word| (((4.0 * value).to_bits() >> (16 * word)) as u16).to_le_bytes()),
        )
    };
    let mut file = fs::read(sample("scan.isq")).unwrap()[..512].to_vec();
    file.resize(6 * 512, 0);
    let fields: [(usize, &[u8]); 9] = [
        (88, &4096_i32.to_le_bytes()),
        (508, &[5, 0, 0, 0]),
        (512 + 8, b"MultiHeader     "),
        (1024 + 8, b"Other           \x01"),
        (1024 + 128 + 8, b"Calibration     \x02"),
        (2048 + 648, b"mg HA/ccm"),
        (2048 + 664, &vax(800.0)),
        (2048 + 672, &vax(-200.0)),
        (1536, b"unread"),
    ];
    fields.iter().for_each(|(at, bytes)| file[*at..][..bytes.len()].copy_from_slice(bytes));
    let input = read_bytes(&[file, scan()].concat(), &taking(Selection::Density(1000.0))).unwrap();
    assert_eq!((input.threshold, &input.objects[0].mask), (Some(6144.0), &mask_of(&[2])));
}

#[test]
fn otsus_threshold_leaves_the_least_variance_within_the_classes() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..10 {
        let (gap, rarity) = (random.i16(20..200), random.u8(2..9));
        let voxels = Array3::from_shape_fn([8; 3], |_| {
            random.i16(-90..30) + gap * i16::from(random.u8(..rarity) == 0)
        });
        let within = |threshold: f64| -> f64 {
            let spread = |above: bool| {
                let class = Vec::from_iter(
                    voxels.iter().map(|&v| f64::from(v)).filter(|&v| (v >= threshold) == above),
                );
                let mean = class.iter().sum::<f64>() / class.len() as f64;
                class.iter().map(|value| (value - mean).powi(2)).sum::<f64>()
            };
            spread(false) + spread(true)
        };
        let found =
            from_array(voxels.view(), upright(8), &taking(Selection::Otsu)).unwrap().threshold.unwrap();
        assert!((-90..230).all(|other| within(found) <= within(other.into()) + 1e-6));
    }
    let flat = Array3::from_elem([8; 3], 7_u8);
    assert_refused(from_array(flat.view(), upright(8), &taking(Selection::Otsu)), "same value");
}

#[test]
fn a_blur_is_the_plain_sum_in_any_order_of_slices() {
    let (dims, sides, sigma) = ([9, 2, 12], [0.5, 1.0, 2.0], 1.3);
    let mut random = fastrand::Rng::with_seed(2);
    let values = Vec::from_iter((0..216).map(|_| random.u8(..)));
    let plain = |i: usize| {
        let (at, mut sums) = ([i % 9, i / 9 % 2, i / 18], [0.0; 2]);
        for step in (0..23_i32.pow(3)).map(|k| [k % 23 - 11, k / 23 % 23 - 11, k / 529 - 11]) {
            let [x, y, z] = [0, 1, 2].map(|a| (at[a] as i32 + step[a]).clamp(0, dims[a] as i32 - 1) as usize);
            let weight =
                (0..3).map(|a| (f64::from(step[a]) * sides[a] / sigma).powi(2) / -2.0).sum::<f64>().exp();
            sums = [sums[0] + weight * f64::from(values[x + 9 * y + 18 * z]), sums[1] + weight];
        }
        sums[0] / sums[1]
    };
    let blur = Blur::new(Length::Mm(sigma), &turned(dims, sides, [0.0; 3])).unwrap();
    let (mut order, mut found) = (Vec::from_iter(0..24), vec![f32::NAN; 216]);
    random.shuffle(&mut order);
    let mut tap = |_, start: u64, bytes: &[u8]| {
        found[start as usize..][..18].copy_from_slice(bytemuck::cast_slice(bytes));
        Ok(())
    };
    let mut slices = blur.start(Coding::native(Sample::U8), &mut tap);
    order.iter().for_each(|&row| slices.put(0, 9 * row as u64, &values[9 * row..][..9]).unwrap());
    assert_eq!(slices.finish().unwrap(), None);
    assert!(found.iter().enumerate().all(|(i, &value)| (f64::from(value) - plain(i)).abs() < 0.01));
}

#[test]
fn every_format_gives_the_same_blurred_mask() {
    let request =
        Request { blur: Some(Length::Voxels(0.6)), spacing: Some(SPACING), ..taking(Selection::Otsu) };
    let names =
        ["two.nii.gz", "named.nii", "tiled.tif", "frames.dcm", "bmp", "series", "scan.isq", "value_runs.aim"];
    let masks = names.map(|name| read(&sample(name), &request).unwrap().objects.remove(0).mask);
    names.iter().zip(&masks).for_each(|(name, mask)| assert_eq!(*mask, masks[0], "{name}"));
}

#[test]
fn a_blur_that_cannot_be_made_is_refused() {
    let blurred = |sigma, selection| Request { blur: Some(Length::Voxels(sigma)), ..taking(selection) };
    for (name, request, cause) in [
        ("two.nii.gz", blurred(1.0, Selection::NonZero), "needs a threshold"),
        ("two.nii.gz", blurred(50.0, Selection::Otsu), "16 voxels"),
        ("two.nii.gz", blurred(f64::NAN, Selection::Otsu), "16 voxels"),
        ("fractional.dcm", blurred(1.0, Selection::Otsu), "layers"),
    ] {
        assert_refused(read(&sample(name), &request), cause);
    }
}
