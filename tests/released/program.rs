//! Every public item of the release, with its type spelt out.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::fmt::{Debug, Display};
use std::path::Path;
use std::str::FromStr;

use ndarray::Array3;
use segmesh::{
    Comparison, Error, ErrorKind, Finding, Grid, Label, Length, Mesh, Method, Morphometry, ReadOptions,
    Result, Segmentation, Selection, Settings, Space, Summary, Surface, Voxel, signed_distance, surface,
};

use crate::{near, stored};

const AREA: f64 = 4.0 * PI * 100.0;
const VOLUME: f64 = AREA * 10.0 / 3.0;

/// Fails to compile unless each type has the traits.
macro_rules! implement {
    ($bounds:tt for $($type:ty),+) => { $(implement!(@one $bounds $type);)+ };
    (@one [$($bounds:tt)+] $type:ty) => { const _: () = { const fn has<T: $($bounds)+>() {} has::<$type>() }; };
}

implement!([Clone + Debug + Send + Sync + 'static] for Comparison, Error, ErrorKind, Finding, Grid, Label, Length,
    Mesh, Method, Morphometry, ReadOptions, Segmentation, Selection, Settings, Space, Summary, Surface);
implement!([PartialEq] for Comparison, Finding, Grid, Length, Mesh, Morphometry, ReadOptions, Selection, Summary);
implement!([Eq] for ErrorKind, Label, Method, Space);
implement!([Copy] for ErrorKind, Length, Method, Space);
implement!([Default] for Method, Morphometry, ReadOptions, Selection, Settings);
implement!([Display + FromStr<Err = Error>] for Length, Method);
implement!([serde::Serialize] for Comparison, Finding, Morphometry, Summary);
implement!([std::error::Error] for Error);
implement!([Voxel] for bool, u8, i8, u16, i16, u32, i32, u64, i64, f32, f64);

/// Fails to compile unless the fields have these types, and asserts that each serialises under its name.
macro_rules! fields {
    ($value:expr; $($type:ty: $($field:ident)+;)+) => {
        let json = serde_json::to_value($value).unwrap();
        $($(assert_eq!(json.get(stringify!($field)), Some(&serde_json::to_value::<&$type>(&$value.$field).unwrap()));)+)+
    };
}

fn read(name: &str, selection: Selection) -> Result<Segmentation> {
    let mut options = ReadOptions::default();
    (options.selection, options.spacing) = (selection, None::<[f64; 3]>);
    Segmentation::read(stored(name), &options)
}

#[test]
fn a_ball_is_meshed_measured_compared_and_saved() -> Result<(), Error> {
    let ball = read("ball.nrrd", Selection::NonZero)?;
    let mut settings = Settings::default();
    (settings.radius, settings.keep_largest, settings.fill_cavities) = (Length::Voxels(0.0), true, true);
    (settings.method, settings.iterations, settings.convergence) = (Method::Smooth, 10_usize, None::<f64>);
    (settings.smoothing, settings.tolerance) = ("4".parse()?, Length::Mm(0.0));
    (settings.decimate, settings.max_triangles) = (Some(Length::Mm(0.1)), Some(2000_usize));
    (settings.morphometry, settings.roi) = (true, Some(read("region.nrrd", Selection::Threshold(0.5))?));
    (settings.reference, settings.dice_tolerance) = (Some(ball.clone()), "1mm".parse()?);
    (settings.expect_genus, settings.memory) = (Some(1_usize), Some(4_000_000_000_u64));
    let found: Surface = surface(&ball.in_space(Space::Ras), &settings)?;

    let summary: &Summary = found.summary();
    fields!(summary;
        Option<i64>: label;
        Option<String>: name;
        u64: voxels voxels_added voxels_removed voxels_changed_side;
        usize: vertices triangles components;
        f64: area_mm2 cap_area_mm2 volume_mm3 euler_gauss_bonnet;
        i64: euler_mesh;
        Option<Morphometry>: morphometry;
        Option<Comparison>: comparison;
        Vec<Finding>: findings;
        Vec<String>: warnings;
    );
    assert_eq!((summary.components, summary.euler_mesh, summary.cap_area_mm2), (1, 2, 0.0));
    near(summary.area_mm2, AREA, 0.02 * AREA);
    near(summary.volume_mm3, VOLUME, 0.02 * VOLUME);
    near(summary.euler_gauss_bonnet, 2.0, 0.1);

    let indices = summary.morphometry.as_ref().unwrap();
    fields!(indices;
        f64: bv_mm3 tv_mm3 bv_tv bs_mm2 bs_tv_per_mm tb_n_plate_per_mm euler_corrected sphericity max_diameter_mm;
        Option<f64>: bs_bv_per_mm tb_th_mm tb_th_sd_mm tb_th_max_mm tb_sp_mm tb_sp_sd_mm tb_sp_max_mm tb_n_per_mm
            smi smi_convex smi_concave concave_fraction tbpf_per_mm mean_curvature_per_mm gaussian_curvature_per_mm2
            connectivity conn_d_per_mm3 da;
        i64: euler_voxels;
        usize: parts cavities;
        [Option<f64>; 3]: mil_mm;
        Option<[[f64; 3]; 3]>: da_directions;
        [f64; 3]: centroid_mm extents_mm;
        [[f64; 3]; 3]: principal_axes;
        BTreeMap<&'static str, Vec<String>>: notes;
    );
    near(indices.bv_tv, 0.8_f64.powi(3), 0.02);
    near(indices.tb_th_mm.unwrap(), 20.0, 0.5);
    near(indices.smi.unwrap(), 4.0, 0.2);

    let comparison = summary.comparison.as_ref().unwrap();
    fields!(comparison;
        f64: dice outside_common_view reference_volume_mm3 volume_difference_mm3 volume_difference_percent assd_mm
            hd95_mm hd95_pooled_mm hausdorff_mm mean_signed_distance_mm surface_dice surface_dice_tolerance_mm;
        Option<f64>: dice_voxels dice_common_view;
        [f64; 3]: hausdorff_location_mm;
    );
    assert_eq!([comparison.dice_voxels, Some(comparison.surface_dice)], [Some(1.0); 2]);

    let finding = summary.findings.iter().find(|finding| finding.code == "unexpected_genus").unwrap();
    fields!(finding;
        &'static str: code size_unit;
        String: message;
        f64: size;
        usize: count;
        [f64; 3]: location_mm;
        [usize; 3]: location_voxel;
    );

    let mesh: &Mesh = found.mesh();
    type Rows<'a, T> = &'a [[T; 3]];
    let (vertices, normals, triangles): (Rows<f32>, Rows<f32>, Rows<u32>) =
        (mesh.vertices(), mesh.normals(), mesh.triangles());
    assert!(mesh.space() == Space::Ras && triangles.len() <= 2000 && !mesh.cap().contains(&true));
    let mean = |value: &dyn Fn(usize) -> f32| {
        f64::from((0..vertices.len()).map(value).sum::<f32>() / vertices.len() as f32)
    };
    near(mean(&|v| (0..3).map(|a| vertices[v][a] * normals[v][a]).sum()), 10.0, 0.1);
    near(mean(&|v| mesh.mean_curvature()[v]), 0.1, 0.01);
    near(mean(&|v| mesh.gaussian_curvature()[v]), 0.01, 0.002);
    near(mean(&|v| mesh.principal_curvatures(v)[0]), 0.1, 0.02);
    near(mean(&|v| mesh.shape_index(v)), 1.0, 0.1);
    near(mean(&|v| mesh.curvedness(v)), 0.1, 0.01);
    near(mean(&|v| mesh.scalar("thickness").unwrap()[v]), 20.0, 0.5);
    near(mean(&|v| mesh.scalar("distance").unwrap()[v]), 0.0, 0.05);

    let folder = tempfile::tempdir().unwrap();
    for extension in ["ply", "vtp", "stl", "obj", "glb", "gii"] {
        let path = folder.path().join("ball").with_extension(extension);
        found.save(&path)?;
        assert!(path.metadata().unwrap().len() > 12 * vertices.len() as u64);
    }
    Ok(())
}

#[test]
fn arrays_give_distances_by_each_method() -> Result<()> {
    let affine = [[0.5, 0.0, 0.0, 0.0], [0.0, 0.5, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];
    let grid = Grid::new([30, 28, 16], affine, Space::Lps)?;
    assert_eq!(grid, Grid::with_spacing([30, 28, 16], [0.5, 0.5, 1.0], Space::Lps)?);
    assert_eq!((grid.spacing(), grid.affine(), grid.space().name()), ([0.5, 0.5, 1.0], affine, "LPS"));
    let truth = Array3::from_shape_fn(grid.dims(), |(i, j, k)| {
        (i as f32 / 2.0 - 7.1).hypot(j as f32 / 2.0 - 6.8).hypot(k as f32 - 7.3) - 5.0
    });
    let ball =
        Segmentation::from_array(truth.map(|&mm| mm < 0.0).view(), grid.clone(), Selection::default())?;
    assert_eq!(ball.grid(), &grid);
    for (method, name) in [(Method::default(), "smooth"), (Method::Sweep, "sweep"), (Method::Exact, "exact")]
    {
        assert_eq!((name.parse::<Method>()?, &*method.to_string()), (method, name));
        let mut settings = Settings::default();
        settings.method = method;
        let phi: Array3<f32> = signed_distance(&ball, &settings)?;
        assert_eq!(phi.shape(), truth.shape());
        assert!(
            phi.iter().zip(&truth).all(|(&a, &b)| (a < 0.0) == (b < 0.0) && (a - b).abs() < 1.0),
            "{name}"
        );
    }
    Ok(())
}

#[test]
fn labels_are_chosen_and_errors_have_kinds() -> Result<()> {
    let ring = |label| read("ring.nrrd", Selection::Labels(vec![label]));
    let found = surface(&ring(Label::Name(String::from("ring")))?, &Settings::default())?;
    let summary = found.summary();
    assert_eq!((summary.label, summary.name.as_deref(), summary.euler_mesh), (Some(1), Some("ring"), 0));

    let absent = read("absent.nii", Selection::NonZero).unwrap_err();
    assert_eq!((absent.kind(), absent.path()), (ErrorKind::Io, Some::<&Path>(&stored("absent.nii"))));
    assert!(absent.to_string().contains("absent.nii"));
    assert_eq!(read("flags.txt", Selection::NonZero).unwrap_err().kind(), ErrorKind::Input);
    assert_eq!(ring(Label::Number(9_i64)).unwrap_err().kind(), ErrorKind::Empty);
    assert_eq!(
        Grid::with_spacing([1 << 30; 3], [1.0; 3], Space::Ras).unwrap_err().kind(),
        ErrorKind::TooLarge
    );
    assert_eq!("wide".parse::<Length>().unwrap_err().kind(), ErrorKind::Settings);
    assert_eq!(Length::Mm(0.8).to_string(), "0.8mm");
    Ok(())
}
