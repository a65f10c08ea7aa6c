"""Random masks and grey images of known shapes, and what the fit sees in them. For `calibrate_fit.py`."""

import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from scipy import ndimage, special

import known_shapes as shapes
from known_shapes import Floats, Shape, Spacing

VERTICES = 600
FAULTS = ("none", "noise", "ripples", "jitter", "both", "half", "bad slices")
# The columns of a case. Lengths are in the fit's unit.
ENERGIES, TERRACED, MEANS, HEIGHTS = slice(4, 20), 19, slice(20, 36, 2), slice(21, 36, 2)
TRUE_HEIGHT, TRUE_MEAN, FAULT, NOISE, SHAPE = range(36, 41)


def between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_shape(rng: np.random.Generator, bones: Sequence[str], seed: int) -> tuple[Shape, float]:
    """With a voxel size that suits it, in mm."""
    kind, radius = rng.choice(7, p=[0.3, 0.21, 0.11, 0.04, 0.16, 0.1, 0.08]), between(rng, 12, 32)
    if kind == 0:
        side = between(rng, 0.6, 1.5)
        blur = max(1.6, side * rng.uniform(1.5, 3.5))
        return shapes.bone(bones[int(rng.integers(len(bones)))], blur, (30 * side, seed)), side
    length, width = between(rng, 8, 80), between(rng, 2, 6)
    options = (
        shapes.rippled(radius, length, min(length * rng.uniform(0.01, 0.05), radius / 10), seed),
        shapes.knobbed(radius, width, width * rng.uniform(0.4, 1.3)),
        shapes.ridged(radius, width, width * rng.uniform(0.3, 1.0)),
        shapes.torus(0, between(rng, 5, 40)) if rng.random() < 0.6 else shapes.torus(22, between(rng, 2, 10)),
        shapes.egg(np.array([26, between(rng, 12, 26), between(rng, 5, 26)]), rng.choice([2, 2, 4, 8])),
        shapes.spongy(between(rng, 15, 26), seed),
    )
    return options[kind - 1], 1.0


def fault(rng: np.random.Generator, kind: str, shape: tuple[int, ...]) -> Floats:
    """What is added to the levels, for each unit of noise."""
    seed = int(rng.integers(1 << 30))
    noise, jitter = shapes.noise(shape, between(rng, 0.6, 1.6), seed), shapes.jitter(shape, seed)
    ripples = ndimage.laplace(shapes.noise(shape, between(rng, 1.0, 1.6), seed))
    faults: dict[str, Floats] = {
        "none": 0 * noise,
        "noise": noise,
        "ripples": ripples / ripples.std(),
        "jitter": jitter,
        "both": (noise + jitter) / np.sqrt(2),
        "half": noise * np.clip((np.arange(shape[2]) - shape[2] / 2) / 10 + 0.5, 0, 1),
        "bad slices": 3 * jitter * (abs(jitter) > 2) + noise / 3,
    }
    return faults[kind]


def random_grid(rng: np.random.Generator, side: float) -> tuple[Spacing, Spacing]:
    """The voxels in which a mask is made, and the factors by which it is then upsampled."""
    aspect = between(rng, 1.4, 6) if rng.random() < 0.3 else 1.0
    fine = side / max(aspect / 2, aspect ** (1 / 3)) * aspect**0.2
    x, z = between(rng, 1.4, 3), between(rng, 1.4, 3)
    options = [(1.0, 1.0, 1.0), (1.0, 1.0, max(aspect, z)), (x, x, x * aspect**0.5), (x, x, 1.0)]
    factors = options[rng.choice(4, p=[0.55, 0.33, 0.06, 0.06] if aspect > 1 else [0.85, 0.02, 0.1, 0.03])]
    return (fine, fine, fine * aspect), factors


def grey_image(rng: np.random.Generator, levels: Floats, moves: Floats, voxel: float) -> Floats:
    """A scan, a probability map or partial volumes, whose boundary at 0.5 has noise of `moves` mm."""
    kind, width = rng.choice(3, p=[0.65, 0.25, 0.1]), voxel * rng.uniform(0.5, 1.2)
    if kind == 0:
        return np.asarray(special.ndtr(-levels / width) - moves / (width * np.sqrt(2 * np.pi)))
    if kind == 1:
        return np.asarray(special.expit(-(levels + moves) * between(rng, 1.5, 6) / voxel))
    return np.clip(0.5 - (levels + moves) / voxel, 0, 1)


def cases(sampler: Path, bones: Sequence[str], count: int, grey: bool) -> Iterator[Floats]:
    """Three masks, or `grey` images, of each of `count` shapes."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        shape, side = random_shape(rng, bones, seed)
        shape, (spacing, factors) = shape.posed(seed), random_grid(rng, side)
        levels, factors = shape.sampled(spacing), (1.0, 1.0, 1.0) if grey else factors
        if rng.random() < 0.2:
            levels = levels[: int(len(levels) * rng.uniform(0.55, 0.8))]
        for kind in rng.choice(len(FAULTS), 3, p=[0.22, 0.34, 0.08, 0.15, 0.08, 0.07, 0.06]):
            size = side * (between(rng, 0.01, 0.25) if grey else rng.uniform(0.05, 0.38)) * (kind > 0)
            moves = size * fault(rng, FAULTS[kind], levels.shape)
            if grey:
                voxels = grey_image(rng, levels, moves, max(side, spacing[2] / 1.6))
            elif max(factors) > 1:
                voxels = shapes.upsampled(levels + moves < 0, factors, int(rng.random() < 0.3)).astype(float)
            else:
                voxels = (levels + moves < 0).astype(float)
            with tempfile.TemporaryDirectory() as folder:
                image = sitk.GetImageFromArray(voxels.astype(np.float32))
                image.SetSpacing(np.divide(spacing, factors).tolist())
                sitk.WriteImage(image, path := Path(folder) / "image.mha")
                written = subprocess.run([sampler, path, str(VERTICES)], check=True, capture_output=True).stdout
            rows = np.frombuffer(written, np.float32).reshape(VERTICES, -1).astype(float)
            with np.errstate(all="ignore"):
                height, mean, _ = shape.truth(rows[:, :3])
            # Terraces add their rounding. A fault that varies from place to place has no one size.
            rounding = np.mean(np.square(spacing) - np.divide(spacing, factors) ** 2) / 12
            unit, size = rows[0, 3], np.nan if FAULTS[kind] in ("half", "bad slices") else np.sqrt(size**2 + rounding)
            rows = np.c_[rows, height / unit, mean * unit, np.tile([kind, size / unit, seed], (VERTICES, 1))]
            # No voxel shows a sharper bend, and the nearest point to a far vertex is not to be trusted.
            yield np.resize(rows[(abs(mean * unit) < 0.7) & (abs(height) < 2.5 * unit)], rows.shape)
