"""The installed package, against analytic truth and against the command."""

import json
import multiprocessing
import subprocess
import sys
import threading
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import segmesh
import SimpleITK as sitk

AFFINE = np.array([[0, 0.8, 0, 10], [0.6, 0, 0, -20], [0, 0, 1.2, 5], [0, 0, 0, 1.0]])
CENTRE = np.array([24.0, -5.0, 21.0])
POINTS = np.moveaxis(np.indices((48, 40, 28)), 0, -1) @ AFFINE[:3, :3].T + AFFINE[:3, 3]
TRUE = np.linalg.norm(POINTS - CENTRE, axis=-1) - 10
BALL = TRUE < 0


@pytest.fixture
def path(tmp_path):
    nib.Nifti1Image(BALL.astype(np.uint8), AFFINE).to_filename(tmp_path / "ball.nii.gz")
    return tmp_path / "ball.nii.gz"


def radii(mesh):
    return np.linalg.norm(mesh.vertices - CENTRE, axis=1)


@pytest.mark.parametrize("open_as", [str, Path, nib.load, sitk.ReadImage])
def test_every_kind_of_image_gives_the_ball_in_its_place(path, open_as):
    mesh = segmesh.mesh(open_as(path), space="ras")
    assert np.abs(radii(mesh) - 10).max() < 0.15
    assert np.median(mesh.mean_curvature) == pytest.approx(0.1, rel=0.02)
    assert np.median(mesh.gaussian_curvature) == pytest.approx(0.01, rel=0.04)
    assert np.einsum("ij,ij->i", mesh.normals, (mesh.vertices - CENTRE) / 10).min() > 0.98


@pytest.mark.parametrize(
    "array",
    [
        np.asfortranarray(BALL),
        BALL.transpose(1, 2, 0).copy().transpose(2, 0, 1),
        BALL[::-1].astype(np.int64)[::-1],
        np.repeat(BALL, 2, axis=1).astype(np.float32)[:, ::2],
        BALL.astype(">u2"),
        BALL.astype(np.float16),
        np.ma.masked_array(np.ones(BALL.shape), ~BALL),
    ],
)
def test_memory_order_and_type_change_nothing(array):
    assert np.array_equal(segmesh.mesh(array, affine=AFFINE).vertices, segmesh.mesh(BALL, affine=AFFINE).vertices)


def test_microns_and_trailing_axes_in_a_nibabel_image():
    image = nib.Nifti1Image(BALL.astype(np.uint8)[..., None], np.diag([1e3, 1e3, 1e3, 1]) @ AFFINE)
    image.header.set_xyzt_units("micron")
    assert np.abs(radii(segmesh.mesh(image)) - 10).max() < 0.15


def test_the_command_and_the_package_agree(path, tmp_path):
    command = [Path(sys.executable).with_name("segmesh"), path, "--radius", "1.5mm", "--out", tmp_path / "a.ply"]
    subprocess.run(command, check=True)
    mesh = segmesh.mesh(path, radius="1.5mm")
    mesh.save(tmp_path / "b.ply")
    assert (tmp_path / "a.ply").read_bytes() == (tmp_path / "b.ply").read_bytes()
    assert mesh.summary == json.loads((tmp_path / "a.json").read_text())["objects"][0]


def test_conversions_keep_the_mesh_and_its_scalars():
    mesh = segmesh.mesh(BALL, affine=AFFINE)
    as_trimesh, as_pyvista = mesh.to_trimesh(), mesh.to_pyvista()
    assert as_trimesh.is_watertight and as_pyvista.is_manifold
    assert [as_trimesh.volume, as_pyvista.volume] == pytest.approx([mesh.summary["volume_mm3"]] * 2, rel=1e-5)
    assert np.array_equal(as_trimesh.vertex_attributes["shape_index"], mesh.shape_index)
    assert np.array_equal(as_pyvista.active_scalars, mesh.mean_curvature)
    reconciled = np.minimum(mesh.gaussian_curvature, mesh.mean_curvature**2)
    assert np.allclose(mesh.principal_curvatures.prod(axis=1), reconciled, atol=1e-6)


def test_distances_have_the_axis_order_of_their_source(path):
    assert np.abs(segmesh.signed_distance(BALL, spacing=(0.6, 0.8, 1.2)) - TRUE).max() < 0.15
    assert np.abs(segmesh.signed_distance(sitk.ReadImage(path)) - TRUE.T).max() < 0.15


