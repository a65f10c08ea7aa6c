"""Plants faults between the bones of a subject, and prints how often segmesh finds them.

A subject is a folder with a file a bone, or a label map. Names must be TotalSegmentator's. A label map without
names is taken for a spine. Each spine is tried by name, if it has names, and as a label map without them.
The table is that of docs/findings.md.
"""

import argparse
import re
import tempfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from qa_inputs import Affine, Json, Mask, Random, images, read, run, save, share

Masks = dict[str, Mask]

SPINE = [f"vertebrae_{part}{k}" for part, count in (("C", 7), ("T", 12), ("L", 5)) for k in range(1, count + 1)]
BONES = re.compile(r"vertebrae|rib_|sacrum|hip_|femur|humerus|scapula|clavicula")
BETWEEN = {"missing", "wrong_side", "wrong_order", "mixed_labels", "overlap"}
SCRAP = 0.3  # No fault goes into a bone with less than this share of the median volume of its series.
MARGIN = 12  # Voxels kept around the bones, where the image has them.
QUICK = "--method", "exact"  # These findings do not depend on the mesh.


@dataclass
class Subject:
    """Bones, of which `series` are those that faults go into, in their order."""

    group: str
    masks: Masks
    affine: Affine
    series: list[list[str]]

    def pick(self, random: Random, apart: int, inner: bool = False) -> tuple[str, str] | None:
        """Two of a series, either way round. If `inner`, the second has a member on each side."""
        ends = int(inner)
        pairs = [
            (names[k + step], names[k])
            for names in self.series
            for k in range(ends, len(names) - ends)
            for step in (-apart, apart)
            if 0 <= k + step < len(names)
        ]
        return pairs[random.integers(len(pairs))] if pairs else None


def part(portion: float, copied: bool, subject: Subject, random: Random) -> Masks | None:
    """A plane, tilted at random, cuts a portion off one bone on its neighbour's side, and gives it to that."""
    if (pair := subject.pick(random, 1)) is None:
        return None
    taker, giver = (subject.masks[name] for name in pair)
    voxels, axes = np.argwhere(giver), subject.affine[:3, :3]
    towards = axes @ (np.argwhere(taker).mean(axis=0) - voxels.mean(axis=0))
    heights = voxels @ axes.T @ (towards / np.linalg.norm(towards) + random.normal(size=3))
    piece = np.zeros_like(giver)
    piece[tuple(voxels[heights > np.quantile(heights, 1 - portion)].T)] = True
    return {pair[0]: taker | piece, pair[1]: giver if copied else giver & ~piece}


def merged(subject: Subject, random: Random) -> Masks | None:
    if (pair := subject.pick(random, 1, inner=True)) is None:
        return None
    taker, giver = (subject.masks[name] for name in pair)
    return {pair[0]: taker | giver, pair[1]: np.zeros_like(giver)}


def erased(subject: Subject, random: Random) -> Masks | None:
    if (pair := subject.pick(random, 1, inner=True)) is None:
        return None
    names = next(names for names in subject.series if pair[1] in names)
    k = names.index(pair[1])
    return {name: subject.masks[name] & (name != pair[1]) for name in names[k - 1 : k + 2]}


def renumbered(fault: Callable[[Subject, Random], Masks | None], subject: Subject, random: Random) -> Masks | None:
    """After a fault that leaves one empty, all later ones move up."""
    if (changed := fault(subject, random)) is None:
        return None
    empty = next(name for name, mask in changed.items() if not mask.any())
    names = next(names for names in subject.series if empty in names)
    masks = [changed.get(name, subject.masks[name]) for name in names if name != empty]
    return dict(zip(names, [*masks, changed[empty]], strict=True))


def swapped(apart: int, subject: Subject, random: Random) -> Masks | None:
    pair = subject.pick(random, apart)
    return pair and {pair[0]: subject.masks[pair[1]], pair[1]: subject.masks[pair[0]]}


def mirrored(subject: Subject, random: Random) -> Masks | None:
    partners = {name: name.replace("left", "right") for name in subject.masks if "left" in name}
    pairs = [(left, right) for left, right in partners.items() if right in subject.masks]
    if not pairs:
        return None
    left, right = pairs[random.integers(len(pairs))]
    return {left: subject.masks[right], right: subject.masks[left]}


FAULTS: list[tuple[str, str, Callable[[Subject, Random], Masks | None]]] = [
    ("A tenth under its neighbour's label", "mixed_labels", partial(part, 0.1, False)),
    ("A quarter under its neighbour's label", "mixed_labels", partial(part, 0.25, False)),
    ("Half under its neighbour's label", "mixed_labels", partial(part, 0.5, False)),
    ("Two under one label", "mixed_labels", merged),
    ("The same, and the rest renumbered", "mixed_labels", partial(renumbered, merged)),
    ("One erased", "missing", erased),
    ("One erased, and the rest renumbered", "missing", partial(renumbered, erased)),
    ("Neighbours swapped", "wrong_order", partial(swapped, 1)),
    ("Two swapped, three places apart", "wrong_order", partial(swapped, 3)),
    ("Left and right swapped", "wrong_side", mirrored),
    ("A tenth under both labels", "overlap", partial(part, 0.1, True)),
]
GROUPS = ["Vertebrae by name", "Vertebrae by number", "Ribs and limbs"]


