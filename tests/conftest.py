import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")


@pytest.fixture(autouse=True)
def _clean_surroundings(monkeypatch, tmp_path):
    """No test sees the developer's tokens, database or proxy, or writes in the checkout."""
    for name in list(os.environ):
        if name.startswith(("BLOCKFROST", "KOIOS", "CIP83_DBSYNC", "PG")) or name == "CIP83_KERNEL":
            monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
