"""Plants defects in single objects, and prints how often segmesh finds them.

Each label of each NIfTI or NRRD file is one object. The table is that of docs/findings.md.
"""

import argparse
import tempfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from qa_inputs import Affine, Json, Mask, Random, images, read, run, save, share

MARGIN = 10  # Voxels kept around an object, where its image has them.
NEAR = 4  # A hit lies within this many voxels of a planted voxel.
WELL_FILLED = 0.3  # Slice defects go where a slice has this share of the largest one's area.


@dataclass
class Subject:
    """One label, cropped."""

    name: str
    mask: Mask
    affine: Affine

    @cached_property
    def depth(self) -> NDArray[np.float64]:
        """Voxels to the background, the image's edge included."""
        return np.asarray(ndimage.distance_transform_edt(np.pad(self.mask, 1))[1:-1, 1:-1, 1:-1])

    @cached_property
    def clearance(self) -> NDArray[np.float64]:
        """Voxels to the object."""
        return np.asarray(ndimage.distance_transform_edt(~self.mask))


@dataclass
class Planted:
    """A damaged mask, and the voxels that a finding should point to."""

    mask: Mask
    site: Mask


def subjects(paths: list[Path]) -> Iterator[Subject]:
    for path in (file for given in paths for file in images(given)):
        labels, affine = read(path)
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            if box:
                crop = tuple(slice(max(side.start - MARGIN, 0), side.stop + MARGIN) for side in box)
                yield Subject(f"{path.name}, label {label}", labels[crop] == label, affine)


def pick(allowed: Mask, random: Random) -> list[int] | None:
    voxels = np.argwhere(allowed)
    return [int(index) for index in random.choice(voxels)] if len(voxels) else None


def box(like: Mask, corner: list[int], sides: list[int]) -> Mask:
    inside = np.zeros_like(like)
    spans = zip(corner, sides, strict=True)
    inside[tuple(slice(max(start, 0), start + side) for start, side in spans)] = True
    return inside


def fragment(subject: Subject, random: Random) -> Planted | None:
    at = pick(subject.clearance > 4, random)
    if at is None:
        return None
    site = box(subject.mask, at, [2, 2, 2])
    return Planted(subject.mask | site, site)


def cavity(subject: Subject, random: Random) -> Planted | None:
    at = pick(subject.depth > 3.5, random)
    if at is None:
        return None
    site = box(subject.mask, at, [2, 2, 2])
    return Planted(subject.mask & ~site, site)


def tunnel(subject: Subject, random: Random) -> Planted | None:
    at, sides, axis = pick(subject.depth > 3.5, random), [2, 2, 2], random.integers(3)
    if at is None:
        return None
    at[axis], sides[axis] = 0, subject.mask.shape[axis]
    site = box(subject.mask, at, sides) & subject.mask
    return Planted(subject.mask & ~site, site)


def bridge(subject: Subject, random: Random) -> Planted | None:
    """A square arch, 2 voxels thick, with both feet deep in the object."""
    solid = subject.depth > 2.5
    along, up, _ = random.permutation(3)
    at = pick(solid & np.roll(solid, -7, along), random)
    if at is None:
        return None
    step = np.eye(3, dtype=int)
    rise = np.array(at)
    while rise[up] + 2 < subject.mask.shape[up]:
        top = box(subject.mask, list(rise), list(2 + 7 * step[along]))
        if subject.clearance[top].min() > 2.5:
            leg = list(2 + (rise - at))
            arch = top | box(top, at, leg) | box(top, list(at + 7 * step[along]), leg)
            return Planted(subject.mask | arch, arch & ~subject.mask)
        rise += step[up]
    return None


