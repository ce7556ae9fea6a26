"""The examples in the manual that need no server."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from service.cli import main
from tests.dsp.quality.test_peaq import RATE, music

DOCS = Path(__file__).parents[3] / "docs"


def examples(page, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)
    assert blocks
    return "".join(blocks)


@pytest.mark.parametrize(
    "page", ["align", "auto", "command-line", "compare", "downmix", "formats", "methods", "shift"]
)
def test_the_shell_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    x = music(2) / 2
    files = dict.fromkeys(["close.wav", "voice.wav", "original.wav", "encoded.mp3"], x)
    files["room.wav"] = np.roll(x, 90) / 2
    files["stereo.wav"] = np.stack([x, (x + music(2, seed=1)) / 3], axis=1)
    files["surround.wav"] = np.stack([music(2, seed) / 4 for seed in range(6)], axis=1)
    for name, samples in files.items():
        soundfile.write(name, samples, RATE)
    for line in examples(f"{page}.md", "sh").splitlines():
        # A process takes over a second to start, so only lines that need a shell get one.
        needs_shell = re.search(r"[|>$]", line)
        assert (subprocess.call(line, shell=True) if needs_shell else main(shlex.split(line)[1:])) == 0, line


def test_the_python_examples_run(capsys):
    exec(examples("python.md", "python"), {})
    assert "invalid_audio" in capsys.readouterr().out
