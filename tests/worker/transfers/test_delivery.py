"""Outputs sent to users' own storage, and inputs from it."""

import secrets

import boto3
import numpy as np
import pytest
from botocore.config import Config

from testbed.stack.client import noise, sum_of, wav
from testbed.stack.processes import until
from tests.jobs import from_url, on_cluster, problem

pytestmark = on_cluster

SAMPLES = noise(1)


@pytest.fixture
def s3(backends, monkeypatch):
    """Gives boto3's client of the test server."""
    seaweed = backends.seaweed
    for name, value in seaweed.environment.items():
        monkeypatch.setenv(name, value)
    return lambda **config: boto3.Session(
        seaweed.environment["AWS_ACCESS_KEY_ID"],
        seaweed.environment["AWS_SECRET_ACCESS_KEY"],
        None,
        "us-east-1",
    ).client("s3", endpoint_url=seaweed.endpoint, config=Config(proxies={}, **config))


def content(api, job, index=0):
    return api.get(job["outputs"][index]["url"]).content


def to(url, *files, **members):
    return sum_of(*files, output={"upload_url": url}, **members)


@pytest.mark.parametrize("version", [None, "s3v4"])
def test_urls_that_boto3_presigned_bring_the_input_and_take_the_output(api, s3, version):
    client, place = (
        s3(signature_version=version),
        {"Bucket": "uncomb", "Key": f"{secrets.token_hex(4)}/in put.wav"},
    )
    client.put_object(Body=wav(SAMPLES), **place)
    source = client.generate_presigned_url("get_object", place)
    for number, signed in enumerate([{}, {"ContentType": "audio/wav"}]):
        out = place | {"Key": f"{place['Key']}.{number}"}
        job = api.run(
            from_url(source, output={"upload_url": client.generate_presigned_url("put_object", out | signed)})
        )
        np.testing.assert_array_equal(api.audio(job), SAMPLES)
        assert client.get_object(**out)["Body"].read() == content(api, job)
    forged = api.run(from_url(source.replace("put.wav", "put.wav.0")))
    assert (forged["error"]["code"], forged["attempts"]) == ("download_failed", 1)
    assert "403" in forged["error"]["detail"]


def test_a_url_signed_for_a_type_that_it_does_not_name_gets_that_type(api, peer, take):
    target = peer.add(statuses=[403, 200])
    assert api.run(to(f"{target.url}&AWSAccessKeyId=dummy", take))["status"] == "succeeded"
    assert [headers.get("content-type") for headers, _ in target.requests] == [None, "audio/wav"]


def test_a_refused_delivery_keeps_the_work_and_a_retry_only_delivers(api, peer):
    source, expired, fresh = peer.add(wav(SAMPLES)), peer.add(statuses=[403]), peer.add()
    failed = api.run(from_url(source.url, output={"upload_url": expired.url}))
    assert (failed["status"], failed["error"]["code"], failed["delivery"]["sent"]) == (
        "failed",
        "upload_failed",
        [],
    )
    retry = f"/v1/jobs/{failed['id']}/retry"
    assert retry in failed["error"]["detail"]
    assert content(api, failed) == expired.requests[0][1]
    for change in ({"upload_url": [fresh.url] * 2}, {"upload_url": "s3://uncomb/a.wav"}, {"method": "sum"}):
        problem(api.post(retry, json=change), 422, "invalid_spec")
    job = api.finish(api.json("POST", retry, json={"upload_url": fresh.url}))
    assert (job["status"], job["error"], job["progress"]) == ("succeeded", None, 1)
    assert (job["outputs"], job["report"]) == (failed["outputs"], failed["report"])
    assert ([body for _, body in fresh.requests], len(source.requests)) == ([content(api, job)], 1)


def test_a_retry_runs_the_job_again_if_its_output_was_deleted(api, peer, take):
    target = peer.add(statuses=[404, 200])
    failed = api.run(to(target.url, take))
    api.delete(f"/v1/files/{failed['outputs'][0]['id']}").raise_for_status()
    job = api.finish(api.json("POST", f"/v1/jobs/{failed['id']}/retry"))
    np.testing.assert_array_equal(api.audio(job), SAMPLES)
    assert target.requests[1][1] == content(api, job)


