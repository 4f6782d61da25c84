"""The state machine on fixed seeds. `make simulate` runs it on fresh ones."""

import pytest

from simulation.machine import SOURCES, simulate
from simulation.providers import database


@pytest.mark.parametrize("sources", [one for one in SOURCES if "db-sync" not in one], ids="+".join)
def test_the_promise_holds(sources):
    simulate(sources, examples=150, seed=1)


@pytest.mark.parametrize("sources", [one for one in SOURCES if "db-sync" in one], ids="+".join)
def test_the_promise_holds_on_postgresql(sources):
    with database() as running:
        simulate(sources, examples=40, seed=1, database=running)
