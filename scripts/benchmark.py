"""Times whole runs of segmesh beside VTK, niimath and edt, and prints Markdown tables.

segmesh and niimath are timed as processes. VTK and edt run in this one, so their start-up is left out.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import edt
import numpy as np
import SimpleITK as sitk

import phantoms
from slicer_recipe import run_recipe

STAGES = ("read", "clean", "transform", "mesh", "curvature", "measure", "check", "write")
ENDINGS = (".nii", ".nii.gz", ".nrrd", ".mha")
# A child inherits its parent's peak memory, so a small process in between does the measuring.
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


@dataclass
class Bench:
    """What every measurement shares."""

    binary: Path
    scratch: Path
    turns: int

    def command(self, source: Path, *options: object) -> list[str]:
        return [str(part) for part in (self.binary, source, "--out", self.scratch / "m.ply", "--quiet", *options)]

    def segmesh(self, source: Path, *options: object) -> str:
        return subprocess.run(self.command(source, *options), capture_output=True, text=True, check=True).stderr

    def summary(self) -> dict[str, int]:
        """Of the last run."""
        return dict(json.loads((self.scratch / "m.json").read_text())["objects"][0])

    def vertices(self) -> int:
        return self.summary()["vertices"]

    def peak_mb(self, source: Path, *options: object) -> float:
        done = subprocess.run(
            [sys.executable, "-c", PEAK, *self.command(source, *options)], capture_output=True, check=True
        )
        return int(done.stdout) * (1e-6 if sys.platform == "darwin" else 1024e-6)

    def medians(self, *jobs: Callable[[], object]) -> list[float]:
        """Seconds. The jobs take turns, so that a drift in the machine's speed meets them all."""
        times: list[list[float]] = [[] for _ in jobs]
        for _ in range(self.turns):
            for job, own in zip(jobs, times, strict=True):
                for old in self.scratch.glob("*.ply"):
                    old.unlink()
                start = time.perf_counter()
                job()
                own.append(time.perf_counter() - start)
        return [statistics.median(own) for own in times]


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main_job(bench: Bench, sources: list[Path], radius: int) -> None:
    heading("Main job", "Input", "Vertices", "Seconds", "Over VTK", "Over niimath", "Peak MB", "1 thread over all")
    out = bench.scratch / "peer.ply"
    niimath = shutil.which("niimath", path=f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}") or "niimath"
    for source in sources:
        run = partial(bench.segmesh, source, "--radius", radius)
        jobs: list[Callable[[], object]] = [run, partial(run, "--threads", 1), partial(run_recipe, source, radius, out)]
        if ".nii" in source.suffixes:
            command = [niimath, str(source), "-bin", "-mesh", "-i", "0.5", "-l", "0", "-r", "1", "-v", "0", str(out)]
            jobs.append(partial(subprocess.run, command, capture_output=True, check=True))
        ours, single, vtk, *other = bench.medians(*jobs)
        over_niimath = f"{ours / other[0]:.3f}" if other else ""
        peak = f"{bench.peak_mb(source, '--radius', radius):.0f}"
        row(
            source.name,
            bench.vertices(),
            f"{ours:.3f}",
            f"{ours / vtk:.3f}",
            over_niimath,
            peak,
            f"{single / ours:.2f}",
        )


def stages(bench: Bench, sources: list[Path], radius: int) -> None:
    heading("Share of each stage, %", "Input", *STAGES)
    for source in sources:
        runs = [bench.segmesh(source, "--radius", radius, "--timings").splitlines() for _ in range(bench.turns)]
        times = [{line.split()[0]: float(line.split()[1]) for line in run if line.endswith(" ms")} for run in runs]
        shares = [[100 * t[stage] / sum(t[each] for each in STAGES) for t in times] for stage in STAGES]
        row(source.name, *(f"{statistics.median(share):.0f}" for share in shares))


