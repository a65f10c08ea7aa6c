"""Paths, arrays, nibabel images and SimpleITK images, each as a mask with its geometry."""

import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import Info, Segmentation

Labels = int | str | Iterable[int | str]
MM_PER_UNIT = {"meter": 1e3, "micron": 1e-3}


@dataclass
class Volume:
    """Voxels in the order of the affine's columns, with two or three axes."""

    voxels: NDArray[Any]
    affine: NDArray[np.float64]
    space: str = "ras"


@dataclass
class Threshold:
    """A value, `"otsu"` or a density, and how to apply it."""

    level: float | str
    blur: str | None
    binary: bool


def take_threshold(options: dict[str, Any]) -> Threshold | None:
    level, blur, binary = (options.pop(name, None) for name in ("threshold", "blur", "binary"))
    if level is None and blur is not None:
        raise ValueError("a blur leaves no labels, so it needs a threshold")
    return None if level is None else Threshold(level, None if blur is None else str(blur), bool(binary))


def is_simpleitk(source: object) -> bool:
    module = sys.modules.get("SimpleITK")
    return module is not None and isinstance(source, module.Image)


def is_nibabel(source: object) -> bool:
    return hasattr(source, "dataobj") and hasattr(source, "affine")


def has_geometry(source: object) -> bool:
    return isinstance(source, str | os.PathLike) or is_simpleitk(source) or is_nibabel(source)


def as_list(label: Labels | None) -> list[int | str] | None:
    if label is None:
        return None
    return [label] if isinstance(label, str) or not isinstance(label, Iterable) else list(label)


def from_simpleitk(image: Any) -> Volume:
    size = image.GetDimension()
    if size > 3 or image.GetNumberOfComponentsPerPixel() > 1:
        raise ValueError("the SimpleITK image must have two or three axes, and one value a voxel")
    affine = np.eye(4)
    affine[:size, :size] = np.reshape(image.GetDirection(), (size, size)) * image.GetSpacing()
    affine[:size, 3] = image.GetOrigin()
    return Volume(sys.modules["SimpleITK"].GetArrayViewFromImage(image).T, affine, "lps")


def from_nibabel(image: Any) -> Volume:
    voxels, header = np.asanyarray(image.dataobj), image.header
    if all(length == 1 for length in voxels.shape[3:]):
        voxels = voxels.reshape(voxels.shape[:3])
    affine = np.array(header.get_best_affine() if image.affine is None else image.affine, float)
    if hasattr(header, "get_xyzt_units"):
        affine[:3] *= MM_PER_UNIT.get(header.get_xyzt_units()[0], 1.0)
    return Volume(voxels, affine)


def sizes(spacing: ArrayLike, count: int) -> NDArray[np.float64]:
    values = np.array(spacing, float)
    if values.shape not in ((), (count,)) or not np.all(np.isfinite(values) & (values > 0)):
        raise ValueError(f"spacing must be one size above zero, or {count}, not {spacing!r}")
    return np.array(np.broadcast_to(values, count))


def native_voxels(voxels: NDArray[Any]) -> NDArray[Any]:
    """Copies only what Rust cannot read in place."""
    voxels = np.ma.filled(voxels, 0)
    if voxels.dtype == np.bool_:
        return voxels.view(np.uint8)
    if voxels.dtype.kind == "f" and voxels.dtype.itemsize not in (4, 8):
        return voxels.astype(np.float64)
    return np.require(voxels, voxels.dtype.newbyteorder("="), "A")


def volume_of(source: object, spacing: ArrayLike | None, affine: ArrayLike | None) -> Volume:
    if is_simpleitk(source):
        volume = from_simpleitk(source)
    elif is_nibabel(source):
        volume = from_nibabel(source)
    else:
        volume = Volume(np.asanyarray(source), np.eye(4) if affine is None else np.array(affine, float))
    count = volume.voxels.ndim
    if count not in (2, 3):
        raise ValueError(f"a segmentation has three axes, or two, and this one has shape {volume.voxels.shape}")
    if volume.affine.shape != (4, 4):
        raise ValueError(f"affine must have shape (4, 4), not {volume.affine.shape}")
    axes = volume.affine[:3, :count]
    if spacing is not None:
        axes *= sizes(spacing, count) / np.linalg.norm(axes, axis=0)
    if count == 2:
        # One slice continues without end, which makes the problem flat. This thickness keeps a voxel's mean size.
        across = np.cross(axes[:, 0], axes[:, 1])
        volume.affine[:3, 2] = across / np.sqrt(np.linalg.norm(across))
    return volume


def for_native(volume: Volume) -> tuple[NDArray[Any], list[list[float]], str]:
    return np.atleast_3d(native_voxels(volume.voxels)), volume.affine[:3].tolist(), volume.space


def voxel_size(spacing: ArrayLike | None) -> list[float] | None:
    return None if spacing is None else sizes(spacing, 3).tolist()


def describe(source: object, spacing: ArrayLike | None = None, affine: ArrayLike | None = None) -> Info:
    if isinstance(source, str | os.PathLike):
        return Info.read(source, voxel_size(spacing))
    return Info.from_array(*for_native(volume_of(source, spacing, affine)))


def load(
    source: object,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    label: Labels | None = None,
    threshold: Threshold | None = None,
    each: bool = False,
) -> tuple[list[Segmentation], bool]:
    """A mask for `each` label or one in all, and whether the source has only two axes."""
    if label is not None and threshold is not None:
        raise ValueError("give label or threshold, not both")
    if affine is not None and (spacing is not None or has_geometry(source)):
        raise ValueError("affine is only for an array, and in place of spacing")
    labels = as_list(label)
    if isinstance(source, str | os.PathLike):
        return Segmentation.read(source, voxel_size(spacing), labels, threshold, each), False
    volume = volume_of(source, spacing, affine)
    return Segmentation.from_array(*for_native(volume), labels, threshold, each), volume.voxels.ndim == 2
