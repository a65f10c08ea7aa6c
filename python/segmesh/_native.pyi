from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

__version__: str

class Segmentation:
    @staticmethod
    def read(
        path: str | PathLike[str],
        spacing: Sequence[float] | None,
        labels: Sequence[int | str] | None,
        threshold: float | None,
    ) -> Segmentation: ...
    @staticmethod
    def from_array(
        voxels: NDArray[Any],
        affine: Sequence[Sequence[float]],
        own_space: str,
        labels: Sequence[int | str] | None,
        threshold: float | None,
    ) -> Segmentation: ...
    def grid(self) -> tuple[list[int], list[list[float]], str]: ...
    def in_space(self, name: str) -> Segmentation: ...

class Surface:
    def __init__(self, object: Segmentation, options: Mapping[str, object]) -> None: ...
    def array(self, name: str) -> NDArray[Any] | None: ...
    def space(self) -> str: ...
    def summary(self) -> str: ...
    def save(self, path: str | PathLike[str]) -> None: ...

def signed_distance(object: Segmentation, options: Mapping[str, object]) -> NDArray[np.float32]: ...
def main(arguments: Sequence[str]) -> int: ...
