"""The main job, as the README gives it."""

import subprocess

import numpy as np
import soundfile

from benchmarks.stack.client import noise, wav
from benchmarks.stack.processes import clean_environment


def test_the_printed_curl_line_mixes_two_files_with_no_spec(service, tmp_path):
    first, second = noise(1, seed=1), noise(1, seed=2)
    (tmp_path / "a.wav").write_bytes(wav(first))
    (tmp_path / "b.wav").write_bytes(wav(second))
    [line] = [line for line in service.server.output().splitlines() if line.lstrip().startswith("curl ")]
    subprocess.run(line, shell=True, cwd=tmp_path, env=clean_environment(), check=True, capture_output=True)
    # Unrelated tracks come out as their plain sum.
    np.testing.assert_allclose(soundfile.read(tmp_path / "mix.wav")[0], first + second, atol=1e-3)
