import pytest

from tests.support.postgres import BACKENDS
from tests.support.server import SteppingServer


@pytest.fixture(scope="module", params=BACKENDS)
def replicas(request, shared_server):
    first = shared_server(request.param)
    with SteppingServer(first.database_url) as second:
        yield first, second
