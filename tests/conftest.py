"""Real servers for the tests."""

import pytest

from testbed.stack.backends import running_backends
from testbed.stack.deployments import Embedded
from tests.peer import Peer


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One `uncomb serve` with default settings and no keys, at `service.url`, shared by all tests.

    For other settings: `with Embedded(tmp_path, api_keys="name:key") as own: own.start()`.
    """
    with Embedded(tmp_path_factory.mktemp("service")) as embedded:
        yield embedded.start(workers=2)


@pytest.fixture(scope="session")
def backends():
    """Valkey, PostgreSQL and SeaweedFS. A test that stops one starts it again."""
    with running_backends() as servers:
        yield servers


@pytest.fixture(scope="session")
def peer_server():
    with Peer() as server:
        yield server


@pytest.fixture
def peer(peer_server):
    yield peer_server
    peer_server.release_all()
