"""What a server at a user's URL can make a worker do."""

import asyncio
import gzip
import hashlib
import time
import tracemalloc
import zlib
from email.utils import formatdate

import pytest

from contract.destinations import destinations
from store.settings import Settings
from worker.transfers.http import HttpRemote
from worker.transfers.remote import TransferError

CONTENT = bytes(range(256)) * 9000
LARGE = bytes(64 << 20)


def fetched(peer, endpoint):
    """The content's digest, and the most memory that fetching it took."""
    places = {"broker_url": "unix://unused", "database_url": "sqlite:///unused", "storage_url": "unused"}
    remote, digest = (
        HttpRemote(endpoint.url, Settings(allowed_url_hosts=[peer.host], **places)),
        hashlib.sha256(),
    )
    tracemalloc.start()
    try:
        asyncio.run(remote.get(lambda _: None, digest.update))
        return digest.digest(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("encoding", "body"),
    [
        ("utf-8", CONTENT),
        ("GZIP", gzip.compress(CONTENT[:1000]) + gzip.compress(CONTENT[1000:])),
        ("deflate", zlib.compress(CONTENT)),
        ("deflate", zlib.compress(CONTENT, wbits=-15)),
        ("deflate, gzip", gzip.compress(zlib.compress(CONTENT))),
    ],
    ids=["none", "two members", "deflate", "bare deflate", "two layers"],
)
def test_encodings_are_undone(peer, encoding, body):
    endpoint = peer.add(body, headers={"Content-Encoding": encoding})
    assert fetched(peer, endpoint)[0] == hashlib.sha256(CONTENT).digest()


@pytest.mark.parametrize("body", [gzip.compress(CONTENT)[:-20], CONTENT], ids=["cut", "not gzip"])
def test_a_broken_encoding_is_not_taken_for_a_shorter_file(peer, body):
    with pytest.raises(TransferError, match="Content-Encoding"):
        fetched(peer, peer.add(body, headers={"Content-Encoding": "gzip"}))


def test_neither_compression_nor_a_redirects_body_takes_memory(peer):
    small = peer.add(gzip.compress(gzip.compress(LARGE, 1)), headers={"Content-Encoding": "gzip, gzip"})
    digest, peak = fetched(peer, peer.add(LARGE, statuses=[302], headers={"Location": small.url}))
    assert digest == hashlib.sha256(LARGE).digest()
    assert peak < len(LARGE) / 4


def test_a_loop_of_redirects_ends(peer):
    loop = peer.add(statuses=[302])
    loop.headers["Location"] = loop.url
    with pytest.raises(TransferError, match="redirects too often"):
        fetched(peer, loop)


def test_retry_after_is_read_as_seconds_or_as_a_date(peer):
    for value, seconds in [("600", 600), (formatdate(time.time() + 600, usegmt=True), 600), ("soon", 0)]:
        with pytest.raises(TransferError) as caught:
            fetched(peer, peer.add(statuses=[429], headers={"Retry-After": value}))
        assert (caught.value.may_pass, caught.value.asked_pause) == (True, pytest.approx(seconds, rel=0.1))


def test_outputs_of_one_name_do_not_overwrite_each_other_under_a_prefix():
    urls = destinations({"output": {"upload_url": "s3://b/day/"}}, ["a.wav", "a.wav", "a (2).wav"])
    assert urls == ["s3://b/day/a.wav", "s3://b/day/a (2).wav", "s3://b/day/a (2) (2).wav"]
