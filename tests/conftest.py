import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

import cip83

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
    # `make mutants` needs only to know that a test fails.
    phases=[Phase.explicit, Phase.generate] if os.environ.get("CIP83_NO_SHRINKING") else list(Phase),
)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and the commands that the tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
pytest.register_assert_rewrite("simulation", "support")


@pytest.fixture(autouse=True)
def _clean_surroundings(monkeypatch, tmp_path):
    """No test sees the developer's tokens, database or proxy, or writes in the checkout."""
    for name in list(os.environ):
        if (
            name.startswith(("BLOCKFROST", "KOIOS", "CIP83_DBSYNC", "PG", "CARDANO_NODE"))
            or name == "CIP83_KERNEL"
        ):
            monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["blockfrost", "koios"])
def server(request, monkeypatch):
    """A stand-in for a provider, whose clock is also the client's."""
    from cip83 import waiting
    from support import servers

    name, clock = request.param.title(), servers.Clock()
    monkeypatch.setattr(waiting, "time", clock)
    monkeypatch.setenv(
        {"Blockfrost": "BLOCKFROST_PROJECT_ID", "Koios": "KOIOS_API_TOKEN"}[name], servers.TOKEN
    )
    with getattr(servers, name)(clock) as running:
        running.flags = ("--provider", request.param, "--base-url", running.url)
        running.source = lambda **query: getattr(cip83, name)(**{"base_url": running.url, **query})
        yield running


@pytest.fixture(scope="module")
def browser():
    from support.browser import chromium

    with chromium() as running:
        yield running


@pytest.fixture
def ledger():
    from support.live import Ledger

    return Ledger()


@pytest.fixture(params=["node", "ogmios"])
def live(request, ledger, monkeypatch):
    from cip83.sources import recovery
    from support.live import NodeServer
    from support.live_ogmios import OgmiosServer

    monkeypatch.setattr(recovery, "FIRST_PAUSE", 0.01)
    with (NodeServer if request.param == "node" else OgmiosServer)(ledger) as running:
        yield running


@pytest.fixture(scope="module")
def postgresql():
    """The URL of a server of this module's own."""
    from support import postgres

    with postgres.running() as url:
        yield url


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def table(request):
    from support.tables import Table

    if request.param == "sqlite":
        return Table("memos.db")
    found = Table(request.getfixturevalue("postgresql"))
    found.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return found
