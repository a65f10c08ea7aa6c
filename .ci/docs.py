"""Runs the `sh` and `python` blocks of the manual's pages, each page in an empty folder.

Indented blocks are left out: they are patterns, or benchmarks that take minutes. So is the README, whose commands
are steps of `.ci/run` and `.ci/install`.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def main() -> None:
    for page in sorted(ROOT.glob("docs/*.md")):
        with tempfile.TemporaryDirectory(dir=ROOT / "target") as folder:
            # Cargo finds the project from any folder within it.
            (Path(folder) / "assets").symlink_to(ROOT / "assets")
            for language, code in BLOCK.findall(page.read_text()):
                print(f"{page.name}: {code.splitlines()[0]}", flush=True)
                command = ["bash", "-euc", code] if language == "sh" else [sys.executable, "-c", code]
                subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    main()
