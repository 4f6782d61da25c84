"""`make mutants`: a seeded sample of Cosmic Ray's mutations, each against the tests that run its line.

Usage: python tests/mutants/run.py COUNT [SEED]

A mutation is caught only if a test of `make test` fails on it. One that makes a test hang is counted apart.

It works on copies of the checkout, one for each core. A place in the code is drawn first and then one of its
mutations, so that an operator with many replacements counts no more than any other. Annotations and the
options of classes are left out, since no behaviour depends on them.
"""

import ast
import difflib
import importlib.util
import json
import os
import queue
import random
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import coverage
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast_from_path
from cosmic_ray.mutating import mutate_code

ROOT = Path(__file__).resolve().parents[2]
TARGETS = (
    "pipeline",
    "sources",
    "sinks",
    "memo",
    "cardano/books.py",
    "cardano/payments.py",
    "cardano/attach.py",
    "modes/basic.py",
)
PYTEST = (sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-p", "mutants.plugin")
COVERAGE = """
[run]
source_pkgs = cip83
data_file = {folder}/.coverage
parallel = true
sigterm = true
context = ${{PYTEST_CURRENT_TEST-}}
"""
#: Seconds of tests, quickest first, in each run of pytest on one mutation. Most are caught in the first.
#: Tests that do not fit are left out, which can only lower the score.
ROUNDS = (2, 15, 45)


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


def environment(copy):
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(copy / "src"), str(copy / "tests")])}


def outcomes_in(copy):
    """What the plugin wrote: each test, how it ended, and its seconds."""
    path = copy / "outcomes.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    path.unlink(missing_ok=True)
    return [*map(json.loads, lines)]


def measure():
    """Runs each quick test once. Returns the lines that each ran, and its seconds."""
    Path("coverage.ini").write_text(COVERAGE.format(folder=Path.cwd()))
    options = ("--cov", "--cov-config=coverage.ini", "--cov-context=test", "--cov-report=", "-m", "not slow")
    command = [*PYTEST, "-n", "auto", "--dist", "loadfile", *options]
    subprocess.run(command, env=environment(Path.cwd()) | {"MEASURING": "1"}, check=False)
    seconds = {test: time for test, outcome, time in outcomes_in(Path.cwd()) if outcome == "passed"}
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


def in_rounds(tests, seconds):
    """Each file's quickest tests come first, so that a round tries many kinds of test."""
    rank, spent = {}, Counter()
    for test in tests:
        spent[test.partition("::")[0]] += seconds[test]
        rank[test] = spent[test.partition("::")[0]]
    waiting = sorted(tests, key=rank.get)
    for budget in ROUNDS:
        chosen = []
        while waiting and (not chosen or seconds[waiting[0]] <= budget):
            budget -= seconds[waiting[0]]
            chosen.append(waiting.pop(0))
        if chosen:
            yield chosen


def verdict_of(copy, tests, seconds):
    (copy / "chosen.json").write_text(json.dumps(tests))
    longest = 20 + 3 * int(max(map(seconds.get, tests)))
    command = [
        *PYTEST,
        "-x",
        f"--timeout={longest}",
        *dict.fromkeys(test.partition("::")[0] for test in tests),
    ]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "start_new_session": True}
    with subprocess.Popen(command, cwd=copy, env=environment(copy), **options) as run:
        said = None
        with suppress(subprocess.TimeoutExpired):
            said = run.communicate(timeout=longest + 3 * sum(map(seconds.get, tests)))[0].decode()
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
    outcomes = {outcome for _, outcome, _ in outcomes_in(copy)}
    if said is None or "timed out" in outcomes:
        return "timed out"
    if "failed" in outcomes or "ImportError while loading conftest" in said:
        return "caught"
    assert run.returncode == 0, f"pytest could not run the tests:\n{said}"
    return "SURVIVED"


def put(path, code):
    """Python would take the old bytecode for a file of the same size and second."""
    path.write_text(code)
    Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)


def try_one(copies, path, mutation, tests, seconds):
    """Returns the verdict, and the changed lines."""
    copy, original = copies.get(), path.read_text()
    mutated = mutate_code(original, *mutation)
    try:
        put(copy / path, mutated)
        verdicts = (verdict_of(copy, chosen, seconds) for chosen in in_rounds(tests, seconds))
        verdict = next((verdict for verdict in verdicts if verdict != "SURVIVED"), "SURVIVED")
    finally:
        put(copy / path, original)
        copies.put(copy)
    return verdict, list(difflib.unified_diff(original.splitlines(), mutated.splitlines(), n=0, lineterm=""))[
        3:
    ]


def try_sample(count, seed, copies):
    rng, places, verdicts = random.Random(seed), mutations_by_place(), Counter()
    data, seconds = measure()
    with ThreadPoolExecutor(copies.qsize()) as pool:
        trials = {}
        for path, (line, column) in rng.sample(sorted(places), count):
            mutation, tests = rng.choice(places[path, (line, column)]), tests_of(path, line, data, seconds)
            trials[pool.submit(try_one, copies, path, mutation, tests, seconds)] = f"{path}:{line}"
        for number, (trial, place) in enumerate(trials.items(), 1):
            verdict, changed = trial.result()
            verdicts[verdict] += 1
            print(f"{number}: {verdict} {place}", *changed * (verdict != "caught"), sep="\n", flush=True)
    print(
        f"{verdicts['caught']} of {count} caught, and {verdicts['timed out']} timed out, "
        f"from {len(places):,} places, with seed {seed}"
    )


def copy_of_the_checkout(folder):
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns(".venv", ".git", "node_modules", "__pycache__")
    )
    (folder / "tests/peers/node_modules").symlink_to(ROOT / "tests/peers/node_modules")
    return folder


def main(count, seed=1):
    os.environ.setdefault("CIP83_TEST_DATA", str(ROOT.parent / "shared/data"))
    os.environ["CIP83_NO_SHRINKING"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        copies = queue.Queue()
        for number in range(os.cpu_count() or 1):
            copies.put(copy_of_the_checkout(Path(folder, str(number))))
        os.chdir(copy_of_the_checkout(Path(folder, "unchanged")))
        try_sample(count, seed, copies)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
