"""Faults on separate processes. After each, every job has ended exactly once and nothing is left over."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import httpx
import psutil
import psycopg
import pytest
from sqlalchemy import text, update

from store.tables import Job
from testbed.stack.client import Client, noise, sum_of, wav
from testbed.stack.deployments import Cluster, ready
from testbed.stack.processes import is_running, until
from tests.jobs import begin_upload, check_no_orphans, check_whole, from_url, held_job, problem

LEASE_SECONDS = 5
RESUMING_SECONDS = 30


class Site(Cluster):
    """One API and one worker, which `mend` starts again."""

    front = hand = None

    def mend(self):
        if not (self.front and self.front.alive):
            self.front = self.api()
        if not (self.hand and self.hand.alive):
            self.hand = self.worker()
        ready(self.front)
        ready(self.hand)

    @contextmanager
    def table_locked(self, table):
        """Stops whoever writes to it at that very statement."""
        with psycopg.connect(self.database_url) as connection:
            connection.execute(f"LOCK TABLE {table} IN EXCLUSIVE MODE")
            yield

    def age_loose_objects(self):
        """As if half a minute had passed, which is longer than their writers are given."""
        self.execute(text("UPDATE loose_objects SET expires_at = expires_at - 30 WHERE expires_at > 0"))

    def runner_of(self, job, attempt=1):
        [start] = until(lambda: self.logged("job started", job_id=job["id"], attempt=attempt), "the attempt")
        return psutil.Process(start["pid"])

    def age_lease(self, job, attempt=1):
        """As if it had run out. The tests of a whole worker wait for that in earnest."""
        held = (Job.id == job["id"]) & (Job.attempts == attempt) & (Job.status == "running")
        self.execute(update(Job).where(held).values(lease_ends_at=Job.lease_ends_at - LEASE_SECONDS))


@pytest.fixture(scope="module")
def site(tmp_path_factory, backends, peer_server):
    settings = {"lease_seconds": LEASE_SECONDS, "sweep_seconds": 0.5, "allowed_url_hosts": peer_server.host}
    settings["drain_seconds"] = 1
    with Site(tmp_path_factory.mktemp("faults"), backends, **settings) as site:
        yield site


@pytest.fixture
def api(site):
    site.mend()
    with Client(site.url) as client:
        yield client
        jobs = client.everything("jobs")
        assert all(job["finished_at"] for job in jobs)
        assert client.metric("uncomb_jobs_ended_total") == len(jobs)
        successes = [entry["job_id"] for entry in site.logged("job succeeded")]
        assert len(successes) == len(set(successes))
        site.age_loose_objects()
        check_no_orphans(client, site)
        assert not site.logged("unexpected error") + site.logged("chore failed")


def test_a_pool_process_is_killed(site, api, peer):
    job, source = held_job(api, peer)
    site.runner_of(job).kill()
    site.age_lease(job)
    source.released.set()
    check_whole(api, job, attempts=2)


def test_a_job_always_crashes_its_worker(site, api, peer, take):
    job, _ = held_job(api, peer)
    bystander = api.submit(sum_of(take))
    for attempt in (1, 2, 3):
        site.runner_of(job, attempt).kill()
        site.age_lease(job, attempt)
    job = api.finish(job)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_lost")
    assert "3 attempts" in job["error"]["detail"]
    check_whole(api, bystander)


def test_a_whole_worker_is_killed_and_another_resumes_in_time_with_the_default_lease(site, api, peer):
    keeping_busy, first = held_job(api, peer)
    victim = ready(site.worker(1, lease_seconds=""))
    job, second = held_job(api, peer)
    assert victim.logged("job started", job_id=job["id"])
    victim.kill()
    first.released.set()
    until(lambda: api.job(job)["attempts"] == 2, "the job to resume", RESUMING_SECONDS)
    second.released.set()
    check_whole(api, job, attempts=2)
    check_whole(api, keeping_busy)
    # Only a process on its own machine can remove what it left there.
    assert site.scratch_folders()
    site.hand.kill()
    site.hand = site.worker(1)


def test_a_worker_is_killed_between_storing_an_output_and_recording_it(site, api, take):
    before = site.objects()
    with site.table_locked("tallies"):
        job = api.submit(sum_of(take))
        [orphan] = until(lambda: site.objects() - before, "the output's object")
        site.runner_of(job).kill()
    site.age_lease(job)
    check_whole(api, job, attempts=2)
    assert api.job(job)["outputs"][0]["id"] != orphan


def test_a_frozen_worker_wakes_after_another_has_done_its_job(site, api, peer):
    job, source = held_job(api, peer)
    frozen = site.hand
    frozen.signal_all(signal.SIGSTOP)
    try:
        source.released.set()
        site.hand = site.worker()
        check_whole(api, job, attempts=2)
        done = api.job(job)
    finally:
        frozen.signal_all(signal.SIGCONT)
    frozen.wait_for(lambda: frozen.logged("job dropped, since this worker no longer holds it"), "it gave up")
    assert api.job(job) == done
    check_no_orphans(api, site)
    frozen.stop()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_job_that_outlasts_the_drain_is_handed_back_without_using_up_an_attempt(site, api, peer, number):
    job, source = held_job(api, peer)
    family = site.hand.family()
    assert site.hand.stop(number) == 0
    assert (api.job(job)["status"], api.job(job)["attempts"]) == ("queued", 0)
    until(lambda: not any(map(is_running, family)), "its processes to end")
    source.released.set()
    site.mend()
    check_whole(api, job)


def test_the_api_is_killed_in_the_middle_of_uploads(site, api, peer):
    job, source = held_job(api, peer)
    files, objects = api.everything("files"), site.objects()
    with begin_upload(api, site), ThreadPoolExecutor(1) as pool, site.table_locked("files"):
        unrecorded = pool.submit(api.upload, noise(1))
        until(lambda: site.objects() - objects, "the upload's object")
        site.front.kill()
    assert isinstance(unrecorded.exception(), httpx.TransportError)
    source.released.set()
    until(lambda: site.logged("job succeeded", job_id=job["id"]), "the job to succeed with no API")
    site.mend()
    check_whole(api, job)
    assert api.everything("files") == api.job(job)["outputs"] + files


def test_an_upload_is_cut_off(site, api):
    files = api.everything("files")
    begin_upload(api, site).close()
    until(lambda: site.logged("request", path="/v1/files", status=400), "the API to notice")
    assert api.everything("files") == files


def test_the_broker_is_restarted_empty(site, api, peer, take):
    running, source = held_job(api, peer)
    with site.backends.valkey.away():
        source.released.set()
        check_whole(api, running)
        accepted = api.submit(sum_of(take))
        assert api.json("GET", "/readyz") == {"status": "degraded", "lacks": ["broker"]}
    until(lambda: api.job(accepted)["attempts"], "work to resume", RESUMING_SECONDS)
    check_whole(api, accepted)
    check_whole(api, api.submit(sum_of(take)))
    assert api.json("GET", "/readyz") == {"status": "ok"}


def test_the_database_is_away_for_longer_than_a_lease(site, api, peer, take):
    running, source = held_job(api, peer)
    queued = api.submit(sum_of(take))
    with site.backends.postgres.away():
        source.released.set()
        for response in (api.get("/readyz"), api.get("/v1/jobs"), api.post("/v1/jobs", json=sum_of(take))):
            problem(response, 503, "database_unavailable")
            assert "retry-after" in response.headers
        assert api.get("/healthz").is_success
        time.sleep(LEASE_SECONDS + 1)
    until(lambda: api.job(queued)["attempts"], "work to resume", RESUMING_SECONDS)
    check_whole(api, running)
    check_whole(api, queued)


def test_the_storage_is_away(site, api, peer, take):
    running, source = held_job(api, peer)
    with site.backends.seaweed.away():
        source.released.set()
        queued = api.submit(sum_of(take))
        problem(api.post("/v1/files", content=wav(noise(1))), 503, "storage_unavailable")
        problem(api.get(f"/v1/files/{take}/content"), 503, "storage_unavailable")
        problem(api.get("/readyz"), 503, "storage_unavailable")
        until(lambda: site.logged("waiting out an outage", job_id=running["id"]), "the worker to notice")
    until(lambda: api.job(queued)["attempts"], "work to resume", RESUMING_SECONDS)
    check_whole(api, running)
    check_whole(api, queued)


def test_everything_is_killed_at_once_with_a_webhook_under_way(site, api, peer, take):
    hook = peer.add(held=True)
    done = api.run(sum_of(take, webhook=hook.url))
    hook.wait_for()
    running, _ = held_job(api, peer)
    queued = [api.submit(sum_of(take)), api.submit(from_url(peer.add(wav(noise(1))).url))]
    site.hand.kill()
    site.front.kill()
    with ExitStack() as outage:
        for backend in vars(site.backends).values():
            outage.enter_context(backend.away())
        peer.release_all()
        # They come back before their servers do.
        site.front, site.hand = site.api(), site.worker()
        until(lambda: site.front.logged("waiting for the database"), "the API to wait")
    site.mend()
    check_whole(api, running, attempts=2)
    for job in (done, *queued):
        check_whole(api, job)
    until(lambda: api.job(done)["webhook"]["status"] == "delivered", "the webhook")
    assert [headers["webhook-id"] for headers, _ in hook.requests] == [done["id"]] * 2


def test_frozen_storage_holds_only_the_requests_that_need_it(site, api, take):
    with ThreadPoolExecutor(90) as pool:
        with site.backends.seaweed.process.frozen():
            # Each kind is more than the framework has threads.
            waiting = [pool.submit(api.get, f"/v1/files/{take}/content") for _ in range(45)]
            waiting += [pool.submit(api.post, "/v1/files", content=wav(noise(0.1))) for _ in range(45)]
            until(lambda: len(site.scratch_folders()) >= 45, "the uploads to wait")
            job = api.submit(sum_of(take))
            assert api.json("POST", f"/v1/jobs/{job['id']}/cancel")["status"] == "canceled"
            assert all(
                api.get(path).is_success for path in ("/v1/jobs", f"/v1/files/{take}", "/metrics", "/")
            )
            assert not any(request.done() for request in waiting)
        assert all(request.result().is_success for request in waiting)


def test_a_frozen_database_holds_only_the_requests_that_need_it(site, api):
    with ThreadPoolExecutor(45) as pool:
        with site.backends.postgres.process.frozen():
            waiting = [pool.submit(api.get, "/v1/files?limit=1") for _ in range(45)]
            problem(api.get("/readyz"), 503, "database_unavailable")
            assert all(api.get(path).is_success for path in ("/healthz", "/", "/v1/webhook-secret"))
        assert any(request.result().is_success for request in waiting)


def test_a_receiver_that_drips_its_headers_uses_up_an_attempt(site, api, peer, take):
    hook = peer.add(held=True, drips_headers=True)
    job = api.submit(sum_of(take, webhook=hook.url))
    state = until(lambda: (state := api.job(job)["webhook"])["attempts"] and state, "the attempt to count")
    assert (state["error"], len(hook.requests)) == ("The server did not answer in time.", state["attempts"])
