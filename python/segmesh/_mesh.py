"""The result of segmesh.mesh."""

import json
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import Surface, __version__

SCALARS = ("mean_curvature", "gaussian_curvature", "shape_index", "curvedness", "cap")
NEEDS = {
    "thickness": "morphometry=True",
    "distance": "a reference",
    "mean_curvature_error": "the smooth method",
    "residual": "the smooth method",
    "thickness_map": "morphometry=True and maps=True",
    "separation_map": "morphometry=True and maps=True",
    "cortical_thickness_map": "morphometry=True, maps=True, and compartments=True or a cortical_roi",
    "compartment_map": "morphometry=True, and compartments=True or a cortical_roi",
}


class Mesh:
    """A closed, oriented 2-manifold around exactly the cleaned mask, with its measurements.

    Its arrays are read-only, since `save` writes the mesh that was measured. Its volumes have the
    axis order of `signed_distance`. It can be pickled, for the same version of segmesh to load.
    """

    def __init__(self, surface: Surface, z_first: bool = False) -> None:
        self._surface, self._z_first = surface, z_first

    def __getstate__(self) -> tuple[str, bytes, bool]:
        return __version__, self._surface.pack(), self._z_first

    def __setstate__(self, state: tuple[str, bytes, bool]) -> None:
        if state[0] != __version__:
            raise ValueError(f"this mesh was pickled by segmesh {state[0]}, and only that version can load it")
        self._surface, self._z_first = Surface.unpack(state[1]), state[2]

    def __repr__(self) -> str:
        return f"<segmesh.Mesh: {len(self.vertices)} vertices, {len(self.faces)} faces, in {self.space}>"

    def _array(self, name: str) -> NDArray[Any]:
        array = self._surface.array(name)
        if array is None:
            raise AttributeError(f"this mesh has no {name}: it needs {NEEDS[name]}")
        array.flags.writeable = False
        return array.T if array.ndim == 3 and self._z_first else array

    @cached_property
    def vertices(self) -> NDArray[np.float32]:
        """Positions in mm, of shape (n, 3)."""
        return self._array("vertices")

    @cached_property
    def faces(self) -> NDArray[np.int32]:
        """Vertex indices of shape (m, 3), anticlockwise as seen from outside."""
        return self._array("faces").view(np.int32)

    @cached_property
    def normals(self) -> NDArray[np.float32]:
        """Outward unit normals, of shape (n, 3)."""
        return self._array("normals")

    @cached_property
    def mean_curvature(self) -> NDArray[np.float32]:
        """H at each vertex, in 1/mm."""
        return self._array("mean_curvature")

    @cached_property
    def gaussian_curvature(self) -> NDArray[np.float32]:
        """K at each vertex, in 1/mm²."""
        return self._array("gaussian_curvature")

    @cached_property
    def mean_curvature_error(self) -> NDArray[np.float32]:
        """The standard error of H, in 1/mm."""
        return self._array("mean_curvature_error")

    @cached_property
    def residual(self) -> NDArray[np.float32]:
        """How far the mask's surface lies outside the fitted one, in mm."""
        return self._array("residual")

    @cached_property
    def principal_curvatures(self) -> NDArray[np.float32]:
        """κ₁ ≥ κ₂ in 1/mm, of shape (n, 2)."""
        return self._array("principal_curvatures").reshape(-1, 2)

    @cached_property
    def shape_index(self) -> NDArray[np.float32]:
        """From -1 in a pit to +1 on a ball."""
        return self._array("shape_index")

    @cached_property
    def curvedness(self) -> NDArray[np.float32]:
        """In 1/mm: 1/r on a ball."""
        return self._array("curvedness")

    @cached_property
    def cap(self) -> NDArray[np.bool_]:
        """Whether each vertex lies on a cut by the image's edge. Leave those out of statistics."""
        return self._array("cap")

    @cached_property
    def thickness(self) -> NDArray[np.float32]:
        """Local thickness in mm. Only with `morphometry=True`."""
        return self._array("thickness")

    @cached_property
    def distance(self) -> NDArray[np.float32]:
        """Signed distance to the reference in mm, positive outside it. Only with a `reference`."""
        return self._array("distance")

    @cached_property
    def cleaned(self) -> NDArray[np.bool_]:
        """The mask after cleaning."""
        return self._array("cleaned")

    @cached_property
    def thickness_map(self) -> NDArray[np.float32]:
        """Local thickness in mm at each voxel, and 0 outside the bone or the region. Only with `maps=True`."""
        return self._array("thickness_map")

    @cached_property
    def separation_map(self) -> NDArray[np.float32]:
        """The same for the marrow."""
        return self._array("separation_map")

    @cached_property
    def cortical_thickness_map(self) -> NDArray[np.float32]:
        """The same for the cortical compartment, pores included. Only with compartments."""
        return self._array("cortical_thickness_map")

    @cached_property
    def compartment_map(self) -> NDArray[np.uint8]:
        """1 in the cortical compartment, and 2 in the trabecular one. Only with `compartments` or a `cortical_roi`."""
        return self._array("compartment_map")

    @cached_property
    def sections(self) -> dict[str, NDArray[np.float64]]:
        """The columns of the command's `--sections`, with NaN for a blank. Only with `sections=True`.

        It is empty if the image's edge cuts every section.
        """
        text = self._surface.sections()
        if text is None:
            raise AttributeError("this mesh has no sections: it needs sections=True")
        found = json.loads(text)
        axis = dict(zip(("axis_x", "axis_y", "axis_z"), found["axis"], strict=True))
        rows = [row | axis for row in found["rows"]]
        return {key: np.array([row[key] for row in rows], float) for key in (rows[0] if rows else ())}

    @cached_property
    def histograms(self) -> dict[str, dict[str, NDArray[Any]]]:
        """For `mean` and `gaussian` curvature off the caps: the bins' `edges`, `area_mm2` and `vertices`."""
        return {
            name: {"edges": np.array(edges), "area_mm2": np.array(areas), "vertices": np.array(counts)}
            for name, (edges, areas, counts) in zip(("mean", "gaussian"), self._surface.histograms(), strict=True)
        }

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The measurements, with the keys of an object in the command's JSON summary."""
        return dict(json.loads(self._surface.summary))

    @property
    def space(self) -> str:
        """`RAS` or `LPS`."""
        return self._surface.space()

    def save(
        self, path: str | PathLike[str], *, color_by: str = "mean", ascii: bool = False, all_scalars: bool = False
    ) -> None:
        """Writes the mesh as .ply, .vtp, .stl, .obj, .glb or .gii, its picture as .png, or the report as .html.

        The file is written whole or not at all. `color_by` is the name of an array, such as `"thickness"`, or
        one that the command takes. For PLY, `ascii` writes text, and `all_scalars` adds every other scalar.
        """
        self._surface.save(path, color_by, ascii, all_scalars)

    def _scalars(self) -> dict[str, NDArray[Any] | None]:
        return {name: self._surface.array(name) for name in (*SCALARS, *self._surface.scalars())}

    def to_trimesh(self) -> Any:
        """A `trimesh.Trimesh`, with the scalars in its `vertex_attributes`."""
        import trimesh

        vertices, faces, normals = (np.array(array) for array in (self.vertices, self.faces, self.normals))
        return trimesh.Trimesh(
            vertices, faces, vertex_normals=normals, vertex_attributes=self._scalars(), process=False
        )

    def to_pyvista(self) -> Any:
        """A `pyvista.PolyData`, with the normals and the scalars in its `point_data`."""
        import pyvista

        data = pyvista.PolyData.from_regular_faces(np.array(self.vertices), np.array(self.faces))
        data.point_data.update(self._scalars())
        data.point_data.active_normals = np.array(self.normals)
        data.set_active_scalars("mean_curvature")
        return data
