"""Resumable uploads, with tuspy as the client."""

import hashlib
import io
from email.utils import parsedate_to_datetime

import pytest
from tusclient.client import TusClient

from testbed.stack.client import noise, sum_of, wav
from testbed.stack.processes import until
from tests.jobs import TUS, begin_patch, begin_tus, on_cluster, patch, problem, stored_offset

AUDIO = wav(noise(3))


def test_tuspy_uploads_in_chunks_and_resumes(api, deployment):
    tus = TusClient(f"{deployment.url}/v1/uploads", headers={"Authorization": api.headers["authorization"]})
    before = deployment.objects()
    first = tus.uploader(
        file_stream=io.BytesIO(AUDIO), chunk_size=50_000, metadata={"filename": "day/täke ✓.wav"}
    )
    first.upload(stop_at=100_000)
    file_id = first.url.rpartition("/")[2]
    problem(api.get(f"/v1/files/{file_id}"), 404, "file_not_found")
    second = tus.uploader(file_stream=io.BytesIO(AUDIO), url=first.url, chunk_size=70_000)
    assert second.offset == 100_000
    second.upload()
    file = api.json("GET", f"/v1/files/{file_id}")
    assert (file["name"], file["path"], file["duration"]) == ("day_täke ✓.wav", "day/täke ✓.wav", 3)
    assert api.head(first.url, headers=TUS).headers["upload-metadata"] == ",".join(first.encode_metadata())
    assert (file["sha256"], api.get(file["url"]).content) == (hashlib.sha256(AUDIO).hexdigest(), AUDIO)
    # A client that missed the last answer learns that it is done.
    assert tus.uploader(file_stream=io.BytesIO(AUDIO), url=first.url).offset == len(AUDIO)
    until(lambda: deployment.objects() - before == {file_id}, "the parts to go", 30)
    assert api.run(sum_of(file_id))["status"] == "succeeded"


@on_cluster
def test_what_came_before_a_connection_broke_is_kept(api):
    url = begin_tus(api, len(AUDIO))
    begin_patch(api, url, AUDIO, 200_000).close()
    offset = until(lambda: stored_offset(api, url), "the bytes to be stored")
    assert offset <= 200_000
    assert patch(api, url, offset, AUDIO[offset:]).headers["upload-offset"] == str(len(AUDIO))
    assert api.get(f"{url.replace('uploads', 'files')}/content").content == AUDIO


@on_cluster
def test_the_protocols_answers(api, neighbour, stranger):
    offer = stranger.options("/v1/uploads").headers
    assert (offer["tus-extension"], offer["tus-max-size"]) == (
        "creation,termination,expiration",
        str(12 << 20),
    )
    url = begin_tus(api, 1000, {"Upload-Metadata": "name YS53YXY=,private"})
    head = api.head(url, headers=TUS).headers
    assert (head["upload-length"], head["upload-metadata"]) == ("1000", "name YS53YXY=,private")
    assert (head["tus-resumable"], head["cache-control"]) == ("1.0.0", "no-store")
    assert (
        parsedate_to_datetime(head["upload-expires"]) - parsedate_to_datetime(head["date"])
    ).total_seconds() > 80_000

    old = api.post("/v1/uploads", headers={"Tus-Resumable": "0.2.2"})
    problem(old, 412, "tus_version")
    assert (old.headers["tus-version"], old.headers["tus-resumable"]) == ("1.0.0", "1.0.0")
    problem(api.patch(url, headers=TUS | {"Upload-Offset": "0"}, content=b"x"), 415, "tus_media_type")
    problem(patch(api, url, 5, b"x"), 409, "wrong_offset")
    for body in (bytes(1001), iter([bytes(1001)])):
        problem(patch(api, url, 0, body), 413, "too_large")
    problem(patch(neighbour, url, 0, b"x"), 404, "upload_not_found")
    problem(neighbour.delete(url, headers=TUS), 404, "upload_not_found")
    assert stored_offset(api, url) == 0
    assert api.post(url, headers=TUS | {"X-HTTP-Method-Override": "DELETE"}).status_code == 204
    assert api.head(url, headers=TUS).status_code == 404


@on_cluster
@pytest.mark.parametrize(
    ("headers", "status", "code"),
    [
        ({"Upload-Defer-Length": "1"}, 400, "tus_header"),
        ({"Upload-Length": "-1"}, 400, "tus_header"),
        ({"Upload-Length": "9", "Upload-Metadata": "filename take.wav"}, 400, "tus_header"),
        ({"Upload-Length": "0"}, 422, "empty_file"),
        ({"Upload-Length": str(13 << 20)}, 413, "too_large"),
    ],
)
def test_a_bad_beginning_is_refused(api, headers, status, code):
    problem(api.post("/v1/uploads", headers=TUS | headers), status, code)


@on_cluster
def test_what_is_not_audio_is_refused_at_its_end_and_leaves_nothing(api, deployment):
    before, url = deployment.objects(), begin_tus(api, 1200)
    patch(api, url, 0, b"words " * 100).raise_for_status()
    problem(patch(api, url, 600, b"words " * 100), 422, "not_audio")
    assert api.json("GET", "/v1/usage")["stored_bytes"] == 0
    until(lambda: deployment.objects() <= before, "the part to go", 30)
