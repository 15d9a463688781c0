import pytest

from tests.support.clock import Clock
from tests.support.postgres import BACKENDS
from tests.support.server import SteppingServer


@pytest.fixture(scope="module", params=BACKENDS)
def replicas(request, shared_server):
    first = shared_server(request.param)
    with SteppingServer(first.database_url) as second:
        yield first, second


@pytest.fixture(scope="session", params=BACKENDS)
def clocked(request, new_database, tmp_path_factory):
    """A server, and its clock."""
    clock = Clock(tmp_path_factory.mktemp("clock"))
    with clock.server(new_database(request.param)) as server:
        yield server, clock
