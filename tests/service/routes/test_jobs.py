import json
import time
from datetime import datetime

import numpy as np
import pytest

from testbed.stack.client import noise, sum_of, wav
from testbed.stack.processes import until
from tests.jobs import from_url, held_job, on_cluster, problem, slow_spec

FIRST, SECOND = noise(1, seed=0), noise(1, seed=1)
PARTS = [("file", ("a.wav", wav(FIRST))), ("file", ("b.wav", wav(SECOND)))]
HALF_DB = 20 * np.log10(0.5)


def test_a_job_goes_through_the_broker_to_a_worker(api, take):
    spec = sum_of(take, api.upload(SECOND), metadata={"take": "3", "note": "a\0b ✓", "tags": [1, None]})
    response = api.post("/v1/jobs", json=spec)
    assert (response.status_code, response.headers["location"]) == (202, f"/v1/jobs/{response.json()['id']}")
    job = api.finish(response.json())
    np.testing.assert_allclose(api.audio(job), FIRST + SECOND, atol=1e-6)
    expected = {"progress": 1, "attempts": 1, "spec": spec, "metadata": spec["metadata"], "error": None}
    assert expected.items() <= job.items()
    assert job["created_at"][:19] <= job["started_at"][:19] <= job["finished_at"][:19]
    assert api.json("GET", f"/v1/jobs/{job['id']}/report") == job["report"]


def test_an_output_is_an_input_of_a_later_job(api, take):
    doubled = api.run(sum_of(take, take))["outputs"][0]["id"]
    np.testing.assert_allclose(api.audio(api.run(sum_of(doubled, take))), 3 * FIRST, atol=1e-6)


def test_uploaded_parts_fill_the_open_inputs_in_order(api):
    stored = noise(1, seed=2)
    spec = sum_of() | {"inputs": [{"file": api.upload(stored)}, {"gain_db": HALF_DB}]}
    job = api.finish(api.json("POST", "/v1/jobs", data={"spec": json.dumps(spec)}, files=PARTS))
    np.testing.assert_allclose(api.audio(job), stored + FIRST / 2 + SECOND, atol=1e-6)
    names = [api.json("GET", f"/v1/files/{one['file']}")["name"] for one in job["spec"]["inputs"]]
    assert names == ["take.wav", "a.wav", "b.wav"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spec_saved_on_windows_works_as_a_body_or_a_last_part(api, take, encoding):
    text = json.dumps(sum_of(take, metadata={"by": "Zoë"}), indent=2, ensure_ascii=False).replace(
        "\n", "\r\n"
    )
    saved = text.encode(encoding)
    for body in ({"content": saved}, {"files": [*PARTS, ("spec", ("spec.json", saved))]}):
        assert api.json("POST", "/v1/jobs", **body)["metadata"] == {"by": "Zoë"}


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"operation": "remix"}, "operation"),
        ({"operation": ["mix"]}, "operation"),
        ({"metod": "sum"}, "metod"),
        ({"method": "best"}, "method"),
        ({"method": {"name": "magnitude", "iterations": -1}}, "method.iterations"),
        ({"inputs": []}, "inputs"),
        ({"inputs": "a.wav"}, "inputs"),
        ({"inputs": [{"file": "x"}] * 5}, "inputs"),
        ({"inputs": [{}]}, "inputs[0]"),
        ({"inputs": [{"file": "x"}, {"file": "x", "gain_db": "loud"}]}, "inputs[1].gain_db"),
        ({"inputs": [{"url": "a.wav"}]}, "inputs[0].url"),
        ({"output": {"format": "vinyl"}}, "output.format"),
        ({"webhook": "mailto:me"}, "webhook"),
    ],
)
def test_a_bad_spec_is_refused_with_its_field(api, change, field):
    refused = problem(api.post("/v1/jobs", json=sum_of("x") | change), 422, "invalid_spec")
    assert refused["errors"][0]["field"] == field
    assert field in refused["detail"]


def test_other_bad_requests_make_no_job_and_keep_no_file(api):
    assert (
        "file_gone"
        in problem(api.post("/v1/jobs", json=sum_of("file_gone")), 404, "file_not_found")["detail"]
    )
    problem(api.post("/v1/jobs", content=b"{"), 422, "unreadable_spec")
    problem(api.post("/v1/jobs", content=wav(FIRST)), 413, "spec_too_large")
    problem(api.post("/v1/jobs", data={"method": "sum"}, files=PARTS), 422, "unknown_part")
    problem(
        api.post("/v1/jobs", data={"spec": '{"operation": "mix", "x": 1}'}, files=PARTS), 422, "invalid_spec"
    )
    problem(api.post("/v1/jobs", files=PARTS * 3), 422, "too_many_files")
    problem(api.post("/v1/jobs", files=[*PARTS, ("file", ("c.txt", b"words " * 99))]), 422, "not_audio")
    problem(api.get("/v1/jobs/job_gone"), 404, "job_not_found")
    problem(api.get("/v2/jobs"), 404, "no_such_route")
    problem(api.put("/v1/jobs"), 405, "method_not_allowed")
    assert api.put("/v1/jobs").headers["allow"] == "GET, POST"
    assert api.put("/v1/files/x/content").headers["allow"] == "GET, HEAD"
    assert api.json("GET", "/v1/jobs")["items"] == api.json("GET", "/v1/files")["items"] == []


