"""The package's functions."""

import contextlib
import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _cases, _native
from ._mesh import Mesh
from ._source import Labels, describe, is_simpleitk, load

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
    threshold: float | str | None
    """In place of labels, takes the voxels that reach a value, `"otsu"` or a density such as `"320mgHA"`."""
    blur: Length | None
    """The standard deviation of a Gaussian, before the threshold."""
    binary: bool
    """Uses only each voxel's side of the threshold. By default grey values place the surface."""
    space: Literal["ras", "lps"] | None
    """Of the results. Default: the source's own, which is LPS for SimpleITK."""
    radius: Length
    """Closes, then opens, with a ball."""
    close: Length | None
    """The radius of the closing alone, in place of `radius`."""
    open: Length | None
    """The radius of the opening alone."""
    solid: Length | None
    """Adds all that a ball of this radius cannot reach from outside."""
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
    remesh: Length | None
    """Even triangles with edges of this length."""
    roi_edge: Literal["open", "cut", "outline"] | None
    """The bone goes on past `roi`, was masked by it, or ends at it. Default: guessed."""
    compartments: bool
    """With `morphometry`: finds the cortical and trabecular compartments, and adds the summary's `cortical`."""
    cortical_roi: object
    """The cortical compartment, beside `roi` for the trabecular one."""
    sections: bool
    """Measures sections across the long axis, for `Mesh.sections`."""
    expect_genus: int | None
    dice_tolerance: Length
    min_dice: float | None
    """A Dice below this is a `low_dice` finding."""
    image: object
    """The scan under the mask. Its values within the object are the summary's `image`, and the report shows it."""
    threads: int | None
    """Default: all cores. Results do not depend on it."""
    memory: float | None
    """In GB. Work that would need more raises `MemoryError` before it starts. Default: what is free."""
    progress: Callable[[str], object] | None
    """Called with the name of each step before it begins. The names may change. An exception cancels the work."""


def _warn(texts: Iterable[str], depth: int = 1) -> None:
    """Blames the user's line, which is `depth` calls above the caller."""
    for text in texts:
        warnings.warn(text, SegmeshWarning, stacklevel=2 + depth)


def _number(mask: _native.Segmentation) -> int:
    label = mask.label()
    assert label is not None
    return label


def _surface(source: object, **options: Any) -> Mesh:
    case, _ = _cases.one(source, options)
    result = Mesh(_native.Surface(*case), is_simpleitk(source))
    _warn(result.summary["warnings"], depth=2)
    return result


def _alone(case: _cases.Case) -> _native.Surface | str:
    """Its surface, or why no voxel is left."""
    try:
        return _native.Surface(*case)
    except _native.EmptyError as error:
        return str(error)


def info(source: object) -> dict[str, Any]:
    """What a source holds, without meshing it.

    `dims`, `spacing_mm`, `affine` and `space` give its grid, as x, y, z. `spacing_mm` is None if a file gives no
    voxel size. `labels` lists each label's `label`, `name` and `voxels`. A grey image or a probability map has
    no labels, and its least and greatest value are its `range`, which is otherwise None.
    """
    return dict(json.loads(describe(source).json()))


