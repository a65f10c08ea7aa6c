"""What the command can do beyond one mesh, from Python."""

import csv
import json
import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import nibabel as nib
import numpy as np
import pytest
import segmesh
import SimpleITK as sitk

SPACING = (0.5, 0.5, 1.0)
POINTS = np.moveaxis(np.indices((56, 30, 16)), 0, -1) * SPACING
LARGE, SMALL = (np.linalg.norm(POINTS - (x, 7.2, 7.4), axis=-1) - radius for x, radius in ((7.1, 5), (20.3, 4)))
# Two balls and a speck.
LABELS = ((LARGE < 0) * 2 + (SMALL < 0) * 5).astype(np.uint8)
LABELS[28, 2, 2] = 9


@pytest.fixture
def path(tmp_path):
    nib.Nifti1Image(LABELS, np.diag([*SPACING, 1])).to_filename(tmp_path / "in.nii")
    return tmp_path / "in.nii"


def command(path, options):
    subprocess.run([sys.executable, "-m", "segmesh", path, *options.split()], cwd=path.parent, check=True)


def volume(path):
    return np.asanyarray(nib.load(path).dataobj)


def test_info_lists_labels_or_gives_the_range(path):
    labels = [{"label": label, "name": None, "voxels": np.sum(label == LABELS)} for label in (2, 5, 9)]
    for source, space in ((path, "RAS"), (nib.load(path), "RAS"), (sitk.ReadImage(path), "LPS")):
        found = segmesh.info(source)
        assert (found["labels"], found["range"], found["space"]) == (labels, None, space)
        assert (found["dims"], found["spacing_mm"]) == ([56, 30, 16], [*SPACING])
    assert np.array_equal(segmesh.info(path)["affine"], np.diag([*SPACING, 1]))
    grey = segmesh.info(LARGE)
    assert (grey["labels"], grey["range"]) == ([], pytest.approx([LARGE.min(), LARGE.max()]))


def test_each_label_is_the_commands(path):
    command(path, "--each-label --label 2,5 --out a.ply")
    meshes = segmesh.mesh_each(path, label=[5, 2])
    assert list(meshes) == [2, 5]
    assert [mesh.summary for mesh in meshes.values()] == json.loads(path.with_name("a.json").read_text())["objects"]


def test_each_label_meets_its_own_reference_and_an_erased_one_is_left_out():
    with pytest.warns(segmesh.SegmeshWarning) as heard:
        meshes = segmesh.mesh_each(LABELS, spacing=SPACING, radius=1, reference=(SMALL < 1) * 5 + (LARGE < 0) * 3)
    assert list(meshes) == [2, 5]
    for label, centre in ((2, 7.1), (5, 20.3)):
        found = meshes[label].summary
        assert found["voxels"] - found["voxels_added"] + found["voxels_removed"] == np.sum(label == LABELS)
        assert meshes[label].vertices.mean(axis=0) == pytest.approx([centre, 7.2, 7.4], abs=0.2)
    assert np.median(meshes[5].distance) == pytest.approx(-1, abs=0.1)
    assert meshes[2].summary["comparison"]["dice"] == 0 and meshes[2].summary["findings"][0]["code"] == "low_dice"
    texts = [str(warning.message) for warning in heard]
    assert any(text.startswith("Label 2: The reference does not have") for text in texts)
    assert any(text.startswith("Label 9:") and "`radius`" in text for text in texts)
    assert {warning.filename for warning in heard} == {__file__}
    with pytest.warns(segmesh.SegmeshWarning), pytest.raises(ValueError, match="erased every label"):
        segmesh.mesh_each(LABELS, radius=12)


def test_volumes_histograms_and_files_are_the_commands(path):
    folder = path.parent
    command(
        path,
        "--label 2,9 --keep-largest --morphometry --thickness-map t.nii --separation-map s.nii "
        "--color-by thickness --ascii --all-scalars --out a.ply --png a.png --report a.html",
    )
    mesh = segmesh.mesh(path, label=[2, 9], keep_largest=True, morphometry=True, maps=True)
    assert np.array_equal(mesh.cleaned, LARGE < 0)
    assert np.array_equal(mesh.thickness_map, volume(folder / "t.nii"))
    assert np.array_equal(mesh.separation_map, volume(folder / "s.nii"))
    assert np.median(mesh.thickness_map[mesh.cleaned]) == pytest.approx(10, abs=0.3)

    rows = list(csv.DictReader((folder / "a.curvature.csv").read_text().splitlines()))
    for name, bins in mesh.histograms.items():
        theirs = [
            [float(row[key]) for key in ("low", "high", "area_mm2", "vertices")]
            for row in rows
            if row["curvature"] == name
        ]
        assert np.array_equal(theirs, np.c_[bins["edges"][:-1], bins["edges"][1:], bins["area_mm2"], bins["vertices"]])
        assert bins["area_mm2"].sum() == pytest.approx(4 * np.pi * 5**2, rel=0.03)

    for name in ("b.ply", "b.png", "b.html"):
        mesh.save(folder / name, color_by="thickness", ascii=True, all_scalars=True)
    for extension in ("ply", "png"):
        assert (folder / f"a.{extension}").read_bytes() == (folder / f"b.{extension}").read_bytes()
    theirs, ours = ((folder / name).read_text(encoding="utf-8") for name in ("a.html", "b.html"))
    assert next(line for line in theirs.splitlines() if '"steps_per_voxel"' in line) in ours


