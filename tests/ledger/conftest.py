import pytest

from ledger.serving import Source


@pytest.fixture
def source(request):
    """The one that the test's parameter names."""
    url = request.getfixturevalue("postgresql") if request.param.startswith("db-sync") else None
    with Source(request.param, url) as serving:
        yield serving
