"""Measures surface and curvature errors on shapes of known curvature, beside two peers, and prints Markdown tables."""

import argparse
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import vtk
from scipy import ndimage
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

import known_shapes as shapes
import phantoms
import slicer_recipe
from known_shapes import Floats, Shape, Spacing
from phantoms import Mask

# The calibration of the fit has the seeds below this.
SEEDS = range(1000, 1003)
CUBIC, THICK = (1.0, 1.0, 1.0), (0.8, 0.8, 2.5)
# Widths of the Gaussian blur, in mm.
BLURS = (1.5, 2, 3, 4, 6)

Fault = Callable[[Shape, int], tuple[Mask, Spacing]]


def exact(spacing: Spacing) -> Fault:
    return lambda shape, _: (shape.sampled(spacing) < 0, spacing)


def noisy(size: float) -> Fault:
    return lambda shape, seed: ((levels := shape.sampled(CUBIC)) < size * shapes.noise(levels.shape, 0.8, seed), CUBIC)


def jittered(shape: Shape, seed: int) -> tuple[Mask, Spacing]:
    levels = shape.sampled(CUBIC)
    return levels < 0.3 * shapes.jitter(levels.shape, seed), CUBIC


def upsampled(shape: Shape, _: int) -> tuple[Mask, Spacing]:
    return shapes.upsampled(shape.sampled((2.2, 2.2, 2.2)) < 0, (2.75, 2.75, 2.75)), (0.8, 0.8, 0.8)


FAULTS: dict[str, Fault] = {
    "Exact": exact(CUBIC),
    "Noise of 0.1 mm": noisy(0.1),
    "Noise of 0.25 mm": noisy(0.25),
    "Slice jitter of 0.3 mm": jittered,
    "0.8 × 0.8 × 2.5 mm": exact(THICK),
    "Upsampled, 2.2 to 0.8 mm": upsampled,
}


