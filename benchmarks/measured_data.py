"""Where the public data sets are, for benchmarks and tests. Run as a script, it prints that."""

import os
import sys
from pathlib import Path

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
DATA = Path(os.environ.get("AMPGRAPH_DATA") or _BESIDE_THE_CHECKOUT).expanduser().absolute()


def absent(path: Path) -> str:
    """Say that measured data is missing, and what to do about it."""
    return f"{path} is absent: set AMPGRAPH_DATA to the folder that docs/results/data.md describes"


def require(path: Path) -> Path:
    """Give the path back, or end the program with status 2 if there is nothing at it."""
    if not path.exists():
        print(absent(path), file=sys.stderr)
        raise SystemExit(2)
    return path


if __name__ == "__main__":
    print(require(DATA))
