"""Whole processes against their peers, pinned to the same cores and taking turns. Linux only.

Usage: python benchmarks/run.py [--rounds N] [--data FOLDER] [PART]...

Each figure is the median of its rounds, and each ratio the median of the ratios within a round.
Outputs are compared, so a fast wrong answer does not count.
"""

import argparse
import compileall
import platform
import sys
import tempfile
from pathlib import Path

import cip83

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent / "tests"))  # For the stand-ins.


def main():
    import costly
    import live
    import opening
    import reading

    parts = [opening.basic, opening.start, reading.chunks, reading.rows, reading.plain, reading.refusal]
    parts += [reading.memory, live.watch, live.database, costly.costly]
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(by_name), help=" ".join(by_name))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--data", type=Path, default=HERE / "../../shared/data/cardano")
    parser.add_argument("--plans", action="store_true", help="print PostgreSQL's plans")
    options = parser.parse_args()
    compileall.compile_dir(Path(cip83.__file__).parent, quiet=1)  # As installing a wheel does.
    print(
        f"Python {platform.python_version()} on {platform.machine()}; a ratio over 1 is faster than the peer"
    )
    for name in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            by_name[name](options, Path(folder))


if __name__ == "__main__":
    main()
