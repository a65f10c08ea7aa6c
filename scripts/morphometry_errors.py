"""Prints the table of errors in docs/morphometry.md.

Plates, rods and balls of known thickness are sampled at voxel centres in seeded random poses, and
measured by segmesh and by the voxel-based package localthickness.
"""

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import localthickness
import nibabel
import numpy as np
from numpy.typing import NDArray

THICKNESSES = (2, 3, 4, 6, 10, 20)  # voxels
POSES = 8
# BS/BV is this number over the thickness, and SMI is the second.
TRUTH = {"plates": (2, 0), "rod": (4, 3), "ball": (6, 4)}

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Errors:
    """In percent of the truth, but for SMI, which is a difference."""

    thickness: float
    peer_thickness: float
    surface: float
    smi: float
    number: float | None
    """Of the direct Tb.N, for plates alone."""


def phantom(shape: str, thickness: int, rng: np.random.Generator) -> Mask:
    """Plates, with gaps as wide, and the rod run through the image. The ball lies within it."""
    side = {"plates": max(48, 5 * thickness), "rod": max(48, 4 * thickness), "ball": thickness + 12}[shape]
    points = np.moveaxis(np.indices((side,) * 3), 0, -1) - side / 2 + rng.random(3)
    axis = rng.normal(size=3)
    axis /= np.linalg.norm(axis)
    if shape == "plates":
        return np.asarray((points @ axis / thickness + 2 * rng.random()) % 2 < 1)
    away = np.cross(points, axis) if shape == "rod" else points
    return np.asarray(np.linalg.norm(away, axis=-1) < thickness / 2)


def indices(program: str, mask: Mask) -> Any:
    with tempfile.TemporaryDirectory() as name:
        image = Path(name, "phantom.nii")
        nibabel.Nifti1Image(mask.astype(np.uint8), np.eye(4)).to_filename(image)
        command = [program, str(image), "--morphometry", "--quiet", "--out", str(image.with_suffix(".ply"))]
        subprocess.run(command, check=True)
        return json.loads(image.with_suffix(".json").read_text(encoding="utf-8"))["objects"][0]["morphometry"]


def errors(program: str, shape: str, thickness: int, rng: np.random.Generator) -> Errors:
    mask = phantom(shape, thickness, rng)
    found = indices(program, mask)
    # The peer gives radii.
    peer = 2 * float(localthickness.local_thickness(mask)[mask].mean())
    surface, smi = TRUTH[shape]
    return Errors(
        thickness=100 * (found["tb_th_mm"] / thickness - 1),
        peer_thickness=100 * (peer / thickness - 1),
        surface=100 * (found["bs_bv_per_mm"] * thickness / surface - 1),
        smi=found["smi"] - smi,
        number=100 * (found["tb_n_direct_per_mm"] * 2 * thickness - 1) if shape == "plates" else None,
    )


def cell(values: list[float], digits: int) -> str:
    """The mean, and in brackets the worst."""
    mean, worst = (round(value, digits) + 0.0 for value in (sum(values) / len(values), max(values, key=abs)))
    return f"{mean:+.{digits}f} ({worst:+.{digits}f})".replace("-", "\N{MINUS SIGN}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", nargs="?", default="target/release/segmesh", help="the segmesh to run")
    program = parser.parse_args().program
    rng = np.random.default_rng(0)
    print("| Shape | Voxels thick | Tb.Th, % | `localthickness`, % | BS/BV, % | SMI | Direct Tb.N, % |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    for shape in TRUTH:
        for thickness in THICKNESSES:
            runs = [errors(program, shape, thickness, rng) for _ in range(POSES)]
            numbers = [run.number for run in runs if run.number is not None]
            cells = [
                cell([run.thickness for run in runs], 1),
                cell([run.peer_thickness for run in runs], 1),
                cell([run.surface for run in runs], 1),
                cell([run.smi for run in runs], 2),
                cell(numbers, 1) if numbers else "",
            ]
            print(f"| {shape} | {thickness} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
