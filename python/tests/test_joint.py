"""Meshes that fit together, and combined files as other readers see them."""

import json
import subprocess
import sys

import nibabel
import numpy as np
import pytest
import pyvista
import segmesh
import trimesh

POINTS = np.moveaxis(np.indices((24, 24, 24)), 0, -1) - [11.3, 11.6, 11.9]
HALVES = ((np.linalg.norm(POINTS, axis=-1) < 9) * (3 + 4 * (POINTS @ [1, 0.5, 0.3] > 0))).astype(np.uint8)
NAMES = ['fémur <"left">', "]]> & 骨"]


def test_the_halves_of_a_ball_share_a_disc_as_they_do_from_the_command(tmp_path):
    meshes = segmesh.mesh_each(HALVES, joint=True)
    [contact] = meshes[3].summary["contacts"]
    assert contact["label"] == 7 and contact["area_mm2"] == pytest.approx(np.pi * 81, rel=0.1)
    corners = [{frozenset(map(bytes, triangle)) for triangle in mesh.vertices[mesh.faces]} for mesh in meshes.values()]
    shared = np.array([[np.frombuffer(vertex, np.float32) for vertex in one] for one in corners[0] & corners[1]])
    assert trimesh.triangles.area(shared).sum() == pytest.approx(contact["area_mm2"])

    nibabel.save(nibabel.Nifti1Image(HALVES, np.eye(4)), tmp_path / "halves.nii")
    subprocess.run([sys.executable, "-m", "segmesh", "halves.nii", "--each-label", "--joint"], cwd=tmp_path, check=True)
    assert json.loads((tmp_path / "halves.json").read_text())["objects"] == [mesh.summary for mesh in meshes.values()]


def test_labels_that_touch_get_one_warning():
    with pytest.warns(segmesh.SegmeshWarning, match="`joint=True`") as heard:
        meshes = segmesh.mesh_each(HALVES)
    assert len(heard) == 1 and "contacts" not in meshes[3].summary


def test_structures_by_name_may_be_empty_or_copies():
    structures = {"a": HALVES == 3, "none": HALVES == 1, "b": HALVES == 7, "copy": HALVES == 7}
    with pytest.warns(segmesh.SegmeshWarning, match="copy: all of its voxels belong to"):
        meshes = segmesh.mesh_joint(structures, image=POINTS[..., 0])
    assert list(meshes) == ["a", "b"] and meshes["a"].summary["contacts"][0]["name"] == "b"
    assert meshes["b"].summary["image"]["mean"] == pytest.approx(POINTS[HALVES == 7, 0].mean())
    with pytest.raises(ValueError, match="one grid"):
        segmesh.mesh_joint({"a": HALVES == 3, "b": HALVES[1:] == 7})


def test_vtk_and_trimesh_read_each_object_of_a_combined_file(tmp_path):
    meshes = segmesh.mesh_joint(dict(zip(NAMES, (HALVES == 3, HALVES == 7), strict=True)))
    for name in ("all.vtp", "all.glb"):
        segmesh.save_combined(meshes, tmp_path / name)
    whole, scene = pyvista.read(tmp_path / "all.vtp"), trimesh.load(tmp_path / "all.glb", process=False)
    names = whole.GetFieldData().GetAbstractArray("names")
    assert [names.GetValue(i) for i in range(2)] == NAMES == list(scene.geometry)
    for label, (name, mesh) in zip(whole.field_data["labels"], meshes.items(), strict=True):
        faces = whole.regular_faces[whole.cell_data["label"] == label]
        assert np.array_equal(whole.points[faces], mesh.vertices[mesh.faces])
        assert np.array_equal(whole.point_data["mean_curvature"][faces], mesh.mean_curvature[mesh.faces])
        assert scene.geometry[name].volume * 1e9 == pytest.approx(mesh.summary["volume_mm3"], rel=1e-5)
    with pytest.raises(ValueError, match=r"\.vtp or \.glb"):
        segmesh.save_combined(meshes, tmp_path / "all.ply")
    with pytest.raises(ValueError, match="no mesh"):
        segmesh.save_combined([], tmp_path / "none.vtp")
