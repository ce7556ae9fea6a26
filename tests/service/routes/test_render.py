"""The main job, as the README gives it."""

import shutil
import subprocess

import numpy as np
import pytest
import soundfile

from testbed.stack.client import noise, wav
from testbed.stack.processes import clean_environment
from tests.uncomb.cli.test_manual import examples


def test_the_printed_curl_line_mixes_two_files_with_no_spec(service, tmp_path):
    first, second = noise(1, seed=1), noise(1, seed=2)
    (tmp_path / "a.wav").write_bytes(wav(first))
    (tmp_path / "b.wav").write_bytes(wav(second))
    [line] = [line for line in service.server.output().splitlines() if line.lstrip().startswith("curl ")]
    subprocess.run(line, shell=True, cwd=tmp_path, env=clean_environment(), check=True, capture_output=True)
    # Unrelated tracks come out as their plain sum.
    np.testing.assert_allclose(soundfile.read(tmp_path / "mix.wav")[0], first + second, atol=1e-3)


def run_examples(lines, service, folder):
    script = lines.replace("http://127.0.0.1:8000", service.url)
    subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=clean_environment(), check=True, capture_output=True
    )


def test_the_readmes_curl_line_takes_out_a_delay(service, tmp_path):
    close = np.pad(noise(1), (0, 100))
    (tmp_path / "close.wav").write_bytes(wav(close))
    (tmp_path / "room.wav").write_bytes(wav(np.roll(close, 100)))
    [line] = [line for line in examples("../README.md", "sh").splitlines() if line.startswith("curl ")]
    run_examples(line, service, tmp_path)
    np.testing.assert_allclose(soundfile.read(tmp_path / "mix.wav")[0], 2 * close, atol=1e-3)


@pytest.mark.skipif(not shutil.which("jq"), reason="needs jq")
def test_the_examples_of_views(service, tmp_path):
    run_examples(examples("views.md", "sh"), service, tmp_path)
    assert (tmp_path / "near.png").read_bytes().startswith(b"\x89PNG")
