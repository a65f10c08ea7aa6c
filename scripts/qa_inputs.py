"""Reading segmentations and running segmesh, for the scripts that measure the rates of findings."""

import json
import subprocess
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import SimpleITK
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Affine = NDArray[np.float64]
Random = np.random.Generator
Json = dict[str, Any]


def images(path: Path) -> list[Path]:
    """The NIfTI and NRRD files in a folder, or else the path itself."""
    suffixes = (".nii", ".nii.gz", ".nrrd")
    return sorted(file for file in path.iterdir() if file.name.endswith(suffixes)) if path.is_dir() else [path]


def read(path: Path) -> tuple[NDArray[np.uint16], Affine]:
    """The labels, and the affine to RAS."""
    if path.suffix == ".nrrd":
        image, affine = SimpleITK.ReadImage(path), np.eye(4)
        affine[:3] = np.c_[np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing(), image.GetOrigin()]
        labels, affine = SimpleITK.GetArrayFromImage(image).T, np.diag([-1.0, -1.0, 1.0, 1.0]) @ affine
    else:
        nifti: Any = nibabel.load(path)
        labels, affine = np.asarray(nifti.dataobj), nifti.affine
    return np.rint(labels).astype(np.uint16), affine


def save(labels: NDArray[Any], affine: Affine, path: Path) -> Path:
    nibabel.save(nibabel.Nifti1Image(labels.astype(np.uint8), affine), path)
    return path


def run(program: str, source: Path, folder: Path, *options: str) -> list[Json]:
    """The summary of each structure, the empty ones last. `folder` takes the outputs."""
    command = [program, str(source), "--out-dir", str(folder), "--no-mesh", "--quiet", *options]
    subprocess.run(command, check=True, capture_output=True)
    (path,) = folder.rglob("*.json")
    summary = json.loads(path.read_text(encoding="utf-8"))
    return [*summary["objects"], *summary.get("empty", [])]


def share(count: int, total: int) -> str:
    return f"{count / total:.0%}" if total else ""