def mesh(
    source: object,
    *,
    morphometry: bool = False,
    maps: bool = False,
    roi: object = None,
    reference: object = None,
    reference_label: Labels | None = None,
    reference_threshold: float | str | None = None,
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
    return _surface(
        source, reference_label=reference_label, reference_threshold=reference_threshold, **analyses, **options
    )


def mesh_each(
    source: object,
    *,
    morphometry: bool = False,
    maps: bool = False,
    roi: object = None,
    reference: object = None,
    joint: bool = False,
    **options: "Unpack[Options]",
) -> dict[int, Mesh]:
    """As `mesh`, for each label by itself, or for each of `label`. The keys are their numbers, in ascending order.

    Their findings include those between labels. Each is compared with the same label of `reference`. One that cleaning
    erases, or that only the reference has, is left out with a warning, so use `compare_each` for a mean Dice.

    With `joint`, labels that touch have the same vertices and triangles there, and each summary lists its `contacts`.
    """
    analyses = {"morphometry": morphometry, "maps": maps, "roi": roi, "reference": reference}
    labelled = _cases.each(source, {**analyses, **options})
    meshes = {}
    surfaces = _native.joint(labelled.cases) if joint else map(_alone, labelled.cases)
    for (mask, _), surface in zip(labelled.cases, surfaces, strict=True):
        label = _number(mask)
        if isinstance(surface, str):
            texts = [surface]
        else:
            meshes[label] = Mesh(surface, is_simpleitk(source))
            texts = meshes[label].summary["warnings"]
        _warn(f"Label {label}: {text}" for text in texts)
    if not joint and (touching := _native.touching([one._surface for one in meshes.values()])):
        _warn([touching])
    _warn(
        f"Label {_number(mask)}: Only the reference has it: Dice is 0, as compare_each() gives."
        for mask in labelled.missed
    )
    if not meshes:
        raise ValueError(
            "cleaning erased every label. Use a smaller `radius`, or 0."
            if labelled.cases
            else "the source has none of the labels. Use compare_each() to score it."
        )
    return meshes


def signed_distance(mask: object, *, band: float | None = None, **options: "Unpack[Options]") -> NDArray[np.float32]:
    """The distance in mm from each voxel to the surface: negative inside, and never zero.

    `mask` is as `mesh`'s source, and may have two axes. The result has the axis order of the mask's
    own array: z, y, x for a SimpleITK image, as `GetArrayFromImage` gives it, and else x, y, z.
    With `band`, it is solved only up to that many mm, and clamped beyond.
    """
    case, flat = _cases.one(mask, {"band": band, **options}, may_be_flat=True)
    distances, texts = _native.signed_distance(*case)
    _warn(texts)
    distances = distances[..., 0] if flat else distances
    return distances.T if is_simpleitk(mask) else distances


def morphometry(source: object, *, roi: object = None, **options: "Unpack[Options]") -> dict[str, Any]:
    """The bone indices within `roi`, which is a mask on the same grid, or else within the whole image.

    With compartments they are the trabecular one's, and the key `cortical` holds the cortical one's. A solid bone
    has only that.
    """
    summary = _surface(source, morphometry=True, roi=roi, **options).summary
    return dict(summary.get("morphometry", {})) | {key: summary[key] for key in ["cortical"] if key in summary}


def compare(
    source: object,
    reference: object,
    *,
    reference_label: Labels | None = None,
    reference_threshold: float | str | None = None,
    **options: "Unpack[Options]",
) -> dict[str, Any]:
    """Dice, and the distances between the two surfaces in world space. Only `source` is cleaned.

    `reference_label` picks the reference's labels, or is `"all"`. By default they are `source`'s. `threshold` and
    `spacing` are the reference's too only where they fit it, and `reference_threshold` gives it its own.
    """
    own = {"reference_label": reference_label, "reference_threshold": reference_threshold}
    return dict(_surface(source, reference=reference, **own, **options).summary["comparison"])


def compare_each(source: object, reference: object, **options: "Unpack[Options]") -> list[dict[str, Any]]:
    """As `compare`, with a dict for each label of either, which also has its `label`.

    A label that only one of the two has, or that cleaning erases, has Dice 0, and None for the distances.
    """
    labelled = _cases.each(source, {"reference": reference, **options})
    missed, rows = [(_number(mask), mask) for mask in labelled.missed], []
    for mask, settings in labelled.cases:
        try:
            summary = json.loads(_native.Surface(mask, settings).summary)
            rows.append({"label": _number(mask), **summary["comparison"]})
            texts = summary["warnings"]
        except _native.EmptyError as error:
            missed += [] if settings["reference"] is None else [(_number(mask), settings["reference"])]
            texts = [str(error)]
        _warn(f"Label {_number(mask)}: {text}" for text in texts)
    rows += [{"label": label, **json.loads(_native.missed(mask, labelled.settings))} for label, mask in missed]
    return sorted(rows, key=lambda row: row["label"])


def check_together(
    structures: Mapping[str, object], *, spacing: ArrayLike | None = None, affine: ArrayLike | None = None
) -> dict[str, list[dict[str, Any]]]:
    """The findings between one subject's structures, given as sources by name, such as `"vertebrae_L3"`.

    They are overlaps, mixed labels, and faults of order and side. An empty mask has none of its own. For a label map,
    `mesh_each` makes these checks.
    """
    masks = {}
    for name, source in structures.items():
        with contextlib.suppress(_native.EmptyError):
            masks[name] = load(source, spacing, affine)[0][0].named(name)
    found = dict(zip(masks, _native.check_together(list(masks.values())), strict=True))
    return {name: json.loads(found[name].json()) if name in found else [] for name in structures}
