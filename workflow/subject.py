"""subject.py PATTERN SUBJECT SUMMARY MEMORY_MB RETRIES_LEFT [OPTION...]: runs segmesh on one subject.

A segmentation that cannot be processed leaves a record in place of its summary, and so becomes an
error row. The job itself fails only where a retry could help, or the options are wrong.
"""

import json
import subprocess
import sys
from pathlib import Path

DONE, WRONG_USAGE, FINDINGS = 0, 2, 3


def main(pattern: str, subject: str, summary: str, memory_mb: str, retries_left: str, *options: str) -> int:
    path = Path(summary)
    path.unlink(missing_ok=True)
    own = [f"--subject={subject}", "--out", str(path.with_suffix(".ply")), "--report", str(path.with_suffix(".html"))]
    command = ["segmesh", *own, "--memory", str(float(memory_mb) / 1000), *options, "--", pattern]
    done = subprocess.run(command, stderr=subprocess.PIPE, text=True, errors="replace")
    print(done.stderr, end="", file=sys.stderr)
    if done.returncode in (DONE, FINDINGS):
        return 0
    short_of_memory = done.returncode < 0 or "GB of memory" in done.stderr
    if done.returncode == WRONG_USAGE or (short_of_memory and int(retries_left) > 0):
        return 1
    # Where only some of a subject's files failed, its summary says so.
    if not path.exists():
        errors = [line.removeprefix("error: ") for line in done.stderr.splitlines() if line.startswith("error: ")]
        message = " ".join(errors) or f"segmesh ended with status {done.returncode}"
        source = pattern.replace("{subject}", subject)
        path.write_text(json.dumps({"input": {"path": source}, "subject": subject, "error": message}))
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