def test_a_busy_receiver_is_given_its_pause_and_takes_up_no_worker_meanwhile(api, peer, take):
    prompt, busy = peer.add(), peer.add(statuses=[503], headers={"Retry-After": "3"})
    spec = to([prompt.url, busy.url], take, take) | {"operation": "align", "method": "auto"}
    job = api.submit(spec)
    waiting = until(lambda: ((now := api.job(job))["delivery"] or {}).get("error") and now, "the first try")
    assert "503" in waiting["delivery"]["error"]
    assert api.run(sum_of(take))["status"] == "succeeded"
    # A second pause would pass the four seconds that this service gives a delivery.
    job = api.finish(job)
    assert (job["error"]["code"], job["delivery"]["sent"], len(busy.requests)) == ("upload_failed", [0], 2)
    assert job["started_at"][:19] >= waiting["delivery"]["next_attempt_at"][:19]
    busy.statuses, sent = [200], len(prompt.requests)
    job = api.finish(api.json("POST", f"/v1/jobs/{job['id']}/retry"))
    assert (job["status"], job["attempts"], job["delivery"]["sent"]) == ("succeeded", 1, [0, 1])
    assert (busy.requests[-1][1], len(prompt.requests)) == (content(api, job, 1), sent)


def test_cancelling_frees_a_worker_from_a_receiver_that_drips(api, peer, take):
    target = peer.add(held=True, drips_headers=True)
    job = api.submit(to(target.url, take))
    target.wait_for()
    assert len(api.json("POST", f"/v1/jobs/{job['id']}/cancel")["outputs"]) == 1
    assert api.run(sum_of(take))["status"] == "succeeded"


def test_a_wrong_number_of_urls_is_refused_at_submission(api, peer, take):
    url = peer.add().url
    aligning = {"operation": "align", "method": "auto"}
    behind_urls = {"inputs": [{"url": url}] * 3}
    for spec in (to([url] * 2, take), to(url, take, take) | aligning, to([url] * 2) | aligning | behind_urls):
        refused = problem(api.post("/v1/jobs", json=spec), 422, "invalid_spec")
        assert refused["errors"][0]["field"] == "output.upload_url"
    assert api.everything("jobs") == []


def test_s3_urls_work_under_a_granted_prefix_alone(special, api, s3):
    granted, client = special("granted"), s3()
    folder = f"granted/{secrets.token_hex(4)}"
    long_take = noise(60)
    client.put_object(Bucket="uncomb", Key=f"{folder}/täke 1+%41?.wav", Body=wav(long_take))
    source = f"s3://uncomb/{folder}/täke 1+%41?.wav"
    output = {"upload_url": f"s3://uncomb/{folder}/out/", "sample_format": "float32"}
    job = granted.run(from_url(source, output=output))
    np.testing.assert_array_equal(granted.audio(job), long_take)
    assert job["spec"]["inputs"] == [{"url": source}]
    sent = client.get_object(Bucket="uncomb", Key=f"{folder}/out/mix.wav")
    assert (sent["Body"].read(), sent["ContentType"]) == (content(granted, job), "audio/wav")
    assert sent["ETag"].endswith('-2"'), "it was not sent in two parts"

    assert "no such object" in granted.run(from_url(f"{source}.gone"))["error"]["detail"]
    assert (
        "UNCOMB_S3_GRANTS"
        in problem(api.post("/v1/jobs", json=from_url(source)), 422, "invalid_spec")["detail"]
    )
    for outside in ("s3://uncomb/started", "s3://uncomb/granted/../started", "s3://uncomb/granted/"):
        problem(granted.post("/v1/jobs", json=from_url(outside)), 422, "invalid_spec")
    problem(granted.post("/v1/jobs", json=from_url(source, webhook=source)), 422, "invalid_spec")
