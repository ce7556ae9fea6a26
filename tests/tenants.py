"""Fixtures for the tests of the API and the worker, which run on both stacks, each as a tenant of its own."""

import itertools
from contextlib import ExitStack

import pytest

from testbed.stack.client import Client, noise
from testbed.stack.deployments import Cluster, Embedded, ready
from tests.traps import every_module, lay_traps

_TENANTS = 1000
_SPECIAL = ("-granted", "-thrifty", "-hasty")
"""Tenants that the settings name."""
_tenants = itertools.count()


@pytest.fixture(scope="session")
def _settings(peer_server, backends):
    return {
        "api_keys": ",".join(f"tenant{n}:key-of-{n}" for n in [*range(_TENANTS), *_SPECIAL]),
        "s3_grants": f"tenant-granted:s3://{backends.seaweed.bucket}/granted/",
        "max_stored_bytes": "tenant-thrifty:400kB",
        "max_requests_per_minute": "tenant-hasty:5",
        "max_view_bytes": "6MB",
        "max_delivery_seconds": 4,
        "allowed_url_hosts": f"{peer_server.host},127.0.0.1:{backends.seaweed.port}",
        "cors_origins": "https://studio.example",
        "max_upload_bytes": "12MiB",
        "max_spec_bytes": "64KiB",
        "max_audio_seconds": 100,
        "max_inputs": 4,
        "max_queued_jobs": 8,
        "retention_days": 30,
        "sweep_seconds": 0.5,
        "webhook_retry_seconds": "0.1,0.1",
    }


@pytest.fixture(scope="session")
def _embedded(tmp_path_factory, _settings):
    with Embedded(tmp_path_factory.mktemp("embedded"), **_settings) as embedded:
        lay_traps(embedded.folder, every_module())
        yield embedded.start()


@pytest.fixture(scope="session")
def _cluster(tmp_path_factory, _settings, backends):
    with Cluster(tmp_path_factory.mktemp("cluster"), backends, **_settings) as cluster:
        lay_traps(cluster.folder, every_module())
        cluster.worker()
        ready(cluster.api())
        yield cluster


@pytest.fixture(params=["embedded", "cluster"])
def deployment(request):
    """It runs one job at a time. Each is started once, in a folder of traps for imports."""
    return request.getfixturevalue(f"_{request.param}")


def _new_tenant(deployment):
    with Client(deployment.url, f"key-of-{next(_tenants)}") as client:
        yield client
        for status in ("queued", "running"):
            for job in client.json("GET", "/v1/jobs", params={"status": status})["items"]:
                client.post(f"/v1/jobs/{job['id']}/cancel")


@pytest.fixture
def api(deployment):
    yield from _new_tenant(deployment)


@pytest.fixture
def neighbour(deployment):
    yield from _new_tenant(deployment)


@pytest.fixture
def special(deployment):
    """Gives the client of one of the tenants that the settings name."""
    with ExitStack() as clients:
        yield lambda name: clients.enter_context(Client(deployment.url, f"key-of--{name}"))


@pytest.fixture
def stranger(deployment):
    with Client(deployment.url) as client:
        yield client


@pytest.fixture
def take(api):
    """The id of a second of `noise`."""
    return api.upload(noise(1))
