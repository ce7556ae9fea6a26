"""The main job, as `uncomb serve` and the manual give it."""

import shutil
import subprocess

import numpy as np
import pytest
import soundfile

from testbed.stack.client import noise, wav
from testbed.stack.processes import clean_environment
from tests.uncomb.cli.test_manual import examples


def run_examples(lines, service, folder):
    script = lines.replace("http://127.0.0.1:8000", service.url)
    subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=clean_environment(), check=True, capture_output=True
    )


def mixed_by_the_printed_line(service, folder, first, second):
    (folder / "a.wav").write_bytes(wav(first))
    (folder / "b.wav").write_bytes(wav(second))
    [line] = [line for line in service.server.output().splitlines() if line.lstrip().startswith("curl ")]
    run_examples(line, service, folder)
    return soundfile.read(folder / "mix.wav")[0]


def test_the_printed_curl_line_mixes_two_files_with_no_spec(service, tmp_path):
    first, second = noise(1, seed=1), noise(1, seed=2)
    mix = mixed_by_the_printed_line(service, tmp_path, first, second)
    # Unrelated tracks come out as their plain sum.
    np.testing.assert_allclose(mix, first + second, atol=1e-3)


def test_the_printed_curl_line_takes_out_a_delay(service, tmp_path):
    close = np.pad(noise(1), (0, 100))
    mix = mixed_by_the_printed_line(service, tmp_path, close, np.roll(close, 100))
    np.testing.assert_allclose(mix, 2 * close, atol=1e-3)


@pytest.mark.skipif(not shutil.which("jq"), reason="needs jq")
def test_the_examples_of_views(service, tmp_path):
    run_examples(examples("views.md", "sh"), service, tmp_path)
    assert (tmp_path / "near.png").read_bytes().startswith(b"\x89PNG")
