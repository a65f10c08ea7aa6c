"""The Snakemake workflow, with the local executor."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

SNAKEFILE = Path(__file__).parents[2] / "workflow" / "Snakefile"


def run(folder, *config):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = [sys.executable, "-m", "snakemake", "--snakefile", SNAKEFILE, "--cores", "2", "--config", *config]
    subprocess.run(command, cwd=folder, env={**os.environ, "PATH": path}, check=True)
    with open(folder / "results/cohort.csv", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_cohort_with_a_broken_subject(tmp_path):
    distance = np.linalg.norm(np.indices((32, 32, 32)) - 15.3, axis=0)
    for name, radius in (("s1", 8), ("s2", 0), ("s 3", 11)):
        (tmp_path / "data" / name).mkdir(parents=True)
        image = nib.Nifti1Image((distance < radius).astype(np.uint8), np.eye(4))
        image.to_filename(tmp_path / "data" / name / "femur.nii.gz")
    (tmp_path / "data/s2/femur.nii.gz").write_text("no image")

    rows = run(tmp_path, "inputs=data/{subject}/femur.nii.gz", "options=--radius 1 --expect-genus 0")
    assert [(Path(row["input"]).parent.name, row["status"]) for row in rows] == [
        ("s1", "ok"),
        ("s2", "error"),
        ("s 3", "ok"),
    ]
    assert float(rows[0]["volume_mm3"]) == pytest.approx(4 / 3 * np.pi * 8**3, rel=0.02)
    assert "femur.nii.gz" in rows[1]["message"]
    assert "subjects/s%203/mesh.html" in (tmp_path / "results/cohort.html").read_text()


def test_a_study_of_structures_with_references(tmp_path):
    ball = np.linalg.norm(np.indices((24, 24, 24)) - 11.3, axis=0) < 8
    for subject in ("s10", "s9"):
        for side, structure, mask in (
            ("pred", "a", ball),
            ("pred", "b", 0 * ball),
            ("gt", "a", ball),
            ("gt", "b", ball),
        ):
            (tmp_path / side / subject).mkdir(parents=True, exist_ok=True)
            nib.Nifti1Image(mask.astype(np.uint8), np.eye(4)).to_filename(
                tmp_path / side / subject / f"{structure}.nii"
            )
    (tmp_path / "pred/s9/c.nii").write_text("no image")

    options = "--reference gt/{subject}/{structure}.nii --no-mesh --fail-on error"
    rows = run(tmp_path, "inputs=pred/{subject}/{structure}.nii", f"options={options}")
    assert [" ".join(row[key] for key in ("subject", "structure", "status", "dice")) for row in rows] == [
        "s9 a ok 1.0",
        "s9 b empty 0.0",
        "s9 c error ",
        "s10 a ok 1.0",
        "s10 b empty 0.0",
    ]
