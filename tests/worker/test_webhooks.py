"""Webhooks, as their receiver gets them."""

import numpy as np
import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from testbed.stack.client import noise, sum_of, wav
from testbed.stack.processes import until
from tests.jobs import from_url, held_job, on_cluster, problem, settled_webhook

AUDIO = wav(noise(1))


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
