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


def test_a_cohort_with_a_broken_subject(tmp_path):
    distance = np.linalg.norm(np.indices((32, 32, 32)) - 15.3, axis=0)
    for name, radius in (("s1", 8), ("s2", 0), ("s 3", 11)):
        (tmp_path / "data" / name).mkdir(parents=True)
        image = nib.Nifti1Image((distance < radius).astype(np.uint8), np.eye(4))
        image.to_filename(tmp_path / "data" / name / "femur.nii.gz")
    (tmp_path / "data/s2/femur.nii.gz").write_text("no image")

    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    config = ["inputs=data/{subject}/femur.nii.gz", "options=--radius 1 --expect-genus 0"]
    command = [sys.executable, "-m", "snakemake", "--snakefile", SNAKEFILE, "--cores", "2", "--config", *config]
    subprocess.run(command, cwd=tmp_path, env={**os.environ, "PATH": path}, check=True)

    with open(tmp_path / "results/cohort.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(Path(row["input"]).parent.name, row["status"]) for row in rows] == [
        ("s 3", "ok"),
        ("s1", "ok"),
        ("s2", "error"),
    ]
    assert float(rows[1]["volume_mm3"]) == pytest.approx(4 / 3 * np.pi * 8**3, rel=0.02)
    assert "femur.nii.gz" in rows[2]["message"]
    assert "subjects/s%203/mesh.html" in (tmp_path / "results/cohort.html").read_text()
