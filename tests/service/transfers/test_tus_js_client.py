"""Resumable uploads with tus-js-client, which gives up at almost any 4xx."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from testbed.stack.client import Client, noise, wav
from testbed.stack.deployments import Embedded
from testbed.stack.processes import PATIENCE

pytestmark = pytest.mark.skipif(not shutil.which("node"), reason="needs Node.js")

AUDIO = wav(noise(3))


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    settings = {"api_keys": "calm:key-of-calm,hasty:key-of-hasty", "max_requests_per_minute": "hasty:1"}
    with Embedded(tmp_path_factory.mktemp("strict"), max_stall_seconds=2, **settings) as embedded:
        yield embedded.start()


@pytest.fixture
def api(strict):
    with Client(strict.url, "key-of-calm") as client:
        yield client


@pytest.fixture
def upload(strict, tmp_path):
    (path := tmp_path / "take.wav").write_bytes(AUDIO)

    def run(tenant="calm", **options):
        options |= {
            "endpoint": f"{strict.url}/v1/uploads",
            "headers": {"Authorization": f"Bearer key-of-{tenant}"},
        }
        command = ["node", Path(__file__).with_name("tus_client.js"), path, json.dumps(options)]
        return json.loads(subprocess.check_output(command, timeout=PATIENCE))

    return run


def test_an_upload_that_stalls_goes_on_from_what_had_come(upload, api):
    done = upload(stall=True, metadata={"name": "take.wav", "relativePath": "/day/a/take.wav"})
    half, whole = str(len(AUDIO) // 2), str(len(AUDIO))
    assert done["answers"][1:] == [["PATCH", 503, None], ["HEAD", 200, half], ["PATCH", 204, whole]]
    file = api.json("GET", done["url"].replace("uploads", "files"))
    assert (file["name"], file["path"], api.get(file["url"]).content) == ("take.wav", "day/a/take.wav", AUDIO)


def test_a_rate_limit_breaks_off_no_upload_and_a_new_one_is_tried_again(upload):
    done = upload("hasty", chunkSize=len(AUDIO) // 5)
    assert (done["error"], done["answers"][-1]) == (None, ["PATCH", 204, str(len(AUDIO))])
    refused = upload("hasty", retryDelays=[0, 0])
    assert refused["answers"] == [["POST", 503, None]] * 3
    assert "too_many_requests" in refused["error"]


def test_parallel_uploads_are_refused_and_leave_nothing(upload, api):
    before = api.json("GET", "/v1/usage")["stored_bytes"]
    assert "without `parallelUploads`" in upload(parallelUploads=3)["error"]
    assert api.json("GET", "/v1/usage")["stored_bytes"] == before
