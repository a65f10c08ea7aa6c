"""Measures surface and curvature errors on analytic shapes, beside 3D Slicer's recipe, and prints Markdown tables."""

import argparse
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import vtk
from numpy.typing import NDArray
from vtk.util.numpy_support import vtk_to_numpy

import phantoms
import slicer_recipe

Floats = NDArray[np.float64]
POSES = 5
EXTENT = 64
# Each is a ring of one radius thickened by another, in mm, and the voxels' size.
SHAPES = {
    "Ball, r = 25": (0, 25, (1, 1, 1)),
    "Ball, r = 8": (0, 8, (1, 1, 1)),
    "Torus, 20 and 8": (20, 8, (1, 1, 1)),
    "Torus, 20 and 2.5": (20, 2.5, (1, 1, 1)),
    "Ball, r = 22, in 0.8 × 0.8 × 2.5 voxels": (0, 22, (0.8, 0.8, 2.5)),
}


def centres(counts: tuple[int, ...], spacing: tuple[float, ...]) -> Floats:
    """The x, y, z of each voxel of an image indexed z, y, x."""
    return np.asarray(np.moveaxis(np.indices(counts[::-1])[::-1], 0, -1) * spacing, np.float64)


def torus(points: Floats, major: float, minor: float, seed: int) -> tuple[Floats, Floats, Floats]:
    """The signed distance to a torus in a seeded pose, and H and K at each point's foot."""
    rng = np.random.default_rng(seed)
    local = (points - EXTENT / 2 - rng.random(3)) @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
    outwards = np.hypot(local[..., 0], local[..., 1]) - major
    from_ring = np.hypot(outwards, local[..., 2])
    around = outwards / (major * from_ring + minor * outwards)
    return from_ring - minor, (1 / minor + around) / 2, around / minor


def segmesh(binary: Path, mask: phantoms.Mask, spacing: tuple[float, ...], *options: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        source, out = phantoms.save(mask, spacing, Path(folder) / "in.mha"), Path(folder) / "m.vtp"
        subprocess.run([binary, source, "--out", out, "--quiet", *options], check=True)
        reader = vtk.vtkXMLPolyDataReader()
        reader.SetFileName(str(out))
        reader.Update()
        return reader.GetOutput()


def scalar(mesh: Any, *names: str) -> Floats:
    return np.array(vtk_to_numpy(next(filter(None, map(mesh.GetPointData().GetArray, names)))), np.float64)


def errors(mesh: Any, major: float, minor: float, seed: int) -> list[float]:
    """Area-weighted RMS errors: of the position in mm, and of H and K in per cent of their own RMS."""
    points = vtk_to_numpy(mesh.GetPoints().GetData()).astype(float)
    triangles = vtk_to_numpy(mesh.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    a, b, c = points[triangles.T]
    weights = np.bincount(triangles.ravel(), np.linalg.norm(np.cross(b - a, c - a), axis=1).repeat(3))

    def rms(values: Floats) -> float:
        return float(np.sqrt(np.average(values**2, weights=weights)))

    distance, mean, gaussian = torus(points, major, minor, seed)
    found = scalar(mesh, "mean_curvature", "Mean_Curvature"), scalar(mesh, "gaussian_curvature", "Gauss_Curvature")
    return [rms(distance), 100 * rms(found[0] - mean) / rms(mean), 100 * rms(found[1] - gaussian) / rms(gaussian)]


def shapes(binary: Path) -> None:
    print("| Shape | `smooth` | `sweep` | Slicer's recipe |\n|---|---|---|---|")
    for name, (major, minor, spacing) in SHAPES.items():
        points, found = centres(tuple(int(EXTENT / h) for h in spacing), spacing), []
        for seed in range(POSES):
            mask = np.ascontiguousarray(torus(points, major, minor, seed)[0] < 0)
            meshes = [segmesh(binary, mask, spacing, "--method", method) for method in ("smooth", "sweep")]
            found.append([errors(mesh, major, minor, seed) for mesh in (*meshes, slicer_recipe.surface(mask, spacing))])
        print(f"| {name} | " + " | ".join("{:.3f}, {:.1f}%, {:.0f}%".format(*e) for e in np.mean(found, axis=0)) + " |")


def cuts(binary: Path) -> None:
    depths, radius = (0, 1, 2, 3, 5, 8), 10
    print("\n| Slant | " + " | ".join(map(str, depths)) + " |\n|" + "---|" * (len(depths) + 1))
    x, y, z = np.moveaxis(centres((64, 40, 30), (1, 1, 1)) - (32.3, 19.8, 15), -1, 0)
    for degrees in (0, 15, 35):
        angle = np.radians(degrees)
        mesh = segmesh(binary, np.hypot(x * np.cos(angle) - z * np.sin(angle), y) < radius, (1, 1, 1))
        depth = np.round(14.5 - abs(vtk_to_numpy(mesh.GetPoints().GetData())[:, 2] - 14.5))
        error = np.where(scalar(mesh, "cap") > 0, np.nan, 2 * radius * scalar(mesh, "mean_curvature") - 1)
        print(
            f"| {degrees}° | " + " | ".join(f"{np.sqrt(np.nanmean(error[depth == d] ** 2)):.0%}" for d in depths) + " |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=Path("target/release/segmesh"))
    arguments = parser.parse_args()
    shapes(arguments.binary)
    cuts(arguments.binary)
