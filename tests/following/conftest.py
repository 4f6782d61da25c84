import pytest

from cip83.scanning import confirming
from support.live import Ledger, NodeServer
from support.live_ogmios import OgmiosServer


@pytest.fixture
def ledger():
    return Ledger()


@pytest.fixture(params=["node", "ogmios"])
def live(request, ledger, monkeypatch):
    monkeypatch.setattr(confirming, "FIRST_PAUSE", 0.01)
    with (NodeServer if request.param == "node" else OgmiosServer)(ledger) as running:
        yield running