def segmesh(binary: Path, mask: Mask, spacing: Spacing, *options: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        source, out = phantoms.save(mask, spacing, Path(folder) / "in.mha"), Path(folder) / "m.vtp"
        subprocess.run([binary, source, "--out", out, "--quiet", *options], check=True, capture_output=True)
        reader = vtk.vtkXMLPolyDataReader()
        reader.SetFileName(str(out))
        reader.Update()
        return reader.GetOutput()


def scalar(mesh: Any, *names: str) -> Floats:
    return np.array(vtk_to_numpy(next(filter(None, map(mesh.GetPointData().GetArray, names)))), np.float64)


def points(mesh: Any) -> Floats:
    return np.array(vtk_to_numpy(mesh.GetPoints().GetData()), np.float64)


def volume_of(values: Any, spacing: Spacing) -> Any:
    volume = vtk.vtkImageData()
    volume.SetDimensions(values.shape[::-1])
    volume.SetSpacing(spacing)
    volume.GetPointData().SetScalars(numpy_to_vtk(values.astype(np.float32).ravel(), deep=True))
    return volume


def blurred(mask: Mask, spacing: Spacing, width: float) -> Any:
    """The half level of a blurred mask, with the curvature of the blurred values' level sets."""
    field = ndimage.gaussian_filter(mask.astype(np.float32), width / np.array(spacing[::-1]))
    edges = vtk.vtkFlyingEdges3D()
    edges.SetInputData(volume_of(field, spacing))
    edges.SetValue(0, 0.5)
    edges.Update()
    mesh, gradient = edges.GetOutput(), np.array(np.gradient(field, *spacing[::-1]))
    at = (points(mesh) / spacing).T[::-1]
    normals = -gradient / (np.linalg.norm(gradient, axis=0) + 1e-12)
    turning = [[ndimage.map_coordinates(x, at, order=1) for x in np.gradient(part, *spacing[::-1])] for part in normals]
    for name, values in zip(
        ("mean_curvature", "gaussian_curvature"), shapes.curvatures(np.array(turning).T), strict=True
    ):
        array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
        array.SetName(name)
        mesh.GetPointData().AddArray(array)
    return mesh


def errors(mesh: Any, shape: Shape) -> list[float]:
    """RMS errors over the area: of the position in mm, and of H and K in per cent of their own RMS."""
    triangles = vtk_to_numpy(mesh.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    a, b, c = points(mesh)[triangles.T]
    areas = np.bincount(triangles.ravel(), np.linalg.norm(np.cross(b - a, c - a), axis=1).repeat(3))
    picks = np.random.default_rng(0).choice(len(areas), 4000, p=areas / areas.sum())
    # A blur that is far too wide leaves the shape, and has no errors.
    with np.errstate(all="ignore"):
        distance, *truths = shape.truth(points(mesh)[picks])
    found = scalar(mesh, "mean_curvature", "Mean_Curvature"), scalar(mesh, "gaussian_curvature", "Gauss_Curvature")
    shares = [np.linalg.norm(own[picks] - true) / np.linalg.norm(true) for own, true in zip(found, truths, strict=True)]
    return [float(np.sqrt(np.mean(distance**2))), *(100 * float(share) for share in shares)]


def cell(found: Floats) -> str:
    return "{:.3f}, {:.1f}%, {:.0f}%".format(*found)


def row(binary: Path, shape: Shape, fault: Fault) -> str:
    found = []
    for seed in SEEDS:
        mask, spacing = fault(posed := shape.posed(seed), seed)
        mask, options = np.ascontiguousarray(mask), ((), ("--tolerance", "auto"), ("--curvature-scale", "0"))
        meshes = [
            *(segmesh(binary, mask, spacing, *option) for option in options),
            slicer_recipe.surface(mask, spacing),
        ]
        found.append([errors(mesh, posed) for mesh in (*meshes, *(blurred(mask, spacing, width) for width in BLURS))])
    default, fitted, own, slicer, *blurs = np.mean(found, axis=0)
    best = int(np.nanargmin([blur[1] for blur in blurs]))
    return f"{cell(default)} | {fitted[0]:.3f} | {own[1]:.0f}% | {cell(slicer)} | {cell(blurs[best])} at {BLURS[best]}"


def table(binary: Path, named: dict[str, Shape]) -> None:
    print("| Shape | Mask | segmesh | Fitted | Own H | Slicer's recipe | Best blur |\n" + "|---" * 7 + "|")
    for name, shape in named.items():
        for first, (kind, fault) in zip([name] + [""] * len(FAULTS), FAULTS.items(), strict=False):
            print(f"| {first} | {kind} | {row(binary, shape, fault)} |", flush=True)


def cuts(binary: Path) -> None:
    depths, radius = (0, 1, 2, 3, 5, 8), 10
    print("\n| Slant | " + " | ".join(map(str, depths)) + " |\n|" + "---|" * (len(depths) + 1))
    z, y, x = np.indices((30, 40, 64)) - np.reshape((15, 19.8, 32.3), (3, 1, 1, 1))
    for degrees in (0, 15, 35):
        angle = np.radians(degrees)
        mesh = segmesh(binary, np.hypot(x * np.cos(angle) - z * np.sin(angle), y) < radius, (1, 1, 1))
        depth = np.round(14.5 - abs(points(mesh)[:, 2] - 14.5))
        error = np.where(scalar(mesh, "cap") > 0, np.nan, 2 * radius * scalar(mesh, "mean_curvature") - 1)
        print(
            f"| {degrees}° | " + " | ".join(f"{np.sqrt(np.nanmean(error[depth == d] ** 2)):.0%}" for d in depths) + " |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=Path("target/release/segmesh"))
    parser.add_argument("bones", nargs="*", help="NIfTI masks, as FILE or FILE=LABEL")
    arguments = parser.parse_args()
    known = {"Ball": shapes.torus(0, 25), "Torus": shapes.torus(20, 8), "Knob and pit": shapes.knobbed(24, 4, 4)}
    table(arguments.binary, known | {Path(source).name: shapes.bone(source, 2) for source in arguments.bones})
    cuts(arguments.binary)
