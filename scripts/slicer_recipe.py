"""3D Slicer's default surface, as VTK filters: flying edges, windowed sinc, and both curvatures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
import vtk
from numpy.typing import NDArray
from vtk.util.numpy_support import numpy_to_vtk

vtk.vtkSMPTools.SetBackend("STDThread")


def dilate(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """By the ball of radius 1: a voxel and its six neighbours."""
    grown = mask.copy()
    for axis in range(3):
        low, high = (slice(None),) * axis + (slice(-1),), (slice(None),) * axis + (slice(1, None),)
        grown[low] |= mask[high]
        grown[high] |= mask[low]
    return grown


def cropped(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    for axis in range(3):
        used = np.flatnonzero(mask.any(axis=tuple(other for other in range(3) if other != axis)))
        mask = mask[(slice(None),) * axis + (slice(used[0], used[-1] + 1),)]
    return np.pad(mask, 2)


def surface(mask: NDArray[np.bool_], spacing: Sequence[float]) -> Any:
    """The vtkPolyData of a mask indexed z, y, x, with its first voxel at the origin."""
    volume = vtk.vtkImageData()
    volume.SetDimensions(mask.shape[::-1])
    volume.SetSpacing(spacing)
    volume.GetPointData().SetScalars(numpy_to_vtk(mask.view(np.uint8).ravel()))

    edges = vtk.vtkDiscreteFlyingEdges3D()
    edges.SetInputData(volume)
    edges.SetValue(0, 1)
    edges.ComputeNormalsOff()
    edges.ComputeGradientsOff()
    # What Slicer's default smoothing factor of 0.5 stands for.
    sinc = vtk.vtkWindowedSincPolyDataFilter()
    sinc.SetNumberOfIterations(40)
    sinc.SetPassBand(0.01)
    sinc.NormalizeCoordinatesOn()
    sinc.NonManifoldSmoothingOn()
    sinc.BoundarySmoothingOff()
    mean, gaussian = vtk.vtkCurvatures(), vtk.vtkCurvatures()
    mean.SetCurvatureTypeToMean()
    gaussian.SetCurvatureTypeToGaussian()
    for before, after in ((edges, sinc), (sinc, mean), (mean, gaussian)):
        after.SetInputConnection(before.GetOutputPort())
    gaussian.Update()
    return gaussian.GetOutput()


def run_recipe(source: Path, radius: int, out: Path) -> None:
    """From a file to a PLY, with a close and an open in between if `radius` is 1."""
    image = sitk.ReadImage(source)
    mask = cropped(sitk.GetArrayViewFromImage(image) != 0)
    if radius:
        mask = dilate(~dilate(dilate(~dilate(mask))))
    writer = vtk.vtkPLYWriter()
    writer.SetInputData(surface(mask, image.GetSpacing()))
    writer.SetFileName(str(out))
    writer.Write()