@pytest.mark.parametrize(("method", "bar"), [("smooth", 0.06), ("sweep", 0.25), ("exact", 0.4)])
def test_distances_in_two_dimensions(method, bar):
    x, y = np.indices((90, 50))
    true = np.hypot(0.5 * x - 22.2, y - 24.6) - 15
    found = segmesh.signed_distance(true < 0, spacing=(0.5, 1), method=method)
    assert np.array_equal(found < 0, true < 0)
    assert np.abs(found - true).mean() < bar


def test_morphometry_and_comparison_take_arrays_on_the_first_grid(path):
    assert segmesh.morphometry(path, roi=TRUE < 3)["bv_tv"] == pytest.approx((10 / 13) ** 3, rel=0.02)
    found = segmesh.compare(sitk.ReadImage(path), (TRUE < 1).T)
    assert [found["dice"], found["assd_mm"]] == pytest.approx([2 / (1 + 1.1**3), 1], rel=0.04)
    assert np.median(segmesh.mesh(BALL, affine=AFFINE, reference=TRUE < 1).distance) == pytest.approx(-1, abs=0.05)


def test_labels_and_warnings():
    labels = BALL * 3
    labels[0, 0, 0] = 7
    assert segmesh.mesh(labels, label=np.int64(3)).summary["voxels"] == BALL.sum()
    assert segmesh.mesh(labels, label=[3, 7]).summary["components"] == 2
    with pytest.warns(segmesh.SegmeshWarning, match="merged"):
        segmesh.mesh(labels)


@pytest.mark.parametrize(
    ("source", "options", "kind", "words"),
    [
        ("absent.nii", {}, FileNotFoundError, "absent.nii"),
        (BALL, {"label": 9}, ValueError, "label"),
        (BALL, {"radius": -1}, ValueError, "length"),
        (BALL, {"method": "best"}, ValueError, "smooth"),
        (BALL, {"spacing": (1, 2)}, ValueError, "spacing"),
        (BALL, {"affine": np.zeros((4, 4))}, ValueError, "singular"),
        (BALL, {"radios": 1}, TypeError, "radios"),
        (BALL * 0.5, {}, ValueError, "threshold"),
        (BALL * 1j, {}, TypeError, "real"),
        (BALL[24], {}, ValueError, "3D"),
        (np.zeros((3, 3, 3)), {}, ValueError, "empty"),
    ],
)
def test_faults_are_ordinary_exceptions(source, options, kind, words):
    with pytest.raises(kind, match=words):
        segmesh.mesh(source, **options)


def test_other_threads_run_during_the_work():
    # With so long an interval, the main thread gets the GIL back only if the worker lets go of it.
    interval, finished = sys.getswitchinterval(), []
    [mask] = segmesh._source.load(np.kron(BALL, np.ones((3, 3, 3), bool)))[0]
    sys.setswitchinterval(1000)
    try:
        worker = threading.Thread(target=lambda: finished.append(segmesh._native.Surface(mask, {"method": "sweep"})))
        worker.start()
        assert not finished
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert finished


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_it_works_in_a_forked_process():
    segmesh.mesh(BALL)
    child = multiprocessing.get_context("fork").Process(target=segmesh.mesh, args=(BALL,), daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0


def test_a_rough_ball_warns_and_has_a_fitted_surface():
    rough = np.random.default_rng(0).normal(0, 0.4, TRUE.shape) > TRUE
    with pytest.warns(segmesh.SegmeshWarning, match='`tolerance="auto"`'):
        exact, own = (segmesh.mesh(rough, affine=AFFINE, curvature_scale=scale) for scale in ("auto", 0))
    fitted = segmesh.mesh(rough, affine=AFFINE, tolerance="auto")
    assert np.median(abs(exact.mean_curvature - 0.1)) < 0.005 < 0.05 < np.median(abs(own.mean_curvature - 0.1))
    assert np.corrcoef(exact.residual, radii(exact))[0, 1] > 0.9
    assert np.mean(abs(exact.mean_curvature - 0.1) < 2 * exact.mean_curvature_error) > 0.8
    assert np.median(abs(radii(fitted) - 10)) < 0.5 * np.median(abs(radii(exact) - 10))
