"""docs/api.md, run against the service."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from testbed.stack.client import noise, sum_of, wav
from testbed.stack.processes import clean_environment
from tests.uncomb.cli.test_manual import examples

CLOSE = noise(2)
STEREO = np.stack([CLOSE, CLOSE], axis=1)


@pytest.fixture
def variables(api, deployment, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, samples in {"close": CLOSE, "room": np.roll(CLOSE, 96), "stereo": STEREO}.items():
        Path(f"{name}.wav").write_bytes(wav(samples))
    return {"UNCOMB": deployment.url, "KEY": api.headers["authorization"].split()[1], "no_proxy": "*"}


def check_sound(name, expected):
    np.testing.assert_allclose(soundfile.read(name)[0][1000:-1000], expected[1000:-1000], atol=0.01)


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")
def test_the_shell_examples(variables):
    script = ["bash", "-euo", "pipefail", "-c", examples("api.md", "sh")]
    done = subprocess.run(script, env=clean_environment() | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    compatible, delay_ms, *_ = done.stdout.splitlines()
    assert (compatible, float(delay_ms)) == ("true", pytest.approx(2, abs=0.01))
    check_sound("mix.wav", 2 * CLOSE)
    for name in ("mono.flac", "room-aligned.wav", "shared.wav"):
        check_sound(name, CLOSE)


def test_the_python_examples(variables, peer, monkeypatch):
    source, target, hook = peer.add(wav(STEREO)), peer.add(), peer.add()
    urls = {"SOURCE_URL": source.url, "UPLOAD_URL": target.url, "WEBHOOK_URL": hook.url}
    for name, value in (variables | urls).items():
        monkeypatch.setenv(name, value)
    names = {}
    exec(examples("api.md", "python"), names)
    names["api"].close()
    check_sound("mix.wav", 1.5 * CLOSE)
    check_sound("room-aligned.wav", CLOSE)
    Path("sent.wav").write_bytes(target.requests[0][1])
    check_sound("sent.wav", CLOSE)
    hook.wait_for()
    headers, body = hook.requests[0]
    assert names["receive"](body, headers)["status"] == "succeeded"


def test_the_example_of_an_error(api):
    answer = api.post("/v1/jobs", json=sum_of("x", metod="sum")).json()
    # Python 3.13 renamed the status.
    assert answer | {"title": "Unprocessable Entity"} == json.loads(examples("api.md", "json"))
