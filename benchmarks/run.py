"""Whole processes against their peers, pinned to the same cores and taking turns. Linux only.

Usage: python benchmarks/run.py [--rounds N] [--data FOLDER] [--chunks FOLDER] [PART]...

The contestants take turns, and each one's best round counts.
Outputs are compared, so a fast wrong answer does not count.
"""

import argparse
import compileall
import os
import platform
import sys
import tempfile
from pathlib import Path

import cip83

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent / "tests"))  # For the stand-ins.


def main():
    import chunks
    import costly
    import live
    import opening
    import reading
    import shop
    import tables

    parts = [chunks.mainnet, chunks.preview, chunks.dijkstra, live.watch, tables.table]
    parts += [opening.basic, opening.start]
    parts += [reading.rows, reading.memory, chunks.leios, live.database]
    parts += [shop.latency, shop.requests, costly.costly]
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(by_name), help=" ".join(by_name))
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--data", type=Path, default=HERE / "../../shared/data")
    parser.add_argument(
        "--chunks", type=Path, default=os.environ.get("CHUNKS"), help="a node's immutable folder"
    )
    parser.add_argument("--plans", action="store_true", help="print PostgreSQL's plans")
    options = parser.parse_args()
    compileall.compile_dir(Path(cip83.__file__).parent, quiet=1)  # As installing a wheel does.
    options.data = options.data.resolve()
    print(f"Python {platform.python_version()} on {platform.machine()}")
    for name in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            by_name[name](options, Path(folder))


if __name__ == "__main__":
    main()
