"""Real servers and real recordings for the tests."""

import gc
import os

import pytest

from testbed.stack.backends import running_backends
from testbed.stack.deployments import Embedded
from tests.peer import Peer

pytest_plugins = ["tests.scheduling", "tests.tenants"]

RECORDINGS = "UNCOMB_TEST_AUDIO"
FOLDER = os.environ.get(RECORDINGS)


def pytest_configure(config):
    config.addinivalue_line("markers", f"recordings: reads the real recordings in {RECORDINGS}")
    # For the processes that run the tests. BLAS's idle threads spin, and would take the others' time.
    os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_finish():
    """Or each full collection of garbage would go through every test and all that they import."""
    gc.freeze()


def pytest_runtest_setup(item):
    """Only a marked test is told where the recordings are, so one that lacks the mark fails everywhere."""
    if not item.get_closest_marker("recordings"):
        os.environ.pop(RECORDINGS, None)
    elif FOLDER:
        os.environ[RECORDINGS] = FOLDER
    else:
        pytest.skip(f"needs real recordings: set {RECORDINGS} to their folder")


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