def transforms(bench: Bench, source: Path) -> None:
    heading(f"Whole-image --sdt of {source.name}, with the mesh and files", "Method", "Seconds", "Over edt")
    image = sitk.ReadImage(source)
    peer = partial(
        edt.sdf, sitk.GetArrayFromImage(image) != 0, anisotropy=image.GetSpacing()[::-1], parallel=os.cpu_count()
    )
    for method in ("exact", "smooth", "sweep"):
        ours, theirs = bench.medians(
            partial(bench.segmesh, source, "--method", method, "--sdt", bench.scratch / "phi.nii"), peer
        )
        row(f"`{method}`", f"{ours:.2f}", f"{ours / theirs:.2f}")


def scaling(bench: Bench, largest: int) -> None:
    heading("Generated trabecular cubes", "Side", "Vertices", "Seconds", "µs a vertex", "Peak MB", "Bytes a vertex")
    for side in (side for side in (128, 256, 512, 1024, 2048) if side <= largest):
        source = phantoms.save(phantoms.trabecular(side), 0.02, bench.scratch / "cube.nii")
        (seconds,) = Bench(bench.binary, bench.scratch, bench.turns if side < 1024 else 1).medians(
            partial(bench.segmesh, source)
        )
        peak, count = bench.peak_mb(source), bench.vertices()
        row(side, count, f"{seconds:.2f}", f"{1e6 * seconds / count:.2f}", f"{peak:.0f}", f"{1e6 * peak / count:.0f}")


def options(bench: Bench, source: Path, radius: int, each: list[str]) -> None:
    heading(f"Options, on {source.name}", "Options", "Seconds", "Over VTK")
    for words in each:
        ours, vtk = bench.medians(
            partial(bench.segmesh, source, "--radius", radius, *words.format(out=bench.scratch / "m").split()),
            partial(run_recipe, source, radius, bench.scratch / "peer.ply"),
        )
        row(f"`{words}`", f"{ours:.2f}", f"{ours / vtk:.2f}")


def slabs(bench: Bench, shapes: list[str]) -> None:
    heading("Generated trabecular scans, with no mesh", "Image", "Vertices", "Slabs", "Seconds", "Peak GB")
    for shape in shapes:
        side, slices = map(int, shape.split("x"))
        source = phantoms.save(phantoms.trabecular(side, slices), 0.02, bench.scratch / "scan.nii")
        start = time.perf_counter()
        peak = bench.peak_mb(source, "--no-mesh", "--histograms")
        seconds, count = time.perf_counter() - start, bench.summary().get("slabs", 1)
        row(f"{side} x {side} x {slices}", bench.vertices(), count, f"{seconds:.0f}", f"{peak / 1000:.1f}")


def limits(bench: Bench) -> None:
    heading("This machine, one thread", "Work", "GB/s")
    source, target = np.ones(1 << 28, np.uint8), np.ones(1 << 28, np.uint8)
    copy, write = bench.medians(partial(np.copyto, target, source), partial(source.tofile, bench.scratch / "raw.ply"))
    row("Copy in memory", f"{source.size / copy / 1e9:.1f}")
    row("Write to the page cache", f"{source.size / write / 1e9:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="segmentations to time, in place of generated ones")
    parser.add_argument("--binary", type=Path, default=Path("target/release/segmesh"))
    parser.add_argument("--radius", type=int, choices=(0, 1), default=1, help="of the cleaning, on both sides")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--largest", type=int, default=512, help="side of the largest generated cube")
    parser.add_argument("--options", action="append", default=[], help="to time as well; {out} is a scratch name")
    parser.add_argument("--slabs", nargs="+", metavar="SIDExSLICES", help="time only these generated scans")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args.binary.resolve(), Path(scratch), args.turns)
        if args.slabs:
            slabs(bench, args.slabs)
            return
        if args.folder:
            sources = sorted(path for path in args.folder.iterdir() if path.name.lower().endswith(ENDINGS))
        else:
            made = {"bone": phantoms.bone(), "corners": phantoms.corners(), "trabecular": phantoms.trabecular(256)}
            sources = [phantoms.save(mask, 0.5, bench.scratch / f"{name}.nii.gz") for name, mask in made.items()]
        main_job(bench, sources, args.radius)
        stages(bench, sources, args.radius)
        for source in sources if args.options else ():
            options(bench, source, args.radius, args.options)
        if not args.folder:
            transforms(bench, sources[0])
            limits(bench)
            scaling(bench, args.largest)


if __name__ == "__main__":
    main()
