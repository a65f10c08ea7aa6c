"""Measures surface and curvature errors on grey images of known shapes, and prints a Markdown table."""

import argparse
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import vtk
from scipy.special import expit, ndtr

import known_shapes as shapes
from accuracy import CUBIC, SEEDS, cell, errors, volume_of
from known_shapes import Floats, Shape, Spacing

# From the distance to the shape, and a seed, to values that are 0.5 on its surface.
Edge = Callable[[Floats, int], Floats]

IMAGES: dict[str, tuple[Spacing, Edge]] = {
    "Gaussian edge, σ = 0.8 mm": (CUBIC, lambda d, _: ndtr(-d / 0.8)),
    "That, in 8 bits": (CUBIC, lambda d, _: np.round(255 * ndtr(-d / 0.8)) / 255),
    "That, with 4% of noise": (CUBIC, lambda d, seed: ndtr(-d / 0.8) + 0.04 * shapes.noise(d.shape, 0.6, seed)),
    "Sharp softmax, 6 logits a mm": (CUBIC, lambda d, _: expit(-6 * d)),
    "Ramp over one voxel": (CUBIC, lambda d, _: np.clip(0.5 - d, 0, 1)),
    "0.8 × 0.8 × 4 mm, σ = 2 mm": ((0.8, 0.8, 4.0), lambda d, _: ndtr(-d / 2)),
}


def segmesh(binary: Path, volume: Any, *options: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        writer, reader = vtk.vtkMetaImageWriter(), vtk.vtkXMLPolyDataReader()
        writer.SetFileName(source := f"{folder}/in.mha")
        writer.SetInputData(volume)
        writer.Write()
        reader.SetFileName(out := f"{folder}/m.vtp")
        subprocess.run([binary, source, "--threshold", "0.5", "--out", out, *options], check=True, capture_output=True)
        reader.Update()
        return reader.GetOutput()


def marching_cubes(volume: Any) -> Any:
    source = vtk.vtkFlyingEdges3D()
    source.SetInputData(volume)
    source.SetValue(0, 0.5)
    for kind in (vtk.VTK_CURVATURE_GAUSS, vtk.VTK_CURVATURE_MEAN):
        source.Update()
        mesh, source = source.GetOutput(), vtk.vtkCurvatures()
        source.SetInputData(mesh)
        source.SetCurvatureType(kind)
    source.Update()
    return source.GetOutput()


def row(binary: Path, shape: Shape, spacing: Spacing, edge: Edge) -> str:
    found = []
    for seed in SEEDS:
        posed = shape.posed(seed)
        volume = volume_of(edge(posed.sampled(spacing), seed), spacing)
        meshes = segmesh(binary, volume), segmesh(binary, volume, "--binary"), marching_cubes(volume)
        found.append([errors(mesh, posed) for mesh in meshes])
    grey, plain, peer = np.mean(found, axis=0)
    return f"{cell(grey)} | {cell(plain)} | {peer[0]:.3f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=Path("target/release/segmesh"))
    binary = parser.parse_args().binary
    print("| Shape | Image | segmesh | `--binary` | Marching cubes |\n" + "|---" * 5 + "|")
    for name, shape in {"Ball": shapes.torus(0, 25), "Knob and pit": shapes.knobbed(24, 4, 4)}.items():
        for i, (kind, image) in enumerate(IMAGES.items()):
            print(f"| {'' if i else name} | {kind} | {row(binary, shape, *image)} |", flush=True)
