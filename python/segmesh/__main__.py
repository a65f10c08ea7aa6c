"""The segmesh command."""

import sys

from . import _native


def main() -> int:
    return _native.main(["segmesh", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
