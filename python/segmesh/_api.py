"""The package's functions."""

import warnings
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._mesh import Mesh
from ._source import Labels, is_simpleitk, load, load_beside

if TYPE_CHECKING:
    from typing_extensions import Unpack

Length = float | str


class SegmeshWarning(UserWarning):
    """Something to know before relying on a result. Its text is in the summary's `warnings` too."""


class Options(TypedDict, total=False):
    """The keywords that every function takes. They mean what the command's options do.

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
    iterations: int
    convergence: float | None
    decimate: Length | None
    max_triangles: int | None
    expect_genus: int | None
    dice_tolerance: Length
    threads: int | None
    """Default: all cores. Results do not depend on it."""


def _prepare(source: object, options: dict[str, Any]) -> tuple[_native.Segmentation, bool]:
    """Takes out of `options` those that describe the source, and loads it with any region and reference."""
    spacing, affine, space = (options.pop(name, None) for name in ("spacing", "affine", "space"))
    selection = {name: options.pop(name, None) for name in ("label", "threshold")}
    mask, flat = load(source, spacing, affine, **selection)
    if options.get("roi") is not None:
        options["roi"] = load_beside(options["roi"], source, mask, spacing)
    if (label := options.pop("reference_label", None)) is not None:
        selection = {} if isinstance(label, str) and label == "all" else {"label": label}
    if options.get("reference") is not None:
        options["reference"] = load_beside(options["reference"], source, mask, spacing, **selection)
    return mask if space is None else mask.in_space(space), flat


def _surface(source: object, **options: Any) -> Mesh:
    mask, flat = _prepare(source, options)
    if flat:
        raise ValueError("a surface needs a 3D segmentation, and this one has two axes")
    result = Mesh(_native.Surface(mask, options))
    for text in result.summary["warnings"]:
        warnings.warn(text, SegmeshWarning, stacklevel=3)
    return result


def mesh(
    source: object,
    *,
    morphometry: bool = False,
    roi: object = None,
    reference: object = None,
    reference_label: Labels | None = None,
    **options: "Unpack[Options]",
) -> Mesh:
    """Cleans a segmentation, and meshes and measures its surface.

    `source` is a path, a nibabel image, a SimpleITK image, or an array indexed `[i, j, k]` in any
    memory order. `morphometry` and `reference` add their results to the summary and to the vertices.
    See `Options` for the other keywords.

    Raises `ValueError` for a bad segmentation or option, `OSError` for a file that cannot be read,
    and `MemoryError` for work that would not fit.
    """
    return _surface(
        source, morphometry=morphometry, roi=roi, reference=reference, reference_label=reference_label, **options
    )


def signed_distance(mask: object, **options: "Unpack[Options]") -> NDArray[np.float32]:
    """The distance in mm from each voxel to the surface: negative inside, and never zero.

    `mask` is as `mesh`'s source, and may have two axes. The result has the axis order of the mask's
    own array: z, y, x for a SimpleITK image, as `GetArrayFromImage` gives it, and else x, y, z.
    """
    settings: dict[str, Any] = dict(options)
    segmentation, flat = _prepare(mask, settings)
    distances = _native.signed_distance(segmentation, settings)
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