def test_prefer_wait_answers_with_the_ended_job_or_when_the_time_is_up(api, peer, take):
    assert api.submit(sum_of(take), headers={"Prefer": "respond-async, wait=200"})["status"] == "succeeded"
    job, _ = held_job(api, peer)
    asked = time.monotonic()
    assert api.job(job, wait=0.5)["status"] == "running"
    assert time.monotonic() - asked >= 0.5
    problem(api.get(f"/v1/jobs/{job['id']}/report"), 409, "no_report")


def test_events_follow_a_job_to_its_end(api, peer):
    _, first = held_job(api, peer)
    second = peer.add(wav(FIRST), held=True)
    job = api.submit(from_url(second.url))
    statuses = []
    with api.stream("GET", f"/v1/jobs/{job['id']}/events") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        for line in response.iter_lines():
            if line.startswith("data: "):
                latest = json.loads(line.removeprefix("data: "))
                statuses.append(latest["status"])
                (first if latest["status"] == "queued" else second).released.set()
    assert list(dict.fromkeys(statuses)) == ["queued", "running", "succeeded"]
    assert latest == api.job(job)


def test_render_redirects_to_the_output_or_the_report(api, take):
    response = api.post("/v1/render", json=sum_of(take))
    [job] = api.json("GET", "/v1/jobs")["items"]
    assert (response.status_code, response.headers["location"]) == (303, job["outputs"][0]["url"])
    compare = {"operation": "compare", "inputs": [{"file": take}] * 2}
    assert "odg" in api.post("/v1/render", json=compare, follow_redirects=True).json()


def test_render_names_the_job_that_failed_or_is_late(api, peer, take):
    missing = peer.add(statuses=[404])
    failed = problem(api.post("/v1/render", json=from_url(missing.url)), 422, "download_failed")
    assert api.job({"id": failed["job"]})["status"] == "failed"
    _, source = held_job(api, peer)
    late = problem(
        api.post("/v1/render", json=sum_of(take), headers={"Prefer": "wait=0"}), 504, "job_not_finished"
    )
    source.released.set()
    assert api.finish(api.job({"id": late["job"]}))["status"] == "succeeded"


def test_jobs_are_listed_by_status_and_page(api, peer, take):
    done = api.run(sum_of(take))
    running, _ = held_job(api, peer)
    queued = [api.submit(sum_of(take)) for _ in range(2)]

    def listed(**params):
        page = api.json("GET", "/v1/jobs", params=params)
        return [job["id"] for job in page["items"]], page["next_cursor"]

    assert api.json("GET", "/v1/jobs?status=succeeded")["items"] == [done]
    assert listed(status="running") == ([running["id"]], None)
    newest, cursor = listed(status="queued", limit=1)
    assert (newest, listed(status="queued", limit=1, cursor=cursor)) == (
        [queued[1]["id"]],
        ([queued[0]["id"]], None),
    )


def test_jobs_are_listed_by_operation_time_and_metadata(api, neighbour, take):
    first = api.submit(sum_of(take, metadata={"show": "a=b ✓\0", "take": 3}))
    second = api.submit(
        {"operation": "downmix", "inputs": [{"file": take}], "metadata": {"take": "3", "ok": True}}
    )
    third = api.submit(sum_of(take, metadata={"take": "30"}))

    def listed(**params):
        ids = [job["id"] for job in api.json("GET", "/v1/jobs", params=params)["items"]]
        return [[first["id"], second["id"], third["id"]].index(job_id) for job_id in ids]

    assert listed(operation="mix") == [2, 0]
    assert (
        listed(created_after=second["created_at"])
        == listed(created_after=second["created_at"][:-1])
        == [2, 1]
    )
    assert listed(created_before=second["created_at"]) == [0]
    assert listed(metadata="take=3") == [1, 0]
    assert listed(metadata="take=3", cursor=second["id"]) == listed(metadata="show=a=b ✓\0") == [0]
    assert listed(metadata=["take=3", "ok=true"]) == listed(metadata="take=3", operation="downmix") == [1]
    assert neighbour.json("GET", "/v1/jobs?metadata=take=3")["items"] == []
    for query in ("metadata=take", "operation=remix", "created_after=yesterday"):
        assert problem(api.get(f"/v1/jobs?{query}"), 422, "invalid_parameter")["errors"][0]["field"] in query


