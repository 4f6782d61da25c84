"""The pytest plugin of `make mutants`. It picks the chosen tests, and writes down how each one ended."""

import json
import os
from pathlib import Path

import pytest

#: Tests change the working folder.
_CHECKOUT = Path.cwd()


def _note(test, outcome, seconds=0):
    if "PYTEST_XDIST_WORKER" not in os.environ:
        with open(_CHECKOUT / "outcomes.jsonl", "a") as outcomes:
            print(json.dumps([test, outcome, seconds]), file=outcomes)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """By their ids, some of which pytest's own arguments cannot name."""
    if "MEASURING" not in os.environ:
        chosen = set(json.loads((_CHECKOUT / "chosen.json").read_text()))
        items[:] = [item for item in items if item.nodeid in chosen]


def pytest_runtest_setup(item):
    if "MEASURING" in os.environ:  # Each command that a test starts is measured under that test's name.
        os.environ["COVERAGE_PROCESS_START"] = str(_CHECKOUT / "coverage.ini")


def pytest_collectreport(report):
    if report.failed:
        _note(report.nodeid, "failed")


def pytest_runtest_logreport(report):
    if report.failed:
        is_late = "from pytest-timeout" in report.longreprtext or "Timeout >" in report.longreprtext
        _note(report.nodeid, "timed out" if is_late else "failed")
    elif report.when == "call":
        _note(report.nodeid, report.outcome, report.duration)
