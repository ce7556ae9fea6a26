"""Inputs and outputs by URL, idempotency, webhooks, metrics and logs."""

import gzip
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from testbed.stack.client import noise, sum_of, wav
from testbed.stack.processes import until
from tests.jobs import from_url, held_job, on_cluster, problem
from tests.peer import SECRET, Peer

SAMPLES = noise(1)
AUDIO = wav(SAMPLES)


def test_a_download_follows_redirects_and_outlasts_a_hiccup(api, peer):
    source = peer.add(AUDIO, statuses=[503, 200])
    job = api.run(from_url(peer.add(statuses=[302], headers={"Location": source.url}).url))
    np.testing.assert_allclose(api.audio(job), SAMPLES, atol=1e-6)


@pytest.mark.parametrize(
    ("content", "options", "code"),
    [
        (b"<html>Please log in</html>" * 9, {}, "not_audio"),
        (bytes(13 << 20), {}, "too_large"),
        (bytes(13 << 20), {"state_length": False}, "too_large"),
    ],
    ids=["a page", "too large", "too large, unstated"],
)
def test_a_bad_download_fails_the_job_at_once(api, peer, content, options, code):
    job = api.run(from_url(peer.add(content, **options).url))
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", code, 1)
    assert "take.wav" in job["error"]["detail"]


@on_cluster
def test_an_input_that_is_stored_compressed_is_read_but_held_to_the_limit(api, peer):
    def served(content):
        return from_url(
            peer.add(gzip.compress(gzip.compress(content)), headers={"Content-Encoding": "gzip, gzip"}).url
        )

    np.testing.assert_array_equal(api.audio(api.run(served(AUDIO))), SAMPLES)
    assert api.run(served(bytes(13 << 20)))["error"]["code"] == "too_large"


def test_a_private_address_is_never_reached(api, peer, take):
    with Peer() as private:
        target = private.add(AUDIO)
        for spec in (
            from_url(target.url),
            sum_of(take, webhook=target.url),
            sum_of(take, output={"upload_url": target.url}),
        ):
            assert (
                "not a public address"
                in problem(api.post("/v1/jobs", json=spec), 422, "invalid_spec")["detail"]
            )
        by_name = target.url.replace("127.0.0.1", "localhost")
        redirect = peer.add(statuses=[307], headers={"Location": target.url})
        for spec in (from_url(by_name), from_url(redirect.url), sum_of(take, output={"upload_url": by_name})):
            assert "not a public address" in api.run(spec)["error"]["detail"]
        assert (
            "not a public address" in settled_webhook(api, api.submit(sum_of(take, webhook=by_name)))["error"]
        )
        assert api.run(sum_of(take, output={"upload_url": redirect.url}))["error"]["code"] == "upload_failed"
        assert target.requests == []


def test_queries_of_urls_are_neither_shown_nor_logged(api, deployment, peer):
    hook, gone = peer.add(statuses=[410]), peer.add(statuses=[404])
    good = from_url(peer.add(AUDIO).url, webhook=hook.url, output={"upload_url": [peer.add().url]})
    for spec in (good, from_url(gone.url, webhook=hook.url)):
        settled_webhook(api, api.submit(spec))
    shown = [
        api.get("/v1/jobs").text,
        api.post("/v1/jobs", json=from_url(gone.url.replace("http", "ftp"))).text,
    ]
    shown += [body.decode() for _, body in hook.requests]
    assert gone.url.partition("?")[0] in shown[0]
    assert not any(
        SECRET in text for text in [*shown, *(process.output() for process in deployment.processes)]
    )


def test_the_same_key_and_body_give_the_same_job(api, neighbour, take):
    key = {"Idempotency-Key": "episode 42"}
    spec = sum_of(take)
    job = api.submit(spec, headers=key)
    assert api.submit(dict(reversed(spec.items())), headers=key)["id"] == job["id"]
    assert (
        problem(api.post("/v1/jobs", json=sum_of(take, take), headers=key), 422, "idempotency_key_reused")[
            "job"
        ]
        == job["id"]
    )
    assert neighbour.submit(sum_of(neighbour.upload(AUDIO)), headers=key)["id"] != job["id"]
    api.finish(job)
    api.delete(f"/v1/files/{take}").raise_for_status()
    assert api.submit(spec, headers=key)["status"] == "succeeded"


def test_racing_repeats_of_a_form_make_one_job(api, deployment):
    def send(content):
        return api.post("/v1/jobs", files={"file": content}, headers={"Idempotency-Key": "k"})

    before = deployment.objects()
    with ThreadPoolExecutor(6) as pool:
        jobs = [response.raise_for_status().json() for response in pool.map(send, [AUDIO] * 6)]
    assert len({job["id"] for job in jobs}) == 1
    api.finish(jobs[0])
    problem(send(wav(noise(1, seed=9))), 422, "idempotency_key_reused")
    files = {file["id"] for file in api.json("GET", "/v1/files")["items"]}
    assert len(files) == 2
    until(lambda: deployment.objects() - before == files, "the repeats' objects to go", 30)


def settled_webhook(api, job):
    until(lambda: api.job(job)["webhook"]["status"] != "pending", "the webhook")
    return api.job(job)["webhook"]