@on_cluster
def test_a_canceled_render_can_be_run_as_its_problem_says(api, peer, take):
    _, source = held_job(api, peer)
    request = {"json": sum_of(take), "headers": {"Idempotency-Key": "once"}}
    job = api.json("POST", "/v1/jobs", **request)
    problem(api.post(f"/v1/jobs/{job['id']}/retry"), 409, "nothing_to_retry")
    api.post(f"/v1/jobs/{job['id']}/cancel")
    advice = problem(api.post("/v1/render", **request), 409, "job_canceled")["detail"]
    assert api.json("POST", advice.split()[-1].rstrip("."))["status"] == "queued"
    problem(api.delete(f"/v1/files/{take}"), 409, "file_in_use")
    source.released.set()
    assert api.post("/v1/render", **request).headers["location"] == api.job(job)["outputs"][0]["url"]


def test_a_job_whose_input_is_gone_cannot_be_retried(api, peer, take):
    job = api.run(sum_of(take) | {"inputs": [{"file": take}, {"url": peer.add(statuses=[404]).url}]})
    api.delete(f"/v1/files/{take}").raise_for_status()
    assert take in problem(api.post(f"/v1/jobs/{job['id']}/retry"), 404, "file_not_found")["detail"]
    assert api.job(job) == job


def test_cancel_stops_a_queued_job_and_leaves_an_ended_one(api, peer, take):
    done = api.run(sum_of(take))
    _, source = held_job(api, peer)
    queued = api.submit(sum_of(take))
    assert api.json("POST", f"/v1/jobs/{queued['id']}/cancel")["status"] == "canceled"
    assert api.json("POST", f"/v1/jobs/{done['id']}/cancel") == done
    source.released.set()
    api.run(sum_of(take))
    assert (api.job(queued)["status"], api.job(queued)["attempts"]) == ("canceled", 0)


@pytest.mark.parametrize("how", ["cancel", "delete"])
def test_a_job_stopped_while_it_computes_frees_the_worker_and_leaves_nothing(api, deployment, take, how):
    spec = slow_spec(api)
    before = deployment.objects()
    job = api.submit(spec)
    until(lambda: 0 < api.job(job)["progress"] < 1, "progress")
    if how == "cancel":
        assert api.json("POST", f"/v1/jobs/{job['id']}/cancel")["status"] == "canceled"
    else:
        assert api.delete(f"/v1/jobs/{job['id']}").status_code == 204
    until(
        lambda: deployment.logged("job dropped, since this worker no longer holds it", job_id=job["id"]),
        "the drop",
    )
    assert deployment.objects() <= before
    assert not deployment.scratch_folders()
    assert api.run(sum_of(take))["status"] == "succeeded"
    if how == "cancel":
        assert (api.job(job)["status"], api.job(job)["outputs"]) == ("canceled", [])


def test_deleting_a_job_takes_its_files_but_not_those_that_are_needed(api, deployment, peer, take):
    job = api.finish(api.json("POST", "/v1/jobs", data={"spec": json.dumps(sum_of(take))}, files=PARTS))
    _, needed, unneeded = (one["file"] for one in job["spec"]["inputs"])
    held_job(api, peer)
    api.submit(sum_of(needed))
    assert api.delete(f"/v1/jobs/{job['id']}").status_code == 204
    problem(api.get(f"/v1/jobs/{job['id']}"), 404, "job_not_found")
    assert {file["id"] for file in api.json("GET", "/v1/files")["items"]} == {take, needed}
    until(lambda: not {unneeded, job["outputs"][0]["id"]} & deployment.objects(), "the objects to go", 30)


def test_a_short_job_passes_a_backlog_of_long_ones(api, neighbour, peer, take):
    _, source = held_job(api, peer)
    long_take = api.upload(noise(30))
    backlog = [api.submit(sum_of(long_take)) for _ in range(6)]
    short = [api.submit(sum_of(take)), neighbour.submit(sum_of(neighbour.upload(FIRST)))]
    source.released.set()
    starts = [api.finish(short[0])["started_at"], neighbour.finish(short[1])["started_at"]]
    second_long = api.finish(backlog[1])["started_at"]
    # As text, a time on a whole second has no fraction, and so sorts after the rest of that second.
    assert max(map(datetime.fromisoformat, starts)) < datetime.fromisoformat(second_long)


def test_a_full_queue_refuses_only_its_own_tenant(api, neighbour, peer, take):
    held_job(api, peer)
    last = [api.submit(sum_of(take), headers={"Idempotency-Key": str(n)}) for n in range(8)][-1]
    for body in ({"json": sum_of(take)}, {"files": PARTS}):
        response = api.post("/v1/jobs", **body)
        problem(response, 429, "too_many_jobs")
        assert int(response.headers["retry-after"]) > 0
    assert api.submit(sum_of(take), headers={"Idempotency-Key": "7"})["id"] == last["id"]
    assert neighbour.post("/v1/jobs", files=PARTS).status_code == 202
