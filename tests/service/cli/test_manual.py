"""The examples in the manual that need no server."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.dsp.quality.test_peaq import RATE, music

DOCS = Path(__file__).parents[3] / "docs"


def examples(page, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)
    assert blocks
    return "".join(blocks)


@pytest.mark.parametrize("page", ["command-line.md", "compare.md", "shift.md"])
def test_the_shell_examples_run(page, tmp_path):
    x = music(2) / 2
    files = {
        "close.wav": x,
        "voice.wav": x,
        "original.wav": x,
        "encoded.mp3": x,
        "room.wav": np.roll(x, 90) / 2,
    }
    files["stereo.wav"] = np.stack([x, (x + music(2, seed=1)) / 3], axis=1)
    for name, samples in files.items():
        soundfile.write(tmp_path / name, samples, RATE)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = ["sh", "-exc", examples(page, "sh")]
    done = subprocess.run(
        script, cwd=tmp_path, env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_the_python_examples_run(capsys):
    exec(examples("python.md", "python"), {})
    assert "invalid_audio" in capsys.readouterr().out
