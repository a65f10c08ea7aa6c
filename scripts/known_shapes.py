"""Shapes whose curvature is known, and masks of them with the faults of real segmentations."""

from collections.abc import Callable
from dataclasses import dataclass

import nibabel
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from phantoms import Mask

Floats = NDArray[np.float64]
Spacing = tuple[float, float, float]


def curvatures(turning: Floats) -> tuple[Floats, Floats]:
    """H and K, from the Jacobian of the unit normal at each point."""
    twice_mean = np.einsum("nii->n", turning)
    return twice_mean / 2, (twice_mean**2 - np.einsum("nij,nji->n", turning, turning)) / 2


@dataclass(frozen=True)
class Shape:
    """Where `level` is negative. It has a slope near 1 there, and lies within `reach` mm of the origin."""

    level: Callable[[Floats], Floats]
    reach: float

    def posed(self, seed: int) -> "Shape":
        """Turned at random, in the middle of an image whose first voxel is at the origin."""
        rng = np.random.default_rng(seed)
        turn, middle = np.linalg.qr(rng.normal(size=(3, 3)))[0], self.reach + 6 + rng.random(3)
        return Shape(lambda points: self.level((points - middle) @ turn), self.reach)

    def sampled(self, spacing: Spacing) -> Floats:
        """The level of a posed shape at each voxel, indexed z, y, x."""
        counts = [int((2 * self.reach + 13) / side) + 1 for side in spacing]
        return self.level(np.moveaxis(np.indices(counts[::-1])[::-1], 0, -1) * np.array(spacing))

    def truth(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The signed distance of each point, and H and K where it is nearest."""
        step = 0.01

        def slope(of: Callable[[Floats], Floats], at: Floats) -> Floats:
            return np.stack([of(at + shift) - of(at - shift) for shift in step * np.eye(3)], -1) / (2 * step)

        def normal(at: Floats) -> Floats:
            gradient = slope(self.level, at)
            return np.asarray(gradient / np.linalg.norm(gradient, axis=1, keepdims=True))

        feet = points
        for _ in range(5):
            gradient = slope(self.level, feet)
            feet = feet - gradient * (self.level(feet) / np.sum(gradient**2, 1))[:, None]
        return np.sum((points - feet) * normal(feet), 1), *curvatures(slope(normal, feet))


def torus(major: float, minor: float) -> Shape:
    """A ball, if `major` is 0."""
    return Shape(lambda p: np.hypot(np.hypot(p[..., 0], p[..., 1]) - major, p[..., 2]) - minor, major + minor)


def relief(radius: float, height: Callable[[Floats], Floats], most: float) -> Shape:
    """A ball raised by `height`, which is given points on it."""

    def level(points: Floats) -> Floats:
        distance = np.linalg.norm(points, axis=-1)
        return np.asarray(distance - radius - height(points * (radius / distance)[..., None]))

    return Shape(level, radius + most)


def ripples(length: float, seed: int) -> Callable[[Floats], Floats]:
    """A sum of plane waves about `length` mm long, with an RMS of 1."""
    rng = np.random.default_rng(seed)
    directions = rng.normal(size=(12, 3))
    numbers = directions.T / np.linalg.norm(directions, axis=1) * rng.uniform(0.7, 1.3, 12) * 2 * np.pi / length
    phases = rng.uniform(0, 2 * np.pi, 12)
    return lambda points: np.asarray(np.cos(points @ numbers + phases).sum(-1) / np.sqrt(6))


def rippled(radius: float, length: float, height: float, seed: int) -> Shape:
    waves = ripples(length, seed)
    return relief(radius, lambda points: height * waves(points), 3 * height)


def knobbed(radius: float, width: float, height: float) -> Shape:
    """A ball with a knob at one pole and a pit at the other."""

    def raised(points: Floats) -> Floats:
        return np.asarray(height * np.sign(points[..., 2]) * np.exp(-np.sum(points[..., :2] ** 2, -1) / (2 * width**2)))

    return relief(radius, raised, height)


def ridged(radius: float, width: float, height: float) -> Shape:
    return relief(radius, lambda points: height * np.exp(-(points[..., 2] ** 2) / (2 * width**2)), height)


def spongy(length: float, seed: int) -> Shape:
    """A ball of struts and plates."""
    waves, radius = ripples(length, seed), 1.3 * length

    def level(points: Floats) -> Floats:
        struts = (waves(points) + 0.5) * length / (2 * np.pi)
        return np.asarray(3 * np.logaddexp(struts / 3, (np.linalg.norm(points, axis=-1) - radius) / 3))

    return Shape(level, radius)


def egg(axes: Floats, power: float) -> Shape:
    """An ellipsoid if `power` is 2, and a box with round edges if it is more."""
    size = float(np.cbrt(axes.prod()))
    reach = float(axes.max()) * 3 ** (0.5 - 1 / power)
    return Shape(lambda points: (np.sum(abs(points / axes) ** power, -1) ** (1 / power) - 1) * size, reach)


def bone(source: str, blur: float, piece: tuple[float, int] | None = None) -> Shape:
    """A real bone, blurred by `blur` mm so that it has a curvature.

    `source` is a NIfTI file, with `=` and a label if it holds several. `piece` is a radius, and a seed for its middle.
    """
    path, _, label = source.partition("=")
    image = nibabel.Nifti1Image.from_filename(path)
    spacing, labels = np.array(image.header.get_zooms(), float), np.asarray(image.dataobj)
    voxels = np.argwhere(labels == int(label) if label else labels)
    middle = voxels.mean(0) if piece is None else np.random.default_rng(piece[1]).choice(voxels)
    distances = np.linalg.norm((voxels - middle) * spacing, axis=1)
    reach = distances.max() if piece is None else piece[0]
    voxels = voxels[distances <= reach]
    corner = voxels.min(0) - 12
    mask, middle = np.zeros(voxels.max(0) - corner + 13), middle - corner
    mask[tuple((voxels - corner).T)] = 1
    field = (0.5 - ndimage.gaussian_filter(mask, blur / spacing, truncate=5)) * 2.5 * blur
    spline = ndimage.spline_filter(field, 5)

    def level(points: Floats) -> Floats:
        at = (points / spacing + middle).reshape(-1, 3).T
        found = ndimage.map_coordinates(field, at, order=1, mode="nearest")
        near = abs(found) < blur
        found[near] = ndimage.map_coordinates(spline, at[:, near], order=5, prefilter=False)
        return np.asarray(found.reshape(points.shape[:-1]))

    return Shape(level, reach)


def noise(shape: tuple[int, ...], width: float, seed: int) -> Floats:
    """With an RMS of 1, and alike over a Gaussian of `width` voxels. Add it to a shape's levels."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return np.asarray(field / field.std())


def jitter(shape: tuple[int, ...], seed: int) -> Floats:
    """With an RMS of 1, and alike over each slice."""
    return np.broadcast_to(np.random.default_rng(seed).normal(size=(shape[0], 1, 1)), shape)


def upsampled(mask: Mask, factors: Spacing, order: int = 0) -> Mask:
    """In voxels that many times smaller along x, y and z, by nearest neighbour or linearly. The first stays put."""
    shape = [int((count - 1) * factor) for count, factor in zip(mask.shape, factors[::-1], strict=True)]
    fine = ndimage.affine_transform(mask.astype(np.float32), 1 / np.array(factors[::-1]), 0, shape, order=order)
    return np.asarray(fine > 0.5)
