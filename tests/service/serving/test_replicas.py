"""Two APIs and a worker: behind nginx, under a prefix, through PgBouncer, and drained."""

import io
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urljoin

import psycopg
import pytest
from tusclient.client import TusClient

from testbed.stack.backends import backends_folder
from testbed.stack.client import Client, noise, sum_of, wav
from testbed.stack.deployments import Cluster, ready
from testbed.stack.processes import until
from testbed.stack.proxies import Nginx, PgBouncer, system_program
from tests.jobs import begin_patch, begin_tus, check_whole, from_url, held_job, patch, problem, stored_offset

pytestmark = pytest.mark.skipif(
    not (system_program("nginx") and system_program("pgbouncer")), reason="needs nginx and pgbouncer"
)

AUDIO = wav(noise(1))
KEY = "key-of-ada"


class Site(Cluster):
    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.running = {}

    def need(self, *roles):
        """Start those of "worker" and the APIs 0 and 1 that are not running."""
        for role in roles:
            if role not in self.running or not self.running[role].alive:
                self.running[role] = self.worker() if role == "worker" else self.api(role)
        return [ready(self.running[role]) for role in roles]


@pytest.fixture(scope="module")
def site(tmp_path_factory, backends, peer_server):
    with ExitStack() as stack:
        folder = stack.enter_context(backends_folder())
        nginx = Nginx(folder / "nginx")
        settings = {
            "api_keys": f"ada:{KEY},bo:key-of-bo",
            "max_requests_per_minute": "bo:4",
            "allowed_url_hosts": peer_server.host,
            "public_url": f"{nginx.url}/tools/audio",
            "drain_seconds": 200,
        }
        site = Site(tmp_path_factory.mktemp("replicas"), backends, **settings)
        site.pooler = stack.enter_context(PgBouncer(folder / "pgbouncer", site.database_url))
        site.environment["UNCOMB_DATABASE_URL"] = site.pooler.url
        site.public_url = settings["public_url"]
        nginx.locations = {"/tools/audio/": f"{site.urls[0]}/"}
        stack.enter_context(nginx)
        yield stack.enter_context(site)
        assert not site.logged("unexpected error") + site.logged("chore failed")


@pytest.fixture
def api(site):
    """Of the first API, past the proxy."""
    site.need(0, 1, "worker")
    with Client(site.url, KEY) as client:
        yield client


def test_requests_and_jobs_share_the_poolers_connections_and_leave_nothing_on_them(site, api, take):
    with ThreadPoolExecutor(4) as pool:
        for job in pool.map(api.submit, [sum_of(take)] * 12):
            check_whole(api, job)
    with psycopg.connect(site.pooler.url, autocommit=True, prepare_threshold=None) as connection:
        for _ in range(4):
            assert connection.execute("SELECT count(*) FROM pg_prepared_statements").fetchone() == (0,)
            assert connection.execute("SHOW idle_in_transaction_session_timeout").fetchone() == ("0",)


@pytest.mark.parametrize("proxied", [True, False], ids=["prefix taken off", "prefix passed on"])
def test_every_address_that_the_service_gives_keeps_the_prefix(site, api, proxied):
    base = site.public_url if proxied else f"{site.url}/tools/audio"
    with Client(base, KEY) as public:
        rendered = public.post("/v1/render", files={"file": AUDIO}, follow_redirects=True)
        assert (rendered.status_code, rendered.headers["content-type"]) == (200, "audio/wav")
        job = public.json("GET", urljoin(base, rendered.history[0].links["describedby"]["url"]))
        assert public.get(job["outputs"][0]["url"]).content == rendered.content
        for created in (
            public.post("/v1/files", content=AUDIO),
            public.post("/v1/jobs", files={"file": AUDIO}),
        ):
            assert (
                public.json("GET", urljoin(base, created.headers["location"]))["id"] == created.json()["id"]
            )
        assert public.get("/v1/jobs/?limit=1", follow_redirects=True).url == f"{base}/v1/jobs?limit=1"
        assert public.json("GET", "/openapi.json")["servers"] == [{"url": "/tools/audio"}]
        assert public.get(base, follow_redirects=True).url == f"{base}/"
        link = public.json("POST", f"/v1/files/{job['outputs'][0]['id']}/link")["url"]
        assert (link.startswith(site.public_url), public.get(link).content) == (True, rendered.content)
        tus = TusClient(f"{base}/v1/uploads", headers={"Authorization": f"Bearer {KEY}"})
        uploader = tus.uploader(file_stream=io.BytesIO(AUDIO), chunk_size=60_000)
        uploader.upload()
        assert public.json("GET", uploader.url.replace("uploads", "files"))["size"] == len(AUDIO)


