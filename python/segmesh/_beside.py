"""The region, the reference and the scan that go with a source."""

import os
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import EmptyError, Info, Scan, Segmentation
from ._source import (
    Labels,
    Threshold,
    as_list,
    describe,
    for_native,
    has_geometry,
    is_simpleitk,
    load,
    native_voxels,
    volume_of,
    voxel_size,
)

Lacking = dict[int | str | None, EmptyError]


def load_present(
    read: Callable[[Labels | None], list[Segmentation]], label: Labels | None
) -> tuple[list[Segmentation], Lacking]:
    """The masks of those labels that there are, and the error for each that there is not."""
    labels = as_list(label)
    try:
        return read(labels), {}
    except EmptyError as error:
        if labels is None:
            return [], {None: error}
    masks: list[Segmentation] = []
    lacking: Lacking = {}
    for one in labels:
        try:
            masks += read(one)
        except EmptyError as error:
            lacking[one] = error
    return sorted(masks, key=lambda mask: mask.label() or 0), lacking


class Beside:
    """Loads other images to go with `first`. A bare array lies on its grid, with the axis order of its array."""

    def __init__(self, first: object, spacing: ArrayLike | None, affine: ArrayLike | None) -> None:
        self.first, self.spacing, self.affine = first, spacing, affine

    @cached_property
    def as_saved(self) -> Info:
        return describe(self.first)

    def on_grid(self, source: object) -> tuple[NDArray[Any], list[list[float]], str]:
        voxels = native_voxels(np.asanyarray(source))
        voxels = voxels.T if is_simpleitk(self.first) else voxels
        shape, affine, space = self.grid
        if voxels.shape != tuple(shape):
            raise ValueError(
                f"a second array must have the segmentation's shape, {tuple(shape)} as x, y, z, not {voxels.shape}"
            )
        return voxels, affine, space

    @cached_property
    def grid(self) -> tuple[list[int], list[list[float]], str]:
        return describe(self.first, self.spacing, self.affine).grid()

    def spacing_for(self, source: object) -> ArrayLike | None:
        """The caller's, if it mends this header as it does the first's."""
        return self.spacing if self.spacing is not None and self.as_saved.shares_spacing(describe(source)) else None

    def threshold_for(self, source: object, threshold: Threshold) -> Threshold | None:
        """The first's, if it fits these values too."""
        return threshold if self.as_saved.passes_on(threshold, describe(source)) else None

    def region(self, source: object) -> Segmentation:
        if has_geometry(source):
            return load(source, self.spacing)[0][0]
        return Segmentation.from_array(*self.on_grid(source), None, None, False)[0]

    def reference(
        self, source: object, label: Labels | None, threshold: Threshold | None, each: bool
    ) -> list[Segmentation]:
        if has_geometry(source):
            return load(source, self.spacing_for(source), None, label, threshold, each)[0]
        return Segmentation.from_array(*self.on_grid(source), as_list(label), threshold, each)

    def scan(self, source: object) -> Scan:
        if isinstance(source, str | os.PathLike):
            return Scan.read(source, voxel_size(self.spacing_for(source)))
        if has_geometry(source):
            return Scan.from_array(*for_native(volume_of(source, self.spacing_for(source), None)))
        return Scan.from_array(*self.on_grid(source))