def test_what_was_not_asked_for_names_its_keyword(tmp_path):
    mesh = segmesh.mesh(LARGE < 0)
    with pytest.raises(AttributeError, match="maps=True"):
        _ = mesh.thickness_map
    with pytest.raises(ValueError, match="Thickness needs `morphometry`"):
        mesh.save(tmp_path / "a.png", color_by="thickness")
    with pytest.raises(ValueError, match="shape-index"):
        mesh.save(tmp_path / "a.png", color_by="height")
    assert not list(tmp_path.iterdir())


def test_a_pickled_mesh_has_everything(path):
    mesh = segmesh.mesh(sitk.ReadImage(path), label=2, morphometry=True, maps=True, reference=path, decimate=0.05)
    assert np.array_equal(mesh.cleaned, LARGE.T < 0)
    copy = pickle.loads(pickle.dumps(mesh))
    assert (copy.summary, copy.space) == (mesh.summary, "LPS")
    for name in ("vertices", "faces", "normals", "shape_index", "thickness", "distance", "cleaned", "separation_map"):
        assert np.array_equal(getattr(copy, name), getattr(mesh, name)) and not getattr(copy, name).flags.writeable
    for name in ("a.vtp", "a.html"):
        mesh.save(file := path.with_name(name))
        first = file.read_bytes()
        copy.save(file)
        assert file.read_bytes() == first


def test_a_pickle_that_is_cut_or_of_another_version_is_refused():
    mesh = segmesh.mesh(LARGE < 0)
    version, packed, z_first = mesh.__getstate__()
    for state, words in (((version, packed[:-99], z_first), "damaged"), (("0.0.1", packed, z_first), "0.0.1")):
        with pytest.raises(ValueError, match=words):
            mesh.__setstate__(state)


def test_meshes_and_faults_come_back_from_other_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(segmesh.mesh, LARGE < 0).result().summary["voxels"] == np.sum(LARGE < 0)
        with pytest.raises(ValueError, match="empty"):
            pool.submit(segmesh.mesh, LARGE < -9).result()


def test_distances_keep_their_warnings_and_band_and_run_no_check():
    steps = []
    with pytest.warns(segmesh.SegmeshWarning, match=r"Choose with `label` or `mesh_each\(\)`") as heard:
        phi = segmesh.signed_distance(LABELS % 9, spacing=SPACING, band=2, progress=steps.append)
    assert np.abs(phi - np.minimum(LARGE, SMALL).clip(-2, 2)).max() < 0.3 and phi.max() == 2
    assert "distances" in steps and "check" not in steps
    assert heard[0].filename == __file__


def test_progress_is_told_in_the_callers_thread_and_may_cancel():
    steps = []

    def progress(step):
        steps.append((step, threading.current_thread()))
        if step == "mesh":
            raise TimeoutError

    with pytest.raises(TimeoutError):
        segmesh.mesh(LARGE < 0, progress=progress)
    assert steps == [(step, threading.current_thread()) for step in ("clean", "transform", "mesh")]


@pytest.mark.parametrize("function", [segmesh.mesh, segmesh.signed_distance])
def test_ctrl_c_ends_the_call_and_the_work(function):
    # Left alone, this would take hours.
    endless = {"method": "sweep", "iterations": 10**8}
    previous, start = signal.signal(signal.SIGINT, signal.default_int_handler), time.monotonic()
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
            function(LARGE < 0, **endless)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - start < 5
    time.sleep(0.5)
    used = time.process_time()
    time.sleep(0.5)
    assert time.process_time() - used < 0.05


def test_work_beyond_the_memory_limit_never_begins():
    with pytest.raises(MemoryError, match=r"0\.01 GB is available.*a smaller `radius`, or allow more with `memory`"):
        segmesh.mesh(LARGE < 0, radius=200, memory=0.01, progress=pytest.fail)
    with pytest.raises(ValueError, match="above zero"):
        segmesh.mesh(LARGE < 0, memory=0)
    assert segmesh.mesh(LARGE < 0, memory=0.01).summary["euler_mesh"] == 2
