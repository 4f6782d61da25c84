"""`make mutants`: a seeded sample of Cosmic Ray's mutations, each against the tests that run its line.

Usage: python tests/mutants/run.py COUNT [SEED]

It works on a copy of the checkout. A place in the code is drawn first and then one of its mutations, so that
an operator with many replacements counts no more than any other. Annotations and the options of classes are
left out, since no behaviour depends on them.
"""

import ast
import difflib
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ElementTree
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import coverage
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast_from_path
from cosmic_ray.mutating import use_mutation

ROOT = Path(__file__).resolve().parents[2]
TARGETS = (
    "pipeline",
    "sources",
    "sinks",
    "memo",
    "cardano/payments.py",
    "cardano/attach.py",
    "modes/basic.py",
)
PYTEST = (sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider")
COVERAGE = """
[run]
source_pkgs = cip83
data_file = {folder}/.coverage
parallel = true
sigterm = true
context = ${{PYTEST_CURRENT_TEST-}}
"""
#: A plugin, by which each command that a test starts is measured under that test's name.
MEASURING_CHILDREN = """
import os

def pytest_runtest_setup(item):
    os.environ["COVERAGE_PROCESS_START"] = str(item.config.rootpath / "coverage.ini")
"""


def inert_ranges(path):
    ranges = []
    for node in ast.walk(ast.parse(path.read_text())):
        parts = [getattr(node, "annotation", None), getattr(node, "returns", None)]
        parts += node.keywords if isinstance(node, ast.ClassDef) else []
        ranges += [
            ((one.lineno, one.col_offset), (one.end_lineno, one.end_col_offset)) for one in parts if one
        ]
    return ranges


def mutations_by_place():
    operators = [
        kind() for kind in map(plugins.get_operator, plugins.operator_names()) if not kind.arguments()
    ]
    targets = [Path("src/cip83", target) for target in TARGETS]
    places = defaultdict(list)
    for path in sorted(path for one in targets for path in (one.rglob("*.py") if one.is_dir() else [one])):
        nodes, inert = list(ast_nodes(get_ast_from_path(path))), inert_ranges(path)
        for operator in operators:
            starts = (start for node in nodes for start, _ in operator.mutation_positions(node))
            for occurrence, start in enumerate(starts):
                if not any(first <= start < last for first, last in inert):
                    places[path, start].append((operator, occurrence))
    return places


def measure():
    """Runs every test once. Returns the lines that each ran, and its seconds."""
    Path("coverage.ini").write_text(COVERAGE.format(folder=Path.cwd()))
    Path("measuring_children.py").write_text(MEASURING_CHILDREN)
    options = (
        "-pmeasuring_children",
        "--cov",
        "--cov-config=coverage.ini",
        "--cov-context=test",
        "--cov-report=",
        "--junitxml=times.xml",
    )
    subprocess.run([*PYTEST, "-n", "auto", "--dist", "loadfile", *options], check=False)
    seconds = {
        f"{case.get('classname').replace('.', '/')}.py::{case.get('name')}": float(case.get("time"))
        for case in ElementTree.parse("times.xml").iter("testcase")
        if case.find("failure") is None and case.find("error") is None
    }
    data = coverage.CoverageData()
    data.read()
    return data, seconds


def tests_of(path, line, data, seconds):
    """Quickest first. A line that runs on import gets the tests of the whole file."""

    def tests_in(contexts):
        names = {
            context.split("|")[0].removesuffix(" (call)").removesuffix(" (setup)") for context in contexts
        }
        return names & seconds.keys()

    contexts = data.contexts_by_lineno(str(path.resolve()))
    bodies = [
        range(node.body[0].lineno, node.end_lineno + 1)
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.FunctionDef)
    ]
    if any(line in body for body in bodies):
        lines = [max(one for one in (0, *contexts) if one <= line)]
    else:
        lines = [one for body in bodies for one in body] or list(contexts)
    return sorted(tests_in(context for one in lines for context in contexts.get(one, ())), key=seconds.get)


def is_caught(tests, seconds):
    """A test that hangs has caught it too."""
    Path("chosen.txt").write_text("\n".join(tests))
    longest = 30 + 2 * int(seconds[tests[-1]])
    command = [*PYTEST, "-x", "--keep-duplicates", f"--timeout={longest}", "@chosen.txt"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    ) as run:
        with suppress(subprocess.TimeoutExpired):
            run.wait(longest + 2 * sum(map(seconds.get, tests)))
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
    assert run.returncode != 5, "pytest found no test"
    return run.returncode != 0


def try_sample(count, seed):
    rng, places, caught = random.Random(seed), mutations_by_place(), 0
    data, seconds = measure()
    for number, (path, (line, column)) in enumerate(rng.sample(sorted(places), count), 1):
        tests = tests_of(path, line, data, seconds)
        with use_mutation(path, *rng.choice(places[path, (line, column)])) as (original, mutated):
            was_caught = bool(tests) and is_caught(tests, seconds)
        caught += was_caught
        print(
            f"{number}: {'caught' if was_caught else 'SURVIVED'} {path}:{line}, {len(tests)} tests",
            flush=True,
        )
        if not was_caught:
            changed = difflib.unified_diff(original.splitlines(), mutated.splitlines(), n=0, lineterm="")
            print(*list(changed)[3:], sep="\n", flush=True)
    print(f"{caught} of {count} caught, from {len(places):,} places, with seed {seed}")


def main(count, seed=1):
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "checkout")
        shutil.copytree(
            ROOT, copy, ignore=shutil.ignore_patterns(".venv", ".git", "node_modules", "__pycache__")
        )
        (copy / "tests/peers/node_modules").symlink_to(ROOT / "tests/peers/node_modules")
        os.environ.setdefault("CIP83_TEST_DATA", str(ROOT.parent / "shared/data"))
        os.environ |= {"PYTHONPATH": str(copy / "src"), "CIP83_NO_SHRINKING": "1"}
        os.chdir(copy)
        try_sample(count, seed)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
