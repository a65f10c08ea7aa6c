"""Compartments and sections, from Python."""

import pickle

import numpy as np
import pytest
import segmesh

X, Y, Z = np.indices((42, 40, 12))
RADIUS = np.hypot(X - 20.3, Y - 19.6)
WALL, CORE = (RADIUS >= 12) & (RADIUS < 17), RADIUS < 12
BONE = WALL | CORE & (sum(index % 9 > 5 for index in (X, Y, Z)) >= 2)


@pytest.mark.parametrize("how", [{"compartments": True}, {"roi": CORE, "cortical_roi": WALL}])
def test_a_tube_has_its_wall_and_its_sections(how):
    made = segmesh.mesh(BONE, spacing=(0.5, 0.5, 0.5), morphometry=True, maps=True, sections=True, **how)
    mesh = pickle.loads(pickle.dumps(made))
    assert np.mean(mesh.compartment_map != WALL + 2 * CORE) < 0.01
    assert mesh.summary["cortical"]["ct_th_mm"] == pytest.approx(2.5, rel=0.04)
    thickness = mesh.cortical_thickness_map[mesh.compartment_map == 1]
    assert thickness.mean() == pytest.approx(mesh.summary["cortical"]["ct_th_mm"], rel=1e-4)
    assert mesh.sections["total_area_mm2"] == pytest.approx(np.pi * 8.5**2, rel=0.01)
    assert mesh.sections["axis_z"] == pytest.approx(1, abs=1e-3)


def test_what_was_not_asked_for_names_its_keyword():
    mesh = segmesh.mesh(BONE, spacing=(1, 1, 1))
    for name, keyword in (("compartment_map", "compartments=True"), ("sections", "sections=True")):
        with pytest.raises(AttributeError, match=keyword):
            getattr(mesh, name)
    with pytest.raises(ValueError, match="`morphometry`"):
        segmesh.mesh(BONE, spacing=(1, 1, 1), compartments=True)


def test_the_indices_of_a_solid_bone_are_those_of_its_cortex():
    x, y, _ = np.indices((30, 30, 12)) - 14.6
    with pytest.warns(segmesh.SegmeshWarning):
        found = segmesh.morphometry(np.hypot(x, y) < 10, compartments=True)
    assert list(found) == ["cortical"]
    assert found["cortical"]["ct_ar_mm2"] == pytest.approx(100 * np.pi, rel=0.02)
