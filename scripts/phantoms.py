"""Generated masks for the benchmarks, indexed z, y, x."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


def waves(side: int, length: float, level: float, slices: int | None = None) -> Mask:
    """Where a sum of plane waves, all of about `length` voxels, exceeds `level` standard deviations."""
    count, rng = 64, np.random.default_rng(0)
    directions = rng.normal(size=(count, 3))
    numbers = directions / np.linalg.norm(directions, axis=1, keepdims=True) * rng.uniform(0.6, 1.4, (count, 1))
    z, y, x = (np.exp(2j * np.pi / length * np.outer(np.arange(side), k)).astype(np.complex64) for k in numbers.T)
    z *= np.exp(2j * np.pi * rng.random(count))
    mask = np.empty((slices or side, side, side), np.bool_)
    for plane, phases in zip(mask, z[:slices], strict=True):
        plane[:] = ((y * phases) @ x.T).real > level * np.sqrt(count / 2)
    return mask


def trabecular(side: int, slices: int | None = None) -> Mask:
    """A fifth is bone, in struts about 8 voxels thick, as in micro-CT."""
    return waves(side, 28, 0.84, slices)


def bone() -> Mask:
    """A long, bumpy solid that fills much of its image."""
    z, y, x = np.ogrid[-1:1:256j, -1:1:160j, -1:1:192j]
    bumps = 0.1 * np.sin(7 * x + 1) * np.sin(6 * y) * np.cos(9 * z)
    return np.asarray((x * x + y * y) / (0.35 + 0.6 * z * z) + z**4 + bumps < 0.8)


def corners() -> Mask:
    """Two small balls in opposite corners of a large image."""
    mask = np.zeros((384, 384, 384), np.bool_)
    mask[4:44, 4:44, 4:44] = mask[-44:-4, -44:-4, -44:-4] = np.linalg.norm(np.indices((40,) * 3) - 19.4, axis=0) < 18
    return mask


def save(mask: Mask, spacing: float | Sequence[float], path: Path) -> Path:
    image = sitk.GetImageFromArray(mask.view(np.uint8))
    image.SetSpacing(np.broadcast_to(spacing, 3).tolist())
    sitk.WriteImage(image, path)
    return path
