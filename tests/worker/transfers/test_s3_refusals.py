"""Answers of S3, with the statuses and codes of its list of error responses, from a loopback server."""

import asyncio
import secrets
from types import SimpleNamespace

import pytest

from contract.problems import as_problem
from store.errors import StorageError, StorageRefusedError
from store.objects import Objects
from store.settings import Settings
from worker.lease import Lease
from worker.transfers.remote import TransferError
from worker.transfers.s3 import S3Remote

PLACES = {"broker_url": "unix://unused", "database_url": "sqlite:///unused", "storage_url": "unused"}
LASTING = [
    (301, "PermanentRedirect", "another region"),
    (400, "AuthorizationHeaderMalformed", "another region"),
    (400, "KeyTooLongError", "key is too long"),
    (403, "InvalidObjectState", "archived"),
    (400, "InvalidBucketName", "InvalidBucketName"),
    (403, "AllAccessDisabled", "AllAccessDisabled"),
]


@pytest.fixture
def bucket(peer, monkeypatch):
    """Gives the URL of a new bucket that has one answer to everything."""
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://{peer.host}")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "dummy")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
    monkeypatch.setenv("AWS_REGION", "us-east-1")

    def answering(status, code):
        body = f'<?xml version="1.0"?>\n<Error><Code>{code}</Code><Message>secret</Message></Error>'
        peer.endpoints[name := secrets.token_hex(4)] = peer.add(body.encode(), statuses=[status])
        return f"s3://{name}"

    return answering


def remote_in(url):
    return S3Remote(
        f"{url}/take.wav", "ada", Settings(api_keys="ada:key-of-ada", s3_grants=f"ada:{url}/", **PLACES)
    )


@pytest.mark.parametrize(
    ("status", "code", "cause"),
    [
        *LASTING,
        (403, "AccessDenied", "credentials"),
        (400, "ExpiredToken", "credentials"),
        (404, "NoSuchKey", "no such object"),
        (400, "RequestTimeout", None),
        (412, "PreconditionFailed", None),
    ],
)
def test_a_transfer_is_tried_again_only_if_its_fault_may_pass(bucket, tmp_path, status, code, cause):
    remote = remote_in(bucket(status, code))
    (path := tmp_path / "out.wav").write_bytes(b"RIFF")
    for transfer in (lambda: remote.get(print, print), lambda: remote.put(path, "audio/wav")):
        with pytest.raises(TransferError, match=cause) as caught:
            asyncio.run(transfer())
        assert caught.value.may_pass == (cause is None)
        assert not any(word in str(caught.value) for word in ("secret", "127.0.0.1"))


def test_a_missing_bucket_of_the_services_own_is_named(bucket, tmp_path):
    (path := tmp_path / "out.wav").write_bytes(b"RIFF")
    with pytest.raises(StorageRefusedError, match="no such bucket"):
        Objects(bucket(404, "NoSuchBucket")).put([("file", path)])


def test_an_empty_object_is_fetched_as_nothing(bucket):
    chunks = []
    asyncio.run(remote_in(bucket(416, "InvalidRange")).get(print, chunks.append))
    assert chunks == []


@pytest.mark.parametrize(("status", "code", "cause"), LASTING)
def test_a_job_does_not_wait_for_its_own_storage_to_stop_refusing(bucket, status, code, cause):
    objects = Objects(bucket(status, code))
    lease = Lease(None, SimpleNamespace(queue=None, settings=Settings(**PLACES)), None)
    lease.sleep = lambda _: pytest.fail("It waited.")
    with pytest.raises(StorageError) as caught:
        lease.persist(lambda: list(objects.read("file", 0, 1)))
    problem = as_problem(caught.value)
    assert (problem.code, cause in problem.detail) == ("storage_refused", True)
