//! The Rust library gives what the command does.

use std::ops::ControlFlow;
use std::sync::Mutex;

use ndarray::{Array3, Ix3};
use nifti::{IntoNdArray, NiftiObject, ReaderOptions};
use segmesh::{
    Contents, ErrorKind, Length, Method, Quantity, ReadOptions, SaveOptions, Segmentation, Settings,
};

use crate::Folder;

/// A folder with `in.nii`, and that file as read.
fn input() -> (Folder, Segmentation) {
    let folder = Folder::new();
    folder.image("in.nii", 7.0);
    let object = Segmentation::read(folder.path("in.nii"), &ReadOptions::default()).unwrap();
    (folder, object)
}

fn volume(folder: &Folder, name: &str) -> Array3<f32> {
    let file = ReaderOptions::new().read_file(folder.path(name)).unwrap();
    file.into_volume().into_ndarray().unwrap().into_dimensionality::<Ix3>().unwrap()
}

#[test]
fn volumes_histograms_and_files_are_the_commands() {
    let (folder, object) = input();
    let options = "--keep-largest --morphometry --thickness-map t.nii --separation-map s.nii --cleaned c.nii \
                   --color-by thickness --ascii --all-scalars --out a.ply --png a.png --report a.html";
    folder.run(&format!("in.nii {options}")).success();
    let mut settings = Settings::default();
    (settings.keep_largest, settings.morphometry, settings.maps) = (true, true, true);
    let surface = segmesh::surface(&object, &settings).unwrap();
    assert_eq!(surface.cleaned().mapv(f32::from), volume(&folder, "c.nii"));
    assert_eq!(surface.thickness_map().unwrap(), volume(&folder, "t.nii"));
    assert_eq!(surface.separation_map().unwrap(), volume(&folder, "s.nii"));
    let areas = folder.rows("a.curvature.csv").into_iter().map(|row| row["area_mm2"].parse::<f64>().unwrap());
    assert!(areas.eq(surface.histograms().iter().flat_map(|histogram| histogram.areas.clone())));

    let mut options = SaveOptions::default();
    (options.color_by, options.ascii, options.all_scalars) = (Quantity::Thickness, true, true);
    for name in ["b.ply", "b.png", "b.html"] {
        surface.save_with(folder.path(name), &options).unwrap();
    }
    let refusal = surface.save(folder.path("b.jpg")).unwrap_err().to_string();
    assert!(refusal.ends_with("one of .ply, .vtp, .stl, .obj, .glb, .gii, .png, .html."), "{refusal}");
    assert!(folder.read("a.ply") == folder.read("b.ply") && folder.read("a.png") == folder.read("b.png"));
    let [theirs, ours] = ["a.html", "b.html"].map(|name| String::from_utf8(folder.read(name)).unwrap());
    let scene = theirs.lines().find(|line| line.contains("\"steps_per_voxel\"")).unwrap();
    assert!(ours.contains(scene) && ours.contains("`Selection::Labels`") && theirs.contains("--label"));
}

#[test]
fn labels_are_listed_and_taken_apart() {
    let folder = Folder::new();
    let voxels = folder.image("in.nii", 7.0);
    let counts =
        [1, 5].map(|label| (i64::from(label), voxels.iter().filter(|&&value| value == label).count() as u64));
    let info = segmesh::info(folder.path("in.nii"), None).unwrap();
    let Contents::Labels(labels) = info.contents else { panic!("no labels in {info:?}") };
    assert!(labels.iter().map(|entry| (entry.label, entry.voxels)).eq(counts));
    for objects in [
        Segmentation::read_each(folder.path("in.nii"), &ReadOptions::default()),
        Segmentation::from_array_each(voxels.view(), info.grid, Default::default()),
    ] {
        let size =
            |object: &Segmentation| segmesh::surface(object, &Settings::default()).unwrap().summary().voxels;
        assert!(objects.unwrap().iter().map(|object| (object.label().unwrap(), size(object))).eq(counts));
    }
}

#[test]
fn distances_keep_their_warnings_and_band_and_run_no_analysis() {
    let (folder, object) = input();
    folder.run("in.nii --out a.ply --smoothing 0.5 --sdt phi.nii --band 2").success();
    let (mut settings, steps) = (Settings::default(), Mutex::new(Vec::new()));
    (settings.smoothing, settings.band, settings.morphometry) = (Length::Voxels(0.5), Some(2.0), true);
    let found = segmesh::signed_distance_with(&object, &settings, |step| {
        steps.lock().unwrap().push(step.to_owned());
        ControlFlow::Continue(())
    });
    let found = found.unwrap();
    assert_eq!(found.values, volume(&folder, "phi.nii"));
    let [header, labels, transform] = &found.warnings[..] else { panic!("{:?}", found.warnings) };
    assert!(header.contains("sform") && labels.contains("merged") && transform.contains("less than a voxel"));
    assert_eq!(steps.into_inner().unwrap(), ["clean", "transform", "mesh", "distances", "measure"]);
}

#[test]
fn work_stops_at_the_step_that_is_refused() {
    let (_folder, object) = input();
    let mut settings = Settings::default();
    (settings.method, settings.morphometry, settings.reference) = (Method::Sweep, true, Some(object.clone()));
    for last in ["clean", "transform: 2 of 10 iterations", "morphometry: thickness", "compare: mesh"] {
        let heard = Mutex::new(String::new());
        let result = segmesh::surface_with(&object, &settings, |step| {
            *heard.lock().unwrap() = step.to_owned();
            if step == last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        assert_eq!((result.unwrap_err().kind(), &*heard.into_inner().unwrap()), (ErrorKind::Cancelled, last));
    }
}

#[test]
fn cleaning_that_would_not_fit_never_begins() {
    let (_folder, object) = input();
    let mut settings = Settings::default();
    (settings.radius, settings.memory) = (Length::Voxels(200.0), Some(10_000_000));
    let error = segmesh::surface_with(&object, &settings, |step| panic!("{step} began")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TooLarge);
    assert!(
        error.to_string().contains("a smaller `Settings::radius`, or allow more with `Settings::memory`")
    );
}