def test_the_rate_is_counted_across_apis_and_still_held_without_the_broker(site, api):
    with Client(site.urls[0], "key-of-bo") as first, Client(site.urls[1], "key-of-bo") as second:
        assert [one.get("/v1/usage").status_code for one in (first, second) * 3] == [200] * 4 + [429] * 2
        with site.backends.valkey.process.frozen():
            problem(first.get("/v1/usage"), 429, "too_many_requests")


def test_a_draining_api_says_so_and_ends_its_work_and_another_takes_over_an_upload(site, api, peer):
    [leaving] = site.need(1)
    with Client(site.urls[1], KEY) as old, ThreadPoolExecutor(2) as pool:
        handed_over, under_way = begin_tus(old, len(AUDIO)), begin_tus(old, len(AUDIO))
        patch(old, handed_over, 0, AUDIO[:5000]).raise_for_status()
        source = peer.add(AUDIO, held=True)
        render = pool.submit(old.post, "/v1/render", json=from_url(source.url))
        source.wait_for()
        with begin_patch(old, under_way.removeprefix("/tools/audio"), AUDIO, 5000) as connection:
            leaving.send(signal.SIGTERM)
            refused = until(lambda: (probe := old.get("/readyz")).is_error and probe, "it to say so")
            problem(refused, 503, "shutting_down")
            assert (refused.headers["connection"], old.get("/healthz").status_code) == ("close", 200)
            connection.sendall(AUDIO[5000:])
            assert connection.recv(100).startswith(b"HTTP/1.1 204")
        source.released.set()
        assert render.result().status_code == 303
    assert leaving.wait() == 0
    patch(api, handed_over, stored_offset(api, handed_over), AUDIO[5000:]).raise_for_status()
    for url in (handed_over, under_way):
        assert api.get(f"{url.replace('uploads', 'files')}/content").content == AUDIO


def test_an_upload_that_outlasts_the_drain_is_told_so_and_keeps_its_bytes(site):
    site.need(0)
    if 1 in site.running:
        site.running[1].kill()
    leaving = ready(site.api(1, drain_seconds=0.5))
    with Client(site.urls[1], KEY) as old, Client(site.url, KEY) as api:
        url = begin_tus(old, len(AUDIO))
        with begin_patch(old, url, AUDIO, 5000) as connection:
            assert leaving.stop() == 0
            answer = connection.makefile("rb").read()
        assert re.match(rb"HTTP/1.1 503.*retry-after.*shutting_down", answer, re.DOTALL)
        assert stored_offset(api, url) == 5000


def test_a_draining_worker_ends_its_job_and_takes_no_other(site, peer):
    _, worker = site.need(0, "worker")
    with Client(site.url, KEY) as api:
        running, source = held_job(api, peer)
        queued = api.submit(sum_of(api.upload(AUDIO)))
        assert (api.metric("uncomb_workers"), api.metric("uncomb_worker_slots")) == (1, 1)
        # As systemd does it.
        worker.signal_all(signal.SIGTERM)
        until(lambda: api.metric("uncomb_workers") == 0, "it to leave the roster")
        assert api.json("GET", "/readyz") == {"status": "degraded", "lacks": ["workers"]}
        source.released.set()
        assert worker.wait() == 0
        check_whole(api, running)
        assert (len(source.requests), api.job(queued)["attempts"]) == (1, 0)
