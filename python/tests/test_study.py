"""Comparison with a reference, the checks between structures, and the scan."""

import pickle

import nibabel as nib
import numpy as np
import pytest
import segmesh

X, Y, Z = np.indices((48, 18, 18))
A, B, C = ((X - x) ** 2 + (Y - 8.3) ** 2 + (Z - 8.6) ** 2 < 36 for x in (8.2, 24.2, 40.2))
CT = np.where(A, 300.0, -1000.0)
SOFT = 0.9 * A + 0.2 * B


def image(voxels, size=1.0):
    return nib.Nifti1Image(voxels.astype(np.float32), np.diag([size, size, size, 1]))


@pytest.mark.parametrize(
    ("source", "reference", "options"),
    [
        (CT, A, {"threshold": -350}),
        (CT, CT, {"threshold": -350}),
        (SOFT, SOFT, {"threshold": 0.5}),
        (CT, SOFT, {"threshold": -350, "reference_threshold": 0.5}),
        (image(A), image(A), {"spacing": 2}),
        (image(A), image(A, 2), {"spacing": 2}),
        (A, A, {"spacing": (1, 2, 3)}),
    ],
)
def test_a_reference_takes_the_options_that_fit_it(source, reference, options):
    assert segmesh.compare(source, reference, **options)["dice"] == 1


def test_a_reference_keeps_its_own_header_and_refuses_another_scale():
    fine = image(A.repeat(2, 0).repeat(2, 1).repeat(2, 2), 0.5)
    assert segmesh.compare(image(A), fine, spacing=1)["dice"] > 0.9
    with pytest.raises(ValueError, match="`reference_threshold`"):
        segmesh.compare(CT, SOFT, threshold=-350)


@pytest.mark.filterwarnings("ignore::segmesh.SegmeshWarning")
@pytest.mark.parametrize("label", [None, [4, 2, 1]])
def test_a_label_on_one_side_only_has_dice_zero(label):
    rows = segmesh.compare_each(A + 4 * C, A + 2 * B, label=label)
    assert [(row["label"], row["dice"], row["assd_mm"]) for row in rows] == [(1, 1, 0), (2, 0, None), (4, 0, None)]
    assert rows[1]["reference_volume_mm3"] == pytest.approx(4 / 3 * np.pi * 6**3, rel=0.02)
    assert [row["dice"] for row in segmesh.compare_each(0 * A, A + 2 * B)] == [0, 0]
    with pytest.raises(ValueError, match="no voxel has label 9"):
        segmesh.compare_each(A, A, label=[1, 9])


def test_mesh_each_warns_of_a_missed_label_and_grades_dice():
    with pytest.warns(segmesh.SegmeshWarning, match="Label 2: Only the reference"):
        meshes = segmesh.mesh_each(A, reference=np.roll(A, 2, 0) + 2 * B, min_dice=0.9)
    assert [(found["code"], found["severity"]) for found in meshes[1].summary["findings"]] == [("low_dice", "error")]


def test_structures_are_checked_together():
    found = segmesh.check_together({"one": A, "two": np.roll(A, 3, 0), "apart": C, "empty": 0 * A})
    assert {name for name, own in found.items() if any(one["code"] == "overlap" for one in own)} == {"one", "two"}
    assert found["apart"] == found["empty"] == []


def test_the_scan_is_measured_on_any_grid(tmp_path):
    ramp = 3.0 * X + Z
    image(ramp[::2, ::2, ::2], 2).to_filename(tmp_path / "coarse.nii")
    for scan in (ramp, tmp_path / "coarse.nii"):
        mesh = pickle.loads(pickle.dumps(segmesh.mesh(B, image=scan)))
        inside = ramp[B]
        expected = {"mean": inside.mean(), "sd": inside.std(), "min": inside.min(), "max": inside.max()}
        assert mesh.summary["image"] == pytest.approx(expected)
    with pytest.warns(segmesh.SegmeshWarning, match="outside the scan"):
        assert "image" not in segmesh.mesh(C, image=image(ramp[:20])).summary
