"""What an operator sees: metrics and logs."""

import numpy as np

from testbed.stack.client import noise, sum_of, wav
from testbed.stack.processes import until
from tests.jobs import from_url, held_job, settled_webhook
from tests.peer import SECRET

AUDIO = wav(noise(1))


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