def bones(path: Path, program: str) -> tuple[Masks, Affine]:
    """Those that are not empty. Without names, they are called by their labels."""
    if path.is_dir():
        files = {file.name.split(".")[0]: read(file) for file in images(path) if BONES.match(file.name)}
        return {name: mask > 0 for name, (mask, _) in files.items() if mask.any()}, next(iter(files.values()))[1]
    labels, affine = read(path)
    with tempfile.TemporaryDirectory() as folder:
        objects = run(program, path, Path(folder), "--each-label", *QUICK)
    names = {one["label"]: one["name"] or str(one["label"]) for one in objects if one.get("voxels")}
    return {name: labels == k for k, name in names.items() if name.isdigit() or BONES.match(name)}, affine


def subjects(path: Path, program: str) -> Iterator[Subject]:
    masks, affine = bones(path, program)

    def subject(group: str, chosen: Masks, *series: list[str]) -> Subject:
        (box,) = ndimage.find_objects(np.any(list(chosen.values()), axis=0).astype(np.uint8))
        crop = tuple(slice(max(side.start - MARGIN, 0), side.stop + MARGIN) for side in box)
        sizes = [{name: chosen[name].sum() for name in names if name in chosen} for names in series]
        large = [[name for name in own if own[name] >= SCRAP * np.median(list(own.values()))] for own in sizes]
        return Subject(group, {name: mask[crop] for name, mask in chosen.items()}, affine, large)

    if spine := {name: mask for name, mask in masks.items() if name.startswith(("vertebrae", "sacrum"))}:
        yield subject(GROUPS[0], spine, SPINE)
    numbers = {str(k): masks[name] for k, name in enumerate(SPINE, 1) if name in masks}
    if numbers := numbers or {name: mask for name, mask in masks.items() if name.isdigit()}:
        yield subject(GROUPS[1], numbers, sorted(numbers, key=int))
    if rest := {name: mask for name, mask in masks.items() if "left" in name or "right" in name}:
        yield subject(GROUPS[2], rest, *([f"rib_{side}_{k}" for k in range(1, 13)] for side in ("left", "right")))


def check(program: str, subject: Subject, masks: Masks) -> list[tuple[str, Json]]:
    """The findings between structures, each with the name of its structure."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if subject.group == GROUPS[1]:
            labels = np.max([mask * np.uint8(label) for label, mask in masks.items()], axis=0)
            source = save(labels, subject.affine, folder / "labels.nii")
            objects = run(program, source, folder / "out", "--each-label", *QUICK)
        else:
            for bone, mask in masks.items():
                save(mask, subject.affine, folder / f"{bone}.nii")
            objects = run(program, folder / "{structure}.nii", folder / "out", *QUICK)
    found = [(one["name"] or str(one["label"]), finding) for one in objects for finding in one["findings"]]
    return [(name, finding) for name, finding in found if finding["code"] in BETWEEN]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subjects", type=Path, nargs="+")
    parser.add_argument("--segmesh", default="segmesh", help="the program to run")
    parser.add_argument("--trials", type=int, default=4, help="of each fault in each group of each subject")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--misses", action="store_true", help="list the faults that raise no error of their code")
    arguments = parser.parse_args()

    tried, found, stopped = (Counter[tuple[str, str]]() for _ in range(3))
    for path in arguments.subjects:
        for subject in subjects(path, arguments.segmesh):
            sound = check(arguments.segmesh, subject, subject.masks)
            known = [(name, finding["code"], finding["severity"]) for name, finding in sound]
            random = np.random.default_rng([arguments.seed, zlib.crc32(" ".join(subject.masks).encode())])
            for fault, code, plant in FAULTS * arguments.trials:
                if (code == "overlap" and subject.group == GROUPS[1]) or not (changed := plant(subject, random)):
                    continue
                findings = check(arguments.segmesh, subject, subject.masks | changed)
                new = {
                    (f["code"], f["severity"])
                    for name, f in findings
                    if name in changed and (name, f["code"], f["severity"]) not in known
                }
                tried[fault, subject.group] += 1
                found[fault, subject.group] += bool(new & {(code, "warning"), (code, "error")})
                stopped[fault, subject.group] += any(severity == "error" for _, severity in new)
                if arguments.misses and (code, "error") not in new:
                    print(f"{path}: {fault}: {', '.join(changed)}: {sorted(new)}", flush=True)

    print("Each cell has the faults found with their code, those that raise any error, and the trials.\n")
    print(f"| Planted fault | Code | {' | '.join(GROUPS)} |\n|---|---|---|---|---|")
    for fault, code, _ in FAULTS:
        keys = [(fault, group) for group in GROUPS]
        cells = [f"{found[key]}, {stopped[key]} of {tried[key]}" if tried[key] else "" for key in keys]
        print(f"| {fault} | `{code}` | {' | '.join(cells)} |")
    total = tried.total()
    print(f"\nOf {total}, {share(found.total(), total)} are found and {share(stopped.total(), total)} raise an error.")


if __name__ == "__main__":
    main()