def test_a_webhook_is_signed_and_sent_until_it_is_taken(api, neighbour, peer, take):
    hook = peer.add(statuses=[500, 503, 204])
    job = api.submit(sum_of(take, webhook=hook.url))
    assert settled_webhook(api, job) == {
        "status": "delivered",
        "attempts": 3,
        "error": None,
        "next_attempt_at": None,
    }
    own, other = (Webhook(client.json("GET", "/v1/webhook-secret")["secret"]) for client in (api, neighbour))
    for headers, body in hook.requests:
        event = own.verify(body, headers)
        assert (event["type"], event["data"]["outputs"]) == ("job.succeeded", api.job(job)["outputs"])
        with pytest.raises(WebhookVerificationError):
            other.verify(body, headers)
    assert len({headers["webhook-id"] for headers, _ in hook.requests}) == 1


@pytest.mark.parametrize(("status", "attempts"), [(500, 3), (410, 1)])
def test_a_webhook_is_given_up_in_the_end(api, peer, take, status, attempts):
    state = settled_webhook(api, api.submit(sum_of(take, webhook=peer.add(statuses=[status]).url)))
    assert (state["status"], state["attempts"], state["error"]) == (
        "failed",
        attempts,
        f"The server answered {status}.",
    )


@on_cluster
def test_a_webhook_is_sent_again_on_request_and_anew_after_a_retry(api, peer, take):
    def attempts():
        return [
            api.metric("uncomb_webhook_attempts_total", outcome=name) for name in ("given_up", "delivered")
        ]

    before, hook = attempts(), peer.add(statuses=[410, 200])
    job = api.submit(from_url(peer.add(AUDIO, statuses=[404, 200]).url, webhook=hook.url))
    assert settled_webhook(api, job)["status"] == "failed"
    assert api.json("POST", f"/v1/jobs/{job['id']}/webhook")["id"] == job["id"]
    assert settled_webhook(api, job)["status"] == "delivered"
    api.json("POST", f"/v1/jobs/{job['id']}/retry")
    assert settled_webhook(api, job)["status"] == "delivered"
    assert [headers["webhook-id"] for headers, _ in hook.requests] == [job["id"], job["id"], f"{job['id']}_1"]
    assert [b'"job.succeeded"' in body for _, body in hook.requests] == [False, False, True]
    assert list(np.subtract(attempts(), before)) == [1, 2]
    problem(api.post(f"/v1/jobs/{api.run(sum_of(take))['id']}/webhook"), 409, "no_webhook")


@on_cluster
def test_a_tenants_hung_receiver_holds_up_no_other_tenants_webhook(api, neighbour, peer, take):
    hung, prompt = peer.add(held=True), peer.add()
    held_job(api, peer)
    for _ in range(40):
        api.post(f"/v1/jobs/{api.submit(sum_of(take, webhook=hung.url))['id']}/cancel")
    hung.wait_for(16)
    job = neighbour.submit(sum_of(neighbour.upload(AUDIO), webhook=prompt.url))
    neighbour.post(f"/v1/jobs/{job['id']}/cancel")
    assert settled_webhook(neighbour, job)["status"] == "delivered"
    # It did not wait for the others' turn.
    assert len(hung.requests) < 40
    assert api.metric("uncomb_webhooks_pending") >= 40
    hung.released.set()
    until(lambda: not api.metric("uncomb_webhooks_pending"), "the backlog to go")


def test_a_webhook_tells_of_a_cancel_while_the_worker_is_busy(api, peer, take):
    held_job(api, peer)
    hook = peer.add()
    job = api.submit(sum_of(take, webhook=hook.url))
    api.post(f"/v1/jobs/{job['id']}/cancel")
    hook.wait_for()
    assert b'"job.canceled"' in hook.requests[0][1]


def test_metrics_count_the_queue_the_durations_and_the_failures(api, peer, take):
    def counts():
        return np.array([
            api.metric("uncomb_job_seconds_count", operation="mix"),
            api.metric("uncomb_jobs_ended_total", status="failed", code="download_failed"),
            api.metric("uncomb_http_request_seconds_count", route="create_job", status="202"),
        ])  # fmt: skip

    before = counts()
    api.delete(f"/v1/jobs/{api.run(sum_of(take))['id']}")
    api.run(from_url(peer.add(statuses=[404]).url))
    assert list(counts() - before) == [1, 1, 2]
    held_job(api, peer)
    api.submit(sum_of(take))
    assert (api.metric("uncomb_jobs_queued"), api.metric("uncomb_jobs_running")) == (1, 1)
    assert 0 < api.metric("uncomb_queue_age_seconds") < 300


def test_logs_tie_a_request_to_its_job(api, deployment, take):
    response = api.post("/v1/jobs", json=sum_of(take), headers={"X-Request-ID": "trace-7"})
    assert response.headers["x-request-id"] == "trace-7"
    ids = {"request_id": "trace-7", "job_id": response.json()["id"]}
    until(lambda: deployment.logged("job succeeded", **ids), "the worker's line")
    assert deployment.logged("request", path="/v1/jobs", status=202, **ids)
    assert api.get("/healthz", headers={"X-Request-ID": '"}{'}).headers["x-request-id"].isalnum()
