"""A program written against release 060fb23. Never edit it to suit a change.

tests/released/main.rs describes the stored files.
"""

import json
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import segmesh
import SimpleITK as sitk

STORED = Path(__file__).parents[2] / "tests/released/060fb23"
BALL, RING, REGION = (STORED / f"{name}.nrrd" for name in ("ball", "ring", "region"))
SPACING = (0.5, 0.5, 1.0)
TRUE = np.linalg.norm(np.moveaxis(np.indices((30, 28, 16)), 0, -1) * SPACING - (7.1, 6.8, 7.3), axis=-1) - 5


def keys(entries):
    """Every key, at any depth. Which indices have notes may change."""
    inner = {key: value for key, value in entries.items() if isinstance(value, dict) and key != "notes"}
    return set(entries) | {f"{key}/{name}" for key, value in inner.items() for name in keys(value)}


@pytest.fixture(scope="module")
def ball():
    return segmesh.mesh(BALL, radius=1, morphometry=True, roi=REGION, reference=str(BALL), decimate=0.1)


def test_the_summary_keeps_its_keys(ball):
    stored = json.loads((STORED / "ball.json").read_text(encoding="utf-8"))["objects"][0]
    assert keys(ball.summary) >= keys(stored)
    assert ball.summary["voxels"] == stored["voxels"]
    assert ball.summary["area_mm2"] == pytest.approx(stored["area_mm2"], rel=0.02)


def test_a_mesh_keeps_its_arrays(ball):
    count = len(ball.vertices)
    assert isinstance(ball, segmesh.Mesh) and ball.space == "LPS"
    assert (ball.faces.dtype, ball.faces.shape) == (np.int32, (2 * count - 4, 3))
    assert (ball.cap.dtype, ball.cap.shape, ball.cap.any()) == (np.bool_, (count,), False)
    arrays = {
        "vertices": ((3,), 0, 1),
        "normals": ((3,), 0, 0.1),
        "mean_curvature": ((), 0.1, 0.01),
        "gaussian_curvature": ((), 0.01, 0.002),
        "principal_curvatures": ((2,), 0.1, 0.01),
        "shape_index": ((), 1, 0.1),
        "curvedness": ((), 0.1, 0.01),
        "thickness": ((), 20, 0.5),
        "distance": ((), 0, 0.05),
    }
    for name, (shape, mean, tolerance) in arrays.items():
        array = getattr(ball, name)
        assert (array.dtype, array.shape) == (np.float32, (count, *shape)), name
        assert array.mean() == pytest.approx(mean, abs=tolerance), name


def test_a_mesh_is_saved_and_converted(ball, tmp_path):
    for extension in ("ply", "vtp", "stl", "obj", "glb", "gii"):
        ball.save(path := tmp_path / f"ball.{extension}")
        assert path.stat().st_size > ball.vertices.nbytes
    assert ball.to_trimesh().is_watertight and "mean_curvature" in ball.to_trimesh().vertex_attributes
    assert {"mean_curvature", "thickness", "distance"} <= set(ball.to_pyvista().point_data.keys())


def test_every_option_is_taken():
    options = segmesh.Options(
        label=["ring", 2],
        spacing=(1, 1, 1.2),
        space="ras",
        radius="0.5mm",
        keep_largest=True,
        fill_cavities=True,
        method="smooth",
        smoothing=3,
        tolerance=0.5,
        decimate="0.1mm",
        max_triangles=1200,
        expect_genus=1,
        dice_tolerance="2mm",
        threads=2,
    )
    ring = segmesh.mesh(source=RING, reference=RING, reference_label=1, **options)
    assert (ring.space, ring.summary["euler_mesh"]) == ("RAS", 0) and len(ring.faces) <= 1200
    assert ring.summary["comparison"]["surface_dice_tolerance_mm"] == 2
    swept = segmesh.mesh(-TRUE, threshold=0, affine=np.diag([*SPACING, 1]), method="sweep", iterations=3, convergence=0)
    assert swept.summary["voxels"] == (TRUE <= 0).sum()


def test_each_source_gives_distances_in_its_own_axis_order():
    mask = (TRUE < 0).astype(np.uint8)
    image = sitk.GetImageFromArray(mask.T)
    image.SetSpacing(SPACING)
    for phi in (
        segmesh.signed_distance(mask=mask, spacing=SPACING),
        segmesh.signed_distance(nib.Nifti1Image(mask, np.diag([*SPACING, 1]))),
        segmesh.signed_distance(image).T,
    ):
        assert phi.dtype == np.float32 and np.abs(phi - TRUE).max() < 0.3
    assert np.array_equal(segmesh.signed_distance(mask[..., 7], method="exact") < 0, mask[..., 7])


def test_indices_and_comparisons_are_dicts():
    assert segmesh.morphometry(BALL, roi=REGION)["bv_tv"] == pytest.approx(0.8**3, abs=0.02)
    scores = segmesh.compare(source=BALL, reference=REGION, reference_label="all")
    assert scores["assd_mm"] == pytest.approx(2.5, abs=0.1)


def test_faults_keep_their_types():
    with pytest.warns(segmesh.SegmeshWarning, match="merged"):
        segmesh.mesh(RING)
    for kind, source, options in (
        (FileNotFoundError, STORED / "absent.nii", {}),
        (ValueError, RING, {"label": 9}),
        (ValueError, BALL, {"radius": "wide"}),
        (TypeError, BALL, {"no_such_option": 1}),
    ):
        with pytest.raises(kind):
            segmesh.mesh(source, **options)


def test_the_package_runs_as_the_command():
    done = subprocess.run([sys.executable, "-m", "segmesh", "--version"], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["segmesh", segmesh.__version__]
