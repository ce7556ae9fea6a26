"""Inputs by URL, and the addresses that a job may reach."""

import gzip

import numpy as np
import pytest

from testbed.stack.client import noise, sum_of, wav
from tests.jobs import from_url, on_cluster, problem, settled_webhook
from tests.peer import Peer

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
