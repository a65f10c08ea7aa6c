"""Meshes that fit together, and one file for several."""

import contextlib
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from . import _cases, _native
from ._api import Options, _warn
from ._mesh import Mesh
from ._source import is_simpleitk

if TYPE_CHECKING:
    from typing_extensions import Unpack

COMPANIONS = ("roi", "cortical_roi", "image")
"""These are read once, and serve every structure."""


def mesh_joint(
    structures: Mapping[str, object],
    *,
    morphometry: bool = False,
    maps: bool = False,
    roi: object = None,
    **options: "Unpack[Options]",
) -> dict[str, Mesh]:
    """As `mesh_each` with `joint`, for structures that are given as sources by name, all on one grid.

    A voxel that several have goes to the smallest. An empty structure is left out, and so is one that keeps no voxel,
    with a warning.
    """
    given: dict[str, Any] = {"morphometry": morphometry, "maps": maps, "roi": roi, **options}
    masks: dict[str, _native.Segmentation] = {}
    settings: dict[str, Any] | None = None
    for name, source in structures.items():
        with contextlib.suppress(_native.EmptyError):
            (mask, own), _ = _cases.one(source, {key: value for key, value in given.items() if key not in COMPANIONS})
            masks[name] = mask.named(name)
        if masks and settings is None:
            has_companions = any(given.get(key) is not None for key in COMPANIONS)
            settings = _cases.one(source, dict(given))[0][1] if has_companions else own
    if settings is None:
        raise ValueError("no structure has a voxel")
    findings = _native.check_together(list(masks.values()))
    cases = [(mask, {**settings, "found": found}) for mask, found in zip(masks.values(), findings, strict=True)]
    meshes = {}
    for name, surface in zip(masks, _native.joint(cases), strict=True):
        if isinstance(surface, str):
            _warn([f"{name}: {surface}"])
        else:
            meshes[name] = Mesh(surface, is_simpleitk(structures[name]))
            _warn(f"{name}: {text}" for text in meshes[name].summary["warnings"])
    if not meshes:
        raise ValueError("cleaning erased every structure. Use a smaller `radius`, or 0.")
    return meshes


def save_combined(
    meshes: Mapping[Any, Mesh] | Iterable[Mesh], path: str | PathLike[str], *, color_by: str = "mean"
) -> None:
    """Writes meshes, as from `mesh_each`, into one .vtp or .glb file, with the labels and names in their summaries."""
    each = meshes.values() if isinstance(meshes, Mapping) else meshes
    _native.save_combined([mesh._surface for mesh in each], path, color_by)
