"""What the service's tests share."""

import socket

import numpy as np
import pytest

from testbed.stack.client import noise, sum_of, wav
from testbed.stack.processes import PATIENCE, is_running, until

on_cluster = pytest.mark.parametrize("deployment", ["cluster"], indirect=True)
"""For a test of the `deployment` fixture that one stack is enough for."""
TUS = {"Tus-Resumable": "1.0.0"}
_PATCHING = TUS | {"Content-Type": "application/offset+octet-stream"}


def problem(response, status, code):
    """The document of a response that must be this problem."""
    assert response.headers["content-type"] == "application/problem+json", response.text
    document = response.json()
    assert (response.status_code, document["status"], document["code"]) == (status, status, code), document
    assert all(document[member] for member in ("type", "title", "detail"))
    return document


def from_url(url, **members):
    return sum_of() | {"inputs": [{"url": url}], **members}


def held_job(api, peer, **members):
    """A job on `noise(1)` that stays running until its endpoint is released."""
    source = peer.add(wav(noise(1)), held=True)
    job = api.submit(from_url(source.url, **members))
    source.wait_for()
    return job, source


def slow_spec(api):
    """Computes for far longer than any test waits for it."""
    files = [api.upload(noise(90, seed)) for seed in (1, 2)]
    return sum_of(*files, *files, method={"name": "magnitude", "iterations": 100})


def check_whole(api, job, attempts=1):
    """A job on `noise(1)` must succeed with just that as its output."""
    job = api.finish(job)
    np.testing.assert_array_equal(api.audio(job), noise(1))
    assert (job["attempts"], len(job["outputs"])) == (attempts, 1)


def settled_webhook(api, job):
    until(lambda: api.job(job)["webhook"]["status"] != "pending", "the webhook")
    return api.job(job)["webhook"]


def check_no_orphans(api, deployment):
    """For a deployment with one tenant."""
    files = {file["id"] for file in api.everything("files")}
    until(lambda: deployment.objects() == files, "the objects to be those of the files", 90)
    until(lambda: not deployment.scratch_folders(), "the scratch folders to go", 90)


def announce_upload(api, size):
    """A connection that has sent the head of an upload, and none of its body."""
    connection = socket.create_connection((api.base_url.host, api.base_url.port), PATIENCE)
    connection.sendall(b"POST /v1/files HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % size)
    return connection


def begin_upload(api, deployment):
    """A connection that has sent half of an upload."""
    connection = announce_upload(api, 4 << 20)
    connection.sendall(wav(noise(1)).ljust(2 << 20, b"\0"))
    until(
        lambda: any((folder / "0").exists() for folder in deployment.scratch_folders()), "the upload's file"
    )
    return connection


def helpers(deployment, module):
    """The API's live processes that run this module."""
    family = [member for process in deployment.processes for member in process.family()]
    return [member for member in family if is_running(member) and module in member.cmdline()]


def begin_tus(api, size, headers=None):
    """The URL of a new resumable upload."""
    response = api.post("/v1/uploads", headers=TUS | {"Upload-Length": str(size)} | (headers or {}))
    return response.raise_for_status().headers["location"]


def patch(api, url, offset, content):
    return api.patch(url, headers=_PATCHING | {"Upload-Offset": str(offset)}, content=content)


def stored_offset(api, url):
    return int(api.head(url, headers=TUS).raise_for_status().headers["upload-offset"])


def begin_patch(api, url, content, count):
    """A connection that has sent the first bytes of a resumable upload, once the API was reading them."""
    headers = _PATCHING | {"Upload-Offset": 0, "Content-Length": len(content), "Expect": "100-continue"}
    headers |= {"Host": "localhost", "Authorization": api.headers.get("authorization", "")}
    lines = [f"PATCH {url} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items()), "", ""]
    connection = socket.create_connection((api.base_url.host, api.base_url.port), PATIENCE)
    connection.sendall("\r\n".join(lines).encode())
    assert connection.recv(100).startswith(b"HTTP/1.1 100")
    connection.sendall(content[:count])
    return connection
