"""Limits of time and of room, on services with small ones."""

import subprocess
from pathlib import Path

import pytest

from testbed.stack.client import Client, noise, sum_of, wav
from testbed.stack.deployments import Embedded
from tests.jobs import (
    announce_upload,
    begin_upload,
    check_no_orphans,
    from_url,
    held_job,
    problem,
    slow_spec,
)


@pytest.fixture(scope="module")
def strict(tmp_path_factory, peer_server):
    settings = {"max_job_seconds": 2, "max_stall_seconds": 4, "allowed_url_hosts": peer_server.host}
    with Embedded(tmp_path_factory.mktemp("strict"), sweep_seconds=0.5, **settings) as embedded:
        yield embedded.start()


@pytest.fixture
def api(strict):
    with Client(strict.url) as client:
        yield client


def test_a_job_past_the_time_limit_fails_and_frees_the_worker(strict, api, peer):
    trickling, _ = held_job(api, peer)
    for job in (api.finish(trickling), api.run(slow_spec(api))):
        assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 1, "time_limit")
        assert "2 seconds" in job["error"]["detail"]
    check_no_orphans(api, strict)


def test_an_upload_that_stalls_is_given_up(strict, api):
    with begin_upload(api, strict) as connection:
        answer = connection.makefile("rb").read()
    assert answer.startswith(b"HTTP/1.1 408")
    assert b"upload_stalled" in answer
    check_no_orphans(api, strict)


def test_an_upload_that_announces_too_much_is_refused_before_its_body(api):
    with announce_upload(api, 9 << 30) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize("reserve", ["8MiB", "0"])
def test_a_full_disk_gives_clear_errors_and_all_is_well_once_there_is_room(tmp_path, peer, reserve):
    """With a reserve the service stops short by itself. With none, even the database is out of room."""
    with Embedded(tmp_path, min_free_bytes=reserve, allowed_url_hosts=peer.host, lease_seconds=2) as own:
        own.data.mkdir()
        mount = ["unshare", "-Urm", "sh", "-c", 'mount -t tmpfs -o size=32m none "$0" && exec "$@"', own.data]
        if subprocess.run(["env", *mount, "true"], capture_output=True).returncode:
            pytest.skip("needs Linux's user namespaces, for a small disk")
        own.start(wrapper=mount)
        own.folder, own.data = (Path(f"/proc/{own.server.pid}/root{path}") for path in (own.folder, own.data))
        with Client(own.url) as api:
            take, long_take = api.upload(noise(1)), api.upload(noise(160))
            too_much = wav(noise(300))
            for body in (too_much, iter([too_much])):
                problem(api.post("/v1/files", content=body), 507, "disk_full")
            for spec in (sum_of(long_take), from_url(peer.add(too_much).url)):
                job = api.run(spec)
                assert (job["status"], job["error"]["code"]) == ("failed", "disk_full")

            filler = own.data / "filler"
            with pytest.raises(OSError, match="No space"):
                filler.write_bytes(bytes(32 << 20))
            problem(api.post("/v1/files", content=wav(noise(1))), 507, "disk_full")
            assert api.get(f"/v1/files/{take}/content").content == wav(noise(1))
            answer = api.post("/v1/jobs", json=sum_of(take))
            if not answer.is_success:
                problem(answer, 507, "disk_full")
            filler.unlink()

            assert api.run(sum_of(take))["status"] == "succeeded"
            jobs = [api.finish(job) for job in api.everything("jobs")]
            assert api.metric("uncomb_jobs_ended_total") == len(jobs) == 3 + answer.is_success
            check_no_orphans(api, own)
