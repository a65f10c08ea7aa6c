"""Turns a 3D segmentation into a smooth, closed, measured surface.

    import segmesh
    femur = segmesh.mesh("femur.nii", radius=1)
    print(femur.summary["area_mm2"])
    femur.save("femur.ply")

Lengths in results are millimetres. Normals point out, and a ball of radius r has H = 1/r and K = 1/r².
"""

from ._api import (
    Options,
    SegmeshWarning,
    check_together,
    compare,
    compare_each,
    info,
    mesh,
    mesh_each,
    morphometry,
    signed_distance,
)
from ._joint import mesh_joint, save_combined
from ._mesh import Mesh
from ._native import __version__

__all__ = [
    "Mesh",
    "Options",
    "SegmeshWarning",
    "__version__",
    "check_together",
    "compare",
    "compare_each",
    "info",
    "mesh",
    "mesh_each",
    "mesh_joint",
    "morphometry",
    "save_combined",
    "signed_distance",
]