def sheet(subject: Subject, random: Random) -> Planted | None:
    at, sides = pick(subject.depth == 1, random), [25, 25, 25]
    if at is None:
        return None
    sides[random.integers(3)] = 1
    corner = [start - side // 2 for start, side in zip(at, sides, strict=True)]
    site = box(subject.mask, corner, sides) & ~subject.mask
    return Planted(subject.mask | site, site)


def in_slices(
    damage: Callable[[Mask, int, Random], None], subject: Subject, random: Random, reach: int = 0
) -> Planted | None:
    """Applies `damage` at a slice along any axis, with at least six slices of the object on each side."""
    mask, axis = subject.mask.copy(), int(random.integers(3))
    stack = np.moveaxis(mask, axis, 0)
    areas = stack.sum(axis=(1, 2))
    inner = ndimage.minimum_filter1d(areas, 13, mode="constant") > 0
    at = pick(inner & (areas >= WELL_FILLED * areas.max()), random)
    if at is None:
        return None
    damage(stack, at[0], random)
    site = np.zeros_like(mask)
    np.moveaxis(site, axis, 0)[at[0] : at[0] + 1 + reach] = True
    return Planted(mask, site)


def shift(voxels: int, slices: int | None, stack: Mask, k: int, random: Random) -> None:
    offset = np.roll([0, voxels * random.choice([-1, 1])], random.integers(2))
    part = stack[k:][:slices]
    part[:] = ndimage.shift(part, [0, *offset], order=0, mode="nearest")


def erase(slices: int | None, stack: Mask, k: int, _: Random) -> None:
    stack[k:][:slices] = False


def redraw(voxels: int, stack: Mask, k: int, _: Random) -> None:
    change = ndimage.binary_dilation if voxels > 0 else ndimage.binary_erosion
    stack[k] = change(stack[k], iterations=abs(voxels))


def blot(inside: bool, stack: Mask, k: int, random: Random) -> None:
    u, v = pick(stack[k] & ~ndimage.binary_erosion(stack[k]), random) or [0, 0]
    us, vs = np.indices(stack[k].shape)
    stack[k][np.hypot(us - u, vs - v) <= 8] = inside


def cropped(subject: Subject, random: Random) -> Planted | None:
    cut = in_slices(partial(erase, None), subject, random)
    if cut is None:
        return None
    (plane,) = ndimage.find_objects(cut.site.astype(np.uint8))
    kept = tuple(slice(side.stop) for side in plane)
    return Planted(subject.mask[kept], cut.site[kept])


def painted(every: int, subject: Subject, random: Random) -> Planted | None:
    mask, axis = np.zeros_like(subject.mask), int(random.integers(3))
    kept = slice(random.integers(every), None, every)
    np.moveaxis(mask, axis, 0)[kept] = np.moveaxis(subject.mask, axis, 0)[kept]
    return Planted(mask, subject.mask) if mask.any() else None


def sliced(damage: Callable[..., None], *values: object, reach: int = 0) -> Callable[..., Planted | None]:
    return partial(in_slices, partial(damage, *values), reach=reach)


DEFECTS: list[tuple[str, str, Callable[[Subject, Random], Planted | None]]] = [
    ("Stray cube of 2³ voxels", "fragment", fragment),
    ("Hollow of 2³ voxels", "cavity", cavity),
    ("Tunnel of 2 × 2 voxels", "unexpected_genus", tunnel),
    ("Arch of 2 × 2 voxels", "unexpected_genus", bridge),
    ("One slice missing", "slice_artifact", sliced(erase, 1)),
    ("Three slices missing", "slice_artifact", sliced(erase, 3, reach=2)),
    ("Slice shifted by 1 voxel", "slice_artifact", sliced(shift, 1, 1)),
    ("Slice shifted by 2 voxels", "slice_artifact", sliced(shift, 2, 1)),
    ("Slice shifted by 3 voxels", "slice_artifact", sliced(shift, 3, 1)),
    ("All later slices shifted by 3 voxels", "slice_artifact", sliced(shift, 3, None)),
    ("Contour 2 voxels too wide", "slice_artifact", sliced(redraw, 2)),
    ("Contour 2 voxels too narrow", "slice_artifact", sliced(redraw, -2)),
    ("Leak of radius 8 voxels in a slice", "slice_artifact", sliced(blot, True)),
    ("Bite of radius 8 voxels in a slice", "slice_artifact", sliced(blot, False)),
    ("Painted on every third slice", "slice_artifact", partial(painted, 3)),
    ("Painted on every fifth slice", "slice_artifact", partial(painted, 5)),
    ("Image cropped through the object", "touches_border", cropped),
    ("All later slices erased", "flat_cut", sliced(erase, None)),
    ("Fin 1 voxel thick and 25 wide", "under_resolved", sheet),
]


def measure(program: str, mask: Mask, affine: Affine, *options: str) -> Json:
    with tempfile.TemporaryDirectory() as name:
        return run(program, save(mask, affine, Path(name, "mask.nii")), Path(name, "out"), *options)[0]


def points_to(finding: Json, site: Mask) -> bool:
    return bool(np.linalg.norm(np.argwhere(site) - finding["location_voxel"], axis=1).min() <= NEAR)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", type=Path, nargs="+", help="files, or folders of them")
    parser.add_argument("--segmesh", default="segmesh", help="the program to run")
    parser.add_argument("--trials", type=int, default=2, help="of each defect in each object")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    tried, found, located, stopped = (Counter[str]() for _ in range(4))
    for subject in subjects(arguments.paths):
        sound = measure(arguments.segmesh, subject.mask, subject.affine)
        genus = str(sound["components"] - sound["euler_mesh"] // 2)
        known = [(finding["code"], finding["location_voxel"]) for finding in sound["findings"]]
        errors = sum(finding["severity"] == "error" for finding in sound["findings"])
        random = np.random.default_rng([arguments.seed, zlib.crc32(subject.name.encode())])
        for name, code, plant in DEFECTS * arguments.trials:
            if (planted := plant(subject, random)) is None:
                continue
            options = ["--expect-genus", genus] if code == "unexpected_genus" else []
            findings = measure(arguments.segmesh, planted.mask, subject.affine, *options)["findings"]
            new = [f for f in findings if f["code"] == code and (code, f["location_voxel"]) not in known]
            tried[name] += 1
            found[name] += bool(new)
            located[name] += any(points_to(finding, planted.site) for finding in new)
            stopped[name] += sum(finding["severity"] == "error" for finding in findings) > errors

    print("| Planted defect | Code | Trials | Found | In its place | Raises an error |\n|---|---|---|---|---|---|")
    for name, code, _ in DEFECTS:
        rates = [share(count[name], tried[name]) for count in (found, located, stopped)]
        print(f"| {name} | `{code}` | {tried[name]} | {' | '.join(rates)} |")


if __name__ == "__main__":
    main()
