"""The limits of each tenant. The store's tests have those on running jobs."""

import pytest

from testbed.stack.client import noise, sum_of, wav
from tests.jobs import TUS, begin_tus, held_job, problem

AUDIO = wav(noise(1))


def test_a_tenant_stores_no_more_than_its_limit(special, api, peer):
    thrifty = special("thrifty")
    files = [thrifty.upload(AUDIO) for _ in range(3)]
    unfinished = begin_tus(thrifty, 100_000)
    usage = thrifty.json("GET", "/v1/usage")
    assert (usage["stored_bytes"], usage["max_stored_bytes"]) == (3 * len(AUDIO) + 100_000, 400_000)
    for response in (
        thrifty.post("/v1/files", content=AUDIO),
        thrifty.post("/v1/files", content=iter([AUDIO])),
        thrifty.post("/v1/jobs", files={"file": AUDIO}),
        thrifty.post("/v1/uploads", headers=TUS | {"Upload-Length": "20000"}),
    ):
        assert "390.6 KiB" in problem(response, 507, "storage_limit")["detail"]

    # The work that takes it past the limit is kept, and no more is begun.
    _, source = held_job(api, peer)
    jobs = [thrifty.submit(sum_of(files[0])) for _ in range(2)]
    source.released.set()
    kept, refused = map(thrifty.finish, jobs)
    assert (kept["status"], refused["error"]["code"]) == ("succeeded", "storage_limit")
    problem(thrifty.post("/v1/jobs", json=sum_of(files[0])), 507, "storage_limit")
    thrifty.delete(unfinished, headers=TUS)
    thrifty.delete(f"/v1/jobs/{kept['id']}")
    assert thrifty.finish(thrifty.json("POST", f"/v1/jobs/{refused['id']}/retry"))["status"] == "succeeded"


@pytest.mark.parametrize("deployment", ["embedded"], indirect=True)
def test_too_many_requests_are_refused_for_their_tenant_alone(special, api):
    hasty = special("hasty")
    assert [hasty.get("/v1/jobs").status_code for _ in range(5)] == [200] * 5
    refused = hasty.get("/v1/files")
    assert "5 requests a minute" in problem(refused, 429, "too_many_requests")["detail"]
    assert 0 < int(refused.headers["retry-after"]) <= 60
    assert all(response.is_success for response in (api.get("/v1/jobs"), hasty.get("/metrics")))
