"""The package's functions."""

import json
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._mesh import Mesh
from ._source import Labels, describe, is_simpleitk, load, load_beside

if TYPE_CHECKING:
    from typing_extensions import Unpack

Length = float | str


class SegmeshWarning(UserWarning):
    """Something to know before relying on a result. Those about a mesh are in its summary's `warnings` too."""


class Options(TypedDict, total=False):
    """The keywords that every function but `info` takes. They mean what the command's options do.

    A length is a number of voxels, or text such as `"0.8mm"`.
    """

    spacing: ArrayLike | None
    """The voxel size in mm along each axis. An array's is 1 by default, and an image's is its own."""
    affine: ArrayLike | None
    """For an array: the 4x4 matrix from its indices to RAS millimetres, in place of `spacing`."""
    label: Labels | None
    """One label or several, by number, or by name in a file. Default: all that are not zero."""
    threshold: float | None
    """Takes the voxels of this value or more, in place of labels."""
    space: Literal["ras", "lps"] | None
    """Of the results. Default: the source's own, which is LPS for SimpleITK."""
    radius: Length
    """Closes, then opens, with a ball."""
    keep_largest: bool
    fill_cavities: bool
    method: Literal["smooth", "sweep", "exact"]
    smoothing: Length
    tolerance: Length
    """How far the surface may pass beyond a voxel centre. `"auto"` gives the fitted surface itself."""
    curvature_scale: Length
    """Of H and K. `"auto"`, the default, chooses it from the mask, and 0 gives the mesh's own curvature."""
    iterations: int
    convergence: float | None
    decimate: Length | None
    max_triangles: int | None
    expect_genus: int | None
    dice_tolerance: Length
    threads: int | None
    """Default: all cores. Results do not depend on it."""
    memory: float | None
    """In GB. Work that would need more raises `MemoryError` before it starts. Default: what is free."""
    progress: Callable[[str], object] | None
    """Called with the name of each step before it begins. The names may change. An exception cancels the work."""


def _prepare(
    source: object, options: dict[str, Any], each: bool = False, may_be_flat: bool = False
) -> tuple[list[tuple[_native.Segmentation, dict[str, Any]]], bool]:
    """Each mask with its settings, which hold its region and reference, and whether the source has two axes."""
    spacing, affine, space = (options.pop(name, None) for name in ("spacing", "affine", "space"))
    selection = {name: options.pop(name, None) for name in ("label", "threshold")}
    masks, flat = load(source, spacing, affine, each=each, **selection)
    if flat and not may_be_flat:
        raise ValueError("a surface needs a 3D segmentation, and this one has two axes")
    if options.get("roi") is not None:
        [options["roi"]] = load_beside(options["roi"], source, masks[0], spacing)
    if (label := options.pop("reference_label", None)) is not None:
        selection = {} if isinstance(label, str) and label == "all" else {"label": label}
    reference = options.pop("reference", None)
    others = [] if reference is None else load_beside(reference, source, masks[0], spacing, each=each, **selection)
    cases = []
    for mask in masks:
        match = next((other for other in others if not each or other.label() == mask.label()), None)
        cases.append((mask if space is None else mask.in_space(space), {**options, "reference": match}))
    return cases, flat


def _warn(texts: Iterable[str], depth: int = 1) -> None:
    """Blames the user's line, which is `depth` calls above the caller."""
    for text in texts:
        warnings.warn(text, SegmeshWarning, stacklevel=2 + depth)


def _surface(source: object, **options: Any) -> Mesh:
    [case], _ = _prepare(source, options)
    result = Mesh(_native.Surface(*case), is_simpleitk(source))
    _warn(result.summary["warnings"], depth=2)
    return result


def info(source: object) -> dict[str, Any]:
    """What a source holds, without meshing it.

    `dims`, `spacing_mm`, `affine` and `space` give its grid, as x, y, z. `spacing_mm` is None if a file gives no
    voxel size. `labels` lists each label's `label`, `name` and `voxels`. A grey image or a probability map has
    no labels, and its least and greatest value are its `range`, which is otherwise None.
    """
    return dict(json.loads(describe(source)))


def mesh(
    source: object,
    *,
    morphometry: bool = False,
    maps: bool = False,
    roi: object = None,
    reference: object = None,
    reference_label: Labels | None = None,
    **options: "Unpack[Options]",
) -> Mesh:
    """Cleans a segmentation, and meshes and measures its surface.

    `source` is a path, a nibabel image, a SimpleITK image, or an array indexed `[i, j, k]` in any
    memory order. `morphometry` and `reference` add their results to the summary and to the vertices.
    With `morphometry`, `maps` keeps the maps of thickness and separation. See `Options` for the other keywords.

    Raises `ValueError` for a bad segmentation or option, `OSError` for a file that cannot be read,
    and `MemoryError` for work that would not fit.
    """
    analyses = {"morphometry": morphometry, "maps": maps, "roi": roi, "reference": reference}
    return _surface(source, reference_label=reference_label, **analyses, **options)


def mesh_each(
    source: object,
    *,
    morphometry: bool = False,
    maps: bool = False,
    roi: object = None,
    reference: object = None,
    **options: "Unpack[Options]",
) -> dict[int, Mesh]:
    """As `mesh`, for each label by itself, or for each of `label`. The keys are their numbers, in ascending order.

    Each is compared with the same label of `reference`. One that cleaning erases is left out, with a warning.
    """
    analyses = {"morphometry": morphometry, "maps": maps, "roi": roi, "reference": reference}
    meshes = {}
    for mask, settings in _prepare(source, {**analyses, **options}, each=True)[0]:
        label = mask.label()
        assert label is not None
        try:
            meshes[label] = Mesh(_native.Surface(mask, settings), is_simpleitk(source))
            texts = meshes[label].summary["warnings"]
        except _native.EmptyError as error:
            texts = [str(error)]
        if reference is not None and settings["reference"] is None:
            texts = [*texts, "The reference does not have this label, so there is no comparison."]
        _warn(f"Label {label}: {text}" for text in texts)
    if not meshes:
        raise ValueError("cleaning erased every label. Use a smaller `radius`, or 0.")
    return meshes


def signed_distance(mask: object, *, band: float | None = None, **options: "Unpack[Options]") -> NDArray[np.float32]:
    """The distance in mm from each voxel to the surface: negative inside, and never zero.

    `mask` is as `mesh`'s source, and may have two axes. The result has the axis order of the mask's
    own array: z, y, x for a SimpleITK image, as `GetArrayFromImage` gives it, and else x, y, z.
    With `band`, it is solved only up to that many mm, and clamped beyond.
    """
    [case], flat = _prepare(mask, {"band": band, **options}, may_be_flat=True)
    distances, texts = _native.signed_distance(*case)
    _warn(texts)
    distances = distances[..., 0] if flat else distances
    return distances.T if is_simpleitk(mask) else distances


def morphometry(source: object, *, roi: object = None, **options: "Unpack[Options]") -> dict[str, Any]:
    """The bone indices within `roi`, which is a mask on the same grid, or else within the whole image."""
    return dict(_surface(source, morphometry=True, roi=roi, **options).summary["morphometry"])


def compare(
    source: object, reference: object, *, reference_label: Labels | None = None, **options: "Unpack[Options]"
) -> dict[str, Any]:
    """Dice, and the distances between the two surfaces in world space. Only `source` is cleaned.

    `reference_label` picks the reference's labels, or is `"all"`. By default they are `source`'s.
    """
    return dict(_surface(source, reference=reference, reference_label=reference_label, **options).summary["comparison"])
